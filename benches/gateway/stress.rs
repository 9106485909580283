//! The gateway alone: a primary behind reloads, a whole network's restart, and ten times as much of each thing.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::model::{Cause, GnbId, Operation, Plmn, RanNode, Tai, WarningId};
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::amf::Network;
use pws_iwf::internals::sim::cbc::compose::{self, Etws};
use pws_iwf::internals::sim::cbc::{Cbc, reload};
use pws_iwf::internals::sim::load::{self, percentile};
use pws_iwf::internals::sim::ran::{Du, Layout};
use tokio::time::{sleep, timeout};

use crate::peers::{accepted, bare_amf, full_amf, one_by_one};
use crate::subject::Subject;

const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
const ETWS: u16 = 4352;

fn gnb(id: u32) -> RanNode {
    RanNode::Gnb(GnbId::new(PLMN, id, 24).unwrap())
}

fn request(message: u16, operation: Operation) -> Request {
    Request { select_nr: true, ..Request::new(WarningId { message, serial: 1 }, operation) }
}

fn warning() -> Request {
    request(4370, Operation::Write(compose::text(&"Move to high ground. ".repeat(17), None).unwrap()))
}

/// The time of a primary that follows `reloads`. With `waits`, it is sent once the gateway has read them all.
async fn primary_after(cbc: &Cbc, reloads: &[Vec<u8>], waits: bool) -> Duration {
    let (primary, mut unanswered) =
        (request(ETWS, Operation::Write(Etws::Earthquake.primary())).encode(), reloads.len());
    for reload in reloads {
        cbc.send(reload).await.unwrap();
    }
    if waits {
        // What cannot be decoded is answered as soon as it is read.
        cbc.send(&[0xff]).await.unwrap();
        while matches!(cbc.receive().await.unwrap(), Message::Response(_)) {
            unanswered -= 1;
        }
    }
    let sent = Instant::now();
    cbc.send(&primary).await.unwrap();
    while accepted(cbc).await != ETWS {
        unanswered -= 1;
    }
    let took = sent.elapsed();
    for _ in 0..unanswered {
        accepted(cbc).await;
    }
    took
}

pub async fn primary_behind_reloads(transport: Transport) {
    let delay = Rc::new(Cell::new(Duration::ZERO));
    let gateway = Subject::gateway(transport, &[bare_amf(delay.clone()).await]).await;
    let reloads: Vec<_> = (0..1000).map(|id| Request { node: Some(gnb(id)), ..warning() }.encode()).collect();
    let (cbc, mut idle) = (gateway.cbc().await, None);
    for (name, reloads, waits, amf_takes) in [
        ("when idle", &[][..], false, 0),
        ("behind 1,000 reloads that wait in the gateway for an AMF that takes 40 ms", &reloads, true, 40),
        ("right behind 1,000 reloads in the association", &reloads, false, 0),
    ] {
        delay.set(Duration::from_millis(amf_takes));
        let mut times = Vec::new();
        for _ in 0..if reloads.is_empty() { 500 } else { 100 } {
            sleep(Duration::from_millis(5)).await;
            times.push(primary_after(&cbc, reloads, waits).await);
        }
        times.sort_unstable();
        let (p50, p99) = (percentile(&times, 0.5), percentile(&times, 0.99));
        println!(
            "a primary {name}: p50 {p50:.2?}, p99 {p99:.2?}, {:.1} times idle",
            p99.div_duration_f64(*idle.get_or_insert(p99))
        );
    }
}

fn network(gnbs: u32) -> Rc<Network> {
    let du = |id: u32| {
        vec![Du { cells: 3, tais: Tai::new(PLMN, id / 100).into_iter().collect(), emergency_areas: Vec::new() }]
    };
    Network::new(Layout::new((0..gnbs).map(|id| (gnb(id), du(id)))).unwrap())
}

/// Every gNB restarts at one instant. The CBC reloads each as soon as it hears, with no window of its own.
pub async fn restart_storm(transport: Transport) {
    const GNBS: u32 = 50_000;
    let (network, warning) = (network(GNBS), warning());
    let gateway = Subject::gateway(transport, &[full_amf(&network).await.1]).await;
    let (cbc, started) = (gateway.cbc().await, Instant::now());
    sleep(Duration::from_millis(100)).await;
    (0..GNBS).for_each(|id| network.restart(gnb(id).into()).unwrap());
    let (mut heard, mut reloaded, mut refused) = (0, 0, 0);
    while reloaded + refused < GNBS {
        match timeout(Duration::from_secs(10), cbc.receive()).await {
            Ok(Ok(Message::Indication(Indication::Restart(restart)))) => {
                heard += 1;
                cbc.send(&reload::reload(&warning, &restart).unwrap().encode()).await.unwrap();
            }
            Ok(Ok(Message::Response(response))) if response.cause == Cause::ACCEPTED => reloaded += 1,
            Ok(Ok(_)) => refused += 1,
            _ => break,
        }
    }
    let silent = network.ran.borrow().on_air(network.now()).filter(|cell| cell.broadcasts.is_empty()).count();
    print!("{GNBS} gNBs restart: {heard} heard of, {reloaded} reloaded, {refused} refused, {silent} cells silent; ");
    println!("{:.1?}, CPU {:.1?}, peak {:.1} MiB", started.elapsed(), gateway.cpu(), gateway.memory("VmHWM"));
}

/// CPU time for each of the things that `work` does in about a second, and the peak memory.
async fn cost(gateway: &Subject, mut work: impl AsyncFnMut() -> u32) -> (Duration, f64) {
    let (started, cpu, mut count) = (Instant::now(), gateway.cpu(), 0);
    while started.elapsed() < Duration::from_millis(1500) {
        count += work().await;
    }
    ((gateway.cpu() - cpu) / count, gateway.memory("VmHWM"))
}

async fn requests(transport: Transport, amfs: usize, cells: u64) -> (Duration, f64) {
    let mut addresses = Vec::new();
    for _ in 0..amfs {
        addresses.push(bare_amf(Rc::default()).await);
    }
    let gateway = Subject::gateway(transport, &addresses).await;
    let (cbc, request) = (gateway.cbc().await, [load::request(0, cells).encode()]);
    cost(&gateway, async || one_by_one(&cbc, request.iter()).await.len() as u32).await
}

async fn indications(transport: Transport, cbcs: usize) -> (Duration, f64) {
    let network = network(1);
    let (gateway, mut all) = (Subject::gateway(transport, &[full_amf(&network).await.1]).await, Vec::new());
    for _ in 0..cbcs {
        all.push(gateway.cbc().await);
    }
    sleep(Duration::from_millis(100)).await;
    let once = async || {
        network.restart(gnb(0).into()).unwrap();
        for cbc in &all {
            cbc.receive_octets().await.unwrap();
        }
        1
    };
    cost(&gateway, once).await
}

pub async fn tenfold(transport: Transport) {
    for (what, (time, memory), (more_time, more_memory)) in [
        ("1,638 to 16,380 cells, a request", requests(transport, 1, 1638).await, requests(transport, 1, 16_380).await),
        ("3 to 30 AMFs, a request", requests(transport, 3, 1).await, requests(transport, 30, 1).await),
        ("10 to 100 CBCs, an indication", indications(transport, 10).await, indications(transport, 100).await),
    ] {
        print!("{what}: CPU {time:.0?} to {more_time:.0?} ({:.1} times), ", more_time.div_duration_f64(time));
        println!("peak {memory:.1} to {more_memory:.1} MiB ({:.1} times)", more_memory / memory);
    }
}
