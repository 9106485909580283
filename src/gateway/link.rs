//! One CBC's association, and the messages that wait for it. Sending never waits, so it can delay no other.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use tokio::sync::{Notify, mpsc};
use tokio::time::{MissedTickBehavior, interval};

use super::readers::{Incident, Incidents};
use crate::iwf::Input;
use crate::iwf::cbcs::{AssociationId, Dismissal};
use crate::sctp::{Arrival, Association, Event};

/// A CBC that lets this much pile up is aborted.
const MAX_QUEUE: usize = 32 << 20;
/// Data gets nowhere if none is acknowledged in so many looks in a row. SCTP has sent it several times by then.
const LOOKS_UNTIL_STUCK: u32 = 4;
const LOOK_EVERY: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Open,
    /// It is shut down once nothing waits.
    Closing,
    ShutDown,
    /// With the reason.
    Aborted(&'static str),
}

/// Why a link has ended.
pub enum End {
    /// The CBC has restarted on the same association, which goes on as a new link.
    Restarted,
    Closed(String),
}

/// The driver sends on it, and a task of its own reads it.
pub struct Link {
    pub id: AssociationId,
    pub association: Rc<Association>,
    pub since: SystemTime,
    queue: RefCell<VecDeque<Bytes>>,
    queued: Cell<usize>,
    /// Messages that have left the queue, and that the CBC never acknowledged.
    unacknowledged: Cell<usize>,
    state: Cell<State>,
    wake: Notify,
    incidents: Rc<Incidents>,
}

fn cost(message: &Bytes) -> usize {
    message.len() + 64
}

/// Whether sending has failed because the association is over, which its reader is about to learn.
fn has_ended(error: &io::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, NotConnected, TimedOut, UnexpectedEof};
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | NotConnected | TimedOut | UnexpectedEof)
}

impl Link {
    pub fn new(id: AssociationId, association: Rc<Association>, incidents: Rc<Incidents>) -> Self {
        let (queue, queued, wake) = Default::default();
        Self {
            id,
            association,
            since: SystemTime::now(),
            queue,
            queued,
            unacknowledged: Cell::new(0),
            state: Cell::new(State::Open),
            wake,
            incidents,
        }
    }

    /// Octets that wait to be sent.
    pub fn queued(&self) -> usize {
        self.queued.get()
    }

    /// Once it has ended: how many of the last messages the CBC may not have.
    pub fn missed(&self) -> usize {
        self.unacknowledged.get() + self.queue.borrow().len()
    }

    pub fn send(&self, message: Bytes) {
        let (is_first, is_open) = (self.queued.get() == 0, self.state.get() == State::Open);
        if is_first && is_open && self.offer(&message) {
            return;
        }
        self.queued.update(|queued| queued + cost(&message));
        self.queue.borrow_mut().push_back(message);
        if self.queued.get() > MAX_QUEUE && is_open {
            self.incidents.note(Incident::SlowCbc);
            self.abort("it does not read, and its queue is full");
        } else if is_first {
            self.wake.notify_one();
        }
    }

    /// Sends what there is room for.
    fn flush(&self) {
        let mut queue = self.queue.borrow_mut();
        while let Some(sent) = queue.pop_front_if(|message| self.offer(message)) {
            self.queued.update(|queued| queued - cost(&sent));
        }
        if queue.is_empty() {
            queue.shrink_to(64);
        }
    }

    /// False if the message should be offered again.
    fn offer(&self, message: &[u8]) -> bool {
        match self.association.try_send(message) {
            Ok(()) => true,
            Err(error) if error.kind() == ErrorKind::WouldBlock => false,
            Err(error) if has_ended(&error) => {
                self.unacknowledged.update(|count| count + 1);
                true
            }
            Err(error) => {
                self.incidents.note(Incident::Unsendable {
                    cbc: self.association.peer(),
                    octets: message.len(),
                    error,
                });
                true
            }
        }
    }

    pub fn dismiss(&self, why: Dismissal) {
        self.abort(match why {
            Dismissal::NotAllowed => "`sbc.allow` no longer lists it",
            Dismissal::TooManyAssociations => "there are too many associations, and it is the quietest",
        });
    }

    fn abort(&self, why: &'static str) {
        self.state.set(State::Aborted(why));
        self.association.abort();
        self.wake.notify_one();
    }

    pub fn close(&self) {
        if self.state.get() == State::Open {
            self.state.set(State::Closing);
            self.wake.notify_one();
        }
    }

    /// Reads messages into the inbox, and sends those that wait.
    pub async fn converse(&self, inbox: &mpsc::Sender<Input>) -> End {
        let end = tokio::select! {
            biased;
            end = self.carry(inbox) => end,
            never = self.watch_progress() => match never {},
        };
        // Whatever is sent from now on stays in the queue, so what the CBC missed is the last of all.
        self.state.set(State::ShutDown);
        let unacknowledged = self.association.take_unacknowledged();
        self.unacknowledged.update(|count| count + unacknowledged);
        end
    }

    /// Heartbeats are small. So they keep an association up over a path that drops every large packet.
    async fn watch_progress(&self) -> Infallible {
        let (cbc, mut looks, mut stuck_for) = (self.association.peer(), interval(LOOK_EVERY), 0_u32);
        looks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            looks.tick().await;
            let before = stuck_for;
            stuck_for = if self.association.is_stuck() { before.saturating_add(1) } else { 0 };
            if stuck_for == LOOKS_UNTIL_STUCK {
                self.incidents.note(Incident::Stuck(cbc));
            } else if stuck_for == 0 && before >= LOOKS_UNTIL_STUCK {
                self.incidents.note(Incident::Unstuck(cbc));
            }
        }
    }

    /// Whatever waits to be sent, it goes on reading.
    async fn carry(&self, inbox: &mpsc::Sender<Input>) -> End {
        let (association, cbc) = (self.id, self.association.peer());
        let (mut first_stream, mut is_in_order) = (None, true);
        loop {
            match self.state.get() {
                State::Aborted(why) => return End::Closed(why.into()),
                State::Closing if self.queued() == 0 => {
                    self.state.set(State::ShutDown);
                    self.association.shut_down();
                }
                State::Open | State::Closing | State::ShutDown => {}
            }
            let event = tokio::select! {
                biased;
                () = self.association.writable(), if self.queued() > 0 && self.state.get() != State::ShutDown => {
                    self.flush();
                    tokio::task::coop::consume_budget().await;
                    continue;
                }
                event = self.association.receive() => event,
                () = self.wake.notified() => continue,
            };
            match event {
                Ok(Event::Message(octets)) => {
                    let Arrival { at, stream } = self.association.last_arrival();
                    if is_in_order && stream.is_none_or(|stream| *first_stream.get_or_insert(stream) != stream) {
                        is_in_order = false;
                        self.incidents.note(Incident::SeveralStreams(cbc));
                    }
                    if let Ok(place) = inbox.reserve().await {
                        place.send(Input::CbcMessage { association, octets: octets.into(), waited: at.elapsed() });
                    }
                }
                Ok(Event::Oversized) => _ = inbox.send(Input::CbcOversized { association }).await,
                Ok(Event::PathChanged(path)) => self.incidents.note(Incident::PathChanged { cbc, path }),
                Ok(Event::Restarted) => return End::Restarted,
                Err(error) => return End::Closed(error.to_string()),
            }
        }
    }
}
