//! A Stop finishes.

use pws_iwf_core::model::{Counted, Group, Report};

use crate::ladder::Ladder;
use crate::requests::*;

#[test]
fn a_stop_is_owed_whatever_its_response_said() {
    let mut ladder = Ladder::new(1);
    ladder.ask(write(1, 1));
    ladder.send(stop(1, 1));
    ladder.wait_while(600_000, "a", down);
    assert_eq!((ladder.state(&write(1, 1)).as_str(), ladder.iwf.deliveries().redelivery_count()), ("active", 1));
    ladder.wait_while(30_000, "a", ok);
    assert_eq!((ladder.state(&write(1, 1)).as_str(), ladder.iwf.deliveries().in_progress()), ("stopped", 0));
}

#[test]
fn a_stop_is_retried_after_faults_that_end_a_write_unless_it_is_refused_for_good() {
    for (code, is_retried) in [(401, true), (408, true), (500, true), (507, true), (501, false), (400, false)] {
        for (request, is_stop) in [(stop(1, 1), true), (write(1, 1), false)] {
            let mut ladder = Ladder::new(1);
            ladder.send(request);
            ladder.end("1a", status(code, None, None));
            assert_eq!(ladder.wait(100) == "1a", is_retried && is_stop, "{code}");
        }
    }
}

#[test]
fn a_later_write_passes_a_stop_and_is_repeated_if_need_be() {
    for (serial, steps) in [(1, "2b"), (2, "")] {
        let mut ladder = Ladder::new(2);
        ladder.send(stop(1, 1));
        ladder.end("1a", ok());
        ladder.end("1b", status(503, None, Some(600)));
        assert_eq!(
            [ladder.send(write(1, serial)), ladder.end("2a", ok()), ladder.end("2b", ok())],
            ["2a 2b", "2=0", ""]
        );
        assert_eq!([ladder.wait(600_000), ladder.end("1b", ok())], ["1b", steps]);
    }
}

/// `b` gets a Stop-All a minute late. Gives what it gets from then on.
fn after_a_late_stop_all(later: pws_iwf_core::codec::sbcap::Request, is_orphaned: bool) -> String {
    let mut ladder = Ladder::new(2);
    [write(7, 1), write(8, 1)].into_iter().for_each(|earlier| drop(ladder.ask(earlier)));
    ladder.send(stop_all());
    ladder.end("3a", ok());
    ladder.end("3b", status(503, None, Some(60)));
    ladder.ask(later);
    if is_orphaned {
        ladder.disconnect();
    }
    ladder.wait(60_000);
    ladder.answer_all("", ok);
    ladder.sent().replace(" NR everywhere", "").replace("b: ", "")
}

#[test]
fn a_late_stop_all_is_followed_by_what_is_left_of_each_later_warning() {
    assert_eq!(after_a_late_stop_all(write(1, 1), false), "Stop-All; text 1/1");
    assert_eq!(after_a_late_stop_all(write(1, 1).times(10, 10), false), "Stop-All; text 1/1 x4");
    assert_eq!(after_a_late_stop_all(write(1, 1).times(1, 1), false), "Stop-All");
}

#[test]
fn a_late_stop_all_that_would_end_a_later_warning_for_good_goes_as_one_stop_for_each_earlier_one() {
    assert_eq!(after_a_late_stop_all(tsunami(1), false), "Stop 7/1; Stop 8/1");
    assert_eq!(after_a_late_stop_all(write(1, 1), true), "Stop 7/1; Stop 8/1");
}

#[test]
fn a_repeat_after_the_time_of_redelivery_sounds_no_alarm() {
    let mut ladder = Ladder::new(2);
    ladder.send(stop(4353, 1));
    ladder.end("1a", ok());
    ladder.end("1b", status(503, None, Some(60)));
    ladder.ask(write(4353, 1).replacing().warning(|it| it.warning_type = Some([3, 0x80])));
    ladder.wait(60_000);
    ladder.answer_all("", ok);
    assert_eq!(ladder.sent(), "b: Stop 4353/1 NR everywhere; b: text 4353/1 NR everywhere");
}

#[test]
fn the_refusal_of_a_stopped_text_does_not_overtake_its_primarys_response() {
    let mut ladder = Ladder::new(1);
    ladder.send(primary(1));
    ladder.send(write(4352, 1).replacing());
    assert_eq!(ladder.send(stop(4352, 1)), "2a:covered_write");
    assert_eq!(ladder.end("1a", ok()), "1=0 2=15 3a");
}

#[test]
fn a_write_whose_stop_has_come_is_never_sent() {
    let mut ladder = Ladder::new(1);
    ladder.send(stop_all());
    assert_eq!([ladder.send(write(1, 1)), ladder.send(stop(1, 1))], ["", "2a:covered_write 2=15 3a"]);

    let mut ladder = Ladder::new(1);
    (1..=500).for_each(|gnb| drop(ladder.send(write(1, 1).at_node(gnb))));
    ladder.sent();
    ladder.send(stop(1, 1));
    ladder.answer_all("a", ok);
    assert_eq!((ladder.sent().as_str(), ladder.iwf.deliveries().in_progress()), ("Stop 1/1 NR everywhere", 0));
}

/// gNBs 1 to 3 confirm a warning that asks for results, and gNB 3 misses its Stop, which asks for none.
fn with_a_node_away(warning: pws_iwf_core::codec::sbcap::Request, prepare: impl FnOnce(&mut Ladder)) -> Ladder {
    let mut ladder = Ladder::new(1);
    prepare(&mut ladder);
    ladder.ask(warning.clone().asking());
    ladder.confirm(&warning, &[1, 2, 3]);
    ladder.wait(10_000);
    ladder.ask(stop(1, 1));
    ladder.confirm(&stop(1, 1), &[1, 2]);
    ladder
}

#[test]
fn a_cell_that_has_not_confirmed_a_stop_gets_it_again_with_growing_pauses_and_no_cbc_hears_of_it() {
    let mut ladder = with_a_node_away(write(1, 1), |_| ());
    assert_eq!(ladder.state(&write(1, 1)), "stopped 2");
    for pause in [10_000, 10_000, 20_000, 40_000] {
        assert_eq!([ladder.wait(pause - 1).is_empty(), ladder.wait(1).is_empty()], [true, false]);
        assert_eq!((ladder.answer_all("a", ok), ladder.sent().as_str()), (1, "Stop 1/1 NR cells 49152,49153"));
    }
    ladder.confirm(&stop(1, 1), &[3]);
    assert_eq!([ladder.verdicts(), ladder.wait(7_200_000), ladder.state(&write(1, 1))], ["stopped 6", "", "stopped 0"]);
    assert_eq!((ladder.heard, ladder.iwf.ledger().on_air(ladder.now).count()), (1, 0));
}

#[test]
fn that_stop_goes_as_narrowly_as_is_known() {
    for (mut ladder, sent) in [
        (with_a_node_away(write(1, 1).in_tais(&[1, 2, 3]), |_| ()), "Stop 1/1 NR nodes in TAI 1,2,3 cells 49152,49153"),
        (with_a_node_away(write(1, 1), |it| drop(it.restart(3))), "Stop 1/1 NR gnb:3/22 cells 49152,49153"),
    ] {
        ladder.wait(10_000);
        assert_eq!(ladder.sent(), sent);
    }
}

#[test]
fn that_stop_ends_with_the_cells_restart_a_new_write_or_its_time() {
    let mut restarted = with_a_node_away(write(1, 1), |_| ());
    restarted.restart(3);
    assert_eq!(restarted.wait(3_600_000), "");

    let mut rewritten = with_a_node_away(write(1, 1), |_| ());
    rewritten.ask(write(1, 1));
    assert_eq!(rewritten.wait(3_600_000), "");

    let mut silent = with_a_node_away(write(1, 1), |_| ());
    for _ in 0..400 {
        silent.wait(10_000);
        silent.answer_all("a", ok);
    }
    assert_eq!(silent.troubles(), "NeverStopped { cells: [Nr(49152), Nr(49153)] }");
    assert!((10..20).contains(&silent.sent().matches("Stop").count()));
}

#[test]
fn a_stop_for_part_of_the_area_follows_the_cells_that_are_known_to_lie_in_it() {
    let group = |gnb| Group { key: list([gnb])[0], cells: vec![Counted { cell: list([gnb << 14])[0], broadcasts: 0 }] };
    let mut ladder = Ladder::new(1);
    ladder.ask(write(1, 1).asking());
    ladder.result(&write(1, 1), Some(Report::NrByTai(vec![group(1), group(2)])), &[]);
    ladder.ask(stop(1, 1).in_tais(&[2]));
    ladder.wait(10_000);
    assert_eq!(ladder.sent(), "Stop 1/1 NR nodes in TAI 2 cells 32768");
}

#[test]
fn a_stop_by_tai_goes_again_a_few_times_while_cells_of_unknown_tais_have_the_warning() {
    let mut ladder = Ladder::new(1);
    ladder.ask(write(1, 1).asking());
    ladder.confirm(&write(1, 1), &[2, 3]);
    ladder.ask(stop(1, 1).in_tais(&[3]));
    for _ in 0..400 {
        ladder.wait(10_000);
        ladder.answer_all("a", ok);
    }
    assert_eq!(ladder.sent(), ["Stop 1/1 NR nodes in TAI 3"; 6].join("; "));
    assert_eq!(ladder.troubles(), "");
}

#[test]
fn a_cell_that_missed_a_stop_gets_it_again_although_the_warning_has_been_sent_again_elsewhere_or_with_another_text() {
    for later in [write(1, 1).in_tais(&[1]), write(1, 1).saying("other")] {
        let mut ladder = with_a_node_away(write(1, 1), |_| ());
        ladder.wait(1000);
        ladder.ask(later.asking());
        ladder.confirm(&write(1, 1), &[1]);
        ladder.wait(30_000);
        assert_eq!(ladder.sent(), "Stop 1/1 NR cells 49152,49153");
    }
}
