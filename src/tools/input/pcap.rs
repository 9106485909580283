//! The frames of a pcap or pcapng file.

use std::io::{Cursor, Read};

use pcap_parser::traits::PcapReaderIterator;
use pcap_parser::{Block, LegacyPcapReader, PcapBlockOwned, PcapError, PcapNGReader};

use super::capture::Capture;
use super::link::Layer;
use super::skipped::Cause;
use super::{MAGIC_OCTETS, MAX_OCTETS, u32_at};

const PCAPNG: u32 = 0x0a0d_0d0a;
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
/// With microseconds, with nanoseconds, and with longer record headers.
const PCAP: [u32; 3] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
const PCAP_HEADER_OCTETS: usize = 24;
const OBSOLETE_PACKET_BLOCK: u32 = 2;
const FIRST_BUFFER_OCTETS: usize = 1 << 16;
const MAX_INTERFACES: usize = 1 << 16;
const BROKEN: &str = "the capture's header is broken";

pub fn is_capture(file: &[u8]) -> bool {
    let is_pcap = |magic: u32| PCAP.contains(&magic) || PCAP.contains(&magic.swap_bytes());
    u32_at(file, 0).is_some_and(|magic| magic == PCAPNG || is_pcap(magic))
}

pub fn read(file: &mut dyn Read, capture: &mut Capture<'_>) -> Result<(), String> {
    let header = read_header(file).ok_or(BROKEN)?;
    let is_pcapng = u32_at(&header, 0) == Some(PCAPNG);
    let mut buffer_octets = FIRST_BUFFER_OCTETS.max(2 * header.len());
    let file = Cursor::new(header).chain(file);
    let mut reader: Box<dyn PcapReaderIterator> = if is_pcapng {
        Box::new(PcapNGReader::new(buffer_octets, file).map_err(|_| BROKEN)?)
    } else {
        Box::new(LegacyPcapReader::new(buffer_octets, file).map_err(|_| BROKEN)?)
    };
    let mut section = Section::default();
    loop {
        let goes_on = match reader.next() {
            Ok((length, block)) => {
                section.read(&block, capture);
                reader.consume(length);
                true
            }
            Err(PcapError::Eof) => return Ok(()),
            Err(PcapError::Incomplete(_)) => reader.refill().is_ok(),
            Err(PcapError::BufferTooSmall) if buffer_octets < MAX_OCTETS => {
                buffer_octets *= 2;
                reader.grow(buffer_octets)
            }
            Err(_) => false,
        };
        if !goes_on {
            capture.unreadable_frame(Cause::BrokenFile);
            return Ok(());
        }
    }
}

/// The parser needs the whole header from its first read, which a pipe does not promise.
fn read_header(file: &mut dyn Read) -> Option<Vec<u8>> {
    let mut header = vec![0; MAGIC_OCTETS];
    file.read_exact(&mut header).ok()?;
    let length = match (u32_at(&header, 0)?, u32_at(&header, 8)?) {
        (PCAPNG, BYTE_ORDER_MAGIC) => u32_at(&header, 4)? as usize,
        (PCAPNG, _) => u32_at(&header, 4)?.swap_bytes() as usize,
        _ => PCAP_HEADER_OCTETS,
    };
    if !(MAGIC_OCTETS..=MAX_OCTETS).contains(&length) {
        return None;
    }
    file.take((length - MAGIC_OCTETS) as u64).read_to_end(&mut header).ok()?;
    Some(header)
}

#[derive(Default)]
struct Section {
    /// One for each interface.
    link_types: Vec<u16>,
    is_big_endian: bool,
}

impl Section {
    fn read(&mut self, block: &PcapBlockOwned<'_>, capture: &mut Capture<'_>) {
        match block {
            // The upper bits of the link type tell of a frame check sequence.
            PcapBlockOwned::LegacyHeader(header) => self.link_types = vec![header.network.0 as u16],
            PcapBlockOwned::Legacy(frame) => self.frame(0, frame.data, frame.caplen, capture),
            PcapBlockOwned::NG(Block::SectionHeader(header)) => {
                *self = Self { link_types: Vec::new(), is_big_endian: header.big_endian() };
            }
            PcapBlockOwned::NG(Block::InterfaceDescription(interface)) if self.link_types.len() < MAX_INTERFACES => {
                self.link_types.push(interface.linktype.0 as u16);
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(frame)) => {
                self.frame(frame.if_id, frame.data, frame.caplen, capture);
            }
            PcapBlockOwned::NG(Block::SimplePacket(frame)) => self.frame(0, frame.data, frame.origlen, capture),
            PcapBlockOwned::NG(Block::Unknown(block))
                if [block.block_type, block.block_type.swap_bytes()].contains(&OBSOLETE_PACKET_BLOCK) =>
            {
                match self.obsolete_packet(block.data) {
                    Some((interface, padded, length)) => self.frame(interface, padded, length, capture),
                    None => capture.unreadable_frame(Cause::Malformed),
                }
            }
            PcapBlockOwned::NG(_) => {}
        }
    }

    fn obsolete_packet<'a>(&self, body: &'a [u8]) -> Option<(u32, &'a [u8], u32)> {
        let interface = super::u16_at(body, 0)?;
        let length = u32_at(body, 12)?;
        let padded = body.get(20..)?;
        match self.is_big_endian {
            true => Some((interface.into(), padded, length)),
            false => Some((interface.swap_bytes().into(), padded, length.swap_bytes())),
        }
    }

    fn frame(&self, interface: u32, padded: &[u8], length: u32, capture: &mut Capture<'_>) {
        let frame = padded.get(..length as usize).unwrap_or(padded);
        match self.link_types.get(interface as usize) {
            Some(&link_type) => capture.frame(Layer::Link(link_type), frame),
            None => capture.unreadable_frame(Cause::UnknownFrame),
        }
    }
}
