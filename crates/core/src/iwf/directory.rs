//! Which AMFs there are: the listed ones and the discovered ones, each once. Discovery only adds.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;

use uuid::Uuid;

use super::event::Removal;
use super::roll_call;
use crate::config;
use crate::model::{AmfId, Origin, ServedTais, Time, Url};

/// Of discovered AMFs, those that the NRF no longer lists included.
pub const MAX_AMFS: usize = 1024;

/// An AMF as the settings or the NRF describe it.
#[derive(Debug, Clone, PartialEq)]
pub struct Description {
    pub name: Rc<str>,
    pub nf_id: Option<Uuid>,
    /// The ids of further profiles that are taken for this same AMF.
    pub twins: Vec<Uuid>,
    pub run: Option<AmfRun>,
    /// Its apiRoots, the best first. Never empty.
    pub roots: Vec<Url>,
    pub served: Rc<ServedTais>,
    pub source: Source,
}

/// What an NRF says of one run of an AMF. If it changes, the AMF has restarted (TS 29.510 6.1.6.2.2).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AmfRun {
    pub nf_id: Uuid,
    pub recovery_time: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Settings,
    Nrf,
    /// The NRF has not listed it since then.
    Unlisted(Time),
}

#[derive(Debug, PartialEq)]
pub enum Change {
    /// An AMF is new, or something of it has changed.
    Serve(AmfId, Description),
    Remove(AmfId, Removal),
}

impl Description {
    fn listed(amf: &config::Amf) -> Self {
        let (roots, served) = (amf.roots().cloned().collect(), Rc::new(amf.tais.iter().copied().collect()));
        Self {
            name: amf.name.as_str().into(),
            nf_id: amf.nf_id,
            twins: Vec::new(),
            run: None,
            roots,
            served,
            source: Source::Settings,
        }
    }

    /// Every NF instance id that it is known by.
    pub fn ids(&self) -> Vec<Uuid> {
        self.nf_id.iter().chain(&self.twins).copied().collect()
    }

    /// Two profiles of one AMF. If each has an address that the other lacks, they may be two with a front in common.
    fn is_twin_of(&self, other: &Self) -> bool {
        let is_within = |a: &Self, b: &Self| a.roots.iter().all(|root| b.roots.contains(root));
        self.roots[0] == other.roots[0] && (is_within(self, other) || is_within(other, self))
    }
}

#[derive(Default)]
pub struct Directory {
    listed: Vec<Description>,
    discovered: BTreeMap<Option<Uuid>, Description>,
    /// Of the names in listed URLs, as the NRF may know those AMFs only by address.
    addresses: BTreeMap<String, Vec<IpAddr>>,
    served: BTreeMap<AmfId, Description>,
    last_id: u32,
}

impl Directory {
    pub fn set_listed(&mut self, amfs: &[config::Amf]) -> Vec<Change> {
        self.listed = amfs.iter().map(Description::listed).collect();
        let names = self.names();
        self.addresses.retain(|name, _| names.contains(name));
        self.reconcile(Removal::Settings)
    }

    pub fn served_tais(&self, id: AmfId) -> Option<&ServedTais> {
        self.served.get(&id).map(|amf| &*amf.served)
    }

    pub fn for_roll_call(&self) -> Vec<roll_call::Amf> {
        self.served.values().map(|amf| roll_call::Amf { name: amf.name.clone(), served: amf.served.clone() }).collect()
    }

    /// The host names in listed URLs.
    pub fn names(&self) -> BTreeSet<String> {
        let hosts = self.listed.iter().flat_map(|amf| &amf.roots).map(|root| &root.origin.host);
        hosts.filter(|host| host.parse::<IpAddr>().is_err()).cloned().collect()
    }

    /// A name with several addresses of one family may stand for several AMFs, and must not hide them.
    pub fn set_addresses(&mut self, name: String, addresses: Vec<IpAddr>) -> Vec<Change> {
        if addresses.is_empty() {
            return Vec::new();
        }
        let (v4, v6): (BTreeSet<IpAddr>, BTreeSet<IpAddr>) = addresses.into_iter().partition(IpAddr::is_ipv4);
        let sole: Vec<IpAddr> = [v4, v6].into_iter().filter(|family| family.len() == 1).flatten().collect();
        let before = self.addresses.insert(name, sole.clone());
        if before == Some(sole) { Vec::new() } else { self.reconcile(Removal::Replaced) }
    }

    /// Takes in an answer of the NRF. The cost grows with the square of the AMFs, but only if something has changed.
    pub fn set_discovered(&mut self, now: Time, found: Vec<Description>) -> Vec<Change> {
        let mut discovered: BTreeMap<_, _> = found.into_iter().map(|amf| (amf.nf_id, amf)).collect();
        let mut kept: Vec<Description> = Vec::new();
        for old in self.discovered.values().filter(|old| !discovered.contains_key(&old.nf_id)) {
            if !discovered.values().any(|new| self.takes_place_of(new, old)) {
                let source = if old.source == Source::Nrf { Source::Unlisted(now) } else { old.source };
                kept.push(Description { source, ..old.clone() });
            }
        }
        kept.truncate(MAX_AMFS.saturating_sub(discovered.len()));
        discovered.extend(kept.into_iter().map(|amf| (amf.nf_id, amf)));
        if discovered == self.discovered {
            return Vec::new();
        }
        self.discovered = discovered;
        self.reconcile(Removal::Replaced)
    }

    /// An AMF that comes back under a new id is no second AMF. But one that has had the other's address all along, to
    /// fall back on, is not that other.
    fn takes_place_of(&self, new: &Description, old: &Description) -> bool {
        let has_address = |amf: &Description| amf.roots.contains(&old.roots[0]);
        new.roots[0] == old.roots[0] || has_address(new) && !self.discovered.get(&new.nf_id).is_some_and(has_address)
    }

    /// Gives up an AMF that the NRF no longer lists.
    pub fn give_up(&mut self, id: AmfId, why: Removal) -> Vec<Change> {
        if let Some(amf) = self.served.get(&id) {
            self.discovered.remove(&amf.nf_id);
        }
        self.reconcile(why)
    }

    /// Whether a listed AMF has this apiRoot, by name or by address.
    fn is_at(&self, listed: &Description, other: &Url) -> bool {
        listed.roots.iter().any(|root| {
            let mut addresses = self.addresses.get(&root.origin.host).into_iter().flatten();
            let alias = |address: &IpAddr| Origin::of(SocketAddr::new(*address, root.origin.port), root.origin.is_tls);
            root == other || root.path == other.path && addresses.any(|address| alias(address) == other.origin)
        })
    }

    /// Whether a listed AMF and a discovered one are one. A further apiRoot that several share, such as their set's
    /// name, shows nothing.
    fn is_same(&self, listed: &Description, found: &Description) -> bool {
        if listed.nf_id.is_some() {
            return listed.nf_id == found.nf_id || listed.roots[0] == found.roots[0];
        }
        let shares_a_root = |found: &Description| found.roots.iter().any(|root| self.is_at(listed, root));
        let sharing = || self.discovered.values().filter(|found| shares_a_root(found)).count();
        self.is_at(listed, &found.roots[0]) || shares_a_root(found) && sharing() == 1
    }

    fn wanted(&self) -> Vec<Description> {
        let mut wanted = self.listed.clone();
        for found in self.discovered.values() {
            if let Some(place) = self.listed.iter().position(|listed| self.is_same(listed, found)) {
                // The NRF's addresses serve when the listed ones fail, but none leads out of TLS.
                let roots = &mut wanted[place].roots;
                let is_further = |root: &&Url| !roots.contains(root) && (root.origin.is_tls || !roots[0].origin.is_tls);
                let further: Vec<Url> = found.roots.iter().filter(is_further).cloned().collect();
                roots.extend(further);
                wanted[place].run = found.run.clone();
                wanted[place].twins.extend(found.nf_id);
            } else if let Some(twin) = wanted.iter_mut().find(|other| other.is_twin_of(found)) {
                if found.roots.len() > twin.roots.len() {
                    twin.roots = found.roots.clone();
                }
                twin.twins.extend(found.nf_id);
                twin.served = Rc::new(twin.served.union(&found.served));
            } else {
                wanted.push(found.clone());
            }
        }
        wanted
    }

    /// An AMF keeps its id, and so what waits for it, if it keeps its NF instance id, its name or its address.
    fn reconcile(&mut self, why_removed: Removal) -> Vec<Change> {
        let mut before = std::mem::take(&mut self.served);
        let mut wanted: Vec<_> = self.wanted().into_iter().map(|amf| (amf, None)).collect();
        let tests: [fn(&Description, &Description) -> bool; 3] = [
            |old, new| old.nf_id.is_some() && old.nf_id == new.nf_id,
            |old, new| old.name == new.name,
            |old, new| new.roots.contains(&old.roots[0]) || old.roots.contains(&new.roots[0]),
        ];
        for is_same in tests {
            for (new, former) in wanted.iter_mut().filter(|(_, former)| former.is_none()) {
                let id = before.iter().find(|(_, old)| is_same(old, new)).map(|(&id, _)| id);
                *former = id.and_then(|id| before.remove_entry(&id));
            }
        }
        let mut changes: Vec<Change> = before.into_keys().map(|id| Change::Remove(id, why_removed)).collect();
        for (new, former) in wanted {
            let (id, old) = former.unzip();
            self.last_id += u32::from(id.is_none());
            let id = id.unwrap_or(AmfId(self.last_id));
            if old.as_ref() != Some(&new) {
                changes.push(Change::Serve(id, new.clone()));
            }
            self.served.insert(id, new);
        }
        changes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(number: u128, root: &str) -> Description {
        let (nf_id, roots) = (Some(Uuid::from_u128(number)), vec![root.parse().unwrap()]);
        Description {
            name: number.to_string().into(),
            nf_id,
            twins: Vec::new(),
            run: None,
            roots,
            served: Rc::default(),
            source: Source::Nrf,
        }
    }

    fn brief(changes: Vec<Change>) -> Vec<String> {
        let one = |change| match change {
            Change::Serve(id, amf) => {
                format!("{}={} {} {}", id.0, amf.name, amf.roots[0].origin.host, amf.source == Source::Nrf)
            }
            Change::Remove(id, why) => format!("{} {why:?}", id.0),
        };
        changes.into_iter().map(one).collect()
    }

    #[test]
    fn an_amf_stays_the_same_as_it_moves_is_unlisted_or_takes_a_new_id() {
        let mut directory = Directory::default();
        let mut answer = |amfs| brief(directory.set_discovered(Time::START, amfs));
        assert_eq!(answer(vec![found(7, "http://a"), found(8, "http://b")]), ["1=7 a true", "2=8 b true"]);
        assert_eq!(answer(vec![found(7, "http://c")]), ["1=7 c true", "2=8 b false"]);
        assert_eq!(answer(vec![found(7, "http://c")]), [""; 0]);
        assert_eq!(answer(vec![found(9, "http://b")]), ["1=7 c false", "2=9 b true"]);
        assert_eq!(brief(directory.give_up(AmfId(1), Removal::Silent)), ["1 Silent"]);
    }

    #[test]
    fn a_listed_name_hides_a_discovered_address_only_if_it_has_no_other() {
        let (mut directory, address) = (Directory::default(), |text: &str| text.parse().unwrap());
        let url = "http://amf".parse().unwrap();
        directory.set_listed(&[config::Amf {
            name: "own".into(),
            url,
            urls: Vec::new(),
            tais: Vec::new(),
            nf_id: None,
        }]);
        directory.set_addresses("amf".into(), vec![address("192.0.2.1")]);
        assert_eq!(
            brief(directory.set_discovered(Time::START, vec![found(7, "http://192.0.2.1")])),
            ["1=own amf false"]
        );
        let changes = directory.set_addresses("amf".into(), vec![address("192.0.2.1"), address("192.0.2.2")]);
        assert_eq!(brief(changes), ["1=own amf false", "2=7 192.0.2.1 true"]);
    }

    #[test]
    fn a_listed_name_that_several_amfs_share_hides_none_of_them() {
        let (mut directory, url) = (Directory::default(), "http://set".parse::<Url>().unwrap());
        let member = |number, root| {
            let own = found(number, root);
            Description { roots: vec![own.roots[0].clone(), url.clone()], ..own }
        };
        let listed =
            config::Amf { name: "own".into(), url: url.clone(), urls: Vec::new(), tais: Vec::new(), nf_id: None };
        directory.set_listed(&[listed]);
        assert_eq!(brief(directory.set_discovered(Time::START, vec![member(7, "http://a")])), ["1=own set false"]);
        let changes = directory.set_discovered(Time::START, vec![member(7, "http://a"), member(8, "http://b")]);
        assert_eq!(brief(changes), ["1=own set false", "2=7 a true", "3=8 b true"]);
    }

    fn found_at(number: u128, roots: [&str; 2]) -> Description {
        Description { roots: roots.map(|root| root.parse().unwrap()).into(), ..found(number, roots[0]) }
    }

    #[test]
    fn an_address_in_common_does_not_make_two_amfs_one() {
        let behind_one_front =
            vec![found_at(7, ["http://front", "http://a"]), found_at(8, ["http://front", "http://b"])];
        let changes = Directory::default().set_discovered(Time::START, behind_one_front);
        assert_eq!(brief(changes), ["1=7 front true", "2=8 front true"]);

        let (mut directory, with_fallback) = (Directory::default(), found_at(7, ["http://a", "http://b"]));
        directory.set_discovered(Time::START, vec![with_fallback.clone(), found(8, "http://b")]);
        assert_eq!(brief(directory.set_discovered(Time::START, vec![with_fallback])), ["2=8 b false"]);
    }

    #[test]
    fn two_profiles_at_one_address_are_one_amf_with_the_areas_of_both() {
        let tais = ["001-01-1", "001-01-2", "001-01-3"].map(|tai| tai.parse::<crate::model::Tai>().unwrap());
        let serving = |place: usize| {
            let served = Rc::new([tais[place].into()].into_iter().collect());
            Description { served, ..found(place as u128, "http://a") }
        };
        let changes = Directory::default().set_discovered(Time::START, vec![serving(0), serving(1)]);
        let [Change::Serve(_, amf)] = &changes[..] else { panic!("{changes:?}") };
        assert_eq!(tais.map(|tai| amf.served.may_serve(tai)), [true, true, false]);
    }
}
