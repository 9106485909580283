//! One result from the RAN, whichever of the six forms its list has.

use std::iter::{repeat, repeat_n};

use crate::model::{AnyCell, Counted, Eai, Group, RanNode, Report, Tai};

/// An area by which a result groups its cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AreaId {
    Tai(Tai),
    Eai(Eai),
}

/// What one notification says of a Write or a Stop. An AMF may have merged the answers of many nodes into it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RanAnswer {
    /// A cell that lies in two emergency areas stands here twice.
    pub cells: Vec<AnyCell>,
    /// For each cell, the broadcasts made before a Stop. Zero in the result of a Write.
    pub broadcasts: Vec<u16>,
    /// The tracking areas by which the cells were grouped, if they were.
    pub tais: Vec<Tai>,
    /// The emergency areas by which the cells were grouped, if they were.
    pub eais: Vec<Eai>,
    /// For each of `tais` or `eais`, how many of `cells` lie in it. `cells` has the same order.
    pub cells_per_area: Vec<usize>,
    /// The nodes that answered with no cell.
    pub empty_nodes: Vec<RanNode>,
}

impl RanAnswer {
    pub fn new(report: Option<&Report>, empty_nodes: &[RanNode]) -> Self {
        let mut answer = Self { empty_nodes: empty_nodes.to_vec(), ..Self::default() };
        match report {
            Some(Report::NrCells(cells)) => answer.add_cells(cells, AnyCell::Nr),
            Some(Report::EutraCells(cells)) => answer.add_cells(cells, AnyCell::Eutra),
            Some(Report::NrByTai(groups)) => answer.tais = answer.add_groups(groups, AnyCell::Nr),
            Some(Report::EutraByTai(groups)) => answer.tais = answer.add_groups(groups, AnyCell::Eutra),
            Some(Report::NrByEai(groups)) => answer.eais = answer.add_groups(groups, AnyCell::Nr),
            Some(Report::EutraByEai(groups)) => answer.eais = answer.add_groups(groups, AnyCell::Eutra),
            None => {}
        }
        answer
    }

    fn add_cells<C: Copy>(&mut self, cells: &[Counted<C>], any: fn(C) -> AnyCell) {
        self.cells.extend(cells.iter().map(|counted| any(counted.cell)));
        self.broadcasts.extend(cells.iter().map(|counted| counted.broadcasts));
    }

    /// Returns the groups' keys.
    fn add_groups<K: Copy, C: Copy>(&mut self, groups: &[Group<K, C>], any: fn(C) -> AnyCell) -> Vec<K> {
        for group in groups {
            self.add_cells(&group.cells, any);
            self.cells_per_area.push(group.cells.len());
        }
        groups.iter().map(|group| group.key).collect()
    }

    /// Each cell, with its area if the list tells that.
    pub fn placed_cells(&self) -> impl Iterator<Item = (AnyCell, Option<AreaId>)> {
        let areas = self.tais.iter().copied().map(AreaId::Tai).chain(self.eais.iter().copied().map(AreaId::Eai));
        let places = areas.zip(&self.cells_per_area).flat_map(|(area, &count)| repeat_n(Some(area), count));
        self.cells.iter().copied().zip(places.chain(repeat(None)))
    }

    /// The cells, areas and nodes that it lists.
    pub fn entries(&self) -> usize {
        self.cells.len() + self.tais.len() + self.eais.len() + self.empty_nodes.len()
    }
}
