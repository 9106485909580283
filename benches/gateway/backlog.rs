//! Thousands of reloads wait in the gateway for an AMF, and then a large Stop meets them.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::{Area, Operation};
use pws_iwf::internals::sctp::Transport;

use crate::options::OPTIONS;
use crate::peers::{accepted, bare_amf};
use crate::subject::{Cost, Subject};
use crate::warnings::{EXTREME, cells_of, cmas, reload, request};

const STOPPED_CELLS: usize = 16_384;
/// Requests outstanding while the backlog is built.
const WINDOW: u32 = 64;
const ROUNDS: usize = 5;
/// Longer than a round, so that nothing ends by itself.
const SETTINGS: &str = "n50.timeout = '60s'";
const NO_ANSWER: Duration = Duration::from_secs(600);

/// One AMF accepts each reload, and the other answers none. Gives the cost of it all, and the Stop's time.
async fn round(transport: Transport, reloads: u32) -> (Cost, Duration) {
    let amfs = [bare_amf(Rc::default()).await, bare_amf(Rc::new(Cell::new(NO_ANSWER))).await];
    let gateway = Subject::gateway_with(&OPTIONS.program, transport, &amfs, SETTINGS).await;
    let cbc = gateway.cbc().await;
    let warning = cmas(EXTREME, 1);
    let cpu_before = gateway.cpu();
    for number in 0..reloads + WINDOW {
        if number >= WINDOW {
            accepted(&cbc).await;
        }
        if number < reloads {
            cbc.send(&reload(&warning, number)).await.unwrap();
        }
    }
    let cpu = gateway.cpu() - cpu_before;
    assert_eq!(gateway.metric("pws_iwf_requests_in_progress").await, reloads, "every reload must still wait");

    let cells = (0..).flat_map(cells_of).take(STOPPED_CELLS).collect();
    let stop = Request { area: Some(Area::NrCells(cells)), ..request(EXTREME, 1, Operation::Stop) }.encode();
    let sent = Instant::now();
    cbc.send(&stop).await.unwrap();
    assert_eq!(accepted(&cbc).await, warning.id);
    let took = sent.elapsed();
    (Cost { cpu, peak: gateway.memory("VmHWM") }, took)
}

/// Each figure is the median of the rounds.
async fn medians(transport: Transport, reloads: u32) -> (Cost, Duration) {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push(round(transport, reloads).await);
    }
    rounds.sort_by_key(|(cost, _)| cost.cpu);
    let cost = rounds[ROUNDS / 2].0;
    rounds.sort_by_key(|(_, stop)| *stop);
    (cost, rounds[ROUNDS / 2].1)
}

pub async fn run(transport: Transport) {
    let (few, stop_behind_few) = medians(transport, 900).await;
    let (many, stop_behind_many) = medians(transport, 9000).await;
    few.compare("900 to 9,000 reloads that wait", many);
    println!("a Stop of 16,384 cells: {stop_behind_few:.1?} behind 900, {stop_behind_many:.1?} behind 9,000");
}
