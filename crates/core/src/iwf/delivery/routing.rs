//! Which AMFs get a request: those that may serve its TAIs, or those that have reported its node.

use std::rc::Rc;

use super::line::Line;
use super::transfer::{End, State, Transfer};
use super::{Deliveries, Delivery};
use crate::aging::Aging;
use crate::model::{AmfId, Dropped, RanNode, ServedTais, Tai, Time};
use crate::timers::RELOAD_WITHIN;

/// Twice a national network. It takes some 15 MiB.
const MAX_REPORTED_NODES: usize = 100_000;

/// The AMFs that have lately told of each node, and when the last did. A request for any other node goes to all.
pub type Reporters = Aging<RanNode, (Time, Vec<AmfId>)>;

impl Deliveries {
    /// An AMF is served from now on, or its name or its TAIs have changed. It owes whatever is still owed.
    pub fn serve_amf(&mut self, now: Time, id: AmfId, name: Rc<str>, served: Rc<ServedTais>) {
        self.now = now;
        let old = self.lines.get_mut(&id).map(|line| {
            line.name = name.clone();
            std::mem::replace(&mut line.served, served.clone())
        });
        if old.is_some_and(|old| old == served) {
            return;
        }
        self.lines.entry(id).or_insert_with(|| Line::new(name, served));
        self.with_each(|this, delivery| {
            if (!delivery.is_over() || this.is_kept_on_air(delivery)) && !delivery.has_failed() && !delivery.is_closed {
                (0..delivery.extents.len()).for_each(|target| this.add_if_served(delivery, target, id));
                delivery.lacks_amf &= delivery.transfers.iter().all(|transfer| transfer.amf != id);
            }
        });
    }

    pub fn remove_amf(&mut self, now: Time, id: AmfId) {
        self.now = now;
        self.with_each(|this, delivery| {
            for place in 0..delivery.transfers.len() {
                if delivery.transfers[place].amf == id && !delivery.transfers[place].is_done() {
                    this.give_up(delivery, place, End::Dropped(Dropped::AmfRemoved));
                    delivery.lacks_amf |= delivery.effect.is_stop();
                }
            }
        });
        self.lines.remove(&id);
    }

    /// The AMF allows so many streams on a connection.
    pub fn set_streams(&mut self, id: AmfId, streams: usize) {
        self.lines.get_mut(&id).into_iter().for_each(|line| line.set_streams(streams));
    }

    /// An AMF has told of a node's restart or failure, and so can reach it.
    pub fn node_reported(&mut self, now: Time, node: RanNode, amf: AmfId) {
        while self.reporters.pop_oldest_if(|(at, _)| *at + RELOAD_WITHIN <= now).is_some() {}
        let mut amfs = self.reporters.remove(&node).map_or_else(Vec::new, |(_, amfs)| amfs);
        amfs.retain(|other| *other != amf && self.lines.contains_key(other));
        amfs.push(amf);
        self.reporters.insert(node, (now, amfs));
        self.reporters.truncate(MAX_REPORTED_NODES);
    }

    /// A test probes each AMF once, however many targets it has.
    pub(super) fn route(&mut self, delivery: &mut Delivery) {
        for target in 0..delivery.extents.len().max(1) {
            if self.add_reporters(delivery, target) {
                delivery.widen_at = Some(self.now + self.settings.timeout / 3);
            } else {
                self.add_all(delivery, target);
            }
        }
        delivery.lacks_amf = delivery.effect.is_stop() && self.lines.is_empty();
    }

    /// If no reporter takes a node's request promptly, the AMFs that have reported it since are asked, and then all.
    pub(super) fn widen_if_due(&mut self, delivery: &mut Delivery) {
        let Some(widen_at) = delivery.widen_at.take().filter(|_| !delivery.has_failed() && !delivery.is_hurried) else {
            return;
        };
        let pause = self.settings.timeout / 3;
        for target in 0..delivery.extents.len() {
            let own = || delivery.transfers.iter().filter(|transfer| transfer.target == target);
            let is_unwanted =
                |it: &Transfer| matches!(it.state, State::Done(End::Dropped(why)) if why != Dropped::AmfRemoved);
            if own().any(|it| it.is_taken() || !it.is_reporter || is_unwanted(it)) {
                continue;
            }
            let hopeful = || {
                own().filter(|it| it.is_moving()).filter_map(|it| self.lines.get(&it.amf)).filter(|it| !it.is_failing)
            };
            // To ask all would multiply the load that keeps a working AMF busy.
            let is_only_busy = hopeful().any(|line| line.working_at().is_some_and(|at| self.now < at + pause));
            if hopeful().next().is_some() && self.now < widen_at {
                delivery.widen_at.get_or_insert(widen_at);
            } else if self.add_reporters(delivery, target) || is_only_busy {
                delivery.widen_at = Some(self.now + pause);
            } else {
                self.add_all(delivery, target);
            }
        }
    }

    /// Whether a transfer's node has the request through another AMF, which has reported that node.
    pub(super) fn is_needless(delivery: &Delivery, transfer: &Transfer) -> bool {
        let has_served =
            |it: &Transfer| it.target == transfer.target && it.is_reporter && it.accepted > transfer.undone;
        delivery.transfers.iter().any(has_served)
    }

    /// True if there is one that has not been asked yet.
    fn add_reporters(&mut self, delivery: &mut Delivery, target: usize) -> bool {
        let reports = delivery.request.plan.targets[target].node.and_then(|node| self.reporters.get(&node));
        let amfs =
            reports.filter(|(at, _)| self.now < *at + RELOAD_WITHIN).map_or_else(Vec::new, |(_, amfs)| amfs.clone());
        let before = delivery.transfers.len();
        delivery.transfers.reserve_exact(amfs.len());
        amfs.into_iter().for_each(|amf| self.add(delivery, target, amf, true));
        delivery.transfers.len() > before
    }

    fn add_all(&mut self, delivery: &mut Delivery, target: usize) {
        let tais = &delivery.request.plan.targets[target].tais;
        let passes_hints = self.passes_hints(delivery, tais);
        let serving = self.lines.iter().filter(|(_, line)| serves(line, tais, passes_hints));
        let amfs: Vec<AmfId> = serving.map(|(&amf, _)| amf).collect();
        delivery.transfers.reserve_exact(amfs.len());
        amfs.into_iter().for_each(|amf| self.add(delivery, target, amf, false));
    }

    /// A request that has gone only to its node's reporters stays with them.
    pub(super) fn add_if_served(&mut self, delivery: &mut Delivery, target: usize, amf: AmfId) {
        let own = || delivery.transfers.iter().filter(|transfer| transfer.target == target);
        if own().any(|transfer| transfer.amf == amf || transfer.is_reporter) || delivery.is_closed {
            return;
        }
        let tais = &delivery.request.plan.targets[target].tais;
        if self.lines.get(&amf).is_some_and(|line| serves(line, tais, self.passes_hints(delivery, tais))) {
            self.add(delivery, target, amf, false);
        }
    }

    /// Whether a request goes to every discovered AMF. A profile may lag behind the RAN, so one does whose TAI none
    /// claims. And a profile may have changed since a Write, so every Stop does.
    fn passes_hints(&self, delivery: &Delivery, tais: &[Tai]) -> bool {
        let is_claimed =
            |&tai: &Tai| self.lines.values().any(|line| line.served.is_known() && line.served.may_serve(tai));
        self.lines.values().any(|line| line.served.is_hint())
            && (delivery.effect.is_stop() || !tais.iter().all(is_claimed))
    }

    fn add(&mut self, delivery: &mut Delivery, target: usize, amf: AmfId, is_reporter: bool) {
        let is_new = delivery.transfers.iter().all(|transfer| transfer.target != target || transfer.amf != amf);
        if let Some(line) = self.lines.get(&amf).filter(|_| is_new) {
            let rat = delivery.request.plan.targets[target].rat;
            delivery.transfers.push(Transfer::new(amf, line.name.clone(), target, rat, is_reporter));
        }
    }
}

/// An AMF is skipped only if it is known to serve none of the TAIs.
fn serves(line: &Line, tais: &[Tai], passes_hints: bool) -> bool {
    tais.is_empty() || passes_hints && line.served.is_hint() || tais.iter().any(|&tai| line.served.may_serve(tai))
}
