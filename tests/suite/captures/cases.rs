//! Captures of every kind that is read, each with the messages that it holds.

use super::build::*;
use crate::common::{stop, vector, write};

pub struct Case {
    pub name: String,
    pub file: Octets,
    pub messages: Vec<Octets>,
    /// Why tshark 4.0 does not find the same.
    pub unlike_tshark: Option<&'static str>,
}

fn case(name: &str, file: Octets, messages: &[&Octets]) -> Case {
    Case { name: name.into(), file, messages: messages.iter().map(|&it| it.clone()).collect(), unlike_tshark: None }
}

impl Case {
    fn unlike_tshark(self, reason: &'static str) -> Self {
        Self { unlike_tshark: Some(reason), ..self }
    }
}

pub fn two_messages() -> [Octets; 2] {
    [write(4370, 1).encode(), stop(4370, 1).encode()]
}

pub fn all() -> Vec<Case> {
    [files(), link_types(), tags_and_tunnels(), ip_fragments(), chunks(), n50()].into_iter().flatten().collect()
}

fn files() -> Vec<Case> {
    let [a, b] = &two_messages();
    let frames = [frame(&data(WHOLE, 1, 24, a)), frame(&data(WHOLE, 2, 24, b))];
    let mixed = [(1, frames[0].clone()), (101, frames[1][14..].to_vec())];
    let plain = pcap(1, &frames);
    let mut cases = vec![
        case("gzip", gzip(&plain), &[a, b]),
        case("gzip in two members", [gzip(&plain[..50]), gzip(&plain[50..])].concat(), &[a, b]),
        case("gzipped pcapng", gzip(&Order::Little.pcapng(6, &mixed)), &[a, b]),
        case(
            "two sections",
            [Order::Big.pcapng(6, &mixed[..1]), Order::Little.pcapng(6, &mixed[1..])].concat(),
            &[a, b],
        )
        .unlike_tshark("it takes the second section's interface for the first's"),
        case("a long frame", pcap(1, &[ethernet_with("88b5", &[0; 200_000]), frames[0].clone()]), &[a]),
    ];
    for (name, order) in [("little", Order::Little), ("big", Order::Big)] {
        cases.extend([
            case(&format!("{name}-endian pcap"), order.pcap(0xa1b2_c3d4, 1, &frames), &[a, b]),
            case(&format!("{name}-endian pcap in nanoseconds"), order.pcap(0xa1b2_3c4d, 1, &frames), &[a, b]),
            case(&format!("{name}-endian pcapng"), order.pcapng(6, &mixed), &[a, b]),
            case(&format!("{name}-endian obsolete blocks"), order.pcapng(2, &mixed), &[a, b]),
            case(&format!("{name}-endian simple blocks"), order.pcapng(3, &mixed[..1]), &[a]),
        ]);
    }
    cases
}

fn link_types() -> Vec<Case> {
    let [a, _] = &two_messages();
    let packet = sctp(&data(WHOLE, 1, 24, a));
    let ip = ipv4(132, &packet);
    let [length_high, length_low] = (4 + ip.len() as u16).to_be_bytes();
    let wifi = "0000 020000000001 020000000002 020000000003 0000";
    let netfilter = format!("02 00 0000 0800 0100 0800 0100 {length_low:02x}{length_high:02x} 0900");
    let frames = [
        (0, behind("02000000", &ip)),
        (108, behind("00000002", &ip)),
        (9, behind("ff03 0021", &ip)),
        (50, behind("ff03 0021", &ip)),
        (204, behind("01 ff03 0021", &ip)),
        (105, behind(&format!("0801 {wifi} aaaa03 000000 0800"), &ip)),
        (127, behind(&format!("0000 0800 00000000 8803 {wifi} 020000000004 0000 aaaa03 000000 0800"), &ip)),
        (104, behind("0f00 0800", &ip)),
        (101, ip.clone()),
        (228, ip.clone()),
        (229, ipv6(132, &packet)),
        (113, behind("0000 0001 0006 0200000000010000 0800", &ip)),
        (113, behind("0000 0001 0006 0200000000010000 8100 0005 0800", &ip)),
        (276, behind("0800 0000 00000002 0001 00 06 0200000000010000", &ip)),
        (192, behind("00 00 0800 01000000", &ethernet(&ip))),
        (239, behind(&netfilter, &ip)),
        (248, packet),
        (252, behind("000e 0008 736374702e707069 0020 0004 00000018 0000 0000", a)),
        (252, behind("000c 0004 69700000 0000 0000", &ip)),
    ];
    let one = |(link_type, frame)| case(&format!("link type {link_type}"), pcap(link_type, &[frame]), &[a]);
    let private = case("link type 147", pcap(147, std::slice::from_ref(a)), &[a]).unlike_tshark("it must be told");
    let by_name = one((252, behind("000c 0008 7362636170000000 0014 0004 c000020a 0015 0004 c0000201 0000 0000", a)))
        .unlike_tshark("it writes this, and cannot read it");
    frames.into_iter().map(one).chain([private, by_name]).collect()
}

fn tags_and_tunnels() -> Vec<Case> {
    let [a, _] = &two_messages();
    let packet = sctp(&data(WHOLE, 1, 24, a));
    let ip = ipv4(132, &packet);
    let inner = ethernet(&ip);
    let over_ip = |protocol: u8, header: &str, payload: &[u8]| ethernet(&ipv4(protocol, &behind(header, payload)));
    let over_udp = |port: u16, header: &str, payload: &[u8]| over_ip(17, "", &udp(port, &behind(header, payload)));
    let vxlan = over_udp(4789, "08000000 00000100", &inner);
    let frames = [
        ("802.1Q", ethernet_with("8100 0005 0800", &ip)),
        ("802.1ad", ethernet_with("88a8 0005 8100 0006 0800", &ip)),
        ("four tags", ethernet_with("9100 0004 88a8 0005 8100 0006 8100 0007 0800", &ip)),
        ("802.1ah", ethernet_with("88a8 0005 88e7 00000001", &inner)),
        ("802.1BR", ethernet_with("893f 000000010000 0800", &ip)),
        ("VN-Tag", ethernet_with("8926 00010002 0800", &ip)),
        ("SNAP", ethernet_with(&format!("{:04x} aaaa03 000000 0800", 8 + ip.len()), &ip)),
        ("MPLS", ethernet_with("8847 00010040 00020140", &ip)),
        ("PPPoE", ethernet_with(&format!("8864 1100 0001 {:04x} 0021", 2 + ip.len()), &ip)),
        ("a trailer", [&inner[..], &[0xde, 0xad, 0xbe, 0xef]].concat()),
        ("IPv6 options", ethernet(&ipv6(0, &behind("3c00 0104 00000000 8400 0104 00000000", &packet)))),
        ("AH", over_ip(51, "8404 0000 00000001 00000001 000000000000000000000000", &packet)),
        ("IP in IP", over_ip(4, "", &ip)),
        ("IPv6 in IP", over_ip(41, "", &ipv6(132, &packet))),
        ("IP in IPv6", ethernet(&ipv6(4, &ip))),
        ("EtherIP", over_ip(97, "3000", &inner)),
        ("GRE", over_ip(47, "0000 0800", &ip)),
        ("GRE with all fields", over_ip(47, "b000 6558 00000000 00000001 00000002", &inner)),
        ("ERSPAN I", over_ip(47, "0000 88be", &inner)),
        ("ERSPAN II", over_ip(47, "1000 88be 00000001 1001 0001 00000000", &inner)),
        ("ERSPAN III", over_ip(47, "1000 22eb 00000001 2001 0001 00000000 0000 0000", &inner)),
        ("ERSPAN III, long", over_ip(47, "1000 22eb 00000001 2001 0001 00000000 0000 0001 0c00000000000000", &inner)),
        ("VXLAN", vxlan.clone()),
        ("VXLAN of Linux", over_udp(8472, "08000000 00000100", &inner)),
        ("VXLAN-GPE", over_udp(4790, "0c000001 00000100", &ip)),
        ("NSH", over_udp(4790, "0c000004 00000100 0fc2 0203 000001ff", &inner)),
        ("Geneve", over_udp(6081, "0200 6558 00000100 0102 8001 00010002", &inner)),
        ("VXLAN in Geneve", over_udp(6081, "0000 6558 00000100", &vxlan)),
        ("GTP-U", over_udp(2152, &format!("34ff {:04x} 00000001 000000 85 01 1009 00", 8 + ip.len()), &ip)),
        ("TZSP", over_udp(37008, "01 00 0001 00 0a01 00 01", &inner)),
        ("L2TP", over_udp(1701, "0002 0001 0001 ff03 0021", &ip)),
        (
            "L2TP with all fields",
            over_udp(1701, &format!("4a02 {:04x} 0001 0001 0000 0000 0002 0000 ff03 0021", 20 + ip.len()), &ip),
        ),
        ("Juniper's mirror", over_udp(30030, "00000001 00000002", &ip)),
        ("MPLS in UDP", over_udp(6635, "00020140", &ip)),
        ("SCTP in UDP", over_udp(9899, "", &packet)),
    ];
    let unusual = [
        ("a pseudowire", ethernet_with("8847 00020140 00000000", &inner)),
        ("the tag 9200", ethernet_with("9200 0005 0800", &ip)),
        ("MACsec in the clear", ethernet_with("88e5 0000 00000001 0800", &[&ip[..], &[0xaa; 16]].concat())),
        ("VXLAN on any port", over_udp(6784, "08000000 00000100", &inner)),
        ("Geneve on any port", over_udp(6082, "0000 6558 00000100", &inner)),
        ("L2TPv3", over_ip(115, "00000001 0123456789abcdef 00000000", &inner)),
        ("L2TPv3 in UDP", over_udp(1701, "0003 0000 00000001", &inner)),
        ("Foo-over-UDP", over_udp(5555, "", &ipv6(132, &packet))),
        ("GUE", over_udp(6080, "0004 0000", &ip)),
        ("SCTP in UDP on any port", over_udp(29168, "", &packet)),
    ];
    let one = |(name, frame)| case(name, pcap(1, &[frame]), &[a]);
    frames.into_iter().map(one).chain(unusual.map(|it| one(it).unlike_tshark("it must be told"))).collect()
}

fn ip_fragments() -> Vec<Case> {
    let [a, b] = &two_messages();
    let packets = [sctp(&data(WHOLE, 1, 24, a)), sctp(&data(WHOLE, 2, 24, b))];
    let mut cases = Vec::new();
    for version in [4, 6] {
        let [first, second] = packets.each_ref().map(|packet| fragments(version, 132, packet, 32));
        let backwards: Vec<_> = first.iter().rev().cloned().collect();
        let doubled: Vec<_> = first.iter().flat_map(|frame| [frame.clone(), frame.clone()]).collect();
        let tunnel = |frame: &Octets| fragments(4, 17, &udp(4789, &behind("08000000 00000100", frame)), 48);
        cases.extend([
            case(&format!("IPv{version} fragments with one id"), pcap(1, &[&first[..], &second].concat()), &[a, b]),
            case(&format!("IPv{version} fragments backwards"), pcap(1, &backwards), &[a]),
            case(&format!("IPv{version} fragments twice"), pcap(1, &[doubled, second].concat()), &[a, b])
                .unlike_tshark("it joins a late copy to the next packet with that id"),
            case(
                &format!("IPv{version} fragments in fragments"),
                pcap(1, &first.iter().flat_map(tunnel).collect::<Vec<_>>()),
                &[a],
            ),
        ]);
    }
    let with_options = fragments(6, 60, &behind("8400 0104 00000000", &packets[0]), 32);
    cases.push(case("options behind the fragment header", pcap(1, &with_options), &[a]));
    cases
}

fn chunks() -> Vec<Case> {
    let [a, b] = &two_messages();
    let ngap = &vector("nationwide", "ngap");
    let file = |chunks: &[&Octets]| pcap(1, &chunks.iter().map(|chunk| frame(chunk)).collect::<Vec<_>>());
    let thirds = |tsns: [u32; 3]| {
        [data(FIRST, tsns[0], 24, &a[..20]), data(MIDDLE, tsns[1], 24, &a[20..40]), data(LAST, tsns[2], 24, &a[40..])]
    };
    let [first, middle, last] = &thirds([u32::MAX, 0, 1]);
    let [whole_a, whole_b] = &[data(WHOLE, 1, 24, a), data(WHOLE, 2, 24, b)];
    let interleaved = [
        &i_data(FIRST, 1, 1, 0, &a[..20]),
        &i_data(FIRST, 2, 2, 0, &b[..8]),
        &i_data(MIDDLE, 3, 1, 1, &a[20..40]),
        &i_data(LAST, 4, 2, 1, &b[8..]),
        &i_data(LAST, 5, 1, 2, &a[40..]),
    ];
    let sack = behind("03 00 0010 00000001 0000ffff 0000 0000", &[]);
    let other_path = ethernet(&ipv6(132, &sctp(whole_a)));
    let other_association = ethernet(&ipv4(132, &sctp_to(29168, 0x5678, whole_a)));
    let untagged = ethernet(&ipv4(132, &sctp_to(29168, 0, whole_a)));
    let n2 = ethernet(&ipv4(132, &sctp_to(38412, 9, &data(WHOLE, 1, 60, ngap))));
    let repeated_tsn = "it takes a TSN that it has seen for a retransmission";
    vec![
        case("a bundle", file(&[&[&sack[..], whole_a, whole_b].concat()]), &[a, b]),
        case("fragments across the last TSN", file(&[first, middle, last]), &[a]),
        case("fragments out of order", file(&[first, last, first, middle, last]), &[a]),
        case("a retransmission", file(&[whole_a, whole_b, whole_a]), &[a, b]),
        case("a retransmission on another path", pcap(1, &[frame(whole_a), other_path]), &[a]),
        case("two associations", pcap(1, &[frame(whole_a), other_association]), &[a, a]),
        case("one TSN for all", file(&[whole_a, &data(WHOLE, 1, 24, b), whole_a]), &[a, b, a])
            .unlike_tshark(repeated_tsn),
        case("one message twice, with no tag", pcap(1, &[untagged.clone(), untagged]), &[a, a]),
        case("one TSN for all fragments", file(&thirds([0; 3]).each_ref()), &[a]).unlike_tshark(repeated_tsn),
        case("I-DATA", file(&[&i_data(WHOLE, 1, 0, 0, a), &i_data(WHOLE, 1, 0, 0, a)]), &[a]),
        case("interleaved I-DATA", file(&interleaved), &[b, a]),
        case("no PPID", file(&[&data(WHOLE, 1, 0, a)]), &[a]),
        case("N2", pcap(1, &[n2]), &[ngap]),
    ]
}

pub fn opening() -> Octets {
    [&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..], &http2(4, 0, 0, &[])].concat()
}

fn n50() -> Vec<Case> {
    let transfer = &vector("nationwide", "ngap");
    let vectors = crate::common::vectors();
    let notification = &vector(vectors["notifications"].as_object().unwrap().keys().next().unwrap(), "ngap");
    let [one, two] = [n50_body("n2Information", transfer), n50_body("n2InfoContainer", notification)];
    let requests = [
        post(1),
        post(3),
        http2(0, 0, 1, &one[..100]),
        http2(0, 8, 3, &[&[5][..], &two[..100], &[0; 5]].concat()),
        http2(6, 0, 0, &[0; 8]),
        http2(0, 1, 1, &one[100..]),
        http2(0, 0, 3, &two[100..]),
        http2(0, 1, 3, &[]),
    ]
    .concat();
    let connection = [opening(), requests.clone()].concat();
    let start = u32::MAX - 200;
    let handshake = vec![ethernet(&ipv4(6, &tcp(start - 1, 2, &[])))];
    let whole = |size: usize| [handshake.clone(), segments(start, &connection, size)].concat();
    let mut disordered = whole(150);
    disordered.swap(2, 3);
    disordered.insert(5, disordered[2].clone());
    let both = [transfer, notification];
    let again =
        [vec![ethernet(&ipv4(6, &tcp(start - 1001, 2, &[])))], segments(start - 1000, &connection, 9000)].concat();
    let exported = behind("000c 0004 64617461 0018 0004 00000002 0000 0000", &connection);
    let in_vxlan = |frame: &Octets| ethernet(&ipv4(17, &udp(4789, &behind("08000000 00000100", frame))));
    let late = [&one[200..], &requests].concat();
    vec![
        case("HTTP/2 exported at layer 4", pcap(252, &[exported]), &both).unlike_tshark("it must be told"),
        case("HTTP/2 in one segment", pcap(1, &whole(9000)), &both),
        case("HTTP/2 in VXLAN", pcap(1, &whole(150).iter().map(in_vxlan).collect::<Vec<_>>()), &both),
        case("HTTP/2 in small segments", pcap(1, &whole(60)), &both),
        case("HTTP/2 octet by octet", pcap(1, &whole(1)), &both).unlike_tshark("it needs the preface in one piece"),
        case("HTTP/2 out of order", pcap(1, &disordered), &both),
        case("HTTP/2 without its start", pcap(1, &segments(7, &requests, 500)), &both),
        case("HTTP/2 from within a frame", pcap(1, &segments(7, &late, 500)), &both).unlike_tshark("it loses step"),
        case("a connection's port used again", pcap(1, &[whole(9000), again].concat()), &[both, both].concat()),
        case(
            "a gzipped body",
            pcap(1, &segments(7, &[post(1), http2(0, 1, 1, &gzip(&one))].concat(), 900)),
            &[transfer],
        )
        .unlike_tshark("no header says so here"),
    ]
}
