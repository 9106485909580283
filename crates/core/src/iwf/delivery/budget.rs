//! The memory that requests may take. Past it, reloads are refused first, then new warnings, and last Stops and alarms.

use super::transfer::{End, Transfer};
use super::{Deliveries, Delivery, Key};
use crate::iwf::request::{AdmittedRequest, Priority};
use crate::model::Dropped;

/// An open call's task, buffers and stream. Its body is its request's.
const ATTEMPT_BYTES: usize = 8 << 10;
/// A delivery itself, with its places in the index and the timers.
const DELIVERY_BYTES: usize = 1024;

/// What an answered request is worth when there is no room, from the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Worth {
    Reload,
    Write,
    Stop,
}

impl Delivery {
    /// `None` before its Response.
    pub fn worth(&self) -> Option<Worth> {
        self.answered.map(|_| match self.request.priority {
            Priority::Stop => Worth::Stop,
            priority if priority.is_reload() => Worth::Reload,
            _ => Worth::Write,
        })
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        let bodies = if self.filed.is_live { self.request.body_size() } else { 0 };
        let lists = self.transfers.len() * size_of::<Transfer>() + 48 * self.filed.warnings.len();
        DELIVERY_BYTES + 2 * self.request.size() + bodies + lists
    }
}

impl Deliveries {
    /// Roughly the memory that requests and their open calls hold.
    pub fn size(&self) -> usize {
        self.bytes + ATTEMPT_BYTES * self.open_attempts
    }

    /// One AMF that is down must not close the gateway, so old redeliveries make way. A reload pushes out only reloads.
    pub(super) fn make_room(&mut self, request: &AdmittedRequest) -> bool {
        let (percent, most) = match request.priority {
            Priority::WarningType | Priority::Stop | Priority::Urgent => (100, Worth::Stop),
            Priority::Write => (90, Worth::Stop),
            Priority::UrgentReload => (85, Worth::Reload),
            Priority::Reload => (80, Worth::Reload),
        };
        let room = (self.settings.max_bytes / 100 * percent).saturating_sub(2 * request.size() + request.body_size());
        while self.size() > room {
            let Some(&(_, oldest)) = self.sheddable.first().filter(|(worth, _)| *worth <= most) else { return false };
            self.discard(oldest, Dropped::RedeliveryShed);
        }
        true
    }

    /// Ends a delivery at once. Its open attempts run out unheard.
    pub(super) fn discard(&mut self, key: Key, reason: Dropped) {
        let Some(mut delivery) = self.all.remove(&key) else { return };
        self.protect_from_stop_alls(&delivery);
        (delivery.is_closed, delivery.lacks_amf, delivery.is_hurried) = (true, false, true);
        delivery.deadline = delivery.deadline.min(self.now);
        for place in 0..delivery.transfers.len() {
            self.give_up(&mut delivery, place, End::Dropped(reason));
        }
        self.answer_if_due(&mut delivery);
        self.file(&mut delivery);
        self.forget(&delivery);
    }
}
