//! Moves a delivery on as far as it can go: starts and ends its transfers, answers the CBC, and keeps or forgets it.

use super::conflicts::may_undo;
use super::transfer::{End, State};
use super::{Action, Attempt, Deliveries, Delivery, Key};
use crate::iwf::event::{Event, TransferStep};
use crate::ledger::Ledger;
use crate::model::{AmfId, Dropped, Time};

impl Deliveries {
    pub(super) fn advance(&mut self, key: Key, ledger: &Ledger) {
        let Some(mut delivery) = self.all.remove(&key) else { return };
        loop {
            self.widen_if_due(&mut delivery);
            self.answer_if_due(&mut delivery);
            let done = |delivery: &Delivery| delivery.transfers.iter().filter(|it| it.is_done()).count();
            let before = done(&delivery);
            for place in 0..delivery.transfers.len() {
                self.advance_transfer(&mut delivery, place, ledger);
            }
            // One that is given up can settle the Response, and make others owe what it cannot.
            if done(&delivery) == before && delivery.transfers.iter().all(|it| it.state != State::Ready) {
                break;
            }
        }
        delivery.lacks_amf &= self.now < delivery.until;
        self.file(&mut delivery);
        let filed = &delivery.filed;
        let counts = || delivery.request.ticket.is_some_and(|ticket| ledger.still_counts(self.now, ticket));
        // Its Response must reach the ledger before that can tell whether it counts.
        let awaits_ledger = !filed.is_live && self.actions.iter().any(|it| matches!(it, Action::Respond { .. }));
        if awaits_ledger {
            self.changed.push_back(key);
        }
        let is_needed = filed.is_live || awaits_ledger || !delivery.has_failed() && !delivery.is_closed && counts();
        if !filed.is_live && !awaits_ledger {
            self.keep_for_earlier(&mut delivery);
        }
        if is_needed || delivery.filed.kept_for.is_some() {
            self.all.insert(key, delivery);
        } else {
            self.forget(&delivery);
        }
    }

    /// When a transfer is no longer tried.
    fn end_of(&self, delivery: &Delivery, place: usize) -> Time {
        let until = if self.is_kept_on_air(delivery) { Time::NEVER } else { delivery.until };
        until.max(delivery.transfers[place].repeat_until).min(delivery.request.expiry())
    }

    fn advance_transfer(&mut self, delivery: &mut Delivery, place: usize, ledger: &Ledger) {
        let transfer = &delivery.transfers[place];
        let (state, is_test) = (transfer.state, delivery.request.plan.dry_run);
        let is_spent_test = is_test && delivery.is_answered() && transfer.attempts > 0 && !transfer.is_sent();
        let has_lost_patience = transfer.patient_until.is_some_and(|until| until <= self.now);
        match state {
            State::Done(_) => {}
            _ if delivery.has_failed() || is_spent_test => self.give_up(delivery, place, End::Failed),
            _ if self.now >= self.end_of(delivery, place) => {
                self.give_up(
                    delivery,
                    place,
                    if is_test { End::Failed } else { End::Dropped(Dropped::RedeliveryExpired) },
                );
            }
            State::Sent { began } => {
                if self.payload(delivery, place, ledger).is_err() {
                    // One that has only just been sent is not called back: its Stop is right behind it.
                    let action = if self.is_in_step(delivery, place) { Action::Seal } else { Action::Withdraw };
                    self.actions.push_back(action(Attempt { key: delivery.key, transfer: place, began }));
                }
            }
            _ if Self::is_needless(delivery, transfer) => self.change(delivery, place, State::Done(End::Needless)),
            // A backlog is refused as its turn comes, and not all in one step.
            State::Queued { .. } if !delivery.is_answered() => {}
            _ if let Err(reason) = self.payload(delivery, place, ledger) => {
                self.give_up(delivery, place, End::Dropped(reason))
            }
            State::Queued { .. } => {}
            State::Resting { until } if self.now < until => {}
            State::Waiting { request, amf }
                if !has_lost_patience && self.waiters.contains(&(request, amf, delivery.key, place)) => {}
            State::Ready | State::Resting { .. } | State::Waiting { .. } => self.take_turn(delivery, place),
        }
    }

    /// Changes a transfer's state, and keeps its AMF's line and those that wait for it in step.
    pub(super) fn change(&mut self, delivery: &mut Delivery, place: usize, to: State) {
        let (key, priority, transfer) = (delivery.key, delivery.request.priority, &mut delivery.transfers[place]);
        let (from, own_amf) = (std::mem::replace(&mut transfer.state, to), transfer.amf);
        debug_assert!(to != State::Done(End::Accepted) || transfer.accepted > transfer.undone);
        if !transfer.is_moving() || transfer.is_sent() {
            transfer.patient_until = None;
        }
        if !transfer.is_moving() || matches!(from, State::Sent { .. }) {
            let waiters =
                self.waiters.extract_if((key, own_amf, 0, 0)..=(key, own_amf, Key::MAX, usize::MAX), |_| true);
            self.changed.extend(waiters.map(|(_, _, waiter, _)| waiter));
        }
        let line = self.lines.get_mut(&own_amf);
        debug_assert!(line.is_some() || transfer.is_done(), "nothing is owed at an AMF that is not served");
        let Some(line) = line else { return };
        match from {
            State::Waiting { request, amf } => _ = self.waiters.remove(&(request, amf, key, place)),
            State::Queued { .. } => _ = line.queue.remove(&(priority, key, place)),
            State::Sent { began } => {
                line.sent -= 1;
                if transfer.open > 0 {
                    self.actions.push_back(Action::Withdraw(Attempt { key, transfer: place, began }));
                }
            }
            State::Ready | State::Resting { .. } | State::Done(_) => {}
        }
        match to {
            State::Queued { .. } => _ = line.queue.insert((priority, key, place)),
            State::Sent { .. } => line.sent += 1,
            _ => {}
        }
        if !line.queue.is_empty() {
            self.may_send.insert(own_amf);
        }
    }

    /// Ends a transfer that is owed. Whatever it was to make up for, the other AMFs then owe.
    pub(super) fn give_up(&mut self, delivery: &mut Delivery, place: usize, mut end: End) {
        let transfer = &delivery.transfers[place];
        if transfer.is_done() {
            return;
        }
        let is_over =
            matches!(end, End::Dropped(Dropped::CoveredWrite | Dropped::CancelledWrite | Dropped::SplitStopAll));
        let is_out_of_time = end == End::Dropped(Dropped::RedeliveryExpired) && self.now < transfer.repeat_until;
        if transfer.is_taken() && !delivery.has_failed() && end != End::Dropped(Dropped::SplitStopAll) {
            // A repeat of a warning that is over is no loss.
            let is_no_loss = is_over || is_out_of_time && delivery.effect.text().is_some();
            end = if is_no_loss { End::Needless } else { End::Dropped(Dropped::OrderNotRestored) };
        }
        if let End::Dropped(reason) = end {
            self.tell_step(delivery, place, TransferStep::GivenUp(reason));
        }
        self.change(delivery, place, State::Done(end));
        if !is_over {
            self.owe_elsewhere(delivery, place);
        }
    }

    /// Deals with the head of an AMF's queue, or finds that there is none that can go.
    pub(super) fn send_next(&mut self, amf: AmfId, ledger: &Ledger) {
        let share = (self.settings.max_open_attempts / self.lines.len().max(1)).max(1);
        let Some((key, place)) = self.lines.get(&amf).and_then(|line| line.next_to_send(share)) else {
            self.may_send.remove(&amf);
            return;
        };
        let mut delivery = self.all.remove(&key).expect("a queued transfer has a delivery");
        let has_time = self.now < self.end_of(&delivery, place);
        match self
            .payload(&mut delivery, place, ledger)
            .and_then(|it| has_time.then_some(it).ok_or(Dropped::RedeliveryExpired))
        {
            Err(reason) => self.give_up(&mut delivery, place, End::Dropped(reason)),
            Ok(_) if self.must_split(&delivery, ledger) => self.split(&mut delivery, ledger),
            Ok(trimmed) => {
                let body = delivery.body(delivery.transfers[place].target, trimmed, &self.settings.nf_id);
                let attempt = self.begin_attempt(&mut delivery, place);
                self.actions.push_back(Action::Send { attempt, amf, request: delivery.request.clone(), body });
            }
        }
        if !delivery.transfers[place].is_sent() {
            self.changed.push_back(key);
        }
        self.all.insert(key, delivery);
    }

    fn begin_attempt(&mut self, delivery: &mut Delivery, place: usize) -> Attempt {
        let (began, transfer) = (self.stamp(), &delivery.transfers[place]);
        debug_assert!(!delivery.has_failed() && transfer.accepted <= transfer.undone, "it is owed");
        let is_working = self.lines[&transfer.amf].working_at().is_some();
        if matches!(transfer.state, State::Queued { since } if since < self.now)
            && is_working
            && transfer.attempts == 0
            && !delivery.is_answered()
        {
            delivery.deadline = self.now + self.time_to_answer();
        }
        if transfer.is_taken() && transfer.failures == 0 {
            self.tell_step(delivery, place, TransferStep::Repeated);
        }
        self.change(delivery, place, State::Sent { began });
        let transfer = &mut delivery.transfers[place];
        transfer.attempts += 1;
        transfer.open += 1;
        let step = TransferStep::Sent { attempt: transfer.attempts };
        self.tell_step(delivery, place, step);
        self.open_attempts += 1;
        self.latest_sent = self.latest_sent.max(delivery.key);
        Attempt { key: delivery.key, transfer: place, began }
    }

    /// Tells how it stands if that is due, and brings its timer, its size and the counts up to date.
    pub(super) fn file(&mut self, delivery: &mut Delivery) {
        if let Some(summary) = delivery.take_summary(self.now) {
            self.tell(Event::Summary(summary));
        }
        let (key, is_owed) = (delivery.key, !delivery.is_over());
        let is_live = is_owed || delivery.transfers.iter().any(|transfer| transfer.open > 0);
        if is_live != delivery.filed.is_live {
            _ = if is_live { self.live.insert(key) } else { self.live.remove(&key) };
            delivery.payloads.iter_mut().filter(|_| !is_live).for_each(|payload| payload.drop_body());
        }
        (delivery.filed.is_live, self.owed) =
            (is_live, self.owed + usize::from(is_owed) - usize::from(delivery.filed.is_owed));
        delivery.filed.is_owed = is_owed;
        let bytes = delivery.size();
        self.bytes = self.bytes + bytes - std::mem::replace(&mut delivery.filed.bytes, bytes);
        let worth = delivery.worth();
        if worth != delivery.filed.worth {
            std::mem::replace(&mut delivery.filed.worth, worth).inspect(|&old| _ = self.sheddable.remove(&(old, key)));
            self.sheddable.extend(worth.map(|worth| (worth, key)));
        }
        let timer = self.timer_of(delivery);
        if timer != delivery.filed.timer {
            self.timers.remove(&(std::mem::replace(&mut delivery.filed.timer, timer), key));
            self.timers.extend((timer < Time::NEVER).then_some((timer, key)));
        }
    }

    /// When something next happens to it by itself.
    fn timer_of(&self, delivery: &Delivery) -> Time {
        let of_transfers = delivery.transfers.iter().enumerate().flat_map(|(place, transfer)| match transfer.state {
            State::Done(_) => [None; 2],
            State::Resting { until } => [Some(until), Some(self.end_of(delivery, place))],
            State::Waiting { .. } => [transfer.patient_until, Some(self.end_of(delivery, place))],
            _ => [None, Some(self.end_of(delivery, place))],
        });
        let own = [Some(delivery.deadline), delivery.widen_at, delivery.lacks_amf.then_some(delivery.until)];
        let timers = of_transfers.chain(own.into_iter().filter(|_| !delivery.is_over())).flatten();
        timers.filter(|&timer| timer > self.now).min().unwrap_or(Time::NEVER)
    }

    /// A request that is over is kept for as long as an earlier one may yet undo it.
    fn keep_for_earlier(&mut self, delivery: &mut Delivery) {
        let key = delivery.key;
        if delivery.filed.kept_for.is_some_and(|earlier| self.kept.contains(&(earlier, key))) {
            return;
        }
        let undoes = |earlier: Key, effect| {
            let earlier = may_undo(effect, delivery.effect).then(|| &self.all[&earlier])?;
            ((earlier.filed.is_live || earlier.filed.kept_for.is_some()) && earlier.meets(delivery)).then_some(())
        };
        let oldest = self.live.first().copied().into_iter().chain(self.backlog.first()).min();
        let oldest = oldest.filter(|_| !delivery.has_failed() && !delivery.is_closed && !delivery.extents.is_empty());
        let earlier = oldest.and_then(|oldest| {
            let started = self.index.latest(delivery.effect, delivery.node, oldest..key, undoes);
            started.map(|(earlier, ())| earlier).max(self.backlog.latest_before(delivery))
        });
        delivery.filed.kept_for = earlier;
        match earlier {
            Some(earlier) => _ = self.kept.insert((earlier, key)),
            None => self.release_kept(key),
        }
    }

    /// The later requests that were kept for the sake of this one are looked at again.
    pub(super) fn release_kept(&mut self, key: Key) {
        let freed = self.kept.extract_if((key, 0)..=(key, Key::MAX), |_| true);
        self.changed.extend(freed.map(|(_, later)| later));
    }

    pub(super) fn tell_step(&mut self, delivery: &Delivery, place: usize, step: TransferStep) {
        let transfer = &delivery.transfers[place];
        self.tell(Event::Transfer {
            request: delivery.request.clone(),
            amf: transfer.amf_name.clone(),
            rat: transfer.rat,
            step,
        });
    }
}
