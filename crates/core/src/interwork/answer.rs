//! How the answers of several AMFs become one cause and one list of unknown TAIs.

use crate::model::{Cause, Outcome, Procedure, ServedTais, Tai};

/// Whether another attempt may do better. The status decides: for PWS every error of an AMF has a `namfCause`. A Stop
/// is tried harder, as a warning that stays on the air does harm.
pub fn is_transient(outcome: &Outcome, procedure: Procedure) -> bool {
    match outcome {
        Outcome::Accepted { .. } => false,
        // The AMF has not had its say.
        Outcome::Refused(error) if error.is_scps => error.status != 413,
        Outcome::Refused(error) if error.is_busy() => true,
        Outcome::Refused(error) => match error.status {
            502 | 504 => true,
            401 | 408 | 500 | 505..600 => procedure == Procedure::Stop,
            _ => false,
        },
        Outcome::NotProcessed(_) | Outcome::Unanswered(_) => true,
    }
}

/// Whether the RAN may have the request. A proxy's 502 or 504, a server's error and a strange success leave that open.
pub fn may_have_applied(outcome: &Outcome) -> bool {
    match outcome {
        Outcome::Accepted { .. } | Outcome::Unanswered(_) => true,
        Outcome::Refused(error) => amf_cause(outcome).is_none() && matches!(error.status, ..300 | 500 | 502 | 504),
        Outcome::NotProcessed(_) => false,
    }
}

/// `namfCause` 1 to 15 mean what SBc-AP's causes do. The OpenAPI file puts no bound on it.
fn amf_cause(outcome: &Outcome) -> Option<Cause> {
    let Outcome::Refused(error) = outcome else { return None };
    error.namf_cause.filter(|cause| (1..=15).contains(cause)).map(|cause| Cause(cause as u8))
}

/// The cause of a request that no AMF accepted, from the last outcome at each. `None` is an AMF that has not answered.
pub fn failure<'a>(outcomes: impl Iterator<Item = Option<&'a Outcome>>) -> Cause {
    let ranked = |outcome: Option<&Outcome>| match (outcome.and_then(amf_cause), outcome) {
        (Some(Cause::TRACKING_AREA_NOT_VALID), _) => (4, Cause::TRACKING_AREA_NOT_VALID),
        (Some(cause), _) => (0, cause),
        (None, Some(Outcome::Refused(error))) if !error.is_from_proxy() || error.status == 413 => match error.status {
            413 | 429 | 503 => (1, Cause::CAPACITY_EXCEEDED),
            _ => (3, Cause::UNSPECIFIED),
        },
        (None, _) => (2, Cause::NOT_OPERATIONAL),
    };
    // "Tracking area not valid" ranks last: it is true of the request only if every AMF says so.
    outcomes.map(ranked).min_by_key(|ranked| ranked.0).map_or(Cause::NOT_OPERATIONAL, |ranked| ranked.1)
}

/// The TAIs of a request that no accepting AMF has known so far.
#[derive(Debug, Default)]
pub struct Unknown {
    /// Sorted.
    tais: Vec<Tai>,
    named: usize,
}

impl Unknown {
    pub fn new(named: &[Tai]) -> Self {
        let mut tais = named.to_vec();
        tais.sort_unstable();
        tais.dedup();
        Self { named: tais.len(), tais }
    }

    /// An AMF has accepted. It knew the TAIs that it may serve and did not report.
    pub fn learn(&mut self, served: &ServedTais, reported: &mut [Tai]) {
        reported.sort_unstable();
        self.tais.retain(|tai| !served.may_serve(*tai) || reported.binary_search(tai).is_ok());
    }

    pub fn tais(&self) -> &[Tai] {
        &self.tais
    }

    pub fn is_everything(&self) -> bool {
        self.named > 0 && self.tais.len() == self.named
    }
}
