//! The two HTTP/2 connections to one origin (TS 29.500 5.2.6): opened on demand, and replaced when closed or silent.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use h2::Reason;
use hyper::header::CONTENT_LENGTH;
use hyper::{HeaderMap, Request, StatusCode};
use tokio::sync::{Notify, mpsc};
use tokio::task::spawn_local;
use tokio::time::{Instant, timeout};

use super::coding;
use super::connection::{self, Connection};
use super::watch::{Departure, ONE_FRAME, Watch};
use crate::http::tls::Tls;
use crate::model::{ConnectionId, Fault, FaultKind, Lane, Origin, Peer};

/// Room for the longest list of unknown TAIs, and for the largest discovery answer.
const MAX_ANSWER: usize = 8 << 20;
/// A failure to connect stands this long for all who ask, so that a queue of requests makes no storm.
const REDIAL_AFTER: Duration = Duration::from_millis(50);
/// The same while the other connection is open, as the peer may allow no more.
const REDIAL_BESIDE_ANOTHER: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Settings {
    /// For connecting, and for the answer to a PING.
    pub timeout: Duration,
    pub ping_every: Duration,
    pub tls: Rc<Tls>,
}

impl Settings {
    /// A call that has stalled is still waited for, as its answer may call for a repeat. Then it is given up.
    pub fn longest_wait(&self) -> Duration {
        3 * self.timeout
    }
}

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub connection: ConnectionId,
    pub max_streams: usize,
}

enum Slot {
    Empty,
    Dialling,
    Open(Rc<Connection>),
    Failed(Fault, Instant),
}

pub struct Pool {
    origin: Origin,
    settings: Settings,
    /// By lane.
    slots: [RefCell<Slot>; 2],
    /// A connection has opened, failed or closed, or a stream has come free.
    changed: Notify,
    has_last_dial_failed: Cell<bool>,
    users: Rc<Users>,
}

/// The peers whose calls go through a pool. Each is told of each connection that is lost.
struct Users {
    peers: RefCell<BTreeSet<Peer>>,
    losses: Option<mpsc::Sender<(Peer, ConnectionId)>>,
}

impl Users {
    fn tell_of_loss(&self, id: ConnectionId) {
        let Some(losses) = self.losses.clone() else { return };
        let peers = self.peers.borrow().clone();
        spawn_local(async move {
            for peer in peers {
                _ = losses.send((peer, id)).await;
            }
        });
    }
}

/// A call's place on a connection.
struct Stream<'a>(&'a Pool, Rc<Connection>);

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        self.1.streams.update(|streams| streams - 1);
        self.0.changed.notify_waiters();
    }
}

fn other(lane: Lane) -> Lane {
    if lane == Lane::Urgent { Lane::Bulk } else { Lane::Urgent }
}

impl Pool {
    pub fn new(origin: Origin, settings: Settings, losses: Option<mpsc::Sender<(Peer, ConnectionId)>>) -> Rc<Self> {
        Rc::new(Self {
            origin,
            settings,
            slots: [Slot::Empty.into(), Slot::Empty.into()],
            changed: Notify::new(),
            has_last_dial_failed: Cell::new(false),
            users: Rc::new(Users { peers: RefCell::default(), losses }),
        })
    }

    pub fn add_user(&self, peer: Peer) {
        self.users.peers.borrow_mut().insert(peer);
    }

    pub fn remove_user(&self, peer: Peer) {
        self.users.peers.borrow_mut().remove(&peer);
    }

    pub fn is_open(&self) -> bool {
        self.slots.iter().any(|slot| matches!(*slot.borrow(), Slot::Open(_)))
    }

    /// It has no connection, and has been refused one.
    pub fn is_shut_out(&self) -> bool {
        self.has_last_dial_failed.get() && !self.is_open()
    }

    /// Tries for a connection now and then, while its calls go through another pool.
    pub fn redial(self: &Rc<Self>) {
        self.dial_after(Lane::Urgent, REDIAL_BESIDE_ANOTHER);
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    fn open_on(&self, lane: Lane) -> Option<Rc<Connection>> {
        if let Slot::Open(connection) = &*self.slots[lane as usize].borrow() { Some(connection.clone()) } else { None }
    }

    /// Why a lane cannot be served, once neither connection is open or being opened.
    fn failure(&self, lane: Lane) -> Option<Fault> {
        match (&*self.slots[lane as usize].borrow(), &*self.slots[other(lane) as usize].borrow()) {
            (Slot::Failed(fault, _), Slot::Empty | Slot::Failed(..)) => Some(fault.clone()),
            _ => None,
        }
    }

    /// Opens both connections ahead of need. It fails if neither opens.
    pub async fn connect(self: &Rc<Self>) -> Result<(), Fault> {
        [Lane::Urgent, Lane::Bulk].into_iter().for_each(|lane| self.dial(lane));
        while self.slots.iter().any(|slot| matches!(*slot.borrow(), Slot::Dialling)) {
            self.changed.notified().await;
        }
        self.failure(Lane::Urgent).map_or(Ok(()), Err)
    }

    fn dial(self: &Rc<Self>, lane: Lane) {
        let has_another = self.open_on(other(lane)).is_some();
        self.dial_after(lane, if has_another { REDIAL_BESIDE_ANOTHER } else { REDIAL_AFTER });
    }

    fn dial_after(self: &Rc<Self>, lane: Lane, pause: Duration) {
        match &*self.slots[lane as usize].borrow() {
            Slot::Empty => {}
            Slot::Failed(_, since) if since.elapsed() >= pause => {}
            _ => return,
        }
        self.slots[lane as usize].replace(Slot::Dialling);
        spawn_local(self.clone().keep_connection(lane));
    }

    async fn keep_connection(self: Rc<Self>, lane: Lane) {
        let settings = self.settings.clone();
        let late = || Fault::new(FaultKind::Connect, format!("no HTTP/2 connection to {} in time", self.origin));
        let opened = timeout(settings.timeout, connection::open(&self.origin, &settings)).await;
        self.changed.notify_waiters();
        let opened = opened.unwrap_or_else(|_| Err(late()));
        self.has_last_dial_failed.set(opened.is_err());
        let (connection, work) = match opened {
            Ok(opened) => opened,
            Err(fault) => return drop(self.slots[lane as usize].replace(Slot::Failed(fault, Instant::now()))),
        };
        let (id, pool, users) = (connection.id, Rc::downgrade(&self), self.users.clone());
        self.slots[lane as usize].replace(Slot::Open(Rc::new(connection)));
        // The connection ends with its pool.
        drop(self);
        work.run(settings).await;
        match pool.upgrade() {
            Some(pool) => _ = pool.retire(id),
            None => users.tell_of_loss(id),
        }
    }

    /// Later calls take a new connection. This one closes when its calls have ended. False if it is retired already.
    fn retire(&self, id: ConnectionId) -> bool {
        let is_it = |slot: &&RefCell<Slot>| matches!(&*slot.borrow(), Slot::Open(connection) if connection.id == id);
        let Some(slot) = self.slots.iter().find(is_it) else { return false };
        slot.replace(Slot::Empty);
        self.changed.notify_waiters();
        self.users.tell_of_loss(id);
        true
    }

    /// What has silenced one connection has likely silenced the other, and a primary should not be the one to find out.
    pub(super) fn replace_silent(&self, silent: &Connection) {
        let was_in_use = self.retire(silent.id);
        for sibling in
            [Lane::Urgent, Lane::Bulk].into_iter().filter_map(|lane| self.open_on(lane)).filter(|_| was_in_use)
        {
            self.retire(sibling.id);
        }
    }

    /// A lane takes its own connection, or else the other. A bulk call leaves the urgent connection a reserve, and
    /// puts no large body on it while it has its own.
    fn choose(&self, lane: Lane, is_large: bool) -> Option<Rc<Connection>> {
        let free = |connection: &Connection| {
            connection.sender.current_max_send_streams().saturating_sub(connection.streams.get())
        };
        let own = self.open_on(lane);
        if own.as_deref().is_some_and(|own| free(own) > 0) {
            return own;
        }
        let reserve = |other: &Connection| match other.sender.current_max_send_streams() {
            _ if lane == Lane::Urgent => 0,
            1 if own.is_none() => 0,
            streams => Lane::reserve(streams.min(256)),
        };
        let is_in_the_way = lane == Lane::Bulk && is_large && own.is_some();
        self.open_on(other(lane)).filter(|other| free(other) > reserve(other) && !is_in_the_way)
    }

    async fn take_stream(self: &Rc<Self>, lane: Lane, is_large: bool, watch: &Watch) -> Result<Stream<'_>, Fault> {
        loop {
            if watch.is_withdrawn() {
                return Err(Fault::withdrawn());
            }
            self.dial(lane);
            if let Some(connection) = self.choose(lane, is_large) {
                watch.attach(self, &connection);
                connection.streams.update(|streams| streams + 1);
                return Ok(Stream(self, connection));
            } else if let Some(full) = self.open_on(lane) {
                self.dial(other(lane));
                watch.attach(self, &full);
            }
            self.failure(lane).map_or(Ok(()), Err)?;
            tokio::select! {
                () = self.changed.notified() => self.failure(lane).map_or(Ok(()), Err)?,
                () = watch.withdrawal.notified() => {}
            }
        }
    }

    pub async fn send(
        self: &Rc<Self>,
        lane: Lane,
        request: Request<Option<Bytes>>,
        watch: &Watch,
    ) -> Result<Response, Fault> {
        let (mut head, body) = request.into_parts();
        let length = body.as_ref().map(Bytes::len);
        head.headers.extend(length.map(|length| (CONTENT_LENGTH, length.into())));
        watch.reset();
        let stream = self.take_stream(lane, length > Some(ONE_FRAME), watch).await?;
        let connection = &stream.1;
        let failed = |error: h2::Error| {
            // Only the reset of one stream leaves the connection fit for use.
            if !error.is_reset() {
                self.retire(connection.id);
            }
            classify(&error, watch)
        };
        let (answer, body_stream) =
            connection.sender.clone().send_request(Request::from_parts(head, ()), body.is_none()).map_err(failed)?;
        watch.send_body(body_stream, body);
        let (head, mut pieces) = answer.await.map_err(failed)?.into_parts();
        let mut body = BytesMut::new();
        while let Some(piece) = pieces.data().await {
            let piece =
                piece.map_err(|error| Fault::new(FaultKind::Broken, format!("the answer broke off: {error}")))?;
            if body.len() + piece.len() > MAX_ANSWER {
                return Err(Fault::new(FaultKind::Broken, "the answer is over 8 MiB"));
            }
            _ = pieces.flow_control().release_capacity(piece.len());
            body.extend_from_slice(&piece);
        }
        // One that cannot be unpacked still has its status.
        let packed = body.freeze();
        let body = coding::unpack(&head.headers, packed.clone(), MAX_ANSWER).unwrap_or(packed);
        let max_streams = connection.sender.current_max_send_streams();
        Ok(Response { status: head.status, headers: head.headers, body, connection: connection.id, max_streams })
    }
}

/// A refused stream, or one beyond a GOAWAY, was not processed (RFC 9113 8.7). Nor was one that never left whole.
fn classify(error: &h2::Error, watch: &Watch) -> Fault {
    let is_refused = match error.reason() {
        Some(Reason::NO_ERROR) => error.is_go_away() && error.is_remote(),
        reason => reason == Some(Reason::REFUSED_STREAM),
    };
    match watch.departure() {
        Departure::NotLeft if watch.is_withdrawn() => Fault::withdrawn(),
        departure if is_refused || departure == Departure::NotLeft => {
            Fault::new(FaultKind::StreamRefused, error.to_string())
        }
        _ => Fault::new(FaultKind::Broken, error.to_string()),
    }
}
