//! A cell that confirmed a warning and not its Stop is sent that Stop again: its node may have been away.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::writes::NAMESAKES;
use super::{Entry, Kind, Ledger, Note, Subject, Ticket, Timer, Trouble, WarningNo};
use crate::model::{AnyCell, Area, Extent, Holds, RanNode, Rat, Tai, Target, Time};
use crate::timers::LONGEST_FOLLOW_UP_PAUSE;

/// Each known node gets a transfer of its own. Beyond this many, one list of cells is less work.
const MAX_NODES: usize = 64;
/// A longer list would go to every node that it picks, and some drop a message of this size.
const MAX_LISTED: usize = 1000;
/// The longest Warning Area List of NGAP.
const MAX_CELLS: usize = 65_535;
/// How often a Stop goes again for cells that may well lie outside it.
const TRIES_IN_DOUBT: u32 = 6;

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
        let differs = |later: &Entry| entry.message(Kind::Text).is_some_and(|text| !later.is_like(&text.warning));
        let left = entry.cells.iter().filter(|(_, cell)| cell.may_broadcast(now)).filter(|&(&id, cell)| {
            is_wanted_nowhere || {
                let place = if is_judging { self.locate(id, cell) } else { cell.whereabouts(id, &self.seen) };
                // A later warning may have taken the cell over. If so, the cell has confirmed that one by its verdict.
                let is_wanted_by = |later: &&Entry| match later.area.wants(place) {
                    Holds::Maybe | Holds::Yes if later.tally.is_asked && later.tally.is_judged() && differs(later) => {
                        later.cells.contains_key(&id)
                    }
                    Holds::Maybe if later.has_results() && later.tally.is_judged() => later.cells.contains_key(&id),
                    holds => holds > Holds::No,
                };
                entry.area.wants(place) == Holds::No && !later.iter().any(is_wanted_by)
            }
        });
        left.map(|(id, _)| *id).collect()
    }

    /// A result need not say in which TAI a cell lies, so nothing may tell whether a Stop by TAI has missed one. Gives
    /// the targets of such Stops, unless a Write has followed them. To send those again is never too wide.
    fn stops_in_doubt(&self, now: Time, entry: &Entry) -> Vec<Target> {
        let is_latest = self.warnings_of(entry.id).next().is_some_and(|latest| latest.number == entry.number);
        let last_write = entry.area.parts().last().map_or(0, |part| part.order);
        let stops = entry.stops.iter().rev().take(NAMESAKES).filter(|stop| is_latest && stop.0 > last_write);
        let may_be_missed = |extent: &&Rc<Extent>| {
            let mut cells = entry.cells.iter().filter(|(_, cell)| cell.may_broadcast(now));
            cells.any(|(&id, cell)| {
                let place = self.locate(id, cell);
                let is_named = |tai| extent.tais.is_empty() || extent.tais.binary_search(&tai).is_ok();
                let may_lie_in_it = extent.holds(place) > Holds::No && place.tai.is_none_or(is_named);
                may_lie_in_it && extent.holds(cell.whereabouts(id, &self.seen)) == Holds::Maybe
            })
        };
        let extents = stops.filter_map(|&stop| self.stop(stop)).flat_map(|stop| stop.extents.iter());
        extents.filter(may_be_missed).map(|extent| Target::clone(extent)).collect()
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

    /// A warning has had its verdict, which tells the cells that it has taken over from those before it.
    pub(super) fn review_namesakes(&mut self, now: Time, number: WarningNo) {
        let earlier = self.warnings_of(self.warnings[&number].id).take(NAMESAKES).filter(|it| it.number < number);
        let left = earlier.filter(|it| it.follow_up.due.is_none() && !self.cells_left(now, it, false).is_empty());
        for stop in left.filter_map(|entry| entry.stops.last().copied()).collect::<Vec<_>>() {
            self.restart_wait(now, Subject::Stop(stop));
        }
    }

    pub(super) fn follow_up(&mut self, now: Time, number: WarningNo) {
        let Some(entry) = self.warning(number) else { return };
        let (id, cells, stop) = (entry.id, self.cells_left(now, entry, false), entry.stops.last().copied());
        let has_time = entry.follow_up.until.is_some_and(|until| now < until);
        let pause = (self.settings.wait * 2_u32.pow(entry.follow_up.tries.min(16))).min(LONGEST_FOLLOW_UP_PAUSE);
        let may_doubt = has_time && entry.follow_up.tries < TRIES_IN_DOUBT;
        let mut targets = if may_doubt { self.stops_in_doubt(now, entry) } else { Vec::new() };
        let is_done = cells.is_empty() && targets.is_empty();
        let due = (has_time && !is_done).then_some(now + pause);
        match stop {
            _ if is_done => {}
            _ if !has_time => self.notes.push_back(Note::Trouble(id, Trouble::NeverStopped { cells })),
            Some(stop) => {
                targets.extend(self.targets_for(entry, &cells));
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
