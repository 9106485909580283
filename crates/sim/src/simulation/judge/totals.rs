//! How much was checked, and what was excused.

use std::collections::BTreeMap;
use std::fmt;

use super::Excuse;
use crate::simulation::history::History;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub requests: usize,
    pub reloads: usize,
    pub transfers: usize,
    pub node_events: usize,
    pub cells: usize,
    /// Over all cells: the broadcasts that had to be on the air, and those that had been stopped.
    pub due: usize,
    pub stopped: usize,
    /// The cells outside the bounds, and the seeds that have one.
    pub excused: BTreeMap<Excuse, usize>,
    pub seeds_excused: usize,
}

impl Totals {
    pub(super) fn of(history: &History) -> Self {
        Self {
            requests: history.requests.len(),
            reloads: history.requests.iter().filter(|sent| sent.is_reload).count(),
            transfers: history.transfers.len(),
            node_events: history.node_events.len(),
            ..Self::default()
        }
    }

    pub(super) fn count_cell(&mut self, due: usize, stopped: usize, excuse: Option<&Excuse>) {
        self.cells += 1;
        self.due += due;
        self.stopped += stopped;
        if let Some(&excuse) = excuse {
            *self.excused.entry(excuse).or_default() += 1;
        }
    }

    pub fn cells_excused(&self) -> usize {
        self.excused.values().sum()
    }

    pub fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.reloads += other.reloads;
        self.transfers += other.transfers;
        self.node_events += other.node_events;
        self.cells += other.cells;
        self.due += other.due;
        self.stopped += other.stopped;
        self.seeds_excused += other.seeds_excused;
        for (&excuse, count) in &other.excused {
            *self.excused.entry(excuse).or_default() += count;
        }
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { requests, reloads, transfers, node_events, cells, due, stopped, seeds_excused, .. } = self;
        writeln!(
            f,
            "{requests} requests, {reloads} of them reloads; {transfers} transfers; {node_events} restarts and failures"
        )?;
        writeln!(f, "{cells} cells, in which {due} broadcasts were due and {stopped} had been stopped")?;
        let share = |count: usize| 100.0 * count as f64 / (*cells).max(1) as f64;
        let outside = self.cells_excused();
        write!(f, "{outside} cells ({:.3}%) of {seeds_excused} seeds end outside the bounds", share(outside))?;
        self.excused
            .iter()
            .try_for_each(|(excuse, &count)| write!(f, "\n{count:8} ({:.3}%) {}", share(count), excuse.describe()))
    }
}
