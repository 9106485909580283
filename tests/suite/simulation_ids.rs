//! The simulation, narrowed to where subscriptions are at risk: two replicas, and an AMF that restarts and counts its
//! ids from 1 again. `PWS_ID_SEEDS` sets the number of seeds, and `PWS_ID_TRACE` replays one.

use std::time::Duration;

use pws_iwf::internals::model::Time;
use pws_iwf::internals::sim::simulation::scenario::{Amf, AmfFault, Deployment, Happening, Scenario};
use pws_iwf::internals::sim::simulation::{Replicas, draw, world};

/// Long enough for an id to be left, and then deleted.
const AFTER_RESTART: Duration = Duration::from_secs(55);

fn last_restart(amf: &Amf) -> Option<Time> {
    let restarts = amf.faults.0.iter().filter(|(span, fault)| *fault == AmfFault::Restarts && span.end < Time::NEVER);
    restarts.map(|(span, _)| span.end).max()
}

/// `None` if no AMF of that seed restarts.
fn narrowed(seed: u64) -> Option<Scenario> {
    let mut scenario = draw::scenario(seed, Replicas::Many);
    let (amf, restarted) = scenario.amfs.iter().find_map(|amf| Some((amf.clone(), last_restart(amf)?)))?;
    scenario.amfs = vec![Amf { has_short_ids: true, listed: Time::START..Time::NEVER, ..amf }];
    scenario.deployment = Deployment::Pool;
    scenario.nrf = None;
    scenario.settings_change = Time::NEVER;
    scenario.end = restarted + AFTER_RESTART;
    // Few requests leave a restart behind a proxy unseen.
    let mut requests = 0;
    scenario.happenings.retain(|(_, happening)| {
        let is_request = matches!(happening, Happening::Request { .. });
        requests += u64::from(is_request);
        !is_request || requests <= seed % 4
    });
    Some(scenario)
}

fn breaches() -> impl Iterator<Item = String> {
    let seeds = std::env::var("PWS_ID_SEEDS").map_or(1000, |text| text.parse().unwrap());
    let traced = std::env::var("PWS_ID_TRACE").ok().map(|text| text.parse::<u64>().unwrap());
    (0..seeds).filter(move |&seed| traced.is_none_or(|only| only == seed)).filter_map(narrowed).filter_map(
        move |scenario| {
            let (_, complaint) = world::play(&scenario, traced.is_some()).complaints.into_iter().next()?;
            Some(format!("seed {}: {complaint}", scenario.seed))
        },
    )
}

#[test]
fn no_replica_deletes_anothers_subscription() {
    assert_eq!(breaches().collect::<Vec<_>>(), [""; 0]);
}
