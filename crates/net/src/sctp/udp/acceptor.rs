//! The listener that `dcsctp` lacks. It has no socket and no clock, and keeps nothing for a half-open peer.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use dcsctp::api::{DcSctpSocket, SocketEvent};

use super::cookie::Seal;
use super::guard::survives;
use super::link::{Link, Transmit, new_socket};
use super::packet::{
    ABORT, COOKIE_ACK, COOKIE_ECHO, Chunk, ERROR, INIT, Packet, REFLECTED, SHUTDOWN_ACK, SHUTDOWN_COMPLETE,
};
use crate::sctp::{Admit, Options};

pub struct Acceptor {
    port: u16,
    options: Options,
    admit: Admit,
    transmit: Transmit,
    seal: Seal,
    /// By address and SCTP port, each with the time that its cookie was made.
    links: HashMap<SocketAddr, (Rc<Link>, Duration)>,
}

impl Acceptor {
    pub fn new(port: u16, options: &Options, admit: Admit, transmit: Transmit, secret: &[u8]) -> Self {
        Self { port, options: options.clone(), admit, transmit, seal: Seal::new(secret), links: HashMap::new() }
    }

    /// Takes one datagram, which reached the host `age` ago. Gives the association if it has completed a handshake.
    pub fn input(&mut self, now: Duration, age: Duration, from: SocketAddr, octets: &[u8]) -> Option<Rc<Link>> {
        let packet = Packet::verify(octets)?;
        let first = packet.chunks().next()?;
        let peer = SocketAddr::new(from.ip(), packet.source_port);
        let link =
            self.links.get(&peer).filter(|(link, _)| packet.destination_port == self.port && link.check().is_ok());
        // `dcsctp` would believe a cookie, or answer an INIT, wherever in a packet it stood.
        if packet.chunks().skip(1).any(|chunk| matches!(chunk.kind, INIT | COOKIE_ECHO)) {
            return None;
        }
        match (first.kind, link) {
            (INIT, _) => self.answer_init(now, from, &packet, octets),
            (COOKIE_ECHO, _) => return self.take_cookie(now, age, from, &packet),
            (_, Some((link, _))) => link.input(now, age, octets, from.port()),
            (_, None) => self.answer_stray(from, &packet),
        }
        None
    }

    fn answer_init(&self, now: Duration, from: SocketAddr, packet: &Packet<'_>, octets: &[u8]) {
        let Some(&tag) = packet.chunks().next().and_then(|init| init.value.first_chunk()) else { return };
        if packet.destination_port != self.port || !(self.admit)(from.ip()) {
            return (self.transmit)(&packet.answer(u32::from_be_bytes(tag), ABORT, 0), from);
        }
        // `dcsctp` draws its verification tag from this generator, whose next value could be told from earlier ones.
        fastrand::seed(getrandom::u64().unwrap_or_else(|_| fastrand::u64(..)));
        let mut socket = new_socket(&self.options, self.port, packet.source_port);
        survives(|| socket.handle_input(octets));
        while let Some(event) = socket.poll_event() {
            if let SocketEvent::SendPacket(answer) = event {
                let signed = self.seal.sign(&answer, SocketAddr::new(from.ip(), packet.source_port), now);
                (self.transmit)(&signed.unwrap_or(answer), from);
            }
        }
    }

    fn take_cookie(&mut self, now: Duration, age: Duration, from: SocketAddr, packet: &Packet<'_>) -> Option<Rc<Link>> {
        let peer = SocketAddr::new(from.ip(), packet.source_port);
        let echo = packet.chunks().next()?;
        let (cookie, made) = self.seal.open(echo.value, peer, now)?;
        let unsealed = packet.with([Chunk { value: cookie, ..echo }].into_iter().chain(packet.chunks().skip(1)));
        match self.links.get(&peer) {
            Some((link, used)) if made == *used && packet.tag == link.tag() => {
                link.input(now, age, &unsealed, from.port());
                return None;
            }
            Some((_, used)) if made <= *used => return None,
            _ => {}
        }
        if !(self.admit)(from.ip()) {
            (self.transmit)(&packet.answer(packet.tag, ABORT, REFLECTED), from);
            return None;
        }
        let link = Rc::new(Link::new(self.port, peer, from.port(), &self.options, self.transmit.clone()));
        link.input(now, age, &unsealed, from.port());
        if !link.check().unwrap_or(false) {
            return None;
        }
        if let Some((old, _)) = self.links.insert(peer, (link.clone(), made)) {
            old.end(io::ErrorKind::ConnectionReset, "the peer has restarted");
        }
        Some(link)
    }

    /// A packet of no association (RFC 9260 8.4). The ABORT tells a peer at once that this end has restarted.
    fn answer_stray(&self, from: SocketAddr, packet: &Packet<'_>) {
        let has = |kinds: &[u8]| packet.chunks().any(|chunk| kinds.contains(&chunk.kind));
        if !has(&[ABORT, SHUTDOWN_COMPLETE, COOKIE_ACK, ERROR]) {
            let kind = if has(&[SHUTDOWN_ACK]) { SHUTDOWN_COMPLETE } else { ABORT };
            (self.transmit)(&packet.answer(packet.tag, kind, REFLECTED), from);
        }
    }

    /// Runs the timers, and forgets associations that have ended.
    pub fn tick(&mut self, now: Duration) {
        self.links.retain(|_, (link, _)| {
            if link.is_due(now) {
                link.drive(now, |_| ());
            }
            link.check().is_ok()
        });
    }

    pub fn is_idle(&self) -> bool {
        self.links.is_empty()
    }
}
