//! Holds a history to the three promises, by what cells broadcast, handsets show and sound, and CBCs are told.

mod delivery;
mod indications;
mod order;
mod progress;
mod subscriptions;
mod totals;

pub use totals::Totals;

use super::history::{Applied, Handled, History};
use super::scenario::Scenario;
use crate::codec::sbcap::Request;
use crate::ran::Cell;

/// What is wrong, if anything.
type Finding = Result<(), String>;

struct Oracle<'a> {
    scenario: &'a Scenario,
    history: &'a History,
}

fn ensure(holds: bool, breach: impl FnOnce() -> String) -> Finding {
    if holds { Ok(()) } else { Err(breach()) }
}

pub fn judge(scenario: &Scenario, history: &History) -> Result<Totals, String> {
    if let Some(complaint) = history.complaints.first() {
        return Err(complaint.clone());
    }
    let oracle = Oracle { scenario, history };
    oracle.is_never_wider()?;
    for (index, handled) in oracle.all_handled() {
        oracle.is_answered(index, handled)?;
        oracle.is_never_lost_in_silence(index, handled)?;
    }
    let mut totals = Totals::of(history);
    for (place, cell) in scenario.layout.cells().iter().enumerate() {
        totals.count_cell(oracle.ends_in_order(place, cell)?);
    }
    oracle.nothing_is_stale()?;
    oracle.makes_progress()?;
    oracle.indications_arrive()?;
    oracle.subscriptions_settle()?;
    Ok(totals)
}

impl Oracle<'_> {
    fn request(&self, index: usize) -> &Request {
        &self.history.requests[index].request
    }

    /// Each request at each run that got it.
    fn all_handled(&self) -> impl Iterator<Item = (usize, &Handled)> {
        let requests = self.history.requests.iter().enumerate();
        requests.flat_map(|(index, sent)| sent.handled.iter().map(move |handled| (index, handled)))
    }

    /// Where one run's transfers of a request were acted on.
    fn applied(&self, index: usize, handled: &Handled) -> impl Iterator<Item = &Applied> {
        self.history.applied.iter().filter(move |it| it.request == Some(index) && it.run == handled.run)
    }

    fn reaches(&self, applied: &Applied, cell: &Cell) -> bool {
        let is_named = applied.request.is_some_and(|index| self.scenario.names(self.request(index), cell));
        is_named && applied.nodes.contains(&cell.node)
    }

    fn named_cells(&self, index: usize) -> impl Iterator<Item = &Cell> {
        self.scenario.layout.cells().iter().filter(move |cell| self.scenario.names(self.request(index), cell))
    }

    /// Whether its run was killed before it had said its last word on a request.
    fn is_cut_short(&self, handled: &Handled) -> bool {
        self.history.runs[handled.run].is_killed && handled.summary.as_ref().is_none_or(|summary| !summary.is_final)
    }
}
