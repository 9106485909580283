//! A replica's life, and the driver's part: gives its `Iwf` inputs, and acts on the outputs.

use std::collections::BTreeMap;
use std::time::Duration;

use uuid::Uuid;

use super::wire::{Connection, ExchangeId};
use super::{Step, World};
use crate::codec::sbcap::Response;
use crate::iwf::cbcs::AssociationId;
use crate::iwf::event::Event;
use crate::iwf::request::Seq;
use crate::iwf::{CallId, Input, Iwf, Output, Setup};
use crate::model::{Origin, Peer, Time};
use crate::simulation::history::{Handled, Run, RunId};
use crate::simulation::scenario::amf_name;

/// How soon a CBC connects to a replica that has started, or tries again.
pub const RECONNECT: Duration = Duration::from_millis(300);

pub struct Replica {
    pub iwf: Iwf,
    pub number: usize,
    pub is_listening: bool,
    /// How long after its end it starts again.
    pub away: Duration,
    /// With their CBCs.
    pub associations: BTreeMap<AssociationId, usize>,
    /// Those that have ended unnoticed, with the messages sent into them.
    pub unsent: BTreeMap<AssociationId, usize>,
    /// It reads its next request no earlier.
    pub reads_at: Time,
    pub connections: BTreeMap<Peer, Connection>,
    pub calls: BTreeMap<CallId, ExchangeId>,
    /// The requests that it has read, by their time, with their associations.
    pub arrivals: BTreeMap<Time, (usize, AssociationId)>,
    /// The requests that it has admitted.
    pub requests: BTreeMap<Seq, usize>,
    /// The last that it has sent.
    pub response: Option<Response>,
}

impl World<'_> {
    pub(super) fn start(&mut self, number: usize) {
        let run = self.history.runs.len();
        self.trace(format_args!("replica {number} starts as run {run}"));
        let setup = Setup {
            settings: self.settings.clone(),
            nf_id: Uuid::from_u128(0x100 + run as u128),
            callback_root: Origin::of(([10, 7, 0, number as u8], 8080).into(), false).url(),
            callback_secret: format!("secret-of-run-{run}"),
            max_associations: 16,
            check_as: None,
        };
        let replica = Replica {
            iwf: Iwf::new(self.now, setup),
            number,
            is_listening: true,
            away: Duration::ZERO,
            associations: BTreeMap::new(),
            unsent: BTreeMap::new(),
            reads_at: self.now,
            connections: BTreeMap::new(),
            calls: BTreeMap::new(),
            arrivals: BTreeMap::new(),
            requests: BTreeMap::new(),
            response: None,
        };
        self.replicas.insert(run, replica);
        self.history.runs.push(Run {
            started: self.now,
            ended: Time::NEVER,
            is_killed: false,
            events: Vec::new(),
            notified: Vec::new(),
            told: Vec::new(),
            has_noticed_late: false,
            cbcs: Vec::new(),
            in_progress: 0,
            amfs: Vec::new(),
        });
        self.give(run, Input::Timeout);
        for cbc in 0..self.scenario.cbcs {
            self.after(RECONNECT, Step::CbcConnects { cbc, replica: number });
        }
    }

    pub(super) fn run_of(&self, number: usize) -> Option<RunId> {
        self.replicas.iter().find(|(_, replica)| replica.number == number).map(|(&run, _)| run)
    }

    pub(super) fn kill(&mut self, number: usize, away: Duration) {
        if let Some(run) = self.run_of(number) {
            self.history.runs[run].is_killed = true;
            self.end(run, away);
        }
    }

    pub(super) fn shut_down(&mut self, number: usize, away: Duration) {
        if let Some(run) = self.run_of(number) {
            self.replicas.entry(run).and_modify(|replica| replica.away = away);
            self.give(run, Input::ShutDown);
        }
    }

    fn end(&mut self, run: RunId, away: Duration) {
        self.close_associations(run);
        let Some(replica) = self.replicas.remove(&run) else { return };
        self.trace(format_args!("run {run} ends"));
        self.history.runs[run].ended = self.now;
        self.after(away, Step::Start { replica: replica.number });
    }

    /// What comes for a run that has ended is lost.
    pub(super) fn give(&mut self, run: RunId, input: Input) {
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        replica.iwf.handle(self.now, input);
        while let Some(output) = self.replicas.get_mut(&run).and_then(|replica| replica.iwf.poll_output()) {
            self.act(run, output);
        }
    }

    fn act(&mut self, run: RunId, output: Output) {
        match output {
            Output::SendToCbc(association, octets) => self.cbc_reads(run, association, &octets),
            Output::Dismiss(association, _) => self.close_association(run, association, RECONNECT),
            Output::StopListening => _ = self.replicas.entry(run).and_modify(|replica| replica.is_listening = false),
            Output::CloseAssociations => self.close_associations(run),
            Output::Call(id, call) => self.call(run, id, call),
            Output::Withdraw(id) => self.withdraw(run, id),
            Output::Connect(peer, url) => self.connect_ahead(run, peer, url),
            Output::Disconnect(peer) => self.close_connection(run, peer),
            Output::Forget(_) => {}
            Output::Resolve(host) => {
                self.at(self.now, Step::Input(run, Input::Resolved { host, addresses: Vec::new() }))
            }
            Output::Event(event) => self.note(run, event),
            Output::Exit => self.end(run, self.replicas[&run].away),
        }
    }

    pub(super) fn handled(&mut self, run: RunId, request: usize) -> Option<&mut Handled> {
        self.history.requests[request].handled.iter_mut().find(|handled| handled.run == run)
    }

    fn admitted(&mut self, run: RunId, seq: Seq) -> Option<&mut Handled> {
        let request = *self.replicas.get(&run)?.requests.get(&seq)?;
        self.handled(run, request)
    }

    fn amf_named(&self, name: &str) -> Option<usize> {
        (0..self.scenario.amfs.len()).find(|&amf| amf_name(amf) == name)
    }

    /// Files what the gateway says of a request with that request.
    fn note(&mut self, run: RunId, event: Event) {
        self.trace_event(run, &event);
        let now = self.now;
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        match &event {
            Event::Admitted(admitted) => {
                let request = replica.arrivals.get(&admitted.arrived).map(|&(request, _)| request);
                replica.requests.extend(request.map(|request| (admitted.seq, request)));
            }
            Event::Responded { took, procedure, id, cause, .. } => {
                // One that has no association left is only told of.
                let unsent = Response {
                    procedure: *procedure,
                    id: *id,
                    cause: *cause,
                    diagnostics: None,
                    unknown_legacy_tais: Vec::new(),
                    unknown_tais: Vec::new(),
                };
                let response = replica.response.take().unwrap_or(unsent);
                let arrival = replica.arrivals.get(&(Time::START + (now.since_start() - *took))).copied();
                if let Some(handled) = arrival.and_then(|(request, _)| self.handled(run, request)) {
                    handled.responses.push((now, response));
                }
            }
            Event::Transfer { request, amf, step, .. } => {
                let amf = self.amf_named(amf);
                if let Some((handled, amf)) = self.admitted(run, request.seq).zip(amf) {
                    handled.steps.push((amf, step.clone()));
                }
            }
            Event::Summary(summary) => {
                if let Some(handled) = self.admitted(run, summary.request.seq) {
                    handled.summary = Some(summary.clone());
                }
            }
            _ => {}
        }
        self.history.runs[run].events.push((now, event));
    }

    fn trace_event(&self, run: RunId, event: &Event) {
        if !self.traces {
            return;
        }
        let number = |seq: Seq| self.replicas[&run].requests.get(&seq).map_or("none".into(), usize::to_string);
        let amf = |name: &str| self.amf_named(name).unwrap_or_default();
        let what = match event {
            Event::Transfer { request, amf: name, rat, step } => {
                format!("#{} at AMF {}, {rat:?}: {step:?}", number(request.seq), amf(name))
            }
            Event::Responded { id, cause, .. } => format!("answers {}/{} with {}", id.message, id.serial, cause.0),
            Event::Amf { name, change } => format!("AMF {}: {change:?}", amf(name)),
            Event::Nrf(change) => format!("NRF: {change:?}"),
            Event::Indication(step) => format!("{step:?}"),
            _ => return,
        };
        self.trace(format_args!("run {run}: {what}"));
    }

    pub(super) fn record_replicas(&mut self) {
        for (&run, replica) in &self.replicas {
            let amfs = replica.iwf.amfs().filter_map(|amf| self.amf_named(amf.name)).collect();
            let record = &mut self.history.runs[run];
            record.cbcs = replica.associations.values().copied().collect();
            record.in_progress = replica.iwf.deliveries().in_progress();
            record.amfs = amfs;
        }
    }
}
