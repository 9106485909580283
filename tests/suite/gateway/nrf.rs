use hyper::Method;
use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::http::tls::Files;
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::ran::{Layout, Served};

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
