//! Whole messages over kernel SCTP or SCTP in UDP (RFC 6951), behind one interface.

mod control;
mod kernel;
pub mod udp;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::config::Sbc;
pub use crate::config::Transport;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Options {
    /// Sent with every message, on stream 0. Any is received.
    pub ppid: u32,
    /// A longer message is discarded as it arrives.
    pub max_message: usize,
    pub heartbeat: Duration,
    pub rto_initial: Duration,
    pub rto_min: Duration,
    pub rto_max: Duration,
    pub path_max_retransmissions: u16,
    pub max_retransmissions: u16,
    pub dscp: u8,
    /// The most inbound streams to offer.
    pub streams: Option<u16>,
    /// The length of an IP packet.
    pub mtu: Option<u16>,
}

impl Options {
    pub fn of(sbc: &Sbc) -> Self {
        Self {
            ppid: crate::codec::sbcap::PPID,
            max_message: Sbc::MAX_MESSAGE,
            heartbeat: sbc.heartbeat,
            rto_initial: sbc.rto_initial,
            rto_min: sbc.rto_min,
            rto_max: sbc.rto_max,
            path_max_retransmissions: sbc.path_max_retransmissions,
            max_retransmissions: sbc.max_retransmissions,
            dscp: sbc.dscp,
            streams: sbc.streams,
            mtu: sbc.mtu,
        }
    }
}

/// One end of an association.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Endpoint {
    pub transport: Transport,
    /// Never empty. Only the kernel makes several of them one multi-homed endpoint.
    pub addresses: Vec<IpAddr>,
    pub port: u16,
    /// Defaults to `port`.
    pub udp_port: Option<u16>,
}

impl Endpoint {
    /// Where the gateway listens.
    pub fn of(sbc: &Sbc) -> Self {
        Self { transport: sbc.transport, addresses: sbc.listen.clone(), port: sbc.port, udp_port: sbc.udp_port }
    }

    pub fn new(transport: Transport, address: SocketAddr) -> Self {
        Self { transport, addresses: vec![address.ip()], port: address.port(), udp_port: None }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    Message(Vec<u8>),
    /// A message over `max_message` has been discarded.
    Oversized,
    /// The peer has restarted on the same address and port, and has forgotten all that went before.
    Restarted,
    PathChanged(Path),
}

/// When and how a message came.
#[derive(Debug, Clone, Copy)]
pub struct Arrival {
    /// When it reached the host, which may be long before it is read.
    pub at: Instant,
    /// `None` if it was sent unordered.
    pub stream: Option<u16>,
}

impl Default for Arrival {
    fn default() -> Self {
        Self { at: Instant::now(), stream: Some(0) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
pub struct Path {
    pub address: IpAddr,
    pub up: bool,
}

/// Decides on the address that a handshake came from. Addresses that a peer only claims are not asked about.
pub type Admit = Rc<dyn Fn(IpAddr) -> bool>;

pub enum Listener {
    Kernel(kernel::Listener),
    Udp(udp::Listener),
}

impl Listener {
    pub fn bind(endpoint: &Endpoint, options: &Options, admit: Admit) -> io::Result<Self> {
        match endpoint.transport {
            Transport::Kernel => kernel::Listener::bind(endpoint, options, admit).map(Self::Kernel),
            Transport::Udp => udp::Listener::bind(endpoint, options, admit).map(Self::Udp),
        }
    }

    /// The first address, with the port that peers send to.
    pub fn address(&self) -> SocketAddr {
        match self {
            Self::Kernel(listener) => listener.address,
            Self::Udp(listener) => listener.address,
        }
    }

    pub async fn accept(&mut self) -> io::Result<Association> {
        match self {
            Self::Kernel(listener) => listener.accept().await.map(Association::Kernel),
            Self::Udp(listener) => listener.accept().await.map(Association::Udp),
        }
    }

    /// Takes no more handshakes: an INIT gets an ABORT, and `accept` waits for ever. An association that has been
    /// accepted goes on for as long as the listener is kept. One that has not is aborted.
    pub fn stop(&mut self) {
        match self {
            Self::Kernel(listener) => listener.stop(),
            Self::Udp(listener) => listener.stop(),
        }
    }
}

pub enum Association {
    Kernel(kernel::Association),
    Udp(udp::Association),
}

macro_rules! either {
    ($self:ident, $inner:ident => $call:expr) => {
        match $self {
            Self::Kernel($inner) => $call,
            Self::Udp($inner) => $call,
        }
    };
}

impl Association {
    /// `local` may be empty, and its port zero.
    pub async fn connect(remote: &Endpoint, local: &[SocketAddr], options: &Options) -> io::Result<Self> {
        match remote.transport {
            Transport::Kernel => kernel::Association::connect(remote, local, options).await.map(Self::Kernel),
            Transport::Udp => udp::Association::connect(remote, local, options).await.map(Self::Udp),
        }
    }

    /// The address that the handshake came from, and the SCTP port.
    pub fn peer(&self) -> SocketAddr {
        either!(self, it => it.peer())
    }

    pub fn paths(&self) -> Vec<Path> {
        either!(self, it => it.paths())
    }

    /// Cancel-safe. An error is the end of the association, and says why.
    pub async fn receive(&self) -> io::Result<Event> {
        either!(self, it => it.receive().await)
    }

    /// Of the message that `receive` gave last.
    pub fn last_arrival(&self) -> Arrival {
        either!(self, it => it.last_arrival())
    }

    /// Whether data was outstanding when this was last asked, and the peer has acknowledged none of it since.
    pub fn is_stuck(&self) -> bool {
        either!(self, it => it.is_stuck())
    }

    /// Takes the whole message or none of it. Fails with `WouldBlock` while there is no room.
    pub fn try_send(&self, message: &[u8]) -> io::Result<()> {
        either!(self, it => it.try_send(message))
    }

    /// Waits until `try_send` is worth calling again.
    pub async fn writable(&self) {
        either!(self, it => it.writable().await);
    }

    pub async fn send(&self, message: &[u8]) -> io::Result<()> {
        loop {
            match self.try_send(message) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.writable().await,
                done => return done,
            }
        }
    }

    /// How many of the last messages that `try_send` took the peer may not have. It errs on the high side.
    ///
    /// Ask once: when `receive` has failed or has given [`Event::Restarted`], or when the association is given up.
    pub fn take_unacknowledged(&self) -> usize {
        either!(self, it => it.take_unacknowledged())
    }

    /// Begins an orderly end: what has been sent is still delivered. `receive` fails when it is over.
    pub fn shut_down(&self) {
        either!(self, it => it.shut_down());
    }

    /// Makes the end an ABORT. It is sent when the association is dropped, at the latest.
    pub fn abort(&self) {
        either!(self, it => it.abort());
    }
}

fn closed() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the association was shut down")
}

fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

/// Sets what both transports want of a socket. The kernel cuts the buffers down to `rmem_max` and `wmem_max`.
fn tune(socket: &socket2::Socket, is_ipv6: bool, options: &Options) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    kernel::sys::report_arrival_times(socket)?;
    socket.set_recv_buffer_size(4 << 20)?;
    socket.set_send_buffer_size(options.max_message)?;
    if options.dscp != 0 {
        let class = u32::from(options.dscp) << 2;
        socket.set_tos_v4(class)?;
        if is_ipv6 {
            socket.set_tclass_v6(class)?;
        }
    }
    Ok(())
}
