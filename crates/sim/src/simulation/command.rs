//! `pws-sim simulate`.

use std::collections::BTreeMap;
use std::panic::catch_unwind;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Breach, Failure, Mutation, Play, Totals};
use crate::terminal::say;

/// How many seeds are named for each check that is broken.
const SHOWN: usize = 8;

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
    /// Print a failing seed's history, cut to the warning and the cell at fault. With --seeds, the shortest for each check.
    #[arg(long)]
    brief: bool,
    #[command(flatten)]
    play: Play,
    /// Name a rule that earlier releases could take out of the gateway. Some have a mutation in their place.
    #[arg(long, value_name = "RULE", value_parser = FORMER_RULES, hide_possible_values = true)]
    without: Option<String>,
}

/// The seeds that break one check.
#[derive(Default)]
struct Broken {
    /// Each with the number of lines in its story.
    seeds: Vec<(usize, u64)>,
    shortest_story: String,
}

/// What came of many seeds.
#[derive(Default)]
struct Findings {
    totals: Totals,
    broken: BTreeMap<&'static str, Broken>,
}

impl Findings {
    fn add_failure(&mut self, seed: u64, Failure { breach, story }: Failure) {
        let broken = self.broken.entry(breach.check).or_default();
        let entry = (story.lines().count(), seed);
        let place = broken.seeds.partition_point(|other| *other < entry);
        broken.seeds.insert(place, entry);
        if place == 0 {
            broken.shortest_story = story;
        }
    }
}

impl Arguments {
    pub fn run(mut self) -> Result<(), String> {
        if let Some(rule) = &self.without {
            self.play.mutation = Mutation::for_rule(rule).or(self.play.mutation);
            match self.play.mutation {
                Some(mutation) => say(format_args!("The rule `{rule}` is gone. The mutation {mutation:?} is played.")),
                None => say(format_args!("The rule `{rule}` is gone. The whole gateway is played.")),
            }
        }
        if let Some(seed) = self.seed {
            return self.play.run(seed, !self.brief).map(say).map_err(|failure| {
                say(&failure.story);
                format!("seed {seed} breaks a promise")
            });
        }
        let Findings { totals, broken } = self.run_all()?;
        for Broken { seeds, shortest_story } in broken.values() {
            match self.brief {
                true => say(format_args!("{shortest_story}\n")),
                false => {
                    say(format_args!("seed {}: {}", seeds[0].1, shortest_story.lines().last().unwrap_or_default()))
                }
            }
        }
        for (check, Broken { seeds, .. }) in &broken {
            let shortest: Vec<_> = seeds.iter().take(SHOWN).map(|(_, seed)| seed).collect();
            say(format_args!("{} seeds: {check}; the shortest are {shortest:?}", seeds.len()));
        }
        let failed = broken.values().map(|broken| broken.seeds.len() as u64).sum::<u64>();
        say(format_args!("{} of {} seeds keep the promises: {totals}", self.seeds - failed, self.seeds));
        if failed == 0 {
            Ok(())
        } else {
            Err(format!("{failed} seeds break a promise; show one with --seed N --brief"))
        }
    }

    /// On every core. An assertion that fails in the gateway is a finding as any other.
    fn run_all(&self) -> Result<Findings, String> {
        let (next, play) = (AtomicU64::new(0), self.play);
        let findings = Mutex::new(Findings::default());
        let work = || {
            for seed in
                std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&it| it < self.seeds)
            {
                let result = catch_unwind(|| play.run(seed, false));
                let Ok(mut findings) = findings.lock() else { return };
                match result {
                    Ok(Ok(totals)) => findings.totals.add(&totals),
                    Ok(Err(failure)) => findings.add_failure(seed, *failure),
                    Err(_) => {
                        let breach = Breach::new("a panic", String::new());
                        findings.add_failure(seed, Failure { breach, story: format!("seed {seed} panics") });
                    }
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
