//! Peers that do as little as they can, so that they are not what is measured.

use std::cell::Cell;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::time::{Duration, Instant};

use http_body_util::BodyExt;
use hyper::StatusCode;
use memchr::memmem;
use pws_iwf::internals::codec::namf::TRANSFER_PATH;
use pws_iwf::internals::codec::sbcap::Message;
use pws_iwf::internals::http::server::{Server, respond};
use pws_iwf::internals::http::tls::{Files, Tls};
use pws_iwf::internals::model::{Cause, WarningId};
use pws_iwf::internals::sim::Client;
use pws_iwf::internals::sim::amf::{Amf, Network};
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::ran::Served;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::sleep;

pub const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
const ACCEPTANCE: &str = r#"{"result":"N2_INFO_TRANSFER_INITIATED","pwsRspData":{"ngapMessageType":51,"messageIdentifier":40960,"serialNumber":0}}"#;

/// Accepts every transfer without decoding it. One that names a node takes `delay`.
pub async fn bare_amf(delay: Rc<Cell<Duration>>) -> SocketAddr {
    let is_late = |body: &[u8], delay: Duration| !delay.is_zero() && memmem::find(body, b"globalRanNodeList").is_some();
    amf_that(move |body| if is_late(body, delay.get()) { delay.get() } else { Duration::ZERO }).await
}

/// Accepts each transfer after the time that `delay` gives for its body.
pub async fn amf_that(delay: impl Fn(&[u8]) -> Duration + 'static) -> SocketAddr {
    let server = Server::bind(ANY_PORT, 256).await.unwrap();
    let address = server.address;
    spawn_local(server.serve(async move |request| {
        let (head, body) = request.into_parts();
        let body = body.collect().await.map(|body| body.to_bytes()).unwrap_or_default();
        if head.uri.path() != TRANSFER_PATH {
            return respond(StatusCode::CREATED, "application/json", r#"{"n2NotifySubscriptionId":"1"}"#);
        }
        let delay = delay(&body);
        drop(body);
        if !delay.is_zero() {
            sleep(delay).await;
        }
        respond(StatusCode::OK, "application/json", ACCEPTANCE)
    }));
    address
}

/// A simulated AMF in front of a simulated RAN.
pub struct FullAmf {
    pub amf: Rc<Amf>,
    pub address: SocketAddr,
    work: JoinHandle<()>,
}

impl FullAmf {
    pub async fn start(network: &Rc<Network>, served: Served) -> Self {
        let server = Server::bind(ANY_PORT, 256).await.unwrap();
        let address = server.address;
        let client = Client::new(Tls::load(&Files::default(), Rc::default()).unwrap());
        let (amf, work) = Amf::new(network, served, None, server, client);
        Self { amf, address, work: spawn_local(work) }
    }

    /// Returns when the gateway has subscribed to both classes.
    pub async fn subscribed(&self) {
        while self.amf.subscriptions.borrow().len() < 2 {
            sleep(Duration::from_millis(20)).await;
        }
    }

    /// Its connections close, and it takes no more.
    pub fn crash(&self) {
        self.work.abort();
    }
}

impl Drop for FullAmf {
    fn drop(&mut self) {
        self.crash();
    }
}

/// Returns when the gateway has read all that was sent so far. Gives the Responses that came meanwhile.
pub async fn all_read(cbc: &Cbc) -> usize {
    // What cannot be decoded is answered as soon as it is read.
    cbc.send(&[0xff]).await.unwrap();
    let mut responses = 0;
    while let Message::Response(response) = cbc.receive().await.unwrap() {
        assert_eq!(response.cause, Cause::ACCEPTED);
        responses += 1;
    }
    responses
}

/// The warning of the next Response, which must be an acceptance.
pub async fn accepted(cbc: &Cbc) -> WarningId {
    match cbc.receive().await.unwrap() {
        Message::Response(response) if response.cause == Cause::ACCEPTED => response.id,
        other => panic!("{other:?}"),
    }
}

/// Sends requests one at a time, and gives their times in order of length.
pub async fn one_by_one(cbc: &Cbc, requests: impl Iterator<Item = &Vec<u8>>) -> Vec<Duration> {
    let mut times = Vec::new();
    for request in requests {
        let sent = Instant::now();
        cbc.send(request).await.unwrap();
        accepted(cbc).await;
        times.push(sent.elapsed());
    }
    times.sort_unstable();
    times
}
