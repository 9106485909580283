//! Keeps one subscription of each class at an AMF.
//!
//! N50 has no way to ask whether a subscription still stands, so it is renewed: a new one is made, and then the old
//! one is deleted. A restarted AMF may have given the old id to another replica, so that is done only when it is safe.
//! Otherwise the old one is left until a notification through it shows that it is still ours.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use hyper::Method;
use prometheus::IntGauge;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};
use tracing::{info, warn};

use super::amf::{Amf, health, refusal};
use super::sbi::Call;
use super::{Backoff, Source};
use crate::codec::namf::notify::{Class, Created, Subscription};
use crate::codec::namf::{SUBSCRIPTIONS_PATH, from_json};
use crate::http::Url;
use crate::http::pool::{Failure, Lane};
use crate::model::Outcome;
use crate::telemetry::Metrics;

/// However often connections are lost, renewals are this far apart.
const LEAST_PAUSE: Duration = Duration::from_millis(200);
/// How long after a renewal a notification may still come through both subscriptions.
const OVERLAP: Duration = Duration::from_secs(5);
/// An id this long is taken to be random, and so never used again.
const RANDOM_ID: usize = 20;

struct Standing {
    url: Url,
    generation: u64,
    made: Instant,
}

struct OfClass {
    standing: RefCell<Option<Standing>>,
    /// Of the latest request. It is part of the callback path.
    generation: Cell<u64>,
    gauge: IntGauge,
    last_fault: RefCell<String>,
}

pub struct Subscriptions {
    classes: [OfClass; 2],
    /// The AMF has said that it has none, so their ids may be in use again.
    are_forgotten: Cell<bool>,
    /// An old subscription may live on at the AMF.
    has_leftover: Cell<bool>,
    overlap_until: Cell<Instant>,
    is_deleting: Cell<bool>,
    is_ending: Cell<bool>,
    wake: Notify,
}

impl Subscriptions {
    pub fn new(amf: &str, metrics: &Metrics) -> Self {
        let classes = Class::BOTH.map(|class| OfClass {
            standing: RefCell::default(),
            generation: Cell::new(0),
            gauge: metrics.subscriptions.with_label_values(&[amf, class.name()]),
            last_fault: RefCell::default(),
        });
        let (are_forgotten, has_leftover, is_deleting, is_ending, wake) = Default::default();
        Self {
            classes,
            are_forgotten,
            has_leftover,
            overlap_until: Instant::now().into(),
            is_deleting,
            is_ending,
            wake,
        }
    }

    pub fn retire(amf: &str, metrics: &Metrics) {
        for class in Class::BOTH {
            _ = metrics.subscriptions.remove_label_values(&[amf, class.name()]);
        }
    }

    /// `n2PwsSubMissInd`.
    pub fn reported_missing(&self) {
        self.are_forgotten.set(true);
        self.classes[Class::Results as usize].gauge.set(0);
        self.wake.notify_one();
    }

    /// Behind an SCP no connection is lost when an AMF restarts, so its absence is the only sign.
    pub fn amf_returned(&self, was_down: bool) {
        if was_down && self.classes.iter().all(|class| class.gauge.get() == 1) {
            self.wake.notify_one();
        }
    }

    fn is_in_use(&self, url: &Url) -> bool {
        let id = |url: &Url| url.path.rsplit('/').next().map(String::from);
        self.classes.iter().any(|class| class.standing.borrow().as_ref().is_some_and(|it| id(&it.url) == id(url)))
    }
}

impl Amf {
    pub fn is_subscribed(&self, class: Class) -> bool {
        self.subscriptions.classes[class as usize].gauge.get() == 1
    }

    /// Runs until [`Self::end_subscriptions`], and then unsubscribes.
    pub(super) async fn keep_subscribed(self: Rc<Self>) {
        let (subscriptions, pool) = (&self.subscriptions, &self.transfer.pool);
        let (mut while_down, mut while_refused) =
            (Backoff::new(Duration::from_secs(1)), Backoff::new(Duration::from_secs(5)));
        while !subscriptions.is_ending.get() {
            let (started, may_be_reused) = (Instant::now(), subscriptions.are_forgotten.take());
            if self.renew(may_be_reused).await {
                while_down.reset();
                while_refused.reset();
                [Lane::Urgent, Lane::Bulk].into_iter().for_each(|lane| pool.warm(lane));
                tokio::select! {
                    () = sleep(self.context.resubscribe_every) => {}
                    () = subscriptions.wake.notified() => {}
                    () = pool.lost.notified() => {}
                }
                if !subscriptions.is_ending.get() {
                    tokio::time::sleep_until(started + LEAST_PAUSE).await;
                }
            } else {
                subscriptions.are_forgotten.update(|it| it || may_be_reused);
                let pause = if self.is_up() { while_refused.next() } else { while_down.next() };
                _ = timeout(pause, subscriptions.wake.notified()).await;
            }
            // What was lost until now is made good by the renewal that follows.
            _ = timeout(Duration::ZERO, pool.lost.notified()).await;
        }
        for class in subscriptions.classes.iter().filter(|class| class.gauge.get() == 1) {
            if let Some(standing) = class.standing.take() {
                self.delete(standing.url).await;
            }
        }
    }

    pub(super) fn end_subscriptions(&self) {
        self.subscriptions.is_ending.set(true);
        self.subscriptions.wake.notify_one();
    }

    /// True if both subscriptions stand.
    async fn renew(&self, may_be_reused: bool) -> bool {
        let subscriptions = &self.subscriptions;
        let (results, events) =
            tokio::join!(self.subscribe(Class::Results), self.subscribe(Class::RestartsAndFailures));
        let stand = results.is_some() && events.is_some();
        for (old, opened) in [results, events].into_iter().flatten().filter_map(|(old, opened)| Some((old?, opened))) {
            // An answer on a connection older than the old subscription shows that the AMF has not restarted since.
            let is_same_run = opened <= old.made && !may_be_reused;
            let is_random = old.url.path.rsplit('/').next().is_some_and(|id| id.len() >= RANDOM_ID);
            if !subscriptions.is_in_use(&old.url) && !((is_same_run || is_random) && self.delete(old.url).await) {
                subscriptions.has_leftover.set(true);
            }
        }
        stand
    }

    /// On success: the subscription that it replaces, and when the connection that brought the answer was opened.
    async fn subscribe(&self, class: Class) -> Option<(Option<Standing>, Instant)> {
        let (subscriptions, own) = (&self.subscriptions, &self.subscriptions.classes[class as usize]);
        let generation = own.generation.get() + 1;
        own.generation.set(generation);
        if own.standing.borrow().is_some() {
            subscriptions.overlap_until.set(Instant::now() + self.context.sbi.settings.timeout + OVERLAP);
        }
        let created = self.create(class, generation).await;
        self.set_health(created.as_ref().map_or_else(health, |_| Ok(())));
        match created {
            Ok((url, opened)) => {
                if own.gauge.get() == 0 {
                    info!(amf = &*self.name, class = class.name(), "subscribed");
                }
                own.gauge.set(1);
                own.last_fault.take();
                Some((own.standing.replace(Some(Standing { url, generation, made: Instant::now() })), opened))
            }
            Err(outcome) => {
                own.gauge.set(0);
                subscriptions.has_leftover.update(|it| it || matches!(outcome, Outcome::Unanswered(_)));
                let reason = outcome.to_string();
                if own.last_fault.replace(reason.clone()) != reason && self.is_up() {
                    warn!(amf = &*self.name, class = class.name(), reason, "cannot subscribe");
                }
                None
            }
        }
    }

    async fn create(&self, class: Class, generation: u64) -> Result<(Url, Instant), Outcome> {
        let context = &self.context;
        let callback = context.callback.join(&format!("/{}/{}/{generation}", self.id.0, class.name()));
        let call = Call::new(Method::POST)
            .with("application/json", Subscription::write(class, callback.to_string(), context.nf_id.clone()));
        let route = context.sbi.reroute(&self.transfer, self.root.join(SUBSCRIPTIONS_PATH))?;
        let answered = timeout(context.sbi.settings.timeout, self.call(&route, call)).await;
        let (answer, redirected) = answered.unwrap_or_else(|_| Err(Failure::Unanswered("no answer in time".into())))?;
        let route = redirected.map_or(route, |route| *route);
        let by_id = || member(&route.url, &from_json::<Created>(&answer.body).ok()?.id);
        let url = answer.status.is_success().then(|| route.location(&answer).or_else(by_id)).flatten();
        url.map(|url| (url, answer.opened)).ok_or_else(|| refusal(&answer))
    }

    /// True if it is gone.
    async fn delete(&self, url: Url) -> bool {
        let delete =
            async { self.call(&self.context.sbi.reroute(&self.transfer, url)?, Call::new(Method::DELETE)).await };
        let answer = timeout(self.context.sbi.settings.timeout, delete).await;
        let is_gone = matches!(answer, Ok(Ok((answer, _))) if matches!(answer.status.as_u16(), 200..300 | 404));
        if !is_gone {
            warn!(amf = &*self.name, "a subscription could not be deleted");
        }
        is_gone
    }

    /// Where a notification came from, by its callback path. `None` if no such path was ever given out.
    pub(super) fn source(&self, class: Class, generation: u64) -> Option<Source> {
        let latest = self.subscriptions.classes[class as usize].generation.get();
        let is_superseded = generation < latest;
        let may_repeat =
            self.subscriptions.has_leftover.get() || Instant::now() < self.subscriptions.overlap_until.get();
        let source =
            Source { amf: self.id, name: self.name.clone(), is_superseded, may_repeat: may_repeat || is_superseded };
        (1..=latest).contains(&generation).then_some(source)
    }

    /// Deletes the subscription that a notification came through, if a newer one stands.
    pub(super) fn delete_if_left_over(self: &Rc<Self>, class: Class, generation: u64, id: &str) {
        let subscriptions = &self.subscriptions;
        let is_old = subscriptions.classes[class as usize]
            .standing
            .borrow()
            .as_ref()
            .is_some_and(|it| generation < it.generation);
        let url = is_old.then(|| member(&self.root.join(SUBSCRIPTIONS_PATH), id)).flatten();
        if let Some(url) = url.filter(|url| !subscriptions.is_in_use(url) && !subscriptions.is_deleting.replace(true)) {
            let amf = self.clone();
            tokio::task::spawn_local(async move {
                amf.delete(url).await;
                amf.subscriptions.is_deleting.set(false);
            });
        }
    }
}

/// The URL of a subscription, from an id that an AMF has chosen.
fn member(collection: &Url, id: &str) -> Option<Url> {
    let segment = form_urlencoded::byte_serialize(id.as_bytes()).collect::<String>().replace('+', "%20");
    (!id.trim_matches('.').is_empty() && id.len() <= 256).then(|| collection.join(&format!("/{segment}")))
}
