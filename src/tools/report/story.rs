//! All that the records say of one warning.

use std::collections::BTreeSet;
use std::time::SystemTime;

use bytes::Bytes;

use crate::audit::record;
use crate::iwf::results::{Likeness, RanAnswer, Tally};
use crate::model::{AnyCell, Area, Tai, Target, WarningId};

/// So many restarts, and so many reloads, have a line each in a timeline. One more line counts the rest.
const LISTED: usize = 10;

#[derive(Clone)]
pub struct Moment {
    pub time: SystemTime,
    pub what: String,
}

/// Happenings of one kind, of which there may be thousands.
#[derive(Default)]
pub struct Series {
    pub count: usize,
    listed: Vec<Moment>,
    last: Option<SystemTime>,
}

impl Series {
    pub fn add(&mut self, time: SystemTime, what: impl FnOnce() -> String) {
        self.count += 1;
        self.last = Some(time);
        if self.listed.len() < LISTED {
            self.listed.push(Moment { time, what: what() });
        }
    }

    pub fn moments(&self, plural: &str) -> Vec<Moment> {
        let more = self.count - self.listed.len();
        let rest = self.last.filter(|_| more > 0);
        let rest = rest.map(|time| Moment { time, what: format!("the last of {more} more {plural}") });
        self.listed.iter().cloned().chain(rest).collect()
    }
}

/// When the first cell confirmed, and when the last new one did.
#[derive(Default, Clone, Copy)]
pub struct Confirmations {
    pub first: Option<(SystemTime, AnyCell)>,
    pub last: Option<(SystemTime, AnyCell)>,
}

/// The Stops of one warning, or one Stop-All.
#[derive(Default)]
pub struct Stop {
    pub tally: Tally,
    pub confirmations: Confirmations,
    pub results_asked: bool,
    pub is_accepted: bool,
    /// Indices of the stories that it bears on.
    pub stories: Vec<usize>,
}

pub struct Story {
    pub id: WarningId,
    pub is_test: bool,
    pub began: SystemTime,
    pub last_request: SystemTime,
    /// When its broadcasts have run out by themselves. `None` is never.
    pub ends: Option<SystemTime>,
    pub likeness: Likeness,
    pub text: Option<String>,
    pub warning_type: Option<[u8; 2]>,
    pub coordinates: Option<Bytes>,
    pub cbcs: BTreeSet<String>,
    /// The runs that had a Write of it.
    pub runs: BTreeSet<usize>,
    /// A Write of it went to the AMFs, or may have.
    pub is_forwarded: bool,
    pub is_accepted: bool,
    /// Why a Write of it was last refused.
    pub refusal: Option<String>,
    pub tally: Tally,
    pub confirmations: Confirmations,
    /// Indices of the Stops that bear on it.
    pub stops: Vec<usize>,
    /// The one among them that is no Stop-All.
    pub own_stop: Option<usize>,
    /// Accepted Stops name all of its area. Holds the cells that had restarted or failed by then, and not been reloaded.
    pub stopped_with: Option<Vec<AnyCell>>,
    /// Requests and their outcomes, reloads aside.
    pub moments: Vec<Moment>,
    pub restarts: Series,
    pub reloads: Series,
}

impl Story {
    pub fn new(id: WarningId, time: SystemTime, is_test: bool) -> Self {
        Self {
            id,
            is_test,
            began: time,
            last_request: time,
            ends: None,
            likeness: Likeness::default(),
            text: None,
            warning_type: None,
            coordinates: None,
            cbcs: BTreeSet::new(),
            runs: BTreeSet::new(),
            is_forwarded: false,
            is_accepted: false,
            refusal: None,
            tally: Tally::default(),
            confirmations: Confirmations::default(),
            stops: Vec::new(),
            own_stop: None,
            stopped_with: None,
            moments: Vec::new(),
            restarts: Series::default(),
            reloads: Series::default(),
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped_with.is_some()
    }

    pub fn has_run_out(&self, time: SystemTime) -> bool {
        self.ends.is_some_and(|end| end < time)
    }

    /// No Write of it can have reached the RAN.
    pub fn is_refused(&self) -> bool {
        self.refusal.is_some() && !self.is_accepted && !self.tally.is_accepted() && self.tally.results() == 0
    }

    pub fn stop_tallies<'a>(&self, stops: &'a [Stop]) -> Vec<&'a Tally> {
        self.stops.iter().map(|&index| &stops[index].tally).collect()
    }
}

/// Adds a result to a tally, and notes when a new cell confirmed.
pub fn count(tally: &mut Tally, confirmations: &mut Confirmations, time: SystemTime, answer: &RanAnswer) {
    if let Some(&cell) = answer.cells.iter().find(|cell| !tally.cells().contains(cell)) {
        confirmations.first.get_or_insert((time, cell));
        confirmations.last = Some((time, cell));
    }
    tally.add_answer(answer);
}

/// Whether restarted or failed cells lie in a target, as far as the indication tells.
pub fn meets(target: &Target, event: &record::CellEvent) -> bool {
    let has_tai = |tais: &[Tai]| event.tais.iter().any(|tai| tais.contains(tai));
    let is_picked = match target.node {
        Some(node) => node == event.node.0,
        None => target.rat == event.node.0.rat() && (target.tais.is_empty() || has_tai(&target.tais)),
    };
    is_picked
        && match &target.area {
            None => true,
            Some(Area::Tais(tais)) => has_tai(tais),
            Some(Area::Eais(eais)) => event.eais.iter().any(|eai| eais.contains(eai)),
            Some(Area::NrCells(cells)) => cells.iter().any(|&cell| event.cells.contains(&AnyCell::Nr(cell))),
            Some(Area::EutraCells(cells)) => cells.iter().any(|&cell| event.cells.contains(&AnyCell::Eutra(cell))),
        }
}
