//! The gateway and the relay in turns, before the same CBC and the same AMF.

use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::load::{self, percentile};

use crate::peers::{accepted, bare_amf, one_by_one};
use crate::subject::{Subject, cpu_of};

const ROUNDS: usize = 9;
const TURN: Duration = Duration::from_secs(1);
/// Requests outstanding while the rate is measured.
const WINDOW: usize = 64;
const MEASURES: [&str; 7] = [
    "p50, us",
    "p99, us",
    "CPU for one request alone, us",
    "requests a second",
    "CPU for one request at that rate, us",
    "busy share of its CPU, %",
    "busy share of the peers' CPU, %",
];

fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}

async fn turn(subject: &Subject, cbc: &Cbc, requests: &[Vec<u8>]) -> [f64; 7] {
    let (started, cpu) = (Instant::now(), subject.cpu());
    let times = one_by_one(cbc, requests.iter().cycle().take_while(|_| started.elapsed() < TURN)).await;
    let alone = micros(subject.cpu() - cpu) / times.len() as f64;

    let (started, cpu, own_cpu, mut sent) = (Instant::now(), subject.cpu(), cpu_of(std::process::id()), 0);
    for request in requests.iter().cycle().take_while(|_| started.elapsed() < TURN) {
        if sent >= WINDOW {
            accepted(cbc).await;
        }
        cbc.send(request).await.unwrap();
        sent += 1;
    }
    for _ in 0..WINDOW.min(sent) {
        accepted(cbc).await;
    }
    let (took, cpu, own_cpu) = (started.elapsed(), subject.cpu() - cpu, cpu_of(std::process::id()) - own_cpu);
    let [p50, p99] = [0.5, 0.99].map(|share| micros(percentile(&times, share)));
    let [busy, own_busy] = [cpu, own_cpu].map(|cpu| 100.0 * cpu.div_duration_f64(took));
    [p50, p99, alone, sent as f64 / took.as_secs_f64(), micros(cpu) / sent as f64, busy, own_busy]
}

pub async fn run(transport: Transport) {
    let amf = bare_amf(Rc::default()).await;
    let subjects = [Subject::gateway(transport, &[amf]).await, Subject::relay(transport, amf).await];
    let cbcs = [subjects[0].cbc().await, subjects[1].cbc().await];
    println!("idle, with one AMF and one CBC: {:.1} MiB resident", subjects[0].memory("VmRSS"));
    let requests: Vec<_> = (0..4096).map(|number| load::request(number, 1).encode()).collect();
    let mut rounds = Vec::new();
    // The first round only warms up. They take turns at going first.
    for round in 0..=ROUNDS {
        let mut figures = [[0.0; 7]; 2];
        for index in [round % 2, 1 - round % 2] {
            figures[index] = turn(&subjects[index], &cbcs[index], &requests).await;
        }
        rounds.extend((round > 0).then_some(figures));
    }
    println!("{:<38} {:>9} {:>9}  ratio (least to most of {ROUNDS} rounds)", "", "gateway", "relay");
    for (measure, name) in MEASURES.iter().enumerate() {
        let sorted = |figure: &dyn Fn(f64, f64) -> f64| {
            let mut all: Vec<_> = rounds.iter().map(|round| figure(round[0][measure], round[1][measure])).collect();
            all.sort_by(f64::total_cmp);
            all
        };
        let [gateway, relay, ratios] =
            [sorted(&|own, _| own), sorted(&|_, relay| relay), sorted(&|own, relay| own / relay)];
        let (middle, least, most) = (ROUNDS / 2, ratios[0], ratios[ROUNDS - 1]);
        println!(
            "{name:<38} {:>9.1} {:>9.1}  {:.2} ({least:.2} to {most:.2})",
            gateway[middle], relay[middle], ratios[middle]
        );
    }
}
