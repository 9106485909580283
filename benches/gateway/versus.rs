//! The gateway, the relay and perhaps an earlier build in turns, before the same CBC and the same AMF.

use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::load::{self, percentile};

use crate::options::OPTIONS;
use crate::peers::{accepted, bare_amf, one_by_one};
use crate::subject::{Subject, cpu_of};

const ROUNDS: usize = 21;
/// Short, so that a change in the machine's load hits all alike.
const TURN: Duration = Duration::from_millis(300);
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

/// The median, the least and the most.
fn spread(figures: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut figures: Vec<_> = figures.collect();
    figures.sort_by(f64::total_cmp);
    [figures[figures.len() / 2], figures[0], figures[figures.len() - 1]]
}

pub async fn run(transport: Transport) {
    let amf = bare_amf(Rc::default()).await;
    let mut subjects = vec![Subject::gateway(transport, &[amf]).await, Subject::relay(transport, amf, &[]).await];
    if let Some(program) = &OPTIONS.against {
        subjects.push(Subject::gateway_with(program, transport, &[amf], "").await);
    }
    let mut cbcs = Vec::new();
    for subject in &subjects {
        cbcs.push(subject.cbc().await);
    }
    println!("idle, with one AMF and one CBC: {:.1} MiB resident", subjects[0].memory("VmRSS"));
    let requests: Vec<_> = (0..4096).map(|number| load::request(number, 1).encode()).collect();
    let mut turns = vec![Vec::new(); subjects.len()];
    // The first round only warms up. They take turns at going first.
    for round in 0..=ROUNDS {
        for index in (0..subjects.len()).map(|place| (round + place) % subjects.len()) {
            let figures = turn(&subjects[index], &cbcs[index], &requests).await;
            turns[index].extend((round > 0).then_some(figures));
        }
    }
    for (name, other) in ["relay", "earlier"].iter().zip(&turns[1..]) {
        println!("{:<38} {:>9} {name:>9}  ratio (least to most of {ROUNDS} rounds)", "", "gateway");
        for (measure, name) in MEASURES.iter().enumerate() {
            let [own, others] = [&turns[0], other].map(|turns| spread(turns.iter().map(|turn| turn[measure]))[0]);
            let ratios = turns[0].iter().zip(other).map(|(own, other)| own[measure] / other[measure]);
            let [ratio, least, most] = spread(ratios);
            println!("{name:<38} {own:>9.1} {others:>9.1}  {ratio:.2} ({least:.2} to {most:.2})");
        }
    }
}
