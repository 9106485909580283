//! The part of SBc-AP and NGAP that holds long lists, on `rasn`: the reference for tests and benchmarks.

#![allow(dead_code)] // The benchmark uses only some of it.

use rasn::prelude::*;

#[derive(AsnType, Decode, Encode, Debug, Clone, Copy, PartialEq)]
#[rasn(enumerated)]
pub enum Criticality {
    Reject,
    Ignore,
    Notify,
}

/// In PER, an open type is encoded as an OCTET STRING is.
#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
pub struct Field {
    pub id: u16,
    pub criticality: Criticality,
    pub value: OctetString,
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(delegate, size("0..=65535"))]
pub struct Ies(pub SequenceOf<Field>);

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(delegate, size("1..=65535"))]
pub struct Extensions(pub SequenceOf<Field>);

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
pub struct Envelope {
    pub code: u8,
    pub criticality: Criticality,
    pub value: OctetString,
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(choice, automatic_tags)]
#[non_exhaustive]
pub enum Pdu {
    Initiating(Envelope),
    Successful(Envelope),
    Unsuccessful(Envelope),
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct SbcMessage {
    pub ies: Ies,
    pub extensions: Option<Extensions>,
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct NgapMessage {
    pub ies: Ies,
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct NrCgi {
    pub plmn: FixedOctetString<3>,
    #[rasn(size("36"))]
    pub cell: BitString,
    pub extensions: Option<Extensions>,
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(delegate, size("1..=16384"))]
pub struct SbcCells(pub SequenceOf<NrCgi>);

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(delegate, size("1..=65535"))]
pub struct NgapCells(pub SequenceOf<NrCgi>);

/// The alternatives that no test uses are stand-ins, which keep the index at its width.
#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(choice, automatic_tags)]
#[non_exhaustive]
pub enum SbcArea {
    EutraCells(()),
    NrCells(SbcCells),
    Tai(()),
    Eais(()),
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(choice, automatic_tags)]
pub enum NgapArea {
    EutraCells(()),
    NrCells(NgapCells),
    Tais(()),
    Eais(()),
    Extension(()),
}

#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct Cancelled {
    pub cell: NrCgi,
    pub broadcasts: u16,
    pub extensions: Option<Extensions>,
}

/// The bound is over 64K, so the count is an unconstrained length (X.691 11.9.4.2).
#[derive(AsnType, Decode, Encode, Debug, Clone, PartialEq)]
#[rasn(automatic_tags)]
#[non_exhaustive]
pub struct CancelledAreas {
    pub cells: Option<SequenceOf<Cancelled>>,
    pub by_tai: Option<()>,
    pub by_eai: Option<()>,
    pub extensions: Option<Extensions>,
}

pub fn encode(value: &impl Encode) -> OctetString {
    rasn::aper::encode(value).unwrap().into()
}

pub fn decode<T: Decode>(octets: &[u8]) -> T {
    rasn::aper::decode(octets).unwrap()
}

/// From the PLMN's octets and the cell id, left-aligned.
pub fn cell(word: u64) -> NrCgi {
    let octets = word.to_be_bytes();
    let mut cell = BitString::from_slice(&octets[3..]);
    cell.truncate(36);
    NrCgi { plmn: [octets[0], octets[1], octets[2]].into(), cell, extensions: None }
}

pub fn sbc_message(octets: &[u8]) -> SbcMessage {
    let (Pdu::Initiating(envelope) | Pdu::Successful(envelope) | Pdu::Unsuccessful(envelope)) = decode(octets);
    decode(&envelope.value)
}

pub fn initiating(code: u8, criticality: Criticality, message: &impl Encode) -> Vec<u8> {
    encode(&Pdu::Initiating(Envelope { code, criticality, value: encode(message) })).to_vec()
}

/// A Write-Replace Warning Request with NR cells, and a period under 256 s that both protocols write alike, as NGAP.
pub fn to_ngap(sbc: &[u8]) -> Vec<u8> {
    let message = sbc_message(sbc);
    let fields = || message.ies.0.iter().chain(message.extensions.iter().flat_map(|it| &it.0));
    let pairs = [(5, 35), (11, 95), (35, 122), (10, 87), (7, 47), (18, 125), (3, 20), (16, 123), (20, 17)];
    let ies = pairs.into_iter().filter_map(|(from, id)| {
        let mut field = Field { id, ..fields().find(|field| field.id == from)?.clone() };
        if from == 35
            && let SbcArea::NrCells(cells) = decode(&field.value)
        {
            field.value = encode(&NgapArea::NrCells(NgapCells(cells.0)));
        }
        Some(field)
    });
    initiating(51, Criticality::Reject, &NgapMessage { ies: Ies(ies.collect()) })
}
