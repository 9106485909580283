//! Whether a warning would get through now, and if not, why.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{AmfView, Health, Iwf};
use crate::codec::namf::notify::Class;
use crate::config;
use crate::ledger::State;
use crate::model::{Brief, ServedTais, WarningId};

/// Up to so many AMFs with one fault get a reason each. More share one.
const NAMED: usize = 3;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    #[default]
    Ok,
    /// A warning might not get everywhere, or redundancy is lost.
    Degraded,
    /// No warning could get through.
    Down,
}

impl Level {
    pub const ALL: [Self; 3] = [Self::Ok, Self::Degraded, Self::Down];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Degraded => "degraded",
            Self::Down => "down",
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServiceHealth {
    pub level: Level,
    /// Those for `down` come first.
    pub reasons: Vec<String>,
}

impl ServiceHealth {
    pub fn degraded(&mut self, reason: impl Into<String>) {
        self.level = self.level.max(Level::Degraded);
        self.reasons.push(reason.into());
    }

    fn down(&mut self, reason: impl Into<String>) {
        self.level = Level::Down;
        self.reasons.insert(0, reason.into());
    }

    /// `amfs` are names, each with what is to be said of it. `fault` is what they have in common.
    fn amfs_at_fault(&mut self, amfs: Vec<(&str, String)>, fault: &str) {
        if amfs.len() > NAMED {
            let names: Vec<_> = amfs.iter().map(|(name, _)| name).collect();
            return self.degraded(format!("{} AMFs {fault}: {}", amfs.len(), Brief(&names)));
        }
        for (name, own_fault) in amfs {
            self.degraded(format!("AMF {name} {own_fault}"));
        }
    }
}

impl AmfView<'_> {
    /// As far as is known.
    pub fn takes_warnings(&self) -> bool {
        *self.health == Health::Up && !self.refuses_transfers
    }
}

impl Iwf {
    pub fn health(&self) -> ServiceHealth {
        let mut health = ServiceHealth::default();
        self.judge_amfs(&mut health);
        self.judge_cbcs(&mut health);
        self.judge_stops(&mut health);
        self.judge_nrf(&mut health);
        self.judge_roll_call(&mut health);
        if !self.stage.takes_requests() {
            health.down("the gateway is shutting down");
        }
        health
    }

    /// The AMFs that take no warnings, and whose tracking areas the others do not cover.
    /// An AMF whose tracking areas are not known is taken to serve all.
    pub fn amf_gaps(&self) -> BTreeSet<&str> {
        let (working, lost): (Vec<_>, Vec<_>) = self.amfs.iter().partition(|(_, amf)| amf.view().takes_warnings());
        let served = |id| self.directory.served_tais(id);
        let others: Vec<&ServedTais> = working.iter().filter_map(|(id, _)| served(**id)).collect();
        if lost.is_empty() || others.iter().any(|tais| !tais.is_known()) {
            return BTreeSet::new();
        }
        let covered: ServedTais = others.iter().flat_map(|tais| tais.ranges()).copied().collect();
        let gaps = lost.into_iter().filter(|(id, _)| served(**id).is_some_and(|own| !covered.lists_all_of(own)));
        gaps.map(|(_, amf)| &**amf.name()).collect()
    }

    fn judge_amfs(&self, health: &mut ServiceHealth) {
        let (working, lost): (Vec<_>, Vec<_>) = self.amfs().partition(AmfView::takes_warnings);
        let gaps = if working.is_empty() { BTreeSet::new() } else { self.amf_gaps() };
        if working.is_empty() {
            health.down(if lost.is_empty() { "no AMF is known" } else { "no AMF takes warnings" });
        } else if working.iter().all(|amf| amf.failed_transfer.is_some()) {
            health.down("no AMF has accepted the last request that it was sent");
        } else if !gaps.is_empty() {
            let names: Vec<_> = gaps.into_iter().collect();
            health.degraded(format!("some tracking areas of {} have no working AMF", Brief(&names)));
        }
        let fault = |amf: &AmfView<'_>| match amf.health.fault() {
            Some(fault) => format!("is down: {fault}"),
            None if amf.refuses_transfers => "answers, and refuses warnings".into(),
            None => "has not answered yet".into(),
        };
        health.amfs_at_fault(lost.iter().map(|amf| (amf.name, fault(amf))).collect(), "take no warnings");

        let failing = working.iter().filter_map(|amf| Some((amf.name, amf.failed_transfer?)));
        let failing = failing.map(|(name, outcome)| (name, format!("has failed its last request: {outcome}")));
        health.amfs_at_fault(failing.collect(), "have failed their last request");

        let (proven, unproven): (Vec<_>, Vec<_>) = working.iter().partition(|amf| amf.serves_pws);
        let unproven = unproven.iter().map(|amf| (amf.name, "has not shown that it serves PWS".into()));
        health.amfs_at_fault(unproven.collect(), "have not shown that they serve PWS");

        let unsubscribed = proven.iter().filter_map(|amf| {
            let missing = Class::BOTH.into_iter().zip(amf.subscriptions).filter(|(_, stands)| !stands);
            let missing: Vec<_> = missing.map(|(class, _)| class.name()).collect();
            let fault = || format!("has no subscription to {}, so results or restarts go unseen", missing.join(" or "));
            (!missing.is_empty()).then(|| (amf.name, fault()))
        });
        health.amfs_at_fault(unsubscribed.collect(), "lack a subscription, so results or restarts go unseen");
    }

    fn judge_cbcs(&self, health: &mut ServiceHealth) {
        let mut in_earnest = self.cbcs.all().filter(|cbc| !cbc.policy.test_only).peekable();
        if self.cbcs.all().next().is_none() {
            health.down("no CBC is connected");
        } else if in_earnest.peek().is_none() {
            health.down("every connected CBC is for tests only");
        } else if in_earnest.all(|cbc| self.bars.on_cbc(cbc).is_some()) {
            health.down("no connected CBC may send a warning");
        }
        for name in self.bars.cbcs() {
            health.degraded(format!("the operator has barred CBC {name}"));
        }
        if self.cbcs.all().next().is_some() {
            for cbc in self.absent_cbcs().filter(|cbc| !cbc.test_only) {
                health.degraded(format!("CBC {} is not connected", cbc.name));
            }
        }
    }

    pub fn named_cbcs(&self) -> &[config::Cbc] {
        &self.settings.config.cbc
    }

    /// The named CBCs that have no association.
    pub fn absent_cbcs(&self) -> impl Iterator<Item = &config::Cbc> {
        self.named_cbcs().iter().filter(|named| self.cbcs.all().all(|cbc| cbc.name.as_deref() != Some(&named.name)))
    }

    fn judge_stops(&self, health: &mut ServiceHealth) {
        let is_overdue = |(at, state)| state == State::Stopped && self.now - at > self.settings.config.results.wait;
        let overdue = self.ledger.on_air(self.now).filter(|entry| entry.end(self.now).is_some_and(is_overdue));
        for entry in overdue.take(NAMED) {
            let WarningId { message, serial } = entry.id;
            health.degraded(format!("{message} serial {serial} is stopped, and may still be on the air"));
        }
    }

    fn judge_nrf(&self, health: &mut ServiceHealth) {
        let Some(nrf) = &self.nrf else { return };
        for (operation, failure) in nrf.health() {
            if let Some(failure) = failure {
                health.degraded(format!("the NRF fails at `{}`: {failure}", operation.name()));
            }
        }
        if let Some(doubt) = nrf.doubt() {
            health.degraded(format!("discovery may be hiding an AMF: {doubt}"));
        }
    }

    fn judge_roll_call(&self, health: &mut ServiceHealth) {
        let Some(register) = self.roll_call_register() else { return };
        let working: BTreeSet<_> = self.amfs().filter(AmfView::takes_warnings).map(|amf| amf.name).collect();
        let silent_amfs = register.silent_amfs().iter().filter(|(name, _)| working.contains(&**name));
        let silent_amfs = silent_amfs.map(|(name, why)| (&**name, format!("brings no answer to the roll call: {why}")));
        health.amfs_at_fault(silent_amfs.collect(), "bring no answer to the roll call");
        let mut silent = register.silent();
        match (silent.len(), silent.next()) {
            (_, None) => {}
            (1, Some((node, _))) => health.degraded(format!("{node} no longer answers the roll call")),
            (count, _) => health.degraded(format!("{count} nodes no longer answer the roll call")),
        }
    }
}
