//! One CBC: who it is, and the messages that wait for it. Sending never waits, so it can delay no other.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::ErrorKind::WouldBlock;
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use prometheus::{IntCounter, IntGauge};
use tokio::sync::Notify;
use tracing::warn;

use super::UNNAMED;
use crate::interwork::policy::Policy;
use crate::sctp::Association;
use crate::telemetry::{Dropped, Metrics};

/// A CBC that lets this much pile up is aborted.
const MAX_QUEUE: usize = 32 << 20;

/// What the settings say of a CBC. A reload replaces it.
pub struct Profile {
    /// For logs: its name, if it has one, and its address.
    pub label: Rc<str>,
    pub name: Option<String>,
    pub policy: Arc<Policy>,
    pub accepted: IntCounter,
    pub refused: IntCounter,
    connected: IntGauge,
}

impl Profile {
    pub(super) fn new(association: &Association, name: Option<String>, policy: Arc<Policy>, metrics: &Metrics) -> Self {
        let peer = association.peer();
        let label = name.as_ref().map_or(peer.to_string(), |name| format!("{name} ({peer})")).into();
        let series = name.as_deref().unwrap_or(UNNAMED);
        let [accepted, refused] =
            ["accepted", "refused"].map(|result| metrics.cbc_requests.with_label_values(&[series, result]));
        let connected = metrics.cbc_connected.with_label_values(&[series]);
        connected.inc();
        Self { label, name, policy, accepted, refused, connected }
    }
}

impl Drop for Profile {
    fn drop(&mut self) {
        self.connected.dec();
    }
}

pub struct Cbc {
    /// A CBC that restarts on the same association gets a new one.
    pub id: u64,
    pub association: Rc<Association>,
    pub profile: RefCell<Profile>,
    pub since: SystemTime,
    /// The number of its last message among those of all CBCs. Zero until it has sent one.
    pub(super) last_heard: Cell<u64>,
    outbox: RefCell<VecDeque<Bytes>>,
    queued: Cell<usize>,
    /// Why this end has given the association up.
    pub(super) verdict: Cell<Option<&'static str>>,
    pub(super) wake: Notify,
    metrics: Rc<Metrics>,
}

fn cost(message: &Bytes) -> usize {
    message.len() + 64
}

impl Cbc {
    pub(super) fn new(id: u64, association: Rc<Association>, profile: Profile, metrics: Rc<Metrics>) -> Self {
        let (last_heard, outbox, queued, verdict, wake) = Default::default();
        Self {
            id,
            association,
            profile: profile.into(),
            since: SystemTime::now(),
            last_heard,
            outbox,
            queued,
            verdict,
            wake,
            metrics,
        }
    }

    pub fn label(&self) -> Rc<str> {
        self.profile.borrow().label.clone()
    }

    pub fn policy(&self) -> Arc<Policy> {
        self.profile.borrow().policy.clone()
    }

    /// Octets that wait to be sent.
    pub fn queued(&self) -> usize {
        self.queued.get()
    }

    pub(super) fn waiting(&self) -> usize {
        self.outbox.borrow().len()
    }

    pub fn send(&self, message: Bytes) {
        let is_first = self.queued.get() == 0;
        if is_first && self.verdict.get().is_none() && self.offer(&message) {
            return;
        }
        self.queued.update(|queued| queued + cost(&message));
        self.outbox.borrow_mut().push_back(message);
        if self.queued.get() > MAX_QUEUE && self.verdict.get().is_none() {
            self.metrics.dropped(Dropped::SlowCbc).inc();
            self.abort("it does not read, and its queue is full");
        } else if is_first {
            self.wake.notify_one();
        }
    }

    /// Sends what there is room for.
    pub(super) fn flush(&self) {
        let mut outbox = self.outbox.borrow_mut();
        while let Some(sent) = outbox.pop_front_if(|message| self.offer(message)) {
            self.queued.update(|queued| queued - cost(&sent));
        }
        if outbox.is_empty() {
            outbox.shrink_to(64);
        }
    }

    /// False if the message should be offered again.
    fn offer(&self, message: &[u8]) -> bool {
        match self.association.try_send(message) {
            Ok(()) => true,
            Err(error) if error.kind() == WouldBlock => false,
            Err(error) => {
                self.metrics.dropped(Dropped::UnsendableMessage).inc();
                warn!(cbc = &*self.label(), octets = message.len(), %error, "a message cannot be sent to a CBC");
                true
            }
        }
    }

    pub(super) fn abort(&self, why: &'static str) {
        self.verdict.set(Some(why));
        self.association.abort();
        self.wake.notify_one();
    }
}
