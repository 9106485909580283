//! What was asked of the RAN and what it answered, for one warning or one Stop. The gateway and `report` share it.

mod stop;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::{AtAmf, Findings, Missing, RanAnswer, Uptake, Verdict};
use crate::ledger::AreaId;
use crate::model::{AnyCell, Area, Eai, RanNode, Rat, Tai, Target};

/// Of targets beyond these, only the cells are kept. A request has at most a few.
const MAX_TARGETS: usize = 64;

#[derive(Debug, Default)]
pub struct Tally {
    /// Of the first request, and of later ones that are no reloads.
    targets: Vec<Target>,
    /// Some request was no reload.
    has_original: bool,
    /// Cells that later requests named, beyond those of `targets`.
    more_cells: BTreeSet<AnyCell>,
    /// Nodes that a request named with all their cells.
    named_nodes: BTreeSet<RanNode>,
    amfs: BTreeMap<(Rc<str>, Rat), Uptake>,
    unknown_tais: BTreeSet<Tai>,
    /// In 4G terms, so no AMF's word can clear them.
    unmapped_tais: BTreeSet<Tai>,

    results: u64,
    cells: BTreeSet<AnyCell>,
    /// Those of `cells` that have restarted or failed since they last confirmed.
    lost_cells: BTreeSet<AnyCell>,
    /// Those of `cells` that first came in a grouped list, each with its area. A Stop may name only some areas.
    places: Vec<(AnyCell, AreaId)>,
    tais: BTreeSet<Tai>,
    eais: BTreeSet<Eai>,
    /// Some cells came in a plain list, so any named area may have had them.
    has_ungrouped_cells: bool,
    empty_nodes: BTreeSet<RanNode>,
    /// A result was left out for lack of memory, so what has not confirmed may have.
    is_incomplete: bool,

    /// Of a Stop: a Write of its warning has come since it was last requested.
    is_overtaken: bool,
    /// Of a Stop: the cells that confirmed such a Write, and have not been stopped again.
    revived_cells: BTreeSet<AnyCell>,
}

fn named_cells(target: &Target) -> Box<dyn Iterator<Item = AnyCell> + '_> {
    match &target.area {
        Some(Area::NrCells(cells)) => Box::new(cells.iter().copied().map(AnyCell::Nr)),
        Some(Area::EutraCells(cells)) => Box::new(cells.iter().copied().map(AnyCell::Eutra)),
        _ => Box::new(std::iter::empty()),
    }
}

/// Whether each node that the target picks has a cell in its area.
fn fills_every_node(target: &Target) -> bool {
    match &target.area {
        _ if target.node.is_some() => false,
        None => true,
        Some(Area::Tais(area)) if !target.tais.is_empty() => {
            let area: BTreeSet<_> = area.iter().collect();
            target.tais.iter().all(|tai| area.contains(tai))
        }
        Some(_) => false,
    }
}

fn has_cell_of(cells: &BTreeSet<AnyCell>, node: RanNode) -> bool {
    cells.range(AnyCell::range_of(node)).next().is_some()
}

impl Tally {
    /// A request, or a reload or repeat of it. The cost grows with the length of its lists.
    pub fn add_request(&mut self, targets: &[Target], is_reload: bool) {
        let is_first = self.targets.is_empty();
        self.is_overtaken &= targets.is_empty();
        self.has_original |= !is_reload && !targets.is_empty();
        for target in targets {
            let is_kept = (is_first || !is_reload) && self.targets.len() < MAX_TARGETS;
            match target.node {
                Some(node) if target.area.is_none() => _ = self.named_nodes.insert(node),
                _ if is_kept => {}
                // A reload may repeat the whole warning's list, of which it can reach only its node's part.
                Some(node) => {
                    let own = AnyCell::range_of(node);
                    self.more_cells.extend(named_cells(target).filter(|cell| own.contains(cell)));
                }
                None => self.more_cells.extend(named_cells(target)),
            }
            if is_kept && !self.targets.contains(target) {
                self.targets.push(target.clone());
            }
        }
    }

    /// How a request stands at the AMFs.
    pub fn add_outcomes(&mut self, is_reload: bool, outcomes: impl Iterator<Item = AtAmf>) {
        // An AMF that takes a reload has not thereby taken the warning, and one that misses it has not lost it.
        if is_reload && self.has_original {
            return;
        }
        for AtAmf { amf, rat, standing } in outcomes {
            let best = self.amfs.entry((amf, rat)).or_insert(standing);
            *best = standing.max(*best);
        }
    }

    /// An accepted request for `targets` was answered with these TAIs unknown. Its other TAIs are known.
    pub fn add_unknown_tais(&mut self, targets: &[Target], unknown: &[Tai]) {
        if !self.unknown_tais.is_empty() {
            for tai in targets.iter().flat_map(|target| &target.tais) {
                self.unknown_tais.remove(tai);
            }
        }
        self.unknown_tais.extend(unknown);
    }

    /// The area map has no row for these.
    pub fn add_unmapped_tais(&mut self, tais: &[Tai]) {
        self.unmapped_tais.extend(tais);
    }

    /// The cost grows with the length of the result's lists.
    pub fn add_answer(&mut self, answer: &RanAnswer) {
        self.results += 1;
        for (cell, area) in answer.placed_cells() {
            let is_new = self.cells.insert(cell);
            self.places.extend(area.filter(|_| is_new).map(|area| (cell, area)));
        }
        self.tais.extend(&answer.tais);
        self.eais.extend(&answer.eais);
        self.empty_nodes.extend(&answer.empty_nodes);
        self.has_ungrouped_cells |= !answer.cells.is_empty() && answer.tais.is_empty() && answer.eais.is_empty();
        if !self.lost_cells.is_empty() {
            for cell in &answer.cells {
                self.lost_cells.remove(cell);
            }
        }
        self.stop_again(answer);
    }

    /// A result that there is no room for.
    pub fn skip_answer(&mut self) {
        self.results += 1;
        self.is_incomplete = true;
    }

    /// These cells have restarted or failed. Returns how many of them had the warning.
    pub fn lose_cells(&mut self, cells: &[AnyCell]) -> usize {
        let before = self.lost_cells.len();
        self.lost_cells.extend(cells.iter().filter(|cell| self.cells.contains(cell)));
        self.lost_cells.len() - before
    }

    pub fn targets(&self) -> &[Target] {
        &self.targets
    }

    pub fn cells(&self) -> &BTreeSet<AnyCell> {
        &self.cells
    }

    pub fn lost_cells(&self) -> &BTreeSet<AnyCell> {
        &self.lost_cells
    }

    pub fn results(&self) -> u64 {
        self.results
    }

    pub fn is_accepted(&self) -> bool {
        self.amfs.values().any(|standing| matches!(standing, Uptake::Accepted | Uptake::AcceptedInPart))
    }

    /// The identities that it holds: a measure of its memory.
    pub fn entries(&self) -> usize {
        let targets: usize = self.targets.iter().map(Target::entries).sum();
        let asked = targets + self.more_cells.len() + self.named_nodes.len() + self.unknown_tais.len();
        let areas = self.unmapped_tais.len() + self.tais.len() + self.eais.len();
        let cells = self.cells.len() + self.places.len() + self.lost_cells.len() + self.revived_cells.len();
        asked + self.amfs.len() + cells + areas + self.empty_nodes.len()
    }

    fn missing_amfs(&self) -> Vec<Rc<str>> {
        let missing = self.amfs.iter().filter(|(_, standing)| **standing <= Uptake::AcceptedInPart);
        let mut names: Vec<_> = missing.map(|((name, _), _)| name.clone()).collect();
        names.dedup();
        names
    }

    /// A node may answer one AMF with cells and the next with none.
    fn nodes_without_cells(&self) -> Vec<RanNode> {
        self.empty_nodes.iter().copied().filter(|&node| !has_cell_of(&self.cells, node)).collect()
    }

    fn all_named_cells(&self) -> BTreeSet<AnyCell> {
        self.targets.iter().flat_map(named_cells).chain(self.more_cells.iter().copied()).collect()
    }

    /// The verdict on a Write. The cost grows with the named cells and the empty nodes.
    pub fn judge_write(&self) -> Findings {
        let empty_nodes = self.nodes_without_cells();
        let mut missing = Missing {
            amfs: self.missing_amfs(),
            unknown_tais: self.unknown_tais.union(&self.unmapped_tais).copied().collect(),
            ..Missing::default()
        };
        if self.results > 0 && !self.is_incomplete {
            let named = self.all_named_cells();
            missing.cells = named.iter().copied().filter(|cell| !self.cells.contains(cell)).collect();
            missing.nodes = self.missing_nodes(&empty_nodes, &named);
            self.find_silent_areas(&mut missing);
        }
        let verdict = match self.cells.len() {
            0 if self.results == 0 || self.is_incomplete => Verdict::Unknown,
            0 => Verdict::Nowhere,
            _ if missing.count() > 0 => Verdict::Partial,
            _ => Verdict::OnAir,
        };
        Findings {
            verdict,
            results: self.results,
            cells: self.cells.len(),
            empty_nodes,
            missing,
            ..Findings::default()
        }
    }

    /// A request with an area list also reaches nodes outside that area, and those rightly answer with no cell.
    fn missing_nodes(&self, empty_nodes: &[RanNode], named_cells: &BTreeSet<AnyCell>) -> Vec<RanNode> {
        let filled: BTreeSet<Rat> = self.targets.iter().filter(|it| fills_every_node(it)).map(|it| it.rat).collect();
        let should_have_cells = |node: &RanNode| filled.contains(&node.rat()) || has_cell_of(named_cells, *node);
        let silent = self.named_nodes.iter().copied().filter(|&node| !has_cell_of(&self.cells, node));
        let missing: BTreeSet<_> = empty_nodes.iter().copied().filter(should_have_cells).chain(silent).collect();
        missing.into_iter().collect()
    }

    fn find_silent_areas(&self, missing: &mut Missing) {
        if self.has_ungrouped_cells {
            return;
        }
        let mut tais = BTreeSet::<Tai>::new();
        let mut eais = BTreeSet::<Eai>::new();
        // One node is not expected to fill a whole area.
        for target in self.targets.iter().filter(|target| target.node.is_none()) {
            match &target.area {
                Some(Area::Tais(named)) => tais.extend(named),
                Some(Area::Eais(named)) => eais.extend(named),
                _ => {}
            }
        }
        missing.tais = tais.difference(&self.tais).filter(|tai| !self.unknown_tais.contains(tai)).copied().collect();
        missing.eais = eais.difference(&self.eais).copied().collect();
    }
}
