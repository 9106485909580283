//! A late Stop-All that would end a later warning for good goes as one Stop for each earlier warning.

use std::rc::Rc;

use super::conflicts::Effect;
use super::response::Answered;
use super::transfer::{End, State, Transfer};
use super::{Deliveries, Delivery, Key, PIECES};
use crate::interwork::Plan;
use crate::iwf::request::AdmittedRequest;
use crate::ledger::{Kind, Ledger};
use crate::model::{Dropped, Operation};

impl Deliveries {
    /// Whether a repeat could not bring back all that a Stop-All would now end. Before its Response it is not late.
    pub(super) fn must_split(&mut self, stop_all: &Delivery, ledger: &Ledger) -> bool {
        if stop_all.effect != Effect::StopAll || !stop_all.is_answered() {
            return false;
        }
        if stop_all.outlives_a_write || self.is_orphaned(stop_all) {
            return true;
        }
        let later = self.index.all(Effect::StopAll, None, stop_all.key + 1..Key::MAX, |_| true);
        later.into_iter().any(|key| {
            let later = &self.all[&key];
            let entry = later.request.ticket.and_then(|ticket| ledger.warning_of(ticket)).filter(|it| it.is_wanted());
            let stands = |kind| entry.is_some_and(|entry| entry.stands(kind, self.now));
            let loses_alarm = later.effect.has_type() && self.alarm_until(later) < self.now + self.settings.timeout / 3;
            let is_lost =
                loses_alarm && stands(Kind::Primary) || self.is_orphaned(later) && Kind::BOTH.into_iter().any(stands);
            is_lost && stop_all.meets(later)
        })
    }

    /// Its CBC may have been at another replica for some time, and have sent or stopped anything there.
    fn is_orphaned(&self, delivery: &Delivery) -> bool {
        let is_old = self.now >= delivery.deadline + self.settings.redeliver_for;
        is_old && !delivery.request.is_own() && !self.associations.contains_key(&delivery.request.cbc.association)
    }

    /// The Stops take its place in the order, and owe what it owes.
    pub(super) fn split(&mut self, stop_all: &mut Delivery, ledger: &Ledger) {
        let request = stop_all.request.clone();
        let warnings = request.ticket.map(|ticket| ledger.stopped_by(self.now, ticket)).unwrap_or_default();
        for (piece, id) in (1..PIECES).zip(warnings) {
            let plan = Plan::own(id, Operation::Stop, request.plan.targets.clone(), request.plan.send_ran_response);
            let own = Rc::new(AdmittedRequest::own(
                request.seq,
                request.arrived,
                &request.cbc,
                plan,
                request.priority,
                request.ticket,
            ));
            let mut stop = Delivery::new(stop_all.key + piece, own, stop_all.extents.clone(), stop_all.deadline);
            (stop.answered, stop.until, stop.lacks_amf) =
                (stop_all.answered.map(Answered::like), stop_all.until, stop_all.lacks_amf);
            let copy = |transfer: &Transfer| {
                let state = if transfer.is_done() { transfer.state } else { State::Ready };
                Transfer { state, may_have_it: transfer.may_have_reached(), open: 0, ..transfer.clone() }
            };
            stop.transfers = stop_all.transfers.iter().map(copy).collect();
            self.latest_sent = self.latest_sent.max(stop.key);
            self.insert(stop, ledger);
        }
        (stop_all.is_closed, stop_all.lacks_amf) = (true, false);
        for place in 0..stop_all.transfers.len() {
            self.give_up(stop_all, place, End::Dropped(Dropped::SplitStopAll));
        }
    }

    /// A Write is about to be forgotten before its time, so no Stop-All from before it may come late.
    pub(super) fn protect_from_stop_alls(&mut self, write: &Delivery) {
        for key in self.index.all(write.effect, write.node, 0..write.key, |earlier| earlier == Effect::StopAll) {
            self.all.get_mut(&key).into_iter().for_each(|stop_all| stop_all.outlives_a_write = true);
        }
    }
}
