//! Peers that do as little as they can, so that they are not what is measured.

use std::cell::Cell;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::time::{Duration, Instant};

use http_body_util::BodyExt;
use hyper::StatusCode;
use pws_iwf::internals::codec::namf::TRANSFER_PATH;
use pws_iwf::internals::codec::sbcap::Message;
use pws_iwf::internals::http::server::{Server, respond};
use pws_iwf::internals::http::tls::{Files, Tls};
use pws_iwf::internals::model::Cause;
use pws_iwf::internals::sim::Client;
use pws_iwf::internals::sim::amf::{Amf, Network};
use pws_iwf::internals::sim::cbc::Cbc;
use pws_iwf::internals::sim::ran::Served;
use tokio::task::spawn_local;

pub const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
const ACCEPTANCE: &str = r#"{"result":"N2_INFO_TRANSFER_INITIATED","pwsRspData":{"ngapMessageType":51,"messageIdentifier":40960,"serialNumber":0}}"#;

/// Accepts every transfer unread. All but ETWS primaries take `delay`.
pub async fn bare_amf(delay: Rc<Cell<Duration>>) -> SocketAddr {
    let server = Server::bind(ANY_PORT, 256).await.unwrap();
    let address = server.address;
    spawn_local(server.serve(async move |request| {
        let (head, body) = request.into_parts();
        _ = body.collect().await;
        if head.uri.path() != TRANSFER_PATH {
            return respond(StatusCode::CREATED, "application/json", r#"{"n2NotifySubscriptionId":"1"}"#);
        }
        if !delay.get().is_zero() && head.headers["3gpp-sbi-message-priority"] != "0" {
            tokio::time::sleep(delay.get()).await;
        }
        respond(StatusCode::OK, "application/json", ACCEPTANCE)
    }));
    address
}

pub async fn full_amf(network: &Rc<Network>) -> (Rc<Amf>, SocketAddr) {
    let server = Server::bind(ANY_PORT, 256).await.unwrap();
    let (address, client) = (server.address, Client::new(Tls::load(&Files::default(), Rc::default()).unwrap()));
    let (amf, work) = Amf::new(network, Served::All, None, server, client);
    spawn_local(work);
    (amf, address)
}

/// The Message Identifier of the next Response, which must be an acceptance.
pub async fn accepted(cbc: &Cbc) -> u16 {
    match cbc.receive().await.unwrap() {
        Message::Response(response) if response.cause == Cause::ACCEPTED => response.id.message,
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
