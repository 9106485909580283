//! The two programs, with signals and crashes.

use pws_iwf::internals::codec::sbcap::Request;
use serde_json::Value;

use crate::common::process::{Process, Replica, SIM, finish, replica_settings};
use crate::common::rig::{Cbc, TestAmf, answer, entries, sharing_amfs};
use crate::common::{list, parse, pause, run, stop, write};

#[test]
fn the_demo_runs_to_its_end() {
    run(async {
        let demo = finish(SIM, &["demo"], b"").await;
        assert!(
            demo.is_success
                && demo.out.contains("PWS Restart Indication: enb:001-01-11/20, 3 cells")
                && demo.out.contains("Request 4373/1, to enb:001-01-11/20")
                && demo.out.contains("Missing      1 cell: ncgi:001-01-8195 (Riverside)\n")
                && demo.out.contains("would have gone on for an hour.\nOn the air, as expected: nothing\n")
                && demo.out.ends_with("Every check has passed.\n"),
            "{demo:?}"
        );
    });
}

#[test]
fn one_log_line_tells_of_a_warning_and_a_peers_text_stays_text() {
    run(async {
        let amfs = sharing_amfs(2).await;
        amfs[1].on_transfer(|_, _| answer(400, &[], r#"{"detail":"a\"\n{\"level\":\"forged\"}\u001b"}"#));
        let mut replica = Replica::start(
            &replica_settings(0, &format!("{}[[cbc]]\nname = 'national'\naddresses = '127.0.0.1'", entries(&amfs))),
            2,
        )
        .await;
        replica.cbc().await.ask(&Request { tais: list([1]), ..write(4370, 9) }).await;
        let line: Value = serde_json::from_str(&replica.process.line("by only some AMFs").await).unwrap();
        let text = |key: &str| line[key].as_str().unwrap();
        assert_eq!(
            (&line["message_id"], &line["serial"], &line["cause"], text("area")),
            (&4370.into(), &9.into(), &0.into(), "NR nodes in TAI 001-01-1")
        );
        assert!(text("cbc").starts_with("national (127.0.0.1:") && line["ms"].is_f64());
        assert!(
            text("amfs").starts_with("amf-0 NR: accepted in ")
                && text("amfs").contains("amf-1 NR: refused (HTTP 400, a\"\n{"),
            "{line}"
        );
        replica.process.signal("TERM").await;
        assert!(
            replica.process.child.wait().await.unwrap().success() && amfs.iter().all(|amf| amf.subscriptions() == 0)
        );
        assert!(
            replica.process.log().lines().all(|line| serde_json::from_str::<Value>(line).unwrap()["level"] != "forged")
        );
    });
}

#[test]
fn a_new_area_map_is_taken_up_and_a_bad_one_is_not() {
    for watches in [false, true] {
        run(async {
            let (amf, map) = (TestAmf::alone().await, |tac: &str| format!("from,to\ntai:001-01-9,tai:001-01-{tac}\n"));
            let settings = format!(
                "admin.watch_files = {watches}\nlegacy.areas = 'translate'\nlegacy.area_map = 'map.csv'\n{}",
                amf.entry("amf")
            );
            let replica = Replica::start_under("", &replica_settings(0, &settings), &[("map.csv", &map("1"))]).await;
            let cbc = replica.cbc().await;
            for (tac, result) in [("3", "ok"), ("three", "failed")] {
                std::fs::write(replica.process.path("map.csv"), map(tac)).unwrap();
                if !watches {
                    replica.process.signal("HUP").await;
                }
                replica.reaches(&format!("config_reloads_total{{result=\"{result}\""), 1).await;
                assert_eq!(cbc.ask(&Request { legacy_tais: list([9]), ..write(4370, 1) }).await, 0);
                assert_eq!(amf.transfers().pop().unwrap().targets[0].tais, list([3]));
            }
            assert!(replica.process.line("not reloaded").await.contains("map.csv: line 2"));
        });
    }
}

#[test]
fn a_cbc_stops_through_a_second_replica_what_it_started_through_a_killed_one() {
    run(async {
        let amfs = sharing_amfs(2).await;
        let settings = replica_settings(0, &entries(&amfs));
        let (mut first, second) = (Replica::start(&settings, 2).await, Replica::start(&settings, 2).await);
        let (moving, other) = (first.cbc().await, second.cbc().await);
        assert_eq!(moving.ask(&write(4370, 1)).await, 0);
        amfs[0].peer.network.restart(parse::<pws_iwf::internals::model::RanNode>("gnb:001-01-3/24").into()).unwrap();
        for cbc in [&moving, &other] {
            assert!(cbc.restarted().await == 3 && cbc.is_silent().await);
        }
        first.process.child.kill().await.unwrap();
        assert_eq!(amfs[0].cells_on_air(), 9);
        assert_eq!((second.cbc().await.ask(&stop(4370, 1)).await, amfs[0].cells_on_air()), (0, 0));
    });
}

/// Sends without a pause, and gives the number of requests accepted until the association ends or `count` are.
async fn traffic(cbc: &Cbc, count: usize) -> usize {
    let mut accepted = 0;
    while accepted < count && cbc.0.send(&write(4370, 1).encode()).await.is_ok() {
        match cbc.0.receive().await {
            Ok(pws_iwf::internals::codec::sbcap::Message::Response(response)) => {
                accepted += usize::from(response.cause.0 == 0)
            }
            Ok(_) => {}
            Err(_) => break,
        }
    }
    accepted
}

#[test]
fn after_a_kill_of_the_gateway_or_of_an_amf_everything_flows_again() {
    run(async {
        let mut amf = Process::start(SIM, &["amf", "--listen", "127.0.0.1:0"]);
        let url = amf.line("AMF: ").await.replace("AMF: ", "");
        let settings = |port| replica_settings(port, &format!("[[amf]]\nname = 'amf'\nurl = '{url}'"));
        let flows = async |replica: &Replica, cbc: &Cbc| {
            assert_eq!(traffic(cbc, 20).await, 20);
            replica.reaches("subscriptions", 2).await;
            assert!(finish(SIM, &["ran", "--amf", &url, "restart", "gnb:001-01-1/24"], b"").await.is_success);
            assert_eq!(cbc.restarted().await, 1);
        };
        let mut replica = Replica::start(&settings(0), 1).await;
        let (cbc, port) = (replica.cbc().await, replica.sbc.port());
        let kill = async |process: &mut Process| {
            pause(100).await;
            process.child.kill().await.unwrap();
        };
        tokio::join!(traffic(&cbc, usize::MAX), kill(&mut replica.process));
        let replica = Replica::start(&settings(port), 1).await;
        let cbc = replica.cbc().await;
        flows(&replica, &cbc).await;

        let restart = async {
            kill(&mut amf).await;
            replica.reaches("subscriptions", 0).await;
            Process::start(SIM, &["amf", "--listen", url.trim_start_matches("http://")])
        };
        let (_, _amf) = tokio::join!(traffic(&cbc, 1000), restart);
        flows(&replica, &cbc).await;
    });
}

#[test]
fn the_simulated_cbc_sends_reloads_stops_and_loads() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica = Replica::start(&replica_settings(0, &amf.entry("amf")), 1).await;
        let (iwf, url) = (replica.sbc.to_string(), amf.url.to_string());
        let towards = |command: &'static str, rest: &[&'static str]| {
            [&[command, "--transport", "udp", "--iwf", &iwf], rest].concat()
        };
        let staying =
            Process::start(SIM, &towards("cbc", &["send", "--text", "津波です", "--tai", "001-01-2", "--stay"]));
        staying.line("Indication 4370/1: 6 cells").await;
        finish(SIM, &["ran", "--amf", &url, "restart", "gnb:001-01-2/24", "--du", "2"], b"").await;
        staying.line("Indication 4370/1: 3 cells").await;
        assert!(
            finish(SIM, &["ran", "--amf", &url, "air"], b"").await.out.contains("serial 1 in 6 cells: \"津波です\"")
        );
        assert!(finish(SIM, &towards("cbc", &["stop"]), b"").await.is_success && amf.cells_on_air() == 0);
        let refused = finish(SIM, &towards("cbc", &["send", "--etws", "tsunami", "--lte-tai", "001-01-1"]), b"").await;
        assert!(!refused.is_success && refused.out.contains("4353/1: cause 14"), "{refused:?}");
        let load =
            finish(SIM, &towards("load", &["--rate", "50", "--duration", "200ms", "--patience", "30s"]), b"").await;
        assert!(load.is_success && load.out.contains("refused 0, lost 0") && load.out.contains("p99"), "{load:?}");
    });
}
