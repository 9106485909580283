//! The Response, routing, redelivery and load.

use std::rc::Rc;

use pws_iwf_core::codec::ngap::Message::Restart;
use pws_iwf_core::iwf::Input;
use pws_iwf_core::model::{Area, Fault};

use crate::ladder::{Ladder, settings};
use crate::requests::*;

#[test]
fn the_cause_of_a_failure_is_the_most_telling_one() {
    for (first, second, cause) in [
        (status(500, None, None), status(403, Some(11), None), 11),
        (status(403, Some(8), None), status(413, None, None), 8),
        (status(413, None, None), status(403, None, None), 7),
        (status(429, None, Some(9)), status(400, None, None), 7),
        (status(504, None, Some(9)), status(500, Some(99), None), 10),
        (status(400, Some(4), None), status(502, None, Some(9)), 10),
        (status(400, Some(4), None), status(400, Some(4), None), 4),
        (status(400, Some(0), None), status(501, None, None), 12),
    ] {
        let mut ladder = Ladder::new(2);
        ladder.send(write(1, 1));
        assert_eq!(
            [ladder.end("1a", first), ladder.end("1b", second), ladder.wait(60_000)],
            ["", &format!("1={cause}"), ""]
        );
    }
}

#[test]
fn a_write_is_retried_until_the_timeout_and_never_after_the_cbc_is_told() {
    let mut ladder = Ladder::new(1);
    ladder.send(write(1, 1));
    assert_eq!([ladder.end("1a", down()), ladder.wait(250)], ["", "1a"]);
    assert_eq!([ladder.end("1a", status(503, None, Some(2))), ladder.wait(1999), ladder.wait(1)], ["", "", "1a"]);
    assert_eq!([ladder.wait(750), ladder.end("1a", down()), ladder.wait(60_000)], ["1=7", "", ""]);
    assert_eq!(ladder.iwf.deliveries().in_progress(), 0);
}

#[test]
fn tais_route_a_request_and_are_unknown_unless_an_accepting_amf_knew_them() {
    let with = |amfs: &[&[u64]]| Ladder::from(settings(amfs, "", None));
    let mut ladder = with(&[&[1], &[2], &[]]);
    assert_eq!(ladder.send(write(1, 1).in_tais(&[1, 9])), "1a 1c");
    assert_eq!([ladder.end("1a", ok()), ladder.end("1c", unknown(&[1, 9]))], ["", "1=0?9"]);
    assert_eq!([ladder.send(write(2, 1).in_tais(&[9])), ladder.end("2c", unknown(&[9]))], ["2c", "2=4"]);
    ladder.send(write(3, 1).in_tais(&[2]));
    assert_eq!([ladder.end("3c", unknown(&[2])), ladder.wait(3000)], ["", "3=10"]);
    assert_eq!(with(&[&[1]]).send(write(1, 1).in_tais(&[2])), "1=4");
    assert_eq!(Ladder::new(0).send(write(1, 1)), "1=10");
}

#[test]
fn a_tai_that_may_yet_be_sent_is_not_listed_as_unknown() {
    for (other, steps) in [(down(), "1=0"), (status(403, None, None), "1=0?2 1:partial")] {
        let mut ladder = Ladder::new(2);
        ladder.send(write(1, 1).in_tais(&[1, 2]));
        ladder.end("1a", unknown(&[2]));
        assert!((ladder.end("1b", other) + &ladder.wait(3000)).ends_with(steps));
    }
}

#[test]
fn an_amf_that_knows_no_tai_does_not_hide_why_another_failed() {
    for (other, cause) in
        [(status(500, None, None), 12), (status(403, Some(7), None), 7), (status(404, Some(4), None), 4)]
    {
        for knows_none in [unknown(&[1]), status(404, Some(4), None)] {
            let mut ladder = Ladder::new(2);
            ladder.send(write(1, 1).in_tais(&[1]));
            assert_eq!([ladder.end("1a", knows_none), ladder.end("1b", other.clone())], ["", &format!("1={cause}")]);
        }
    }
}

#[test]
fn with_two_rats_the_nr_transfer_decides_unless_it_lacks_the_area() {
    for (nr, eutra, steps) in [
        (ok(), status(400, None, None), ["1=0", "1:partial"]),
        (status(400, None, None), ok(), ["", "1=12"]),
        (status(404, Some(4), None), ok(), ["", "1=0 1:partial"]),
    ] {
        let mut ladder = Ladder::new(1);
        assert_eq!(ladder.send(write(1, 1).in_4g()), "1a 1a");
        assert_eq!([ladder.end("1a", nr), ladder.end("1a", eutra)], steps);
    }
}

#[test]
fn an_area_of_tais_also_picks_the_nodes_of_a_write() {
    let (mut ladder, area) = (Ladder::new(1), || Area::Tais(list([7])));
    assert_eq!(ladder.ask(write(1, 1).in_area(area())), "text 1/1 NR nodes in TAI 7 cells in TAI 7");
    assert_eq!(ladder.ask(write(2, 1).in_area(area()).in_tais(&[8])), "text 2/1 NR nodes in TAI 8 cells in TAI 7");
    assert_eq!(ladder.ask(stop(1, 1).in_area(area())), "Stop 1/1 NR cells in TAI 7");
    assert_eq!(ladder.state(&write(1, 1)), "stopped");
}

#[test]
fn a_long_list_of_cells_is_split_between_nodes() {
    let mut ladder = Ladder::with(1, "n50.max_ngap_bytes = 1000");
    let by_cell = |local: u64| (1..=60_u64).map(move |gnb| (gnb << 14) + local);
    for request in [write(1, 1), stop(1, 1)] {
        let sent = ladder.ask(request.in_cells((0..3).flat_map(by_cell)));
        let more: Vec<usize> =
            sent.split('+').skip(1).map(|it| it.split(' ').next().unwrap().parse().unwrap()).collect();
        assert!(more.len() == 2 && more.iter().all(|more| more % 3 == 0) && more[0] + more[1] + 6 == 180, "{sent}");
    }
    assert_eq!(ladder.state(&write(1, 1)), "stopped");
    assert_eq!(ladder.ask(write(2, 1).in_cells(0..200)), "text 2/1 NR cells 0,1,2 +197 more", "it is one node's");
}

#[test]
fn redelivery_ends_with_acceptance_or_in_time() {
    let mut ladder = Ladder::redelivering(write(1, 1));
    assert_eq!([ladder.wait(20_000), ladder.end("1b", ok()), ladder.wait(60_000)], ["1b", "", ""]);
    for (request, life) in [(write(1, 1), 30_000), (stop(1, 1), 3_600_000), (primary(1), 4000), (tsunami(1), 30_000)] {
        let mut ladder = Ladder::redelivering(request);
        assert_eq!([ladder.wait(life - 1), ladder.wait(1)], ["1b", "1b:redelivery_expired 1:partial"]);
    }
}

#[test]
fn a_write_is_owed_although_its_association_has_ended() {
    let mut ladder = Ladder::redelivering(write(1, 1));
    assert_eq!([ladder.disconnect(), ladder.wait(100), ladder.end("1b", ok())], ["", "1b", ""]);
}

#[test]
fn an_earthquakes_four_seconds_count_from_when_it_reached_the_host() {
    let mut ladder = Ladder::new(1);
    assert_eq!(ladder.send_late(primary(1), 4000), "1a:redelivery_expired 1=10");
    assert_eq!(
        [ladder.send_late(primary(2), 3950), ladder.end("2a", busy()), ladder.wait(50)],
        ["2a", "", "2a:redelivery_expired 2=7"]
    );
    assert_eq!(ladder.send_late(tsunami(1), 8000), "3a");

    let mut ladder = Ladder::new(1);
    ladder.send_late(write(4352, 1).replacing().warning(|it| it.warning_type = Some([1, 0x80])), 6000);
    assert_eq!(ladder.sent(), "text 4352/1 NR everywhere");
}

#[test]
fn an_earthquake_whose_text_has_run_out_does_not_go_on_as_a_late_alarm() {
    let mut ladder = Ladder::new(2);
    ladder.send(write(4352, 1).replacing().times(1, 1).warning(|it| it.warning_type = Some([1, 0x80])));
    ladder.end("1a", ok());
    ladder.end("1b", status(503, None, Some(5)));
    ladder.sent();
    ladder.wait(5000);
    assert_eq!(ladder.sent(), "");
}

#[test]
fn a_test_that_waits_among_reloads_stays_a_test() {
    let mut ladder = Ladder::new(1);
    (1..=400).for_each(|gnb| drop(ladder.send(write(1, 1).at_node(gnb))));
    ladder.send(tsunami(1).at_node(1).test());
    ladder.wait_while(1000, "a", ok);
    let sent = ladder.sent();
    assert!(sent.contains("probe") && !sent.contains("4353"), "{sent}");
}

#[test]
fn a_late_write_has_only_the_broadcasts_that_remain_and_none_once_it_has_run_out() {
    for (outage, sent) in [(1000, "b: text 1/1 x5 NR everywhere"), (5000, "b: text 1/1 x3 NR everywhere"), (10_000, "")]
    {
        let mut ladder = Ladder::new(2);
        ladder.send(write(1, 1).times(5, 2));
        ladder.end("1a", ok());
        ladder.end("1b", status(503, None, Some(outage / 1000)));
        ladder.sent();
        ladder.wait(outage);
        assert_eq!(ladder.sent(), sent);
    }
}

#[test]
fn a_write_is_dropped_only_if_a_later_request_ends_all_of_it() {
    for (later, covers) in [
        (stop(1, 1).in_tais(&[2, 1]), true),
        (stop(1, 1), true),
        (stop_all(), true),
        (write(1, 2).replacing(), true),
        (write(4352, 1).replacing(), false),
        (stop(1, 1).in_tais(&[1]), false),
        (stop(1, 1).in_tais(&[1, 2]).in_4g(), false),
        (stop(1, 2), false),
        (write(1, 2), false),
    ] {
        let mut ladder = Ladder::redelivering(write(1, 1).in_tais(&[1, 2]));
        let steps = ladder.send(later.clone()) + &ladder.end("2a", ok());
        assert_eq!(steps.contains("1b:covered_write"), covers, "{later:?}: {steps}");
    }
}

#[test]
fn a_late_write_leaves_out_what_has_been_stopped() {
    let mut ladder = Ladder::redelivering(write(1, 1).in_cells([1, 2, 3]));
    let sent = ladder.ask(stop(1, 1).in_cells([2]));
    let at_b = "b: Stop 1/1 NR cells 2; b: text 1/1 NR cells 1,3; b: Stop 1/1 NR cells 2";
    assert_eq!(sent, format!("a: Stop 1/1 NR cells 2; {at_b}"), "a Stop follows whatever went out of its warning");
}

#[test]
fn a_write_is_dropped_when_a_result_shows_a_stop_through_another_replica() {
    let mut ladder = Ladder::redelivering(write(1, 1));
    assert_eq!(ladder.confirm(&stop(1, 1), &[1]), "1b:cancelled_write 1:partial");

    let mut ladder = Ladder::redelivering(write(1, 1));
    ladder.send(stop(1, 1).in_cells([1]));
    ladder.end("2a", ok());
    assert_eq!([ladder.confirm(&stop(1, 1), &[1]), ladder.wait(100)], ["", "1b"], "that Stop is its own");
}

#[test]
fn a_request_for_a_node_goes_to_its_reporters_and_to_all_if_they_do_not_accept_promptly() {
    let reported = || {
        let mut ladder = Ladder::new(3);
        ladder.notify(1, Restart(restart_of(7)), Vec::new());
        assert_eq!(ladder.send(write(1, 1).at_node(7)), "1b");
        ladder
    };
    let mut prompt = reported();
    assert_eq!([prompt.end("1b", ok()), prompt.wait(300_000)], ["1=0", ""]);
    assert_eq!(prompt.send(write(1, 1).at_node(7)), "2a 2b 2c");
    assert_eq!(reported().end("1b", status(404, Some(4), None)), "1a 1c");
    let mut slow = reported();
    slow.notify(2, Restart(restart_of(7)), Vec::new());
    assert_eq!([slow.wait(999), slow.wait(1), slow.wait(1000)], ["", "1c", "1a"]);
}

#[test]
fn a_reload_that_one_reporter_has_taken_is_not_owed_at_one_that_is_down() {
    let mut ladder = Ladder::new(2);
    (0..2).for_each(|amf| drop(ladder.notify(amf, Restart(restart_of(7)), Vec::new())));
    assert_eq!(
        [ladder.send(write(1, 1).at_node(7)), ladder.end("1b", down()), ladder.end("1a", ok())],
        ["1a 1b", "", "1=0"]
    );
    assert_eq!((ladder.wait(60_000).as_str(), ladder.iwf.deliveries().in_progress()), ("", 0));
}

#[test]
fn a_new_amf_owes_what_is_still_owed() {
    let mut ladder = Ladder::redelivering(stop(1, 1));
    ladder.send(write(2, 1));
    ladder.end("2a", ok());
    ladder.end("2b", refused());
    assert_eq!(ladder.give(Input::Reload(Rc::new(settings(&[&[], &[], &[]], "", None)))), "1c");

    let mut ladder = Ladder::new(0);
    assert_eq!([ladder.send(stop(1, 1)), ladder.wait(600_000)], ["1=10", ""]);
    assert_eq!(ladder.give(Input::Reload(Rc::new(settings(&[&[]], "", None)))), "1a");
}

#[test]
fn urgent_requests_go_ahead_of_a_full_window() {
    let mut ladder = Ladder::new(1);
    assert_eq!((0..1000).filter(|&serial| !ladder.send(write(1, serial)).is_empty()).count(), 180);
    assert_eq!([primary(1), stop(2, 1), write(4370, 1)].map(|it| ladder.send(it)), ["1001a", "1002a", "1003a"]);
}

#[test]
fn nothing_is_refused_for_load_while_the_amf_works_and_all_is_answered_when_it_does_not() {
    for reload in [false, true] {
        let request = |number| if reload { write(1, 1).at_node(number) } else { write(1, number as u16) };
        let (mut ladder, mut steps) = (Ladder::new(1), String::new());
        (1..=3000).for_each(|number| steps += &(ladder.send(request(number)) + " "));
        let mut accepted = 0;
        while accepted < 3000 {
            steps += &ladder.wait(900);
            assert!(!steps.contains('='), "{steps}");
            let ended: Vec<_> =
                std::mem::take(&mut steps).split_whitespace().map(|name| ladder.end(name, ok())).collect();
            accepted += ended.iter().filter(|steps| steps.contains("=0")).count();
            steps = ended
                .iter()
                .flat_map(|it| it.split(' '))
                .filter(|it| !it.contains("=0"))
                .map(|it| format!("{it} "))
                .collect();
        }
    }
    let mut ladder = Ladder::new(1);
    ladder.ask(write(2, 1));
    (0..1000).for_each(|serial| drop(ladder.send(write(1, serial))));
    assert_eq!(ladder.wait(3000).matches("=10").count(), 1000);
}

#[test]
fn an_amf_that_fails_has_few_attempts_open() {
    let mut ladder = Ladder::redelivering(write(1, 0));
    (1..100).for_each(|serial| drop(ladder.send(write(1, serial))));
    assert_eq!(ladder.answer_all("b", || Err(Fault::silent())), 99, "each in its turn");
    assert_eq!(ladder.wait(200).matches('b').count(), 8);
}

#[test]
fn past_the_budget_reloads_are_refused_first_and_stops_and_alarms_last() {
    let (mut ladder, mut serial) = (Ladder::new(1), 0);
    let mut fill = |request: &dyn Fn(u16) -> pws_iwf_core::codec::sbcap::Request| {
        let is_refused = |_: &usize| {
            serial += 1;
            ladder.send(request(serial).in_cells(0..16_384)).ends_with("=7")
        };
        (0..2000).find(is_refused).unwrap()
    };
    assert!(fill(&|serial| write(1, serial).at_node(1)) > 300);
    assert!(fill(&|serial| write(2, serial)) > 20);
    assert!(fill(&|serial| if serial % 2 == 0 { stop(3, serial) } else { tsunami(serial) }) > 20);
    assert!(ladder.iwf.deliveries().size() <= 196 << 20);
}
