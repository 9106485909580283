//! Warnings, Stops, restarts, results and faults for a long time. Memory must level off, and the air must end up right.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use hyper::StatusCode;
use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::http::server::problem;
use pws_iwf::internals::model::{Cause, Operation};
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::cbc::reload::reload;
use tokio::time::{sleep, timeout};

use crate::options::OPTIONS;
use crate::peers::FullAmf;
use crate::subject::Subject;
use crate::warnings::{EXTREME, GNBS_A_TAI, cmas, gnb, network, tai};

const GNBS: u32 = 2000;
/// In two sets that share their nodes. One at a time has a fault, so every request can be delivered.
const AMFS: u32 = 6;
const ACTIVE: usize = 10;
const RESTARTS_A_ROUND: usize = 10;
const ROUND: Duration = Duration::from_millis(250);
const ROUNDS_A_FAULT: u32 = 40;
const ROUNDS_AN_ASSOCIATION: u32 = 200;
const REPORTS: u32 = 12;
const GIVE_UP_AFTER: Duration = Duration::from_secs(60);

struct Soak {
    cbc: Cbc,
    active: VecDeque<Request>,
    sent: u64,
    answered: u64,
    refused: u64,
}

impl Soak {
    async fn send(&mut self, request: &Request) {
        self.cbc.send(&request.encode()).await.unwrap();
        self.sent += 1;
    }

    /// Reloads, until every request has its Response and `least` has passed.
    async fn attend(&mut self, least: Duration) {
        let started = Instant::now();
        while self.answered < self.sent || started.elapsed() < least {
            assert!(started.elapsed() < GIVE_UP_AFTER, "{} requests have no Response", self.sent - self.answered);
            let Ok(message) = timeout(ROUND / 10, self.cbc.receive()).await else { continue };
            match message.unwrap() {
                Message::Response(response) => {
                    self.answered += 1;
                    self.refused += u64::from(response.cause != Cause::ACCEPTED);
                }
                Message::Indication(Indication::Restart(restart)) => {
                    for request in Vec::from_iter(self.active.iter().filter_map(|warning| reload(warning, &restart))) {
                        self.send(&request).await;
                    }
                }
                _ => {}
            }
        }
    }

    /// Sends a warning for one tracking area, and stops the oldest.
    async fn warn(&mut self, round: u32, tac: u32) {
        let warning = cmas(EXTREME + (round >> 16) as u16, round as u16);
        let warning = Request { tais: vec![tai(tac)], send_indication: true, ..warning };
        self.send(&warning).await;
        self.active.push_back(warning);
        if self.active.len() > ACTIVE {
            let oldest = self.active.pop_front().unwrap();
            self.send(&Request { operation: Operation::Stop, ..oldest }).await;
        }
    }

    /// The cells that lack an active warning of their area, or have any other.
    fn wrong_cells(&self, network: &Network) -> usize {
        let ran = network.ran.borrow();
        let wrong = ran.on_air(network.now()).filter(|on_air| {
            let wanted = self.active.iter().filter(|warning| warning.tais.contains(&on_air.cell.tai));
            BTreeSet::from_iter(wanted.map(|it| it.id)) != BTreeSet::from_iter(on_air.broadcasts.iter().map(|it| it.id))
        });
        wrong.count()
    }
}

fn mend(amfs: &[FullAmf]) {
    amfs.iter().for_each(|amf| amf.amf.tap.set(|_, _| Conduct::default()));
}

/// The AMF answers slowly, refuses, or swallows what it gets.
fn spoil(amf: &FullAmf, fault: u32) {
    let refusal = || Some(problem(StatusCode::SERVICE_UNAVAILABLE, "NF_CONGESTION", "soak"));
    amf.amf.tap.set(move |_, _| match fault % 3 {
        0 => Conduct { delay: Duration::from_millis(300), answer: None },
        1 => Conduct { delay: Duration::ZERO, answer: refusal() },
        _ => Conduct { delay: Duration::from_secs(60), answer: refusal() },
    });
}

pub async fn run(transport: Transport) {
    let network = network(GNBS);
    let mut amfs = Vec::new();
    for number in 0..AMFS {
        amfs.push(FullAmf::start(&network, (0..GNBS).filter(|id| id % 2 == number % 2).map(gnb).collect()).await);
    }
    let gateway = Subject::gateway(transport, &Vec::from_iter(amfs.iter().map(|amf| amf.address))).await;
    let mut soak = Soak { cbc: gateway.cbc().await, active: VecDeque::new(), sent: 0, answered: 0, refused: 0 };
    for amf in &amfs {
        amf.subscribed().await;
    }
    let mut random = fastrand::Rng::with_seed(1);
    let started = Instant::now();
    let mut levels = Vec::new();
    for round in 1.. {
        if round % ROUNDS_A_FAULT == 0 {
            mend(&amfs);
            spoil(&amfs[random.usize(..amfs.len())], round / ROUNDS_A_FAULT);
        }
        if round % ROUNDS_AN_ASSOCIATION == 0 {
            std::mem::replace(&mut soak.cbc, gateway.cbc().await).close().await;
        }
        soak.warn(round, random.u32(..GNBS / GNBS_A_TAI)).await;
        (0..RESTARTS_A_ROUND).for_each(|_| network.restart(gnb(random.u32(..GNBS)).into()).unwrap());
        soak.attend(ROUND).await;
        gateway.check().unwrap();
        if started.elapsed() * REPORTS >= OPTIONS.length * (levels.len() as u32 + 1) {
            levels.push(gateway.memory("VmRSS"));
            println!(
                "{:>6} s: {} requests, {:.1} MiB",
                started.elapsed().as_secs(),
                soak.sent,
                levels[levels.len() - 1]
            );
        }
        if levels.len() == REPORTS as usize {
            break;
        }
    }
    mend(&amfs);
    let mended = Instant::now();
    while soak.wrong_cells(&network) > 0 {
        assert!(mended.elapsed() < GIVE_UP_AFTER, "{} cells have the wrong warnings", soak.wrong_cells(&network));
        soak.attend(ROUND).await;
        sleep(ROUND).await;
    }
    let growth = levels[levels.len() - 1] / levels[1];
    print!("soak: {} requests, {} refused, every cell right; ", soak.sent, soak.refused);
    println!("peak {:.1} MiB; {growth:.2} times the memory after the first sixth", gateway.memory("VmHWM"));
}
