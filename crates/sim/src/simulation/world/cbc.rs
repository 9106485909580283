//! The CBCs and their associations.

use std::net::SocketAddr;
use std::time::Duration;

use super::replica::RECONNECT;
use super::{Step, World};
use crate::cbc::only_4g::rejection;
use crate::codec::sbcap::{self, Body, Indication, Message, Request, Response};
use crate::iwf::Input;
use crate::iwf::cbcs::AssociationId;
use crate::model::{Cause, Time};
use crate::simulation::history::{Read, RunId, Sent};
use crate::simulation::mutation::Mutation;
use crate::simulation::scenario::{Deployment, cbc_address};
use crate::simulation::story::Asked;

/// Between two requests that a replica reads, so that their times tell them apart.
const BETWEEN_READS: Duration = Duration::from_micros(1);
/// How long a replica may go on sending into an association that has ended.
const UNNOTICED: Duration = Duration::from_secs(1);
const TO_RESEND: Duration = Duration::from_secs(1);

impl World<'_> {
    pub(super) fn associations_of(&self, cbc: usize) -> Vec<(RunId, AssociationId)> {
        let all = self.replicas.iter().flat_map(|(&run, replica)| replica.associations.iter().map(move |it| (run, it)));
        all.filter(|(_, (_, own))| **own == cbc).map(|(run, (&association, _))| (run, association)).collect()
    }

    /// In a pool a CBC connects to that replica. Behind a Service it takes any, if it has none.
    pub(super) fn connect_cbc(&mut self, cbc: usize, replica: usize) {
        let own = self.associations_of(cbc);
        let is_listening = |run: &RunId| self.replicas[run].is_listening;
        let run = match self.scenario.deployment {
            Deployment::Standby if own.is_empty() => {
                let listening: Vec<RunId> = self.replicas.keys().copied().filter(is_listening).collect();
                self.rng.choice(listening)
            }
            Deployment::Standby => None,
            _ => self.run_of(replica).filter(is_listening).filter(|run| own.iter().all(|(other, _)| other != run)),
        };
        let Some(run) = run else { return };
        self.trace(format_args!("CBC {cbc} connects to run {run}"));
        let association = AssociationId(self.next_number());
        self.replicas.entry(run).and_modify(|replica| _ = replica.associations.insert(association, cbc));
        self.give(run, Input::CbcConnected { association, address: SocketAddr::new(cbc_address(cbc), 29168) });
    }

    pub(super) fn disconnect(&mut self, cbc: usize, replica: usize, away: Duration) {
        for (run, association) in self.associations_of(cbc) {
            if self.scenario.deployment != Deployment::Pool || self.replicas[&run].number == replica {
                self.close_association(run, association, away);
            }
        }
    }

    pub(super) fn close_associations(&mut self, run: RunId) {
        let associations = self.replicas.get(&run).map(|replica| replica.associations.clone());
        for association in associations.unwrap_or_default().into_keys() {
            self.close_association(run, association, RECONNECT);
        }
    }

    /// What the replica has not read is lost.
    pub(super) fn close_association(&mut self, run: RunId, association: AssociationId, away: Duration) {
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        let Some(cbc) = replica.associations.remove(&association) else { return };
        let number = replica.number;
        for &(request, _) in replica.read.iter().filter(|(_, own)| *own == association) {
            let reads = self.history.requests[request].reads.iter_mut();
            reads.filter(|read| read.run == run).for_each(|read| read.orphaned = self.now);
        }
        self.after(away, Step::CbcConnects { cbc, replica: number });
        self.replicas.entry(run).and_modify(|replica| _ = replica.unsent.insert(association, 0));
        let unnoticed = if self.rng.bool() { Duration::ZERO } else { self.up_to(UNNOTICED) };
        self.after(unnoticed, Step::AssociationEnds(run, association));
    }

    /// The replica notices.
    pub(super) fn association_ends(&mut self, run: RunId, association: AssociationId) {
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        let Some(unsent) = replica.unsent.remove(&association) else { return };
        let has_newer = replica.associations.keys().any(|&other| other > association);
        self.history.runs[run].has_noticed_late |= has_newer && unsent > 0;
        self.give(run, Input::CbcGone { association, reason: "it ended".into(), unsent });
    }

    pub(super) fn lag(&mut self, number: usize, span: Duration) {
        if let Some(replica) = self.run_of(number).and_then(|run| self.replicas.get_mut(&run)) {
            replica.reads_at = replica.reads_at.max(self.now + span);
        }
    }

    /// On every association that the CBC has. Without one it sends nothing. The Omc-Id numbers the request.
    pub(super) fn send(&mut self, cbc: usize, mut request: Request, is_reload: bool) {
        let associations = self.associations_of(cbc);
        if associations.is_empty() {
            return;
        }
        let index = self.history.requests.len();
        request.omc_id = Some(index.to_string().into());
        self.trace(format_args!("CBC {cbc} sends #{index}: {}", Asked(&request)));
        let cells = self.scenario.named(&request);
        self.history.requests.push(Sent { at: self.now, cbc, request, cells, is_reload, reads: Vec::new() });
        for (run, association) in associations {
            let Some(replica) = self.replicas.get_mut(&run) else { continue };
            replica.reads_at = replica.reads_at.max(self.now) + BETWEEN_READS;
            let at = replica.reads_at;
            self.at(at, Step::RequestArrives { run, association, request: index });
        }
    }

    /// Once, and only if the CBCs have said nothing else of that warning, before or since.
    pub(super) fn resend(&mut self, index: usize) {
        let Sent { cbc, ref request, .. } = self.history.requests[index];
        let (earlier, later) = (&self.history.requests[..index], &self.history.requests[index + 1..]);
        let is_repeat =
            earlier.iter().any(|it| it.request.id == request.id && it.request.operation == request.operation);
        let is_outdated = later.iter().any(|it| it.request.id == request.id || it.stops(request.id));
        if !is_repeat && !is_outdated {
            self.send(cbc, request.clone(), false);
        }
    }

    pub(super) fn request_arrives(&mut self, run: RunId, association: AssociationId, index: usize) {
        let Some(replica) = self.replicas.get_mut(&run).filter(|it| it.associations.contains_key(&association)) else {
            return;
        };
        replica.read.push((index, association));
        let sent = &mut self.history.requests[index];
        let is_barred = self.scenario.bars(sent.cbc, &sent.request, self.now);
        let (at, orphaned) = (self.now, Time::NEVER);
        sent.reads.push(Read { run, at, is_barred, response: None, group: index, is_accepted: false, orphaned });
        let octets = match self.scenario.mutation {
            Some(Mutation::ClearTestFlag) => Request { test: false, ..sent.request.clone() }.encode(),
            _ => sent.request.encode(),
        };
        let waited = self.now - sent.at;
        self.give(run, Input::CbcMessage { association, octets: octets.into(), waited });
    }

    pub(super) fn cbc_reads(&mut self, run: RunId, association: AssociationId, octets: &[u8]) {
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        replica.unsent.entry(association).and_modify(|unsent| *unsent += 1);
        let Some(&cbc) = replica.associations.get(&association) else { return };
        if let Some(only_4g) = &self.scenario.only_4g {
            let too_long = (octets.len() > only_4g.max_indication_bytes).then_some("it is over its limit");
            if let Some(why) = rejection(octets).or(too_long) {
                self.complain("4G terms", format!("a CBC rejects a message, as {why}"));
            }
        }
        match (sbcap::decode(octets).body, self.scenario.mutation) {
            (Body::Message(Message::Response(response)), mutation) => {
                if mutation == Some(Mutation::AnswerTwice) {
                    self.responded(run, association, response.clone());
                }
                self.responded(run, association, response);
            }
            (Body::Message(Message::Indication(Indication::Restart(_))), Some(Mutation::DropRestarts)) => {}
            (Body::Message(Message::Indication(indication)), _) => {
                if let (Indication::Restart(restart), 0) = (&indication, cbc) {
                    self.queue_reloads(restart);
                }
                self.history.runs[run].told.push((cbc, indication));
            }
            (other, _) => self.complain("SBc", format!("a CBC is sent {other:?}")),
        }
    }

    /// A Response that comes at once is for the request just read. Any other is taken for the oldest that it fits.
    fn responded(&mut self, run: RunId, association: AssociationId, response: Response) {
        let (now, cause, id) = (self.now, response.cause, response.id);
        let read = &self.replicas[&run].read;
        let mut open: Vec<(usize, bool, &mut Read)> = Vec::new();
        for (index, sent) in self.history.requests.iter_mut().enumerate() {
            let fits = (sent.request.operation.procedure(), sent.request.id) == (response.procedure, id);
            if fits && read.contains(&(index, association)) {
                let own = sent.reads.iter_mut().filter(|it| it.run == run && it.response.is_none());
                open.extend(own.map(|it| (index, sent.is_reload, it)));
            }
        }
        if open.last().is_some_and(|(.., read)| read.at == now) {
            open.drain(..open.len() - 1);
        }
        let Some(group) = open.first().map(|(.., read)| read.group) else {
            return self.complain("the Response", format!("one for {}/{} answers no request", id.message, id.serial));
        };
        open.iter_mut().for_each(|(.., read)| read.group = group);
        let (index, is_reload, read) = open.swap_remove(0);
        read.response = Some((now, response));
        self.trace(format_args!("run {run} answers #{index} with cause {}", cause.0));
        if self.scenario.cbcs_heed_causes && cause != Cause::ACCEPTED && !is_reload {
            self.after(TO_RESEND, Step::Resends(index));
        }
    }

    pub(super) fn record_acceptances(&mut self) {
        let reads = self.history.requests.iter().flat_map(|sent| &sent.reads);
        let failed = reads.filter(|read| read.cause() != Some(Cause::ACCEPTED));
        let doubtful: Vec<_> = failed.map(|read| (read.run, read.group)).collect();
        for read in self.history.requests.iter_mut().flat_map(|sent| &mut sent.reads) {
            read.is_accepted = !doubtful.contains(&(read.run, read.group));
        }
    }
}
