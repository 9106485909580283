//! A reload goes to the restarted nodes, within its warning's area.

use std::rc::Rc;

use pws_iwf_core::codec::ngap::Message::Restart;
use pws_iwf_core::codec::sbcap::Request;
use pws_iwf_core::iwf::Input;
use pws_iwf_core::iwf::event::Event;
use pws_iwf_core::model::{Area, CellEvent, Cells, Operation};

use crate::ladder::{Ladder, settings};
use crate::requests::*;

/// eNB 9 is gNBs 1 and 2.
const CELLS: &str = "ecgi:001-01-0x901..0x902,ncgi:001-01-0x4000..0x4001\necgi:001-01-0x903,ncgi:001-01-0x8000\n";
const TAIS: &str = "tai:001-01-7..9,tai:001-01-1..3\n";
/// What gNB 1 is told as, where the map has no cell of it.
const STAND_IN: u32 = 0xff001;

fn mapped(rows: &str) -> Ladder {
    Ladder::from(settings(&[&[]], "legacy.rats = ['NR']", Some(rows)))
}

fn both() -> Ladder {
    mapped(&format!("{CELLS}{TAIS}"))
}

/// With a cell in each of two tracking areas.
fn restart_gnb_1(ladder: &mut Ladder) {
    ladder.wait(1000);
    ladder.notify(0, Restart(CellEvent { tais: list([1, 2]), ..restart_of(1) }), Vec::new());
}

fn text() -> Request {
    write(1, 1).in_4g()
}

fn stop_of(warning: Request) -> Request {
    Request { operation: Operation::Stop, ..warning }
}

fn area(ladder: &mut Ladder, request: Request) -> String {
    ladder.ask(request).replace("text 1/1 ", "").replace("Stop 1/1 ", "")
}

#[test]
fn a_reload_in_any_style_reaches_what_restarted_of_its_warnings_area() {
    let at_enb = || text().at_enb(9);
    for (warning, expected) in [
        (text().by_cells(&[0x901, 0x903]), "NR gnb:1/22 cells 16384"),
        (text().by_tacs(&[7]), "NR gnb:1/22 cells in TAI 1"),
        (text(), "NR gnb:1/22"),
    ] {
        let restarted = [at_enb().by_cells(&[0x901, 0x902]), text().by_cells(&[0x901, 0x902]), text().by_tacs(&[7, 8])];
        let whole = [warning.clone().at_enb(9)].into_iter().chain(Some(warning.clone()).filter(|it| *it != text()));
        for reload in restarted.into_iter().chain(whole).chain([at_enb()]) {
            let mut ladder = both();
            ladder.ask(warning.clone());
            restart_gnb_1(&mut ladder);
            assert_eq!(area(&mut ladder, reload.clone()), expected, "{reload:?}");
        }
    }
}

#[test]
fn a_warning_that_follows_a_restart_in_its_area_still_limits_the_next_restarts_reload() {
    for (warning, reload, expected) in [
        (text().by_tacs(&[7]), text().at_enb(9), "NR gnb:1/22 cells in TAI 1"),
        (text().by_tacs(&[7]), text().by_tacs(&[7, 8]), "NR gnb:1/22 cells in TAI 1"),
        (text().by_cells(&[0x901]), text().by_cells(&[0x901, 0x902]), "NR gnb:1/22 cells 16384"),
    ] {
        let mut ladder = both();
        restart_gnb_1(&mut ladder);
        ladder.wait(1000);
        ladder.ask(warning);
        restart_gnb_1(&mut ladder);
        assert_eq!(area(&mut ladder, reload), expected);
    }
}

#[test]
fn a_queued_reload_stays_refused_when_its_text_has_been_sent_again_elsewhere() {
    let mut ladder = Ladder::new(1);
    ladder.ask(write(1, 1).in_tais(&[1]));
    ladder.restart(1);
    ladder.wait(10);
    ladder.ask(stop_all());
    ladder.ask(write(1, 1).in_tais(&[2]));
    assert_eq!(ladder.ask(write(1, 1).in_tais(&[1]).at_node(1)), "cause 15");
}

#[test]
fn a_reload_by_enb_is_kept_to_a_warning_that_crossed_the_restart() {
    let mut ladder = both();
    restart_gnb_1(&mut ladder);
    ladder.wait(1);
    ladder.ask(text().by_tacs(&[7]));
    assert_eq!(area(&mut ladder, text().at_enb(9)), "NR gnb:1/22 cells in TAI 1");
}

#[test]
fn a_reload_of_stand_ins_reaches_the_node_that_they_stand_for_or_is_refused() {
    for reload in [text().at_enb(STAND_IN), text().by_cells(&[u64::from(STAND_IN) << 8])] {
        let mut ladder = mapped(TAIS);
        restart_gnb_1(&mut ladder);
        assert_eq!(area(&mut ladder, reload.clone()), "cause 14");
        ladder.ask(text().by_tacs(&[7, 9]));
        restart_gnb_1(&mut ladder);
        assert_eq!(area(&mut ladder, reload), "NR gnb:1/22 cells in TAI 1");
    }
}

#[test]
fn a_reload_that_names_more_than_its_warning_is_kept_to_that_with_a_warning_or_refused() {
    for (warning, expected) in [(text().by_tacs(&[7]), "Clipped"), (text().by_tacs(&[9]), "")] {
        let mut ladder = both();
        ladder.ask(warning);
        restart_gnb_1(&mut ladder);
        assert_eq!(area(&mut ladder, text().by_tacs(&[7, 8])) == "cause 4", expected.is_empty());
        assert_eq!(ladder.troubles(), expected);
    }
}

#[test]
fn a_write_that_answers_no_later_restart_enlarges_its_warning() {
    let is_whole = |ladder: &mut Ladder, more: Request| {
        ladder.ask(more.clone()) == both().ask(more) && ladder.troubles().is_empty()
    };
    for (first, more) in [
        (text().by_cells(&[0x901]), text().by_cells(&[0x902, 0x903])),
        (text().by_tacs(&[7]), text().by_tacs(&[7, 8, 9])),
    ] {
        let mut ladder = both();
        ladder.ask(first);
        restart_gnb_1(&mut ladder);
        assert!(is_whole(&mut ladder, more), "it names more than the restart");
    }
    for (first, more) in
        [(text().by_cells(&[0x903]), text().by_cells(&[0x901, 0x902])), (text().by_tacs(&[9]), text().by_tacs(&[7, 8]))]
    {
        let mut ladder = both();
        restart_gnb_1(&mut ladder);
        ladder.wait(1000);
        ladder.ask(first);
        assert!(is_whole(&mut ladder, more), "the restart came before the warning");
    }
}

#[test]
fn a_warning_that_is_known_only_by_a_reload_limits_no_other() {
    let mut ladder = both();
    restart_gnb_1(&mut ladder);
    ladder.ask(text().by_tacs(&[7]));
    restart_gnb_1(&mut ladder);
    assert_eq!(area(&mut ladder, text().by_tacs(&[7, 8])), "NR nodes in TAI 1,2 cells in TAI 1,2");

    let mut ladder = Ladder::new(1);
    for gnb in [1, 2] {
        ladder.restart(gnb);
        assert_eq!(area(&mut ladder, write(1, 1).at_node(gnb)), format!("NR gnb:{gnb}/22"));
    }
}

#[test]
fn an_enb_limits_a_write_to_its_mapped_cells_whatever_else_it_names() {
    for (request, expected) in [
        (text(), "NR cells 16384,16385,32768"),
        (text().by_tacs(&[7]), "NR nodes in TAI 1 cells 16384,16385,32768"),
        (text().by_cells(&[0x901, 0xa01]), "NR cells 16384"),
    ] {
        let mut ladder = mapped(&format!("{CELLS}{TAIS}ecgi:001-01-0xa01,ncgi:001-01-0xc000"));
        assert_eq!(area(&mut ladder, request.clone().at_enb(9)), expected);
        assert!(area(&mut mapped(TAIS), request.at_enb(9)).starts_with("cause"));
    }
}

#[test]
fn an_ng_enb_that_has_just_restarted_needs_no_map() {
    let restart = || {
        let (node, cells) = ("enb:001-01-9/20".parse().unwrap(), Cells::Eutra(list([0x901])));
        Restart(CellEvent { node, cells, tais: list([1, 2]), eais: Vec::new() })
    };
    let mut ladder = Ladder::new(1);
    assert_eq!(area(&mut ladder, text().at_enb(9)), "cause 14");
    ladder.notify(0, restart(), Vec::new());
    assert_eq!(area(&mut ladder, text().at_enb(9).by_tacs(&[7])), "cause 4", "its TAIs still do");
    assert_eq!(area(&mut ladder, text().at_enb(9).by_cells(&[0x901])), "E-UTRA enb:9/20 cells 2305");
    assert_eq!(area(&mut ladder, text().at_enb(9)), "E-UTRA enb:9/20");

    let mut ladder = Ladder::from(settings(&[&[]], "", Some(TAIS)));
    ladder.ask(text().by_tacs(&[7]));
    ladder.notify(0, restart(), Vec::new());
    assert_eq!(area(&mut ladder, text().at_enb(9)), "E-UTRA enb:9/20 cells in TAI 1");
}

#[test]
fn a_5g_reload_is_kept_to_its_warnings_area_too() {
    let mut ladder = Ladder::new(1);
    ladder.ask(write(1, 1).in_area(Area::Tais(list([1]))));
    restart_gnb_1(&mut ladder);
    ladder.restart(3);
    assert_eq!(
        [1, 3].map(|gnb| area(&mut ladder, write(1, 1).at_node(gnb))),
        ["NR gnb:1/22 cells in TAI 1", "cause 4"]
    );
    assert_eq!(area(&mut ladder, write(1, 1).at_node(4)), "NR gnb:4/22", "it has not restarted, so the CBC means it");
}

#[test]
fn every_restarted_node_of_a_tai_gets_a_reload_and_each_copy_that_follows_costs_one_node() {
    let mut ladder = mapped(TAIS);
    ladder.ask(text().by_tacs(&[7, 8]));
    (1..=50)
        .for_each(|gnb| drop(ladder.notify(0, Restart(CellEvent { tais: list([1]), ..restart_of(gnb) }), Vec::new())));
    let first = area(&mut ladder, text().by_tacs(&[7]));
    assert!((1..=50).all(|gnb| first.matches(&format!("NR gnb:{gnb}/22 cells in TAI 1")).count() == 1), "{first}");
    assert_eq!(area(&mut ladder, text().by_tacs(&[7])), "NR gnb:50/22 cells in TAI 1");

    ladder.notify(0, Restart(CellEvent { tais: list([1]), ..restart_of(51) }), Vec::new());
    ladder.notify(0, Restart(CellEvent { tais: list([1]), ..restart_of(52) }), Vec::new());
    ladder.send(text().by_tacs(&[7]));
    ladder.answer_all("a", refused);
    assert_eq!(area(&mut ladder, text().by_tacs(&[7])), "NR gnb:51/22 cells in TAI 1; NR gnb:52/22 cells in TAI 1");

    ladder.wait(300_000);
    assert_eq!(area(&mut ladder, text().by_tacs(&[7])), "NR nodes in TAI 1 cells in TAI 1");
}

#[test]
fn a_text_is_reloaded_again_where_an_earlier_warnings_reload_has_replaced_it() {
    let mut ladder = mapped(TAIS);
    let (earlier, later) = (write(2, 1).replacing().in_4g().by_tacs(&[7]), text().by_tacs(&[7]));
    let restart = |ladder: &mut Ladder, gnb| {
        ladder.notify(0, Restart(CellEvent { tais: list([1]), ..restart_of(gnb) }), Vec::new());
    };
    ladder.ask(earlier.clone());
    ladder.ask(later.clone());
    restart(&mut ladder, 1);
    ladder.ask(earlier.clone());
    // These two get the later text first, by the reload that was meant for gNB 1.
    restart(&mut ladder, 2);
    restart(&mut ladder, 3);
    ladder.ask(later.clone());
    ladder.ask(earlier.clone());
    assert_eq!(area(&mut ladder, later.clone()), "NR gnb:2/22 cells in TAI 1; NR gnb:3/22 cells in TAI 1");
    ladder.ask(earlier);
    assert_eq!(area(&mut ladder, later), "NR gnb:3/22 cells in TAI 1");
}

#[test]
fn no_stop_makes_a_reloads_area_larger() {
    let elsewhere = Request { operation: Operation::StopAll, ..stop(0, 0).by_tacs(&[9]) };
    for stop in [elsewhere, stop(2, 1).by_tacs(&[7]), stop_of(text().by_tacs(&[9]))] {
        for reply in [ok, refused] {
            let mut ladder = both();
            ladder.ask(text().by_tacs(&[7, 9]));
            ladder.send(stop.clone());
            ladder.answer_all("a", reply);
            restart_gnb_1(&mut ladder);
            assert_eq!(area(&mut ladder, text().by_tacs(&[7, 8])), "NR gnb:1/22 cells in TAI 1");
        }
    }
}

#[test]
fn a_reload_that_names_a_restarted_node_is_refused_where_its_warning_is_stopped() {
    for (warning, stop, expected) in [
        (Some(write(1, 1)), stop(1, 1), "cause 15"),
        (Some(write(1, 1)), stop_all(), "cause 15"),
        (None, stop(1, 1), "cause 15"),
        (Some(write(1, 1)), stop(1, 1).in_tais(&[2]), "cause 15"),
        (Some(write(1, 1)), stop(1, 1).in_cells(cells_of(&[1])), "cause 15"),
        (Some(write(1, 1)), stop(1, 1).in_cells([1 << 14]), "NR gnb:1/22 cells 16385"),
        (Some(write(1, 1)), stop(1, 1).in_area(Area::Tais(list([1]))), "NR gnb:1/22 cells in TAI 2"),
        (Some(write(1, 1)), stop(1, 1).in_tais(&[3]), "NR gnb:1/22"),
        (
            Some(write(1, 1).in_cells(cells_of(&[1]))),
            stop(1, 1).in_area(Area::Tais(list([1]))),
            "NR gnb:1/22 cells 16384,16385; NR gnb:1/22 cells in TAI 1",
        ),
    ] {
        let mut ladder = Ladder::new(1);
        warning.into_iter().for_each(|warning| drop(ladder.ask(warning)));
        restart_gnb_1(&mut ladder);
        ladder.ask(stop.clone());
        assert_eq!(area(&mut ladder, write(1, 1).at_node(1)), expected, "{stop:?}");
    }
}

#[test]
fn a_4g_reload_that_was_queued_before_the_stop_is_refused_or_else_reported() {
    let by_cell = || text().by_cells(&[0x901, 0x903]);
    for (warning, copy, expected) in [
        (by_cell(), text().by_cells(&[0x901]), ["cause 15", ""]),
        (by_cell(), text().at_enb(9), ["cause 15", ""]),
        (by_cell(), by_cell(), ["NR cells 16384,32768", "Revived"]),
        (text().by_tacs(&[7]), text().by_tacs(&[7]), ["NR nodes in TAI 1 cells in TAI 1", "Revived"]),
    ] {
        let mut ladder = both();
        ladder.ask(warning.clone());
        restart_gnb_1(&mut ladder);
        ladder.ask(stop_of(warning));
        assert_eq!([area(&mut ladder, copy), ladder.troubles()], expected);
    }
}

#[test]
fn a_stop_reaches_what_its_write_did_although_the_map_has_changed() {
    let stop_all = Request { operation: Operation::StopAll, ..stop(0, 0).by_tacs(&[7]) };
    for (new_rows, stop, expected) in [
        ("tai:001-01-7,tai:001-01-5", stop_of(text().by_tacs(&[7])), "NR nodes in TAI 1,5 cells in TAI 1,5"),
        ("tai:001-01-9,tai:001-01-1", stop_all, "Stop-All NR nodes in TAI 1 cells in TAI 1"),
        (TAIS, stop_of(text().by_cells(&[0x901])), "NR cells 16384"),
    ] {
        let mut ladder = both();
        ladder.ask(text().by_tacs(&[7]));
        ladder.ask(text().by_cells(&[0x901, 0x902]));
        ladder.give(Input::Reload(Rc::new(settings(&[&[]], "legacy.rats = ['NR']", Some(new_rows)))));
        assert_eq!([(); 2].map(|()| area(&mut ladder, stop.clone())), [expected; 2]);
    }
}

#[test]
fn a_stop_that_goes_by_the_map_says_so_if_its_write_was_not_seen() {
    let is_noted = |ladder: &mut Ladder| {
        ladder.events.drain(..).any(|it| matches!(it, Event::Interworked { notes, .. } if notes.write_unseen))
    };
    for (warning, needs_map) in [(text().by_tacs(&[7]), true), (text().by_cells(&[0x901]), true), (text(), false)] {
        let mut ladder = both();
        ladder.ask(stop_of(warning.clone()));
        assert_eq!(is_noted(&mut ladder), needs_map);
        ladder.ask(text().by_tacs(&[7]));
        ladder.ask(stop_of(warning));
        assert!(!is_noted(&mut ladder));
    }
}
