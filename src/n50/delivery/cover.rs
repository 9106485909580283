//! When a Write is no longer worth making up for at an AMF that has missed it.

use std::time::Duration;

use super::job::{Job, Leg};
use super::{Engine, Seq};
use crate::model::{Operation, Warning, WarningId};
use crate::telemetry::Dropped;

/// Whether the RAN ends all of `old` as it starts `new`, of the same identifier (TS 38.413 8.9.1.2).
/// A text with the Concurrent indicator is broadcast beside the old one, and so replaces nothing.
fn replaces(new: &Warning, old: &Warning) -> bool {
    let ends_text = new.content.is_some() && !new.concurrent;
    (old.content.is_none() || ends_text) && (old.warning_type.is_none() || new.warning_type.is_some())
}

impl Engine {
    /// Withdraws the earlier Writes that a new request stops or replaces in all of a target.
    pub(super) fn cover_earlier(&mut self, new: &Job) {
        let plan = &new.errand.plan;
        let (id, serial) = (plan.id, |serial: u16| WarningId { serial, ..plan.id });
        let earlier: Vec<_> = match &plan.operation {
            _ if plan.dry_run || !self.rules.drops_covered => Vec::new(),
            Operation::StopAll => self.writes.iter().copied().collect(),
            Operation::Stop => self.writes.range((id, 0)..(id, Seq::MAX)).copied().collect(),
            Operation::Write(warning) if warning.concurrent && warning.warning_type.is_none() => Vec::new(),
            Operation::Write(_) => {
                let lower = self.writes.range((serial(0), 0)..(id, 0));
                lower.chain(self.writes.range((id, Seq::MAX)..=(serial(u16::MAX), Seq::MAX))).copied().collect()
            }
        };
        for (_, seq) in earlier {
            let Some(old) = self.jobs.get(&seq).map(|job| job.errand.clone()) else { continue };
            let warnings = plan.operation.warning().zip(old.plan.operation.warning());
            if warnings.is_none_or(|(new, old)| replaces(new, old)) {
                let covered = old.plan.targets.iter().map(|old| plan.targets.iter().any(|new| new.contains(old)));
                let covered: Vec<_> = covered.collect();
                self.withdraw(seq, Dropped::CoveredWrite, |leg| covered[leg.target]);
            }
        }
        if new.is_write() {
            self.writes.insert((id, new.seq));
        }
    }

    /// The CBC may now send its Stop through another replica, where this one cannot see it.
    pub fn association_ended(&mut self, now: Duration, association: u64) {
        let own = self.jobs.values().filter(|job| job.is_write() && job.errand.origin.association == association);
        for seq in own.map(|job| job.seq).collect::<Vec<_>>() {
            self.withdraw(seq, Dropped::OrphanedWrite, |_| true);
        }
        self.settle(now);
    }

    /// An AMF reports the warning cancelled, perhaps by a Stop through another replica.
    pub fn reported_cancelled(&mut self, now: Duration, id: WarningId) {
        let writes = self.writes.range((id, 0)..(id, Seq::MAX)).map(|write| write.1);
        for seq in writes.filter(|seq| self.jobs[seq].answer.is_some()).collect::<Vec<_>>() {
            self.withdraw(seq, Dropped::CancelledWrite, |_| true);
        }
        self.settle(now);
    }

    fn withdraw(&mut self, seq: Seq, reason: Dropped, applies: impl Fn(&Leg) -> bool) {
        let Some(job) = self.jobs.get_mut(&seq) else { return };
        for leg in job.legs.iter_mut().filter(|leg| applies(leg)) {
            leg.withdrawn.get_or_insert(reason);
        }
        if job.legs.iter().all(|leg| leg.withdrawn.is_some()) {
            self.writes.remove(&(job.errand.plan.id, seq));
        }
        self.changed.push_back(seq);
    }

    /// Whether a withdrawn Write should no longer go to this AMF.
    pub(super) fn should_drop(&self, job: &Job, leg: &Leg) -> bool {
        leg.withdrawn.is_some() && job.may_drop(leg) && self.is_behind(job, leg)
    }

    /// Whether sending a leg now would be redelivery. An AMF that is merely a step behind gets every request.
    fn is_behind(&self, job: &Job, leg: &Leg) -> bool {
        let failing_until = self.amfs.get(&leg.amf).and_then(|amf| amf.failing_until);
        let has_had_its_chance = job.answer.is_some() || leg.failures > 0;
        self.now >= job.deadline || has_had_its_chance && failing_until.is_some_and(|until| until >= job.arrived)
    }
}
