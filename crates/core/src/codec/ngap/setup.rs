//! The interface management that an AMF owes a RAN node (TS 38.413 8.7). Only the simulated AMF uses it.

use super::types::read_node;
use crate::codec::aper::{Criticality, Reader, Result, Writer};
use crate::codec::common::Per;
use crate::codec::schema::{Header, PduKind};
use crate::model::{Plmn, RanNode, Tai};

pub const PPID: u32 = 60;

const ERROR_INDICATION: u8 = 9;
const NG_RESET: u8 = 20;
const NG_SETUP: u8 = 21;
const RAN_CONFIGURATION_UPDATE: u8 = 35;

const AMF_NAME: u16 = 1;
const CAUSE: u16 = 15;
const GLOBAL_RAN_NODE_ID: u16 = 27;
const PLMN_SUPPORT_LIST: u16 = 80;
const RELATIVE_AMF_CAPACITY: u16 = 86;
const SERVED_GUAMI_LIST: u16 = 96;
const SUPPORTED_TA_LIST: u16 = 102;

const MAX_NAME: usize = 150;
const MAX_PLMNS: usize = 12;
const MAX_SLICES: usize = 1024;
const MAX_TACS: usize = 256;
const MAX_GUAMIS: usize = 256;

/// An S-NSSAI.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slice {
    pub service_type: u8,
    pub differentiator: Option<[u8; 3]>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SupportedArea {
    pub tai: Tai,
    pub slices: Vec<Slice>,
}

/// What a node says of itself. An update leaves out what has not changed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Configuration {
    pub node: Option<RanNode>,
    pub areas: Option<Vec<SupportedArea>>,
}

/// A message from a node that is not about warnings.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Management {
    Setup(Result<Configuration>),
    Update(Result<Configuration>),
    Reset,
    ErrorIndication,
    /// Such as one about a UE.
    Other(Header),
}

/// The values of `CauseProtocol` that are sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProtocolCause {
    TransferSyntaxError = 0,
    AbstractSyntaxErrorReject = 1,
    NotCompatibleWithState = 3,
}

pub fn decode(octets: &[u8]) -> Result<Management> {
    let mut reader = Reader::new(octets);
    let unknown = reader.error("the type of message is not valid");
    let kind = PduKind::from_index(reader.bits(3)?).ok_or(unknown)?;
    let header = Header { kind, code: reader.align().bits(8)? as u8, criticality: reader.criticality()? };
    let body = reader.open()?.octets;
    Ok(match (kind, header.code) {
        (PduKind::Initiating, NG_SETUP) => Management::Setup(read_configuration(&body)),
        (PduKind::Initiating, RAN_CONFIGURATION_UPDATE) => Management::Update(read_configuration(&body)),
        (PduKind::Initiating, NG_RESET) => Management::Reset,
        (PduKind::Initiating, ERROR_INDICATION) => Management::ErrorIndication,
        _ => Management::Other(header),
    })
}

fn read_configuration(body: &[u8]) -> Result<Configuration> {
    let mut reader = Reader::new(body);
    let mut configuration = Configuration::default();
    reader.flag()?;
    for _ in 0..reader.align().bits(16)? {
        let (id, _, value) = reader.field()?;
        let mut value = Reader::new(&value.octets);
        match id {
            GLOBAL_RAN_NODE_ID => configuration.node = Some(read_node(&mut value)?),
            SUPPORTED_TA_LIST => configuration.areas = Some(value.list(MAX_TACS, read_supported_ta)?.concat()),
            _ => {}
        }
    }
    Ok(configuration)
}

/// One TAC, with each PLMN that it is broadcast for.
fn read_supported_ta(reader: &mut Reader<'_>) -> Result<Vec<SupportedArea>> {
    reader.sequence(|reader| {
        let tac = reader.align().bits(24)?;
        reader.list(MAX_PLMNS, |reader| {
            reader.sequence(|reader| {
                let tai = Tai::new(Plmn::read(reader)?, tac).ok_or(reader.error("a TAC is not valid"))?;
                Ok(SupportedArea { tai, slices: reader.list(MAX_SLICES, |reader| reader.sequence(read_slice))? })
            })
        })
    })
}

fn read_slice(reader: &mut Reader<'_>) -> Result<Slice> {
    let has_additions = reader.flag()?;
    let has_differentiator = reader.flag()?;
    let has_extensions = reader.flag()?;
    let service_type = reader.bits(8)? as u8;
    let differentiator = if has_differentiator { reader.octets(3)?.try_into().ok() } else { None };
    reader.end_sequence(has_extensions, has_additions)?;
    Ok(Slice { service_type, differentiator })
}

fn write_slice(writer: &mut Writer, slice: &Slice) {
    let has_differentiator = u32::from(slice.differentiator.is_some());
    writer.sequence().bits(0, 1).bits(has_differentiator, 1).bits(0, 1).bits(slice.service_type.into(), 8);
    if let Some(differentiator) = &slice.differentiator {
        writer.octets(differentiator);
    }
}

type Field<'a> = (u16, Criticality, &'a dyn Fn(&mut Writer));

fn encode(kind: PduKind, code: u8, fields: &[Field<'_>]) -> Vec<u8> {
    let criticality = if code == ERROR_INDICATION { Criticality::Ignore } else { Criticality::Reject };
    let mut writer = Writer::with_capacity(128);
    writer.bits(kind as u32, 3).octets(&[code]).bits(criticality as u32, 2).open(|writer| {
        writer.bits(0, 1).octets(&(fields.len() as u16).to_be_bytes());
        for (id, criticality, value) in fields {
            writer.octets(&id.to_be_bytes()).bits(*criticality as u32, 2).open(value);
        }
    });
    writer.into_octets()
}

/// An AMF that supports just the PLMNs and slices of the node's `areas`, which must not be empty.
///
/// `amf_id` is the region, the set and the pointer in 24 bits. `name` has 1 to 150 printable characters.
pub fn setup_response(name: &str, amf_id: u32, areas: &[SupportedArea]) -> Vec<u8> {
    let mut plmns: Vec<(Plmn, Vec<Slice>)> = Vec::new();
    for area in areas {
        match plmns.iter_mut().find(|known| known.0 == area.tai.plmn()) {
            Some((_, slices)) => slices.extend(&area.slices),
            None => plmns.push((area.tai.plmn(), area.slices.clone())),
        }
    }
    plmns.truncate(MAX_PLMNS);
    for (_, slices) in &mut plmns {
        slices.sort_unstable();
        slices.dedup();
        slices.truncate(MAX_SLICES);
    }
    let name = |writer: &mut Writer| _ = writer.bits(0, 1).size(name.len(), MAX_NAME).octets(name.as_bytes());
    let guamis = |writer: &mut Writer| {
        writer.list(&plmns, MAX_GUAMIS, |writer, (plmn, _)| {
            writer.bits(0, 3).sequence().octets(&plmn.0).bits(amf_id, 24);
        });
    };
    let capacity = |writer: &mut Writer| _ = writer.octets(&[u8::MAX]);
    let support = |writer: &mut Writer| {
        writer.list(&plmns, MAX_PLMNS, |writer, (plmn, slices)| {
            writer.sequence().octets(&plmn.0).list(slices, MAX_SLICES, write_slice);
        });
    };
    let fields: [Field<'_>; 4] = [
        (AMF_NAME, Criticality::Reject, &name),
        (SERVED_GUAMI_LIST, Criticality::Reject, &guamis),
        (RELATIVE_AMF_CAPACITY, Criticality::Ignore, &capacity),
        (PLMN_SUPPORT_LIST, Criticality::Reject, &support),
    ];
    encode(PduKind::Successful, NG_SETUP, &fields)
}

fn with_cause(kind: PduKind, code: u8, cause: ProtocolCause) -> Vec<u8> {
    const PROTOCOL: u32 = 3;
    let cause = |writer: &mut Writer| _ = writer.bits(PROTOCOL, 3).bits(0, 1).bits(cause as u32, 3);
    encode(kind, code, &[(CAUSE, Criticality::Ignore, &cause)])
}

pub fn setup_failure(cause: ProtocolCause) -> Vec<u8> {
    with_cause(PduKind::Unsuccessful, NG_SETUP, cause)
}

pub fn update_acknowledge() -> Vec<u8> {
    encode(PduKind::Successful, RAN_CONFIGURATION_UPDATE, &[])
}

pub fn update_failure(cause: ProtocolCause) -> Vec<u8> {
    with_cause(PduKind::Unsuccessful, RAN_CONFIGURATION_UPDATE, cause)
}

pub fn reset_acknowledge() -> Vec<u8> {
    encode(PduKind::Successful, NG_RESET, &[])
}

pub fn error_indication(cause: ProtocolCause) -> Vec<u8> {
    with_cause(PduKind::Initiating, ERROR_INDICATION, cause)
}
