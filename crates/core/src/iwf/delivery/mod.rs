//! Delivery: order, retries, redelivery and the Response. `docs/reliability.md` gives the rules in prose.
//!
//! A request has a `Delivery`, with one `Transfer` for each target at each AMF. Every input changes some deliveries
//! and then calls `settle`, which moves each of them on as far as it can go.

mod advance;
mod attempts;
pub mod conflicts;
mod index;
mod line;
mod order;
mod progress;
mod repair;
mod reporters;
mod routing;
mod summary;
mod supersede;
mod transfer;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

pub use attempts::Retry;
use index::Index;
use line::{Line, TransferId};
use progress::Delivery;
use reporters::Reporters;
pub use summary::{Summary, TransferSummary};
use supersede::RecentStops;

use super::event::Event;
use super::request::{AdmittedRequest, Seq};
use crate::codec::namf::multipart::Body;
use crate::codec::sbcap::Response;
use crate::model::{AmfId, Cause, Dropped, Procedure, RanNode, ServedTais, Time, WarningId};

/// One try at one transfer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attempt {
    pub seq: Seq,
    transfer: usize,
    number: u32,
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
    /// Exactly one for each request.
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
    /// Beyond either limit only urgent requests are taken, up to a tenth more.
    pub max_requests: usize,
    pub max_bytes: usize,
}

pub struct Deliveries {
    settings: Settings,
    now: Time,
    lines: BTreeMap<AmfId, Line>,
    /// One that is over stays for as long as an earlier one may undo it.
    all: BTreeMap<Seq, Box<Delivery>>,
    index: Index,
    reporters: Reporters,
    recent_stops: RecentStops,
    /// The latest request, and the latest that has gone out anywhere.
    latest: Seq,
    latest_sent: Seq,
    bytes: usize,
    active: usize,
    timers: BTreeSet<(Time, Seq)>,
    unanswered: BTreeSet<(Procedure, WarningId, Seq)>,
    /// The answered requests, which make way when there is no room: first Writes, then Stops.
    sheddable: BTreeSet<(Procedure, Seq)>,
    /// The answered Writes, until an AMF reports them cancelled.
    cancellable: BTreeSet<(WarningId, Seq)>,
    /// A request at an AMF, and a transfer that waits for it there.
    waiters: BTreeSet<(Seq, AmfId, TransferId)>,
    /// A request, and a later one that is over and kept for its sake.
    kept: BTreeSet<(Seq, Seq)>,
    changed: VecDeque<Seq>,
    /// The AMFs that may have something to send.
    stirred: VecDeque<AmfId>,
    actions: VecDeque<Action>,
}

impl Deliveries {
    pub fn new(settings: Settings) -> Self {
        Self {
            now: Time::START,
            lines: BTreeMap::new(),
            all: BTreeMap::new(),
            index: Index::default(),
            reporters: Reporters::default(),
            recent_stops: RecentStops::default(),
            latest: 0,
            latest_sent: 0,
            bytes: 0,
            active: 0,
            timers: BTreeSet::new(),
            unanswered: BTreeSet::new(),
            sheddable: BTreeSet::new(),
            cancellable: BTreeSet::new(),
            waiters: BTreeSet::new(),
            kept: BTreeSet::new(),
            changed: VecDeque::new(),
            stirred: VecDeque::new(),
            actions: VecDeque::new(),
            settings,
        }
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// When to call [`Self::tick`].
    pub fn next_timer(&self) -> Option<Time> {
        self.timers.first().map(|timer| timer.0)
    }

    pub fn tick(&mut self, now: Time) {
        self.changed.extend(self.timers.range(..=(now, Seq::MAX)).map(|timer| timer.1));
        self.settle(now);
    }

    /// An AMF is served from now on, or its name or its TAIs have changed.
    pub fn serve_amf(&mut self, id: AmfId, name: Rc<str>, served: Rc<ServedTais>) {
        let line = self.lines.entry(id).or_insert_with(|| Line::new(name.clone(), served.clone()));
        line.name = name;
        line.served = served;
    }

    pub fn remove_amf(&mut self, now: Time, id: AmfId) {
        if let Some(line) = self.lines.remove(&id) {
            self.changed.extend(line.unfinished().map(|(seq, _)| seq));
        }
        self.settle(now);
    }

    /// The AMF allows so many streams on a connection.
    pub fn set_streams(&mut self, id: AmfId, streams: usize) {
        if let Some(line) = self.lines.get_mut(&id) {
            line.set_streams(streams);
        }
    }

    /// An AMF has told of a node's restart or failure, and so can reach it.
    pub fn node_reported(&mut self, now: Time, node: RanNode, amf: AmfId) {
        self.reporters.note(now, node, amf);
    }

    /// Its `seq` must be one more than [`Self::latest`]. The cost grows with the AMFs, and the requests that it meets.
    pub fn submit(&mut self, request: Rc<AdmittedRequest>) {
        self.now = request.arrived;
        self.latest = request.seq;
        let mut delivery = Box::new(Delivery::new(request, self.settings.timeout));
        let bytes = delivery.request.size() + Index::size_of(&delivery.footprint);
        if !self.make_room(&delivery, bytes) {
            return self.refuse(&delivery, Cause::CAPACITY_EXCEEDED, "too many requests are in progress");
        }
        self.route(&mut delivery);
        if self.lines.is_empty() {
            return self.refuse(&delivery, Cause::NOT_OPERATIONAL, "no AMF is known");
        } else if delivery.transfers.is_empty() {
            return self.refuse(&delivery, Cause::TRACKING_AREA_NOT_VALID, "no AMF serves any of its TAIs");
        }
        let seq = delivery.seq();
        self.book(&mut delivery, bytes);
        self.unanswered.insert((delivery.request.procedure(), delivery.request.plan.id, seq));
        self.supersede_earlier(&delivery);
        self.index.insert(seq, &delivery.footprint);
        self.all.insert(seq, delivery);
        self.changed.push_back(seq);
        self.settle(self.now);
    }

    fn book(&mut self, delivery: &mut Delivery, bytes: usize) {
        delivery.filed.bytes += bytes;
        self.bytes += bytes;
    }

    fn refuse(&mut self, delivery: &Delivery, cause: Cause, why: &'static str) {
        let request = delivery.request.clone();
        self.actions
            .push_back(Action::Respond { request: request.clone(), response: request.plan.response(cause, &[]) });
        self.tell(Event::Summary(Summary {
            request,
            cause,
            took: Duration::ZERO,
            transfers: Vec::new(),
            unknown_tais: Vec::new(),
            why: Some(why),
            is_first: true,
            is_final: true,
        }));
        self.settle(self.now);
    }

    /// One AMF that is down must not close the gateway, so old redeliveries make way for new requests.
    fn make_room(&mut self, delivery: &Delivery, bytes: usize) -> bool {
        let Settings { max_requests, max_bytes, .. } = self.settings;
        while self.all.len() >= max_requests || self.bytes + bytes > max_bytes {
            let Some((_, oldest)) = self.sheddable.pop_first() else { break };
            self.protect_from_stops(oldest);
            self.discard(oldest, Dropped::RedeliveryShed);
        }
        let with_reserve = |limit: usize| limit + delivery.request.priority.share_of(limit / 10);
        self.all.len() < with_reserve(max_requests) && self.bytes + bytes <= with_reserve(max_bytes)
    }

    /// The last request so far.
    pub fn latest(&self) -> Seq {
        self.latest
    }

    /// The first request for this warning, up to `latest`, that has no Response yet.
    pub fn unanswered(&self, procedure: Procedure, id: WarningId, latest: Seq) -> Option<Seq> {
        self.unanswered.range((procedure, id, 0)..=(procedure, id, latest)).next().map(|entry| entry.2)
    }

    pub fn unanswered_count(&self) -> usize {
        self.unanswered.len()
    }

    /// Answers a request now, with what is known.
    pub fn hasten(&mut self, now: Time, seq: Seq) {
        self.with_delivery(seq, |_, delivery| delivery.hasten(now));
        self.settle(now);
    }

    /// Answers and gives up everything.
    pub fn abandon(&mut self, now: Time) {
        self.now = now;
        while let Some((&seq, _)) = self.all.last_key_value() {
            self.discard(seq, Dropped::Shutdown);
        }
    }

    /// The requests that are not yet answered, or still being delivered.
    pub fn in_progress(&self) -> usize {
        self.active
    }

    /// Whether any request up to `latest` is in progress. The cost grows with those that are kept.
    pub fn is_delivering(&self, latest: Seq) -> bool {
        self.active > 0 && self.all.range(..=latest).any(|(_, delivery)| delivery.filed.is_active)
    }

    pub fn redelivery_count(&self) -> usize {
        self.active - self.unanswered.len()
    }

    /// The accepted requests that some AMF has yet to take, oldest first.
    pub fn redeliveries(&self) -> impl Iterator<Item = Summary> {
        self.all.values().filter(|delivery| delivery.filed.is_active).filter_map(|delivery| delivery.summary())
    }

    /// Takes a delivery out for the length of a change, so that the change can use all the rest.
    fn with_delivery(&mut self, seq: Seq, change: impl FnOnce(&mut Self, &mut Delivery)) {
        if let Some(mut delivery) = self.all.remove(&seq) {
            change(self, &mut delivery);
            self.all.insert(seq, delivery);
            self.changed.push_back(seq);
        }
    }

    fn tell(&mut self, event: Event) {
        self.actions.push_back(Action::Tell(event));
    }
}
