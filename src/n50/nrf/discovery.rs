//! NFDiscover (TS 29.510 5.3.2.2). An answer that may be cut short removes no AMF that answers, and is reported.

use std::rc::Rc;
use std::time::Duration;

use hyper::Method;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::sleep;
use tracing::{info, warn};

use super::{Nrf, profile, success};
use crate::codec::namf::from_json;
use crate::n50::Backoff;
use crate::n50::directory::{Directory, Entry};
use crate::n50::sbi::Call;

const MAX_AMFS: usize = 1024;
/// In kilo-octets: the default of `max-payload-size`, and its maximum, which is asked for.
const PAYLOAD_LIMITS: [usize; 2] = [124, 2000];
/// How long AMFs are given to register again with an NRF that has lost its state.
const RECOVERY: Duration = Duration::from_secs(120);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SearchResult {
    validity_period: Option<u64>,
    /// Some NRFs send `null` for none.
    #[serde(deserialize_with = "Option::deserialize")]
    nf_instances: Option<Vec<Value>>,
    complete_nf_instances: Option<Vec<Value>>,
    search_id: Option<String>,
    num_nf_inst_complete: Option<usize>,
    nf_instance_list: Option<serde_json::Map<String, Value>>,
}

impl SearchResult {
    fn profiles(&self) -> impl Iterator<Item = &Value> {
        self.nf_instances.iter().chain(&self.complete_nf_instances).flatten()
    }
}

pub struct Found {
    pub amfs: Vec<Entry>,
    /// Why there may be more.
    pub doubt: Option<String>,
    valid_for: Option<Duration>,
}

impl Nrf {
    async fn search(&self, path: &str) -> Result<(SearchResult, usize), String> {
        let answer = success(self.call(path, Call::new(Method::GET)).await?)?;
        Ok((from_json(&answer.body).map_err(|error| error.to_string())?, answer.body.len()))
    }

    pub async fn discover(&self) -> Result<Found, String> {
        let query = format!(
            "target-nf-type=AMF&requester-nf-type={}&requester-nf-instance-id={}&service-names=namf-comm&max-payload-size={}",
            self.nf_type, self.nf_id, PAYLOAD_LIMITS[1],
        );
        let (mut result, size) = self.search(&format!("/nnrf-disc/v1/nf-instances?{query}")).await?;
        let valid_for = result.validity_period.map(Duration::from_secs);
        let total = result.num_nf_inst_complete.max(result.nf_instance_list.as_ref().map(serde_json::Map::len));
        let is_near_limit = PAYLOAD_LIMITS.iter().any(|limit| (limit * 900..=limit * 1024).contains(&size));
        let mut doubt = match (total, &result.search_id) {
            (None, Some(_)) => Some("the NRF has stored the search, and the whole of it cannot be had".into()),
            (None, None) if is_near_limit => Some("the answer is about as large as an NRF makes one".into()),
            _ => None,
        };
        if let Some(id) =
            result.search_id.take().filter(|_| total.is_none_or(|total| total > result.profiles().count()))
        {
            let id: String = form_urlencoded::byte_serialize(id.as_bytes()).collect();
            if let Ok((complete, _)) = self.search(&format!("/nnrf-disc/v1/searches/{id}/complete")).await {
                (result, doubt) = (complete, None);
            }
        }
        let count = result.profiles().count();
        if let Some(total) = total.filter(|&total| total > count) {
            doubt = Some(format!("the NRF has {total} AMFs and gave {count}"));
        } else if count > MAX_AMFS {
            doubt = Some(format!("the NRF gave {count} AMFs, and {MAX_AMFS} are served"));
        }
        let mut amfs = Vec::new();
        for entry in result.profiles().take(MAX_AMFS).map(profile::read) {
            match entry {
                Ok(entry) => amfs.extend(entry),
                Err(fault) => doubt = Some(fault),
            }
        }
        Ok(Found { amfs, doubt, valid_for })
    }

    /// While the NRF fails, the AMFs stay as they were.
    pub async fn keep_discovering(self: Rc<Self>, directory: Rc<Directory>, every: Duration) {
        let (mut backoff, mut last_doubt) = (Backoff::new(every.min(Duration::from_secs(2))), None);
        loop {
            let Some(Found { amfs, doubt, valid_for }) = self.note("discover", self.discover().await) else {
                sleep(backoff.next()).await;
                continue;
            };
            let doubt = doubt.or_else(|| amfs.is_empty().then(|| "the NRF knows no AMF".into()));
            let is_recovering = self.forgot.get().is_some_and(|when| when.elapsed() < RECOVERY);
            let pause = if amfs.is_empty() {
                backoff.next()
            } else {
                valid_for.map_or(every, |it| it.max(Duration::from_secs(1)).min(every))
            };
            directory.resolve_listed().await;
            directory.set_discovered(amfs, doubt.is_some() || is_recovering);
            self.metrics.discovery_incomplete.set(doubt.is_some().into());
            match &doubt {
                _ if doubt == last_doubt => {}
                Some(reason) => warn!(reason, "discovery may be hiding an AMF"),
                None => info!("discovery is complete again"),
            }
            last_doubt = doubt;
            sleep(pause).await;
        }
    }
}
