//! Format version 1, member by member as `docs/audit.md` gives it.
//!
//! A release may add events and members. It may not rename one or change its meaning without a new [`VERSION`].

use std::borrow::Cow;
use std::time::SystemTime;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::spelling::{self, Spelled, list};
use crate::codec::{cbs, sbcap};
use crate::model::{self, AnyCell, Eai, Operation, Procedure, RanNode, Rat, Tai, Warning, WarningId};

pub const VERSION: u32 = 1;
/// How every line begins.
pub const MARK: &[u8] = b"{\"v\":";

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Line<'a> {
    pub v: u32,
    /// Random, and new at each start of a process.
    #[serde(borrow)]
    pub run: Cow<'a, str>,
    /// Counts the lines of a run from 1.
    pub seq: u64,
    #[serde(with = "spelling::time")]
    pub time: SystemTime,
    #[serde(flatten)]
    pub event: Event,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    Start(Box<Start>),
    Request(Box<Request>),
    Response(Box<Response>),
    Delivery(Box<Delivery>),
    Result(Box<RanResult>),
    Restart(Box<CellEvent>),
    Failure(Box<CellEvent>),
    Verdict(Box<Verdict>),
    RollCall(Box<RollCall>),
    Incident(Box<Incident>),
    /// So many records before this one were never written.
    Lost {
        records: u64,
    },
    /// The last line of a run that was shut down.
    End,
    /// An event of a later release.
    #[serde(other)]
    Other,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Start {
    pub version: String,
    pub nf_id: String,
}

/// What a message from a CBC asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    WriteReplace,
    Stop,
    StopAll,
    /// Not a request, or one that cannot be read.
    #[serde(other)]
    Other,
}

impl Kind {
    pub fn of(operation: &Operation) -> Self {
        match operation {
            Operation::Write(_) => Self::WriteReplace,
            Operation::Stop => Self::Stop,
            Operation::StopAll => Self::StopAll,
        }
    }
}

impl From<Procedure> for Kind {
    fn from(procedure: Procedure) -> Self {
        match procedure {
            Procedure::WriteReplace => Self::WriteReplace,
            Procedure::Stop => Self::Stop,
        }
    }
}

fn is_false(value: &bool) -> bool {
    !value
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Request {
    /// Counts the messages from CBCs within a run. The `response` and `delivery` of a request have its number.
    pub request: u64,
    pub cbc: String,
    pub procedure: Kind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message_id: Option<u16>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub serial: Option<u16>,
    #[serde(default, skip_serializing_if = "is_false")]
    pub test: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// The area after translation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub targets: Vec<Target>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unmapped: Vec<String>,
    #[serde(default, skip_serializing_if = "is_false")]
    pub reload: bool,
    #[serde(default, skip_serializing_if = "is_false")]
    pub results_asked: bool,
    /// Why it went to no AMF.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refused: Option<String>,
    #[serde(with = "spelling::hex")]
    pub hex: Bytes,
}

impl Request {
    /// A message as it came. [`Self::describe`] fills in what its octets say.
    pub fn new(request: u64, cbc: String, hex: Bytes) -> Self {
        Self {
            request,
            cbc,
            procedure: Kind::Other,
            message_id: None,
            serial: None,
            test: false,
            text: None,
            targets: Vec::new(),
            unmapped: Vec::new(),
            reload: false,
            results_asked: false,
            refused: None,
            hex,
        }
    }

    /// Decoding a text takes longer than forwarding it, so the writer's thread does this.
    pub fn describe(&mut self) {
        let decoded = sbcap::decode(&self.hex);
        self.message_id = decoded.id.map(|id| id.message);
        self.serial = decoded.id.map(|id| id.serial);
        if let sbcap::Body::Message(sbcap::Message::Request(request)) = decoded.body {
            self.procedure = Kind::of(&request.operation);
            self.test |= request.test;
            self.text = request.operation.warning().and_then(text_of);
        }
    }

    pub fn id(&self) -> Option<WarningId> {
        Some(WarningId { message: self.message_id?, serial: self.serial? })
    }
}

/// `None` if the warning has no content, or none that is plain text.
pub fn text_of(warning: &Warning) -> Option<String> {
    cbs::decode(warning.content.as_ref()?, warning.coding?).map(|pages| pages.concat())
}

/// One transfer's worth of area.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Target {
    pub rat: Rat,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub tais: Vec<Tai>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<Spelled<RanNode>>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub area_cells: Vec<AnyCell>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub area_tais: Vec<Tai>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub area_eais: Vec<Eai>,
}

impl From<&model::Target> for Target {
    fn from(target: &model::Target) -> Self {
        let mut record = Self {
            rat: target.rat,
            tais: target.tais.clone(),
            node: target.node.map(Spelled),
            area_cells: Vec::new(),
            area_tais: Vec::new(),
            area_eais: Vec::new(),
        };
        match &target.area {
            Some(model::Area::NrCells(cells)) => record.area_cells.extend(cells.iter().copied().map(AnyCell::Nr)),
            Some(model::Area::EutraCells(cells)) => record.area_cells.extend(cells.iter().copied().map(AnyCell::Eutra)),
            Some(model::Area::Tais(tais)) => record.area_tais.clone_from(tais),
            Some(model::Area::Eais(eais)) => record.area_eais.clone_from(eais),
            None => {}
        }
        record
    }
}

impl From<Target> for model::Target {
    fn from(record: Target) -> Self {
        let nr = |cell: &AnyCell| if let AnyCell::Nr(cell) = cell { Some(*cell) } else { None };
        let eutra = |cell: &AnyCell| if let AnyCell::Eutra(cell) = cell { Some(*cell) } else { None };
        let cells = record.area_cells.iter();
        let area = match record.area_cells.first() {
            Some(AnyCell::Nr(_)) => Some(model::Area::NrCells(cells.filter_map(nr).collect())),
            Some(AnyCell::Eutra(_)) => Some(model::Area::EutraCells(cells.filter_map(eutra).collect())),
            None if !record.area_tais.is_empty() => Some(model::Area::Tais(record.area_tais)),
            None if !record.area_eais.is_empty() => Some(model::Area::Eais(record.area_eais)),
            None => None,
        };
        Self { rat: record.rat, tais: record.tais, node: record.node.map(|node| node.0), area }
    }
}

/// The Response, or the Error Indication that stands for it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Response {
    pub request: u64,
    pub cause: u8,
    #[serde(with = "spelling::hex")]
    pub hex: Bytes,
}

/// How a request stands at each AMF. A later one for the same request replaces it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub request: u64,
    pub amfs: Vec<AmfOutcome>,
    /// Those that no AMF has known so far. In 5GS terms, whatever terms the CBC was told in.
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub unknown_tais: Vec<Tai>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AmfOutcome {
    pub amf: String,
    pub rat: Rat,
    pub state: AmfState,
    /// The AMF may have passed it on without saying so.
    #[serde(default, skip_serializing_if = "is_false")]
    pub uncertain: bool,
    /// For people.
    pub outcome: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AmfState {
    Accepted,
    /// The AMF says that it could not pass it on to every node.
    AcceptedInPart,
    /// The AMF says that it serves none of the area.
    NotConcerned,
    /// It is still being tried.
    Pending,
    #[serde(other)]
    Failed,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RanResult {
    pub amf: String,
    pub procedure: Kind,
    pub message_id: u16,
    pub serial: u16,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub cells: Vec<AnyCell>,
    /// Of a Stop: one count for each of `cells`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub broadcasts: Vec<u16>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub tais: Vec<Tai>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub eais: Vec<Eai>,
    /// For each of `tais` or `eais`, how many of `cells` lie in it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cells_per_area: Vec<usize>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub empty_nodes: Vec<RanNode>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CellEvent {
    pub amf: String,
    pub node: Spelled<RanNode>,
    #[serde(with = "list")]
    pub cells: Vec<AnyCell>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub tais: Vec<Tai>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub eais: Vec<Eai>,
}

/// What one replica made of the results that it had by then.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub procedure: Kind,
    pub message_id: u16,
    pub serial: u16,
    pub verdict: String,
    pub results: u64,
    pub cells_confirmed: usize,
    /// Only if an inventory has judged it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cells_expected: Option<usize>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub cells_missing: Vec<AnyCell>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub nodes_missing: Vec<RanNode>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub unknown_tais: Vec<Tai>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub tais_missing: Vec<Tai>,
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub eais_missing: Vec<Eai>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub amfs_missing: Vec<String>,
}

/// The end of a round on the timer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RollCall {
    pub nodes_answered: usize,
    /// Those of them that no round of the last day has listed.
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<RanNode>,
    /// Those that answered before or that the inventory expects, and that did not answer this time.
    #[serde(default, with = "list", skip_serializing_if = "Vec::is_empty")]
    pub silent_nodes: Vec<RanNode>,
    /// Those through which no node answered.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub silent_amfs: Vec<String>,
}

/// A change in what the gateway can do, or something that its operator has done.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    pub kind: IncidentKind,
    /// The CBC, AMF, address or user.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub subject: String,
    /// For people.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IncidentKind {
    CbcConnected,
    CbcGone,
    /// A handshake from outside `sbc.allow`.
    Stranger,
    AmfDown,
    AmfUp,
    Settings,
    Operator,
    #[serde(other)]
    Other,
}

impl Event {
    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        const FIXED: usize = 256;
        const IDENTITY: usize = 16;
        let target = |it: &Target| it.tais.len() + it.area_cells.len() + it.area_tais.len() + it.area_eais.len();
        FIXED
            + match self {
                Self::Request(it) => {
                    let entries = it.targets.iter().map(target).sum::<usize>() + 3 * it.unmapped.len();
                    it.hex.len() + IDENTITY * entries
                }
                Self::Response(it) => it.hex.len(),
                Self::Delivery(it) => {
                    it.amfs.iter().map(|amf| FIXED + amf.outcome.len()).sum::<usize>()
                        + IDENTITY * it.unknown_tais.len()
                }
                Self::Result(it) => IDENTITY * (it.cells.len() + it.tais.len() + it.eais.len() + it.empty_nodes.len()),
                Self::Restart(it) | Self::Failure(it) => IDENTITY * (it.cells.len() + it.tais.len() + it.eais.len()),
                Self::Verdict(it) => {
                    let areas = it.unknown_tais.len() + it.tais_missing.len() + it.eais_missing.len();
                    IDENTITY * (it.cells_missing.len() + it.nodes_missing.len() + areas)
                }
                Self::RollCall(it) => IDENTITY * (it.nodes.len() + it.silent_nodes.len()),
                Self::Incident(it) => it.subject.len() + it.detail.len(),
                Self::Start(_) | Self::Lost { .. } | Self::End | Self::Other => 0,
            }
    }
}
