//! NonUeN2MessageTransfer (TS 29.518 5.2.2.4.1.3): what the gateway puts out, and what an AMF does with it.

use std::time::Duration;

use serde_json::json;

use super::amf::{answer, problem};
use super::wire::{Exchange, HOP, MAX_STREAMS};
use super::{Step, World, ran};
use crate::codec::namf::notify::{Class, Notification};
use crate::codec::namf::transfer::{self, Acceptance, Request};
use crate::codec::ngap;
use crate::iwf::{CallId, Input};
use crate::model::{Answer, Call, Fault, FaultKind, Operation, Target, Time};
use crate::ran::Part;
use crate::simulation::cells::CellSet;
use crate::simulation::history::{News, RunId, Transfer, has_part};
use crate::simulation::mutation::Mutation;
use crate::simulation::scenario::AmfFault;
use crate::simulation::story::Carried;

const LONG_RETRY_AFTER: Duration = Duration::from_secs(10);
const MUTATED_DELAY: Duration = Duration::from_secs(1);

fn accepting(request: &Request, acceptance: &Acceptance) -> Answer {
    Answer { status: 200, body: acceptance.write(request).into(), max_streams: MAX_STREAMS, ..Answer::default() }
}

fn pws_error(status: u16, cause: &str, namf_cause: u8) -> Answer {
    let error = json!({ "status": status, "cause": cause });
    answer(status, &json!({ "error": error, "pwsErrorInfo": { "namfCause": namf_cause } }))
}

/// The number that the CBC has put in its request's Omc-Id.
fn request_number(request: &Request) -> Option<usize> {
    request.options.omc_id.as_ref()?.parse().ok()
}

impl World<'_> {
    /// The gateway puts out a call. A transfer is read from its octets, and spoilt if the scenario has a mutation.
    pub(super) fn call(&mut self, run: RunId, id: CallId, call: Call) {
        let delay = self.up_to(HOP);
        let body = call.body.as_ref().filter(|_| call.url.path.ends_with("/transfer"));
        let request = body.and_then(|(media_type, octets)| transfer::read_request(media_type, octets).ok());
        let Some((amf, mut request)) = self.amf_at(&call.url).zip(request) else {
            return self.dispatch(run, Some(id), call, None, delay);
        };
        let is_write = request.operation.warning().is_some();
        let is_repeat = |it: &Transfer| {
            (it.run, it.amf, it.request, it.outcome) == (run, amf, request_number(&request), Ok(200))
                && it.targets == request.targets
        };
        // How many copies leave, and when, with the gateway told at once that the AMF has accepted.
        let (copies, delay) = match self.scenario.mutation {
            Some(Mutation::DropStops) if !is_write => (0, delay),
            Some(Mutation::DropWrites) if is_write && amf > 0 => (0, delay),
            Some(Mutation::DropRepeats) if self.history.transfers.iter().any(is_repeat) => (0, delay),
            Some(Mutation::DelayWrites) if is_write => (1, MUTATED_DELAY),
            Some(Mutation::DelayPrimaries) if has_part(&request.operation, Part::Primary) => (1, MUTATED_DELAY),
            Some(Mutation::Multiply) => (4, delay),
            mutation => {
                if is_write && mutation == Some(Mutation::Widen) {
                    request.targets.iter_mut().for_each(|target| *target = Target::everywhere(target.rat));
                }
                let place = self.record(run, amf, &request);
                return self.dispatch(run, Some(id), call, Some((place, request)), delay);
            }
        };
        for _ in 0..copies {
            let place = self.record(run, amf, &request);
            self.dispatch(run, None, call.clone(), Some((place, request.clone())), delay);
        }
        self.after(2 * HOP, Step::Input(run, Input::CallEnded(id, Ok(accepting(&request, &Acceptance::default())))));
    }

    /// The cells that some targets address, among those of an AMF.
    pub(super) fn addressed(&self, amf: usize, targets: &[Target]) -> CellSet {
        let layout = &self.scenario.layout;
        let addressed: CellSet = targets.iter().map(|target| CellSet::of_target(layout, target)).collect();
        addressed & CellSet::of(layout, |cell| self.scenario.amfs[amf].served.includes(cell.node))
    }

    fn record(&mut self, run: RunId, amf: usize, request: &Request) -> usize {
        let transfer = Transfer {
            run,
            amf,
            request: request_number(request),
            id: request.id,
            operation: request.operation.clone(),
            targets: request.targets.clone(),
            addressed: self.addressed(amf, &request.targets),
            issued: self.now,
            accepted: Time::NEVER,
            ended: Time::NEVER,
            reached: CellSet::default(),
            is_refused_for_good: false,
            outcome: Err(FaultKind::Overdue),
        };
        let place = self.history.transfers.len();
        self.trace(format_args!("run {run} sends transfer {place} to AMF {amf}: {}", Carried(&transfer)));
        self.history.transfers.push(transfer);
        place
    }

    pub(super) fn note_end(&mut self, transfer: Option<(usize, Request)>, result: &Result<Answer, Fault>) {
        let Some((place, _)) = transfer else { return };
        let outcome = result.as_ref().map(|answer| answer.status).map_err(|fault| fault.kind);
        self.trace(format_args!("transfer {place} ends: {outcome:?}"));
        let record = &mut self.history.transfers[place];
        (record.ended, record.outcome) = (self.now, outcome);
    }

    /// The transfer has come to the AMF.
    pub(super) fn transfer(&mut self, amf: usize, exchange: &Exchange) -> Answer {
        let Some((place, request)) = &exchange.transfer else {
            return self.reject("an AMF cannot read a transfer".into());
        };
        if let Some(refusal) = self.refusal(amf, &request.operation) {
            self.history.transfers[*place].is_refused_for_good = refusal.status < 500;
            return refusal;
        }
        self.trace(format_args!("AMF {amf} acts on transfer {place}"));
        self.history.transfers[*place].accepted = self.now;
        let mut acceptance = Acceptance::default();
        let nf_id = request.options.nf_id.as_deref();
        let targets = if self.has_fault(amf, AmfFault::Pretends) { &[][..] } else { &request.targets };
        for target in targets {
            let delivered = self.broadcast(amf, *place, request, target);
            acceptance.unknown_tais = delivered.unknown_tais;
            for answer in delivered.answers.into_iter().filter(|_| request.options.send_ran_response) {
                let cells = ran::listed(&self.scenario.layout, answer.report.as_ref());
                let news = News::Result { transfer: *place, node: answer.node, cells };
                let empty_nodes = Vec::from_iter(answer.report.is_none().then_some(answer.node));
                let procedure = request.operation.procedure();
                let message = ngap::Message::Response { procedure, id: request.id, report: answer.report };
                self.notify(amf, &Notification::new(message, empty_nodes), nf_id, news);
            }
        }
        acceptance.subscription_missing =
            request.options.send_ran_response && self.subscribers(amf, Class::Results, nf_id).is_empty();
        accepting(request, &acceptance)
    }

    fn refusal(&self, amf: usize, operation: &Operation) -> Option<Answer> {
        let has = |fault| self.has_fault(amf, fault);
        if has(AmfFault::LacksPws) {
            Some(problem(400, "INVALID_MSG_FORMAT"))
        } else if has(AmfFault::RefusesTransfers) {
            Some(pws_error(403, "UNSPECIFIED", 12))
        } else if has(AmfFault::Congested) {
            Some(pws_error(503, "NF_CONGESTION", 7))
        } else if has(AmfFault::RefusesStops) && operation.warning().is_none() {
            Some(Answer { retry_after: Some(LONG_RETRY_AFTER), ..problem(503, "NF_CONGESTION") })
        } else {
            None
        }
    }
}
