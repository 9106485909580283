//! Makes the calls and look-ups that the `Iwf` asks for, each in a task that reports to the inbox.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::pin::pin;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::spawn_local;
use tokio::time::timeout;

use super::inbox::Inputs;
use crate::config;
use crate::http::tls::Tls;
use crate::iwf::{CallId, Input};
use crate::model::{Answer, Call, Fault, Lane, Peer, Url};
use crate::sbi::{Client, Watch, pool};

/// A call that has stalled is still waited for, for this many timeouts. Its answer may call for a repeat.
const TIMEOUTS_AFTER_STALL: u32 = 2;
const LOOK_UP_WITHIN: Duration = Duration::from_secs(1);

pub struct CallTasks {
    client: Rc<Client>,
    timeout: Duration,
    open: BTreeMap<CallId, Rc<Watch>>,
    inputs: Inputs,
}

impl CallTasks {
    pub fn new(n50: &config::N50, nf_id: &str, tls: Rc<Tls>, inputs: Inputs) -> Self {
        let (losses, mut lost) = mpsc::channel(64);
        let urgent = inputs.urgent.clone();
        spawn_local(async move {
            while let Some((peer, connection)) = lost.recv().await {
                _ = urgent.send(Input::ConnectionClosed(peer, connection)).await;
            }
        });
        let user_agent = format!("{}-{nf_id} pws-iwf/{}", n50.nf_type, env!("CARGO_PKG_VERSION"));
        let settings = pool::Settings { timeout: n50.timeout, ping_every: n50.ping_every, tls };
        let client = Rc::new(Client::new(user_agent, n50.scp.clone(), settings, losses));
        Self { client, timeout: n50.timeout, open: BTreeMap::new(), inputs }
    }

    pub fn start(&mut self, id: CallId, call: Call) {
        let watch = Rc::<Watch>::default();
        self.open.insert(id, watch.clone());
        let is_urgent = call.lane == Lane::Urgent && !call.is_reload;
        let inbox = if is_urgent { self.inputs.urgent.clone() } else { self.inputs.bulk.clone() };
        let (client, timeout) = (self.client.clone(), self.timeout);
        spawn_local(async move {
            let result = make(id, &call, &client, &watch, timeout, &inbox).await;
            _ = inbox.send(Input::CallEnded(id, result)).await;
        });
    }

    pub fn withdraw(&self, id: CallId) {
        self.open.get(&id).inspect(|watch| watch.withdraw());
    }

    /// Every input passes here on its way in.
    pub fn note(&mut self, input: &Input) {
        if let Input::CallEnded(id, _) = input {
            self.open.remove(id);
        }
    }

    pub fn connect(&self, peer: Peer, url: Rc<Url>) {
        let (client, inbox) = (self.client.clone(), self.inputs.urgent.clone());
        spawn_local(async move {
            if let Err(fault) = client.connect(peer, &url).await {
                _ = inbox.send(Input::CannotConnect(peer, url, fault)).await;
            }
        });
    }

    pub fn disconnect(&self, peer: Peer) {
        self.client.disconnect(peer);
    }

    pub fn resolve(&self, host: String) {
        let inbox = self.inputs.bulk.clone();
        spawn_local(async move {
            let found = timeout(LOOK_UP_WITHIN, tokio::net::lookup_host((host.clone(), 0))).await;
            let addresses: Vec<IpAddr> = found.into_iter().flatten().flatten().map(|address| address.ip()).collect();
            _ = inbox.send(Input::Resolved { host, addresses }).await;
        });
    }
}

async fn make(
    id: CallId,
    call: &Call,
    client: &Client,
    watch: &Watch,
    patience: Duration,
    inbox: &mpsc::Sender<Input>,
) -> Result<Answer, Fault> {
    let mut exchange = pin!(client.call(call, watch));
    let stall = tokio::select! {
        biased;
        result = &mut exchange => return result,
        stall = watch.stalled(call.patience, patience) => stall,
    };
    _ = inbox.send(Input::CallStalled(id, stall)).await;
    tokio::select! {
        biased;
        result = exchange => result,
        () = watch.unanswered_for(TIMEOUTS_AFTER_STALL * patience) => Err(watch.given_up()),
    }
}
