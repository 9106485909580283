//! The time and the peak memory of reading an inventory, of `map`, and of `report` with an inventory and with `--since`.
//!
//! `PWS_PROGRAM` names another build of `pws-iwf` to measure.

use std::fs::File;
use std::io::{BufWriter, Result, Write};
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, UNIX_EPOCH};

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::{Operation, WarningId};
use pws_iwf::internals::sim::cbc::compose;
use pws_iwf::internals::tools::hex;

/// Each has three NR cells and three LTE cells, so that there are 500,000 cells.
const SITES: u64 = 83_334;
const SITES_A_TAI: u64 = 100;
/// 2025-01-01, so that the whole year has passed.
const NEW_YEAR: u64 = 1_735_689_600;

fn write_inventory(path: &Path, sites: u64) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(
        out,
        "Site Name,Cell Name,Region,Technology,MCC,MNC,eNB/gNB ID,gNB ID Length,Local Cell ID,TAC,Latitude,Longitude,Azimuth,State"
    )?;
    // In no order of identity, and every tenth site has another name for 4G.
    for site in (0..sites).map(|site| site * 7919 % sites) {
        let (latitude, longitude) = (47.0 + (site / 300) as f64 * 0.02, 6.0 + (site % 300) as f64 * 0.03);
        for (technology, suffix) in [("NR", ""), ("LTE", if site % 10 == 0 { " (4G)" } else { "" })] {
            for cell in 0..3 {
                let (region, tac, azimuth) = (site / 5000, 1 + site / SITES_A_TAI, 120 * cell);
                write!(
                    out,
                    "Kirchberg-Nord {site}{suffix},{technology}{site:06}-{cell},Region {region},{technology},"
                )?;
                writeln!(out, "001,01,{site},24,{cell},{tac},{latitude:.5},{longitude:.5},{azimuth},On air")?;
            }
        }
    }
    out.flush()
}

/// On each day, `warnings` national warnings that every site confirms, and their Stops.
fn write_record(path: &Path, days: Range<u64>, warnings: u64, sites: u64) -> Result<()> {
    let (mut out, mut seq) = (BufWriter::new(File::create(path)?), 0);
    for number in days.start * warnings..days.end * warnings {
        let id = WarningId { message: 4370, serial: number as u16 };
        let write = Operation::Write(compose::text("Leave the coast", None).map_err(std::io::Error::other)?);
        for (procedure, operation, minute) in [("write_replace", write, 10), ("stop", Operation::Stop, 20)] {
            let mut time = UNIX_EPOCH + Duration::from_secs(NEW_YEAR + number * 86_400 / warnings + 60 * minute);
            let mut line = |members: std::fmt::Arguments<'_>| {
                (seq, time) = (seq + 1, time + Duration::from_micros(100));
                writeln!(
                    out,
                    r#"{{"v":1,"run":"a","seq":{seq},"time":"{}","event":{members}}}"#,
                    humantime::format_rfc3339_micros(time)
                )
            };
            let (request, octets) =
                (2 * number + minute / 20, Request { select_nr: true, ..Request::new(id, operation) }.encode());
            let names = format!(r#""procedure":"{procedure}","message_id":4370,"serial":{}"#, id.serial);
            let area = r#""targets":[{"rat":"NR"}],"results_asked":true"#;
            line(format_args!(r#""request","request":{request},"cbc":"a",{names},{area},"hex":"{}""#, hex(&octets)))?;
            line(format_args!(r#""response","request":{request},"cause":0,"hex":"""#))?;
            let accepted = r#"[{"amf":"a","rat":"NR","state":"accepted","outcome":"accepted"}]"#;
            line(format_args!(r#""delivery","request":{request},"amfs":{accepted}"#))?;
            for site in 0..sites {
                let [a, b, c] = [0, 1, 2].map(|cell| site << 12 | cell);
                line(format_args!(
                    r#""result","amf":"a",{names},"cells":["ncgi:001-01-{a}","ncgi:001-01-{b}","ncgi:001-01-{c}"]"#
                ))?;
            }
        }
    }
    out.flush()
}

#[derive(Clone, Copy)]
struct Cost {
    time: Duration,
    /// Resident memory, in MiB.
    peak: f64,
}

/// The quickest of three runs, whose output must have `expected` so many times.
fn measure(folder: &Path, arguments: &str, expected: &str, times: u64) -> Result<Cost> {
    let program = std::env::var("PWS_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_pws-iwf").into());
    let mut best = Cost { time: Duration::MAX, peak: 0.0 };
    for _ in 0..3 {
        let mut command = Command::new(&program);
        command
            .args(arguments.split(' '))
            .current_dir(folder)
            .stdout(File::create(folder.join("out"))?)
            .stderr(Stdio::null());
        let (started, mut child) = (Instant::now(), command.spawn()?);
        while child.try_wait()?.is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let kilobytes = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse().ok());
            best.peak = best.peak.max(kilobytes.unwrap_or(0.0) / 1024.0);
            std::thread::sleep(Duration::from_millis(1));
        }
        best.time = best.time.min(started.elapsed());
    }
    assert_eq!(std::fs::read_to_string(folder.join("out"))?.matches(expected).count() as u64, times, "{arguments}");
    Ok(best)
}

fn compare(what: &str, [small, large]: [Cost; 2]) {
    print!("{what}: {:.2?} to {:.2?} ({:.1} times), ", small.time, large.time, large.time.div_duration_f64(small.time));
    println!("peak {:.1} to {:.1} MiB ({:.1} times)", small.peak, large.peak, large.peak / small.peak);
}

fn main() -> Result<()> {
    let folder = tempfile::TempDir::new()?;
    let folder = folder.path();
    std::fs::write(
        folder.join("a.toml"),
        "network.inventory = 'cells.csv'\n[[amf]]\nname = 'a'\nurl = 'http://127.0.0.1:1'",
    )?;
    let costs_with = |sites: u64| -> Result<_> {
        write_inventory(&folder.join("cells.csv"), sites)?;
        write_record(&folder.join("audit.jsonl"), 0..1, 1, sites)?;
        let report = "report audit.jsonl --inventory cells.csv";
        Ok([
            measure(folder, "check --config a.toml", &format!("with {} cells", 6 * sites), 1)?,
            measure(folder, "map --inventory cells.csv", ",ncgi:", 3 * sites)?,
            measure(folder, &format!("{report} --json"), r#""verdict":"on_air""#, 1)?,
            measure(folder, &format!("{report} --json --csv out.csv --html out.html"), r#""verdict":"on_air""#, 1)?,
        ])
    };
    let (small, large) = (costs_with(SITES / 10)?, costs_with(SITES)?);
    println!("50,000 cells, and then 500,000:");
    for (index, what) in ["the inventory", "map", "report", "report with its page and CSV"].into_iter().enumerate() {
        compare(what, [small[index], large[index]]);
    }

    const WARNINGS: u64 = 10;
    write_record(&folder.join("day.jsonl"), 364..365, WARNINGS, 1000)?;
    write_record(&folder.join("year.jsonl"), 0..365, WARNINGS, 1000)?;
    let day = |arguments: &str| {
        measure(folder, &format!("report --json {arguments}"), r#""stop_verdict":"stopped""#, WARNINGS)
    };
    println!(
        "a day's record, and then that day of a year's {} MB:",
        folder.join("year.jsonl").metadata()?.len() / 1_000_000
    );
    let alone = day("day.jsonl")?;
    compare("the last day", [alone, day("year.jsonl --since 2025-12-31")?]);
    compare("a day in June", [alone, day("year.jsonl --since 2025-06-10 --until 2025-06-11")?]);
    Ok(())
}
