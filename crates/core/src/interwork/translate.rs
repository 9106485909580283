//! `legacy.areas = "translate"`: E-UTRAN areas become 5GS ones through the area map.

use std::collections::HashSet;
use std::hash::Hash;
use std::rc::Rc;

use super::area_map::AreaMap;
use super::policy::{Policy, Terms};
use super::recall::{Recall, Rows};
use super::reload;
use super::request::{Notes, Refusal};
use super::target::{Chosen, check_node};
use crate::codec::sbcap::Request;
use crate::model::{Area, Cause, EnbId, LegacyArea, LegacyTai, Operation, RanNode, Rat, Tai, Target};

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

/// Takes IE 14 and IE 15 out of `request`.
pub fn translate(
    request: &mut Request,
    rats: &[Rat],
    policy: &Policy,
    recall: &dyn Recall,
    notes: &mut Notes,
) -> Result<Chosen, Refusal> {
    let node = request.legacy_enb.map(|enb| node(enb, request.select_nr)).transpose()?;
    let mut named = Named { tais: std::mem::take(&mut request.legacy_tais), area: request.legacy_area.take() };
    let is_in_4g = policy.indications == Terms::FourG;
    let stand_ins =
        if is_in_4g { reload::take_stand_ins(request, &mut named, &policy.area_map, recall) } else { Vec::new() };
    let rows = rows(request, &named, policy, recall, notes);
    // A CBC that hears of restarts in 5GS terms is told of no eNB but an ng-eNB.
    let rats = if node.is_some() && !is_in_4g { &[Rat::Eutra] } else { rats };
    notes.unmapped = named.unmapped(rats.contains(&Rat::Nr), &rows, &policy.area_map);

    let plain: Vec<Target> = rats.iter().flat_map(|&rat| named.targets(rat, &rows)).collect();
    let mut chosen = match (request.operation.warning(), node) {
        (Some(warning), _) if is_in_4g => {
            let write = reload::Write4g {
                id: request.id,
                warning,
                enb: request.legacy_enb,
                stand_ins,
                named: &named,
                rows: &rows,
            };
            write.choose(plain, rats, &policy.area_map, recall)?
        }
        (_, Some(_)) => Chosen::plain(plain.into_iter().map(|it| Target { tais: Vec::new(), node, ..it }).collect()),
        (_, None) => Chosen::plain(plain),
    };
    if chosen.targets.is_empty() {
        let reason = "the area map has no row for the area";
        return Err(Refusal::new(Cause::TRACKING_AREA_NOT_VALID, reason).by("legacy.area_map"));
    }
    chosen.translation = Some(Translation { named: distinct(named.tais), rows: rows.into() });
    Ok(chosen)
}

/// A Stop also takes the rows that its Writes took, as the map may have changed since.
fn rows(request: &Request, named: &Named, policy: &Policy, recall: &dyn Recall, notes: &mut Notes) -> Rows {
    let earlier = match request.operation {
        Operation::Write(_) => Vec::new(),
        Operation::Stop => recall.earlier_rows(Some(request.id), &policy.area_map),
        Operation::StopAll => recall.earlier_rows(None, &policy.area_map),
    };
    let needs_map = !named.tais.is_empty() || matches!(named.area, Some(LegacyArea::Tais(_) | LegacyArea::Cells(_)));
    notes.write_unseen = needs_map && request.operation == Operation::Stop && !recall.has_write(request.id);
    Rows::of(&named.tais, named.area.as_ref(), &policy.area_map, &earlier)
}

/// IE 15 beside IE 34 or 36, as the Warning Area Lists of an E-UTRA request. Only TAIs need the map.
pub fn limit(
    request: &mut Request,
    policy: &Policy,
    recall: &dyn Recall,
    notes: &mut Notes,
) -> (Vec<Option<Area>>, Translation) {
    let named = Named { tais: Vec::new(), area: request.legacy_area.take() };
    let rows = rows(request, &named, policy, recall, notes);
    notes.unmapped = named.unmapped(false, &rows, &policy.area_map);
    (named.areas(Rat::Eutra, &rows), Translation { named: Vec::new(), rows: rows.into() })
}

fn node(enb: EnbId, select_nr: bool) -> Result<RanNode, Refusal> {
    if select_nr {
        Err(Refusal::new(Cause::SEMANTIC_ERROR, "the request addresses NR, yet names an eNB"))
    } else if enb == EnbId::DUMMY {
        let reason = "the eNB id is the dummy of a gNB's restart, and names no node";
        Err(Refusal::new(Cause::SEMANTIC_ERROR, reason).by("legacy.indications"))
    } else {
        check_node(RanNode::NgEnb(enb))
    }
}
