//! IP, UDP, and the tunnels of cluster networks and mirror ports. Each function takes off one header.

use etherparse::{
    IpAuthHeaderSlice, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice, Ipv6RawExtHeaderSlice, UdpSlice,
};

use super::fragments::Fragment;
use super::link::{self, Ends, Inner, Layer, Peeled, after, after_typed, octet};
use super::skipped::Cause;
use super::u16_at;
use crate::sctp::udp::packet::Packet;

/// What is learnt of a frame on the way in.
#[derive(Debug, Clone, Copy, Default)]
pub struct Way {
    pub ends: Ends,
    /// The innermost IP header promises more octets than there are.
    pub is_cut: bool,
}

pub fn peel<'a>(layer: Layer, octets: &'a [u8], way: &mut Way) -> Peeled<'a> {
    match layer {
        Layer::Link(link_type) => link::link(link_type, octets, &mut way.ends),
        Layer::Ethernet => link::ethernet(octets),
        Layer::EtherType(kind) => link::ether_type(kind, octets),
        Layer::Ppp => link::ppp(octets),
        Layer::Ip => match octet(octets, 0)? >> 4 {
            4 => ipv4(octets, way),
            6 => ipv6(octets, way),
            _ => Err(Cause::NotIp),
        },
        Layer::IpProtocol(number) => ip_protocol(number, octets),
        Layer::UdpPayload(source, destination) => udp_payload(source, destination, octets),
    }
}

/// The payload, without the link's padding. With segmentation offload the stated length is zero.
fn payload<'a>(rest: &'a [u8], stated_length: usize, way: &mut Way) -> &'a [u8] {
    way.is_cut = rest.len() < stated_length;
    rest.get(..stated_length).filter(|_| stated_length > 0).unwrap_or(rest)
}

fn ipv4<'a>(packet: &'a [u8], way: &mut Way) -> Peeled<'a> {
    let fault = if packet.len() < 20 { Cause::CutShort } else { Cause::Malformed };
    let header = Ipv4HeaderSlice::from_slice(packet).map_err(|_| fault)?;
    way.ends.addresses = Some((header.source_addr().into(), header.destination_addr().into()));
    let length = header.payload_len().unwrap_or(0);
    let payload = payload(&packet[header.slice().len()..], length.into(), way);
    if !header.is_fragmenting_payload() {
        return Ok(Inner::Header(Layer::IpProtocol(header.protocol().0), payload));
    }
    Ok(Inner::Fragment(Fragment {
        id: header.identification().into(),
        protocol: header.protocol(),
        offset: header.fragments_offset(),
        is_last: !header.more_fragments(),
        payload,
    }))
}

fn ipv6<'a>(packet: &'a [u8], way: &mut Way) -> Peeled<'a> {
    let header = Ipv6HeaderSlice::from_slice(packet).map_err(|_| Cause::CutShort)?;
    way.ends.addresses = Some((header.source_addr().into(), header.destination_addr().into()));
    let payload = payload(&packet[header.slice().len()..], header.payload_length().into(), way);
    Ok(Inner::Header(Layer::IpProtocol(header.next_header().0), payload))
}

fn ipv6_fragment(octets: &[u8]) -> Peeled<'_> {
    let header = Ipv6FragmentHeaderSlice::from_slice(octets).map_err(|_| Cause::CutShort)?;
    let payload = &octets[header.slice().len()..];
    if !header.is_fragmenting_payload() {
        return Ok(Inner::Header(Layer::IpProtocol(header.next_header().0), payload));
    }
    Ok(Inner::Fragment(Fragment {
        id: header.identification(),
        protocol: header.next_header(),
        offset: header.fragment_offset(),
        is_last: !header.more_fragments(),
        payload,
    }))
}

fn ip_protocol(number: u8, octets: &[u8]) -> Peeled<'_> {
    match number {
        // IPv6's options and routing header.
        0 | 43 | 60 => {
            let header = Ipv6RawExtHeaderSlice::from_slice(octets).map_err(|_| Cause::CutShort)?;
            after(header.slice().len(), Layer::IpProtocol(header.next_header().0), octets)
        }
        4 | 41 => after(0, Layer::Ip, octets),
        6 => Ok(Inner::Tcp(octets)),
        17 => udp(octets),
        44 => ipv6_fragment(octets),
        47 => gre(octets),
        50 => Err(Cause::Encrypted("IPsec")),
        51 => {
            let header = IpAuthHeaderSlice::from_slice(octets).map_err(|_| Cause::Malformed)?;
            after(header.slice().len(), Layer::IpProtocol(header.next_header().0), octets)
        }
        // EtherIP.
        97 => after(2, Layer::Ethernet, octets),
        // L2TPv3, behind its session id.
        115 => pseudowire(4, octets).ok_or(Cause::OtherIp(number)),
        132 => Ok(Inner::Sctp(octets)),
        137 => after(0, Layer::EtherType(link::MPLS), octets),
        143 => link::ethernet(octets),
        _ => Err(Cause::OtherIp(number)),
    }
}

fn udp(datagram: &[u8]) -> Peeled<'_> {
    let header = UdpSlice::from_slice_lax(datagram).map_err(|_| Cause::CutShort)?;
    udp_payload(header.source_port(), header.destination_port(), header.payload())
}

fn udp_payload(source_port: u16, destination_port: u16, payload: &[u8]) -> Peeled<'_> {
    // On a port that is not its own, only the checksum shows that UDP holds SCTP.
    if Packet::verify(payload).is_some() {
        return Ok(Inner::Sctp(payload));
    }
    let by_port = by_udp_port(destination_port, payload).or_else(|| by_udp_port(source_port, payload));
    by_port.unwrap_or_else(|| by_contents(payload))
}

/// Tunnels on a port that somebody chose.
fn by_contents(payload: &[u8]) -> Peeled<'_> {
    /// Of Foo-over-UDP, Generic UDP Encapsulation, and Juniper's mirror.
    const HEADER_OCTETS: [usize; 3] = [0, 4, 8];
    match payload {
        [8 | 0x88, _, _, _, _, _, _, 0, frame @ ..] if link::leads_to_ip(Layer::Ethernet, frame) => vxlan(payload),
        [0..=0x3f, _, 0x65, 0x58, _, _, _, 0, ..] => geneve(payload),
        _ => {
            let length = HEADER_OCTETS.into_iter().find(|&length| payload.get(length..).is_some_and(is_one_packet));
            after(length.ok_or(Cause::OtherUdp)?, Layer::Ip, payload)
        }
    }
}

fn is_one_packet(octets: &[u8]) -> bool {
    let fits_4 = |header: Ipv4HeaderSlice<'_>| usize::from(header.total_len()) == octets.len();
    let fits_6 =
        |header: Ipv6HeaderSlice<'_>| header.slice().len() + usize::from(header.payload_length()) == octets.len();
    Ipv4HeaderSlice::from_slice(octets).is_ok_and(fits_4) || Ipv6HeaderSlice::from_slice(octets).is_ok_and(fits_6)
}

fn by_udp_port(port: u16, payload: &[u8]) -> Option<Peeled<'_>> {
    Some(match port {
        1701 => l2tp(payload),
        2152 => gtp(payload),
        4500 => Err(Cause::Encrypted("IPsec")),
        4754 => gre(payload),
        // Linux, and so Flannel and Cilium, use 8472.
        4789 | 4790 | 8472 => vxlan(payload),
        6081 => geneve(payload),
        6635 => after(0, Layer::EtherType(link::MPLS), payload),
        9899 => Ok(Inner::Sctp(payload)),
        37008 => tzsp(payload),
        51820 | 51821 | 51871 => Err(Cause::Encrypted("WireGuard")),
        _ => return None,
    })
}

/// RFC 7348, and the Generic Protocol Extension.
fn vxlan(octets: &[u8]) -> Peeled<'_> {
    let names_protocol = octet(octets, 0)? & 0x04 != 0;
    let layer = if names_protocol { link::next_protocol(octet(octets, 3)?)? } else { Layer::Ethernet };
    after(8, layer, octets)
}

/// RFC 8926.
fn geneve(octets: &[u8]) -> Peeled<'_> {
    let option_words = usize::from(octet(octets, 0)? & 0x3f);
    after_typed(8 + 4 * option_words, 2, octets)
}

/// RFC 2890, with the three types of ERSPAN.
fn gre(octets: &[u8]) -> Peeled<'_> {
    const CHECKSUM: u8 = 0x80;
    const KEY: u8 = 0x20;
    const SEQUENCE: u8 = 0x10;
    let flags = octet(octets, 0)?;
    let length = 4 + 4 * (flags & (CHECKSUM | KEY | SEQUENCE)).count_ones() as usize;
    match u16_at(octets, 2).ok_or(Cause::CutShort)? {
        0x88be if flags & SEQUENCE == 0 => after(length, Layer::Ethernet, octets),
        0x88be => after(length + 8, Layer::Ethernet, octets),
        0x22eb => {
            let has_subheader = octet(octets, length + 11)? & 1 != 0;
            let holds_ip = octet(octets, length + 10)? >> 2 & 0x1f == 2;
            let layer = if holds_ip { Layer::Ip } else { Layer::Ethernet };
            after(length + if has_subheader { 20 } else { 12 }, layer, octets)
        }
        kind => after(length, Layer::EtherType(kind), octets),
    }
}

/// A data message of version 2 (RFC 2661 3.1) or 3 (RFC 3931 4.1.2.1).
fn l2tp(octets: &[u8]) -> Peeled<'_> {
    const CONTROL: u8 = 0x80;
    const LENGTH: u8 = 0x40;
    const SEQUENCE: u8 = 0x08;
    const OFFSET: u8 = 0x02;
    let flags = octet(octets, 0)?;
    match octet(octets, 1)? & 0x0f {
        _ if flags & CONTROL != 0 => Err(Cause::OtherUdp),
        2 => {
            let mut length = 6 + 2 * usize::from(flags & LENGTH != 0) + 4 * usize::from(flags & SEQUENCE != 0);
            if flags & OFFSET != 0 {
                length += 2 + usize::from(u16_at(octets, length).ok_or(Cause::CutShort)?);
            }
            after(length, Layer::Ppp, octets)
        }
        3 => pseudowire(8, octets).ok_or(Cause::OtherUdp),
        _ => Err(Cause::OtherUdp),
    }
}

/// Only the two ends of L2TPv3 know how long its cookie and sublayer are, so each length is tried.
fn pseudowire(header_octets: usize, octets: &[u8]) -> Option<Inner<'_>> {
    let mut frames = [0, 4, 8, 12].into_iter().filter_map(|more| octets.get(header_octets + more..));
    frames.find(|frame| link::leads_to_ip(Layer::Ethernet, frame)).map(|frame| Inner::Header(Layer::Ethernet, frame))
}

/// A G-PDU of GTP-U (TS 29.281 5).
fn gtp(octets: &[u8]) -> Peeled<'_> {
    const G_PDU: u8 = 255;
    let flags = octet(octets, 0)?;
    if flags >> 5 != 1 || octet(octets, 1)? != G_PDU {
        return Err(Cause::OtherUdp);
    }
    let has_extensions = flags & 0x04 != 0;
    let mut length = if flags & 0x07 == 0 { 8 } else { 12 };
    // The last octet of each header tells whether another follows.
    while has_extensions && octet(octets, length - 1)? != 0 {
        length += 4 * usize::from(octet(octets, length)?.max(1));
    }
    after(length, Layer::Ip, octets)
}

/// The TaZmen Sniffer Protocol, with which routers mirror frames.
fn tzsp(octets: &[u8]) -> Peeled<'_> {
    const PADDING: u8 = 0;
    const END: u8 = 1;
    if !matches!(octets, [1, _, 0, 1, ..]) {
        return Err(Cause::OtherUdp);
    }
    let mut at = 4;
    loop {
        match octet(octets, at)? {
            END => return after(at + 1, Layer::Ethernet, octets),
            PADDING => at += 1,
            _ => at += 2 + usize::from(octet(octets, at + 1)?),
        }
    }
}
