//! A deterministic simulation: whole replicas on virtual time, among CBCs, AMFs, an NRF, proxies, cells and handsets.
//!
//! A seed [`draw`]s a [`scenario`]. The [`world`] plays it and keeps a [`history`]. The [`oracle`] holds that to the
//! promises. The peers are written from the specifications, and share only the codecs with the gateway.

pub mod draw;
pub mod history;
pub mod only_4g;
mod oracle;
mod plots;
pub mod roll_call;
pub mod scenario;
pub mod world;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

pub use oracle::Totals;

use crate::terminal::say;

/// How many seeds are printed for each kind of breach, which is named before its colon.
const SHOWN: usize = 5;

/// What `--without` took in earlier releases.
const FORMER_RULES: [&str; 21] = [
    "ordering",
    "cover",
    "primary-first",
    "later-type-last",
    "independence",
    "repair",
    "needful-repair",
    "wait-everywhere",
    "hurry",
    "long-stops",
    "widening",
    "own-cancel",
    "true-response",
    "duplicates",
    "last-state",
    "holding",
    "renewal",
    "tidying",
    "caution",
    "keep-unlisted",
    "shared-token",
];

#[derive(clap::Args)]
pub struct Arguments {
    /// Run the seeds from 0 to this, less one.
    #[arg(long, default_value_t = 500)]
    seeds: u64,
    /// Replay one seed, and print every event.
    #[arg(long, conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Name a rule that earlier releases could take out. The gateway has no such switches now.
    #[arg(long, value_name = "RULE", value_parser = FORMER_RULES, hide_possible_values = true)]
    without: Option<String>,
    /// Run a roll call beside the requests, and give it dead nodes, callbacks and AMFs to find.
    #[arg(long)]
    roll_call: bool,
    /// Play with CBCs that know only 4G, and drawn area maps.
    #[arg(long = "only-4g", conflicts_with = "roll_call")]
    only_4g: bool,
}

/// What was checked, or which promise was broken and how.
pub fn run_seed(seed: u64, traces: bool) -> Result<Totals, String> {
    let scenario = draw::scenario(seed);
    oracle::judge(&scenario, &world::play(&scenario, traces))
}

/// What came of many seeds.
#[derive(Default)]
struct Findings<T> {
    totals: T,
    breaches: Vec<(u64, String)>,
}

/// Plays one seed, and perhaps prints every event.
type RunSeed<T> = fn(u64, bool) -> Result<T, String>;

impl Arguments {
    pub fn run(self) -> Result<(), String> {
        if let Some(rule) = &self.without {
            say(format_args!("The rule `{rule}` is gone as a switch, so the whole gateway is played."));
        }
        if self.only_4g {
            self.run_with(only_4g::run_seed, only_4g::Totals::add)
        } else if self.roll_call {
            self.run_with(roll_call::run_seed, Totals::add)
        } else {
            self.run_with(run_seed, Totals::add)
        }
    }

    fn run_with<T: Default + Display + Send>(self, run_seed: RunSeed<T>, add: fn(&mut T, &T)) -> Result<(), String> {
        if let Some(seed) = self.seed {
            return run_seed(seed, true).map(say);
        }
        let Findings { totals, mut breaches } = self.run_all(run_seed, add)?;
        breaches.sort();
        let mut kinds = BTreeMap::<&str, usize>::new();
        for (seed, breach) in &breaches {
            let count = kinds.entry(breach.split(':').next().unwrap_or_default()).or_default();
            *count += 1;
            if *count <= SHOWN {
                say(format_args!("seed {seed}: {breach}"));
            }
        }
        for (kind, count) in kinds {
            say(format_args!("{count} seeds: {kind}"));
        }
        say(format_args!("{} of {} seeds keep the promises: {totals}", self.seeds - breaches.len() as u64, self.seeds));
        match breaches.first() {
            Some((seed, _)) => Err(format!("{} seeds break a promise; replay one with --seed {seed}", breaches.len())),
            None => Ok(()),
        }
    }

    /// On every core.
    fn run_all<T: Default + Send>(&self, run_seed: RunSeed<T>, add: fn(&mut T, &T)) -> Result<Findings<T>, String> {
        let next = AtomicU64::new(0);
        let findings = Mutex::new(Findings::default());
        let work = || {
            loop {
                let seed = next.fetch_add(1, Ordering::Relaxed);
                if seed >= self.seeds {
                    return;
                }
                let result = run_seed(seed, false);
                let Ok(mut findings) = findings.lock() else { return };
                match result {
                    Ok(totals) => add(&mut findings.totals, &totals),
                    Err(breach) => findings.breaches.push((seed, breach)),
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
                scope.spawn(work);
            }
        });
        findings.into_inner().map_err(|error| error.to_string())
    }
}
