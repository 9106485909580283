//! Never wider, and never lost in silence.

use std::time::Duration;

use super::{Finding, Oracle, ensure};
use crate::iwf::event::{AmfChange, Event, Removal};
use crate::model::{Cause, Dropped, Operation, Time};
use crate::simulation::history::{Handled, RunId};
use crate::simulation::scenario::{
    AmfFault, Deployment, NrfFault, REDELIVER_FOR, REDELIVER_STOPS_FOR, TIMEOUT, amf_name,
};

/// After an AMF's last fault, time for its open calls to end and for the gateway to find it again.
const RECOVERY: Duration = Duration::from_secs(11);

impl Oracle<'_> {
    /// A cell changes only by a request that names it.
    pub(super) fn is_never_wider(&self) -> Finding {
        for applied in &self.history.applied {
            let Some(index) = applied.request else {
                return Err("never wider: a transfer that no CBC has asked for reaches the RAN".into());
            };
            ensure(!self.request(index).test, || format!("never wider: the test #{index} reaches the RAN"))?;
            for cell in applied.changed.iter().map(|&place| &self.scenario.layout.cells()[place]) {
                let is_named = self.scenario.names(self.request(index), cell);
                ensure(is_named, || format!("never wider: #{index} changes {}, which it does not name", cell.id))?;
            }
        }
        Ok(())
    }

    /// It has one Response, in time, and that is true.
    pub(super) fn is_answered(&self, index: usize, handled: &Handled) -> Finding {
        let (at, response) = match &handled.responses[..] {
            [] if self.is_cut_short(handled) => return Ok(()),
            [only] => only,
            all => return Err(format!("the Response: #{index} has {} of them", all.len())),
        };
        ensure(*at <= handled.arrived + TIMEOUT, || format!("the Response: #{index} is answered late"))?;
        let is_sent_later = handled.attempts.iter().any(|attempt| attempt.left > *at);
        ensure(response.cause == Cause::ACCEPTED || !is_sent_later, || {
            format!("the Response: #{index} is sent after the CBC was told of failure")
        })?;
        for applied in self.applied(index, handled).filter(|applied| applied.left > *at) {
            let mut cells = self.scenario.layout.cells().iter().filter(|cell| applied.nodes.contains(&cell.node));
            ensure(!cells.any(|cell| response.unknown_tais.contains(&cell.tai)), || {
                format!("the Response: #{index} is sent to a TAI that was listed as unknown")
            })?;
        }
        Ok(())
    }

    pub(super) fn is_never_lost_in_silence(&self, index: usize, handled: &Handled) -> Finding {
        if !handled.is_accepted() || self.request(index).test || self.is_cut_short(handled) {
            return Ok(());
        }
        ensure(self.applied(index, handled).next().is_some(), || {
            format!("never lost in silence: #{index} has cause 0, and no AMF took it")
        })?;
        let is_told = handled.summary.as_ref().is_some_and(|summary| summary.is_partial());
        for cell in self.named_cells(index) {
            let is_reached = self.applied(index, handled).any(|applied| self.reaches(applied, cell));
            let mut amfs =
                (0..self.scenario.amfs.len()).filter(|&amf| self.scenario.amfs[amf].served.includes(cell.node));
            let has_amf = amfs.any(|amf| self.should_know(handled.run, amf, handled.arrived));
            ensure(is_reached || is_told || !has_amf, || {
                format!("never lost in silence: #{index} misses {}, and is not reported", cell.id)
            })?;
        }
        for (amf, reason) in handled.drops() {
            ensure(self.is_fair(index, handled, amf, reason), || {
                format!("never lost in silence: #{index} is given up at AMF {amf}: {}", reason.label())
            })?;
        }
        Ok(())
    }

    /// Whether a run has learnt of an AMF by then, and has had no good reason to give it up.
    pub(super) fn should_know(&self, run: RunId, amf: usize, at: Time) -> bool {
        let name = amf_name(amf);
        let mut is_known = false;
        for (_, event) in self.history.runs[run].events.iter().take_while(|(time, _)| *time < at) {
            match event {
                Event::Amf { name: own, change: AmfChange::Added(_) } if **own == name => is_known = true,
                Event::Amf { name: own, change: AmfChange::Removed(Removal::Silent) } if **own == name => {
                    is_known = false
                }
                _ => {}
            }
        }
        is_known
    }

    /// From when an AMF can be reached and has no fault. The new address of one that moves comes from the NRF.
    pub(super) fn recovered(&self, amf: usize) -> Time {
        let plan = &self.scenario.amfs[amf];
        let mut ends: Vec<Time> = plan.faults.0.iter().map(|(span, _)| span.end).collect();
        let has_moved = plan.moves_at < Time::NEVER;
        ends.extend(has_moved.then_some(plan.moves_at));
        let has_refused_tokens = plan.faults.0.iter().any(|(_, fault)| *fault == AmfFault::RefusesTokens);
        for (span, fault) in self.scenario.nrf.iter().flat_map(|nrf| &nrf.faults.0) {
            if has_moved || has_refused_tokens && *fault == NrfFault::Down {
                ends.push(span.end);
            }
        }
        ends.into_iter().max().unwrap_or(Time::START)
    }

    /// Whether the manual allows a request to be given up at an AMF for this reason.
    fn is_fair(&self, index: usize, handled: &Handled, amf: usize, reason: Dropped) -> bool {
        let request = self.request(index);
        let is_write = request.operation.warning().is_some();
        let is_back_within = |span: Duration| self.recovered(amf) + RECOVERY < handled.arrived + span;
        let is_orphaned = handled.orphaned < Time::NEVER;
        match reason {
            Dropped::RedeliveryExpired => match request.operation {
                Operation::Write(_) => !is_back_within(REDELIVER_FOR) || self.is_bare_earthquake(index),
                Operation::StopAll if is_orphaned => !is_back_within(REDELIVER_FOR),
                Operation::Stop | Operation::StopAll => !is_back_within(REDELIVER_STOPS_FOR),
            },
            Dropped::CoveredWrite => is_write,
            Dropped::OrphanedWrite => is_write && is_orphaned,
            // Only another replica, or an earlier run, can have sent a Stop that this one has not seen.
            Dropped::CancelledWrite => is_write && (self.scenario.deployment != Deployment::Single || handled.run > 0),
            Dropped::OvertakenStop => !is_write,
            Dropped::Shutdown => self.history.runs[handled.run].ended < Time::NEVER,
            Dropped::AmfRemoved => !self.should_know(handled.run, amf, Time::NEVER),
            Dropped::OrderNotRestored => true,
            _ => false,
        }
    }

    pub(super) fn is_bare_earthquake(&self, index: usize) -> bool {
        let warning = self.request(index).operation.warning().filter(|warning| warning.content.is_none());
        warning.and_then(|warning| warning.warning_type).is_some_and(|octets| octets[0] >> 1 == 0)
    }
}
