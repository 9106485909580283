//! Plays a scenario: stands in for the clock, the sockets and every peer, and keeps the history.
//!
//! An AMF here acts on a call before that call ends at the gateway, or never.

mod amf;
mod cbc;
mod nrf;
mod ran;
mod reloads;
mod replica;
mod transfers;
mod wire;

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;

use self::amf::Amf;
use self::nrf::Nrf;
use self::replica::Replica;
use self::wire::{Exchange, ExchangeId};
use super::history::{History, News, RunId};
use super::scenario::{AmfFault, Happening, Scenario};
use crate::codec::namf::notify::Notification;
use crate::codec::sbcap::Request;
use crate::config::Loaded;
use crate::iwf::Input;
use crate::iwf::cbcs::AssociationId;
use crate::model::{Answer, Fault, Peer, Time};
use crate::ran::{Handset, Manner, Ran};
use crate::terminal::say;

/// Far above any honest play. It turns a livelock into a finding.
const MAX_STEPS: usize = 100_000;

enum Step {
    Happens(usize),
    Start {
        replica: usize,
    },
    Input(RunId, Input),
    CbcConnects {
        cbc: usize,
        replica: usize,
    },
    AssociationEnds(RunId, AssociationId),
    /// A request, by its index, comes to a replica.
    RequestArrives {
        run: RunId,
        association: AssociationId,
        request: usize,
    },
    /// The CBC sends the first reload of its queue.
    Reloads,
    /// The CBC sends a request again that has failed.
    Resends(usize),
    SettingsChange,
    CallLeaves(ExchangeId),
    CallArrives(ExchangeId),
    CallStalls(ExchangeId, Fault),
    CallEnds(ExchangeId, Result<Answer, Fault>),
    MayBeIdle(RunId, Peer),
    AmfGoes {
        amf: usize,
        forgets: bool,
    },
    NotificationArrives {
        amf: usize,
        callback: Rc<str>,
        notification: Box<Notification>,
        news: News,
    },
}

struct World<'a> {
    scenario: &'a Scenario,
    settings: Rc<Loaded>,
    rng: Rng,
    now: Time,
    /// With a number that keeps the order of equal times.
    agenda: BTreeMap<(Time, u64), Step>,
    /// The last number given to a step, an association, a connection or an exchange.
    numbers: u64,
    /// Those that live.
    replicas: BTreeMap<RunId, Replica>,
    exchanges: BTreeMap<ExchangeId, Exchange>,
    amfs: Vec<Amf>,
    nrf: Nrf,
    ran: Ran,
    /// The reloads that the CBC has yet to send.
    reloads: VecDeque<Request>,
    history: History,
    traces: bool,
}

pub fn play(scenario: &Scenario, traces: bool) -> History {
    let settings = match scenario.settings(Time::START) {
        Ok(settings) => Rc::new(settings),
        Err(fault) => {
            return History { complaints: vec![("the settings", fault)], ..History::default() };
        }
    };
    let mut ran = Ran::new(scenario.layout.clone()).with_reading(scenario.reading);
    if let Some(node) = scenario.ocudu {
        ran.set_manner(node, Manner::Ocudu).expect("it is drawn from the layout");
    }
    let handsets = vec![Handset::default(); scenario.layout.cells().len()];
    let mut world = World {
        scenario,
        settings,
        rng: Rng::with_seed(!scenario.seed),
        now: Time::START,
        agenda: BTreeMap::new(),
        numbers: 0,
        replicas: BTreeMap::new(),
        exchanges: BTreeMap::new(),
        amfs: scenario.amfs.iter().map(|_| Amf::default()).collect(),
        nrf: Nrf::default(),
        ran,
        reloads: VecDeque::new(),
        history: History { handsets, ..History::default() },
        traces,
    };
    world.plan();
    world.run();
    world.finish()
}

impl World<'_> {
    fn trace(&self, what: std::fmt::Arguments<'_>) {
        if self.traces {
            say(format_args!("{:9.4} {what}", self.now.since_start().as_secs_f64()));
        }
    }

    fn complain(&mut self, check: &'static str, complaint: String) {
        self.history.complaints.push((check, complaint));
    }

    fn next_number(&mut self) -> u64 {
        self.numbers += 1;
        self.numbers
    }

    fn at(&mut self, time: Time, step: Step) {
        let number = self.next_number();
        self.agenda.insert((time, number), step);
    }

    fn after(&mut self, span: Duration, step: Step) {
        self.at(self.now + span, step);
    }

    /// More than nothing, and less than `most`.
    fn up_to(&mut self, most: Duration) -> Duration {
        Duration::from_micros(self.rng.u64(1..most.as_micros() as u64))
    }

    fn plan(&mut self) {
        let scenario = self.scenario;
        self.at(scenario.settings_change, Step::SettingsChange);
        for replica in 0..scenario.replicas() {
            self.at(Time::START, Step::Start { replica });
        }
        for (amf, plan) in scenario.amfs.iter().enumerate() {
            self.at(plan.moves_at, Step::AmfGoes { amf, forgets: false });
            for (span, fault) in &plan.faults.0 {
                if matches!(fault, AmfFault::Restarts | AmfFault::CutOff) {
                    self.at(span.start, Step::AmfGoes { amf, forgets: *fault == AmfFault::Restarts });
                }
            }
        }
        for (index, (at, _)) in scenario.happenings.iter().enumerate() {
            self.at(*at, Step::Happens(index));
        }
    }

    fn run(&mut self) {
        for _ in 0..MAX_STEPS {
            let planned = self.agenda.first_key_value().map_or(Time::NEVER, |((time, _), _)| *time);
            let timer = self.replicas.iter().map(|(&run, replica)| (replica.iwf.poll_timeout(), run)).min();
            let timer = timer.filter(|&(time, _)| time < planned);
            let next = timer.map_or(planned, |(time, _)| time);
            if next > self.scenario.end {
                return;
            }
            self.now = self.now.max(next);
            if let Some((_, run)) = timer {
                self.give(run, Input::Timeout);
            } else if let Some((_, step)) = self.agenda.pop_first() {
                self.take(step);
            }
        }
        self.complain("rest", "the gateway never comes to rest".into());
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Happens(index) => self.happen(&self.scenario.happenings[index].1),
            Step::Start { replica } => self.start(replica),
            Step::Input(run, input) => self.give(run, input),
            Step::CbcConnects { cbc, replica } => self.connect_cbc(cbc, replica),
            Step::RequestArrives { run, association, request } => self.request_arrives(run, association, request),
            Step::AssociationEnds(run, association) => self.association_ends(run, association),
            Step::Reloads => self.send_reload(),
            Step::Resends(request) => self.resend(request),
            Step::SettingsChange => self.change_settings(),
            Step::CallLeaves(exchange) => self.call_leaves(exchange),
            Step::CallArrives(exchange) => self.call_arrives(exchange),
            Step::CallStalls(exchange, fault) => self.call_stalls(exchange, fault),
            Step::CallEnds(exchange, result) => self.call_ends(exchange, result),
            Step::MayBeIdle(run, peer) => self.close_if_idle(run, peer),
            Step::AmfGoes { amf, forgets } => self.amf_goes(amf, forgets),
            Step::NotificationArrives { amf, callback, notification, news } => {
                self.notification_arrives(amf, &callback, notification, news);
            }
        }
    }

    fn happen(&mut self, happening: &Happening) {
        if !matches!(happening, Happening::Request { .. }) {
            self.trace(format_args!("{happening:?}"));
        }
        match *happening {
            Happening::Request { cbc, ref request } => self.send(cbc, (**request).clone(), false),
            Happening::Restart(unit) => self.node_event(unit, true),
            Happening::Failure(unit) => self.node_event(unit, false),
            Happening::Disconnect { cbc, replica, away } => self.disconnect(cbc, replica, away),
            Happening::Kill { replica, away } => self.kill(replica, away),
            Happening::ShutDown { replica, away } => self.shut_down(replica, away),
            Happening::Lag { replica, span } => self.lag(replica, span),
        }
    }

    fn finish(mut self) -> History {
        self.now = self.scenario.end;
        self.record_replicas();
        self.record_subscriptions();
        self.record_acceptances();
        History { air: self.air(), ..self.history }
    }
}
