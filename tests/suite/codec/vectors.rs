//! The codecs and the mapping against fixed octets, which asn1tools made from the 3GPP ASN.1.

use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::namf::{multipart, transfer};
use pws_iwf::internals::codec::{ngap, sbcap};
use pws_iwf::internals::interwork::{Ruling, judge, restart, result};
use pws_iwf::internals::iwf::request::transfer_options;
use pws_iwf::internals::model::{Cause, CellChange, Procedure, WarningId};
use serde_json::{Value, json};

use crate::common::rig::loaded;
use crate::common::{list, unhex, vector, vectors};

fn cases(kind: &str) -> Vec<(String, Value)> {
    let cases: Vec<_> = vectors()[kind].as_object().unwrap().clone().into_iter().collect();
    assert!(cases.len() > 15);
    cases
}

#[test]
fn every_vector_is_written_back_as_it_was_read() {
    for (name, _) in cases("requests").into_iter().chain(cases("notifications")) {
        let (sbc, ngap) = (vector(&name, "sbc"), vector(&name, "ngap"));
        let decoded = sbcap::decode(&sbc);
        let sbcap::Body::Message(message) = decoded.body else { panic!("{name}: {decoded:?}") };
        assert_eq!((message.encode(), decoded.findings), (sbc, Vec::new()), "{name}");
        assert_eq!(ngap::decode(&ngap).unwrap().encode(), ngap, "{name}");
    }
}

#[test]
fn requests_become_the_expected_json_and_ngap() {
    for (name, case) in cases("requests") {
        let Ruling::Forward(plan) = judge(sbcap::decode(&vector(&name, "sbc")), &loaded("").default_policy).ruling
        else {
            panic!("{name}")
        };
        let [target] = &plan.targets[..] else { panic!("{name}") };
        let (json, ngap) = transfer::parts(plan.id, &plan.operation, target, &transfer_options(&plan, "id"));
        let json: Value = serde_json::from_slice(&json).unwrap();
        let pws = &json["n2Information"]["pwsInfo"];
        let summary = json!({
            "ngapMessageType": pws["pwsContainer"]["ngapMessageType"],
            "messageIdentifier": pws["messageIdentifier"],
            "serialNumber": pws["serialNumber"],
            "ratSelector": json["ratSelector"],
            "taiList": json["taiList"],
            "globalRanNodeList": json["globalRanNodeList"],
            "sendRanResponse": pws["sendRanResponse"] == true,
            "omcId": pws["omcId"],
        });
        assert_eq!((&summary, ngap), (&case["json"], vector(&name, "ngap")), "{name}");
    }
}

#[test]
fn notifications_become_the_expected_indications() {
    for (name, case) in cases("notifications") {
        let pws = json!({ "pwsContainer": { "ngapData": { "contentId": "ngap" } }, "bcEmptyAreaList": case["bcEmptyAreaList"] });
        let body = multipart::write(
            json!({ "n2InfoContainer": { "pwsInfo": pws } }).to_string().as_bytes(),
            &vector(&name, "ngap"),
        );
        let notification = Notification::read(&body.content_type, &body.octets).unwrap();
        let messages = match notification.message {
            ngap::Message::Restart(event) => {
                vec![sbcap::Indication::Restart(restart::in_5gs(event, CellChange::Restart)).encode()]
            }
            ngap::Message::Failure(event) => {
                vec![sbcap::Indication::Failure(restart::in_5gs(event, CellChange::Failure)).encode()]
            }
            ngap::Message::Response { procedure, id, report } => {
                result::encode_split(&result::indication(procedure, id, report, notification.empty_nodes), 200_000)
            }
            ngap::Message::Request { .. } => panic!("{name}"),
        };
        assert_eq!(messages, [vector(&name, "sbc")], "{name}");
    }
}

/// These octets, too, are asn1tools'.
#[test]
fn responses_and_error_indications_have_the_expected_octets() {
    use pws_iwf::internals::codec::aper::Criticality::{Notify, Reject};
    use pws_iwf::internals::codec::schema::PduKind;
    let ies = vec![
        sbcap::IeDiagnostic { criticality: Notify, ie: 900, missing: false },
        sbcap::IeDiagnostic { criticality: Reject, ie: 10, missing: true },
    ];
    let response = sbcap::Response {
        procedure: Procedure::Stop,
        id: WarningId { message: 4370, serial: 0x3001 },
        cause: Cause::ACCEPTED,
        diagnostics: Some(sbcap::Diagnostics { ies: ies.clone(), ..Default::default() }),
        unknown_legacy_tais: list([7, 8]),
        unknown_tais: list([9]),
    };
    let diagnostics =
        sbcap::Diagnostics { code: Some(99), trigger: Some(PduKind::Successful), criticality: Some(Notify), ies };
    let error = sbcap::ErrorIndication { cause: Some(Cause(16)), diagnostics: Some(diagnostics) };
    for (message, octets) in [
        (
            sbcap::Message::Response(response),
            "20010042400005000500021112000b00023001000100010000024009080120038400000a40001640\
             0e00010000f11000070000f110000800000027400900000000f110000009",
        ),
        (sbcap::Message::ErrorIndication(error), "0002401700000200014001100002400b7863600120038400000a40"),
    ] {
        assert_eq!(message.encode(), unhex(octets));
        assert_eq!(sbcap::decode(&unhex(octets)).body, sbcap::Body::Message(message));
    }
}
