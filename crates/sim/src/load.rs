//! `pws-sim load`: requests at a steady rate for a bounded time, and how they were answered.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::cbc::command::Connection;
use super::cbc::{Cbc, compose};
use crate::codec::sbcap::{Message, Request};
use crate::model::{Area, Millis, NrCell, Operation, Plmn, Warning, WarningId};
use crate::terminal::say;

/// The operator-specific identifiers (TS 23.041 9.4.1.2.2). No handset takes them for an alert.
const FIRST_ID: u16 = 0xa000;
const IDS: u64 = 0x1000;
const MAX_REQUESTS: f64 = 50e6;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    connection: Connection,
    /// Requests a second.
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    #[arg(long, default_value = "10s", value_parser = humantime::parse_duration)]
    duration: Duration,
    /// Each request names this many NR cells of the test network 001-01.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=16_384))]
    cells: u64,
    /// A request with no Response this long after the last one is lost.
    #[arg(long, default_value = "5s", value_parser = humantime::parse_duration)]
    patience: Duration,
}

/// The request of a number. Requests that follow each other do not depend on each other.
pub fn request(number: u64, cells: u64) -> Request {
    let id = WarningId { message: FIRST_ID + (number % IDS) as u16, serial: (number / IDS) as u16 };
    let warning = Warning { broadcasts: 1, period: 1, ..compose::text("Load test", None).unwrap_or_default() };
    let cells = (0..cells).filter_map(|cell| NrCell::new(Plmn([0x00, 0xf1, 0x10]), 4096 + cell)).collect();
    Request { area: Some(Area::NrCells(cells)), select_nr: true, ..Request::new(id, Operation::Write(warning)) }
}

/// The value below which a share of sorted times lie.
pub fn percentile(sorted: &[Duration], share: f64) -> Duration {
    sorted.get(((sorted.len() as f64 * share).ceil() as usize).saturating_sub(1)).copied().unwrap_or_default()
}

#[derive(Default)]
struct Tally {
    sent: u64,
    waiting: HashMap<WarningId, Instant>,
    times: Vec<Duration>,
    causes: BTreeMap<u8, u64>,
    errors: u64,
}

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        let planned = (f64::from(self.rate) * self.duration.as_secs_f64()).ceil();
        if !(1.0..=MAX_REQUESTS).contains(&planned) {
            return Err("--rate and --duration must make 1 to 50,000,000 requests".into());
        }
        let (cbc, tally) = (self.connection.open().await?, RefCell::new(Tally::default()));
        let (started, mut sending) = (Instant::now(), None);
        let drive = async {
            // A little longer than the plan, so that an IWF that keeps up is sent all of it.
            let sent =
                timeout(self.duration + Duration::from_millis(100), self.send(&cbc, planned as u64, &tally)).await;
            sending = Some(started.elapsed().max(self.duration));
            let deadline = Instant::now() + self.patience;
            while !tally.borrow().waiting.is_empty() && Instant::now() < deadline {
                sleep(Duration::from_millis(5)).await;
            }
            sent.unwrap_or(Ok(()))
        };
        let ended = tokio::select! {
            ended = drive => ended,
            fault = receive(&cbc, &tally) => Err(fault),
            () = show_progress(&tally) => Ok(()),
            () = super::program::interrupted() => Ok(()),
        };
        cbc.close().await;
        let clean = tally.into_inner().report(planned as u64, sending.unwrap_or(started.elapsed()));
        ended.and(if clean { Ok(()) } else { Err("some requests were lost or refused".into()) })
    }

    async fn send(&self, cbc: &Cbc, planned: u64, tally: &RefCell<Tally>) -> Result<(), String> {
        let (started, mut next) = (Instant::now(), request(0, self.cells));
        for number in 0..planned {
            let due = started + Duration::from_secs_f64(number as f64 / f64::from(self.rate));
            if due > Instant::now() {
                sleep_until(due).await;
            }
            next.id = request(number, 0).id;
            // The time counts from here, so waiting for room in the association is part of it.
            let (octets, at) = (next.encode(), Instant::now());
            cbc.send(&octets).await?;
            tally.borrow_mut().sent += 1;
            tally.borrow_mut().waiting.insert(next.id, at);
            tokio::task::coop::consume_budget().await;
        }
        Ok(())
    }
}

async fn receive(cbc: &Cbc, tally: &RefCell<Tally>) -> String {
    loop {
        let (message, mut tally) = (cbc.receive().await, tally.borrow_mut());
        match message {
            Ok(Message::Response(response)) => {
                if let Some(sent) = tally.waiting.remove(&response.id) {
                    tally.times.push(sent.elapsed());
                    *tally.causes.entry(response.cause.0).or_default() += 1;
                }
            }
            Ok(Message::ErrorIndication(_)) => tally.errors += 1,
            Ok(_) => {}
            Err(fault) => return fault,
        }
    }
}

async fn show_progress(tally: &RefCell<Tally>) {
    for second in 1.. {
        sleep(Duration::from_secs(1)).await;
        let tally = tally.borrow();
        eprintln!(
            "{second:>4} s: {} sent, {} answered, {} waiting",
            tally.sent,
            tally.times.len(),
            tally.waiting.len()
        );
    }
}

impl Tally {
    /// True if every request was accepted.
    fn report(mut self, planned: u64, sending: Duration) -> bool {
        self.times.sort_unstable();
        let accepted = self.causes.remove(&0).unwrap_or(0);
        say(format_args!(
            "sent {} of {planned} planned, {:.0} a second",
            self.sent,
            self.sent as f64 / sending.as_secs_f64()
        ));
        let refused: u64 = self.causes.values().sum();
        say(format_args!(
            "accepted {accepted}, refused {refused}, lost {}, Error Indications {}",
            self.waiting.len(),
            self.errors
        ));
        self.causes.iter().for_each(|(cause, count)| say(format_args!("  cause {cause}: {count}")));
        let [p50, p90, p99, p999, max] =
            [0.5, 0.9, 0.99, 0.999, 1.0].map(|share| Millis(percentile(&self.times, share)));
        say(format_args!("request to Response in ms: p50 {p50}, p90 {p90}, p99 {p99}, p99.9 {p999}, max {max}"));
        accepted == self.sent
    }
}
