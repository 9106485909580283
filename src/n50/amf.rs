//! One AMF: whether it answers, and single attempts at it.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use hyper::header::{HeaderValue, WWW_AUTHENTICATE};
use hyper::{Method, StatusCode};
use prometheus::{IntCounter, IntGauge};
use tracing::{info, warn};

use super::Context;
use super::delivery::{AmfId, Errand, Priority};
use super::sbi::{self, Call, Route};
use super::subscriptions::Subscriptions;
use crate::codec::namf::transfer::{Acceptance, Problem};
use crate::codec::namf::{SUBSCRIPTIONS_PATH, TRANSFER_PATH};
use crate::http::Url;
use crate::http::pool::{Answer, Failure, Lane, Progress};
use crate::model::Outcome;

pub struct Amf {
    pub id: AmfId,
    pub name: Rc<str>,
    pub root: Url,
    pub(super) context: Rc<Context>,
    pub(super) transfer: Route,
    pub(super) subscriptions: Subscriptions,
    /// `None` until the first exchange.
    is_up: Cell<Option<bool>>,
    /// Why it counts as down.
    fault: RefCell<String>,
    up: IntGauge,
    /// By outcome.
    transfers: [IntCounter; 4],
}

impl Amf {
    pub fn new(id: AmfId, name: Rc<str>, root: Url, context: Rc<Context>) -> Result<Self, Failure> {
        let metrics = &context.metrics;
        Ok(Self {
            id,
            transfer: context.sbi.route(root.join(TRANSFER_PATH), context.scp.clone())?,
            subscriptions: Subscriptions::new(&name, metrics),
            is_up: Cell::new(None),
            fault: RefCell::default(),
            up: metrics.amf_up.with_label_values(&[&name]),
            transfers: Outcome::LABELS.map(|outcome| metrics.transfers.with_label_values(&[&name, outcome])),
            name,
            root,
            context,
        })
    }

    pub fn is_up(&self) -> bool {
        self.is_up.get() == Some(true)
    }

    pub fn fault(&self) -> Option<String> {
        (self.is_up.get() == Some(false)).then(|| self.fault.borrow().clone())
    }

    pub(super) fn set_health(&self, health: Result<(), String>) {
        let was_up = self.is_up.replace(Some(health.is_ok()));
        match health {
            Ok(()) if was_up == Some(true) => {}
            Ok(()) => {
                self.up.set(1);
                info!(amf = &*self.name, "AMF is up");
                self.subscriptions.amf_returned(was_up.is_some());
                self.context.tell(|events| events.amf_returned(self.id));
            }
            Err(reason) => {
                self.up.set(0);
                if was_up != Some(false) {
                    warn!(amf = &*self.name, reason, "AMF is down");
                    // Renewal goes on trying, and so finds out when it is back.
                    self.transfer.pool.lost.notify_one();
                }
                self.fault.replace(reason);
            }
        }
    }

    /// A request with the access token. A token that is refused is never used again (TS 29.500 6.7.3).
    pub(super) async fn call(&self, route: &Route, mut call: Call) -> Result<(Answer, Option<Box<Route>>), Failure> {
        let Some(tokens) = &self.context.tokens else { return self.context.sbi.call(route, &call).await };
        for is_retry in [false, true] {
            call.token = tokens.current();
            let (mut answer, redirected) = self.context.sbi.call(route, &call).await?;
            if call.token.as_ref().is_some_and(|token| is_quoted(token, &answer.body)) {
                answer.body.clear();
            }
            let is_challenge = answer.status == StatusCode::FORBIDDEN && answer.headers.contains_key(WWW_AUTHENTICATE);
            if answer.status != StatusCode::UNAUTHORIZED && !is_challenge {
                return Ok((answer, redirected));
            }
            tokens.refused(call.token.as_ref());
            if is_retry {
                return Ok((answer, redirected));
            } else if !tokens.arrives_within(self.context.sbi.settings.timeout / 3).await {
                break;
            }
        }
        Err(Failure::NotSent("the AMF demands an access token, and the NRF has given none".into()))
    }

    /// One attempt at a transfer, or for a test a probe.
    pub async fn attempt(&self, errand: &Errand, target: usize, progress: Rc<dyn Progress>) -> Outcome {
        let Some(body) = errand.body(target, &self.context.nf_id) else {
            return Box::pin(self.probe(Some(progress))).await;
        };
        let content_type = match &body.content_type {
            Cow::Borrowed(usual) => HeaderValue::from_static(usual),
            Cow::Owned(other) => other.try_into().expect("a boundary is hex digits"),
        };
        let (priority, lane) = match errand.priority {
            Priority::Primary => ("0", Lane::Urgent),
            _ if errand.plan.operation.warning().is_some_and(|it| it.warning_type.is_some()) => ("0", Lane::Bulk),
            Priority::Stop => ("1", Lane::Urgent),
            Priority::Write => ("2", Lane::Bulk),
        };
        let (body, priority) = (Some((content_type, body.octets.clone())), HeaderValue::from_static(priority));
        let call = Call { method: Method::POST, body, priority, lane, token: None, progress: Some(progress.clone()) };
        let outcome = match self.call(&self.transfer, call).await {
            Ok((answer, _)) => self.read(&answer),
            Err(failure) => failure.into(),
        };
        if !matches!(outcome, Outcome::NotProcessed(_) | Outcome::Unanswered(_)) || progress.is_wanted() {
            self.set_health(health(&outcome));
        }
        self.transfers[outcome.index()].inc();
        outcome
    }

    fn read(&self, answer: &Answer) -> Outcome {
        let Some(acceptance) = answer.status.is_success().then(|| Acceptance::read(&answer.body)).flatten() else {
            return refusal(answer);
        };
        if acceptance.subscription_missing {
            self.subscriptions.reported_missing();
        }
        if acceptance.flawed {
            warn!(amf = &*self.name, "an AMF's acceptance breaks the schema, so unknown TAIs may go unreported");
        }
        Outcome::Accepted { unknown_tais: acceptance.unknown_tais }
    }

    /// Deletes a subscription that cannot exist. That shows that the AMF answers, and can cause no broadcast.
    pub async fn probe(&self, progress: Option<Rc<dyn Progress>>) -> Outcome {
        let url = self.root.join(&format!("{SUBSCRIPTIONS_PATH}/probe-{}", uuid::Uuid::new_v4().simple()));
        let call = Call { lane: Lane::Bulk, progress, ..Call::new(Method::DELETE) };
        let answer = async { self.call(&self.context.sbi.reroute(&self.transfer, url)?, call).await };
        match answer.await {
            Ok((answer, _)) if matches!(answer.status.as_u16(), 200..300 | 400 | 404) => {
                Outcome::Accepted { unknown_tais: Vec::new() }
            }
            Ok((answer, _)) => refusal(&answer),
            Err(failure) => failure.into(),
        }
    }

    /// Takes its series out of the metrics.
    pub(super) fn retire(&self) {
        let metrics = &self.context.metrics;
        _ = metrics.amf_up.remove_label_values(&[&self.name]);
        for outcome in Outcome::LABELS {
            _ = metrics.transfers.remove_label_values(&[&self.name, outcome]);
        }
        Subscriptions::retire(&self.name, metrics);
    }
}

/// Whether a body repeats the token, and so must not reach a log.
fn is_quoted(token: &HeaderValue, body: &[u8]) -> bool {
    let token = token.as_bytes().strip_prefix(b"Bearer ").unwrap_or_default();
    token.len() >= 8 && memchr::memmem::find(body, &token[..token.len().min(24)]).is_some()
}

pub(super) fn refusal(answer: &Answer) -> Outcome {
    let Problem { namf_cause, text, .. } = Problem::read(&answer.body);
    let detail = match answer.status.as_u16() {
        200..300 => "the body is not an AMF's".into(),
        307 | 308 => "the redirect loops, leaves TLS or leads nowhere".into(),
        _ => text,
    };
    Outcome::Refused { status: answer.status.as_u16(), namf_cause, retry_after: sbi::retry_after(answer), detail }
}

/// Any answer shows that the AMF is there, but for a proxy's word that it is not.
pub(super) fn health(outcome: &Outcome) -> Result<(), String> {
    match outcome {
        Outcome::Refused { status: 502 | 504, .. } => Err(outcome.to_string()),
        Outcome::Accepted { .. } | Outcome::Refused { .. } => Ok(()),
        Outcome::NotProcessed(why) | Outcome::Unanswered(why) => Err(why.clone()),
    }
}

impl From<Failure> for Outcome {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::NotSent(why) => Self::NotProcessed(why),
            Failure::Unanswered(why) => Self::Unanswered(why),
        }
    }
}
