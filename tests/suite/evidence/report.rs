use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::records::{Run, gzip, members, ncgis, report};
use crate::common::process::{GATEWAY, finish};
use crate::common::{run, stop, write};

async fn reported(input: String, names: &[&str]) -> Value {
    members(&report(input, &["--json"]).await, names)
}

/// Two of three named cells confirm. One restarts and is reloaded. The other never confirms the Stop.
fn eventful(name: &'static str, lag: u64) -> Run {
    let mut run = Run::new(name);
    run.millis = lag;
    let (warning, area) = (write(4370, 1), json!({ "area_cells": ncgis([16384, 16385, 32768]) }));
    run.sent_to(&warning, area.clone(), Some("Go\x1b[2J up"), &[("amf-1", "accepted")]);
    run.result(&warning, [16384], &[]);
    run.result(&warning, [16385], &[2, 3]);
    run.millis += 1000;
    run.restart(1);
    run.sent(
        &Request { omc_id: Some("reload".into()), ..warning.clone() },
        json!({ "node": "gnb:001-01-1/22", "area_cells": ncgis([16384]) }),
    );
    run.result(&warning, [16384], &[]);
    run.millis += 1000;
    run.sent(&stop(4370, 1), area);
    run.result(&stop(4370, 1), [16384], &[]);
    run
}

#[test]
fn the_table_has_the_timeline_of_a_chosen_warning() {
    run(async {
        let mut record = eventful("a", 0);
        record.sent(&write(4371, 7), json!({}));
        let expected = "\
Time (UTC)           Identifier  Serial  Verdict  Cells  Missing         Stop                         Text
2031-05-17 14:30:00  4370        1       partial  2      1 cell, 1 node  partial, 1 cell not stopped  Go\\u001b[2J up

Identifier 4370, serial 1: partial
  Text         Go\\u001b[2J up
  CBC          national
  Area         NR cells 001-01-16384,001-01-16385,001-01-32768
  Schedule     every 1 min until it is stopped
  Confirmed    2 cells, in 3 results
  Missing      1 cell: ncgi:001-01-32768
  Missing      1 node: gnb:001-01-2/22
  Meanwhile    1 restart, 0 failures, 1 reload
  Stop         partial, 1 cell not stopped
  Not stopped  1 cell: ncgi:001-01-16385
  End          stopped by a Stop from national at 2031-05-17 14:30:02, after 2 s

  2031-05-17 14:30:00.000  Write from national for NR cells 001-01-16384,001-01-16385,001-01-32768
  2031-05-17 14:30:00.001  Response: cause 0, message accepted
  2031-05-17 14:30:00.002  amf-1 NR: accepted
  2031-05-17 14:30:00.003  first cell confirms: ncgi:001-01-16384
  2031-05-17 14:30:00.004  last cell confirms: ncgi:001-01-16385
  2031-05-17 14:30:01.005  restart of 1 cell in gnb:001-01-1/22
  2031-05-17 14:30:01.006  reload for NR gnb:001-01-1/22 cells 001-01-16384
  2031-05-17 14:30:02.010  Stop from national for NR cells 001-01-16384,001-01-16385,001-01-32768
  2031-05-17 14:30:02.011  Response: cause 0, message accepted
  2031-05-17 14:30:02.012  amf-1 NR: accepted
  2031-05-17 14:30:02.013  first cell confirms the Stop: ncgi:001-01-16384
";
        assert_eq!(report(record.text(), &["--message-id", "4370"]).await.out, expected);
        let both = report(record.text(), &[]).await.out;
        assert!(both.contains("4371        7       unknown  -") && !both.contains("Response"), "{both}");
    });
}

#[test]
fn a_pool_has_one_warning_however_far_a_replica_lags() {
    run(async {
        let names =
            ["verdict", "cells_confirmed", "cells_missing", "empty_nodes", "cells_not_stopped", "reloads", "restarts"];
        let alone = reported(eventful("a", 0).text(), &names).await;
        let empty = ["gnb:001-01-2/22", "gnb:001-01-3/22"];
        assert_eq!(alone, json!([["partial", 2, ncgis([32768]), empty, ncgis([16385]), 1, 1]]));
        for lag in [0, 3, 1500, 30_000] {
            assert_eq!(reported(eventful("b", lag).text() + &eventful("a", 0).text(), &names).await, alone, "{lag}");
        }
    });
}

#[test]
fn what_one_replica_missed_another_may_have_done() {
    run(async {
        let ([mut a, mut b, mut draining], warning) = (["a", "b", "c"].map(Run::new), write(4370, 1));
        a.sent_to(&warning, json!({}), None, &[("amf-1", "accepted"), ("amf-2", "failed"), ("amf-3", "pending")]);
        a.result(&warning, [16384], &[2]);
        b.sent_to(&warning, json!({}), None, &[("amf-1", "failed"), ("amf-2", "accepted"), ("amf-3", "accepted")]);
        b.result(&warning, [16384, 32768], &[]);
        draining.request(&warning, json!({ "refused": "the gateway is shutting down" }));
        let names = ["verdict", "cells_confirmed", "amfs_missing", "runs"];
        assert_eq!(reported(a.text(), &names).await, json!([["partial", 1, ["amf-2", "amf-3"], 1]]));
        assert_eq!(reported(draining.text() + &a.text() + &b.text(), &names).await, json!([["on_air", 2, [], 3]]));
    });
}

#[test]
fn a_serial_number_in_new_use_is_a_new_warning_and_a_later_run_can_stop_it() {
    run(async {
        let (mut first, mut second, warning) = (Run::new("a"), Run::new("b"), write(4370, 1));
        first.sent(&warning, json!({}));
        first.result(&warning, [1, 2], &[]);
        first.sent(&stop(4370, 1), json!({}));
        first.result(&stop(4370, 1), [1, 2], &[]);
        first.sent(&warning, json!({}));
        first.result(&warning, [1, 2, 3], &[]);
        first.sent(&write(4371, 1), json!({}));
        first.result(&write(4371, 1), [4], &[]);
        second.millis = 61_000;
        let stop_all = Request { operation: Operation::StopAll, ..stop(0, 0) };
        second.sent(&stop_all, json!({}));
        second.result(&stop_all, [1, 2, 4], &[]);
        let names = ["message_id", "cells_confirmed", "stop_verdict", "cells_not_stopped"];
        assert_eq!(
            reported(second.text() + &first.text(), &names).await,
            json!([[4370, 2, "stopped", []], [4370, 3, "partial", ncgis([3])], [4371, 1, "stopped", []]])
        );
    });
}

#[test]
fn a_cell_that_restarts_and_gets_no_reload_is_named_and_needs_no_stop() {
    run(async {
        let (mut record, warning) = (Run::new("a"), write(4370, 1));
        record.sent(&warning, json!({}));
        record.result(&warning, [16384, 32768], &[]);
        record.restart(2);
        record.sent(&stop(4370, 1), json!({}));
        record.result(&stop(4370, 1), [16384], &[]);
        record.restart(1);
        let names = ["cells_not_reloaded", "cells_not_stopped", "restarts"];
        assert_eq!(reported(record.text(), &names).await, json!([[ncgis([32768]), [], 1]]));
        let row = report(record.text(), &[]).await.out.lines().nth(1).unwrap().to_owned();
        assert!(row.contains("1 cell not reloaded"), "{row}");
    });
}

#[test]
fn a_reload_after_the_stop_is_on_the_air_until_the_next() {
    run(async {
        let (mut record, warning) = (Run::new("a"), write(4370, 1));
        record.sent(&warning, json!({}));
        record.result(&warning, [16384, 32768], &[]);
        record.sent(&stop(4370, 1), json!({}));
        record.result(&stop(4370, 1), [16384, 32768], &[]);
        record.sent(&warning, json!({ "node": "gnb:001-01-2/22" }));
        record.result(&warning, [32768], &[]);
        let names = ["state", "cells_broadcasting"];
        assert_eq!(reported(record.text(), &names).await, json!([["stopped", 0], ["active", 1]]));
        record.sent(&stop(4370, 1), json!({}));
        record.result(&stop(4370, 1), [32768], &[1]);
        assert_eq!(reported(record.text(), &names).await, json!([["stopped", 0], ["stopped", 0]]));
    });
}

#[test]
fn a_stop_of_one_tracking_area_misses_only_its_cells() {
    run(async {
        let mut record = Run::new("a");
        let tais = ["tai:001-01-1", "tai:001-01-2"];
        record.sent(&write(4370, 1), json!({ "area_tais": tais }));
        let result = json!({
            "amf": "amf-1", "procedure": "write_replace", "message_id": 4370, "serial": 1,
            "cells": ncgis([1, 2, 3]), "tais": tais, "cells_per_area": [2, 1],
        });
        record.add("result", result);
        record.sent(&stop(4370, 1), json!({ "area_tais": tais[..1] }));
        record.result(&stop(4370, 1), [1], &[]);
        assert_eq!(reported(record.text(), &["cells_not_stopped"]).await, json!([[ncgis([2])]]));
    });
}

#[test]
fn refusals_are_listed_and_tests_on_request_and_filters_choose() {
    run(async {
        let mut record = Run::new("a");
        record.request(&write(4370, 1), json!({ "refused": "no area" }));
        record.millis = 3_600_000;
        record.request(&write(4370, 2), json!({ "test": true, "targets": [{ "rat": "NR" }] }));
        record.sent(&write(4370, 2), json!({}));
        record.sent(&write(4371, 2), json!({}));
        for (arguments, expected) in [
            (&[][..], json!([[4370, "refused"], [4370, "unknown"], [4371, "unknown"]])),
            (&["--tests", "--id", "0x1112", "--serial", "2"], json!([[4370, "test"], [4370, "unknown"]])),
            (&["--until", "2031-05-17T15:00"], json!([[4370, "refused"]])),
            (&["--since", "2031-05-17 15:00:00Z", "--message-id", "4370"], json!([[4370, "unknown"]])),
            (&["--until", "2031-05-18T00:00+09:00"], json!([[4370, "refused"]])),
            (&["--until", "2031-05-17T11:30:00.5-03:30"], json!([[4370, "refused"]])),
            (&["--since", "2031-05-18"], json!([])),
        ] {
            let finished = report(record.text(), &[arguments, &["--json"]].concat()).await;
            assert_eq!(members(&finished, &["message_id", "verdict"]), expected, "{arguments:?}");
        }
        assert!(report("", &["--since", "noon"]).await.err.contains("such as 2031-05-17"));
        assert!(report("", &["--html", "-"]).await.err.contains("expected a file"));
    });
}

#[test]
fn rotated_files_gzip_and_a_pods_log_say_the_same() {
    run(async {
        let record = eventful("a", 0);
        let expected = report(record.text(), &["--json"]).await.out;
        let log_line = r#"{"time":"2031-05-17T14:30:00Z","level":"WARN","reason":"{\"v\":1,\"seq\":1,\"run\":\"x\"}"}"#;
        let prefixed = |line: &String| {
            format!("[pod/iwf-0/gateway] 2031-05-17T14:30:00Z {}\r\n{log_line}\nINFO started\n", line.trim())
        };
        let sorted = |line: &String| serde_json::from_str::<Value>(line).unwrap().to_string() + "\n";
        let (old, new) = record.lines.split_at(4);
        for input in [
            record.lines.iter().map(prefixed).collect::<String>().into_bytes(),
            record.lines.iter().rev().map(sorted).collect::<String>().into_bytes(),
            [gzip(&old.concat()), gzip(&record.text())].concat(),
            format!("\u{feff}{}", record.text()).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ] {
            let finished = report(input, &["--json"]).await;
            assert_eq!((&finished.out, &*finished.err), (&expected, ""));
        }
        let folder = TempDir::new().unwrap();
        let [plain, packed] =
            ["audit.jsonl", "audit.jsonl.1.gz"].map(|name| format!("{}/{name}", folder.path().display()));
        std::fs::write(&plain, new.concat()).unwrap();
        std::fs::write(&packed, gzip(&old.concat())).unwrap();
        assert_eq!(finish(GATEWAY, &["report", "--json", &plain, &packed], b"").await.out, expected);
        let raw = finish(GATEWAY, &["report", "--raw", &plain, &packed], b"").await.out;
        assert_eq!(finish(GATEWAY, &["report", "--json", "-"], raw.as_bytes()).await.out, expected);
        let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
        assert_eq!(finish(GATEWAY, &["report", "--raw", manifest], b"").await.out, "");

        let slip = finish(GATEWAY, &["report", "--html", &plain, &packed], b"").await;
        assert!(!slip.is_success && slip.err.contains("is not overwritten"), "{slip:?}");
        assert_eq!(std::fs::read_to_string(&plain).unwrap(), new.concat());
    });
}

#[test]
fn each_fault_of_a_record_is_told_and_the_rest_is_read() {
    run(async {
        let (mut record, warning) = (Run::new("a"), write(4370, 1));
        record.sent(&warning, json!({}));
        for cell in 1..=5 {
            record.result(&warning, [cell], &[]);
        }
        record.add("lost", json!({ "records": 12 }));
        record.add("of_a_later_release", json!({ "member": 1 }));
        record.lines[3].truncate(70);
        record.lines[5].clear();
        record.lines[6] = record.lines[6].replace("\"v\":1", "\"v\":2");
        let finished = report(record.text() + "{\"v", &["--json"]).await;
        assert_eq!(members(&finished, &["cells_confirmed"]), json!([[2]]));
        let expected = "\
pws-iwf: standard input: line 4 is torn, and is skipped
pws-iwf: standard input: line 5 is of format version 2, and this release reads 1
pws-iwf: standard input: line 9 is torn, and is skipped
pws-iwf: run a has a gap: seq 4 to 4 is missing, before 2031-05-17 14:30:00.004
pws-iwf: run a has a gap: seq 6 to 7 is missing, before 2031-05-17 14:30:00.007
pws-iwf: run a lost 12 records at about 2031-05-17 14:30:00.008
";
        assert_eq!(finished.err, expected);

        let packed = gzip(&eventful("a", 0).text());
        let cut = report(&packed[..packed.len() - 12], &["--json"]).await;
        assert!(cut.err.contains("cannot be read from line") && cut.out.contains("partial"), "{cut:?}");
        assert!(report("INFO started\n", &[]).await.err.contains("is `audit.path` set?"));
        assert_eq!(report("", &[]).await.out, "No warning.\n");
        assert!(finish(GATEWAY, &["report", "/no/such"], b"").await.err.contains("/no/such: No such file"));
    });
}

#[test]
fn no_damage_to_a_record_makes_the_report_panic() {
    run(async {
        let (whole, mut rng) = (eventful("a", 0).text(), fastrand::Rng::with_seed(11));
        let mut input = Vec::new();
        for copy in 0..500 {
            let mut octets = whole.replace("\"run\":\"a\"", &format!("\"run\":\"{copy}\"")).into_bytes();
            for _ in 0..10 {
                let at = rng.usize(..octets.len());
                octets[at] = if octets[at].is_ascii_digit() { rng.u8(b'0'..=b'9') } else { rng.u8(..) };
            }
            input.extend(octets);
        }
        let finished = report(input, &["--message-id", "4370", "--html", "/dev/null"]).await;
        assert!(finished.is_success && finished.err.contains("more faults"), "{}", finished.err);
    });
}
