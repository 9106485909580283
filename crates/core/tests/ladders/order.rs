//! Waiting, and the repeats that give the order.

use pws_iwf_core::model::Fault;

use crate::ladder::Ladder;
use crate::requests::*;

#[test]
fn a_request_waits_only_if_it_may_meet_an_earlier_one_and_their_order_matters() {
    let text = |id| write(id, 1).replacing();
    for (first, second, waits) in [
        (stop(1, 1), stop_all(), false),
        (stop(1, 1), stop(1, 2), false),
        (write(1, 1), write(1, 2), false),
        (text(1), text(1), false),
        (write(1, 1), stop(1, 2), true),
        (write(1, 1), stop(2, 1), false),
        (stop_all(), primary(1), true),
        (write(1, 1), text(2), true),
        (text(1), write(2, 1), true),
        (primary(1), tsunami(1), true),
        (primary(1), primary(1), false),
        (primary(1), text(4352), true),
        (primary(2), text(4352), false),
        (primary(1), write(4370, 1), false),
        (text(1).in_tais(&[1]).in_4g(), text(2), false),
        (text(1).at_node(1), text(2).at_node(2), false),
        (text(1).at_node(1), text(2).at_node(1), true),
        (text(1).at_node(1), stop(1, 1).in_cells([7]), true),
        (text(1).at_node(1), text(4370), false),
        (primary(1).at_node(1), tsunami(1), false),
        (text(1).in_cells([1, 2]), stop(1, 1).in_cells(3..1000), false),
        (text(1).in_cells([1, 999]), stop(1, 1).in_cells(3..1000), true),
        (text(1).in_tais(&[1]), text(2).in_tais(&[2]), true),
        (text(1).test(), text(2), false),
    ] {
        let mut ladder = Ladder::new(1);
        ladder.send(first.clone());
        assert_eq!(ladder.send(second.clone()).is_empty(), waits, "{first:?} and then {second:?}");
    }
}

#[test]
fn with_healthy_amfs_requests_go_once_each_and_in_order() {
    let mut ladder = Ladder::new(2);
    let sent = [write(1, 1), stop(1, 1), write(3, 1).replacing(), write(3, 2).replacing()].map(|it| ladder.send(it));
    assert_eq!(sent, ["1a 1b", "", "", ""]);
    assert_eq!(ladder.answer_all("a", ok), 4);
    ladder.sent();
    assert_eq!(ladder.end("1b", ok()), "2b 3b");
    assert_eq!(ladder.answer_all("", ok), 3);
}

#[test]
fn a_wait_is_short_and_what_has_passed_is_repeated() {
    for (first, second, patience) in [(write(1, 1), stop(1, 1), 1000), (primary(1), tsunami(1), 250)] {
        let mut ladder = Ladder::new(1);
        assert_eq!(
            [ladder.send(first), ladder.send(second), ladder.wait(patience - 1), ladder.wait(1)],
            ["1a", "", "", "2a"]
        );
        assert_eq!([ladder.end("2a", ok()), ladder.end("1a", ok()), ladder.end("2a", ok())], ["2=0", "1=0 2a", ""]);
    }
}

#[test]
fn a_wait_never_lasts_through_a_pause() {
    let mut ladder = Ladder::new(1);
    assert_eq!([ladder.send(primary(1)), ladder.send(tsunami(1)), ladder.end("1a", busy())], ["1a", "", "2a"]);
    assert_eq!([ladder.end("2a", ok()), ladder.wait(100), ladder.end("1a", ok())], ["2=0", "1a", "1=0 2a"]);
}

#[test]
fn however_many_things_undo_a_request_one_repeat_follows() {
    let mut ladder = Ladder::new(1);
    (1..=5).for_each(|gnb| drop(ladder.send(write(1, 1).at_node(gnb))));
    assert_eq!([ladder.send(stop(1, 1)), ladder.wait(1000)], ["", "6a"]);
    assert_eq!(["1a", "2a", "3a", "4a", "5a"].map(|it| ladder.end(it, ok())), ["1=0", "2=0", "3=0", "4=0", "5=0"]);
    assert_eq!([ladder.end("6a", ok()), ladder.end("6a", ok())], ["6=0 6a", ""]);
}

#[test]
fn twenty_primaries_at_a_slow_amf_take_at_most_three_transfers_each() {
    let (mut ladder, mut open, mut attempts) = (Ladder::new(1), Vec::new(), [0; 21]);
    for tick in 0..400 {
        let mut steps = ladder.wait(50);
        if tick % 10 == 0 && tick < 200 {
            steps = format!("{steps} {}", ladder.send(tsunami(tick / 10)));
        }
        for (_, name) in open.extract_if(.., |(ends, _): &mut (u16, String)| *ends == tick).collect::<Vec<_>>() {
            steps = format!("{steps} {}", ladder.end(&name, ok()));
        }
        for name in steps.split(' ').filter(|step| step.ends_with('a')) {
            attempts[name.trim_end_matches('a').parse::<usize>().unwrap()] += 1;
            open.push((tick + 24, name.into()));
        }
    }
    assert!(attempts[1..].iter().all(|count| (1..=3).contains(count)), "{attempts:?}");
    assert!(ladder.sent().ends_with("primary 4353/19 NR everywhere") && open.is_empty());
}

#[test]
fn what_an_amf_cannot_make_up_for_the_others_owe() {
    for (own_amf, steps) in [(ok(), ""), (down(), "2a"), (busy(), "2a"), (refused(), "2a 2:partial")] {
        let mut ladder = Ladder::new(2);
        ladder.send(write(1, 1));
        ladder.end("1a", ok());
        assert_eq!([ladder.send(stop(1, 1)), ladder.end("2a", ok()), ladder.end("1b", ok())], ["2a", "2=0", "2b"]);
        let first = ladder.end("2b", own_amf);
        let rest = if first.is_empty() { String::new() } else { ladder.end("2a", ok()) };
        assert_eq!(format!("{first} {rest}").trim(), steps);
    }
}

#[test]
fn a_stop_is_repeated_after_a_write_whose_answer_never_came() {
    for late in [ok(), Err(Fault::silent())] {
        let mut ladder = Ladder::new(1);
        ladder.send(write(1, 1));
        assert_eq!([ladder.wait(3000), ladder.send(stop(1, 1)), ladder.end("2a", ok())], ["1=10", "2a", "2=0"]);
        assert_eq!(ladder.end("1a", late), "2a");
    }
}

#[test]
fn a_late_copy_of_a_text_that_comes_after_its_stop_does_not_end_what_has_joined_it() {
    let (mut ladder, etws) = (Ladder::new(2), || write(4352, 1).replacing());
    ladder.ask(etws());
    ladder.ask(write(4370, 1));
    ladder.send(etws());
    ladder.end("3a", ok());
    assert_eq!([ladder.send(stop(4352, 1)), ladder.end("4a", ok()), ladder.end("3b", ok())], ["4a", "4=0", "4b 2b"]);
}

#[test]
fn a_secondary_waits_out_its_primarys_retries() {
    let mut ladder = Ladder::new(1);
    assert_eq!([ladder.send(primary(1)), ladder.send(write(4352, 1).replacing())], ["1a", ""]);
    assert_eq!(
        [ladder.end("1a", status(503, None, Some(2))), ladder.wait(2000), ladder.end("1a", ok())],
        ["", "1a", "1=0 2a"]
    );
}

#[test]
fn an_amf_that_refuses_a_primary_gets_its_secondary_only_when_no_other_can_bring_it() {
    let mut ladder = Ladder::new(2);
    ladder.send(tsunami(1));
    ladder.send(write(4353, 1).replacing());
    assert_eq!([ladder.end("1a", refused()), ladder.end("1b", busy()), ladder.wait(1500)], ["", "", "1b"]);
    assert_eq!(ladder.end("1b", ok()), "1=0 1:partial 2a 2b");
}

#[test]
fn a_secondary_does_not_pass_the_reloads_of_its_own_primary() {
    let mut ladder = Ladder::new(1);
    (1..=40).for_each(|gnb| drop(ladder.send(tsunami(1).at_node(gnb))));
    ladder.send(write(4353, 1).replacing());
    assert_eq!(ladder.answer_all("a", ok), 41);
    assert!(ladder.sent().ends_with("text 4353/1 NR everywhere"));
}

#[test]
fn a_new_text_passes_a_backlog_of_reloads_and_ends_last() {
    let mut ladder = Ladder::new(1);
    (1..=500).for_each(|gnb| drop(ladder.send(write(4352, 1).replacing().at_node(gnb))));
    assert_eq!([ladder.send(write(4370, 1)), ladder.end("501a", ok())], ["501a", "501=0"]);
    assert!(ladder.answer_all("a", ok) <= 502);
    assert!(ladder.sent().ends_with("text 4370/1 NR everywhere"));
}
