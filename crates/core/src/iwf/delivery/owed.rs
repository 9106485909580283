//! The one rule. **A request is owed at an AMF until that AMF has accepted an attempt which began after the last thing
//! that may have undone it. If that AMF cannot, the others that share its nodes owe it too.**
//!
//! AMFs share nodes, and N50 does not say when a request reached them. So an attempt may have undone a later request at
//! any moment up to its end.

use std::time::Duration;

use super::conflicts::{Effect, Text, may_undo};
use super::transfer::{End, State};
use super::{Attempt, Deliveries, Delivery, Key, Stamp};
use crate::interwork::answer;
use crate::iwf::event::Evidence;
use crate::iwf::event::{Event, TransferStep};
use crate::model::{AmfId, Extent, Fault, FaultKind, Outcome, Procedure, ServedTais, Time};
use crate::timers::{AGE_TO_PAUSE, LONGEST_RETRY_PAUSE};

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
        self.with_delivery(attempt.key, |this, delivery| this.failed(delivery, attempt, fault.into(), retry));
    }

    /// The cost grows with the request's AMFs, and with the later requests that it may have undone.
    pub fn attempt_ended(&mut self, now: Time, attempt: Attempt, outcome: Outcome, retry: Retry) {
        self.now = now;
        self.open_attempts -= 1;
        self.with_delivery(attempt.key, |this, delivery| {
            let (may_have_applied, transfer) =
                (answer::may_have_applied(&outcome), &mut delivery.transfers[attempt.transfer]);
            transfer.open -= 1;
            let is_first = !transfer.may_have_it;
            transfer.may_have_it |= may_have_applied;
            this.tell_step(delivery, attempt.transfer, TransferStep::Ended(outcome.clone()));
            match outcome {
                Outcome::Accepted { .. } => this.accepted(delivery, attempt, outcome),
                _ => this.failed(delivery, attempt, outcome, retry),
            }
            if may_have_applied {
                this.undo_later(delivery, attempt.transfer, is_first);
            }
        });
    }

    /// An AMF answers after a time in which it did not. What waits for it need not wait out its pause, and its nodes
    /// may have restarted unheard. The cost grows with all requests.
    pub fn amf_returned(&mut self, now: Time, amf: AmfId) {
        self.now = now;
        let stamp = self.stamp();
        self.with_each(|this, delivery| {
            for place in 0..delivery.transfers.len() {
                let transfer = &delivery.transfers[place];
                let was_told_to_wait = match transfer.failure.as_deref() {
                    Some(outcome @ Outcome::Refused(error)) => outcome.is_amfs_refusal() || error.retry_after.is_some(),
                    _ => false,
                };
                match transfer.state {
                    _ if transfer.amf != amf => {}
                    State::Resting { .. } if !was_told_to_wait => this.change(delivery, place, State::Ready),
                    State::Done(_) if this.is_kept_on_air(delivery) => this.owe(delivery, place, stamp),
                    _ => {}
                }
            }
        });
    }

    fn accepted(&mut self, delivery: &mut Delivery, attempt: Attempt, outcome: Outcome) {
        let Outcome::Accepted { mut unknown_tais, is_partial } = outcome else { return };
        let (place, transfer) = (attempt.transfer, &mut delivery.transfers[attempt.transfer]);
        if let Some(line) = self.lines.get_mut(&transfer.amf) {
            (line.is_failing, line.last_accepted) = (false, Some(self.now));
            let unknown = ServedTais::default();
            delivery.unknown.learn(if line.served.is_hint() { &unknown } else { &line.served }, &mut unknown_tais);
            self.may_send.insert(transfer.amf);
        }
        let is_news = !transfer.is_taken();
        transfer.is_partial = is_partial && (transfer.is_partial || is_news);
        transfer.taken.get_or_insert(self.now - delivery.request.arrived);
        transfer.accepted = transfer.accepted.max(attempt.began);
        (transfer.failure, transfer.failures) = (None, 0);
        if transfer.accepted > transfer.undone {
            self.change(delivery, place, State::Done(End::Accepted));
        } else if transfer.state == (State::Sent { began: attempt.began }) {
            self.change(delivery, place, State::Ready);
        }
        if is_news && delivery.has_had_last_summary() {
            self.tell_step(delivery, place, TransferStep::TakenLate);
        }
        // Unless its last summary is about to say so.
        if is_news && delivery.has_had_summary() && (delivery.has_had_last_summary() || !delivery.is_over()) {
            delivery.summary().into_iter().for_each(|summary| self.tell(Event::Evidence(Evidence::Taken(summary))));
        }
    }

    fn failed(&mut self, delivery: &mut Delivery, attempt: Attempt, outcome: Outcome, retry: Retry) {
        let (place, transfer) = (attempt.transfer, &mut delivery.transfers[attempt.transfer]);
        if transfer.state != (State::Sent { began: attempt.began }) {
            return;
        }
        let is_withdrawn = matches!(&outcome, Outcome::NotProcessed(fault) if fault.kind == FaultKind::Withdrawn);
        // A text that is to be kept on the air is tried as hard as a Stop.
        let keeps = self.associations.get(&delivery.request.cbc.association) == Some(&true);
        let like =
            if keeps && delivery.effect.text().is_some() { Procedure::Stop } else { delivery.request.procedure() };
        let may_pass = answer::is_transient(&outcome, like);
        let asked = if let Outcome::Refused(error) = &outcome { error.retry_after } else { None };
        transfer.failure = Some(Box::new(outcome));
        if retry == Retry::Elsewhere {
            return self.change(delivery, place, State::Ready);
        } else if !may_pass {
            return self.give_up(delivery, place, End::Failed);
        }
        let longest = ((self.now - delivery.request.arrived) / AGE_TO_PAUSE).min(LONGEST_RETRY_PAUSE);
        let pause =
            transfer.back_off(longest.max(self.settings.timeout / 3), attempt.key).max(asked.unwrap_or(Duration::ZERO));
        transfer.failures += 1;
        if let Some(line) = self.lines.get_mut(&transfer.amf).filter(|_| !is_withdrawn) {
            line.is_failing = true;
        }
        self.tell_step(delivery, place, TransferStep::Rests(pause));
        self.change(delivery, place, State::Resting { until: self.now + pause });
        self.owe_elsewhere(delivery, place);
    }

    /// An attempt at one of `earlier`'s transfers has just ended, and may have reached the RAN.
    fn undo_later(&mut self, earlier: &Delivery, place: usize, is_first: bool) {
        let transfer = &earlier.transfers[place];
        let Some(extent) = earlier.extents.get(transfer.target) else { return };
        let (effect, stamp) = (earlier.effect, self.stamp());
        let later = earlier.key + 1..self.latest_sent + 1;
        let mut undone = self.index.all(effect, extent.node, later, |later| may_undo(effect, later));
        // In its turn a copy is a duplicate, and replaces nothing. After its Stop it replaces what has joined it since.
        // Only this looks back in the order. It does so once for each transfer, or repeats could go round for ever.
        if let Some(first) =
            earlier.copy_of.filter(|_| is_first && effect.text() == Some(Text::Exclusive) && self.is_overtaken(earlier))
        {
            let has_joined =
                |other: Effect| other.text() == Some(Text::Concurrent) && !other.has_type() && may_undo(effect, other);
            undone.extend(self.index.all(effect, extent.node, first..earlier.key, has_joined));
        }
        for key in undone {
            self.with_delivery(key, |this, later| this.undo(later, transfer.amf, extent, stamp));
        }
    }

    /// Whether a later request that ends this one may have reached the RAN first.
    fn is_overtaken(&self, earlier: &Delivery) -> bool {
        let has_gone = |key: Key, later: Effect| {
            let has_left = || self.all[&key].transfers.iter().any(|transfer| transfer.may_have_reached());
            (later.is_stop() && may_undo(earlier.effect, later) && has_left()).then_some(())
        };
        self.index.latest(earlier.effect, earlier.node, earlier.key + 1..self.latest_sent + 1, has_gone).is_some()
    }

    /// Something that went to `extent` through `amf` may have undone this request.
    fn undo(&mut self, delivery: &mut Delivery, amf: AmfId, extent: &Extent, stamp: Stamp) {
        if delivery.has_failed() || !delivery.transfers.iter().any(|transfer| transfer.may_have_reached()) {
            return;
        }
        for target in 0..delivery.extents.len() {
            if !super::order::may_meet(extent, &delivery.extents[target]) {
                continue;
            }
            self.add_if_served(delivery, target, amf);
            let own = delivery.transfers.iter().position(|it| it.target == target && it.amf == amf);
            for place in 0..delivery.transfers.len() {
                if delivery.transfers[place].target == target && own.is_none_or(|own| own == place) {
                    self.owe(delivery, place, stamp);
                }
            }
            let is_failing = self.lines.get(&amf).is_none_or(|line| line.is_failing);
            if let Some(own) = own.filter(|&own| is_failing || !delivery.transfers[own].is_moving()) {
                self.owe_elsewhere(delivery, own);
            }
        }
    }

    /// From now on only an attempt that began after `stamp` ends a transfer. One that is under way runs its course, so
    /// however many things undo it meanwhile, one repeat follows.
    fn owe(&mut self, delivery: &mut Delivery, place: usize, stamp: Stamp) {
        let transfer = &mut delivery.transfers[place];
        if stamp <= transfer.undone || stamp < transfer.accepted || delivery.is_closed {
            return;
        }
        let settings = &self.settings;
        let repeat_for = if delivery.effect.is_stop() { settings.redeliver_stops_for } else { settings.redeliver_for };
        transfer.undone = stamp;
        transfer.repeat_until = self.now + repeat_for.max(settings.timeout);
        if transfer.is_done() && self.lines.contains_key(&transfer.amf) {
            self.change(delivery, place, State::Ready);
        }
    }

    /// A transfer's AMF cannot make up for what has undone the request. Which others share its nodes is not known.
    pub(super) fn owe_elsewhere(&mut self, delivery: &mut Delivery, place: usize) {
        let (target, stamp) = (delivery.transfers[place].target, delivery.transfers[place].undone);
        for other in 0..if stamp > 0 && !delivery.has_failed() { delivery.transfers.len() } else { 0 } {
            if other != place && delivery.transfers[other].target == target {
                self.owe(delivery, other, stamp);
            }
        }
    }
}
