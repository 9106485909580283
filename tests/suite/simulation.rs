//! The seeded simulation, and that its judge notices a gateway that is spoilt from outside.

use pws_iwf::internals::sim::simulation::{Mutation, Play, Replicas, Totals};

fn totals(play: Play, seeds: u64) -> Totals {
    let mut totals = Totals::default();
    for seed in 0..seeds {
        totals.add(&play.run(seed, false).unwrap_or_else(|failure| panic!("{}", failure.story)));
    }
    totals
}

#[test]
fn with_one_replica_no_cell_ends_outside_the_bounds() {
    let totals = totals(Play::new(Replicas::One), 400);
    assert!(totals.due > 1000 && totals.stopped > 1000 && totals.reloads > 300, "{totals}");
    assert_eq!(totals.cells_excused(), 0);
}

#[test]
fn with_a_pool_or_kills_few_cells_do_and_each_has_a_cause() {
    let totals = totals(Play::new(Replicas::Many), 200);
    assert!(totals.due > 500 && totals.cells_excused() * 20 < totals.cells, "{totals}");
}

#[test]
fn the_bounds_hold_for_a_cbc_that_knows_only_4g() {
    let totals = totals(Play { only_4g: true, ..Play::new(Replicas::Any) }, 200);
    assert!(totals.due > 1000 && totals.reloads > 200, "{totals}");
}

#[test]
fn a_roll_call_finds_what_is_dead_and_changes_nothing() {
    let totals = totals(Play { roll_call: true, ..Play::new(Replicas::Any) }, 40);
    assert!(totals.transfers > 40 * totals.requests / 10, "{totals}");
}

#[test]
fn a_seed_plays_the_same_each_time() {
    let play = Play::new(Replicas::Many);
    (0..5).for_each(|seed| assert_eq!(play.run(seed, false), play.run(seed, false)));
}

/// Some seed that passes as it is drawn must break this check once it is spoilt.
fn is_noticed(play: Play, mutation: Mutation, check: &str) {
    let spoilt = Play { mutation: Some(mutation), ..play };
    let breaks = |&seed: &u64| {
        spoilt.run(seed, false).is_err_and(|it| it.breach.check == check) && play.run(seed, false).is_ok()
    };
    assert!((0..500).any(|seed| breaks(&seed)), "with {mutation:?} no seed breaks `{check}`");
}

#[test]
fn each_mutation_is_noticed() {
    for (mutation, check) in [
        (Mutation::DropStops, "stopped and on the air"),
        (Mutation::DropWrites, "due and not on the air"),
        (Mutation::DropRepeats, "due and not on the air"),
        (Mutation::Widen, "never wider"),
        (Mutation::DelayWrites, "stopped and on the air"),
        (Mutation::DelayPrimaries, "no alarm"),
        (Mutation::Multiply, "too many transfers"),
        (Mutation::ClearTestFlag, "never wider"),
        (Mutation::ForgetLimits, "never wider"),
        (Mutation::AnswerTwice, "the Response"),
        (Mutation::DropRestarts, "indications"),
        (Mutation::DropResults, "a false word on a cell"),
        (Mutation::DropEvents, "lost in silence"),
        (Mutation::KeepSubscriptions, "subscriptions"),
    ] {
        is_noticed(Play::new(Replicas::One), mutation, check);
    }
}

#[test]
fn no_cause_excuses_a_pool_that_drops_requests() {
    is_noticed(Play::new(Replicas::Many), Mutation::DropStops, "stopped and on the air");
    is_noticed(Play::new(Replicas::Many), Mutation::DropWrites, "due and not on the air");
}

#[test]
fn a_4g_cbc_that_hears_of_no_restart_or_is_mapped_too_wide_is_noticed() {
    let play = Play { only_4g: true, ..Play::new(Replicas::One) };
    is_noticed(play, Mutation::DropRestarts, "due and not on the air");
    is_noticed(play, Mutation::Widen, "never wider");
}

#[test]
fn a_story_tells_of_the_stop_and_of_the_cell_that_goes_on() {
    let play = Play { mutation: Some(Mutation::DropStops), ..Play::new(Replicas::One) };
    let mut failures = (0..100).filter_map(|seed| play.run(seed, false).err());
    let story = failures.find(|it| it.breach.check == "stopped and on the air").unwrap().story;
    assert!(["the cell: ", " Stop", " ON"].iter().all(|words| story.contains(words)), "{story}");
}
