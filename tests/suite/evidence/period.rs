//! `report --since` and `--until`, clocks that were set, and the restarts of a pool.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use serde_json::json;
use tempfile::TempDir;

use super::records::{Run, gzip, members, ncgis, report};
use crate::common::process::{GATEWAY, finish};
use crate::common::{run, stop, write};

const HOUR: u64 = 3_600_000;
const DAY: u64 = 24 * HOUR;

/// Forty days. On each, a warning that is stopped on the next day, and one that a Stop-All ends.
fn forty_days(name: &'static str, lag: u64) -> Run {
    let mut record = Run::new(name);
    let stop_all = Request { operation: Operation::StopAll, ..stop(0, 0) };
    for day in 0..40 {
        let (serial, cells) = (day as u16, [16384, 16385, 32768]);
        record.millis = lag + day * DAY;
        record.sent_to(&write(4370, serial), json!({}), Some("Leave"), &[("amf-1", "accepted")]);
        (0..30).for_each(|copy| record.result(&write(4370, serial), [cells[copy % 3]], &[]));
        record.millis += 2 * HOUR;
        if day == 17 {
            record.fail(3);
        }
        record.restart(1);
        record.millis += 20 * HOUR;
        let stop = if day % 2 == 0 { stop(4370, serial) } else { stop_all.clone() };
        record.sent(&stop, json!({}));
        record.result(&stop, cells, &[]);
    }
    record
}

#[test]
fn a_period_says_of_its_warnings_what_the_whole_record_does() {
    run(async {
        let (a, b, folder) = (forty_days("a", 0), forty_days("b", 20), TempDir::new().unwrap());
        let save = |name: &str, octets: &[u8]| {
            let path = format!("{}/{name}", folder.path().display());
            std::fs::write(&path, octets).unwrap();
            path
        };
        let both = a.text() + &b.text();
        let whole = report(&both, &["--json"]).await.out;
        let expected: String = whole.split_inclusive('\n').skip(19).take(3).collect();
        assert!(expected.matches(r#""cells_missing":["ncgi:001-01-49152"]"#).count() == 3, "{expected}");

        let weeks = a
            .lines
            .chunks(300)
            .enumerate()
            .map(|(week, lines)| save(&format!("a.jsonl.{week}.gz"), &gzip(&lines.concat())));
        let rotated: Vec<_> = weeks.chain([save("b", b.text().as_bytes())]).collect();
        let apart = vec![save("a", a.text().as_bytes()), save("b", b.text().as_bytes())];
        for files in [apart, rotated, vec![save("both", both.as_bytes())], vec!["-".into()]] {
            let period = ["report", "--json", "--since", "2031-06-06", "--until", "2031-06-08"];
            let arguments: Vec<_> = period.into_iter().chain(files.iter().map(String::as_str)).collect();
            let finished = finish(GATEWAY, &arguments, if files[0] == "-" { both.as_bytes() } else { b"" }).await;
            assert_eq!((&*finished.out, &*finished.err), (&*expected, ""), "{files:?}");
        }
    });
}

#[test]
fn what_lies_long_before_the_period_is_not_read() {
    run(async {
        let (mut record, file) = (forty_days("a", 0), tempfile::NamedTempFile::new().unwrap());
        record.lines[100] = "{\"v\":1,torn\n".into();
        std::fs::write(&file, record.text()).unwrap();
        let path = file.path().to_str().unwrap();
        assert!(finish(GATEWAY, &["report", path], b"").await.err.contains("line 101 is torn"));
        let late = finish(GATEWAY, &["report", path, "--json", "--since", "2031-06-25T14:00"], b"").await;
        assert_eq!((members(&late, &["serial"]), &*late.err), (json!([[39]]), ""));
    });
}

#[test]
fn a_clock_that_was_briefly_wrong_misdates_nothing_else() {
    run(async {
        for wrong in [400 * DAY, 5 * HOUR, 2 * HOUR, 0] {
            let mut record = Run::new("a");
            for (serial, millis) in [(1, 3 * HOUR), (2, wrong), (3, 3 * HOUR + 60_000), (4, 9 * HOUR)] {
                record.millis = millis;
                record.sent(&write(4370, serial), json!({}));
                record.result(&write(4370, serial), [16384], &[]);
            }
            record.sent(&stop(4370, 1), json!({}));
            let finished = report(record.text(), &["--json"]).await;
            let dates = members(&finished, &["serial", "time", "first_cell", "ended"]);
            assert_eq!(
                dates[0],
                json!([1, "2031-05-17T17:30:00.000Z", "2031-05-17T17:30:00.003Z", "2031-05-17T23:30:00.005Z"])
            );
            assert_eq!(dates[2], json!([3, "2031-05-17T17:31:00.000Z", "2031-05-17T17:31:00.003Z", null]), "{wrong}");
            assert_eq!(dates[3][1], "2031-05-17T23:30:00.000Z");
            assert!(finished.err.contains("the clock of run a was set back"), "{}", finished.err);
        }
    });
}

#[test]
fn a_pool_has_each_restart_once_whichever_replicas_heard_of_it() {
    run(async {
        let warning = write(4370, 1);
        for hearers in [["ab", "ab"], ["ab", "b"], ["a", "ab"], ["a", "b"], ["b", "a"]] {
            let mut text = String::new();
            for (name, lag) in [("a", 0), ("b", 40)] {
                let mut record = Run::new(name);
                record.millis = lag;
                record.sent(&warning, json!({}));
                record.result(&warning, [16384], &[]);
                for (second, hearers) in [10, 12].into_iter().zip(hearers) {
                    record.millis = lag + 1000 * second;
                    if hearers.contains(name) {
                        record.restart(1);
                    }
                    if second == 10 {
                        record.sent(
                            &Request { omc_id: Some("reload".into()), ..warning.clone() },
                            json!({ "node": "gnb:001-01-1/22" }),
                        );
                        record.result(&warning, [16384], &[]);
                    }
                }
                text += &record.text();
            }
            let found = members(&report(text, &["--json"]).await, &["restarts", "reloads", "cells_not_reloaded"]);
            assert_eq!(found, json!([[2, 1, ncgis([16384])]]), "{hearers:?}");
        }
    });
}
