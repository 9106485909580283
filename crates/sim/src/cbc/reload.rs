//! What a CBC sends again when cells have restarted (TS 29.168 4.3.3E.2).

use crate::codec::sbcap::{CellIndication, Request};
use crate::model::{Area, RanNode, Rat};

fn shared<T: Copy + PartialEq>(named: &[T], restarted: &[T]) -> Option<Vec<T>> {
    Some(restarted.iter().copied().filter(|it| named.contains(it)).collect::<Vec<_>>())
        .filter(|shared| !shared.is_empty())
}

/// The request that restores a warning at the restarted node, and nowhere else. `None` if it did not apply there.
pub fn reload(warning: &Request, restart: &CellIndication) -> Option<Request> {
    // A primary notification is not reloaded: a late one is a false alarm.
    let mut parameters = warning.operation.warning().filter(|it| it.content.is_some() && !warning.test)?.clone();
    (parameters.warning_type, parameters.security) = (None, None);
    let warning = Request { operation: crate::model::Operation::Write(parameters), ..warning.clone() };
    let node = restart.gnb.map_or(RanNode::NgEnb(restart.enb), RanNode::Gnb);
    let has_5gs_target = !warning.tais.is_empty() || warning.area.is_some() || warning.node.is_some();
    if !has_5gs_target && (!warning.legacy_tais.is_empty() || warning.legacy_area.is_some()) {
        // Only the IWF can tell what these areas are in the 5GS. Cells that still have the warning ignore it.
        return Some(warning);
    }
    let is_nr = warning.select_nr
        || matches!(warning.area, Some(Area::NrCells(_)))
        || matches!(warning.node, Some(RanNode::Gnb(_)));
    let has_rat = is_nr == (node.rat() == Rat::Nr) || !is_nr && !has_5gs_target;
    let has_node =
        warning.node.map_or(warning.tais.is_empty() || shared(&warning.tais, &restart.tais).is_some(), |it| it == node);
    let area = match &warning.area {
        _ if !has_rat || !has_node => return None,
        None if node.rat() == Rat::Nr => {
            Area::NrCells(Some(restart.nr_cells.clone()).filter(|cells| !cells.is_empty())?)
        }
        None => Area::EutraCells(restart.eutra_cells.clone()),
        Some(Area::NrCells(cells)) => Area::NrCells(shared(cells, &restart.nr_cells)?),
        Some(Area::EutraCells(cells)) => Area::EutraCells(shared(cells, &restart.eutra_cells)?),
        Some(Area::Tais(tais)) => Area::Tais(shared(tais, &restart.tais)?),
        Some(Area::Eais(eais)) => Area::Eais(shared(eais, &restart.eais)?),
    };
    Some(Request { tais: Vec::new(), node: Some(node), area: Some(area), select_nr: node.rat() == Rat::Nr, ..warning })
}
