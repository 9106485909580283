//! What follows from the end of an attempt: success, a retry after a pause, or giving up.

use std::time::Duration;

use super::progress::Delivery;
use super::transfer::State;
use super::{Attempt, Deliveries};
use crate::interwork::answer;
use crate::iwf::event::TransferStep;
use crate::model::{AmfId, Fault, Outcome, Procedure, Time};

/// A long redelivery pauses for up to this share of its age, so that an hour of Stops makes no storm.
const AGE_TO_PAUSE: u32 = 30;

/// What the AMF's endpoints allow after a failed attempt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Retry {
    /// The fault lay with one endpoint, and there is another.
    Elsewhere,
    /// As the outcome deserves.
    Here,
}

impl Deliveries {
    /// An attempt has been silent for too long. It stays open, and its answer still counts, but another is made.
    pub fn attempt_stalled(&mut self, now: Time, attempt: Attempt, fault: Fault, retry: Retry) {
        self.now = now;
        self.with_delivery(attempt.seq, |this, delivery| this.failed(delivery, attempt, fault.into(), retry));
        self.settle(now);
    }

    /// The cost grows with the request's AMFs, and with the requests that it meets.
    pub fn attempt_ended(&mut self, now: Time, attempt: Attempt, outcome: Outcome, retry: Retry) {
        self.now = now;
        self.with_delivery(attempt.seq, |this, delivery| {
            let may_have_applied = answer::may_have_applied(&outcome);
            delivery.transfers[attempt.transfer].close_attempt(&outcome);
            this.tell_step(delivery, attempt.transfer, TransferStep::Ended(outcome.clone()));
            match outcome {
                Outcome::Accepted { .. } => this.accepted(delivery, attempt, outcome),
                _ => this.failed(delivery, attempt, outcome, retry),
            }
            if may_have_applied {
                this.repair_later(delivery, attempt.transfer);
            }
            if may_have_applied && delivery.request.procedure() == Procedure::Stop {
                this.recent_stops.note(now, delivery.request.plan.id);
            }
        });
        self.settle(now);
    }

    /// An AMF answers after a time in which it did not. What waits for it need not wait out its back-off.
    pub fn amf_returned(&mut self, now: Time, amf: AmfId) {
        self.now = now;
        let resting: Vec<_> = self.lines.get(&amf).into_iter().flat_map(|line| line.resting()).collect();
        for (seq, place) in resting {
            self.with_delivery(seq, |this, delivery| {
                let transfer = &delivery.transfers[place];
                let was_told_to_wait =
                    matches!(transfer.last(), Some(Outcome::Refused(it)) if it.retry_after.is_some());
                if !transfer.is_refused() && !was_told_to_wait {
                    this.wake(delivery, place);
                }
            });
        }
        self.settle(now);
    }

    fn accepted(&mut self, delivery: &mut Delivery, attempt: Attempt, outcome: Outcome) {
        let Outcome::Accepted { mut unknown_tais, is_partial } = outcome else { return };
        let (place, after) = (attempt.transfer, self.now - delivery.request.arrived);
        if let Some(line) = self.lines.get_mut(&delivery.transfers[place].amf) {
            line.accepted(self.now);
            delivery.learn(&line.served, &mut unknown_tais);
        }
        if !delivery.transfers[place].is_taken() && delivery.is_summed() {
            self.tell_step(delivery, place, TransferStep::TakenLate);
        }
        self.change(delivery, place, |transfer| transfer.accept(attempt.number, after, is_partial));
    }

    fn failed(&mut self, delivery: &mut Delivery, attempt: Attempt, outcome: Outcome, retry: Retry) {
        let (now, place) = (self.now, attempt.transfer);
        let transfer = &mut delivery.transfers[place];
        if transfer.state() != (State::Sent { attempt: attempt.number }) {
            return;
        }
        if retry == Retry::Elsewhere {
            return self.change(delivery, place, |transfer| transfer.divert(outcome));
        }
        if !answer::is_transient(&outcome, delivery.request.procedure()) {
            transfer.refuse(outcome);
            return self.finish(delivery, place, None);
        }
        let longest = (self.settings.timeout / 3).max((now - delivery.request.arrived) / AGE_TO_PAUSE);
        let asked = if let Outcome::Refused(error) = &outcome { error.retry_after } else { None };
        let pause = transfer.back_off(longest, attempt.seq).max(asked.unwrap_or(Duration::ZERO));
        if let Some(line) = self.lines.get_mut(&transfer.amf) {
            line.failed();
        }
        self.tell_step(delivery, place, TransferStep::Rests(pause));
        self.change(delivery, place, |transfer| transfer.fail(now, outcome, now + pause));
    }
}
