//! The log lines about AMFs, their subscriptions and the NRF.

use tracing::{debug, info, warn};

use crate::interwork::answer;
use crate::iwf::event::{AmfChange, NrfChange, Removal, SubscriptionStep, TransferStep};
use crate::iwf::request::AdmittedRequest;
use crate::model::{Outcome, WarningId};
use crate::telemetry::Throttle;

pub fn amf(amf: &str, change: &AmfChange) {
    match change {
        AmfChange::Added(url) => info!(amf, %url, "AMF is served"),
        AmfChange::Endpoint { url, failure: None } => info!(amf, %url, "AMF is now reached at another endpoint"),
        AmfChange::Endpoint { url, failure: Some(reason) } => {
            warn!(amf, %url, %reason, "an endpoint has failed, and the AMF is now reached at another")
        }
        AmfChange::Unlisted => {
            let advice = "if it is in service, see to its registration and its allowedNfTypes, or to n50.nf_type";
            warn!(amf, advice, "the NRF no longer lists an AMF, which is kept while it serves PWS");
        }
        AmfChange::Removed(Removal::Settings) => {
            info!(amf, reason = "the settings no longer list it", "AMF is no longer served")
        }
        AmfChange::Removed(removal) => {
            let reason = match removal {
                Removal::NoPws => "the NRF no longer lists it, and it does not serve PWS",
                Removal::Silent => "the NRF no longer lists it, and it has not answered for n50.redeliver_stops_for",
                Removal::Replaced | Removal::Settings => "it is now served under another name",
            };
            warn!(amf, reason, "AMF is no longer served");
        }
        AmfChange::Up => info!(amf, "AMF is up"),
        AmfChange::Down(reason) => warn!(amf, reason, "AMF is down"),
        AmfChange::ServesPws(true) => debug!(amf, "AMF has shown that it serves PWS"),
        AmfChange::ServesPws(false) => warn!(amf, "AMF no longer shows that it serves PWS"),
        AmfChange::FlawedAcceptance => {
            warn!(amf, "an AMF's acceptance breaks the schema, so unknown TAIs may go unreported")
        }
        AmfChange::Subscription { class, step } => subscription(amf, class.name(), step),
    }
}

/// A request's own line has only each AMF's last word, so the reason for a refusal that passes is told here.
pub fn passing_refusal(request: &AdmittedRequest, amf: &str, step: &TransferStep, throttle: &Throttle) {
    let TransferStep::Ended(outcome @ Outcome::Refused(reason)) = step else { return };
    if reason.detail.is_empty() || !answer::is_transient(outcome, request.procedure()) {
        return;
    }
    if let Some(suppressed) = throttle.pass() {
        let WarningId { message: message_id, serial } = request.plan.id;
        info!(message_id, serial, amf, %reason, suppressed, "a transfer is refused for now");
    }
}

fn subscription(amf: &str, class: &str, step: &SubscriptionStep) {
    match step {
        SubscriptionStep::Asked { generation } => debug!(amf, class, generation, "subscription is asked for"),
        SubscriptionStep::Stands { generation, is_renewal: true } => {
            debug!(amf, class, generation, "subscription is renewed")
        }
        SubscriptionStep::Stands { generation, .. } => info!(amf, class, generation, "subscribed"),
        SubscriptionStep::Failed { outcome, is_news: true } => warn!(amf, class, reason = %outcome, "cannot subscribe"),
        SubscriptionStep::Failed { outcome, .. } => debug!(amf, class, reason = %outcome, "subscription has failed"),
        SubscriptionStep::Missing => warn!(amf, class, "the AMF says that it has no subscription"),
        SubscriptionStep::Left { generation } => {
            debug!(amf, class, generation, "old subscription is left, as its id may be another replica's");
        }
        SubscriptionStep::Deleting { generation } => debug!(amf, class, generation, "subscription is being deleted"),
        SubscriptionStep::Deleted { generation } => debug!(amf, class, generation, "subscription is deleted"),
        SubscriptionStep::NotDeleted { generation, outcome } => {
            warn!(amf, class, generation, reason = %outcome, "a subscription could not be deleted");
        }
    }
}

pub fn nrf(change: &NrfChange, throttle: &Throttle) {
    match change {
        NrfChange::Health { operation, failure: None } => info!(operation = operation.name(), "NRF answers"),
        NrfChange::Health { operation, failure: Some(reason) } => {
            warn!(operation = operation.name(), %reason, "NRF fails")
        }
        NrfChange::Doubt(Some(reason)) => warn!(reason, "discovery may be hiding an AMF"),
        NrfChange::Doubt(None) => info!("discovery is complete again"),
        NrfChange::FailedOver(url) => {
            if let Some(suppressed) = throttle.pass() {
                warn!(%url, suppressed, "an NRF has failed, and the next is used");
            }
        }
        NrfChange::Forgotten => warn!("the NRF has forgotten this gateway, which registers again"),
    }
}
