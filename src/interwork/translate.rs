//! `legacy.areas = "translate"`: E-UTRAN areas become 5GS ones through the area map.

use std::collections::HashSet;
use std::fmt::Display;
use std::hash::Hash;
use std::sync::Arc;

use super::area_map::AreaMap;
use super::request::{Notes, Refusal};
use super::target::check_node;
use crate::codec::sbcap::Request;
use crate::model::{Area, Cause, EnbId, LegacyArea, LegacyTai, RanNode, Rat, Tai, Target};

/// The longest Warning Area List of NGAP. A longer one is sent as several transfers.
const MAX_AREA: usize = 65_535;

/// What it takes to answer in the CBC's own terms.
#[derive(Debug)]
pub struct Translation {
    /// The List of TAIs, each once.
    named: Vec<LegacyTai>,
    map: Arc<AreaMap>,
}

impl Translation {
    /// The named TAIs that have no row, or whose every 5GS TAI is in the sorted `unknown`.
    pub fn unknown(&self, unknown: &[Tai]) -> Vec<LegacyTai> {
        let is_unknown = |tai: &LegacyTai| self.map.tais(*tai).all(|to| unknown.binary_search(&to).is_ok());
        self.named.iter().copied().filter(is_unknown).collect()
    }

    pub fn size(&self) -> usize {
        size_of_val(&self.named[..])
    }
}

fn distinct<T: Copy + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(*item)).collect()
}

/// Maps a list, in order and without repeats, and notes each entry that has no row.
fn map_all<F: Copy + Eq + Hash + Display, T: Copy + Eq + Hash, I: Iterator<Item = T>>(
    from: &[F],
    kind: &str,
    rows: impl Fn(F) -> I,
    notes: &mut Notes,
) -> Vec<T> {
    let from = distinct(from.iter().copied());
    let unmapped = from.iter().filter(|&&entry| rows(entry).next().is_none());
    notes.unmapped.extend(unmapped.map(|entry| format!("{kind}:{entry}")));
    distinct(from.into_iter().flat_map(rows))
}

fn pieces<T: Clone>(items: &[T], area: fn(Vec<T>) -> Area) -> Vec<Option<Area>> {
    items.chunks(MAX_AREA).map(|piece| Some(area(piece.to_vec()))).collect()
}

pub fn translate(
    request: &Request,
    rats: &[Rat],
    map: &Arc<AreaMap>,
    notes: &mut Notes,
) -> Result<(Vec<Target>, Translation), Refusal> {
    let node = request.legacy_enb.map(|enb| node(enb, request.select_nr)).transpose()?;
    let rats = if node.is_some() { &[Rat::Eutra] } else { rats };
    let tais = map_all(&request.legacy_tais, "tai", |tai| map.tais(tai), notes);
    let reaches_nodes = request.legacy_tais.is_empty() || !tais.is_empty();
    let tais = if node.is_some() { Vec::new() } else { tais };
    let area_tais = match &request.legacy_area {
        Some(LegacyArea::Tais(named)) => map_all(named, "tai", |tai| map.tais(tai), notes),
        _ => Vec::new(),
    };

    let mut targets = Vec::new();
    for &rat in rats.iter().filter(|_| reaches_nodes) {
        let areas = match (&request.legacy_area, rat) {
            (None, _) => vec![None],
            (Some(LegacyArea::Eais(eais)), _) => pieces(eais, Area::Eais),
            (Some(LegacyArea::Tais(_)), _) => pieces(&area_tais, Area::Tais),
            (Some(LegacyArea::Cells(cells)), Rat::Eutra) => pieces(cells, Area::EutraCells),
            (Some(LegacyArea::Cells(cells)), Rat::Nr) => {
                pieces(&map_all(cells, "ecgi", |cell| map.cells(cell), notes), Area::NrCells)
            }
        };
        targets.extend(areas.into_iter().map(|area| Target { rat, tais: tais.clone(), node, area }));
    }
    let mut seen = HashSet::new();
    notes.unmapped.retain(|entry| seen.insert(entry.clone()));
    if targets.is_empty() {
        let reason = "the area map has no row for the area";
        return Err(Refusal::new(Cause::TRACKING_AREA_NOT_VALID, reason).by("legacy.area_map"));
    }
    Ok((targets, Translation { named: distinct(request.legacy_tais.iter().copied()), map: map.clone() }))
}

fn node(enb: EnbId, select_nr: bool) -> Result<RanNode, Refusal> {
    if select_nr {
        Err(Refusal::new(Cause::SEMANTIC_ERROR, "the request addresses NR, yet names an eNB"))
    } else if enb == EnbId::DUMMY {
        Err(Refusal::new(Cause::SEMANTIC_ERROR, "the eNB id is the dummy of a gNB's restart, and names no node"))
    } else {
        check_node(RanNode::NgEnb(enb))
    }
}
