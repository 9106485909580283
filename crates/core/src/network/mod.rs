//! The cells that exist, as a planning tool exports them. The inventory judges, and never changes where a warning goes.

mod names;
mod read;
#[cfg(test)]
mod tests;

use std::fmt;
use std::num::NonZeroU16;

use names::{Name, Names};
pub use read::{Error, MAX_CELLS};

use crate::codec::coordinates::Point;
use crate::model::{AnyCell, EnbId, EnbKind, GnbId, LegacyTai, Plmn, RanNode, Tai};

/// A position is held in steps of this many to a degree, which is about a centimetre.
const STEPS_IN_DEGREE: f64 = 1e7;

/// One row of the inventory. [`Inventory`] has its names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PlannedCell {
    pub cell: AnyCell,
    /// `None` if its row has no TAC, or if no AMF serves it.
    pub tai: Option<Tai>,
    /// It is in service, and served through an AMF.
    pub is_expected: bool,
    pub is_in_service: bool,
    /// False of an LTE cell that only an MME serves, and of a non-standalone NR cell.
    pub has_amf: bool,
    /// Where it stands in the file.
    pub line: u32,
    /// Of a cell that an MME serves.
    legacy_tac: Option<NonZeroU16>,
    /// Degrees from north, from 1 to 360.
    azimuth: Option<NonZeroU16>,
    /// How many bits of the cell's id are its node's. Zero if the file does not tell.
    node_bits: u8,
    /// North and east, in steps. Both are zero if the file does not tell.
    position: [i32; 2],
    site: Name,
    region: Name,
    name: Name,
}

fn plmn_of(cell: AnyCell) -> Plmn {
    match cell {
        AnyCell::Nr(cell) => cell.plmn(),
        AnyCell::Eutra(cell) => cell.plmn(),
    }
}

impl PlannedCell {
    /// The 4G tracking area of an LTE cell that an MME serves.
    pub fn legacy_tai(&self) -> Option<LegacyTai> {
        LegacyTai::new(self.plmn(), self.legacy_tac?.get())
    }

    pub fn plmn(&self) -> Plmn {
        plmn_of(self.cell)
    }

    /// Where its antenna points, in degrees from north. `None` if it points every way, or the file does not tell.
    pub fn azimuth(&self) -> Option<u16> {
        self.azimuth.map(|degrees| degrees.get() % 360)
    }

    /// `None` if the file does not tell how long its gNB's id is.
    pub fn node(&self) -> Option<RanNode> {
        self.node_of_length(self.node_bits)
    }

    /// Its node, if the node's id has this many bits.
    pub fn node_of_length(&self, bits: u8) -> Option<RanNode> {
        match self.cell {
            AnyCell::Nr(cell) => {
                let id = cell.id() >> 36u8.checked_sub(bits)?;
                GnbId::new(cell.plmn(), id.try_into().ok()?, bits).map(RanNode::Gnb)
            }
            AnyCell::Eutra(cell) => {
                let kinds = [EnbKind::Macro, EnbKind::ShortMacro, EnbKind::LongMacro];
                let kind = kinds.into_iter().find(|kind| kind.bits() == bits)?;
                EnbId::new(cell.plmn(), cell.id() >> (28 - bits), kind).map(RanNode::NgEnb)
            }
        }
    }

    pub fn position(&self) -> Option<Point> {
        let [latitude, longitude] = self.position.map(|steps| f64::from(steps) / STEPS_IN_DEGREE);
        (self.position != [0; 2]).then_some(Point { latitude, longitude })
    }
}

#[derive(Default)]
pub struct Inventory {
    /// Sorted by cell, and each once.
    cells: Vec<PlannedCell>,
    /// The indices of the expected cells, by TAI and then by cell. Those with no TAI come first.
    expected: Vec<u32>,
    names: Names,
    remarks: Vec<String>,
    doubts: Vec<String>,
}

impl Inventory {
    /// Sorted by cell.
    pub fn cells(&self) -> &[PlannedCell] {
        &self.cells
    }

    pub fn cell(&self, cell: AnyCell) -> Option<&PlannedCell> {
        self.index_of(cell).map(|index| &self.cells[index])
    }

    /// Its place in [`Self::cells`].
    pub fn index_of(&self, cell: AnyCell) -> Option<usize> {
        self.cells.binary_search_by_key(&cell, |planned| planned.cell).ok()
    }

    /// A node's cells, expected or not.
    pub fn cells_of(&self, node: RanNode) -> &[PlannedCell] {
        let range = AnyCell::range_of(node);
        let rest = &self.cells[self.cells.partition_point(|planned| planned.cell < *range.start())..];
        &rest[..rest.partition_point(|planned| planned.cell <= *range.end())]
    }

    pub fn expected_count(&self) -> usize {
        self.expected.len()
    }

    /// The expected cells of a tracking area, in order.
    pub fn expected_in(&self, tai: Tai) -> impl ExactSizeIterator<Item = &PlannedCell> {
        let tai_at = |index: &u32| self.cells[*index as usize].tai;
        let rest = &self.expected[self.expected.partition_point(|index| tai_at(index) < Some(tai))..];
        let indices = &rest[..rest.partition_point(|index| tai_at(index) == Some(tai))];
        indices.iter().map(|&index| &self.cells[index as usize])
    }

    pub fn site(&self, planned: &PlannedCell) -> Option<&str> {
        self.names.get(planned.site)
    }

    pub fn region(&self, planned: &PlannedCell) -> Option<&str> {
        self.names.get(planned.region)
    }

    pub fn name(&self, planned: &PlannedCell) -> Option<&str> {
        self.names.get(planned.name)
    }

    /// How the file was read, where that is not plain: rows that hold no cell of 4G or 5G, and columns in hex.
    pub fn remarks(&self) -> &[String] {
        &self.remarks
    }

    /// What could be read, and is likely to be a mistake.
    pub fn doubts(&self) -> &[String] {
        &self.doubts
    }
}

/// Its size, as `check` and the log tell it.
impl fmt::Display for Inventory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let idle = self.cells.iter().filter(|planned| !planned.is_in_service).count();
        let (all, expected) = (self.cells.len(), self.expected.len());
        let others = all - expected - idle;
        write!(f, "{all} cells: {expected} expected, {idle} not in service, {others} not served through an AMF")
    }
}

impl fmt::Debug for Inventory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
