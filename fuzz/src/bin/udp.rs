//! Any datagrams at the SCTP-in-UDP listener, after a real handshake.
//!
//! The input is a run of records: a control octet, a length, and chunks. Each gets a valid header and checksum, and
//! the control octet chooses its verification tag and how much time passes.

#![no_main]

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use pws_iwf::internals::config::Sbc;
use pws_iwf::internals::sctp::Options;
use pws_iwf::internals::sctp::udp::Acceptor;
use pws_iwf::internals::sctp::udp::packet::{COOKIE_ECHO, Chunk, INIT, Packet};

fn packet<'a>(tag: u32, chunks: impl IntoIterator<Item = Chunk<'a>>) -> Vec<u8> {
    Packet::read(&[[0, 1, 0, 2], tag.to_be_bytes(), [0; 4]].concat()).unwrap().with(chunks)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (peer, mut now): (SocketAddr, _) = ("127.0.0.1:9".parse().unwrap(), Duration::ZERO);
    let last = Rc::new(RefCell::new(Vec::new()));
    let sent = last.clone();
    let transmit = Rc::new(move |octets: &[u8], _: SocketAddr| drop(sent.replace(octets.to_vec())));
    let mut acceptor = Acceptor::new(
        2,
        &Options { max_message: 300, ..Options::of(&Sbc::default()) },
        Rc::new(|_| true),
        transmit,
        b"key",
    );

    acceptor.input(
        now,
        Duration::ZERO,
        peer,
        &packet(0, [Chunk { kind: INIT, flags: 0, value: &[0, 0, 0, 1, 0, 1, 0, 0, 0, 4, 0, 4, 0, 0, 0, 1] }]),
    );
    let init_ack = last.take();
    let (tag, cookie) = (u32::from_be_bytes(init_ack[16..20].try_into().unwrap()), &init_ack[init_ack.len() - 88..]);
    let link = acceptor
        .input(now, Duration::ZERO, peer, &packet(tag, [Chunk { kind: COOKIE_ECHO, flags: 0, value: cookie }]))
        .unwrap();

    let mut rest = input;
    while let [control, length, after @ ..] = rest {
        let chunks;
        (chunks, rest) = after.split_at(usize::from(*length).min(after.len()));
        let raw = [&[0; 12], chunks].concat();
        let datagram = packet([tag, tag, 0, 1][usize::from(control & 3)], Packet::read(&raw).unwrap().chunks());
        assert!(acceptor.input(now, Duration::ZERO, peer, &datagram).is_none(), "an association began with no cookie");
        now += Duration::from_millis(50) * u32::from(control >> 3);
        acceptor.tick(now);
        while link.next_event().is_some() {
            _ = link.try_send(now, b"answer");
        }
    }
});
