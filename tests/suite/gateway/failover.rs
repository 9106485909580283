//! An endpoint, an SCP or an NRF that fails is left for the next.

use hyper::Method;
use pws_iwf::internals::http::server::header;
use pws_iwf::internals::http::tls::Files;
use tokio::net::TcpListener;

use crate::common::process::{check_probe, free_port};
use crate::common::rig::{Rig, TestAmf, TestNrf, after, answer, any_port, sharing_amfs};
use crate::common::{pause, run, stop, until, write};

const CONGESTED: &str = r#"{"error":{"status":503,"cause":"NF_CONGESTION"},"pwsErrorInfo":{"namfCause":7}}"#;

fn through(first: &str, second: &TestAmf, settings: &str) -> String {
    format!("{settings}\nn50.scp = ['{first}', '{}']\n[[amf]]\nname = 'a'\nurl = 'http://amf.invalid'", second.url)
}

#[test]
fn an_endpoint_that_is_congested_or_failing_over_is_left_and_used_again_later() {
    run(async {
        for (status, body) in [(503, CONGESTED), (429, ""), (500, r#"{"cause":"NF_SERVICE_FAILOVER"}"#)] {
            let amfs = sharing_amfs(2).await;
            let rig = Rig::bare(&format!("{}urls = ['{}']", amfs[0].entry("a"), amfs[1].url)).await;
            rig.subscribed().await;
            amfs[0].on_transfer(move |_, _| answer(status, &[("retry-after", "3600")], body));
            let cbc = rig.cbc().await;
            assert_eq!((cbc.ask(&write(4370, 1)).await, cbc.ask(&write(4371, 1)).await), (0, 0));
            assert_eq!((amfs[0].transfers().len(), amfs[1].transfers().len(), rig.metric("amf_up")), (1, 2, 1.0));
            while status == 503 && rig.status().await["amfs"][0]["url"] != amfs[0].url.to_string() {
                pause(50).await;
            }
        }
    });
}

#[test]
fn congestion_with_a_namf_cause_is_tried_again() {
    run(async {
        let rig = Rig::new(1, "n50.timeout = '30s'").await;
        rig.amfs[0].on_transfer(|_, count| if count % 2 == 0 { answer(503, &[], CONGESTED) } else { after(0) });
        let cbc = rig.cbc().await;
        assert_eq!((cbc.ask(&write(4370, 1)).await, cbc.ask(&stop(4370, 1)).await), (0, 0));
    });
}

#[test]
fn an_scp_that_is_away_or_silent_is_left() {
    run(async {
        let silent = TcpListener::bind(any_port()).await.unwrap();
        for port in [free_port(), silent.local_addr().unwrap().port()] {
            let second = TestAmf::alone().await;
            let rig = Rig::bare(&through(&format!("http://127.0.0.1:{port}"), &second, "n50.timeout = '6s'")).await;
            assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
            rig.subscribed().await;
        }
    });
}

#[test]
fn an_scp_is_left_for_its_own_error_and_not_for_an_amfs() {
    run(async {
        let own = r#"{"cause":"NF_CONGESTION"}"#;
        for (status, server, body, counts) in
            [(503, "SCP-a.example", own, (1, 2)), (502, "nginx", "", (1, 2)), (503, "AMF-a", CONGESTED, (3, 0))]
        {
            let scps = sharing_amfs(2).await;
            let rig = Rig::bare(&through(&scps[0].url.to_string(), &scps[1], "n50.timeout = '30s'")).await;
            rig.subscribed().await;
            let fault = move || answer(status, &[("server", server)], body);
            scps[0].on_transfer(move |_, count| if count == 0 { fault() } else { after(0) });
            let cbc = rig.cbc().await;
            assert_eq!((cbc.ask(&write(4370, 1)).await, cbc.ask(&write(4371, 1)).await), (0, 0));
            assert_eq!((scps[0].transfers().len(), scps[1].transfers().len()), counts, "{server}");
        }
    });
}

#[test]
fn a_second_nrf_takes_over_discovery_tokens_and_the_registration() {
    run(async {
        let start = async || TestNrf::start(any_port(), &Files::default()).await;
        let (first, second, amfs) = (start().await, start().await, sharing_amfs(2).await);
        first.list(1, &amfs[0]);
        second.list(1, &amfs[0]);
        second.list(2, &amfs[1]);
        let settings = format!("nrf.url = '{}'\nnrf.urls = '{}'", first.url, second.url);
        let rig = Rig::bare(&format!("{settings}\nnrf.discover_every = '100ms'\nnrf.oauth2 = true")).await;
        until("the first NRF's AMF", || first.has_gateway() && amfs[0].subscriptions() == 2).await;
        assert!(second.seen.borrow().is_empty());
        first.crash().await;
        until("the second NRF's", || second.has_gateway() && amfs[1].subscriptions() == 2).await;
        assert_eq!(rig.metric("amfs"), 2.0);
    });
}

#[test]
fn the_nrf_is_told_who_asks_and_how_many_amfs_it_may_give() {
    run(async {
        let nrf = TestNrf::start(any_port(), &Files::default()).await;
        let own = "fqdn = 'iwf.example.org', plmns = ['310-410'], snssais = [1, '2-0000a1'], oauth2 = true";
        let _rig = Rig::bare(&format!("nrf = {{ url = '{}', {own} }}", nrf.url)).await;
        until("each call", || [Method::GET, Method::PUT, Method::POST].into_iter().all(|it| nrf.count(it) > 0)).await;
        let seen = nrf.seen.borrow();
        let find = |method: Method| seen.iter().find(|(head, _)| head.method == method).unwrap();
        let pairs = |form: &[u8]| Vec::from_iter(form_urlencoded::parse(form).map(|(k, v)| format!("{k}={v}")));
        let (search, token) = (&find(Method::GET).0, &find(Method::POST).1);
        let said = [pairs(search.uri.query().unwrap().as_bytes()), pairs(token)].concat();
        for pair in [
            "limit=1025",
            "requester-nf-instance-fqdn=iwf.example.org",
            r#"requester-plmn-list=[{"mcc":"310","mnc":"410"}]"#,
            r#"requester-snssais=[{"sst":1},{"sd":"0000a1","sst":2}]"#,
            "requesterFqdn=iwf.example.org",
            r#"requesterPlmn={"mcc":"310","mnc":"410"}"#,
            r#"requesterSnssaiList=[{"sst":1},{"sd":"0000a1","sst":2}]"#,
        ] {
            assert!(said.iter().any(|it| it == pair), "{pair} in {said:?}");
        }
        assert_eq!(header(&search.headers, "3gpp-sbi-retry-info"), "");
    });
}

#[test]
fn the_probe_finds_a_spare_that_is_dead() {
    run(async {
        let (nrf, scp) = (TestNrf::start(any_port(), &Files::default()).await, TestAmf::alone().await);
        let dead = format!("http://127.0.0.1:{}", free_port());
        nrf.list(1, &scp);
        for (settings, good, bad) in [
            (format!("nrf.urls = '{dead}'"), format!("NRF {}: ok", nrf.url), format!("NRF {dead}: FAILED")),
            (
                format!("n50.scp = ['{}', '{dead}']", scp.url),
                format!("through {}: ok", scp.url),
                format!("through {dead}: FAILED"),
            ),
        ] {
            let probed = check_probe(&format!("nrf.url = '{}'\n{settings}", nrf.url)).await;
            assert!(!probed.is_success && probed.out.contains(&good) && probed.out.contains(&bad), "{probed:?}");
        }
    });
}

#[test]
fn an_scp_that_hangs_is_left_in_time_for_the_same_warning() {
    run(async {
        let scps = sharing_amfs(2).await;
        let rig = Rig::bare(&through(&scps[0].url.to_string(), &scps[1], "n50.timeout = '6s'")).await;
        rig.subscribed().await;
        scps[0].on_request(|_, _| after(3_600_000));
        assert_eq!((rig.cbc().await.ask(&write(4370, 1)).await, scps[1].transfers().len()), (0, 1));
    });
}

#[test]
fn an_nrf_that_refuses_the_limit_is_asked_without_it() {
    run(async {
        let (nrf, amf) = (TestNrf::start(any_port(), &Files::default()).await, TestAmf::alone().await);
        nrf.list(1, &amf);
        nrf.on_request(|head, _| match head.uri.query().is_some_and(|query| query.contains("limit")) {
            true => answer(400, &[], r#"{"cause":"INVALID_QUERY_PARAM"}"#),
            false => after(0),
        });
        let rig = Rig::bare(&format!("nrf.url = '{}'", nrf.url)).await;
        rig.reaches("amfs", 1).await;
        assert_eq!(rig.metric("discovery_incomplete"), 1.0);
    });
}
