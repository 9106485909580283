//! The ASN.1 types that SBc-AP and NGAP encode alike.

use bytes::Bytes;

use super::aper::{Reader, Result, Writer, scalar};
use super::schema::{Containers, Dissection, Ie};
use super::value::Value;
use crate::model::{Counted, Eai, EutraCell, GnbId, Group, NrCell, Plmn, Procedure, Warning, WarningId};

/// The bound of most lists.
pub const MAX_LIST: usize = 65_535;
pub const MAX_CONTENT: usize = 9600;
pub const MAX_COORDINATES: usize = 1024;
pub const LATER_RELEASE: &str = "an alternative that this release does not have";

/// A type with one encoding in both protocols.
pub trait Per: Sized {
    fn read(reader: &mut Reader<'_>) -> Result<Self>;
    fn write(writer: &mut Writer, value: &Self);
}

macro_rules! cell {
    ($type:ty, $bits:literal) => {
        impl Per for $type {
            #[inline]
            fn read(reader: &mut Reader<'_>) -> Result<Self> {
                reader.sequence(|reader| reader.word(24 + $bits).map(Self::from_word))
            }

            #[inline]
            fn write(writer: &mut Writer, cell: &Self) {
                writer.sequence().word(cell.word(), 24 + $bits);
            }
        }
    };
}
cell!(NrCell, 36);
cell!(EutraCell, 28);

impl Per for Plmn {
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let [a, b, c, ..] = reader.word(24)?.to_be_bytes();
        Ok(Self([a, b, c]))
    }

    fn write(writer: &mut Writer, plmn: &Self) {
        writer.octets(&plmn.0);
    }
}

impl Per for Eai {
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Plmn::read(reader).map(|octets| Self(octets.0))
    }

    fn write(writer: &mut Writer, eai: &Self) {
        writer.octets(&eai.0);
    }
}

/// The bit in front of the id is an extension bit in SBc-AP and a choice index in NGAP. It is zero in both.
impl Per for GnbId {
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        reader.sequence(|reader| {
            let plmn = Plmn::read(reader)?;
            if reader.flag()? {
                return Err(reader.error(LATER_RELEASE));
            }
            let bits = 21 + reader.size(11)?;
            let id = reader.align().bits(bits)?;
            Self::new(plmn, id, bits as u8).ok_or(reader.error("a gNB id is not valid"))
        })
    }

    fn write(writer: &mut Writer, gnb: &Self) {
        let bits = usize::from(gnb.bits());
        writer.sequence().octets(&gnb.plmn().0).bits(0, 1).size(bits - 21, 11).align().bits(gnb.id(), bits);
    }
}

/// The cells of a result list. Only those of a Stop have a number of broadcasts.
pub fn read_counted<C: Per>(reader: &mut Reader<'_>, most: usize, procedure: Procedure) -> Result<Vec<Counted<C>>> {
    reader.list(most, |reader| {
        reader.sequence(|reader| {
            let cell = C::read(reader)?;
            let broadcasts = if procedure == Procedure::Stop { reader.align().bits(16)? as u16 } else { 0 };
            Ok(Counted { cell, broadcasts })
        })
    })
}

pub fn write_counted<C: Per>(writer: &mut Writer, cells: &[Counted<C>], most: usize, procedure: Procedure) {
    writer.list(cells, most, |writer, counted| {
        C::write(writer.sequence(), &counted.cell);
        if procedure == Procedure::Stop {
            writer.octets(&counted.broadcasts.to_be_bytes());
        }
    });
}

pub fn read_groups<K, C: Per>(
    reader: &mut Reader<'_>,
    key: fn(&mut Reader<'_>) -> Result<K>,
    procedure: Procedure,
) -> Result<Vec<Group<K, C>>> {
    reader.list(MAX_LIST, |reader| {
        reader.sequence(|reader| Ok(Group { key: key(reader)?, cells: read_counted(reader, MAX_LIST, procedure)? }))
    })
}

pub fn write_groups<K, C: Per>(
    writer: &mut Writer,
    groups: &[Group<K, C>],
    key: fn(&mut Writer, &K),
    procedure: Procedure,
) {
    writer.list(groups, MAX_LIST, |writer, group| {
        key(writer.sequence(), &group.key);
        write_counted(writer, &group.cells, MAX_LIST, procedure);
    });
}

/// A `BIT STRING (SIZE(BITS))`, as a number.
pub fn bit_string<const BITS: usize>(reader: &mut Reader<'_>) -> Result<Value> {
    reader.bits(BITS).map(Value::Number)
}

/// An `INTEGER (LOW..HIGH)`.
pub fn integer<const LOW: u32, const HIGH: u32>(reader: &mut Reader<'_>) -> Result<Value> {
    scalar::read(reader, LOW..=HIGH).map(Value::Number)
}

/// An `OCTET STRING (SIZE(SIZE))`.
pub fn fixed_octets<const SIZE: usize>(reader: &mut Reader<'_>) -> Result<Value> {
    Ok(Value::Octets(Bytes::copy_from_slice(reader.octets(SIZE)?)))
}

/// An `OCTET STRING (SIZE(1..MOST))`.
pub fn sized_octets<const MOST: usize>(reader: &mut Reader<'_>) -> Result<Value> {
    let size = reader.size(MOST)?;
    Ok(Value::Octets(Bytes::copy_from_slice(reader.octets(size)?)))
}

pub fn write_sized<const MOST: usize>(writer: &mut Writer, octets: &Bytes) {
    writer.size(octets.len(), MOST).octets(octets);
}

/// One protocol's ids for the IEs that both have.
pub struct SharedIes {
    pub message_identifier: &'static Ie,
    pub serial_number: &'static Ie,
    pub broadcasts: &'static Ie,
    pub warning_type: &'static Ie,
    pub security: &'static Ie,
    pub coding: &'static Ie,
    pub content: &'static Ie,
    pub concurrent: &'static Ie,
    pub coordinates: &'static Ie,
}

impl SharedIes {
    pub fn take_id(&self, ies: &mut Dissection) -> Option<WarningId> {
        let message = ies.take::<u32>(self.message_identifier)? as u16;
        Some(WarningId { message, serial: ies.take::<u32>(self.serial_number)? as u16 })
    }

    pub fn add_id(&self, ies: &mut Containers<'_>, id: WarningId) {
        ies.add(self.message_identifier, |writer| _ = writer.octets(&id.message.to_be_bytes()));
        ies.add(self.serial_number, |writer| _ = writer.octets(&id.serial.to_be_bytes()));
    }

    pub fn take_warning(&self, ies: &mut Dissection, period: u32) -> Option<Warning> {
        Some(Warning {
            period,
            broadcasts: ies.take::<u32>(self.broadcasts)? as u16,
            warning_type: ies.take::<Bytes>(self.warning_type).and_then(|octets| octets[..].try_into().ok()),
            security: ies.take(self.security),
            coding: ies.take::<u32>(self.coding).map(|coding| coding as u8),
            content: ies.take(self.content),
            concurrent: ies.has(self.concurrent),
            coordinates: ies.take(self.coordinates),
        })
    }

    /// The run of IEs from the number of broadcasts to the content.
    pub fn add_text(&self, ies: &mut Containers<'_>, warning: &Warning) {
        ies.add(self.broadcasts, |writer| scalar::write(writer, 0..=65_535, warning.broadcasts.into()));
        ies.optional(self.warning_type, warning.warning_type, |writer, octets| _ = writer.octets(&octets));
        ies.optional(self.security, warning.security.as_ref(), |writer, octets| _ = writer.octets(octets));
        ies.optional(self.coding, warning.coding, |writer, coding| _ = writer.octets(&[coding]));
        ies.optional(self.content, warning.content.as_ref(), write_sized::<MAX_CONTENT>);
    }
}
