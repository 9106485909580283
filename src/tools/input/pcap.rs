//! The frames of a pcap or pcapng file.

use std::io::{Cursor, Read};
use std::time::{Duration, SystemTime};

use pcap_parser::traits::PcapReaderIterator;
use pcap_parser::{Block, InterfaceDescriptionBlock, LegacyPcapReader, PcapBlockOwned, PcapError, PcapNGReader};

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

struct Interface {
    link_type: u16,
    /// `None` if the file names a resolution that cannot be.
    ticks_a_second: Option<u64>,
    offset_seconds: i64,
}

impl Interface {
    fn of_pcapng(block: &InterfaceDescriptionBlock<'_>) -> Self {
        // The high bit says that the rest is a power of 2, and not of 10.
        let base: u64 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let ticks_a_second = base.checked_pow((block.if_tsresol & 0x7f).into());
        Self { link_type: block.linktype.0 as u16, ticks_a_second, offset_seconds: block.if_tsoffset }
    }

    /// Tools that make up a capture count from 1970, and that is no time.
    fn time(&self, ticks: u64) -> Option<SystemTime> {
        const YEARS_1971_TO_9999: std::ops::Range<u64> = 31_536_000..253_402_300_800;
        let rate = self.ticks_a_second?;
        let seconds =
            (ticks / rate).checked_add_signed(self.offset_seconds).filter(|it| YEARS_1971_TO_9999.contains(it))?;
        let nanos = u128::from(ticks % rate) * 1_000_000_000 / u128::from(rate);
        Some(SystemTime::UNIX_EPOCH + Duration::new(seconds, nanos as u32))
    }
}

/// One frame as its block gives it.
struct Packet<'a> {
    interface: u32,
    ticks: Option<u64>,
    padded: &'a [u8],
    length: u32,
}

fn joined(high: u32, low: u32) -> Option<u64> {
    Some(u64::from(high) << 32 | u64::from(low))
}

#[derive(Default)]
struct Section {
    interfaces: Vec<Interface>,
    is_big_endian: bool,
}

impl Section {
    fn read(&mut self, block: &PcapBlockOwned<'_>, capture: &mut Capture<'_>) {
        match block {
            PcapBlockOwned::LegacyHeader(header) => {
                let ticks_a_second = Some(if header.is_nanosecond_precision() { 1_000_000_000 } else { 1_000_000 });
                // The upper bits of the link type tell of a frame check sequence.
                self.interfaces =
                    vec![Interface { link_type: header.network.0 as u16, ticks_a_second, offset_seconds: 0 }];
            }
            PcapBlockOwned::Legacy(frame) => {
                let rate = self.interfaces.first().and_then(|interface| interface.ticks_a_second);
                let ticks = rate.map(|rate| u64::from(frame.ts_sec) * rate + u64::from(frame.ts_usec));
                self.frame(&Packet { interface: 0, ticks, padded: frame.data, length: frame.caplen }, capture);
            }
            PcapBlockOwned::NG(Block::SectionHeader(header)) => {
                *self = Self { interfaces: Vec::new(), is_big_endian: header.big_endian() };
            }
            PcapBlockOwned::NG(Block::InterfaceDescription(interface)) if self.interfaces.len() < MAX_INTERFACES => {
                self.interfaces.push(Interface::of_pcapng(interface));
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(frame)) => {
                let ticks = joined(frame.ts_high, frame.ts_low);
                self.frame(
                    &Packet { interface: frame.if_id, ticks, padded: frame.data, length: frame.caplen },
                    capture,
                );
            }
            PcapBlockOwned::NG(Block::SimplePacket(frame)) => {
                self.frame(&Packet { interface: 0, ticks: None, padded: frame.data, length: frame.origlen }, capture);
            }
            PcapBlockOwned::NG(Block::Unknown(block))
                if [block.block_type, block.block_type.swap_bytes()].contains(&OBSOLETE_PACKET_BLOCK) =>
            {
                match self.obsolete_packet(block.data) {
                    Some(packet) => self.frame(&packet, capture),
                    None => capture.unreadable_frame(Cause::Malformed),
                }
            }
            PcapBlockOwned::NG(_) => {}
        }
    }

    fn obsolete_packet<'a>(&self, body: &'a [u8]) -> Option<Packet<'a>> {
        let number = |at| u32_at(body, at).map(|it| if self.is_big_endian { it } else { it.swap_bytes() });
        let interface = if self.is_big_endian { number(0)? >> 16 } else { number(0)? & 0xffff };
        Some(Packet { interface, ticks: joined(number(4)?, number(8)?), padded: body.get(20..)?, length: number(12)? })
    }

    fn frame(&self, packet: &Packet<'_>, capture: &mut Capture<'_>) {
        let Some(interface) = self.interfaces.get(packet.interface as usize) else {
            return capture.unreadable_frame(Cause::UnknownFrame);
        };
        capture.findings.time = packet.ticks.and_then(|ticks| interface.time(ticks));
        capture.frame(
            Layer::Link(interface.link_type),
            packet.padded.get(..packet.length as usize).unwrap_or(packet.padded),
        );
    }
}
