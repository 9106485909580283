//! Follows one call on its way: whether its body has left, so that it can still be withdrawn, and whether it stalls.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use h2::{Reason, SendStream};
use tokio::sync::Notify;
use tokio::task::yield_now;
use tokio::time::sleep;

use super::connection::Connection;
use super::pool::Pool;
use super::scps::Chosen;
use crate::model::{ConnectionId, Fault};

/// Every peer takes a frame of this size, so a body of no more may be in one (RFC 9113 4.2).
pub const ONE_FRAME: usize = 16 << 10;
/// A connection that is still not read to its end after so many turns is one that never pauses.
const MAX_TURNS_TO_READ: usize = 100;

/// How far the end of a request has got.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Departure {
    #[default]
    NotLeft,
    /// Its last frame may be on its way to the socket.
    Leaving,
    Left,
}

/// A request's body, which tells how far it has been read.
pub struct Outgoing {
    octets: Bytes,
    departure: Rc<Cell<Departure>>,
}

impl Buf for Outgoing {
    fn remaining(&self) -> usize {
        self.octets.len()
    }

    fn chunk(&self) -> &[u8] {
        if self.octets.len() <= ONE_FRAME {
            self.departure.update(|departure| departure.max(Departure::Leaving));
        }
        &self.octets
    }

    fn advance(&mut self, count: usize) {
        self.octets.advance(count);
        if self.octets.is_empty() {
            self.departure.set(Departure::Left);
        }
    }
}

#[derive(Default)]
pub struct Watch {
    is_withdrawn: Cell<bool>,
    pub(super) withdrawal: Notify,
    departure: Rc<Cell<Departure>>,
    stream: RefCell<Option<SendStream<Outgoing>>>,
    /// The connection that it is on, or waits for.
    connection: RefCell<Option<(Rc<Pool>, Rc<Connection>)>>,
    /// The SCP that it goes through, if there is another.
    scp: RefCell<Option<Chosen>>,
}

impl Watch {
    /// Whatever of the body has not left stays here, though it may wait for a connection, a stream or a window.
    pub fn withdraw(&self) {
        self.is_withdrawn.set(true);
        self.withdrawal.notify_one();
        if let Some(mut stream) = self.stream.take().filter(|_| self.departure() < Departure::Left) {
            stream.send_reset(Reason::CANCEL);
        }
    }

    pub(super) fn is_withdrawn(&self) -> bool {
        self.is_withdrawn.get()
    }

    pub(super) fn departure(&self) -> Departure {
        self.departure.get()
    }

    /// The call begins, or begins anew after a redirect.
    pub(super) fn reset(&self) {
        self.stream.take();
        self.connection.take();
        self.departure.set(Departure::NotLeft);
    }

    pub(super) fn go_through(&self, scp: Chosen) {
        self.scp.replace(Some(scp));
    }

    pub(super) fn attach(&self, pool: &Rc<Pool>, connection: &Rc<Connection>) {
        self.connection.replace(Some((pool.clone(), connection.clone())));
    }

    pub(super) fn send_body(&self, mut stream: SendStream<Outgoing>, body: Option<Bytes>) {
        let Some(octets) = body else { return self.departure.set(Departure::Left) };
        // If the stream has failed, its answer tells why.
        _ = stream.send_data(Outgoing { octets, departure: self.departure.clone() }, true);
        self.stream.replace(Some(stream));
    }

    fn signs_of_life(&self) -> Option<(ConnectionId, u64)> {
        self.connection.borrow().as_ref().map(|(_, connection)| (connection.id, connection.signs.reads.get()))
    }

    /// Returns after `wait`, once all that has arrived on its connection by then has been read. So a call whose answer
    /// is polled first is never late because this process was busy.
    pub async fn unanswered_for(&self, wait: Duration) {
        sleep(wait).await;
        for _ in 0..MAX_TURNS_TO_READ {
            yield_now().await;
            if self.connection.borrow().as_ref().is_none_or(|(_, connection)| !connection.signs.may_have_unread.get()) {
                return;
            }
        }
    }

    /// Returns when the call has had no answer for `timeout`, or its connection no sign of life for `patience`,
    /// though it was asked for one. A silent connection is then replaced.
    pub async fn stalled(&self, patience: Duration, timeout: Duration) -> Fault {
        let (mut waited, mut was_asked) = (Duration::ZERO, false);
        // Another SCP must have time too.
        while waited < if self.scp.borrow().is_some() { timeout / 2 } else { timeout } {
            let before = self.signs_of_life();
            self.unanswered_for(patience / 2).await;
            waited += patience / 2;
            let is_quiet = self.signs_of_life() == before;
            match &*self.connection.borrow() {
                Some((pool, connection)) if is_quiet && was_asked => pool.replace_silent(connection),
                Some((_, connection)) if is_quiet => connection.signs.nudge.notify_one(),
                _ => {}
            }
            if is_quiet && was_asked {
                return self.leave_scp(Fault::silent());
            }
            was_asked = is_quiet;
        }
        self.leave_scp(Fault::overdue())
    }

    fn leave_scp(&self, stall: Fault) -> Fault {
        self.scp.borrow().iter().for_each(|scp| scp.leave(&stall));
        stall
    }

    /// What it means that the wait for the answer is given up.
    pub fn given_up(&self) -> Fault {
        self.withdraw();
        match self.departure() {
            Departure::NotLeft => Fault::new(crate::model::FaultKind::StreamRefused, "it could not be sent in time"),
            Departure::Leaving | Departure::Left => Fault::overdue(),
        }
    }
}
