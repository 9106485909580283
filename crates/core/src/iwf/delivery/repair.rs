//! Order across AMFs. They share RAN nodes, so an attempt that ends late through one may undo a later request.
//!
//! The later request must then reach those nodes again: through the same AMF, or else through the others.

use super::Deliveries;
use super::conflicts::{may_join, may_undo};
use super::progress::Delivery;
use super::transfer::{Resend, Transfer};
use crate::iwf::event::TransferStep;
use crate::model::{AmfId, Dropped, Rat};

impl Deliveries {
    /// An attempt at one of `earlier`'s transfers has just ended, and may have reached the RAN.
    pub(super) fn repair_later(&mut self, earlier: &Delivery, place: usize) {
        let Transfer { amf, rat, .. } = earlier.transfers[place];
        let first = earlier.footprint.effect;
        for seq in self.index.all(&earlier.footprint, rat, earlier.seq() + 1..self.latest_sent + 1) {
            let later = &self.all[&seq];
            let second = later.footprint.effect;
            let own = || later.transfers.iter().enumerate().filter(|(_, transfer)| transfer.rat == rat);
            let Some((reached, _)) = own().find(|(_, transfer)| transfer.may_have_reached()) else { continue };
            let is_superseded = own().all(|(_, transfer)| transfer.withdrawn() == Some(Dropped::CoveredWrite));
            let is_undone = may_undo(first, second) && !(first.is_stop() && is_superseded);
            let is_in_hand = later.at(amf, rat).next().is_some() && later.at(amf, rat).all(|(_, it)| it.is_watched());
            if later.has_failed() || !is_undone {
                continue;
            }
            self.with_delivery(seq, |this, later| {
                if may_join(first, second) {
                    this.tell_step(later, reached, TransferStep::Joined { earlier: earlier.request.plan.id });
                }
                if !is_in_hand {
                    this.repair(later, amf, rat);
                }
            });
        }
    }

    fn repair(&mut self, delivery: &mut Delivery, amf: AmfId, rat: Rat) {
        let own: Vec<usize> = delivery.at(amf, rat).map(|(place, _)| place).collect();
        if own.is_empty() {
            return self.resend_where(delivery, |transfer| transfer.rat == rat);
        }
        for place in own {
            self.resend(delivery, place);
            let transfer = &mut delivery.transfers[place];
            transfer.watch(if transfer.is_done() { self.now } else { self.now + self.settings.timeout / 3 });
        }
    }

    /// True if some transfer's own AMF has let it down, so that the others have been asked.
    pub(super) fn fall_back_if_due(&mut self, delivery: &mut Delivery) -> bool {
        for place in 0..delivery.transfers.len() {
            let is_due = delivery.transfers[place].take_fallback(self.now);
            if is_due && !delivery.has_failed() {
                let Transfer { amf, target, .. } = delivery.transfers[place];
                self.resend_where(delivery, |other| other.target == target && other.amf != amf);
                return true;
            }
        }
        false
    }

    fn resend_where(&mut self, delivery: &mut Delivery, applies: impl Fn(&Transfer) -> bool) {
        for place in 0..delivery.transfers.len() {
            if applies(&delivery.transfers[place]) {
                self.resend(delivery, place);
            }
        }
    }

    fn resend(&mut self, delivery: &mut Delivery, place: usize) {
        let (now, until) = (self.now, (self.now + self.settings.timeout).min(delivery.request.expiry()));
        match self.change(delivery, place, |transfer| transfer.resend(now, until)) {
            Resend::Needless => {}
            Resend::Again => self.tell_step(delivery, place, TransferStep::Resent),
            Resend::Forbidden => self.tell_step(delivery, place, TransferStep::GivenUp(Dropped::OrderNotRestored)),
        }
    }
}
