//! `pws-sim amf`, which serves, and `pws-sim ran`, which commands it.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use hyper::Method;
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tracing::warn;

use super::{Amf, Behaviour, Network, n2};
use crate::Client;
use crate::cbc::transports;
use crate::client::describe;
use crate::http::{Origin, Url};
use crate::model::RanNode;
use crate::program::TlsArguments;
use crate::ran::{Layout, Served};
use crate::sctp::{Endpoint, Transport};
use crate::terminal::{escaped, say};
use crate::token::TokenKey;

#[derive(clap::Args)]
pub struct Serve {
    /// Give it several times for several AMFs that share the RAN.
    #[arg(long, default_value = "127.0.0.1:7777", value_name = "ADDRESS:PORT")]
    listen: Vec<SocketAddr>,
    /// The nodes, DUs and cells, as TOML. The default has three gNBs and an ng-eNB in TAIs 001-01-1 to 3.
    #[arg(long, value_name = "FILE")]
    ran: Option<PathBuf>,
    /// Take real gNBs on SCTP here, usually at port 38412. They get warnings, and no UE is served. Without `--ran`,
    /// they are the whole RAN.
    #[arg(long, value_name = "ADDRESS:PORT")]
    n2: Option<SocketAddr>,
    #[arg(long, default_value = "kernel", value_parser = transports(), value_name = "TRANSPORT", requires = "n2")]
    n2_transport: Transport,
    /// Serve only this node. Give it several times for several.
    #[arg(long, value_name = "NODE")]
    only: Vec<RanNode>,
    /// Register with the NRF at this apiRoot.
    #[arg(long, value_name = "URL")]
    nrf: Option<Url>,
    /// The name or address to register. The default is the one listened on.
    #[arg(long, value_name = "HOST", requires = "nrf")]
    advertise: Option<String>,
    /// Demand access tokens that `pws-sim nrf` has signed with this secret.
    #[arg(long, value_name = "SECRET")]
    token_secret: Option<String>,
    #[command(flatten)]
    tls: TlsArguments,
}

impl Serve {
    pub async fn run(self) -> Result<(), String> {
        let layout = match (&self.ran, self.n2) {
            (_, Some(_)) if self.listen.len() > 1 => {
                return Err("--n2: give one --listen, and run each AMF by itself".into());
            }
            (Some(file), _) => Layout::load(file)?,
            (None, Some(_)) => Layout::new([])?,
            (None, None) => Layout::default(),
        };
        if let Some(node) = self.only.iter().find(|&&node| !layout.has(node)) {
            return Err(format!("--only: the RAN has no {node}"));
        }
        if !layout.cells().is_empty() {
            say(format_args!("RAN: {} nodes, {} cells", layout.nodes().count(), layout.cells().len()));
        }
        let (network, tls, mut tasks) = (Network::new(layout), self.tls.load()?, JoinSet::new());
        let served = if self.only.is_empty() { Served::All } else { self.only.iter().copied().collect() };
        let key = self.token_secret.as_deref().map(|secret| Rc::new(TokenKey::new(secret)));
        for &address in &self.listen {
            let server = self.tls.bind(address, &tls).await?;
            let mut origin = Origin::of(server.address, server.tls.is_some());
            let (amf, work) = Amf::new(&network, served.clone(), key.clone(), server, Client::new(tls.clone()));
            tasks.spawn_local(work);
            say(format_args!("AMF: {origin}"));
            if let Some(address) = self.n2 {
                let listener = n2::listen(&Endpoint::new(self.n2_transport, address))?;
                say(format_args!("N2: {} for warnings only; no UE is served", listener.address()));
                tasks.spawn_local(n2::serve(amf.clone(), listener));
            }
            if let Some(nrf) = &self.nrf {
                origin.host = self.advertise.clone().unwrap_or(origin.host);
                tasks.spawn_local(keep_registered(amf, origin, nrf.clone(), Client::new(tls.clone())));
            }
        }
        tasks.spawn_local(tls.keep_renewed());
        crate::program::interrupted().await;
        Ok(())
    }
}

/// Registering again serves as the heartbeat.
async fn keep_registered(amf: Rc<Amf>, origin: Origin, nrf: Url, client: Client) {
    let nf_id = uuid::Uuid::new_v4();
    let url = nrf.join(&format!("/nnrf-nfm/v1/nf-instances/{nf_id}"));
    loop {
        let profile = amf.profile(nf_id, &origin).to_string();
        let answer = client.send(Method::PUT, &url, Some(("application/json", profile.into()))).await;
        if let Err(reason) =
            answer.and_then(|answer| if answer.status.is_success() { Ok(()) } else { Err(describe(&answer)) })
        {
            warn!(reason, "cannot register");
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

#[derive(clap::Args)]
pub struct Control {
    /// The apiRoot of a `pws-sim amf`.
    #[arg(long, global = true, default_value = "http://127.0.0.1:7777", value_name = "URL")]
    amf: Url,
    #[command(flatten)]
    tls: TlsArguments,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show what is on the air.
    Air,
    /// Restart a node or a DU. Its cells forget their warnings.
    Restart(Unit),
    /// Make a node or a DU fail, until it is restarted.
    Fail(Unit),
    /// Change how a node treats what it is sent.
    Node {
        /// Such as gnb:001-01-1/24.
        node: RanNode,
        manner: Manner,
    },
    /// Change how this AMF answers.
    #[command(subcommand)]
    Amf(Behaviour),
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Manner {
    /// As TS 38.413 says.
    Normal,
    /// It has lost N2: it gets nothing, answers nothing, and goes on broadcasting.
    Away,
    /// As OCUDU's gNB: no Cancel, no cells in a response, no message of over 9,100 octets, and all cells for a TAI.
    Ocudu,
}

#[derive(clap::Args)]
struct Unit {
    /// Such as gnb:001-01-1/24.
    node: RanNode,
    /// Counted from 1.
    #[arg(long)]
    du: Option<usize>,
}

impl Control {
    pub async fn run(self) -> Result<(), String> {
        let query =
            |Unit { node, du }: &Unit| format!("node={node}{}", du.map(|du| format!("&du={du}")).unwrap_or_default());
        let (method, command) = match &self.action {
            Action::Air => (Method::GET, "air".into()),
            Action::Restart(unit) => (Method::POST, format!("restart?{}", query(unit))),
            Action::Fail(unit) => (Method::POST, format!("fail?{}", query(unit))),
            Action::Node { node, manner: Manner::Normal } => (Method::POST, format!("normal?node={node}")),
            Action::Node { node, manner: Manner::Away } => (Method::POST, format!("away?node={node}")),
            Action::Node { node, manner: Manner::Ocudu } => (Method::POST, format!("ocudu?node={node}")),
            Action::Amf(_) => (Method::PUT, "behaviour".into()),
        };
        let body = match &self.action {
            Action::Amf(behaviour) => Some(("application/json", json!(behaviour).to_string().into())),
            _ => None,
        };
        let answer =
            Client::new(self.tls.load()?).send(method, &self.amf.join(&format!("/sim/{command}")), body).await?;
        if !answer.status.is_success() {
            return Err(describe(&answer));
        }
        let nodes: Vec<Value> = serde_json::from_slice(&answer.body).unwrap_or_default();
        for node in nodes {
            let name = escaped(node["node"].as_str().unwrap_or_default());
            say(format_args!("{name}: {} cells, {} failed", node["cells"], node["failed"]));
            for it in node["broadcasts"].as_array().into_iter().flatten() {
                let what = it["text"]
                    .as_str()
                    .map_or(it["part"].to_string().replace('"', ""), |text| format!("\"{}\"", escaped(text)));
                say(format_args!(
                    "  identifier {} serial {} in {} cells: {what}",
                    it["message_id"], it["serial"], it["cells"]
                ));
            }
        }
        Ok(())
    }
}
