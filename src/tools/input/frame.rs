//! Finds the SCTP packet in a captured frame.

use std::net::IpAddr;

use crate::sctp::udp::packet::Packet;

/// Ethernet, Linux cooked in both versions, and raw IP.
pub const LINK_TYPES_OF_DUMPS: [i32; 4] = [1, 113, 276, 101];
const UDP: u8 = 17;
const SCTP: u8 = 132;
const SCTP_IN_UDP: [u8; 2] = 9899_u16.to_be_bytes();

pub enum Found<'a> {
    Packet {
        addresses: Option<(IpAddr, IpAddr)>,
        packet: Packet<'a>,
    },
    /// An IP fragment that may be part of an SCTP packet.
    Fragment,
    UnknownLink,
}

pub fn find(link_type: i32, frame: &[u8]) -> Option<Found<'_>> {
    let (mut kind, mut rest) = match link_type {
        0 | 108 => return ip(frame.get(4..)?),
        12 | 14 | 101 | 228 | 229 => return ip(frame),
        248 => return Some(Found::Packet { addresses: None, packet: Packet::read(frame)? }),
        1 => (frame.get(12..14)?, frame.get(14..)?),
        113 => (frame.get(14..16)?, frame.get(16..)?),
        276 => (frame.get(..2)?, frame.get(20..)?),
        _ => return Some(Found::UnknownLink),
    };
    while matches!(kind, [0x81, 0] | [0x88, 0xa8]) {
        (kind, rest) = (rest.get(2..4)?, rest.get(4..)?);
    }
    if matches!(kind, [8, 0] | [0x86, 0xdd]) { ip(rest) } else { None }
}

fn ip(packet: &[u8]) -> Option<Found<'_>> {
    let number = |at: usize| Some(usize::from(u16::from_be_bytes(*packet.get(at..)?.first_chunk()?)));
    // With segmentation offload the length is zero.
    let up_to = |end: usize| packet.get(..end).filter(|_| end > 40).unwrap_or(packet);
    let (addresses, protocol, payload, is_fragment) = match packet.first()? >> 4 {
        4 => {
            let address = |at: usize| Some(IpAddr::from(*packet.get(at..)?.first_chunk::<4>()?));
            let payload = up_to(number(2)?).get(usize::from(packet[0] & 0xf) * 4..)?;
            ((address(12)?, address(16)?), packet[9], payload, number(6)? & 0x3fff != 0)
        }
        6 => {
            let address = |at: usize| Some(IpAddr::from(*packet.get(at..)?.first_chunk::<16>()?));
            let (mut protocol, mut payload) = (*packet.get(6)?, up_to(40 + number(4)?).get(40..)?);
            while matches!(protocol, 0 | 43 | 60) {
                (protocol, payload) = (*payload.first()?, payload.get(8 + 8 * usize::from(*payload.get(1)?)..)?);
            }
            let is_fragment = protocol == 44;
            ((address(8)?, address(24)?), if is_fragment { *payload.first()? } else { protocol }, payload, is_fragment)
        }
        _ => return None,
    };
    let packet = match protocol {
        SCTP if is_fragment => return Some(Found::Fragment),
        SCTP => Packet::read(payload)?,
        // On any other port, only the checksum shows that UDP holds SCTP.
        UDP if payload.get(..4)?.chunks(2).any(|port| port == SCTP_IN_UDP) => Packet::read(payload.get(8..)?)?,
        UDP => Packet::verify(payload.get(8..)?)?,
        _ => return None,
    };
    Some(Found::Packet { addresses: Some(addresses), packet })
}
