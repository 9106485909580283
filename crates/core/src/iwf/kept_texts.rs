//! `keep_on_air`: the texts that the gateway puts back at a node that restarts. Delivery keeps them owed at the AMFs.

use std::ops::RangeBounds;
use std::rc::Rc;

use super::Iwf;
use super::event::Evidence;
use super::request::AdmittedRequest;
use crate::interwork::Plan;
use crate::ledger::{Kind, Restoration, Trouble, WarningNo};
use crate::model::{CellEvent, Operation, Target};

impl Iwf {
    /// The CBC has been told that a Write is accepted. Nodes may have had it and restarted while it awaited that.
    pub(super) fn keep_text(&mut self, number: WarningNo, write: &Rc<AdmittedRequest>) {
        let writes = self.kept_texts.entry(number).or_default();
        writes.retain(|it| it.cbc.association != write.cbc.association);
        writes.push(write.clone());
        let restarts = self.indications.recipients.restarts.after(write.arrived);
        for restart in restarts.map(|restart| restart.event.clone()).collect::<Vec<_>>() {
            self.restore(&restart, number..);
        }
    }

    /// An association has ended, or has new settings.
    pub(super) fn review_kept_texts(&mut self) {
        let is_kept = |association| self.cbcs.get(association).is_some_and(|cbc| cbc.policy.keep_on_air);
        let ended = self.kept_texts.extract_if(.., |_, writes| {
            writes.retain(|write| is_kept(write.cbc.association));
            writes.is_empty()
        });
        let entries = ended.filter_map(|(number, _)| self.ledger.warning(number));
        let standing = entries.filter(|entry| entry.stands(Kind::Text, self.now) && self.stage.takes_requests());
        for id in standing.map(|entry| entry.id).collect::<Vec<_>>() {
            self.tell_evidence(Evidence::Trouble(id, Trouble::NoLongerKept));
        }
    }

    /// A restarted node gets back the kept texts of its area, in their order, with what is left of each.
    pub(super) fn restore_kept_texts(&mut self, restart: &CellEvent) {
        self.restore(restart, ..);
    }

    fn restore(&mut self, restart: &CellEvent, warnings: impl RangeBounds<WarningNo>) {
        if self.kept_texts.is_empty() || !self.stage.takes_requests() {
            return;
        }
        let restart = restart.clone().sorted();
        let entries = self.kept_texts.range(warnings).filter_map(|(&number, _)| self.ledger.warning(number));
        let mut texts: Vec<Restoration> =
            entries.flat_map(|entry| entry.texts_to_restore(self.now, &restart)).collect();
        texts.sort_by_key(|text| text.order);
        texts.dedup_by(|next, last| next.number == last.number && next.at_node.writes == last.at_node.writes);
        for Restoration { number, id, warning, at_node, .. } in texts {
            let (write, ticket) = (self.kept_texts[&number][0].clone(), self.ledger.ticket_for_copy(number));
            let targets = at_node.writes.into_iter().map(Target::from).collect();
            let plan = Plan::own(id, Operation::Write(warning), targets, write.plan.send_ran_response);
            self.submit_for(&write.cbc, plan, Some(ticket));
            self.stop_after_reload(id, at_node.stops.into_iter().map(Target::from).collect());
        }
    }
}
