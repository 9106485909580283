//! NFDiscover (TS 29.510 5.3.2.2). An answer that is cut short is completed from the stored search, or reported.

use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::profile;
use crate::codec::namf::{Error, from_json};
use crate::iwf::backoff::Backoff;
use crate::iwf::directory::{Description, MAX_AMFS};
use crate::model::{Time, path_segment};

/// In kilo-octets: the default of `max-payload-size`, and its maximum, which is asked for.
const PAYLOAD_LIMITS: [usize; 2] = [124, 2000];
const WHILE_FAILING: Duration = Duration::from_secs(2);
const SHORTEST_VALIDITY: Duration = Duration::from_secs(1);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SearchResult {
    validity_period: Option<u64>,
    /// Some NRFs send `null` for none.
    #[serde(deserialize_with = "Option::deserialize")]
    nf_instances: Option<Vec<Value>>,
    complete_nf_instances: Option<Vec<Value>>,
    search_id: Option<String>,
    num_nf_inst_complete: Option<usize>,
    nf_instance_list: Option<serde_json::Map<String, Value>>,
    #[serde(skip)]
    octets: usize,
}

impl SearchResult {
    pub fn read(body: &[u8]) -> Result<Self, Error> {
        Ok(Self { octets: body.len(), ..from_json(body)? })
    }

    fn profiles(&self) -> impl Iterator<Item = &Value> {
        self.nf_instances.iter().chain(&self.complete_nf_instances).flatten()
    }

    /// How many AMFs the NRF says that it has.
    fn total(&self) -> Option<usize> {
        self.num_nf_inst_complete.max(self.nf_instance_list.as_ref().map(serde_json::Map::len))
    }

    /// The id of the stored search, if that may hold more.
    fn rest(&self) -> Option<String> {
        path_segment(self.search_id.as_ref()?)
            .filter(|_| self.total().is_none_or(|total| total > self.profiles().count()))
    }

    /// `complete` is the stored search, if it could be had.
    fn found(&self, complete: Option<&Self>) -> Found {
        let count = complete.unwrap_or(self).profiles().count();
        let is_near_limit = PAYLOAD_LIMITS.iter().any(|limit| (limit * 900..=limit * 1024).contains(&self.octets));
        let mut doubt = match self.total() {
            Some(total) if total > count => Some(format!("the NRF has {total} AMFs and gave {count}")),
            _ if count > MAX_AMFS => Some(format!("the NRF gave {count} AMFs, and {MAX_AMFS} are served")),
            Some(_) => None,
            None if complete.is_some() => None,
            None if self.search_id.is_some() => {
                Some("the NRF has stored the search, and the whole of it cannot be had".into())
            }
            None => is_near_limit.then(|| "the answer is about as large as an NRF makes one".into()),
        };
        let mut amfs = Vec::new();
        for amf in complete.unwrap_or(self).profiles().take(MAX_AMFS).map(profile::read) {
            match amf {
                Ok(amf) => amfs.extend(amf),
                Err(fault) => doubt = Some(fault),
            }
        }
        Found { amfs, doubt }
    }
}

pub struct Found {
    pub amfs: Vec<Description>,
    /// Why there may be more. It may quote the NRF.
    pub doubt: Option<String>,
}

enum State {
    Due(Time),
    Searching,
    /// The stored search is to be fetched, by this id.
    Short(SearchResult, String),
    Completing(SearchResult),
    Off,
}

pub struct Discovery {
    state: State,
    every: Duration,
    query: String,
    /// The search says how much the answer may hold.
    has_limits: bool,
    retries: Backoff,
}

impl Discovery {
    /// `requester` is the part of the query that says who asks.
    pub fn new(is_on: bool, every: Duration, requester: &str) -> Self {
        let query = format!("target-nf-type=AMF&{requester}&service-names=namf-comm");
        Self {
            state: if is_on { State::Due(Time::START) } else { State::Off },
            every,
            query,
            has_limits: true,
            retries: Backoff::default(),
        }
    }

    pub fn stop(&mut self) {
        self.state = State::Off;
    }

    pub fn next_timer(&self) -> Time {
        if let State::Due(at) = self.state { at } else { Time::NEVER }
    }

    /// A path to get.
    pub fn take_due(&mut self, now: Time) -> Option<String> {
        let (state, path) = match std::mem::replace(&mut self.state, State::Off) {
            State::Due(at) if at <= now => {
                // With no `limit`, some NRFs apply a small one in silence. One more than are served shows that there are more.
                let limits = format!("&limit={}&max-payload-size={}", MAX_AMFS + 1, PAYLOAD_LIMITS[1]);
                let limits = if self.has_limits { &limits } else { "" };
                (State::Searching, Some(format!("/nnrf-disc/v1/nf-instances?{}{limits}", self.query)))
            }
            State::Short(first, id) => {
                (State::Completing(first), Some(format!("/nnrf-disc/v1/searches/{id}/complete")))
            }
            state => (state, None),
        };
        self.state = state;
        path
    }

    /// The NRF has answered 400. That may be for the limits, so searches with and without them take turns until one
    /// succeeds. True if the next is without.
    pub fn note_bad_request(&mut self) -> bool {
        self.has_limits = !self.has_limits;
        !self.has_limits
    }

    /// Whether the call under way is for the stored search, whose failure leaves the first answer good.
    pub fn is_completing(&self) -> bool {
        matches!(self.state, State::Completing(_))
    }

    /// `result` is `None` if the call failed. While the NRF fails, the AMFs stay as they were.
    pub fn ended(&mut self, now: Time, result: Option<SearchResult>) -> Option<Found> {
        let (first, complete) = match (std::mem::replace(&mut self.state, State::Off), result) {
            (State::Searching, None) => {
                self.state = State::Due(now + self.retries.next(self.every.min(WHILE_FAILING)));
                return None;
            }
            (State::Searching, Some(first)) => {
                if let Some(id) = first.rest() {
                    self.state = State::Short(first, id);
                    return None;
                }
                (first, None)
            }
            (State::Completing(first), complete) => (first, complete),
            (state, _) => {
                self.state = state;
                return None;
            }
        };
        let mut found = first.found(complete.as_ref());
        if !self.has_limits && first.total().is_none() && !found.amfs.is_empty() {
            found.doubt.get_or_insert(format!("the NRF refuses a limit of {}, and may apply its own", MAX_AMFS + 1));
        }
        let valid_for =
            first.validity_period.map_or(self.every, |seconds| Duration::from_secs(seconds).max(SHORTEST_VALIDITY));
        let pause = if found.amfs.is_empty() {
            self.retries.next(WHILE_FAILING)
        } else {
            self.retries.reset();
            valid_for
        };
        self.state = State::Due(now + pause.min(self.every));
        Some(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_answer_is_completed_or_reported() {
        let result = |json: &str| SearchResult::read(json.as_bytes()).ok();
        let whole = r#"{"nfInstances":[{"nfInstanceId":"00000000-0000-4000-8000-000000000001","fqdn":"a"}]}"#;
        for (stored, expected) in [(whole, (1, None)), ("", (0, Some("the NRF has 1 AMFs and gave 0".into())))] {
            let (mut discovery, now) = (Discovery::new(true, Duration::from_secs(10), ""), Time::START);
            discovery.take_due(now).unwrap();
            assert!(
                discovery
                    .ended(now, result(r#"{"nfInstances":null,"searchId":"a/b","numNfInstComplete":1}"#))
                    .is_none()
            );
            assert_eq!(discovery.take_due(now).unwrap(), "/nnrf-disc/v1/searches/a%2Fb/complete");
            let found = discovery.ended(now, result(stored)).unwrap();
            assert_eq!((found.amfs.len(), found.doubt), expected);
        }
    }
}
