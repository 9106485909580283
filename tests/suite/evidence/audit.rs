//! The audit record of real processes.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::{Area, RanNode};
use pws_iwf::internals::tools::hex;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::records::{members, ncgis, report};
use crate::common::process::{GATEWAY, Replica, finish, replica_settings};
use crate::common::rig::{TestAmf, answer, entries, get, sharing_amfs, sum};
use crate::common::{list, parse, run, stop, until, write};

const LOST: &str = "dropped_total{reason=\"audit_record\"";

async fn audited(limits: &str, path: impl AsRef<Path>, amfs: &[TestAmf], more: &str) -> Replica {
    let settings = format!("audit.path = {:?}\n{more}\n{}", path.as_ref(), entries(amfs));
    let replica = Replica::start_under(limits, &replica_settings(0, &settings), &[]).await;
    replica.reaches("subscriptions", 2 * amfs.len() as u32).await;
    replica
}

fn text(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn of<'a>(lines: &'a [Value], event: &'a str) -> impl Iterator<Item = &'a Value> {
    lines.iter().filter(move |line| line["event"] == event)
}

fn has_no_gap(lines: &[Value]) -> bool {
    lines.iter().zip(1..).all(|(line, seq)| line["seq"] == seq)
}

async fn recorded(path: &Path, words: &str, count: usize) {
    until(words, || text(path).matches(words).count() >= count && text(path).ends_with('\n')).await;
}

async fn shut_down(mut replica: Replica) {
    replica.process.signal("TERM").await;
    assert!(replica.process.child.wait().await.unwrap().success());
}

/// What the report says of the scene below, and of the sample that was made from it.
async fn check_scene(record: &str) {
    let finished = report(record, &["--json", "--tests"]).await;
    let names = [
        "message_id",
        "text",
        "verdict",
        "cells_confirmed",
        "cells_missing",
        "unknown_tais",
        "reloads",
        "stop_verdict",
    ];
    let text = "Move to high ground";
    let expected = json!([
        [4371, text, "refused", 0, [], [], 0, null],
        [4370, text, "test", 0, [], [], 0, null],
        [4370, text, "partial", 2, ncgis([12288]), ["tai:001-01-909"], 1, "stopped"],
    ]);
    assert_eq!((members(&finished, &names), &*finished.err), (expected, ""));
}

/// With `PWS_AUDIT_SAMPLE=FILE` it also saves the record, for the sample of a new format version.
#[test]
fn the_record_holds_everything_and_the_manual_names_each_member() {
    run(async {
        let (amfs, folder) = (sharing_amfs(2).await, TempDir::new().unwrap());
        let (path, network) = (folder.path().join("audit.jsonl"), &amfs[0].peer.network);
        let replica = audited("umask 0", &path, &amfs, "results.ask = 'always'\nresults.wait = '1h'").await;
        let (cbc, gnb) = (replica.cbc().await, |id: u32| parse::<RanNode>(&format!("gnb:001-01-{id}/24")));
        let area = Some(Area::NrCells(list([1 << 12, 2 << 12, 3 << 12])));
        let warning = Request { tais: list([1, 2, 3, 909]), area, ..write(4370, 1) };
        let requests = [
            Request { legacy_tais: list([7]), ..write(4371, 1) },
            Request { test: true, ..write(4370, 1) },
            warning.clone(),
            Request { node: Some(gnb(1)), ..warning },
            stop(4370, 1),
        ];
        network.fail(gnb(3).into()).unwrap();
        cbc.receive().await;
        cbc.0.send(&[0xff]).await.unwrap();
        cbc.receive().await;
        for request in &requests[..3] {
            cbc.ask(request).await;
        }
        recorded(&path, "\"result\"", 6).await;
        network.restart(gnb(1).into()).unwrap();
        cbc.restarted().await;
        cbc.ask(&requests[3]).await;
        recorded(&path, "\"result\"", 7).await;
        cbc.ask(&requests[4]).await;
        recorded(&path, "\"procedure\":\"stop\"", 1 + 6).await;
        shut_down(replica).await;

        let (record, manual) = (text(&path), crate::common::manual());
        let lines = lines(&record);
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert!(has_no_gap(&lines) && lines[0]["event"] == "start" && lines.last().unwrap()["event"] == "end");
        let sent = ["ff".into()].into_iter().chain(requests.iter().map(|request| hex(&request.encode())));
        assert_eq!(of(&lines, "request").map(|line| line["hex"].clone()).collect::<Value>(), sent.collect::<Value>());
        assert_eq!(
            of(&lines, "response").map(|line| line["cause"].clone()).collect::<Value>(),
            json!([13, 14, 0, 0, 0, 0])
        );
        assert_eq!(
            of(&lines, "verdict").map(|line| line["verdict"].clone()).collect::<Value>(),
            json!(["partial", "stopped"])
        );
        assert_eq!([of(&lines, "restart").count(), of(&lines, "failure").count()], [1, 1]);
        for name in lines.iter().flat_map(|line| line.as_object().unwrap().keys()) {
            assert!(manual.contains(&format!("`{name}`")), "the manual lacks {name}");
        }
        check_scene(&record).await;
        if let Ok(sample) = std::env::var("PWS_AUDIT_SAMPLE") {
            std::fs::write(sample, record).unwrap();
        }
    });
}

#[test]
fn a_warning_whose_tais_no_amf_knows_is_refused_and_they_are_named() {
    run(async {
        let (amfs, folder) = (sharing_amfs(1).await, TempDir::new().unwrap());
        let path = folder.path().join("audit.jsonl");
        let replica = audited("true", &path, &amfs, "").await;
        let cbc = replica.cbc().await;
        assert_eq!(cbc.ask(&Request { tais: list([909]), ..write(4370, 1) }).await, 4);
        amfs[0].on_transfer(|_, _| answer(403, &[], r#"{"error":{"status":403},"pwsErrorInfo":{"namfCause":4}}"#));
        assert_eq!(cbc.ask(&Request { tais: list([909]), ..write(4371, 1) }).await, 4);
        shut_down(replica).await;
        assert_eq!(of(&lines(&text(&path)), "verdict").count(), 0);
        let refused = json!(["refused", ["tai:001-01-909"]]);
        let reported = members(&report(text(&path), &["--json"]).await, &["verdict", "unknown_tais"]);
        assert_eq!(reported, json!([refused, refused]));
    });
}

/// The sample is never made anew.
#[test]
fn the_sample_of_format_version_1_is_read() {
    run(check_scene(include_str!("../../data/audit-v1.jsonl")));
}

#[test]
fn sighup_goes_on_in_a_new_file_even_if_the_settings_are_broken() {
    run(async {
        let (amfs, folder) = (sharing_amfs(1).await, TempDir::new().unwrap());
        let [path, moved] = ["audit.jsonl", "audit.jsonl.1"].map(|name| folder.path().join(name));
        let replica = audited("", &path, &amfs, "").await;
        let cbc = replica.cbc().await;
        cbc.ask(&write(4370, 1)).await;
        recorded(&path, "\"delivery\"", 1).await;
        std::fs::rename(&path, &moved).unwrap();
        std::fs::write(replica.process.path("gateway.toml"), "broken").unwrap();
        replica.process.signal("HUP").await;
        until("the new file", || path.exists()).await;
        cbc.ask(&write(4371, 1)).await;
        shut_down(replica).await;
        assert!(text(&path).contains("\"message_id\":4371") && !text(&moved).contains("\"message_id\":4371"));
        assert!(has_no_gap(&lines(&(text(&moved) + &text(&path)))));
    });
}

#[test]
fn kill_9_leaves_a_record_without_a_gap_and_the_next_run_appends_on_a_new_line() {
    run(async {
        let (amfs, folder) = (sharing_amfs(1).await, TempDir::new().unwrap());
        let path = folder.path().join("audit.jsonl");
        let mut replica = audited("", &path, &amfs, "").await;
        let cbc = replica.cbc().await;
        cbc.ask(&write(4370, 0)).await;
        recorded(&path, "\"delivery\"", 1).await;
        for serial in 1..50 {
            cbc.ask(&write(4370, serial)).await;
        }
        replica.process.child.kill().await.unwrap();
        let left = text(&path);
        let whole = &left[..=left.rfind('\n').unwrap()];
        assert!(has_no_gap(&lines(whole)) && !left.contains("\"end\""));

        // As if the kill had come in the middle of a write.
        std::fs::write(&path, format!("{whole}{{\"v\":1,\"run\":\"")).unwrap();
        let replica = audited("", &path, &amfs, "").await;
        replica.cbc().await.ask(&write(4371, 1)).await;
        shut_down(replica).await;
        assert!(has_no_gap(&lines(text(&path).strip_prefix(whole).unwrap().split_once('\n').unwrap().1)));
        let finished = report(text(&path), &["--json"]).await;
        let found = members(&finished, &["message_id", "serial"]);
        assert_eq!([&found[0], found.as_array().unwrap().last().unwrap()], [&json!([4370, 0]), &json!([4371, 1])]);
        assert!(finished.err.lines().count() == 1 && finished.err.contains("is torn"), "{}", finished.err);
    });
}

#[test]
fn a_full_disk_delays_no_warning_and_the_record_says_what_it_lost() {
    run(async {
        let (amfs, folder) = (sharing_amfs(1).await, TempDir::new().unwrap());
        let path = folder.path().join("audit.jsonl");
        // A limit on the size of files stands for the disk. The record begins 2,000 octets short of it.
        const LIMIT: usize = 1 << 20;
        std::fs::write(&path, "\n".repeat(LIMIT - 2000)).unwrap();
        let replica = audited(&format!("prlimit --pid $$ --fsize={LIMIT}:"), &path, &amfs, "results.wait = '1h'").await;
        let cbc = replica.cbc().await;
        for serial in 0..20 {
            assert_eq!(cbc.ask(&write(4370, serial)).await, 0);
        }
        replica.process.line("audit records are lost").await;
        let process = replica.process.child.id().unwrap().to_string();
        assert!(finish("prlimit", &["--pid", &process, "--fsize=unlimited:"], b"").await.is_success);
        cbc.ask(&write(4371, 1)).await;
        recorded(&path, "\"message_id\":4371", 1).await;
        let counted = sum(&get(replica.admin, "/metrics").await.1, LOST) as u64;
        shut_down(replica).await;

        let whole: Vec<Value> = text(&path).lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        let told: u64 = of(&whole, "lost").map(|line| line["records"].as_u64().unwrap()).sum();
        let kept = (whole.len() - of(&whole, "lost").count()) as u64;
        assert!(has_no_gap(&whole) && told > 0 && told == counted, "{told} {counted}");
        assert_eq!(
            kept + told,
            2 + 3 + 21 * 4,
            "start, end, incidents, and each request, Response, delivery and verdict"
        );
        assert!(report(text(&path), &[]).await.err.contains(" records at about"));
    });
}

#[test]
fn a_reader_that_stalls_delays_no_warning_and_takes_bounded_memory() {
    run(async {
        let (amfs, folder) = (sharing_amfs(1).await, TempDir::new().unwrap());
        let pipe = folder.path().join("pipe");
        assert!(finish("mkfifo", &[pipe.to_str().unwrap()], b"").await.is_success);
        let replica = audited("", &pipe, &amfs, "results.wait = '1h'").await;
        let (cbc, reader) = (replica.cbc().await, std::fs::File::open(&pipe).unwrap());
        let large = Request { area: Some(Area::NrCells(list(0..16_000))), ..write(4370, 1) };
        while sum(&get(replica.admin, "/metrics").await.1, LOST) == 0.0 {
            assert_eq!(cbc.ask(&large).await, 0);
        }
        assert!(replica.process.memory("VmHWM") < 128);

        let reading = tokio::task::spawn_blocking(|| {
            let mut lines = BufReader::new(reader).lines().map(Result::unwrap).zip(1..);
            lines.any(|(line, seq)| {
                assert!(line.contains(&format!(",\"seq\":{seq},")));
                line.contains("\"event\":\"lost\"")
            })
        });
        assert!(reading.await.unwrap());
        // Now the reader has gone.
        assert_eq!(cbc.ask(&write(4371, 1)).await, 0);
    });
}

#[test]
fn a_pool_that_writes_to_standard_output_has_one_warning_in_its_logs() {
    run(async {
        let amfs = sharing_amfs(2).await;
        let mut logs = String::new();
        for name in ["iwf-0", "iwf-1"] {
            let replica = audited("", "-", &amfs, "results.ask = 'always'\nresults.wait = '300ms'").await;
            replica.cbc().await.ask(&write(4370, 1)).await;
            replica.process.line("\"cells_confirmed\":12").await;
            logs.extend(replica.process.log().lines().map(|line| format!("[pod/{name}/gateway] {line}\n")));
        }
        let finished = report(logs, &["--json"]).await;
        assert_eq!(members(&finished, &["verdict", "cells_confirmed", "runs"]), json!([["on_air", 12, 2]]));
    });
}

#[test]
fn a_path_that_cannot_be_opened_stops_the_start() {
    run(async {
        let (amfs, folder) = (sharing_amfs(1).await, TempDir::new().unwrap());
        let settings = folder.path().join("gateway.toml");
        std::fs::write(&settings, replica_settings(0, &format!("audit.path = 'no/such'\n{}", entries(&amfs)))).unwrap();
        let finished = finish(GATEWAY, &["run", "--config", settings.to_str().unwrap()], b"").await;
        assert!(!finished.is_success && finished.err.contains("audit.path: cannot open"), "{finished:?}");
    });
}
