//! Delivery: order, retries, redelivery and the Response. Time is an argument, and actions are returned.
//!
//! A request becomes a [`job::Job`] with one leg for each target at each AMF. Every input changes some jobs and then
//! calls `settle`, which moves each of them on as far as it can go. `docs/reliability.md` gives the rules in prose.

mod advance;
mod cover;
mod errand;
mod job;
mod order;
mod repair;
mod report;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use crate::interwork::answer;
use crate::model::{Cause, Outcome, Procedure, ServedTais, WarningId};
use crate::telemetry::Dropped;
pub use errand::{Errand, Origin, Priority};
use job::{Job, Leg, State};
use order::Order;
pub use report::{Action, LegReport, Report};

/// Names one AMF for as long as it is served. Never used again for another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AmfId(pub u32);

/// Numbers the requests in the order of their arrival.
pub type Seq = u64;

/// One try at one leg.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Attempt {
    pub seq: Seq,
    leg: usize,
    number: u32,
}

#[derive(Debug, Clone)]
pub struct Rules {
    pub timeout: Duration,
    pub redeliver_for: Duration,
    /// Beyond either limit, only ETWS primaries and Stops are taken, up to a tenth more.
    pub max_requests: usize,
    pub max_bytes: usize,
    /// Only the simulation turns these off, to show that it notices.
    pub keeps_order: bool,
    pub drops_covered: bool,
}

impl Rules {
    pub fn new(timeout: Duration, redeliver_for: Duration) -> Self {
        Self {
            timeout,
            redeliver_for,
            max_requests: 10_000,
            max_bytes: 256 << 20,
            keeps_order: true,
            drops_covered: true,
        }
    }
}

struct Amf {
    name: Rc<str>,
    coverage: ServedTais,
    /// The jobs with an unfinished leg here.
    order: Order,
    /// Legs that only wait for room, most urgent first.
    queue: BTreeSet<(Priority, Seq, usize)>,
    flying: usize,
    /// When it was last seen to be out of service. `Duration::MAX` while it is.
    failing_until: Option<Duration>,
}

pub struct Engine {
    rules: Rules,
    now: Duration,
    amfs: BTreeMap<AmfId, Amf>,
    jobs: BTreeMap<Seq, Box<Job>>,
    next_seq: Seq,
    /// The latest request that has gone out anywhere.
    latest_sent: Seq,
    bytes: usize,
    /// Every job. One that is over stays for as long as an earlier one could make it need repeating.
    order: Order,
    timers: BTreeSet<(Duration, Seq)>,
    unanswered: BTreeSet<(Procedure, WarningId, Seq)>,
    /// The Writes that nothing has withdrawn yet.
    writes: BTreeSet<(WarningId, Seq)>,
    /// The answered Writes, which make way when there is no room.
    sheddable: BTreeSet<Seq>,
    changed: VecDeque<Seq>,
    /// The AMFs that may have something to send.
    stirred: VecDeque<AmfId>,
    actions: VecDeque<Action>,
}

impl Engine {
    pub fn new(rules: Rules) -> Self {
        Self {
            rules,
            now: Duration::ZERO,
            amfs: BTreeMap::new(),
            jobs: BTreeMap::new(),
            next_seq: 1,
            latest_sent: 0,
            bytes: 0,
            order: Order::default(),
            timers: BTreeSet::new(),
            unanswered: BTreeSet::new(),
            writes: BTreeSet::new(),
            sheddable: BTreeSet::new(),
            changed: VecDeque::new(),
            stirred: VecDeque::new(),
            actions: VecDeque::new(),
        }
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// When to call [`Self::tick`].
    pub fn next_timer(&self) -> Option<Duration> {
        self.timers.first().map(|timer| timer.0)
    }

    pub fn tick(&mut self, now: Duration) {
        self.changed.extend(self.timers.range(..=(now, Seq::MAX)).map(|timer| timer.1));
        self.settle(now);
    }

    /// An AMF is served from now on, or its coverage has changed.
    pub fn serve_amf(&mut self, id: AmfId, name: Rc<str>, coverage: ServedTais) {
        let (order, queue) = Default::default();
        let new = Amf { name, coverage: ServedTais::default(), order, queue, flying: 0, failing_until: None };
        self.amfs.entry(id).or_insert(new).coverage = coverage;
    }

    pub fn remove_amf(&mut self, now: Duration, id: AmfId) {
        self.amfs.remove(&id);
        self.changed.extend(self.jobs.keys());
        self.settle(now);
    }

    /// An AMF answers after a time in which it did not. What waits for it need not wait out its back-off.
    pub fn amf_returned(&mut self, now: Duration, id: AmfId) {
        for job in self.jobs.values_mut() {
            let unreached = |leg: &&mut Leg| leg.amf == id && !matches!(leg.last, Some(Outcome::Refused { .. }));
            for leg in job.legs.iter_mut().filter(unreached).filter(|leg| matches!(leg.state, State::Resting(_))) {
                leg.state = State::Blocked;
                self.changed.push_back(job.seq);
            }
        }
        self.settle(now);
    }

    pub fn submit(&mut self, now: Duration, errand: Errand) {
        self.now = now;
        let mut job = Box::new(Job::new(self.next_seq, errand, now, &self.rules));
        self.next_seq += 1;
        for (&id, amf) in &self.amfs {
            job.add_legs(id, &amf.name, &amf.coverage);
        }
        if !self.make_room(&job) {
            return self.refuse(job, Cause::CAPACITY_EXCEEDED, "too many requests are in progress");
        }
        if job.legs.is_empty() {
            return match self.amfs.is_empty() {
                true => self.refuse(job, Cause::NOT_OPERATIONAL, "no AMF is known"),
                false => self.refuse(job, Cause::TRACKING_AREA_NOT_VALID, "no AMF serves any of its TAIs"),
            };
        }
        self.bytes += job.size();
        self.order.insert(job.seq, &job.claims);
        for legs in job.legs.chunk_by(|a, b| a.amf == b.amf) {
            if let Some(amf) = self.amfs.get_mut(&legs[0].amf) {
                amf.order.insert(job.seq, &job.claims);
            }
        }
        let plan = &job.errand.plan;
        self.unanswered.insert((plan.operation.procedure(), plan.id, job.seq));
        self.changed.push_back(job.seq);
        self.cover_earlier(&job);
        self.jobs.insert(job.seq, job);
        self.settle(now);
    }

    fn refuse(&mut self, job: Box<Job>, cause: Cause, why: &'static str) {
        let response = job.errand.plan.response(cause, &[]);
        self.actions.push_back(Action::Answer { errand: job.errand.clone(), response, took: Duration::ZERO });
        self.actions.push_back(Action::Report(Report {
            legs: Vec::new(),
            why: Some(why),
            ..job.report(cause, Duration::ZERO)
        }));
    }

    /// One AMF that is down must not close the gateway, so old redeliveries make way for new requests.
    fn make_room(&mut self, job: &Job) -> bool {
        let fits = |engine: &Self, tenths: usize| {
            let Rules { max_requests, max_bytes, .. } = engine.rules;
            engine.jobs.len() < max_requests * tenths / 10 && engine.bytes + job.size() <= max_bytes / 10 * tenths
        };
        while !fits(self, 10)
            && let Some(oldest) = self.sheddable.pop_first()
        {
            self.discard(oldest, Dropped::RedeliveryShed);
        }
        fits(self, if job.errand.priority == Priority::Write { 10 } else { 11 })
    }

    /// Whether an attempt that has not left yet should still go.
    pub fn is_wanted(&self, attempt: Attempt) -> bool {
        let Some(job) = self.jobs.get(&attempt.seq) else { return false };
        let leg = &job.legs[attempt.leg];
        leg.state == State::Flying(attempt.number) && !self.should_drop(job, leg)
    }

    /// An attempt has been silent for too long. It stays open, and its answer still counts, but another is made.
    pub fn attempt_stalled(&mut self, now: Duration, attempt: Attempt) {
        self.now = now;
        self.with_job(attempt.seq, |engine, job| {
            if job.legs[attempt.leg].state == State::Flying(attempt.number) {
                job.legs[attempt.leg].last = Some(Outcome::Unanswered("no answer in time".into()));
                engine.leg_failed(job, attempt.leg, None);
            }
        });
        self.settle(now);
    }

    pub fn attempt_ended(&mut self, now: Duration, attempt: Attempt, mut outcome: Outcome) {
        self.now = now;
        let mut undoes_later = None;
        self.with_job(attempt.seq, |engine, job| {
            let leg = &mut job.legs[attempt.leg];
            leg.open -= 1;
            if answer::may_have_applied(&outcome) {
                (leg.may_have_it, undoes_later) = (true, Some((leg.amf, job.claims, job.errand.clone())));
            }
            if let Outcome::Accepted { unknown_tais } = &mut outcome {
                let mut unknown_tais = std::mem::take(unknown_tais);
                engine.leg_accepted(job, attempt, &mut unknown_tais);
                job.legs[attempt.leg].last = Some(outcome);
            } else if leg.state == State::Flying(attempt.number) {
                let is_transient = answer::is_transient(&outcome);
                let retry_after = if let Outcome::Refused { retry_after, .. } = outcome { retry_after } else { None };
                leg.last = Some(outcome);
                match is_transient {
                    true => engine.leg_failed(job, attempt.leg, retry_after),
                    false => engine.finish_leg(job, attempt.leg, None),
                }
            }
        });
        if let Some((amf, claims, errand)) = undoes_later {
            self.repair_later(attempt.seq, &claims, &errand, amf);
        }
        self.settle(now);
    }

    /// The last request so far.
    pub fn latest(&self) -> Seq {
        self.next_seq - 1
    }

    /// The first request for this warning, up to `latest`, that has no Response yet.
    pub fn unanswered(&self, procedure: Procedure, id: WarningId, latest: Seq) -> Option<Seq> {
        self.unanswered.range((procedure, id, 0)..=(procedure, id, latest)).next().map(|entry| entry.2)
    }

    /// Answers a request now, with what is known.
    pub fn hasten(&mut self, now: Duration, seq: Seq) {
        self.with_job(seq, |_, job| job.deadline = now);
        self.settle(now);
    }

    /// Answers and gives up everything.
    pub fn abandon(&mut self, now: Duration) {
        self.now = now;
        while let Some((&seq, _)) = self.jobs.last_key_value() {
            self.discard(seq, Dropped::Shutdown);
        }
    }

    pub fn in_progress(&self) -> usize {
        self.jobs.len()
    }

    pub fn has_unanswered(&self) -> bool {
        !self.unanswered.is_empty()
    }

    /// Whether any request up to `latest` is still being delivered.
    pub fn is_delivering(&self, latest: Seq) -> bool {
        self.jobs.range(..=latest).any(|(_, job)| !job.is_over())
    }

    pub fn redelivery_count(&self) -> usize {
        self.jobs.values().filter(|job| job.answer.is_some() && !job.is_over()).count()
    }

    /// The accepted requests that some AMF has yet to take, oldest first.
    pub fn redeliveries(&self) -> impl Iterator<Item = Report> {
        let pending = self.jobs.values().filter(|job| !job.is_over());
        pending.filter_map(|job| job.answer.map(|(cause, took)| job.report(cause, took)))
    }

    /// Takes a job out for the length of a change, so that the change can use the rest of the engine.
    fn with_job(&mut self, seq: Seq, change: impl FnOnce(&mut Self, &mut Job)) {
        if let Some(mut job) = self.jobs.remove(&seq) {
            change(self, &mut job);
            self.jobs.insert(seq, job);
            self.changed.push_back(seq);
        }
    }
}
