//! Delivery: retries, redelivery, order and the Response. `owed.rs` has the one rule that they follow from.
//!
//! A request has a `Delivery`, with one `Transfer` for each target at each AMF. Inputs only mark deliveries as changed.
//! [`Deliveries::next_action`] moves them on, and asks the ledger what is left of each warning.

mod advance;
mod backlog;
mod budget;
pub mod conflicts;
mod index;
mod line;
mod order;
mod owed;
mod payload;
mod progress;
mod response;
mod routing;
mod stop_all;
mod transfer;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use backlog::Backlog;
use budget::Worth;
use conflicts::Effect;
use index::Index;
use line::Line;
pub use owed::Retry;
use payload::Payload;
use response::Answered;
use routing::Reporters;
use transfer::Transfer;

use super::cbcs::AssociationId;
use super::event::Event;
pub use super::event::{Summary, TransferSummary};
use super::request::{AdmittedRequest, Seq};
use crate::codec::namf::multipart::Body;
use crate::codec::sbcap::Response;
use crate::interwork::answer::Unknown;
use crate::ledger::{Extents, Ledger, Subject, WarningNo};
use crate::model::{AmfId, Cause, Dropped, Procedure, RanNode, Time, WarningId};

/// A delivery's place in the order. Between two requests there is room for the Stops that a Stop-All may become.
type Key = u64;
const PIECES: u64 = 1 << 16;

fn key_of(seq: Seq) -> Key {
    seq * PIECES
}

fn seq_of(key: Key) -> Seq {
    key / PIECES
}

/// Counts the beginnings of attempts and the things that may undo them, so that any two have an order. 0 is never.
type Stamp = u64;

/// One try at one transfer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attempt {
    key: Key,
    transfer: usize,
    began: Stamp,
}

impl Attempt {
    /// The request that it is for.
    pub fn seq(self) -> Seq {
        seq_of(self.key)
    }
}

/// What delivery asks of its owner.
#[derive(Debug)]
pub enum Action {
    /// Every attempt must come back through `attempt_ended`. A test has no body.
    Send {
        attempt: Attempt,
        amf: AmfId,
        request: Rc<AdmittedRequest>,
        body: Option<Body>,
    },
    /// The attempt should not leave, if it has not yet.
    Withdraw(Attempt),
    /// The attempt may leave, and is not to be made again with another token.
    Seal(Attempt),
    /// Exactly one for each request. The ledger must have it before the next action is asked for.
    Respond {
        request: Rc<AdmittedRequest>,
        response: Response,
    },
    Tell(Event),
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub nf_id: Rc<str>,
    pub timeout: Duration,
    pub redeliver_for: Duration,
    pub redeliver_stops_for: Duration,
    /// For requests and their open calls.
    pub max_bytes: usize,
    /// Ordinary attempts under way, shared evenly among the AMFs.
    pub max_open_attempts: usize,
}

struct Delivery {
    key: Key,
    request: Rc<AdmittedRequest>,
    effect: Effect,
    /// One for each target. A test has none.
    extents: Extents,
    payloads: Vec<Payload>,
    /// The node that all its targets name.
    node: Option<RanNode>,
    transfers: Vec<Transfer>,
    /// The first request of its warning that is still here, of which it may be a copy.
    copy_of: Option<Key>,

    /// When it came, or left the backlog.
    started: Time,
    /// The CBC has its Response by then.
    deadline: Time,
    /// Its Response can wait no longer.
    is_hurried: bool,
    answered: Option<Answered>,
    unknown: Unknown,
    /// The end of its redelivery.
    until: Time,
    /// When it goes to more AMFs, if it went only to those that reported its node.
    widen_at: Option<Time>,
    /// It is a Stop that is owed, and no AMF is there to owe it. The next new one will.
    lacks_amf: bool,
    /// It is a Stop-All, and a later Write can no longer be repeated.
    outlives_a_write: bool,
    /// It is owed nowhere any more, whatever happens: a Stop-All that has become Stops, or a request that is discarded.
    is_closed: bool,
    filed: Filed,
}

/// Where `Deliveries` has filed a delivery, so that it can be taken out again.
#[derive(Default)]
struct Filed {
    bytes: usize,
    timer: Time,
    worth: Option<Worth>,
    /// It counts as in progress.
    is_owed: bool,
    /// It is owed, or has an open attempt.
    is_live: bool,
    /// The earlier request that may yet undo it.
    kept_for: Option<Key>,
    warnings: Vec<WarningNo>,
}

impl Delivery {
    fn new(key: Key, request: Rc<AdmittedRequest>, extents: Extents, deadline: Time) -> Box<Self> {
        let plan = &request.plan;
        let node = extents.first().and_then(|first| first.node);
        Box::new(Self {
            key,
            effect: Effect::of(plan.id, &plan.operation),
            payloads: vec![Payload::default(); extents.len()],
            node: node.filter(|_| extents.iter().all(|extent| extent.node == node)),
            extents,
            transfers: Vec::new(),
            copy_of: None,
            started: request.arrived,
            deadline,
            is_hurried: false,
            answered: None,
            unknown: Unknown::new(&plan.targets[0].tais),
            until: Time::NEVER,
            widen_at: None,
            lacks_amf: false,
            outlives_a_write: false,
            is_closed: false,
            filed: Filed::default(),
            request,
        })
    }

    /// It is answered, and owed nowhere.
    fn is_over(&self) -> bool {
        self.is_answered() && !self.lacks_amf && self.transfers.iter().all(Transfer::is_done)
    }

    fn meets(&self, other: &Self) -> bool {
        self.extents.iter().any(|own| other.extents.iter().any(|other| order::may_meet(own, other)))
    }
}

pub struct Deliveries {
    settings: Settings,
    now: Time,
    lines: BTreeMap<AmfId, Line>,
    /// One that is over stays while it has a part in what should be on the air, or an earlier one may undo it.
    all: BTreeMap<Key, Box<Delivery>>,
    backlog: Backlog,
    index: Index,
    reporters: Reporters,
    /// The associations that stand, and whether each has `keep_on_air`.
    associations: BTreeMap<AssociationId, bool>,

    /// The latest request, and the latest that has gone out anywhere.
    latest: Seq,
    latest_sent: Key,
    stamps: Stamp,
    bytes: usize,
    open_attempts: usize,
    /// Of `all`, those that are not over.
    owed: usize,
    unanswered: usize,

    /// Those that are owed, or have an open attempt.
    live: BTreeSet<Key>,
    timers: BTreeSet<(Time, Key)>,
    /// The unanswered requests that their results must not overtake.
    ahead_of_results: BTreeSet<(Procedure, WarningId, Seq)>,
    sheddable: BTreeSet<(Worth, Key)>,
    by_warning: BTreeSet<(WarningNo, Key)>,
    /// A request at an AMF, and a request with the place of a transfer that waits for it there.
    waiters: BTreeSet<(Key, AmfId, Key, usize)>,
    /// A request, and a later one that is over and kept for its sake.
    kept: BTreeSet<(Key, Key)>,

    /// Started, and not yet filed with the warnings that they bear on.
    started: VecDeque<Box<Delivery>>,
    changed: VecDeque<Key>,
    /// The AMFs that may have something to send.
    may_send: BTreeSet<AmfId>,
    actions: VecDeque<Action>,
}

impl Deliveries {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            now: Time::START,
            lines: BTreeMap::new(),
            all: BTreeMap::new(),
            backlog: Backlog::default(),
            index: Index::default(),
            reporters: Reporters::default(),
            associations: BTreeMap::new(),
            latest: 0,
            latest_sent: 0,
            stamps: 0,
            bytes: 0,
            open_attempts: 0,
            owed: 0,
            unanswered: 0,
            live: BTreeSet::new(),
            timers: BTreeSet::new(),
            ahead_of_results: BTreeSet::new(),
            sheddable: BTreeSet::new(),
            by_warning: BTreeSet::new(),
            waiters: BTreeSet::new(),
            kept: BTreeSet::new(),
            started: VecDeque::new(),
            changed: VecDeque::new(),
            may_send: BTreeSet::new(),
            actions: VecDeque::new(),
        }
    }

    /// Does what is due, up to the next thing that its owner must do. Call it after every input, until it has none.
    pub fn next_action(&mut self, now: Time, ledger: &Ledger) -> Option<Action> {
        self.now = now;
        loop {
            if let Some(action) = self.actions.pop_front() {
                return Some(action);
            } else if let Some(delivery) = self.started.pop_front() {
                self.insert(delivery, ledger);
            } else if let Some(key) = self.changed.pop_front() {
                self.advance(key, ledger);
            } else if let Some(&(_, key)) = self.timers.first().filter(|(due, _)| *due <= now) {
                self.advance(key, ledger);
            } else if let Some(&amf) = self.may_send.first() {
                self.send_next(amf, ledger);
            } else if self.backlog.next_timer() <= now {
                self.release_reloads(now);
            } else {
                return None;
            }
        }
    }

    /// When to ask for the next action, if no input comes.
    pub fn next_timer(&self) -> Time {
        self.timers.first().map_or(Time::NEVER, |(due, _)| *due).min(self.backlog.next_timer())
    }

    /// Its `seq` must be more than [`Self::latest`]. `extents` are those of its targets, and of a test none.
    pub fn submit(&mut self, request: Rc<AdmittedRequest>, extents: Extents) {
        debug_assert!(request.seq > self.latest);
        (self.now, self.latest) = (request.arrived, request.seq);
        self.unanswered += 1;
        // A reload may wait long, and the results of other nodes must not wait with it.
        if !request.is_own() && (!request.priority.is_reload() || request.ticket.is_none_or(|ticket| ticket.is_first)) {
            self.ahead_of_results.insert((request.procedure(), request.plan.id, request.seq));
        }
        if !self.make_room(&request) {
            self.refuse(request, Cause::CAPACITY_EXCEEDED, "the requests in progress have used up their memory");
        } else if self.backlog.must_wait(&request) {
            self.bytes += request.size();
            self.backlog.push(self.now, request);
        } else {
            self.release_primaries_of(&request);
            self.start(request, extents);
        }
    }

    fn start(&mut self, request: Rc<AdmittedRequest>, extents: Extents) {
        self.backlog.under_way += usize::from(request.priority.is_reload());
        let mut delivery = Delivery::new(key_of(request.seq), request, extents, self.now + self.time_to_answer());
        delivery.started = self.now;
        self.route(&mut delivery);
        self.started.push_back(delivery);
    }

    fn insert(&mut self, mut delivery: Box<Delivery>, ledger: &Ledger) {
        let key = delivery.key;
        delivery.filed.warnings = match delivery.request.ticket.map(|ticket| (ticket.subject, ticket.is_copy)) {
            Some((Subject::Warning(number), _)) => {
                let first = self.by_warning.range((number, 0)..(number, key)).next();
                delivery.copy_of = first.map(|(_, first)| *first);
                vec![number]
            }
            Some((Subject::Stop(number), false)) => {
                ledger.stop(number).map_or_else(Vec::new, |stop| stop.warnings.clone())
            }
            Some((Subject::Stop(_), true)) | None => Vec::new(),
        };
        self.by_warning.extend(delivery.filed.warnings.iter().map(|&number| (number, key)));
        if !delivery.extents.is_empty() {
            self.index.insert(key, delivery.effect, delivery.node);
        }
        self.file(&mut delivery);
        self.all.insert(key, delivery);
        self.changed.push_back(key);
    }

    fn forget(&mut self, delivery: &Delivery) {
        let (key, filed) = (delivery.key, &delivery.filed);
        debug_assert!(!filed.is_owed && filed.timer == Time::NEVER);
        self.bytes -= filed.bytes;
        self.live.remove(&key);
        self.index.remove(key, delivery.effect, delivery.node);
        filed.worth.inspect(|&worth| _ = self.sheddable.remove(&(worth, key)));
        filed.kept_for.inspect(|&earlier| _ = self.kept.remove(&(earlier, key)));
        filed.warnings.iter().for_each(|&number| _ = self.by_warning.remove(&(number, key)));
        self.release_kept(key);
    }

    fn note_answered(&mut self, request: &AdmittedRequest) {
        self.unanswered -= 1;
        if self.ahead_of_results.remove(&(request.procedure(), request.plan.id, request.seq)) {
            self.changed.extend(self.unanswered(request.procedure(), request.plan.id, Seq::MAX).map(key_of));
        }
    }

    /// The ledger has less of a warning than before.
    pub fn review(&mut self, warning: WarningNo) {
        self.changed.extend(self.by_warning.range((warning, 0)..=(warning, Key::MAX)).map(|(_, key)| *key));
    }

    /// An association stands with these settings, or with `None` has ended.
    pub fn set_association(&mut self, association: AssociationId, keeps_on_air: Option<bool>) {
        let kept_before = match keeps_on_air {
            Some(keeps_on_air) => self.associations.insert(association, keeps_on_air),
            None => self.associations.remove(&association),
        };
        if kept_before == Some(true) && keeps_on_air != Some(true) {
            self.changed.extend(&self.live);
        }
    }

    /// Whether it is a text that is owed for as long as its warning stands.
    fn is_kept_on_air(&self, delivery: &Delivery) -> bool {
        let (request, is_text) = (&delivery.request, delivery.effect.text().is_some());
        let is_promised = delivery.answered.is_some_and(|answered| answered.cause == Cause::ACCEPTED);
        let adds_to_its_warning = request.ticket.is_some_and(|ticket| !ticket.is_copy);
        let is_owed = request.is_own() || is_promised && adds_to_its_warning;
        is_text && is_owed && self.associations.get(&request.cbc.association) == Some(&true)
    }

    /// Answers a request now, with what is known.
    pub fn answer_now(&mut self, now: Time, seq: Seq) {
        self.now = now;
        self.ahead_of_results.retain(|(_, _, other)| *other != seq);
        self.with_delivery(key_of(seq), |_, delivery| {
            (delivery.deadline, delivery.is_hurried) = (delivery.deadline.min(now), true)
        });
    }

    /// Answers and gives up everything.
    pub fn abandon(&mut self, now: Time) {
        self.close_backlog(now);
        while let Some((&key, _)) = self.all.last_key_value() {
            self.discard(key, Dropped::Shutdown);
        }
    }

    fn stamp(&mut self) -> Stamp {
        self.stamps += 1;
        self.stamps
    }

    /// Takes a delivery out for the length of a change, so that the change can use all the rest.
    fn with_delivery(&mut self, key: Key, change: impl FnOnce(&mut Self, &mut Delivery)) {
        if let Some(mut delivery) = self.all.remove(&key) {
            change(self, &mut delivery);
            self.all.insert(key, delivery);
            self.changed.push_back(key);
        }
    }

    /// For those that are live, or kept on the air.
    fn with_each(&mut self, change: impl Fn(&mut Self, &mut Delivery)) {
        let concerned = self.all.values().filter(|delivery| delivery.filed.is_live || self.is_kept_on_air(delivery));
        for key in concerned.map(|delivery| delivery.key).collect::<Vec<_>>() {
            self.with_delivery(key, &change);
        }
    }

    fn tell(&mut self, event: Event) {
        self.actions.push_back(Action::Tell(event));
    }
}
