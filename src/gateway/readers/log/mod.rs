//! From events to log lines. The debug level tells each step of a request and of a subscription.

mod evidence;
mod peers;
mod requests;
mod storm;

pub use storm::Storms;
use tracing::{debug, info, warn};

use crate::iwf::event::{Event, IndicationStep};
use crate::telemetry::Throttle;

#[derive(Default)]
pub struct Log {
    strangers: Throttle,
    refusals: Throttle,
    /// For what can befall each of a national warning's results.
    results: Throttle,
}

impl Log {
    pub fn write(&self, event: &Event) {
        match event {
            Event::CbcConnected(cbc) => info!(cbc = &*cbc.label, "CBC has connected"),
            Event::CbcWaitOver { are_back: true, .. } => info!("the CBCs are back"),
            Event::CbcWaitOver { missing, .. } => {
                warn!(missing = missing.join(","), setting = "admin.wait_for_cbcs", "not every CBC is back in time")
            }
            Event::CbcGone { cbc, reason, unsent } => {
                warn!(cbc = &*cbc.label, reason, unsent, "CBC's association has ended")
            }
            Event::CbcChanged { .. } | Event::CbcCrowdedOut => {}

            Event::Interworked { cbc, id, notes } => requests::interworked(&cbc.label, *id, notes),
            Event::Refused { cbc, request, refusal, .. } => requests::refused(&cbc.label, *request, refusal),
            Event::Ignored { cbc, what } => warn!(cbc = &*cbc.label, what, "a message needs no answer, and is dropped"),
            Event::Admitted(request) => requests::admitted(request),
            Event::Transfer { request, amf, rat, step } => {
                requests::step(request, amf, *rat, step);
                peers::passing_refusal(request, amf, step, &self.refusals);
            }
            Event::Responded { cbc, id, cause, is_sent, .. } => requests::responded(&cbc.label, *id, *cause, *is_sent),
            Event::Summary(summary) => requests::summary(summary),
            Event::Evidence(evidence) => evidence::write(evidence),

            Event::Amf { name, change } => peers::amf(name, change),
            Event::Nrf(change) => peers::nrf(change, &self.refusals),
            Event::Indication(step) => indication(step, &self.results),
            Event::NotificationRefused { amf: Some(amf), reason, .. } => {
                warn!(amf = &**amf, reason, "a notification is refused")
            }
            Event::NotificationRefused { amf: None, .. } => {
                if let Some(suppressed) = self.strangers.pass() {
                    warn!(suppressed, "a request for an unknown callback path is refused");
                }
            }
            Event::ShuttingDown { in_progress } => info!(in_progress, "shutting down"),
        }
    }
}

fn indication(step: &IndicationStep, results: &Throttle) {
    match step {
        // A national warning has 150,000 results, and one verdict.
        IndicationStep::Arrived { amf, kind: kind @ ("write_replace" | "stop"), about } => {
            debug!(amf = &**amf, kind, about, "indication")
        }
        IndicationStep::Duplicate { amf, kind: kind @ ("write_replace" | "stop"), about } => {
            debug!(amf = &**amf, kind, about, "a duplicate indication is dropped")
        }
        IndicationStep::Arrived { amf, kind, about } => info!(amf = &**amf, kind, about, "indication"),
        IndicationStep::Duplicate { amf, kind, about } => {
            info!(amf = &**amf, kind, about, "a duplicate indication is dropped")
        }
        IndicationStep::ForeignNodes { amf, count } => {
            warn!(amf = &**amf, nodes = count, "nodes that SBc-AP cannot name are left out");
        }
        IndicationStep::LeftOut { cbc, kind: kind @ ("write_replace" | "stop"), entries } => {
            if let Some(suppressed) = results.pass() {
                let (cbc, setting) = (&*cbc.label, "legacy.area_map");
                warn!(cbc, kind, %entries, setting, suppressed, "these cannot be said in 4G terms, and are left out");
            }
        }
        IndicationStep::LeftOut { cbc, kind, entries } => {
            let setting = "legacy.area_map";
            warn!(cbc = &*cbc.label, kind, %entries, setting, "these cannot be said in 4G terms, and are left out");
        }
        IndicationStep::Cut { cbc, kind, entries } => {
            let setting = "sbc.max_indication_bytes";
            warn!(cbc = &*cbc.label, kind, %entries, setting, "an answer has no room for these, and they are left out");
        }
        IndicationStep::Replayed { cbc, count } => {
            info!(cbc = &*cbc.label, count, "restarts and failures that a CBC missed are sent to it");
        }
        IndicationStep::HeldAgain { cbc, count } => {
            warn!(cbc = &*cbc.label, count, "restarts and failures were never acknowledged, and are held again");
        }
        IndicationStep::Lost { cbc: None, count: count @ 1, reason } => {
            if let Some(suppressed) = results.pass() {
                warn!(count, reason, suppressed, "indications are dropped");
            }
        }
        IndicationStep::Lost { cbc, count, reason } => {
            warn!(cbc = cbc.as_deref(), count, reason, "indications are dropped");
        }
        IndicationStep::Passed { .. } => {}
    }
}
