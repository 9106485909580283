//! Who the gateway is to the NRF. An AMF's profile may allow only some domains, PLMNs or slices, so each request says it.

use std::net::IpAddr;
use std::rc::Rc;

use form_urlencoded::Serializer;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use crate::codec::namf::identity::PlmnId;
use crate::config;
use crate::model::is_fqdn;

pub struct Identity {
    pub nf_id: Rc<str>,
    pub nf_type: String,
    /// That of the callback.
    host: String,
    fqdn: Option<String>,
    /// Each is a JSON array, if there are any.
    plmns: Option<Value>,
    snssais: Option<Value>,
}

impl Identity {
    pub fn new(nf_id: Rc<str>, nf_type: String, host: String, settings: &config::Nrf) -> Self {
        let plmns: Vec<PlmnId> = settings.plmns.iter().copied().map(PlmnId::from).collect();
        Self {
            nf_id,
            nf_type,
            fqdn: settings.fqdn.clone().or_else(|| is_fqdn(&host).then(|| host.clone())),
            host,
            plmns: (!plmns.is_empty()).then(|| json!(plmns)),
            snssais: (!settings.snssais.is_empty()).then(|| json!(settings.snssais)),
        }
    }

    /// The gateway offers no service, so its NFProfile says only who and where it is.
    pub fn profile(&self, heartbeat_seconds: u64) -> String {
        let mut profile = json!({
            "nfInstanceId": *self.nf_id,
            "nfType": self.nf_type,
            "nfStatus": "REGISTERED",
            "heartBeatTimer": heartbeat_seconds,
        });
        match self.host.parse() {
            Ok(IpAddr::V4(_)) => profile["ipv4Addresses"] = json!([self.host]),
            Ok(IpAddr::V6(_)) => profile["ipv6Addresses"] = json!([self.host]),
            Err(_) => profile["fqdn"] = json!(self.host),
        }
        let fqdn = self.fqdn.clone().map(Value::String);
        for (member, value) in [("fqdn", &fqdn), ("plmnList", &self.plmns), ("sNssais", &self.snssais)] {
            if let Some(value) = value {
                profile[member] = value.clone();
            }
        }
        profile.to_string()
    }

    /// Its part of the query of a search.
    pub fn query(&self) -> String {
        let mut query = format!("requester-nf-type={}&requester-nf-instance-id={}", self.nf_type, self.nf_id);
        if let Some(fqdn) = &self.fqdn {
            query += &format!("&requester-nf-instance-fqdn={fqdn}");
        }
        for (name, list) in [("requester-plmn-list", &self.plmns), ("requester-snssais", &self.snssais)] {
            if let Some(list) = list {
                query += &format!("&{name}={}", utf8_percent_encode(&list.to_string(), NON_ALPHANUMERIC));
            }
        }
        query
    }

    /// An AccessTokenReq.
    pub fn token_request(&self, target_nf_type: &str, scope: &str) -> String {
        Serializer::new(String::new())
            .extend_pairs([("grant_type", "client_credentials"), ("nfInstanceId", &self.nf_id)])
            .extend_pairs([("nfType", &*self.nf_type), ("targetNfType", target_nf_type), ("scope", scope)])
            .extend_pairs(self.fqdn.iter().map(|fqdn| ("requesterFqdn", fqdn)))
            .extend_pairs(self.plmns.iter().map(|plmns| ("requesterPlmn", plmns[0].to_string())))
            .extend_pairs(self.snssais.iter().map(|snssais| ("requesterSnssaiList", snssais.to_string())))
            .finish()
    }
}
