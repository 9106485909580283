//! Never wider, and never out of order: once faults have ended, what a cell broadcasts lies between two bounds.
//!
//! Both come from playing the CBCs' requests at that cell, once each and in order.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Breach, Finding, Judge, Totals};
use crate::model::{Area, Operation, Time, Warning, WarningId};
use crate::ran::Part;
use crate::simulation::history::{Change, Sent, has_part, lifetime};
use crate::simulation::scenario::{REDELIVER_FOR, TIMEOUT};
use crate::simulation::story::Named;

/// A part of a warning that a CBC has asked for in the cell.
#[derive(Default)]
struct Asked {
    /// The Stops since it last asked.
    stops: Vec<usize>,
    /// An accepted Write that is no reload has named the cell, and no Stop has since. So a reload must reach it.
    is_in_area: bool,
}

/// A part of a warning that the cell must broadcast.
pub struct Due {
    pub id: WarningId,
    pub part: Part,
    pub write: usize,
    /// The cell's last restart since that Write.
    pub restarted: Time,
}

#[derive(Default)]
struct Bounds {
    /// The upper bound is what has been asked for, less what a Stop is owed for.
    asked: BTreeMap<(WarningId, Part), Asked>,
    /// The lower bound.
    due: Vec<Due>,
    has_failed: bool,
}

pub fn is_earthquake(warning: &Warning) -> bool {
    warning.warning_type.is_some_and(|octets| octets[0] >> 1 == 0)
}

impl Judge<'_> {
    pub(super) fn cell_ends_within_bounds(&self, place: usize, totals: &mut Totals) -> Finding {
        let cell = &self.scenario.layout.cells()[place];
        // It has no Cancel, and every text replaces the last. It is held only to what it is sent.
        if self.scenario.ocudu == Some(cell.node) {
            return Ok(());
        }
        // An AMF whose fault lasts for good may keep a cell changing, and the bounds hold only once that has ended.
        let is_fresh = |it: &Change| self.history.transfers[it.transfer].accepted + 3 * TIMEOUT > self.scenario.end;
        let has_lasting_fault = (0..self.scenario.amfs.len()).any(|amf| self.scenario.recovered(amf) == Time::NEVER);
        if has_lasting_fault && self.history.changes.iter().rfind(|it| it.place == place).is_some_and(is_fresh) {
            return Ok(());
        }
        let (bounds, air) = (self.bounds(place), &self.history.air[place]);
        let mut excuses = Vec::new();
        for &(id, part) in air {
            let Some(asked) = bounds.asked.get(&(id, part)) else {
                let breach = || Breach::new("never asked for", format!("{} has {}", cell.id, Named(id, part)));
                excuses.push(self.excuse_unasked(id, part, place).ok_or_else(|| breach().of(id, place))?);
                continue;
            };
            for &stop in &asked.stops {
                if self.sent(stop).allowed().any(|read| self.owes_stop(self.sent(stop), read, id, place)) {
                    let detail = || format!("{} has {}, which #{stop} has stopped", cell.id, Named(id, part));
                    let breach = || Breach::new("stopped and on the air", detail()).of(id, place);
                    excuses.push(self.excuse_unstopped(stop, id, part, place).ok_or_else(breach)?);
                }
            }
        }
        for due in bounds.due.iter().filter(|due| !air.contains(&(due.id, due.part))) {
            let detail = || format!("{} lacks {} of #{}", cell.id, Named(due.id, due.part), due.write);
            let check = if due.part == Part::Text { "due and not on the air" } else { "a primary is not on the air" };
            excuses
                .push(self.excuse_missing(due, place).ok_or_else(|| Breach::new(check, detail()).of(due.id, place))?);
        }
        excuses.extend(self.handset_sounds(place)?);
        totals.count_cell(
            bounds.due.len(),
            bounds.asked.values().filter(|it| !it.stops.is_empty()).count(),
            excuses.first(),
        );
        Ok(())
    }

    /// The Write by which a text is in a cell's lower bound.
    pub(super) fn due_write(&self, id: WarningId, place: usize) -> Option<&Sent> {
        let due = self.bounds(place).due.into_iter().find(|due| (due.id, due.part) == (id, Part::Text))?;
        Some(self.sent(due.write))
    }

    fn bounds(&self, place: usize) -> Bounds {
        let mut bounds = Bounds::default();
        let mut events = self.history.node_events.iter().enumerate().filter(|(_, it)| it.cells.has(place)).peekable();
        for (index, sent) in self.requests().filter(|(_, sent)| sent.cells.has(place)) {
            while let Some((event, _)) = events.next_if(|(_, event)| event.at <= sent.at) {
                self.play_node_event(&mut bounds, event, place);
            }
            match &sent.request.operation {
                Operation::Write(warning) => self.play_write(&mut bounds, index, warning, place),
                Operation::Stop | Operation::StopAll => {
                    bounds.due.retain(|due| !sent.stops(due.id));
                    for (_, asked) in bounds.asked.iter_mut().filter(|((id, _), _)| sent.stops(*id)) {
                        asked.stops.push(index);
                        asked.is_in_area = false;
                    }
                }
            }
        }
        events.for_each(|(event, _)| self.play_node_event(&mut bounds, event, place));
        if bounds.has_failed {
            bounds.due.clear();
        }
        bounds
    }

    /// A restart that nobody reloads takes a warning out of the lower bound. No primary is ever reloaded.
    fn play_node_event(&self, bounds: &mut Bounds, event: usize, place: usize) {
        let node_event = &self.history.node_events[event];
        bounds.has_failed = !node_event.is_restart;
        if node_event.is_restart {
            bounds
                .due
                .retain(|due| due.part == Part::Text && self.owes_after_restart(self.sent(due.write), event, place));
            bounds.due.iter_mut().for_each(|due| due.restarted = node_event.at);
        }
    }

    fn play_write(&self, bounds: &mut Bounds, index: usize, warning: &Warning, place: usize) {
        let sent = self.sent(index);
        let id = sent.request.id;
        for part in [Part::Primary, Part::Text].into_iter().filter(|&part| has_part(&sent.request.operation, part)) {
            if self.asks_anew(index, bounds.asked.get(&(id, part)), place) {
                bounds.asked.entry((id, part)).or_default().stops.clear();
            }
            // A duplicate starts nothing and replaces nothing.
            let is_duplicate = bounds.due.iter().any(|due| (due.id, due.part) == (id, part));
            if !is_duplicate {
                // A Write that drew a failure may still have replaced others.
                let replaces =
                    |due: &Due| part == Part::Primary || self.scenario.reading.replaces((id, warning), due.id);
                bounds.due.retain(|due| due.part != part || !replaces(due));
            }
            let Some(asked) = bounds.asked.get_mut(&(id, part)) else { continue };
            let is_reload = self.looks_like_reload(index);
            asked.is_in_area |= !is_reload && sent.allowed().any(|read| read.is_accepted);
            let names_cell = !is_reload || asked.is_in_area && self.scenario.only_4g.is_none();
            if !is_duplicate && names_cell && self.must_stay(sent, warning, part, place) {
                bounds.due.push(Due { id, part, write: index, restarted: Time::START });
            }
        }
    }

    /// A reload, or a Write that no gateway could tell from one: a copy of a warning, for a node that has restarted.
    pub(super) fn looks_like_reload(&self, index: usize) -> bool {
        let sent = self.sent(index);
        let mut restarts = self.history.node_events.iter().filter(|it| it.is_restart);
        sent.is_reload || restarts.any(|it| Some(it.node) == sent.request.node) && self.is_copy(index)
    }

    fn is_copy(&self, index: usize) -> bool {
        let id = self.sent(index).request.id;
        self.requests()
            .any(|(other, it)| other < index && it.request.id == id && it.request.operation.warning().is_some())
    }

    /// A reload that names its node does not undo a Stop. In 4G terms it adds nothing to its warning's area either.
    fn asks_anew(&self, index: usize, asked: Option<&Asked>, place: usize) -> bool {
        let Sent { request, is_reload, .. } = self.sent(index);
        match asked {
            _ if !is_reload || request.node.is_none() && request.legacy_enb.is_none() => true,
            None => request.node.is_some() || !self.is_copy(index),
            Some(asked) => !asked.stops.iter().any(|&stop| self.plainly_names(self.sent(stop), place)),
        }
    }

    /// Whether a gateway can tell that a Stop has named a restarted cell. A restart lists the node's cells and its
    /// TAIs, and not which cell lies in which. A Stop in 4G terms is drawn from its warning's own list.
    fn plainly_names(&self, stop: &Sent, place: usize) -> bool {
        let request = &stop.request;
        match self.scenario.only_4g {
            Some(_) => {
                request.operation == Operation::Stop || request.legacy_tais.is_empty() && request.legacy_area.is_none()
            }
            None => {
                let siblings = self.scenario.cells_of(self.scenario.layout.cells()[place].node);
                !stop.cells.splits(siblings) || matches!(request.area, Some(Area::NrCells(_)))
            }
        }
    }

    /// Whether a Write puts a part of its warning in the lower bound.
    fn must_stay(&self, sent: &Sent, warning: &Warning, part: Part, place: usize) -> bool {
        let lasts = match part {
            Part::Text => sent.at + lifetime(warning) > self.scenario.end + Duration::from_secs(60),
            // It has 4 s, so no repeat can mend what a faulty AMF does to it.
            Part::Primary if is_earthquake(warning) => self.scenario.has_healthy_core(),
            // An AMF that is back later may undo it, and a repeat then has no Warning Type.
            Part::Primary => self.amfs_of(place).all(|amf| self.is_back_within(amf, sent.at, REDELIVER_FOR)),
        };
        lasts
            && sent.allowed().any(|read| self.owes_write(read, sent.request.id, part, place))
            && !self.may_be_duplicate_at_node(sent.request.id, place)
    }

    /// Where a node judges duplicates, a cell cannot get a warning that its sibling still has, and no repeat mends
    /// that. So nothing is due if anything that bears on the warning treats the node's cells differently.
    pub(super) fn may_be_duplicate_at_node(&self, id: WarningId, place: usize) -> bool {
        if !self.scenario.reading.duplicates_by_node {
            return false;
        }
        let siblings = self.scenario.cells_of(self.scenario.layout.cells()[place].node);
        let bears = |it: &Sent| {
            it.request.id == id || it.stops(id) || it.request.operation.warning().is_some_and(|it| !it.concurrent)
        };
        self.requests().any(|(_, sent)| bears(sent) && sent.cells.splits(siblings))
            || self.history.node_events.iter().any(|event| event.cells.splits(siblings))
    }
}
