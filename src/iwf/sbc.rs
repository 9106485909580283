//! The CBC side: associations come and go, a message becomes a request, and a request gets its Response.

use std::net::SocketAddr;
use std::rc::Rc;

use super::Iwf;
use super::cbcs::{AssociationId, Cbc, Dismissal};
use super::event::Event;
use super::io::Output;
use super::request::{AdmittedRequest, Priority};
use crate::codec::sbcap::{self, Message, Response};
use crate::interwork::{self, Judgement, Notes, Plan, Refusal, Ruling};
use crate::model::{Cause, Dropped, Time};

impl Iwf {
    pub(super) fn cbc_connected(&mut self, association: AssociationId, address: SocketAddr) {
        if let Some(quietest) = self.cbcs.in_the_way().and_then(|id| self.cbcs.get(id)).cloned() {
            self.dismiss(quietest.association, Dismissal::TooManyAssociations);
            self.out.tell(Event::CbcCrowdedOut(quietest));
        }
        let cbc = Rc::new(Cbc::new(association, address, &self.settings));
        self.cbcs.add(cbc.clone());
        self.out.tell(Event::CbcConnected(cbc.clone()));
        if self.settings.allows(address.ip()) {
            self.indications.cbc_connected(self.now, &cbc, &mut self.out);
        } else {
            self.dismiss(association, Dismissal::NotAllowed);
        }
    }

    /// Takes up new settings. Only a CBC that is no longer allowed loses its association.
    pub(super) fn review_cbcs(&mut self) {
        for old in self.cbcs.all().cloned().collect::<Vec<_>>() {
            if self.settings.allows(old.address.ip()) {
                let new = Rc::new(Cbc::new(old.association, old.address, &self.settings));
                self.cbcs.replace(new.clone());
                self.out.tell(Event::CbcChanged { old, new });
            } else {
                self.dismiss(old.association, Dismissal::NotAllowed);
            }
        }
    }

    fn dismiss(&mut self, association: AssociationId, why: Dismissal) {
        self.cbcs.dismiss(association);
        self.out.push(Output::Dismiss(association, why));
    }

    pub(super) fn cbc_gone(&mut self, association: AssociationId, reason: String, unsent: usize) {
        let Some(cbc) = self.cbcs.remove(association) else { return };
        self.out.tell(Event::CbcGone { cbc, reason, unsent });
        self.deliveries.association_ended(self.now, association);
    }

    pub(super) fn cbc_message(&mut self, association: AssociationId, octets: &[u8]) {
        let Some(cbc) = self.cbcs.heard(association) else { return };
        let decoded = sbcap::decode(octets);
        let id = decoded.id;
        let Judgement { ruling, notes } = interwork::judge(decoded, &cbc.policy);
        if notes != Notes::default() {
            self.out.tell(Event::Interworked { cbc: cbc.clone(), id, notes: Box::new(notes) });
        }
        match ruling {
            Ruling::Forward(plan) if self.stage.takes_requests() => self.admit(cbc, plan),
            Ruling::Forward(plan) => {
                let refusal = Refusal::new(Cause::NOT_OPERATIONAL, "the gateway is shutting down");
                self.refuse(cbc, Message::Response(plan.response(refusal.cause, &[])), refusal);
            }
            Ruling::Refuse { reply, refusal } => self.refuse(cbc, reply, refusal),
            Ruling::Ignore(what) => self.out.tell(Event::Ignored { cbc, what }),
        }
    }

    pub(super) fn cbc_oversized(&mut self, association: AssociationId) {
        let Some(cbc) = self.cbcs.heard(association) else { return };
        let error = interwork::oversized();
        let refusal = Refusal::new(error.cause.unwrap_or(Cause::UNSPECIFIED), "the message is over 2 MiB");
        self.out.push(Output::SendToCbc(association, error.encode().into()));
        self.out.tell(Event::Refused { cbc, request: None, refusal, dropped: Some(Dropped::OversizedMessage) });
    }

    fn admit(&mut self, cbc: Rc<Cbc>, plan: Plan) {
        let priority = Priority::of(&plan, &self.settings.config.sbc.urgent);
        let request =
            Rc::new(AdmittedRequest { seq: self.deliveries.latest() + 1, arrived: self.now, cbc, plan, priority });
        self.out.tell(Event::Admitted(request.clone()));
        self.deliveries.submit(request);
    }

    fn refuse(&mut self, cbc: Rc<Cbc>, reply: Message, refusal: Refusal) {
        if let Message::Response(response) = reply {
            self.respond(&cbc, &response, self.now);
            let request = Some((response.procedure, response.id));
            self.out.tell(Event::Refused { cbc, request, refusal, dropped: None });
        } else {
            self.out.push(Output::SendToCbc(cbc.association, reply.encode().into()));
            self.out.tell(Event::Refused { cbc, request: None, refusal, dropped: Some(Dropped::BadMessage) });
        }
    }

    /// To a request that arrived at `arrived`.
    pub(super) fn respond(&mut self, asker: &Rc<Cbc>, response: &Response, arrived: Time) {
        let connected = self.cbcs.get(asker.association);
        let (cbc, is_sent) = (connected.unwrap_or(asker).clone(), connected.is_some());
        if is_sent {
            self.out.push(Output::SendToCbc(cbc.association, response.encode().into()));
        }
        let Response { procedure, id, cause, .. } = *response;
        self.out.tell(Event::Responded { cbc, procedure, id, cause, took: self.now - arrived, is_sent });
    }
}
