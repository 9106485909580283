//! Frames and capture files, written from the RFCs and the registry of link types.

use std::io::Write;

use flate2::write::GzEncoder;

use crate::common::unhex;

pub type Octets = Vec<u8>;

pub const WHOLE: u8 = 3;
pub const FIRST: u8 = 2;
pub const MIDDLE: u8 = 0;
pub const LAST: u8 = 1;

/// A header in hex, and its payload.
pub fn behind(header: &str, payload: &[u8]) -> Octets {
    [&unhex(header), payload].concat()
}

fn padded(mut octets: Octets) -> Octets {
    octets.resize(octets.len().next_multiple_of(4), 0);
    octets
}

pub fn data(flags: u8, tsn: u32, ppid: u32, payload: &[u8]) -> Octets {
    padded(behind(&format!("00 {flags:02x} {:04x} {tsn:08x} 0000 0000 {ppid:08x}", 16 + payload.len()), payload))
}

pub fn i_data(flags: u8, tsn: u32, stream: u16, fragment: u32, payload: &[u8]) -> Octets {
    let last_word = if flags & FIRST != 0 { 24 } else { fragment };
    let length = 20 + payload.len();
    padded(behind(
        &format!("40 {flags:02x} {length:04x} {tsn:08x} {stream:04x} 0000 00000000 {last_word:08x}"),
        payload,
    ))
}

pub fn sctp_to(port: u16, tag: u32, chunks: &[u8]) -> Octets {
    let mut packet = behind(&format!("9c41 {port:04x} {tag:08x} 00000000"), chunks);
    let checksum = crc32c::crc32c(&packet);
    packet[8..12].copy_from_slice(&checksum.to_le_bytes());
    packet
}

pub fn sctp(chunks: &[u8]) -> Octets {
    sctp_to(29168, 0x1234, chunks)
}

pub fn udp(port: u16, payload: &[u8]) -> Octets {
    behind(&format!("c001 {port:04x} {:04x} 0000", 8 + payload.len()), payload)
}

pub fn tcp(sequence: u32, flags: u8, payload: &[u8]) -> Octets {
    behind(&format!("c001 1e61 {sequence:08x} 00000001 50 {flags:02x} ffff 0000 0000"), payload)
}

fn ipv4_with(fragment_field: usize, protocol: u8, payload: &[u8]) -> Octets {
    let length = 20 + payload.len();
    behind(&format!("4500 {length:04x} 0007 {fragment_field:04x} 40 {protocol:02x} 0000 c000020a c0000201"), payload)
}

pub fn ipv4(protocol: u8, payload: &[u8]) -> Octets {
    ipv4_with(0, protocol, payload)
}

pub fn ipv6(next: u8, payload: &[u8]) -> Octets {
    let net = "20010db8 00000000 00000000 000000";
    behind(&format!("60000000 {:04x} {next:02x} 40 {net}0a {net}01", payload.len()), payload)
}

/// Ethernet frames that each have `size` octets of the payload.
pub fn fragments(version: u8, protocol: u8, payload: &[u8], size: usize) -> Vec<Octets> {
    let fragment = |(index, piece): (usize, &[u8])| {
        let offset = index * size;
        let more = usize::from(offset + size < payload.len());
        match version {
            4 => ethernet(&ipv4_with((more << 13) | (offset / 8), protocol, piece)),
            _ => ethernet(&ipv6(44, &behind(&format!("{protocol:02x} 00 {:04x} 00000007", offset | more), piece))),
        }
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

/// `types` is all from the EtherType on.
pub fn ethernet_with(types: &str, payload: &[u8]) -> Octets {
    behind(&format!("020000000001 020000000002 {types}"), payload)
}

pub fn ethernet(packet: &[u8]) -> Octets {
    ethernet_with(if packet[0] >> 4 == 4 { "0800" } else { "86dd" }, packet)
}

/// An SCTP packet of these chunks, in IPv4 and Ethernet.
pub fn frame(chunks: &[u8]) -> Octets {
    ethernet(&ipv4(132, &sctp(chunks)))
}

pub fn http2(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Octets {
    behind(&format!("{:06x} {kind:02x} {flags:02x} {stream:08x}", payload.len()), payload)
}

/// A POST whose content type is a literal, as in RFC 7541 6.2.2.
pub fn post(stream: u32) -> Octets {
    let content_type = b"multipart/related; boundary=\"=b 1\"";
    http2(1, 4, stream, &behind(&format!("83 86 84 0f10 {:02x}", content_type.len()), content_type))
}

/// `member` is the one that holds `pwsInfo`.
pub fn n50_body(member: &str, ngap: &[u8]) -> Octets {
    let pws = r#"{"n2InformationClass":"PWS","pwsInfo":{"messageIdentifier":4370,"serialNumber":1,
        "pwsContainer":{"ngapMessageType":51,"ngapData":{"contentId":"n2"}}}}"#;
    let json = format!("--=b 1\r\nContent-Type: application/json\r\n\r\n{{\"{member}\":{pws}}}\r\n");
    let part = "--=b 1\r\nContent-Type: application/vnd.3gpp.ngap\r\nContent-Id: n2\r\n\r\n";
    [json.as_bytes(), part.as_bytes(), ngap, b"\r\n--=b 1--\r\n"].concat()
}

pub fn segments(first_sequence: u32, stream: &[u8], size: usize) -> Vec<Octets> {
    let segment = |(index, piece): (usize, &[u8])| {
        ethernet(&ipv4(6, &tcp(first_sequence.wrapping_add((index * size) as u32), 0x18, piece)))
    };
    stream.chunks(size).enumerate().map(segment).collect()
}

#[derive(Clone, Copy)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    fn words(self, words: &[u32]) -> Octets {
        words
            .iter()
            .flat_map(|word| if let Self::Big = self { word.to_be_bytes() } else { word.to_le_bytes() })
            .collect()
    }

    fn halves(self, first: u16, second: u16) -> u32 {
        let [high, low] = if let Self::Big = self { [first, second] } else { [second, first] };
        u32::from(high) << 16 | u32::from(low)
    }

    pub fn pcap(self, magic: u32, link_type: u16, frames: &[Octets]) -> Octets {
        let mut file = self.words(&[magic, self.halves(2, 4), 0, 0, 262_144, link_type.into()]);
        for (index, frame) in frames.iter().enumerate() {
            file.extend(self.words(&[1_700_000_000 + index as u32, 0, frame.len() as u32, frame.len() as u32]));
            file.extend(frame);
        }
        file
    }

    fn block(self, kind: u32, words: &[u32], rest: &[u8]) -> Octets {
        let body = padded([&self.words(words), rest].concat());
        let length = 12 + body.len() as u32;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }

    /// Each frame has an interface of its own, and is in a block of type `kind`.
    pub fn pcapng(self, kind: u32, frames: &[(u16, Octets)]) -> Octets {
        let mut file = self.block(0x0a0d_0d0a, &[0x1a2b_3c4d, self.halves(1, 0), u32::MAX, u32::MAX], &[]);
        for (interface, (link_type, frame)) in (0..).zip(frames) {
            let length = frame.len() as u32;
            file.extend(self.block(1, &[self.halves(*link_type, 0), 262_144], &[]));
            file.extend(match kind {
                2 => self.block(kind, &[self.halves(interface, 0), 0, 0, length, length], frame),
                3 => self.block(kind, &[length], frame),
                _ => self.block(kind, &[interface.into(), 0, 0, length, length], frame),
            });
        }
        file
    }
}

pub fn pcap(link_type: u16, frames: &[Octets]) -> Octets {
    Order::Little.pcap(0xa1b2_c3d4, link_type, frames)
}

pub fn gzip(octets: &[u8]) -> Octets {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(octets).unwrap();
    encoder.finish().unwrap()
}
