//! NFRegister, the heartbeat and NFDeregister (TS 29.510 5.2.2).

use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use hyper::{Method, StatusCode};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};
use tracing::warn;

use super::{Nrf, success};
use crate::codec::namf::from_json;
use crate::codec::namf::identity::PlmnId;
use crate::http::pool::Answer;
use crate::model::Plmn;
use crate::n50::Backoff;
use crate::n50::sbi::Call;

/// Proposed to the NRF, which has the last word. In seconds.
const HEARTBEAT: u64 = 10;

/// The heartbeat timer in an answer.
fn timer(answer: &Answer) -> Option<Duration> {
    let seconds = from_json::<Value>(&answer.body).ok()?["heartBeatTimer"].as_u64()?;
    Some(Duration::from_secs(seconds.clamp(1, 3600)))
}

impl Nrf {
    fn instance(&self) -> String {
        format!("/nnrf-nfm/v1/nf-instances/{}", self.nf_id)
    }

    /// The gateway offers no service, so its profile says only who and where it is.
    fn profile(&self, host: &str, plmns: &[Plmn]) -> String {
        let mut profile = json!({ "nfInstanceId": self.nf_id, "nfType": self.nf_type, "nfStatus": "REGISTERED", "heartBeatTimer": HEARTBEAT });
        match host.parse() {
            Ok(IpAddr::V4(_)) => profile["ipv4Addresses"] = json!([host]),
            Ok(IpAddr::V6(_)) => profile["ipv6Addresses"] = json!([host]),
            Err(_) => profile["fqdn"] = json!(host),
        }
        if !plmns.is_empty() {
            profile["plmnList"] = json!(plmns.iter().copied().map(PlmnId::from).collect::<Vec<_>>());
        }
        profile.to_string()
    }

    pub async fn keep_registered(self: Rc<Self>, host: String, plmns: Vec<Plmn>) {
        let mut backoff = Backoff::new(Duration::from_secs(5));
        loop {
            let call = Call::new(Method::PUT).with("application/json", self.profile(&host, &plmns));
            match self.note("register", self.call(&self.instance(), call).await.and_then(success)) {
                Some(answer) => {
                    backoff.reset();
                    self.beat(timer(&answer).unwrap_or(Duration::from_secs(HEARTBEAT))).await;
                }
                None => sleep(backoff.next()).await,
            }
        }
    }

    /// Returns when the NRF has forgotten the registration.
    async fn beat(&self, mut every: Duration) {
        const PATCH: &str = r#"[{"op":"replace","path":"/nfStatus","value":"REGISTERED"}]"#;
        let mut pause = every * 2 / 3;
        loop {
            sleep(pause).await;
            let answer =
                self.call(&self.instance(), Call::new(Method::PATCH).with("application/json-patch+json", PATCH)).await;
            if answer.as_ref().is_ok_and(|answer| answer.status == StatusCode::NOT_FOUND) {
                self.forgot.set(Some(Instant::now()));
                return warn!("the NRF has forgotten this gateway, which registers again");
            }
            let answer = self.note("register", answer.and_then(success));
            every = answer.as_ref().and_then(timer).unwrap_or(every);
            pause = if answer.is_some() { every * 2 / 3 } else { Duration::from_millis(500) };
        }
    }

    pub async fn deregister(&self) {
        self.note("register", self.call(&self.instance(), Call::new(Method::DELETE)).await.and_then(success));
    }
}
