//! A CBC that never reloads loses no cell.

use std::rc::Rc;

use pws_iwf_core::iwf::Input;

use crate::ladder::{Ladder, settings};
use crate::requests::*;

const KEEPS: &str = "[[cbc]]\nname = 'main'\naddresses = ['127.0.0.1']\nkeep_on_air = true";

fn after_restart(ladder: &mut Ladder, gnb: u64) -> String {
    ladder.restart(gnb);
    ladder.answer_all("", ok);
    ladder.sent()
}

#[test]
fn a_restarted_node_gets_the_texts_of_its_area_in_order_with_what_is_left_of_each() {
    let mut ladder = Ladder::with(1, KEEPS);
    let etws = write(4353, 1).replacing().times(10, 10).warning(|it| it.warning_type = Some([3, 0x80]));
    for request in [etws.in_tais(&[1]), write(2, 1).in_cells([1 << 14, 2 << 14]), write(3, 1).times(1, 5), tsunami(2)] {
        ladder.ask(request);
    }
    ladder.wait(35_000);
    assert_eq!(after_restart(&mut ladder, 1), "text 4353/1 x7 NR gnb:1/22; text 2/1 NR gnb:1/22 cells 16384");
    assert_eq!([2, 3].map(|gnb| after_restart(&mut ladder, gnb)), ["text 2/1 NR gnb:2/22 cells 32768", ""]);
    assert_eq!(ladder.heard, 3, "the CBC still hears of each");
}

#[test]
fn nothing_comes_back_where_it_was_stopped_replaced_or_refused() {
    let mut ladder = Ladder::with(1, KEEPS);
    for request in [write(4352, 1).replacing(), write(4352, 2).replacing(), write(2, 1), stop(2, 1).in_tais(&[1])] {
        ladder.ask(request);
    }
    ladder.ask(stop(2, 1).in_cells([2 << 14]));
    ladder.send(write(3, 1));
    ladder.answer_all("a", refused);
    ladder.sent();
    assert_eq!(after_restart(&mut ladder, 1), "text 4352/2 NR gnb:1/22");
    assert_eq!(after_restart(&mut ladder, 2), "text 4352/2 NR gnb:2/22; text 2/1 NR gnb:2/22 cells 32769");
}

#[test]
fn a_result_for_one_part_of_a_text_does_not_bring_another_part_to_a_node() {
    let mut ladder = Ladder::with(1, KEEPS);
    ladder.ask(write(1, 1).in_cells([2 << 14]).asking());
    ladder.confirm(&write(1, 1), &[2]);
    ladder.ask(write(1, 1).in_tais(&[3]));
    assert_eq!(after_restart(&mut ladder, 2), "text 1/1 NR gnb:2/22 cells 32768");
}

#[test]
fn a_restarted_node_gets_a_text_however_long_its_amf_is_busy() {
    let mut ladder = Ladder::with(1, KEEPS);
    ladder.ask(write(1, 1));
    ladder.restart(1);
    ladder.wait_while(60_000, "a", busy);
    ladder.sent();
    ladder.wait_while(5000, "a", ok);
    assert!(ladder.sent().contains("text 1/1 NR gnb:1/22"));
}

#[test]
fn a_text_that_is_sent_again_after_one_that_may_have_replaced_it_comes_back_last() {
    let mut ladder = Ladder::with(1, KEEPS);
    for request in [write(4370, 1), write(4352, 1).replacing(), write(4370, 1)] {
        ladder.ask(request);
    }
    assert!(after_restart(&mut ladder, 1).ends_with("text 4352/1 NR gnb:1/22; text 4370/1 NR gnb:1/22"));
}

#[test]
fn the_restart_of_one_du_brings_nothing_back_to_a_stopped_cell_of_another() {
    let mut ladder = Ladder::with(1, KEEPS);
    ladder.ask(write(1, 1));
    ladder.ask(stop(1, 1).in_tais(&[2]).in_cells([(1 << 14) + 5]));
    assert_eq!(after_restart(&mut ladder, 1), "text 1/1 NR gnb:1/22 cells 16384,16385");
}

#[test]
fn a_node_that_restarts_before_the_response_gets_the_text_again() {
    let mut ladder = Ladder::with(1, KEEPS);
    ladder.send(write(1, 1));
    ladder.wait(100);
    ladder.restart(2);
    ladder.answer_all("a", ok);
    assert_eq!(ladder.sent(), "text 1/1 NR everywhere; text 1/1 NR gnb:2/22");
}

#[test]
fn a_kept_text_outlasts_an_amfs_internal_error() {
    let mut ladder = Ladder::with(2, KEEPS);
    ladder.send(write(1, 1));
    ladder.end("1b", status(500, None, None));
    assert_eq!([ladder.end("1a", ok()), ladder.wait(100)], ["1=0", "1b"]);
}

#[test]
fn a_text_is_kept_only_while_its_association_lasts_or_after_it_is_sent_again() {
    let mut ladder = Ladder::with(1, KEEPS);
    ladder.ask(write(1, 1));
    ladder.disconnect();
    ladder.connect();
    assert_eq!([after_restart(&mut ladder, 1), ladder.troubles()], ["", "NoLongerKept"]);
    ladder.ask(write(1, 1));
    assert_eq!(after_restart(&mut ladder, 2), "text 1/1 NR gnb:2/22");
    assert_eq!(after_restart(&mut Ladder::new(1), 1), "");
}

#[test]
fn an_amf_that_returns_or_is_new_gets_the_kept_texts_and_their_stops() {
    let mut ladder = Ladder::with(2, KEEPS);
    ladder.ask(write(1, 1));
    ladder.ask(stop(1, 1).in_tais(&[1]));
    ladder.send(write(2, 1));
    ladder.end("3a", ok());
    ladder.wait_while(600_000, "b", down);
    ladder.sent();
    ladder.wait_while(30_000, "", ok);
    assert_eq!(ladder.sent(), "b: text 2/1 NR everywhere; b: text 1/1 NR everywhere; b: Stop 1/1 NR nodes in TAI 1");

    ladder.give(Input::Reload(Rc::new(settings(&[&[], &[], &[]], KEEPS, None))));
    ladder.answer_all("", ok);
    assert_eq!(ladder.sent(), "c: text 1/1 NR everywhere; c: text 2/1 NR everywhere; c: Stop 1/1 NR nodes in TAI 1");
}
