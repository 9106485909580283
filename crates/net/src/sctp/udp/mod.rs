//! SCTP in UDP (RFC 6951): the sockets and the clock around [`Acceptor`] and [`Link`]. There is no multi-homing.

mod acceptor;
mod bypass;
mod cookie;
mod datagram;
mod guard;
mod link;
pub mod packet;
mod trim;

use std::cell::Cell;
use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::rc::Rc;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use dcsctp::api::DcSctpSocket;
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio::task::{JoinSet, spawn_local};
use tokio::time::{Interval, MissedTickBehavior};

use super::{Admit, Arrival, Endpoint, Event, Options, Path, closed, control, tune};
pub use acceptor::Acceptor;
pub use guard::is_guarded;
use link::{Link, Transmit};
use packet::Packet;

const MAX_DATAGRAM: usize = 65_536;

/// [`Acceptor`] and [`Link`] count their time from this.
static START: LazyLock<Instant> = LazyLock::new(Instant::now);

fn now() -> Duration {
    START.elapsed()
}

/// SCTP's timers are coarse, so one steady tick serves them all.
fn ticks() -> Interval {
    let mut ticks = tokio::time::interval(Duration::from_millis(20));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    ticks
}

/// The wildcard address of the same family.
pub(super) fn any_like(address: SocketAddr) -> SocketAddr {
    if address.is_ipv6() { (Ipv6Addr::UNSPECIFIED, 0).into() } else { (Ipv4Addr::UNSPECIFIED, 0).into() }
}

fn open(address: SocketAddr, options: &Options) -> io::Result<Rc<UdpSocket>> {
    LazyLock::force(&START);
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    tune(&socket, address.is_ipv6(), options)?;
    socket.bind(&address.into())?;
    Ok(Rc::new(UdpSocket::from_std(socket.into())?))
}

pub struct Listener {
    pub(super) address: SocketAddr,
    accepted: mpsc::Receiver<Association>,
    has_stopped: Rc<Cell<bool>>,
    /// They also carry the associations, which therefore end with the listener.
    _tasks: JoinSet<()>,
}

impl Listener {
    pub fn bind(endpoint: &Endpoint, options: &Options, admit: Admit) -> io::Result<Self> {
        let (sender, accepted) = mpsc::channel(128);
        let mut tasks = JoinSet::new();
        let mut udp_port = endpoint.udp_port.unwrap_or(endpoint.port);
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
        let has_stopped = Rc::new(Cell::new(false));
        let stopped = has_stopped.clone();
        let admit: Admit = Rc::new(move |address| !stopped.get() && admit(address));
        for &address in &endpoint.addresses {
            let socket = open(SocketAddr::new(address, udp_port), options)?;
            datagram::report_called_address(&socket)?;
            udp_port = socket.local_addr()?.port();
            let port = if endpoint.port == 0 { udp_port } else { endpoint.port };
            let door = Door { socket, port, options: options.clone(), admit: admit.clone(), secret };
            tasks.spawn_local(door.serve(sender.clone()));
        }
        Ok(Self { address: SocketAddr::new(endpoint.addresses[0], udp_port), accepted, has_stopped, _tasks: tasks })
    }

    pub fn stop(&mut self) {
        self.has_stopped.set(true);
        while let Ok(waiting) = self.accepted.try_recv() {
            waiting.abort();
        }
    }

    pub async fn accept(&mut self) -> io::Result<Association> {
        self.accepted.recv().await.ok_or_else(closed)
    }
}

/// One listening socket. On a wildcard address, it has an acceptor for each local address with an association.
struct Door {
    socket: Rc<UdpSocket>,
    port: u16,
    options: Options,
    admit: Admit,
    secret: [u8; 32],
}

impl Door {
    fn acceptor(&self, called: IpAddr) -> Acceptor {
        let socket = self.socket.clone();
        let source = control::source(called);
        let transmit: Transmit = Rc::new(move |packet, to| datagram::send(&socket, packet, &source, to));
        Acceptor::new(self.port, &self.options, self.admit.clone(), transmit, &self.secret)
    }

    async fn serve(self, accepted: mpsc::Sender<Association>) {
        let mut buffer = vec![0; MAX_DATAGRAM];
        let mut ticks = ticks();
        let mut acceptors = HashMap::<IpAddr, Acceptor>::new();
        loop {
            tokio::select! {
                biased;
                _ = ticks.tick(), if !acceptors.is_empty() => {
                    acceptors.values_mut().for_each(|acceptor| acceptor.tick(now()));
                    acceptors.retain(|_, acceptor| !acceptor.is_idle());
                }
                received = datagram::receive(&self.socket, &mut buffer) => {
                    let Ok(datagram::Received { length, from, called, age }) = received else { continue };
                    let acceptor = acceptors.entry(called).or_insert_with(|| self.acceptor(called));
                    if let Some(link) = acceptor.input(now(), age, from, &buffer[..length]) {
                        // With no room it is dropped, and so aborted.
                        _ = accepted.try_send(Association { link, _task: JoinSet::new() });
                    }
                }
            }
        }
    }
}

pub struct Association {
    link: Rc<Link>,
    /// What reads the socket of an association that this end has opened.
    _task: JoinSet<()>,
}

async fn carry(socket: Rc<UdpSocket>, link: Rc<Link>) {
    let (mut buffer, mut ticks) = (vec![0; MAX_DATAGRAM], ticks());
    while link.check().is_ok() {
        tokio::select! {
            biased;
            _ = ticks.tick() => link.drive(now(), |_| ()),
            received = socket.recv_from(&mut buffer) => match received {
                Ok((length, from)) if Packet::verify(&buffer[..length]).is_some() => link.input(now(), Duration::ZERO, &buffer[..length], from.port()),
                Ok(_) => {}
                Err(error) => link.end(error.kind(), &error.to_string()),
            }
        }
    }
}

impl Association {
    pub async fn connect(remote: &Endpoint, local: &[SocketAddr], options: &Options) -> io::Result<Self> {
        let peer = SocketAddr::new(remote.addresses[0], remote.port);
        let udp_port = remote.udp_port.unwrap_or(remote.port);
        let socket = open(local.first().copied().unwrap_or(any_like(peer)), options)?;
        let sender = socket.clone();
        let transmit: Transmit = Rc::new(move |packet, to| _ = SockRef::from(&*sender).send_to(packet, &to.into()));
        socket.connect((peer.ip(), udp_port)).await?;
        let link = Rc::new(Link::new(socket.local_addr()?.port(), peer, udp_port, options, transmit));
        link.drive(now(), DcSctpSocket::connect);
        let mut task = JoinSet::new();
        task.spawn_local(carry(socket, link.clone()));
        let association = Self { link, _task: task };
        while !association.link.check()? {
            association.link.writable.notified().await;
        }
        Ok(association)
    }

    pub fn peer(&self) -> SocketAddr {
        self.link.peer
    }

    pub fn paths(&self) -> Vec<Path> {
        vec![Path { address: self.link.peer.ip(), up: self.link.check().is_ok() }]
    }

    pub async fn receive(&self) -> io::Result<Event> {
        tokio::task::coop::consume_budget().await;
        loop {
            if let Some(event) = self.link.next_event() {
                return Ok(event);
            }
            self.link.check()?;
            self.link.readable.notified().await;
        }
    }

    pub fn last_arrival(&self) -> Arrival {
        let (since_start, stream) = self.link.last_arrival();
        Arrival { at: *START + since_start, stream }
    }

    pub fn is_stuck(&self) -> bool {
        self.link.is_stuck()
    }

    /// A lone message leaves at once. Those that follow it before the runtime's next turn share packets.
    pub fn try_send(&self, message: &[u8]) -> io::Result<()> {
        self.link.try_send(now(), message)?;
        let is_first = self.link.begin_bundle();
        if is_first {
            let link = self.link.clone();
            spawn_local(async move { link.end_bundle(now) });
        }
        Ok(())
    }

    pub fn take_unacknowledged(&self) -> usize {
        self.link.take_unacknowledged()
    }

    pub async fn writable(&self) {
        while self.link.is_full() {
            self.link.writable.notified().await;
        }
    }

    pub fn shut_down(&self) {
        self.link.drive(now(), DcSctpSocket::shutdown);
    }

    pub fn abort(&self) {
        self.link.abort(now(), "the association was aborted at this end");
    }
}

impl Drop for Association {
    fn drop(&mut self) {
        self.abort();
    }
}
