//! A Write from a CBC that hears of restarts in 4G terms (TS 29.168 4.3.3E.2). The eNB that it names may stand for gNBs,
//! and its cells and TAIs may be stand-ins. This finds the restarts that it may answer.

use super::area_map::AreaMap;
use super::chosen::Chosen;
use super::named::{Named, distinct, mapped_tais, pieces};
use super::notes::Refusal;
use super::recall::{By, Claim, Recall, Restart, Rows};
use super::stand_in::{self, enb_of};
use crate::codec::sbcap::Request;
use crate::model::{
    AnyCell, Area, Cause, EnbId, EutraCell, Extent, LegacyArea, RanNode, Rat, Target, Warning, WarningId,
};

/// Takes out of `named` what the gateway has made up, and gives the eNBs of those cells.
pub(super) fn take_stand_ins(request: &Request, named: &mut Named, map: &AreaMap, recall: &dyn Recall) -> Vec<EnbId> {
    let is_made_up = |cell: &EutraCell| {
        let enb = enb_of(*cell);
        stand_in::is_enb(enb) && map.cells(*cell).next().is_none() && recall.restart_of(RanNode::NgEnb(enb)).is_none()
    };
    let (mut enbs, is_write) = (Vec::new(), request.operation.warning().is_some());
    if let Some(LegacyArea::Cells(cells)) = named.area.as_mut().filter(|_| is_write) {
        enbs = distinct(cells.extract_if(.., |cell| is_made_up(cell)).map(enb_of));
    }
    // An empty list would mean everywhere, so something else must then limit it.
    let is_limited = request.legacy_enb.is_some() || !enbs.is_empty();
    let is_real = |tai: &_| !stand_in::is_tai(*tai) || map.tais(*tai).next().is_some();
    if is_limited || named.area.is_some() {
        named.tais.retain(is_real);
    }
    if let Some(LegacyArea::Tais(tais)) = named.area.as_mut().filter(|_| is_limited) {
        tais.retain(is_real);
    }
    named.area.take_if(|area| *area == LegacyArea::Cells(Vec::new()) || *area == LegacyArea::Tais(Vec::new()));
    enbs
}

pub(super) struct Write4g<'a> {
    pub id: WarningId,
    pub warning: &'a Warning,
    /// IE 28.
    pub enb: Option<EnbId>,
    /// The eNBs of the stand-in cells that it listed.
    pub stand_ins: Vec<EnbId>,
    pub named: &'a Named,
    pub rows: &'a Rows,
}

fn sorted(targets: &[Target]) -> Vec<Extent> {
    targets.iter().map(Extent::new).collect()
}

fn told_as(enbs: impl IntoIterator<Item = EnbId>, recall: &dyn Recall) -> Vec<&Restart> {
    let mut restarts: Vec<_> = distinct(enbs).into_iter().flat_map(|enb| recall.restarts_told_as(enb)).collect();
    restarts.sort_by_key(|restart| restart.number);
    restarts.dedup_by_key(|restart| restart.number);
    restarts
}

impl Write4g<'_> {
    /// `plain` is where its cells or TAIs lead.
    pub fn choose(
        &self,
        plain: Vec<Target>,
        rats: &[Rat],
        map: &AreaMap,
        recall: &dyn Recall,
    ) -> Result<Chosen, Refusal> {
        let lists_cells = matches!(self.named.area, Some(LegacyArea::Cells(_)));
        if self.enb.is_some() || !self.stand_ins.is_empty() && !lists_cells {
            return self.at_enb(&plain, rats, map, recall);
        }
        let is_known = recall.has_write(self.id);
        let (by, may_be_reload) = match &self.named.area {
            Some(LegacyArea::Cells(cells)) => {
                let are_all = cells.iter().all(|&cell| self.has_restarted(cell, recall));
                let enbs =
                    cells.iter().take_while(|_| is_known).map(|&cell| enb_of(cell)).chain(self.stand_ins.clone());
                (By::Cells { restarts: told_as(enbs, recall), are_all }, are_all)
            }
            Some(LegacyArea::Eais(_)) => return Ok(Chosen::plain(plain)),
            area => {
                let tais = if let Some(LegacyArea::Tais(tais)) = area { tais } else { &self.named.tais };
                let tais = mapped_tais(tais, self.rows);
                let may_be_reload = !is_known && recall.has_restart_in_all(&tais);
                (By::Tais(tais), may_be_reload)
            }
        };
        let named = if is_known { sorted(&plain) } else { Vec::new() };
        let claim = Claim { id: self.id, warning: self.warning, by, named: &named, alone: &named };
        Ok(recall.reload(&claim).transpose()?.map_or(Chosen { may_be_reload, ..Chosen::plain(plain) }, Chosen::reload))
    }

    fn has_restarted(&self, cell: EutraCell, recall: &dyn Recall) -> bool {
        let twins = || self.rows.cells(cell).map(AnyCell::Nr).chain([AnyCell::Eutra(cell)]);
        recall.restarts_told_as(enb_of(cell)).iter().any(|restart| twins().any(|twin| restart.has(twin)))
    }

    fn at_enb(&self, plain: &[Target], rats: &[Rat], map: &AreaMap, recall: &dyn Recall) -> Result<Chosen, Refusal> {
        let restarts = told_as(self.enb.map_or(self.stand_ins.clone(), |enb| vec![enb]), recall);
        let (named, mut alone) = (sorted(plain), Vec::new());
        // An eNB id may be an ng-eNB's own, or stand for gNBs. Only the restart tells which.
        for &rat in
            rats.iter().filter(|&&rat| restarts.is_empty() || restarts.iter().any(|it| it.event.node.rat() == rat))
        {
            alone.extend(self.alone(rat, plain, map, !restarts.is_empty()).into_iter().map(Extent::from));
        }
        let claim =
            Claim { id: self.id, warning: self.warning, by: By::Enb(restarts.clone()), named: &named, alone: &alone };
        if let Some(reload) = recall.reload(&claim).transpose()? {
            return Ok(Chosen::reload(reload));
        }
        let at_nodes =
            restarts.iter().flat_map(|restart| alone.iter().filter_map(|it| it.at_restart(&restart.event, false)));
        let at_nodes: Vec<Extent> = at_nodes.collect();
        let targets: Vec<Target> =
            if at_nodes.is_empty() { alone } else { at_nodes }.into_iter().map(Target::from).collect();
        if targets.is_empty() && (self.named.is_empty() || matches!(self.named.area, Some(LegacyArea::Eais(_)))) {
            let reason = "the reload names nothing that the map has, and this replica has not seen its warning's area";
            return Err(Refusal::new(Cause::SEMANTIC_ERROR, reason).by("legacy.area_map"));
        }
        Ok(Chosen { may_be_reload: true, names_enb: true, ..Chosen::plain(targets) })
    }

    /// Where it goes in one RAT if nothing is known of its warning. In 4G only that eNB would get it.
    fn alone(&self, rat: Rat, plain: &[Target], map: &AreaMap, has_restarted: bool) -> Vec<Target> {
        let own = plain.iter().filter(|target| target.rat == rat);
        let real = self.enb.filter(|&enb| !stand_in::is_enb(enb) || has_restarted && rat == Rat::Eutra);
        match (rat, real) {
            (Rat::Eutra, None) => Vec::new(),
            (Rat::Eutra, Some(enb)) => {
                own.map(|it| Target { tais: Vec::new(), node: Some(RanNode::NgEnb(enb)), ..it.clone() }).collect()
            }
            // A stand-in has no cells of its own.
            (Rat::Nr, None) => own.filter(|target| !target.is_everywhere()).cloned().collect(),
            (Rat::Nr, Some(enb)) => own.flat_map(|target| within_enb(target, enb, map)).collect(),
        }
    }
}

/// NGAP has one list for a target, so beside the eNB's cells its TAIs can only pick the nodes.
fn within_enb(target: &Target, enb: EnbId, map: &AreaMap) -> Vec<Target> {
    let mut cells: Vec<_> = map.cells_from_enb(enb).collect();
    let mut tais = target.tais.clone();
    match &target.area {
        Some(Area::NrCells(named)) => {
            cells = named.iter().copied().filter(|cell| cells.binary_search(cell).is_ok()).collect()
        }
        Some(Area::Tais(named)) if tais.is_empty() => tais.clone_from(named),
        Some(Area::Tais(_)) | None => {}
        Some(Area::Eais(_) | Area::EutraCells(_)) => cells.clear(),
    }
    let target = |area| Target { rat: Rat::Nr, tais: tais.clone(), node: None, area };
    pieces(&cells, Area::NrCells).into_iter().map(target).collect()
}
