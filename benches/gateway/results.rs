//! The results of a national warning, the audit record's cost, and `report` on that warning's record.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::codec::sbcap::{Message, Request};
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::load::{self, percentile};
use pws_iwf::internals::sim::ran::Served;
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use crate::options::OPTIONS;
use crate::peers::{FullAmf, bare_amf, one_by_one};
use crate::subject::{Cost, Subject};
use crate::warnings::{GNBS_A_TAI, PRESIDENTIAL, cells_of, cmas, network};

const GNBS: u32 = 50_000;
const AMFS: u32 = 3;
const GIVE_UP_AFTER: Duration = Duration::from_secs(20);
/// The guest's one CPU takes long over the simulated AMFs' transfers.
const PATIENT: &str = "n50.timeout = '60s'\n";
const RIGHT_VERDICT: &str = r#"verdict="on_air" cells=150000 empty_nodes=0 results=150000"#;

/// The CBC asks for the results, so that a build that has no verdicts gets them too. Gives the CPU time.
async fn national_warning(transport: Transport, name: &str, program: &str, settings: &str) -> Duration {
    let network = network(GNBS);
    let mut amfs = Vec::new();
    for _ in 0..AMFS {
        amfs.push(FullAmf::start(&network, Served::All).await);
    }
    let addresses: Vec<_> = amfs.iter().map(|amf| amf.address).collect();
    let gateway = Subject::gateway_with(program, transport, &addresses, &format!("{PATIENT}{settings}")).await;
    let cbc = gateway.cbc().await;
    for amf in &amfs {
        amf.subscribed().await;
    }
    sleep(Duration::from_millis(200)).await;
    let (earlier_lines, earlier_cpu) = (gateway.log().lines().count(), gateway.cpu());

    cbc.send(&Request { send_indication: true, ..cmas(PRESIDENTIAL, 1) }.encode()).await.unwrap();
    let mut results = 0;
    while results < GNBS * AMFS {
        match timeout(GIVE_UP_AFTER, cbc.receive()).await {
            Ok(Ok(Message::Indication(_))) => results += 1,
            Ok(Ok(_)) => {}
            _ => break,
        }
    }
    let ended = Instant::now();
    while program == OPTIONS.program && !gateway.log().contains(RIGHT_VERDICT) {
        assert!(ended.elapsed() < GIVE_UP_AFTER, "the verdict is wrong, after {results} results:\n{}", gateway.log());
        sleep(Duration::from_millis(200)).await;
    }
    sleep(Duration::from_millis(200)).await;
    let cpu = gateway.cpu() - earlier_cpu;
    let lines = gateway.log().lines().count() - earlier_lines;
    println!("{name}: {results} results, CPU {cpu:.2?}, {lines} log lines, peak {:.1} MiB", gateway.memory("VmHWM"));
    assert_eq!(results, GNBS * AMFS, "the CBC must get every result");
    assert!(program != OPTIONS.program || lines < 10, "{}", gateway.log());
    cpu
}

/// Writes `cells.csv`, and gives the setting that names it.
fn inventory_in(folder: &Path) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut rows = String::from("cell,latitude,longitude,tac,site\n");
    for gnb in 0..GNBS {
        let (latitude, longitude) = (47.0 + 8.0 * random.f64(), 6.0 + 9.0 * random.f64());
        for cell in cells_of(gnb) {
            writeln!(rows, "ncgi:{cell},{latitude:.5},{longitude:.5},{},Site {gnb}", gnb / GNBS_A_TAI).unwrap();
        }
    }
    std::fs::write(folder.join("cells.csv"), rows).unwrap();
    format!("network.inventory = {:?}\n", folder.join("cells.csv"))
}

fn audit_to(path: &Path) -> String {
    format!("audit.path = {path:?}\n")
}

pub async fn national(transport: Transport) {
    const ROUNDS: usize = 3;
    const WAIT: &str = "results.wait = '3s'\n";
    let folder = TempDir::new().unwrap();
    let with_inventory = inventory_in(folder.path()) + WAIT;
    if let Some(earlier) = &OPTIONS.against {
        let mut ratios = Vec::new();
        for _ in 0..ROUNDS {
            let then = national_warning(transport, "the earlier build", earlier, "").await;
            let now =
                national_warning(transport, "this build, with an inventory", &OPTIONS.program, &with_inventory).await;
            ratios.push(now.div_duration_f64(then));
        }
        println!("CPU time against the earlier build: {}", spread(ratios));
    } else {
        national_warning(transport, "a national warning", &OPTIONS.program, WAIT).await;
        national_warning(transport, "with an inventory", &OPTIONS.program, &with_inventory).await;
    }
    let record = folder.path().join("audit.jsonl");
    national_warning(transport, "with the audit record", &OPTIONS.program, &(audit_to(&record) + WAIT)).await;
    // The report has no transport.
    if transport == Transport::Udp {
        reports(folder.path());
    }
}

fn spread(mut ratios: Vec<f64>) -> String {
    ratios.sort_by(f64::total_cmp);
    format!("{:.2} times ({:.2} to {:.2})", ratios[ratios.len() / 2], ratios[0], ratios[ratios.len() - 1])
}

/// Runs in `folder`, and must find so many warnings whole. Its `cpu` is the time from start to end.
fn report(folder: &Path, arguments: &[&str], warnings: usize) -> Cost {
    let started = Instant::now();
    let mut command = Command::new(&OPTIONS.program);
    let mut child = command.arg("report").args(arguments).current_dir(folder).stdout(Stdio::piped()).spawn().unwrap();
    let mut peak = 0.0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse().ok());
        peak = kilobytes.map_or(peak, |kilobytes: f64| kilobytes / 1024.0);
        std::thread::sleep(Duration::from_millis(2));
    }
    let took = started.elapsed();
    let table = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(table.matches("on_air   150000").count(), warnings, "{table}");
    Cost { cpu: took, peak }
}

fn reports(folder: &Path) {
    // Ten runs, each with a national warning in a year of its own.
    let record = std::fs::read_to_string(folder.join("audit.jsonl")).unwrap();
    let year: u32 = record.split("\"time\":\"").nth(1).unwrap()[..4].parse().unwrap();
    let mut tenfold = std::fs::File::create(folder.join("tenfold.jsonl")).unwrap();
    for serial in 1..=10 {
        let record = record.replace(&format!("\"time\":\"{year}"), &format!("\"time\":\"{}", year - serial));
        let of_run = record.replace("\"run\":\"", &format!("\"run\":\"{serial}-"));
        tenfold.write_all(of_run.replace("\"serial\":1,", &format!("\"serial\":{serial},")).as_bytes()).unwrap();
    }
    tenfold.sync_all().unwrap();
    println!("the record has {} lines in {} MB", record.lines().count(), record.len() / 1_000_000);

    let page_size = || folder.join("page.html").metadata().unwrap().len() / 1000;
    report(folder, &["audit.jsonl"], 1).compare("report, once and ten times", report(folder, &["tenfold.jsonl"], 10));
    let once = report(folder, &["audit.jsonl", "--html", "page.html", "--cells", "cells.csv"], 1);
    let small_page = page_size();
    once.compare(
        "report --html",
        report(folder, &["tenfold.jsonl", "--html", "page.html", "--cells", "cells.csv"], 10),
    );
    println!("the page has {small_page} kB, and then {} kB", page_size());
}

/// Two gateways take turns. The record is on the disk, and its thread shares the gateway's CPU.
pub async fn audit_delay(transport: Transport) {
    const ROUNDS: usize = 21;
    const TURN: Duration = Duration::from_millis(300);
    let (folder, amf) = (TempDir::new().unwrap(), bare_amf(Rc::default()).await);
    let with_record = audit_to(&folder.path().join("audit.jsonl"));
    let mut gateways = Vec::new();
    for settings in [&with_record, ""] {
        let gateway = Subject::gateway_with(&OPTIONS.program, transport, &[amf], settings).await;
        gateways.push((gateway.cbc().await, gateway));
    }
    let requests: Vec<_> = (0..4096).map(|number| load::request(number, 1).encode()).collect();
    let mut medians = [Vec::new(), Vec::new()];
    for round in 0..ROUNDS {
        for index in [round % 2, 1 - round % 2] {
            let started = Instant::now();
            let in_turn = requests.iter().cycle().take_while(|_| started.elapsed() < TURN);
            medians[index].push(percentile(&one_by_one(&gateways[index].0, in_turn).await, 0.5));
        }
    }
    let record = std::fs::read_to_string(folder.path().join("audit.jsonl")).unwrap();
    assert!(!record.is_empty() && !record.contains(r#""event":"lost""#), "the record must be whole");
    let ratios = medians[0].iter().zip(&medians[1]).map(|(on, off)| on.div_duration_f64(*off)).collect();
    let [on, off] = medians.map(|mut times| *times.select_nth_unstable(ROUNDS / 2).1);
    println!("p50 with the audit record {on:.1?}, without it {off:.1?}: {}", spread(ratios));
}
