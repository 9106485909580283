//! Plays with CBCs that know only 4G. A seed also draws a network, an area map, and a way to reload.
//!
//! The world is the same as for 5G. The oracle reads the map's pairs as they were drawn, and no code of the gateway.

mod draw;
mod map;
mod oracle;

pub use draw::play;
pub use map::Map;
pub use oracle::{Totals, judge};

use super::scenario::Scenario;
use super::world;

pub struct Play {
    pub scenario: Scenario,
    /// What the operator means. The gateway reads it as a file.
    pub map: Map,
    pub max_indication_bytes: usize,
    /// No fault can keep a request or a restart from anyone, so every reload must work.
    pub is_orderly: bool,
}

/// What was checked, or which promise was broken and how.
pub fn run_seed(seed: u64, traces: bool) -> Result<Totals, String> {
    let play = play(seed)?;
    if traces {
        crate::terminal::say(format_args!(
            "The CBC reloads by {:?}. The map:\n{}",
            play.scenario.reloads_in_4g, play.map.file
        ));
    }
    judge(&play, &world::play(&play.scenario, traces))
}
