//! How much was checked, and what came of it.

use std::collections::BTreeMap;
use std::fmt;

use super::order::Excuse;
use crate::iwf::event::TransferStep;
use crate::model::Dropped;
use crate::simulation::history::History;

/// A request counts once for each replica that got it.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub requests: usize,
    pub accepted: usize,
    pub partial: usize,
    pub repeats: usize,
    pub superseded: usize,
    pub node_events: usize,
    /// Cells that end, with their handsets, exactly as the CBC's order implies.
    pub cells_in_order: usize,
    /// The others, by the limit of the promise that they have met.
    cells_excused: BTreeMap<Excuse, usize>,
}

impl Totals {
    pub(super) fn of(history: &History) -> Self {
        let handled = || history.requests.iter().flat_map(|sent| &sent.handled);
        Self {
            requests: handled().count(),
            accepted: handled().filter(|it| it.is_accepted()).count(),
            partial: handled().filter(|it| it.summary.as_ref().is_some_and(|summary| summary.is_partial())).count(),
            repeats: handled()
                .flat_map(|it| &it.steps)
                .filter(|(_, step)| matches!(step, TransferStep::Resent))
                .count(),
            superseded: handled().flat_map(|it| it.drops()).filter(|(_, why)| *why == Dropped::CoveredWrite).count(),
            node_events: history.node_events.len(),
            ..Self::default()
        }
    }

    pub(super) fn count_cell(&mut self, excuse: Option<Excuse>) {
        match excuse {
            Some(excuse) => *self.cells_excused.entry(excuse).or_default() += 1,
            None => self.cells_in_order += 1,
        }
    }

    pub fn cells_out_of_order(&self) -> usize {
        self.cells_excused.values().sum()
    }

    pub fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.accepted += other.accepted;
        self.partial += other.partial;
        self.repeats += other.repeats;
        self.superseded += other.superseded;
        self.node_events += other.node_events;
        self.cells_in_order += other.cells_in_order;
        for (&excuse, count) in &other.cells_excused {
            *self.cells_excused.entry(excuse).or_default() += count;
        }
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { requests, accepted, partial, repeats, superseded, node_events, cells_in_order, .. } = self;
        write!(
            f,
            "{requests} requests, {accepted} accepted, {partial} partly delivered, {repeats} repeats for order, "
        )?;
        write!(f, "{superseded} superseded Writes dropped, {node_events} restarts and failures; ")?;
        write!(f, "{cells_in_order} cells end in order, and {} do not", self.cells_out_of_order())?;
        self.cells_excused.iter().try_for_each(|(excuse, count)| write!(f, "\n{count:8} {}", excuse.text()))
    }
}
