//! SBc-AP and NGAP PWS messages from a pcap or pcapng file.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;

use pcap_parser::{Block, LegacyPcapSlice, PcapBlockOwned, PcapNGSlice};

use super::frame::{self, Found};
use super::reassembly::Reassembly;
use super::{Input, Message, Protocol};
use crate::codec::sbcap;

const PCAPNG: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const NGAP_PPID: u32 = 60;
const SBC_PORT: u16 = 29168;

pub fn is_capture(file: &[u8]) -> bool {
    let is_pcap = |magic: u32| matches!(magic, 0xa1b2_c3d4 | 0xa1b2_3c4d);
    file.first_chunk().is_some_and(|&magic| {
        magic == PCAPNG || is_pcap(u32::from_be_bytes(magic)) || is_pcap(u32::from_le_bytes(magic))
    })
}

#[derive(Default)]
struct Collector {
    frames: usize,
    /// By ports and verification tag, which stay the same on every path of an association.
    directions: HashMap<(u16, u16, u32), Reassembly>,
    messages: Vec<Message>,
    /// What was passed over, and how often.
    skipped: BTreeMap<&'static str, usize>,
}

impl Collector {
    fn skip(&mut self, what: &'static str, count: usize) {
        *self.skipped.entry(what).or_default() += count;
    }

    fn frame(&mut self, link_type: i32, frame: &[u8], is_cut: bool) {
        self.frames += 1;
        let (addresses, packet) = match frame::find(link_type, frame) {
            Some(Found::Packet { addresses, packet }) => (addresses, packet),
            Some(Found::Fragment) => return self.skip("IP fragments, which are not joined", 1),
            Some(Found::UnknownLink) => return self.skip("frames of an unknown link type", 1),
            None => return,
        };
        self.skip("SCTP frames that the capture has cut short", is_cut.into());
        let (source, destination) = (packet.source_port, packet.destination_port);
        for data in packet.chunks().filter_map(|chunk| chunk.data()) {
            let Some(octets) = self.directions.entry((source, destination, packet.tag)).or_default().add(&data) else {
                continue;
            };
            let is_sbc = data.ppid == sbcap::PPID || [source, destination].contains(&SBC_PORT);
            let is_wanted = match Protocol::of(&octets) {
                Some(Protocol::Sbcap) => is_sbc || data.ppid == 0,
                Some(Protocol::Ngap) => data.ppid == NGAP_PPID || data.ppid == 0,
                None => is_sbc,
            };
            if !is_wanted {
                self.skip("SCTP messages that are not about warnings", 1);
                continue;
            }
            let ends = addresses.map(|(from, to)| {
                format!(", {} > {}", SocketAddr::new(from, source), SocketAddr::new(to, destination))
            });
            self.messages
                .push(Message { octets, place: Some(format!("frame {}{}", self.frames, ends.unwrap_or_default())) });
        }
    }

    fn finish(mut self) -> Input {
        self.skip(
            "fragments of messages that are not whole in the capture",
            self.directions.values().map(Reassembly::left_over).sum(),
        );
        let remarks =
            self.skipped.iter().filter(|(_, count)| **count > 0).map(|(what, count)| format!("{what}: {count}"));
        Input { remarks: remarks.collect(), messages: self.messages }
    }
}

pub fn read_frame(link_type: i32, frame: &[u8]) -> Input {
    let mut collector = Collector::default();
    collector.frame(link_type, frame, false);
    collector.finish()
}

pub fn read(file: &[u8]) -> Result<Input, String> {
    const BROKEN: &str = "the capture's header is broken";
    let (blocks, mut link_types): (Box<dyn Iterator<Item = _>>, _) = if file.starts_with(&PCAPNG) {
        (Box::new(PcapNGSlice::from_slice(file).map_err(|_| BROKEN)?), Vec::new())
    } else {
        let pcap = LegacyPcapSlice::from_slice(file).map_err(|_| BROKEN)?;
        let link_type = pcap.header.network.0 & 0xffff;
        (Box::new(pcap), vec![link_type])
    };
    let mut collector = Collector::default();
    for block in blocks {
        let (interface, frame, length) = match &block {
            Ok(PcapBlockOwned::Legacy(frame)) => (0, frame.data, frame.origlen),
            Ok(PcapBlockOwned::NG(Block::EnhancedPacket(frame))) => (frame.if_id, frame.data, frame.origlen),
            Ok(PcapBlockOwned::NG(Block::SimplePacket(frame))) => (0, frame.data, frame.origlen),
            Ok(PcapBlockOwned::NG(Block::SectionHeader(_))) => {
                link_types.clear();
                continue;
            }
            Ok(PcapBlockOwned::NG(Block::InterfaceDescription(interface))) => {
                link_types.push(interface.linktype.0);
                continue;
            }
            Ok(_) => continue,
            Err(_) => {
                collector.skip("broken or cut-off blocks, after which nothing is read", 1);
                break;
            }
        };
        let link_type = link_types.get(interface as usize).copied().unwrap_or(-1);
        collector.frame(link_type, frame.get(..length as usize).unwrap_or(frame), frame.len() < length as usize);
    }
    let (frames, input) = (collector.frames, collector.finish());
    let remarks: String = input.remarks.iter().map(|remark| format!("; {remark}")).collect();
    if input.messages.is_empty() {
        Err(format!("no SBc-AP or NGAP PWS message is in the {frames} frames{remarks}"))
    } else {
        Ok(input)
    }
}
