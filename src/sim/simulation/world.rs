//! Plays a scenario: stands in for the sockets and the clock around the delivery engine, and records what happens.
//!
//! An AMF here acts on an attempt before that attempt ends, or never. `docs/reliability.md` says why that is assumed.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;

use super::Rule;
use super::scenario::{Fault, REDELIVER_FOR, Scenario, TIMEOUT};
use crate::codec::namf::transfer;
use crate::codec::sbcap::{self, Message};
use crate::interwork::{Ruling, judge};
use crate::model::{Cause, Outcome, Rat, TacRange, WarningId};
use crate::n50::delivery::{Action, AmfId, Attempt, Engine, Errand, Origin, Report, Rules};
use crate::sim::ran::{Part, Ran};
use crate::telemetry::Dropped;
use crate::tools::say;

/// What each cell broadcasts, in the layout's order.
pub type Air = Vec<Vec<(WarningId, Part)>>;

/// An AMF has passed a request on to its nodes.
pub struct Applied {
    pub request: usize,
    pub amf: usize,
    pub rat: Rat,
    /// When the attempt left the gateway.
    pub left: Duration,
    pub air: Air,
}

/// What the gateway has said of one request.
#[derive(Default)]
pub struct Record {
    pub answers: Vec<(Duration, Cause)>,
    pub report: Option<Report>,
    pub dropped: Vec<(usize, Dropped)>,
    pub last_left: Option<Duration>,
}

#[derive(Default)]
pub struct History {
    pub applied: Vec<Applied>,
    pub records: Vec<Record>,
    pub repeats: usize,
    pub left_in_progress: usize,
}

#[derive(Clone)]
struct Flight {
    attempt: Attempt,
    amf: usize,
    errand: Rc<Errand>,
    target: usize,
}

enum Event {
    Request(usize),
    Disconnect,
    Returns(usize),
    Leaves(Flight),
    /// With when it left, and when it ends; and whether its answer is lost.
    Arrives(Flight, Duration, Duration, bool),
    Stalls(Flight),
    Ends(Flight, Outcome),
}

struct World<'a> {
    scenario: &'a Scenario,
    rng: Rng,
    engine: Engine,
    ran: Ran,
    now: Duration,
    events: BTreeMap<(Duration, usize), Event>,
    scheduled: usize,
    association: u64,
    history: History,
    traces: bool,
}

/// The simulation names each request's CBC after the request's index.
fn index(errand: &Errand) -> usize {
    errand.origin.name.parse().unwrap_or_default()
}

pub fn play(scenario: &Scenario, without: Option<Rule>, traces: bool) -> History {
    let (keeps_order, drops_covered) = (without != Some(Rule::Ordering), without != Some(Rule::Cover));
    let mut world = World {
        scenario,
        rng: Rng::with_seed(!scenario.seed),
        engine: Engine::new(Rules { keeps_order, drops_covered, ..Rules::new(TIMEOUT, REDELIVER_FOR) }),
        ran: Ran::new(scenario.layout.clone()),
        now: Duration::ZERO,
        events: BTreeMap::new(),
        scheduled: 0,
        association: 0,
        history: History {
            records: scenario.requests.iter().map(|_| Record::default()).collect(),
            ..History::default()
        },
        traces,
    };
    for (number, amf) in scenario.amfs.iter().enumerate() {
        world.trace(format_args!("AMF {number}: {amf:?}"));
        let tais = world.ran.tais(&amf.served).into_iter().filter(|_| amf.tells_tais);
        world.engine.serve_amf(AmfId(number as u32), number.to_string().into(), tais.map(TacRange::from).collect());
        let outages = amf.faults.iter().filter(|(span, fault)| *fault == Fault::Down && span.end < Duration::MAX);
        outages.for_each(|(span, _)| world.at(span.end + Duration::from_millis(300), Event::Returns(number)));
    }
    scenario.requests.iter().enumerate().for_each(|(number, (at, _))| world.at(*at, Event::Request(number)));
    scenario.disconnects.iter().for_each(|at| world.at(*at, Event::Disconnect));
    world.run();
    History { left_in_progress: world.engine.in_progress(), ..world.history }
}

impl World<'_> {
    fn trace(&self, what: std::fmt::Arguments<'_>) {
        if self.traces {
            say(format_args!("{:9.4} {what}", self.now.as_secs_f64()));
        }
    }

    fn at(&mut self, time: Duration, event: Event) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }

    fn micros(&mut self, most: u64) -> Duration {
        Duration::from_micros(self.rng.u64(1..most))
    }

    fn run(&mut self) {
        // The bound is far above any honest run, and turns a livelock into a finding.
        for _ in 0..200_000 {
            let next = self.events.first_key_value().map(|(key, _)| key.0);
            if let Some(timer) = self.engine.next_timer().filter(|&timer| next.is_none_or(|next| timer < next)) {
                self.now = self.now.max(timer);
                self.engine.tick(self.now);
            } else if let Some(((time, _), event)) = self.events.pop_first() {
                self.now = time;
                self.happen(event);
            } else {
                return;
            }
            while let Some(action) = self.engine.next_action() {
                self.perform(action);
            }
        }
    }

    fn happen(&mut self, event: Event) {
        match event {
            Event::Request(number) => self.request(number),
            Event::Disconnect => {
                self.trace(format_args!("the CBC connects anew"));
                self.engine.association_ended(self.now, self.association);
                self.association += 1;
            }
            Event::Returns(amf) => self.engine.amf_returned(self.now, AmfId(amf as u32)),
            Event::Leaves(flight) => self.leave(flight),
            Event::Arrives(flight, left, ends, is_lost) => {
                let accepted = self.apply(&flight, left);
                self.at(ends, Event::Ends(flight, if is_lost { Outcome::Unanswered("lost".into()) } else { accepted }));
            }
            Event::Stalls(flight) => {
                self.trace(format_args!("#{} at AMF {}: stalls", index(&flight.errand), flight.amf));
                self.engine.attempt_stalled(self.now, flight.attempt);
            }
            Event::Ends(flight, outcome) => {
                self.trace(format_args!("#{} at AMF {}: {outcome}", index(&flight.errand), flight.amf));
                self.engine.attempt_ended(self.now, flight.attempt, outcome);
            }
        }
    }

    fn request(&mut self, number: usize) {
        let request = &self.scenario.requests[number].1;
        match judge(sbcap::decode(&request.encode()), &self.scenario.policy).ruling {
            Ruling::Forward(plan) => {
                self.trace(format_args!(
                    "#{number} {:?} {:?} test={} {:?}",
                    plan.id, plan.operation, plan.dry_run, plan.targets
                ));
                let origin = Origin { association: self.association, name: number.to_string().into() };
                self.engine.submit(self.now, Errand::new(plan, origin));
            }
            Ruling::Refuse { reply: Message::Response(response), .. } => {
                self.history.records[number].answers.push((self.now, response.cause))
            }
            _ => {}
        }
    }

    fn leave(&mut self, flight: Flight) {
        let (now, limit) = (self.now, self.now + 3 * TIMEOUT);
        let faults = &self.scenario.amfs[flight.amf].faults;
        let fault = faults.iter().find(|(span, _)| span.contains(&now)).map(|found| found.1);
        let fault = fault.filter(|&fault| fault == Fault::Down || self.rng.u8(..8) > 0);
        if !self.engine.is_wanted(flight.attempt) || fault == Some(Fault::Down) {
            return self.at(now, Event::Ends(flight, Outcome::NotProcessed("not sent".into())));
        }
        self.history.records[index(&flight.errand)].last_left = Some(now);
        let arrives = now + self.micros(if fault == Some(Fault::Slow) { 4_000_000 } else { 20_000 });
        let answered = arrives + self.micros(if fault == Some(Fault::Slow) { 1_000_000 } else { 20_000 });
        let crash = faults.iter().find(|(span, fault)| *fault == Fault::Down && (now..answered).contains(&span.start));
        let ends = match (crash, fault) {
            (Some((span, _)), _) => span.start,
            (_, Some(Fault::LosesRequests | Fault::LosesAnswers)) if self.rng.bool() => limit,
            _ => answered,
        };
        // An attempt stalls early only if its whole connection is silent.
        let stalls = now + if self.rng.u8(..4) > 0 { TIMEOUT / 3 } else { TIMEOUT };
        if stalls < ends {
            self.at(stalls, Event::Stalls(flight.clone()));
        }
        let refusal = |status, namf_cause, retry_after| Outcome::Refused {
            status,
            namf_cause,
            retry_after,
            detail: String::new(),
        };
        let outcome = match fault {
            _ if ends < arrives => Outcome::Unanswered("lost".into()),
            Some(Fault::LosesRequests) => Outcome::Unanswered("lost".into()),
            Some(Fault::Overloaded) => {
                refusal(503, None, self.rng.bool().then(|| Duration::from_secs(self.rng.u64(..5))))
            }
            Some(Fault::Refuses) => refusal(403, Some(11), None),
            _ => {
                return self.at(
                    arrives,
                    Event::Arrives(flight, now, ends, crash.is_some() || fault == Some(Fault::LosesAnswers)),
                );
            }
        };
        self.at(ends, Event::Ends(flight, outcome));
    }

    /// The AMF reads the very body that the gateway would send.
    fn apply(&mut self, flight: &Flight, left: Duration) -> Outcome {
        let body = flight.errand.body(flight.target, "");
        let mut unknown_tais = Vec::new();
        if let Some(request) = body.and_then(|body| transfer::read_request(&body.content_type, &body.octets).ok()) {
            for target in &request.targets {
                self.trace(format_args!("#{} at AMF {}: reaches the RAN", index(&flight.errand), flight.amf));
                let served = &self.scenario.amfs[flight.amf].served;
                unknown_tais = self.ran.transfer(self.now, served, request.id, &request.operation, target).unknown_tais;
                let air = self
                    .ran
                    .on_air(self.now)
                    .map(|cell| cell.broadcasts.iter().map(|it| (it.id, it.part)).collect())
                    .collect();
                self.history.applied.push(Applied {
                    request: index(&flight.errand),
                    amf: flight.amf,
                    rat: target.rat,
                    left,
                    air,
                });
            }
        }
        Outcome::Accepted { unknown_tais }
    }

    fn perform(&mut self, action: Action) {
        match action {
            Action::Send { attempt, amf, errand, target } => {
                self.trace(format_args!("#{} at AMF {}: target {target} is sent", index(&errand), amf.0));
                let leaves = self.now + self.micros(2000);
                self.at(leaves, Event::Leaves(Flight { attempt, amf: amf.0 as usize, errand, target }));
            }
            Action::Answer { errand, response, .. } => {
                self.trace(format_args!("#{} is answered with cause {}", index(&errand), response.cause.0));
                self.history.records[index(&errand)].answers.push((self.now, response.cause));
            }
            Action::Report(report) => {
                let number = index(&report.errand);
                self.history.records[number].report = Some(report);
            }
            Action::Dropped { errand, amf, reason } => {
                self.trace(format_args!("#{} at AMF {amf}: dropped, {}", index(&errand), reason.label()));
                self.history.records[index(&errand)].dropped.push((amf.parse().unwrap_or_default(), reason));
            }
            Action::Repeated { .. } => self.history.repeats += 1,
            Action::TakenLate { .. } => {}
        }
    }
}
