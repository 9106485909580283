//! `legacy.areas = "translate"`.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::interwork::policy::{LegacyAreas, Policy};
use pws_iwf::internals::model::{Cause, Eai, EnbId, EnbKind, LegacyArea};

use super::{forwarded, policy, refused, targets};
use crate::common::{list, parse, stop, write};

const MAP: &str = "from,to\ntai:001-01-1,tai:001-01-11\ntai:001-01-1,tai:001-01-12\ntai:001-01-2,tai:001-01-12\necgi:001-01-5,ncgi:001-01-55";

fn with_map(map: AreaMap) -> Policy {
    Policy { areas: LegacyAreas::Translate, area_map: map.into(), ..policy("") }
}

fn translating() -> Policy {
    with_map(AreaMap::read(MAP.as_bytes()).unwrap())
}

#[test]
fn a_write_and_a_stop_are_translated_alike() {
    for plain in [write(4370, 1), stop(4370, 1)].map(|request| Request { select_nr: false, ..request }) {
        let area = |area| targets(&Request { legacy_area: Some(area), ..plain.clone() }, &translating());
        let tais = targets(&Request { legacy_tais: list([1, 2]), ..plain.clone() }, &translating());
        let both = "nodes in TAI 001-01-11,001-01-12 cells in TAI 001-01-11,001-01-12";
        assert_eq!(tais, [format!("NR {both}"), format!("E-UTRA {both}")]);
        let picks = if plain.operation.warning().is_some() { " nodes in TAI 001-01-12" } else { "" };
        let in_12 = ["NR", "E-UTRA"].map(|rat| format!("{rat}{picks} cells in TAI 001-01-12"));
        assert_eq!(area(LegacyArea::Tais(list([2, 9]))), in_12);
        assert_eq!(area(LegacyArea::Cells(list([5, 6]))), ["NR cells 001-01-55", "E-UTRA cells 001-01-5,001-01-6"]);
        assert_eq!(area(LegacyArea::Cells(list([6]))), ["E-UTRA cells 001-01-6"]);
        assert_eq!(area(LegacyArea::Eais(vec![Eai([0, 0, 7])])), ["NR emergency areas 7", "E-UTRA emergency areas 7"]);
    }
}

#[test]
fn the_selector_and_the_enb_each_pick_one_rat() {
    let (cells, enb) = (Some(LegacyArea::Cells(list([5]))), EnbId::new(parse("001-01"), 3, EnbKind::Macro));
    assert_eq!(
        targets(&Request { legacy_area: cells.clone(), ..write(4370, 1) }, &translating()),
        ["NR cells 001-01-55"]
    );
    let reload =
        Request { legacy_area: cells, legacy_enb: enb, legacy_tais: list([1]), select_nr: false, ..write(4370, 1) };
    assert_eq!(targets(&reload, &translating()), ["E-UTRA enb:001-01-3/20 cells 001-01-5"]);
    assert_eq!(refused(&Request { select_nr: true, ..reload.clone() }.encode(), &translating()).0, 14);
    assert_eq!(refused(&Request { legacy_enb: Some(EnbId::DUMMY), ..reload }.encode(), &translating()).0, 14);
}

#[test]
fn a_list_that_maps_to_nothing_never_becomes_everywhere() {
    for request in [
        Request {
            legacy_tais: list([9]),
            legacy_area: Some(LegacyArea::Cells(list([5]))),
            select_nr: false,
            ..write(4370, 1)
        },
        Request {
            legacy_tais: list([1]),
            legacy_area: Some(LegacyArea::Tais(list([9]))),
            select_nr: false,
            ..write(4370, 1)
        },
        Request { legacy_area: Some(LegacyArea::Cells(list([6]))), ..stop(4370, 1) },
    ] {
        assert_eq!(refused(&request.encode(), &translating()), (4, Some("legacy.area_map")));
    }
}

#[test]
fn unknown_tais_come_back_in_the_cbcs_own_terms() {
    let (plan, notes) =
        forwarded(&Request { legacy_tais: list([9, 1, 2, 9]), ..write(4370, 1) }.encode(), &translating());
    assert_eq!((notes.unmapped, notes.translated), (vec!["tai:001-01-9".to_owned()], vec![14]));
    let response = plan.response(Cause::ACCEPTED, &list([12]));
    assert_eq!((response.unknown_legacy_tais, response.unknown_tais), (list([9, 2]), Vec::new()));
    assert!(plan.response(Cause::NOT_OPERATIONAL, &[]).unknown_legacy_tais.is_empty());
}

#[test]
fn more_cells_than_ngap_holds_go_in_several_transfers() {
    let rows = list(0..70_000).into_iter().map(|cell| (parse("001-01-5"), cell)).collect();
    let request = Request { legacy_area: Some(LegacyArea::Cells(list([5]))), ..write(4370, 1) };
    let (plan, _) = forwarded(&request.encode(), &with_map(AreaMap::new(Vec::new(), rows)));
    assert_eq!(plan.targets.iter().map(|target| target.entries()).collect::<Vec<_>>(), [65_535, 4465]);
}
