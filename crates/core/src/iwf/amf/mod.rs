//! One AMF: where it is, whether it answers and serves PWS, and its subscriptions.

mod answers;
mod endpoints;
mod health;
mod leftovers;
mod subscriptions;

use std::rc::Rc;
use std::time::Duration;

pub use answers::Observed;
use endpoints::{Endpoint, Endpoints};
pub use health::Health;
use health::{Proof, Refusals, Sign};
pub use subscriptions::Settings as SubscriptionSettings;
use subscriptions::{Action, Subscriptions};
use uuid::Uuid;

use super::directory::{AmfRun, Description, Source};
use super::event::{AmfChange, Removal};
use super::io::{CallId, Output};
use super::outbox::Outbox;
use super::request::AdmittedRequest;
use crate::codec::namf::SUBSCRIPTIONS_PATH;
use crate::codec::namf::multipart::Body;
use crate::codec::namf::notify::{CallbackPath, Class, Subscription};
use crate::model::{AmfId, Call, ConnectionId, Method, Outcome, Peer, Time, Url, path_segment};

/// How long an endpoint may be silent while there is another to try.
const PATIENCE_WITH_CHOICE: Duration = Duration::from_millis(400);
/// However often connections are closed, they are opened ahead of need no oftener.
const CONNECT_EVERY: Duration = Duration::from_millis(200);

/// What all AMFs of one replica share.
pub struct Settings {
    /// The `nfId` of subscriptions.
    pub nf_id: Rc<str>,
    /// Ends in the secret. Each subscription adds a path of its own.
    pub callback: Url,
    pub subscriptions: SubscriptionSettings,
    /// It subscribes only if a probe gives no proof.
    pub is_check: bool,
    pub keep_silent_for: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Probe {
    Idle,
    Due,
    Asking(CallId),
}

/// How an AMF stands, for the status and for `check`.
pub struct AmfView<'a> {
    pub name: &'a str,
    pub url: &'a Url,
    pub source: Source,
    pub health: &'a Health,
    pub serves_pws: bool,
    pub refuses_transfers: bool,
    /// How its last transfer has failed, unless the request was at fault.
    pub failed_transfer: Option<&'a Outcome>,
    pub last_answer: Option<Time>,
    /// In the order of [`Class::BOTH`].
    pub subscriptions: [bool; 2],
    /// Why a probe, or else a subscription, has failed.
    pub refusal: Option<&'a Outcome>,
    /// Nothing more is to be learnt by waiting.
    pub is_settled: bool,
}

pub struct Amf {
    id: AmfId,
    name: Rc<str>,
    source: Source,
    /// Its NF instance ids, as far as they are known.
    ids: Vec<Uuid>,
    run: Option<AmfRun>,
    settings: Rc<Settings>,
    endpoints: Endpoints,
    /// The endpoint last told of.
    announced: Rc<Url>,
    health: Health,
    last_answer: Option<Time>,
    failed_transfer: Option<Outcome>,
    proof: Proof,
    refusals: Refusals,
    probe: Probe,
    probe_failure: Option<Outcome>,
    /// It took its last transfer although it answers probes with 403, so such an answer shows nothing.
    forbids_probes: bool,
    /// When a test last had the subscriptions renewed, as its probe showed nothing.
    proof_sought: Option<Time>,
    offers_subscriptions: bool,
    subscriptions: Subscriptions,
    /// Subscriptions that an SCP has made at another AMF, and that are to be deleted there.
    misplaced: Vec<(u64, Url)>,
    connected: Option<Time>,
    is_leaving: bool,
}

impl Amf {
    pub fn new(now: Time, id: AmfId, description: &Description, settings: Rc<Settings>, out: &mut Outbox) -> Self {
        let endpoints = Endpoints::new(&description.roots);
        let announced = endpoints.current().root.clone();
        out.tell_of_amf(&description.name, AmfChange::Added(announced.clone()));
        Self {
            id,
            name: description.name.clone(),
            source: description.source,
            ids: description.ids(),
            run: description.run.clone(),
            endpoints,
            announced,
            health: Health::Unknown,
            last_answer: None,
            failed_transfer: None,
            proof: Proof::Unknown,
            refusals: Refusals::default(),
            probe: if settings.is_check { Probe::Due } else { Probe::Idle },
            probe_failure: None,
            forbids_probes: false,
            proof_sought: None,
            offers_subscriptions: false,
            subscriptions: Subscriptions::new(
                settings.subscriptions,
                if settings.is_check { Time::NEVER } else { now },
            ),
            misplaced: Vec::new(),
            connected: None,
            is_leaving: false,
            settings,
        }
    }

    pub fn name(&self) -> &Rc<str> {
        &self.name
    }

    pub fn is_leaving(&self) -> bool {
        self.is_leaving
    }

    pub fn has_left(&self) -> bool {
        self.is_leaving && self.subscriptions.has_ended()
    }

    pub fn view(&self) -> AmfView<'_> {
        let subscription_failure = self.subscriptions.failure();
        let is_down = matches!(self.health, Health::Down { .. });
        let is_turned_away = self.probe_failure.is_some() && self.proof != Proof::Lacking;
        AmfView {
            name: &self.name,
            url: &self.endpoints.current().root,
            source: self.source,
            health: &self.health,
            serves_pws: self.serves_pws(),
            refuses_transfers: self.proof.is_refuted() || self.refusals.are_too_many(),
            failed_transfer: self.failed_transfer.as_ref(),
            last_answer: self.last_answer,
            subscriptions: Class::BOTH.map(|class| self.subscriptions.stands(class)),
            refusal: self.probe_failure.as_ref().or(subscription_failure),
            is_settled: self.proof.holds() || is_down || subscription_failure.is_some() || is_turned_away,
        }
    }

    /// Takes up a new description. True if requests now go to another address.
    pub fn describe(&mut self, now: Time, description: &Description, out: &mut Outbox) -> bool {
        if description.name != self.name {
            self.rename(description.name.clone(), out);
        }
        if matches!(description.source, Source::Unlisted(_)) && description.source != self.source {
            self.tell(AmfChange::Unlisted, out);
        }
        self.source = description.source;
        self.ids = description.ids();
        let before = self.endpoints.current().root.clone();
        if self.endpoints.set_roots(&description.roots) {
            out.push(Output::Disconnect(Peer::Amf(self.id)));
        }
        let has_moved = before != self.endpoints.current().root;
        let has_restarted = self.run.as_ref().zip(description.run.as_ref()).is_some_and(|(old, new)| old != new);
        self.run = description.run.clone();
        if has_moved || has_restarted {
            self.subscriptions.doubt(now);
            self.note_sign(Sign::Returned, out);
        }
        self.announce_endpoint(None, out);
        has_moved
    }

    /// To whoever reads the events, one AMF goes and another comes as it stands.
    fn rename(&mut self, name: Rc<str>, out: &mut Outbox) {
        self.tell(AmfChange::Removed(Removal::Replaced), out);
        self.name = name;
        self.tell(AmfChange::Added(self.announced.clone()), out);
        if self.health == Health::Up {
            self.tell(AmfChange::Up, out);
        }
        if self.serves_pws() {
            self.tell(AmfChange::ServesPws(true), out);
        }
        for class in Class::BOTH.into_iter().filter(|&class| self.subscriptions.stands(class)) {
            let step = super::event::SubscriptionStep::Stands { generation: 0, is_renewal: true };
            self.tell(AmfChange::Subscription { class, step }, out);
        }
    }

    /// It is no longer served, and its subscriptions are deleted. With `removal` nothing more is told of it.
    pub fn leave(&mut self, now: Time, removal: Option<Removal>, out: &mut Outbox) {
        if let Some(removal) = removal {
            self.tell(AmfChange::Removed(removal), out);
        }
        self.is_leaving = true;
        self.subscriptions.end(now);
    }

    /// When and why an AMF that the NRF no longer lists is given up.
    pub fn given_up(&self) -> Option<(Time, Removal)> {
        let Source::Unlisted(unlisted) = self.source else { return None };
        match self.health {
            _ if self.is_leaving => None,
            Health::Down { since, .. } => Some((since.max(unlisted) + self.settings.keep_silent_for, Removal::Silent)),
            Health::Up if self.proof == Proof::Lacking || self.proof.is_refuted() => Some((unlisted, Removal::NoPws)),
            Health::Up | Health::Unknown => None,
        }
    }

    pub fn next_timer(&self) -> Time {
        let given_up = self.given_up().map_or(Time::NEVER, |(at, _)| at);
        let check = if self.is_leaving { Time::NEVER } else { self.endpoints.next_timer() };
        self.subscriptions.next_timer().min(check).min(given_up).min(self.hung_at())
    }

    /// When [`Self::take_hung_endpoint`] is due. Each transfer may bring that forward.
    pub fn hung_at(&self) -> Time {
        self.endpoints.hung_at(self.settings.subscriptions.timeout)
    }

    /// An endpoint whose transfers should go to another as well.
    pub fn take_hung_endpoint(&mut self, now: Time) -> Option<&Endpoint> {
        self.endpoints.take_hung(now, self.settings.subscriptions.timeout)
    }

    /// The next call that it needs to make by itself. `numbers` is the last number that any such call was given.
    pub fn poll(&mut self, now: Time, numbers: &mut u64, out: &mut Outbox) -> Option<(CallId, Call)> {
        if let Some((generation, url)) = self.misplaced.pop() {
            return Some((CallId::Unsubscribe { generation }, self.unhurried_call(Method::DELETE, url)));
        }
        while let Some(action) = self.subscriptions.poll(now, numbers) {
            match action {
                Action::Tell(class, step) => self.tell(AmfChange::Subscription { class, step }, out),
                Action::Subscribe { class, generation } => {
                    let callback =
                        self.settings.callback.join(&CallbackPath { amf: self.id, class, generation }.to_string());
                    let body = Subscription::write(class, callback.to_string(), self.settings.nf_id.to_string());
                    let call =
                        self.unhurried_call(Method::POST, self.endpoints.current().root.join(SUBSCRIPTIONS_PATH));
                    return Some((CallId::Subscribe { class, generation }, call.with("application/json", body)));
                }
                Action::Unsubscribe(held) => {
                    let root = &self.endpoints.current().root;
                    let location = held.location.filter(|(through, _)| through == root).map(|(_, url)| url);
                    let url = location.unwrap_or_else(|| member(root, &held.id));
                    return Some((
                        CallId::Unsubscribe { generation: held.generation },
                        self.unhurried_call(Method::DELETE, url),
                    ));
                }
            }
        }
        let id = CallId::Probe(*numbers + 1);
        let root = match self.probe {
            _ if self.is_leaving => return None,
            Probe::Due => {
                self.probe = Probe::Asking(id);
                self.endpoints.current().root.clone()
            }
            Probe::Idle | Probe::Asking(_) => self.endpoints.take_check(now)?,
        };
        *numbers += 1;
        Some((id, self.probe_call(&root)))
    }

    /// One attempt at a transfer. Without a body it is a test, and so a probe.
    pub fn transfer(&mut self, now: Time, request: &AdmittedRequest, body: Option<Body>) -> Call {
        self.endpoints.note_transfer(now);
        let endpoint = self.endpoints.current();
        let lane = request.priority.lane();
        let Some(Body { content_type, octets }) = body else { return Call { lane, ..self.probe_call(&endpoint.root) } };
        let call = self.call(Method::POST, endpoint.transfer.clone());
        let is_reload = request.priority.is_reload();
        Call { body: Some((content_type, octets)), priority: request.message_priority(), lane, is_reload, ..call }
    }

    /// A transfer of the roll call, which yields to all else.
    pub fn roll_call(&self, Body { content_type, octets }: Body) -> Call {
        const LOWEST_PRIORITY: u8 = 31;
        let call = self.call(Method::POST, self.endpoints.current().transfer.clone());
        Call { body: Some((content_type, octets)), priority: LOWEST_PRIORITY, lane: crate::model::Lane::Bulk, ..call }
    }

    /// Deletes a subscription that cannot exist. That can cause no broadcast.
    fn probe_call(&self, root: &Url) -> Call {
        self.call(Method::DELETE, member(root, &format!("probe-{}", self.settings.nf_id)))
    }

    fn call(&self, method: Method, url: impl Into<Rc<Url>>) -> Call {
        let usual = self.settings.subscriptions.timeout / 3;
        let patience = if self.endpoints.has_choice() { usual.min(PATIENCE_WITH_CHOICE) } else { usual };
        Call::new(Peer::Amf(self.id), method, url, patience)
    }

    /// A busy AMF may read nothing for a while. To take that for silence would only make more subscriptions.
    fn unhurried_call(&self, method: Method, url: Url) -> Call {
        let call = self.call(method, url);
        if self.endpoints.has_choice() { call } else { Call { patience: self.settings.subscriptions.timeout, ..call } }
    }

    /// To connect again at once tells a restart from a connection that was closed for idleness.
    pub fn connection_closed(&mut self, now: Time, connection: ConnectionId, out: &mut Outbox) {
        if self.subscriptions.connection_closed(now, connection) && !self.is_leaving {
            self.connect(now, out);
        }
    }

    fn connect(&mut self, now: Time, out: &mut Outbox) {
        if self.connected.is_none_or(|last| last + CONNECT_EVERY <= now) {
            self.connected = Some(now);
            out.push(Output::Connect(Peer::Amf(self.id), self.endpoints.current().transfer.clone()));
        }
    }

    /// A notification has come by `path`, and calls its subscription `id`. True if there is now something to do.
    pub fn notified(&mut self, now: Time, path: CallbackPath, id: &str) -> bool {
        self.subscriptions.notified(now, path.class, path.generation, path_segment(id))
    }

    pub fn may_repeat(&self, now: Time, path: CallbackPath) -> bool {
        self.subscriptions.may_repeat(now, path.class, path.generation)
    }

    fn serves_pws(&self) -> bool {
        self.proof.holds() && !self.refusals.are_too_many()
    }

    fn note_sign(&mut self, sign: Sign, out: &mut Outbox) {
        let served = self.serves_pws();
        self.proof = self.proof.after(sign);
        if matches!(sign, Sign::TransferAccepted | Sign::Returned) {
            self.refusals = Refusals::default();
        }
        if self.serves_pws() != served {
            self.tell(AmfChange::ServesPws(!served), out);
        }
    }

    fn announce_endpoint(&mut self, failure: Option<&Outcome>, out: &mut Outbox) {
        let current = &self.endpoints.current().root;
        if *current != self.announced && !self.endpoints.are_all_down() && !self.endpoints.is_current_busy() {
            self.announced = current.clone();
            self.tell(AmfChange::Endpoint { url: self.announced.clone(), failure: failure.cloned() }, out);
        }
    }

    /// Another AMF may have the name of one that is leaving.
    fn tell(&self, change: AmfChange, out: &mut Outbox) {
        use super::event::SubscriptionStep::{Deleted, Deleting, Left, NotDeleted};
        let is_farewell = matches!(
            change,
            AmfChange::Subscription { step: Left { .. } | Deleting { .. } | Deleted { .. } | NotDeleted { .. }, .. }
        );
        if !self.is_leaving || is_farewell {
            out.tell_of_amf(&self.name, change);
        }
    }
}

fn member(root: &Url, id: &str) -> Url {
    root.join(&format!("{SUBSCRIPTIONS_PATH}/{id}"))
}
