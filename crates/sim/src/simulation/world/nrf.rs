//! An NRF: registration, discovery and access tokens (TS 29.510 5.2.2, 5.3.2, 5.4.2).

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::{Value, json};

use super::World;
use super::amf::{answer, problem};
use crate::codec::namf::identity::Tai;
use crate::model::{Answer, Call, Time};
use crate::simulation::history::RunId;
use crate::simulation::scenario::{NrfFault, amf_host, amf_name};

const TOKEN_LIFE: Duration = Duration::from_secs(48);

#[derive(Default)]
pub struct Nrf {
    registered: BTreeSet<String>,
    /// Each one's scope and end. A token is its place here.
    tokens: Vec<(String, Time)>,
}

impl World<'_> {
    fn has_nrf_fault(&self, fault: NrfFault) -> bool {
        self.scenario.nrf.as_ref().is_some_and(|nrf| nrf.faults.has(fault, self.now))
    }

    /// Whether a call has a token of this scope that has not expired.
    pub(super) fn allows(&self, call: &Call, scope: &str) -> bool {
        let header = call.token.as_ref().and_then(|token| str::from_utf8(&token.0).ok());
        let place = header.and_then(|header| header.strip_prefix("Bearer token-number-")?.parse::<usize>().ok());
        let issued = place.and_then(|place| self.nrf.tokens.get(place));
        issued.is_some_and(|(scopes, until)| self.now < *until && scopes.split(' ').any(|name| name == scope))
    }

    pub(super) fn nrf_serves(&mut self, run: RunId, call: &Call) -> Answer {
        if self.has_nrf_fault(NrfFault::Forgets) {
            self.nrf.registered.clear();
        }
        let body = call.body.as_ref().map(|(_, octets)| &octets[..]).unwrap_or_default();
        let path = call.url.path.split('?').next().unwrap_or_default();
        match (call.method.as_str(), path, path.strip_prefix("/nnrf-nfm/v1/nf-instances/")) {
            ("PUT", _, Some(id)) => {
                self.nrf.registered.insert(id.into());
                answer(201, &json!({ "nfInstanceId": id, "heartBeatTimer": 30 }))
            }
            ("PATCH" | "DELETE", _, Some(id)) if self.nrf.registered.contains(id) => {
                Answer { status: 204, ..Answer::default() }
            }
            ("GET", "/nnrf-disc/v1/nf-instances", _) => {
                let is_listed =
                    |&amf: &usize| !self.has_nrf_fault(NrfFault::Forgets) && !self.has_nrf_fault(NrfFault::Hides(amf));
                let listed: Vec<usize> = (0..self.amfs.len()).filter(is_listed).collect();
                for &amf in &listed {
                    let learnt = &mut self.history.runs[run].learnt[amf];
                    *learnt = self.now.min(*learnt);
                }
                let profiles: Vec<Value> = listed.into_iter().map(|amf| self.profile(amf)).collect();
                answer(200, &json!({ "validityPeriod": 60, "nfInstances": profiles }))
            }
            ("POST", "/oauth2/token", _) => self.issue(body),
            _ => problem(404, "RESOURCE_NOT_FOUND"),
        }
    }

    fn issue(&mut self, form: &[u8]) -> Answer {
        let Some((_, scope)) = form_urlencoded::parse(form).find(|(name, _)| name == "scope") else {
            return answer(400, &json!({ "error": "invalid_request" }));
        };
        let token = format!("token-number-{}", self.nrf.tokens.len());
        self.nrf.tokens.push((scope.into(), self.now + TOKEN_LIFE));
        answer(200, &json!({ "access_token": token, "token_type": "Bearer", "expires_in": TOKEN_LIFE.as_secs() }))
    }

    fn profile(&self, amf: usize) -> Value {
        let plan = &self.scenario.amfs[amf];
        let address = amf_host(amf, plan.moves_at <= self.now);
        let mut profile = json!({ "nfInstanceId": amf_name(amf), "nfType": "AMF", "nfStatus": "REGISTERED", "ipv4Addresses": [address] });
        if plan.tells_tais {
            let tais: Vec<Tai> = self.ran.tais(&plan.served).into_iter().map(Tai::from).collect();
            profile["amfInfo"] = json!({ "taiList": tais });
        }
        profile
    }
}
