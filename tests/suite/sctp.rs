//! Listeners and associations on both transports, and the listener of SCTP in UDP packet by packet.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use pws_iwf::internals::config::Sbc;
use pws_iwf::internals::sctp::udp::Acceptor;
use pws_iwf::internals::sctp::udp::packet::{ABORT, COOKIE_ECHO, Chunk, DATA, INIT, Packet};
use pws_iwf::internals::sctp::{Association, Endpoint, Event, Listener, Options, Transport};

use crate::common::rig::any_port;
use crate::common::{parse, run};

const INIT_VALUE: [u8; 16] = [0, 0, 0, 1, 0, 1, 0, 0, 0, 4, 0, 4, 0, 0, 0, 1];

struct Door {
    acceptor: Acceptor,
    last: Rc<RefCell<Vec<u8>>>,
    is_open: Rc<Cell<bool>>,
}

impl Door {
    fn new() -> Self {
        let last = Rc::new(RefCell::new(Vec::new()));
        let sent = last.clone();
        let is_open = Rc::new(Cell::new(true));
        let admits = is_open.clone();
        let transmit = Rc::new(move |octets: &[u8], _: SocketAddr| drop(sent.replace(octets.into())));
        Self {
            acceptor: Acceptor::new(
                2,
                &Options::of(&Sbc::default()),
                Rc::new(move |address| address.is_loopback() && admits.get()),
                transmit,
                b"key",
            ),
            last,
            is_open,
        }
    }

    /// Whether an association begins, and the answer.
    fn knock(&mut self, second: u64, from: &str, tag: u32, kind: u8, value: &[u8]) -> (bool, Vec<u8>) {
        let packet = Packet::read(&[[0, 1, 0, 2], tag.to_be_bytes(), [0; 4]].concat()).unwrap().with([Chunk {
            kind,
            flags: 0,
            value,
        }]);
        (
            self.acceptor
                .input(Duration::from_secs(second), Duration::ZERO, SocketAddr::new(parse(from), 9), &packet)
                .is_some(),
            self.last.take(),
        )
    }

    fn cookie(&mut self, second: u64) -> (u32, Vec<u8>) {
        let (_, answer) = self.knock(second, "127.0.0.1", 0, INIT, &INIT_VALUE);
        (u32::from_be_bytes(answer[16..20].try_into().unwrap()), answer[answer.len() - 88..].into())
    }
}

#[test]
fn only_a_fresh_cookie_from_its_own_address_begins_an_association() {
    let mut door = Door::new();
    let ((old_tag, old), (tag, cookie)) = (door.cookie(0), door.cookie(1));
    assert!(door.acceptor.is_idle(), "a half-open peer costs nothing");
    let mut forged = cookie.clone();
    forged[20] ^= 1;
    for (second, from, value) in [
        (2, "127.0.0.1", &forged[..]),
        (2, "127.0.0.1", &cookie[..48]),
        (2, "127.0.0.2", &cookie),
        (62, "127.0.0.1", &cookie),
    ] {
        assert_eq!(door.knock(second, from, tag, COOKIE_ECHO, value), (false, Vec::new()));
    }
    assert!(door.knock(2, "127.0.0.1", tag, COOKIE_ECHO, &cookie).0);
    assert!(
        !door.knock(3, "127.0.0.1", tag, COOKIE_ECHO, &cookie).0
            && !door.knock(3, "127.0.0.1", old_tag, COOKIE_ECHO, &old).0
    );
    let (tag, cookie) = door.cookie(4);
    assert!(door.knock(4, "127.0.0.1", tag, COOKIE_ECHO, &cookie).0, "a peer may restart on the same port");
}

#[test]
fn messages_come_whole_once_and_in_order_however_their_packets_are_shuffled_and_repeated() {
    for seed in 0..40 {
        let (mut door, rng) = (Door::new(), &mut fastrand::Rng::with_seed(seed));
        let (tag, cookie) = door.cookie(0);
        let header = [[0, 1, 0, 2], tag.to_be_bytes(), [0; 4]].concat();
        let mut input = |kind, flags, value: &[u8]| {
            let packet = Packet::read(&header).unwrap().with([Chunk { kind, flags, value }]);
            door.acceptor.input(Duration::ZERO, Duration::ZERO, parse("127.0.0.1:9"), &packet)
        };
        let link = input(COOKIE_ECHO, 0, &cookie).unwrap();
        let messages: Vec<Vec<u8>> = (0..400).map(|_| vec![rng.u8(..); rng.usize(2..60)]).collect();
        // In some runs the first comes last, so that all the others wait for it.
        let mut order: Vec<u16> = (seed as u16 % 2..400).flat_map(|number| [number; 2]).collect();
        order.chunks_mut(1 + seed as usize).for_each(|near| rng.shuffle(near));
        for number in order.into_iter().chain([0]) {
            let (tsn, stream, ppid) = (u32::from(number) + 1, [0; 2], [0, 0, 0, 24]);
            let value = [&tsn.to_be_bytes()[..], &stream, &number.to_be_bytes(), &ppid, &messages[usize::from(number)]];
            input(DATA, 3, &value.concat());
        }
        assert!(std::iter::from_fn(|| link.next_event()).eq(messages.into_iter().map(Event::Message)), "seed {seed}");
    }
}

#[test]
fn a_stranger_and_a_forgotten_peer_are_aborted() {
    let mut door = Door::new();
    for (from, tag, kind) in [("192.0.2.1", 0, INIT), ("127.0.0.1", 7, DATA)] {
        let (_, answer) = door.knock(0, from, tag, kind, &INIT_VALUE);
        assert_eq!(Packet::verify(&answer).unwrap().chunks().next().unwrap().kind, ABORT);
    }
    assert_eq!(door.knock(0, "127.0.0.1", 7, ABORT, &[]), (false, Vec::new()));
}

/// Sends messages of many sizes back to back, and has each echoed.
pub async fn echoes(near: &Association, far: &Association) {
    let messages: Vec<_> = [1, 1200, 32_768, 3, 32_769, 200_000, 2]
        .iter()
        .map(|&size| (0..size).map(|at| (at % 251) as u8).collect::<Vec<_>>())
        .collect();
    for (from, to) in [(near, far), (far, near)] {
        let send = async {
            for message in &messages {
                from.send(message).await.unwrap();
            }
        };
        let receive = async {
            for message in &messages {
                assert!(
                    to.receive().await.unwrap() == pws_iwf::internals::sctp::Event::Message(message.clone()),
                    "{}",
                    message.len()
                );
            }
        };
        tokio::join!(send, receive);
    }
}

#[test]
fn messages_of_any_size_stay_whole_and_in_order() {
    run(async {
        let options = Options::of(&Sbc::default());
        let mut listener =
            Listener::bind(&Endpoint::new(Transport::Udp, any_port()), &options, Rc::new(|_| true)).unwrap();
        let near = Association::connect(&Endpoint::new(Transport::Udp, listener.address()), &[any_port()], &options)
            .await
            .unwrap();
        echoes(&near, &listener.accept().await.unwrap()).await;
    });
}

async fn pair(transport: Transport) -> (Listener, Association, Association) {
    let options = Options::of(&Sbc::default());
    let mut listener = Listener::bind(&Endpoint::new(transport, any_port()), &options, Rc::new(|_| true)).unwrap();
    let near = Association::connect(&Endpoint::new(transport, listener.address()), &[], &options).await.unwrap();
    let far = listener.accept().await.unwrap();
    (listener, near, far)
}

async fn a_stopped_listener_takes_no_handshake(transport: Transport) {
    let (mut listener, near, far) = pair(transport).await;
    listener.stop();
    let late =
        Association::connect(&Endpoint::new(transport, listener.address()), &[], &Options::of(&Sbc::default())).await;
    assert!(late.is_err(), "an association was established");
    echoes(&near, &far).await;
}

/// The peer acknowledges three messages, and aborts before the next four reach it.
async fn what_the_peer_never_acknowledged_is_counted(transport: Transport) {
    let (_listener, near, far) = pair(transport).await;
    for _ in 0..3 {
        far.send(b"heard").await.unwrap();
        near.receive().await.unwrap();
    }
    // The acknowledgement travels with the answer, or else within 200 ms.
    near.send(b"answer").await.unwrap();
    far.receive().await.unwrap();
    tokio::time::sleep(Duration::from_millis(400)).await;
    let cut = format!("INPUT -p sctp --sport {} -j DROP", near.peer().port());
    if transport == Transport::Kernel {
        crate::kernel::shell(&format!("iptables-legacy -A {cut}")).await;
    }
    for size in [10, 100_000, 10, 3000] {
        far.try_send(&vec![3; size]).unwrap();
    }
    near.abort();
    drop(near);
    assert!(far.receive().await.is_err());
    if transport == Transport::Kernel {
        crate::kernel::shell(&format!("iptables-legacy -D {cut}")).await;
    }
    assert_eq!(far.take_unacknowledged(), 4);
}

#[test]
fn messages_that_share_udp_packets_keep_their_order_and_all_come_before_the_end() {
    run(async {
        let (_listener, near, far) = pair(Transport::Udp).await;
        let length = |number: u8| if number % 50 == 7 { 3000 } else { 1 + usize::from(number) };
        let messages: Vec<_> = (0..=200).map(|number| vec![number; length(number)]).collect();
        for is_last_burst in [false, true] {
            messages.iter().for_each(|message| far.try_send(message).unwrap());
            if is_last_burst {
                far.shut_down();
            }
            for message in &messages {
                assert_eq!(near.receive().await.unwrap(), Event::Message(message.clone()));
            }
        }
        assert!(near.receive().await.is_err());
    });
}

/// The thread is held while the message lies in the socket.
async fn a_message_is_dated_by_its_arrival_at_the_host(transport: Transport) {
    let (_listener, near, far) = pair(transport).await;
    // The kernel begins to stamp packets a moment after it is first asked to.
    tokio::time::sleep(Duration::from_millis(100)).await;
    near.send(b"quake").await.unwrap();
    std::thread::sleep(Duration::from_millis(500));
    far.receive().await.unwrap();
    let arrival = far.last_arrival();
    assert!(arrival.at.elapsed() >= Duration::from_millis(400) && arrival.stream == Some(0), "{arrival:?}");
}

#[test]
fn udp_dates_a_message_by_its_arrival_at_the_host() {
    run(a_message_is_dated_by_its_arrival_at_the_host(Transport::Udp));
}

#[test]
fn a_stopped_udp_listener_takes_no_handshake() {
    run(a_stopped_listener_takes_no_handshake(Transport::Udp));
}

#[test]
fn udp_counts_what_the_peer_never_acknowledged() {
    run(what_the_peer_never_acknowledged_is_counted(Transport::Udp));
}

#[test]
fn a_cookie_from_before_the_stop_begins_no_association() {
    let mut door = Door::new();
    let (tag, cookie) = door.cookie(0);
    door.is_open.set(false);
    for (tag, kind, value) in [(tag, COOKIE_ECHO, &cookie[..]), (0, INIT, &INIT_VALUE)] {
        let (begins, answer) = door.knock(1, "127.0.0.1", tag, kind, value);
        assert_eq!((begins, Packet::verify(&answer).unwrap().chunks().next().unwrap().kind), (false, ABORT));
    }
}

/// The peer's socket is connected, so it takes an answer only from the address that it called.
#[test]
fn a_wildcard_listener_answers_from_the_address_that_was_called() {
    run(async {
        let options = Options::of(&Sbc::default());
        for wildcard in ["0.0.0.0:0", "[::]:0"] {
            let endpoint = Endpoint::new(Transport::Udp, parse(wildcard));
            let mut listener = Listener::bind(&endpoint, &options, Rc::new(|from| from.is_loopback())).unwrap();
            let mut pairs = Vec::new();
            for called in ["127.0.0.5", "127.0.0.6"] {
                let remote = Endpoint::new(Transport::Udp, SocketAddr::new(parse(called), listener.address().port()));
                let near = Association::connect(&remote, &[any_port()], &options).await.unwrap();
                pairs.push((near, listener.accept().await.unwrap()));
            }
            for (near, far) in &pairs {
                echoes(near, far).await;
            }
        }
    });
}

mod kernel {
    use super::*;

    #[test]
    #[ignore = "needs kernel SCTP"]
    fn a_message_is_dated_by_its_arrival_at_the_host() {
        run(super::a_message_is_dated_by_its_arrival_at_the_host(Transport::Kernel));
    }

    #[test]
    #[ignore = "needs kernel SCTP"]
    fn a_stopped_listener_takes_no_handshake() {
        run(super::a_stopped_listener_takes_no_handshake(Transport::Kernel));
    }

    #[test]
    #[ignore = "needs kernel SCTP"]
    fn what_the_peer_never_acknowledged_is_counted() {
        run(super::what_the_peer_never_acknowledged_is_counted(Transport::Kernel));
    }

    #[test]
    #[ignore = "needs kernel SCTP"]
    fn what_still_waits_when_this_end_gives_up_is_counted() {
        run(async {
            let (_listener, near, far) = pair(Transport::Kernel).await;
            let cut = format!("INPUT -p sctp --sport {} -j DROP", near.peer().port());
            crate::kernel::shell(&format!("iptables-legacy -A {cut}")).await;
            (0..5).for_each(|_| far.try_send(b"x").unwrap());
            far.abort();
            let unacknowledged = far.take_unacknowledged();
            crate::kernel::shell(&format!("iptables-legacy -D {cut}")).await;
            assert_eq!(unacknowledged, 5);
        });
    }
}
