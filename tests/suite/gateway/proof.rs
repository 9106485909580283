//! What shows that an AMF serves PWS, directly and through an SCP.

use hyper::Method;
use hyper::http::request::Parts;
use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::sim::amf::Conduct;

use crate::common::process::check_probe;
use crate::common::rig::{Rig, TestAmf, answer};
use crate::common::{run, write};

fn test() -> Request {
    Request { test: true, ..write(4370, 1) }
}

fn is_subscribe(head: &Parts) -> bool {
    head.uri.path().ends_with("/subscriptions")
}

const WITHOUT_PWS: [(u16, &str); 9] = [
    (404, ""),
    (501, ""),
    (400, r#"{"title":"Invalid resource name"}"#),
    (200, "<html>It works</html>"),
    (200, "{}"),
    (204, ""),
    (302, ""),
    (404, r#"{"cause":"RESOURCE_URI_STRUCTURE_NOT_FOUND"}"#),
    (400, r#"{"cause":"INVALID_API"}"#),
];

#[test]
fn a_server_without_pws_fails_a_test_and_the_probe_and_is_still_sent_warnings() {
    run(async {
        for (status, body) in WITHOUT_PWS {
            let amf = TestAmf::alone().await;
            amf.on_request(move |_, _| answer(status, &[], body));
            for way in amf.ways() {
                let rig = Rig::bare(&way).await;
                let (cbc, before) = (rig.cbc().await, amf.transfers().len());
                assert_eq!((cbc.ask(&test()).await, cbc.ask(&write(4370, 1)).await), (12, 12), "{status} {body}");
                assert_eq!((rig.metric("amf_serves_pws"), rig.metric("amf_up")), (0.0, 1.0));
                assert_eq!(amf.transfers().len(), before + 1);
                assert!(check_probe(&way).await.out.contains("FAILED at request"));
            }
        }
    });
}

#[test]
fn either_a_subscription_or_a_probe_is_proof_enough() {
    run(async {
        let scripts: [fn(&Parts, &[u8]) -> Conduct; 3] = [
            |head, _| if is_subscribe(head) { answer(501, &[], "") } else { Conduct::default() },
            |head, _| if head.uri.path().contains("probe") { answer(404, &[], "") } else { Conduct::default() },
            |head, body| match head.method == Method::DELETE || String::from_utf8_lossy(body).contains("PWS-RF") {
                true => answer(404, &[], ""),
                false => Conduct::default(),
            },
        ];
        for script in scripts {
            let amf = TestAmf::alone().await;
            amf.on_request(move |head, body| script(head, body));
            for way in amf.ways() {
                let rig = Rig::bare(&way).await;
                assert_eq!((rig.cbc().await.ask(&test()).await, rig.metric("amf_serves_pws")), (0, 1.0));
                let probed = check_probe(&way).await;
                assert!(probed.is_success && amf.transfers().is_empty(), "{probed:?}");
            }
        }
    });
}

#[test]
fn a_test_fails_as_soon_as_pws_is_gone_and_passes_as_soon_as_it_is_back() {
    run(async {
        for (way, (status, body)) in [0, 1].into_iter().cycle().zip(WITHOUT_PWS) {
            let amf = TestAmf::alone().await;
            let rig = Rig::bare(&format!("n50.timeout = '30s'\n{}", amf.ways()[way])).await;
            let cbc = rig.cbc().await;
            rig.subscribed().await;
            assert_eq!(cbc.ask(&write(4370, 1)).await, 0);
            amf.on_request(move |_, _| answer(status, &[], body));
            assert_eq!((cbc.ask(&test()).await, rig.metric("amf_serves_pws")), (12, 0.0), "{status} {body}");
            assert_eq!((cbc.ask(&write(4370, 2)).await, cbc.ask(&test()).await), (12, 12));
            amf.on_request(|_, _| Conduct::default());
            assert_eq!((cbc.ask(&test()).await, rig.metric("amf_serves_pws")), (0, 1.0), "{status} {body}");
        }
    });
}

#[test]
fn an_amf_that_forbids_all_but_transfers_passes_a_test_while_it_takes_those() {
    run(async {
        let amf = TestAmf::alone().await;
        let is_transfer = |head: &Parts| head.uri.path().ends_with("/transfer");
        amf.on_request(move |head, _| if is_transfer(head) { Conduct::default() } else { answer(403, &[], "") });
        let rig = Rig::bare(&amf.ways()[0]).await;
        let cbc = rig.cbc().await;
        crate::common::until("two probes", || amf.count(Method::DELETE) >= 2).await;
        assert_eq!([cbc.ask(&test()).await, cbc.ask(&write(4370, 1)).await, cbc.ask(&test()).await], [12, 0, 0]);
        amf.on_request(|_, _| answer(403, &[], ""));
        assert_eq!([cbc.ask(&write(4370, 2)).await, cbc.ask(&test()).await], [12, 12]);
    });
}

#[test]
fn a_success_that_states_nothing_is_believed_of_an_amf_that_holds_subscriptions() {
    run(async {
        let rig = Rig::new(1, "").await;
        rig.amfs[0].on_transfer(|_, _| answer(200, &[], ""));
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
    });
}

#[test]
fn subscriptions_do_not_outweigh_transfers_that_are_turned_away() {
    run(async {
        let rig = Rig::new(1, "n50.resubscribe_every = '200ms'").await;
        let (cbc, amf) = (rig.cbc().await, &rig.amfs[0]);
        amf.on_transfer(|_, count| if count == 0 { answer(501, &[], "") } else { Conduct::default() });
        assert_eq!(cbc.ask(&write(4370, 1)).await, 12);
        let before = amf.count(Method::POST);
        crate::common::until("renewals", || amf.count(Method::POST) > before + 4).await;
        assert_eq!([cbc.ask(&test()).await, cbc.ask(&write(4370, 2)).await, cbc.ask(&test()).await], [12, 0, 0]);
    });
}

#[test]
fn an_amf_that_refuses_every_transfer_fails_a_test_until_it_accepts_one() {
    run(async {
        let unknown_area = r#"{"error":{"status":400},"pwsErrorInfo":{"namfCause":4}}"#;
        for (body, cause) in [("", 12), (unknown_area, 0)] {
            let rig = Rig::new(1, "").await;
            rig.amfs[0]
                .on_transfer(move |_, count| if count < 3 { answer(400, &[], body) } else { Conduct::default() });
            let cbc = rig.cbc().await;
            for serial in 1..=3 {
                assert_ne!(cbc.ask(&write(4370, serial)).await, 0);
            }
            assert_eq!((cbc.ask(&test()).await, rig.metric("amf_serves_pws") == 1.0), (cause, cause == 0));
            assert_eq!([cbc.ask(&write(4370, 4)).await, cbc.ask(&test()).await], [0, 0]);
        }
    });
}
