//! `legacy.indications = "4g"`: NR cells and 5G TAIs become those that the area map leads from.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::LeftOut;
use crate::codec::sbcap::{CellIndication, Response, ResultIndication};
use crate::interwork::area_map::AreaMap;
use crate::interwork::named::distinct;
use crate::interwork::result::cell_count;
use crate::interwork::stand_in::{self, enb_of};
use crate::model::{
    CellChange, CellEvent, Cells, Counted, EnbId, EutraCell, LegacyTai, NrCell, Plmn, Procedure, RanNode, Tai,
};

fn cells_into(cell: NrCell, map: &AreaMap, left_out: &mut LeftOut) -> Vec<EutraCell> {
    let cells: Vec<_> = map.cells_into(cell).collect();
    if cells.is_empty() {
        left_out.add(format_args!("ncgi:{cell}"));
    }
    cells
}

fn tais_into(tais: &[Tai], map: &AreaMap, left_out: &mut LeftOut) -> Vec<LegacyTai> {
    let mut found = Vec::new();
    for &tai in tais {
        let before = found.len();
        found.extend(map.tais_into(tai));
        if found.len() == before {
            left_out.add(format_args!("tai:{tai}"));
        }
    }
    distinct(found)
}

/// IE 39 is an extension. A 4G TAI takes its place in IE 22 if all that it leads to is unknown.
pub fn response(response: &mut Response, map: &AreaMap, left_out: &mut LeftOut) {
    let unknown = std::mem::take(&mut response.unknown_tais);
    let is_unknown = |tai: &LegacyTai| map.tais(*tai).all(|to| unknown.contains(&to));
    let mut named = Vec::new();
    for &tai in &unknown {
        let before = named.len();
        named.extend(map.tais_into(tai).filter(is_unknown));
        if named.len() == before {
            left_out.add(format_args!("tai:{tai}"));
        }
    }
    response.unknown_legacy_tais.extend(distinct(named).into_iter().take(usize::from(u16::MAX)));
}

/// NR cells go into the plain cell list: the map does not tell in which 4G tracking area a cell lies.
///
/// `None` if the result has cells and none can be named, as an indication with no list would say that none has it.
pub fn result(whole: &ResultIndication, map: &AreaMap, left_out: &mut LeftOut) -> Option<ResultIndication> {
    let mut cells = whole.eutra_cells.clone();
    let mut places: HashMap<EutraCell, usize> = cells.iter().map(|counted| counted.cell).zip(0..).collect();
    for nr in whole.nr_cells.iter().chain(whole.nr_by_tai.iter().flat_map(|group| &group.cells)) {
        for cell in cells_into(nr.cell, map, left_out) {
            let place = *places.entry(cell).or_insert(cells.len());
            match cells.get_mut(place) {
                Some(listed) => listed.broadcasts = listed.broadcasts.max(nr.broadcasts),
                None => cells.push(Counted { cell, broadcasts: nr.broadcasts }),
            }
        }
    }
    let told = ResultIndication {
        empty_enbs: empty_enbs(whole, &cells, map, left_out),
        eutra_cells: cells,
        legacy_by_eai: whole.eutra_by_eai.clone(),
        ..ResultIndication::new(whole.procedure, whole.id)
    };
    let is_true = cell_count(&told) > 0 || cell_count(whole) == 0 || !told.empty_enbs.is_empty();
    is_true.then_some(told)
}

/// IE 29 is an extension in a Write's indication, so only a Stop's can have it. An eNB with a listed cell is not empty.
fn empty_enbs(
    whole: &ResultIndication,
    cells: &[Counted<EutraCell>],
    map: &AreaMap,
    left_out: &mut LeftOut,
) -> Vec<EnbId> {
    let with_cells: HashSet<EnbId> = cells.iter().map(|counted| enb_of(counted.cell)).collect();
    let mut empty = Vec::new();
    for &node in &whole.empty_nodes {
        let before = empty.len();
        match node {
            _ if whole.procedure == Procedure::WriteReplace => {}
            RanNode::NgEnb(enb) => empty.push(enb),
            RanNode::Gnb(gnb) => {
                empty.extend(map.cells_into_gnb(gnb).map(enb_of).filter(|enb| !with_cells.contains(enb)))
            }
        }
        if empty.len() == before {
            left_out.add(node);
        }
    }
    distinct(empty)
}

/// One indication for each eNB. Each has all the TAIs, as a CBC reloads by cell or by TAC.
pub fn cell_event(event: &CellEvent, change: CellChange, map: &AreaMap, left_out: &mut LeftOut) -> Vec<CellIndication> {
    let mut legacy_tais = tais_into(&event.tais, map, left_out);
    let enbs = enbs(event, stand_in_plmn(event.node, &legacy_tais), map, left_out);
    if change.is_restart() && legacy_tais.is_empty() {
        legacy_tais = distinct(enbs.keys().map(|enb| stand_in::tai(enb.plmn())));
    }
    let indication = |(enb, eutra_cells)| CellIndication {
        eutra_cells,
        enb,
        legacy_tais: legacy_tais.clone(),
        eais: event.eais.clone(),
        nr_cells: Vec::new(),
        tais: Vec::new(),
        gnb: None,
    };
    enbs.into_iter().map(indication).collect()
}

/// The node's own PLMN, unless the map leads to it only from another: a CBC ignores an eNB that is not in its PLMN.
fn stand_in_plmn(node: RanNode, tais: &[LegacyTai]) -> Plmn {
    let has_own = tais.iter().any(|tai| tai.plmn() == node.plmn());
    tais.first().filter(|_| !has_own).map_or(node.plmn(), |tai| tai.plmn())
}

fn enbs(event: &CellEvent, plmn: Plmn, map: &AreaMap, left_out: &mut LeftOut) -> BTreeMap<EnbId, Vec<EutraCell>> {
    let mut cells = Vec::new();
    match &event.cells {
        Cells::Eutra(own) => cells.extend(own),
        Cells::Nr(own) => own.iter().for_each(|&cell| cells.extend(cells_into(cell, map, left_out))),
    }
    if cells.is_empty() {
        cells.extend(stand_in::cells(plmn, event.node).next());
    }
    let mut enbs = BTreeMap::<EnbId, Vec<EutraCell>>::new();
    for cell in distinct(cells) {
        let enb = if let RanNode::NgEnb(own) = event.node { own } else { enb_of(cell) };
        enbs.entry(enb).or_default().push(cell);
    }
    enbs
}
