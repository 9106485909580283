//! What real peers send, that a strict reading would refuse.

use pws_iwf::internals::codec::namf::multipart;
use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::namf::problem::ProblemDetails;
use pws_iwf::internals::codec::namf::transfer::Acceptance;
use pws_iwf::internals::codec::{ngap, sbcap};
use pws_iwf::internals::model::Area;

use crate::common::{list, parse, raw_pdu, raw_write_ies, unhex, vector};

fn request_with(extension: u16, value: &str) -> (sbcap::Request, Vec<sbcap::Finding>) {
    let decoded = sbcap::decode(&raw_pdu(0, &raw_write_ies(), &[(extension, 1, unhex(value))]));
    let sbcap::Body::Message(sbcap::Message::Request(request)) = decoded.body else { panic!("{decoded:?}") };
    (request, decoded.findings)
}

#[test]
fn padding_bits_may_be_ones() {
    assert_eq!(request_with(36, "0f 00f110 07 048d17").0.node, Some(parse("gnb:001-01-0x12345/22")));
    assert_eq!(request_with(35, "3f 0000 3f 00f110 000000001f").0.area, Some(Area::NrCells(list([1]))));
    let mut restart = vector("restart-gnb", "ngap");
    let id = restart.windows(3).position(|octets| octets == [0x04, 0x8d, 0x14]).unwrap();
    restart[id + 2] |= 3;
    assert_eq!(ngap::decode(&restart), ngap::decode(&vector("restart-gnb", "ngap")));
}

#[test]
fn a_flag_may_have_no_octet() {
    assert!(request_with(38, "").0.select_nr && request_with(47, "").0.test);
}

#[test]
fn extensions_of_later_releases_are_passed_over() {
    // The first of two cells has `iE-Extensions`, and then an addition behind the extension marker.
    let (request, findings) =
        request_with(35, "20 0001 c0 00f110 0000000010 0000 0384 40 02 aabb 01 01 cc 00 00f110 0000000020");
    assert_eq!((request.area, findings), (Some(Area::NrCells(list([1, 2]))), Vec::new()));

    let mut failure = vector("failure-gnb", "ngap");
    failure.extend(unhex("0384 00 01 00"));
    (failure[3], failure[6]) = (failure[3] + 5, 3);
    assert_eq!(ngap::decode(&failure), ngap::decode(&vector("failure-gnb", "ngap")));
}

#[test]
fn more_than_2048_tais_are_taken() {
    assert_eq!(request_with(34, &format!("0800{}", "00 00f110 000001".repeat(2049))).0.tais.len(), 2049);
}

#[test]
fn an_acceptance_is_read_in_either_spelling_and_case_and_with_unknown_members() {
    for key in ["unknownTaiList", "unknownTAIList"] {
        let tai = r#"{"plmnId":{"mcc":"001","mnc":"01","x":1},"tac":"00aB","nid":"0"}"#;
        let body =
            format!(r#"{{"result":"LATER","new":[{{}}],"pwsRspData":{{"{key}":[{tai}],"n2PwsSubMissInd":true}}}}"#);
        assert_eq!(
            Acceptance::read(body.as_bytes()),
            Some(Acceptance {
                unknown_tais: list([0xab]),
                subscription_missing: true,
                is_partial: false,
                flawed: false
            })
        );
    }
    assert_eq!(Acceptance::read(b""), Some(Acceptance::default()));
    assert!(Acceptance::read(br#"{"pwsRspData":7}"#).unwrap().flawed);
    assert_eq!(Acceptance::read(b"<html>It works</html>"), None);
}

#[test]
fn an_error_may_have_any_body() {
    for body in [&b""[..], b"<html>", b"\xff\x00", b"[]", br#"{"pwsErrorInfo":{"namfCause":"x"}}"#] {
        assert_eq!(ProblemDetails::read(body), ProblemDetails::default());
    }
    let problem = ProblemDetails::read(br#"{"error":{"cause":"A","detail":"b"},"pwsErrorInfo":{"namfCause":11}}"#);
    assert_eq!((problem.namf_cause, &*problem.text), (Some(11), "A: b"));
}

#[test]
fn empty_nodes_are_read_in_either_case_and_foreign_ones_are_counted() {
    let read = |nodes: &[&str]| {
        let nodes: Vec<_> =
            nodes.iter().map(|id| format!(r#"{{"plmnId":{{"mcc":"310","mnc":"410"}},{id}}}"#)).collect();
        let pws = format!(
            r#"{{"pwsContainer":{{"ngapData":{{"contentId":"ngap"}}}},"bcEmptyAreaList":[{}]}}"#,
            nodes.join(",")
        );
        let body = multipart::write(
            format!(r#"{{"n2InfoContainer":{{"pwsInfo":{pws}}}}}"#).as_bytes(),
            &vector("completed-nowhere", "ngap"),
        );
        Notification::read(&body.content_type, &body.octets)
    };
    let notification = read(&[
        r#""gNbId":{"bitLength":24,"gNBValue":"00aBcD"}"#,
        r#""n3IwfId":"1""#,
        r#""ngeNbId":"LMacroNGeNB-1ABCDE""#,
    ])
    .unwrap();
    assert_eq!(notification.empty_nodes, [parse("gnb:310-410-0xabcd/24"), parse("enb:310-410-0x1abcde/21")]);
    assert_eq!(notification.foreign_nodes, 1);
    assert!(
        read(&[r#""gNbId":{"bitLength":22,"gNBValue":"ffffff"}"#]).unwrap_err().to_string().contains("bcEmptyAreaList")
    );
}
