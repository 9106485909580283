//! A cell that confirmed a warning and not its Stop is sent that Stop again: its node may have been away.

use std::collections::{BTreeMap, BTreeSet};

use super::writes::NAMESAKES;
use super::{Entry, Ledger, Note, Subject, Ticket, Timer, Trouble, WarningNo};
use crate::model::{AnyCell, Area, Holds, RanNode, Rat, Tai, Target, Time};
use crate::timers::LONGEST_FOLLOW_UP_PAUSE;

/// Each known node gets a transfer of its own. Beyond this many, one list of cells is less work.
const MAX_NODES: usize = 64;
/// A longer list would go to every node that it picks, and some drop a message of this size.
const MAX_LISTED: usize = 1000;
/// The longest Warning Area List of NGAP.
const MAX_CELLS: usize = 65_535;

#[derive(Debug, Default)]
pub struct FollowUp {
    /// Nothing is sent after this. `None` unless a Stop has asked for results.
    until: Option<Time>,
    tries: u32,
    pub due: Option<Time>,
}

impl FollowUp {
    pub fn begin(&mut self, until: Time) {
        (self.until, self.tries) = (Some(until), 0);
    }
}

impl Ledger {
    /// The cells that may broadcast a warning where the CBC has stopped it. `is_judging` lets the inventory tell where
    /// a cell lies. The cost grows with the warning's cells.
    pub(super) fn cells_left(&self, now: Time, entry: &Entry, is_judging: bool) -> Vec<AnyCell> {
        if entry.stops.is_empty() || !self.in_cells.contains(&entry.number) {
            return Vec::new();
        }
        let later: Vec<_> = self.warnings_of(entry.id).take(NAMESAKES).filter(|it| it.number > entry.number).collect();
        let is_wanted_nowhere = later.is_empty() && !entry.is_wanted();
        let left = entry.cells.iter().filter(|(_, cell)| cell.may_broadcast(now)).filter(|&(&id, cell)| {
            is_wanted_nowhere || {
                let place = if is_judging { self.locate(id, cell) } else { cell.whereabouts(id, &self.seen) };
                later.iter().chain([&entry]).all(|entry| entry.area.wants(place) == Holds::No)
            }
        });
        left.map(|(id, _)| *id).collect()
    }

    /// A Stop of the warning has had its verdict.
    pub(super) fn begin_follow_up(&mut self, now: Time, number: WarningNo) {
        let entry =
            self.warnings.get_mut(&number).filter(|it| it.follow_up.until.is_some() && it.follow_up.due.is_none());
        if let Some(entry) = entry {
            entry.follow_up.due = Some(now);
            self.timers.insert((now, Timer::FollowUp(number)));
        }
    }

    pub(super) fn follow_up(&mut self, now: Time, number: WarningNo) {
        let Some(entry) = self.warning(number) else { return };
        let (id, cells, stop) = (entry.id, self.cells_left(now, entry, false), entry.stops.last().copied());
        let has_time = entry.follow_up.until.is_some_and(|until| now < until);
        let pause = (self.settings.wait * 2_u32.pow(entry.follow_up.tries.min(16))).min(LONGEST_FOLLOW_UP_PAUSE);
        let due = (has_time && !cells.is_empty()).then_some(now + pause);
        match stop {
            _ if cells.is_empty() => {}
            _ if !has_time => self.notes.push_back(Note::Trouble(id, Trouble::NeverStopped { cells })),
            Some(stop) => {
                let targets = self.targets_for(entry, &cells);
                let (subject, lives) = (Subject::Stop(stop), [None; 2]);
                let ticket =
                    Ticket { subject, is_first: false, is_copy: true, order: self.order, stands_for: None, lives };
                self.notes.push_back(Note::FollowUp { ticket, id, targets, cells: cells.len() });
                for stop in self.stops_of(id).take(NAMESAKES).map(|stop| stop.number).collect::<Vec<_>>() {
                    self.tally(Subject::Stop(stop)).into_iter().for_each(|tally| tally.is_for_cbcs = false);
                }
            }
            None => {}
        }
        self.move_timer(Timer::FollowUp(number), None, due);
        let follow_up = &mut self.warnings.get_mut(&number).expect("it was there a moment ago").follow_up;
        *follow_up = FollowUp { until: follow_up.until.filter(|_| has_time), tries: follow_up.tries + 1, due };
    }

    /// Each lists just these cells, and picks as few nodes as are known to include theirs. For very many cells of a
    /// warning that is stopped everywhere, its own targets are narrower.
    fn targets_for(&self, entry: &Entry, cells: &[AnyCell]) -> Vec<Target> {
        let is_latest = self.warnings_of(entry.id).next().is_some_and(|latest| latest.number == entry.number);
        if cells.len() > MAX_LISTED && is_latest && !entry.is_wanted() {
            let mut whole: Vec<Target> = entry.all_targets().take(MAX_NODES + 1).cloned().collect();
            if whole.len() <= MAX_NODES {
                whole.dedup();
                return whole;
            }
        }
        let mut by_node = BTreeMap::<Option<RanNode>, Vec<AnyCell>>::new();
        for &cell in cells {
            by_node.entry(self.seen.node_of(cell).map(|node| node.id)).or_default().push(cell);
        }
        if by_node.len() > MAX_NODES {
            by_node = [(None, cells.to_vec())].into();
        }
        let mut targets = Vec::new();
        for (node, cells) in by_node {
            for own in cells.chunk_by(|a, b| a.rat() == b.rat()).flat_map(|own| own.chunks(MAX_CELLS)) {
                let rat = own[0].rat();
                let tais = if node.is_some() { Vec::new() } else { self.tais_that_pick(entry, rat, own) };
                targets.push(Target { rat, tais, node, area: Area::of_cells(rat, own) });
            }
        }
        targets
    }

    /// The cells' own TAIs, or else those by which the warning came to them. Empty if neither is known.
    fn tais_that_pick(&self, entry: &Entry, rat: Rat, cells: &[AnyCell]) -> Vec<Tai> {
        let own =
            cells.iter().map(|id| entry.cells[id].whereabouts(*id, &self.seen).tai).collect::<Option<BTreeSet<_>>>();
        let writes = || entry.all_targets().filter(|target| target.rat == rat);
        let are_all_by_tai = || writes().all(|target| !target.tais.is_empty());
        let of_writes = || writes().flat_map(|target| target.tais.iter().copied()).collect();
        own.or_else(|| are_all_by_tai().then(of_writes)).into_iter().flatten().collect()
    }
}
