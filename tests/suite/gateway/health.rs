//! Health, and what the gateway does over months: reloads, renewals, storms and shortages.

use pws_iwf::internals::codec::sbcap::Request;
use serde_json::{Value, json};

use crate::common::pki::{Authority, settings};
use crate::common::process::{GATEWAY, Replica, finish, replica_settings};
use crate::common::rig::{Rig, TestAmf, answer, get, sharing_amfs, sum};
use crate::common::{parse, pause, run, stop, write};

async fn becomes(rig: &Rig, level: &str, reason: &str) {
    let mut health = Value::Null;
    for _ in 0..400 {
        health = rig.status().await["health"].take();
        if health["level"] == level && health["reasons"].to_string().contains(reason) {
            return;
        }
        pause(50).await;
    }
    panic!("waited in vain for {level} and {reason:?}: {health}");
}

async fn scraped(rig: &Rig, series: &str) -> f64 {
    sum(&get(rig.gateway.admin_address, "/metrics").await.1, series)
}

#[test]
fn health_tells_lost_redundancy_from_a_gap_and_from_refusal() {
    run(async {
        let mut amfs = sharing_amfs(3).await;
        let tais = ["1..9", "1..5", "6..20"].map(|range| format!("tais = ['001-01-{range}']\n"));
        let entries: String =
            ["a", "b", "c"].iter().zip(&amfs).zip(tais).map(|((name, amf), tais)| amf.entry(name) + &tais).collect();
        let rig = Rig::new(0, &entries).await;
        becomes(&rig, "down", "no CBC is connected").await;
        let cbc = rig.cbc().await;
        assert_eq!(rig.status().await["health"], json!({ "level": "ok", "reasons": [] }));

        amfs.remove(0).crash().await;
        becomes(&rig, "degraded", "AMF a is down").await;
        assert_eq!([scraped(&rig, "amf_gap").await, scraped(&rig, "health{level=\"degraded\"").await], [0.0, 1.0]);
        amfs.pop().unwrap().crash().await;
        becomes(&rig, "degraded", "some tracking areas of a,c have no working AMF").await;
        assert_eq!(scraped(&rig, "amf_gap").await, 2.0);

        amfs[0].on_transfer(|_, _| answer(501, &[], r#"{"status":501}"#));
        let cause = cbc.ask(&write(4370, 1)).await;
        becomes(&rig, "down", "AMF b answers, and refuses warnings").await;
        while scraped(
            &rig,
            &format!("request_faults{{amf=\"\",cause=\"{cause}\",fault=\"refused\",message_id=\"4370\""),
        )
        .await
            != 1.0
        {
            pause(20).await;
        }
        let incidents = rig.status().await["incidents"].take();
        let down = incidents.as_array().unwrap().iter().filter(|it| it["kind"] == "amf_down").map(|it| &it["subject"]);
        assert_eq!(down.collect::<Vec<_>>(), ["b", "c", "a"]);
    });
}

#[test]
fn health_turns_at_the_first_warning_that_an_amf_fails_and_back_when_it_accepts_one() {
    run(async {
        let rig = Rig::new(2, "").await;
        let cbc = rig.cbc().await;
        rig.amfs[0].on_transfer(|_, count| if count < 2 { answer(403, &[], "{}") } else { Default::default() });
        rig.amfs[1].on_transfer(|_, count| if count == 1 { answer(403, &[], "{}") } else { Default::default() });
        for (serial, level, reason) in [(1, "degraded", "amf-0 has failed"), (2, "down", "amf-1"), (3, "ok", "")] {
            cbc.ask(&write(4370, serial)).await;
            becomes(&rig, level, reason).await;
        }
    });
}

#[test]
fn a_certificate_that_cannot_be_loaded_shows_until_it_is_mended_and_a_bundle_ends_with_its_first() {
    run(async {
        let (authority, amf) = (Authority::new("core"), TestAmf::alone().await);
        let files = authority.issue("gateway");
        let older = std::fs::read(authority.issue_until("older", "ca", 2090).cert.unwrap()).unwrap();
        std::fs::write(&authority.ca, [older, std::fs::read(&authority.ca).unwrap()].concat()).unwrap();
        let rig = Rig::new(0, &format!("{}{}", settings(&files), amf.entry("amf"))).await;
        assert_eq!(rig.metric("certificate_expiry_timestamp_seconds{certificate=\"ca\""), 3_786_912_000.0);
        let (_cbc, key) = (rig.cbc().await, files.key.unwrap());
        let good = std::fs::read(&key).unwrap();
        std::fs::write(&key, "half a key").unwrap();
        becomes(&rig, "degraded", "TLS certificate").await;
        assert_eq!(rig.metric("reload_failing{files=\"tls\""), 1.0);
        std::fs::write(&key, good).unwrap();
        becomes(&rig, "ok", "").await;
    });
}

#[test]
fn a_reload_changes_the_log_level_and_names_what_has_changed() {
    run(async {
        let amf = TestAmf::alone().await;
        let with = |more: &str| replica_settings(0, &format!("{more}\n{}", amf.entry("amf")));
        let replica = Replica::start(&with(""), 1).await;
        let cbc = replica.cbc().await;
        cbc.ask(&stop(4370, 1)).await;
        replica.process.line("Stop is accepted").await;
        std::fs::write(replica.process.path("gateway.toml"), with("log.level = 'debug'\nn50.timeout = '2s'")).unwrap();
        replica.process.signal("HUP").await;
        assert!(replica.process.line("only at a restart").await.contains(r#""settings":"n50.timeout""#));
        assert!(replica.process.line("settings are reloaded").await.contains(r#""changed":"log.level""#));
        cbc.ask(&write(4371, 1)).await;
        assert!(replica.process.line("request is admitted").await.contains("4371"));
    });
}

#[test]
fn a_storm_of_reloads_is_summed_up_and_a_warning_in_it_has_its_line() {
    run(async {
        let amf = TestAmf::alone().await;
        let settings = replica_settings(0, &format!("n50.timeout = '30s'\n{}", amf.entry("amf")));
        let mut replica = Replica::start(&settings, 1).await;
        let cbc = replica.cbc().await;
        for node in 0..400 {
            cbc.send(&Request { node: Some(parse(&format!("gnb:001-01-{node}/24"))), ..write(4370, 1) }).await;
        }
        cbc.send(&write(4371, 1)).await;
        for _ in 0..401 {
            assert_eq!(cbc.response().await.cause.0, 0);
        }
        replica.process.signal("TERM").await;
        replica.process.child.wait().await.unwrap();
        let lines: Vec<Value> = replica.process.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let of = |id: u16, start: &'static str| {
            lines.iter().filter(move |it| it["message_id"] == id && it["message"].as_str().unwrap().starts_with(start))
        };
        let summed: u64 = of(4370, "in a storm, more reloads").map(|line| line["count"].as_u64().unwrap()).sum();
        let in_full = of(4370, "warning is accepted").count() as u64;
        assert_eq!((in_full + summed, of(4371, "warning is accepted").count()), (400, 1));
        assert!(summed > 0);
    });
}

#[test]
fn lines_that_cannot_be_written_are_counted_and_told_of() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica = Replica::start(&replica_settings(0, &amf.entry("amf")), 1).await;
        let (cbc, process) = (replica.cbc().await, replica.process.child.id().unwrap().to_string());
        replica.process.line("CBC has connected").await;
        assert!(finish("prlimit", &["--pid", &process, "--fsize=1:"], b"").await.is_success);
        for serial in 0..3 {
            cbc.ask(&write(4370, serial)).await;
        }
        replica.reaches("dropped_total{reason=\"log_line\"", 3).await;
        assert!(finish("prlimit", &["--pid", &process, "--fsize=unlimited:"], b"").await.is_success);
        cbc.ask(&write(4371, 1)).await;
        assert!(replica.process.line("log lines were lost").await.contains("\"count\":3"));
    });
}

#[test]
fn with_no_descriptor_left_warnings_flow_and_the_operator_can_still_stop_one() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica =
            Replica::start(&replica_settings(0, &format!("admin.socket = 'socket'\n{}", amf.entry("amf"))), 1).await;
        let (cbc, process) = (replica.cbc().await, replica.process.child.id().unwrap().to_string());
        cbc.ask(&write(4370, 1)).await;
        let open = std::fs::read_dir(format!("/proc/{process}/fd")).unwrap().count();
        assert!(finish("prlimit", &["--pid", &process, &format!("--nofile={open}:")], b"").await.is_success);
        let mut idle = Vec::new();
        for _ in 0..30 {
            idle.push(tokio::net::TcpStream::connect(replica.admin).await.unwrap());
        }
        replica.process.line("out of file descriptors").await;
        assert_eq!(cbc.ask(&write(4371, 1)).await, 0);
        let socket = replica.process.path("socket");
        let stopped = finish(GATEWAY, &["stop", "--all", "--yes", "--socket", socket.to_str().unwrap()], b"").await;
        assert!(stopped.is_success && amf.cells_on_air() == 0, "{stopped:?}");
        assert!(finish("prlimit", &["--pid", &process, &format!("--nofile={}:", open + 100)], b"").await.is_success);
        assert!(sum(&get(replica.admin, "/metrics").await.1, "out_of_descriptors_total") > 0.0);
    });
}
