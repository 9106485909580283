//! What the record says of a warning that the ledger has no use for: who sent it, and what happened when.

use std::collections::BTreeSet;
use std::time::SystemTime;

use crate::audit::record::{AmfOutcome, AmfState, Request};
use crate::ledger::unmapped_tais;
use crate::model::{AnyCell, Tai, Target, Time, Warning, WarningId};
use crate::tools::report::account::{Moment, Outage};
use crate::tools::report::words::{counted, listed};

/// So many happenings of one kind have a line each in a timeline. One more line counts the rest.
const LISTED: usize = 10;
/// Beyond so many, the AMFs that accepted a request share a line.
const AMFS_LISTED: usize = 3;

/// When a record was made.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct When {
    pub now: Time,
    pub date: SystemTime,
}

/// Happenings of one kind, of which there may be thousands.
#[derive(Default)]
pub struct Series {
    pub count: usize,
    listed: Vec<(When, String)>,
    last: Option<When>,
}

impl Series {
    pub fn add(&mut self, when: When, what: impl FnOnce() -> String) {
        self.count += 1;
        self.last = Some(when);
        if self.listed.len() < LISTED {
            self.listed.push((when, what()));
        }
    }

    fn moments(self, plural: &str) -> impl Iterator<Item = (When, String)> {
        let more = self.count - self.listed.len();
        let rest = self.last.filter(|_| more > 0).map(|last| (last, format!("the last of {more} more {plural}")));
        self.listed.into_iter().chain(rest)
    }
}

/// When the first cell confirmed, and when the last new one did.
#[derive(Default, Clone, Copy)]
pub struct Confirmations(Option<[(When, AnyCell); 2]>);

impl Confirmations {
    pub fn add(&mut self, when: When, cell: AnyCell) {
        let [first, last] = self.0.unwrap_or([(when, cell); 2]);
        self.0 = Some([first.min((when, cell)), last.max((when, cell))]);
    }

    pub fn dates(self) -> Option<[SystemTime; 2]> {
        self.0.map(|both| both.map(|(when, _)| when.date))
    }

    fn moments(self, verb: &str) -> Vec<(When, String)> {
        let Some([first, last]) = self.0 else { return Vec::new() };
        let named = [("first", first), ("last", last)].into_iter().take(if first.0 == last.0 { 1 } else { 2 });
        named.map(|(which, (when, cell))| (when, format!("{which} cell {verb}: {cell}"))).collect()
    }
}

pub fn area_of<'a>(targets: impl IntoIterator<Item = &'a Target>) -> String {
    /// A warning whose Write is not in the record may have a reload for each node.
    const NAMED: usize = 20;
    let mut targets = targets.into_iter();
    let mut named: Vec<_> = targets.by_ref().take(NAMED).map(Target::to_string).collect();
    named.extend(Some(targets.count()).filter(|more| *more > 0).map(|more| format!("and {more} more")));
    named.join("; ")
}

/// The lines of a timeline for how a request stands at the AMFs.
pub fn outcomes_in_words(amfs: &[AmfOutcome]) -> Vec<String> {
    let is_accepted = |outcome: &&AmfOutcome| outcome.state == AmfState::Accepted;
    let line = |outcome: &AmfOutcome| format!("{} {}: {}", outcome.amf, outcome.rat.name(), outcome.outcome);
    if amfs.iter().filter(is_accepted).count() <= AMFS_LISTED {
        return amfs.iter().map(line).collect();
    }
    let accepting: BTreeSet<_> = amfs.iter().filter(is_accepted).map(|outcome| &outcome.amf).collect();
    let together = listed("AMF", accepting, AMFS_LISTED).map(|amfs| format!("accepted by {amfs}"));
    together.into_iter().chain(amfs.iter().filter(|outcome| !is_accepted(outcome)).map(line)).collect()
}

pub struct Story {
    pub id: WarningId,
    pub began: When,
    /// The latest date of a request for it.
    pub last_request: SystemTime,
    /// When anything last happened to it.
    pub last_news: Time,
    pub is_test: bool,
    /// Of its first Write.
    pub warning: Option<Warning>,
    pub area: String,
    pub text: Option<String>,
    pub cbcs: BTreeSet<String>,
    /// The runs that had a Write of it.
    pub runs: BTreeSet<usize>,
    /// Why a Write of it was last refused.
    pub refusal: Option<String>,
    /// The TAIs of its Writes that the area map had no row for.
    pub unmapped_tais: BTreeSet<Tai>,
    /// When each Stop came, and whose it was.
    pub stops: Vec<(Time, String)>,
    /// The gateway itself has refused a Stop of it.
    pub has_refused_stop: bool,
    pub confirmations: Confirmations,
    pub stop_confirmations: Confirmations,
    pub outages: Vec<Outage>,
    pub reloads: Series,
    pub incidents: Series,
    listed_outages: Series,
    /// Requests and their outcomes, reloads aside.
    moments: Vec<(When, String)>,
}

impl Story {
    pub fn new(id: WarningId, began: When) -> Self {
        Self {
            id,
            began,
            last_request: began.date,
            last_news: began.now,
            is_test: false,
            warning: None,
            area: String::new(),
            text: None,
            cbcs: BTreeSet::new(),
            runs: BTreeSet::new(),
            refusal: None,
            unmapped_tais: BTreeSet::new(),
            stops: Vec::new(),
            has_refused_stop: false,
            confirmations: Confirmations::default(),
            stop_confirmations: Confirmations::default(),
            outages: Vec::new(),
            reloads: Series::default(),
            incidents: Series::default(),
            listed_outages: Series::default(),
            moments: Vec::new(),
        }
    }

    pub fn note(&mut self, when: When, what: String) {
        self.last_news = when.now;
        self.moments.push((when, what));
    }

    pub fn add_request(&mut self, when: When) {
        self.last_news = when.now;
        self.last_request = self.last_request.max(when.date);
    }

    pub fn add_write(&mut self, when: When, run: usize, request: &Request, warning: &Warning) {
        self.add_request(when);
        self.warning.get_or_insert_with(|| warning.clone());
        self.text = self.text.take().or_else(|| request.text.clone());
        self.cbcs.insert(request.cbc.clone());
        self.runs.insert(run);
        self.unmapped_tais.extend(unmapped_tais(&request.unmapped));
    }

    pub fn add_outage(&mut self, when: When, outage: Outage) {
        self.listed_outages
            .add(when, || format!("{} of {} in {}", outage.kind, counted(outage.cells, "cell"), outage.node));
        self.outages.push(outage);
    }

    /// Takes over what was said of the same warning before an AMF had it.
    pub fn absorb(&mut self, mut earlier: Self) {
        self.cbcs.append(&mut earlier.cbcs);
        self.runs.append(&mut earlier.runs);
        self.moments.append(&mut earlier.moments);
    }

    pub fn take_timeline(&mut self) -> Vec<Moment> {
        let mut moments = std::mem::take(&mut self.moments);
        moments.extend(std::mem::take(&mut self.listed_outages).moments("restarts and failures"));
        moments.extend(std::mem::take(&mut self.reloads).moments("reloads"));
        moments.extend(std::mem::take(&mut self.incidents).moments("incidents"));
        moments.extend(self.confirmations.moments("confirms"));
        moments.extend(self.stop_confirmations.moments("confirms the Stop"));
        moments.sort_by_key(|(when, _)| when.now);
        moments.into_iter().map(|(when, what)| Moment { time: when.date, what }).collect()
    }
}
