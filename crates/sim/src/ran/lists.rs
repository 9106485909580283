//! The cell lists of NGAP: which cells an area list picks, and how a node reports cells back.

use std::collections::{BTreeMap, HashSet};

use super::{Cell, CellId};
use crate::model::{Area, Cells, Counted, Eai, EutraCell, Group, NrCell, Report, Tai};

/// A Warning Area List, made quick to ask.
pub(super) enum Selection {
    All,
    Cells(HashSet<CellId>),
    Tais(HashSet<Tai>),
    Eais(HashSet<Eai>),
}

impl Selection {
    pub fn new(area: Option<&Area>) -> Self {
        match area {
            None => Self::All,
            Some(Area::NrCells(cells)) => Self::Cells(cells.iter().copied().map(CellId::Nr).collect()),
            Some(Area::EutraCells(cells)) => Self::Cells(cells.iter().copied().map(CellId::Eutra).collect()),
            Some(Area::Tais(tais)) => Self::Tais(tais.iter().copied().collect()),
            Some(Area::Eais(eais)) => Self::Eais(eais.iter().copied().collect()),
        }
    }

    pub fn picks(&self, cell: &Cell) -> bool {
        match self {
            Self::All => true,
            Self::Cells(cells) => cells.contains(&cell.id),
            Self::Tais(tais) => tais.contains(&cell.tai),
            Self::Eais(eais) => cell.eais.iter().any(|eai| eais.contains(eai)),
        }
    }

    /// The result list of one node, in the form in which the area was named (TS 38.413 9.3.1.43-44).
    pub fn report(&self, done: &[(&Cell, u16)]) -> Option<Report> {
        let is_nr = matches!(done.first()?.0.id, CellId::Nr(_));
        let tai = |cell: &Cell| vec![cell.tai];
        let named = |eais: &HashSet<Eai>, cell: &Cell| cell.eais.iter().copied().filter(|e| eais.contains(e)).collect();
        Some(match self {
            Self::Tais(_) if is_nr => Report::NrByTai(grouped(done, nr, tai)),
            Self::Tais(_) => Report::EutraByTai(grouped(done, eutra, tai)),
            Self::Eais(eais) if is_nr => Report::NrByEai(grouped(done, nr, |cell| named(eais, cell))),
            Self::Eais(eais) => Report::EutraByEai(grouped(done, eutra, |cell| named(eais, cell))),
            Self::All | Self::Cells(_) if is_nr => Report::NrCells(counted(done, nr)),
            Self::All | Self::Cells(_) => Report::EutraCells(counted(done, eutra)),
        })
    }
}

/// The cell list of a restart or failure of some cells of one node.
pub(super) fn cell_list(cells: &[Cell]) -> Cells {
    match cells.first().map(|cell| cell.id) {
        Some(CellId::Nr(_)) => Cells::Nr(cells.iter().filter_map(nr).collect()),
        _ => Cells::Eutra(cells.iter().filter_map(eutra).collect()),
    }
}

fn nr(cell: &Cell) -> Option<NrCell> {
    if let CellId::Nr(id) = cell.id { Some(id) } else { None }
}

fn eutra(cell: &Cell) -> Option<EutraCell> {
    if let CellId::Eutra(id) = cell.id { Some(id) } else { None }
}

fn counted<C>(done: &[(&Cell, u16)], id: fn(&Cell) -> Option<C>) -> Vec<Counted<C>> {
    done.iter().filter_map(|&(cell, broadcasts)| Some(Counted { cell: id(cell)?, broadcasts })).collect()
}

fn grouped<K: Ord, C>(
    done: &[(&Cell, u16)],
    id: fn(&Cell) -> Option<C>,
    keys: impl Fn(&Cell) -> Vec<K>,
) -> Vec<Group<K, C>> {
    let mut groups = BTreeMap::<K, Vec<_>>::new();
    for &entry in done {
        for key in keys(entry.0) {
            groups.entry(key).or_default().push(entry);
        }
    }
    groups.into_iter().map(|(key, done)| Group { key, cells: counted(&done, id) }).collect()
}
