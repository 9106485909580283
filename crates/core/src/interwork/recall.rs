//! What a decision about one message may draw from earlier ones. Knowing nothing is always safe.

use std::sync::Arc;

use super::area_map::AreaMap;
use crate::model::{CellEvent, EnbId, EutraCell, LegacyArea, LegacyTai, NrCell, Tai, Target, Time, Warning, WarningId};

pub trait Recall {
    /// Where the Writes of a warning went, reloads apart. Empty if that is not known, or may no longer hold.
    fn area(&self, id: WarningId, warning: &Warning) -> Vec<&Target>;

    /// The rows that a warning's Writes took from other maps than this one. `None` asks for every warning.
    /// An entry is `None` if its rows have been forgotten.
    fn earlier_rows(&self, id: Option<WarningId>, map: &Arc<AreaMap>) -> Vec<Option<&Rows>>;

    /// Whether a Write of this warning is remembered.
    fn has_write(&self, id: WarningId) -> bool;

    /// The restarts that a CBC was lately told of as this eNB's.
    fn restarts(&self, enb: EnbId) -> Vec<&CellEvent>;

    /// When a warning's area last grew. `None` if the first that was seen of it may have been a reload.
    fn whole_since(&self, id: WarningId) -> Option<Time>;

    /// When a CBC was last told of a restart of this eNB.
    fn enb_told(&self, enb: EnbId) -> Option<Time>;

    /// When a CBC was last told of a restart with exactly these sorted TAIs.
    fn tais_told(&self, tais: &[LegacyTai]) -> Option<Time>;

    /// Whether one restart that a CBC was lately told of had all of these TAIs.
    fn has_told_among(&self, tais: &[LegacyTai]) -> bool;
}

/// A gateway that has just started.
pub struct Nothing;

impl Recall for Nothing {
    fn area(&self, _: WarningId, _: &Warning) -> Vec<&Target> {
        Vec::new()
    }

    fn earlier_rows(&self, _: Option<WarningId>, _: &Arc<AreaMap>) -> Vec<Option<&Rows>> {
        Vec::new()
    }

    fn has_write(&self, _: WarningId) -> bool {
        false
    }

    fn restarts(&self, _: EnbId) -> Vec<&CellEvent> {
        Vec::new()
    }

    fn whole_since(&self, _: WarningId) -> Option<Time> {
        None
    }

    fn enb_told(&self, _: EnbId) -> Option<Time> {
        None
    }

    fn tais_told(&self, _: &[LegacyTai]) -> Option<Time> {
        None
    }

    fn has_told_among(&self, _: &[LegacyTai]) -> bool {
        false
    }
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

    pub fn add(&mut self, more: &Self) {
        let is_known = more.tais.iter().all(|row| self.tais.binary_search(row).is_ok())
            && more.cells.iter().all(|row| self.cells.binary_search(row).is_ok());
        if !is_known {
            self.tais = sorted([&self.tais[..], &more.tais].concat());
            self.cells = sorted([&self.cells[..], &more.cells].concat());
        }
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
