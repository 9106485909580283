//! What one CBC may ask for, and IE 15 beside the 5GS IEs that pick nodes.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::interwork::policy::{LegacyAreas, Policy, Terms};
use pws_iwf::internals::model::{LegacyArea, Operation};

use super::{forwarded, in_4g, policy, refused, targets};
use crate::common::rig::loaded;
use crate::common::{list, parse, raw_pdu, raw_write_ies, stop, unhex, write};

fn limited(settings: &str) -> Policy {
    Policy::clone(&loaded(&format!("[[cbc]]\nname = 'lab'\naddress = '127.0.0.1'\n{settings}")).policies[0])
}

fn plain() -> Request {
    Request { select_nr: false, ..write(4370, 1) }
}

#[test]
fn identifiers_limit_writes_tests_and_stops_but_not_a_stop_all() {
    let policy = limited("message_ids = ['4380..4382', 4352, '0x1112']");
    for id in [4352, 4370, 4380, 4382] {
        forwarded(&write(id, 1).encode(), &policy);
        forwarded(&stop(id, 1).encode(), &policy);
    }
    for request in [write(4379, 1), stop(4383, 1), Request { test: true, ..write(0, 1) }] {
        assert_eq!(refused(&request.encode(), &policy), (2, Some("cbc.message_ids")));
    }
    let stop_all = Request { operation: Operation::StopAll, tais: list([1]), ..stop(0, 0) };
    forwarded(&stop_all.encode(), &policy);
    assert_eq!(refused(&stop_all.encode(), &limited("stop_all = false")), (14, Some("cbc.stop_all")));
}

#[test]
fn everywhere_is_refused_however_it_is_spelt() {
    let broken_area = raw_pdu(0, &[&raw_write_ies()[..2], &[(15, 1, vec![0xff])], &raw_write_ies()[2..]].concat(), &[]);
    let mut polygon = plain();
    if let Operation::Write(warning) = &mut polygon.operation {
        warning.coordinates = Some(vec![1; 20].into());
    }
    for areas in [LegacyAreas::Refuse, LegacyAreas::Translate, LegacyAreas::Strip] {
        let policy = Policy { areas, ..limited("nationwide = false") };
        for request in [plain(), write(4370, 1), polygon.clone(), Request { test: true, ..plain() }] {
            assert_eq!(refused(&request.encode(), &policy), (14, Some("cbc.nationwide")));
        }
        for octets in [Request { legacy_tais: list([1]), ..plain() }.encode(), broken_area.clone()] {
            let (_, setting) = refused(&octets, &policy);
            assert_eq!(setting == Some("cbc.nationwide"), areas == LegacyAreas::Strip);
        }
        forwarded(&Request { tais: list([1]), ..write(4370, 1) }.encode(), &policy);
        forwarded(&stop(4370, 1).encode(), &policy);
    }
}

#[test]
fn a_cbc_may_set_its_terms_in_either_place() {
    let terms = ["", "indications = '4g'", "legacy.indications = '4g'"].map(|settings| limited(settings).indications);
    assert_eq!(terms, [Terms::FiveG, Terms::FourG, Terms::FourG]);
}

#[test]
fn ie_15_limits_an_eutra_request_that_picks_nodes_in_5gs_terms() {
    let cells = Request { legacy_area: Some(LegacyArea::Cells(list([5]))), ..plain() };
    let in_tai = Request { tais: list([1]), ..cells.clone() };
    let tais = Request { legacy_area: Some(LegacyArea::Tais(list([7]))), ..in_tai.clone() };
    for settings in ["", "legacy.areas = 'strip'"] {
        let policy = policy(settings);
        assert_eq!(targets(&in_tai, &policy), ["E-UTRA nodes in TAI 001-01-1 cells 001-01-5"]);
        let at_node = Request { node: Some(parse("enb:001-01-3/20")), ..cells.clone() };
        assert_eq!(targets(&at_node, &policy), ["E-UTRA enb:001-01-3/20 cells 001-01-5"]);
        assert_eq!(refused(&tais.encode(), &policy), (4, Some("legacy.area_map")));

        let ies = [&raw_write_ies()[..2], &[(15, 1, vec![0xff])], &raw_write_ies()[2..]].concat();
        assert_eq!(refused(&raw_pdu(0, &ies, &[(34, 1, unhex("0000 00 00f110 000001"))]), &policy).0, 16);

        let (plan, notes) = forwarded(&Request { select_nr: true, ..in_tai.clone() }.encode(), &policy);
        assert_eq!((&plan.targets[0].area, notes.stripped, notes.area_stripped), (&None, vec![15], true));
    }
    assert_eq!(
        targets(&tais, &in_4g("tai:001-01-7,tai:001-01-2")),
        ["E-UTRA nodes in TAI 001-01-1 cells in TAI 001-01-2"]
    );
}
