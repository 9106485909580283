//! How a warning stands, what the operator is told of, and the ledger's bound.

use pws_iwf_core::codec::ngap::Message::Failure;
use pws_iwf_core::codec::sbcap::Request;
use pws_iwf_core::ledger::schedule_fault;
use pws_iwf_core::model::{Area, CellEvent, Warning};

use crate::ladder::Ladder;
use crate::requests::*;

#[test]
fn the_state_follows_from_what_amfs_have_accepted() {
    let (text, tais) = (|| write(4352, 1).replacing(), |tacs: &[u64]| Area::Tais(list(tacs.iter().copied())));
    for (requests, state) in [
        (vec![text()], "active"),
        (vec![text(), stop(4352, 1)], "stopped"),
        (vec![text(), stop_all()], "stopped"),
        (vec![text(), stop(4352, 2)], "active"),
        (vec![text(), stop(4352, 1).in_tais(&[1])], "partly_stopped"),
        (vec![text().in_4g(), stop(4352, 1)], "partly_stopped"),
        (vec![text().in_tais(&[1, 2]), stop(4352, 1).in_tais(&[1]), stop(4352, 1).in_tais(&[2])], "stopped"),
        (vec![text().in_tais(&[1]), stop(4352, 1).in_area(tais(&[1]))], "partly_stopped"),
        (vec![text().in_area(tais(&[1])), stop(4352, 1).in_tais(&[1])], "stopped"),
        (vec![text().in_cells([1, 2]), stop(4352, 1).in_cells([2]), stop(4352, 1).in_cells([1])], "stopped"),
        (vec![text().in_cells([1, 2]), stop_all().in_cells([3])], "active"),
        (vec![text().in_tais(&[1]), stop_all().in_tais(&[2])], "active"),
        (vec![text(), stop(4352, 1), text()], "active"),
        (vec![text().in_tais(&[1]), stop(4352, 1).in_tais(&[2])], "active"),
        (vec![text().in_tais(&[1, 2]), stop(4352, 1).in_tais(&[1]), text().in_tais(&[1])], "active"),
        (vec![text().in_tais(&[1, 2, 3]), stop(4352, 1).in_tais(&[1, 2]), text().in_tais(&[1])], "partly_stopped"),
        (vec![text(), write(4353, 1).replacing()], "replaced"),
        (vec![text(), write(4353, 1).replacing().in_tais(&[1])], "active"),
        (vec![text(), write(4353, 1)], "active"),
        (vec![text(), write(4370, 1).replacing()], "active"),
        (vec![primary(1), tsunami(1)], "replaced"),
        (vec![primary(1), text(), tsunami(1)], "active"),
        (vec![text().times(2, 30)], "ended"),
        (vec![text().times(3, 30)], "active"),
        (vec![text().times(2, 30), stop(4352, 1)], "stopped"),
        (vec![text().times(2, 30), stop(4352, 1).in_tais(&[1])], "ended"),
    ] {
        let mut ladder = Ladder::new(1);
        requests.iter().for_each(|request| drop(ladder.ask(request.clone())));
        ladder.wait(60_000);
        assert_eq!(ladder.state(&text()), state, "{requests:?}");
        let is_listed = ladder.iwf.ledger().on_air(ladder.now).any(|entry| entry.id == text().id);
        assert_eq!(is_listed, matches!(state, "active" | "partly_stopped"), "{requests:?}");
    }
}

#[test]
fn what_no_amf_has_taken_changes_nothing() {
    for (second, state) in [(stop(1, 1), "active"), (write(1, 2).replacing(), "active")] {
        let mut ladder = Ladder::new(1);
        ladder.ask(write(1, 1));
        ladder.send(second);
        ladder.end("2a", refused());
        assert_eq!(ladder.state(&write(1, 1)), state);
    }
    let mut ladder = Ladder::new(1);
    ladder.send(write(1, 1));
    assert_eq!([ladder.wait(3000), ladder.state(&write(1, 1))], ["1=10", "refused"]);
    ladder.end("1a", ok());
    assert_eq!(ladder.state(&write(1, 1)), "active", "whatever the CBC was told");
}

#[test]
fn a_stopped_warning_is_listed_while_an_amf_that_had_it_lacks_the_stop() {
    let mut ladder = Ladder::new(2);
    ladder.ask(write(1, 1));
    ladder.send(stop(1, 1));
    ladder.end("2a", ok());
    ladder.wait_while(20_000, "b", down);
    assert_eq!((ladder.state(&write(1, 1)).as_str(), ladder.iwf.ledger().on_air(ladder.now).count()), ("stopped", 1));
    ladder.wait_while(2000, "b", ok);
    assert_eq!(ladder.iwf.ledger().on_air(ladder.now).count(), 0);
}

#[test]
fn cells_broadcast_until_their_stop_restart_replacement_or_end() {
    let (mut ladder, text) = (Ladder::new(1), write(4352, 1).replacing().times(10, 10).asking());
    ladder.ask(text.clone());
    assert_eq!(ladder.state(&text), "active");
    ladder.confirm(&text, &[1, 2, 3, 4]);
    ladder.restart(1);
    assert_eq!(ladder.state(&text), "active 6");
    ladder.ask(stop(4352, 1).in_tais(&[2]));
    ladder.confirm(&stop(4352, 1), &[2]);
    assert_eq!(ladder.state(&text), "partly_stopped 4");
    ladder.ask(write(4353, 1).replacing().in_tais(&[3]).asking());
    ladder.confirm(&write(4353, 1), &[3]);
    assert_eq!(
        (ladder.state(&text).as_str(), ladder.entry(&text).cells_not_reloaded().count()),
        ("partly_stopped 2", 2)
    );
    ladder.wait(100_000);
    assert_eq!(ladder.state(&text), "ended 0");
}

#[test]
fn a_write_whose_outcome_is_unknown_is_listed_until_its_stop() {
    for (reply, is_listed) in [(status(500, None, None), true), (refused(), false)] {
        let mut ladder = Ladder::new(1);
        ladder.send(write(1, 1));
        ladder.end("1a", reply);
        assert_eq!(ladder.iwf.ledger().on_air(ladder.now).count(), usize::from(is_listed));
        ladder.ask(stop(1, 1));
        assert_eq!(ladder.iwf.ledger().on_air(ladder.now).count(), 0);
    }
}

#[test]
fn a_stop_in_other_terms_ends_a_warning_once_every_cell_has_confirmed_it() {
    for (warning, confirming, state) in [
        (write(1, 1).in_cells(cells_of(&[1, 2])), &[1, 2][..], "stopped 0"),
        (write(1, 1).in_cells(cells_of(&[1, 2])), &[1], "partly_stopped 2"),
        (write(1, 1), &[1, 2], "partly_stopped 0"),
    ] {
        let mut ladder = Ladder::new(1);
        ladder.ask(warning.clone().asking());
        ladder.confirm(&warning, &[1, 2]);
        ladder.ask(stop(1, 1).in_tais(&[1, 2]));
        ladder.confirm(&stop(1, 1), confirming);
        ladder.wait(10_000);
        assert_eq!(ladder.state(&warning), state);
    }
}

#[test]
fn a_result_that_may_have_ended_a_warning_never_leaves_it_as_broadcast() {
    let (first, second) = (write(4352, 1).replacing().asking(), write(4353, 1).replacing().asking());
    let after = |requests: &[&Request], results: &[&Request]| {
        let mut ladder = Ladder::new(1);
        for &request in requests {
            ladder.ask(request.clone());
            ladder.wait(10);
        }
        results.iter().for_each(|request| drop(ladder.confirm(request, &[1])));
        ladder.entry(&first).cells_broadcasting(ladder.now)
    };
    assert_eq!(after(&[&first, &second], &[&first]), Some(2));
    assert_eq!(after(&[&first, &second], &[&first, &second]), Some(0));
    assert_eq!(after(&[&first, &second], &[&second, &first]), None, "their results have crossed");
    assert_eq!(after(&[&first, &second, &first.clone().at_node(9)], &[&first, &second]), None);
    assert_eq!(after(&[&first, &write(4353, 1).replacing()], &[&first]), None, "no result will tell of the second");
    assert_eq!(after(&[&stop_all(), &first], &[&first, &stop_all()]), None, "a late Stop-All");

    let mut ladder = Ladder::new(1);
    ladder.ask(first.clone());
    ladder.notify(0, Failure(CellEvent { tais: Vec::new(), ..restart_of(1) }), Vec::new());
    ladder.confirm(&first, &[1, 2]);
    assert_eq!(ladder.state(&first), "active 2", "the result of gNB 1 may be older than its failure");
}

#[test]
fn the_operator_hears_of_a_second_text_a_wrong_serial_number_and_a_revival() {
    for (requests, troubles) in [
        (vec![write(1, 1), write(1, 1).saying("other")], "SecondText"),
        (vec![write(1, 1).in_cells([1]), write(1, 1).saying("other").in_cells([2])], ""),
        (vec![write(1, 1), stop(1, 1), write(1, 1).saying("other")], ""),
        (vec![primary(1), write(4352, 1).replacing(), primary(1)], ""),
        (vec![write(1, 7), stop(1, 1)], "WrongSerial { on_air: [7] }"),
        (vec![write(1, 1), write(1, 2), stop(1, 1)], ""),
        (vec![write(2, 7), stop(1, 1)], ""),
        (vec![write(1, 1), stop(1, 1), write(1, 1)], "Revived"),
        (vec![write(1, 1), stop_all(), write(1, 1).at_node(1)], "Revived"),
        (vec![write(1, 1).in_cells([1, 2]), stop(1, 1).in_cells([1]), write(1, 1).in_cells([1])], "Revived"),
        (vec![write(1, 1).in_cells([1, 2]), stop(1, 1).in_cells([1]), write(1, 1).in_cells([2])], ""),
    ] {
        let mut ladder = Ladder::new(1);
        requests.iter().for_each(|request| drop(ladder.ask(request.clone())));
        assert_eq!(ladder.troubles(), troubles, "{requests:?}");
    }
    let mut ladder = Ladder::new(1);
    [write(1, 1), stop(1, 1)].into_iter().for_each(|request| drop(ladder.ask(request)));
    ladder.wait(3_600_000);
    ladder.ask(write(1, 1));
    assert_eq!(ladder.troubles(), "");
}

#[test]
fn a_full_ledger_forgets_what_is_over_first_and_tells_when_it_loses_an_active_warning() {
    let mut ladder = Ladder::new(1);
    ladder.ask(write(1, 1));
    for serial in 0..6000 {
        [write(2, serial), stop(2, serial)].into_iter().for_each(|request| drop(ladder.ask(request)));
    }
    assert_eq!([ladder.troubles(), ladder.state(&write(1, 1))], ["", "active"]);
    (0..8191).for_each(|serial| drop(ladder.ask(write(3, serial))));
    assert_eq!(ladder.troubles(), "");
    ladder.ask(write(4, 1));
    assert_eq!((ladder.troubles().as_str(), ladder.iwf.ledger().warnings().count()), ("Forgotten", 8192));
    ladder.ask(stop_all());
    assert!(ladder.iwf.deliveries().size() == 0 && ladder.iwf.ledger().size() < 32 << 20);
}

#[test]
fn a_warning_that_grows_cell_by_cell_stays_one_and_can_be_stopped() {
    let mut ladder = Ladder::new(1);
    (0..1000).for_each(|cell| drop(ladder.ask(write(1, 1).in_cells([cell]))));
    assert!(ladder.entry(&write(1, 1)).targets().count() < 300);
    ladder.ask(stop(1, 1).in_cells(1..1000));
    assert_eq!(ladder.state(&write(1, 1)), "partly_stopped");
    ladder.ask(stop(1, 1).in_cells([0]));
    assert_eq!(ladder.state(&write(1, 1)), "stopped");
}

#[test]
fn the_schedules_that_nodes_shall_not_broadcast_are_named() {
    let is_fault = |period, broadcasts, concurrent| {
        schedule_fault(&Warning { period, broadcasts, concurrent, content: Some("a".into()), ..Warning::default() })
            .is_some()
    };
    assert_eq!([is_fault(0, 0, true), is_fault(0, 5, true), is_fault(60, 0, false), is_fault(0, 2, false)], [true; 4]);
    assert_eq!([is_fault(0, 1, true), is_fault(60, 0, true), is_fault(60, 5, false)], [false; 3]);
    assert_eq!(schedule_fault(&Warning { warning_type: Some([1, 0x80]), ..Warning::default() }), None);
}
