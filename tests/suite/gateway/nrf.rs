use hyper::Method;
use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::http::server::header;
use pws_iwf::internals::http::tls::Files;
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::ran::{Layout, Served};

use crate::common::process::{Replica, check_probe, replica_settings};
use crate::common::rig::{Rig, TestAmf, TestNrf, answer, any_port, sharing_amfs};
use crate::common::{list, parse, pause, run, until, write};

async fn nrf() -> TestNrf {
    TestNrf::start(any_port(), &Files::default()).await
}

fn settings(nrf: &TestNrf, rest: &str) -> String {
    format!("nrf.url = '{}'\nnrf.discover_every = '100ms'\n{rest}", nrf.url)
}

#[test]
fn the_gateway_registers_beats_registers_again_and_deregisters() {
    run(async {
        let nrf = nrf().await;
        let rig = Rig::new(1, &settings(&nrf, "")).await;
        until("a heartbeat", || nrf.has_gateway() && nrf.count(Method::PATCH) > 0).await;
        nrf.peer.instances.borrow_mut().clear();
        until("a new registration", || nrf.has_gateway()).await;
        rig.gateway.shut_down().await;
        assert!(!nrf.has_gateway());
    });
}

#[test]
fn amfs_are_added_as_they_come_and_kept_when_the_nrf_drops_them_or_is_down() {
    run(async {
        let (nrf, network, mut amfs) = (nrf().await, Network::new(Layout::default()), Vec::new());
        let rig = Rig::bare(&settings(&nrf, "nrf.register = false")).await;
        for gnb in [1, 3] {
            let served = [parse(&format!("gnb:001-01-{gnb}/24"))].into_iter().collect();
            amfs.push(TestAmf::new_with(&network, any_port(), served, None, &Files::default()).await);
        }
        let (first, _) = (nrf.list(1, &amfs[0]), nrf.list(2, &amfs[1]));
        rig.reaches("subscriptions", 4).await;
        let cbc = rig.cbc().await;
        assert_eq!(cbc.ask(&Request { tais: list([3]), ..write(4370, 1) }).await, 0);
        assert_eq!((amfs[0].transfers().len(), amfs[1].transfers().len(), nrf.count(Method::PUT)), (0, 1, 0));

        nrf.peer.instances.borrow_mut().remove(&first);
        while rig.status().await["amfs"][0]["unlisted"] != true {
            pause(20).await;
        }
        // An NRF that has lost its state knows none, and one that is down says nothing.
        nrf.peer.instances.borrow_mut().clear();
        rig.reaches("discovery_incomplete", 1).await;
        nrf.crash().await;
        rig.reaches("nrf_up{operation=\"discover\"", 0).await;
        assert_eq!(cbc.ask(&write(4370, 2)).await, 0);
        until("both to have it", || (amfs[0].transfers().len(), amfs[1].transfers().len()) == (1, 2)).await;
    });
}

#[test]
fn an_answer_that_is_cut_short_is_completed_or_reported() {
    run(async {
        let (nrf, amfs) = (nrf().await, sharing_amfs(3).await);
        (0..).zip(&amfs).for_each(|(number, amf)| drop(nrf.list(number, amf)));
        nrf.peer.page.set(1);
        let rig = Rig::bare(&settings(&nrf, "")).await;
        rig.reaches("amf_up", 3).await;
        assert_eq!(rig.metric("discovery_incomplete"), 0.0);
        nrf.on_request(
            |head, _| if head.uri.path().ends_with("complete") { answer(404, &[], "") } else { Conduct::default() },
        );
        rig.reaches("discovery_incomplete", 1).await;
        assert_eq!(rig.metric("amf_up"), 3.0);
    });
}

#[test]
fn an_amf_that_is_listed_and_discovered_is_served_once() {
    run(async {
        let (nrf, amfs) = (nrf().await, sharing_amfs(3).await);
        (0..).zip(&amfs).for_each(|(number, amf)| drop(nrf.list(number, amf)));
        let listed = amfs[0].entry("by-address") + &amfs[1].entry("by-name").replace("127.0.0.1", "localhost");
        let rig = Rig::bare(&settings(&nrf, &listed)).await;
        until("the third", || amfs[2].subscriptions() == 2).await;
        rig.cbc().await.ask(&write(4370, 1)).await;
        pause(300).await;
        assert_eq!(
            amfs.iter().map(|amf| (amf.transfers().len(), amf.subscriptions())).collect::<Vec<_>>(),
            [(1, 2); 3]
        );
    });
}

#[test]
fn a_token_is_there_before_a_warning_and_is_replaced_when_it_is_refused() {
    run(async {
        let nrf = nrf().await;
        let amf = TestAmf::new_with(
            &Network::new(Layout::default()),
            any_port(),
            Served::All,
            Some(nrf.peer.key.clone()),
            &Files::default(),
        )
        .await;
        let rig = Rig::bare(&settings(&nrf, &format!("nrf.oauth2 = true\n{}", amf.entry("strict")))).await;
        rig.subscribed().await;
        let cbc = rig.cbc().await;
        assert_eq!((cbc.ask(&write(4370, 1)).await, amf.transfers().len(), nrf.count(Method::POST)), (0, 1, 1));
        nrf.peer.key.change("second");
        assert_eq!((cbc.ask(&write(4370, 2)).await, amf.transfers().len(), nrf.count(Method::POST)), (0, 3, 2));

        amf.on_request(|head, _| {
            answer(400, &[], &format!(r#"{{"detail":{:?}}}"#, head.headers["authorization"].to_str().unwrap()))
        });
        assert_eq!(cbc.ask(&write(4370, 3)).await, 12);
        assert!(!rig.status().await.to_string().contains("Bearer"));
    });
}

#[test]
fn a_token_is_renewed_before_it_expires() {
    run(async {
        let nrf = nrf().await;
        nrf.on_request(|_, _| answer(200, &[], r#"{"access_token":"t","token_type":"Bearer","expires_in":1}"#));
        let _rig = Rig::new(1, &settings(&nrf, "nrf.oauth2 = true\nnrf.register = false\nnrf.discover = false")).await;
        until("three tokens", || nrf.count(Method::POST) >= 3).await;
    });
}

#[test]
fn the_log_and_the_probe_say_what_to_change_when_the_nrf_hides_or_refuses() {
    run(async {
        for (status, body, advice) in [
            (200, r#"{"nfInstances":[]}"#, "add CBCF to allowedNfTypes"),
            (400, r#"{"title":"unknown requester"}"#, "unknown requester; the NRF may not serve the NF type CBCF"),
            (403, "", "set n50.nf_type to one that it does, such as AF"),
        ] {
            let (nrf, amf) = (nrf().await, TestAmf::alone().await);
            nrf.list(1, &amf);
            nrf.on_request(move |head, _| {
                let is_from_cbcf = head.uri.query().is_some_and(|query| query.contains("requester-nf-type=CBCF"));
                if is_from_cbcf { answer(status, &[], body) } else { Conduct::default() }
            });
            let replica = Replica::start(&replica_settings(0, &settings(&nrf, "")), 0).await;
            assert!(replica.process.line(advice).await.contains("n50.nf_type"));
            let probed = check_probe(&settings(&nrf, "")).await;
            assert!(!probed.is_success && probed.out.contains(advice), "{probed:?}");
            assert!(check_probe(&settings(&nrf, "n50.nf_type = 'AF'")).await.is_success);
        }
    });
}

#[test]
fn an_unlisted_amf_goes_once_it_has_no_pws_or_has_long_been_silent() {
    run(async {
        let (nrf, mut amfs) = (nrf().await, sharing_amfs(3).await);
        (0..).zip(&amfs).for_each(|(number, amf)| drop(nrf.list(number, amf)));
        let rest = "n50.redeliver_for = '1s'\nn50.redeliver_stops_for = '1s'\nn50.resubscribe_every = '200ms'";
        let rig = Rig::bare(&settings(&nrf, rest)).await;
        rig.reaches("subscriptions", 6).await;
        nrf.peer.instances.borrow_mut().clear();
        amfs[1].on_request(|_, _| answer(404, &[], ""));
        amfs.remove(2).crash().await;
        rig.reaches("amf_removals_total{reason=\"no_pws\"", 1).await;
        rig.reaches("amf_removals_total{reason=\"silent\"", 1).await;
        assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, rig.metric("amfs")), (0, 1.0));
    });
}

#[test]
fn a_restart_that_only_the_nrf_tells_of_brings_new_subscriptions() {
    run(async {
        let (nrf, scp) = (nrf().await, TestAmf::alone().await);
        let id = nrf.list(1, &scp);
        let rig = Rig::bare(&settings(&nrf, &format!("n50.scp = '{}'\nn50.resubscribe_every = '1h'", scp.url))).await;
        rig.reaches("subscriptions", 2).await;
        scp.peer.subscriptions.borrow_mut().clear();
        nrf.peer.instances.borrow_mut().get_mut(&id).unwrap().0["recoveryTime"] = "2030-01-01T00:00:00Z".into();
        until("new subscriptions", || scp.subscriptions() == 2).await;
    });
}

#[test]
fn each_peer_gets_the_token_that_it_asks_for_and_keeps_it() {
    run(async {
        let (nrf, amfs) = (nrf().await, sharing_amfs(2).await);
        nrf.list(1, &amfs[0]);
        nrf.list(2, &amfs[1]);
        // A token is its request and a number. The NRF misses one with a bare 403.
        let count = std::cell::Cell::new(0);
        nrf.on_request(move |head, body| match head.uri.path().split('/').nth(1).unwrap() {
            "oauth2" => {
                let token = format!("{}.{}", String::from_utf8_lossy(body), count.replace(count.get() + 1));
                answer(200, &[], &serde_json::json!({ "access_token": token, "expires_in": 3600 }).to_string())
            }
            service if header(&head.headers, "authorization").contains(&format!("NRF&scope={service}")) => {
                Conduct::default()
            }
            _ => answer(403, &[], ""),
        });
        let rig = Rig::bare(&settings(&nrf, "nrf.oauth2 = true")).await;
        rig.reaches("subscriptions", 4).await;
        until("the registration", || nrf.has_gateway()).await;

        let first = header(&amfs[0].seen.borrow()[0].0.headers, "authorization").to_owned();
        assert!(first.contains("AMF&scope=namf-comm."));
        amfs[0].on_request(move |head, _| {
            if head.headers["authorization"] == first { Conduct::default() } else { answer(401, &[], "") }
        });
        let cbc = rig.cbc().await;
        for (serial, challenge, wanted) in [
            (
                1,
                r#"Bearer error="insufficient_scope", scope="namf-comm:non-ue-n2-messages""#,
                "namf-comm+namf-comm%3Anon-ue",
            ),
            (2, r#"Bearer scope="namf-comm""#, "never"),
        ] {
            amfs[1].on_request(move |head, _| match header(&head.headers, "authorization").contains(wanted) {
                true => Conduct::default(),
                false => answer(403, &[("www-authenticate", challenge)], ""),
            });
            assert_eq!(cbc.ask(&write(4370, serial)).await, 0);
            rig.reaches(
                "transfers_total{amf=\"00000000-0000-0000-0000-000000000001\",outcome=\"accepted",
                serial.into(),
            )
            .await;
            until("the other's turn", || amfs[1].transfers().len() >= 2 * usize::from(serial)).await;
        }
        until("a token for the other's sake", || amfs[1].transfers().len() >= 5).await;
        assert_eq!((cbc.ask(&write(4370, 3)).await, amfs[0].transfers().len()), (0, 3));
        assert_eq!(rig.metric("transfers_total{amf=\"00000000-0000-0000-0000-000000000002\",outcome=\"accepted"), 1.0);
    });
}
