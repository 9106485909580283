//! The ledger: one bounded table of the warnings that a replica has seen. It alone knows whether a warning is over, and
//! where it belongs. Delivery, reloads, verdicts and the status ask it.
//!
//! It is fed with the facts that the audit record holds, so `report` can replay a record into it:
//!
//! | Record | Call |
//! |---|---|
//! | `request`, unless refused or a test | [`Ledger::on_request`], which gives the request's [`Ticket`] |
//! | `response` | [`Ledger::on_response`] |
//! | `delivery` | [`Ledger::on_outcomes`], [`Ledger::on_unknown_tais`] |
//! | `result` | [`Ledger::on_result`] |
//! | `restart`, `failure` | [`Ledger::on_cells_lost`] |
//! | `roll_call` | [`Ledger::on_nodes_known`] |
//!
//! What follows from them comes out of [`Ledger::poll_note`], at once or after [`Ledger::on_timeout`]. To lose the
//! ledger is safe: every request is then forwarded as it stands.

mod answer;
mod area;
mod displacement;
mod entry;
mod filing;
mod findings;
mod follow_up;
mod results;
mod schedule;
mod seen;
mod stops;
mod tally;
mod verdicts;
mod writes;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

pub use answer::{AreaId, RanAnswer};
pub use area::{AtNode, Extents};
pub use entry::{Air, Cell, Entry, Message, State};
pub use findings::{Coverage, Findings, Missing, counted, phrase};
pub use results::Counting;
pub use schedule::{Kind, broadcasts_left, broadcasts_until, schedule_fault};
use seen::Seen;
pub use stops::Stop;
use tally::Tally;
pub use tally::{AtAmf, Uptake};
pub use writes::Restoration;

use crate::model::{AnyCell, Cause, Extent, Operation, Procedure, Tai, Target, Time, Verdict, WarningId};
use crate::network::Inventory;

/// Names a warning of the ledger. An identifier and serial number may come round again, and this does not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WarningNo(u64);

/// Names a Stop or Stop-All, with its exact repeats.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StopNo(u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Warning(WarningNo),
    Stop(StopNo),
}

/// What the ledger has made of a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ticket {
    pub subject: Subject,
    /// It is the first request of its subject.
    pub is_first: bool,
    /// It is a Write that adds nothing to its warning, as a reload within the warning's area.
    pub is_copy: bool,
    /// Its place among all requests.
    order: u64,
    /// An AMF that takes it has thereby taken the request of this order. `None` for a reload.
    stands_for: Option<u64>,
    /// How long its primary and its text are to be broadcast, if it has them.
    lives: [Option<Duration>; 2],
}

/// A request that is about to go to the AMFs. Not a test.
#[derive(Debug, Clone, Copy)]
pub struct Request<'a> {
    pub id: WarningId,
    pub operation: &'a Operation,
    /// From [`extents`]. Never empty.
    pub extents: &'a Extents,
    /// The CBC's name, or else its address.
    pub cbc: &'a Rc<str>,
    pub is_reload: bool,
    /// If it is the first that is seen of its warning, that warning's area may be larger.
    pub may_be_reload: bool,
    /// It names a node, also if it is an eNB that stands for some cells. Only reloads ask for this.
    pub names_node: bool,
    /// Its area was named in 4G terms alone.
    pub is_4g: bool,
    /// The TAIs that the area map has no row for. See [`unmapped_tais`].
    pub unmapped: &'a [Tai],
    /// The AMFs are asked for results.
    pub asks: bool,
    /// The CBC asked for them.
    pub cbc_asks: bool,
}

pub fn extents(targets: &[Target]) -> Extents {
    targets.iter().map(|target| Rc::new(Extent::new(target))).collect()
}

/// The TAIs among the entries that the area map has no row for.
pub fn unmapped_tais(entries: &[String]) -> Vec<Tai> {
    entries.iter().filter_map(|entry| entry.strip_prefix("tai:")?.parse().ok()).collect()
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Judgement {
    pub procedure: Procedure,
    pub id: WarningId,
    pub summary: Findings,
    /// The verdict that this one revises.
    pub earlier: Option<Verdict>,
    /// False if the verdict and its totals are as they were.
    pub is_news: bool,
    /// Results were asked of AMFs that have given some before, and none has come.
    pub is_silent: bool,
    /// When the first of the requests came that it is about.
    pub since: Time,
}

/// What follows from the facts.
#[derive(Debug)]
pub enum Note {
    Verdict(Box<Judgement>),
    /// Less of the warning is wanted or stands than before, or the ledger no longer has it.
    Shrunk(WarningNo),
    /// A Stop is to go again, to `targets`. So many cells are known to have missed it, and others may have.
    FollowUp {
        ticket: Ticket,
        id: WarningId,
        targets: Vec<Target>,
        cells: usize,
    },
    Trouble(WarningId, Trouble),
}

/// What the operator should hear of.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Trouble {
    /// Another text is on the air under this identifier and serial number. The RAN keeps the first, and confirms both
    /// (TS 38.413 8.9.1.2).
    SecondText,
    /// A Stop's serial number is not on the air, and these of its identifier are.
    WrongSerial { on_air: Vec<u16> },
    /// A Write copies a warning that was stopped a short while ago.
    Revived,
    /// The ledger is full, and has dropped a warning that may be on the air.
    Forgotten,
    /// `keep_on_air` has ended for it, as its CBC's association has.
    NoLongerKept,
    /// These cells have not confirmed its Stop in all of `n50.redeliver_stops_for`.
    NeverStopped { cells: Vec<AnyCell> },
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// `results.wait`.
    pub wait: Duration,
    /// `n50.redeliver_stops_for`.
    pub follow_stops_for: Duration,
    /// `roll_call.forget_after`.
    pub forget_nodes_after: Duration,
    /// Warnings and Stops together. Beyond either limit, what is over leaves first, and then the oldest.
    pub max_entries: usize,
    pub max_bytes: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Verdict(Subject),
    /// A message runs out.
    Schedule(WarningNo),
    FollowUp(WarningNo),
}

#[derive(Debug)]
pub struct Ledger {
    settings: Settings,
    inventory: Option<Arc<Inventory>>,
    /// Counts the requests.
    order: u64,
    /// The latest Write, reloads apart, whose text replaces others: its order, and its warning.
    last_replacing: Option<(u64, WarningNo)>,
    warnings: BTreeMap<WarningNo, Box<Entry>>,
    stops: BTreeMap<StopNo, Box<Stop>>,
    by_id: BTreeSet<(WarningId, Subject)>,
    /// The order of forgetting: first what is not live, and among equals the oldest.
    by_worth: BTreeMap<(bool, u64), Subject>,
    /// The warnings that some cell may be broadcasting.
    in_cells: BTreeSet<WarningNo>,
    seen: Seen,
    /// The AMFs that have given a result.
    reporting_amfs: BTreeSet<Rc<str>>,
    bytes: usize,
    timers: BTreeSet<(Time, Timer)>,
    notes: VecDeque<Note>,
}

impl Subject {
    fn age(self) -> u64 {
        let (Self::Warning(WarningNo(order)) | Self::Stop(StopNo(order))) = self;
        order
    }
}

impl Ledger {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            inventory: None,
            order: 0,
            last_replacing: None,
            warnings: BTreeMap::new(),
            stops: BTreeMap::new(),
            by_id: BTreeSet::new(),
            by_worth: BTreeMap::new(),
            in_cells: BTreeSet::new(),
            seen: Seen::new(settings.forget_nodes_after),
            reporting_amfs: BTreeSet::new(),
            bytes: 0,
            timers: BTreeSet::new(),
            notes: VecDeque::new(),
        }
    }

    /// It judges, and never changes where a warning goes.
    pub fn set_inventory(&mut self, inventory: Option<Arc<Inventory>>) {
        self.inventory = inventory;
    }

    /// A Write costs in proportion to its own lists, and a Stop to those of the warnings that it meets.
    pub fn on_request(&mut self, now: Time, request: Request<'_>) -> Ticket {
        debug_assert!(!request.extents.is_empty());
        self.order += 1;
        let ticket = match request.operation {
            Operation::Write(warning) => self.add_write(now, request, warning),
            Operation::Stop | Operation::StopAll => self.add_stop(now, request),
        };
        self.make_room(now, ticket.subject, 0);
        ticket
    }

    pub fn on_response(&mut self, now: Time, ticket: Ticket, cause: Cause) {
        match ticket.subject {
            Subject::Warning(number) => self.answer_write(now, number, ticket, cause),
            Subject::Stop(number) if cause == Cause::ACCEPTED => self.accept_stop(now, number),
            Subject::Stop(_) => {}
        }
    }

    /// How a request stands at the AMFs, at its Response or later. One for each transfer.
    pub fn on_outcomes(&mut self, now: Time, ticket: Ticket, outcomes: &[AtAmf]) {
        let Some(tally) = self.tally(ticket.subject) else { return };
        tally.add_outcomes(ticket.stands_for, outcomes);
        if !tally.is_judged() || ticket.stands_for.is_some() {
            self.restart_wait(now, ticket.subject);
        }
        match ticket.subject {
            Subject::Warning(number) if !outcomes.iter().any(AtAmf::has_accepted) => self.refile(now, number),
            _ if !outcomes.iter().any(AtAmf::has_accepted) => {}
            Subject::Warning(number) => self.accept_write(now, number, ticket),
            Subject::Stop(number) => self.accept_stop(now, number),
        }
    }

    pub fn on_timeout(&mut self, now: Time) {
        while let Some(&(_, timer)) = self.timers.first().filter(|(due, _)| *due <= now) {
            self.timers.pop_first();
            match timer {
                Timer::Verdict(subject) => self.judge_if_due(now, subject),
                Timer::FollowUp(number) => self.follow_up(now, number),
                Timer::Schedule(number) => {
                    self.notes.push_back(Note::Shrunk(number));
                    self.refile(now, number);
                }
            }
        }
    }

    /// Gives the verdicts that are still to come, as at a shutdown.
    pub fn finish(&mut self, now: Time) {
        for subject in self.by_worth.values().copied().collect::<Vec<_>>() {
            self.judge(now, subject);
        }
    }

    pub fn next_timer(&self) -> Time {
        self.timers.first().map_or(Time::NEVER, |(due, _)| *due)
    }

    pub fn poll_note(&mut self) -> Option<Note> {
        self.notes.pop_front()
    }

    pub fn warning(&self, number: WarningNo) -> Option<&Entry> {
        self.warnings.get(&number).map(Box::as_ref)
    }

    pub fn stop(&self, number: StopNo) -> Option<&Stop> {
        self.stops.get(&number).map(Box::as_ref)
    }

    /// Oldest first.
    pub fn warnings(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.warnings.values().map(Box::as_ref)
    }

    /// The warnings with this identifier and serial number, newest first.
    pub fn warnings_of(&self, id: WarningId) -> impl Iterator<Item = &Entry> + Clone {
        self.subjects_of(id, id, Subject::Warning(WarningNo(u64::MAX))).filter_map(|subject| match subject {
            Subject::Warning(number) => self.warning(number),
            Subject::Stop(_) => None,
        })
    }

    /// The Stops with this identifier and serial number, newest first.
    pub fn stops_of(&self, id: WarningId) -> impl Iterator<Item = &Stop> {
        self.subjects_of(id, id, Subject::Stop(StopNo(u64::MAX))).map_while(|subject| match subject {
            Subject::Stop(number) => self.stop(number),
            Subject::Warning(_) => None,
        })
    }

    fn subjects_of(&self, first: WarningId, last: WarningId, newest: Subject) -> impl Iterator<Item = Subject> + Clone {
        let subjects = self.by_id.range((first, Subject::Warning(WarningNo(0)))..=(last, newest));
        subjects.rev().map(|(_, subject)| *subject)
    }

    /// The warnings that stand, and those that are over and that a cell or an AMF may yet have on the air. Oldest first.
    pub fn on_air(&self, now: Time) -> impl DoubleEndedIterator<Item = &Entry> {
        self.live().filter(move |entry| self.may_be_on_air(now, entry))
    }

    fn live(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.by_worth.range((true, 0)..).filter_map(|(_, subject)| match subject {
            Subject::Warning(number) => self.warning(*number),
            Subject::Stop(_) => None,
        })
    }

    fn may_be_on_air(&self, now: Time, entry: &Entry) -> bool {
        let missed_its_stop = || {
            let last = entry.stops.last().and_then(|&number| self.stop(number));
            last.is_some_and(|stop| stop.tally.missing_amfs().iter().any(|amf| entry.tally.accepted_by.contains(amf)))
        };
        let is_in_cells =
            || self.in_cells.contains(&entry.number) && entry.cells.values().any(|it| it.is_broadcasting(now));
        let may_have_gone_out = || entry.is_uncertain() && entry.area.parts().iter().any(|it| it.standing.is_some());
        !entry.state(now).is_over() || now < entry.ends() && (is_in_cells() || missed_its_stop() || may_have_gone_out())
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        self.bytes
    }

    fn tally(&mut self, subject: Subject) -> Option<&mut Tally> {
        match subject {
            Subject::Warning(number) => self.warnings.get_mut(&number).map(|entry| &mut entry.tally),
            Subject::Stop(number) => self.stops.get_mut(&number).map(|stop| &mut stop.tally),
        }
    }
}
