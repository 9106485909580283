//! The loop of restart and reload, and a Stop after the map has changed.

use std::time::Duration;

use pws_iwf::internals::codec::sbcap::{self, Request};
use pws_iwf::internals::interwork::policy::Policy;
use pws_iwf::internals::interwork::{Notes, Ruling, judge_with, told};
use pws_iwf::internals::iwf::recent::Recent;
use pws_iwf::internals::model::{CellEvent, Cells, EnbId, EnbKind, LegacyArea, Operation, Time};
use pws_iwf::internals::sim::cbc::compose;
use pws_iwf::internals::sim::cbc::only_4g::{Style, reload};

use super::in_4g;
use super::told::cell_indications;
use crate::common::{list, parse, stop, write};

/// eNB 9 is gNBs 1 and 2.
const CELLS: &str = "ecgi:001-01-0x901..0x902,ncgi:001-01-0x4000..0x4001\necgi:001-01-0x903,ncgi:001-01-0x8000\n";
const TAIS: &str = "tai:001-01-7..8,tai:001-01-1..2\n";

struct Gateway {
    policy: Policy,
    recent: Recent,
    now: Time,
    notes: Notes,
}

impl Gateway {
    fn new(rows: &str) -> Self {
        Self { policy: in_4g(rows), recent: Recent::default(), now: Time::START, notes: Notes::default() }
    }

    /// The targets, or the cause.
    fn ask(&mut self, request: &Request) -> String {
        let judgement = judge_with(sbcap::decode(&request.encode()), &self.policy, &self.recent.at(self.now));
        self.notes = judgement.notes;
        match judgement.ruling {
            Ruling::Forward(plan) => {
                self.recent.forwarded(self.now, &plan, &self.policy);
                plan.targets.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ").replace("001-01-", "")
            }
            Ruling::Refuse { refusal, .. } => format!("cause {}", refusal.cause.0),
            Ruling::Ignore(what) => panic!("{what}"),
        }
    }

    /// gNB 1 restarts, with cells in both tracking areas.
    fn reload(&mut self, warning: &Request, style: Style) -> Request {
        let cells = Cells::Nr(list([0x4000, 0x4001]));
        let event = CellEvent { node: parse("gnb:001-01-1/22"), cells, tais: list([1, 2]), eais: Vec::new() };
        let told = told::restart(&event, &self.policy);
        self.recent.told(self.now, &told, &event);
        reload(warning, &cell_indications(&told)[0], style).unwrap()
    }
}

fn everywhere() -> Request {
    Request { select_nr: false, ..write(4370, 1) }
}

fn by_cell(cells: &[u64]) -> Request {
    Request { legacy_area: Some(LegacyArea::Cells(list(cells.iter().copied()))), ..everywhere() }
}

fn by_tai() -> Request {
    Request { legacy_tais: list([7]), ..everywhere() }
}

fn stop_of(warning: &Request) -> Request {
    Request { operation: Operation::Stop, ..warning.clone() }
}

#[test]
fn a_reload_at_an_enb_reaches_what_restarted_of_its_warnings_area() {
    let both = format!("{CELLS}{TAIS}");
    for (rows, warning, expected) in [
        (CELLS, by_cell(&[0x901, 0x903]), "NR gnb:1/22 cells 16384"),
        (&both, by_cell(&[0x901, 0x903]), "NR gnb:1/22 cells 16384"),
        (&both, by_tai(), "NR gnb:1/22 cells in TAI 1"),
        (TAIS, by_tai(), "NR gnb:1/22 cells in TAI 1"),
        (TAIS, everywhere(), "NR gnb:1/22"),
        (CELLS, everywhere(), "NR gnb:1/22"),
    ] {
        for style in [Style::OverlapAtEnb, Style::AreaAtEnb, Style::RestartedAtEnb, Style::Enb] {
            let mut gateway = Gateway::new(rows);
            gateway.ask(&warning);
            let reload = gateway.reload(&warning, style);
            assert_eq!(gateway.ask(&reload), expected, "{style:?} with {rows}");
        }
    }
}

#[test]
fn a_reload_by_the_restarted_cells_alone_stays_in_its_warnings_tracking_areas() {
    for rows in [TAIS, &format!("{CELLS}{TAIS}")] {
        let mut gateway = Gateway::new(rows);
        gateway.ask(&by_tai());
        let reload = gateway.reload(&by_tai(), Style::RestartedAtEnb);
        let reload = Request { legacy_enb: None, legacy_tais: Vec::new(), ..reload };
        assert_eq!(gateway.ask(&reload), "NR gnb:1/22 cells in TAI 1");
        assert_eq!(gateway.notes.taken_for_reload, rows != TAIS, "only a stand-in leaves no doubt");
    }
}

fn in_tais(tacs: &[u64]) -> Request {
    Request { legacy_tais: list(tacs.iter().copied()), ..everywhere() }
}

#[test]
fn a_reload_that_copies_a_restarts_cells_or_tais_and_names_no_enb_stays_in_its_warnings_area() {
    let in_area_list = Request { legacy_area: Some(LegacyArea::Tais(list([8, 7]))), ..everywhere() };
    let both = format!("{CELLS}{TAIS}tai:001-01-9,tai:001-01-3\n");
    let tai_1 = "NR nodes in TAI 1 cells in TAI 1; E-UTRA nodes in TAI 1 cells in TAI 1";
    for (warning, reload, expected) in [
        (by_cell(&[0x901]), by_cell(&[0x901, 0x902]), "NR gnb:1/22 cells 16384"),
        (by_cell(&[0x901]), in_tais(&[7, 8]), "NR cells 16384; E-UTRA cells 2305"),
        (by_tai(), in_tais(&[7, 8]), tai_1),
        (by_tai(), in_area_list, tai_1),
        (in_tais(&[9]), in_tais(&[7, 8]), "cause 4"),
    ] {
        let mut gateway = Gateway::new(&both);
        gateway.ask(&warning);
        gateway.reload(&everywhere(), Style::Enb);
        assert_eq!(gateway.ask(&reload), expected);
        assert!(gateway.notes.taken_for_reload || expected == "cause 4");
    }
}

#[test]
fn a_write_that_does_not_copy_a_later_restart_enlarges_its_warning() {
    let rows = format!("{CELLS}{TAIS}tai:001-01-9,tai:001-01-3\n");
    let is_whole = |gateway: &mut Gateway, more: &Request| {
        gateway.ask(more) == Gateway::new(&rows).ask(more) && !gateway.notes.taken_for_reload
    };
    for (first, more) in [(by_cell(&[0x901]), by_cell(&[0x902, 0x903])), (by_tai(), in_tais(&[7, 8, 9]))] {
        let mut gateway = Gateway::new(&rows);
        gateway.ask(&first);
        gateway.reload(&everywhere(), Style::Enb);
        assert!(is_whole(&mut gateway, &more), "it names more than the restart");
    }
    for (first, more) in [(by_cell(&[0x903]), by_cell(&[0x901, 0x902])), (in_tais(&[9]), in_tais(&[7, 8]))] {
        let mut gateway = Gateway::new(&rows);
        gateway.reload(&everywhere(), Style::Enb);
        gateway.now = gateway.now + Duration::from_secs(1);
        gateway.ask(&first);
        assert!(is_whole(&mut gateway, &more), "the restart came before the warning");
    }
    for (first, more) in [(by_cell(&[0x901]), by_cell(&[0x901, 0x902])), (by_tai(), in_tais(&[7, 8]))] {
        let mut gateway = Gateway::new(&rows);
        gateway.reload(&everywhere(), Style::Enb);
        gateway.ask(&first);
        gateway.reload(&everywhere(), Style::Enb);
        assert!(is_whole(&mut gateway, &more), "all that the replica knows of the warning is a reload");
    }
}

#[test]
fn with_no_memory_a_reload_reaches_what_it_names_or_is_refused() {
    for (rows, warning, style, expected) in [
        (TAIS, by_tai(), Style::AreaAtEnb, "NR nodes in TAI 1 cells in TAI 1"),
        (TAIS, by_tai(), Style::Enb, "cause 14"),
        (CELLS, by_cell(&[0x901, 0xa01]), Style::AreaAtEnb, "NR cells 16384; E-UTRA enb:9/20 cells 2305,2561"),
        (CELLS, everywhere(), Style::Enb, "NR cells 16384,16385,32768; E-UTRA enb:9/20"),
    ] {
        let reload = Gateway::new(rows).reload(&warning, style);
        assert_eq!(Gateway::new(rows).ask(&reload), expected);
    }
    let stand_in = Gateway::new(TAIS).reload(&by_tai(), Style::RestartedAtEnb);
    assert_eq!(Gateway::new(TAIS).ask(&Request { legacy_enb: None, legacy_tais: Vec::new(), ..stand_in }), "cause 14");
}

#[test]
fn an_area_that_may_no_longer_hold_is_not_used() {
    let two = Request { legacy_tais: list([7, 8]), ..everywhere() };
    let other_text = Request { operation: Operation::Write(compose::text("Another", None).unwrap()), ..two.clone() };
    let mut brief = two.clone();
    if let Operation::Write(warning) = &mut brief.operation {
        warning.broadcasts = 2;
    }
    let stop_all = Request { operation: Operation::StopAll, ..everywhere() };
    for history in [vec![two.clone(), stop_of(&by_tai())], vec![two.clone(), stop_all], vec![other_text], vec![brief]] {
        let mut gateway = Gateway::new(TAIS);
        history.iter().for_each(|request| drop(gateway.ask(request)));
        gateway.now = Time::START + Duration::from_secs(7200);
        let reload = gateway.reload(&two, Style::Enb);
        assert_eq!(gateway.ask(&reload), "cause 14");
    }
}

#[test]
fn an_ng_enbs_reload_goes_to_it_alone_and_keeps_its_tracking_areas() {
    let mut gateway = Gateway::new(&format!("{CELLS}{TAIS}"));
    let event = CellEvent {
        node: parse("enb:001-01-9/20"),
        cells: Cells::Eutra(list([0x901])),
        tais: list([1, 2]),
        eais: Vec::new(),
    };
    let enb = EnbId::new(parse("001-01"), 9, EnbKind::Macro);
    gateway.recent.told(Time::START, &told::restart(&event, &gateway.policy), &event);
    assert_eq!(gateway.ask(&Request { legacy_enb: enb, ..by_tai() }), "E-UTRA enb:9/20 cells in TAI 1");

    // The restart shows that 4G TAC 7 picks this ng-eNB. Whether TAC 9 does, only the AMF knows.
    gateway.policy = in_4g(&format!("{CELLS}tai:001-01-7..9,tai:001-01-1..3"));
    for (tac, expected) in [(7, "E-UTRA enb:9/20 cells 2305"), (9, "E-UTRA nodes in TAI 3 cells 2305")] {
        let id = write(4370, tac as u16).id;
        let in_both_lists = Request { id, legacy_tais: list([tac]), ..by_cell(&[0x901]) };
        gateway.ask(&in_both_lists);
        for reload in [in_both_lists, everywhere()] {
            assert_eq!(gateway.ask(&Request { id, legacy_enb: enb, ..reload }), expected);
        }
    }
}

#[test]
fn a_stop_reaches_what_its_write_did_although_the_map_has_changed() {
    let stop_all = Request { operation: Operation::StopAll, legacy_tais: list([7]), ..stop(0, 0) };
    for (new_rows, stop, expected) in [
        (
            "tai:001-01-7,tai:001-01-5",
            Request { select_nr: true, ..stop_of(&by_tai()) },
            "NR nodes in TAI 1,5 cells in TAI 1,5",
        ),
        ("tai:001-01-9,tai:001-01-1", stop_all, "NR nodes in TAI 1 cells in TAI 1"),
        (TAIS, stop_of(&by_cell(&[0x901])), "NR cells 16384; E-UTRA cells 2305"),
    ] {
        let mut gateway = Gateway::new(&format!("{CELLS}{TAIS}"));
        gateway.ask(&by_tai());
        gateway.ask(&by_cell(&[0x901, 0x902]));
        gateway.policy = in_4g(new_rows);
        for _ in 0..2 {
            assert_eq!(
                (gateway.ask(&stop), &gateway.notes),
                (
                    expected.into(),
                    &Notes {
                        translated: gateway.notes.translated.clone(),
                        has_5gs_ie: stop.select_nr,
                        ..Notes::default()
                    }
                )
            );
        }
    }
}

#[test]
fn a_stop_whose_write_was_forgotten_says_so_if_the_map_has_changed() {
    let mut gateway = Gateway::new(TAIS);
    for serial in 1..5000 {
        gateway.ask(&Request { legacy_tais: list([7]), ..write(4370, serial) });
    }
    let stop = |serial| Request { legacy_tais: list([7]), ..stop(4370, serial) };
    gateway.ask(&stop(1));
    assert!(!gateway.notes.may_miss_earlier_area);
    gateway.policy = in_4g("tai:001-01-7,tai:001-01-5");
    assert_eq!(
        (gateway.ask(&stop(2)).as_str(), gateway.notes.may_miss_earlier_area),
        ("NR nodes in TAI 5 cells in TAI 5", true)
    );
    assert_eq!(gateway.ask(&stop(4999)), "NR nodes in TAI 1,5 cells in TAI 1,5");
}

#[test]
fn a_stop_that_goes_by_the_map_says_so_if_its_write_was_not_seen() {
    let unmapped = Request { legacy_tais: list([99]), ..everywhere() };
    for (warning, needs_map) in [(by_tai(), true), (by_cell(&[0x901]), true), (unmapped, true), (everywhere(), false)] {
        let mut gateway = Gateway::new(&format!("{CELLS}{TAIS}"));
        gateway.ask(&stop_of(&warning));
        assert_eq!(gateway.notes.write_unseen, needs_map);
        gateway.ask(&by_tai());
        gateway.ask(&stop_of(&warning));
        assert!(!gateway.notes.write_unseen);
    }
}
