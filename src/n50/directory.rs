//! The AMFs that are served: the listed ones and the discovered ones, each once.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use dashmap::DashMap;
use tokio::task::JoinSet;
use tracing::{info, warn};
use uuid::Uuid;

use super::Context;
use super::amf::Amf;
use super::delivery::AmfId;
use crate::http::Url;
use crate::model::ServedTais;

/// An AMF as the settings or the NRF describe it.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub name: Rc<str>,
    pub root: Url,
    pub coverage: ServedTais,
    pub nf_id: Option<Uuid>,
    /// The other apiRoots that it is known by.
    pub aliases: Vec<Url>,
}

impl Entry {
    fn roots(&self) -> impl Iterator<Item = &Url> {
        std::iter::once(&self.root).chain(&self.aliases)
    }

    pub fn is_same(&self, other: &Self) -> bool {
        match self.nf_id.zip(other.nf_id) {
            Some((own, others)) => own == others || self.root == other.root,
            None => self.roots().any(|root| other.roots().any(|it| it == root)),
        }
    }
}

pub struct Directory {
    pub context: Rc<Context>,
    listed: RefCell<Vec<Entry>>,
    discovered: RefCell<Vec<Entry>>,
    served: DashMap<AmfId, Rc<Amf>>,
    next_id: Cell<u32>,
    subscribers: RefCell<JoinSet<()>>,
}

impl Directory {
    pub fn new(context: Rc<Context>) -> Self {
        let (listed, discovered, served, subscribers) = Default::default();
        Self { context, listed, discovered, served, next_id: Cell::new(1), subscribers }
    }

    pub fn get(&self, id: AmfId) -> Option<Rc<Amf>> {
        self.served.get(&id).map(|amf| amf.clone())
    }

    /// In the order in which they became known.
    pub fn all(&self) -> Vec<Rc<Amf>> {
        let mut all: Vec<_> = self.served.iter().map(|amf| amf.clone()).collect();
        all.sort_by_key(|amf| amf.id);
        all
    }

    pub fn is_listed(&self, amf: &Amf) -> bool {
        self.listed.borrow().iter().any(|entry| entry.name == amf.name)
    }

    pub fn set_listed(&self, mut entries: Vec<Entry>) {
        for entry in &mut entries {
            let known = self.listed.borrow().iter().find(|old| old.root == entry.root).map(|old| old.aliases.clone());
            entry.aliases = known.unwrap_or_default();
        }
        self.listed.replace(entries);
        self.reconcile();
    }

    /// With `keeps_others`, an AMF that the answer lacks is still served for as long as it answers.
    pub(super) fn set_discovered(&self, mut entries: Vec<Entry>, keeps_others: bool) {
        let all = self.all();
        let answers = |old: &Entry| all.iter().any(|amf| amf.name == old.name && amf.is_up());
        let is_kept = |old: &Entry| keeps_others && answers(old) && !entries.iter().any(|new| new.is_same(old));
        let kept: Vec<_> = self.discovered.take().into_iter().filter(is_kept).collect();
        entries.extend(kept);
        entries.sort_by_key(|entry| entry.nf_id);
        self.discovered.replace(entries);
        self.reconcile();
    }

    /// Learns the addresses of AMFs that are listed by name, as the NRF may know them only by address.
    /// A name with several addresses of one family may stand for several AMFs, and must not hide them.
    pub(super) async fn resolve_listed(&self) {
        let roots: Vec<_> = self.listed.borrow().iter().map(|entry| entry.root.clone()).collect();
        for root in roots {
            let lookup = tokio::net::lookup_host((root.origin.host.as_str(), root.origin.port));
            let Ok(Ok(addresses)) = tokio::time::timeout(Duration::from_secs(1), lookup).await else { continue };
            let (v4, v6): (Vec<_>, Vec<_>) = addresses.partition(SocketAddr::is_ipv4);
            let alias =
                |address: &SocketAddr| crate::http::Origin::of(*address, root.origin.is_tls).url().join(&root.path);
            let aliases = [v4, v6].iter().filter(|family| family.len() == 1).flatten().map(alias).collect();
            if let Some(entry) = self.listed.borrow_mut().iter_mut().find(|entry| entry.root == root) {
                entry.aliases = aliases;
            }
        }
    }

    fn reconcile(&self) {
        let mut wanted = self.listed.borrow().clone();
        for entry in self.discovered.borrow().iter() {
            if !wanted.iter().any(|other| other.is_same(entry)) {
                wanted.push(entry.clone());
            }
        }
        let is = |amf: &Amf, entry: &Entry| amf.name == entry.name && amf.root == entry.root;
        let (kept, gone): (Vec<_>, Vec<_>) =
            self.all().into_iter().partition(|amf| wanted.iter().any(|entry| is(amf, entry)));
        for amf in gone {
            info!(amf = &*amf.name, "AMF is no longer served");
            self.served.remove(&amf.id);
            amf.retire();
            amf.end_subscriptions();
            self.context.tell(|events| events.amf_removed(amf.id));
        }
        for entry in wanted {
            if let Some(id) = kept.iter().find(|amf| is(amf, &entry)).map(|amf| amf.id).or_else(|| self.add(&entry)) {
                self.context.tell(|events| events.amf_served(id, entry.name, entry.coverage));
            }
        }
        while self.subscribers.borrow_mut().try_join_next().is_some() {}
    }

    fn add(&self, entry: &Entry) -> Option<AmfId> {
        let id = AmfId(self.next_id.replace(self.next_id.get() + 1));
        let amf = Amf::new(id, entry.name.clone(), entry.root.clone(), self.context.clone());
        let amf = Rc::new(amf.inspect_err(|reason| warn!(amf = &*entry.name, %reason, "AMF cannot be served")).ok()?);
        info!(amf = &*entry.name, url = %entry.root, "AMF is served");
        self.served.insert(id, amf.clone());
        self.subscribers.borrow_mut().spawn_local(amf.keep_subscribed());
        Some(id)
    }

    /// Unsubscribes at every AMF.
    pub async fn shut_down(&self) {
        self.all().iter().for_each(|amf| amf.end_subscriptions());
        let mut subscribers = self.subscribers.take();
        while subscribers.join_next().await.is_some() {}
    }
}
