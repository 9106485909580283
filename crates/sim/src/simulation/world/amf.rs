//! An AMF's Namf_Communication, as far as PWS needs it (TS 29.518 5.2.2.4).

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use serde_json::{Value, json};

use super::wire::Exchange;
use super::{Step, World};
use crate::codec::namf::notify::{CallbackPath, Class, Notification};
use crate::codec::namf::transfer::{self, Acceptance};
use crate::codec::ngap;
use crate::iwf::Input;
use crate::model::{Answer, Call, Operation};
use crate::simulation::history::{Notified, RunId, Standing};
use crate::simulation::scenario::AmfFault;

const MESSAGES: &str = "/namf-comm/v1/non-ue-n2-messages/";
const LONG_RETRY_AFTER: Duration = Duration::from_secs(10);

struct Subscription {
    id: String,
    run: RunId,
    class: Class,
    callback: Rc<str>,
    nf_id: Option<String>,
    is_known: bool,
}

#[derive(Default)]
pub struct Amf {
    /// Oldest first.
    subscriptions: Vec<Subscription>,
    count: u64,
    /// The highest count that each run has learnt.
    learnt: BTreeMap<RunId, u64>,
    /// The same from before its restart, of the runs that have had no sign of that.
    unaware: BTreeMap<RunId, u64>,
}

impl Amf {
    /// Behind a proxy that the gateway does not know of, no connection ends to show it.
    pub fn restart(&mut self, is_hidden: bool) {
        let Self { mut unaware, learnt, .. } = std::mem::take(self);
        unaware.extend(learnt);
        if is_hidden {
            self.unaware = unaware;
        }
    }

    /// Nothing could have told this run that its ids may now be another's. `docs/amfs.md` states that limit.
    pub fn is_unaware(&self, run: RunId) -> bool {
        self.unaware.contains_key(&run)
    }

    pub fn make_aware(&mut self, run: RunId) {
        self.unaware.remove(&run);
    }

    /// The subscriber has learnt this id.
    pub fn make_known(&mut self, run: RunId, id: &str) {
        if let Ok(count) = id.parse::<u64>() {
            let highest = self.learnt.entry(run).or_default();
            *highest = count.max(*highest);
        }
        self.subscriptions.iter_mut().filter(|it| it.id == id).for_each(|it| it.is_known = true);
    }
}

pub fn answer(status: u16, body: &Value) -> Answer {
    Answer { status, body: body.to_string().into(), ..Answer::default() }
}

pub fn problem(status: u16, cause: &str) -> Answer {
    answer(status, &json!({ "status": status, "cause": cause }))
}

impl World<'_> {
    pub(super) fn amf_serves(&mut self, amf: usize, exchange: &mut Exchange) -> Answer {
        let has_tokens = self.scenario.nrf.as_ref().is_some_and(|nrf| nrf.issues_tokens);
        if has_tokens && (self.has_fault(amf, AmfFault::RefusesTokens) || !self.allows(&exchange.call, "namf-comm")) {
            return Answer {
                challenge: Some(r#"Bearer error="invalid_token""#.into()),
                ..problem(401, "INVALID_TOKEN")
            };
        }
        if self.has_fault(amf, AmfFault::Overloaded) {
            let retry_after = self.rng.bool().then_some(Duration::from_secs(1));
            return Answer { retry_after, ..problem(503, "NF_CONGESTION") };
        }
        let url = exchange.call.url.clone();
        let resource = url.path.strip_prefix(MESSAGES).unwrap_or_default();
        match (exchange.call.method.as_str(), resource, resource.strip_prefix("subscriptions/")) {
            ("POST", "transfer", _) => self.transfer(amf, exchange),
            ("POST", "subscriptions", _) => self.subscribe(amf, exchange),
            ("DELETE", _, Some(id)) => self.unsubscribe(amf, exchange, id),
            _ => self.complain(format!("an AMF is asked for {}", url.path)),
        }
    }

    fn complain(&mut self, complaint: String) -> Answer {
        self.history.complaints.push(complaint);
        problem(400, "INVALID_MSG_FORMAT")
    }

    fn subscribe(&mut self, amf: usize, exchange: &mut Exchange) -> Answer {
        let Call { body, url, .. } = &exchange.call;
        let data: Value = body.as_ref().and_then(|(_, octets)| serde_json::from_slice(octets).ok()).unwrap_or_default();
        let class = Class::BOTH.into_iter().find(|class| data["n2InformationClass"] == class.name());
        let Some((class, callback)) = class.zip(data["n2NotifyCallbackUri"].as_str()) else {
            return self.complain(format!("an AMF is sent the subscription {data}"));
        };
        self.amfs[amf].count += 1;
        let id = match self.scenario.amfs[amf].has_short_ids {
            true => self.amfs[amf].count.to_string(),
            false => format!("{:032x}", self.rng.u128(..)),
        };
        self.trace(format_args!("AMF {amf} gives run {} the id {id} for {callback}", exchange.run));
        self.amfs[amf].subscriptions.push(Subscription {
            id: id.clone(),
            run: exchange.run,
            class,
            callback: callback.into(),
            nf_id: data["nfId"].as_str().map(String::from),
            is_known: false,
        });
        let location = Some(Box::new(url.join(&format!("/{id}"))));
        let created = Answer { location, ..answer(201, &json!({ "n2NotifySubscriptionId": id })) };
        exchange.made = Some(id);
        created
    }

    fn unsubscribe(&mut self, amf: usize, exchange: &Exchange, id: &str) -> Answer {
        let run = exchange.run;
        let subscriptions = &mut self.amfs[amf].subscriptions;
        let Some(place) = subscriptions.iter().position(|it| it.id == id) else {
            return problem(404, "SUBSCRIPTION_NOT_FOUND");
        };
        let deleted = subscriptions.remove(place);
        let is_replaced = subscriptions[place..].iter().any(|it| (it.run, it.class) == (deleted.run, deleted.class));
        self.trace(format_args!("AMF {amf}: run {run} deletes the id {id} of run {}", deleted.run));
        if deleted.run != run && !is_replaced && !exchange.is_unaware && self.replicas.contains_key(&deleted.run) {
            self.history
                .complaints
                .push(format!("subscriptions: run {run} deletes one of run {} at AMF {amf}", deleted.run));
        }
        Answer { status: 204, ..Answer::default() }
    }

    fn transfer(&mut self, amf: usize, exchange: &Exchange) -> Answer {
        let body = exchange.call.body.as_ref();
        let Some(Ok(request)) = body.map(|(media_type, octets)| transfer::read_request(media_type, octets)) else {
            return self.complain("an AMF cannot read a transfer".into());
        };
        if self.has_fault(amf, AmfFault::RefusesTransfers) {
            let error = json!({ "status": 403, "cause": "UNSPECIFIED" });
            return answer(403, &json!({ "error": error, "pwsErrorInfo": { "namfCause": 12 } }));
        }
        if self.has_fault(amf, AmfFault::RefusesStops) && !matches!(request.operation, Operation::Write(_)) {
            return Answer { retry_after: Some(LONG_RETRY_AFTER), ..problem(503, "NF_CONGESTION") };
        }
        let mut acceptance = Acceptance::default();
        let nf_id = request.options.nf_id.as_deref();
        let targets = if self.has_fault(amf, AmfFault::Pretends) { &[][..] } else { &request.targets };
        for target in targets {
            let delivered = self.broadcast(amf, exchange, &request, target);
            acceptance.unknown_tais = delivered.unknown_tais;
            for node in delivered.answers.into_iter().filter(|_| request.options.send_ran_response) {
                let empty_nodes = Vec::from_iter(node.report.is_none().then_some(node.node));
                let procedure = request.operation.procedure();
                let message = ngap::Message::Response { procedure, id: request.id, report: node.report };
                self.notify(amf, &Notification::new(message, empty_nodes), nf_id, None);
            }
        }
        acceptance.subscription_missing =
            request.options.send_ran_response && self.subscribers(amf, Class::Results, nf_id).is_empty();
        Answer { status: 200, body: acceptance.write(&request).into(), ..Answer::default() }
    }

    /// Their ids and callbacks.
    fn subscribers(&self, amf: usize, class: Class, nf_id: Option<&str>) -> Vec<(String, Rc<str>)> {
        let is_meant = |it: &&Subscription| it.class == class && nf_id.is_none_or(|id| it.nf_id.as_deref() == Some(id));
        self.amfs[amf].subscriptions.iter().filter(is_meant).map(|it| (it.id.clone(), it.callback.clone())).collect()
    }

    /// To every subscriber of its class, or only to one NF instance. It is never retried.
    pub(super) fn notify(
        &mut self,
        amf: usize,
        notification: &Notification,
        nf_id: Option<&str>,
        event: Option<usize>,
    ) {
        let is_lost = self.has_fault(amf, AmfFault::Silent) || self.has_fault(amf, AmfFault::LosesNotifications);
        if self.is_down(amf) || is_lost {
            return;
        }
        for (subscription, callback) in self.subscribers(amf, notification.class(), nf_id) {
            let notification = Box::new(Notification { subscription, ..notification.clone() });
            let lag = self.scenario.amfs[amf].notification_lag;
            self.after(lag, Step::NotificationArrives { amf, callback, notification, event });
        }
    }

    pub(super) fn notification_arrives(
        &mut self,
        amf: usize,
        callback: &str,
        notification: Box<Notification>,
        event: Option<usize>,
    ) {
        let Some((secret, path)) = CallbackPath::read(callback) else { return };
        let run = secret.rsplit('-').next().and_then(|run| run.parse().ok());
        let Some(run) = run.filter(|run| self.replicas.contains_key(run)) else { return };
        if let Some(event) = event {
            self.trace(format_args!("run {run}: AMF {amf} notifies {path} of the event {event}"));
        }
        self.history.runs[run].notified.extend(event.map(|event| Notified { event, generation: path.generation }));
        self.give(run, Input::Notified(path, notification));
    }

    pub(super) fn record_subscriptions(&mut self) {
        for (amf, state) in self.amfs.iter().enumerate() {
            let standing = |it: &Subscription| Standing { amf, run: it.run, class: it.class, is_known: it.is_known };
            let is_being_deleted = |it: &Subscription| {
                let mut open = self.exchanges.values().filter(|open| open.run == it.run && open.amf == Some(amf));
                open.any(|open| open.call.url.path.rsplit('/').next() == Some(&it.id))
            };
            let kept = state.subscriptions.iter().filter(|it| !is_being_deleted(it));
            self.history.subscriptions.extend(kept.map(standing));
        }
    }
}
