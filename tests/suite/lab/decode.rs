//! `decode` and `translate` on audit records and containers' logs, and on content that is not plain pages.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::captures::build::{Order, WHOLE, data, frame, gzip};
use crate::common::process::{GATEWAY, finish};
use crate::common::{run, unhex, write};

const RECORD: &str = include_str!("../../data/audit-v1.jsonl");
const LOG_LINE: &str = "2026-12-24T06:37:39.720000Z INFO started sbc=\"127.0.0.1:29168\"\n";

async fn decoded(input: &[u8]) -> Vec<Value> {
    let lines = finish(GATEWAY, &["decode", "--json", "-"], input).await.out;
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The record in pieces, with a line of the log after each.
fn in_pieces(entry: impl Fn(&str, &str) -> String) -> String {
    let pieces = RECORD.split_inclusive('\n').flat_map(|line| line.as_bytes().chunks(101));
    pieces.map(|piece| entry("stdout", str::from_utf8(piece).unwrap()) + &entry("stderr", LOG_LINE)).collect()
}

#[test]
fn an_audit_record_is_read_however_it_was_collected() {
    run(async {
        let plain = decoded(RECORD.as_bytes()).await;
        assert_eq!(plain.len(), RECORD.matches("\"hex\"").count());
        assert_eq!(plain[2]["place"], "request 2 of run 262f376dc039, from 127.0.0.1:53733");
        assert_eq!(plain[2]["time"], "2026-12-24T06:37:39.830030Z");
        assert_eq!(plain[3]["message"], "Write-Replace Warning Response");

        let docker = in_pieces(|stream, text| format!("{}\n", json!({ "log": text, "stream": stream, "time": "" })));
        let kubernetes = in_pieces(|stream, text| {
            let tag = if text.ends_with('\n') { "F" } else { "P" };
            format!("2026-12-24T06:37:39.7Z {stream} {tag} {}\n", text.trim_end_matches('\n'))
        });
        let prefixed: String = RECORD.lines().map(|line| format!("[pod/a] {LOG_LINE}[pod/a] {line}\n")).collect();
        for input in [docker.as_bytes(), &gzip(docker.as_bytes()), kubernetes.as_bytes(), prefixed.as_bytes()] {
            assert_eq!(decoded(input).await, plain);
        }
        let torn = finish(GATEWAY, &["decode", "-"], &RECORD.as_bytes()[..RECORD.find("4371").unwrap()]).await;
        let count = "passed over 3 of 5 lines: torn records: 1; records that hold no message: 2";
        assert!(torn.err.contains(count), "{}", torn.err);
    });
}

#[test]
fn translate_judges_a_recorded_request_by_the_settings_of_its_cbc() {
    run(async {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("a.toml");
        let cbc = "[[cbc]]\nname = 'a'\naddresses = ['127.0.0.1']\nmessage_ids = [1]\n";
        std::fs::write(&path, format!("{cbc}{}", super::entry("http://127.0.0.1:7777"))).unwrap();
        let shown = finish(GATEWAY, &["translate", "-", "--config", path.to_str().unwrap()], RECORD.as_bytes()).await;
        assert_eq!(shown.out.matches("(request ").count(), RECORD.matches(r#""event":"request""#).count());
        assert!(shown.out.contains("message_ids") && !shown.out.contains("Transfer 1"), "{}", shown.out);
    });
}

#[test]
fn a_captured_message_has_the_time_of_its_frame() {
    run(async {
        let frames = [1, 2].map(|tsn| frame(&data(WHOLE, tsn, 24, &write(4370, 1).encode())));
        let mut in_nanoseconds = Order::Big.pcap(0xa1b2_3c4d, 1, &frames);
        in_nanoseconds[28..32].copy_from_slice(&123_456_789_u32.to_be_bytes());
        let times: Vec<_> = decoded(&in_nanoseconds).await.iter().map(|it| it["time"].clone()).collect();
        assert_eq!(times, ["2023-11-14T22:13:20.123456Z", "2023-11-14T22:13:21.000000Z"]);
        assert_eq!(decoded(&Order::Little.pcapng(6, &[(1, frames[0].clone())])).await[0]["time"], Value::Null);
    });
}

async fn shown(message: u16, content: Vec<u8>) -> String {
    let mut request: Request = write(message, 1);
    if let Operation::Write(warning) = &mut request.operation {
        warning.content = Some(content.into());
    }
    let finished = finish(GATEWAY, &["decode", "-"], &request.encode()).await;
    assert!(finished.is_success);
    finished.out
}

#[test]
fn a_trigger_shows_its_warnings_and_a_wrong_page_count_draws_a_remark() {
    run(async {
        let trigger = [unhex("01 2140 1112 3001 1113 0002"), vec![0; 72], vec![10]].concat();
        let list = "list of 2 (handsets check these warnings against all their areas together)\n    \
                    identifier 4370 (CMAS presidential alert), serial 12289\n    identifier 4371 (";
        let text = shown(4400, trigger).await;
        assert!(text.contains(list) && !text.contains("REMARK"), "{text}");

        let mut content = write(4370, 1).operation.warning().unwrap().content.clone().unwrap().to_vec();
        content[0] = 3;
        let text = shown(4370, content.clone()).await;
        assert!(
            text.contains("high ground\" (1 page)\n    REMARK: its first octet says 3 pages, and it holds 1"),
            "{text}"
        );
        content.pop();
        assert!(shown(4370, content).await.contains("and its 83 octets are no whole pages"));
    });
}
