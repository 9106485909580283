//! Which AMFs get a request: those that may serve its TAIs, or those that have reported its node.

use super::Deliveries;
use super::progress::Delivery;
use super::transfer::Transfer;
use crate::model::AmfId;

/// With more requests unanswered, a late answer says more of the load than of the AMF.
const BACKLOG: usize = 100;

impl Deliveries {
    /// A test probes each AMF once, however many targets it has.
    pub(super) fn route(&mut self, delivery: &mut Delivery) {
        let plan = &delivery.request.plan;
        for target in 0..if plan.dry_run { 1 } else { plan.targets.len() } {
            let reporters = self.new_reporters(delivery, target);
            if reporters.is_empty() {
                self.add_all(delivery, target);
            } else {
                delivery.widen_at = Some(self.now + self.settings.timeout / 2);
                reporters.into_iter().for_each(|amf| self.add(delivery, target, amf));
            }
        }
    }

    /// Time in the gateway's own queue is not held against an AMF until half the timeout has passed.
    pub(super) fn expect_prompt_answer(&mut self, delivery: &mut Delivery) {
        let prompt = self.now + self.settings.timeout / 4;
        if delivery.widen_at.is_some_and(|at| prompt < at) {
            delivery.widen_at = Some(prompt);
            self.changed.push_back(delivery.seq());
        }
    }

    /// If no reporter accepts promptly, AMFs that have reported the node since are asked, and after them all.
    pub(super) fn widen_if_due(&mut self, delivery: &mut Delivery) {
        let Some(widen_at) = delivery.widen_at.take() else {
            return;
        };
        for target in 0..delivery.request.plan.targets.len() {
            let own = || delivery.transfers.iter().filter(|transfer| transfer.target == target);
            let hopeful = || own().filter(|transfer| !transfer.is_done() && !transfer.has_failed_once());
            if own().next().is_none() || own().any(Transfer::is_taken) || delivery.has_failed() {
                continue;
            }
            if hopeful().next().is_some() && self.now < widen_at {
                delivery.widen_at.get_or_insert(widen_at);
                continue;
            }
            let is_only_queued = hopeful().any(|transfer| self.is_working_off_a_backlog(transfer.amf));
            let reporters = self.new_reporters(delivery, target);
            if reporters.is_empty() && !is_only_queued {
                self.add_all(delivery, target);
            } else {
                delivery.widen_at = Some(self.now + self.settings.timeout / 6);
                reporters.into_iter().for_each(|amf| self.add(delivery, target, amf));
            }
        }
    }

    /// To ask all AMFs would then multiply the work that has caused the delay, until every reload timed out.
    fn is_working_off_a_backlog(&self, amf: AmfId) -> bool {
        let last_accepted = self.lines.get(&amf).and_then(|line| line.last_accepted());
        self.unanswered.len() > BACKLOG && last_accepted.is_some_and(|at| self.now < at + self.settings.timeout / 4)
    }

    fn new_reporters(&self, delivery: &Delivery, target: usize) -> Vec<AmfId> {
        let Some(node) = delivery.request.plan.targets[target].node else { return Vec::new() };
        let reporters = self.reporters.of(self.now, node);
        reporters.filter(|amf| self.lines.contains_key(amf) && !has_transfer(delivery, target, *amf)).collect()
    }

    /// An AMF is skipped only if it is known to serve none of the TAIs.
    fn add_all(&mut self, delivery: &mut Delivery, target: usize) {
        let tais = &delivery.request.plan.targets[target].tais;
        let serving =
            self.lines.iter().filter(|(_, line)| tais.is_empty() || tais.iter().any(|&it| line.served.may_serve(it)));
        let amfs: Vec<AmfId> =
            serving.map(|(&amf, _)| amf).filter(|&amf| !has_transfer(delivery, target, amf)).collect();
        delivery.transfers.reserve_exact(amfs.len());
        amfs.into_iter().for_each(|amf| self.add(delivery, target, amf));
    }

    fn add(&mut self, delivery: &mut Delivery, target: usize, amf: AmfId) {
        let (request, patient_until) = (&delivery.request, self.patient_until(delivery));
        let Some(line) = self.lines.get_mut(&amf) else { return };
        line.add((request.seq, delivery.transfers.len()));
        let (rat, until) = (request.plan.targets[target].rat, delivery.deadline().min(request.expiry()));
        let mut transfer = Transfer::new(amf, line.name.clone(), target, rat, until, patient_until);
        if let Some(reason) = delivery.transfers.iter().find(|it| it.target == target).and_then(Transfer::withdrawn) {
            transfer.withdraw(reason);
        }
        delivery.transfers.push(transfer);
        self.book(delivery, size_of::<Transfer>());
    }
}

fn has_transfer(delivery: &Delivery, target: usize, amf: AmfId) -> bool {
    delivery.transfers.iter().any(|transfer| transfer.target == target && transfer.amf == amf)
}
