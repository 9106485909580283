//! The simulation with CBCs that know only 4G, and that each of its checks can fail.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::model::Operation;
use pws_iwf::internals::sim::simulation::only_4g::{self, Play, Totals, judge, run_seed};
use pws_iwf::internals::sim::simulation::world;

#[test]
fn two_hundred_seeds_keep_the_promises() {
    let mut totals = Totals::default();
    for seed in 0..200 {
        totals.add(&run_seed(seed, false).unwrap_or_else(|breach| panic!("seed {seed}: {breach}")));
    }
    assert!(totals.restored > 500 && totals.excused * 5 < totals.restored, "{totals}");
}

/// Some seed that passes as it is drawn must break this check once it is spoilt.
fn is_noticed(check: &str, spoilt: impl Fn(Play) -> Result<Totals, String>) {
    let breaks = |seed: &u64| spoilt(only_4g::play(*seed).unwrap()).is_err_and(|breach| breach.starts_with(check));
    let seed = (0..300).find(breaks).unwrap_or_else(|| panic!("no seed breaks `{check}`"));
    assert!(run_seed(seed, false).is_ok());
}

fn played(play: &Play) -> Result<Totals, String> {
    judge(play, &world::play(&play.scenario, false))
}

#[test]
fn a_message_that_a_4g_cbc_cannot_read_is_noticed() {
    for (check, from, to) in [("4G terms", "'4g'", "'5gs'"), ("the size", "= 100", "= 1500")] {
        is_noticed(check, |mut play| {
            play.scenario.further_settings = play.scenario.further_settings.replace(from, to);
            played(&play)
        });
    }
}

#[test]
fn a_gateway_that_maps_too_much_is_noticed() {
    is_noticed("never wider", |mut play| {
        let wider = (1..=3).flat_map(|from| (1..=3).map(move |to| format!("tai:001-01-{from},tai:001-01-{to}\n")));
        let file = format!("from,to\n{}", wider.collect::<String>());
        play.scenario.area_map = Some(AreaMap::read(file.as_bytes()).unwrap().into());
        played(&play)
    });
}

#[test]
fn a_reload_that_leaves_its_warnings_area_is_noticed() {
    // Runs that have not seen a Write send what its reload names. Here they are made out to have seen it.
    is_noticed("never wider", |play| {
        let mut history = world::play(&play.scenario, false);
        let last_run = history.runs.len() - 1;
        for handled in history.requests.iter_mut().flat_map(|sent| &mut sent.handled) {
            handled.run = last_run;
        }
        judge(&play, &history)
    });
}

#[test]
fn a_warning_that_outlives_its_stop_is_noticed() {
    is_noticed("the Stop", |play| {
        let mut history = world::play(&play.scenario, false);
        let first = history.requests[0].request.clone();
        history.requests.last_mut().unwrap().request = Request { operation: Operation::Stop, ..first };
        history.applied.clear();
        judge(&play, &history)
    });
}
