//! Accepts the CBCs' associations, and keeps a task for each.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use ipnet::IpNet;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;

use super::link::{End, Link};
use super::readers::{Incident, Incidents};
use crate::iwf::Input;
use crate::iwf::cbcs::AssociationId;
use crate::sctp::{Association, Listener};

const AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(20);

pub struct Associations {
    /// `sbc.allow`. It is applied in the handshake, before there is anything to tell the `Iwf`.
    allowed: RefCell<Vec<IpNet>>,
    links: RefCell<BTreeMap<AssociationId, Rc<Link>>>,
    last_id: Cell<u64>,
    stop: Notify,
    inbox: mpsc::Sender<Input>,
    incidents: Rc<Incidents>,
}

impl Associations {
    pub fn new(allowed: Vec<IpNet>, inbox: mpsc::Sender<Input>, incidents: Rc<Incidents>) -> Self {
        let (links, last_id, stop) = Default::default();
        Self { allowed: allowed.into(), links, last_id, stop, inbox, incidents }
    }

    pub fn admits(&self, address: IpAddr) -> bool {
        let is_allowed = self.allowed.borrow().iter().any(|network| network.contains(&address));
        if !is_allowed {
            self.incidents.note(Incident::Stranger(address));
        }
        is_allowed
    }

    pub fn allow(&self, allowed: Vec<IpNet>) {
        self.allowed.replace(allowed);
    }

    pub fn get(&self, id: AssociationId) -> Option<Rc<Link>> {
        self.links.borrow().get(&id).cloned()
    }

    /// The driver takes a link away as it reads of its end, so that all that was sent to it until then is counted.
    pub fn remove(&self, id: AssociationId) -> Option<Rc<Link>> {
        self.links.borrow_mut().remove(&id)
    }

    /// Over all associations. It asks each socket, so the count cannot drift.
    pub fn paths_down(&self) -> usize {
        self.links.borrow().values().flat_map(|link| link.association.paths()).filter(|path| !path.up).count()
    }

    pub fn stop_listening(&self) {
        self.stop.notify_one();
    }

    pub fn close_all(&self) {
        self.links.borrow().values().for_each(|link| link.close());
    }

    /// Serves until it is dropped, and the associations with it.
    pub async fn serve(self: Rc<Self>, mut listener: Listener) {
        let mut tasks = JoinSet::new();
        loop {
            let accepted = tokio::select! {
                biased;
                () = self.stop.notified() => {
                    listener.stop();
                    continue;
                }
                Some(_) = tasks.join_next() => continue,
                accepted = listener.accept() => accepted,
            };
            match accepted {
                Ok(association) => {
                    tasks.spawn_local(self.clone().attend(Rc::new(association)));
                    tokio::task::yield_now().await;
                }
                Err(error) => {
                    self.incidents.note(Incident::CannotAccept(error));
                    tokio::time::sleep(AFTER_FAILED_ACCEPT).await;
                }
            }
        }
    }

    async fn attend(self: Rc<Self>, association: Rc<Association>) {
        loop {
            let id = AssociationId(self.last_id.get() + 1);
            self.last_id.set(id.0);
            let link = Rc::new(Link::new(id, association.clone(), self.incidents.clone()));
            self.links.borrow_mut().insert(id, link.clone());
            _ = self.inbox.send(Input::CbcConnected { association: id, address: association.peer() }).await;

            let end = link.converse(&self.inbox).await;

            let reason = if let End::Closed(reason) = &end { reason.clone() } else { "it has restarted".into() };
            _ = self.inbox.send(Input::CbcGone { association: id, reason, unsent: 0 }).await;
            if matches!(end, End::Closed(_)) {
                return;
            }
        }
    }
}
