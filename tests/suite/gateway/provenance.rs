//! An answer belongs to whoever gave it.

use hyper::Method;
use pws_iwf::internals::http::server::header;

use crate::common::rig::{Rig, TestAmf, after, answer};
use crate::common::{run, until, write};

const OWN: &str = "0e2a1c36-51f1-4f0c-9d3e-7a4b5c6d7e8f";
const OTHER: &str = "54804518-4191-46b3-955c-ac631f953ed8";
const ACCEPTED: &str = r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#;
const REFUSED: &str = r#"{"error":{"status":403},"pwsErrorInfo":{"namfCause":11}}"#;

async fn behind(scp: &TestAmf, id: &str) -> Rig {
    let id = if id.is_empty() { String::new() } else { format!("nf_id = '{id}'") };
    Rig::bare(&format!("n50.timeout = '30s'\n{}{id}", scp.ways()[1])).await
}

#[test]
fn an_answer_of_the_scp_or_of_another_amf_is_not_this_amfs() {
    run(async {
        let producer = |id| ("3gpp-sbi-producer-id", format!("nfinst={id}; nfservinst=x"));
        let (server, root) =
            (|name: &str| ("server", name.into()), |url: &str| ("3gpp-sbi-target-apiroot", url.into()));
        // The cause is that of the second transfer, which the AMF accepts, unless the first answer counts.
        for (id, status, header, body, expected) in [
            (OWN, 200, producer(OTHER), ACCEPTED, (0, 2)),
            (OWN, 200, producer(OWN), ACCEPTED, (0, 1)),
            (OWN, 403, producer(OTHER), REFUSED, (0, 2)),
            (OWN, 403, server(&format!("AMF-{OTHER}")), REFUSED, (0, 2)),
            (OWN, 403, server(&format!("AMF-{OWN}")), REFUSED, (11, 1)),
            (OWN, 403, server("SCP-scp.example"), REFUSED, (11, 1)),
            (OWN, 400, server("nginx"), r#"{"cause":"NF_DISCOVERY_FAILURE"}"#, (0, 2)),
            (OWN, 500, server("SCP"), r#"{"cause":"SYSTEM_FAILURE"}"#, (0, 2)),
            (OWN, 413, server("SCP-scp.example"), "", (7, 1)),
            ("", 200, root("http://other.invalid"), ACCEPTED, (0, 2)),
            ("", 200, root("http://amf.invalid"), ACCEPTED, (0, 1)),
        ] {
            let scp = TestAmf::alone().await;
            let rig = behind(&scp, id).await;
            rig.subscribed().await;
            let case = format!("{status} {header:?}");
            let first = move || answer(status, &[(header.0, &header.1)], body);
            scp.on_transfer(move |_, count| if count == 0 { first() } else { after(0) });
            assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, scp.transfers().len()), expected, "{case}");
            assert_eq!((rig.metric("amf_up"), rig.metric("amf_serves_pws")), (1.0, 1.0), "{case}");
        }
    });
}

#[test]
fn a_subscription_at_another_amf_does_not_stand_and_is_deleted_there() {
    run(async {
        let (scp, producer) = (TestAmf::alone().await, format!("nfinst={OTHER}"));
        let location = "http://other.invalid/namf-comm/v1/non-ue-n2-messages/subscriptions/7";
        scp.on_request(move |_, _| answer(201, &[("3gpp-sbi-producer-id", &producer), ("location", location)], "{}"));
        let rig = behind(&scp, OWN).await;
        until("the deletions", || scp.count(Method::DELETE) >= 2).await;
        assert_eq!((rig.metric("amf_up"), rig.metric("subscriptions")), (0.0, 0.0));
        for (head, _) in scp.seen.borrow().iter().filter(|(head, _)| head.method == Method::DELETE) {
            assert_eq!(header(&head.headers, "3gpp-sbi-target-apiroot"), "http://other.invalid:80");
        }
    });
}

#[test]
fn a_request_states_its_deadline_until_a_peers_clock_disagrees() {
    run(async {
        let scp = TestAmf::alone().await;
        let rig = behind(&scp, OWN).await;
        rig.subscribed().await;
        let first = scp.seen.borrow()[0].0.headers.clone();
        assert_eq!(header(&first, "3gpp-sbi-retry-info"), "no-retries");
        assert_eq!(header(&first, "3gpp-sbi-max-rsp-time"), "90000");
        scp.on_request(|head, _| match head.headers.contains_key("3gpp-sbi-sender-timestamp") {
            true => answer(504, &[], r#"{"cause":"TIMED_OUT_REQUEST"}"#),
            false => after(0),
        });
        let cbc = rig.cbc().await;
        assert_eq!((cbc.ask(&write(4370, 1)).await, cbc.ask(&write(4371, 1)).await), (0, 0));
        assert_eq!((scp.transfers().len(), rig.metric("transfers_total")), (3, 2.0));
    });
}
