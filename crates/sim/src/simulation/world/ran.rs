//! The cells and their handsets.

use super::World;
use super::wire::Exchange;
use crate::codec::namf::notify::Notification;
use crate::codec::namf::transfer::Request;
use crate::codec::ngap::Message;
use crate::model::Target;
use crate::ran::{Delivered, Unit};
use crate::simulation::history::{Applied, CellAir, NodeEvent};
use crate::simulation::scenario::AmfFault;

impl World<'_> {
    pub(super) fn air(&self) -> Vec<CellAir> {
        let cells = self.ran.on_air(self.now.since_start());
        cells.map(|cell| cell.broadcasts.iter().map(|broadcast| (broadcast.id, broadcast.part)).collect()).collect()
    }

    /// An AMF passes one target of a transfer on to its nodes.
    pub(super) fn broadcast(
        &mut self,
        amf: usize,
        exchange: &Exchange,
        request: &Request,
        target: &Target,
    ) -> Delivered {
        let before = self.air();
        let own = self.scenario.layout.nodes().filter(|&node| self.scenario.amfs[amf].served.includes(node));
        let served = &own.filter(|&node| !self.has_fault(amf, AmfFault::LosesNode(node))).collect();
        let delivered = self.ran.transfer(self.now.since_start(), served, request.id, &request.operation, target);
        let after = self.air();
        let changed: Vec<usize> = (0..after.len()).filter(|&place| before[place] != after[place]).collect();
        for &place in &changed {
            after[place].iter().for_each(|&(id, part)| self.handsets[place].hear(id, part));
        }
        let (run, rat) = (exchange.run, target.rat);
        self.trace(format_args!(
            "AMF {amf} acts on {:?} of run {run}, {rat:?}, and changes the cells {changed:?}",
            exchange.request
        ));
        let nodes = delivered.answers.iter().map(|answer| answer.node).collect();
        let applied =
            Applied { request: exchange.request, run, amf, rat, left: exchange.left, at: self.now, nodes, changed };
        self.history.applied.push(applied);
        delivered
    }

    /// The node tells every AMF that serves it.
    pub(super) fn node_event(&mut self, unit: Unit, is_restart: bool) {
        let events = if is_restart { self.ran.restart(unit) } else { self.ran.fail(unit) };
        let index = self.history.node_events.len();
        let applied_before = self.history.applied.len();
        self.history.node_events.push(NodeEvent { at: self.now, node: unit.node, is_restart, applied_before });
        let scenario = self.scenario;
        for event in events.unwrap_or_default() {
            let message = if is_restart { Message::Restart(event) } else { Message::Failure(event) };
            let notification = Notification::new(message, Vec::new());
            for amf in (0..scenario.amfs.len()).filter(|&amf| scenario.amfs[amf].served.includes(unit.node)) {
                self.notify(amf, &notification, None, Some(index));
            }
        }
    }
}
