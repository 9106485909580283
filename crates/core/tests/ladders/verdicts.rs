//! Whatever a verdict says of a cell is true of that cell.

use std::sync::Arc;

use pws_iwf_core::codec::ngap::Message::Failure;
use pws_iwf_core::codec::sbcap::Request;
use pws_iwf_core::model::*;

use crate::ladder::{Ladder, settings};
use crate::requests::*;

fn text() -> Request {
    write(1, 1).asking()
}

/// The gNBs of `confirming` answer with both their cells, and those of `empty` with none.
fn judged(mut ladder: Ladder, request: Request, confirming: &[u64], empty: &[u64]) -> String {
    ladder.ask(request.clone());
    confirming.iter().for_each(|&gnb| drop(ladder.confirm(&request, &[gnb])));
    empty.iter().for_each(|&gnb| drop(ladder.result(&request, None, &[gnb])));
    ladder.verdicts()
}

fn on_air(gnbs: &[u64], request: Request) -> Ladder {
    let mut ladder = Ladder::new(1);
    ladder.ask(request.clone());
    ladder.confirm(&request, gnbs);
    assert_eq!(ladder.verdicts(), format!("on_air {}", 2 * gnbs.len()));
    ladder
}

/// gNBs 1 to 3 are in service, and gNB 4 is planned.
fn with_inventory(amfs: usize) -> Ladder {
    let row =
        |cell: u64| format!("001-01-{cell},{},{}\n", cell >> 14, if cell >> 14 < 4 { "in service" } else { "planned" });
    let rows: String = cells_of(&[1, 2, 3, 4]).into_iter().map(row).collect();
    let mut loaded = settings(&vec![&[][..]; amfs], "", None);
    loaded.inventory = Some(Arc::new(format!("NCGI,TAC,Status\n{rows}").parse().unwrap()));
    Ladder::from(loaded)
}

#[test]
fn each_cell_counts_once_and_an_empty_node_is_missing_only_if_it_should_have_had_cells() {
    let in_tai = || text().in_area(Area::Tais(list([1])));
    for (request, confirming, empty, verdict) in [
        (text(), &[1, 1, 2][..], &[1][..], "on_air 4"),
        (text().in_cells([1]), &[], &[], "unknown 0"),
        (text(), &[], &[1], "nowhere 0; 1 node: gnb:1/22"),
        (text(), &[1], &[2], "partial 2; 1 node: gnb:2/22"),
        (in_tai(), &[1], &[2], "partial 2; 1 node: gnb:2/22"),
        (in_tai().in_tais(&[1, 2]), &[1], &[2], "on_air 2"),
        (text().in_cells(cells_of(&[1])), &[1], &[2], "on_air 2"),
        (text().in_cells([1 << 14, 2 << 14]), &[1], &[2], "partial 1; 1 cell: ncgi:32768; 1 node: gnb:2/22"),
    ] {
        assert_eq!(judged(Ladder::new(1), request.clone(), confirming, empty), verdict, "{request:?}");
    }
}

#[test]
fn an_area_in_which_no_cell_confirms_is_missing_if_results_are_grouped() {
    let cells = || vec![Counted { cell: list([1 << 14])[0], broadcasts: 0 }];
    let eai = |number| Eai::new(number).unwrap();
    let by_eai = || text().in_area(Area::Eais(vec![eai(1), eai(2), eai(3)]));
    for (report, verdict) in [
        (Report::NrCells(cells()), "on_air 1"),
        (Report::NrByEai([1, 2, 3].map(|it| Group { key: eai(it), cells: cells() }).into()), "on_air 1"),
        (Report::NrByEai(vec![Group { key: eai(2), cells: cells() }]), "partial 1; 2 emergency areas: 1, 3"),
    ] {
        let mut ladder = Ladder::new(1);
        ladder.ask(by_eai());
        ladder.result(&text(), Some(report), &[]);
        assert_eq!(ladder.verdicts(), verdict);
    }
    let mut ladder = Ladder::from(settings(&[&[]], "legacy.rats = ['NR']", Some("tai:001-01-7..8,tai:001-01-1..2")));
    ladder.ask(text().by_tacs(&[7, 8, 9]));
    ladder.result(&text(), Some(Report::NrByTai(vec![Group { key: list([1])[0], cells: cells() }])), &[]);
    assert_eq!(ladder.verdicts(), "partial 1; 1 unknown TAI: 9; 1 silent TAI: 2");
}

#[test]
fn an_amf_is_missing_until_it_accepts_unless_every_expected_cell_has_confirmed() {
    for (mut ladder, request, verdict) in [
        (Ladder::new(2), text(), "partial 6; 1 AMF: b"),
        (Ladder::new(2), text().in_cells(cells_of(&[1, 2, 3])), "on_air 6"),
        (with_inventory(2), text(), "on_air 6"),
    ] {
        ladder.send(request);
        ladder.end("1a", ok());
        ladder.confirm(&text(), &[1, 2, 3]);
        ladder.wait(3000);
        assert_eq!(ladder.verdicts(), verdict);
        ladder.end("1b", ok());
        assert_eq!(ladder.verdicts(), if verdict == "on_air 6" { "" } else { "on_air 6" });
    }
}

#[test]
fn the_inventory_tells_which_cells_are_expected() {
    for (request, verdict, expected) in [
        (text(), "partial 2; 4 cells: ncgi:32768, ncgi:32769, ncgi:49152 and 1 more", 6),
        (text().in_tais(&[1, 4]), "on_air 2", 2),
        (text().in_area(Area::Tais(list([1]))).in_tais(&[1, 2]), "on_air 2", 2),
        (text().in_cells(cells_of(&[1, 2, 4])), "partial 2; 2 cells: ncgi:32768, ncgi:32769", 4),
    ] {
        let mut ladder = with_inventory(1);
        ladder.ask(request.clone());
        ladder.confirm(&request, &[1]);
        ladder.result(&request, None, &[4]);
        assert_eq!(ladder.verdicts(), verdict);
        assert_eq!(ladder.entry(&request).coverage.and_then(|it| it.share()), Some(2.0 / f64::from(expected)));
    }
}

#[test]
fn without_an_inventory_a_cell_that_has_failed_is_expected() {
    let mut ladder = Ladder::new(1);
    ladder.notify(
        0,
        Failure(CellEvent { cells: Cells::Nr(list([2 << 14])), tais: Vec::new(), ..restart_of(2) }),
        Vec::new(),
    );
    assert_eq!(judged(ladder, text(), &[1], &[]), "partial 2; 1 cell: ncgi:32768");

    for (failed, verdict) in [(1, "partial 2; 1 cell: ncgi:16386"), (2, "on_air 2")] {
        let mut ladder = Ladder::new(1);
        let cells = Cells::Nr(list([(failed << 14) + 2]));
        ladder.notify(0, Failure(CellEvent { cells, tais: Vec::new(), ..restart_of(failed) }), Vec::new());
        assert_eq!(judged(ladder, text().in_tais(&[1]), &[1], &[]), verdict);
    }
}

#[test]
fn a_4g_cell_is_never_missing_and_its_mapped_cells_are() {
    let mapped = || Ladder::from(settings(&[&[]], "", Some("ecgi:001-01-1..4,ncgi:001-01-0x4000..0x4003")));
    assert_eq!(judged(mapped(), text().by_cells(&[1, 2]), &[1], &[]), "on_air 2");
    assert_eq!(judged(mapped(), text().by_cells(&[1, 2, 3]), &[1], &[]), "partial 2; 1 cell: ncgi:16386");
}

#[test]
fn cells_outside_the_area_are_named_and_not_counted() {
    for (mut ladder, request) in
        [(Ladder::new(1), text().in_cells(cells_of(&[1]))), (with_inventory(1), text().in_area(Area::Tais(list([1]))))]
    {
        ladder.ask(request);
        ladder.confirm(&text(), &[1, 2]);
        let findings = ladder.judgements().remove(0).summary;
        assert_eq!(
            (findings.cells, findings.outside),
            (2, list(cells_of(&[2])).into_iter().map(AnyCell::Nr).collect())
        );
    }
}

#[test]
fn a_second_text_is_confirmed_only_where_the_first_is_not() {
    let mut ladder = on_air(&[1], text().in_cells(cells_of(&[1])));
    ladder.ask(text().saying("other").in_cells(cells_of(&[1])));
    ladder.confirm(&text(), &[1]);
    assert_eq!(ladder.verdicts(), "nowhere 0; 2 cells: ncgi:16384, ncgi:16385");
    ladder.ask(text().saying("other").in_cells(cells_of(&[2])));
    ladder.confirm(&text(), &[2]);
    assert_eq!(ladder.verdicts(), "partial 2; 2 cells: ncgi:16384, ncgi:16385");
}

#[test]
fn a_second_text_by_tai_has_the_cells_that_had_not_confirmed_the_first() {
    let mut ladder = on_air(&[1, 2], text().in_tais(&[1, 2]));
    ladder.ask(text().saying("other").in_tais(&[2, 3]));
    ladder.confirm(&text(), &[2, 3]);
    let cells = ladder.iwf.ledger().warnings().map(|entry| entry.cells_broadcasting(ladder.now));
    assert_eq!(cells.collect::<Vec<_>>(), [Some(4), Some(2)]);
}

#[test]
fn a_primarys_result_does_not_confirm_its_text() {
    for (reply, verdict, has_text) in [(refused(), "", false), (ok(), "unknown 0", true)] {
        let mut ladder = on_air(&[1], tsunami(1).asking());
        ladder.send(write(4353, 1).replacing().asking());
        ladder.end("2a", reply);
        assert_eq!(ladder.verdicts(), verdict);
        assert_eq!(ladder.entry(&tsunami(1)).message(pws_iwf_core::ledger::Kind::Text).is_some(), has_text);
    }
}

#[test]
fn silence_is_news_only_from_an_amf_that_has_given_results() {
    for (mut ladder, request, is_silent) in [
        (Ladder::new(1), write(2, 1).asking(), false),
        (on_air(&[1], text()), write(2, 1).asking(), true),
        (on_air(&[1], text()), write(2, 1), false),
    ] {
        ladder.ask(request);
        assert_eq!(ladder.judgements().remove(0).is_silent, is_silent);
    }
}

#[test]
fn the_wait_counts_from_the_last_result_and_only_news_revises_a_verdict() {
    let mut ladder = Ladder::new(1);
    ladder.ask(text());
    assert_eq!(ladder.verdicts(), "unknown 0");
    ladder.confirm(&text(), &[1]);
    ladder.wait(9000);
    ladder.confirm(&text(), &[2]);
    let revised = ladder.judgements().remove(0);
    assert_eq!((revised.earlier, revised.summary.cells), (Some(Verdict::Unknown), 4));
    ladder.confirm(&text(), &[2]);
    assert_eq!(ladder.verdicts(), "");
}

#[test]
fn results_that_never_pause_still_get_a_verdict_and_a_refused_request_has_none() {
    let mut ladder = Ladder::new(1);
    ladder.ask(text());
    for _ in 0..59 {
        ladder.confirm(&text(), &[1]);
        ladder.wait(5000);
    }
    ladder.confirm(&text(), &[1]);
    ladder.send(write(2, 1));
    ladder.end("2a", refused());
    assert_eq!(ladder.verdicts(), "on_air 2");
}

#[test]
fn results_go_to_the_cbcs_unless_only_the_gateway_asked() {
    let mut ladder = Ladder::with(1, "results.ask = 'always'");
    let mut is_heard = |requests: &[Request]| {
        requests.iter().for_each(|request| drop(ladder.ask(request.clone())));
        let before = ladder.heard;
        ladder.confirm(&text(), &[1]);
        ladder.verdicts();
        ladder.heard > before
    };
    assert!(is_heard(&[]), "another replica's request");
    assert_eq!(
        [is_heard(&[write(1, 1)]), is_heard(&[text(), write(1, 1)]), is_heard(&[write(1, 1)])],
        [false, true, false]
    );
}

#[test]
fn a_stop_misses_the_cells_that_neither_confirm_it_nor_are_known_to_be_quiet() {
    for request in [stop(1, 1), stop_all()] {
        let mut ladder = on_air(&[1, 2, 3, 4], text());
        ladder.restart(3);
        ladder.ask(request.clone());
        ladder.confirm(&request, &[1]);
        ladder.result(&request, None, &[2]);
        assert_eq!(ladder.verdicts(), "partial 2; 2 cells: ncgi:65536, ncgi:65537");
        ladder.confirm(&stop(1, 1), &[4]);
        assert!(ladder.verdicts().starts_with("stopped"));
    }
}

#[test]
fn a_stop_of_part_of_the_area_misses_nothing_outside_it_and_does_not_end_the_warning() {
    let mut ladder = on_air(&[1, 2, 3], text().in_tais(&[1, 2, 3]));
    ladder.ask(stop(1, 1).in_tais(&[1]));
    ladder.confirm(&stop(1, 1), &[1]);
    assert_eq!(ladder.verdicts(), "stopped 2");
    let of_warning = ladder.iwf.ledger().findings_of_stops(ladder.now, ladder.entry(&text())).unwrap();
    assert_eq!((of_warning.verdict, of_warning.cells), (Verdict::Partial, 2));
    ladder.ask(stop(1, 1).in_tais(&[2, 3]));
    ladder.confirm(&stop(1, 1), &[2]);
    assert_eq!(ladder.verdicts(), "partial 2; 2 cells: ncgi:49152, ncgi:49153");
}

#[test]
fn a_stop_that_meets_nothing_has_stopped_nothing() {
    assert_eq!(judged(on_air(&[1], text()), stop(1, 2).asking(), &[], &[1]), "unknown 0");
}

#[test]
fn a_named_cell_must_confirm_the_stop_of_a_warning_that_had_no_results() {
    let named = |request: Request| request.in_cells(cells_of(&[1, 2, 3]));
    for (warning, request) in
        [(Some(named(write(1, 1))), stop(1, 1)), (Some(write(1, 1)), named(stop(1, 1))), (None, named(stop(1, 1)))]
    {
        let mut ladder = Ladder::new(1);
        warning.into_iter().for_each(|warning| drop(ladder.ask(warning)));
        ladder.verdicts();
        assert_eq!(judged(ladder, request.asking(), &[1], &[3]), "partial 2; 2 cells: ncgi:32768, ncgi:32769");
    }
}

#[test]
fn a_cell_that_confirms_a_warning_after_its_stop_is_not_stopped() {
    let mut ladder = on_air(&[1, 2], text());
    ladder.ask(stop(1, 1));
    ladder.confirm(&stop(1, 1), &[1, 2]);
    assert_eq!(ladder.verdicts(), "stopped 4");
    ladder.confirm(&text(), &[2]);
    assert_eq!(
        [ladder.verdicts(), ladder.sent()],
        ["partial 4; 2 cells: ncgi:32768, ncgi:32769", "Stop 1/1 NR cells 32768,32769"]
    );
}
