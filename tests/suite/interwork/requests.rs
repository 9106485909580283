//! Each row of the table of requests in `docs/mapping.md`.

use pws_iwf::internals::codec::sbcap::{self, Message, Request};
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::model::{Area, Cause, EnbId, EnbKind, LegacyArea, Plmn, RanNode, Tai};

use super::{forwarded, policy, refused, targets};
use crate::common::{RawIe, list, parse, raw_pdu, raw_write_ies, stop, unhex, write};

fn legacy() -> Request {
    Request { select_nr: false, ..write(4370, 1) }
}

fn with(ies: &[RawIe], extensions: &[RawIe]) -> Vec<u8> {
    raw_pdu(0, &[raw_write_ies(), ies.into()].concat(), extensions)
}

#[test]
fn eutran_ies_alone_are_refused_unless_the_operator_says_strip() {
    let enb = EnbId::new(parse("001-01"), 1, EnbKind::Macro);
    for request in [
        Request { legacy_tais: list([1]), ..legacy() },
        Request { legacy_area: Some(LegacyArea::Cells(list([1]))), ..stop(4370, 1) },
        Request { legacy_enb: enb, ..write(4370, 1) },
    ] {
        assert_eq!(refused(&request.encode(), &policy("")), (14, Some("legacy.areas")));
        let (plan, notes) = forwarded(&request.encode(), &policy("legacy.areas = 'strip'"));
        assert!(plan.targets.iter().all(|target| target.is_everywhere()) && notes.widened && notes.stripped.len() == 1);
    }
    let (_, notes) = forwarded(
        &Request { legacy_tais: list([1]), legacy_enb: enb, tais: list([2]), ..legacy() }.encode(),
        &policy(""),
    );
    assert_eq!((notes.stripped, notes.widened), (vec![14, 28], false));
}

#[test]
fn the_rat_follows_the_selector_the_cells_the_node_or_the_setting() {
    let default = &policy("");
    assert_eq!(targets(&legacy(), default), ["NR everywhere", "E-UTRA everywhere"]);
    assert_eq!(targets(&legacy(), &policy("legacy.rats = ['E-UTRA']")), ["E-UTRA everywhere"]);
    assert_eq!(targets(&Request { tais: list([1]), ..legacy() }, default), ["E-UTRA nodes in TAI 001-01-1"]);
    assert_eq!(targets(&Request { area: Some(Area::NrCells(list([1]))), ..legacy() }, default), ["NR cells 001-01-1"]);
    assert_eq!(
        targets(&Request { node: Some(parse("gnb:001-01-1/22")), tais: list([1]), ..legacy() }, default),
        ["NR gnb:001-01-1/22"]
    );
}

#[test]
fn what_n50_cannot_say_is_refused() {
    let home = EnbId::new(parse("001-01"), 1, EnbKind::Home).map(RanNode::NgEnb);
    for (request, cause) in [
        (Request { node: Some(parse("enb:001-01-1/20")), ..write(4370, 1) }, 14),
        (Request { node: Some(parse("enb:001-01-1/20")), area: Some(Area::NrCells(list([1]))), ..legacy() }, 14),
        (Request { node: Some(parse("gnb:001-01-1/22")), area: Some(Area::EutraCells(list([1]))), ..legacy() }, 14),
        (Request { node: home, ..legacy() }, 14),
        (Request { tais: Tai::new(Plmn([0xaa; 3]), 1).into_iter().collect(), ..legacy() }, 2),
    ] {
        assert_eq!(refused(&request.encode(), &policy("")), (cause, None), "{request:?}");
    }
}

#[test]
fn a_needed_ie_that_cannot_be_read_is_refused_whatever_its_criticality() {
    let broken = |id| [(id, 1, vec![0xff; 2 + usize::from(id == 18)])];
    for id in [14, 15, 28, 46, 16, 18, 3, 20, 21] {
        assert_eq!(refused(&with(&broken(id), &[]), &policy("")).0, 16, "IE {id}");
    }
    for id in [34, 35, 36, 38, 47] {
        assert_eq!(refused(&with(&[], &broken(id)), &policy("")).0, 16, "IE {id}");
    }
    // A Stop has no Test Flag and no node. Skipping either would stop a real warning, or stop it too widely.
    for id in [36, 47] {
        assert_eq!(refused(&raw_pdu(1, &raw_write_ies()[..2], &[(id, 1, vec![0])]), &policy("")).0, 16);
    }
    let beside_5gs = with(&broken(15), &[(34, 1, unhex("0000 00 00f110 000001")), (38, 1, vec![0])]);
    assert_eq!(forwarded(&beside_5gs, &policy("")).1.stripped, [15]);
}

#[test]
fn ies_out_of_place_are_read_unless_strict() {
    let mut swapped = raw_write_ies();
    swapped.swap(0, 1);
    for (octets, id) in [(raw_pdu(0, &swapped, &[]), 5), (with(&[(47, 0, vec![0])], &[]), 47)] {
        let (plan, notes) = forwarded(&octets, &policy(""));
        assert_eq!((notes.misplaced, plan.dry_run), (vec![id], id == 47));
        assert_eq!(refused(&octets, &policy("sbc.strict = true")), (18, Some("sbc.strict")));
    }
    assert_eq!(refused(&with(&[(38, 1, vec![0])], &[(38, 1, vec![0])]), &policy("")), (18, None));
}

#[test]
fn diagnostics_name_each_ie_but_those_to_be_ignored() {
    let reply = |octets: &[u8]| match judge(sbcap::decode(octets), &policy("")).ruling {
        Ruling::Refuse { reply, .. } => reply,
        Ruling::Forward(plan) => Message::Response(plan.response(Cause::ACCEPTED, &[])),
        Ruling::Ignore(what) => panic!("{what}"),
    };
    let named = |diagnostics: Option<sbcap::Diagnostics>| -> Vec<_> {
        diagnostics.unwrap().ies.iter().map(|it| (it.ie, it.missing)).collect()
    };
    let unknown = [(900, 2, vec![0]), (901, 1, vec![0]), (902, 0, vec![0])];
    let Message::Response(response) = reply(&raw_pdu(0, &[&raw_write_ies()[..3], &unknown].concat(), &[])) else {
        panic!()
    };
    assert_eq!((response.cause.0, named(response.diagnostics)), (16, vec![(900, false), (902, false), (7, true)]));
    let Message::Response(response) = reply(&with(&unknown[..2], &[])) else { panic!() };
    assert_eq!((response.cause.0, named(response.diagnostics)), (0, vec![(900, false)]));
    // With no serial number there can be no Response.
    let Message::ErrorIndication(error) = reply(&raw_pdu(1, &raw_write_ies()[..1], &[])) else { panic!() };
    assert_eq!((error.diagnostics.as_ref().unwrap().code, named(error.diagnostics)), (Some(1), vec![(11, true)]));
}

#[test]
fn other_messages_draw_an_error_indication_or_nothing() {
    let restart = hex_of("restart-gnb");
    for (octets, cause) in [
        ("0063 00 01 00", Some(16)),
        ("0063 80 01 00", Some(17)),
        ("0063 40 01 00", None),
        ("0002 40 7f", None),
        ("2000 00 03 000000", None),
        ("ff", Some(13)),
        (&restart, Some(15)),
    ] {
        let answered = match judge(sbcap::decode(&unhex(octets)), &policy("")).ruling {
            Ruling::Refuse { reply: Message::ErrorIndication(error), .. } => error.cause.map(|cause| cause.0),
            Ruling::Ignore(_) => None,
            other => panic!("{other:?}"),
        };
        assert_eq!(answered, cause, "{octets}");
    }
}

fn hex_of(name: &str) -> String {
    pws_iwf::internals::tools::hex(&crate::common::vector(name, "sbc"))
}

#[test]
fn a_test_is_a_dry_run_or_is_refused() {
    let test = Request { test: true, ..write(4370, 1) }.encode();
    assert!(forwarded(&test, &policy("")).0.dry_run);
    assert_eq!(refused(&test, &policy("sbc.test_flag = 'refuse'")), (9, Some("sbc.test_flag")));
}

#[test]
fn an_omc_id_is_text_or_hex_or_left_out() {
    for (octets, expected) in [
        (&b"north \"1\""[..], Some("north \"1\"")),
        (b"a\nb", Some("610a62")),
        (&[0xff; 10], Some("ffffffffffffffffffff")),
        (&[0xff; 11], None),
    ] {
        let (plan, notes) =
            forwarded(&Request { omc_id: Some(octets.to_vec().into()), ..legacy() }.encode(), &policy(""));
        assert_eq!((plan.omc_id.as_deref(), notes.omc_id_left_out), (expected, expected.is_none()));
    }
}
