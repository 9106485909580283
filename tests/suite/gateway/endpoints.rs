//! An AMF with several addresses, or with a new one.

use std::time::{Duration, Instant};

use pws_iwf::internals::http::tls::Files;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::common::process::{Replica, free_port, replica_settings};
use crate::common::rig::{Rig, TestAmf, TestNrf, after, answer, any_port, sharing_amfs};
use crate::common::{run, stop, until, write};

/// Lists an AMF whose profile has these members, and whose service has those.
fn list(nrf: &TestNrf, mut profile: Value, mut service: Value) {
    let id = uuid::Uuid::from_u128(1).to_string();
    (profile["nfInstanceId"], profile["nfType"]) = (json!(id), json!("AMF"));
    (service["serviceName"], service["scheme"]) = (json!("namf-comm"), json!("http"));
    match profile.get_mut("nfServiceList") {
        Some(services) => services["own"] = service,
        None => profile["nfServices"] = json!([service]),
    }
    nrf.peer.instances.borrow_mut().insert(id, (profile, Instant::now() + Duration::from_secs(3600)));
}

fn with_urls(settings: &str, first: &str, second: &TestAmf) -> String {
    format!("{settings}\n[[amf]]\nname = 'a'\nurl = '{first}'\nurls = ['{}']", second.url)
}

#[test]
fn an_amf_is_reached_wherever_its_profile_puts_its_address() {
    run(async {
        let (nrf, amf) = (TestNrf::start(any_port(), &Files::default()).await, TestAmf::alone().await);
        let (port, dead) = (amf.address.port(), json!({ "ipv4Address": "127.0.0.1", "port": free_port() }));
        let (good, port_alone) = (json!({ "ipv4Address": "127.0.0.1", "port": port }), json!([{ "port": port }]));
        let dead_service = json!({ "serviceName": "namf-comm", "priority": 0, "ipEndPoints": [dead] });
        for (profile, service) in [
            (json!({}), json!({ "ipEndPoints": [dead, good] })),
            (json!({ "nfServiceList": { "dead": dead_service } }), json!({ "priority": 1, "ipEndPoints": [good] })),
            (json!({}), json!({ "fqdn": "localhost", "ipEndPoints": port_alone })),
            (json!({}), json!({ "interPlmnFqdn": "localhost", "ipEndPoints": port_alone })),
            (json!({ "fqdn": "localhost" }), json!({ "ipEndPoints": port_alone })),
            (json!({ "interPlmnFqdn": "localhost" }), json!({ "ipEndPoints": port_alone })),
            (json!({ "ipv4Addresses": ["127.0.0.2", "127.0.0.1"] }), json!({ "ipEndPoints": port_alone })),
            (json!({ "ipv6Addresses": ["::ffff:127.0.0.1"] }), json!({ "ipEndPoints": port_alone })),
        ] {
            list(&nrf, profile.clone(), service.clone());
            let rig = Rig::bare(&format!("nrf.url = '{}'", nrf.url)).await;
            rig.reaches("amfs", 1).await;
            assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0, "{profile} {service}");
        }
    });
}

#[test]
fn a_silent_endpoint_is_not_waited_for() {
    run(async {
        // If the warning waited for the time-out, or a third of it, the test would run out of patience first.
        let (silent, amf) = (TcpListener::bind(any_port()).await.unwrap(), TestAmf::alone().await);
        let first = format!("http://{}", silent.local_addr().unwrap());
        let rig = Rig::bare(&with_urls("n50.timeout = '10m'", &first, &amf)).await;
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
        rig.subscribed().await;
    });
}

#[test]
fn an_endpoint_that_hangs_or_has_no_server_is_left_and_used_again_when_it_is_back() {
    run(async {
        for fault in [|| after(3_600_000), || answer(503, &[], ""), || answer(404, &[], "")] {
            let amfs = sharing_amfs(2).await;
            let rig = Rig::bare(&with_urls("n50.timeout = '10m'", &amfs[0].url.to_string(), &amfs[1])).await;
            rig.subscribed().await;
            amfs[0].on_request(move |_, _| fault());
            let cbc = rig.cbc().await;
            assert_eq!((cbc.ask(&write(4370, 1)).await, cbc.ask(&write(4371, 1)).await), (0, 0));
            assert_eq!((amfs[0].transfers().len(), amfs[1].transfers().len(), rig.metric("amf_up")), (1, 2, 1.0));
            if !fault().delay.is_zero() {
                amfs[0].on_request(|_, _| after(0));
                while rig.status().await["amfs"][0]["url"] != amfs[0].url.to_string() {
                    crate::common::pause(50).await;
                }
            }
        }
    });
}

#[test]
fn an_amf_that_moves_gets_what_waits_for_it() {
    run(async {
        let (nrf, mut amfs) = (TestNrf::start(any_port(), &Files::default()).await, sharing_amfs(3).await);
        nrf.list(1, &amfs[0]);
        nrf.list(2, &amfs[2]);
        let rig = Rig::bare(&format!("nrf.url = '{}'\nnrf.discover_every = '100ms'", nrf.url)).await;
        rig.reaches("subscriptions", 4).await;
        amfs.remove(2).crash().await;
        assert_eq!(rig.cbc().await.ask(&stop(4370, 1)).await, 0);
        nrf.list(2, &amfs[1]);
        until("the Stop", || amfs[1].transfers().len() == 1 && amfs[1].subscriptions() == 2).await;
        assert_eq!((rig.metric("amf_removals_total"), rig.metric("partial_deliveries_total")), (0.0, 0.0));
    });
}

#[test]
fn the_reason_for_a_failure_that_another_attempt_mends_reaches_the_log() {
    run(async {
        let amfs = sharing_amfs(2).await;
        amfs[0].on_request(|_, _| answer(504, &[], r#"{"cause":"TARGET_NF_NOT_REACHABLE"}"#));
        amfs[1].on_transfer(|_, count| if count == 0 { answer(503, &[], r#"{"title":"too busy"}"#) } else { after(0) });
        let settings = with_urls("n50.timeout = '30s'", &amfs[0].url.to_string(), &amfs[1]);
        let replica = Replica::start(&replica_settings(0, &settings), 1).await;
        let cbc = replica.cbc().await;
        cbc.send(&write(4370, 1)).await;
        for words in ["TARGET_NF_NOT_REACHABLE", "too busy", "warning is accepted"] {
            replica.process.line(words).await;
        }
    });
}
