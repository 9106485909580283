//! What an attempt carries. A late Write has only what the ledger says is left of it, and a warning that is over is
//! never sent.

use std::rc::Rc;

use super::{Deliveries, Delivery};
use crate::codec::namf::multipart::Body;
use crate::codec::namf::transfer::write_request;
use crate::iwf::request::transfer_options;
use crate::ledger::{Kind, Ledger, broadcasts_left, broadcasts_until};
use crate::model::{Dropped, Extent, Operation, Time, Warning};

/// How an attempt at a Write differs from what the CBC sent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trimmed {
    /// `None` for all of the target.
    area: Option<Rc<Extent>>,
    /// The Number of Broadcasts. `None` if only the primary is left.
    broadcasts: Option<u16>,
    has_type: bool,
}

/// What is left by Stops alone, of the primary, and of the text.
type Left = [Option<Rc<Extent>>; 3];

/// What has been worked out for one target, so that work on a large area is done once.
#[derive(Clone, Default)]
pub struct Payload {
    /// With the ledger's version.
    left: Option<Box<(u64, Left)>>,
    /// A body is made when it is first sent, so a long queue costs little.
    body: Option<Box<(Option<Trimmed>, Body)>>,
}

impl Payload {
    pub fn drop_body(&mut self) {
        self.body = None;
    }
}

impl Delivery {
    /// `None` if nothing is left of that message.
    fn left_of(&mut self, target: usize, kind: Option<Kind>, ledger: &Ledger) -> Option<Rc<Extent>> {
        let (extent, payload) = (&self.extents[target], &mut self.payloads[target]);
        let Some(ticket) = self.request.ticket.filter(|&ticket| ledger.version_of(ticket) > 0) else {
            return Some(extent.clone());
        };
        let version = ledger.version_of(ticket);
        payload.left.take_if(|left| left.0 != version);
        let kinds = [None, Some(Kind::Primary), Some(Kind::Text)];
        let left =
            payload.left.get_or_insert_with(|| Box::new((version, kinds.map(|it| ledger.left_of(ticket, extent, it)))));
        left.1[kind.map_or(0, |kind| 1 + kind as usize)].clone()
    }

    /// A test has none.
    pub fn body(&mut self, target: usize, trimmed: Option<Trimmed>, nf_id: &str) -> Option<Body> {
        let (plan, cached) = (&self.request.plan, &mut self.payloads.get_mut(target)?.body);
        if plan.dry_run {
            return None;
        }
        cached.take_if(|cached| cached.0 != trimmed);
        let write = || {
            let shorter = trimmed.as_ref().zip(plan.operation.warning()).map(|(trimmed, whole)| trimmed.apply(whole));
            let area = trimmed.as_ref().and_then(|trimmed| trimmed.area.as_deref());
            let target = area.map_or(&plan.targets[target], |area| area);
            let body = write_request(
                plan.id,
                shorter.as_ref().unwrap_or(&plan.operation),
                target,
                &transfer_options(plan, nf_id),
            );
            Box::new((trimmed.clone(), body))
        };
        Some(cached.get_or_insert_with(write).1.clone())
    }
}

impl Trimmed {
    fn apply(&self, whole: &Warning) -> Operation {
        let mut warning = whole.clone();
        match self.broadcasts {
            Some(broadcasts) => warning.broadcasts = broadcasts,
            None => (warning.content, warning.coding, warning.coordinates) = (None, None, None),
        }
        if !self.has_type {
            (warning.warning_type, warning.security) = (None, None);
        }
        Operation::Write(warning)
    }
}

impl Deliveries {
    /// After this an attempt has no Warning Type: an alarm so late would mislead.
    pub(super) fn alarm_until(&self, delivery: &Delivery) -> Time {
        let redelivery = delivery.answered.map_or(Time::NEVER, |answered| answered.at + self.settings.redeliver_for);
        redelivery.max(delivery.deadline).min(delivery.request.alarm_expiry())
    }

    /// Whether a transfer's first attempt is on time, at an AMF that works.
    pub(super) fn is_in_step(&self, delivery: &Delivery, place: usize) -> bool {
        let transfer = &delivery.transfers[place];
        let is_first = transfer.attempts == u32::from(transfer.is_sent()) && transfer.failures == 0;
        is_first && self.now < delivery.deadline && self.lines.get(&transfer.amf).is_some_and(|line| !line.is_failing)
    }

    /// What an attempt at a transfer would carry now, or why there must be none. `None` is the request as it came.
    pub(super) fn payload(
        &self,
        delivery: &mut Delivery,
        place: usize,
        ledger: &Ledger,
    ) -> Result<Option<Trimmed>, Dropped> {
        let (request, transfer) = (delivery.request.clone(), &delivery.transfers[place]);
        let (Some(warning), Some(ticket)) = (request.plan.operation.warning(), request.ticket) else { return Ok(None) };
        let is_in_step = self.is_in_step(delivery, place);
        if delivery.is_answered() && ledger.warning_of(ticket).is_some_and(|entry| entry.is_stopped_elsewhere) {
            return Err(Dropped::CancelledWrite);
        }
        let target = transfer.target;
        // A warning that a later one replaces is still an alert of its own. It is spared only when it is late.
        let start = delivery.answered.map(|answered| answered.at).filter(|_| !is_in_step);
        let broadcasts = broadcasts_left(warning, start.unwrap_or(self.now), self.now);
        // The gateway's own copy of a text ends with the text.
        let text = ledger.warning_of(ticket).and_then(|entry| entry.message(Kind::Text));
        let broadcasts = match text.filter(|_| start.is_some() && request.is_own() && Kind::Text.is_in(warning)) {
            Some(text) => broadcasts.min(broadcasts_until(warning, text.ends, self.now)),
            None => broadcasts,
        };
        let is_on_time = [self.now < self.alarm_until(delivery), broadcasts.is_some()];
        let [primary, text] = Kind::BOTH.map(|kind| {
            let area = kind.is_in(warning).then(|| delivery.left_of(target, start.and(Some(kind)), ledger)).flatten();
            area.ok_or(Dropped::CoveredWrite)
                .and_then(|it| is_on_time[kind as usize].then_some(it).ok_or(Dropped::RedeliveryExpired))
        });
        let (has_type, has_text) = (primary.is_ok(), text.is_ok());
        let area = match (primary, text) {
            (Ok(_), Ok(_)) => delivery.left_of(target, None, ledger).ok_or(Dropped::CoveredWrite)?,
            (Ok(area), Err(_)) | (Err(_), Ok(area)) => area,
            (Err(of_primary), Err(of_text)) => {
                return Err(if Kind::Text.is_in(warning) { of_text } else { of_primary });
            }
        };
        let area = Some(area).filter(|area| !Rc::ptr_eq(area, &delivery.extents[target]));
        let broadcasts =
            if Kind::Text.is_in(warning) { broadcasts.filter(|_| has_text) } else { Some(warning.broadcasts) };
        let is_whole =
            area.is_none() && broadcasts == Some(warning.broadcasts) && has_type == Kind::Primary.is_in(warning);
        Ok((!is_whole).then_some(Trimmed { area, broadcasts, has_type }))
    }
}
