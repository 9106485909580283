//! How long an ETWS primary or a presidential alert takes when 1,000 reloads are in front of it.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::load::percentile;
use tokio::time::sleep;

use crate::peers::{accepted, all_read, bare_amf};
use crate::relay::ONLY_READ;
use crate::subject::Subject;
use crate::warnings::{EXTREME, PRESIDENTIAL, cmas, etws_primary, reload};

const RELOADS: u32 = 1000;
const SLOW_ANSWER: Duration = Duration::from_millis(300);
const PAUSE: Duration = Duration::from_millis(5);
/// Of each urgent request behind waiting reloads, and at least as many when idle.
const SAMPLES: usize = 500;
const BURSTS: usize = 21;

async fn send_all(cbc: &Cbc, messages: &[Vec<u8>]) {
    for message in messages {
        cbc.send(message).await.unwrap();
    }
}

/// Gives the time to its Response, and how many other Responses came before that.
async fn time(cbc: &Cbc, urgent: &Request) -> (Duration, usize) {
    let octets = urgent.encode();
    let sent = Instant::now();
    cbc.send(&octets).await.unwrap();
    let mut others = 0;
    while accepted(cbc).await != urgent.id {
        others += 1;
    }
    (sent.elapsed(), others)
}

async fn drain(cbc: &Cbc, responses: usize) {
    for _ in 0..responses {
        accepted(cbc).await;
    }
}

/// From the moment that the gateway has read the reloads, for as long as a fifth of them have no Response.
async fn while_reloads_wait(cbc: &Cbc, urgent: &Request, reloads: &[Vec<u8>]) -> Vec<Duration> {
    send_all(cbc, reloads).await;
    let mut unanswered = reloads.len() - all_read(cbc).await;
    let mut times = Vec::new();
    while unanswered > reloads.len() / 5 {
        let (took, others) = time(cbc, urgent).await;
        times.push(took);
        unanswered -= others;
        let pause = tokio::time::timeout(PAUSE, async {
            loop {
                accepted(cbc).await;
                unanswered -= 1;
            }
        });
        _ = pause.await;
    }
    drain(cbc, unanswered).await;
    times
}

fn percentiles(mut times: Vec<Duration>) -> [Duration; 2] {
    times.sort_unstable();
    [0.5, 0.99].map(|share| percentile(&times, share))
}

/// The two kinds of sample take turns, so that a change in the machine's load hits both.
async fn behind_waiting(cbc: &Cbc, name: &str, urgent: &Request, reloads: &[Vec<u8>]) {
    let (mut idle, mut behind) = (Vec::new(), Vec::new());
    while behind.len() < SAMPLES {
        behind.extend(while_reloads_wait(cbc, urgent, reloads).await);
        while idle.len() < behind.len() {
            sleep(PAUSE).await;
            idle.push(time(cbc, urgent).await.0);
        }
    }
    let ([idle_p50, idle_p99], [p50, p99]) = (percentiles(idle), percentiles(behind));
    print!("{name}: idle p50 {idle_p50:.2?}, p99 {idle_p99:.2?}; ");
    println!("behind waiting reloads p50 {p50:.2?}, p99 {p99:.2?} ({:.1} times)", p99.div_duration_f64(idle_p99));
}

/// Both times run from the first reload's sending to the last request's Response.
async fn behind_unread(cbc: &Cbc, reader: &Cbc, name: &str, urgent: &Request, reloads: &[Vec<u8>]) {
    let (mut own, mut only_read, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..BURSTS {
        let started = Instant::now();
        send_all(reader, reloads).await;
        reader.send(&etws_primary().encode()).await.unwrap();
        accepted(reader).await;
        let reading = started.elapsed();

        let started = Instant::now();
        send_all(cbc, reloads).await;
        let (_, others) = time(cbc, urgent).await;
        let took = started.elapsed();
        drain(cbc, reloads.len() - others).await;

        own.push(took);
        only_read.push(reading);
        ratios.push(took.div_duration_f64(reading));
    }
    ratios.sort_by(f64::total_cmp);
    let (own, only_read) = (percentiles(own)[0], percentiles(only_read)[0]);
    let (ratio, least, most) = (ratios[BURSTS / 2], ratios[0], ratios[BURSTS - 1]);
    print!("{name}: behind unread reloads {own:.1?}, only to read them {only_read:.1?}; ");
    println!("{ratio:.2} times ({least:.2} to {most:.2})");
}

pub async fn run(transport: Transport) {
    let delay = Rc::new(Cell::new(Duration::ZERO));
    let amf = bare_amf(delay.clone()).await;
    let gateway = Subject::gateway(transport, &[amf]).await;
    let relay = Subject::relay(transport, amf, &[ONLY_READ]).await;
    let (cbc, reader) = (gateway.cbc().await, relay.cbc().await);
    // The reloads of a presidential alert share the urgent connection.
    let active = [cmas(PRESIDENTIAL, 1), cmas(EXTREME, 1)];
    let reloads: Vec<_> = (0..RELOADS).map(|number| reload(&active[number as usize % 2], number / 2)).collect();
    for (name, urgent) in [("an ETWS primary", etws_primary()), ("a presidential alert", cmas(PRESIDENTIAL, 2))] {
        delay.set(SLOW_ANSWER);
        behind_waiting(&cbc, name, &urgent, &reloads).await;
        delay.set(Duration::ZERO);
        behind_unread(&cbc, &reader, name, &urgent, &reloads).await;
    }
}
