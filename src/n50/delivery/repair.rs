//! Order across AMFs. They share RAN nodes, so an attempt that ends late through one may undo a later request.
//!
//! The later request must then reach those nodes again: through the same AMF, or else through the others.

use super::job::{Job, Leg, State};
use super::order::Claims;
use super::{Action, AmfId, Engine, Errand, Priority, Seq};
use crate::telemetry::Dropped;

impl Engine {
    /// An attempt at request `seq` has just ended at `amf`, and may have reached the RAN.
    pub(super) fn repair_later(&mut self, seq: Seq, claims: &Claims, errand: &Errand, amf: AmfId) {
        if seq >= self.latest_sent {
            return;
        }
        for later in self.order.dependants(seq, claims, self.latest_sent) {
            let may_be_undone = self.jobs.get(&later).is_some_and(|job| {
                let are_both_stops = errand.priority == Priority::Stop && job.errand.priority == Priority::Stop;
                let is_watched = |leg: &Leg| leg.fallback.is_some() && leg.open == 0 && leg.taken.is_none();
                let mut own = job.legs.iter().filter(|leg| leg.amf == amf).peekable();
                let is_in_hand = own.peek().is_some() && own.all(is_watched);
                job.legs.iter().any(Leg::may_have_reached) && !job.has_failed() && !are_both_stops && !is_in_hand
            });
            if may_be_undone {
                self.with_job(later, |engine, job| engine.repair(job, amf));
            }
        }
    }

    fn repair(&mut self, job: &mut Job, amf: AmfId) {
        let own: Vec<_> = (0..job.legs.len()).filter(|&index| job.legs[index].amf == amf).collect();
        if own.is_empty() {
            (0..job.legs.len()).for_each(|index| self.repeat(job, index));
        }
        for index in own {
            self.repeat(job, index);
            let leg = &mut job.legs[index];
            let patience = if leg.is_done() { self.now } else { self.now + self.rules.timeout / 3 };
            leg.fallback = Some(leg.fallback.map_or(patience, |earlier| earlier.min(patience)));
        }
    }

    /// True if some leg's own AMF has let it down, so that the others have been asked.
    pub(super) fn fall_back_if_due(&mut self, job: &mut Job) -> bool {
        let Some(own) = job.legs.iter().position(|leg| leg.fallback.is_some_and(|due| due <= self.now)) else {
            return false;
        };
        job.legs[own].fallback = None;
        for other in 0..job.legs.len() {
            if other != own && job.legs[other].target == job.legs[own].target && !job.has_failed() {
                self.repeat(job, other);
            }
        }
        true
    }

    /// Makes a leg go out once more from now on. One that its AMF refused or never got stays as it is.
    fn repeat(&mut self, job: &mut Job, index: usize) {
        let until = job.limit(self.now + self.rules.timeout);
        let leg = &mut job.legs[index];
        leg.valid_from = leg.attempts;
        match leg.state {
            State::Flying(_) => {}
            State::Done(_) if leg.taken.is_some() => {}
            _ => return,
        }
        let (errand, amf) = (job.errand.clone(), leg.amf_name.clone());
        if leg.taken.is_some() {
            if leg.withdrawn.is_some() || until <= self.now {
                self.actions.push_back(Action::Dropped { errand, amf, reason: Dropped::OrderNotRestored });
                return self.set_state(job, index, State::Done(Some(Dropped::OrderNotRestored)));
            }
            leg.until = leg.until.max(until);
        }
        self.actions.push_back(Action::Repeated { errand, amf });
        self.set_state(job, index, State::Blocked);
    }
}
