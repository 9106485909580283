//! SBc-AP to NGAP for a warning with many NR cells: the gateway's own path, and `rasn` doing the same.

#[path = "../tests/suite/codec/reference.rs"]
mod reference;

use std::hint::black_box;
use std::time::{Duration, Instant};

use pws_iwf::internals::codec::{ngap, sbcap};
use pws_iwf::internals::config::{Config, Loaded};
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::sim::load;

const ROUNDS: usize = 15;

fn time(repeats: u32, work: impl Fn() -> Vec<u8>) -> Duration {
    let started = Instant::now();
    (0..repeats).for_each(|_| drop(black_box(work())));
    started.elapsed() / repeats
}

fn main() {
    let policy = Loaded::new(Config::default()).expect("the defaults are valid").default_policy;
    for cells in [1638, 16_384] {
        let sbc = load::request(0, cells).encode();
        let own = || match judge(sbcap::decode(black_box(&sbc)), &policy).ruling {
            Ruling::Forward(plan) => ngap::encode_request(plan.id, &plan.operation, plan.targets[0].area.as_ref()),
            other => panic!("{other:?}"),
        };
        let rasn = || reference::to_ngap(black_box(&sbc));
        assert!(own() == rasn(), "the octets differ");
        let mut rounds: Vec<_> = (0..ROUNDS).map(|_| (time(200, own), time(5, rasn))).collect();
        let ratio = |(own, rasn): (Duration, Duration)| rasn.div_duration_f64(own);
        rounds.sort_by(|a, b| ratio(*a).total_cmp(&ratio(*b)));
        let (own, rasn) = rounds[ROUNDS / 2];
        let [least, median, most] = [0, ROUNDS / 2, ROUNDS - 1].map(|round| ratio(rounds[round]));
        println!(
            "{cells} cells: pws-iwf {own:.1?}, rasn {rasn:.1?}: {median:.0} times faster ({least:.0} to {most:.0}), same octets"
        );
    }
}
