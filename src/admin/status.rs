//! The status, as a snapshot that another thread can turn into JSON. `docs/operating.md` describes the members.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use serde::{Serialize, Serializer};

use crate::audit::record::{Incident, text_of};
use crate::iwf::health::ServiceHealth;
use crate::model::{RanNode, Rat, Warning};
use crate::sctp::Path;

/// RFC 3339, to the millisecond.
#[derive(Clone, Copy)]
pub struct Stamp(pub SystemTime);

impl Serialize for Stamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&humantime::format_rfc3339_millis(self.0.max(SystemTime::UNIX_EPOCH)))
    }
}

/// Written as it is displayed.
pub struct Shown<T>(pub T);

impl<T: Display> Serialize for Shown<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// A warning's text, which is decoded only as it is written.
#[derive(Clone)]
pub struct Text(pub Option<Warning>);

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.as_ref().and_then(text_of).serialize(serializer)
    }
}

#[derive(Serialize)]
pub struct Status {
    pub version: &'static str,
    pub nf_id: String,
    pub host: &'static str,
    pub started: Stamp,
    pub time: Stamp,
    pub ready: bool,
    pub not_ready: Option<&'static str>,
    pub health: ServiceHealth,
    pub active: Vec<Active>,
    pub bars: Vec<Bar>,
    pub cbcs: Vec<Cbc>,
    pub absent_cbcs: Vec<AbsentCbc>,
    pub amfs: Vec<Amf>,
    pub nrf: Option<Vec<NrfOperation>>,
    pub roll_call: Option<RollCall>,
    pub held_indications: usize,
    pub redelivery_count: usize,
    pub redeliveries: Vec<Request>,
    pub warnings: Vec<Request>,
    pub failures: Vec<Request>,
    pub incidents: Vec<DatedIncident>,
    pub indications: Vec<Indication>,
}

/// A warning that may be on the air.
#[derive(Serialize)]
pub struct Active {
    pub message_id: u16,
    pub serial: u16,
    /// What the identifier stands for.
    pub kind: Option<String>,
    pub text: Text,
    pub state: &'static str,
    pub cbc: String,
    pub since: Stamp,
    /// In words.
    pub area: String,
    /// `None` until a result has come.
    pub cells_broadcasting: Option<usize>,
    pub cells_expected: Option<usize>,
    pub share: Option<f64>,
    /// `None` if it goes on until it is stopped.
    pub seconds_left: Option<u64>,
    /// One phrase for each kind of thing.
    pub missing: Vec<String>,
}

/// It has a `cbc`, or else a `message_id` and a `serial`.
#[derive(Serialize)]
pub struct Bar {
    pub cbc: Option<String>,
    pub message_id: Option<u16>,
    pub serial: Option<u16>,
    pub since: Stamp,
    /// The Writes that it has kept off the air.
    pub refused: u64,
}

#[derive(Serialize)]
pub struct Cbc {
    pub name: Option<String>,
    pub address: SocketAddr,
    pub paths: Vec<Path>,
    pub since: Stamp,
    pub last_heard: Stamp,
    pub queued_bytes: usize,
    pub test_only: bool,
}

#[derive(Serialize)]
pub struct AbsentCbc {
    pub name: String,
    pub last_heard: Option<Stamp>,
    pub test_only: bool,
}

#[derive(Serialize)]
pub struct Amf {
    pub name: String,
    pub url: String,
    pub source: &'static str,
    pub unlisted: bool,
    pub up: bool,
    pub fault: Option<String>,
    pub refusing: bool,
    pub failed_request: Option<String>,
    pub serves_pws: bool,
    pub subscriptions: BTreeMap<&'static str, bool>,
    pub last_heard: Option<Stamp>,
}

#[derive(Serialize)]
pub struct NrfOperation {
    pub operation: &'static str,
    pub fault: Option<String>,
}

#[derive(Serialize)]
pub struct RollCall {
    pub last_round: Option<Stamp>,
    pub answering_count: usize,
    pub answering: Vec<Shown<RanNode>>,
    pub silent_count: usize,
    pub silent: Vec<SilentNode>,
    pub silent_amfs: Vec<SilentAmf>,
}

#[derive(Serialize)]
pub struct SilentNode {
    pub node: Shown<RanNode>,
    pub last_answer: Option<Stamp>,
}

#[derive(Serialize)]
pub struct SilentAmf {
    pub amf: String,
    pub reason: &'static str,
}

/// What is large in it is shared between snapshots.
#[derive(Serialize)]
pub struct Request {
    pub time: Stamp,
    #[serde(flatten, serialize_with = "shared")]
    pub facts: Arc<RequestFacts>,
    #[serde(flatten, serialize_with = "shared")]
    pub verdict: Arc<RequestVerdict>,
}

fn shared<T: Serialize, S: Serializer>(value: &Arc<T>, serializer: S) -> Result<S::Ok, S::Error> {
    T::serialize(value, serializer)
}

#[derive(Serialize)]
pub struct RequestFacts {
    pub cbc: String,
    pub procedure: &'static str,
    pub message_id: Option<u16>,
    pub serial: Option<u16>,
    pub area: String,
    pub text: Text,
    pub cause: u8,
    pub meaning: &'static str,
    /// Why it went to no AMF.
    pub reason: Option<String>,
    pub ms: f64,
    pub amfs: Vec<Transfer>,
}

#[derive(Default, Serialize)]
pub struct RequestVerdict {
    pub verdict: Option<&'static str>,
    pub cells_confirmed: Option<usize>,
    /// One phrase for each kind of thing.
    pub missing: Vec<String>,
}

#[derive(Serialize)]
pub struct Transfer {
    pub amf: String,
    pub rat: Rat,
    pub outcome: String,
    pub accepted: bool,
    pub ms: Option<f64>,
    pub attempts: u32,
    pub pending: bool,
}

#[derive(Clone, Serialize)]
pub struct DatedIncident {
    pub time: Stamp,
    #[serde(flatten)]
    pub incident: Incident,
}

#[derive(Serialize)]
pub struct Indication {
    pub time: Stamp,
    pub amf: String,
    pub kind: &'static str,
    pub about: String,
}

impl Status {
    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("every key is a string, and memory takes it")
    }
}
