//! N2 for real RAN nodes. The AMF sets them up and relays warnings to and from them. It serves no UE.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use tokio::task::JoinSet;
use tracing::{info, warn};

use super::{AMF_ID, Amf};
use crate::codec::aper::Criticality;
use crate::codec::namf::notify::Notification;
use crate::codec::namf::transfer::Request;
use crate::codec::ngap::setup::{self, Configuration, Management, ProtocolCause, SupportedArea};
use crate::codec::ngap::{self, Message};
use crate::codec::schema::PduKind;
use crate::model::{Brief, Procedure, RanNode, Tai, Target, WarningId};
use crate::sctp::{Association, Endpoint, Event, Listener, Options};

const NAME: &str = "pws-sim";
const MAX_ASSOCIATIONS: usize = 256;
/// Some nodes never answer some requests. Beyond this many, the oldest is no longer waited for.
const MAX_UNANSWERED: usize = 1024;

/// The nodes that have done NG Setup.
#[derive(Default)]
pub struct Nodes(RefCell<BTreeMap<RanNode, Node>>);

struct Node {
    association: Rc<Association>,
    tais: Vec<Tai>,
    unanswered: VecDeque<Unanswered>,
}

struct Unanswered {
    procedure: Procedure,
    id: WarningId,
    is_result_wanted: bool,
    nf_id: Option<String>,
}

/// The node that is named, else those in the TAIs, else all of the RAT (TS 29.518 5.2.2.4.1.3).
fn picks(target: &Target, id: RanNode, tais: &[Tai]) -> bool {
    let is_in_area = || target.tais.is_empty() || target.tais.iter().any(|tai| tais.contains(tai));
    target.node.map_or_else(|| id.rat() == target.rat && is_in_area(), |named| named == id)
}

impl Nodes {
    pub fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    pub fn tais(&self) -> BTreeSet<Tai> {
        self.0.borrow().values().flat_map(|node| &node.tais).copied().collect()
    }

    /// Sends the request's NGAP as it came. Gives the number of nodes that it has gone to.
    pub fn relay(&self, request: &Request, target: &Target, ngap: &[u8]) -> usize {
        let mut reached = 0;
        for (id, node) in self.0.borrow_mut().iter_mut().filter(|(id, node)| picks(target, **id, &node.tais)) {
            if let Err(error) = node.association.try_send(ngap) {
                warn!(node = %id, %error, "a request cannot be sent on N2");
                continue;
            }
            reached += 1;
            if node.unanswered.len() == MAX_UNANSWERED {
                node.unanswered.pop_front();
            }
            node.unanswered.push_back(Unanswered {
                procedure: request.operation.procedure(),
                id: request.id,
                is_result_wanted: request.options.send_ran_response,
                nf_id: request.options.nf_id.clone(),
            });
        }
        reached
    }
}

pub fn listen(endpoint: &Endpoint) -> Result<Listener, String> {
    let options = Options { ppid: setup::PPID, ..Options::of(&crate::config::Sbc::default()) };
    Listener::bind(endpoint, &options, Rc::new(|_| true)).map_err(|error| match error.kind() {
        std::io::ErrorKind::Unsupported => "--n2: this kernel has no SCTP: load it (`modprobe sctp`)".into(),
        _ => format!("--n2: cannot listen: {error}"),
    })
}

pub async fn serve(amf: Rc<Amf>, mut listener: Listener) {
    let mut links = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while links.try_join_next().is_some() {}
        match accepted {
            Ok(association) if links.len() < MAX_ASSOCIATIONS => {
                let link = Link { amf: amf.clone(), association: association.into(), has_warned_of_ues: false };
                links.spawn_local(link.run());
            }
            Ok(association) => warn!(from = %association.peer(), "N2 has too many associations for another"),
            Err(error) => {
                warn!(%error, "an association on N2 cannot be accepted");
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            }
        }
    }
}

/// One association. It has a node from its NG Setup on, until another association is set up for that node.
struct Link {
    amf: Rc<Amf>,
    association: Rc<Association>,
    has_warned_of_ues: bool,
}

impl Link {
    async fn run(mut self) {
        let reason = loop {
            let answer = match self.association.receive().await {
                Ok(Event::Message(octets)) => self.read(&octets),
                Ok(Event::Restarted) => self.take_node().and(None),
                Ok(_) => None,
                Err(error) => break error,
            };
            if let Some(answer) = answer {
                _ = self.association.send(&answer).await;
            }
        };
        if let Some((node, _)) = self.take_node() {
            warn!(%node, %reason, "a node has left N2");
        }
    }

    fn node(&self) -> Option<RanNode> {
        let nodes = self.amf.n2.0.borrow();
        nodes.iter().find(|(_, node)| Rc::ptr_eq(&node.association, &self.association)).map(|(id, _)| *id)
    }

    fn take_node(&self) -> Option<(RanNode, Node)> {
        let id = self.node()?;
        self.amf.n2.0.borrow_mut().remove_entry(&id)
    }

    /// Gives the answer, if the message has one.
    fn read(&mut self, octets: &[u8]) -> Option<Vec<u8>> {
        let from = self.association.peer();
        let refuse = |reason: &dyn std::fmt::Display, cause| {
            warn!(%from, %reason, "a message on N2 is refused");
            Some(setup::error_indication(cause))
        };
        match (ngap::decode(octets), setup::decode(octets)) {
            (_, Ok(Management::ErrorIndication)) => {
                warn!(%from, hex = crate::terminal::hex(&octets[..octets.len().min(200)]), "a node reports an error");
                None
            }
            (Ok(Message::Request { .. }), _) => refuse(&"only an AMF sends it", ProtocolCause::NotCompatibleWithState),
            (Ok(message), _) => match self.node() {
                Some(node) => self.pass_on(node, message).and(None),
                None => refuse(&"NG Setup must come first", ProtocolCause::NotCompatibleWithState),
            },
            (_, Err(error)) => refuse(&error, ProtocolCause::TransferSyntaxError),
            (_, Ok(Management::Setup(configuration))) => Some(self.set_up(configuration.map_err(|it| it.to_string()))),
            (_, Ok(Management::Update(configuration))) => Some(self.update(configuration.ok())),
            (_, Ok(Management::Reset)) => Some(setup::reset_acknowledge()),
            (Err(ngap::Error::NotPws), Ok(Management::Other(header))) => {
                if !std::mem::replace(&mut self.has_warned_of_ues, true) {
                    warn!(%from, procedure_code = header.code, "this AMF relays only warnings, and serves no UE");
                }
                let must_be_told = header.kind == PduKind::Initiating && header.criticality != Criticality::Ignore;
                must_be_told.then(|| setup::error_indication(ProtocolCause::AbstractSyntaxErrorReject))
            }
            (Err(error), Ok(Management::Other(_))) => refuse(&error, ProtocolCause::AbstractSyntaxErrorReject),
        }
    }

    fn set_up(&self, configuration: Result<Configuration, String>) -> Vec<u8> {
        self.take_node();
        let (reason, cause) = match configuration {
            Ok(Configuration { node: Some(id), areas: Some(areas) }) => {
                let node = Node { association: self.association.clone(), tais: tais_of(&areas), unanswered: [].into() };
                self.keep(id, node, "a node is set up on N2");
                return setup::setup_response(NAME, AMF_ID, &areas);
            }
            Ok(_) => ("it lacks the node's id or TAIs".into(), ProtocolCause::AbstractSyntaxErrorReject),
            Err(reason) => (reason, ProtocolCause::TransferSyntaxError),
        };
        warn!(from = %self.association.peer(), reason, "NG Setup is refused");
        setup::setup_failure(cause)
    }

    fn update(&self, configuration: Option<Configuration>) -> Vec<u8> {
        let Some(configuration) = configuration else {
            return setup::update_failure(ProtocolCause::TransferSyntaxError);
        };
        let Some((id, mut node)) = self.take_node() else {
            return setup::update_failure(ProtocolCause::NotCompatibleWithState);
        };
        node.tais = configuration.areas.as_deref().map_or(node.tais, tais_of);
        self.keep(configuration.node.unwrap_or(id), node, "a node has updated its configuration");
        setup::update_acknowledge()
    }

    fn keep(&self, id: RanNode, node: Node, news: &str) {
        info!(node = %id, from = %self.association.peer(), tais = %Brief(&node.tais), "{news}");
        self.amf.n2.0.borrow_mut().insert(id, node);
    }

    /// A response goes on only if its request asked for that (TS 29.518 6.1.6.2.29). `None` if it does not.
    fn pass_on(&self, node: RanNode, message: Message) -> Option<()> {
        let Message::Response { procedure, id, ref report } = message else {
            info!(%node, procedure_code = message.code(), "a node reports a restart or failure");
            self.amf.notify(&Notification::new(message, Vec::new()), None);
            return Some(());
        };
        let has_cells = report.is_some();
        info!(%node, procedure = procedure.name(), message_id = id.message, serial = id.serial, has_cells, "response");
        let request = {
            let mut nodes = self.amf.n2.0.borrow_mut();
            let unanswered = &mut nodes.get_mut(&node)?.unanswered;
            unanswered.remove(unanswered.iter().position(|it| (it.procedure, it.id) == (procedure, id))?)?
        };
        let notification = Notification::new(message, if has_cells { Vec::new() } else { vec![node] });
        request.is_result_wanted.then(|| self.amf.notify(&notification, request.nf_id.as_deref()))
    }
}

fn tais_of(areas: &[SupportedArea]) -> Vec<Tai> {
    areas.iter().map(|area| area.tai).collect()
}
