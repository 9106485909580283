//! An AMF's Namf_Communication, as far as PWS needs it (TS 29.518 5.2.2.4).

use std::rc::Rc;
use std::time::Duration;

use serde_json::{Value, json};

use super::wire::Exchange;
use super::{Step, World};
use crate::codec::namf::notify::{CallbackPath, Class, Notification};
use crate::iwf::Input;
use crate::model::{Answer, Call};
use crate::simulation::history::{News, Notified, RunId, Subscribed};
use crate::simulation::mutation::Mutation;
use crate::simulation::scenario::AmfFault;

const MESSAGES: &str = "/namf-comm/v1/non-ue-n2-messages/";

struct Subscription {
    id: String,
    run: RunId,
    class: Class,
    callback: Rc<str>,
    nf_id: Option<String>,
}

#[derive(Default)]
pub struct Amf {
    /// Oldest first.
    subscriptions: Vec<Subscription>,
    count: u64,
}

pub fn answer(status: u16, body: &Value) -> Answer {
    Answer { status, body: body.to_string().into(), ..Answer::default() }
}

pub fn problem(status: u16, cause: &str) -> Answer {
    answer(status, &json!({ "status": status, "cause": cause }))
}

impl World<'_> {
    pub(super) fn amf_serves(&mut self, amf: usize, exchange: &Exchange) -> Answer {
        let has_tokens = self.scenario.nrf.as_ref().is_some_and(|nrf| nrf.issues_tokens);
        let refuses_all = self.has_fault(amf, AmfFault::RefusesTokens);
        if has_tokens && (refuses_all || !self.allows(&exchange.call, "namf-comm")) {
            if let Some((place, _)) = exchange.transfer {
                self.history.transfers[place].is_refused_for_good = refuses_all;
            }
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
            _ => self.reject(format!("an AMF is asked for {}", url.path)),
        }
    }

    pub(super) fn reject(&mut self, complaint: String) -> Answer {
        self.complain("N50", complaint);
        problem(400, "INVALID_MSG_FORMAT")
    }

    fn subscribe(&mut self, amf: usize, exchange: &Exchange) -> Answer {
        let Call { body, url, .. } = &exchange.call;
        let data: Value = body.as_ref().and_then(|(_, octets)| serde_json::from_slice(octets).ok()).unwrap_or_default();
        let class = Class::BOTH.into_iter().find(|class| data["n2InformationClass"] == class.name());
        let Some((class, callback)) = class.zip(data["n2NotifyCallbackUri"].as_str()) else {
            return self.reject(format!("an AMF is sent the subscription {data}"));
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
        });
        let location = Some(Box::new(url.join(&format!("/{id}"))));
        Answer { location, ..answer(201, &json!({ "n2NotifySubscriptionId": id })) }
    }

    fn unsubscribe(&mut self, amf: usize, exchange: &Exchange, id: &str) -> Answer {
        let run = exchange.run;
        let subscriptions = &mut self.amfs[amf].subscriptions;
        let is_deaf = self.scenario.mutation == Some(Mutation::KeepSubscriptions);
        let Some(place) = subscriptions.iter().position(|it| it.id == id && !is_deaf) else {
            return problem(404, "SUBSCRIPTION_NOT_FOUND");
        };
        let deleted = subscriptions.remove(place);
        let is_replaced = subscriptions[place..].iter().any(|it| (it.run, it.class) == (deleted.run, deleted.class));
        self.trace(format_args!("AMF {amf}: run {run} deletes the id {id} of run {}", deleted.run));
        // Behind a proxy an AMF can restart with no sign, and use its ids again. Old ones must still stay few.
        let could_know = !self.is_proxied(amf);
        if deleted.run != run && !is_replaced && could_know && self.replicas.contains_key(&deleted.run) {
            self.complain("subscriptions", format!("run {run} deletes one of run {} at AMF {amf}", deleted.run));
        }
        Answer { status: 204, ..Answer::default() }
    }

    /// Their ids and callbacks.
    pub(super) fn subscribers(&self, amf: usize, class: Class, nf_id: Option<&str>) -> Vec<(String, Rc<str>)> {
        let is_meant = |it: &&Subscription| it.class == class && nf_id.is_none_or(|id| it.nf_id.as_deref() == Some(id));
        self.amfs[amf].subscriptions.iter().filter(is_meant).map(|it| (it.id.clone(), it.callback.clone())).collect()
    }

    /// To every subscriber of its class, or only to one NF instance. It is never retried.
    pub(super) fn notify(&mut self, amf: usize, notification: &Notification, nf_id: Option<&str>, news: News) {
        let is_lost = self.has_fault(amf, AmfFault::Silent) || self.has_fault(amf, AmfFault::LosesNotifications);
        if self.is_down(amf) || is_lost {
            return;
        }
        for (subscription, callback) in self.subscribers(amf, notification.class(), nf_id) {
            let notification = Box::new(Notification { subscription, ..notification.clone() });
            let lag = self.scenario.amfs[amf].notification_lag;
            self.after(lag, Step::NotificationArrives { amf, callback, notification, news });
        }
    }

    pub(super) fn notification_arrives(
        &mut self,
        amf: usize,
        callback: &str,
        notification: Box<Notification>,
        news: News,
    ) {
        let Some((secret, path)) = CallbackPath::read(callback) else { return };
        let run = secret.rsplit('-').next().and_then(|run| run.parse().ok());
        let listens = |run: &RunId| self.replicas.get(run).is_some_and(|it| !it.forgotten.contains(&path.amf));
        let Some(run) = run.filter(listens) else { return };
        self.trace(format_args!("AMF {amf} notifies run {run} by {path}: {news:?}"));
        self.history.runs[run].notified.push(Notified { at: self.now, amf, generation: path.generation, news });
        if self.scenario.mutation != Some(Mutation::DropResults) || !matches!(news, News::Result { .. }) {
            self.give(run, Input::Notified(path, notification));
        }
    }

    pub(super) fn record_subscriptions(&mut self) {
        for (amf, state) in self.amfs.iter().enumerate() {
            let standing = state.subscriptions.iter().map(|it| Subscribed { amf, run: it.run, class: it.class });
            self.history.subscriptions.extend(standing);
        }
    }
}
