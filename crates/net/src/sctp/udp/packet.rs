//! The little of an SCTP packet (RFC 9260 3) that must be seen before `dcsctp` gets it.

pub const DATA: u8 = 0;
pub const INIT: u8 = 1;
pub const INIT_ACK: u8 = 2;
pub const ABORT: u8 = 6;
pub const SHUTDOWN_ACK: u8 = 8;
pub const ERROR: u8 = 9;
pub const COOKIE_ECHO: u8 = 10;
pub const COOKIE_ACK: u8 = 11;
pub const SHUTDOWN_COMPLETE: u8 = 14;
/// The T bit: the verification tag is the one that was received.
pub const REFLECTED: u8 = 1;

#[derive(Clone, Copy)]
pub struct Packet<'a> {
    pub source_port: u16,
    pub destination_port: u16,
    pub tag: u32,
    chunks: &'a [u8],
}

#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    pub kind: u8,
    pub flags: u8,
    pub value: &'a [u8],
}

/// The fields of a DATA chunk that tell which message it is part of.
pub struct Data<'a> {
    pub tsn: u32,
    pub stream: u16,
    pub sequence: u16,
    pub is_unordered: bool,
    pub is_first: bool,
    pub is_last: bool,
    pub payload: &'a [u8],
}

/// Compares TSNs, which wrap round.
pub fn is_after(tsn: u32, other: u32) -> bool {
    (tsn.wrapping_sub(other) as i32) > 0
}

fn checksum(packet: &[u8]) -> [u8; 4] {
    [&packet[..8], &[0; 4], &packet[12..]].into_iter().fold(0, crc32c::crc32c_append).to_le_bytes()
}

impl<'a> Packet<'a> {
    /// Does not look at the checksum, which captures often lack.
    pub fn read(octets: &'a [u8]) -> Option<Self> {
        let (&[a, b, c, d, e, f, g, h, ..], chunks) = octets.split_first_chunk::<12>()?;
        let (source_port, destination_port) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
        Some(Self { source_port, destination_port, tag: u32::from_be_bytes([e, f, g, h]), chunks })
    }

    pub fn verify(octets: &'a [u8]) -> Option<Self> {
        Self::read(octets).filter(|_| octets[8..12] == checksum(octets))
    }

    /// Up to the first chunk that is cut short.
    pub fn chunks(&self) -> impl Iterator<Item = Chunk<'a>> + use<'a> {
        let mut rest = self.chunks;
        std::iter::from_fn(move || {
            let &[kind, flags, high, low] = rest.first_chunk()?;
            let length = usize::from(u16::from_be_bytes([high, low]));
            let value = rest.get(4..length)?;
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
            Some(Chunk { kind, flags, value })
        })
    }

    /// A packet with this header and other chunks.
    pub fn with<'b>(&self, chunks: impl IntoIterator<Item = Chunk<'b>>) -> Vec<u8> {
        let ports = [self.source_port.to_be_bytes(), self.destination_port.to_be_bytes()];
        let mut octets = [ports.as_flattened(), &self.tag.to_be_bytes(), &[0; 4]].concat();
        for Chunk { kind, flags, value } in chunks {
            octets.extend([kind, flags]);
            octets.extend((4 + value.len() as u16).to_be_bytes());
            octets.extend(value);
            octets.resize(octets.len().next_multiple_of(4), 0);
        }
        let checksum = checksum(&octets);
        octets[8..12].copy_from_slice(&checksum);
        octets
    }

    /// An answer of one empty chunk.
    pub fn answer(&self, tag: u32, kind: u8, flags: u8) -> Vec<u8> {
        let back = Self { source_port: self.destination_port, destination_port: self.source_port, tag, chunks: &[] };
        back.with([Chunk { kind, flags, value: &[] }])
    }
}

impl<'a> Chunk<'a> {
    pub fn data(&self) -> Option<Data<'a>> {
        let (&[a, b, c, d, e, f, g, h, ..], payload) =
            self.value.split_first_chunk::<12>().filter(|_| self.kind == DATA)?;
        Some(Data {
            tsn: u32::from_be_bytes([a, b, c, d]),
            stream: u16::from_be_bytes([e, f]),
            sequence: u16::from_be_bytes([g, h]),
            is_unordered: self.flags & 4 != 0,
            is_first: self.flags & 2 != 0,
            is_last: self.flags & 1 != 0,
            payload,
        })
    }
}
