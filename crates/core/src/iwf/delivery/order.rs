//! Waiting. Repeats give the order, so a transfer waits for an earlier request only to save one: at its own AMF, for a
//! short while, and never through a pause.
//!
//! The one wait that no repeat can replace is that of an ETWS secondary for its primary.

use std::time::Duration;

use super::conflicts::{Effect, is_primary_of, order_matters};
use super::transfer::{State, Transfer};
use super::{Deliveries, Delivery, Key};
use crate::iwf::event::TransferStep;
use crate::iwf::request::Priority;
use crate::model::{AmfId, Extent};
use crate::timers::{PATIENCE, PRIMARY_PATIENCE};

/// Two lists that are both longer are taken to meet. To compare them at each AMF would cost more
/// than a repeat.
const LONGEST_COMPARED: usize = 2048;

pub fn may_meet(one: &Extent, other: &Extent) -> bool {
    let is_long = |extent: &Extent| extent.entries() > LONGEST_COMPARED;
    if is_long(one) && is_long(other) { one.rat == other.rat } else { one.may_meet(other) }
}

impl Delivery {
    /// Its transfers that may reach a cell of `extent`.
    fn meeting<'a>(&'a self, extent: &'a Extent, amf: Option<AmfId>) -> impl Iterator<Item = &'a Transfer> {
        let at_amf = self.transfers.iter().filter(move |transfer| amf.is_none_or(|amf| amf == transfer.amf));
        at_amf.filter(|transfer| may_meet(&self.extents[transfer.target], extent))
    }
}

impl Deliveries {
    fn patience(&self, delivery: &Delivery, transfer: &Transfer) -> Duration {
        let timeout = self.settings.timeout;
        match delivery.request.priority {
            // Nobody waits for the answer to a repeat.
            _ if transfer.is_taken() => timeout,
            Priority::WarningType => PRIMARY_PATIENCE.min(timeout / 3),
            _ => PATIENCE.min(timeout / 3),
        }
    }

    /// Queues a transfer that may go, or makes it wait for the latest request in its way.
    pub(super) fn take_turn(&mut self, delivery: &mut Delivery, place: usize) {
        let transfer = &delivery.transfers[place];
        let patient_until = transfer.patient_until.unwrap_or_else(|| self.now + self.patience(delivery, transfer));
        let Some((request, amf)) = self.blocker(delivery, transfer, self.now < patient_until) else {
            return self.change(delivery, place, State::Queued { since: self.now });
        };
        if transfer.state != (State::Waiting { request, amf }) {
            self.tell_step(delivery, place, TransferStep::Waits { request: super::seq_of(request) });
        }
        self.change(delivery, place, State::Waiting { request, amf });
        delivery.transfers[place].patient_until = Some(patient_until);
        self.waiters.insert((request, amf, delivery.key, place));
    }

    /// The latest request in a transfer's way, and the AMF at which it must move on.
    fn blocker(&self, delivery: &Delivery, transfer: &Transfer, is_patient: bool) -> Option<(Key, AmfId)> {
        let (extent, priority) = (delivery.extents.get(transfer.target)?, delivery.request.priority);
        let blocks = |key: Key, effect: Effect| {
            order_matters(effect, delivery.effect)?;
            let earlier = &self.all[&key];
            if is_primary_of(effect, delivery.effect)
                && let Some(amf) = awaited_primary(earlier, extent, transfer.amf)
            {
                return Some(amf);
            }
            let is_in_the_way = |ahead: &Transfer| match priority {
                // Thousands of reloads must not hold up anything for a whole area.
                _ if delivery.node.is_some() || !earlier.request.priority.is_reload() || transfer.is_taken() => {
                    ahead.is_moving()
                }
                Priority::WarningType | Priority::Urgent => false,
                _ => ahead.is_sent(),
            };
            (is_patient && earlier.meeting(extent, Some(transfer.amf)).any(is_in_the_way)).then_some(transfer.amf)
        };
        self.index.latest(delivery.effect, extent.node, *self.live.first()?..delivery.key, blocks)
    }
}

/// A handset discards a primary that comes after its secondary (TS 23.041 9.1.3.5.4). So a secondary goes to an AMF
/// when that AMF has taken the primary, or when no other can bring it any more. Gives the AMF that is waited for.
fn awaited_primary(primary: &Delivery, extent: &Extent, amf: AmfId) -> Option<AmfId> {
    let is_owed = |transfer: &&Transfer| !transfer.is_done() && !transfer.is_taken();
    let own = || primary.meeting(extent, Some(amf));
    if own().any(|transfer| is_owed(&transfer)) {
        return Some(amf);
    }
    let has_it = match primary.node {
        // Any AMF that has reported the node reaches it.
        Some(_) => primary.transfers.iter().any(|it| it.is_taken() && (it.is_reporter || it.amf == amf)),
        None => own().all(Transfer::is_taken),
    };
    primary.meeting(extent, None).filter(|_| !has_it).find(is_owed).map(|transfer| transfer.amf)
}
