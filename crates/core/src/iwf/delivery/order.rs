//! Whose turn it is. At each AMF a transfer waits for the earlier requests that it depends on, with these exceptions:
//!
//! - No Write waits out a Stop's back-off, and no Warning Type that of another. The earlier one is tried at once.
//! - A Warning Type waits a second at most, and an urgent Write does not wait for a backlog of reloads. They go ahead,
//!   and `repair` repeats them afterwards.
//! - What no repeat could mend is waited for at other AMFs too, for a second at most.

use std::time::Duration;

use super::Deliveries;
use super::conflicts::{Dependence, Text, may_join, order_matters};
use super::line::Line;
use super::progress::Delivery;
use super::transfer::{State, Transfer};
use crate::iwf::event::TransferStep;
use crate::iwf::request::{Priority, Seq};
use crate::model::{AmfId, Dropped, Time};

const MOST_PATIENCE: Duration = Duration::from_secs(1);
/// While a Write waits for it, a Stop that cannot reach its AMF pauses no longer.
const HURRIED_PAUSE: Duration = Duration::from_millis(300);

impl Deliveries {
    fn patience(&self) -> Duration {
        (self.settings.timeout / 3).min(MOST_PATIENCE)
    }

    /// `None` for a request whose waiting does not change with time.
    pub(super) fn patient_until(&self, delivery: &Delivery) -> Option<Time> {
        let effect = delivery.footprint.effect;
        (effect.has_type() || effect.text() == Some(Text::Exclusive)).then(|| self.now + self.patience())
    }

    pub(super) fn wake(&mut self, delivery: &mut Delivery, place: usize) {
        let patient_until = self.patient_until(delivery);
        self.change(delivery, place, |transfer| transfer.wake(patient_until));
    }

    /// Queues a transfer that may go, or makes it wait for the latest request in its way.
    pub(super) fn take_turn(&mut self, delivery: &mut Delivery, place: usize) {
        let seq = delivery.seq();
        let has_lost_patience = delivery.transfers[place].lose_patience(self.now);
        match delivery.transfers[place].state() {
            State::Ready => {}
            State::Resting { until } if until <= self.now => self.wake(delivery, place),
            State::Waiting { request, amf }
                if has_lost_patience || !self.waiters.contains(&(request, amf, (seq, place))) => {}
            _ => return,
        }
        let mut blocker = self.blocker(delivery, &delivery.transfers[place]);
        if let Some((latest, _)) = blocker
            && self.has_resting_to_hurry(delivery, place)
        {
            self.hurry(delivery, place, latest);
            blocker = self.blocker(delivery, &delivery.transfers[place]);
        }
        let Some((request, amf)) = blocker else {
            let put_back = self.line(&delivery.transfers[place]).put_back();
            return self.change(delivery, place, |transfer| transfer.queue(put_back));
        };
        if delivery.transfers[place].state() != (State::Waiting { request, amf }) {
            self.tell_step(delivery, place, TransferStep::Waits { request });
        }
        self.change(delivery, place, |transfer| transfer.wait(request, amf));
        self.waiters.insert((request, amf, (seq, place)));
    }

    /// Only for a transfer that is not done, whose AMF is therefore served.
    fn line(&self, transfer: &Transfer) -> &Line {
        &self.lines[&transfer.amf]
    }

    /// The latest request in a transfer's way, and the AMF at which it must end.
    fn blocker(&self, delivery: &Delivery, transfer: &Transfer) -> Option<(Seq, AmfId)> {
        let oldest = if transfer.is_patient() { 0 } else { self.line(transfer).oldest()? };
        let blocks_at = |seq: Seq| {
            let earlier = &self.all[&seq];
            let mut here =
                earlier.at(transfer.amf, transfer.rat).map(|(_, ahead)| ahead).filter(|ahead| !ahead.is_done());
            match here.any(|ahead| !self.may_pass(delivery, transfer, earlier, ahead)) {
                true => Some(transfer.amf),
                false => self.awaited_elsewhere(delivery, transfer, earlier),
            }
        };
        let within = oldest..delivery.seq();
        let seq = self.index.latest(&delivery.footprint, transfer.rat, within, |seq| blocks_at(seq).is_some())?;
        Some((seq, blocks_at(seq)?))
    }

    /// Whether a transfer may go before one `ahead` of it at its AMF. A repeat never may.
    fn may_pass(&self, delivery: &Delivery, transfer: &Transfer, earlier: &Delivery, ahead: &Transfer) -> bool {
        let has_type = delivery.footprint.effect.has_type();
        let is_refused_again = ahead.has_failed_again_since(delivery.seq()) && ahead.is_refused();
        let is_stuck = earlier.footprint.effect.has_type() && is_refused_again && ahead.withdrawn().is_none();
        let is_urgent = matches!(delivery.request.priority, Priority::WarningType | Priority::Urgent);
        let dependence = order_matters(earlier.footprint.effect, delivery.footprint.effect);
        let is_its_primary = !has_type && dependence == Some(Dependence::PrimaryAndSecondary);
        let is_backlog = earlier.request.priority.is_reload() && self.line(transfer).is_congested() && !is_its_primary;
        let has_waited = delivery.request.priority == Priority::WarningType && !transfer.is_patient();
        !transfer.is_taken() && (has_type && is_stuck || has_waited || is_urgent && is_backlog)
    }

    /// AMFs share nodes. A concurrent text that comes late would join a text that should have replaced it, and a
    /// secondary that comes before its primary silences the alarm. Gives an AMF at which such a request is under way.
    fn awaited_elsewhere(&self, delivery: &Delivery, transfer: &Transfer, earlier: &Delivery) -> Option<AmfId> {
        let (first, second) = (earlier.footprint.effect, delivery.footprint.effect);
        let is_recent = self.now < earlier.request.arrived + self.patience();
        if !transfer.is_patient() || second.has_type() || !is_recent {
            return None;
        }
        let lacks_primary = order_matters(first, second) == Some(Dependence::PrimaryAndSecondary)
            && !earlier.at(transfer.amf, transfer.rat).any(|(_, primary)| primary.is_taken());
        let is_under_way = |it: &&Transfer| it.rat == transfer.rat && !it.is_done() && !it.has_failed_once();
        let under_way = earlier.transfers.iter().find(is_under_way)?;
        (may_join(first, second) || lacks_primary).then_some(under_way.amf)
    }

    fn has_resting_to_hurry(&self, delivery: &Delivery, place: usize) -> bool {
        let has_resting = self.line(&delivery.transfers[place]).resting().next().is_some();
        has_resting && delivery.request.is_write()
    }

    /// Ends the back-off of the Stops and Warning Types in a Write's way. One that is then refused again is given up,
    /// if it is a Stop or has been superseded.
    fn hurry(&mut self, delivery: &Delivery, place: usize, latest: Seq) {
        let transfer = &delivery.transfers[place];
        let Some((oldest, _)) = self.line(transfer).resting().next() else { return };
        let has_type = delivery.footprint.effect.has_type();
        let mut resting = Vec::new();
        for seq in self.index.all(&delivery.footprint, transfer.rat, oldest..delivery.seq()) {
            let earlier = &self.all[&seq];
            if earlier.footprint.effect.is_stop() || has_type && earlier.footprint.effect.has_type() {
                // Where the AMF cannot be reached, one request is enough to find out when it can.
                let is_worth_a_try = |ahead: &Transfer| ahead.is_resting() && (ahead.is_refused() || seq == latest);
                let own = earlier.at(transfer.amf, transfer.rat).filter(|(_, ahead)| is_worth_a_try(ahead));
                resting.extend(own.map(|(place, _)| (seq, place)));
            }
        }
        for (seq, place) in resting {
            self.with_delivery(seq, |this, earlier| this.hurry_one(earlier, place, delivery.seq()));
        }
    }

    fn hurry_one(&mut self, earlier: &mut Delivery, place: usize, waiter: Seq) {
        let (ahead, soon) = (&earlier.transfers[place], self.now + HURRIED_PAUSE);
        if !ahead.has_failed_again_since(waiter) {
            self.wake(earlier, place);
        } else if !ahead.is_refused() {
            self.change(earlier, place, |transfer| transfer.shorten_rest(soon));
        } else if earlier.footprint.effect.is_stop() {
            self.finish(earlier, place, Some(Dropped::OvertakenStop));
        } else if let Some(reason) = ahead.withdrawn() {
            self.finish(earlier, place, Some(reason));
        }
    }
}
