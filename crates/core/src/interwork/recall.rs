//! What a decision about one message may draw from earlier ones. Knowing nothing is always safe.

use std::sync::Arc;

use super::area_map::AreaMap;
use super::notes::Refusal;
use crate::model::{
    AnyCell, CellEvent, Cells, EnbId, EutraCell, Extent, LegacyArea, LegacyTai, NrCell, RanNode, Tai, Target, Time,
    Warning, WarningId,
};

pub trait Recall {
    /// The rows that a warning's Writes took from other maps than this one. `None` asks for every warning.
    fn earlier_rows(&self, _id: Option<WarningId>, _map: &Arc<AreaMap>) -> Vec<&Rows> {
        Vec::new()
    }

    /// Whether a Write of this warning is remembered.
    fn has_write(&self, _id: WarningId) -> bool {
        false
    }

    fn restart_of(&self, _node: RanNode) -> Option<&Restart> {
        None
    }

    /// The restarts that a CBC was lately told of as this eNB's.
    fn restarts_told_as(&self, _enb: EnbId) -> Vec<&Restart> {
        Vec::new()
    }

    /// Whether one recent restart had all of these TAIs.
    fn has_restart_in_all(&self, _tais: &[Tai]) -> bool {
        false
    }

    /// Where a Write goes if it copies a known warning and answers a restart. `None` if it is to go where it says.
    fn reload(&self, _claim: &Claim<'_>) -> Option<Result<Reload, Refusal>> {
        None
    }
}

/// A gateway that has just started.
pub struct Nothing;

impl Recall for Nothing {}

/// A node's recent restart.
#[derive(Debug)]
pub struct Restart {
    /// Counts restarts from 1.
    pub number: u64,
    pub at: Time,
    /// When the node first restarted with all these cells and TAIs.
    pub first_at: Time,
    /// Sorted.
    pub event: CellEvent,
}

impl Restart {
    pub fn has(&self, cell: AnyCell) -> bool {
        match (&self.event.cells, cell) {
            (Cells::Nr(cells), AnyCell::Nr(cell)) => cells.binary_search(&cell).is_ok(),
            (Cells::Eutra(cells), AnyCell::Eutra(cell)) => cells.binary_search(&cell).is_ok(),
            _ => false,
        }
    }
}

/// A Write that may be a reload.
pub struct Claim<'a> {
    pub id: WarningId,
    pub warning: &'a Warning,
    pub by: By<'a>,
    /// The cells or tracking areas that it names, in 5GS terms.
    pub named: &'a [Extent],
    /// Where it would go if nothing were known of its warning.
    pub alone: &'a [Extent],
}

/// What a Write says of the restarts that it may answer.
pub enum By<'a> {
    /// It names their node.
    Node(&'a Restart),
    /// It names the eNB that they were told as.
    Enb(Vec<&'a Restart>),
    /// It lists cells of their eNBs. With `are_all`, only cells that have restarted.
    Cells {
        restarts: Vec<&'a Restart>,
        are_all: bool,
    },
    Tais(Vec<Tai>),
}

/// What a reload has answered, so that the copies that follow need not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answers {
    Node(RanNode),
    Tai(Tai),
}

#[derive(Debug, Default)]
pub struct Reload {
    /// Each names a restarted node. Those of one node stand together.
    pub targets: Vec<Target>,
    /// The warning's Stops for part of a node, which must follow it there.
    pub stops: Vec<Target>,
    /// Each with the number of the latest restart.
    pub answers: Vec<(Answers, u64)>,
    /// It names more than its warning's area, and the CBC may have meant to enlarge that.
    pub is_clipped: bool,
}

/// The part of an area map that one request uses.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rows {
    /// Sorted, with no pair twice.
    tais: Vec<(LegacyTai, Tai)>,
    /// Sorted, with no pair twice.
    cells: Vec<(EutraCell, NrCell)>,
}

impl Rows {
    /// The rows for IE 14 and IE 15, from the map and from `earlier` ones.
    pub(super) fn of(tais: &[LegacyTai], area: Option<&LegacyArea>, map: &AreaMap, earlier: &[&Rows]) -> Self {
        let (area_tais, cells): (&[_], &[_]) = match area {
            Some(LegacyArea::Tais(tais)) => (tais, &[]),
            Some(LegacyArea::Cells(cells)) => (&[], cells),
            Some(LegacyArea::Eais(_)) | None => (&[], &[]),
        };
        let tais = sorted([tais, area_tais].concat());
        let cells = sorted(cells.to_vec());
        let mut rows = Self {
            tais: tais.iter().flat_map(|&from| map.tais(from).map(move |to| (from, to))).collect(),
            cells: cells.iter().flat_map(|&from| map.cells(from).map(move |to| (from, to))).collect(),
        };
        for old in earlier {
            rows.tais.extend(old.tais.iter().filter(|row| tais.binary_search(&row.0).is_ok()));
            rows.cells.extend(old.cells.iter().filter(|row| cells.binary_search(&row.0).is_ok()));
        }
        Self { tais: sorted(rows.tais), cells: sorted(rows.cells) }
    }

    pub(super) fn tais(&self, from: LegacyTai) -> impl Iterator<Item = Tai> {
        look_up(&self.tais, from)
    }

    pub(super) fn cells(&self, from: EutraCell) -> impl Iterator<Item = NrCell> {
        look_up(&self.cells, from)
    }

    /// The memory that it holds.
    pub fn size(&self) -> usize {
        size_of_val(&self.tais[..]) + size_of_val(&self.cells[..])
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

fn look_up<F: Ord + Copy, T: Copy>(rows: &[(F, T)], from: F) -> impl Iterator<Item = T> {
    let first = rows.partition_point(|row| row.0 < from);
    rows[first..].iter().take_while(move |row| row.0 == from).map(|row| row.1)
}
