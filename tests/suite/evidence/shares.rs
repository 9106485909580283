//! `report` with an inventory: shares, regions, sites and the CSV. And the files that it may not overwrite.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use serde_json::json;
use tempfile::TempDir;

use super::map::INVENTORY;
use super::records::{Run, members, ncgis, report};
use crate::common::process::{GATEWAY, finish};
use crate::common::{run, stop, write};

/// A national warning. Åby confirms at once, Berg after 100 s, one cell of Cölln after 200 s, and Dal never.
pub fn slow_south(record: &mut Run, serial: u16, text: &str) {
    let (warning, began) = (write(4370, serial), record.millis);
    record.sent_to(&warning, json!({}), Some(text), &[("amf-1", "accepted")]);
    for (millis, cells) in [(500, &[16384, 16385][..]), (100_000, &[32768, 32769]), (200_000, &[49152])] {
        record.millis = began + millis;
        record.result(&warning, cells.iter().copied(), &[]);
    }
    record.fail(2);
    record.millis = began + 600_000;
    record.sent(&stop(4370, serial), json!({}));
    record.result(&stop(4370, serial), [16384, 16385, 32769, 49152], &[]);
    record.request(&stop(4370, serial), json!({ "cbc": "late", "targets": [{ "rat": "NR" }] }));
}

fn record(text: &str) -> String {
    let mut record = Run::new("a");
    slow_south(&mut record, 1, text);
    record.text()
}

#[test]
fn the_share_is_given_in_all_by_region_and_within_the_deadline() {
    run(async {
        let json = report(record("a"), &["--json", "--inventory", INVENTORY]).await;
        let shares =
            ["cells_expected", "share", "share_within_deadline", "seconds_to_50", "seconds_to_95", "seconds_to_last"];
        assert_eq!(members(&json, &shares), json!([[8, 0.625, 0.5, 100.0, null, 200.0]]));
        let life = ["state", "ended", "ended_how", "restarts", "failures", "cells_not_reloaded"];
        let end = "2031-05-17T14:40:00.001Z";
        assert_eq!(
            members(&json, &life),
            json!([["stopped", end, "stopped by a Stop from national", 1, 1, ncgis([32768])]])
        );
        let sites = json!([
            { "site": "Cölln", "region": "South", "cells": ncgis([49153]) },
            { "site": "Dal", "region": "South", "cells": ncgis([65536, 65537]) },
        ]);
        assert_eq!(members(&json, &["sites_missing"]), json!([[sites]]));

        let table = report(record("a"), &["--inventory", INVENTORY, "--deadline", "90s"]).await.out;
        for line in [
            "  Confirmed    5 of 8 expected cells (62.5%)\n  In time      2 within 1 min 30 s (25%)\n",
            "  Missing at   2 sites: Cölln (South, 1 cell), Dal (South, 2 cells)\n",
            "  North   4         100%       50%      500 ms  1 min 40 s  1 min 40 s\n",
            "  South   4         25%        0%       never   never       3 min 20 s\n",
        ] {
            assert!(table.contains(line), "{line} is not in {table}");
        }
    });
}

#[test]
fn with_no_result_or_no_inventory_there_is_no_share() {
    run(async {
        let mut silent = Run::new("a");
        silent.sent(&write(4370, 1), json!({}));
        let names = ["verdict", "cells_expected", "share", "cells_missing"];
        let json = report(silent.text(), &["--json", "--inventory", INVENTORY]).await;
        assert_eq!(members(&json, &names), json!([["unknown", 8, null, []]]));
        let mut judged = Run::new("a");
        slow_south(&mut judged, 1, "a");
        let totals = json!({ "results": 3, "cells_confirmed": 5, "cells_expected": 8 });
        let mut verdict =
            json!({ "procedure": "write_replace", "message_id": 4370, "serial": 1, "verdict": "partial" });
        verdict.as_object_mut().unwrap().extend(totals.as_object().unwrap().clone());
        judged.add("verdict", verdict);
        let blind = report(judged.text(), &["--json"]).await;
        assert_eq!(members(&blind, &names), json!([["on_air", null, null, []]]));
        assert!(blind.err.contains("the gateway judged by an inventory"), "{}", blind.err);
    });
}

#[test]
fn a_warning_ends_by_its_schedule_or_by_another() {
    run(async {
        let mut record = Run::new("a");
        for (serial, concurrent) in [(1, true), (2, false), (3, false)] {
            let mut request: Request = write(4370, serial);
            let Operation::Write(warning) = &mut request.operation else { unreachable!() };
            (warning.period, warning.broadcasts, warning.concurrent) = (10, 3 * serial * serial, concurrent);
            record.millis = 60_000 * u64::from(serial);
            record.sent(&request, json!({}));
        }
        let json = report(record.text(), &["--json"]).await;
        let ends =
            json!([["ended", "2031-05-17T14:31:30.001Z"], ["replaced", "2031-05-17T14:33:00.001Z"], ["active", null]]);
        assert_eq!(members(&json, &["state", "ended"]), ends);
        assert_eq!(
            members(&json, &["schedule"])[0][0],
            json!({ "period_seconds": 10, "broadcasts": 3, "concurrent": true })
        );
    });
}

#[test]
fn the_csv_has_a_row_for_each_cell_and_no_formula() {
    run(async {
        let csv = report(record("=1+1,\"a\""), &["--csv", "--inventory", INVENTORY]).await.out;
        let rows: Vec<_> =
            csv.lines().map(|row| row.trim_start_matches("2031-05-17T14:30:00.000Z,4370,1,partial,")).collect();
        assert_eq!(rows.len(), 9);
        assert_eq!(
            rows[5],
            "ncgi:001-01-49152,N003A,Cölln,South,57.78,14.16,yes,yes,200,no,stopped,\"'=1+1,\"\"a\"\"\""
        );
        assert!(rows[8].starts_with("ncgi:001-01-65537,N004B,Dal,South,57.43,15.08,yes,no,,no,missing,"), "{csv}");
    });
}

#[test]
fn no_input_is_overwritten() {
    run(async {
        let folder = TempDir::new().unwrap();
        let [audit, inventory, cells, link, out] = ["audit.jsonl", "inventory.csv", "cells.csv", "link", "out"]
            .map(|name| format!("{}/{name}", folder.path().display()));
        let contents = [record("a"), std::fs::read_to_string(INVENTORY).unwrap(), "001-01-1,1,1".into()];
        let inputs = || [&audit, &inventory, &cells].into_iter().zip(&contents);
        inputs().for_each(|(path, text)| std::fs::write(path, text).unwrap());
        std::os::unix::fs::symlink(&cells, &link).unwrap();
        let with = async |html: &str, csv: &str| {
            finish(
                GATEWAY,
                &["report", &audit, "--inventory", &inventory, "--cells", &cells, "--html", html, "--csv", csv],
                b"",
            )
            .await
        };
        for (html, csv) in
            [(&cells, &out), (&link, &out), (&inventory, &out), (&out, &inventory), (&out, &audit), (&out, &out)]
        {
            let finished = with(html, csv).await;
            assert!(!finished.is_success && finished.err.contains("is not overwritten"), "{finished:?}");
        }
        assert!(with("/dev/null", &out).await.is_success);
        let printed = finish(GATEWAY, &["report", "--inventory", &inventory, "--csv", &audit], b"").await.out;
        assert_eq!(std::fs::read_to_string(&out).unwrap(), format!("\u{feff}{printed}"));
        assert!(inputs().all(|(path, text)| std::fs::read_to_string(path).unwrap() == *text));
    });
}
