//! The connected CBCs, and what the settings say of each.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::sync::Arc;

use crate::config::Loaded;
use crate::interwork::policy::Policy;

/// A CBC that restarts on the same association gets a new one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AssociationId(pub u64);

const NO_ASSOCIATION: AssociationId = AssociationId(u64::MAX);

/// A CBC on one association. A reload of the settings replaces it.
#[derive(Debug)]
pub struct Cbc {
    pub association: AssociationId,
    pub address: SocketAddr,
    /// That of its `[[cbc]]` entry.
    pub name: Option<Rc<str>>,
    /// For logs: its name, if it has one, and its address.
    pub label: Rc<str>,
    pub policy: Arc<Policy>,
}

impl Cbc {
    pub fn new(association: AssociationId, address: SocketAddr, settings: &Loaded) -> Self {
        let (name, policy) = settings.cbc_at(address.ip());
        let label = name.map_or(address.to_string(), |name| format!("{name} ({address})"));
        Self { association, address, name: name.map(Rc::from), label: label.into(), policy: policy.clone() }
    }

    /// For requests that come from no association.
    pub fn stand_in(label: &str, settings: &Loaded) -> Self {
        let (association, address) = (NO_ASSOCIATION, SocketAddr::from(([0; 4], 0)));
        Self { association, address, name: None, label: label.into(), policy: settings.default_policy.clone() }
    }

    pub fn is_stand_in(&self) -> bool {
        self.association == NO_ASSOCIATION
    }
}

/// Why the gateway ends an association.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dismissal {
    NotAllowed,
    TooManyAssociations,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    /// Its end has been asked for.
    Dismissed,
    Quiet,
    /// With the number of its last message among those of all CBCs.
    Heard(u64),
}

pub struct Cbcs {
    connected: BTreeMap<AssociationId, (Rc<Cbc>, Activity)>,
    max_associations: usize,
    messages: u64,
}

impl Cbcs {
    pub fn new(max_associations: usize) -> Self {
        Self { connected: BTreeMap::new(), max_associations, messages: 0 }
    }

    pub fn get(&self, association: AssociationId) -> Option<&Rc<Cbc>> {
        self.connected.get(&association).map(|(cbc, _)| cbc)
    }

    /// In the order in which they joined.
    pub fn all(&self) -> impl Iterator<Item = &Rc<Cbc>> {
        self.connected.values().filter(|(_, standing)| *standing != Activity::Dismissed).map(|(cbc, _)| cbc)
    }

    pub fn is_empty(&self) -> bool {
        self.connected.is_empty()
    }

    pub fn add(&mut self, cbc: Rc<Cbc>) {
        self.connected.insert(cbc.association, (cbc, Activity::Quiet));
    }

    /// Puts in a CBC with new settings.
    pub fn replace(&mut self, cbc: Rc<Cbc>) {
        if let Some(entry) = self.connected.get_mut(&cbc.association) {
            entry.0 = cbc;
        }
    }

    pub fn remove(&mut self, association: AssociationId) -> Option<Rc<Cbc>> {
        self.connected.remove(&association).map(|(cbc, _)| cbc)
    }

    pub fn dismiss(&mut self, association: AssociationId) {
        if let Some(entry) = self.connected.get_mut(&association) {
            entry.1 = Activity::Dismissed;
        }
    }

    /// The CBC that a message is from.
    pub fn heard(&mut self, association: AssociationId) -> Option<Rc<Cbc>> {
        let (cbc, standing) = self.connected.get_mut(&association)?;
        self.messages += 1;
        if *standing != Activity::Dismissed {
            *standing = Activity::Heard(self.messages);
        }
        Some(cbc.clone())
    }

    /// Who must go for one more to join. A listed CBC is never kept out: the address that holds the most
    /// associations gives up its quietest.
    pub fn in_the_way(&self) -> Option<AssociationId> {
        if self.all().count() < self.max_associations {
            return None;
        }
        let mut held = BTreeMap::<IpAddr, usize>::new();
        self.all().for_each(|cbc| *held.entry(cbc.address.ip()).or_default() += 1);
        let worth = |cbc: &&Rc<Cbc>| (Reverse(held[&cbc.address.ip()]), self.connected[&cbc.association].1);
        self.all().min_by_key(worth).map(|cbc| cbc.association)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_with_the_most_associations_gives_up_its_quietest() {
        let (settings, mut cbcs) = (Loaded::new(Default::default()).unwrap(), Cbcs::new(3));
        for (id, address) in (0..).zip(["127.0.0.1:1", "127.0.0.2:1", "127.0.0.2:2"]) {
            assert_eq!(cbcs.in_the_way(), None);
            cbcs.add(Rc::new(Cbc::new(AssociationId(id), address.parse().unwrap(), &settings)));
        }
        cbcs.heard(AssociationId(1));
        assert_eq!(cbcs.in_the_way(), Some(AssociationId(2)));
    }
}
