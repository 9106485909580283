//! The CBCs and their associations. The first CBC keeps the list of active warnings for both, and reloads them.

use std::net::SocketAddr;
use std::time::Duration;

use super::replica::RECONNECT;
use super::{Step, World};
use crate::codec::sbcap::{self, Body, CellIndication, Indication, Message, Request};
use crate::iwf::Input;
use crate::iwf::cbcs::AssociationId;
use crate::model::{Area, Operation, RanNode, Warning};
use crate::ran::{CellId, Part};
use crate::simulation::history::{Handled, RunId, Sent};
use crate::simulation::scenario::{Deployment, cbc_address};

/// Between two requests that a replica reads, so that their times tell them apart.
const BETWEEN_READS: Duration = Duration::from_micros(1);
/// How long a replica may go on sending into an association that has ended.
const UNNOTICED: Duration = Duration::from_secs(1);
const TO_RELOAD: Duration = Duration::from_millis(5);

impl World<'_> {
    fn associations_of(&self, cbc: usize) -> Vec<(RunId, AssociationId)> {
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
        let own: Vec<_> = replica.arrivals.values().copied().filter(|(_, own)| *own == association).collect();
        let now = self.now;
        for (request, _) in own {
            self.handled(run, request).into_iter().for_each(|handled| handled.orphaned = now);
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

    /// On every association that the CBC has. Without one it sends nothing.
    pub(super) fn send(&mut self, cbc: usize, request: Request) {
        let associations = self.associations_of(cbc);
        if associations.is_empty() {
            return;
        }
        let index = self.history.requests.len();
        self.trace(format_args!("CBC {cbc} sends #{index}: {}", describe(&request)));
        for (cell, air) in self.scenario.layout.cells().iter().zip(&mut self.intended) {
            if self.scenario.names(&request, cell) {
                air.apply(self.now.since_start(), request.id, &request.operation, Default::default(), &[]);
            }
        }
        self.history.requests.push(Sent { request, handled: Vec::new() });
        for (run, association) in associations {
            let Some(replica) = self.replicas.get_mut(&run) else { continue };
            replica.reads_at = replica.reads_at.max(self.now) + BETWEEN_READS;
            let at = replica.reads_at;
            self.at(at, Step::RequestArrives { run, association, request: index });
        }
    }

    pub(super) fn request_arrives(&mut self, run: RunId, association: AssociationId, request: usize) {
        let Some(replica) = self.replicas.get_mut(&run).filter(|it| it.associations.contains_key(&association)) else {
            return;
        };
        replica.arrivals.insert(self.now, (request, association));
        let sent = &mut self.history.requests[request];
        sent.handled.push(Handled {
            run,
            arrived: self.now,
            responses: Vec::new(),
            summary: None,
            steps: Vec::new(),
            attempts: Vec::new(),
            orphaned: crate::model::Time::NEVER,
        });
        let octets = sent.request.encode().into();
        self.give(run, Input::CbcMessage { association, octets, waited: Default::default() });
    }

    pub(super) fn cbc_reads(&mut self, run: RunId, association: AssociationId, octets: &[u8]) {
        let Some(replica) = self.replicas.get_mut(&run) else { return };
        let cbc = replica.associations.get(&association).copied();
        replica.unsent.entry(association).and_modify(|unsent| *unsent += 1);
        match (sbcap::decode(octets).body, cbc) {
            (Body::Message(Message::Response(response)), _) => replica.response = Some(response),
            (Body::Message(Message::Indication(indication)), Some(cbc)) => {
                if let (Indication::Restart(restart), 0) = (&indication, cbc) {
                    self.after(TO_RELOAD, Step::Reloads(Box::new(restart.clone())));
                }
                self.history.runs[run].told.push((cbc, indication));
            }
            (Body::Message(Message::Indication(_)), None) => {}
            (other, _) => self.history.complaints.push(format!("a CBC is sent {other:?}")),
        }
    }

    /// Each text that a restarted cell should have, in the order in which they began (TS 29.168 4.3.3E.2).
    /// It takes no restart for a duplicate, so a pool's second indication brings the reloads a second time.
    pub(super) fn reload(&mut self, restart: &CellIndication) {
        let node = restart.gnb.map_or(RanNode::NgEnb(restart.enb), RanNode::Gnb);
        let mut reloads = Vec::new();
        for (cell, air) in self.scenario.layout.cells().iter().zip(&self.intended).filter(|(cell, _)| cell.node == node)
        {
            let area = match cell.id {
                CellId::Nr(id) => Area::NrCells(vec![id]),
                CellId::Eutra(id) => Area::EutraCells(vec![id]),
            };
            for text in air.current(self.now.since_start()).filter(|broadcast| broadcast.part == Part::Text) {
                let write = Operation::Write(Warning { warning_type: None, ..text.warning.clone() });
                let (node, area, select_nr) = (Some(node), Some(area.clone()), restart.gnb.is_some());
                reloads.push(Request { node, area, select_nr, ..Request::new(text.id, write) });
            }
        }
        reloads.into_iter().for_each(|reload| self.send(0, reload));
    }
}

fn describe(request: &Request) -> String {
    let what = match &request.operation {
        Operation::Write(warning) => match (warning.warning_type, &warning.content) {
            (Some(_), Some(_)) => "primary and text",
            (Some(_), None) => "primary",
            (None, _) => "text",
        },
        Operation::Stop => "Stop",
        Operation::StopAll => "Stop-All",
    };
    let Request { id, tais, area, node, select_nr, test, .. } = request;
    format!("{what} {}/{}, NR {select_nr}, test {test}, {tais:?} {node:?} {area:?}", id.message, id.serial)
}
