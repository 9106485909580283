//! One request's delivery: its transfers, and the Response that follows from them.

use std::rc::Rc;
use std::time::Duration;

use super::conflicts::Footprint;
use super::summary::Summary;
use super::transfer::{State, Transfer};
use crate::codec::namf::multipart::Body;
use crate::codec::namf::transfer::write_request;
use crate::interwork::answer::{self, Unknown};
use crate::iwf::request::{AdmittedRequest, Seq, transfer_options};
use crate::model::{AmfId, Cause, Rat, ServedTais, Tai, Time};

/// A timer fires a little late, and the Response must not.
const MOST_MARGIN: Duration = Duration::from_millis(20);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Unanswered,
    Answered,
    /// It has been told that redelivery goes on.
    Redelivering,
    /// It has had its last summary, and stays only in case it must be repeated.
    Summed,
}

pub struct Delivery {
    pub request: Rc<AdmittedRequest>,
    pub footprint: Rc<Footprint>,
    pub transfers: Vec<Transfer>,
    /// Where `Deliveries` has filed it, so that it can be taken out again.
    pub filed: Filed,
    /// When it goes to all AMFs, if it went only to those that reported its node.
    pub widen_at: Option<Time>,
    /// It is a Stop whose association has ended.
    pub is_orphaned: bool,
    /// The CBC has its answer by then.
    deadline: Time,
    unknown: Unknown,
    stage: Stage,
    /// The cause, and how long it took.
    answer: Option<(Cause, Duration)>,
    /// One for each target. A body is made when it is first sent, so a long queue costs little.
    bodies: Vec<Option<Body>>,
}

#[derive(Default)]
pub struct Filed {
    pub bytes: usize,
    pub timer: Option<Time>,
    /// The earlier request that may yet undo it.
    pub kept_for: Option<Seq>,
    /// It counts as in progress.
    pub is_active: bool,
}

impl Delivery {
    pub fn new(request: Rc<AdmittedRequest>, timeout: Duration) -> Self {
        let plan = &request.plan;
        let targets = if plan.dry_run { &[] } else { &plan.targets[..] };
        Self {
            footprint: Rc::new(Footprint::new(plan.id, &plan.operation, targets)),
            transfers: Vec::new(),
            filed: Filed::default(),
            widen_at: None,
            is_orphaned: false,
            deadline: request.arrived + (timeout - (timeout / 100).min(MOST_MARGIN)),
            unknown: Unknown::new(&plan.targets[0].tais),
            stage: Stage::Unanswered,
            answer: None,
            bodies: vec![None; targets.len()],
            request,
        }
    }

    pub fn seq(&self) -> Seq {
        self.request.seq
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// It is answered now, with what is known.
    pub fn hasten(&mut self, now: Time) {
        self.deadline = self.deadline.min(now);
    }

    pub fn is_answered(&self) -> bool {
        self.answer.is_some()
    }

    pub fn has_failed(&self) -> bool {
        self.answer.is_some_and(|(cause, _)| cause != Cause::ACCEPTED)
    }

    pub fn is_over(&self) -> bool {
        self.is_answered() && self.transfers.iter().all(Transfer::is_done)
    }

    pub fn is_summed(&self) -> bool {
        self.stage == Stage::Summed
    }

    /// Its transfers of one RAT at one AMF, with their places.
    pub fn at(&self, amf: AmfId, rat: Rat) -> impl Iterator<Item = (usize, &Transfer)> {
        self.transfers.iter().enumerate().filter(move |(_, transfer)| transfer.amf == amf && transfer.rat == rat)
    }

    /// A test has none.
    pub fn body(&mut self, target: usize, nf_id: &str) -> Option<Body> {
        let plan = &self.request.plan;
        let write = || write_request(plan.id, &plan.operation, &plan.targets[target], &transfer_options(plan, nf_id));
        Some(self.bodies.get_mut(target)?.get_or_insert_with(write).clone())
    }

    /// An AMF has accepted a transfer, and reported these TAIs as unknown.
    pub fn learn(&mut self, served: &ServedTais, reported: &mut [Tai]) {
        self.unknown.learn(served, reported);
    }

    pub fn unknown_tais(&self) -> &[Tai] {
        self.unknown.tais()
    }

    /// The cause, once it cannot improve. `may_serve` tells if an AMF could know one of the unknown TAIs.
    ///
    /// With two RATs the NR transfer decides, unless it only says that NR does not have the area.
    pub fn decide(&self, now: Time, may_serve: impl Fn(AmfId) -> bool) -> Option<Cause> {
        let is_awaited = |transfer: &Transfer| now < self.deadline && transfer.may_answer_by(self.deadline);
        let has_nr = self.transfers.iter().any(|transfer| transfer.rat == Rat::Nr);
        let mut cause = self.cause_in(if has_nr { Rat::Nr } else { Rat::Eutra }, is_awaited)?;
        if cause == Cause::TRACKING_AREA_NOT_VALID && self.transfers.iter().any(|transfer| transfer.rat == Rat::Eutra) {
            cause = self.cause_in(Rat::Eutra, is_awaited)?;
        }
        let mut awaited = self.transfers.iter().filter(|transfer| is_awaited(transfer));
        let may_change = match cause {
            Cause::ACCEPTED => !self.unknown.tais().is_empty() && awaited.any(|transfer| may_serve(transfer.amf)),
            // The other RAT's transfer should not cross the news of failure.
            _ => awaited.any(|transfer| matches!(transfer.state(), State::Sent { .. })),
        };
        (!may_change).then_some(cause)
    }

    fn cause_in(&self, rat: Rat, is_awaited: impl Fn(&Transfer) -> bool) -> Option<Cause> {
        let own = || self.transfers.iter().filter(|transfer| transfer.rat == rat);
        let is_accepted = own().any(Transfer::is_taken);
        if is_accepted && !self.unknown.is_everything() {
            return Some(Cause::ACCEPTED);
        }
        if own().any(is_awaited) {
            return None;
        }
        let others = || own().filter(|transfer| !transfer.is_taken()).map(Transfer::last);
        let is_open = |last: Option<_>| last.is_none_or(|last| answer::is_transient(last, self.request.procedure()));
        // Those that accepted knew no TAI. That is true of the request only if no other AMF failed for another reason.
        Some(match is_accepted {
            true if others().any(is_open) => Cause::NOT_OPERATIONAL,
            true if others().next().is_none() => Cause::TRACKING_AREA_NOT_VALID,
            _ => answer::failure(others()),
        })
    }

    /// An accepted request is then tried for `redeliver_for` at the AMFs that have not taken it.
    pub fn answer(&mut self, now: Time, cause: Cause, redeliver_for: Duration) {
        self.stage = Stage::Answered;
        self.answer = Some((cause, now - self.request.arrived));
        if cause == Cause::ACCEPTED && !self.request.plan.dry_run {
            let until = (now + redeliver_for).min(self.request.expiry());
            self.transfers.iter_mut().for_each(|transfer| transfer.extend(until));
        }
    }

    /// One when every AMF has had its say, or at the deadline. In that case another when redelivery ends.
    pub fn take_summary(&mut self, now: Time) -> Option<Summary> {
        let next = match self.stage {
            Stage::Answered | Stage::Redelivering if self.is_over() => Stage::Summed,
            Stage::Answered if now >= self.deadline => Stage::Redelivering,
            _ => return None,
        };
        let summary = self.summary();
        self.stage = next;
        summary
    }

    /// `None` before the Response.
    pub fn summary(&self) -> Option<Summary> {
        let (cause, took) = self.answer?;
        let is_any_taken = self.transfers.iter().any(Transfer::is_taken);
        Some(Summary {
            request: self.request.clone(),
            cause,
            took,
            transfers: self.transfers.iter().map(Transfer::summary).collect(),
            unknown_tais: if is_any_taken { self.unknown.tais().to_vec() } else { Vec::new() },
            why: None,
            is_first: self.stage == Stage::Answered,
            is_final: self.is_over(),
        })
    }

    /// When something next happens to it by itself.
    pub fn next_timer(&self, now: Time) -> Option<Time> {
        let deadline = Some(self.deadline).filter(|&deadline| deadline > now && !self.is_over());
        let own = [deadline, self.widen_at].into_iter().flatten();
        self.transfers.iter().map(Transfer::next_timer).chain(own).min().filter(|&timer| timer < Time::NEVER)
    }
}
