//! `pws-iwf check --probe`: how the NRF and each AMF stand, and the step at which one fails.

use super::{escaped, say};
use crate::config::{self, Config, Loaded};
use crate::gateway::probe;
use crate::iwf::event::NrfOperation;
use crate::iwf::{AmfView, Health, Iwf, Source};
use crate::model::{Fault, FaultKind, Outcome};

/// What was found, or else the step that failed, and why.
type Finding = Result<String, (&'static str, String)>;

/// The NRF of that place and the SCP of that place, and no other. Otherwise failover would hide one that is dead.
fn through_one(loaded: &Loaded, place: usize) -> Loaded {
    let mut loaded = loaded.clone();
    let Config { n50, nrf, .. } = &mut loaded.config;
    n50.scp = Vec::from_iter(n50.scp.iter().take(place + 1).next_back().cloned());
    if let Some(nrf) = nrf {
        nrf.url = nrf.roots().take(place + 1).last().unwrap_or(&nrf.url).clone();
        nrf.urls.clear();
    }
    loaded
}

pub async fn run(loaded: Loaded) -> Result<(), String> {
    let Config { n50, nrf, .. } = &loaded.config;
    let mut findings = Vec::new();
    for place in 0..n50.scp.len().max(nrf.as_ref().map_or(1, |nrf| nrf.roots().count())) {
        let one = through_one(&loaded, place);
        let way = one.config.n50.scp.first().filter(|_| n50.scp.len() > 1).map(|scp| format!(" through {scp}"));
        let (nrf, way) = (one.config.nrf.clone(), way.unwrap_or_default());
        let read = |iwf: &Iwf| {
            let of_nrf = nrf.iter().map(|nrf| (format!("NRF {}", nrf.url), judge_nrf(iwf, nrf)));
            let of_amfs = iwf.amfs().map(|amf| (format!("AMF {} {}{way}", amf.name, amf.url), judge_amf(&amf)));
            of_nrf.chain(of_amfs).filter(|finding| !findings.contains(finding)).collect::<Vec<_>>()
        };
        let new = probe::run(one, read).await?;
        findings.extend(new);
    }
    let mut failures = 0;
    for (peer, finding) in findings {
        match finding {
            Ok(found) => say(format_args!("{peer}: ok{}", escaped(&found))),
            Err((step, why)) => {
                failures += 1;
                say(format_args!("{peer}: FAILED at {step}: {}", escaped(&why)));
            }
        }
    }
    if failures == 0 { Ok(()) } else { Err(format!("peers that failed the probe: {failures}")) }
}

/// The step that a failure belongs to, if it came before the request itself.
fn early_step(outcome: &Outcome) -> Option<&'static str> {
    let (Outcome::NotProcessed(fault) | Outcome::Unanswered(fault)) = outcome else { return None };
    Some(match fault.kind {
        FaultKind::BadUrl => "URL",
        FaultKind::NameLookup => "name look-up",
        FaultKind::Connect => "TCP connect",
        FaultKind::Tls => "TLS handshake",
        FaultKind::NoToken => "authorization",
        _ => "HTTP/2",
    })
}

fn judge_nrf(iwf: &Iwf, settings: &config::Nrf) -> Finding {
    let Some(nrf) = iwf.nrf() else { return Ok(String::new()) };
    let failure = |operation| nrf.health().get(&operation).and_then(Option::as_ref);
    if let Some(failure) = failure(NrfOperation::Token) {
        return Err((early_step(&failure.outcome).unwrap_or("access token"), failure.to_string()));
    }
    match failure(NrfOperation::Discover) {
        // Without discovery, any answer shows that it is there.
        Some(failure) if !settings.discover && failure.outcome.is_amfs_refusal() => Ok(String::new()),
        Some(failure) => Err((early_step(&failure.outcome).unwrap_or("discovery"), failure.to_string())),
        None if !nrf.health().contains_key(&NrfOperation::Discover) => Err(("discovery", Fault::overdue().to_string())),
        None if !settings.discover => Ok(String::new()),
        None => match nrf.doubt() {
            Some(doubt) if nrf.last_count() > 0 || iwf.amfs().all(|amf| amf.source != Source::Settings) => {
                Err(("discovery", doubt.into()))
            }
            // The listed AMFs are served all the same.
            Some(doubt) => Ok(format!(", but {doubt}")),
            None => Ok(format!(", and it knows {} AMFs", nrf.last_count())),
        },
    }
}

fn judge_amf(amf: &AmfView<'_>) -> Finding {
    let outcome = match (amf.health, amf.refusal) {
        (Health::Down { outcome, .. }, _) => outcome,
        _ if amf.serves_pws => return Ok(String::new()),
        (_, Some(refusal)) => refusal,
        (_, None) => return Err(("HTTP/2", Fault::overdue().to_string())),
    };
    match outcome {
        Outcome::Refused(error) if matches!(error.status, 401 | 403) => Err(("authorization", outcome.to_string())),
        Outcome::NotProcessed(fault) | Outcome::Unanswered(fault) => {
            Err((early_step(outcome).unwrap_or("request"), fault.to_string()))
        }
        Outcome::Refused(_) | Outcome::Accepted { .. } => Err(("request", outcome.to_string())),
    }
}
