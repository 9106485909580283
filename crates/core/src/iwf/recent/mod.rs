//! What 4G CBCs lately sent and were told: where each Write went, and which gNBs an eNB id stood for.
//!
//! It is bounded, and safe to lose. Without it a reload reaches what it names or is refused, and a Stop follows the
//! present map.

mod restarts;
mod writes;

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use restarts::Restarts;
use writes::Writes;

use crate::interwork::Plan;
use crate::interwork::area_map::AreaMap;
use crate::interwork::policy::{LegacyAreas, Policy};
use crate::interwork::recall::{Recall, Rows};
use crate::interwork::told::Told;
use crate::model::{CellEvent, EnbId, LegacyTai, Target, Time, Warning, WarningId};

const MAX_ADDRESSES: usize = 1024;

#[derive(Default)]
pub struct Recent {
    writes: Writes,
    restarts: Restarts,
    /// The addresses of CBCs that have sent a 5GS IE.
    know_5g: BTreeSet<IpAddr>,
}

impl Recent {
    /// A request is going to the AMFs. A Write costs in proportion to its area, and a Stop-All to all that are kept.
    pub fn forwarded(&mut self, now: Time, plan: &Plan, policy: &Policy) {
        let uses_map = policy.areas == LegacyAreas::Translate || plan.rows().is_some();
        match plan.operation.warning() {
            None => self.writes.stop(now, plan),
            Some(warning) if uses_map && !plan.dry_run => self.writes.write(now, plan, warning, &policy.area_map),
            Some(_) => {}
        }
    }

    /// A CBC has sent a 5GS IE.
    pub fn knows_5g(&mut self, cbc: IpAddr) {
        if self.know_5g.len() < MAX_ADDRESSES {
            self.know_5g.insert(cbc);
        }
    }

    /// Whether a request reaches both RATs, although its CBC knows 5G and so means E-UTRA (TS 29.168 4.3.4.3.10).
    pub fn is_wider_than_meant(&self, cbc: IpAddr, plan: &Plan) -> bool {
        let has_both_rats = plan.targets.iter().any(|target| target.rat != plan.targets[0].rat);
        has_both_rats && self.know_5g.contains(&cbc)
    }

    /// A CBC is told of a restart.
    pub fn told(&mut self, now: Time, told: &Told, restart: &CellEvent) {
        self.restarts.add(now, &told.enbs, &told.tais, restart);
    }

    pub fn at(&self, now: Time) -> impl Recall {
        View { recent: self, now }
    }
}

struct View<'a> {
    recent: &'a Recent,
    now: Time,
}

impl Recall for View<'_> {
    fn area(&self, id: WarningId, warning: &Warning) -> Vec<&Target> {
        self.recent.writes.area(self.now, id, warning)
    }

    fn earlier_rows(&self, id: Option<WarningId>, map: &Arc<AreaMap>) -> Vec<Option<&Rows>> {
        self.recent.writes.earlier_rows(self.now, id, map)
    }

    fn has_write(&self, id: WarningId) -> bool {
        self.recent.writes.has(self.now, id)
    }

    fn restarts(&self, enb: EnbId) -> Vec<&CellEvent> {
        self.recent.restarts.of(self.now, enb)
    }

    fn whole_since(&self, id: WarningId) -> Option<Time> {
        self.recent.writes.whole_since(id)
    }

    fn enb_told(&self, enb: EnbId) -> Option<Time> {
        self.recent.restarts.enb_told(self.now, enb)
    }

    fn tais_told(&self, tais: &[LegacyTai]) -> Option<Time> {
        self.recent.restarts.tais_told(self.now, tais)
    }

    fn has_told_among(&self, tais: &[LegacyTai]) -> bool {
        self.recent.restarts.has_told_among(self.now, tais)
    }
}
