//! The seeded simulation.

use pws_iwf::internals::sim::simulation::{Totals, run_seed};

#[test]
fn five_hundred_seeds_keep_the_promises() {
    let mut totals = Totals::default();
    for seed in 0..500 {
        totals.add(&run_seed(seed, false).unwrap_or_else(|breach| panic!("seed {seed}: {breach}")));
    }
    assert!(totals.partial > 100 && totals.repeats > 100 && totals.superseded > 10, "{totals}");
    assert!(totals.cells_out_of_order() * 20 < totals.cells_in_order, "{totals}");
    assert_eq!(run_seed(7, false), run_seed(7, false));
}
