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

/// A made-up coast, with a warning for the cells in a polygon and a circle. Returns the record and the positions.
fn coast(text: &str) -> (Run, String) {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut positions = "cell,latitude,longitude\n".to_owned();
    let mut named = Vec::new();
    for node in 1..=420u64 {
        let (east, inland) = (rng.f64(), rng.f64());
        let (latitude, longitude) = (34.62 + 0.12 * east + 0.33 * inland, 137.3 + east);
        positions += &format!("ncgi:001-01-{},{latitude:.4},{longitude:.4}\n", node << 14);
        let is_in_circle = ((latitude - 34.92) * 111.2).hypot((longitude - 138.08) * 91.3) < 9.0;
        if is_in_circle || (inland < 0.42 && (0.1..0.85).contains(&east)) {
            named.push(node << 14);
        }
    }
    let corners = [(34.622, 137.4), (34.712, 138.15), (34.861, 138.15), (34.771, 137.4)];
    let mut warning = write(4370, 12289);
    let Operation::Write(content) = &mut warning.operation else { unreachable!() };
    content.coordinates = Some([shape(&corners, None), shape(&[(34.92, 138.08)], Some(9.0))].concat().into());

    let mut record = Run::new("a");
    let area = json!({ "area_cells": ncgis(named.clone()) });
    record.sent_to(&warning, area.clone(), Some(text), &[("amf-1", "accepted"), ("amf-2", "accepted")]);
    for &cell in &named[3..] {
        record.result(&warning, [cell], &[]);
    }
    record.millis = 95_000;
    record.sent(&stop(4370, 12289), area);
    record.result(&stop(4370, 12289), named[5..].to_vec(), &[]);
    (record, positions)
}

async fn page(record: &Run, positions: Option<&str>) -> (TempDir, String) {
    let folder = TempDir::new().unwrap();
    let [html, cells] = ["report.html", "cells.csv"].map(|name| format!("{}/{name}", folder.path().display()));
    std::fs::write(&cells, positions.unwrap_or_default()).unwrap();
    let arguments = ["--html", &html, "--cells", &cells];
    let finished = report(record.text(), &arguments[..if positions.is_some() { 4 } else { 2 }]).await;
    assert!(finished.is_success, "{}", finished.err);
    let page = std::fs::read_to_string(html).unwrap();
    (folder, page)
}

#[test]
fn a_map_is_drawn_of_whatever_has_a_position() {
    run(async {
        let (_, shapes_only) = page(&coast("a").0, None).await;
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

/// With `PWS_REPORT_PICTURE=FILE` it also takes the README's picture.
pub async fn check_in_chromium() {
    let url = |folder: &TempDir| format!("file://{}/report.html", folder.path().display());
    if let Ok(file) = std::env::var("PWS_REPORT_PICTURE") {
        let (record, positions) = coast("Tsunami warning. Leave the coast and move to high ground now.");
        let (folder, _) = page(&record, Some(&positions)).await;
        render(&url(&folder), &["--window-size=1104,1120", "--hide-scrollbars", &format!("--screenshot={file}")]).await;
    }
    let (record, positions) = coast(HOSTILE);
    let (folder, source) = page(&record, Some(&positions)).await;
    assert!(!["http:", "https:", "url(", "<script", "<link"].iter().any(|outside| source.contains(outside)));

    let dom = render(&url(&folder), &[]).await;
    assert!(
        !dom.contains("<img") && dom.contains("<title>Warnings on the air</title>") && dom.contains("&lt;img src=x")
    );
    for (mark, count) in
        [(": missing</title>", 3), (": not stopped</title>", 2), ("<polygon", 1), ("radius 9.00 km", 1)]
    {
        assert_eq!(dom.matches(mark).count(), count, "{mark}");
    }
    let pdf = folder.path().join("report.pdf");
    render(&url(&folder), &[&format!("--print-to-pdf={}", pdf.display())]).await;
    let pdf = String::from_utf8_lossy(&std::fs::read(pdf).unwrap()).into_owned();
    assert!(matches!(pdf.matches("/Type /Page\n").count(), 1 | 2), "one warning prints on a page or two");
}
