//! The PDU and its IE containers, which SBc-AP and NGAP build alike, read and written by table.

use bytes::Bytes;

use super::aper::{Criticality, Error, Reader, Result, Writer};
use super::value::{FromValue, Value};

/// The alternatives of the PDU, which are also the values of Triggering Message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PduKind {
    Initiating,
    Successful,
    Unsuccessful,
}

impl PduKind {
    pub fn from_index(index: u32) -> Option<Self> {
        [Self::Initiating, Self::Successful, Self::Unsuccessful].get(index as usize).copied()
    }
}

/// Type of Message: the first fields of a PDU.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    pub kind: PduKind,
    pub code: u8,
    pub criticality: Criticality,
}

/// A kind of IE.
#[derive(Debug)]
pub struct Ie {
    pub id: u16,
    pub name: &'static str,
    pub(super) read: fn(&mut Reader<'_>) -> Result<Value>,
}

/// The place of an IE in a message.
#[derive(Debug)]
pub struct Slot {
    pub ie: &'static Ie,
    pub criticality: Criticality,
    pub place: Place,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Mandatory,
    Optional,
    /// Optional, and in `protocolExtensions`.
    Extension,
}

/// A kind of message.
#[derive(Debug)]
pub struct Schema {
    pub name: &'static str,
    pub header: Header,
    /// In wire order.
    pub slots: &'static [Slot],
}

/// Builds a [`Schema`] from rows of IE, criticality and place.
macro_rules! schema {
    ($name:literal, $kind:ident $code:expr, $criticality:ident; $($ie:ident $ie_criticality:ident $place:ident,)*) => {
        $crate::codec::schema::Schema {
            name: $name,
            header: $crate::codec::schema::Header {
                kind: $crate::codec::schema::PduKind::$kind,
                code: $code,
                criticality: $crate::codec::aper::Criticality::$criticality,
            },
            slots: &[$($crate::codec::schema::Slot {
                ie: &$ie,
                criticality: $crate::codec::aper::Criticality::$ie_criticality,
                place: $crate::codec::schema::Place::$place,
            }),*],
        }
    };
}
pub(super) use schema;

/// How many of the octets the PDU at their start takes, if it is whole.
pub fn pdu_length(octets: &[u8]) -> Option<usize> {
    let mut reader = Reader::new(octets);
    reader.octets(3).and_then(|_| reader.open()).ok().map(|_| reader.offset())
}

/// One IE of a received message.
#[derive(Debug)]
pub struct Entry {
    pub id: u16,
    pub criticality: Criticality,
    pub is_extension: bool,
    /// The index of its slot. `None` if the message has no such IE, and then the value is its octets.
    pub slot: Option<usize>,
    pub value: Result<Value>,
    /// Extensions inside the value that may not be ignored.
    pub strangers: Vec<(u16, Criticality)>,
}

/// All that could be read of a PDU. Offsets count from its first octet.
#[derive(Debug, Default)]
pub struct Dissection {
    pub header: Option<Header>,
    /// `None` if the header names no known message.
    pub schema: Option<&'static Schema>,
    pub entries: Vec<Entry>,
    /// What ended the reading.
    pub fault: Option<Error>,
}

impl Dissection {
    pub(super) fn new(octets: &[u8], schemas: &[&'static Schema]) -> Self {
        let mut dissection = Self::default();
        dissection.fault = dissection.read_pdu(&mut Reader::new(octets), schemas).err();
        dissection
    }

    fn read_pdu(&mut self, reader: &mut Reader<'_>, schemas: &[&'static Schema]) -> Result<()> {
        let unknown = reader.error("the type of message is not valid");
        let kind = PduKind::from_index(reader.bits(3)?).ok_or(unknown)?;
        let header = Header { kind, code: reader.align().bits(8)? as u8, criticality: reader.criticality()? };
        self.header = Some(header);
        self.schema =
            schemas.iter().copied().find(|known| (known.header.kind, known.header.code) == (kind, header.code));

        let body = reader.partial_open()?;
        let read = self.schema.map_or(Ok(()), |schema| self.read_containers(&mut Reader::new(&body.octets), schema));
        for error in self.entries.iter_mut().filter_map(|entry| entry.value.as_mut().err()) {
            error.offset = body.locate(error.offset);
        }
        body.fault.map_or(Ok(()), Err)?;
        read.map_err(|error| Error { offset: body.locate(error.offset), ..error })?;
        reader.finish()
    }

    fn read_containers(&mut self, reader: &mut Reader<'_>, schema: &Schema) -> Result<()> {
        let has_additions = reader.flag()?;
        let has_extensions = schema.takes_extensions() && reader.flag()?;
        // Under 1 KiB, which the allocator keeps at hand.
        self.entries.reserve(1000 / size_of::<Entry>());
        for _ in 0..reader.align().bits(16)? {
            self.read_entry(reader, schema, false)?;
        }
        if has_extensions {
            for _ in 0..reader.size(65_535)? {
                self.read_entry(reader, schema, true)?;
            }
        }
        reader.end_sequence(false, has_additions)?;
        reader.finish()
    }

    fn read_entry(&mut self, reader: &mut Reader<'_>, schema: &Schema, is_extension: bool) -> Result<()> {
        let (id, criticality, open) = reader.field()?;
        let slot = schema.slots.iter().position(|slot| slot.ie.id == id);
        let mut inner = Reader::new(&open.octets);
        let value = match slot {
            Some(slot) => (schema.slots[slot].ie.read)(&mut inner).and_then(|value| inner.finish().map(|()| value)),
            None => Ok(Value::Octets(Bytes::copy_from_slice(&open.octets))),
        };
        let value = value.map_err(|error| Error { offset: open.locate(error.offset), ..error });
        self.entries.push(Entry { id, criticality, is_extension, slot, value, strangers: inner.strangers });
        Ok(())
    }

    /// Moves out the value of the first such IE, if it could be read.
    pub(super) fn take<T: FromValue>(&mut self, ie: &Ie) -> Option<T> {
        let entry = self.entries.iter_mut().find(|entry| entry.id == ie.id && entry.slot.is_some())?;
        T::from_value(std::mem::replace(entry.value.as_mut().ok()?, Value::Flag(())))
    }

    pub(super) fn has(&mut self, ie: &Ie) -> bool {
        self.take::<()>(ie).is_some()
    }

    /// A list, which is empty if the IE is absent.
    pub(super) fn list<T: FromValue + Default>(&mut self, ie: &Ie) -> T {
        self.take(ie).unwrap_or_default()
    }

    /// The mandatory IEs that are absent.
    pub fn missing(&self) -> impl Iterator<Item = &'static Slot> {
        let slots = self.schema.map_or(&[][..], |schema| schema.slots).iter();
        slots.filter(|slot| slot.place == Place::Mandatory && !self.entries.iter().any(|entry| entry.id == slot.ie.id))
    }
}

impl Schema {
    fn takes_extensions(&self) -> bool {
        self.slots.last().is_some_and(|slot| slot.place == Place::Extension)
    }

    /// Writes a message. `ies` adds the IEs in wire order.
    pub(super) fn encode(&'static self, ies: impl FnOnce(&mut Containers<'_>)) -> Vec<u8> {
        let Header { kind, code, criticality } = self.header;
        let mut writer = Writer::with_capacity(256);
        writer.bits(kind as u32, 3).octets(&[code]).bits(criticality as u32, 2).open(|writer| {
            let start = writer.position();
            writer.octets(&[0; 3]);
            ies(&mut Containers { writer, schema: self, start, ies: 0, extensions: None });
        });
        writer.into_octets()
    }
}

/// The containers of a message that is being written.
pub(super) struct Containers<'a> {
    writer: &'a mut Writer,
    schema: &'static Schema,
    start: usize,
    ies: u16,
    /// Where their count stands, and the count less one.
    extensions: Option<(usize, u16)>,
}

impl Containers<'_> {
    /// An IE that this message does not have is left out.
    pub fn add(&mut self, ie: &Ie, value: impl FnOnce(&mut Writer)) {
        let Some(slot) = self.schema.slots.iter().find(|slot| slot.ie.id == ie.id) else { return };
        if slot.place != Place::Extension {
            self.ies += 1;
            self.writer.patch(self.start + 1, &self.ies.to_be_bytes());
        } else if let Some((position, count)) = &mut self.extensions {
            *count += 1;
            self.writer.patch(*position, &count.to_be_bytes());
        } else {
            self.writer.patch(self.start, &[0x40]);
            self.extensions = Some((self.writer.position(), 0));
            self.writer.octets(&[0; 2]);
        }
        self.writer.octets(&ie.id.to_be_bytes()).bits(slot.criticality as u32, 2).open(value);
    }

    pub fn optional<T>(&mut self, ie: &Ie, value: Option<T>, write: impl FnOnce(&mut Writer, T)) {
        if let Some(value) = value {
            self.add(ie, |writer| write(writer, value));
        }
    }

    /// An `ENUMERATED {true}`, with or without an extension marker: one zero octet either way.
    pub fn flag(&mut self, ie: &Ie, present: bool) {
        self.optional(ie, present.then_some(()), |_, ()| ());
    }

    /// A list, which is left out if it is empty.
    pub fn list<T>(&mut self, ie: &Ie, items: &[T], most: usize, item: impl FnMut(&mut Writer, &T)) {
        if !items.is_empty() {
            self.add(ie, |writer| writer.list(items, most, item));
        }
    }
}
