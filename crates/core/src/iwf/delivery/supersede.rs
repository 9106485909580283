//! When a request is no longer worth making up for at an AMF that has missed it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Deliveries;
use super::conflicts::{Effect, Text, may_undo};
use super::progress::Delivery;
use super::transfer::Transfer;
use crate::iwf::cbcs::AssociationId;
use crate::iwf::request::Seq;
use crate::model::{Dropped, Extent, Time, WarningId};

/// How long after an attempt at a Stop its results are expected.
const RESULTS_WITHIN: Duration = Duration::from_secs(30);
const MAX_RECENT_STOPS: usize = 16_384;

/// The Stops that this replica has lately sent. Losing one only ends a redelivery early, which is logged.
#[derive(Default)]
pub struct RecentStops {
    times: BTreeMap<WarningId, Time>,
    ages: BTreeSet<(Time, WarningId)>,
}

impl RecentStops {
    pub fn note(&mut self, now: Time, id: WarningId) {
        if let Some(before) = self.times.insert(id, now) {
            self.ages.remove(&(before, id));
        }
        self.ages.insert((now, id));
        if self.ages.len() > MAX_RECENT_STOPS
            && let Some((_, oldest)) = self.ages.pop_first()
        {
            self.times.remove(&oldest);
        }
    }

    fn has(&self, now: Time, id: WarningId) -> bool {
        self.times.get(&id).is_some_and(|&at| now < at + RESULTS_WITHIN)
    }
}

/// Whether the RAN ends all of `old` as it acts on `new` (TS 38.413 8.9.1.2, 8.9.2.2).
///
/// A text counts only for its own identifier: another identifier is another alert, which handsets should still get.
fn ends(new: Effect, old: Effect) -> bool {
    let Effect::Write { id: old_id, .. } = old else { return false };
    let Effect::Write { id, text, has_type, .. } = new else { return may_undo(old, new) };
    let ends_text = text == Some(Text::Exclusive) && id.message == old_id.message;
    id != old_id && (old.text().is_none() || ends_text) && (!old.has_type() || has_type)
}

impl Deliveries {
    /// Withdraws the earlier Writes that a new request stops or replaces in all of a target.
    pub(super) fn supersede_earlier(&mut self, new: &Delivery) {
        let effect = new.footprint.effect;
        let is_concurrent = effect.text() == Some(Text::Concurrent) && !effect.has_type();
        if is_concurrent {
            return;
        }
        let mut earlier = self.earlier_than(new);
        earlier.retain(|seq| {
            let old = &self.all[seq];
            ends(effect, old.footprint.effect) && old.transfers.iter().any(|transfer| transfer.withdrawn().is_none())
        });
        if earlier.is_empty() {
            return;
        }
        let extents: Vec<Extent<'_>> = new.request.plan.targets.iter().map(Extent::new).collect();
        for seq in earlier {
            let old = self.all[&seq].request.clone();
            let is_within = |target| extents.iter().any(|extent| extent.contains(target));
            let within: Vec<bool> = old.plan.targets.iter().map(is_within).collect();
            if within.contains(&true) {
                self.withdraw(seq, Dropped::CoveredWrite, |transfer| within[transfer.target]);
            }
        }
    }

    fn earlier_than(&self, delivery: &Delivery) -> BTreeSet<Seq> {
        let footprint = &delivery.footprint;
        footprint.reaches.iter().flat_map(|reach| self.index.all(footprint, reach.rat, 0..delivery.seq())).collect()
    }

    /// The CBC may now go on through another replica, where this one cannot see it. The cost grows with all requests.
    pub fn association_ended(&mut self, now: Time, association: AssociationId) {
        self.now = now;
        let own = self.all.values().filter(|delivery| delivery.request.cbc.association == association);
        for seq in own.map(|delivery| delivery.seq()).collect::<Vec<_>>() {
            if self.all[&seq].request.is_write() {
                self.protect_from_stops(seq);
                self.withdraw(seq, Dropped::OrphanedWrite, |_| true);
            } else {
                self.with_delivery(seq, |this, delivery| {
                    delivery.is_orphaned = true;
                    this.limit_orphaned_stop_all(delivery);
                });
            }
        }
        self.settle(now);
    }

    /// A late Stop-All would end the warnings that its CBC has since sent through another replica.
    pub(super) fn limit_orphaned_stop_all(&self, delivery: &mut Delivery) {
        if delivery.is_orphaned && delivery.footprint.effect == Effect::StopAll {
            let until = delivery.deadline() + self.settings.redeliver_for;
            delivery.transfers.iter_mut().for_each(|transfer| transfer.cut_short(until));
        }
    }

    /// A Write can no longer be repeated. A Stop from before it must then not come late, and take it off the air.
    pub(super) fn protect_from_stops(&mut self, seq: Seq) {
        let Some(write) = self.all.get(&seq).filter(|it| it.request.is_write() && !it.has_failed()) else { return };
        if write.transfers.iter().all(|transfer| transfer.withdrawn() == Some(Dropped::CoveredWrite)) {
            return;
        }
        let effect = write.footprint.effect;
        for earlier in self.earlier_than(write) {
            let stop = self.all[&earlier].footprint.effect;
            if stop.is_stop() && may_undo(stop, effect) {
                self.withdraw(earlier, Dropped::OvertakenStop, |transfer| !transfer.is_taken());
            }
        }
    }

    /// An AMF reports a warning cancelled. Unless this replica has sent that Stop, it has gone through another.
    pub fn reported_cancelled(&mut self, now: Time, id: WarningId) {
        if self.recent_stops.has(now, id) {
            return;
        }
        let waiting: Vec<_> = self.cancellable.extract_if((id, 0)..=(id, Seq::MAX), |_| true).collect();
        for (_, seq) in waiting {
            self.withdraw(seq, Dropped::CancelledWrite, |_| true);
        }
        self.settle(now);
    }

    fn withdraw(&mut self, seq: Seq, reason: Dropped, applies: impl Fn(&Transfer) -> bool) {
        let Some(delivery) = self.all.get_mut(&seq) else { return };
        for transfer in delivery.transfers.iter_mut().filter(|transfer| applies(transfer)) {
            transfer.withdraw(reason);
        }
        self.changed.push_back(seq);
    }

    /// Whether a withdrawn request should no longer go to this AMF. While a CBC waits for its answer, it is still tried.
    pub(super) fn should_drop(&self, delivery: &Delivery, transfer: &Transfer) -> bool {
        let Some(reason) = transfer.withdrawn() else { return false };
        (delivery.is_answered() || reason == Dropped::OrphanedWrite) && self.is_behind(delivery, transfer)
    }

    /// Whether sending now would be redelivery. An AMF that is merely a step behind gets every request.
    fn is_behind(&self, delivery: &Delivery, transfer: &Transfer) -> bool {
        let is_failing =
            self.lines.get(&transfer.amf).is_some_and(|line| line.has_failed_since(delivery.request.arrived));
        let has_had_its_chance = delivery.is_answered() || transfer.has_failed_once();
        self.now >= delivery.deadline() || has_had_its_chance && is_failing
    }
}
