//! A deterministic simulation: whole replicas on virtual time, among CBCs, AMFs, an NRF, proxies, cells and handsets.
//!
//! A seed [`draw`]s a [`scenario`]. The [`world`] plays it and keeps a [`history`]. The [`judge`] holds that to the
//! promises. The peers are written from the specifications, and share only the codecs with the gateway.

mod cells;
mod command;
pub mod draw;
pub mod history;
pub mod judge;
mod mutation;
mod only_4g;
mod plots;
mod roll_call;
pub mod scenario;
mod story;
pub mod world;

pub use command::Arguments;
pub use draw::Replicas;
pub use judge::{Breach, Totals};
pub use mutation::Mutation;

/// What is played, beside the seed.
#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Play {
    /// Which deployments are drawn.
    #[arg(long, value_enum, default_value_t = Replicas::Any)]
    pub replicas: Replicas,
    /// Run a roll call beside the requests, and give it dead nodes, callbacks and AMFs to find.
    #[arg(long)]
    pub roll_call: bool,
    /// Play with CBCs that know only 4G, and drawn area maps.
    #[arg(long = "only-4g", conflicts_with = "roll_call")]
    pub only_4g: bool,
    /// Spoil the gateway from outside, to see that the judge notices.
    #[arg(long = "mutate", value_enum, value_name = "MUTATION")]
    pub mutation: Option<Mutation>,
}

/// A seed that breaks a promise.
#[derive(Debug, PartialEq, Eq)]
pub struct Failure {
    pub breach: Breach,
    /// Its history, cut to the warning and the cell that the breach is about.
    pub story: String,
}

impl Play {
    pub fn new(replicas: Replicas) -> Self {
        Self { replicas, roll_call: false, only_4g: false, mutation: None }
    }

    /// What was checked, or which promise was broken and how. With `traces` it prints every event.
    pub fn run(self, seed: u64, traces: bool) -> Result<Totals, Box<Failure>> {
        let mut scenario = draw::scenario(seed, self.replicas);
        scenario.mutation = self.mutation;
        if self.only_4g {
            only_4g::convert(&mut scenario);
        } else if self.roll_call {
            roll_call::add_to(&mut scenario);
        }
        let history = world::play(&scenario, traces);
        let verdict = judge::judge(&scenario, &history).and_then(|totals| {
            let finding = if self.roll_call { roll_call::judge(&scenario, &history) } else { Ok(()) };
            finding.map(|()| totals).map_err(|detail| Breach::new("roll call", detail))
        });
        verdict.map_err(|breach| Box::new(Failure { story: story::tell(&scenario, &history, &breach), breach }))
    }
}
