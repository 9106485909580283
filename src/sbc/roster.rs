//! The connected CBCs: who may join, a task that reads each, and their leaving.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tracing::{info, warn};

use super::association::{Cbc, Profile};
use crate::interwork::policy::Policy;
use crate::sctp::{Association, Event, Listener};
use crate::telemetry::{Dropped, Metrics, Throttle};

/// Looks a CBC up in the settings: its name, if it has one, and its policy. `None` if it is not allowed.
pub type Directory = Box<dyn Fn(IpAddr) -> Option<(Option<String>, Arc<Policy>)>>;

/// Hears what CBCs do. It is called with nothing borrowed.
pub trait Handler {
    fn joined(&self, cbc: &Cbc);
    fn message(&self, cbc: &Cbc, octets: &[u8]);
    fn oversized(&self, cbc: &Cbc);
    fn left(&self, cbc: &Cbc);
}

pub struct Roster {
    directory: RefCell<Directory>,
    cbcs: RefCell<BTreeMap<u64, Rc<Cbc>>>,
    next_id: Cell<u64>,
    messages: Cell<u64>,
    max_associations: usize,
    is_closed: Cell<bool>,
    metrics: Rc<Metrics>,
    strangers: Throttle,
}

impl Roster {
    pub fn new(directory: Directory, max_associations: usize, metrics: Rc<Metrics>) -> Self {
        let (cbcs, next_id, messages, is_closed, strangers) = Default::default();
        Self { directory: directory.into(), cbcs, next_id, messages, max_associations, is_closed, metrics, strangers }
    }

    pub fn admits(&self, address: IpAddr) -> bool {
        let is_allowed = self.directory.borrow()(address).is_some();
        if !is_allowed {
            self.metrics.dropped(Dropped::CbcNotAllowed).inc();
            if let Some(suppressed) = self.strangers.pass() {
                warn!(%address, setting = "sbc.allow", suppressed, "an association from an address that is not allowed is aborted");
            }
        }
        is_allowed && !self.is_closed.get()
    }

    /// Takes new settings. Only a CBC that is no longer allowed loses its association.
    pub fn set_directory(&self, directory: Directory) {
        drop(self.directory.replace(directory));
        for cbc in self.cbcs.borrow().values() {
            match self.profile(&cbc.association) {
                Some(profile) => drop(cbc.profile.replace(profile)),
                None => cbc.abort("`sbc.allow` no longer lists it"),
            }
        }
    }

    fn profile(&self, association: &Association) -> Option<Profile> {
        let (name, policy) = self.directory.borrow()(association.peer().ip())?;
        Some(Profile::new(association, name, policy, &self.metrics))
    }

    pub fn get(&self, id: u64) -> Option<Rc<Cbc>> {
        self.cbcs.borrow().get(&id).cloned()
    }

    /// In the order in which they joined.
    pub fn all(&self) -> Vec<Rc<Cbc>> {
        self.cbcs.borrow().values().filter(|cbc| cbc.verdict.get().is_none()).cloned().collect()
    }

    /// Serves until it is dropped, and the associations with it.
    pub async fn serve(self: Rc<Self>, mut listener: Listener, handler: Rc<dyn Handler>) {
        let mut tasks = JoinSet::new();
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                Some(_) = tasks.join_next() => continue,
            };
            match accepted {
                Ok(association) => {
                    self.make_room();
                    tasks.spawn_local(self.clone().attend(Rc::new(association), handler.clone()));
                    tokio::task::yield_now().await;
                }
                Err(error) => {
                    if let Some(suppressed) = self.strangers.pass() {
                        warn!(%error, suppressed, "an association cannot be accepted");
                    }
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
            }
        }
    }

    /// A listed CBC is never kept out. The address that holds the most associations gives up its quietest.
    fn make_room(&self) {
        if self.cbcs.borrow().len() < self.max_associations {
            return;
        }
        let (all, mut held) = (self.all(), HashMap::<IpAddr, usize>::new());
        all.iter().for_each(|cbc| *held.entry(cbc.association.peer().ip()).or_default() += 1);
        let worth = |cbc: &&Rc<Cbc>| {
            let heard = cbc.last_heard.get();
            (std::cmp::Reverse(held[&cbc.association.peer().ip()]), heard, cbc.id)
        };
        if let Some(cbc) = all.iter().min_by_key(worth).filter(|_| all.len() >= self.max_associations) {
            self.metrics.dropped(Dropped::TooManyAssociations).inc();
            cbc.abort("there are too many associations, and it is the quietest");
        }
    }

    async fn attend(self: Rc<Self>, association: Rc<Association>, handler: Rc<dyn Handler>) {
        while let Some(profile) = self.profile(&association) {
            let id = self.next_id.replace(self.next_id.get() + 1);
            let cbc = Rc::new(Cbc::new(id, association.clone(), profile, self.metrics.clone()));
            self.cbcs.borrow_mut().insert(id, cbc.clone());
            self.metrics.cbc_associations.inc();
            info!(cbc = &*cbc.label(), "CBC has connected");
            handler.joined(&cbc);

            let end = converse(&cbc, &*handler, &self.messages).await;

            self.cbcs.borrow_mut().remove(&id);
            self.metrics.cbc_associations.dec();
            let (reason, unsent) = (end.as_deref().unwrap_or("it has restarted"), cbc.waiting());
            self.metrics.dropped(Dropped::CbcGone).inc_by(unsent as u64);
            warn!(cbc = &*cbc.label(), reason, unsent, "CBC's association has ended");
            handler.left(&cbc);
            if end.is_some() {
                return;
            }
        }
        association.abort();
    }

    /// Lets no new CBC in.
    pub fn close(&self) {
        self.is_closed.set(true);
    }

    /// Sends what waits, and ends every association in order.
    pub async fn shut_down(&self) {
        let mut open = self.all();
        while !self.cbcs.borrow().is_empty() {
            open.extract_if(.., |cbc| cbc.queued() == 0).for_each(|cbc| cbc.association.shut_down());
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}

/// Why the association has ended, or `None` if the CBC has restarted on it.
async fn converse(cbc: &Cbc, handler: &dyn Handler, messages: &Cell<u64>) -> Option<String> {
    loop {
        if let Some(verdict) = cbc.verdict.get() {
            return Some(verdict.into());
        }
        let event = tokio::select! {
            biased;
            () = cbc.association.writable(), if cbc.queued() > 0 => {
                cbc.flush();
                tokio::task::coop::consume_budget().await;
                continue;
            }
            event = cbc.association.receive() => event,
            () = cbc.wake.notified() => continue,
        };
        match event {
            Ok(Event::Message(octets)) => {
                messages.update(|count| count + 1);
                cbc.last_heard.set(messages.get());
                handler.message(cbc, &octets);
            }
            Ok(Event::Oversized) => handler.oversized(cbc),
            Ok(Event::PathChanged(path)) if path.up => {
                info!(cbc = &*cbc.label(), address = %path.address, "a path is up")
            }
            Ok(Event::PathChanged(path)) => warn!(cbc = &*cbc.label(), address = %path.address, "a path is down"),
            Ok(Event::Restarted) => return None,
            Err(error) => return Some(error.to_string()),
        }
    }
}
