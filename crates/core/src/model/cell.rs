//! A cell of either RAT, and the cells that a node's id leaves room for.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Cells, EutraCell, NrCell, ParseError, Plmn, RanNode, Rat};

const NR_CELL_BITS: u8 = 36;
const EUTRA_CELL_BITS: u8 = 28;

/// Its text form is `ncgi:001-01-32768` or `ecgi:001-01-4660`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum AnyCell {
    Nr(NrCell),
    Eutra(EutraCell),
}

impl AnyCell {
    pub fn rat(self) -> Rat {
        match self {
            Self::Nr(_) => Rat::Nr,
            Self::Eutra(_) => Rat::Eutra,
        }
    }

    pub fn plmn(self) -> Plmn {
        match self {
            Self::Nr(cell) => cell.plmn(),
            Self::Eutra(cell) => cell.plmn(),
        }
    }

    /// A node's id is the leftmost bits of its cells' ids (TS 38.413 9.3.1.7, 9.3.1.9).
    pub fn range_of(node: RanNode) -> RangeInclusive<Self> {
        const FITS: &str = "a node's id and the bits after it make a cell's id";
        match node {
            RanNode::Gnb(gnb) => {
                let spare = NR_CELL_BITS - gnb.bits();
                let first = u64::from(gnb.id()) << spare;
                let cell = |id| Self::Nr(NrCell::new(gnb.plmn(), id).expect(FITS));
                cell(first)..=cell(first + ((1 << spare) - 1))
            }
            RanNode::NgEnb(enb) => {
                let spare = EUTRA_CELL_BITS - enb.kind().bits();
                let first = enb.id() << spare;
                let cell = |id| Self::Eutra(EutraCell::new(enb.plmn(), id).expect(FITS));
                cell(first)..=cell(first + ((1 << spare) - 1))
            }
        }
    }

    pub fn list(cells: &Cells) -> Vec<Self> {
        match cells {
            Cells::Nr(cells) => cells.iter().copied().map(Self::Nr).collect(),
            Cells::Eutra(cells) => cells.iter().copied().map(Self::Eutra).collect(),
        }
    }
}

impl fmt::Display for AnyCell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nr(cell) => write!(f, "ncgi:{cell}"),
            Self::Eutra(cell) => write!(f, "ecgi:{cell}"),
        }
    }
}

impl FromStr for AnyCell {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text.split_once(':') {
            Some(("ncgi", cell)) => cell.parse().map(Self::Nr),
            Some(("ecgi", cell)) => cell.parse().map(Self::Eutra),
            _ => Err(ParseError::Shape),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nodes_cells_share_its_leftmost_bits() {
        let range = |node: &str| {
            let range = AnyCell::range_of(node.parse().unwrap());
            format!("{} {}", range.start(), range.end())
        };
        assert_eq!(range("gnb:001-01-2/22"), "ncgi:001-01-32768 ncgi:001-01-49151");
        assert_eq!(range("gnb:001-01-4294967295/32"), "ncgi:001-01-68719476720 ncgi:001-01-68719476735");
        assert_eq!(range("enb:310-410-5/20"), "ecgi:310-410-1280 ecgi:310-410-1535");
    }
}
