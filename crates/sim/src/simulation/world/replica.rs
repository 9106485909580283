//! A replica's life, and the driver's part: gives its `Iwf` inputs, and acts on the outputs.

use std::collections::BTreeMap;
use std::time::Duration;

use uuid::Uuid;

use super::wire::{Connection, ExchangeId};
use super::{Step, World};
use crate::iwf::cbcs::AssociationId;
use crate::iwf::event::Event;
use crate::iwf::{CallId, Input, Iwf, Output, Setup};
use crate::ledger::Entry;
use crate::model::{AmfId, Origin, Peer, Time};
use crate::simulation::history::{Run, RunId, Statement};
use crate::simulation::mutation::Mutation;
use crate::simulation::scenario::Amf;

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
    /// The requests that it has read, with their associations.
    pub read: Vec<(usize, AssociationId)>,
    /// The AMFs whose callback paths it no longer serves.
    pub forgotten: Vec<AmfId>,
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
            read: Vec::new(),
            forgotten: Vec::new(),
        };
        self.replicas.insert(run, replica);
        let listed = |amf: &Amf| match self.scenario.nrf {
            None if self.now < amf.listed.end => amf.listed.start.max(self.now),
            _ => Time::NEVER,
        };
        let learnt = self.scenario.amfs.iter().map(listed).collect();
        self.history.runs.push(Run { started: self.now, ended: Time::NEVER, learnt, ..Run::default() });
        self.give(run, Input::Timeout);
        for cbc in 0..self.scenario.cbcs {
            self.after(RECONNECT, Step::CbcConnects { cbc, replica: number });
        }
    }

    pub(super) fn change_settings(&mut self) {
        self.trace(format_args!("the settings are reloaded"));
        match self.scenario.settings(self.now) {
            Ok(settings) => self.settings = settings.into(),
            Err(fault) => self.complain("the settings", fault),
        }
        for run in Vec::from_iter(self.replicas.keys().copied()) {
            self.give(run, Input::Reload(self.settings.clone()));
        }
    }

    pub(super) fn run_of(&self, number: usize) -> Option<RunId> {
        self.replicas.iter().find(|(_, replica)| replica.number == number).map(|(&run, _)| run)
    }

    pub(super) fn kill(&mut self, number: usize, away: Duration) {
        if let Some(run) = self.run_of(number) {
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
            Output::Forget(amf) => _ = self.replicas.entry(run).and_modify(|replica| replica.forgotten.push(amf)),
            Output::Resolve(host) => {
                self.at(self.now, Step::Input(run, Input::Resolved { host, addresses: Vec::new() }))
            }
            Output::Event(event) => self.note(run, event),
            Output::Exit => self.end(run, self.replicas[&run].away),
        }
    }

    fn note(&mut self, run: RunId, event: Event) {
        match &event {
            Event::Transfer { request, amf, step, .. } => {
                let (id, amf) = (request.plan.id, &amf[amf.len().saturating_sub(1)..]);
                self.trace(format_args!("run {run} says: {}/{} at AMF {amf}: {step:?}", id.message, id.serial));
            }
            Event::Refused { refusal, .. } => self.trace(format_args!("run {run} refuses: {}", refusal.reason)),
            Event::Amf { name, change } => self.trace(format_args!("run {run} says: AMF {name}: {change:?}")),
            Event::Nrf(change) => self.trace(format_args!("run {run} says: NRF: {change:?}")),
            Event::Indication(step) => self.trace(format_args!("run {run} says: {step:?}")),
            _ => {}
        }
        if self.scenario.mutation != Some(Mutation::DropEvents) {
            self.history.runs[run].events.push((self.now, event));
        }
    }

    pub(super) fn record_replicas(&mut self) {
        for (&run, replica) in &self.replicas {
            let ledger = replica.iwf.ledger();
            let statement = |entry: &Entry| Statement {
                id: entry.id,
                state: entry.state(self.now),
                cells: entry.cells.iter().map(|(&id, cell)| (id, cell.air, cell.is_broadcasting(self.now))).collect(),
                findings: ledger.findings(self.now, entry),
                stop_verdict: ledger.findings_of_stops(self.now, entry).map(|findings| findings.verdict),
            };
            self.history.runs[run].statements = ledger.warnings().map(statement).collect();
            self.history.runs[run].cbcs = replica.associations.values().copied().collect();
        }
    }
}
