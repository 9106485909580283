//! What the peers have seen in a play.

use std::time::Duration;

use super::cells::CellSet;
use crate::codec::namf::notify::Class;
use crate::codec::sbcap::{Indication, Request, Response};
use crate::iwf::event::Event;
use crate::ledger::{Air, Findings, State};
use crate::model::{AnyCell, Cause, FaultKind, Operation, RanNode, Target, Time, Verdict, Warning, WarningId};
use crate::ran::{Handset, Part};

/// One life of one replica, as an index into [`History::runs`].
pub type RunId = usize;

/// A request that a CBC has sent.
#[derive(Debug)]
pub struct Sent {
    pub at: Time,
    pub cbc: usize,
    pub request: Request,
    /// What it names.
    pub cells: CellSet,
    /// The CBC sent it in answer to a restart.
    pub is_reload: bool,
    pub reads: Vec<Read>,
}

impl Sent {
    /// The runs that have read it and must act on it.
    pub fn allowed(&self) -> impl Iterator<Item = &Read> {
        self.reads.iter().filter(|read| !read.is_barred && !self.request.test)
    }

    pub fn read_by(&self, run: RunId) -> Option<&Read> {
        self.allowed().find(|read| read.run == run)
    }

    /// Whether it names all that another does, as anyone can see who knows nothing of the network.
    pub fn spells_area_of(&self, other: &Self) -> bool {
        let (a, b) = (&self.request, &other.request);
        let has_area = !a.tais.is_empty() || a.area.is_some() || !a.legacy_tais.is_empty() || a.legacy_area.is_some();
        !has_area && a.node.is_none() && (b.select_nr || !a.select_nr)
            || (a.select_nr, &a.tais, &a.area, a.node) == (b.select_nr, &b.tais, &b.area, b.node)
                && (&a.legacy_tais, &a.legacy_area, a.legacy_enb) == (&b.legacy_tais, &b.legacy_area, b.legacy_enb)
    }

    pub fn writes(&self, id: WarningId, part: Part) -> bool {
        self.request.id == id && has_part(&self.request.operation, part)
    }

    pub fn stops(&self, id: WarningId) -> bool {
        stops(self.request.id, &self.request.operation, id)
    }
}

pub fn has_part(operation: &Operation, part: Part) -> bool {
    operation.warning().is_some_and(|warning| match part {
        Part::Primary => warning.warning_type.is_some(),
        Part::Text => warning.content.is_some(),
    })
}

/// How long a text stays on the air.
pub fn lifetime(warning: &Warning) -> Duration {
    match warning.broadcasts {
        0 => Duration::MAX,
        broadcasts => Duration::from_secs(u64::from(warning.period) * u64::from(broadcasts)),
    }
}

fn stops(own: WarningId, operation: &Operation, id: WarningId) -> bool {
    *operation == Operation::StopAll || *operation == Operation::Stop && own == id
}

/// A request as one run has read it.
#[derive(Debug)]
pub struct Read {
    pub run: RunId,
    pub at: Time,
    /// The CBC's limits forbid it.
    pub is_barred: bool,
    pub response: Option<(Time, Response)>,
    /// SBc-AP has no transaction id. Requests of one kind and warning that await their Responses together form a
    /// group, and the CBC cannot tell which Response is whose.
    pub group: usize,
    /// Every Response of its group has cause 0.
    pub is_accepted: bool,
    /// When its association ended.
    pub orphaned: Time,
}

impl Read {
    pub fn cause(&self) -> Option<Cause> {
        self.response.as_ref().map(|(_, response)| response.cause)
    }
}

/// One attempt at one AMF, as its octets have it.
#[derive(Debug)]
pub struct Transfer {
    pub run: RunId,
    pub amf: usize,
    /// The request whose Omc-Id it carries, as an index into [`History::requests`].
    pub request: Option<usize>,
    pub id: WarningId,
    pub operation: Operation,
    pub targets: Vec<Target>,
    /// The cells that it addresses, among those of this AMF.
    pub addressed: CellSet,
    /// When the gateway put it out, when the AMF accepted it, and when the call ended at the gateway.
    pub issued: Time,
    pub accepted: Time,
    pub ended: Time,
    /// The addressed cells whose nodes got it.
    pub reached: CellSet,
    pub is_refused_for_good: bool,
    /// The status that the gateway got, or its fault.
    pub outcome: Result<u16, FaultKind>,
}

impl Transfer {
    pub fn writes(&self, id: WarningId, part: Part) -> bool {
        self.id == id && has_part(&self.operation, part)
    }

    pub fn stops(&self, id: WarningId) -> bool {
        stops(self.id, &self.operation, id)
    }

    /// The AMF has accepted it, and had no N2 to that cell's node.
    pub fn is_lost_before(&self, place: usize) -> bool {
        self.accepted < Time::NEVER && (self.addressed - self.reached).has(place)
    }
}

/// A transfer has begun or ended a broadcast in a cell.
#[derive(Debug)]
pub struct Change {
    pub transfer: usize,
    pub place: usize,
    pub id: WarningId,
    pub part: Part,
    pub is_on: bool,
}

/// A restart or failure of a node, or of one of its DUs.
#[derive(Debug)]
pub struct NodeEvent {
    pub at: Time,
    pub node: RanNode,
    pub cells: CellSet,
    pub is_restart: bool,
}

/// What a notification tells of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum News {
    /// An index into [`History::node_events`].
    NodeEvent(usize),
    /// A node's answer to a transfer, with the cells that it lists.
    Result { transfer: usize, node: RanNode, cells: CellSet },
}

/// A notification has reached a run.
#[derive(Debug)]
pub struct Notified {
    pub at: Time,
    pub amf: usize,
    /// Names the subscription that brought it.
    pub generation: u64,
    pub news: News,
}

/// What a run's ledger says of one warning at the end.
#[derive(Debug)]
pub struct Statement {
    pub id: WarningId,
    pub state: State,
    /// The cells that have confirmed it, how it stands there, and whether they count as broadcasting.
    pub cells: Vec<(AnyCell, Air, bool)>,
    pub findings: Findings,
    pub stop_verdict: Option<Verdict>,
}

#[derive(Debug, Default)]
pub struct Run {
    pub started: Time,
    pub ended: Time,
    /// When the settings or the NRF first told it of each AMF.
    pub learnt: Vec<Time>,
    pub notified: Vec<Notified>,
    /// What it has sent to each CBC.
    pub told: Vec<(usize, Indication)>,
    /// It learnt that an association had lost messages only after a newer one had come up.
    pub has_noticed_late: bool,
    /// Its CBCs at the end.
    pub cbcs: Vec<usize>,
    /// What it says of itself. No bound rests on this.
    pub events: Vec<(Time, Event)>,
    pub statements: Vec<Statement>,
}

impl Run {
    pub fn lives(&self) -> bool {
        self.ended == Time::NEVER
    }

    /// The subscriptions that have brought it a restart or failure.
    pub fn brought(&self, event: usize) -> impl Iterator<Item = &Notified> {
        self.notified.iter().filter(move |it| it.news == News::NodeEvent(event))
    }
}

/// A subscription that an AMF holds at the end.
#[derive(Debug)]
pub struct Subscribed {
    pub amf: usize,
    pub run: RunId,
    pub class: Class,
}

#[derive(Debug, Default)]
pub struct History {
    /// In the CBCs' order, reloads included.
    pub requests: Vec<Sent>,
    pub transfers: Vec<Transfer>,
    pub changes: Vec<Change>,
    pub node_events: Vec<NodeEvent>,
    pub runs: Vec<Run>,
    pub subscriptions: Vec<Subscribed>,
    /// What a peer has seen for itself to be wrong: the check, and how it is broken.
    pub complaints: Vec<(&'static str, String)>,
    /// At the end, in the layout's order: what each cell broadcasts, and what a handset in it has shown and sounded.
    pub air: Vec<Vec<(WarningId, Part)>>,
    pub handsets: Vec<Handset>,
}
