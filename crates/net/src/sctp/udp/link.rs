//! One association on `dcsctp`. It has no socket and no clock.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use dcsctp::api::{self, DcSctpSocket, LifecycleId, PpId, SendOptions, SocketEvent, SocketTime, StreamId};
use tokio::sync::Notify;

use super::bypass::Bypass;
use super::guard::survives;
use super::packet::{DATA, Packet};
use super::trim::Trimmer;
use crate::sctp::{Event, Options, closed};

/// Sends one datagram, or drops it.
pub type Transmit = Rc<dyn Fn(&[u8], SocketAddr)>;

/// Over this many octets unread, DATA is left for the peer to send again. `dcsctp` counts none against its window.
const MAX_UNREAD: usize = 8 << 20;
/// Over this many octets unsent, a sender waits.
const MAX_UNSENT: usize = 256 << 10;
/// A bundle takes only messages of which two fit a packet, and only so many.
const MAX_BUNDLED_LENGTH: usize = 512;
const MAX_BUNDLED: usize = 32;
/// What IPv6 and UDP add to a packet.
const OUTER_HEADERS: usize = 48;

pub fn new_socket(options: &Options, local_port: u16, remote_port: u16) -> api::Socket {
    let room = 2 * options.max_message + MAX_UNSENT;
    let defaults = api::Options::default();
    let options = api::Options {
        local_port,
        remote_port,
        announced_maximum_incoming_streams: options.streams.unwrap_or(32),
        announced_maximum_outgoing_streams: 32,
        mtu: options.mtu.map_or(defaults.mtu, |mtu| usize::from(mtu).saturating_sub(OUTER_HEADERS)),
        max_message_size: room,
        max_send_buffer_size: room,
        per_stream_send_queue_limit: room,
        max_receiver_window_buffer_size: room,
        heartbeat_interval: options.heartbeat,
        rto_initial: options.rto_initial,
        rto_min: options.rto_min,
        rto_max: options.rto_max,
        t1_init_timeout: options.rto_initial,
        t1_cookie_timeout: options.rto_initial,
        max_timer_backoff_duration: Some(options.rto_max),
        max_retransmissions: Some(options.max_retransmissions.into()),
        max_init_retransmits: Some(4),
        enable_partial_reliability: false,
        // Every packet has been through `Packet::verify`.
        disable_checksum_verification: true,
        ..defaults
    };
    api::Socket::new("", &options)
}

pub struct Link {
    /// The address and the SCTP port.
    pub peer: SocketAddr,
    udp_port: Cell<u16>,
    options: Options,
    transmit: Transmit,
    state: RefCell<State>,
    pub readable: Notify,
    /// Also told when the handshake is over.
    pub writable: Notify,
}

/// When a message reached the host, and its stream unless it may be unordered.
type Arrival = (Duration, Option<u16>);

struct State {
    socket: api::Socket,
    trimmer: Trimmer,
    bypass: Bypass,
    inbox: VecDeque<(Vec<u8>, Arrival)>,
    /// When the last packet reached the host.
    packet_arrived: Duration,
    /// `dcsctp` does not tell which messages were sent unordered.
    has_unordered: bool,
    /// Of the message that was taken last.
    last_arrival: Arrival,
    unread: usize,
    unacknowledged: usize,
    /// Some message was unacknowledged at the last `is_stuck`, and none has been acknowledged since.
    is_stuck: bool,
    /// While there is one, small messages gather in it. They leave before anything else happens to the association.
    bundle: Option<Vec<api::Message>>,
    is_connected: bool,
    end: Option<(io::ErrorKind, String)>,
}

fn cost(message: &[u8]) -> usize {
    message.len() + 64
}

/// Messages are acknowledged in order, so they are only counted, and one id serves for all.
fn send_options() -> SendOptions {
    SendOptions { lifecycle_id: LifecycleId::new(1), ..SendOptions::default() }
}

impl Link {
    pub fn new(local_port: u16, peer: SocketAddr, udp_port: u16, options: &Options, transmit: Transmit) -> Self {
        let socket = new_socket(options, local_port, peer.port());
        let state = State {
            socket,
            trimmer: Trimmer::default(),
            bypass: Bypass::default(),
            inbox: VecDeque::new(),
            packet_arrived: Duration::ZERO,
            has_unordered: false,
            last_arrival: Arrival::default(),
            unread: 0,
            unacknowledged: 0,
            is_stuck: false,
            bundle: None,
            is_connected: false,
            end: None,
        };
        let (readable, writable) = Default::default();
        Self {
            peer,
            udp_port: udp_port.into(),
            options: options.clone(),
            transmit,
            state: state.into(),
            readable,
            writable,
        }
    }

    /// Calls into `dcsctp` and carries out what comes of it. A panic in there ends this association alone.
    pub fn drive(&self, now: Duration, call: impl FnOnce(&mut api::Socket)) {
        let state = &mut *self.state.borrow_mut();
        if state.end.is_some() {
            return;
        }
        let has_survived = survives(|| {
            state.socket.advance_time(SocketTime::zero() + now);
            if let Some(bundle) = state.bundle.as_mut().filter(|bundle| !bundle.is_empty()) {
                // Those that it does not take stay unacknowledged.
                _ = state.socket.send_many(std::mem::take(bundle), &send_options());
            }
            self.collect(state);
            call(&mut state.socket);
            self.collect(state);
        });
        if !has_survived {
            state.end = Some((io::ErrorKind::Other, "the SCTP stack failed".into()));
        }
        if state.end.is_some() || !state.inbox.is_empty() {
            self.readable.notify_one();
        }
        self.writable.notify_waiters();
    }

    fn collect(&self, state: &mut State) {
        while let Some(message) = state.socket.get_next_message() {
            let arrival = (state.packet_arrived, Some(message.stream_id.0).filter(|_| !state.has_unordered));
            let message = state.bypass.put_back(message);
            // An empty message, which SCTP cannot carry, stands for an oversized one.
            let message = if message.len() > self.options.max_message { Vec::new() } else { message };
            state.unread += cost(&message);
            state.inbox.push_back((message, arrival));
            state.trimmer.message_delivered();
        }
        while let Some(event) = state.socket.poll_event() {
            match event {
                SocketEvent::SendPacket(packet) => {
                    (self.transmit)(&packet, SocketAddr::new(self.peer.ip(), self.udp_port.get()))
                }
                SocketEvent::OnLifecycleMessageDelivered(_) => {
                    state.unacknowledged = state.unacknowledged.saturating_sub(1);
                    state.is_stuck = false;
                }
                SocketEvent::OnConnected() => state.is_connected = true,
                SocketEvent::OnClosed() => state.end = Some((closed().kind(), closed().to_string())),
                SocketEvent::OnAborted(_, why) => {
                    let why: String = why.chars().take(100).collect();
                    state.end = Some((io::ErrorKind::ConnectionAborted, format!("the association was aborted: {why}")));
                }
                _ => {}
            }
        }
    }

    pub fn tag(&self) -> u32 {
        self.state.borrow().socket.verification_tag()
    }

    /// A packet that reached the host `age` ago.
    pub fn input(&self, now: Duration, age: Duration, octets: &[u8], udp_port: u16) {
        let Some(packet) = Packet::read(octets) else { return };
        let mut trimmed = None;
        if packet.tag == self.tag() {
            // The peer's UDP port may change on the way (RFC 6951 5.4).
            self.udp_port.set(udp_port);
            let mut state = self.state.borrow_mut();
            state.packet_arrived = now.saturating_sub(age);
            state.has_unordered |= packet.chunks().filter_map(|chunk| chunk.data()).any(|data| data.is_unordered);
            trimmed = match state.unread > MAX_UNREAD {
                true => Some(packet.with(packet.chunks().filter(|chunk| chunk.kind != DATA))),
                false => {
                    state.trimmer.trim(&packet, self.options.max_message).or_else(|| state.bypass.take_out(&packet))
                }
            };
        }
        self.drive(now, |socket| socket.handle_input(trimmed.as_deref().unwrap_or(octets)));
        if self.state.borrow().trimmer.is_exhausted() {
            self.abort(now, "a message never ends");
        }
    }

    pub fn is_due(&self, now: Duration) -> bool {
        self.state.borrow().socket.poll_timeout() <= SocketTime::zero() + now
    }

    /// Ends the association without a word to the peer.
    pub fn end(&self, kind: io::ErrorKind, why: &str) {
        self.state.borrow_mut().end = Some((kind, why.into()));
        self.readable.notify_one();
        self.writable.notify_waiters();
    }

    pub fn abort(&self, now: Duration, why: &str) {
        if self.check().is_ok() {
            self.drive(now, DcSctpSocket::close);
            self.end(io::ErrorKind::ConnectionAborted, why);
        }
    }

    /// Whether the handshake is over, or why the association has ended.
    pub fn check(&self) -> io::Result<bool> {
        let state = self.state.borrow();
        state.end.as_ref().map_or(Ok(state.is_connected), |(kind, why)| Err(io::Error::new(*kind, why.clone())))
    }

    pub fn next_event(&self) -> Option<Event> {
        let mut state = self.state.borrow_mut();
        let (message, arrival) = state.inbox.pop_front()?;
        state.last_arrival = arrival;
        state.unread -= cost(&message);
        Some(if message.is_empty() { Event::Oversized } else { Event::Message(message) })
    }

    pub fn last_arrival(&self) -> Arrival {
        self.state.borrow().last_arrival
    }

    pub fn is_stuck(&self) -> bool {
        let state = &mut *self.state.borrow_mut();
        std::mem::replace(&mut state.is_stuck, state.unacknowledged > 0)
    }

    pub fn is_full(&self) -> bool {
        self.check().is_ok() && self.state.borrow().socket.buffered_amount(StreamId(0)) > MAX_UNSENT
    }

    pub fn try_send(&self, now: Duration, message: &[u8]) -> io::Result<()> {
        self.check()?;
        if self.is_full() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let message = api::Message::new(StreamId(0), PpId(self.options.ppid), message.into());
        if let Err(message) = self.add_to_bundle(message) {
            let mut sent = Ok(());
            self.drive(now, |socket| sent = socket.send(message, &send_options()));
            sent.map_err(io::Error::other)?;
        }
        self.state.borrow_mut().unacknowledged += 1;
        Ok(())
    }

    /// Gives the message back if it must go by itself.
    fn add_to_bundle(&self, message: api::Message) -> Result<(), api::Message> {
        let state = &mut *self.state.borrow_mut();
        let is_small = (1..=MAX_BUNDLED_LENGTH).contains(&message.payload.len());
        let is_open = state.socket.state() == api::SocketState::Connected;
        match &mut state.bundle {
            Some(bundle) if is_small && is_open && bundle.len() < MAX_BUNDLED => bundle.push(message),
            _ => return Err(message),
        }
        Ok(())
    }

    /// From now on small messages share packets. False if they do already.
    pub fn begin_bundle(&self) -> bool {
        let bundle = &mut self.state.borrow_mut().bundle;
        let is_new = bundle.is_none();
        bundle.get_or_insert_default();
        is_new
    }

    /// The clock is read only if something has gathered.
    pub fn end_bundle(&self, now: impl FnOnce() -> Duration) {
        let has_messages = self.state.borrow().bundle.as_ref().is_some_and(|bundle| !bundle.is_empty());
        if has_messages {
            self.drive(now(), |_| ());
        }
        self.state.borrow_mut().bundle = None;
    }

    pub fn take_unacknowledged(&self) -> usize {
        std::mem::take(&mut self.state.borrow_mut().unacknowledged)
    }
}
