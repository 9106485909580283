//! Kernel SCTP, on one-to-one sockets.

pub(super) mod sys;

use std::cell::{Cell, RefCell};
use std::io;
use std::net::{IpAddr, Shutdown, SocketAddr};
use std::time::{Duration, Instant};

use socket2::{Domain, Protocol, Socket, Type};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::{Admit, Arrival, Endpoint, Event, Options, Path, canonical, closed, tune};
use sys::{Notification, Piece};

const NO_SCTP: &str = "this kernel has no SCTP. Either load it on the host (`modprobe sctp`), \
                       or use SCTP in UDP (RFC 6951) with `sbc.transport = \"udp\"`";

fn open(is_ipv6: bool, addresses: &[IpAddr], port: u16, options: &Options) -> io::Result<Socket> {
    let domain = if is_ipv6 { Domain::IPV6 } else { Domain::IPV4 };
    let socket =
        Socket::new(domain, Type::STREAM, Some(Protocol::SCTP)).map_err(|error| match error.raw_os_error() {
            Some(libc::EPROTONOSUPPORT | libc::ESOCKTNOSUPPORT) => io::Error::new(io::ErrorKind::Unsupported, NO_SCTP),
            _ => error,
        })?;
    socket.set_reuse_address(true)?;
    if is_ipv6 {
        socket.set_only_v6(false)?;
    }
    tune(&socket, is_ipv6, options)?;
    sys::configure(&socket, options)?;
    if let Some((&first, others)) = addresses.split_first() {
        socket.bind(&SocketAddr::new(first, port).into())?;
        others.iter().try_for_each(|&address| sys::bind_another(&socket, address))?;
    }
    Ok(socket)
}

fn abort(socket: &Socket) {
    _ = socket.set_linger(Some(Duration::ZERO));
}

pub struct Listener {
    /// `None` once it has stopped.
    socket: Option<AsyncFd<Socket>>,
    pub(super) address: SocketAddr,
    is_ipv6: bool,
    options: Options,
    admit: Admit,
}

impl Listener {
    pub fn bind(endpoint: &Endpoint, options: &Options, admit: Admit) -> io::Result<Self> {
        let is_ipv6 = endpoint.addresses.iter().any(IpAddr::is_ipv6);
        let socket = open(is_ipv6, &endpoint.addresses, endpoint.port, options)?;
        socket.listen(1024)?;
        let port = socket.local_addr()?.as_socket().map_or(endpoint.port, |local| local.port());
        let address = SocketAddr::new(endpoint.addresses[0], port);
        Ok(Self { socket: Some(sys::register(socket)?), address, is_ipv6, options: options.clone(), admit })
    }

    pub fn stop(&mut self) {
        let Some(listening) = self.socket.take() else { return };
        while let Ok((waiting, _)) = listening.get_ref().accept() {
            abort(&waiting);
        }
    }

    pub async fn accept(&self) -> io::Result<Association> {
        let Some(listening) = &self.socket else { return std::future::pending().await };
        loop {
            let (socket, peer) = listening.async_io(Interest::READABLE, Socket::accept).await?;
            match peer.as_socket().map(canonical).filter(|peer| (self.admit)(peer.ip())) {
                Some(peer) => {
                    socket.set_nonblocking(true)?;
                    sys::report_arrival_times(&socket)?;
                    if self.options.dscp != 0 {
                        // The traffic class is not inherited.
                        tune(&socket, self.is_ipv6, &self.options)?;
                    }
                    return Association::new(socket, peer, &self.options);
                }
                None => abort(&socket),
            }
        }
    }
}

pub struct Association {
    socket: AsyncFd<Socket>,
    peer: SocketAddr,
    assembly: RefCell<Assembly>,
    /// Messages taken since `take_unacknowledged`.
    sent: Cell<usize>,
    /// The least memory that is queued if nothing has been acknowledged since `is_stuck`. `None` if none was then.
    queued_if_stuck: Cell<Option<usize>>,
}

/// Joins the pieces of a message. The kernel ends each message with `MSG_EOR`, and never mixes two in one read.
struct Assembly {
    piece: Box<[u8]>,
    message: Vec<u8>,
    /// Of the last message that is whole.
    arrival: Arrival,
    is_discarding: bool,
    max_message: usize,
    /// The next piece is the rest of a long notification.
    is_in_notification: bool,
    /// Messages that the kernel has given up and handed back.
    failed: usize,
}

impl Assembly {
    fn read(&mut self, socket: &Socket) -> io::Result<Option<Event>> {
        let piece = sys::receive(socket, &mut self.piece)?;
        let octets = &self.piece[..piece.length];
        if octets.is_empty() {
            return Err(closed());
        }
        if piece.is_notification {
            return self.take_notification(&piece);
        }
        if self.is_discarding || self.message.len() + octets.len() > self.max_message {
            (self.message, self.is_discarding) = (Vec::new(), !piece.is_last);
            return Ok(piece.is_last.then_some(Event::Oversized));
        }
        self.message.extend_from_slice(octets);
        if !piece.is_last {
            return Ok(None);
        }
        let now = Instant::now();
        let at = now.checked_sub(piece.control.age()).unwrap_or(now);
        self.arrival = Arrival { at, stream: piece.control.stream() };
        Ok(Some(Event::Message(std::mem::take(&mut self.message))))
    }

    fn take_notification(&mut self, piece: &Piece) -> io::Result<Option<Event>> {
        let notification = if self.is_in_notification { None } else { sys::notification(&self.piece[..piece.length]) };
        self.is_in_notification = !piece.is_last;
        if matches!(notification, Some(Notification::Restarted | Notification::MessageAbandoned)) {
            (self.message, self.is_discarding) = (Vec::new(), false);
        }
        match notification {
            Some(Notification::Lost) => return Err(io::Error::other("the association was aborted or timed out")),
            Some(Notification::Restarted) => return Ok(Some(Event::Restarted)),
            Some(Notification::Path(path)) => return Ok(Some(Event::PathChanged(path))),
            Some(Notification::SendFailed) => self.failed += 1,
            Some(Notification::MessageAbandoned) | None => {}
        }
        Ok(None)
    }

    /// The kernel hands back what it gives up ahead of the news of a restart, but after the news of a loss.
    fn read_to_end(&mut self, socket: &Socket) {
        while let Ok(piece) = sys::receive(socket, &mut self.piece)
            && piece.length > 0
        {
            if piece.is_notification {
                _ = self.take_notification(&piece);
            }
        }
    }
}

impl Association {
    fn new(socket: Socket, peer: SocketAddr, options: &Options) -> io::Result<Self> {
        let piece = vec![0; 32 * 1024].into();
        let assembly = Assembly {
            piece,
            message: Vec::new(),
            arrival: Arrival::default(),
            is_discarding: false,
            max_message: options.max_message,
            is_in_notification: false,
            failed: 0,
        };
        Ok(Self {
            socket: sys::register(socket)?,
            peer,
            assembly: assembly.into(),
            sent: Cell::new(0),
            queued_if_stuck: Cell::new(None),
        })
    }

    pub async fn connect(remote: &Endpoint, local: &[SocketAddr], options: &Options) -> io::Result<Self> {
        let peer = SocketAddr::new(remote.addresses[0], remote.port);
        let mut own: Vec<_> = local.iter().map(SocketAddr::ip).collect();
        if own.is_empty() {
            // Unbound, the socket would offer every address of the host. UDP finds the route without sending.
            let probe = std::net::UdpSocket::bind(super::udp::any_like(peer))?;
            probe.connect(peer)?;
            own.push(probe.local_addr()?.ip());
        }
        let is_ipv6 = peer.is_ipv6() || own.iter().any(IpAddr::is_ipv6);
        let socket = open(is_ipv6, &own, local.first().map_or(0, SocketAddr::port), options)?;
        match socket.connect(&peer.into()) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => return Err(error),
            _ => {}
        }
        let association = Self::new(socket, peer, options)?;
        drop(association.socket.ready(Interest::READABLE | Interest::ERROR).await?);
        association.socket.get_ref().take_error()?.map_or(Ok(()), Err)?;
        Ok(association)
    }

    pub fn peer(&self) -> SocketAddr {
        self.peer
    }

    pub fn paths(&self) -> Vec<Path> {
        sys::paths(self.socket.get_ref())
    }

    pub async fn receive(&self) -> io::Result<Event> {
        loop {
            let read = |socket: &Socket| self.assembly.borrow_mut().read(socket);
            if let Some(event) = self.socket.async_io(Interest::READABLE, read).await? {
                return Ok(event);
            }
        }
    }

    pub fn last_arrival(&self) -> Arrival {
        self.assembly.borrow().arrival
    }

    pub fn is_stuck(&self) -> bool {
        let queued = sys::memory_queued(self.socket.get_ref()).filter(|&octets| octets > 0);
        self.queued_if_stuck.replace(queued).zip(queued).is_some_and(|(least, queued)| queued >= least)
    }

    pub fn try_send(&self, message: &[u8]) -> io::Result<()> {
        let send = |socket: &Socket| socket.send_with_flags(message, libc::MSG_NOSIGNAL).map(drop);
        let mut was_tried = false;
        let sent = self.socket.try_io(Interest::WRITABLE, |socket| {
            was_tried = true;
            send(socket)
        });
        // A new socket has room before the runtime has heard so.
        if was_tried { sent } else { send(self.socket.get_ref()) }?;
        self.sent.update(|sent| sent + 1);
        self.queued_if_stuck.update(|least| least.map(|least| least + message.len()));
        Ok(())
    }

    pub fn take_unacknowledged(&self) -> usize {
        let socket = self.socket.get_ref();
        let mut assembly = self.assembly.borrow_mut();
        // In this order, no message is missed if the association ends between the two.
        let queued = sys::most_messages_queued(socket);
        if !sys::has_association(socket) {
            assembly.read_to_end(socket);
        }
        let failed = std::mem::take(&mut assembly.failed);
        failed.saturating_add(queued).min(self.sent.take())
    }

    pub async fn writable(&self) {
        _ = self.socket.writable().await;
    }

    pub fn shut_down(&self) {
        _ = self.socket.get_ref().shutdown(Shutdown::Write);
    }

    pub fn abort(&self) {
        abort(self.socket.get_ref());
    }
}
