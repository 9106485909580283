//! The cells and their handsets.

use super::World;
use crate::codec::namf::notify::Notification;
use crate::codec::namf::transfer::Request;
use crate::codec::ngap::Message;
use crate::model::{Counted, Group, Report, Target, WarningId};
use crate::ran::{CellId, Delivered, Layout, Part, Served, Unit};
use crate::simulation::cells::CellSet;
use crate::simulation::history::{Change, News, NodeEvent};
use crate::simulation::scenario::AmfFault;

/// The cells that a node's answer lists.
pub fn listed(layout: &Layout, report: Option<&Report>) -> CellSet {
    fn has<C: PartialEq>(cells: &[Counted<C>], id: C) -> bool {
        cells.iter().any(|it| it.cell == id)
    }
    fn is_grouped<K, C: PartialEq + Copy>(groups: &[Group<K, C>], id: C) -> bool {
        groups.iter().any(|group| has(&group.cells, id))
    }
    CellSet::of(layout, |cell| match (report, cell.id) {
        (Some(Report::NrCells(cells)), CellId::Nr(id)) => has(cells, id),
        (Some(Report::NrByTai(groups)), CellId::Nr(id)) => is_grouped(groups, id),
        (Some(Report::NrByEai(groups)), CellId::Nr(id)) => is_grouped(groups, id),
        (Some(Report::EutraCells(cells)), CellId::Eutra(id)) => has(cells, id),
        (Some(Report::EutraByTai(groups)), CellId::Eutra(id)) => is_grouped(groups, id),
        (Some(Report::EutraByEai(groups)), CellId::Eutra(id)) => is_grouped(groups, id),
        _ => false,
    })
}

impl World<'_> {
    pub(super) fn air(&self) -> Vec<Vec<(WarningId, Part)>> {
        let cells = self.ran.on_air(self.now.since_start());
        cells.map(|cell| cell.broadcasts.iter().map(|broadcast| (broadcast.id, broadcast.part)).collect()).collect()
    }

    /// The nodes to which an AMF has N2 now.
    fn linked(&self, amf: usize) -> Served {
        let own = self.scenario.layout.nodes().filter(|&node| self.scenario.amfs[amf].served.includes(node));
        own.filter(|&node| !self.has_fault(amf, AmfFault::LosesNode(node))).collect()
    }

    /// An AMF passes one target of a transfer on to its nodes.
    pub(super) fn broadcast(&mut self, amf: usize, transfer: usize, request: &Request, target: &Target) -> Delivered {
        let (before, linked) = (self.air(), self.linked(amf));
        let delivered = self.ran.transfer(self.now.since_start(), &linked, request.id, &request.operation, target);
        for (place, (before, after)) in before.iter().zip(self.air()).enumerate() {
            let ended = before.iter().filter(|it| !after.contains(it)).map(|it| (it, false));
            for (&(id, part), is_on) in ended.chain(after.iter().filter(|it| !before.contains(it)).map(|it| (it, true)))
            {
                self.history.changes.push(Change { transfer, place, id, part, is_on });
                if is_on {
                    self.history.handsets[place].hear(id, part);
                }
            }
        }
        let record = &mut self.history.transfers[transfer];
        record.reached = record.addressed & CellSet::of(&self.scenario.layout, |cell| linked.includes(cell.node));
        delivered
    }

    /// The node tells every AMF to which it has N2.
    pub(super) fn node_event(&mut self, unit: Unit, is_restart: bool) {
        let events = if is_restart { self.ran.restart(unit) } else { self.ran.fail(unit) };
        let news = News::NodeEvent(self.history.node_events.len());
        let cells =
            CellSet::of(&self.scenario.layout, |it| it.node == unit.node && unit.du.is_none_or(|du| du == it.du));
        self.history.node_events.push(NodeEvent { at: self.now, node: unit.node, cells, is_restart });
        for event in events.unwrap_or_default() {
            let message = if is_restart { Message::Restart(event) } else { Message::Failure(event) };
            let notification = Notification::new(message, Vec::new());
            for amf in 0..self.amfs.len() {
                if self.linked(amf).includes(unit.node) {
                    self.notify(amf, &notification, None, news);
                }
            }
        }
    }
}
