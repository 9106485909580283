//! A reload with no Global eNB ID looks like any other Write. It shows only by naming what a restart has just named.

use super::area_map::AreaMap;
use super::recall::Recall;
use super::stand_in::enb_of;
use super::translate::{Named, distinct};
use crate::codec::sbcap::Request;
use crate::model::{Cells, EutraCell, Extent, LegacyArea, LegacyTai, Target};

pub(super) fn has_restarted(cell: EutraCell, map: &AreaMap, recall: &dyn Recall) -> bool {
    recall.restarts(enb_of(cell)).iter().any(|restart| match &restart.cells {
        Cells::Nr(restarted) => map.cells(cell).any(|mapped| restarted.contains(&mapped)),
        Cells::Eutra(restarted) => restarted.contains(&cell),
    })
}

/// The TAIs that limit it most, sorted.
fn tais(named: &Named) -> Vec<LegacyTai> {
    let mut tais = if let Some(LegacyArea::Tais(tais)) = &named.area { tais.clone() } else { named.tais.clone() };
    tais.sort_unstable();
    tais.dedup();
    tais
}

/// Whether all that a Write names has lately restarted. If it is the first that a replica sees of a warning, that
/// warning's area may be larger. The cost grows with the remembered restarts.
pub(super) fn may_be_reload(named: &Named, map: &AreaMap, recall: &dyn Recall) -> bool {
    match &named.area {
        Some(LegacyArea::Cells(cells)) => cells.iter().all(|&cell| has_restarted(cell, map, recall)),
        Some(LegacyArea::Eais(_)) => false,
        Some(LegacyArea::Tais(_)) | None => !named.is_empty() && recall.has_told_among(&tais(named)),
    }
}

/// Whether a Write copies the cells or TAIs of a restart that came after its warning, and its `targets` would take that
/// warning beyond its area.
pub(super) fn would_widen(
    request: &Request,
    named: &Named,
    targets: &[Target],
    map: &AreaMap,
    recall: &dyn Recall,
) -> bool {
    let Some((warning, since)) = request.operation.warning().zip(recall.whole_since(request.id)) else { return false };
    let told = match &named.area {
        Some(LegacyArea::Cells(cells)) => match distinct(cells.iter().map(|&cell| enb_of(cell)))[..] {
            [enb] if may_be_reload(named, map, recall) => recall.enb_told(enb),
            _ => None,
        },
        Some(LegacyArea::Eais(_)) => None,
        Some(LegacyArea::Tais(_)) | None => recall.tais_told(&tais(named)),
    };
    if told.is_none_or(|told| told < since) {
        return false;
    }
    let known: Vec<Extent<'_>> = recall.area(request.id, warning).into_iter().map(Extent::new).collect();
    let is_within = |target: &Target| known.iter().any(|extent| extent.contains(target));
    !known.is_empty() && (targets.is_empty() || !targets.iter().all(is_within))
}
