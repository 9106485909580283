//! Holds a history to the three promises. It goes by what the CBCs asked for and were told, by the settings, and by
//! what AMFs, cells and handsets have seen. It takes nothing on the gateway's word.

mod bounds;
mod duty;
mod excuses;
mod handsets;
mod indications;
mod responses;
mod statements;
mod subscriptions;
mod totals;
mod transfers;

pub use excuses::Excuse;
pub use totals::Totals;

use super::cells::CellSet;
use super::history::{History, Sent};
use super::scenario::Scenario;
use crate::codec::sbcap::Request;
use crate::model::{Time, WarningId};

/// A broken promise.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Breach {
    pub check: &'static str,
    pub detail: String,
    /// The warning and the cell that it is about, if it is about one.
    pub id: Option<WarningId>,
    pub place: Option<usize>,
    /// Nothing later bears on it.
    pub until: Time,
}

impl Breach {
    pub fn new(check: &'static str, detail: String) -> Self {
        Self { check, detail, id: None, place: None, until: Time::NEVER }
    }

    fn of(self, id: WarningId, place: impl Into<Option<usize>>) -> Self {
        Self { id: Some(id), place: place.into(), ..self }
    }
}

impl std::fmt::Display for Breach {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.check, self.detail)
    }
}

type Finding = Result<(), Breach>;

struct Judge<'a> {
    scenario: &'a Scenario,
    history: &'a History,
}

/// What was checked, or the gravest breach.
pub fn judge(scenario: &Scenario, history: &History) -> Result<Totals, Breach> {
    if let Some((check, complaint)) = history.complaints.first() {
        return Err(Breach::new(check, complaint.clone()));
    }
    let judge = Judge { scenario, history };
    let mut totals = Totals::of(history);
    judge.transfers_are_never_wider()?;
    for place in 0..scenario.layout.cells().len() {
        judge.cell_ends_within_bounds(place, &mut totals)?;
    }
    totals.seeds_excused = usize::from(totals.cells_excused() > 0);
    judge.transfers_are_timely()?;
    judge.responses_are_true()?;
    judge.transfers_are_few()?;
    judge.indications_arrive()?;
    judge.subscriptions_settle()?;
    judge.losses_are_told()?;
    judge.statements_are_true()?;
    Ok(totals)
}

impl Judge<'_> {
    /// The requests that some run has read and must act on, with their numbers.
    fn requests(&self) -> impl DoubleEndedIterator<Item = (usize, &Sent)> {
        self.history.requests.iter().enumerate().filter(|(_, sent)| sent.allowed().next().is_some())
    }

    fn sent(&self, index: usize) -> &Sent {
        &self.history.requests[index]
    }

    /// Where a request may go at a run that knows nothing else of its warning. NGAP cannot name an eNB's mapped cells
    /// and TAIs at once, and the eNB then decides.
    fn may_reach(&self, sent: &Sent) -> CellSet {
        let enb_alone = || Request { legacy_tais: Vec::new(), legacy_area: None, ..sent.request.clone() };
        sent.cells | sent.request.legacy_enb.map(|_| self.scenario.named(&enb_alone())).unwrap_or_default()
    }

    /// The AMFs that serve a cell's node.
    fn amfs_of(&self, place: usize) -> impl Iterator<Item = usize> {
        let node = self.scenario.layout.cells()[place].node;
        (0..self.scenario.amfs.len()).filter(move |&amf| self.scenario.amfs[amf].served.includes(node))
    }
}
