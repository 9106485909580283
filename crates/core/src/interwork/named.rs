//! What a request names in E-UTRAN terms, and the 5GS areas that the rows of the area map make of that.

use std::collections::HashSet;
use std::hash::Hash;
use std::rc::Rc;

use super::area_map::AreaMap;
use super::recall::Rows;
use crate::model::{Area, LegacyArea, LegacyTai, Rat, Tai, Target};

/// The longest Warning Area List of NGAP. A longer one is sent as several transfers.
const MAX_AREA: usize = 65_535;

/// How a request was translated.
#[derive(Debug)]
pub struct Translation {
    /// The List of TAIs, each once.
    pub(super) named: Vec<LegacyTai>,
    pub rows: Rc<Rows>,
}

impl Translation {
    /// The named TAIs that have no row, or whose every 5GS TAI is in the sorted `unknown`.
    pub fn unknown(&self, unknown: &[Tai]) -> Vec<LegacyTai> {
        let is_unknown = |tai: &LegacyTai| self.rows.tais(*tai).all(|to| unknown.binary_search(&to).is_ok());
        self.named.iter().copied().filter(is_unknown).collect()
    }

    pub fn size(&self) -> usize {
        size_of_val(&self.named[..]) + self.rows.size()
    }
}

pub(super) fn distinct<T: Copy + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(*item)).collect()
}

pub(super) fn pieces<T: Clone>(items: &[T], area: fn(Vec<T>) -> Area) -> Vec<Option<Area>> {
    items.chunks(MAX_AREA).map(|piece| Some(area(piece.to_vec()))).collect()
}

/// What IE 14 and IE 15 name.
pub(super) struct Named {
    pub tais: Vec<LegacyTai>,
    pub area: Option<LegacyArea>,
}

impl Named {
    pub fn is_empty(&self) -> bool {
        self.tais.is_empty() && self.area.is_none()
    }

    /// The Warning Area Lists for one RAT. There is none if the area maps to nothing.
    ///
    /// A List of TAIs also serves as the area if there is no other, as a node may span many tracking areas.
    pub fn areas(&self, rat: Rat, rows: &Rows) -> Vec<Option<Area>> {
        match (&self.area, rat) {
            (None, _) if self.tais.is_empty() => vec![None],
            (None, _) => pieces(&mapped_tais(&self.tais, rows), Area::Tais),
            (Some(LegacyArea::Tais(tais)), _) => pieces(&mapped_tais(tais, rows), Area::Tais),
            (Some(LegacyArea::Eais(eais)), _) => pieces(eais, Area::Eais),
            (Some(LegacyArea::Cells(cells)), Rat::Eutra) => pieces(cells, Area::EutraCells),
            (Some(LegacyArea::Cells(cells)), Rat::Nr) => {
                let cells = distinct(cells.iter().copied());
                pieces(&distinct(cells.into_iter().flat_map(|cell| rows.cells(cell))), Area::NrCells)
            }
        }
    }

    /// There is none if either list maps to nothing: an empty list would mean everywhere.
    pub fn targets(&self, rat: Rat, rows: &Rows) -> Vec<Target> {
        let tais = mapped_tais(&self.tais, rows);
        if tais.is_empty() && !self.tais.is_empty() {
            return Vec::new();
        }
        self.areas(rat, rows).into_iter().map(|area| Target { rat, tais: tais.clone(), node: None, area }).collect()
    }

    /// The entries that have no row, each once, as the map would spell them. Only NR needs rows for cells.
    pub fn unmapped(&self, has_nr: bool, rows: &Rows, map: &AreaMap) -> Vec<String> {
        let (area_tais, cells): (&[_], &[_]) = match &self.area {
            Some(LegacyArea::Tais(tais)) => (tais, &[]),
            Some(LegacyArea::Cells(cells)) if has_nr => (&[], cells),
            _ => (&[], &[]),
        };
        let tais = self
            .tais
            .iter()
            .chain(area_tais)
            .copied()
            .filter(|&tai| rows.tais(tai).next().is_none() && !map.tai_has_no_twin(tai));
        let cells =
            cells.iter().copied().filter(|&cell| rows.cells(cell).next().is_none() && !map.cell_has_no_twin(cell));
        let tais = distinct(tais).into_iter().map(|tai| format!("tai:{tai}"));
        tais.chain(distinct(cells).into_iter().map(|cell| format!("ecgi:{cell}"))).collect()
    }
}

pub(super) fn mapped_tais(from: &[LegacyTai], rows: &Rows) -> Vec<Tai> {
    distinct(distinct(from.iter().copied()).into_iter().flat_map(|tai| rows.tais(tai)))
}
