//! What a CBC is told, in either terms and within its size limit.

use std::collections::BTreeSet;

use bytes::Bytes;
use pws_iwf::internals::codec::ngap;
use pws_iwf::internals::codec::sbcap::{self, Body, CellIndication, Indication, Message, Request, ResultIndication};
use pws_iwf::internals::interwork::policy::{Policy, Terms};
use pws_iwf::internals::interwork::told::{self, Told};
use pws_iwf::internals::interwork::{Ruling, judge, result};
use pws_iwf::internals::model::{
    Cause, CellEvent, Cells, Counted, Eai, EutraCell, Group, Procedure, RanNode, Report, WarningId,
};
use pws_iwf::internals::sim::cbc::only_4g::rejection;

use super::{forwarded, in_4g, policy};
use crate::common::process::{GATEWAY, finish};
use crate::common::{list, parse, raw_pdu, raw_write_ies, run, unhex, write};

const ROWS: &str =
    "tai:001-01-7,tai:001-01-1\ntai:001-01-8,tai:001-01-1\necgi:001-01-0x901..0x902,ncgi:001-01-0x4000..0x4001
ecgi:001-01-0xa01,ncgi:001-01-0x4002\necgi:001-01-0xa01,ncgi:001-01-0x8000\necgi:001-01-0xb01,ncgi:001-01-0xc000";
const ID: WarningId = WarningId { message: 4370, serial: 1 };

pub fn read(octets: &[u8]) -> Message {
    let decoded = sbcap::decode(octets);
    assert_eq!(decoded.findings, []);
    let Body::Message(message) = decoded.body else { panic!("{:?}", decoded.body) };
    message
}

pub fn cell_indications(told: &Told) -> Vec<CellIndication> {
    let cells = |octets: &Bytes| match read(octets) {
        Message::Indication(Indication::Restart(cells) | Indication::Failure(cells)) => cells,
        other => panic!("{other:?}"),
    };
    told.messages.iter().map(cells).collect()
}

fn results(told: &Told) -> Vec<ResultIndication> {
    let result = |octets: &Bytes| match read(octets) {
        Message::Indication(Indication::Result(result)) if rejection(octets).is_none() => result,
        other => panic!("{other:?}"),
    };
    told.messages.iter().map(result).collect()
}

fn gnb(id: u32, cells: impl IntoIterator<Item = u64>, tais: impl IntoIterator<Item = u64>) -> CellEvent {
    let node = parse(&format!("gnb:001-01-{id}/22"));
    CellEvent { node, cells: Cells::Nr(list(cells)), tais: list(tais), eais: Vec::new() }
}

fn ng_enb(cells: impl IntoIterator<Item = u64>, tais: impl IntoIterator<Item = u64>) -> CellEvent {
    CellEvent {
        node: parse("enb:001-01-4/18"),
        cells: Cells::Eutra(list(cells)),
        tais: list(tais),
        eais: vec![Eai([0, 0, 2])],
    }
}

fn summary(told: &Told) -> Vec<String> {
    assert!(told.messages.iter().all(|octets| rejection(octets).is_none()));
    let line = |it: &CellIndication| format!("{} {:?} {:?}", RanNode::NgEnb(it.enb), it.eutra_cells, it.legacy_tais);
    cell_indications(told).iter().map(line).collect()
}

/// The octets are asn1tools' encoding of the same message.
#[test]
fn a_gnbs_restart_is_an_enbs_octet_for_octet() {
    let told = told::restart(&gnb(1, [0x4000, 0x4001], [1]), &in_4g(ROWS));
    assert_eq!(
        told.messages,
        [unhex(
            "00054035000003001e0010010000f1100000901000f11000009020001c00080000f11000000090001f000e00010000f11000070000f1100008"
        )]
    );
}

#[test]
fn there_is_one_indication_for_each_enb_and_what_has_no_row_is_named() {
    let told = told::restart(&gnb(1, 0x4000..0x4004, [1, 2]), &in_4g(ROWS));
    assert_eq!(
        summary(&told),
        [
            "enb:001-01-9/20 [001-01-2305, 001-01-2306] [001-01-7, 001-01-8]",
            "enb:001-01-10/20 [001-01-2561] [001-01-7, 001-01-8]"
        ]
    );
    assert_eq!(told.left_out.to_string(), "tai:001-01-2,ncgi:001-01-16387");
    assert_eq!(summary(&told::failure(&gnb(2, [0x8000], []), &in_4g(ROWS))), ["enb:001-01-10/20 [001-01-2561] []"]);
    assert_eq!(
        summary(&told::restart(&ng_enb([4096], [1]), &in_4g(ROWS))),
        ["enb:001-01-4/18 [001-01-4096] [001-01-7, 001-01-8]"]
    );
}

#[test]
fn with_no_mapped_cell_each_gnb_has_a_stand_in_of_the_cbcs_plmn() {
    let told = |id, rows| summary(&told::restart(&gnb(id, [1], [1]), &in_4g(rows)));
    assert_eq!(told(5, "tai:001-01-7,tai:001-01-1"), ["enb:001-01-1044485/20 [001-01-267388160] [001-01-7]"]);
    assert_eq!(told(4101, "tai:001-01-7,tai:001-01-2"), ["enb:001-01-1044485/20 [001-01-267388161] [001-01-65534]"]);
    assert_eq!(told(5, "tai:311-435-7,tai:001-01-1"), ["enb:311-435-1044485/20 [311-435-267388160] [311-435-7]"]);
}

fn counted<C: std::str::FromStr<Err: std::fmt::Debug>>(cells: &[u64], broadcasts: u16) -> Vec<Counted<C>> {
    list(cells.iter().copied()).into_iter().map(|cell| Counted { cell, broadcasts }).collect()
}

/// All six forms, for the E-UTRA cells 0x901 and 0xa01.
fn reports(broadcasts: u16) -> [Report; 6] {
    let (nr, eutra) = (counted(&[0x4000, 0x4002, 0x8000], broadcasts), counted(&[0x901, 0xa01], broadcasts));
    let (tai, eai) = (parse("001-01-99"), Eai([0, 0, 1]));
    [
        Report::NrCells(nr.clone()),
        Report::NrByTai(vec![Group { key: tai, cells: nr.clone() }]),
        Report::NrByEai(vec![Group { key: eai, cells: nr }]),
        Report::EutraCells(eutra.clone()),
        Report::EutraByTai(vec![Group { key: tai, cells: eutra.clone() }]),
        Report::EutraByEai(vec![Group { key: eai, cells: eutra }]),
    ]
}

#[test]
fn every_form_of_result_comes_in_ie_23_or_25() {
    for (procedure, broadcasts) in [(Procedure::WriteReplace, 0), (Procedure::Stop, 3)] {
        for report in reports(broadcasts) {
            let told = told::result(&result::indication(procedure, ID, Some(report), Vec::new()), &in_4g(ROWS));
            let [result] = &results(&told)[..] else { panic!("{told:?}") };
            let by_eai = result.legacy_by_eai.iter().flat_map(|group| &group.cells);
            let cells: Vec<Counted<EutraCell>> = result.eutra_cells.iter().chain(by_eai).copied().collect();
            assert_eq!((cells, told.left_out.count), (counted(&[0x901, 0xa01], broadcasts), 0));
        }
    }
}

#[test]
fn a_result_claims_no_more_than_is_known() {
    let tell = |procedure, cells: &[u64], empty: &[&str]| {
        let report = (!cells.is_empty()).then(|| Report::NrCells(counted(cells, 0)));
        let empty = empty.iter().map(|node| parse(node)).collect();
        told::result(&result::indication(procedure, ID, report, empty), &in_4g(ROWS))
    };
    let unmapped = tell(Procedure::WriteReplace, &[7], &[]);
    assert_eq!((unmapped.messages.len(), unmapped.left_out.count), (0, 1), "no list would mean that no cell has it");

    let nowhere = tell(Procedure::WriteReplace, &[], &["gnb:001-01-1/22"]);
    assert_eq!(
        (results(&nowhere), nowhere.left_out.count),
        (vec![ResultIndication::new(Procedure::WriteReplace, ID)], 1)
    );

    // gNB 2 is eNB 10, which has a cell of gNB 1 in the list.
    let stop = tell(Procedure::Stop, &[0x4002], &["gnb:001-01-2/22", "gnb:001-01-3/22", "enb:001-01-4/18"]);
    let empty: Vec<_> = results(&stop)[0].empty_enbs.iter().map(|enb| enb.id()).collect();
    assert_eq!((empty, stop.left_out.to_string()), (vec![11, 4], "gnb:001-01-2/22".into()));
}

#[test]
fn a_national_result_is_split_in_4g_terms() {
    let policy = in_4g("ecgi:001-01-*,ncgi:001-01-*");
    let cells: Vec<u64> = (0..65_535).collect();
    let empty = (0..600).map(|id| parse(&format!("enb:001-01-{}/21", 5000 + id))).collect();
    let whole = result::indication(Procedure::Stop, ID, Some(Report::NrCells(counted(&cells, 2))), empty);
    for max_indication_bytes in [100, 1500] {
        let told = told::result(&whole, &Policy { max_indication_bytes, ..policy.clone() });
        assert!(told.messages.iter().all(|octets| octets.len() <= max_indication_bytes));
        let pieces = results(&told);
        assert!(pieces.iter().flat_map(|piece| piece.eutra_cells.clone()).eq(counted(&cells, 2)));
        assert_eq!(pieces.iter().map(|piece| piece.empty_enbs.len()).sum::<usize>(), 600);
    }
}

#[test]
fn a_restart_of_any_size_is_split_to_fit_and_loses_nothing() {
    let same = in_4g("ecgi:001-01-*,ncgi:001-01-*\ntai:001-01-*,tai:001-01-*");
    for seed in 0..400 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pick = |sizes: &[u64]| sizes[rng.usize(..sizes.len())];
        let (cells, tais, eais) = (pick(&[1, 2, 30, 200, 256, 700]), pick(&[1, 1, 3, 40, 300]), pick(&[0, 0, 2, 256]));
        let event = match pick(&[0, 1, 2]) {
            0 => ng_enb(4096..4096 + cells.min(256), 0..tais),
            _ if seed % 50 == 0 => gnb(0x3f_ffff, 0..16_384, 0..tais),
            _ => gnb(0x3f_ffff, 0x4000..0x4000 + cells, 0..tais),
        };
        let event = CellEvent { eais: (0..eais as u32).filter_map(Eai::new).collect(), ..event };
        let max_indication_bytes = pick(&[100, 130, 400, 1500, 1500, 20_000, 70_000]) as usize;
        let indications = if pick(&[0, 1]) == 0 { Terms::FourG } else { Terms::FiveG };
        let told = told::restart(&event, &Policy { indications, max_indication_bytes, ..same.clone() });
        let longest = told.messages.iter().map(Bytes::len).max().unwrap();
        assert!(longest <= max_indication_bytes, "seed {seed}: {longest} octets");

        let pieces = cell_indications(&told);
        let cells_of = |it: &CellIndication| -> Vec<u64> {
            let eutra = it.eutra_cells.iter().map(|cell| cell.id().into()).filter(|_| it.nr_cells.is_empty());
            it.nr_cells.iter().map(|cell| cell.id()).chain(eutra).collect()
        };
        let tais_of = |it: &CellIndication| {
            it.tais
                .iter()
                .map(|tai| tai.tac())
                .chain(it.legacy_tais.iter().map(|tai| tai.tac().into()))
                .collect::<BTreeSet<_>>()
        };
        let told_cells: Vec<_> = pieces.iter().flat_map(cells_of).collect();
        let count = match &event.cells {
            Cells::Eutra(cells) => cells.len(),
            Cells::Nr(cells) => cells.len(),
        };
        assert_eq!(told_cells.iter().collect::<BTreeSet<_>>().len(), count, "seed {seed}");
        assert_eq!(pieces.iter().flat_map(tais_of).collect::<BTreeSet<_>>().len(), tais as usize, "seed {seed}");
        assert_eq!(pieces.iter().flat_map(|it| &it.eais).collect::<BTreeSet<_>>().len(), eais as usize, "seed {seed}");
        if max_indication_bytes >= 1500 && tais <= 40 {
            assert_eq!(told_cells.len(), count, "seed {seed}: a cell is told twice");
            assert!(pieces.iter().all(|piece| tais_of(piece).len() == tais as usize), "seed {seed}");
        }
    }
}

#[test]
fn a_response_is_in_the_cbcs_terms_and_cut_to_its_limit() {
    let request = Request { tais: list(1..=2000), ..write(4370, 1) };
    let response =
        Message::Response(forwarded(&request.encode(), &policy("")).0.response(Cause::ACCEPTED, &list(1..2000)));
    let unknown = |told: &Told| match read(&told.messages[0]) {
        Message::Response(it) if told.messages[0].len() <= 1500 => (it.unknown_tais.len(), it.unknown_legacy_tais),
        other => panic!("{other:?}"),
    };
    let cut = told::reply(response.clone(), &policy("sbc.max_indication_bytes = 1500"));
    assert!(unknown(&cut).0 > 200 && unknown(&cut).0 + cut.cut.count == 1999);
    let in_4g = told::reply(response, &in_4g(ROWS));
    assert_eq!((unknown(&in_4g), in_4g.left_out.count, rejection(&in_4g.messages[0])), ((0, list([7, 8])), 1998, None));

    let strange: Vec<_> = (1000..1200).map(|id| (id, 0, vec![0])).collect();
    let small = policy("sbc.max_indication_bytes = 100");
    let judgement = judge(sbcap::decode(&raw_pdu(0, &[raw_write_ies(), strange].concat(), &[])), &small);
    let Ruling::Refuse { reply, .. } = judgement.ruling else { panic!() };
    let told = told::reply(reply, &small);
    assert!(told.messages[0].len() <= 100 && told.cut.count > 150);
    read(&told.messages[0]);
}

/// One message of each form that only a 4G CBC gets, and a split restart in 5GS terms.
pub fn every_form() -> Vec<Vec<u8>> {
    let policy = in_4g(ROWS);
    let mut told = Vec::new();
    for event in [gnb(1, 0x4000..0x4004, [1]), gnb(9, [1], [9]), ng_enb(4096..4352, [1])] {
        told.push(told::restart(&event, &policy));
        told.push(told::failure(&CellEvent { tais: Vec::new(), eais: Vec::new(), ..event }, &policy));
    }
    for procedure in [Procedure::WriteReplace, Procedure::Stop] {
        for report in reports(3).map(Some).into_iter().chain([None]) {
            let empty = vec![parse("gnb:001-01-3/22"), parse("enb:001-01-4/18")];
            told.push(told::result(&result::indication(procedure, ID, report, empty), &policy));
        }
    }
    let request = Request { legacy_tais: list(1..1000), select_nr: false, ..write(4370, 1) };
    let response = forwarded(&request.encode(), &policy).0.response(Cause::ACCEPTED, &[]);
    for procedure in [Procedure::WriteReplace, Procedure::Stop] {
        told.push(told::reply(Message::Response(sbcap::Response { procedure, ..response.clone() }), &policy));
    }
    told.push(told::restart(&gnb(1, 0..400, 1..4), &Policy { indications: Terms::FiveG, ..policy }));
    told.into_iter().flat_map(|told| told.messages).map(Vec::from).collect()
}

#[test]
fn translate_shows_what_each_cbc_would_be_told() {
    run(async {
        let folder = tempfile::TempDir::new().unwrap();
        let settings = folder.path().join("gateway.toml");
        let cbc = "[[cbc]]\nname = 'old'\naddress = '::1'\nlegacy = { indications = '4g', area_map = 'map.csv' }";
        std::fs::write(&settings, cbc).unwrap();
        std::fs::write(folder.path().join("map.csv"), format!("from,to\n{ROWS}")).unwrap();
        let event = gnb(1, 0x4000..0x4004, [1]);
        let input = ngap::Message::Restart(event.clone()).encode();
        for (cbc, policy) in [("old", in_4g(ROWS)), ("127.0.0.1", policy(""))] {
            let arguments = ["translate", "-", "--config", settings.to_str().unwrap(), "--cbc", cbc];
            let shown = finish(GATEWAY, &arguments, &input).await.out;
            let listed: Vec<_> = shown.lines().filter_map(|line| line.strip_prefix("SBc-AP: ")).map(unhex).collect();
            assert_eq!(listed, told::restart(&event, &policy).messages, "{shown}");
            assert_eq!(shown.contains("Cannot be said in 4G terms: ncgi:001-01-16387"), cbc == "old");
        }
    });
}
