//! What the RAN reports back.

use super::{Eai, EutraCell, NrCell, RanNode, Tai};

/// A cell in a result list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Counted<C> {
    pub cell: C,
    /// Broadcasts made before a cancellation. Zero, and not on the wire, in the result of a Write.
    pub broadcasts: u16,
}

/// The cells of a result list within one tracking area or emergency area. Never empty.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Group<K, C> {
    pub key: K,
    pub cells: Vec<Counted<C>>,
}

/// The six forms of a Broadcast Completed or Cancelled Area List (TS 38.413 9.3.1.43-44). Never empty.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Report {
    EutraCells(Vec<Counted<EutraCell>>),
    EutraByTai(Vec<Group<Tai, EutraCell>>),
    EutraByEai(Vec<Group<Eai, EutraCell>>),
    NrCells(Vec<Counted<NrCell>>),
    NrByTai(Vec<Group<Tai, NrCell>>),
    NrByEai(Vec<Group<Eai, NrCell>>),
}

/// The cells of one node: 1 to 256 E-UTRA cells, or 1 to 16,384 NR cells.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Cells {
    Eutra(Vec<EutraCell>),
    Nr(Vec<NrCell>),
}

impl Cells {
    #[expect(clippy::len_without_is_empty, reason = "it is never empty")]
    pub fn len(&self) -> usize {
        match self {
            Self::Eutra(cells) => cells.len(),
            Self::Nr(cells) => cells.len(),
        }
    }
}

/// Cells of one node have restarted or failed. `tais` and `eais` are empty for a failure.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct CellEvent {
    pub node: RanNode,
    pub cells: Cells,
    pub tais: Vec<Tai>,
    pub eais: Vec<Eai>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum CellChange {
    Restart,
    Failure,
}

impl CellChange {
    pub fn is_restart(self) -> bool {
        self == Self::Restart
    }
}
