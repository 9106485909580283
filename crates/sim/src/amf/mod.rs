//! A simulated AMF: Namf_Communication's non-UE N2 messages, in front of a simulated RAN.

mod behaviour;
pub mod command;
mod n2;
mod network;
mod tap;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use behaviour::Behaviour;
use bytes::Bytes;
use hyper::body::Incoming;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue, LOCATION, WWW_AUTHENTICATE};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
pub use network::Network;
use serde_json::{Value, json};
pub use tap::{Conduct, Tap};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tracing::{info, warn};

use super::Client;
use super::ran::Served;
use super::token::TokenKey;
use crate::codec::namf::identity::{PlmnId, Tai};
use crate::codec::namf::multipart::Body;
use crate::codec::namf::notify::{Class, Notification, Subscription};
use crate::codec::namf::transfer::{self, Acceptance};
use crate::codec::namf::{SUBSCRIPTIONS_PATH, TRANSFER_PATH, from_json};
use crate::codec::ngap;
use crate::http::server::{BodyReader, Response, Server, empty, header, problem, respond};
use crate::http::{Origin, Url};
use crate::model::Plmn;

/// Region 1, set 1 and pointer 0.
const AMF_ID: u32 = 0x01_0040;
const TEST_NETWORK: Plmn = Plmn([0x00, 0xf1, 0x10]);
/// Beyond this many the oldest subscription is forgotten.
const MAX_SUBSCRIPTIONS: usize = 256;
const MAX_UNSENT: usize = 1 << 18;
const NOTIFICATIONS_AT_ONCE: usize = 32;

type Watcher = Box<dyn Fn(&Notification)>;

pub struct Amf {
    pub network: Rc<Network>,
    pub served: Served,
    /// With a key, every request needs a token.
    key: Option<Rc<TokenKey>>,
    /// Ids count from 1 at each start, as some real AMFs' do.
    pub subscriptions: RefCell<BTreeMap<u64, (Subscription, Url)>>,
    last_id: Cell<u64>,
    unsent: mpsc::Sender<(Url, Body)>,
    bodies: BodyReader,
    n2: n2::Nodes,
    behaviour: Cell<Behaviour>,
    pub tap: Tap,
    /// Told of each notification that has a subscriber.
    pub watcher: RefCell<Option<Watcher>>,
}

impl Amf {
    /// The AMF, and the work of serving it. When that is dropped, the AMF is gone as in a crash.
    pub fn new(
        network: &Rc<Network>,
        served: Served,
        key: Option<Rc<TokenKey>>,
        server: Server,
        client: Client,
    ) -> (Rc<Self>, impl Future<Output = ()> + use<>) {
        let (unsent, queue) = mpsc::channel(MAX_UNSENT);
        let (subscriptions, last_id, n2, behaviour, tap, watcher) = Default::default();
        let (network, bodies) = (network.clone(), BodyReader::new(16 << 20, 256 << 20));
        let amf =
            Rc::new(Self { network, served, key, subscriptions, last_id, unsent, bodies, n2, behaviour, tap, watcher });
        amf.network.amfs.borrow_mut().push(Rc::downgrade(&amf));
        let handler = amf.clone();
        let serve = server.serve(async move |request| handler.handle(request).await);
        (amf, async { tokio::join!(serve, send_notifications(queue, Rc::new(client))).0 })
    }

    async fn handle(&self, request: Request<Incoming>) -> Response {
        let (head, body) = request.into_parts();
        let body = match self.bodies.read(body).await {
            Ok(body) => body,
            Err(error) => return problem(StatusCode::PAYLOAD_TOO_LARGE, "PAYLOAD_TOO_LARGE", &error.to_string()),
        };
        let path = head.uri.path();
        let behaviour = if path.starts_with("/sim/") { Behaviour::Normal } else { self.behaviour.get() };
        match behaviour.meet(path == TRANSFER_PATH).await {
            Some(answer) => answer,
            None => self.tap.pass(&head, &body, || self.serve(&head, &body)).await,
        }
    }

    /// `PUT /sim/behaviour`.
    fn behave(&self, body: &[u8]) -> Response {
        match serde_json::from_slice(body) {
            Ok(behaviour) => {
                info!(?behaviour, "the AMF changes its behaviour");
                self.behaviour.set(behaviour);
                Response::default()
            }
            Err(error) => problem(StatusCode::BAD_REQUEST, "INVALID_MSG_FORMAT", &error.to_string()),
        }
    }

    fn serve(&self, head: &Parts, body: &Bytes) -> Response {
        let path = head.uri.path();
        if (&head.method, path) == (&Method::PUT, "/sim/behaviour") {
            return self.behave(body);
        }
        if let Some(command) = path.strip_prefix("/sim/") {
            return self.network.command(&head.method, command, head.uri.query().unwrap_or_default());
        }
        if self.key.as_ref().is_some_and(|key| !key.allows(header(&head.headers, AUTHORIZATION))) {
            let mut refusal =
                problem(StatusCode::UNAUTHORIZED, "ACCESS_TOKEN_INVALID", "a valid token for namf-comm is needed");
            refusal.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer error=\"invalid_token\""));
            return refusal;
        }
        let member = path.strip_prefix(SUBSCRIPTIONS_PATH).and_then(|rest| rest.strip_prefix('/')?.parse().ok());
        let served = match (head.method.as_str(), path, member) {
            ("POST", TRANSFER_PATH, _) => self.transfer(header(&head.headers, CONTENT_TYPE), body),
            ("POST", SUBSCRIPTIONS_PATH, _) => self.subscribe(body),
            ("DELETE", _, Some(id)) if self.subscriptions.borrow_mut().remove(&id).is_some() => {
                Ok(empty(StatusCode::NO_CONTENT))
            }
            _ => Ok(problem(StatusCode::NOT_FOUND, "SUBSCRIPTION_NOT_FOUND", "there is no such resource")),
        };
        served.unwrap_or_else(|reason| {
            warn!(reason, "a request is refused");
            problem(StatusCode::BAD_REQUEST, "INVALID_MSG_FORMAT", &reason)
        })
    }

    fn subscribe(&self, body: &[u8]) -> Result<Response, String> {
        let subscription: Subscription = from_json(body).map_err(|error| error.to_string())?;
        let (callback, id) = (subscription.callback.parse()?, self.last_id.get() + 1);
        self.last_id.set(id);
        let mut subscriptions = self.subscriptions.borrow_mut();
        subscriptions.insert(id, (subscription, callback));
        if subscriptions.len() > MAX_SUBSCRIPTIONS {
            subscriptions.pop_first();
        }
        let mut created = respond(
            StatusCode::CREATED,
            "application/json",
            json!({ "n2NotifySubscriptionId": id.to_string() }).to_string(),
        );
        created
            .headers_mut()
            .extend(format!("{SUBSCRIPTIONS_PATH}/{id}").try_into().map(|location| (LOCATION, location)));
        Ok(created)
    }

    fn transfer(&self, content_type: &str, body: &[u8]) -> Result<Response, String> {
        let request = transfer::read_request(content_type, body).map_err(|error| error.to_string())?;
        let (id, procedure, options) = (request.id, request.operation.procedure(), &request.options);
        let mut acceptance = Acceptance::default();
        let ngap = (!self.n2.is_empty()).then(|| transfer::ngap_of_request(content_type, body));
        let ngap = ngap.transpose().map_err(|error| error.to_string())?;
        let tais_on_n2 = self.n2.tais();
        for target in &request.targets {
            let delivered = self.network.ran.borrow_mut().transfer(
                self.network.now(),
                &self.served,
                id,
                &request.operation,
                target,
            );
            let nodes = delivered.answers.len() + ngap.as_ref().map_or(0, |ngap| self.n2.relay(&request, target, ngap));
            info!(procedure = procedure.name(), message_id = id.message, serial = id.serial, area = %target, nodes, "transfer");
            acceptance.unknown_tais = delivered.unknown_tais;
            acceptance.unknown_tais.retain(|tai| !tais_on_n2.contains(tai));
            for answer in delivered.answers.into_iter().filter(|_| options.send_ran_response) {
                let empty_nodes = answer.report.is_none().then_some(answer.node).into_iter().collect();
                let message = ngap::Message::Response { procedure, id, report: answer.report };
                self.notify(&Notification::new(message, empty_nodes), options.nf_id.as_deref());
            }
        }
        acceptance.subscription_missing =
            options.send_ran_response && self.subscribers(Class::Results, options.nf_id.as_deref()).is_empty();
        Ok(respond(StatusCode::OK, "application/json", acceptance.write(&request)))
    }

    fn subscribers(&self, class: Class, nf_id: Option<&str>) -> Vec<(u64, Url)> {
        let is_meant = |it: &Subscription| {
            it.class == class && nf_id.is_none_or(|id| it.nf_id.as_deref().is_none_or(|own| own == id))
        };
        self.subscriptions
            .borrow()
            .iter()
            .filter(|(_, it)| is_meant(&it.0))
            .map(|(id, it)| (*id, it.1.clone()))
            .collect()
    }

    /// To every subscriber of its class, or only to those of one NF instance. It is never retried.
    pub fn notify(&self, notification: &Notification, nf_id: Option<&str>) {
        for (id, callback) in self.subscribers(notification.class(), nf_id) {
            self.watcher.borrow().iter().for_each(|watcher| watcher(notification));
            if self.unsent.try_send((callback, notification.write(&id.to_string()))).is_err() {
                warn!("a notification is dropped, as too many wait");
            }
        }
    }

    /// Its NFProfile, for an NRF.
    pub fn profile(&self, nf_id: uuid::Uuid, origin: &Origin) -> Value {
        let mut tais = self.n2.tais();
        tais.extend(self.network.ran.borrow().tais(&self.served));
        let plmn = tais.first().map_or(TEST_NETWORK, |tai| tai.plmn());
        let guamis = [json!({ "plmnId": PlmnId::from(plmn), "amfId": format!("{AMF_ID:06x}") })];
        let tais: Vec<_> = tais.into_iter().map(Tai::from).collect();
        let mut profile = json!({
            "nfInstanceId": nf_id,
            "nfType": "AMF",
            "nfStatus": "REGISTERED",
            "amfInfo": { "amfSetId": "001", "amfRegionId": "01", "guamiList": guamis },
            "nfServiceList": { "1": {
                "serviceInstanceId": "1",
                "serviceName": "namf-comm",
                "versions": [{ "apiVersionInUri": "v1", "apiFullVersion": "1.3.0" }],
                "scheme": origin.scheme(),
                "nfServiceStatus": "REGISTERED",
                "ipEndPoints": [{ "port": origin.port }],
            } },
        });
        if !tais.is_empty() {
            profile["amfInfo"]["taiList"] = json!(tais);
        }
        match origin.host.parse() {
            Ok(std::net::IpAddr::V4(_)) => profile["ipv4Addresses"] = json!([origin.host]),
            Ok(std::net::IpAddr::V6(_)) => profile["ipv6Addresses"] = json!([origin.host]),
            Err(_) => profile["fqdn"] = json!(origin.host),
        }
        profile
    }
}

async fn send_notifications(mut queue: mpsc::Receiver<(Url, Body)>, client: Rc<Client>) {
    let mut sending = JoinSet::new();
    while let Some((callback, body)) = queue.recv().await {
        if sending.len() >= NOTIFICATIONS_AT_ONCE {
            sending.join_next().await;
        }
        let client = client.clone();
        sending.spawn_local(async move {
            let answer = client.send(Method::POST, &callback, Some((&body.content_type, body.octets))).await;
            let status = answer.map(|answer| answer.status);
            if status != Ok(StatusCode::NO_CONTENT) {
                warn!(to = %callback.origin, outcome = ?status, "a notification was not taken");
            }
        });
    }
}
