//! Order where the RAN or a handset needs it, and nowhere else.

use pws_iwf::internals::sim::cbc::compose::Etws;

use super::*;

pub fn tsunami(serial: u16) -> Request {
    Request { operation: Operation::Write(Etws::Tsunami.primary()), ..write(4353, serial) }
}

fn at_node(request: Request, gnb: u32) -> Request {
    Request { node: Some(parse(&format!("gnb:001-01-{gnb}/24"))), ..request }
}

fn in_cells(request: Request, cells: impl IntoIterator<Item = u64>) -> Request {
    Request { area: Some(Area::NrCells(list(cells))), ..request }
}

fn busy() -> Outcome {
    status(503, None, Some(2))
}

#[test]
fn a_request_waits_only_if_it_may_meet_an_earlier_one_and_their_order_matters() {
    let (text, all) = (|id| replacing(write(id, 1)), || Request { operation: Operation::StopAll, ..stop(0, 0) });
    for (first, second, waits) in [
        (stop(1, 1), all(), false),
        (stop(1, 1), stop(1, 2), false),
        (write(1, 1), write(1, 2), false),
        (text(1), text(1), false),
        (write(1, 1), stop(1, 2), true),
        (write(1, 1), stop(2, 1), false),
        (all(), primary(1), true),
        (write(1, 1), text(2), true),
        (text(1), write(2, 1), true),
        (primary(1), tsunami(1), true),
        (primary(1), primary(1), false),
        (primary(1), text(4352), true),
        (primary(2), text(4352), false),
        (primary(1), write(4370, 1), false),
        (Request { select_nr: false, ..in_tais(text(1), &[1]) }, text(2), false),
        (at_node(text(1), 1), at_node(text(2), 2), false),
        (at_node(text(1), 1), at_node(text(2), 1), true),
        (at_node(text(1), 1), in_cells(stop(1, 1), [7]), true),
        (in_cells(text(1), [1, 2]), in_cells(stop(1, 1), 3..1000), false),
        (in_cells(text(1), [1, 999]), in_cells(stop(1, 1), 3..1000), true),
        (in_tais(text(1), &[1]), in_tais(text(2), &[2]), true),
        (Request { test: true, ..text(1) }, text(2), false),
    ] {
        let mut ladder = Ladder::new(1);
        ladder.submit(first.clone());
        assert_eq!(ladder.submit(second.clone()).is_empty(), waits, "{first:?} and then {second:?}");
    }
}

#[test]
fn the_queue_goes_by_priority() {
    let mut ladder = Ladder::new(1);
    ladder.engine.set_streams(AmfId(0), 1);
    let requests =
        [write(1, 1), stop(9, 1), at_node(write(2, 1), 1), write(3, 1), at_node(write(4370, 2), 1), write(4370, 1)];
    let sent = requests.into_iter().chain([stop(8, 1), primary(1)]).map(|request| ladder.submit(request));
    assert_eq!(sent.collect::<Vec<_>>(), ["1a", "2a", "", "", "", "", "", "8a"]);
    let steps = ["8a", "2a", "7a", "1a", "6a", "5a", "4a"].map(|attempt| ladder.end(attempt, accepted(&[])));
    assert_eq!(steps, ["8=0", "2=0 7a", "7=0 6a", "1=0", "6=0 5a", "5=0 4a", "4=0 3a"]);
}

#[test]
fn a_secondary_waits_out_its_primarys_retries() {
    let mut ladder = Ladder::new(1);
    assert_eq!([ladder.submit(primary(1)), ladder.submit(replacing(write(4352, 1)))], ["1a", ""]);
    assert_eq!([ladder.end("1a", busy()), ladder.wait(2000), ladder.end("1a", accepted(&[]))], ["", "1a", "1=0 2a"]);
}

#[test]
fn an_urgent_text_passes_a_backlog_of_reloads_but_not_of_its_own_primary() {
    let own_primary = Request { id: write(4370, 1).id, ..primary(1) };
    for (reload, sent) in [(replacing(write(4352, 1)), "3a"), (own_primary, "")] {
        let mut ladder = Ladder::new(1);
        ladder.engine.set_streams(AmfId(0), 1);
        assert_eq!([1, 2].map(|gnb| ladder.submit(at_node(reload.clone(), gnb))), ["1a", ""]);
        assert_eq!(ladder.submit(replacing(write(4370, 1))), sent);
    }
}

#[test]
fn a_later_warning_type_does_not_wait_out_an_earlier_ones_retries_and_ends_last() {
    let mut covered = Ladder::new(1);
    assert_eq!([covered.submit(primary(1)), covered.end("1a", busy()), covered.submit(tsunami(1))], ["1a", "", "1a"]);
    assert_eq!(covered.end("1a", busy()), "1a:covered_write 1=7 2a");

    let mut local = Ladder::new(1);
    local.submit(primary(1));
    assert_eq!(
        [local.submit(in_tais(tsunami(1), &[1])), local.end("1a", busy()), local.end("1a", busy())],
        ["", "1a", "2a"]
    );
    assert_eq!(
        [local.end("2a", accepted(&[])), local.wait(2000), local.end("1a", accepted(&[]))],
        ["2=0", "1a", "1=0 2a"]
    );

    let mut hung = Ladder::new(1);
    assert_eq!([hung.submit(primary(1)), hung.submit(tsunami(1)), hung.wait(999), hung.wait(1)], ["1a", "", "", "2a"]);
    assert_eq!([hung.end("2a", accepted(&[])), hung.end("1a", accepted(&[]))], ["2=0", "1=0 2a"]);
}

#[test]
fn no_write_waits_out_a_stops_back_off() {
    for (second_try, steps) in [(accepted(&[]), "2b"), (busy(), "1b:overtaken_stop 1:partial 2b"), (down(), "")] {
        let mut ladder = Ladder::new(2);
        ladder.submit(stop(1, 1));
        ladder.end("1a", accepted(&[]));
        ladder.end("1b", status(503, None, Some(600)));
        assert_eq!([ladder.submit(write(1, 2)), ladder.end("1b", second_try)], ["2a 1b", steps]);
    }
}

#[test]
fn a_stop_is_retried_after_faults_that_end_a_write() {
    for (code, is_retried) in [(408, true), (500, true), (507, true), (501, false), (400, false)] {
        for (request, is_stop) in [(stop(1, 1), true), (write(1, 1), false)] {
            let mut ladder = Ladder::new(1);
            ladder.submit(request);
            ladder.end("1a", status(code, None, None));
            assert_eq!(ladder.wait(100) == "1a", is_retried && is_stop, "{code}");
        }
    }
}

#[test]
fn a_request_for_a_node_goes_to_its_reporters_and_to_all_if_they_do_not_accept_promptly() {
    let reported = || {
        let mut ladder = Ladder::new(3);
        ladder.engine.node_reported(Time::START, parse("gnb:001-01-7/24"), AmfId(1));
        assert_eq!(ladder.submit(at_node(write(1, 1), 7)), "1b");
        ladder
    };
    let mut prompt = reported();
    assert_eq!([prompt.end("1b", accepted(&[])), prompt.wait(300_000)], ["1=0", ""]);
    assert_eq!(prompt.submit(at_node(write(1, 1), 7)), "2a 2b 2c");
    assert_eq!(reported().end("1b", status(404, Some(4), None)), "1a 1c");
    let mut slow = reported();
    slow.engine.node_reported(Time::START, parse("gnb:001-01-7/24"), AmfId(2));
    assert_eq!([slow.wait(749), slow.wait(1), slow.wait(500)], ["", "1c", "1a"]);
}

#[test]
fn a_backlog_of_reloads_goes_to_no_other_amf_while_the_reporter_works_it_off() {
    let with_one_accepted = |reloads: usize| {
        let mut ladder = Ladder::new(3);
        ladder.engine.node_reported(Time::START, parse("gnb:001-01-7/24"), AmfId(1));
        (1..=reloads).for_each(|seq| assert_eq!(ladder.submit(at_node(write(1, 1), 7)), format!("{seq}b")));
        assert_eq!([ladder.wait(700), ladder.end("1b", accepted(&[]))], ["", "1=0"]);
        ladder
    };
    assert_eq!(with_one_accepted(2).wait(50), "2a 2c");
    let mut backlog = with_one_accepted(150);
    assert_eq!(backlog.wait(1049), "");
    assert_eq!(backlog.wait(1).split(' ').count(), 2 * 149, "the reporter has accepted nothing more");
}

#[test]
fn a_late_stop_of_another_serial_number_repeats_nothing() {
    for (serial, steps) in [(1, "2a"), (2, "")] {
        let mut ladder = Ladder::redelivering(stop(1, 1));
        ladder.submit(write(1, serial));
        ladder.end("2a", accepted(&[]));
        ladder.end("1b", down());
        assert!(ladder.wait(40_000).contains("2b:redelivery_expired"));
        assert_eq!(ladder.end("1b", accepted(&[])), steps);
    }
}

#[test]
fn a_stop_is_given_up_rather_than_end_a_later_write_that_cannot_be_repeated() {
    let mut ladder = Ladder::redelivering(stop(1, 1));
    ladder.submit(write(1, 1));
    ladder.end("2a", accepted(&[]));
    ladder.end("1b", down());
    ladder.engine.association_ended(ladder.now, ASSOCIATION);
    assert_eq!(ladder.steps(), "1b:overtaken_stop 1:partial 2b:orphaned_write 2:partial");
}

#[test]
fn a_stop_all_whose_cbc_has_gone_elsewhere_is_not_redelivered_for_an_hour() {
    let mut ladder = Ladder::redelivering(Request { operation: Operation::StopAll, ..stop(0, 0) });
    ladder.engine.association_ended(ladder.now, ASSOCIATION);
    assert_eq!(ladder.wait(33_000), "1b 1b:redelivery_expired 1:partial");
}

#[test]
fn the_result_of_a_stop_that_this_replica_has_sent_withdraws_nothing() {
    let mut ladder = Ladder::redelivering(write(1, 1));
    ladder.submit(in_cells(stop(1, 1), [1]));
    ladder.end("2a", accepted(&[]));
    ladder.engine.reported_cancelled(ladder.now, write(1, 1).id);
    assert_eq!([ladder.steps(), ladder.wait(100), ladder.end("1b", accepted(&[]))], ["", "1b", "2b"]);
}

#[test]
fn a_tai_that_may_yet_be_sent_is_not_listed_as_unknown() {
    for (other, steps) in [(down(), "1=0"), (status(403, None, None), "1=0?2 1:partial")] {
        let mut ladder = Ladder::new(2);
        ladder.submit(in_tais(write(1, 1), &[1, 2]));
        ladder.end("1a", accepted(&[2]));
        assert!((ladder.end("1b", other) + &ladder.wait(3000)).ends_with(steps));
    }
}

#[test]
fn an_amf_that_knows_no_tai_does_not_hide_why_another_failed() {
    for (other, cause) in
        [(status(500, None, None), 12), (status(403, Some(7), None), 7), (status(404, Some(4), None), 4)]
    {
        for knows_none in [accepted(&[1]), status(404, Some(4), None)] {
            let mut ladder = Ladder::new(2);
            ladder.submit(in_tais(write(1, 1), &[1]));
            assert_eq!([ladder.end("1a", knows_none), ladder.end("1b", other.clone())], ["", &format!("1={cause}")]);
        }
    }
}

#[test]
fn cause_4_for_nr_does_not_hide_that_e_utra_has_accepted() {
    let mut ladder = Ladder::new(1);
    ladder.submit(Request { select_nr: false, ..write(1, 1) });
    assert_eq!([ladder.end("1a", status(404, Some(4), None)), ladder.end("1a", accepted(&[]))], ["", "1=0 1:partial"]);
}

#[test]
fn a_test_is_told_of_the_tais_that_no_amf_serves() {
    let mut ladder = Ladder::with(&[&[1]], 100);
    ladder.submit(Request { test: true, ..in_tais(write(1, 1), &[1, 2]) });
    assert_eq!(ladder.end("1a", accepted(&[])), "1=0?2");
}

#[test]
fn a_replacing_text_waits_a_moment_for_a_concurrent_one_at_another_amf() {
    let mut ladder = Ladder::new(2);
    ladder.submit(write(1, 1));
    ladder.end("1a", accepted(&[]));
    assert_eq!([ladder.submit(replacing(write(2, 1))), ladder.end("1b", accepted(&[]))], ["", "2a 2b"]);
}
