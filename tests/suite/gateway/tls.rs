use hyper::Method;
use pws_iwf::internals::codec::namf::notify::Class;
use pws_iwf::internals::http::tls::Files;
use pws_iwf::internals::sim::amf::Network;
use pws_iwf::internals::sim::ran::{Layout, Served};

use crate::common::pki::{Authority, settings};
use crate::common::process::{GATEWAY, finish};
use crate::common::rig::{Rig, TestAmf, TestNrf, any_port, client, restart_of};
use crate::common::{pause, run, write};

async fn amf_with(files: &Files) -> TestAmf {
    TestAmf::new_with(&Network::new(Layout::default()), any_port(), Served::All, None, files).await
}

fn anonymous(authority: &Authority) -> Files {
    Files { ca: Some(authority.ca.clone()), ..Files::default() }
}

#[test]
fn mutual_tls_carries_discovery_warnings_and_notifications() {
    run(async {
        let authority = Authority::new("core");
        let (amf, nrf) =
            (amf_with(&authority.issue("amf")).await, TestNrf::start(any_port(), &authority.issue("nrf")).await);
        nrf.list(1, &amf);
        let rig =
            Rig::bare(&format!("{}n50.tls = true\nnrf.url = '{}'", settings(&authority.issue("gateway")), nrf.url))
                .await;
        rig.subscribed().await;
        let cbc = rig.cbc().await;
        assert_eq!(cbc.ask(&write(4370, 1)).await, 0);
        amf.peer.notify(&restart_of(1), None);
        assert_eq!(cbc.restarted().await, 1);

        let callback = amf.callback(Class::Results);
        let refusal = client(&anonymous(&authority)).send(Method::POST, &callback, None).await.err().unwrap();
        assert!(callback.origin.is_tls && refusal.contains("demands a client certificate"), "{refusal}");
        assert_eq!(rig.metric("tls_handshake_failures_total{side=\"server\""), 1.0);
    });
}

#[test]
fn each_bad_certificate_is_refused_with_its_cause() {
    run(async {
        let (ours, theirs) = (Authority::new("ours"), Authority::new("theirs"));
        let trusting = |files: Files| Files { ca: Some(ours.ca.clone()), ..files };
        for (amf, gateway, cause) in [
            (trusting(theirs.issue("a")), ours.issue("b"), "not from a trusted CA"),
            (ours.issue_until("c", "other.example", 2100), ours.issue("d"), "for another name"),
            (ours.issue_until("e", "127.0.0.1", 2001), ours.issue("f"), "certificate has expired"),
            (ours.issue("g"), anonymous(&ours), "demands a client certificate"),
            (ours.issue("h"), trusting(theirs.issue("i")), "does not trust our certificate's CA"),
            (ours.issue("j"), ours.issue_until("k", "127.0.0.1", 2001), "our certificate has expired"),
        ] {
            let amf = amf_with(&amf).await;
            let rig = Rig::bare(&format!("n50.timeout = '600ms'\n{}{}", settings(&gateway), amf.entry("amf"))).await;
            assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 10);
            while !rig.status().await["amfs"][0]["fault"].to_string().contains(cause) {
                pause(20).await;
            }
            assert!(
                amf.seen.borrow().is_empty() && rig.metric("tls_handshake_failures_total{side=\"client\"") > 0.0,
                "{cause}"
            );
        }
    });
}

#[test]
fn a_renewed_certificate_is_used_without_a_restart_and_a_broken_one_is_not() {
    run(async {
        let authority = Authority::new("core");
        let (amf, files) =
            (amf_with(&authority.issue("amf")).await, authority.issue_until("gateway", "127.0.0.1", 2001));
        let rig = Rig::bare(&format!("{}{}", settings(&files), amf.entry("amf"))).await;
        let expiry = || rig.metric("certificate_expiry_timestamp_seconds{certificate=\"cert\"");
        assert_eq!(expiry(), 978_307_200.0);
        authority.issue("gateway");
        rig.subscribed().await;
        let failed = rig.metric("config_reloads_total{result=\"failed\"") as u32;
        std::fs::write(files.key.unwrap(), "half a key").unwrap();
        rig.reaches("config_reloads_total{result=\"failed\"", failed + 1).await;
        assert_eq!((expiry(), rig.cbc().await.ask(&write(4370, 1)).await), (4_102_444_800.0, 0));
    });
}

const CERTIFIED: &str = "54804518-4191-46b3-955c-ac631f953ed8";

#[test]
fn the_instance_id_is_the_certificates_unless_one_is_set() {
    run(async {
        let (authority, set) = (Authority::new("core"), "0e2a1c36-51f1-4f0c-9d3e-7a4b5c6d7e8f");
        let files = settings(&authority.issue_with_id("gateway", CERTIFIED));
        assert_eq!(Rig::new(1, &files).await.status().await["nf_id"], CERTIFIED);
        assert_eq!(Rig::new(1, &format!("{files}n50.nf_id = '{set}'")).await.status().await["nf_id"], set);
    });
}

#[test]
fn check_finds_a_certificate_that_does_not_fit() {
    run(async {
        let authority = Authority::new("core");
        let files = settings(&authority.issue_with_id("gateway", CERTIFIED));
        let path = authority.ca.with_file_name("gateway.toml");
        for (rest, passes, words) in [
            ("", true, "tls.cert: ok"),
            ("n50.listen = '127.0.0.2:8080'", false, "lack 127.0.0.2"),
            ("n50.callback_url = 'https://localhost:8080'", false, "lack localhost"),
            ("n50.callback_url = 'https://proxy.example'", true, "note: tls.cert: its alternative names lack"),
            ("n50.nf_id = '0e2a1c36-51f1-4f0c-9d3e-7a4b5c6d7e8f'", true, "note: n50.nf_id is 0e2a"),
            ("roll_call.every = '5m'", true, "caution: the roll call"),
            ("n50.snpn = true", false, "SNPN is not supported"),
            ("tls.client_assertion = true", false, "assertions are not supported"),
            ("n50.delegated_discovery = true", false, "delegated discovery is not supported"),
        ] {
            let amf = "[[amf]]\nname = 'a'\nurl = 'https://127.0.0.1:7777'";
            std::fs::write(&path, format!("{files}n50.tls = true\n{rest}\n{amf}")).unwrap();
            let checked = finish(GATEWAY, &["check", "--config", path.to_str().unwrap()], b"").await;
            let says_so = checked.out.contains(words) || checked.err.contains(words);
            assert!(checked.is_success == passes && says_so, "{rest}: {checked:?}");
        }
    });
}
