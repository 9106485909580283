//! The SBc-AP messages as values. An empty list stands for an absent IE.

use bytes::Bytes;

use crate::codec::aper::{self, Criticality};
use crate::codec::schema::{Header, PduKind};
use crate::model::{
    Area, Cause, Counted, Eai, EnbId, EutraCell, GnbId, Group, LegacyArea, LegacyTai, NrCell, Operation, Procedure,
    RanNode, Tai, WarningId,
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Message {
    Request(Request),
    Response(Response),
    ErrorIndication(ErrorIndication),
    Indication(Indication),
}

/// Write-Replace Warning Request or Stop Warning Request (4.3.4.2.1, 4.3.4.2.3).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    pub id: WarningId,
    pub operation: Operation,
    /// IE 14.
    pub legacy_tais: Vec<LegacyTai>,
    /// IE 15.
    pub legacy_area: Option<LegacyArea>,
    /// IE 28. Write only.
    pub legacy_enb: Option<EnbId>,
    /// IE 34.
    pub tais: Vec<Tai>,
    /// IE 35.
    pub area: Option<Area>,
    /// IE 36. Write only.
    pub node: Option<RanNode>,
    /// IE 38.
    pub select_nr: bool,
    /// IE 47. Write only.
    pub test: bool,
    /// IE 19: 1 to 20 octets.
    pub omc_id: Option<Bytes>,
    /// IE 24 or 26.
    pub send_indication: bool,
}

impl Request {
    /// A request with no optional IE but those of `operation`.
    pub fn new(id: WarningId, operation: Operation) -> Self {
        Self {
            id,
            operation,
            legacy_tais: Vec::new(),
            legacy_area: None,
            legacy_enb: None,
            tais: Vec::new(),
            area: None,
            node: None,
            select_nr: false,
            test: false,
            omc_id: None,
            send_indication: false,
        }
    }
}

/// Write-Replace Warning Response or Stop Warning Response (4.3.4.2.2, 4.3.4.2.4).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Response {
    pub procedure: Procedure,
    pub id: WarningId,
    pub cause: Cause,
    pub diagnostics: Option<Diagnostics>,
    /// IE 22.
    pub unknown_legacy_tais: Vec<LegacyTai>,
    /// IE 39: at most 2,048.
    pub unknown_tais: Vec<Tai>,
}

/// Error Indication (4.3.4.2A).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ErrorIndication {
    pub cause: Option<Cause>,
    pub diagnostics: Option<Diagnostics>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Indication {
    Result(ResultIndication),
    Restart(CellIndication),
    Failure(CellIndication),
}

/// Write-Replace Warning Indication or Stop Warning Indication (4.3.4.2.5-6).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ResultIndication {
    pub procedure: Procedure,
    pub id: WarningId,
    /// The cell list of IE 23 or 25.
    pub eutra_cells: Vec<Counted<EutraCell>>,
    /// The TAI list of IE 23 or 25. Only an MME sends it.
    pub legacy_by_tai: Vec<Group<LegacyTai, EutraCell>>,
    /// The emergency area list of IE 23 or 25. Only an MME sends it.
    pub legacy_by_eai: Vec<Group<Eai, EutraCell>>,
    /// IE 29. Only an MME sends it.
    pub empty_enbs: Vec<EnbId>,
    /// The cell list of IE 40 or 41.
    pub nr_cells: Vec<Counted<NrCell>>,
    /// The TAI list of IE 40 or 41: at most 2,048.
    pub nr_by_tai: Vec<Group<Tai, NrCell>>,
    /// The emergency area list of IE 40 or 41.
    pub eutra_by_eai: Vec<Group<Eai, EutraCell>>,
    /// IE 42.
    pub empty_nodes: Vec<RanNode>,
}

impl ResultIndication {
    /// An indication with no list.
    pub fn new(procedure: Procedure, id: WarningId) -> Self {
        Self {
            procedure,
            id,
            eutra_cells: Vec::new(),
            legacy_by_tai: Vec::new(),
            legacy_by_eai: Vec::new(),
            empty_enbs: Vec::new(),
            nr_cells: Vec::new(),
            nr_by_tai: Vec::new(),
            eutra_by_eai: Vec::new(),
            empty_nodes: Vec::new(),
        }
    }
}

/// PWS Restart Indication or PWS Failure Indication (4.3.4.2.7-8). A failure has no TAIs or emergency areas.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CellIndication {
    /// IE 30 or 33. Mandatory.
    pub eutra_cells: Vec<EutraCell>,
    /// IE 28.
    pub enb: EnbId,
    /// IE 31. Mandatory in a restart.
    pub legacy_tais: Vec<LegacyTai>,
    /// IE 32.
    pub eais: Vec<Eai>,
    /// IE 43 or 44.
    pub nr_cells: Vec<NrCell>,
    /// IE 45.
    pub tais: Vec<Tai>,
    /// IE 37.
    pub gnb: Option<GnbId>,
}

/// Criticality Diagnostics (4.3.4.3.3). The first three fields are used only in an Error Indication.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Diagnostics {
    pub code: Option<u8>,
    pub trigger: Option<PduKind>,
    pub criticality: Option<Criticality>,
    /// At most 256.
    pub ies: Vec<IeDiagnostic>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IeDiagnostic {
    pub criticality: Criticality,
    pub ie: u16,
    /// Otherwise not understood.
    pub missing: bool,
}

/// All that could be read of one message. What to do about the faults is for the caller to decide.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decoded {
    /// `None` if Type of Message could not be read.
    pub header: Option<Header>,
    /// Set whenever both IEs could be read, even if the rest could not.
    pub id: Option<WarningId>,
    pub body: Body,
    /// In wire order, then the missing IEs.
    pub findings: Vec<Finding>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(clippy::large_enum_variant)] // The large one is the usual one, and it is never stored.
pub enum Body {
    /// Built without the IEs that are unknown or unreadable, and from the first of repeated ones.
    Message(Message),
    /// A mandatory IE is missing or unreadable. The findings say which.
    Incomplete,
    /// No such procedure, or no such message in it.
    UnknownProcedure,
    /// The PDU or its containers break the transfer syntax.
    Undecodable(aper::Error),
}

/// Something wrong with one IE.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    pub ie: u16,
    /// As received; for a missing IE, as specified.
    pub criticality: Criticality,
    pub problem: Problem,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Problem {
    /// The id is not one of this message. Also an extension nested in another IE that is not of criticality ignore.
    Unknown,
    /// The value is broken, out of range, followed by further octets, or an alternative of a later release.
    Unreadable(aper::Error),
    Missing,
    Repeated,
    /// Out of order, or in the wrong container. The value was read all the same.
    Misplaced,
}
