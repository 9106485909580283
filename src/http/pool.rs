//! The HTTP/2 connections to one origin (TS 29.500 5.2.6): opened on demand, and replaced when closed or silent.

use std::cell::{Cell, RefCell};
use std::error::Error;
use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use hyper::client::conn::http2;
use hyper::{HeaderMap, Request, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use socket2::SockRef;
use tokio::net::TcpStream;
use tokio::sync::{Notify, SetOnce};
use tokio::time::{Instant, sleep_until, timeout};

use super::tls::Tls;
pub use super::watched::{Outgoing, Progress};
use super::watched::{Signs, Watched, Withdrawn};
use super::{LocalExecutor, Origin, Stream};

/// Room for the longest list of unknown TAIs, and for the largest discovery answer.
const MAX_ANSWER: usize = 8 << 20;
/// The streams that any server is expected to allow on a connection (RFC 9113 6.5.2).
const STREAMS: usize = 100;
/// A failure to connect stands this long for all who ask, so that a queue of requests makes no storm.
const REDIAL_AFTER: Duration = Duration::from_millis(50);

/// Each has a connection of its own, so that nothing urgent waits for a stream or behind a large body.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Control,
    Urgent,
    Bulk,
    /// Taken instead of `Bulk` when that is full.
    Overflow,
}

#[derive(Clone)]
pub struct Settings {
    /// For connecting. A third of it with no frame is a stall, and thrice it ends the wait for an answer.
    pub timeout: Duration,
    pub ping_every: Duration,
    pub tls: Rc<Tls>,
}

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// When the connection that brought it was opened.
    pub opened: Instant,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum Failure {
    /// The server has certainly not processed the request.
    #[error("{0}")]
    NotSent(String),
    #[error("{0}")]
    Unanswered(String),
}

struct Connection {
    sender: http2::SendRequest<Outgoing>,
    signs: Rc<Signs>,
    opened: Instant,
}

/// A connection, or why there is none and since when. It is empty while the connection is being opened.
type Dial = SetOnce<Result<Connection, (String, Instant)>>;

pub struct Pool {
    origin: Origin,
    settings: Settings,
    lanes: [RefCell<Option<Rc<Dial>>>; 4],
    /// Told when a connection closes or falls silent.
    pub lost: Rc<Notify>,
}

impl Pool {
    pub fn new(origin: Origin, settings: Settings) -> Self {
        Self { origin, settings, lanes: Default::default(), lost: Rc::default() }
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// Opens a lane's connection ahead of need.
    pub fn warm(&self, lane: Lane) {
        self.dial(lane);
    }

    fn dial(&self, lane: Lane) -> Rc<Dial> {
        let mut slot = self.lanes[lane as usize].borrow_mut();
        let is_usable = |dial: &&Rc<Dial>| match dial.get() {
            Some(Ok(connection)) => !connection.sender.is_closed(),
            Some(Err((_, since))) => since.elapsed() < REDIAL_AFTER,
            None => true,
        };
        if let Some(dial) = slot.as_ref().filter(is_usable) {
            return dial.clone();
        }
        let dial = Rc::new(Dial::new());
        let (origin, settings, lost, done) =
            (self.origin.clone(), self.settings.clone(), self.lost.clone(), dial.clone());
        tokio::task::spawn_local(async move {
            let connected = timeout(settings.timeout, connect(&origin, &settings, lost)).await;
            let connected = connected.unwrap_or_else(|_| Err(format!("no connection to {origin} in time")));
            _ = done.set(connected.map_err(|why| (why, Instant::now())));
        });
        slot.insert(dial).clone()
    }

    /// Any open connection, for when a new one fails or is slow to come.
    fn any_open(&self) -> Option<Rc<Dial>> {
        let is_open = |dial: &Rc<Dial>| matches!(dial.get(), Some(Ok(connection)) if !connection.sender.is_closed());
        self.lanes.iter().filter_map(|slot| slot.borrow().clone()).find(is_open)
    }

    /// Later requests take a new connection. This one closes when its requests have ended.
    fn retire(&self, dial: &Rc<Dial>) {
        for slot in &self.lanes {
            if slot.borrow_mut().take_if(|own| Rc::ptr_eq(own, dial)).is_some() {
                self.lost.notify_one();
            }
        }
    }

    /// What has silenced one connection has likely silenced the others, and a primary should not be the one to find out.
    /// The control lane finds out by itself, as a loss renews the subscriptions.
    fn retire_silent(&self, since: Instant) {
        let is_silent = |dial: &mut Rc<Dial>| matches!(dial.get(), Some(Ok(it)) if it.signs.last_read.get() < since);
        for lane in [Lane::Urgent, Lane::Bulk, Lane::Overflow] {
            self.lanes[lane as usize].borrow_mut().take_if(is_silent);
        }
    }

    pub async fn send(&self, lane: Lane, request: Request<Outgoing>) -> Result<Answer, Failure> {
        let mut dial = self.dial(lane);
        if lane == Lane::Bulk && Rc::strong_count(&dial) > STREAMS + 1 {
            dial = self.dial(Lane::Overflow);
        }
        if dial.get().is_none() {
            _ = timeout(self.settings.timeout / 3, dial.wait()).await;
        }
        if !matches!(dial.get(), Some(Ok(_))) {
            dial = self.any_open().unwrap_or(dial);
        }
        let connection = dial.wait().await.as_ref().map_err(|(why, _)| Failure::NotSent(why.clone()))?;
        let mut progress = request.body().progress.clone();
        if progress.as_ref().is_some_and(|progress| !progress.is_wanted()) {
            return Err(Failure::NotSent(Withdrawn.to_string()));
        }

        let (started, patience) = (Instant::now(), self.settings.timeout);
        let mut exchange = pin!(self.exchange(&dial, connection, request));
        let mut next_look = started + patience / 3;
        loop {
            tokio::select! {
                biased;
                ended = &mut exchange => return ended,
                () = sleep_until(next_look) => {}
            }
            let silent_from = connection.signs.last_read.get().max(started) + patience / 3;
            let (is_silent, is_overdue) = (silent_from <= next_look, started + patience <= next_look);
            if next_look >= started + 3 * patience {
                return Err(Failure::Unanswered("no answer in time".into()));
            } else if !is_silent && !is_overdue {
                next_look = silent_from.min(started + patience);
                continue;
            }
            if is_silent {
                self.retire(&dial);
                self.retire_silent(started);
            }
            progress.take().inspect(|progress| progress.stalled());
            next_look = started + 3 * patience;
        }
    }

    async fn exchange(
        &self,
        dial: &Rc<Dial>,
        connection: &Connection,
        request: Request<Outgoing>,
    ) -> Result<Answer, Failure> {
        let response = match connection.sender.clone().try_send_request(request).await {
            Ok(response) => response,
            Err(mut error) => {
                let was_kept = error.take_message().is_some();
                let error = error.into_error();
                // Only the reset of one stream leaves the connection fit for use.
                if !find::<h2::Error>(&error).is_some_and(h2::Error::is_reset) && find::<Withdrawn>(&error).is_none() {
                    self.retire(dial);
                }
                return Err(classify(&error, was_kept, &connection.signs));
            }
        };
        let (head, body) = response.into_parts();
        let body = Limited::new(body, MAX_ANSWER).collect().await;
        let body =
            body.map_err(|error| Failure::Unanswered(format!("the answer broke off: {}", root_cause(&*error))))?;
        Ok(Answer { status: head.status, headers: head.headers, body: body.to_bytes(), opened: connection.opened })
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

fn find<T: Error + 'static>(error: &hyper::Error) -> Option<&T> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    causes(error).last().map(ToString::to_string).unwrap_or_default().chars().take(160).collect()
}

/// A refused stream, or one beyond a GOAWAY, was not processed (RFC 9113 8.7).
fn classify(error: &hyper::Error, was_kept: bool, signs: &Signs) -> Failure {
    let is_unprocessed = |error: &h2::Error| match error.reason() {
        Some(h2::Reason::NO_ERROR) => error.is_go_away() && error.is_remote(),
        reason => reason == Some(h2::Reason::REFUSED_STREAM),
    };
    if let Some(fault) = &*signs.tls_fault.borrow() {
        Failure::Unanswered(format!("TLS failed: {fault}"))
    } else if was_kept || find::<Withdrawn>(error).is_some() || find(error).is_some_and(is_unprocessed) {
        Failure::NotSent(root_cause(error))
    } else {
        Failure::Unanswered(root_cause(error))
    }
}

async fn connect(origin: &Origin, settings: &Settings, lost: Rc<Notify>) -> Result<Connection, String> {
    let cannot = |error: &dyn Error| format!("cannot connect to {origin}: {error}");
    let tcp = TcpStream::connect((origin.host.as_str(), origin.port)).await.map_err(|error| cannot(&error))?;
    tcp.set_nodelay(true).map_err(|error| cannot(&error))?;
    // Frees a retired connection whose last octets are never taken.
    _ = SockRef::from(&tcp).set_tcp_user_timeout(Some(3 * settings.timeout));
    let stream: Box<dyn Stream> = match origin.is_tls {
        true => Box::new(settings.tls.connect(origin, tcp).await?),
        false => Box::new(tcp),
    };
    let opened = Instant::now();
    let signs = Rc::new(Signs { last_read: Cell::new(opened), tls_fault: RefCell::default() });
    let (sender, driver) = http2::Builder::new(LocalExecutor)
        .timer(TokioTimer::new())
        .keep_alive_interval(settings.ping_every)
        .keep_alive_timeout(settings.timeout)
        .keep_alive_while_idle(true)
        .handshake(TokioIo::new(Watched { stream, signs: signs.clone() }))
        .await
        .map_err(|error| cannot(&error))?;
    let (seen, tls, origin) = (signs.clone(), settings.tls.clone(), origin.clone());
    tokio::task::spawn_local(async move {
        _ = driver.await;
        if let Some(fault) = &*seen.tls_fault.borrow() {
            tls.note_failure("client", &origin, fault);
        }
        lost.notify_one();
    });
    Ok(Connection { sender, signs, opened })
}
