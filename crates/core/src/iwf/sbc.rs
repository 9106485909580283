//! The CBC side: associations come and go, a message becomes a request, and a request gets its Response.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;

use super::Iwf;
use super::cbcs::{AssociationId, Cbc, Dismissal};
use super::delivery::Summary;
use super::event::Event;
use super::evidence::{Evidence, Fate};
use super::io::Output;
use super::reloads::Memory;
use super::request::AdmittedRequest;
use crate::codec::sbcap::{self, Decoded, Message, Response};
use crate::interwork::policy::TestFlag;
use crate::interwork::{self, Decision, Notes, Plan, Refusal, Ruling};
use crate::ledger::schedule_fault;
use crate::model::{Cause, Dropped, Procedure, Time};

/// Of the CBCs that have sent a 5GS IE.
const MAX_ADDRESSES: usize = 1024;

/// A message from a CBC, until its fate is known.
struct Received {
    number: u64,
    cbc: Rc<Cbc>,
    octets: Bytes,
    unmapped: Vec<String>,
}

impl Received {
    fn with(self, fate: Fate) -> Evidence {
        let Self { number, cbc, octets, unmapped } = self;
        Evidence::Message { number, cbc, octets, unmapped, fate }
    }
}

impl Iwf {
    pub(super) fn cbc_connected(&mut self, association: AssociationId, address: SocketAddr) {
        if let Some(quietest) = self.cbcs.in_the_way().and_then(|id| self.cbcs.get(id)).cloned() {
            self.dismiss(quietest.association, Dismissal::TooManyAssociations);
            self.out.tell(Event::CbcCrowdedOut);
        }
        let cbc = Rc::new(Cbc::new(association, address, &self.settings));
        self.cbcs.add(cbc.clone());
        self.deliveries.set_association(association, Some(cbc.policy.keep_on_air));
        self.out.tell(Event::CbcConnected(cbc.clone()));
        if self.settings.allows(address.ip()) {
            self.indications.recipients.join(self.now, &cbc, &mut self.out);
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
                self.bars.follow_renaming(&old, &new);
                self.deliveries.set_association(new.association, Some(new.policy.keep_on_air));
                if new.name != old.name {
                    self.indications.recipients.join(self.now, &new, &mut self.out);
                }
                self.out.tell(Event::CbcChanged { old, new });
            } else {
                self.dismiss(old.association, Dismissal::NotAllowed);
            }
        }
        self.review_kept_texts();
    }

    fn dismiss(&mut self, association: AssociationId, why: Dismissal) {
        self.cbcs.dismiss(association);
        self.out.push(Output::Dismiss(association, why));
    }

    pub(super) fn cbc_gone(&mut self, association: AssociationId, reason: String, unsent: usize) {
        let Some(cbc) = self.cbcs.remove(association) else { return };
        let unsent = self.indications.recipients.leave(self.now, &cbc, unsent, &self.cbcs, &mut self.out);
        self.out.tell(Event::CbcGone { cbc, reason, unsent });
        self.deliveries.set_association(association, None);
        self.review_kept_texts();
    }

    pub(super) fn cbc_message(&mut self, association: AssociationId, octets: Bytes, waited: Duration) {
        let Some(cbc) = self.cbcs.heard(association) else { return };
        let decoded = sbcap::decode(&octets);
        let id = decoded.id;
        let Decision { ruling, notes } = self.judge(&cbc, decoded);
        self.messages += 1;
        let received = Received { number: self.messages, cbc: cbc.clone(), octets, unmapped: notes.unmapped.clone() };
        if notes != Notes::default() {
            self.out.tell(Event::Interworked { cbc: cbc.clone(), id, notes: Box::new(notes) });
        }
        match self.apply_bars(&cbc, ruling) {
            Ruling::Forward(plan) if self.stage.takes_requests() => _ = self.admit(received, plan, waited),
            Ruling::Forward(plan) => {
                let refusal = Refusal::new(Cause::NOT_OPERATIONAL, "the gateway is shutting down");
                self.refuse(received, Message::Response(plan.response(refusal.cause, &[])), refusal);
            }
            Ruling::Refuse { reply, refusal } => self.refuse(received, reply, refusal),
            Ruling::Ignore(what) => {
                self.tell_evidence(received.with(Fate::Refused(format!("it needs no answer: {what}"))));
                self.out.tell(Event::Ignored { cbc, what });
            }
        }
    }

    fn judge(&mut self, cbc: &Cbc, decoded: Decoded) -> Decision {
        let (restarts, answered) = (&self.indications.recipients.restarts, &self.answered_restarts);
        let memory = Memory { now: self.now, ledger: &self.ledger, restarts, answered };
        let mut judgement = interwork::judge_with(decoded, &cbc.policy, &memory);
        // It is taken out, as it is no news for the log.
        if std::mem::take(&mut judgement.notes.has_5gs_ie) {
            self.know_5g.extend((self.know_5g.len() < MAX_ADDRESSES).then_some(cbc.address.ip()));
        } else if let Ruling::Forward(plan) = &judgement.ruling {
            // A CBC that knows 5G means E-UTRA by no RAT selector (TS 29.168 4.3.4.3.10).
            let has_both_rats = plan.targets.iter().any(|target| target.rat != plan.targets[0].rat);
            judgement.notes.both_rats = has_both_rats && self.know_5g.contains(&cbc.address.ip());
        }
        judgement
    }

    pub(super) fn cbc_oversized(&mut self, association: AssociationId) {
        let Some(cbc) = self.cbcs.heard(association) else { return };
        let error = interwork::oversized();
        let refusal = Refusal::new(error.cause.unwrap_or(Cause::UNSPECIFIED), "the message is over 2 MiB");
        self.messages += 1;
        let received = Received { number: self.messages, cbc: cbc.clone(), octets: Bytes::new(), unmapped: Vec::new() };
        self.tell_evidence(received.with(Fate::Refused(refusal.reason.clone())));
        self.reply(&cbc, self.messages, refusal.cause, Message::ErrorIndication(error));
        self.out.tell(Event::Refused { cbc, request: None, refusal, dropped: Some(Dropped::OversizedMessage) });
    }

    fn apply_bars(&mut self, cbc: &Cbc, ruling: Ruling) -> Ruling {
        let Ruling::Forward(plan) = &ruling else { return ruling };
        match plan.operation.warning().and_then(|_| self.bars.refuse(cbc, plan.id)) {
            Some(refusal) => Ruling::Refuse { reply: Message::Response(plan.response(refusal.cause, &[])), refusal },
            None => ruling,
        }
    }

    /// A request of the operator's. The record has it as the message `octets` from `cbc`.
    pub(super) fn admit_as(&mut self, cbc: Rc<Cbc>, octets: Bytes, plan: Plan) -> Rc<AdmittedRequest> {
        self.messages += 1;
        self.admit(Received { number: self.messages, cbc, octets, unmapped: Vec::new() }, plan, Duration::ZERO)
    }

    fn admit(&mut self, received: Received, plan: Plan, waited: Duration) -> Rc<AdmittedRequest> {
        let entered = self.enter_request(received.number, received.cbc.clone(), plan, &received.unmapped, waited);
        let request = entered.request.clone();
        self.indications.recipients.admitted(self.now, &request.cbc, request.priority.is_reload());
        if let Some(fault) = request.plan.operation.warning().and_then(schedule_fault) {
            self.tell_evidence(Evidence::VoidSchedule { request: request.clone(), fault });
        }
        self.tell_evidence(received.with(Fate::Admitted(request.clone())));
        if request.plan.dry_run && request.procedure() == Procedure::Stop {
            self.answer_rehearsed_stop(request.clone());
        } else if request.plan.dry_run && request.cbc.policy.test_flag == TestFlag::RollCall {
            self.roll_call.on_test(self.now, request.clone(), &request.plan.targets, &self.directory.for_roll_call());
        } else {
            self.deliver(entered);
        }
        request
    }

    fn answer_rehearsed_stop(&mut self, request: Rc<AdmittedRequest>) {
        let cause = Cause::ACCEPTED;
        self.respond(&request.cbc, request.number, &request.plan.response(cause, &[]), self.now);
        self.out.tell(Event::Summary(Summary {
            request,
            cause,
            took: Duration::ZERO,
            transfers: Vec::new(),
            unknown_tais: Vec::new(),
            why: Some("a Stop from a CBC that is `test_only` is not sent"),
            is_first: true,
            is_final: true,
        }));
    }

    fn refuse(&mut self, received: Received, reply: Message, refusal: Refusal) {
        let cbc = received.cbc.clone();
        let number = received.number;
        self.tell_evidence(received.with(Fate::Refused(refusal.reason.clone())));
        if let Message::Response(response) = reply {
            self.respond(&cbc, number, &response, self.now);
            let request = Some((response.procedure, response.id));
            self.out.tell(Event::Refused { cbc, request, refusal, dropped: None });
        } else {
            self.reply(&cbc, number, refusal.cause, reply);
            self.out.tell(Event::Refused { cbc, request: None, refusal, dropped: Some(Dropped::BadMessage) });
        }
    }

    /// To the message of that number. It is recorded even if its association has ended.
    fn reply(&mut self, cbc: &Rc<Cbc>, number: u64, cause: Cause, reply: Message) {
        let octets = self.indications.recipients.reply(cbc, reply, &mut self.out);
        self.tell_evidence(Evidence::Reply { number, cause, octets });
    }

    /// To a request that arrived at `arrived`.
    pub(super) fn respond(&mut self, asker: &Rc<Cbc>, number: u64, response: &Response, arrived: Time) {
        if asker.is_stand_in() {
            let octets = Message::Response(response.clone()).encode().into();
            return self.tell_evidence(Evidence::Reply { number, cause: response.cause, octets });
        }
        let connected = self.cbcs.get(asker.association);
        let (cbc, is_sent) = (connected.unwrap_or(asker).clone(), connected.is_some());
        self.reply(&cbc, number, response.cause, Message::Response(response.clone()));
        let Response { procedure, id, cause, .. } = *response;
        self.out.tell(Event::Responded { cbc, procedure, id, cause, took: self.now - arrived, is_sent });
    }
}
