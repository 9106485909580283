//! The Response that follows from a request's transfers, and the summaries that tell how it stands.

use std::rc::Rc;
use std::time::Duration;

use super::transfer::{End, State, Transfer};
use super::{Action, Deliveries, Delivery};
use crate::interwork::answer;
use crate::iwf::event::Event;
use crate::iwf::event::Summary;
use crate::iwf::request::AdmittedRequest;
use crate::model::{AmfId, Cause, Dropped, FaultKind, Outcome, Procedure, Rat, Tai, Time};
use crate::timers::RESPONSE_MARGIN;

#[derive(Debug, Clone, Copy)]
pub struct Answered {
    pub cause: Cause,
    pub at: Time,
    told: SummaryGiven,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum SummaryGiven {
    Nothing,
    /// That redelivery goes on.
    Redelivering,
    /// It has had its last summary, and stays only in case it must be repeated.
    Final,
}

impl Answered {
    /// For a request that has no Response of its own, and is never summed up as new.
    pub fn like(other: Self) -> Self {
        Self { told: SummaryGiven::Redelivering, ..other }
    }
}

impl Delivery {
    pub fn is_answered(&self) -> bool {
        self.answered.is_some()
    }

    /// It is a Write that its CBC takes for not done, and so is never sent again.
    pub fn has_failed(&self) -> bool {
        let is_refused = self.answered.is_some_and(|answered| answered.cause != Cause::ACCEPTED);
        is_refused && !self.effect.is_stop() && !self.request.is_own()
    }

    pub fn has_had_summary(&self) -> bool {
        self.answered.is_some_and(|answered| answered.told != SummaryGiven::Nothing)
    }

    pub fn has_had_last_summary(&self) -> bool {
        self.answered.is_some_and(|answered| answered.told == SummaryGiven::Final)
    }

    /// The cause, once it cannot improve. `may_serve` tells if an AMF could know one of the unknown TAIs.
    ///
    /// With two RATs the NR transfer decides, unless it only says that NR does not have the area.
    fn decide(&self, now: Time, may_serve: impl Fn(AmfId) -> bool) -> Option<Cause> {
        let is_awaited = |transfer: &Transfer| now < self.deadline && transfer.may_answer_by(self.deadline);
        let has = |rat| self.transfers.iter().any(|transfer| transfer.rat == rat);
        let mut cause = self.cause_in(if has(Rat::Nr) { Rat::Nr } else { Rat::Eutra }, is_awaited)?;
        if cause == Cause::TRACKING_AREA_NOT_VALID && has(Rat::Eutra) {
            cause = self.cause_in(Rat::Eutra, is_awaited)?;
        }
        let mut awaited = self.transfers.iter().filter(|transfer| is_awaited(transfer));
        let may_change = match cause {
            Cause::ACCEPTED => !self.unknown.tais().is_empty() && awaited.any(|transfer| may_serve(transfer.amf)),
            // The other RAT's transfer should not cross the news of failure.
            _ => awaited.any(Transfer::is_sent),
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
        let others = || own().filter(|transfer| !transfer.is_taken()).map(|transfer| transfer.failure.as_deref());
        let is_open = |last: Option<_>| last.is_none_or(|last| answer::is_transient(last, self.request.procedure()));
        let never_left = |last: Option<&Outcome>| {
            last.is_none_or(|last| matches!(last, Outcome::NotProcessed(fault) if fault.kind == FaultKind::Withdrawn))
        };
        let is_stopped = own().any(|transfer| transfer.state == State::Done(End::Dropped(Dropped::CoveredWrite)));
        // Those that accepted knew no TAI. That is true of the request only if no other AMF failed for another reason.
        Some(match is_accepted {
            true if others().any(is_open) => Cause::NOT_OPERATIONAL,
            true if others().next().is_none() => Cause::TRACKING_AREA_NOT_VALID,
            false if is_stopped && others().all(never_left) => Cause::NOT_COMPATIBLE_WITH_STATE,
            _ => answer::failure(others()),
        })
    }

    /// One when every AMF has had its say, or at the deadline. In that case another when redelivery ends.
    pub fn take_summary(&mut self, now: Time) -> Option<Summary> {
        let told = match self.answered?.told {
            SummaryGiven::Nothing | SummaryGiven::Redelivering if self.is_over() => SummaryGiven::Final,
            SummaryGiven::Nothing if now >= self.deadline => SummaryGiven::Redelivering,
            _ => return None,
        };
        let summary = self.summary();
        self.answered.iter_mut().for_each(|answered| answered.told = told);
        summary
    }

    /// `None` before the Response.
    pub fn summary(&self) -> Option<Summary> {
        let Answered { cause, at, told } = self.answered?;
        let is_any_taken = self.transfers.iter().any(Transfer::is_taken);
        let needed = self.transfers.iter().filter(|it| it.is_taken() || it.state != State::Done(End::Needless));
        Some(Summary {
            request: self.request.clone(),
            cause,
            took: at - self.request.arrived,
            transfers: needed.map(Transfer::summary).collect(),
            unknown_tais: if is_any_taken { self.unknown.tais().to_vec() } else { Vec::new() },
            why: self.transfers.is_empty().then_some(match cause {
                Cause::TRACKING_AREA_NOT_VALID => "no AMF serves any of its TAIs",
                _ => "no AMF is known",
            }),
            is_first: told == SummaryGiven::Nothing,
            is_final: self.is_over(),
        })
    }
}

impl Deliveries {
    /// From when a request may go until its Response is due.
    pub(super) fn time_to_answer(&self) -> Duration {
        self.settings.timeout - (self.settings.timeout / 100).min(RESPONSE_MARGIN)
    }

    /// While AMFs are healthy nothing is refused for load, so time in the queue of one that works does not count.
    fn postpone_deadline(&self, delivery: &mut Delivery) {
        let queued =
            delivery.transfers.iter().filter(|it| it.attempts == 0 && matches!(it.state, State::Queued { .. }));
        let working = queued.filter_map(|transfer| self.lines.get(&transfer.amf)?.working_at()).max();
        delivery.deadline = working.map_or(delivery.deadline, |at| delivery.deadline.max(at + self.time_to_answer()));
    }

    pub(super) fn answer_if_due(&mut self, delivery: &mut Delivery) {
        if delivery.is_answered() {
            return;
        }
        if delivery.deadline <= self.now && !delivery.is_hurried {
            self.postpone_deadline(delivery);
        }
        let serves = |amf: AmfId, tai: Tai| self.lines.get(&amf).is_some_and(|line| line.may_know(tai));
        let may_serve = |amf: AmfId| delivery.unknown.tais().iter().any(|&tai| serves(amf, tai));
        let cause = match delivery.transfers.is_empty() {
            true if self.lines.is_empty() => Some(Cause::NOT_OPERATIONAL),
            true => Some(Cause::TRACKING_AREA_NOT_VALID),
            false => delivery.decide(self.now, may_serve),
        };
        // A Response names only its warning. One that a Stop has brought forward must not pass for an earlier Write's.
        let (seq, plan) = (delivery.request.seq, &delivery.request.plan);
        let overtakes = || self.unanswered(plan.operation.procedure(), plan.id, seq - 1).is_some();
        let must_wait =
            |cause| cause == Cause::NOT_COMPATIBLE_WITH_STATE && self.now < delivery.deadline && overtakes();
        let Some(cause) = cause.filter(|&cause| !must_wait(cause)) else { return };

        // What the Response lists as unknown is never sent later, so it lists nothing that an AMF may yet take.
        let mut unknown = delivery.unknown.tais().to_vec();
        let is_unsettled = |it: &&Transfer| !it.is_taken() && (!it.is_done() || it.may_have_reached());
        unknown.retain(|&tai| !delivery.transfers.iter().filter(is_unsettled).any(|it| serves(it.amf, tai)));
        let request = delivery.request.clone();
        let redeliver_for = match request.procedure() {
            _ if request.plan.dry_run => delivery.deadline - self.now,
            Procedure::Stop if !request.is_own() => self.settings.redeliver_stops_for,
            Procedure::Stop | Procedure::WriteReplace => self.settings.redeliver_for,
        };
        delivery.until = delivery.deadline.max(self.now + redeliver_for);
        delivery.answered = Some(Answered { cause, at: self.now, told: SummaryGiven::Nothing });
        if request.priority.is_reload() {
            self.backlog.note_response(self.now, delivery.started, cause);
        }
        self.note_answered(&request);
        self.actions.push_back(Action::Respond { response: request.plan.response(cause, &unknown), request });
    }

    /// Answers a request that gets no transfer.
    pub(super) fn refuse(&mut self, request: Rc<AdmittedRequest>, cause: Cause, why: &'static str) {
        self.note_answered(&request);
        let (response, took) = (request.plan.response(cause, &[]), self.now - request.arrived);
        self.actions.push_back(Action::Respond { request: request.clone(), response });
        let (transfers, unknown_tais, why) = (Vec::new(), Vec::new(), Some(why));
        let summary = Summary { request, cause, took, transfers, unknown_tais, why, is_first: true, is_final: true };
        self.tell(Event::Summary(summary));
    }
}
