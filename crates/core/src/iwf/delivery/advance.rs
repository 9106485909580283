//! Moves deliveries on: starts and ends their transfers, answers the CBC, and forgets them.

use super::conflicts::may_undo;
use super::progress::Delivery;
use super::transfer::{State, Transfer};
use super::{Action, Attempt, Deliveries};
use crate::iwf::event::{Event, TransferStep};
use crate::iwf::request::Seq;
use crate::model::{AmfId, Dropped, Procedure, Tai, Time};

impl Deliveries {
    pub(super) fn settle(&mut self, now: Time) {
        self.now = now;
        loop {
            if let Some(seq) = self.changed.pop_front() {
                self.advance(seq);
            } else if let Some(&amf) = self.stirred.front() {
                self.send_next(amf);
            } else {
                return;
            }
        }
    }

    fn advance(&mut self, seq: Seq) {
        let Some(mut delivery) = self.all.remove(&seq) else { return };
        loop {
            self.widen_if_due(&mut delivery);
            self.answer_if_due(&mut delivery);
            let standing = |delivery: &Delivery| delivery.transfers.iter().filter(|it| it.is_done()).count();
            let done_before = standing(&delivery);
            for place in 0..delivery.transfers.len() {
                self.advance_transfer(&mut delivery, place);
            }
            let has_fallen_back = self.fall_back_if_due(&mut delivery);
            if !has_fallen_back && standing(&delivery) == done_before {
                break;
            }
        }
        self.file(&mut delivery);
        let is_over = delivery.is_over() && !delivery.transfers.iter().any(Transfer::is_open);
        if is_over && !self.keep(&mut delivery) {
            self.forget(&delivery);
        } else {
            self.all.insert(seq, delivery);
        }
    }

    /// Tells how it stands if that is due, and brings its timer and the count of those in progress up to date.
    fn file(&mut self, delivery: &mut Delivery) {
        if let Some(summary) = delivery.take_summary(self.now) {
            self.tell(Event::Summary(summary));
        }
        let is_active = !delivery.is_over();
        self.active = self.active + usize::from(is_active) - usize::from(delivery.filed.is_active);
        delivery.filed.is_active = is_active;
        let (seq, timer) = (delivery.seq(), delivery.next_timer(self.now));
        if timer != delivery.filed.timer {
            if let Some(old) = std::mem::replace(&mut delivery.filed.timer, timer) {
                self.timers.remove(&(old, seq));
            }
            self.timers.extend(timer.map(|new| (new, seq)));
        }
    }

    /// A request that is over is kept for as long as an earlier one may undo it. False if there is none.
    fn keep(&mut self, delivery: &mut Delivery) -> bool {
        let seq = delivery.seq();
        if delivery.filed.kept_for.is_some_and(|earlier| self.all.contains_key(&earlier)) {
            return true;
        }
        let Some((&oldest, _)) = self.all.first_key_value().filter(|_| !delivery.has_failed()) else { return false };
        let footprint = &delivery.footprint;
        let undoes = |earlier: Seq| may_undo(self.all[&earlier].footprint.effect, footprint.effect);
        let earlier = footprint.reaches.iter().find_map(|it| self.index.latest(footprint, it.rat, oldest..seq, undoes));
        delivery.filed.kept_for = earlier;
        self.kept.extend(earlier.map(|earlier| (earlier, seq)));
        earlier.is_some()
    }

    fn forget(&mut self, delivery: &Delivery) {
        let seq = delivery.seq();
        self.bytes -= delivery.filed.bytes;
        self.index.remove(seq, &delivery.footprint);
        self.sheddable.remove(&(delivery.request.procedure(), seq));
        self.cancellable.remove(&(delivery.request.plan.id, seq));
        if let Some(earlier) = delivery.filed.kept_for {
            self.kept.remove(&(earlier, seq));
        }
        let freed = self.kept.extract_if((seq, 0)..=(seq, Seq::MAX), |_| true);
        self.changed.extend(freed.map(|(_, later)| later));
    }

    /// Ends a delivery at once. Its open attempts run out unheard.
    pub(super) fn discard(&mut self, seq: Seq, reason: Dropped) {
        let Some(mut delivery) = self.all.remove(&seq) else { return };
        delivery.hasten(self.now);
        delivery.widen_at = None;
        for place in 0..delivery.transfers.len() {
            self.finish(&mut delivery, place, Some(reason));
        }
        self.answer_if_due(&mut delivery);
        self.file(&mut delivery);
        self.forget(&delivery);
    }

    fn advance_transfer(&mut self, delivery: &mut Delivery, place: usize) {
        let transfer = &delivery.transfers[place];
        if transfer.is_done() {
            return;
        }
        let (state, is_test) = (transfer.state(), delivery.request.plan.dry_run);
        let is_sent = matches!(state, State::Sent { .. });
        if !self.lines.contains_key(&transfer.amf) {
            self.finish(delivery, place, Some(Dropped::AmfRemoved));
        } else if delivery.has_failed() || is_test && delivery.is_answered() && transfer.has_been_tried() && !is_sent {
            self.finish(delivery, place, None);
        } else if transfer.is_out_of_time(self.now) {
            let is_redelivery = delivery.is_answered() && !is_test;
            self.finish(delivery, place, is_redelivery.then_some(Dropped::RedeliveryExpired));
        } else if self.should_drop(delivery, transfer) {
            match state {
                State::Sent { attempt } => self.withdraw_attempt(delivery.seq(), place, attempt),
                _ => self.finish(delivery, place, transfer.withdrawn()),
            }
        } else {
            self.take_turn(delivery, place);
        }
    }

    /// Changes a transfer's state, and keeps its AMF's line and those that wait for it in step.
    pub(super) fn change<T>(
        &mut self,
        delivery: &mut Delivery,
        place: usize,
        change: impl FnOnce(&mut Transfer) -> T,
    ) -> T {
        let (seq, priority) = (delivery.seq(), delivery.request.priority);
        let transfer = &mut delivery.transfers[place];
        let from = transfer.state();
        let result = change(transfer);
        let (to, own_amf) = (transfer.state(), transfer.amf);
        if from == to {
            return result;
        }
        if let State::Waiting { request, amf } = from {
            self.waiters.remove(&(request, amf, (seq, place)));
        }
        if let State::Sent { attempt } = from
            && transfer.is_open()
        {
            self.withdraw_attempt(seq, place, attempt);
        }
        if matches!((from, to), (_, State::Done(_)) | (State::Sent { .. }, State::Resting { .. })) {
            let waiters = (seq, own_amf, (0, 0))..=(seq, own_amf, (Seq::MAX, usize::MAX));
            self.changed.extend(self.waiters.extract_if(waiters, |_| true).map(|(_, _, (waiter, _))| waiter));
        }
        if let Some(line) = self.lines.get_mut(&own_amf) {
            line.moved((seq, place), priority, from, to);
            if line.is_congested() && self.stirred.back() != Some(&own_amf) {
                self.stirred.push_back(own_amf);
            }
        }
        result
    }

    fn withdraw_attempt(&mut self, seq: Seq, transfer: usize, number: u32) {
        self.actions.push_back(Action::Withdraw(Attempt { seq, transfer, number }));
    }

    /// Deals with the head of the first stirred AMF's queue, or finds that there is none that can go.
    fn send_next(&mut self, amf: AmfId) {
        let next = self.lines.get(&amf).and_then(|line| Some((line.next_to_send()?, line.put_back())));
        let Some(((seq, place), put_back)) = next else {
            self.stirred.pop_front();
            return;
        };
        let mut delivery = self.all.remove(&seq).expect("a queued transfer has a delivery");
        let transfer = &delivery.transfers[place];
        // A repair may have put an earlier request back in front of it.
        let is_checked = transfer.state() == State::Queued { put_back };
        if !is_checked || transfer.is_out_of_time(self.now) || self.should_drop(&delivery, transfer) {
            self.change(&mut delivery, place, Transfer::reconsider);
            self.changed.push_back(seq);
        } else {
            self.send(&mut delivery, place);
        }
        self.all.insert(seq, delivery);
    }

    fn send(&mut self, delivery: &mut Delivery, place: usize) {
        let (seq, latest) = (delivery.seq(), self.latest);
        let number = self.change(delivery, place, |transfer| transfer.send(latest));
        let Transfer { amf, target, .. } = delivery.transfers[place];
        let (request, body) = (delivery.request.clone(), delivery.body(target, &self.settings.nf_id));
        self.latest_sent = self.latest_sent.max(seq);
        if request.procedure() == Procedure::Stop {
            self.recent_stops.note(self.now, request.plan.id);
        }
        self.expect_prompt_answer(delivery);
        self.tell_step(delivery, place, TransferStep::Sent { attempt: number + 1 });
        self.actions.push_back(Action::Send { attempt: Attempt { seq, transfer: place, number }, amf, request, body });
    }

    /// Ends a transfer that the AMF has not taken, or has not taken again when it had to.
    pub(super) fn finish(&mut self, delivery: &mut Delivery, place: usize, reason: Option<Dropped>) {
        let (now, transfer) = (self.now, &delivery.transfers[place]);
        if transfer.is_done() {
            return;
        }
        let reason =
            if transfer.is_taken() && !delivery.has_failed() { Some(Dropped::OrderNotRestored) } else { reason };
        if let Some(reason) = reason {
            self.tell_step(delivery, place, TransferStep::GivenUp(reason));
        }
        self.change(delivery, place, |transfer| transfer.finish(now, reason));
    }

    pub(super) fn tell_step(&mut self, delivery: &Delivery, place: usize, step: TransferStep) {
        let Transfer { ref amf_name, rat, .. } = delivery.transfers[place];
        self.tell(Event::Transfer { request: delivery.request.clone(), amf: amf_name.clone(), rat, step });
    }

    fn answer_if_due(&mut self, delivery: &mut Delivery) {
        if delivery.is_answered() {
            return;
        }
        let serves = |amf: AmfId, tai: Tai| self.lines.get(&amf).is_some_and(|line| line.served.may_serve(tai));
        let may_serve = |amf: AmfId| delivery.unknown_tais().iter().any(|&tai| serves(amf, tai));
        let Some(cause) = delivery.decide(self.now, may_serve) else { return };

        // What the Response lists as unknown is never sent later, so it lists nothing that an AMF may yet take.
        let mut unknown = delivery.unknown_tais().to_vec();
        let is_unsettled = |it: &&Transfer| !it.is_taken() && (!it.is_done() || it.may_have_reached());
        unknown.retain(|&tai| !delivery.transfers.iter().filter(is_unsettled).any(|it| serves(it.amf, tai)));
        let request = delivery.request.clone();
        let is_long = request.procedure() == Procedure::Stop;
        delivery.answer(
            self.now,
            cause,
            if is_long { self.settings.redeliver_stops_for } else { self.settings.redeliver_for },
        );
        self.limit_orphaned_stop_all(delivery);
        self.unanswered.remove(&(request.procedure(), request.plan.id, request.seq));
        self.sheddable.insert((request.procedure(), request.seq));
        if request.is_write() {
            self.cancellable.insert((request.plan.id, request.seq));
        }
        self.actions.push_back(Action::Respond { response: request.plan.response(cause, &unknown), request });
    }
}
