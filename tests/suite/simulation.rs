//! The seeded simulation, and that each of its checks can fail.

use pws_iwf::internals::sim::simulation::{Rule, Totals, run_seed};

#[test]
fn five_hundred_seeds_keep_the_promises() {
    let mut totals = Totals::default();
    for seed in 0..500 {
        totals.add(&run_seed(seed, None, false).unwrap_or_else(|breach| panic!("seed {seed}: {breach}")));
    }
    assert!(totals.partial > 100 && totals.repeats > 100 && totals.superseded > 10, "{totals}");
    assert!(totals.cells_out_of_order() * 20 < totals.cells_in_order, "{totals}");
    assert_eq!(run_seed(7, None, false), run_seed(7, None, false));
}

#[test]
fn each_rule_is_missed_when_it_is_taken_out() {
    for rule in Rule::ALL {
        let caught = (0..5000).find(|&seed| run_seed(seed, Some(rule), false).is_err());
        assert!(caught.is_some_and(|seed| run_seed(seed, None, false).is_ok()), "{rule:?}");
    }
}
