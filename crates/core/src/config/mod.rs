//! Settings: their types and defaults, reading them, and checking that they make sense.

mod changes;
mod check;
mod evidence;
pub mod notes;
mod read;
mod settings;
mod values;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use evidence::*;
pub use settings::*;

use crate::interwork::area_map::AreaMap;
use crate::interwork::policy::{LegacyAreas, Limits, Policy};
use crate::network::Inventory;

/// The `cbc` label of every CBC that has no name.
pub const UNNAMED_CBC: &str = "other";
/// Linux sends no SCTP message over its send buffer, which an unprivileged process can raise to about this.
const MAX_SENDABLE: usize = 400_000;

/// The settings, with the area maps and the inventory that they name read in.
#[derive(Debug, Clone)]
pub struct Loaded {
    pub config: Config,
    pub default_policy: Arc<Policy>,
    /// One for each `[[cbc]]` entry.
    pub policies: Vec<Arc<Policy>>,
    /// Each area map, with its number of pairs.
    pub area_maps: Vec<(PathBuf, usize)>,
    pub inventory: Option<Arc<Inventory>>,
    /// What is valid in a file and probably wrong.
    pub notes: Vec<String>,
}

impl Loaded {
    /// Reads a file and the environment. An error is one line that names the key.
    pub fn from_file(path: &Path) -> Result<Self, String> {
        let in_file = |fault: String| format!("{}: {fault}", path.display());
        let written = Config::written(path, std::env::vars_os()).map_err(in_file)?;
        let mut loaded = Config::from_written(written.clone(), path).and_then(Self::new).map_err(in_file)?;
        loaded.notes = notes::of(&loaded, &written, path);
        Ok(loaded)
    }

    pub fn new(config: Config) -> Result<Self, String> {
        config.check()?;
        let mut maps = BTreeMap::<PathBuf, Arc<AreaMap>>::new();
        let mut policy = |key: String, cbc: Option<&Cbc>| {
            let own = cbc.map(|cbc| &cbc.legacy);
            let areas = own.and_then(|own| own.areas).unwrap_or(config.legacy.areas);
            let area_map = match own.and_then(|own| own.area_map.as_ref()).or(config.legacy.area_map.as_ref()) {
                Some(path) if !maps.contains_key(path) => {
                    let map = read_map(path).map_err(|fault| format!("{key}.area_map: {}: {fault}", path.display()))?;
                    maps.entry(path.clone()).or_insert(map.into()).clone()
                }
                Some(path) => maps[path].clone(),
                None if areas == LegacyAreas::Translate => {
                    return Err(format!("{key}.area_map: `translate` needs an area map"));
                }
                None => Arc::default(),
            };
            let max_bytes = cbc.and_then(|cbc| cbc.max_indication_bytes).unwrap_or(config.sbc.max_indication_bytes);
            let indications = cbc.and_then(|cbc| cbc.legacy.indications.or(cbc.indications));
            Ok(Arc::new(Policy {
                strict: cbc.and_then(|cbc| cbc.strict).unwrap_or(config.sbc.strict),
                test_flag: config.sbc.test_flag,
                test_only: cbc.is_some_and(|cbc| cbc.test_only),
                roll_call_id: config.roll_call_id(),
                always_asks: config.results.ask == Ask::Always,
                areas,
                rats: own.and_then(|own| own.rats.clone()).unwrap_or_else(|| config.legacy.rats.clone()),
                area_map,
                indications: indications.unwrap_or(config.legacy.indications),
                max_indication_bytes: max_bytes.min(MAX_SENDABLE),
                limits: cbc.map(limits).unwrap_or_default(),
                keep_on_air: cbc.is_some_and(|cbc| cbc.keep_on_air),
                max_ngap_bytes: config.n50.max_ngap_bytes,
            }))
        };
        let default_policy = policy("legacy".into(), None)?;
        let policies =
            config.cbc.iter().enumerate().map(|(index, cbc)| policy(format!("cbc[{index}].legacy"), Some(cbc)));
        let policies = policies.collect::<Result<_, _>>()?;
        let area_maps = maps.into_iter().map(|(path, map)| (path, map.pairs())).collect();
        let inventory = config.network.inventory.as_ref().map(|path| Inventory::from_file(path, &config.network));
        let inventory = inventory.transpose().map_err(|fault| format!("network.inventory: {fault}"))?.map(Arc::new);
        Ok(Self { config, default_policy, policies, area_maps, inventory, notes: Vec::new() })
    }

    /// At a reload: `config` differs from what was read in the settings that need a restart.
    pub fn put_in_force(&mut self, config: Config) {
        for policy in self.policies.iter_mut().chain([&mut self.default_policy]) {
            let policy = Arc::make_mut(policy);
            policy.roll_call_id = config.roll_call_id();
            policy.always_asks = config.results.ask == Ask::Always;
            policy.max_ngap_bytes = config.n50.max_ngap_bytes;
        }
        self.config = config;
    }

    /// Each area map once, with its path.
    pub fn distinct_maps(&self) -> BTreeMap<&Path, &AreaMap> {
        let own = self.config.cbc.iter().zip(&self.policies).map(|(cbc, policy)| (&cbc.legacy.area_map, policy));
        let all = own.chain([(&self.config.legacy.area_map, &self.default_policy)]);
        all.filter_map(|(path, policy)| Some((path.as_deref()?, &*policy.area_map))).collect()
    }

    pub fn allows(&self, address: IpAddr) -> bool {
        self.config.sbc.allow.iter().any(|network| network.contains(&address))
    }

    /// The name and the policy of the CBC at an address. The longest prefix wins.
    pub fn cbc_at(&self, address: IpAddr) -> (Option<&str>, &Arc<Policy>) {
        let prefix =
            |cbc: &Cbc| cbc.addresses.iter().filter(|it| it.contains(&address)).map(|it| it.prefix_len()).max();
        let matching = self.config.cbc.iter().zip(&self.policies).filter(|(cbc, _)| prefix(cbc).is_some());
        matching
            .max_by_key(|(cbc, _)| prefix(cbc))
            .map_or((None, &self.default_policy), |(cbc, policy)| (Some(&cbc.name), policy))
    }
}

fn limits(cbc: &Cbc) -> Limits {
    Limits { message_ids: cbc.message_ids.clone(), nationwide: cbc.nationwide, stop_all: cbc.stop_all }
}

fn read_map(path: &Path) -> Result<AreaMap, String> {
    AreaMap::read(std::fs::File::open(path).map_err(|error| error.to_string())?).map_err(|error| error.to_string())
}
