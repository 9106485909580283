//! The map from E-UTRAN tracking areas and cells to those of the 5GS.

mod read;
mod table;

use crate::model::{EutraCell, LegacyTai, NrCell, Tai};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct AreaMap {
    /// Sorted, with no pair twice.
    tais: Vec<(LegacyTai, Tai)>,
    /// Sorted, with no pair twice.
    cells: Vec<(EutraCell, NrCell)>,
}

impl AreaMap {
    pub fn new(mut tais: Vec<(LegacyTai, Tai)>, mut cells: Vec<(EutraCell, NrCell)>) -> Self {
        tais.sort_unstable();
        tais.dedup();
        cells.sort_unstable();
        cells.dedup();
        tais.shrink_to_fit();
        cells.shrink_to_fit();
        Self { tais, cells }
    }

    /// The number of distinct pairs.
    pub fn pairs(&self) -> usize {
        self.tais.len() + self.cells.len()
    }

    pub fn tais(&self, from: LegacyTai) -> impl Iterator<Item = Tai> {
        look_up(&self.tais, from)
    }

    pub fn cells(&self, from: EutraCell) -> impl Iterator<Item = NrCell> {
        look_up(&self.cells, from)
    }
}

fn look_up<F: Ord + Copy, T: Copy>(rows: &[(F, T)], from: F) -> impl Iterator<Item = T> {
    let first = rows.partition_point(|row| row.0 < from);
    rows[first..].iter().take_while(move |row| row.0 == from).map(|row| row.1)
}
