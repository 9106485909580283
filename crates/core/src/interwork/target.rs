//! Where a request goes: its RATs, nodes and cells. Nothing here may widen it, unless the operator has said so.

use super::chosen::{Chosen, check_node};
use super::notes::{Notes, Refusal};
use super::policy::{LegacyAreas, Policy, Terms};
use super::recall::{By, Claim, Recall};
use super::translate;
use crate::codec::sbcap::{Request, ie};
use crate::model::{Area, Cause, EnbId, Extent, LegacyArea, RanNode, Rat, Target};

pub fn has_5gs_target(request: &Request) -> bool {
    !request.tais.is_empty() || request.area.is_some() || request.node.is_some()
}

fn addresses_nr(request: &Request) -> bool {
    request.select_nr
        || request.node.map(RanNode::rat) == Some(Rat::Nr)
        || matches!(request.area, Some(Area::NrCells(_)))
}

/// Whether IE 15, if there is one, is all that keeps an E-UTRA request from every cell of the nodes in IE 34 or 36.
pub fn is_limited_by_legacy_area(request: &Request) -> bool {
    has_5gs_target(request) && request.area.is_none() && !addresses_nr(request)
}

fn legacy_ies(request: &Request) -> impl Iterator<Item = u16> + use<> {
    let present = [
        (ie::LIST_OF_TAIS.id, !request.legacy_tais.is_empty()),
        (ie::WARNING_AREA_LIST.id, request.legacy_area.is_some()),
        (ie::ENB.id, request.legacy_enb.is_some()),
    ];
    present.into_iter().filter_map(|(id, present)| present.then_some(id))
}

/// Takes the targeting IEs out of `request`.
pub fn choose(
    request: &mut Request,
    policy: &Policy,
    recall: &dyn Recall,
    notes: &mut Notes,
) -> Result<Chosen, Refusal> {
    let is_in_4g =
        policy.areas == LegacyAreas::Translate && policy.indications == Terms::FourG && !has_5gs_target(request);
    let is_own_node =
        |enb: &EnbId| !is_in_4g && !addresses_nr(request) && recall.restart_of(RanNode::NgEnb(*enb)).is_some();
    let ng_enb = request.legacy_enb.filter(is_own_node).filter(|_| request.node.is_none()).map(RanNode::NgEnb);
    let mut chosen = match ng_enb {
        Some(node) if policy.areas != LegacyAreas::Translate || has_5gs_target(request) => {
            at_ng_enb(request, node, policy, recall, notes)?
        }
        _ => as_named(request, policy, recall, notes)?,
    };
    let restart = chosen.targets[0].node.filter(|_| !is_in_4g).and_then(|node| recall.restart_of(node));
    if let Some((warning, restart)) = request.operation.warning().zip(restart) {
        let named: Vec<Extent> = chosen.targets.iter().map(Extent::new).collect();
        let claim = Claim { id: request.id, warning, by: By::Node(restart), named: &named, alone: &named };
        if let Some(reload) = recall.reload(&claim).transpose()? {
            chosen = Chosen { translation: chosen.translation, ..Chosen::reload(reload) };
        }
    }
    // Some nodes take a list of TAIs for all their cells, so only those that have a cell in it are picked.
    for target in chosen.targets.iter_mut().filter(|it| request.operation.warning().is_some() && it.node.is_none()) {
        match &target.area {
            Some(Area::Tais(tais)) if target.tais.is_empty() && tais.iter().all(|tai| tai.plmn().is_decimal()) => {
                target.tais = tais.clone();
            }
            _ => {}
        }
    }
    Ok(chosen)
}

/// The CBC has copied the Global eNB ID of an ng-eNB's restart (TS 29.168 4.3.3E.2). That id needs no map.
fn at_ng_enb(
    request: &mut Request,
    node: RanNode,
    policy: &Policy,
    recall: &dyn Recall,
    notes: &mut Notes,
) -> Result<Chosen, Refusal> {
    notes.has_5gs_ie = has_5gs_target(request) || request.test;
    // With no list of cells, 4G TAIs are all that limits it within the node.
    if request.area.is_none()
        && request.legacy_area.is_none()
        && policy.areas != LegacyAreas::Strip
        && !notes.has_5gs_ie
    {
        let tais = std::mem::take(&mut request.legacy_tais);
        let is_limited = !tais.is_empty() && !recall.has_write(request.id);
        request.legacy_area = is_limited.then_some(LegacyArea::Tais(tais));
    }
    (request.node, request.legacy_enb) = (Some(node), None);
    notes.translated.push(ie::ENB.id);
    in_5gs(request, policy, recall, notes)
}

fn as_named(request: &mut Request, policy: &Policy, recall: &dyn Recall, notes: &mut Notes) -> Result<Chosen, Refusal> {
    notes.has_5gs_ie = has_5gs_target(request) || request.select_nr || request.test;
    if has_5gs_target(request) {
        return in_5gs(request, policy, recall, notes);
    }
    let rats = if request.select_nr { &[Rat::Nr] } else { &policy.rats[..] };
    match policy.areas {
        _ if legacy_ies(request).next().is_none() => {}
        LegacyAreas::Strip => notes.stripped.extend(legacy_ies(request)),
        LegacyAreas::Translate => {
            notes.translated.extend(legacy_ies(request));
            return translate::translate(request, rats, policy, recall, notes);
        }
        LegacyAreas::Refuse => {
            let reason = "the area is named only in E-UTRAN IEs, and without them the request would apply everywhere";
            return Err(Refusal::new(Cause::SEMANTIC_ERROR, reason).by("legacy.areas"));
        }
    }
    notes.widened = !notes.stripped.is_empty();
    Ok(Chosen::plain(rats.iter().copied().map(Target::everywhere).collect()))
}

fn in_5gs(request: &mut Request, policy: &Policy, recall: &dyn Recall, notes: &mut Notes) -> Result<Chosen, Refusal> {
    let is_limited = request.legacy_area.is_some() && is_limited_by_legacy_area(request);
    let has_legacy_area = request.legacy_area.is_some() || notes.stripped.contains(&ie::WARNING_AREA_LIST.id);
    let target = named_in_5gs(request)?;
    if !is_limited {
        notes.stripped.extend(legacy_ies(request));
        notes.area_stripped = has_legacy_area && target.area.is_none();
        return Ok(Chosen::plain(vec![target]));
    }
    let (areas, translation) = translate::limit(request, policy, recall, notes);
    if areas.is_empty() {
        let reason = "IE 15 limits the request to 4G tracking areas, and the area map has no row for them";
        return Err(Refusal::new(Cause::TRACKING_AREA_NOT_VALID, reason).by("legacy.area_map"));
    }
    notes.translated.push(ie::WARNING_AREA_LIST.id);
    notes.stripped.extend(legacy_ies(request));
    let targets = areas.into_iter().map(|area| Target { area, ..target.clone() }).collect();
    Ok(Chosen { translation: Some(translation), ..Chosen::plain(targets) })
}

/// An absent RAT selector means E-UTRA (TS 29.168 4.3.4.3.10), unless the cells or the node say otherwise.
fn named_in_5gs(request: &mut Request) -> Result<Target, Refusal> {
    let node_rat = request.node.map(RanNode::rat);
    let is_nr = addresses_nr(request);
    if is_nr && (node_rat == Some(Rat::Eutra) || matches!(request.area, Some(Area::EutraCells(_)))) {
        return Err(Refusal::new(
            Cause::SEMANTIC_ERROR,
            "the request addresses NR, yet names E-UTRA cells or an ng-eNB",
        ));
    }
    let tais = if request.node.is_some() { Vec::new() } else { std::mem::take(&mut request.tais) };
    if let Some(tai) = tais.iter().find(|tai| !tai.plmn().is_decimal()) {
        return Err(Refusal::new(Cause::PARAMETER_VALUE_INVALID, format!("the PLMN of TAI {tai} is not decimal")));
    }
    request.node.map(check_node).transpose()?;
    Ok(Target { rat: if is_nr { Rat::Nr } else { Rat::Eutra }, tais, node: request.node, area: request.area.take() })
}
