//! `report --html`.

use pws_iwf::internals::model::Operation;
use serde_json::json;
use tempfile::TempDir;

use super::records::{Run, ncgis, report};
use crate::common::{run, stop, write};
use crate::external::chromium::render;

const HOSTILE: &str = "</blockquote><img src=x onerror=document.title='owned'>";

/// One element of Warning Area Coordinates (ATIS-0700041 5.2), from points and a radius in kilometres.
fn shape(points: &[(f64, f64)], radius: Option<f64>) -> Vec<u8> {
    let angle = |share: f64| format!("{:022b}", (share * f64::from(1 << 22)) as u32);
    let mut bits: String =
        points.iter().map(|(lat, lon)| angle((lat + 90.0) / 180.0) + &angle((lon + 180.0) / 360.0)).collect();
    bits.extend(radius.map(|km| format!("{:020b}", (km * 64.0) as u32)));
    let octets = bits.len().div_ceil(8);
    let bits =
        format!("{:04b}{:010b}00{bits:0<width$}", 2 + u8::from(radius.is_some()), octets + 2, width = 8 * octets);
    (0..bits.len()).step_by(8).map(|at| u8::from_str_radix(&bits[at..at + 8], 2).unwrap()).collect()
}

/// A made-up coast, with warnings for the cells in a polygon and a circle. Returns the record and the inventory.
fn coast(text: &str, warnings: u16) -> (Run, String) {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut inventory = "ncgi,latitude,longitude,site,region,tac\n".to_owned();
    let mut named = Vec::new();
    for node in 1..=420u64 {
        let (east, inland) = (rng.f64(), rng.f64());
        let (latitude, longitude) = (34.62 + 0.12 * east + 0.33 * inland, 137.3 + east);
        let region = ["West Bay", "Lakeside", "Cape"][(3.0 * east) as usize];
        inventory += &format!("001-01-{},{latitude:.4},{longitude:.4},Mast {node},{region},1\n", node << 14);
        let is_in_circle = ((latitude - 34.92) * 111.2).hypot((longitude - 138.08) * 91.3) < 9.0;
        if is_in_circle || (inland < 0.42 && (0.1..0.85).contains(&east)) {
            named.push(node << 14);
        }
    }
    let corners = [(34.622, 137.4), (34.712, 138.15), (34.861, 138.15), (34.771, 137.4)];
    let mut record = Run::new("a");
    for serial in 12289..12289 + warnings {
        let mut warning = write(4370, serial);
        let Operation::Write(content) = &mut warning.operation else { unreachable!() };
        content.coordinates = Some([shape(&corners, None), shape(&[(34.92, 138.08)], Some(9.0))].concat().into());
        let area = json!({ "area_cells": ncgis(named.clone()) });
        record.sent_to(&warning, area.clone(), Some(text), &[("amf-1", "accepted"), ("amf-2", "accepted")]);
        for &cell in &named[5..] {
            record.millis += rng.u64(..40);
            record.result(&warning, [cell], &[]);
        }
        record.restart(named[5] >> 14);
        record.millis += 95_000;
        record.sent(&stop(4370, serial), area);
        record.result(&stop(4370, serial), named[8..].to_vec(), &[]);
    }
    (record, inventory)
}

/// `cells` are positions, or an inventory if they have a TAC.
async fn page(record: &Run, cells: Option<&str>) -> (TempDir, String) {
    let folder = TempDir::new().unwrap();
    let [html, file] = ["report.html", "cells.csv"].map(|name| format!("{}/{name}", folder.path().display()));
    std::fs::write(&file, cells.unwrap_or_default()).unwrap();
    let option = if cells.is_some_and(|cells| cells.contains(",tac")) { "--inventory" } else { "--cells" };
    let arguments = ["--html", &html, option, &file];
    let finished = report(record.text(), &arguments[..if cells.is_some() { 4 } else { 2 }]).await;
    assert!(finished.is_success, "{}", finished.err);
    let page = std::fs::read_to_string(html).unwrap();
    (folder, page)
}

#[test]
fn a_map_is_drawn_of_whatever_has_a_position() {
    run(async {
        let (_, shapes_only) = page(&coast("a", 1).0, None).await;
        assert!(shapes_only.contains("<polygon") && shapes_only.contains("without a position"));
        let mut record = Run::new("a");
        record.sent(&write(4370, 1), json!({}));
        record.result(&write(4370, 1), [16384], &[2]);
        assert!(!page(&record, None).await.1.contains("<svg"));
        let (_, cells_only) = page(&record, Some("001-01-16384,1,1\n001-01-32768,1,1.1\n001-01-32769,1,1.1")).await;
        assert!(cells_only.contains("</svg>2 missing<") && cells_only.contains("</svg>1 confirmed<"), "{cells_only}");
    });
}

#[test]
fn a_page_stays_small_however_many_cells_there_are() {
    run(async {
        let mut record = Run::new("a");
        record.sent(&write(4370, 1), json!({}));
        record.result(&write(4370, 1), 0..60_000, &[]);
        let row =
            |cell: u32| format!("001-01-{cell},{},{}\n", f64::from(cell / 250) / 25.0, f64::from(cell % 250) / 25.0);
        let (_, page) = page(&record, Some(&(0..60_000).map(row).collect::<String>())).await;
        assert!(page.contains("60000 confirmed") && page.len() < 200_000, "{}", page.len());
    });
}

#[test]
fn a_list_that_is_cut_short_says_so() {
    run(async {
        let mut record = Run::new("a");
        record.sent(&write(4370, 1), json!({ "area_cells": ncgis(0..6000) }));
        record.result(&write(4370, 1), [0], &[]);
        let (_, page) = page(&record, None).await;
        assert!(page.contains("The record runs from 2031-05-17 14:30:00 to 2031-05-17 14:30:00 UTC."));
        assert!(
            page.contains("ncgi:001-01-4 and 5995 more</summary>")
                && page.contains("and 999 more. The report's --json")
        );
    });
}

/// The page has no script. This adds one that writes what the browser has made of it into the title.
async fn measured(folder: &TempDir, source: &str, options: &[&str]) -> String {
    const SCRIPT: &str =
        "<script>const style = getComputedStyle(document.body), quote = document.querySelector('blockquote');
        const lines = Math.round(quote.offsetHeight / parseFloat(getComputedStyle(quote).lineHeight));
        const fits = document.documentElement.scrollWidth <= innerWidth;
        document.title = `${style.color} on ${style.backgroundColor}, ${lines} lines, fits: ${fits}`</script>";
    let path = folder.path().join("measured.html");
    std::fs::write(&path, source.replace("Content-Security-Policy", "none") + SCRIPT).unwrap();
    let dom = render(&format!("file://{}", path.display()), options).await;
    dom.split(['<', '>']).find(|piece| piece.contains(" on rgb")).unwrap_or(&dom).into()
}

/// With `PWS_REPORT_PICTURE=FILE` it also takes the README's picture.
pub async fn check_in_chromium() {
    let url = |folder: &TempDir| format!("file://{}/report.html", folder.path().display());
    if let Ok(file) = std::env::var("PWS_REPORT_PICTURE") {
        let (record, inventory) = coast("Tsunami warning. Leave the coast and move to high ground now.", 1);
        let (folder, _) = page(&record, Some(&inventory)).await;
        render(&url(&folder), &["--window-size=1104,1330", "--hide-scrollbars", &format!("--screenshot={file}")]).await;
    }
    let (record, inventory) = coast(&format!("Leave\rthe\r\ncoast\n{HOSTILE}"), 3);
    let (folder, source) = page(&record, Some(&inventory.replace("Mast", HOSTILE).replace("Cape", HOSTILE))).await;
    assert!(!["http:", "https:", "url(", "<script", "<link"].iter().any(|outside| source.contains(outside)));

    let dom = render(&url(&folder), &[]).await;
    assert!(
        !dom.contains("<img") && dom.contains("<title>Warnings on the air</title>") && dom.contains("&lt;img src=x")
    );
    let marks =
        [(": missing</title>", 5), (": not stopped</title>", 2), ("not reloaded</title>", 1), ("radius 9.00 km", 1)];
    for (mark, count) in marks {
        assert_eq!(dom.matches(mark).count(), 3 * count, "{mark}");
    }
    let light = measured(&folder, &source, &["--window-size=1100,800"]).await;
    assert_eq!(light, "rgb(27, 31, 36) on rgb(255, 255, 255), 4 lines, fits: true");
    let dark = measured(&folder, &source, &["--window-size=500,800", "--blink-settings=preferredColorScheme=0"]).await;
    assert!(dark.starts_with("rgb(230, 234, 238) on rgb(20, 24, 29)") && dark.ends_with("fits: true"), "{dark}");

    let (folder, _) = page(&record, Some(&inventory)).await;
    let pdf = folder.path().join("report.pdf");
    render(&url(&folder), &[&format!("--print-to-pdf={}", pdf.display())]).await;
    let pdf = String::from_utf8_lossy(&std::fs::read(pdf).unwrap()).into_owned();
    assert_eq!(pdf.matches("/Type /Page\n").count(), 3, "each warning prints on one sheet");
}
