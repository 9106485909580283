//! Sets of simulated cells, and which cells a request means. This follows the specifications, with no gateway code.

use std::ops::{BitAnd, BitOr, Sub};

use crate::codec::sbcap::Request;
use crate::model::{Area, Rat, Target};
use crate::ran::{Cell, CellId, Layout};

/// Cells by their places in a layout of 64 at most.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct CellSet(u64);

impl CellSet {
    pub fn of(layout: &Layout, is_in: impl Fn(&Cell) -> bool) -> Self {
        let places = layout.cells().iter().enumerate().filter(|(_, cell)| is_in(cell));
        Self(places.fold(0, |bits, (place, _)| bits | 1 << place))
    }

    pub fn has(self, place: usize) -> bool {
        self.0 >> place & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn places(self) -> impl Iterator<Item = usize> {
        (0..(u64::BITS - self.0.leading_zeros()) as usize).filter(move |&place| self.has(place))
    }

    /// Whether it has some of these cells, and not all.
    pub fn splits(self, cells: Self) -> bool {
        !(self & cells).is_empty() && !(cells - self).is_empty()
    }

    /// The cells that an N50 transfer addresses (TS 29.518 5.2.2.4.1.3, TS 38.413 8.9.1.2).
    pub fn of_target(layout: &Layout, target: &Target) -> Self {
        Self::of(layout, |cell| {
            let mut siblings = layout.cells().iter().filter(|other| other.node == cell.node);
            let has_node = match target.node {
                Some(node) => node == cell.node,
                None => target.tais.is_empty() || siblings.any(|other| target.tais.contains(&other.tai)),
            };
            let has_cell = match (&target.area, cell.id) {
                (Some(Area::NrCells(cells)), CellId::Nr(id)) => cells.contains(&id),
                (Some(Area::EutraCells(cells)), CellId::Eutra(id)) => cells.contains(&id),
                (Some(Area::Tais(tais)), _) => tais.contains(&cell.tai),
                (Some(Area::Eais(eais)), _) => cell.eais.iter().any(|eai| eais.contains(eai)),
                (area, _) => area.is_none(),
            };
            target.rat == cell.node.rat() && has_node && has_cell
        })
    }

    /// The cells that a request in 5GS terms names. With no 5GS IE at all, that is every cell of both RATs.
    pub fn of_request(layout: &Layout, request: &Request) -> Self {
        let Request { tais, area, node, select_nr, .. } = request.clone();
        if !select_nr && tais.is_empty() && area.is_none() && node.is_none() {
            return Self::of(layout, |_| true);
        }
        Self::of_target(layout, &Target { rat: if select_nr { Rat::Nr } else { Rat::Eutra }, tais, node, area })
    }
}

impl BitOr for CellSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for CellSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for CellSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// The union.
impl FromIterator<CellSet> for CellSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::default(), Self::bitor)
    }
}
