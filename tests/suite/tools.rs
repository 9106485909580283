//! `decode`, `translate` and `check`, as an operator runs them.

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use pws_iwf::internals::sim::cbc::compose;
use pws_iwf::internals::tools::hex;
use serde_json::Value;
use tempfile::TempDir;

use crate::captures::read;
use crate::common::pki::{self, Authority};
use crate::common::process::{Finished, GATEWAY, finish};
use crate::common::rig::{TestAmf, TestNrf, answer, any_port};
use crate::common::{list, primary, run, unhex, vector, vectors, write};

async fn with_settings(settings: &str, arguments: &[&str], input: &[u8]) -> Finished {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a.toml");
    std::fs::write(&path, settings).unwrap();
    finish(GATEWAY, &[arguments, &["--config", path.to_str().unwrap()]].concat(), input).await
}

#[test]
fn hex_is_read_as_people_paste_it() {
    // Its text looks like hex, as does the column of characters in a dump.
    let octets = Request { omc_id: Some(b"ab cd ef 01 23 45 67"[..].into()), select_nr: false, ..primary(1) }.encode();
    let spaced = |octets: &[u8], each: &str, between: &str| {
        octets.iter().map(|octet| format!("{each}{octet:02X}")).collect::<Vec<_>>().join(between)
    };
    let characters = |row: &[u8]| -> String {
        row.iter().map(|&octet| if (32..127).contains(&octet) { octet.into() } else { '.' }).collect()
    };
    let dump = |row: &dyn Fn(usize, &[u8]) -> String| -> String {
        octets.chunks(16).enumerate().map(|(at, it)| row(16 * at, it) + "\r\n").collect()
    };
    let groups = |row: &[u8]| row.chunks(2).map(hex).collect::<Vec<_>>().join(" ");
    for text in [
        hex(&octets),
        format!("\u{feff}0x{}\n", hex(&octets).to_uppercase()),
        spaced(&octets, "", " "),
        spaced(&octets, "", ":"),
        format!("{{ {} }};", spaced(&octets, "0x", ", ")),
        spaced(&octets, "\\x", ""),
        dump(&|_, row| groups(row)),
        dump(&|at, row| format!("{at:04x}   {:47}   {}", spaced(row, "", " "), characters(row))),
        dump(&|at, row| format!("{at:04x}  {}", spaced(row, "", " "))),
        dump(&|at, row| format!("{at:08x}: {:39}  {}", groups(row), characters(row))),
        dump(&|at, row| format!("{at:08x}  {:47}  |{}|", spaced(row, "", " "), characters(row)))
            + &format!("{:08x}", octets.len()),
    ] {
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for file in [text.as_bytes(), &utf16] {
            assert_eq!(read(file).unwrap().0, [&octets[..]], "{text}");
        }
    }
    assert_eq!(read(&[&octets[..], &octets].concat()).unwrap().0.len(), 2);
    for (text, cause) in
        [("00 0g", "line 1: \"0g\""), ("000", "3 hex digits"), (" \n", "empty"), ("0000  00 01\n0010  02", "line 1")]
    {
        assert!(read(text.as_bytes()).unwrap_err().contains(cause), "{text}");
    }
}

#[test]
fn decode_names_things_and_shows_the_text() {
    run(async {
        let text = Operation::Write(compose::text("津波\u{1b}[2J", None).unwrap());
        let request = Request { operation: text, tais: list([7]), ..write(4370, 0x4011) }.encode();
        let tree = finish(GATEWAY, &["decode", "-"], &request).await.out;
        for line in [
            "Message Identifier [5, reject]: 4370 (CMAS presidential alert)",
            "scope PLMN; message code 1; update 1",
            "\"津波\\u001b[2J\" (1 page)",
            "    tai:001-01-7",
        ] {
            assert!(tree.contains(line), "{tree}");
        }
        let json: Value =
            serde_json::from_str(&finish(GATEWAY, &["decode", "--json", "-"], &request).await.out).unwrap();
        assert_eq!((&json["ies"][0]["value"], &json["ies"][5]["text"]), (&4370.into(), &"津波\u{1b}[2J".into()));

        let vectors = vectors();
        let names: Vec<_> =
            ["requests", "notifications"].iter().flat_map(|kind| vectors[kind].as_object().unwrap().keys()).collect();
        let all: Vec<u8> = names.iter().flat_map(|name| [vector(name, "sbc"), vector(name, "ngap")].concat()).collect();
        let decoded = finish(GATEWAY, &["decode", "-"], &all).await;
        assert!(
            decoded.is_success
                && decoded.out.matches("NGAP ").count() == names.len()
                && decoded.out.contains("ncgi:310-410-68719476735, 7 broadcasts")
        );
    });
}

#[test]
fn decode_shows_coordinates_in_degrees_and_a_language_apart() {
    run(async {
        let mut warning = compose::text("sv\rGå upp", None).unwrap();
        warning.coding = Some(0x10);
        warning.coordinates =
            Some(unhex("2060b1c71f8b60bb333338b60bb333338e38eb1c71f8b60b 302880000300000000a0 100c1e").into());
        let request = Request { operation: Operation::Write(warning.clone()), ..write(4370, 1) }.encode();
        let tree = finish(GATEWAY, &["decode", "-"], &request).await.out;
        for line in [
            "\"Gå upp\" (1 page; language sv)",
            "    polygon 35.0000,139.0000 36.0000,139.0000 36.0000,140.0000 35.0000,139.0000\n",
            "    circle 0.0000,90.0000 radius 2.50 km\n",
            "at most 30 s",
        ] {
            assert!(tree.contains(line), "{tree}");
        }
        let json = finish(GATEWAY, &["decode", "--json", "-"], &request).await.out;
        assert!(json.contains(r#"{"circle":{"centre":{"latitude":0.0,"longitude":90.0},"radius_km":2.5}}"#), "{json}");

        warning.coordinates = Some(vec![0x70, 8].into());
        let request = Request { operation: Operation::Write(warning), ..write(4370, 1) }.encode();
        let odd = finish(GATEWAY, &["decode", "-"], &request).await;
        assert!(odd.is_success && odd.out.contains("7008 (no shapes: the element at octet 0"), "{odd:?}");
    });
}

#[test]
fn a_broken_message_shows_what_could_be_read_and_where_it_breaks() {
    run(async {
        let cut = finish(GATEWAY, &["decode", "-"], &vector("nationwide", "sbc")[..40]).await;
        assert!(
            !cut.is_success
                && cut.out.contains("Repetition Period [10, reject]: 60")
                && cut.out.contains("BROKEN at offset 40: the octets end too soon"),
            "{cut:?}"
        );
        let mut wrong = vector("nationwide", "sbc");
        wrong[24] = 0xff;
        let wrong = finish(GATEWAY, &["decode", "-"], &wrong).await.out;
        assert!(
            wrong.contains("[10, reject]: BROKEN at offset 24: a number is out of its range")
                && wrong.contains("RAT Selector"),
            "{wrong}"
        );
    });
}

#[test]
fn translate_shows_the_transfers_or_the_refusal_with_its_setting() {
    run(async {
        let shown = finish(GATEWAY, &["translate", "-"], &vector("strip-eutran-ies", "sbc")).await.out;
        assert!(
            shown.contains("Stripped: IE 28")
                && shown.contains("\"ratSelector\": \"NR\"")
                && shown.contains(&hex(&vector("strip-eutran-ies", "ngap"))),
            "{shown}"
        );
        let legacy = Request { legacy_tais: list([7, 8]), select_nr: false, ..write(4370, 1) }.encode();
        let shown = finish(GATEWAY, &["translate", "-"], &legacy).await.out;
        assert!(shown.contains("cause 14") && shown.contains("Setting: legacy.areas"), "{shown}");
        let settings = format!(
            "[[cbc]]\nname = 'old'\naddresses = '::1'\nlegacy = {{ areas = 'translate', area_map = '{}/config/areas.csv' }}",
            env!("CARGO_MANIFEST_DIR")
        );
        let shown = with_settings(&settings, &["translate", "-", "--cbc", "old"], &legacy).await.out;
        assert!(
            shown.contains("Transfer 2 of 2: E-UTRA nodes in TAI 001-01-1,001-01-2")
                && shown.contains("Not in the area map: tai:001-01-8"),
            "{shown}"
        );
    });
}

#[test]
fn a_probe_names_the_step_that_fails_and_changes_nothing() {
    run(async {
        let (authority, other) = (Authority::new("ours"), Authority::new("theirs"));
        let (good, found, strict) = (TestAmf::alone().await, TestAmf::alone().await, TestAmf::alone().await);
        let stranger =
            TestAmf::new_with(&good.peer.network, any_port(), Default::default(), None, &other.issue("amf")).await;
        let (nrf, gone) = (TestNrf::start(any_port(), &Default::default()).await, TestAmf::alone().await);
        strict.on_request(|_, _| answer(401, &[], ""));
        nrf.list(1, &found);
        let amfs =
            [good.entry("good"), strict.entry("strict"), stranger.entry("stranger"), gone.entry("gone")].concat();
        gone.crash().await;
        let probed = with_settings(
            &format!("{}nrf.url = '{}'\n{amfs}", pki::settings(&authority.issue("own")), nrf.url),
            &["check", "--probe"],
            b"",
        )
        .await;
        let line = |name: &str| probed.out.lines().find(|line| line.contains(name)).unwrap();
        for (name, verdict) in [
            ("NRF", "ok"),
            ("good", "ok"),
            ("0000001", "ok"),
            ("strict", "at authorization"),
            ("stranger", "at TLS handshake"),
            ("gone", "at TCP connect"),
        ] {
            assert!(line(name).contains(verdict), "{probed:?}");
        }
        assert!(!probed.is_success && good.transfers().is_empty() && good.subscriptions() == 0 && !nrf.has_gateway());

        let expired = with_settings(
            &(pki::settings(&authority.issue_until("old", "a", 2001)) + &good.entry("a")),
            &["check"],
            b"",
        )
        .await;
        assert!(
            !expired.is_success && expired.err.contains("tls.cert: the certificate expired at 2001"),
            "{expired:?}"
        );
    });
}
