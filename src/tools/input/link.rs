//! The headers below IP: link types, tags and labels. Each function takes off one header.

use std::net::IpAddr;

use etherparse::{Ethernet2Slice, Ipv4HeaderSlice, Ipv6HeaderSlice, LaxMacsecSlice, SingleVlanSlice};

use super::fragments::Fragment;
use super::skipped::Cause;
use super::{Protocol, u16_at, u32_at};
use crate::codec::sbcap;
use crate::sctp::udp::packet::Packet;

const LINK_NULL: u16 = 0;
const LINK_WIFI: u16 = 105;
const LINK_COOKED: u16 = 113;
const LINK_COOKED_2: u16 = 276;
const LINK_EXPORTED_PDU: u16 = 252;
const ARP: u16 = 0x0806;
pub const MPLS: u16 = 0x8847;
pub const NSH: u16 = 0x894f;
pub const NGAP_PPID: u32 = 60;
pub const SBC_PORT: u16 = 29168;
pub const NGAP_PORT: u16 = 38412;

/// What some octets begin with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    /// A link type of tcpdump.org's registry.
    Link(u16),
    Ethernet,
    EtherType(u16),
    Ppp,
    Ip,
    IpProtocol(u8),
    /// What follows a UDP header with these source and destination ports.
    UdpPayload(u16, u16),
}

pub const SCTP: Layer = Layer::IpProtocol(132);

/// What lies behind a header.
pub enum Inner<'a> {
    Header(Layer, &'a [u8]),
    Fragment(Fragment<'a>),
    Sctp(&'a [u8]),
    Tcp(&'a [u8]),
    /// One SBc-AP or NGAP message, with no transport around it.
    Message(&'a [u8]),
    /// The next octets of an HTTP/2 connection, with no transport around them.
    Http2(&'a [u8]),
}

/// What the innermost headers so far say of a packet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Ends {
    pub addresses: Option<(IpAddr, IpAddr)>,
    pub ports: (u16, u16),
}

pub type Peeled<'a> = Result<Inner<'a>, Cause>;

pub fn after(header_octets: usize, layer: Layer, octets: &[u8]) -> Peeled<'_> {
    Ok(Inner::Header(layer, octets.get(header_octets..).ok_or(Cause::CutShort)?))
}

/// For a header that holds an EtherType at `type_at`.
pub fn after_typed(header_octets: usize, type_at: usize, octets: &[u8]) -> Peeled<'_> {
    after(header_octets, Layer::EtherType(u16_at(octets, type_at).ok_or(Cause::CutShort)?), octets)
}

pub fn octet(octets: &[u8], at: usize) -> Result<u8, Cause> {
    octets.get(at).copied().ok_or(Cause::CutShort)
}

pub fn link<'a>(link_type: u16, frame: &'a [u8], ends: &mut Ends) -> Peeled<'a> {
    let little_endian = |at: usize| u32_at(frame, at).map(u32::swap_bytes).ok_or(Cause::CutShort);
    match link_type {
        LINK_NULL | 108 => after(4, Layer::Ip, frame),
        1 => ethernet(frame),
        9 | 50 => ppp(frame),
        12 | 14 | 101 | 228 | 229 => after(0, Layer::Ip, frame),
        // PPP behind its direction.
        204 => after(1, Layer::Ppp, frame),
        LINK_WIFI => wifi(frame),
        // Radiotap.
        127 => after((little_endian(0)? >> 16) as usize, Layer::Link(LINK_WIFI), frame),
        // PPPoE, and Cisco HDLC.
        51 => after(6, Layer::Ppp, frame),
        104 => after_typed(4, 2, frame),
        LINK_COOKED => after_typed(16, 14, frame),
        LINK_COOKED_2 => after_typed(20, 0, frame),
        // The log of the BSD packet filter.
        117 => after(usize::from(octet(frame, 0)?).next_multiple_of(4), Layer::Ip, frame),
        // PKTAP of macOS, and PPI.
        258 => after(little_endian(0)? as usize, Layer::Link(little_endian(8)? as u16), frame),
        192 => after((little_endian(0)? >> 16) as usize, Layer::Link(little_endian(4)? as u16), frame),
        239 => netfilter_log(frame),
        248 => Ok(Inner::Sctp(frame)),
        LINK_EXPORTED_PDU => exported_pdu(frame, ends),
        // For private use: `text2pcap -l 147` writes a bare message so.
        147..=162 => match guess(frame) {
            Some(layer) => after(0, layer, frame),
            None if Protocol::of(frame).is_some() => Ok(Inner::Message(frame)),
            None => Err(Cause::UnknownLink(link_type)),
        },
        _ => Err(Cause::UnknownLink(link_type)),
    }
}

pub fn ethernet(frame: &[u8]) -> Peeled<'_> {
    let frame = Ethernet2Slice::from_slice_without_fcs(frame).map_err(|_| Cause::CutShort)?;
    Ok(Inner::Header(Layer::EtherType(frame.ether_type().0), frame.payload_slice()))
}

/// A data frame of IEEE 802.11 (9.3.2.1), with SNAP behind its header.
fn wifi(frame: &[u8]) -> Peeled<'_> {
    const BOTH_DS: u8 = 0x03;
    const PROTECTED: u8 = 0x40;
    const HT_CONTROL: u8 = 0x80;
    let (kind, flags) = (octet(frame, 0)?, octet(frame, 1)?);
    let has_data = kind & 0x4c == 0x08;
    if !has_data {
        return Err(Cause::NotIp);
    }
    if flags & PROTECTED != 0 {
        return Err(Cause::Encrypted("Wi-Fi"));
    }
    let has_qos = kind & 0x80 != 0;
    let optional = [(flags & BOTH_DS == BOTH_DS, 6), (has_qos, 2), (has_qos && flags & HT_CONTROL != 0, 4)];
    let length = 24 + optional.iter().filter(|field| field.0).map(|field| field.1).sum::<usize>();
    after(length, Layer::EtherType(0), frame)
}

pub fn ether_type(kind: u16, octets: &[u8]) -> Peeled<'_> {
    match kind {
        0x0800 | 0x86dd => after(0, Layer::Ip, octets),
        // 802.1Q, 802.1ad, and the outer tags that came before it.
        0x8100 | 0x88a8 | 0x9100 | 0x9200 | 0x9300 => {
            let tag = SingleVlanSlice::from_slice(octets).map_err(|_| Cause::CutShort)?;
            Ok(Inner::Header(Layer::EtherType(tag.ether_type().0), tag.payload_slice()))
        }
        // 802.1ah, VN-Tag, and then 802.1BR and Cisco's metadata.
        0x88e7 => after(4, Layer::Ethernet, octets),
        0x8926 => after_typed(6, 4, octets),
        0x893f | 0x8909 => after_typed(8, 6, octets),
        0x88e5 => {
            let macsec = LaxMacsecSlice::from_slice(octets).map_err(|_| Cause::Malformed)?;
            let kind = macsec.next_ether_type().ok_or(Cause::Encrypted("MACsec"))?;
            after(macsec.header.header_len(), Layer::EtherType(kind.0), octets)
        }
        MPLS | 0x8848 => mpls(octets),
        NSH => after(4 * usize::from(octet(octets, 1)? & 0x3f), next_protocol(octet(octets, 3)?)?, octets),
        // PPPoE, and PPP and Ethernet in a tunnel.
        0x8864 => after(6, Layer::Ppp, octets),
        0x880b => ppp(octets),
        0x6558 => ethernet(octets),
        // An 802.3 length, and SNAP.
        ..=1500 if octets.starts_with(&[0xaa, 0xaa, 3]) => after_typed(8, 6, octets),
        _ => Err(Cause::NotIp),
    }
}

/// The Next Protocol of VXLAN-GPE and NSH.
pub fn next_protocol(number: u8) -> Result<Layer, Cause> {
    match number {
        1 | 2 => Ok(Layer::Ip),
        3 => Ok(Layer::Ethernet),
        4 => Ok(Layer::EtherType(NSH)),
        5 => Ok(Layer::EtherType(MPLS)),
        _ => Err(Cause::NotIp),
    }
}

pub fn ppp(frame: &[u8]) -> Peeled<'_> {
    match frame.strip_prefix(&[0xff, 3]).unwrap_or(frame) {
        [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => Ok(Inner::Header(Layer::Ip, packet)),
        [2, 0x81, labels @ ..] => mpls(labels),
        _ => Err(Cause::NotIp),
    }
}

/// Nothing names what follows the last label. It is IP, or Ethernet with or without a control word.
fn mpls(octets: &[u8]) -> Peeled<'_> {
    let is_last_label = octet(octets, 2)? & 1 != 0;
    let rest = octets.get(4..).ok_or(Cause::CutShort)?;
    match octet(rest, 0)? >> 4 {
        _ if !is_last_label => after(0, Layer::EtherType(MPLS), rest),
        4 | 6 if is_ip(rest) => after(0, Layer::Ip, rest),
        0 if !leads_to_ip(Layer::Ethernet, rest) => after(4, Layer::Ethernet, rest),
        _ => ethernet(rest),
    }
}

/// Attributes in the byte order of the host that wrote them. One of them is the packet.
fn netfilter_log(frame: &[u8]) -> Peeled<'_> {
    const PAYLOAD: u16 = 9;
    let mut rest = frame.get(4..).ok_or(Cause::CutShort)?;
    while let Some((length, kind)) = u16_at(rest, 0).zip(u16_at(rest, 2)) {
        // A type is small, so it shows the byte order.
        let is_swapped = kind & 0x3f == 0;
        let [length, kind] = [length, kind].map(|it| if is_swapped { it.swap_bytes() } else { it });
        if kind == PAYLOAD {
            return after(4, Layer::Ip, rest);
        }
        rest = rest.get(usize::from(length.max(4)).next_multiple_of(4)..).unwrap_or_default();
    }
    Err(Cause::NotIp)
}

/// Wireshark's "Export PDUs": tags that name the protocol and the ends, and then the PDU.
fn exported_pdu<'a>(frame: &'a [u8], ends: &mut Ends) -> Peeled<'a> {
    const OVER_TCP: u32 = 2;
    const OVER_UDP: u32 = 3;
    let mut rest = frame;
    let mut name: &[u8] = b"";
    let mut transport = 0;
    let mut table_entry = 0;
    let mut addresses = [None; 2];
    loop {
        let (tag, length) = u16_at(rest, 0).zip(u16_at(rest, 2)).ok_or(Cause::CutShort)?;
        let (value, others) = rest[4..].split_at_checked(length.into()).ok_or(Cause::CutShort)?;
        let number = u32_at(value, 0).unwrap_or_default();
        rest = others;
        match tag {
            0 => break,
            12..=14 => name = value.split(|&octet| octet == 0).next().unwrap_or_default(),
            20 | 21 => addresses[usize::from(tag - 20)] = value.first_chunk::<4>().copied().map(IpAddr::from),
            22 | 23 => addresses[usize::from(tag - 22)] = value.first_chunk::<16>().copied().map(IpAddr::from),
            24 => transport = number,
            25 => ends.ports.0 = number as u16,
            26 => ends.ports.1 = number as u16,
            32 => table_entry = number,
            _ => {}
        }
    }
    ends.addresses = addresses[0].zip(addresses[1]);
    let is_ngap = Protocol::of(rest) == Some(Protocol::Ngap);
    match name {
        b"sbcap" | b"sbc-ap" => Ok(Inner::Message(rest)),
        b"ngap" if is_ngap => Ok(Inner::Message(rest)),
        b"sctp.ppi" | b"sctp.port" if [sbcap::PPID, SBC_PORT.into()].contains(&table_entry) => Ok(Inner::Message(rest)),
        b"sctp.ppi" | b"sctp.port" if is_ngap && [NGAP_PPID, NGAP_PORT.into()].contains(&table_entry) => {
            Ok(Inner::Message(rest))
        }
        b"http2" | b"http2_tcp" | b"http2_tls" | b"http" | b"tcp.port" | b"tls.port" => Ok(Inner::Http2(rest)),
        b"ip" | b"ipv6" => after(0, Layer::Ip, rest),
        b"eth" | b"eth_withoutfcs" | b"eth_withfcs" | b"eth_maybefcs" => ethernet(rest),
        b"sctp" => Ok(Inner::Sctp(rest)),
        // The tags tell of the innermost transport, and TCP's payload in a tunnel is exported once more.
        b"udp.port" if transport == OVER_TCP => Err(Cause::Retransmission),
        b"udp.port" => after(0, Layer::UdpPayload(0, table_entry as u16), rest),
        // At layer 4 the name is Wireshark's guess from the port, which is `data` for most of N50.
        _ if transport == OVER_TCP => Ok(Inner::Http2(rest)),
        _ if transport == OVER_UDP => after(0, Layer::UdpPayload(ends.ports.0, ends.ports.1), rest),
        b"" => Err(Cause::Malformed),
        _ => Err(Cause::OtherMessage),
    }
}

fn is_ip(packet: &[u8]) -> bool {
    // With segmentation offload the length is zero.
    let is_version_4 = Ipv4HeaderSlice::from_slice(packet)
        .is_ok_and(|header| header.total_len() == 0 || usize::from(header.total_len()) >= header.slice().len());
    let is_version_6 = Ipv6HeaderSlice::from_slice(packet).is_ok_and(|header| header.hop_limit() > 0);
    is_version_4 || is_version_6
}

/// Whether these octets, read as `layer`, hold IP or ARP behind a few tags at most.
pub fn leads_to_ip(mut layer: Layer, mut octets: &[u8]) -> bool {
    const MAX_HEADERS: usize = 8;
    for _ in 0..MAX_HEADERS {
        let peeled = match layer {
            Layer::Ip => return is_ip(octets),
            Layer::EtherType(ARP) => return octets.starts_with(&[0, 1, 8, 0]),
            // Labels are taken on trust, as reading them needs this function.
            Layer::EtherType(MPLS | 0x8848) | Layer::Ppp => return true,
            Layer::EtherType(kind) => ether_type(kind, octets),
            Layer::Ethernet => ethernet(octets),
            Layer::Link(link_type) => link(link_type, octets, &mut Ends::default()),
            Layer::IpProtocol(_) | Layer::UdpPayload(..) => return false,
        };
        let Ok(Inner::Header(inner, rest)) = peeled else { return false };
        (layer, octets) = (inner, rest);
    }
    false
}

/// What a frame begins with, where no file header tells. `None` if it is no frame.
pub fn guess(frame: &[u8]) -> Option<Layer> {
    // Spanning tree, LLDP, LACP and their like go to these addresses.
    if frame.len() >= 14 && matches!(frame, [1, 0x80, 0xc2, 0, 0, ..] | [1, 0, 0x0c, 0xcc, 0xcc, ..]) {
        return Some(Layer::Ethernet);
    }
    let has_address_family = matches!(frame, [2 | 24 | 28 | 30, 0, 0, 0, ..]);
    let is_exported = matches!(frame, [0, 12..=14, 0, _, b'a'..=b'z', ..]);
    let is_sctp = || {
        let has_sbc_port = |packet: Packet<'_>| [packet.source_port, packet.destination_port].contains(&SBC_PORT);
        Packet::verify(frame).is_some() || Packet::read(frame).is_some_and(has_sbc_port)
    };
    let loopback = has_address_family.then_some(Layer::Link(LINK_NULL));
    // Half an octet is too little to know bare IP by, so its protocol must be a usual one too.
    let protocol = frame.get(if frame.first()? >> 4 == 4 { 9 } else { 6 })?;
    let bare_ip =
        matches!(protocol, 0 | 1 | 4 | 6 | 17 | 41 | 43 | 44 | 47 | 50 | 51 | 58 | 60 | 132).then_some(Layer::Ip);
    let usual = [Layer::Ethernet, Layer::Link(LINK_COOKED), Layer::Link(LINK_COOKED_2)];
    let with_ip = usual.into_iter().chain(bare_ip).chain(loopback).find(|&layer| leads_to_ip(layer, frame));
    with_ip.or(is_exported.then_some(Layer::Link(LINK_EXPORTED_PDU))).or_else(|| is_sctp().then_some(SCTP))
}
