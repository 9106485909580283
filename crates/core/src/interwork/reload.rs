//! A 4G CBC's Write after a restart that it was told of in its own terms (TS 29.168 4.3.3E.2).
//!
//! The eNB that it names may stand for gNBs, and its cells and TAIs may be stand-ins. The reload is made in two steps:
//! first the area that it may reach, then the part of that area which restarted.

use std::collections::{BTreeMap, HashSet};
use std::hash::Hash;

use super::area_map::AreaMap;
use super::echo::has_restarted;
use super::recall::{Recall, Rows};
use super::request::Refusal;
use super::stand_in::{self, enb_of};
use super::translate::{Named, distinct, pieces};
use crate::codec::sbcap::Request;
use crate::model::{Area, Cause, CellEvent, Cells, EnbId, EutraCell, LegacyArea, NrCell, RanNode, Rat, Tai, Target};

/// Each gNB gets a transfer of its own. Beyond this many, one transfer to the whole area is less work.
const MAX_GNBS: usize = 64;

pub(super) struct Reload<'a> {
    /// IE 28.
    enb: Option<EnbId>,
    /// IE 28, or else the eNBs of the named cells.
    enbs: Vec<EnbId>,
    /// The restarts that it answers. Empty unless one is remembered for each eNB.
    restarts: Vec<&'a CellEvent>,
    /// The warning's mapped area. Empty if it is not remembered.
    known: Vec<&'a Target>,
}

impl<'a> Reload<'a> {
    /// `None` for a request that can be translated as any other. Of a reload, the stand-ins are taken out of `named`.
    pub fn recognise(request: &Request, named: &mut Named, map: &AreaMap, recall: &'a dyn Recall) -> Option<Self> {
        let known = recall.area(request.id, request.operation.warning()?);
        match (request.legacy_enb, &named.area) {
            (Some(_), _) => {}
            (None, Some(LegacyArea::Cells(cells))) => {
                // A warning that was not sent by cell, and now names just the cells of a restart.
                let was_by_cell = known.is_empty() || known.iter().any(|target| lists_cells(target.area.as_ref()));
                let is_told = |cell: &EutraCell| !was_by_cell && has_restarted(*cell, map, recall);
                if !cells.iter().all(|cell| is_stand_in(*cell, map) || is_told(cell)) {
                    return None;
                }
            }
            (None, _) => return None,
        }
        Self::new(request, named, map, recall)
    }

    /// Takes a Write for a reload, and the stand-ins out of `named`.
    pub fn new(request: &Request, named: &mut Named, map: &AreaMap, recall: &'a dyn Recall) -> Option<Self> {
        let known = recall.area(request.id, request.operation.warning()?);
        let enbs = match (request.legacy_enb, &named.area) {
            (Some(enb), _) => vec![enb],
            (None, Some(LegacyArea::Cells(cells))) => distinct(cells.iter().map(|&cell| enb_of(cell))),
            (None, _) => Vec::new(),
        };
        let restarts: Vec<_> = enbs.iter().map(|&enb| recall.restarts(enb)).collect();
        let restarts = if restarts.iter().any(Vec::is_empty) { Vec::new() } else { restarts.concat() };
        let is_ng_enb = restarts.iter().any(|restart| restart.node.rat() == Rat::Eutra);

        named.tais.retain(|&tai| !stand_in::is_tai(tai));
        named.area = match named.area.take() {
            Some(LegacyArea::Cells(cells)) => {
                kept(&cells, |&cell| is_ng_enb || !is_stand_in(cell, map)).map(LegacyArea::Cells)
            }
            Some(LegacyArea::Tais(tais)) => kept(&tais, |&tai| !stand_in::is_tai(tai)).map(LegacyArea::Tais),
            area => area,
        };
        Some(Self { enb: request.legacy_enb, enbs, restarts, known })
    }

    pub fn targets(&self, named: &Named, rats: &[Rat], rows: &Rows, map: &AreaMap) -> Result<Vec<Target>, Refusal> {
        let mut targets = Vec::new();
        for &rat in rats.iter().filter(|&&rat| self.concerns(rat)) {
            let allowed = self.allowed(named, rat, rows, map);
            targets.extend(if rat == Rat::Nr { self.at_gnbs(allowed) } else { self.at_ng_enb(allowed) });
        }
        match () {
            () if !targets.is_empty() => Ok(targets),
            () if !self.known.is_empty() => {
                Err(Refusal::new(Cause::TRACKING_AREA_NOT_VALID, "the reload names no part of its warning's area"))
            }
            () if named.is_empty() => {
                let reason =
                    "the reload names nothing that the map has, and this replica has not seen its warning's area";
                Err(Refusal::new(Cause::SEMANTIC_ERROR, reason).by("legacy.area_map"))
            }
            () => Ok(targets),
        }
    }

    /// An eNB id may be an ng-eNB's own, or stand for gNBs. Only the restart tells which.
    fn concerns(&self, rat: Rat) -> bool {
        if self.restarts.is_empty() {
            rat == Rat::Nr || self.enbs.is_empty() || !self.enbs.iter().all(|&enb| stand_in::is_enb(enb))
        } else {
            self.restarts.iter().any(|restart| restart.node.rat() == rat)
        }
    }

    /// What the reload may reach: what it names of the warning's area, or with no memory of that, what it names.
    fn allowed(&self, named: &Named, rat: Rat, rows: &Rows, map: &AreaMap) -> Vec<Target> {
        let own = match (&named.area, self.enb) {
            // In 4G, only that eNB would get it.
            (Some(LegacyArea::Cells(cells)), Some(enb)) if rat == Rat::Nr => {
                let cells = cells.iter().copied().filter(|&cell| is_cell_of(enb, cell)).collect();
                &Named { tais: named.tais.clone(), area: Some(LegacyArea::Cells(cells)) }
            }
            _ => named,
        };
        if !self.known.is_empty() {
            let areas = own.areas(rat, rows);
            let known = self.known.iter().filter(|target| target.rat == rat);
            return known.filter_map(|target| named_part(target, own, &areas)).collect();
        }
        match (self.enb, rat) {
            _ if !own.is_empty() => own.targets(rat, rows),
            (Some(_), Rat::Eutra) => vec![Target::everywhere(rat)],
            (Some(enb), Rat::Nr) if !stand_in::is_enb(enb) => {
                let cells: Vec<_> = map.cells_from_enb(enb).collect();
                pieces(&cells, Area::NrCells)
                    .into_iter()
                    .map(|area| Target { area, ..Target::everywhere(rat) })
                    .collect()
            }
            _ => Vec::new(),
        }
    }

    fn at_ng_enb(&self, allowed: Vec<Target>) -> Vec<Target> {
        let Some(node) = self.enb.map(RanNode::NgEnb) else { return allowed };
        let reaching = allowed.into_iter().filter(|target| target.node.is_none_or(|named| named == node));
        let own_restarts = self.restarts.iter().filter(|restart| restart.node == node);
        let served: HashSet<_> = own_restarts.flat_map(|restart| &restart.tais).collect();
        // The warning's TAI list may have left this node out, although the node has a cell of its area.
        let is_picked = |target: &Target| target.tais.iter().any(|tai| served.contains(tai));
        let must_stay = |target: &Target| !self.known.is_empty() && picks_nodes_by_itself(target) && !is_picked(target);
        let at_node = |target| Target { tais: Vec::new(), node: Some(node), ..target };
        reaching.map(|target| if must_stay(&target) { target } else { at_node(target) }).collect()
    }

    /// Narrows the area to the gNBs that restarted. Where they are not known all of it is sent again, which a cell
    /// that still has the warning ignores (TS 38.413 8.9.1.2).
    fn at_gnbs(&self, allowed: Vec<Target>) -> Vec<Target> {
        let mut gnbs = BTreeMap::<RanNode, Restarted>::new();
        for restart in &self.restarts {
            if let Cells::Nr(cells) = &restart.cells {
                let restarted = gnbs.entry(restart.node).or_default();
                restarted.cells.extend(cells);
                restarted.tais.extend(&restart.tais);
            }
        }
        if gnbs.len() > MAX_GNBS {
            return allowed;
        }
        let mut narrowed = Vec::new();
        for target in &allowed {
            if picks_nodes_by_itself(target) {
                narrowed.push(target.clone());
            } else {
                narrowed.extend(gnbs.iter().filter_map(|(&gnb, restarted)| at_gnb(target, gnb, restarted)));
            }
        }
        if narrowed.is_empty() { allowed } else { narrowed }
    }
}

fn kept<T: Copy>(items: &[T], keep: impl Fn(&T) -> bool) -> Option<Vec<T>> {
    Some(items.iter().copied().filter(keep).collect::<Vec<_>>()).filter(|kept| !kept.is_empty())
}

fn is_stand_in(cell: EutraCell, map: &AreaMap) -> bool {
    stand_in::is_enb(enb_of(cell)) && map.cells(cell).next().is_none()
}

fn lists_cells(area: Option<&Area>) -> bool {
    matches!(area, Some(Area::NrCells(_) | Area::EutraCells(_)))
}

fn is_cell_of(enb: EnbId, cell: EutraCell) -> bool {
    cell.plmn() == enb.plmn() && cell.id() >> (28 - enb.kind().bits()) == enb.id()
}

/// The part of a warning's target that a reload names. If it names another kind of thing, the two cannot be compared,
/// and the target stays whole.
fn named_part(target: &Target, named: &Named, areas: &[Option<Area>]) -> Option<Target> {
    fn shared<T: Copy + Eq + Hash>(
        known: &[T],
        areas: &[Option<Area>],
        list: fn(&Area) -> Option<&Vec<T>>,
    ) -> Option<Vec<T>> {
        let named: HashSet<_> = areas.iter().flatten().filter_map(list).flatten().collect();
        kept(known, |entry| named.contains(entry))
    }
    let names_tais = matches!(named.area, Some(LegacyArea::Tais(_))) || named.area.is_none() && !named.tais.is_empty();
    let area = match (&target.area, &named.area) {
        (Some(Area::NrCells(known)), Some(LegacyArea::Cells(_))) => {
            Area::NrCells(shared(known, areas, |area| if let Area::NrCells(it) = area { Some(it) } else { None })?)
        }
        (Some(Area::EutraCells(known)), Some(LegacyArea::Cells(_))) => Area::EutraCells(shared(
            known,
            areas,
            |area| if let Area::EutraCells(it) = area { Some(it) } else { None },
        )?),
        (Some(Area::Eais(known)), Some(LegacyArea::Eais(named))) => {
            let named: HashSet<_> = named.iter().collect();
            Area::Eais(kept(known, |eai| named.contains(eai))?)
        }
        (Some(Area::Tais(known)), _) if names_tais => {
            Area::Tais(shared(known, areas, |area| if let Area::Tais(it) = area { Some(it) } else { None })?)
        }
        _ => return Some(target.clone()),
    };
    Some(Target { rat: target.rat, tais: target.tais.clone(), node: target.node, area: Some(area) })
}

/// Whether its node or TAI list limits it more than its area does, so that no other node can take their place.
fn picks_nodes_by_itself(target: &Target) -> bool {
    match &target.area {
        _ if target.node.is_some() => true,
        _ if target.tais.is_empty() => false,
        Some(Area::Tais(area)) => {
            let picking: HashSet<_> = target.tais.iter().collect();
            !area.iter().all(|tai| picking.contains(tai))
        }
        _ => true,
    }
}

/// What has restarted of one gNB.
#[derive(Default)]
struct Restarted {
    cells: HashSet<NrCell>,
    tais: HashSet<Tai>,
}

/// `None` if it lists cells or tracking areas, and none of them restarted.
fn at_gnb(target: &Target, gnb: RanNode, restarted: &Restarted) -> Option<Target> {
    let area = match &target.area {
        Some(Area::NrCells(cells)) => Some(Area::NrCells(kept(cells, |cell| restarted.cells.contains(cell))?)),
        Some(Area::Tais(tais)) if !tais.iter().any(|tai| restarted.tais.contains(tai)) => return None,
        area => area.clone(),
    };
    Some(Target { rat: Rat::Nr, tais: Vec::new(), node: Some(gnb), area })
}
