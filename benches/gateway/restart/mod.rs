//! Three warnings are on the air, and every gNB restarts at one instant. What the cells then broadcast is the judge.

mod amfs;
mod cbc;
mod form;

use std::cell::RefCell;
use std::time::Duration;

use pws_iwf::internals::codec::sbcap::Message;
use pws_iwf::internals::model::Cause;
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::cbc::{Cbc, describe};
use pws_iwf::internals::sim::load::percentile;
use tempfile::TempDir;
use tokio::time::{Instant, sleep, timeout};

use self::amfs::Core;
use self::cbc::Tally;
pub use self::form::Form;
use self::form::Plot;
use crate::alone;
use crate::options::OPTIONS;
use crate::subject::{Cost, Subject};
use crate::warnings::{CELLS_A_GNB, gnb};

const TICK: Duration = Duration::from_millis(10);
/// Looking at every cell holds up the peers, so it is done only in every so many ticks.
const TICKS_A_LOOK: usize = 20;
const QUIET: Duration = Duration::from_millis(500);
/// The gateway is stuck if nothing happens for this long, and never ends if it takes the second.
const STUCK_AFTER: Duration = Duration::from_secs(40);
const ENDLESS_AFTER: Duration = Duration::from_secs(600);

struct Outcome {
    plot: Plot,
    tally: Tally,
    whole_cells: usize,
    transfers: usize,
    /// Until every reload has its Response, and every cell its warnings.
    took: Duration,
    /// Until the AMFs get no more transfers.
    cost: Cost,
    /// From the CBC to each AMF, in order of length.
    primaries: Vec<Duration>,
    /// How late the peers' own thread woke, in order of length. That is part of each primary's time.
    lags: Vec<Duration>,
    /// Why the run was broken off.
    fault: Option<String>,
}

/// Sends the warnings, and returns when they are on the air and all is quiet.
async fn warn(cbc: &Cbc, plot: &Plot, core: &Core) -> Result<(), String> {
    let started = Instant::now();
    for request in plot.first_requests() {
        cbc.send(&request.encode()).await?;
        let mut is_answered = false;
        loop {
            let transfers = core.arrivals.transfers.get();
            match timeout(QUIET, cbc.receive()).await.ok().transpose()? {
                Some(Message::Response(response)) if response.cause == Cause::ACCEPTED => is_answered = true,
                Some(Message::Indication(_)) => {}
                Some(other) => return Err(format!("before the restart: {}", describe::message(&other))),
                None if is_answered && transfers == core.arrivals.transfers.get() => break,
                None if started.elapsed() > ENDLESS_AFTER => return Err("the first warnings never settle".into()),
                None => {}
            }
        }
    }
    if core.is_all_on_air() { Ok(()) } else { Err("the first warnings did not reach every cell".into()) }
}

struct Run<'a> {
    plot: &'a Plot,
    core: &'a Core,
    gateway: &'a Subject,
    tally: &'a RefCell<Tally>,
    took: Option<Duration>,
    lags: Vec<Duration>,
}

impl Run<'_> {
    /// Returns when the CBC is idle, every cell has its warnings, and all is quiet.
    async fn watch(&mut self, started: Instant) -> Result<(), String> {
        let mut progress = (0, started);
        loop {
            for _ in 0..TICKS_A_LOOK {
                let slept = Instant::now();
                sleep(TICK).await;
                self.lags.push(slept.elapsed().saturating_sub(TICK));
                if self.plot.form == Form::Faults && self.tally.borrow().restarts >= self.plot.gnbs / 10 {
                    self.core.amfs.last().unwrap().crash();
                }
            }
            self.gateway.check()?;
            let tally = self.tally.borrow();
            let so_far = tally.progress() + self.core.arrivals.transfers.get();
            if so_far != progress.0 {
                progress = (so_far, Instant::now());
            }
            if self.took.is_none() && tally.is_idle(self.plot.gnbs) && self.core.is_all_on_air() {
                self.took = Some(progress.1 - started);
            }
            let is_over = self.took.is_some() && unconfirmed(self.plot, &tally) == 0;
            match progress.1.elapsed() {
                quiet if is_over && quiet > QUIET => return Ok(()),
                quiet if quiet > STUCK_AFTER => return Err("nothing happens any more".into()),
                _ if started.elapsed() > ENDLESS_AFTER => return Err("it does not end".into()),
                _ => {}
            }
        }
    }
}

fn cells(plot: &Plot) -> usize {
    plot.gnbs as usize * CELLS_A_GNB as usize
}

/// The results for a cell and a warning that the CBC has asked for, and lacks.
fn unconfirmed(plot: &Plot, tally: &Tally) -> usize {
    if plot.form == Form::Results { plot.wanted().len() * cells(plot) - tally.confirmed.len() } else { 0 }
}

async fn run(transport: Transport, program: &str, plot: Plot) -> Outcome {
    let folder = TempDir::new().unwrap();
    let core = Core::start(&plot).await;
    let addresses: Vec<_> = core.amfs.iter().map(|amf| amf.address).collect();
    let gateway = Subject::gateway_with(program, transport, &addresses, &plot.settings(folder.path())).await;
    let cbc = gateway.cbc().await;
    for amf in &core.amfs {
        amf.subscribed().await;
    }
    let warned = warn(&cbc, &plot, &core).await;

    core.arrivals.transfers.set(0);
    (0..plot.gnbs).for_each(|id| core.network.restart(gnb(id).into()).unwrap());
    assert_eq!(core.whole_cells(), 0, "a restart must take the warnings off the air");
    let (started, cpu_before) = (Instant::now(), gateway.cpu());
    let tally = RefCell::default();
    let mut run = Run { plot: &plot, core: &core, gateway: &gateway, tally: &tally, took: None, lags: Vec::new() };
    let fault = match warned {
        Ok(()) => tokio::select! {
            fault = cbc::act(&cbc, &plot, &tally) => Some(fault),
            watched = run.watch(started) => watched.err(),
        },
        Err(fault) => Some(fault),
    };

    let Run { took, mut lags, .. } = run;
    let tally = tally.into_inner();
    let took = took.unwrap_or(started.elapsed());
    let arrivals = core.arrivals.primaries.take().into_iter();
    let times = arrivals.map(|((_, serial), arrived)| (tally.primaries[usize::from(serial)], arrived));
    let mut primaries: Vec<_> = times.filter(|it| it.0 < started + took).map(|(sent, came)| came - sent).collect();
    primaries.sort_unstable();
    lags.sort_unstable();
    let cost = Cost { cpu: gateway.cpu().saturating_sub(cpu_before), peak: gateway.memory("VmHWM") };
    let (whole_cells, transfers) = (core.whole_cells(), core.arrivals.transfers.get());
    Outcome { plot, tally, whole_cells, transfers, took, cost, primaries, lags, fault }
}

const HEADING: &str = "form         cells back  reloads refused transfers peak MiB  time s  to plain   CPU s  primary p50, p99 ms  peers' lag p99 ms";

impl Outcome {
    fn faults(&self) -> Vec<String> {
        let Tally { restarts, reloads, responses, .. } = self.tally;
        let counts = [
            (cells(&self.plot) - self.whole_cells, "cells lack a warning"),
            (self.plot.gnbs.saturating_sub(restarts) as usize, "restarts were not told"),
            (reloads.abs_diff(responses) as usize, "reloads do not have one Response"),
            (unconfirmed(&self.plot, &self.tally), "results did not come"),
        ];
        let counts = counts.into_iter().filter(|count| count.0 > 0).map(|(count, what)| format!("{count} {what}"));
        let refusal = self.tally.first_refusal.iter().map(|first| format!("the first refusal: {first}"));
        self.fault.iter().cloned().chain(counts).chain(refusal).collect()
    }

    /// True if the outcome is right.
    fn show(&self, name: &str, plain: Option<Duration>) -> bool {
        let ms = |times: &[Duration], share| percentile(times, share).as_secs_f64() * 1e3;
        let ratio = plain.map(|plain| format!("{:.2}", self.took.div_duration_f64(plain))).unwrap_or_default();
        print!("{name:<12} {:>10} {:>8} {:>7} ", self.whole_cells, self.tally.reloads, self.tally.refused);
        print!("{:>9} {:>8.1} {:>7.1} {ratio:>9} ", self.transfers, self.cost.peak, self.took.as_secs_f64());
        print!(
            "{:>7.2} {:>11.1} {:>8.1} ",
            self.cost.cpu.as_secs_f64(),
            ms(&self.primaries, 0.5),
            ms(&self.primaries, 0.99)
        );
        println!("{:>18.1}", ms(&self.lags, 0.99));
        let faults = self.faults();
        faults.iter().for_each(|fault| println!("  WRONG: {fault}"));
        faults.is_empty()
    }
}

/// Runs every form before it fails.
pub fn matrix(transport: Transport) {
    let gnbs = OPTIONS.gnbs;
    println!("{gnbs} gNBs with {} cells restart\n{HEADING}", u64::from(gnbs) * CELLS_A_GNB);
    let mut plain = None;
    let mut wrong = Vec::new();
    for &form in OPTIONS.forms() {
        let outcome = alone(run(transport, &OPTIONS.program, Plot::new(form, gnbs)));
        if !outcome.show(&form.to_string(), plain) {
            wrong.push(form.to_string());
        }
        if form == Form::Plain {
            plain = Some(outcome.took);
            if let Some(earlier) = &OPTIONS.against {
                alone(run(transport, earlier, Plot::new(form, gnbs))).show("  earlier", plain);
            }
        }
    }
    assert!(wrong.is_empty(), "the outcome is wrong in: {}", wrong.join(", "));
}

pub fn tenfold(transport: Transport) {
    let (few, many) = (OPTIONS.gnbs / 10, OPTIONS.gnbs);
    println!("{HEADING}");
    let cost = |gnbs: u32| {
        let outcome = alone(run(transport, &OPTIONS.program, Plot::new(Form::Plain, gnbs)));
        assert!(outcome.show(&format!("{gnbs} gNBs"), None), "the outcome is wrong");
        outcome.cost
    };
    // A small one comes before and after the large one, as the machine's speed drifts.
    let [before, large, after] = [few, many, few].map(cost);
    let small = Cost { cpu: (before.cpu + after.cpu) / 2, peak: before.peak.midpoint(after.peak) };
    small.compare(&format!("{few} to {many} gNBs"), large);
}
