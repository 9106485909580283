//! Holds the tallies of Stops against that of their warning: which cells may still broadcast it.

use std::collections::BTreeSet;

use super::{AreaId, Findings, Missing, RanAnswer, Tally, Verdict, named_cells};
use crate::model::{AnyCell, Area, Extent, RanNode, Rat, Tai, Target};

/// The tracking areas that hold a target, if it names any.
fn named_tais(target: &Target) -> &[Tai] {
    match &target.area {
        Some(Area::Tais(tais)) => tais,
        _ => &target.tais,
    }
}

/// The areas in which a target certainly reaches every cell.
fn filled_areas(target: &Target) -> Vec<AreaId> {
    let picked: BTreeSet<_> = target.tais.iter().collect();
    let is_picked = |tai: &&Tai| picked.is_empty() || picked.contains(tai);
    match &target.area {
        None | Some(Area::Tais(_)) => named_tais(target).iter().filter(is_picked).copied().map(AreaId::Tai).collect(),
        Some(Area::Eais(eais)) if picked.is_empty() => eais.iter().copied().map(AreaId::Eai).collect(),
        Some(_) => Vec::new(),
    }
}

/// Whether one Stop holds all of a target, or several name all its tracking areas or cells between them.
fn covers(stops: &[&Tally], target: &Target) -> bool {
    let stop_targets = || stops.iter().flat_map(|stop| &stop.targets).filter(|stop| stop.rat == target.rat);
    if stop_targets().any(|stop| Extent::new(target).lies_within([&Extent::new(stop)], &[])) {
        return true;
    }
    let by_tai = stop_targets().filter(|stop| matches!(stop.area, None | Some(Area::Tais(_))));
    let stopped_tais: BTreeSet<_> = by_tai.flat_map(named_tais).collect();
    let tais = named_tais(target);
    if !tais.is_empty() && tais.iter().all(|tai| stopped_tais.contains(tai)) {
        return true;
    }
    let stopped_cells: BTreeSet<_> = stop_targets().flat_map(named_cells).collect();
    named_cells(target).next().is_some() && named_cells(target).all(|cell| stopped_cells.contains(&cell))
}

fn cells_of(cells: &BTreeSet<AnyCell>, nodes: impl Iterator<Item = RanNode>) -> Vec<AnyCell> {
    nodes.flat_map(|node| cells.range(AnyCell::range_of(node))).copied().collect()
}

/// Of a warning.
impl Tally {
    /// Whether `stops` together name all of this warning's area.
    pub fn is_covered_by(&self, stops: &[&Tally]) -> bool {
        self.targets.iter().all(|target| covers(stops, target))
    }

    /// The cells that had this warning, that `stops` should have reached, and that may still broadcast it.
    ///
    /// The cost grows with the warning's cells.
    pub fn cells_not_stopped(&self, stops: &[&Tally]) -> Vec<AnyCell> {
        if stops.iter().any(|stop| stop.is_incomplete) {
            return Vec::new();
        }
        let mut left = self.cells_to_stop(stops);
        if left.is_empty() {
            return Vec::new();
        }
        let is_whole = |rat: Rat| self.targets.iter().filter(|it| it.rat == rat).all(|it| covers(stops, it));
        let is_addressed = |rat: Rat| stops.iter().flat_map(|stop| &stop.targets).any(|target| target.rat == rat);
        let whole: Vec<_> = [Rat::Nr, Rat::Eutra].into_iter().filter(|&it| is_addressed(it) && is_whole(it)).collect();
        let named = self.cells_named_by(stops);
        left.retain(|cell| whole.contains(&cell.rat()) || named.contains(cell));
        for stop in stops {
            stop.remove_quiet_cells(&mut left);
        }
        left.into_iter().collect()
    }

    /// Where only the Stop has results, a cell that either request named is taken to have had the warning.
    fn cells_to_stop(&self, stops: &[&Tally]) -> BTreeSet<AnyCell> {
        if self.results > 0 || stops.iter().all(|stop| stop.results == 0) {
            return self.cells.difference(&self.lost_cells).copied().collect();
        }
        let named = self.all_named_cells();
        if named.is_empty() { self.cells_named_by(stops) } else { named }
    }

    /// One by one, or by the area under which they confirmed this warning.
    fn cells_named_by(&self, stops: &[&Tally]) -> BTreeSet<AnyCell> {
        let targets = stops.iter().flat_map(|stop| &stop.targets);
        let areas: BTreeSet<_> =
            targets.flat_map(|target| filled_areas(target).into_iter().map(|area| (target.rat, area))).collect();
        let placed = self.places.iter().filter(|(cell, area)| areas.contains(&(cell.rat(), *area)));
        stops.iter().flat_map(|stop| stop.all_named_cells()).chain(placed.map(|(cell, _)| *cell)).collect()
    }
}

/// Of a Stop.
impl Tally {
    /// A Write of its warning has followed it.
    pub fn overtake(&mut self) {
        self.is_overtaken = true;
    }

    /// Cells have confirmed its warning. Unless a Write has followed the Stop, that is only a late result.
    pub fn revive(&mut self, cells: &[AnyCell]) {
        if self.is_overtaken {
            self.revived_cells.extend(cells);
        }
    }

    pub fn is_overtaken(&self) -> bool {
        self.is_overtaken
    }

    pub(super) fn stop_again(&mut self, answer: &RanAnswer) {
        if self.revived_cells.is_empty() {
            return;
        }
        let in_empty_nodes = cells_of(&self.revived_cells, answer.empty_nodes.iter().copied());
        for cell in answer.cells.iter().chain(&in_empty_nodes) {
            self.revived_cells.remove(cell);
        }
    }

    /// A node that answers a Stop with no cell has nothing on the air to stop (TS 38.413 8.9.2.2).
    fn remove_quiet_cells(&self, cells: &mut BTreeSet<AnyCell>) {
        cells.retain(|cell| !self.cells.contains(cell) || self.revived_cells.contains(cell));
        let in_empty_nodes = cells_of(cells, self.empty_nodes.iter().copied());
        for cell in in_empty_nodes.iter().filter(|cell| !self.revived_cells.contains(cell)) {
            cells.remove(cell);
        }
    }

    /// The verdict on a Stop, given the cells that it has left on the air.
    pub fn judge_stop(&self, cells_not_stopped: Vec<AnyCell>) -> Findings {
        let missing = Missing { cells: cells_not_stopped, amfs: self.missing_amfs(), ..Missing::default() };
        let verdict = match missing.count() {
            _ if self.results == 0 => Verdict::Unknown,
            0 if self.is_incomplete => Verdict::Unknown,
            0 => Verdict::Stopped,
            _ => Verdict::Partial,
        };
        let empty_nodes = self.nodes_without_cells();
        Findings {
            verdict,
            results: self.results,
            cells: self.cells.len(),
            empty_nodes,
            missing,
            ..Findings::default()
        }
    }
}
