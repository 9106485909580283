//! The map from E-UTRAN tracking areas and cells to those of the 5GS. It can be read in both directions.

mod overlap;
mod read;
mod relation;
mod spelling;
pub mod table;
mod without_twin;

use relation::{Numbered, Relation, Span};

use crate::model::{EnbId, EutraCell, GnbId, LegacyTai, NrCell, ServedTais, Tai};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct AreaMap {
    tais: Relation,
    cells: Relation,
    /// Each `from` whose `to` is `none`, leading to itself.
    tais_without_twin: Relation,
    cells_without_twin: Relation,
    doubts: Doubts,
}

/// A number with leading zeros. It is read as decimal, but tools print hex in that way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MaybeHex {
    pub line: usize,
    /// The whole cell, such as `tai:001-01-000064`.
    pub spelling: String,
}

/// What loads, and is likely to be a mistake.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Doubts {
    /// The first hundred.
    pub maybe_hex: Vec<MaybeHex>,
    pub maybe_hex_count: usize,
}

fn spans<F: Numbered, T: Numbered>(pairs: Vec<(F, T)>) -> Vec<Span> {
    pairs.into_iter().map(|(from, to)| Span { from: from.key(), to: to.key(), length: 1 }).collect()
}

impl AreaMap {
    pub fn new(tais: Vec<(LegacyTai, Tai)>, cells: Vec<(EutraCell, NrCell)>) -> Self {
        Self { tais: Relation::new(spans(tais)), cells: Relation::new(spans(cells)), ..Self::default() }
    }

    /// The number of distinct pairs, with ranges and wildcards written out.
    pub fn pairs(&self) -> usize {
        self.tais.pairs().saturating_add(self.cells.pairs())
    }

    pub fn doubts(&self) -> &Doubts {
        &self.doubts
    }

    /// The first 5G TAI of each row or range that leads to none that is served. A range may well reach further.
    pub fn tais_outside(&self, served: &ServedTais) -> impl Iterator<Item = Tai> {
        let is_served = |span: &Span| (span.to..span.to + span.length).any(|key| served.may_serve(Tai::from_key(key)));
        self.tais.spans().iter().filter(move |span| !is_served(span)).map(|span| Tai::from_key(span.to))
    }

    pub fn tais(&self, from: LegacyTai) -> impl Iterator<Item = Tai> + use<> {
        self.tais.forward(from.key()..=from.key()).into_iter().map(Tai::from_key)
    }

    pub fn cells(&self, from: EutraCell) -> impl Iterator<Item = NrCell> + use<> {
        self.cells.forward(from.key()..=from.key()).into_iter().map(NrCell::from_key)
    }

    /// Whether a row says `none` of it. It then leads nowhere, and that is no gap in the map.
    pub fn tai_has_no_twin(&self, from: LegacyTai) -> bool {
        self.tais_without_twin.has_any(from.key()..=from.key())
    }

    /// Whether a row says `none` of it.
    pub fn cell_has_no_twin(&self, from: EutraCell) -> bool {
        self.cells_without_twin.has_any(from.key()..=from.key())
    }

    /// The 4G tracking areas that lead somewhere, but for those of long ranges and wildcards.
    pub fn listed_tais(&self) -> impl Iterator<Item = LegacyTai> {
        self.tais.listed().map(LegacyTai::from_key)
    }

    /// The E-UTRA cells that lead somewhere, but for those of long ranges and wildcards.
    pub fn listed_cells(&self) -> impl Iterator<Item = EutraCell> {
        self.cells.listed().map(EutraCell::from_key)
    }

    /// The 4G tracking areas that lead to a 5G one.
    pub fn tais_into(&self, to: Tai) -> impl Iterator<Item = LegacyTai> + use<> {
        self.tais.backward(to.key()..=to.key()).into_iter().map(LegacyTai::from_key)
    }

    /// The E-UTRA cells that lead to an NR cell.
    pub fn cells_into(&self, to: NrCell) -> impl Iterator<Item = EutraCell> + use<> {
        self.cells.backward(to.key()..=to.key()).into_iter().map(EutraCell::from_key)
    }

    /// The NR cells that any cell of an eNB leads to.
    pub fn cells_from_enb(&self, enb: EnbId) -> impl Iterator<Item = NrCell> + use<> {
        let keys = EutraCell::keys_under(enb.plmn(), enb.id(), enb.kind().bits());
        self.cells.forward(keys).into_iter().map(NrCell::from_key)
    }

    /// The E-UTRA cells that lead to any cell of a gNB.
    pub fn cells_into_gnb(&self, gnb: GnbId) -> impl Iterator<Item = EutraCell> + use<> {
        let keys = NrCell::keys_under(gnb.plmn(), gnb.id(), gnb.bits());
        self.cells.backward(keys).into_iter().map(EutraCell::from_key)
    }
}
