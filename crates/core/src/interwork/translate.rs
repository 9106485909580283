//! `legacy.areas = "translate"`: E-UTRAN areas become 5GS ones through the area map.

use super::chosen::{Chosen, check_node};
use super::named::{Named, Translation, distinct};
use super::notes::{Notes, Refusal};
use super::policy::{Policy, Terms};
use super::recall::{Recall, Rows};
use super::reload;
use crate::codec::sbcap::Request;
use crate::model::{Area, Cause, EnbId, LegacyArea, Operation, RanNode, Rat, Target};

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
