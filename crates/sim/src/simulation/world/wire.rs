//! The way from a replica to an AMF or the NRF: connections, proxies, delay and loss.

use std::rc::Rc;
use std::time::Duration;

use super::{Step, World};
use crate::codec::namf::transfer;
use crate::iwf::{CallId, Input};
use crate::model::{Answer, Call, ConnectionId, Fault, FaultKind, Peer, Provenance, Time, Url};
use crate::simulation::history::RunId;
use crate::simulation::scenario::{AmfFault, NrfFault, TIMEOUT, amf_host, amf_name};

/// The most that a call takes to leave, and a neighbour to answer.
pub const HOP: Duration = Duration::from_millis(1);
/// A slow AMF takes up to this long to act, and as long again to answer.
const SLOW: Duration = Duration::from_millis(2500);
/// When a proxy gives up on a silent AMF.
const PROXY_PATIENCE: Duration = Duration::from_secs(2);
pub const MAX_STREAMS: usize = 100;

pub type ExchangeId = u64;

pub struct Connection {
    id: ConnectionId,
    /// The AMF that it leads to, and whether it ends at a proxy before that.
    amf: Option<usize>,
    is_proxied: bool,
    host: String,
    used: Time,
}

/// One call on its way.
pub struct Exchange {
    pub run: RunId,
    /// `None` if a mutation has made it, and the gateway waits for no answer.
    id: Option<CallId>,
    pub call: Call,
    /// The transfer that it carries, with its place in the history.
    pub transfer: Option<(usize, transfer::Request)>,
    pub left: Time,
    pub amf: Option<usize>,
    connection: ConnectionId,
    /// The SCP has given it to another AMF than its URL names.
    is_rerouted: bool,
}

fn refused() -> Fault {
    Fault::new(FaultKind::Connect, "connection refused")
}

fn broken() -> Fault {
    Fault::new(FaultKind::Broken, "the stream broke")
}

impl World<'_> {
    /// An SCP names itself in its errors (TS 29.500 6.10.8.2). Another proxy's are bare.
    fn proxys_own(&self, status: u16) -> Answer {
        let provenance = self.scenario.has_scp.then(|| Provenance { server: "SCP-1".into(), ..Provenance::default() });
        Answer { status, provenance: provenance.map(Box::new), ..Answer::default() }
    }

    /// Whether the SCP gives a transfer to another AMF.
    fn reroute(&mut self, number: ExchangeId) -> bool {
        let other = self.scenario.amfs.iter().position(|amf| self.scenario.scp_reroutes && amf.is_faultless());
        let Some((other, exchange)) = other.zip(self.exchanges.get_mut(&number)) else { return false };
        let Some((place, _)) = exchange.transfer else { return false };
        (exchange.amf, exchange.is_rerouted) = (Some(other), true);
        let addressed = self.addressed(other, &self.history.transfers[place].targets);
        let record = &mut self.history.transfers[place];
        (record.amf, record.addressed) = (other, addressed);
        true
    }

    /// The AMF that has, had or will have an address.
    pub(super) fn amf_at(&self, url: &Url) -> Option<usize> {
        let amf: usize = url.origin.host.strip_prefix("10.0.")?.split('.').next()?.parse().ok()?;
        (amf < self.amfs.len()).then_some(amf)
    }

    pub(super) fn has_fault(&self, amf: usize, fault: AmfFault) -> bool {
        self.scenario.amfs[amf].faults.has(fault, self.now)
    }

    pub(super) fn is_down(&self, amf: usize) -> bool {
        self.has_fault(amf, AmfFault::Restarts) || self.has_fault(amf, AmfFault::CutOff)
    }

    pub(super) fn is_proxied(&self, amf: usize) -> bool {
        self.scenario.has_scp || self.scenario.amfs[amf].has_proxy
    }

    /// Whether the server itself would take a connection.
    fn is_listening(&self, url: &Url) -> bool {
        match self.amf_at(url) {
            Some(amf) => {
                !self.is_down(amf) && url.origin.host == amf_host(amf, self.scenario.amfs[amf].moves_at <= self.now)
            }
            None => self.scenario.nrf.as_ref().is_some_and(|nrf| !nrf.faults.has(NrfFault::Down, self.now)),
        }
    }

    /// The connection for a call, which is opened if there is none.
    fn connection(&mut self, run: RunId, peer: Peer, url: &Url) -> Option<ConnectionId> {
        let amf = self.amf_at(url);
        let is_proxied = amf.is_some_and(|amf| self.is_proxied(amf));
        if !is_proxied && !self.is_listening(url) {
            return None;
        }
        let id = ConnectionId(self.next_number());
        let connections = &mut self.replicas.get_mut(&run)?.connections;
        if connections.get(&peer).is_none_or(|open| !is_proxied && open.host != url.origin.host) {
            connections.insert(peer, Connection { id, amf, is_proxied, host: url.origin.host.clone(), used: self.now });
        }
        let id = connections.get(&peer)?.id;
        self.note_use(run, peer);
        Some(id)
    }

    fn note_use(&mut self, run: RunId, peer: Peer) {
        let Some(connection) = self.replicas.get_mut(&run).and_then(|it| it.connections.get_mut(&peer)) else { return };
        connection.used = self.now;
        if let Some(timeout) = connection.amf.and_then(|amf| self.scenario.amfs[amf].idle_timeout) {
            self.after(timeout, Step::MayBeIdle(run, peer));
        }
    }

    pub(super) fn close_if_idle(&mut self, run: RunId, peer: Peer) {
        let Some(connection) = self.replicas.get(&run).and_then(|it| it.connections.get(&peer)) else { return };
        let timeout = connection.amf.and_then(|amf| self.scenario.amfs[amf].idle_timeout);
        let is_busy = self.exchanges.values().any(|exchange| exchange.connection == connection.id);
        if !is_busy && timeout.is_some_and(|timeout| connection.used + timeout <= self.now) {
            self.close_connection(run, peer);
        }
    }

    pub(super) fn close_connection(&mut self, run: RunId, peer: Peer) {
        if let Some(closed) = self.replicas.get_mut(&run).and_then(|it| it.connections.remove(&peer)) {
            self.trace(format_args!("run {run}: its connection to AMF {:?} closes", closed.amf));
            self.at(self.now, Step::Input(run, Input::ConnectionClosed(peer, closed.id)));
        }
    }

    pub(super) fn connect_ahead(&mut self, run: RunId, peer: Peer, url: Rc<Url>) {
        if self.connection(run, peer, &url).is_none() {
            self.after(HOP, Step::Input(run, Input::CannotConnect(peer, url, refused())));
        }
    }

    /// An AMF stops or moves. Its connections end, and the calls on them. What it has yet to notify goes with a restart.
    pub(super) fn amf_goes(&mut self, amf: usize, forgets: bool) {
        self.trace(format_args!("AMF {amf} goes, forgets {forgets}"));
        if forgets {
            self.amfs[amf] = Default::default();
            self.agenda.retain(|_, step| !matches!(step, Step::NotificationArrives { amf: own, .. } if *own == amf));
        }
        let open = self.exchanges.iter().filter(|(_, it)| it.amf == Some(amf) && it.left < Time::NEVER);
        for id in open.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.call_ends(id, if self.is_proxied(amf) { Ok(self.proxys_own(502)) } else { Err(broken()) });
        }
        let mut direct = Vec::new();
        for (&run, replica) in &self.replicas {
            let own = replica.connections.iter().filter(|(_, it)| it.amf == Some(amf) && !it.is_proxied);
            direct.extend(own.map(|(&peer, _)| (run, peer)));
        }
        direct.into_iter().for_each(|(run, peer)| self.close_connection(run, peer));
    }

    /// A call leaves after `delay`.
    pub(super) fn dispatch(
        &mut self,
        run: RunId,
        id: Option<CallId>,
        call: Call,
        transfer: Option<(usize, transfer::Request)>,
        delay: Duration,
    ) {
        let (number, amf) = (self.next_number(), self.amf_at(&call.url));
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        replica.calls.extend(id.map(|id| (id, number)));
        let connection = ConnectionId::default();
        self.exchanges.insert(
            number,
            Exchange { run, id, call, transfer, left: Time::NEVER, amf, connection, is_rerouted: false },
        );
        self.after(delay, Step::CallLeaves(number));
    }

    pub(super) fn withdraw(&mut self, run: RunId, id: CallId) {
        let Some(&number) = self.replicas.get(&run).and_then(|replica| replica.calls.get(&id)) else { return };
        if self.exchanges.get(&number).is_some_and(|exchange| exchange.left == Time::NEVER) {
            let transfer = self.exchanges.remove(&number).and_then(|exchange| exchange.transfer);
            self.note_end(transfer, &Err(Fault::withdrawn()));
            self.at(self.now, Step::Input(run, Input::CallEnded(id, Err(Fault::withdrawn()))));
        }
    }

    pub(super) fn call_leaves(&mut self, number: ExchangeId) {
        let Some(Exchange { run, call, amf, .. }) = self.exchanges.get(&number) else { return };
        let (run, call, amf) = (*run, call.clone(), *amf);
        let Some(connection) = self.connection(run, call.peer, &call.url) else {
            return self.call_ends(number, Err(refused()));
        };
        let now = self.now;
        self.exchanges.entry(number).and_modify(|exchange| (exchange.left, exchange.connection) = (now, connection));
        let Some(amf) = amf else { return self.after(HOP, Step::CallArrives(number)) };
        if !self.is_listening(&call.url) && self.reroute(number) {
            self.after(HOP, Step::CallArrives(number));
        } else if !self.is_listening(&call.url) {
            self.after(HOP, Step::CallEnds(number, Ok(self.proxys_own(503))));
        } else if self.has_fault(amf, AmfFault::Silent) && self.is_proxied(amf) {
            self.after(PROXY_PATIENCE, Step::CallEnds(number, Ok(self.proxys_own(504))));
        } else if self.has_fault(amf, AmfFault::Silent) {
            self.after(call.patience, Step::CallStalls(number, Fault::silent()));
            self.after(call.patience + 2 * TIMEOUT, Step::CallEnds(number, Err(Fault::overdue())));
        } else if self.has_fault(amf, AmfFault::LosesRequests) {
            self.lose(number);
        } else {
            let delay = self.delay_at(amf);
            self.after(delay, Step::CallArrives(number));
        }
        self.after(TIMEOUT, Step::CallStalls(number, Fault::overdue()));
    }

    fn delay_at(&mut self, amf: usize) -> Duration {
        self.up_to(if self.has_fault(amf, AmfFault::Slow) { SLOW } else { self.scenario.amfs[amf].latency / 2 })
    }

    /// The stream breaks soon, or its answer never comes.
    fn lose(&mut self, number: ExchangeId) {
        let Some(left) = self.exchanges.get(&number).map(|exchange| exchange.left) else { return };
        if self.rng.bool() {
            let delay = self.up_to(TIMEOUT / 10);
            self.after(delay, Step::CallEnds(number, Err(broken())));
        } else {
            self.at(left + 3 * TIMEOUT, Step::CallEnds(number, Err(Fault::overdue())));
        }
    }

    pub(super) fn call_arrives(&mut self, number: ExchangeId) {
        let Some(exchange) = self.exchanges.remove(&number) else { return };
        let amf = exchange.amf;
        let answer = match amf {
            Some(amf) if exchange.is_rerouted => {
                let provenance = Provenance { producer: format!("nfinst={}", amf_name(amf)), ..Provenance::default() };
                Answer { provenance: Some(Box::new(provenance)), ..self.amf_serves(amf, &exchange) }
            }
            Some(amf) => self.amf_serves(amf, &exchange),
            None => self.nrf_serves(exchange.run, &exchange.call),
        };
        self.exchanges.insert(number, exchange);
        if amf.is_some_and(|amf| self.has_fault(amf, AmfFault::LosesAnswers)) {
            return self.lose(number);
        }
        let delay = amf.map_or(HOP, |amf| self.delay_at(amf));
        self.after(delay, Step::CallEnds(number, Ok(answer)));
    }

    /// A call stalls once. A silent connection is replaced.
    pub(super) fn call_stalls(&mut self, number: ExchangeId, fault: Fault) {
        let Some(Exchange { run, id: Some(id), call, connection, .. }) = self.exchanges.get(&number) else { return };
        let (run, id, peer, connection) = (*run, *id, call.peer, *connection);
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        if replica.calls.remove(&id).is_none() {
            return;
        }
        if fault.kind == FaultKind::Silent && replica.connections.get(&peer).is_some_and(|it| it.id == connection) {
            self.close_connection(run, peer);
        }
        self.give(run, Input::CallStalled(id, fault));
    }

    pub(super) fn call_ends(&mut self, number: ExchangeId, result: Result<Answer, Fault>) {
        let Some(exchange) = self.exchanges.remove(&number) else { return };
        let Exchange { run, id, connection, transfer, .. } = exchange;
        self.note_end(transfer, &result);
        let Some(id) = id else { return };
        self.replicas.entry(run).and_modify(|replica| _ = replica.calls.remove(&id));
        self.note_use(run, exchange.call.peer);
        self.give(
            run,
            Input::CallEnded(id, result.map(|answer| Answer { connection, max_streams: MAX_STREAMS, ..answer })),
        );
    }
}
