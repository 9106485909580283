//! How long the largest inputs hold the gateway's thread.
//!
//! A second CBC keeps sending an octet that is answered as soon as it is read. The figure is the most CPU time that the
//! thread spent while one such octet waited. That is at least the longest step, and other programs do not add to it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::ngap;
use pws_iwf::internals::codec::sbcap::{Message, Request};
use pws_iwf::internals::model::{
    Area, Cause, CellEvent, Cells, Counted, EutraCell, LegacyArea, NrCell, Operation, Procedure, Report,
};
use pws_iwf::internals::sctp::{Endpoint, Transport};
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::ran::Served;
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use crate::options::OPTIONS;
use crate::peers::{FullAmf, bare_amf};
use crate::subject::{Subject, thread_cpu};
use crate::warnings::{EXTREME, PLMN, cmas, gnb, network, request, tai};

const AMFS: usize = 30;
const MOST_CELLS: u32 = 65_535;
const MOST_NR_CELLS: u32 = 16_384;
const SMALL_WARNINGS: u16 = 500;
const QUIET: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Probe {
    longest_micros: AtomicU64,
    is_over: AtomicBool,
}

/// It has a thread of its own, so that the other peers do not delay it.
async fn probe(endpoint: Endpoint, process: u32, probe: Arc<Probe>) {
    let cbc = Cbc::connect(&endpoint, &[]).await.unwrap();
    while !probe.is_over.load(Relaxed) {
        let before = thread_cpu(process);
        cbc.send(&[0xff]).await.unwrap();
        while !matches!(cbc.receive().await.unwrap(), Message::ErrorIndication(_)) {}
        probe.longest_micros.fetch_max((thread_cpu(process) - before).as_micros() as u64, Relaxed);
        sleep(Duration::from_millis(1)).await;
    }
}

struct Bench {
    gateway: Subject,
    cbc: Cbc,
    probe: Arc<Probe>,
}

impl Bench {
    async fn measure(&self, name: &str, input: impl Future<Output = ()>) {
        self.probe.longest_micros.store(0, Relaxed);
        input.await;
        // The probe alone takes far less than half of the thread.
        loop {
            let before = self.gateway.cpu();
            _ = timeout(QUIET, async { while self.cbc.receive_octets().await.is_ok() {} }).await;
            if self.gateway.cpu() - before < QUIET / 4 {
                break;
            }
        }
        println!("{name:<52} {:>7.1} ms", self.probe.longest_micros.load(Relaxed) as f64 / 1e3);
    }

    async fn ask(&self, request: Request) {
        self.cbc.send(&request.encode()).await.unwrap();
        loop {
            if let Message::Response(response) = self.cbc.receive().await.unwrap() {
                return assert_eq!(response.cause, Cause::ACCEPTED, "{response:?}");
            }
        }
    }
}

fn nr_cells(count: u32) -> Vec<NrCell> {
    (1..=count).map(|id| NrCell::new(PLMN, id.into()).unwrap()).collect()
}

fn in_4g(request: Request, cells: u32) -> Request {
    let cells = (1..=cells).map(|id| EutraCell::new(PLMN, id).unwrap()).collect();
    Request { select_nr: false, legacy_area: Some(LegacyArea::Cells(cells)), send_indication: true, ..request }
}

async fn inputs(bench: &Bench, amf: &FullAmf) {
    let notify = async |message| amf.amf.notify(&Notification::new(message, Vec::new()), None);
    let in_5g = Request { area: Some(Area::NrCells(nr_cells(MOST_NR_CELLS))), ..cmas(EXTREME, 1) };
    let large = in_4g(cmas(EXTREME, 2), MOST_CELLS);
    let counted = nr_cells(MOST_CELLS).into_iter().map(|cell| Counted { cell, broadcasts: 0 }).collect();
    let report = Some(Report::NrCells(counted));
    let result = ngap::Message::Response { procedure: Procedure::WriteReplace, id: large.id, report };
    let cells = Cells::Nr(nr_cells(MOST_NR_CELLS));
    let restart = ngap::Message::Restart(CellEvent { node: gnb(0), cells, tais: vec![tai(0)], eais: Vec::new() });
    let small_ones = async {
        for serial in 0..SMALL_WARNINGS {
            bench.ask(in_4g(cmas(EXTREME + 1, serial), 1)).await;
        }
    };

    bench.measure("nothing", async {}).await;
    bench.measure("a Write for 16,384 NR cells", bench.ask(in_5g)).await;
    bench.measure("a 4G Write for 65,535 cells", bench.ask(large)).await;
    bench.measure("its result, with 65,535 cells", notify(result)).await;
    bench.measure("a restart of 16,384 cells", notify(restart)).await;
    bench.measure("a 4G reload of one cell of that warning", bench.ask(in_4g(cmas(EXTREME, 2), 1))).await;
    bench.measure("500 more warnings, one at a time", small_ones).await;
    bench.measure("/status", async { _ = bench.gateway.get("/status").await }).await;
    bench.measure("/metrics", async { _ = bench.gateway.get("/metrics").await }).await;
    let stop = in_4g(request(EXTREME, 2, Operation::Stop), MOST_CELLS / 2);
    bench.measure("a 4G Stop for half of the 65,535 cells", bench.ask(stop)).await;
    let stop_all = in_4g(request(EXTREME, 2, Operation::StopAll), MOST_CELLS);
    bench.measure("a 4G Stop-All for 65,535 cells", bench.ask(stop_all)).await;
    bench.measure("2 MiB that cannot be read", async { bench.cbc.send(&vec![0; 2 << 20]).await.unwrap() }).await;
}

pub async fn run(transport: Transport) {
    let reporter = FullAmf::start(&network(1), Served::All).await;
    let mut amfs = vec![reporter.address];
    for _ in 1..AMFS {
        amfs.push(bare_amf(Default::default()).await);
    }
    let folder = TempDir::new().unwrap();
    let map = folder.path().join("areas.csv");
    std::fs::write(&map, format!("from,to\necgi:001-01-1..{MOST_CELLS},ncgi:001-01-1..{MOST_CELLS}\n")).unwrap();
    let settings =
        format!("n50.timeout = '30s'\nlegacy = {{ areas = 'translate', area_map = {map:?}, indications = '4g' }}");
    let gateway = Subject::gateway_with(&OPTIONS.program, transport, &amfs, &settings).await;
    let bench = Bench { cbc: gateway.cbc().await, gateway, probe: Arc::default() };
    reporter.subscribed().await;

    let (endpoint, process, shared) = (bench.gateway.endpoint.clone(), bench.gateway.id(), bench.probe.clone());
    let prober = std::thread::spawn(move || crate::alone(probe(endpoint, process, shared)));
    println!("the longest that the thread is held, with {AMFS} AMFs");
    inputs(&bench, &reporter).await;
    bench.probe.is_over.store(true, Relaxed);
    prober.join().unwrap();
}
