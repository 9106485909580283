//! `pws-iwf map`, and what `check` makes of a map and an inventory.

use std::collections::BTreeSet;

use fastrand::Rng;
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::model::AnyCell;
use pws_iwf::internals::network::Inventory;
use pws_iwf::internals::tools::map::{self, review};
use tempfile::TempDir;

use crate::common::process::{GATEWAY, finish};
use crate::common::{parse, run};

pub const INVENTORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/inventory.csv");

/// The rows without their PLMN and note, and what is left out.
fn made_of(rows: &str) -> (Vec<String>, String) {
    let inventory: Inventory = parse(&format!("Site,Cell,TAC,Lat,Lon,Azimuth\n{}", rows.replace(':', ":001-01-")));
    let (mut made, mut gaps) = (Vec::new(), Vec::new());
    map::write(&inventory, 200, &mut made, &mut gaps).unwrap();
    let [made, gaps] = [made, gaps].map(|text| String::from_utf8(text).unwrap().replace("001-01-", ""));
    (made.lines().skip(1).map(|row| row.rsplit_once(',').unwrap().0.into()).collect(), gaps)
}

#[test]
fn cells_are_paired_by_site_and_sector_or_else_by_position() {
    let (rows, gaps) = made_of(
        "A,ecgi:1,7,50,10,0\nA,ecgi:2,7,50,10,120\nA,ncgi:1,1,50,10,350\nA,ncgi:2,1,50,10,20\nA,ncgi:3,1,50,10,240\n\
         B-LTE,ecgi:3,8,51,10,\nB-NR,ncgi:4,2,51.0005,10,90\nB-far,ncgi:5,2,51.003,10,\n\
         A,ecgi:4,9,52,10,0\n,ecgi:5,10,,,",
    );
    let cells = ["ecgi:1,ncgi:1", "ecgi:1,ncgi:2", "ecgi:3,ncgi:4", "ecgi:2,none", "ecgi:4,none"];
    assert_eq!(rows, [&["tai:7,tai:1", "tai:8,tai:2", "tai:9,none"][..], &cells].concat());
    for gap in [
        "5G ncgi:3 (A) is not paired: the 4G cells there point elsewhere",
        "5G ncgi:5 (B-far) is not paired: no 4G cell is at its site, or within 200 m",
        "4G ecgi:4 (A) is not paired: no 5G cell",
        "4G ecgi:5 is not paired: sites or positions are missing",
        "4G tai:10 has no row",
    ] {
        assert!(gaps.contains(gap), "{gap} is not in {gaps}");
    }
}

#[test]
fn a_tracking_area_that_reaches_further_than_its_twin_gets_no_row() {
    let (rows, gaps) = made_of(
        "A,ecgi:1,7,50,10,\nA,ncgi:1,1,50,10,\nB,ecgi:2,8,51,10,\nB,ncgi:2,1,51,10,\n\
         C,ecgi:3,9,52,10,\nC,ncgi:3,2,52,10,\nIsland,ncgi:4,2,55,10,",
    );
    assert_eq!(rows, ["ecgi:1,ncgi:1", "ecgi:2,ncgi:2", "ecgi:3,ncgi:3"]);
    assert!(gaps.contains("5G tai:1 has no row, as that could widen a warning: it spans the 4G areas tai:7, tai:8"));
    assert!(gaps.contains("ncgi:4 (Island) lies in no known 4G area"), "{gaps}");
}

#[test]
fn every_cell_is_in_a_row_or_named_and_no_row_leaves_its_site() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..50 {
        let mut file = String::from("Site,Cell,TAC,Lat,Lon,Azimuth\n");
        for id in 0..80 {
            let (site, kind) = (rng.u32(..20), if rng.bool() { "ecgi" } else { "ncgi" });
            let tac = 1 + site / if kind == "ecgi" { 4 } else { 3 };
            file += &format!("S{site},{kind}:001-01-{id},{tac},{},10,{}\n", 40 + site, rng.u32(..360));
        }
        let inventory: Inventory = parse(&file);
        let (mut made, mut gaps) = (Vec::new(), Vec::new());
        map::write(&inventory, 200, &mut made, &mut gaps).unwrap();
        let (map, gaps) = (AreaMap::read(&made[..]).unwrap(), String::from_utf8(gaps).unwrap());
        for planned in inventory.cells() {
            let twins: Vec<_> = match planned.cell {
                AnyCell::Nr(cell) => map.cells_into(cell).map(AnyCell::Eutra).collect(),
                AnyCell::Eutra(cell) => map.cells(cell).map(AnyCell::Nr).collect(),
            };
            assert_eq!(twins.is_empty(), gaps.contains(&format!("G {} (", planned.cell)));
            assert!(twins.iter().all(|twin| inventory.site(inventory.cell(*twin).unwrap()) == inventory.site(planned)));
            for from in planned.tai.into_iter().flat_map(|tai| map.tais_into(tai)) {
                let of_area = inventory.cells().iter().filter(|other| other.legacy_tai() == Some(from));
                let sites: BTreeSet<_> = of_area.map(|other| inventory.site(other)).collect();
                assert!(sites.contains(&inventory.site(planned)), "{from} is widened in {file}");
            }
        }
        assert!(review::notes(&inventory, &map).iter().all(|note| note.contains("no row")));
    }
}

#[test]
fn check_passes_the_rows_that_map_makes_and_notes_wrong_ones() {
    run(async {
        let folder = TempDir::new().unwrap();
        let check = async |map: &str| {
            let settings = format!(
                "legacy = {{ areas = 'translate', area_map = 'map.csv' }}\nnetwork.inventory = '{INVENTORY}'\n\
                 [[amf]]\nname = 'a'\nurl = 'http://127.0.0.1:1'\n"
            );
            std::fs::write(folder.path().join("map.csv"), map).unwrap();
            std::fs::write(folder.path().join("a.toml"), settings).unwrap();
            let out =
                finish(GATEWAY, &["check", "--config", folder.path().join("a.toml").to_str().unwrap()], b"").await.out;
            assert!(out.contains("ok, with 16 cells: 8 expected, 1 not in service, 7 not served"), "{out}");
            let notes = out.lines().filter_map(|line| Some(line.strip_prefix("note: ")?.split_once("map.csv: ")?.1));
            notes.map(|note| note.replace("001-01-", "")).collect::<Vec<_>>()
        };
        let made = finish(GATEWAY, &["map", "--inventory", INVENTORY], b"").await;
        assert!(made.is_success && made.err.contains("(N004A at Dal) is not paired"), "{}", made.err);
        let unreached = check(&made.out).await;
        assert!(unreached.len() == 2 && unreached[0].starts_with("no row reaches ncgi:65536 (N004A at Dal)"));

        let wrong =
            made.out.replace("-25857,ncgi:001-01-16384", "-25857,ncgi:001-01-32768").replace("-49153", "-49159");
        let wrong = wrong.replace("-71,tai:001-01-1", "-71,tai:001-01-4") + "tai:001-01-9,tai:001-01-9";
        let expected = [
            "ecgi:26370 leads to ncgi:49159, which the inventory does not have",
            "tai:9 leads to tai:9, in which the inventory has no 5G cell",
            "ecgi:25857 (L001A at Åby) leads to ncgi:32768 (N002A at Berg), 43 km away",
            "tai:71 leads to tai:4, 152 km away",
            "no row reaches ncgi:16384 (N001A at Åby), so a 4G CBC's local warnings miss it",
        ];
        assert_eq!(check(&wrong).await, expected);
    });
}
