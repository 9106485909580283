//! The demo's cast: the real gateway, two AMFs that share a RAN, and two CBCs, all on loopback.

use std::cell::Cell;
use std::net::{Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use hyper::StatusCode;
use hyper::header::CONTENT_TYPE;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::ladder::{self, Peer};
use super::only_4g;
use super::record::Record;
use crate::codec::namf::notify::Notification;
use crate::codec::namf::transfer;
use crate::codec::ngap;
use crate::codec::sbcap::{self, Body, Message, Request};
use crate::config::{self, Config};
use crate::gateway::Gateway;
use crate::http::server::{Server, empty, header};
use crate::http::tls::{Files, Tls};
use crate::http::{Origin, Url};
use crate::model::{Procedure, RanNode};
use crate::sctp::{Endpoint, Transport};
use crate::sim::Client;
use crate::sim::amf::{Amf, Conduct, Network};
use crate::sim::cbc::only_4g::rejection;
use crate::sim::cbc::{Cbc, describe};
use crate::sim::ran::Layout;
use crate::tools::say;

const ANY_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

type Outage = Rc<Cell<Option<usize>>>;

pub struct Stage {
    pub network: Rc<Network>,
    pub amfs: Vec<Url>,
    /// For each AMF that has an outage, how many transfers it has turned away.
    pub outages: [Outage; 2],
    pub gateway: Gateway,
    pub record: Record,
    /// The operator's.
    pub socket: std::path::PathBuf,
    cbcs: Vec<Rc<Cbc>>,
    /// What the CBCs have received, each with the CBC's index.
    pub received: mpsc::Receiver<(usize, Message)>,
    /// The AMFs outlive the gateway, which unsubscribes as it stops.
    pub tasks: JoinSet<()>,
}

fn ngap_name(procedure: Procedure) -> &'static str {
    if procedure == Procedure::Stop { "PWS Cancel" } else { "Write-Replace Warning" }
}

fn watch(amf: &Amf, peer: Peer, outage: Outage) {
    amf.tap.set(move |head, body| {
        let request = transfer::read_request(header(&head.headers, CONTENT_TYPE), body);
        if let Some(count) = outage.get() {
            outage.set(Some(count + usize::from(request.is_ok())));
            if count == 0 && request.is_ok() {
                ladder::arrow(peer, true, "503 Service Unavailable, to this transfer and to all that follows");
            }
            return Conduct { answer: Some(empty(StatusCode::SERVICE_UNAVAILABLE)), ..Conduct::default() };
        }
        if let Ok(request) = request {
            let (name, id) = (ngap_name(request.operation.procedure()), describe::id(request.id));
            request
                .targets
                .iter()
                .for_each(|target| ladder::arrow(peer, false, &format!("transfer: {name} {id}, {target}")));
        }
        Conduct::default()
    });
    amf.watcher.replace(Some(Box::new(move |notification: &Notification| {
        let what = match &notification.message {
            ngap::Message::Restart(event) => format!("PWS Restart Indication of {}", event.node),
            ngap::Message::Failure(event) => format!("PWS Failure Indication of {}", event.node),
            ngap::Message::Response { procedure, id, .. } => {
                format!("{} Response {}", ngap_name(*procedure), describe::id(*id))
            }
            ngap::Message::Request { .. } => return,
        };
        ladder::arrow(peer, true, &format!("notify: {what}"));
    })));
}

/// `None` once the association has ended, or a message has come that the CBC cannot use.
async fn receive(cbc: &Cbc, is_4g: bool) -> Option<Message> {
    let octets = cbc.receive_octets().await.ok()?;
    if let Some(why) = rejection(&octets).filter(|_| is_4g) {
        say(format_args!("The 4G CBC rejects a message: {why}"));
        return None;
    }
    if let Body::Message(message) = sbcap::decode(&octets).body { Some(message) } else { None }
}

impl Stage {
    /// `served` are the nodes of each AMF.
    pub async fn new(served: [Vec<RanNode>; 2], admin: Option<SocketAddr>) -> Result<Self, String> {
        let (network, mut tasks, mut config) = (Network::new(Layout::default()), JoinSet::new(), Config::default());
        let outages: [Outage; 2] = Default::default();
        for (index, nodes) in served.into_iter().enumerate() {
            let server =
                Server::bind(ANY_PORT, 64).await.map_err(|error| format!("cannot listen on loopback: {error}"))?;
            let (url, client) =
                (Origin::of(server.address, false).url(), Client::new(Tls::load(&Files::default(), Rc::default())?));
            let (amf, work) = Amf::new(&network, nodes.into_iter().collect(), None, server, client);
            watch(&amf, Peer::Amf(index), outages[index].clone());
            tasks.spawn_local(work);
            config.amf.push(config::Amf {
                name: format!("amf-{}", index + 1),
                url,
                urls: Vec::new(),
                tais: Vec::new(),
                nf_id: None,
            });
        }
        (config.sbc.transport, config.sbc.port) = (Transport::Udp, 0);
        (config.n50.listen, config.admin.listen) = (ANY_PORT, admin.unwrap_or(ANY_PORT));
        let record = Record::new()?;
        config.audit.path = Some(record.path.clone());
        config.network.inventory = Some(record.inventory.clone());
        let socket = record.path.with_extension("sock");
        config.admin.socket = Some(socket.clone());
        (config.results.ask, config.results.wait) = (config::Ask::Always, Duration::from_millis(500));
        let amfs = config.amf.iter().map(|amf| amf.url.clone()).collect();
        let gateway = Gateway::start(only_4g::load(config)?, Rc::default()).await?;
        while !gateway.is_subscribed() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }

        let ((sender, received), mut cbcs) = (mpsc::channel(64), Vec::new());
        for index in 0..2 {
            let is_4g = index == only_4g::CBC;
            let own = if is_4g { SocketAddr::new(only_4g::ADDRESS, 0) } else { ANY_PORT };
            let cbc = Rc::new(Cbc::connect(&Endpoint::new(Transport::Udp, gateway.sbc_address), &[own]).await?);
            let (reader, sender) = (cbc.clone(), sender.clone());
            tasks.spawn_local(async move {
                while let Some(message) = receive(&reader, is_4g).await {
                    ladder::arrow(Peer::Cbc(index), false, &describe::message(&message));
                    _ = sender.try_send((index, message));
                }
            });
            cbcs.push(cbc);
        }
        Ok(Self { network, amfs, outages, gateway, record, socket, cbcs, received, tasks })
    }

    pub async fn send(&self, cbc: usize, request: &Request) -> Result<(), String> {
        ladder::arrow(Peer::Cbc(cbc), true, &describe::message(&Message::Request(request.clone())));
        self.cbcs[cbc].send(&request.encode()).await
    }
}
