//! The way into the ledger and delivery: for a CBC's requests, and for those that the gateway makes from them.
//!
//! The gateway never starts a warning that no CBC has sent. Its own requests are the rest of a reload that is for many
//! nodes, a kept text for a node that has restarted, and a Stop that must go again.

use std::rc::Rc;
use std::time::Duration;

use super::Iwf;
use super::cbcs::Cbc;
use super::event::Event;
use super::request::{AdmittedRequest, Priority};
use crate::interwork::{Plan, split};
use crate::ledger::{self, Kind, Subject, Ticket};
use crate::model::{Cause, Operation, Target, WarningId};

/// A reload for more nodes is answered by the first, and the others each get a request of their own.
const MAX_NODES_OF_A_RELOAD: usize = 8;

impl Iwf {
    /// Enters a request in the ledger. `waited` is how long it lay unread. [`Self::deliver`] must follow.
    pub(super) fn enter_request(
        &mut self,
        number: u64,
        cbc: Rc<Cbc>,
        mut plan: Plan,
        unmapped: &[String],
        waited: Duration,
    ) -> Entered {
        // Real CBCs ask for results on a Write alone. Without a Stop's, a cell that has missed it could not be found.
        plan.send_ran_response |= match plan.operation {
            Operation::Write(_) => false,
            Operation::Stop => self.ledger.has_asked_cells(Some(plan.id)),
            Operation::StopAll => self.ledger.has_asked_cells(None),
        };
        let extents = if plan.dry_run { Rc::default() } else { ledger::extents(&plan.targets) };
        let mut ticket = (!plan.dry_run).then(|| {
            let request = ledger::Request {
                id: plan.id,
                operation: &plan.operation,
                extents: &extents,
                cbc: cbc.name.as_ref().unwrap_or(&cbc.label),
                is_reload: plan.is_reload(),
                may_be_reload: plan.may_be_reload(),
                names_node: plan.names_node(),
                is_4g: plan.is_4g,
                unmapped: &ledger::unmapped_tais(unmapped),
                asks: plan.send_ran_response,
                cbc_asks: plan.cbc_asks_for_results,
            };
            self.ledger.on_request(self.now, request)
        });
        let reload = plan.reload.take().filter(|_| !plan.dry_run).unwrap_or_default();
        if let (Some(ticket), Some(warning)) = (&mut ticket, plan.operation.warning())
            && let Subject::Warning(number) = ticket.subject
        {
            plan.rows().inspect(|rows| self.ledger.keep_rows(*ticket, &cbc.policy.area_map, rows));
            if Kind::Text.is_in(warning) && !warning.concurrent && !reload.answers.is_empty() {
                let on_air = self.ledger.on_air(self.now).rev().map(|entry| entry.number);
                self.answered_restarts.reopen(number, &reload.answers, on_air.take_while(|&other| other > number));
            }
            self.answered_restarts.add(number, Kind::main_of(warning), &reload.answers);
            // A CBC that has come back takes its warning up again by sending it.
            let is_kept =
                self.kept_texts.get(&number).into_iter().flatten().any(|it| it.cbc.association == cbc.association);
            ticket.is_copy &= !cbc.policy.keep_on_air || is_kept || plan.is_reload();
        }
        let same_node = |a: &Target, b: &Target| a.node == b.node;
        let is_for_many = !plan.dry_run && plan.targets.chunk_by(same_node).nth(MAX_NODES_OF_A_RELOAD).is_some();
        let own = if is_for_many {
            plan.targets.chunk_by(same_node).next().map_or(0, <[_]>::len)
        } else {
            plan.targets.len()
        };
        let other_nodes = plan.targets.split_off(own);
        plan.targets.shrink_to_fit();
        let priority = Priority::of(&plan, &self.settings.config.sbc.urgent);
        let seq = self.deliveries.latest() + 1;
        let request = Rc::new(AdmittedRequest { seq, number, arrived: self.now, waited, cbc, plan, priority, ticket });
        self.out.tell(Event::Admitted(request.clone()));
        let extents = if is_for_many { extents[..own].into() } else { extents };
        Entered { request, extents, other_nodes, stops: reload.stops }
    }

    pub(super) fn deliver(&mut self, Entered { request, extents, other_nodes, stops }: Entered) {
        self.deliveries.submit(request.clone(), extents);
        let plan = &request.plan;
        for targets in other_nodes.chunk_by(|a, b| a.node == b.node) {
            self.submit_own(
                Plan::own(plan.id, plan.operation.clone(), targets.to_vec(), plan.send_ran_response),
                request.ticket,
            );
        }
        self.stop_after_reload(plan.id, stops);
    }

    fn submit_own(&mut self, plan: Plan, ticket: Option<Ticket>) {
        self.submit_for(&self.own_cbc.clone(), plan, ticket);
    }

    pub(super) fn submit_for(&mut self, cbc: &Rc<Cbc>, plan: Plan, ticket: Option<Ticket>) {
        let priority = Priority::of(&plan, &self.settings.config.sbc.urgent);
        let extents = ledger::extents(&plan.targets);
        let request = AdmittedRequest::own(self.deliveries.latest() + 1, self.now, cbc, plan, priority, ticket);
        self.deliveries.submit(Rc::new(request), extents);
    }

    pub(super) fn stop_after_reload(&mut self, id: WarningId, stops: Vec<Target>) {
        for targets in stops.chunk_by(|a, b| a.node == b.node) {
            let asks = self.settings.default_policy.always_asks;
            self.submit_own(Plan::own(id, Operation::Stop, targets.to_vec(), asks), None);
        }
    }

    /// Cells have confirmed a warning and not its Stop.
    pub(super) fn stop_again(&mut self, ticket: Ticket, id: WarningId, mut targets: Vec<Target>) {
        if let Some(max_bytes) = self.settings.config.n50.max_ngap_bytes {
            targets = split::to_fit(id, &Operation::Stop, targets, max_bytes).0;
        }
        if self.stage.takes_requests() {
            self.submit_own(Plan::own(id, Operation::Stop, targets, true), Some(ticket));
        }
    }

    /// A CBC's request has had its Response.
    pub(super) fn note_response(&mut self, request: &Rc<AdmittedRequest>, cause: Cause) {
        let Some(ticket) = request.ticket else { return };
        self.ledger.on_response(self.now, ticket, cause);
        let has_text = request.plan.operation.warning().is_some_and(|warning| Kind::Text.is_in(warning));
        match ticket.subject {
            Subject::Warning(number)
                if cause == Cause::ACCEPTED && has_text && !ticket.is_copy && request.cbc.policy.keep_on_air =>
            {
                self.keep_text(number, request);
            }
            Subject::Warning(_) if cause != Cause::ACCEPTED => {
                let nodes = request.plan.targets.iter().filter_map(|target| target.node);
                nodes.for_each(|node| self.indications.recipients.restarts.renew(self.now, node));
            }
            _ => {}
        }
    }
}

/// A request that the ledger has, and delivery has not yet.
pub(super) struct Entered {
    pub request: Rc<AdmittedRequest>,
    extents: ledger::Extents,
    other_nodes: Vec<Target>,
    stops: Vec<Target>,
}
