//! What the first CBC sends when it hears of a restart (TS 29.168 4.3.3E.2).

use std::time::Duration;

use super::replica::RECONNECT;
use super::{Step, World};
use crate::cbc::only_4g::{self, Style};
use crate::codec::sbcap::{CellIndication, Request};
use crate::model::{Area, Cause, Operation, RanNode, Warning, WarningId};
use crate::ran::{Air, CellId, Part};
use crate::simulation::history::{Sent, lifetime};
use crate::simulation::scenario::Reloads;

const AT_ONCE: Duration = Duration::from_micros(100);

impl World<'_> {
    /// It takes no restart for a duplicate, so a pool's second indication brings the reloads a second time.
    pub(super) fn queue_reloads(&mut self, restart: &CellIndication) {
        let reloads = match &self.scenario.only_4g {
            _ if self.scenario.reloads == Reloads::Never => return,
            Some(only_4g) => self.reloads_in_4g(restart, only_4g.style),
            None => self.reloads_in_5g(restart),
        };
        if self.reloads.is_empty() && !reloads.is_empty() {
            self.after(self.pause_before_reload(), Step::Reloads);
        }
        self.reloads.extend(reloads);
    }

    /// A long queue goes faster, so that it is empty well before the play ends.
    fn pause_before_reload(&self) -> Duration {
        match self.scenario.reloads {
            Reloads::Queued(pause) => pause / (1 + self.reloads.len() as u32 / 4),
            Reloads::AtOnce | Reloads::Never => AT_ONCE,
        }
    }

    pub(super) fn send_reload(&mut self) {
        if self.associations_of(0).is_empty() {
            return self.after(RECONNECT, Step::Reloads);
        }
        if let Some(reload) = self.reloads.pop_front() {
            self.send(0, reload, true);
        }
        if !self.reloads.is_empty() {
            self.after(self.pause_before_reload(), Step::Reloads);
        }
    }

    /// The requests that the CBCs take to have happened.
    fn believed(&self) -> impl Iterator<Item = &Sent> {
        let has_failed = |sent: &Sent| {
            let mut causes = sent.reads.iter().map(|read| read.cause());
            sent.request.operation.warning().is_some() && causes.all(|it| it.is_some_and(|it| it != Cause::ACCEPTED))
        };
        let own = self.history.requests.iter().filter(|sent| !sent.is_reload && !sent.request.test);
        own.filter(move |sent| !self.scenario.cbcs_heed_causes || !has_failed(sent))
    }

    /// The texts that the CBCs mean a cell to broadcast, in the order in which they began.
    fn meant(&self, place: usize) -> Vec<(WarningId, Warning)> {
        let mut air = Air::default();
        for Sent { at, request, .. } in self.believed().filter(|sent| sent.cells.has(place)) {
            air.apply(at.since_start(), request.id, &request.operation, self.scenario.reading, &[]);
        }
        let texts = air.current(self.now.since_start()).filter(|broadcast| broadcast.part == Part::Text);
        texts.map(|text| (text.id, Warning { warning_type: None, ..text.warning.clone() })).collect()
    }

    /// One for each text if the node's cells have the same, and else one for each text and cell.
    fn reloads_in_5g(&mut self, restart: &CellIndication) -> Vec<Request> {
        let node = restart.gnb.map_or(RanNode::NgEnb(restart.enb), RanNode::Gnb);
        let own_area = |place: usize| match self.scenario.layout.cells()[place].id {
            CellId::Nr(id) => Some(Area::NrCells(vec![id])),
            CellId::Eutra(id) => Some(Area::EutraCells(vec![id])),
        };
        let mut cells: Vec<_> =
            self.scenario.cells_of(node).places().map(|it| (own_area(it), self.meant(it))).collect();
        if cells.iter().all(|(_, texts)| *texts == cells[0].1) {
            cells.truncate(1);
            cells[0].0 = match restart.gnb {
                _ if self.rng.bool() => None,
                Some(_) => Some(Area::NrCells(restart.nr_cells.clone())),
                None => Some(Area::EutraCells(restart.eutra_cells.clone())),
            };
        }
        let mut reloads = Vec::new();
        for (area, texts) in cells {
            for (id, text) in texts {
                let (node, area, select_nr) = (Some(node), area.clone(), restart.gnb.is_some());
                reloads.push(Request { node, area, select_nr, ..Request::new(id, Operation::Write(text)) });
            }
        }
        reloads
    }

    /// It knows nothing of the network, and goes by the cells and TACs that the restart lists. It keeps a warning
    /// whole on its list until that has run out, or has been stopped in all its area.
    fn reloads_in_4g(&self, restart: &CellIndication, style: Style) -> Vec<Request> {
        let mut active: Vec<&Sent> = Vec::new();
        for sent in self.believed() {
            let Request { id, operation, legacy_tais, legacy_area, .. } = &sent.request;
            let covers = |write: &Request| {
                legacy_tais.is_empty() && legacy_area.is_none()
                    || (legacy_tais, legacy_area) == (&write.legacy_tais, &write.legacy_area)
            };
            active.retain(|write| !sent.stops(write.request.id) || !covers(&write.request));
            if operation.warning().is_some() && active.iter().all(|write| write.request.id != *id) {
                active.push(sent);
            }
        }
        active.retain(|write| write.request.operation.warning().is_some_and(|it| self.now < write.at + lifetime(it)));
        active.into_iter().filter_map(|write| only_4g::reload(&write.request, restart, style)).collect()
    }
}
