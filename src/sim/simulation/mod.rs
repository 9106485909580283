//! A deterministic simulation: the gateway's interworking and delivery code, on virtual time, before a simulated RAN.
//!
//! A seed draws a [`scenario`]. The [`world`] plays it and keeps a history. The [`oracle`] holds that to the promises.

mod oracle;
mod scenario;
mod world;

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

pub use oracle::Totals;

use crate::tools::say;

/// A rule to take out, to see that the simulation notices.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Rule {
    /// Dependent requests go in order, and are repeated if that order is upset.
    Ordering,
    /// A Write that a later request covers is not redelivered.
    Cover,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Run the seeds from 0 to this, less one.
    #[arg(long, default_value_t = 500)]
    seeds: u64,
    /// Replay one seed, and print every event.
    #[arg(long, conflicts_with = "seeds")]
    seed: Option<u64>,
    /// Take a rule out of the gateway.
    #[arg(long, value_name = "RULE")]
    without: Option<Rule>,
}

/// What was checked, or which promise was broken and how.
pub fn run_seed(seed: u64, without: Option<Rule>, traces: bool) -> Result<Totals, String> {
    let scenario = scenario::Scenario::draw(seed);
    oracle::judge(&scenario, &world::play(&scenario, without, traces))
}

impl Arguments {
    pub fn run(self) -> Result<(), String> {
        if let Some(seed) = self.seed {
            return run_seed(seed, self.without, true).map(say);
        }
        let (next, results) = (AtomicU64::new(0), Mutex::new((Totals::default(), Vec::new())));
        let work = || {
            for seed in
                std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&seed| seed < self.seeds)
            {
                let result = run_seed(seed, self.without, false);
                let Ok(mut results) = results.lock() else { return };
                match result {
                    Ok(totals) => results.0.add(&totals),
                    Err(breach) => results.1.push((seed, breach)),
                }
            }
        };
        std::thread::scope(|scope| {
            (0..std::thread::available_parallelism().map_or(1, usize::from)).for_each(|_| drop(scope.spawn(work)))
        });
        let (totals, mut breaches) = results.into_inner().map_err(|error| error.to_string())?;
        breaches.sort();
        breaches.iter().take(5).for_each(|(seed, breach)| say(format_args!("seed {seed}: {breach}")));
        say(format_args!("{} of {} seeds keep the promises: {totals}", self.seeds - breaches.len() as u64, self.seeds));
        breaches.first().map_or(Ok(()), |(seed, _)| {
            Err(format!("{} seeds break a promise; replay one with --seed {seed}", breaches.len()))
        })
    }
}
