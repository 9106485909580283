//! What an AMF's answers, and their absence, mean: for the call, and for what is known of the AMF.

use std::time::Duration;

use super::health::{Proof, Sign, Turn};
use super::leftovers::Confirmed;
use super::{Amf, Health, Probe};
use crate::codec::namf::from_json;
use crate::codec::namf::notify::{Class, Created};
use crate::codec::namf::problem::ProblemDetails;
use crate::codec::namf::transfer::Acceptance;
use crate::iwf::calls::Ended;
use crate::iwf::delivery::Retry;
use crate::iwf::event::AmfChange;
use crate::iwf::io::CallId;
use crate::iwf::outbox::Outbox;
use crate::iwf::secrets::Secrets;
use crate::model::{Answer, Fault, FaultKind, HttpError, Method, Outcome, Time, Url, path_segment};

/// However many tests come, they have the subscriptions renewed no oftener.
const SEEK_PROOF_EVERY: Duration = Duration::from_secs(5);

/// What came of a call.
pub struct Observed {
    pub outcome: Outcome,
    pub retry: Retry,
    /// The AMF answers after a time in which it did not.
    pub has_returned: bool,
    /// Nothing has changed that could give it something to do.
    pub is_routine: bool,
}

/// Whether the next warning would probably fail in the same way. An AMF that cannot be reached counts as down instead.
fn is_amfs_fault(outcome: &Outcome) -> bool {
    match outcome {
        Outcome::Refused(error) => {
            let is_about_area = error.namf_cause == Some(crate::model::Cause::TRACKING_AREA_NOT_VALID.0.into());
            !is_about_area && !matches!(error.status, 400 | 404 | 413)
        }
        Outcome::Unanswered(_) => true,
        Outcome::Accepted { .. } | Outcome::NotProcessed(_) => false,
    }
}

impl Amf {
    pub fn call_ended(&mut self, now: Time, ended: &Ended, secrets: &Secrets, out: &mut Outbox) -> Observed {
        let Some((answer, fault)) = ended.result.as_ref().ok().and_then(|it| Some((it, self.rerouting(it)?))) else {
            return self.own_call_ended(now, ended, secrets, out);
        };
        if let (CallId::Subscribe { generation, .. }, true) = (ended.id, answer.is_success()) {
            self.misplaced.extend(answer.location.as_deref().map(|url| (generation, url.clone())));
        }
        let result = Err(Fault::new(FaultKind::Rerouted, secrets.hide(&fault)));
        self.own_call_ended(now, &Ended { result, call: ended.call.clone(), ..*ended }, secrets, out)
    }

    /// What shows that an SCP has had another AMF answer. A redirect is the AMF's own choice.
    fn rerouting(&self, answer: &Answer) -> Option<String> {
        let provenance = answer.provenance.as_ref().filter(|_| answer.redirected_to.is_none())?;
        let named = provenance.producer_id().or(provenance.server_id().filter(|_| self.settings.subscriptions.has_scp));
        if let Some(id) = named.filter(|_| !self.ids.is_empty()) {
            return (!self.ids.contains(&id)).then(|| format!("the SCP has had another AMF answer, {id}"));
        }
        let root = provenance.api_root.as_ref().filter(|root| !self.endpoints.has_host(&root.origin.host))?;
        Some(format!("the SCP has had {} answer; if that is this AMF, add it to its urls", root.origin))
    }

    fn own_call_ended(&mut self, now: Time, ended: &Ended, secrets: &Secrets, out: &mut Outbox) -> Observed {
        match ended.id {
            CallId::Transfer(_) if ended.call.method == Method::POST => self.transfer_ended(now, ended, secrets, out),
            CallId::RollCall(_) => self.transfer_ended(now, ended, secrets, out),
            CallId::Subscribe { class, generation } => {
                self.subscribe_ended(now, class, generation, ended, secrets, out)
            }
            CallId::Unsubscribe { generation } => {
                let is_gone =
                    |answer: &Answer| answer.is_success() || answer.status == 404 && !secrets.error(answer).is_scps;
                let is_gone = ended.result.as_ref().is_ok_and(is_gone);
                let outcome = if is_gone { Outcome::ACCEPTED } else { failure(ended, secrets) };
                self.subscriptions.deletion_ended(now, generation, (!is_gone).then(|| outcome.clone()));
                self.observe(now, &ended.call.url, ended.started, outcome, false, out)
            }
            CallId::Transfer(_) | CallId::Probe(_) | CallId::Nrf(_) => self.probe_ended(now, ended, secrets, out),
        }
    }

    /// A call that began at `started` has stalled, or a connection could not be opened.
    pub fn call_failed(
        &mut self,
        now: Time,
        id: Option<CallId>,
        url: &Url,
        started: Time,
        fault: Fault,
        out: &mut Outbox,
    ) -> Observed {
        let is_silent = fault.kind == FaultKind::Silent;
        let observed = self.observe(now, url, started, fault.into(), false, out);
        let has_better = observed.retry == Retry::Elsewhere;
        match id {
            // A slow answer is waited for: a second request would make a second subscription.
            Some(CallId::Subscribe { class, generation }) if is_silent || has_better => {
                self.subscriptions.failed(
                    now,
                    class,
                    generation,
                    observed.outcome.clone(),
                    has_better,
                    self.is_leaving,
                );
            }
            Some(id) if self.probe == Probe::Asking(id) && has_better => self.probe = Probe::Due,
            _ => {}
        }
        observed
    }

    fn transfer_ended(&mut self, now: Time, ended: &Ended, secrets: &Secrets, out: &mut Outbox) -> Observed {
        let answer = ended.result.as_ref().ok().filter(|answer| answer.is_success());
        // A success that states nothing is believed of an AMF that has shown PWS, or has not been asked yet.
        let is_proven = self.proof.holds() || self.holds_subscription();
        let is_proof = is_proven || answer.is_some_and(|answer| Acceptance::is_stated(&answer.body));
        let answer = answer.filter(|_| is_proof || self.proof == Proof::Unknown);
        let Some(acceptance) = answer.and_then(|answer| Acceptance::read(&answer.body)) else {
            let outcome = failure(ended, secrets);
            self.forbids_probes &= !is_forbidden(&outcome);
            let is_unserved = matches!(&outcome, Outcome::Refused(error) if error.is_unserved);
            let observed = self.observe(now, &ended.call.url, ended.started, outcome, is_unserved, out);
            if is_amfs_fault(&observed.outcome) {
                self.failed_transfer = Some(observed.outcome.clone());
            }
            // A bare 404 may be about the node, or the area. It refutes only an AMF that has never taken a transfer.
            let is_vague =
                matches!(&observed.outcome, Outcome::Refused(error) if error.status == 404 && error.has_details);
            if is_unserved && observed.retry == Retry::Here && !(is_vague && self.proof == Proof::ByTransfer) {
                self.refute(now, out);
            } else if let (Outcome::Refused(error), Retry::Here) = (&observed.outcome, observed.retry) {
                let served = self.serves_pws();
                self.refusals.note(error);
                if served && !self.serves_pws() {
                    self.tell(AmfChange::ServesPws(false), out);
                }
            }
            return observed;
        };
        let Acceptance { unknown_tais, subscription_missing, is_partial, flawed } = acceptance;
        let outcome = Outcome::Accepted { unknown_tais, is_partial };
        self.failed_transfer = None;
        let mut observed = self.observe(now, &ended.call.url, ended.started, outcome, false, out);
        if is_proof {
            self.note_sign(Sign::TransferAccepted, out);
        }
        self.forbids_probes = self.probe_failure.as_ref().is_some_and(is_forbidden);
        if flawed || !is_proof {
            self.tell(AmfChange::FlawedAcceptance, out);
        }
        if subscription_missing {
            self.subscriptions.reported_missing(now);
            observed.is_routine = false;
        }
        observed
    }

    fn holds_subscription(&self) -> bool {
        Class::BOTH.into_iter().any(|class| self.subscriptions.stands(class))
    }

    /// It lets the gateway at its subscriptions, so from now on a 403 is news.
    fn note_access(&mut self) {
        self.forbids_probes = false;
        self.probe_failure.take_if(|failure| is_forbidden(failure));
    }

    /// Finds out what else it turns away, as the return of that will show that it is mended.
    fn refute(&mut self, now: Time, out: &mut Outbox) {
        if !self.proof.is_refuted() {
            self.note_sign(Sign::TransferUnserved, out);
            self.subscriptions.renew_both(now);
            self.probe_soon();
        }
    }

    fn probe_soon(&mut self) {
        if self.probe == Probe::Idle {
            self.probe = Probe::Due;
        }
    }

    fn subscribe_ended(
        &mut self,
        now: Time,
        class: Class,
        generation: u64,
        ended: &Ended,
        secrets: &Secrets,
        out: &mut Outbox,
    ) -> Observed {
        let answer = ended.result.as_ref().ok().filter(|answer| answer.is_success());
        if let Some(held) = answer.and_then(|answer| self.held(now, class, generation, ended, answer)) {
            let observed = self.observe(now, &ended.call.url, ended.started, Outcome::ACCEPTED, false, out);
            self.subscriptions.created(now, held, self.is_leaving);
            self.offers_subscriptions = true;
            self.note_access();
            self.note_sign(Sign::Subscribed, out);
            if !self.is_leaving {
                self.connect(now, out);
            }
            return observed;
        }
        let outcome = failure(ended, secrets);
        let is_unserved = matches!(&outcome, Outcome::Refused(error) if error.is_unserved);
        // An AMF need not offer subscriptions, so an endpoint that takes transfers is not left for that.
        let leaves_endpoint = is_unserved && !matches!(self.proof, Proof::ByTransfer | Proof::ByProbe);
        let observed = self.observe(now, &ended.call.url, ended.started, outcome, leaves_endpoint, out);
        let has_better = observed.retry == Retry::Elsewhere;
        self.subscriptions.failed(now, class, generation, observed.outcome.clone(), has_better, self.is_leaving);
        // Some AMFs without PWS answer 400 to any path that they do not know.
        let is_rejected = matches!(&observed.outcome, Outcome::Refused(error) if matches!(error.status, 400 | 404));
        let is_turned_away = is_unserved || is_rejected && self.offers_subscriptions;
        if is_turned_away && !has_better && !self.holds_subscription() {
            let did_offer = std::mem::take(&mut self.offers_subscriptions);
            self.note_sign(if did_offer { Sign::SubscriptionWithdrawn } else { Sign::SubscriptionUnserved }, out);
        }
        let is_unproven = matches!(self.proof, Proof::Unknown | Proof::Lacking | Proof::ByProbe);
        if observed.outcome.is_amfs_refusal() && is_unproven && !self.settings.is_check {
            self.probe_soon();
        }
        observed
    }

    /// The subscription in a successful answer to that call.
    fn held(&self, now: Time, class: Class, generation: u64, ended: &Ended, answer: &Answer) -> Option<Confirmed> {
        let asked = &*ended.call.url;
        let by_id = || {
            let id = path_segment(&from_json::<Created>(&answer.body).ok()?.id)?;
            Some(answer.redirected_to.as_deref().unwrap_or(asked).join(&format!("/{id}")))
        };
        let url = answer.location.as_deref().cloned().or_else(by_id)?;
        let id = url.path.rsplit('/').next()?.to_owned();
        let root = &self.endpoints.current().root;
        let location = (asked.origin == root.origin).then(|| (root.clone(), url));
        Some(Confirmed { class, generation, id, location, made: now, connection: answer.connection })
    }

    /// A probe succeeds only if the AMF has shown, now or before, that it serves PWS.
    fn probe_ended(&mut self, now: Time, ended: &Ended, secrets: &Secrets, out: &mut Outbox) -> Observed {
        let sign = ended.result.as_ref().ok().and_then(|answer| match answer.status {
            _ if secrets.error(answer).is_scps => None,
            404 if ProblemDetails::read(&answer.body).cause.as_deref() == Some("SUBSCRIPTION_NOT_FOUND") => {
                Some(Sign::ProbeUnderstood)
            }
            400 if secrets.error(answer).is_unserved => Some(Sign::ProbeUnserved),
            200..=303 | 400 | 404 | 405 | 501 => Some(Sign::ProbeVague),
            403 if self.forbids_probes => Some(Sign::ProbeVague),
            _ => None,
        });
        if sign.is_some() && ended.result.as_ref().is_ok_and(|answer| answer.status != 403) {
            self.note_access();
        }
        let is_unserved = sign.is_some_and(|sign| sign != Sign::ProbeUnderstood && !self.proof.after(sign).holds());
        let mut observed = self.observe(now, &ended.call.url, ended.started, failure(ended, secrets), is_unserved, out);
        if let Some(sign) = sign.filter(|_| observed.retry == Retry::Here) {
            self.note_sign(sign, out);
            let is_vague_test = sign == Sign::ProbeVague && matches!(ended.id, CallId::Transfer(_));
            if is_vague_test {
                self.seek_proof(now);
            }
            if is_vague_test && self.is_seeking_proof(now) {
                observed.outcome = Fault::new(FaultKind::Unproven, "it has yet to show that it serves PWS").into();
            } else if self.serves_pws() {
                observed.outcome = Outcome::ACCEPTED;
            } else if let Outcome::Refused(HttpError { detail, .. }) = &mut observed.outcome {
                let separator = if detail.is_empty() { "" } else { "; " };
                let reason = match self.refusals.are_too_many() {
                    true => "it refuses every transfer",
                    false => "nothing shows that this is an AMF that serves PWS",
                };
                *detail = format!("{detail}{separator}{reason}");
            }
        }
        if self.probe == Probe::Asking(ended.id) {
            self.probe = if observed.retry == Retry::Elsewhere { Probe::Due } else { Probe::Idle };
            self.probe_failure = (observed.outcome != Outcome::ACCEPTED).then(|| observed.outcome.clone());
            if self.settings.is_check && self.probe == Probe::Idle && self.proof == Proof::Lacking {
                self.subscriptions.renew_both(now);
            }
        }
        observed.is_routine = false;
        observed
    }

    /// A bare 404 comes from some AMFs, and from anything that has taken an AMF's place. A subscription tells which.
    fn seek_proof(&mut self, now: Time) {
        if self.proof_sought.is_none_or(|last| last + SEEK_PROOF_EVERY <= now) {
            self.proof_sought = Some(now);
            self.subscriptions.renew_now(now);
        }
    }

    fn is_seeking_proof(&self, now: Time) -> bool {
        let has_time = self.proof_sought.is_some_and(|since| now < since + self.settings.subscriptions.timeout / 2);
        has_time && self.subscriptions.is_renewing(now)
    }

    /// Takes in what any call to `url` says of that endpoint, and so of the AMF's health.
    fn observe(
        &mut self,
        now: Time,
        url: &Url,
        started: Time,
        outcome: Outcome,
        is_unserved: bool,
        out: &mut Outbox,
    ) -> Observed {
        let has_answered = matches!(outcome, Outcome::Accepted { .. }) || outcome.is_amfs_refusal();
        let is_withdrawn = matches!(&outcome, Outcome::NotProcessed(fault) if fault.kind == FaultKind::Withdrawn);
        if matches!(&outcome, Outcome::Refused(error) if error.is_from_proxy()) {
            self.subscriptions.note_proxy();
        }
        if has_answered {
            self.last_answer = Some(now);
        }
        let is_endpoint = self.endpoints.note(now, url, started, &outcome, is_unserved);
        let turn = match self.endpoints.are_all_down() {
            _ if !is_endpoint || is_withdrawn => None,
            true => self.health.failed(now, outcome.clone()),
            false if has_answered => self.health.answered(),
            false => None,
        };
        match turn {
            Some(Turn::Down) => {
                self.tell(AmfChange::Down(self.health.fault().unwrap_or_default()), out);
                // Renewal goes on trying, and so finds out when it is back.
                self.subscriptions.amf_failed(now, &outcome);
            }
            Some(Turn::Up { is_return }) => {
                self.tell(AmfChange::Up, out);
                self.note_sign(Sign::Returned, out);
                if is_return {
                    self.failed_transfer = None;
                    self.subscriptions.amf_returned(now);
                }
            }
            None => {}
        }
        let is_busy = matches!(&outcome, Outcome::Refused(error) if error.is_busy());
        let is_endpoints_fault = (!has_answered || is_unserved || is_busy) && !is_withdrawn;
        self.announce_endpoint(is_endpoints_fault.then_some(&outcome), out);
        let retry =
            if is_endpoints_fault && self.endpoints.have_better_than(url) { Retry::Elsewhere } else { Retry::Here };
        let is_routine = turn.is_none()
            && !is_unserved
            && retry == Retry::Here
            && (has_answered || matches!(self.health, Health::Down { .. }));
        Observed { outcome, retry, has_returned: matches!(turn, Some(Turn::Up { .. })), is_routine }
    }
}

fn is_forbidden(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Refused(error) if error.status == 403 && error.namf_cause.is_none())
}

fn failure(ended: &Ended, secrets: &Secrets) -> Outcome {
    match &ended.result {
        Ok(answer) => Outcome::Refused(secrets.error(answer)),
        Err(fault) => fault.clone().into(),
    }
}
