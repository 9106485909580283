//! The files of release 0.1.0 keep their meaning. `.ci/chart.py` does the same for its chart's values.

use std::fs;
use std::path::Path;

use pws_iwf::internals::config::{Config, Loaded};
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::interwork::policy::LegacyAreas;
use pws_iwf::internals::model::Rat;
use serde_json::Value;
use tempfile::TempDir;

use crate::common::process::{GATEWAY, finish};
use crate::common::{parse, run};

const SETTINGS: [&str; 2] = ["pws-iwf.toml", "pws-iwf-early.toml"];

fn path(file: &str) -> String {
    format!("{}/tests/released/0.1.0/{file}", env!("CARGO_MANIFEST_DIR"))
}

fn text(file: &str) -> String {
    fs::read_to_string(path(file)).unwrap()
}

/// Each file states the defaults of its time, so a file that leaves them out keeps its meaning too.
#[test]
fn the_settings_pass_a_strict_check_and_no_default_has_changed() {
    for file in SETTINGS {
        let config = Loaded::from_file(Path::new(&path(file))).unwrap().config;
        assert_eq!(config.amf.iter().map(|amf| &amf.name).collect::<Vec<_>>(), ["amf-1"]);
        assert_eq!(Config { amf: Vec::new(), ..config }, Config::default(), "{file}");
        run(async {
            let checked = finish(GATEWAY, &["check", "--strict", "--config", &path(file)], b"").await;
            assert!(checked.is_success, "{checked:?}");
        });
    }
}

#[test]
fn the_optional_settings_keep_their_meaning_and_turn_nothing_new_on() {
    for file in SETTINGS {
        let config = Config::from_toml(&text(file).replace("\n#:", "\n")).unwrap();
        assert_eq!(config.n50.scp, [parse("http://scp.example:8080")]);
        assert_eq!(config.nrf.as_ref().unwrap().url, parse("http://nrf.example:8080"));
        let osmo = &config.cbc[0];
        assert_eq!((osmo.max_indication_bytes, osmo.keep_on_air), (Some(1500), false));
        assert_eq!(
            (osmo.legacy.areas, osmo.legacy.rats.as_deref()),
            (Some(LegacyAreas::Translate), Some(&[Rat::Nr][..]))
        );
    }
}

#[test]
fn the_area_map_has_the_same_pairs() {
    let tais = vec![(parse("001-01-7"), parse("001-01-1")), (parse("001-01-7"), parse("001-01-2"))];
    let cells = vec![(parse("001-01-4660"), parse("001-01-4096"))];
    assert_eq!(AreaMap::read(text("areas.csv").as_bytes()).unwrap(), AreaMap::new(tais, cells));
}

#[test]
fn the_audit_record_gives_every_member_that_the_released_report_gave() {
    let lines = |text: &str| text.lines().map(parse).collect::<Vec<Value>>();
    run(async {
        let reported = finish(GATEWAY, &["report", &path("audit.jsonl"), "--tests", "--json"], b"").await;
        assert!(reported.is_success && reported.err.is_empty(), "{reported:?}");
        let (now, released) = (lines(&reported.out), lines(&text("report.jsonl")));
        assert_eq!((now.len(), released.len()), (5, 5));
        for (now, released) in now.iter().zip(&released) {
            for (member, value) in released.as_object().unwrap() {
                assert_eq!(now.get(member), Some(value), "{member} of {}", released["message_id"]);
            }
        }
    });
}

#[test]
fn the_cells_file_puts_each_cell_on_the_map() {
    run(async {
        let folder = TempDir::new().unwrap();
        let (record, cells, page) = (path("audit.jsonl"), path("cells.csv"), folder.path().join("report.html"));
        let arguments =
            ["report", &record, "--message-id", "4371", "--cells", &cells, "--html", page.to_str().unwrap()];
        let reported = finish(GATEWAY, &arguments, b"").await;
        assert!(reported.is_success, "{reported:?}");
        let page = fs::read_to_string(page).unwrap();
        for mark in ["4096: confirmed", "4097: confirmed", "36864: missing"] {
            assert!(page.contains(&format!("<title>ncgi:001-01-{mark}</title>")), "{mark}");
        }
        assert!(page.contains("centre 34.7120,137.7857"));
    });
}
