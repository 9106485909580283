//! The real gateway in this process, between simulated peers on loopback.

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use hyper::header::CONTENT_TYPE;
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use pws_iwf::internals::codec::namf::notify::{Class, Notification};
use pws_iwf::internals::codec::namf::transfer;
use pws_iwf::internals::codec::ngap;
use pws_iwf::internals::codec::sbcap::{Indication, Message, Request, Response};
use pws_iwf::internals::config::{Config, Loaded};
use pws_iwf::internals::gateway::Gateway;
use pws_iwf::internals::http::server::{Server, header, respond};
use pws_iwf::internals::http::tls::{Files, Tls};
use pws_iwf::internals::http::{Origin, Url};
use pws_iwf::internals::model::{CellEvent, Cells};
use pws_iwf::internals::sctp::{Endpoint, Transport};
use pws_iwf::internals::sim::amf::{Amf, Conduct, Network, Tap};
use pws_iwf::internals::sim::nrf::Nrf;
use pws_iwf::internals::sim::ran::{Layout, Served};
use pws_iwf::internals::sim::token::TokenKey;
use pws_iwf::internals::sim::{Client, cbc};
use pws_iwf::internals::telemetry::Metrics;
use serde_json::Value;
use tokio::task::JoinSet;

use super::{list, parse, pause, until};

pub fn any_port() -> SocketAddr {
    parse("127.0.0.1:0")
}

pub fn client(files: &Files) -> Client {
    Client::new(Tls::load(files, Rc::default()).unwrap())
}

pub async fn get(address: SocketAddr, path: &str) -> (u16, String) {
    let answer =
        client(&Files::default()).send(Method::GET, &Origin::of(address, false).url().join(path), None).await.unwrap();
    (answer.status.as_u16(), String::from_utf8(answer.body.into()).unwrap())
}

/// The sum of the series that begin like `series`, which lacks the common prefix.
pub fn sum(metrics: &str, series: &str) -> f64 {
    let lines =
        metrics.lines().filter(|line| line.strip_prefix("pws_iwf_").is_some_and(|line| line.starts_with(series)));
    lines.map(|line| parse::<f64>(line.rsplit(' ').next().unwrap())).sum()
}

pub fn answer(status: u16, headers: &[(&'static str, &str)], body: &str) -> Conduct {
    let mut response = respond(StatusCode::from_u16(status).unwrap(), "application/json", body.to_owned());
    response
        .headers_mut()
        .extend(headers.iter().map(|(name, value)| (parse::<hyper::header::HeaderName>(name), parse(value))));
    Conduct { answer: Some(response), ..Conduct::default() }
}

pub fn after(millis: u64) -> Conduct {
    Conduct { delay: Duration::from_millis(millis), ..Conduct::default() }
}

pub fn restart_of(gnb: u64) -> Notification {
    let (node, cells) = (parse(&format!("gnb:001-01-{gnb}/24")), Cells::Nr(list([gnb << 12])));
    Notification::new(ngap::Message::Restart(CellEvent { node, cells, tais: list([1]), eais: Vec::new() }), Vec::new())
}

type Script = Box<dyn Fn(&Parts, &Bytes) -> Conduct>;

/// A simulated server that records its requests. Dropping it is a crash.
pub struct Recorded<T> {
    pub peer: Rc<T>,
    pub address: SocketAddr,
    pub url: Url,
    pub seen: Rc<RefCell<Vec<(Parts, Bytes)>>>,
    script: Rc<RefCell<Option<Script>>>,
    task: JoinSet<()>,
}

pub type TestAmf = Recorded<Amf>;
pub type TestNrf = Recorded<Nrf>;

async fn bind(address: SocketAddr, files: &Files) -> (Server, SocketAddr, Url) {
    let mut server = Server::bind(address, 256).await.unwrap();
    server.tls = files.cert.as_ref().map(|_| Tls::load(files, Rc::default()).unwrap());
    let (address, url) = (server.address, Origin::of(server.address, server.tls.is_some()).url());
    (server, address, url)
}

impl<T> Recorded<T> {
    fn new(
        peer: Rc<T>,
        tap: fn(&T) -> &Tap,
        address: SocketAddr,
        url: Url,
        work: impl Future<Output = ()> + 'static,
    ) -> Self {
        let mut own = Self { peer, address, url, seen: Rc::default(), script: Rc::default(), task: JoinSet::new() };
        let (seen, script) = (own.seen.clone(), own.script.clone());
        tap(&own.peer).set(move |head, body| {
            seen.borrow_mut().push((head.clone(), body.clone()));
            script.borrow().as_ref().map(|script| script(head, body)).unwrap_or_default()
        });
        own.task.spawn_local(work);
        own
    }

    pub fn on_request(&self, script: impl Fn(&Parts, &Bytes) -> Conduct + 'static) {
        self.script.replace(Some(Box::new(script)));
    }

    pub fn count(&self, method: Method) -> usize {
        self.seen.borrow().iter().filter(|(head, _)| head.method == method).count()
    }

    /// Gives its address, which is free again.
    pub async fn crash(mut self) -> SocketAddr {
        self.task.shutdown().await;
        pause(20).await;
        self.address
    }
}

fn read_transfer(head: &Parts, body: &[u8]) -> Option<transfer::Request> {
    transfer::read_request(header(&head.headers, CONTENT_TYPE), body).ok()
}

impl TestAmf {
    pub async fn new_with(
        network: &Rc<Network>,
        address: SocketAddr,
        served: Served,
        key: Option<Rc<TokenKey>>,
        files: &Files,
    ) -> Self {
        let (server, address, url) = bind(address, files).await;
        let (amf, work) = Amf::new(network, served, key, server, client(files));
        Self::new(amf, |amf| &amf.tap, address, url, work)
    }

    pub async fn at(network: &Rc<Network>, address: SocketAddr) -> Self {
        Self::new_with(network, address, Served::All, None, &Files::default()).await
    }

    pub async fn alone() -> Self {
        Self::at(&Network::new(Layout::default()), any_port()).await
    }

    /// The script is also told how many transfers came before.
    pub fn on_transfer(&self, script: impl Fn(&transfer::Request, usize) -> Conduct + 'static) {
        let count = std::cell::Cell::new(0);
        self.on_request(move |head, body| {
            read_transfer(head, body).map(|it| script(&it, count.replace(count.get() + 1))).unwrap_or_default()
        });
    }

    pub fn transfers(&self) -> Vec<transfer::Request> {
        self.seen.borrow().iter().filter_map(|(head, body)| read_transfer(head, body)).collect()
    }

    pub fn subscriptions(&self) -> usize {
        self.peer.subscriptions.borrow().len()
    }

    pub fn callback(&self, class: Class) -> Url {
        self.peer.subscriptions.borrow().values().rfind(|it| it.0.class == class).unwrap().1.clone()
    }

    /// Posts to the latest subscription, and gives the status.
    pub async fn post(&self, notification: &Notification) -> u16 {
        let body = notification.write("1");
        self.post_raw(&self.callback(notification.class()), &body.content_type, body.octets).await
    }

    pub async fn post_raw(&self, url: &Url, content_type: &str, body: Bytes) -> u16 {
        client(&Files::default()).send(Method::POST, url, Some((content_type, body))).await.unwrap().status.as_u16()
    }

    pub fn entry(&self, name: &str) -> String {
        format!("[[amf]]\nname = \"{name}\"\nurl = \"{}\"\n", self.url)
    }

    /// The settings that reach it directly, and those that take it for an SCP with an AMF behind it.
    pub fn ways(&self) -> [String; 2] {
        let behind = format!("{}://amf.invalid", self.url.origin.scheme());
        [self.entry("a"), format!("n50.scp = '{}'\n[[amf]]\nname = 'a'\nurl = '{behind}'\n", self.url)]
    }

    /// The number of cells that broadcast anything.
    pub fn cells_on_air(&self) -> usize {
        let network = &self.peer.network;
        network.ran.borrow().on_air(network.now()).filter(|cell| !cell.broadcasts.is_empty()).count()
    }
}

impl TestNrf {
    pub async fn start(address: SocketAddr, files: &Files) -> Self {
        let (server, address, url) = bind(address, files).await;
        let nrf = Rc::new(Nrf::new(Rc::new(TokenKey::new("first")), Duration::from_secs(1), Duration::from_secs(600)));
        let handler = nrf.clone();
        Self::new(nrf, |nrf| &nrf.tap, address, url, server.serve(async move |request| handler.handle(request).await))
    }

    /// Lists an AMF for good, under the id that ends in `number`.
    pub fn list(&self, number: u128, amf: &TestAmf) -> String {
        let (id, never) = (uuid::Uuid::from_u128(number), std::time::Instant::now() + Duration::from_secs(3600));
        self.peer.instances.borrow_mut().insert(id.to_string(), (amf.peer.profile(id, &amf.url.origin), never));
        id.to_string()
    }

    pub fn has_gateway(&self) -> bool {
        self.peer.instances.borrow().values().any(|it| it.0["nfType"] == "CBCF")
    }
}

pub struct Cbc(pub cbc::Cbc);

impl Cbc {
    pub async fn connect(transport: Transport, iwf: SocketAddr, own: &str) -> Result<Self, String> {
        cbc::Cbc::connect(&Endpoint::new(transport, iwf), &[parse(own)]).await.map(Self)
    }

    pub async fn send(&self, request: &Request) {
        self.0.send(&request.encode()).await.unwrap();
    }

    pub async fn receive(&self) -> Message {
        self.0.receive().await.unwrap()
    }

    pub async fn response(&self) -> Response {
        match self.receive().await {
            Message::Response(response) => response,
            other => panic!("expected a Response, got {other:?}"),
        }
    }

    /// The cause in the Response.
    pub async fn ask(&self, request: &Request) -> u8 {
        self.send(request).await;
        let response = self.response().await;
        assert_eq!((response.procedure, response.id), (request.operation.procedure(), request.id));
        response.cause.0
    }

    /// The gNB id in the next message, which must be a PWS Restart Indication.
    pub async fn restarted(&self) -> u32 {
        match self.receive().await {
            Message::Indication(Indication::Restart(restart)) => restart.gnb.unwrap().id(),
            other => panic!("expected a restart, got {other:?}"),
        }
    }

    pub async fn is_silent(&self) -> bool {
        tokio::time::timeout(Duration::from_millis(300), self.0.receive()).await.is_err()
    }
}

pub struct Rig {
    pub gateway: Gateway,
    pub amfs: Vec<TestAmf>,
    metrics: Rc<Metrics>,
    transport: Transport,
}

/// Every port is a free one, and the transport is UDP unless the settings name one.
pub fn loaded(settings: &str) -> Loaded {
    let mut config = Config::from_toml(settings).unwrap();
    if !settings.contains("sbc.transport") {
        (config.sbc.transport, config.sbc.port) = (Transport::Udp, 0);
    }
    (config.n50.listen, config.admin.listen) = (any_port(), any_port());
    Loaded::new(config).unwrap()
}

pub fn entries(amfs: &[TestAmf]) -> String {
    amfs.iter().enumerate().map(|(index, amf)| amf.entry(&format!("amf-{index}"))).collect()
}

pub async fn sharing_amfs(count: usize) -> Vec<TestAmf> {
    let (network, mut amfs) = (Network::new(Layout::default()), Vec::new());
    for _ in 0..count {
        amfs.push(TestAmf::at(&network, any_port()).await);
    }
    amfs
}

impl Rig {
    /// With exactly these settings. It may not be ready yet.
    pub async fn bare(settings: &str) -> Self {
        let (loaded, metrics) = (loaded(settings), Rc::<Metrics>::default());
        let transport = loaded.config.sbc.transport;
        Self { gateway: Gateway::start(loaded, metrics.clone()).await.unwrap(), amfs: Vec::new(), metrics, transport }
    }

    /// Ready, with so many AMFs that share one RAN.
    pub async fn new(amfs: usize, settings: &str) -> Self {
        let amfs = sharing_amfs(amfs).await;
        let rig = Self { amfs: Vec::new(), ..Self::bare(&format!("{settings}\n{}", entries(&amfs))).await };
        rig.subscribed().await;
        Self { amfs, ..rig }
    }

    pub async fn subscribed(&self) {
        until("the subscriptions", || self.gateway.is_subscribed()).await;
    }

    pub fn metric(&self, series: &str) -> f64 {
        sum(&self.metrics.render(), series)
    }

    pub fn dropped(&self, reason: &str) -> f64 {
        self.metric(&format!("dropped_total{{reason=\"{reason}\""))
    }

    pub async fn reaches(&self, series: &str, value: u32) {
        until(&format!("{series} to be {value}"), || self.metric(series) == f64::from(value)).await;
    }

    pub async fn cbc_from(&self, own: &str) -> Cbc {
        let before = self.metric("cbc_associations");
        let cbc = Cbc::connect(self.transport, self.gateway.sbc_address, own).await.unwrap();
        until("the association", || self.metric("cbc_associations") > before).await;
        cbc
    }

    pub async fn cbc(&self) -> Cbc {
        self.cbc_from("127.0.0.1:0").await
    }

    pub async fn status(&self) -> Value {
        serde_json::from_str(&get(self.gateway.admin_address, "/status").await.1).unwrap()
    }
}
