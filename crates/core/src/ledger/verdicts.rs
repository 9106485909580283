//! Verdicts: what was expected of a warning or a Stop, held against what the RAN has confirmed.

use std::collections::BTreeSet;

use super::area::Part;
use super::tally::Tally;
use super::{
    Air, Cell, Coverage, Entry, Findings, Judgement, Kind, Ledger, Missing, Note, State, Stop, Subject, Timer,
};
use crate::model::{AnyCell, Area, Holds, Procedure, RanNode, Rat, Target, Time, Verdict, Whereabouts};
use crate::network::{Inventory, PlannedCell};

/// Whether each node that the target picks has a cell in its area.
fn fills_every_node(target: &Target) -> bool {
    match &target.area {
        _ if target.node.is_some() => false,
        None => true,
        Some(Area::Tais(area)) => {
            !target.tais.is_empty() && target.tais.iter().all(|it| area.binary_search(it).is_ok())
        }
        Some(_) => false,
    }
}

fn has_cell_of(sorted: &[AnyCell], node: RanNode) -> bool {
    let range = AnyCell::range_of(node);
    sorted.get(sorted.partition_point(|cell| cell < range.start())).is_some_and(|cell| range.contains(cell))
}

/// The cells of the inventory that a target without a list of cells may hold.
fn planned_near<'a>(inventory: &'a Inventory, target: &'a Target) -> Box<dyn Iterator<Item = &'a PlannedCell> + 'a> {
    let in_tais = |tais: &'a [_]| Box::new(tais.iter().flat_map(|&tai| inventory.expected_in(tai)));
    match (target.node, &target.area) {
        (Some(node), _) => Box::new(inventory.cells_of(node).iter()),
        (None, Some(Area::Tais(tais))) => in_tais(tais),
        (None, None) if target.tais.is_empty() => Box::new(inventory.cells().iter()),
        (None, None) => in_tais(&target.tais),
        (None, Some(_)) => Box::new(std::iter::empty()),
    }
}

impl Entry {
    fn main_parts(&self) -> impl Iterator<Item = &Part> {
        let kind = self.main_kind();
        self.area.parts().iter().filter(move |part| part.kind == kind)
    }

    /// The cells that its verdict may count, in order. One that confirmed only the primary has not confirmed the text.
    pub fn confirmations(&self) -> impl Iterator<Item = (AnyCell, &Cell)> {
        let since = self.message(Kind::Text).filter(|text| text.is_asked).map_or(Time::START, |text| text.since);
        self.cells.iter().filter(move |(_, cell)| cell.confirmed >= since).map(|(id, cell)| (*id, cell))
    }

    /// Cells that confirmed it, restarted or failed while it stood, and have not confirmed it again.
    pub fn cells_not_reloaded(&self) -> impl Iterator<Item = AnyCell> {
        self.cells.iter().filter(|(_, cell)| cell.air == Air::Lost).map(|(id, _)| *id)
    }
}

impl Ledger {
    /// Where a cell lies, by the RAN's word or else by the inventory.
    pub(super) fn locate(&self, id: AnyCell, cell: &Cell) -> Whereabouts {
        self.place_of(id, cell.area)
    }

    /// The cells that should confirm a warning, sorted: those that it names, and those of its area in the inventory.
    /// With no inventory, those of its area that have restarted or failed. The cost grows with its area.
    pub fn expected_cells(&self, now: Time, entry: &Entry) -> Vec<AnyCell> {
        let inventory = self.inventory.as_deref();
        let mut expected = Vec::new();
        for Part { named, expects_its_cells, .. } in entry.main_parts() {
            let holds = |cell, tai| named.holds(Whereabouts { cell, tai, eai: None });
            if let Some(area) = named.area.as_ref().filter(|area| area.lists_cells()) {
                // A reload may repeat the whole warning's list, of which it can reach only its node's part.
                let reached = area.cells().filter(|&cell| named.node.is_none() || holds(cell, None) > Holds::No);
                let unplanned = |cell| *expects_its_cells || self.seen.has(cell);
                let is_expected = |&cell: &AnyCell| {
                    inventory.and_then(|it| it.cell(cell)).map_or_else(|| unplanned(cell), |it| it.is_expected)
                };
                expected.extend(reached.filter(is_expected));
            } else if let Some(inventory) = inventory {
                let planned = planned_near(inventory, named).filter(|planned| planned.is_expected);
                expected.extend(planned.filter(|it| holds(it.cell, it.tai) == Holds::Yes).map(|planned| planned.cell));
            }
        }
        if inventory.is_none() {
            let over = entry.end(now).map_or(Time::NEVER, |(at, _)| at);
            // With no Warning Area List, a node that has answered was to use all its cells.
            let fills_nodes = entry.area.parts().iter().all(|part| part.named.area.is_none());
            for node in self.seen.nodes().filter(|node| node.since <= over) {
                let is_filled = fills_nodes && entry.has_cell_of(node.id);
                let is_named = |cell, tai| entry.area.names(Whereabouts { cell, tai, eai: None }) == Holds::Yes;
                let own = node.cells.iter().filter(|&&(cell, tai)| is_filled || is_named(cell, tai));
                expected.extend(own.map(|(cell, _)| *cell));
            }
        }
        expected.sort();
        expected.dedup();
        expected
    }

    /// The verdict on a warning. The cost grows with its cells.
    pub fn findings(&self, now: Time, entry: &Entry) -> Findings {
        let (mut confirmed, mut outside) = (Vec::new(), Vec::new());
        let everywhere: Vec<Rat> = entry.targets().filter(|it| it.is_everywhere()).map(|it| it.rat).collect();
        for (id, cell) in entry.confirmations() {
            let is_inside = everywhere.contains(&id.rat()) || entry.area.names(self.locate(id, cell)) > Holds::No;
            if is_inside { confirmed.push(id) } else { outside.push(id) }
        }
        let Tally { results, is_incomplete, .. } = entry.tally;
        let empty_nodes: Vec<_> =
            entry.tally.empty_nodes.iter().copied().filter(|&it| !entry.has_cell_of(it)).collect();
        let unknown_tais = entry.areas.unknown_tais.union(&entry.areas.unmapped_tais).copied().collect();
        let mut missing = Missing { amfs: entry.tally.missing_amfs(), unknown_tais, ..Missing::default() };
        let mut coverage = None;
        // Silence says nothing of a message whose results nobody asked for.
        let is_asked =
            entry.message(entry.main_kind()).is_some_and(|message| message.is_asked) || !entry.tally.is_asked;
        if results > 0 && !is_incomplete {
            let expected = self.expected_cells(now, entry);
            let mut confirmed = confirmed.iter().peekable();
            missing.cells = expected.clone();
            missing.cells.retain(|cell| {
                while confirmed.next_if(|&other| other < cell).is_some() {}
                confirmed.peek() != Some(&cell)
            });
            missing.nodes = self.missing_nodes(now, entry, &empty_nodes, &expected, &everywhere);
            self.find_silent_areas(entry, &mut missing);
            let count = expected.len();
            coverage =
                self.inventory.as_ref().map(|_| Coverage { expected: count, confirmed: count - missing.cells.len() });
            if missing.cells.is_empty() && missing.nodes.is_empty() && self.knows_all_cells(entry, &expected) {
                missing.amfs.clear();
            }
        }
        let verdict = match confirmed.len() {
            _ if !is_asked => Verdict::Unknown,
            0 if results == 0 || is_incomplete || entry.cells.len() > outside.len() => Verdict::Unknown,
            0 => Verdict::Nowhere,
            _ if missing.count() > 0 => Verdict::Partial,
            _ => Verdict::OnAir,
        };
        Findings { verdict, results, cells: confirmed.len(), empty_nodes, missing, outside, coverage }
    }

    /// Whether no cell of a warning's area can have been overlooked, so that an AMF which lacks it is no gap.
    fn knows_all_cells(&self, entry: &Entry, expected: &[AnyCell]) -> bool {
        let has_roll_call = || self.seen.nodes().any(|node| node.answers_roll_call);
        let is_known = |target: &Target| match &target.area {
            Some(Area::Eais(_)) => false,
            Some(area) if area.lists_cells() => true,
            _ if self.inventory.is_some() => !expected.is_empty(),
            _ => target.is_everywhere() && has_roll_call(),
        };
        entry.targets().all(is_known)
    }

    /// A request with an area list also reaches nodes outside that area, and those rightly answer with no cell.
    fn missing_nodes(
        &self,
        now: Time,
        entry: &Entry,
        empty: &[RanNode],
        expected: &[AnyCell],
        everywhere: &[Rat],
    ) -> Vec<RanNode> {
        let mut filled: BTreeSet<Rat> = entry.targets().filter(|it| fills_every_node(it)).map(|it| it.rat).collect();
        // An empty answer does not say which of several Writes it is to.
        let may_miss = |target: &&Target| target.node.is_none() && !fills_every_node(target);
        entry
            .targets()
            .filter(may_miss)
            .filter(|it| !everywhere.contains(&it.rat))
            .for_each(|it| _ = filled.remove(&it.rat));
        let is_planned = |node: RanNode| self.inventory.as_ref().is_some_and(|it| !it.cells_of(node).is_empty());
        let should_have_cells =
            |&node: &RanNode| has_cell_of(expected, node) || filled.contains(&node.rat()) && !is_planned(node);
        let over = entry.end(now).map_or(Time::NEVER, |(at, _)| at);
        let called = self.seen.nodes().take_while(|_| self.inventory.is_none() && !everywhere.is_empty());
        let called =
            called.filter(|node| node.answers_roll_call && node.since <= over && everywhere.contains(&node.id.rat()));
        let silent = called.map(|node| node.id).chain(entry.areas.named_nodes.iter().copied());
        let silent = silent.filter(|&node| !entry.has_cell_of(node));
        empty.iter().copied().filter(should_have_cells).chain(silent).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn find_silent_areas(&self, entry: &Entry, missing: &mut Missing) {
        let heard = &entry.areas;
        let (mut tais, mut eais) = (BTreeSet::new(), BTreeSet::new());
        // One node is not expected to fill a whole area, and the inventory tells what a TAI has.
        for target in entry.targets().filter(|target| !heard.has_ungrouped_cells && target.node.is_none()) {
            match &target.area {
                Some(Area::Tais(named)) if self.inventory.is_none() => tais.extend(named),
                Some(Area::Eais(named)) => eais.extend(named),
                _ => {}
            }
        }
        missing.tais = tais.difference(&heard.tais).filter(|tai| !heard.unknown_tais.contains(tai)).copied().collect();
        missing.eais = eais.difference(&heard.eais).copied().collect();
    }

    /// The cells that a Stop should have reached, and that may still broadcast one of its warnings.
    fn cells_not_stopped(&self, now: Time, stop: &Stop) -> BTreeSet<AnyCell> {
        let warnings = || stop.warnings.iter().filter_map(|&number| self.warning(number));
        let mut left: BTreeSet<_> = warnings().flat_map(|entry| self.cells_left(now, entry, true)).collect();
        // Where only the Stop has results, a cell that either request named is taken to have had the warning.
        if stop.tally.results > 0 && !stop.is_all && !warnings().any(Entry::has_results) {
            let is_stopped =
                |entry: &Entry, cell| entry.area.wants(Whereabouts { cell, tai: None, eai: None }) == Holds::No;
            let named =
                |entry| self.expected_cells(now, entry).into_iter().filter(move |&cell| is_stopped(entry, cell));
            left.extend(warnings().filter(|entry| now < entry.ends()).flat_map(named));
            if left.is_empty() {
                let named = stop.extents.iter().filter(|it| it.rat == Rat::Nr).flat_map(|extent| &extent.area);
                left.extend(named.flat_map(Area::cells));
            }
            for &node in &stop.tally.empty_nodes {
                left.extract_if(AnyCell::range_of(node), |_| true).for_each(drop);
            }
            left.retain(|cell| !stop.cells.contains(cell));
        }
        left
    }

    /// Whether results show what the areas of a warning and its Stops cannot: that nothing is left of it.
    fn is_stopped_in_all_cells(&self, now: Time, entry: &Entry) -> bool {
        let lists_cells = |part: &Part| part.named.area.as_ref().is_some_and(Area::lists_cells);
        let knows_its_cells = self.inventory.is_some() || entry.area.parts().iter().all(lists_cells);
        let is_stopped = |cell: &AnyCell| entry.cells.get(cell).is_some_and(|cell| cell.air == Air::Stopped);
        entry.state(now) == State::PartlyStopped
            && knows_its_cells
            && !entry.cells.is_empty()
            && entry.cells.keys().all(is_stopped)
            && self.expected_cells(now, entry).iter().all(is_stopped)
    }

    /// The verdict on a Stop, within its own area.
    pub fn findings_of_stop(&self, now: Time, stop: &Stop) -> Findings {
        let Tally { results, is_incomplete, is_asked, .. } = stop.tally;
        // Where nobody asked for results, their absence says nothing.
        let can_tell = (is_asked || results > 0 || !stop.is_taken) && !is_incomplete;
        let cells = if can_tell { self.cells_not_stopped(now, stop).into_iter().collect() } else { Vec::new() };
        let missing = Missing { cells, amfs: stop.tally.missing_amfs(), ..Missing::default() };
        let has_met_nothing = stop.warnings.is_empty() && stop.cells.is_empty() && !stop.is_all;
        let verdict = match missing.count() {
            _ if results == 0 => Verdict::Unknown,
            0 if is_incomplete || has_met_nothing => Verdict::Unknown,
            0 => Verdict::Stopped,
            _ => Verdict::Partial,
        };
        let is_empty = |&node: &RanNode| stop.cells.range(AnyCell::range_of(node)).next().is_none();
        let empty_nodes = stop.tally.empty_nodes.iter().copied().filter(is_empty).collect();
        Findings { verdict, results, cells: stop.cells.len(), empty_nodes, missing, ..Findings::default() }
    }

    /// The verdict on the end of one warning, over all its Stops. It is `partial` while some of the warning stands, and
    /// its `cells` are the warning's own. `None` if it has had no Stop.
    pub fn findings_of_stops(&self, now: Time, entry: &Entry) -> Option<Findings> {
        let stops: Vec<&Stop> = entry.stops.iter().filter_map(|&number| self.stop(number)).collect();
        let last = stops.iter().rfind(|stop| stop.tally.results > 0).or(stops.last())?;
        let mut findings = self.findings_of_stop(now, last);
        if entry.has_results() {
            findings.missing.cells.retain(|cell| entry.cells.get(cell).is_some_and(|cell| cell.may_broadcast(now)));
            findings.cells =
                entry.cells.keys().filter(|cell| stops.iter().any(|stop| stop.cells.contains(cell))).count();
        }
        let is_clear = findings.missing.count() == 0
            && entry.state(now) != State::PartlyStopped
            && entry.state(now) != State::Active;
        if findings.verdict != Verdict::Unknown {
            findings.verdict = if is_clear { Verdict::Stopped } else { Verdict::Partial };
        }
        Some(findings)
    }

    /// Something has been heard of a warning or a Stop, so its verdict is to come, or to be revised.
    pub(super) fn restart_wait(&mut self, now: Time, subject: Subject) {
        let wait = self.settings.wait;
        let Some(tally) = self.tally(subject) else { return };
        let (due, set) = (tally.restart_wait(now, wait), tally.timer);
        if set.is_none_or(|set| due < set) {
            tally.timer = Some(due);
            self.move_timer(Timer::Verdict(subject), set, Some(due));
        }
    }

    pub(super) fn judge_if_due(&mut self, now: Time, subject: Subject) {
        let Some(tally) = self.tally(subject) else { return };
        tally.timer = tally.due().filter(|&due| now < due);
        match tally.timer {
            Some(later) => _ = self.timers.insert((later, Timer::Verdict(subject))),
            None => self.judge(now, subject),
        }
    }

    /// Gives the verdict that is to come, if one is.
    pub(super) fn judge(&mut self, now: Time, subject: Subject) {
        let Some(tally) = self.tally(subject).filter(|tally| tally.due().is_some()) else { return };
        let timer = tally.timer.take();
        tally.close();
        self.move_timer(Timer::Verdict(subject), timer, None);
        self.seen.forget_old(now);
        let (procedure, id, since, is_taken, summary) = match subject {
            Subject::Warning(number) => {
                let summary = self.findings(now, &self.warnings[&number]);
                let entry = self.warnings.get_mut(&number).expect("it has a tally");
                entry.coverage = summary.coverage;
                let verdict = (Procedure::WriteReplace, entry.id, entry.began, entry.is_taken(), summary);
                self.review_namesakes(now, number);
                verdict
            }
            Subject::Stop(number) => {
                let stop = &self.stops[&number];
                let verdict = (Procedure::Stop, stop.id, stop.began, stop.is_taken, self.findings_of_stop(now, stop));
                let began = stop.began;
                for warning in stop.warnings.clone() {
                    if self.warning(warning).is_some_and(|entry| self.is_stopped_in_all_cells(now, entry)) {
                        self.warnings.entry(warning).and_modify(|entry| entry.stopped_in_all_cells = Some(began));
                    }
                    self.refile(now, warning);
                    // While no AMF has taken the Stop, delivery is still at it.
                    if verdict.3 && self.in_cells.contains(&warning) {
                        self.begin_follow_up(now, warning);
                    }
                }
                self.refile_stop(number);
                verdict
            }
        };
        // The Response has already said that it was refused.
        if !is_taken && summary.results == 0 {
            return;
        }
        let reporting = std::mem::take(&mut self.reporting_amfs);
        let tally = self.tally(subject).expect("it was there a moment ago");
        let (earlier, is_news) = tally.tell(&summary);
        let is_silent = tally.is_asked && tally.results == 0 && !tally.accepted_by.is_disjoint(&reporting);
        self.reporting_amfs = reporting;
        self.notes.push_back(Note::Verdict(Box::new(Judgement {
            procedure,
            id,
            summary,
            earlier,
            is_news,
            is_silent,
            since,
        })));
    }
}
