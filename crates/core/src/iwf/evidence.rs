//! Joins the ledger and the roll call to requests, calls and notifications, and tells what the audit record needs.

use std::rc::Rc;

use super::Iwf;
use super::event::{Event, Summary, TransferSummary};
pub use super::event::{Evidence, Fate};
use super::io::CallId;
use super::nrf::Audience;
use super::request::AdmittedRequest;
use super::roll_call::{self, Register};
use crate::codec::namf::notify::Notification;
use crate::codec::namf::transfer::{self, Options};
use crate::codec::ngap::Message;
use crate::interwork::answer;
use crate::ledger::{AtAmf, Counting, Note, RanAnswer, Uptake};
use crate::model::{Cause, Fault, Operation, Outcome, Procedure, Tai, Time, Verdict};

impl Summary {
    pub fn standing_of(&self, transfer: &TransferSummary) -> Uptake {
        let disowns_area = || answer::failure([transfer.last.as_ref()].into_iter()) == Cause::TRACKING_AREA_NOT_VALID;
        match transfer.taken {
            // It has answered 200, and listed every TAI as unknown.
            Some(_) if self.cause == Cause::TRACKING_AREA_NOT_VALID => Uptake::NotConcerned,
            Some(_) if transfer.is_partial => Uptake::AcceptedInPart,
            Some(_) => Uptake::Accepted,
            None if disowns_area() => Uptake::NotConcerned,
            None => Uptake::Missing,
        }
    }

    /// With cause 4 these are all of the request's, whether or not an AMF listed them.
    pub fn tais_that_no_amf_knew(&self) -> Vec<Tai> {
        if self.cause != Cause::TRACKING_AREA_NOT_VALID {
            return self.unknown_tais.clone();
        }
        let mut named: Vec<_> = self.request.plan.targets.iter().flat_map(|target| target.tais.clone()).collect();
        named.sort_unstable();
        named.dedup();
        named
    }
}

impl Iwf {
    pub(super) fn tell_evidence(&mut self, evidence: Evidence) {
        self.out.tell(Event::Evidence(evidence));
    }

    /// `None` while the roll call is off.
    pub fn roll_call_register(&self) -> Option<&Register> {
        let is_on = self.settings.config.roll_call_id().is_some() || self.roll_call.has_tests();
        is_on.then(|| self.roll_call.register())
    }

    /// Passes on an event of delivery, and tells the ledger how a request stands at the AMFs.
    pub(super) fn tell_of_delivery(&mut self, event: Event) {
        let (Event::Summary(summary) | Event::Evidence(Evidence::Taken(summary))) = &event else {
            return self.out.tell(event);
        };
        let request = summary.request.clone();
        let at_amf = |it: &TransferSummary| AtAmf {
            amf: it.amf.clone(),
            rat: it.rat,
            standing: summary.standing_of(it),
            is_uncertain: it.is_uncertain,
        };
        let (outcomes, tais): (Vec<_>, _) =
            (summary.transfers.iter().map(at_amf).collect(), summary.tais_that_no_amf_knew());
        // Of the gateway's own requests, only the Stops that stand for a Stop-All tell anything of a CBC's.
        if let Some(ticket) = request.ticket.filter(|it| !request.is_own() || !it.is_copy && !request.is_write()) {
            self.ledger.on_outcomes(self.now, ticket, &outcomes);
            self.ledger.on_unknown_tais(ticket, &request.plan.targets, &tais, outcomes.iter().any(AtAmf::has_accepted));
        }
        if !request.is_own() {
            if summary.is_final && !tais.is_empty() && matches!(event, Event::Summary(_)) {
                self.tell_evidence(Evidence::UnknownTais { request, tais });
            }
            self.out.tell(event);
        } else if summary.why.is_some() {
            self.tell_evidence(Evidence::OwnRefused(request));
        }
    }

    /// Takes an answer to the roll call. False for any other notification.
    pub(super) fn take_roll_call_answer(&mut self, amf: &Rc<str>, notification: &Notification) -> bool {
        let Message::Response { procedure: Procedure::Stop, id, report } = &notification.message else { return false };
        let is_its_id = self.roll_call_register().is_some() && id.message == self.settings.config.roll_call.message_id;
        // A CBC may stop that identifier too, or echo it in a Stop-All.
        if !is_its_id || self.ledger.expects_stop_results(*id) {
            return false;
        }
        if report.is_some() {
            let cells = RanAnswer::new(report.as_ref(), &[]).cells;
            self.tell_evidence(Evidence::RollCallCancelled { amf: amf.clone(), id: *id, cells });
        }
        let nodes = &notification.empty_nodes;
        self.roll_call.on_answer(self.now, amf, id.serial, nodes);
        self.ledger.on_nodes_known(self.now, nodes);
        let answering = self.roll_call.register().answering_count();
        let silent = self.roll_call.register().silent().len();
        self.tell_evidence(Evidence::RollCallAnswer { amf: amf.clone(), nodes: nodes.len(), answering, silent });
        true
    }

    /// Gives a result to the ledger. False if no CBC has asked for it.
    pub(super) fn count_result(&mut self, amf: &Rc<str>, notification: &Notification) -> bool {
        let &Message::Response { procedure, id, ref report } = &notification.message else { return true };
        let answer = RanAnswer::new(report.as_ref(), &notification.empty_nodes);
        let Counting { is_for_cbcs, overflows } = self.ledger.on_result(self.now, amf, procedure, id, &answer);
        self.tell_evidence(Evidence::Result { amf: amf.clone(), procedure, id, answer, is_for_cbcs });
        if overflows {
            self.tell_evidence(Evidence::TallyFull { procedure, id });
        }
        is_for_cbcs
    }

    pub(super) fn next_evidence_timer(&self) -> Time {
        self.ledger.next_timer().min(self.roll_call.poll_timeout().unwrap_or(Time::NEVER))
    }

    pub(super) fn has_evidence_work(&self) -> bool {
        self.roll_call.has_output() || self.next_evidence_timer() <= self.now
    }

    pub(super) fn do_evidence_work(&mut self) {
        if self.roll_call.poll_timeout().is_some_and(|due| due <= self.now) {
            let is_busy = self.deliveries.unanswered_count() > 0 || self.roll_call.has_tests();
            self.roll_call.on_timeout(self.now, is_busy, || self.directory.for_roll_call());
        }
        while let Some(output) = self.roll_call.poll_output() {
            match output {
                roll_call::Output::Call(call) => self.start_roll_call(call),
                roll_call::Output::TestEnded { test, cause, unknown_tais, outcomes } => {
                    self.answer_test(test, cause, unknown_tais, outcomes);
                }
                roll_call::Output::RoundEnded(report) => self.tell_evidence(Evidence::RoundEnded(Box::new(report))),
            }
        }
    }

    pub(super) fn act_on_note(&mut self, note: Note) {
        match note {
            Note::Verdict(judgement) => {
                let (id, least) = (judgement.id, self.settings.config.results.min_share);
                let is_told = judgement.is_news && judgement.summary.verdict != Verdict::Unknown;
                let low =
                    judgement.summary.coverage.filter(|it| is_told && it.share().is_some_and(|share| share < least));
                self.tell_evidence(Evidence::Verdict(judgement));
                low.into_iter().for_each(|coverage| self.tell_evidence(Evidence::LowShare { id, coverage }));
            }
            Note::Trouble(id, trouble) => self.tell_evidence(Evidence::Trouble(id, trouble)),
            Note::Shrunk(number) => {
                self.deliveries.review(number);
                if self.ledger.warning(number).is_none_or(|entry| !entry.is_wanted() || entry.ends() <= self.now) {
                    self.kept_texts.remove(&number);
                }
            }
            Note::FollowUp { ticket, id, targets, cells } => {
                if cells > 0 {
                    self.tell_evidence(Evidence::StopFollows { id, cells });
                }
                self.stop_again(ticket, id, targets);
            }
        }
    }

    /// It passes by delivery: it can undo nothing, so it needs no order, and it is not worth a retry.
    fn start_roll_call(&mut self, call: roll_call::Call) {
        let Some((&amf_id, amf)) = self.amfs.iter().find(|(_, amf)| *amf.name() == call.amf && !amf.is_leaving())
        else {
            return self.roll_call.on_outcome(self.now, &call, Fault::withdrawn().into());
        };
        let options = Options { send_ran_response: true, omc_id: None, nf_id: Some(self.nf_id.to_string()) };
        let transfer = amf.roll_call(transfer::write_request(call.id, &Operation::Stop, &call.target, &options));
        self.numbers += 1;
        self.roll_calls.insert(self.numbers, call);
        let id = CallId::RollCall(self.numbers);
        self.calls.start(self.now, id, transfer, Some(Audience::Amf(amf_id)), &self.tokens, &mut self.out);
    }

    pub(super) fn roll_call_ended(&mut self, number: u64, outcome: Outcome) {
        if let Some(call) = self.roll_calls.remove(&number) {
            self.roll_call.on_outcome(self.now, &call, outcome);
        }
    }

    fn answer_test(
        &mut self,
        request: Rc<AdmittedRequest>,
        cause: Cause,
        unknown_tais: Vec<Tai>,
        outcomes: Vec<roll_call::TestTransfer>,
    ) {
        self.respond(&request.cbc, request.number, &request.plan.response(cause, &unknown_tais), request.arrived);
        let transfer = |tried: roll_call::TestTransfer| TransferSummary {
            amf: tried.call.amf,
            rat: tried.call.target.rat,
            taken: tried.accepted.map(|at| at - request.arrived),
            is_partial: matches!(tried.outcome, Some(Outcome::Accepted { is_partial: true, .. })),
            attempts: 1,
            last: tried.outcome,
            is_uncertain: false,
            is_pending: false,
            dropped: None,
        };
        let why = match cause {
            Cause::NOT_OPERATIONAL => Some("no node has answered the roll call"),
            Cause::CAPACITY_EXCEEDED => Some("too many tests are in progress"),
            _ => None,
        };
        let transfers = outcomes.into_iter().map(transfer).collect();
        let took = self.now - request.arrived;
        let summary = Summary { request, cause, took, transfers, unknown_tais, why, is_first: true, is_final: true };
        self.tell_of_delivery(Event::Summary(summary));
    }
}
