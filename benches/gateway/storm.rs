//! Many gNBs restart at one instant, and a CBC reloads every active warning. What the cells then broadcast is the judge.

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::codec::namf::TRANSFER_PATH;
use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::model::Cause;
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::ran::Part;
use tokio::time::timeout;

use crate::peers::FullAmf;
use crate::subject::{Cost, Subject};
use crate::warnings::{EXTREME, PRESIDENTIAL, cmas, etws_with_text, gnb, network, reload};

const SLOW_ANSWER: Duration = Duration::from_millis(300);
/// It is over when all is answered, and no message and no transfer has come for so long.
const QUIET: Duration = Duration::from_secs(1);
const GIVE_UP_AFTER: Duration = Duration::from_secs(10);

struct Storm {
    gnbs: u32,
    /// In the order in which the CBC first sent them, and reloads them.
    active: Vec<Request>,
    sets: u32,
    /// They share their nodes.
    amfs_a_set: u32,
    first_amf_is_slow: bool,
    /// It crashes when the CBC has heard of a tenth of the restarts, so it has reported nodes and has reloads in hand.
    last_amf_dies: bool,
    /// The CBC sends nothing until it has heard of every restart. Otherwise it reloads as it hears, with no window.
    reloads_at_once: bool,
}

#[derive(Default)]
struct Tally {
    restarts: u32,
    reloads: u32,
    accepted: u32,
    refused: u32,
    last_response: Duration,
}

struct Outcome {
    tally: Tally,
    transfers: u32,
    /// Those that lack any of the active warnings.
    lacking_cells: usize,
    cost: Cost,
}

impl Storm {
    fn national(gnbs: u32) -> Self {
        Self {
            gnbs,
            active: vec![etws_with_text(), cmas(PRESIDENTIAL, 1), cmas(EXTREME, 1)],
            sets: 10,
            amfs_a_set: 3,
            first_amf_is_slow: false,
            last_amf_dies: false,
            reloads_at_once: false,
        }
    }

    async fn start_amfs(&self, network: &Rc<Network>, transfers: &Rc<Cell<u32>>) -> Vec<FullAmf> {
        let mut amfs = Vec::new();
        for number in 0..self.sets * self.amfs_a_set {
            let served = (0..self.gnbs).filter(|id| id % self.sets == number / self.amfs_a_set).map(gnb);
            let amf = FullAmf::start(network, served.collect()).await;
            let delay = if number == 0 && self.first_amf_is_slow { SLOW_ANSWER } else { Duration::ZERO };
            let transfers = transfers.clone();
            amf.amf.tap.set(move |head, _| {
                transfers.update(|count| count + u32::from(head.uri.path() == TRANSFER_PATH));
                Conduct { delay, answer: None }
            });
            amfs.push(amf);
        }
        amfs
    }

    async fn be_the_cbc(&self, cbc: &Cbc, last_amf: &FullAmf, transfers: &Cell<u32>) -> Tally {
        let started = Instant::now();
        let mut tally = Tally::default();
        let mut unsent = Vec::new();
        let mut last_sign = started;
        loop {
            let transfers_before = transfers.get();
            let Ok(message) = timeout(QUIET, cbc.receive()).await else {
                let is_answered = tally.restarts >= self.gnbs && tally.accepted + tally.refused == tally.reloads;
                if transfers.get() > transfers_before {
                    last_sign = Instant::now();
                } else if is_answered || last_sign.elapsed() > GIVE_UP_AFTER {
                    return tally;
                }
                continue;
            };
            last_sign = Instant::now();
            match message.unwrap() {
                Message::Indication(Indication::Restart(restart)) => {
                    tally.restarts += 1;
                    unsent.extend(self.active.iter().map(|warning| reload(warning, restart.gnb.unwrap().id())));
                }
                Message::Response(response) => {
                    tally.accepted += u32::from(response.cause == Cause::ACCEPTED);
                    tally.refused += u32::from(response.cause != Cause::ACCEPTED);
                    tally.last_response = started.elapsed();
                }
                other => panic!("{other:?}"),
            }
            if self.last_amf_dies && tally.restarts == self.gnbs / 10 {
                last_amf.crash();
            }
            if !self.reloads_at_once || tally.restarts >= self.gnbs {
                for reload in unsent.drain(..) {
                    cbc.send(&reload).await.unwrap();
                    tally.reloads += 1;
                }
            }
        }
    }

    fn lacking_cells(&self, network: &Network) -> usize {
        let ran = network.ran.borrow();
        let lacking = ran.on_air(network.now()).filter(|cell| {
            let has = |warning: &Request| cell.broadcasts.iter().any(|it| it.id == warning.id && it.part == Part::Text);
            !self.active.iter().all(has)
        });
        lacking.count()
    }

    /// Fails if a cell lacks a warning, unless the CBC was told so.
    async fn run_with_refusals(&self, transport: Transport) -> Outcome {
        let network = network(self.gnbs);
        let transfers = Rc::default();
        let amfs = self.start_amfs(&network, &transfers).await;
        let gateway = Subject::gateway(transport, &Vec::from_iter(amfs.iter().map(|amf| amf.address))).await;
        let cbc = gateway.cbc().await;
        for amf in &amfs {
            amf.subscribed().await;
        }
        assert_eq!(self.lacking_cells(&network), 3 * self.gnbs as usize, "only reloads may put a warning on the air");
        let cpu_before = gateway.cpu();
        (0..self.gnbs).for_each(|id| network.restart(gnb(id).into()).unwrap());
        let tally = self.be_the_cbc(&cbc, amfs.last().unwrap(), &transfers).await;
        let cost = Cost { cpu: gateway.cpu() - cpu_before, peak: gateway.memory("VmHWM") };
        let outcome = Outcome { tally, transfers: transfers.get(), lacking_cells: self.lacking_cells(&network), cost };
        let Tally { restarts, reloads, accepted, refused, .. } = outcome.tally;
        assert!(restarts >= self.gnbs && accepted + refused == reloads, "lost in silence: {outcome}");
        assert!(outcome.lacking_cells <= 3 * refused as usize, "accepted, and not on the air: {outcome}");
        outcome
    }

    /// Fails unless every reload is accepted, and every cell has every warning.
    async fn run(&self, transport: Transport) -> Outcome {
        let outcome = self.run_with_refusals(transport).await;
        assert_eq!(outcome.tally.refused, 0, "{outcome}");
        outcome
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { restarts, reloads, accepted, refused, last_response } = self.tally;
        let (unanswered, each) = (reloads - accepted - refused, f64::from(self.transfers) / f64::from(reloads));
        write!(f, "{restarts} restarts heard of, {reloads} reloads, {refused} refused, {unanswered} unanswered, ")?;
        write!(f, "{} cells lack a warning; {each:.2} transfers a reload; ", self.lacking_cells)?;
        write!(f, "{last_response:.1?}, CPU {:.1?}, peak {:.1} MiB", self.cost.cpu, self.cost.peak)
    }
}

pub async fn one_identifier(transport: Transport) {
    let storm = Storm {
        gnbs: 500,
        active: vec![cmas(EXTREME, 1), cmas(EXTREME, 2)],
        sets: 1,
        amfs_a_set: 1,
        first_amf_is_slow: true,
        last_amf_dies: false,
        reloads_at_once: true,
    };
    println!("two warnings of one identifier, and a slow AMF: {}", storm.run(transport).await);
}

/// The gateway paces the restarts, but cannot pace a CBC that saves its reloads up. The larger passes its limits.
pub async fn saved_up(transport: Transport) {
    for gnbs in [1000, 5000] {
        let storm = Storm { reloads_at_once: true, ..Storm::national(gnbs) };
        println!("{gnbs} gNBs restart, and are reloaded all at once: {}", storm.run_with_refusals(transport).await);
    }
}

pub async fn national(transport: Transport) {
    // Small ones come before and after the large one, as the machine's speed drifts.
    let mut costs = Vec::new();
    for gnbs in [5000, 5000, 5000, 50_000, 5000, 5000, 5000] {
        let outcome = Storm::national(gnbs).run(transport).await;
        println!("{gnbs} gNBs restart: {outcome}");
        costs.push(outcome.cost);
    }
    let many = costs.remove(3);
    let cpu = costs.iter().map(|cost| cost.cpu).sum::<Duration>() / costs.len() as u32;
    let peak = costs.iter().map(|cost| cost.peak).sum::<f64>() / costs.len() as f64;
    Cost { cpu, peak }.compare("5,000 to 50,000 gNBs", many);
}

pub async fn national_with_faults(transport: Transport) {
    let storm = Storm { first_amf_is_slow: true, last_amf_dies: true, ..Storm::national(50_000) };
    println!("50,000 gNBs restart, with one AMF slow and one dead: {}", storm.run(transport).await);
}
