//! An NG-RAN that keeps state, and an AMF's routing into it. No sockets and no clock: time is an argument.

mod air;
mod handset;
mod layout;
mod lists;
mod manner;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

pub use air::{Air, Broadcast, Part};
pub use handset::Handset;
pub use layout::{Cell, CellId, Du, Layout};
use lists::Selection;
pub use manner::{Manner, Reading};

use crate::model::{CellEvent, Eai, Operation, RanNode, Rat, Report, Tai, Target, WarningId};

/// The nodes that one AMF serves. Several AMFs may serve the same node.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Served {
    #[default]
    All,
    Only(BTreeSet<RanNode>),
}

impl Served {
    pub fn includes(&self, node: RanNode) -> bool {
        match self {
            Self::All => true,
            Self::Only(nodes) => nodes.contains(&node),
        }
    }
}

impl FromIterator<RanNode> for Served {
    fn from_iter<I: IntoIterator<Item = RanNode>>(nodes: I) -> Self {
        Self::Only(nodes.into_iter().collect())
    }
}

/// What can restart or fail: a whole node, or one of its DUs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unit {
    pub node: RanNode,
    /// Counted from 1.
    pub du: Option<usize>,
}

impl From<RanNode> for Unit {
    fn from(node: RanNode) -> Self {
        Self { node, du: None }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.du {
            Some(du) => write!(f, "DU {du} of {}", self.node),
            None => self.node.fmt(f),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("there is no {0}")]
pub struct NoSuchUnit(pub Unit);

/// What came of one transfer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Delivered {
    /// The TAIs of the target in which the AMF serves no node.
    pub unknown_tais: Vec<Tai>,
    /// One for each node that has answered.
    pub answers: Vec<Answer>,
}

/// A node's Write-Replace Warning Response or PWS Cancel Response.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Answer {
    pub node: RanNode,
    /// `None` if no cell started or stopped anything.
    pub report: Option<Report>,
}

/// A network and what its cells broadcast. Clones share the layout.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ran {
    layout: Arc<Layout>,
    /// In the order of the layout's cells.
    air: Vec<Air>,
    reading: Reading,
    /// A node that is not here is standard.
    manners: BTreeMap<RanNode, Manner>,
}

impl Ran {
    pub fn new(layout: Layout) -> Self {
        let air = vec![Air::default(); layout.cells().len()];
        Self { air, layout: Arc::new(layout), reading: Reading::default(), manners: BTreeMap::new() }
    }

    pub fn with_reading(self, reading: Reading) -> Self {
        Self { reading, ..self }
    }

    pub fn manner(&self, node: RanNode) -> Manner {
        self.manners.get(&node).copied().unwrap_or_default()
    }

    pub fn set_manner(&mut self, node: RanNode, manner: Manner) -> Result<(), NoSuchUnit> {
        self.span(node.into())?;
        self.manners.insert(node, manner);
        Ok(())
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The tracking areas in which an AMF serves a node.
    pub fn tais(&self, served: &Served) -> Vec<Tai> {
        layout::areas_of(self.layout.cells().iter().filter(|cell| served.includes(cell.node))).0
    }

    /// The nodes that an AMF picks: the one named, else those in the TAIs, else all (TS 29.518 5.2.2.4.1.3).
    pub fn route(&self, served: &Served, target: &Target) -> BTreeSet<RanNode> {
        let wanted = |node: &RanNode| served.includes(*node) && node.rat() == target.rat;
        match target.node {
            Some(node) => [node].into_iter().filter(|&node| served.includes(node) && self.layout.has(node)).collect(),
            None if target.tais.is_empty() => self.layout.nodes().filter(wanted).collect(),
            None => target.tais.iter().flat_map(|&tai| self.layout.nodes_in(tai)).filter(wanted).collect(),
        }
    }

    /// Carries a request through an AMF to the cells.
    pub fn transfer(
        &mut self,
        now: Duration,
        served: &Served,
        id: WarningId,
        operation: &Operation,
        target: &Target,
    ) -> Delivered {
        let is_unknown = |tai: &Tai| !self.layout.nodes_in(*tai).any(|node| served.includes(node));
        let unknown_tais = target.tais.iter().copied().filter(is_unknown).collect();
        let selection = Selection::new(target.area.as_ref());
        let answers = self.route(served, target).into_iter().filter_map(|node| match self.manner(node) {
            Manner::Standard => {
                Some(Answer { node, report: self.act(now, node, id, operation, &selection, self.reading) })
            }
            Manner::Away => None,
            Manner::Ocudu => {
                let (operation, area) = manner::as_ocudu_reads(id, operation, target.area.as_ref())?;
                self.act(now, node, id, &operation, &Selection::new(area), Reading::default());
                Some(Answer { node, report: None })
            }
        });
        Delivered { unknown_tais, answers: answers.collect() }
    }

    /// One node acts on a request. Gives the cells that have started or stopped something.
    fn act(
        &mut self,
        now: Duration,
        node: RanNode,
        id: WarningId,
        operation: &Operation,
        selection: &Selection,
        reading: Reading,
    ) -> Option<Report> {
        let span = self.layout.span(node);
        let mut duplicates = Vec::new();
        if reading.duplicates_by_node {
            let broadcasts = self.air[span.clone()].iter().flat_map(|air| air.current(now));
            duplicates.extend(broadcasts.filter(|it| it.id == id).map(|it| it.part));
        }
        let cells = self.layout.cells()[span.clone()].iter().zip(&mut self.air[span]);
        let mut done = Vec::new();
        for (cell, air) in cells.filter(|(cell, _)| selection.picks(cell)) {
            done.extend(air.apply(now, id, operation, reading, &duplicates).map(|broadcasts| (cell, broadcasts)));
        }
        selection.report(&done)
    }

    /// The cells forget their warnings and work again. Gives the PWS Restart Indications (TS 38.413 8.9.3).
    pub fn restart(&mut self, unit: impl Into<Unit>) -> Result<Vec<CellEvent>, NoSuchUnit> {
        let span = self.span(unit.into())?;
        self.air[span.clone()].fill(Air::default());
        Ok(self.events(span, |cells| layout::areas_of(cells)))
    }

    /// The cells fall silent until they restart. Gives the PWS Failure Indications (TS 38.413 8.9.4).
    pub fn fail(&mut self, unit: impl Into<Unit>) -> Result<Vec<CellEvent>, NoSuchUnit> {
        let span = self.span(unit.into())?;
        self.air[span.clone()].fill(Air::failed());
        Ok(self.events(span, |_| Default::default()))
    }

    /// Every cell, with what it broadcasts.
    pub fn on_air(&self, now: Duration) -> impl Iterator<Item = OnAir<'_>> {
        let cells = self.layout.cells().iter().zip(&self.air);
        cells.map(move |(cell, air)| OnAir { cell, failed: air.failed, broadcasts: air.current(now).collect() })
    }

    fn span(&self, unit: Unit) -> Result<Range<usize>, NoSuchUnit> {
        let belongs = |&index: &usize| unit.du.is_none_or(|du| self.layout.cells()[index].du == du);
        let mut indices = self.layout.span(unit.node).filter(belongs);
        let first = indices.next().ok_or(NoSuchUnit(unit))?;
        Ok(first..indices.next_back().unwrap_or(first) + 1)
    }

    /// A DU can have 512 cells and NGAP holds 256 of E-UTRA, so the CU may need several messages (9.2.8.5-6).
    fn events(&self, span: Range<usize>, areas: impl Fn(&[Cell]) -> (Vec<Tai>, Vec<Eai>)) -> Vec<CellEvent> {
        let cells = &self.layout.cells()[span];
        let node = cells[0].node;
        if self.manner(node) != Manner::Standard {
            return Vec::new();
        }
        let most = if node.rat() == Rat::Nr { 16_384 } else { 256 };
        let event = |cells: &[Cell]| {
            let (tais, eais) = areas(cells);
            CellEvent { node, cells: lists::cell_list(cells), tais, eais }
        };
        cells.chunks(most).map(event).collect()
    }
}

/// One cell at one moment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OnAir<'a> {
    pub cell: &'a Cell,
    pub failed: bool,
    /// Oldest first.
    pub broadcasts: Vec<&'a Broadcast>,
}
