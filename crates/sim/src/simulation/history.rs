//! What has happened in a play: to the peers, and by the gateway's own account.

use crate::codec::namf::notify::Class;
use crate::codec::sbcap::{Indication, Request, Response};
use crate::iwf::delivery::Summary;
use crate::iwf::event::{Event, TransferStep};
use crate::model::{Cause, Dropped, RanNode, Rat, Time, WarningId};
use crate::ran::{Handset, Part};

/// One life of one replica, as an index into [`History::runs`].
pub type RunId = usize;

/// What a cell broadcasts, oldest first.
pub type CellAir = Vec<(WarningId, Part)>;

/// A request as one run got it, and what that run said of it.
#[derive(Debug)]
pub struct Handled {
    pub run: RunId,
    pub arrived: Time,
    pub responses: Vec<(Time, Response)>,
    /// The latest.
    pub summary: Option<Summary>,
    /// With the AMF's number.
    pub steps: Vec<(usize, TransferStep)>,
    pub attempts: Vec<Attempt>,
    /// When its association ended.
    pub orphaned: Time,
}

impl Handled {
    pub fn cause(&self) -> Option<Cause> {
        self.responses.first().map(|(_, response)| response.cause)
    }

    pub fn is_accepted(&self) -> bool {
        self.cause() == Some(Cause::ACCEPTED)
    }

    /// Where it was given up, and why.
    pub fn drops(&self) -> impl Iterator<Item = (usize, Dropped)> {
        self.steps.iter().filter_map(|(amf, step)| match step {
            TransferStep::GivenUp(reason) => Some((*amf, *reason)),
            _ => None,
        })
    }
}

/// A transfer that has left the gateway.
#[derive(Debug, Clone, Copy)]
pub struct Attempt {
    pub amf: usize,
    pub left: Time,
    pub ended: Time,
}

/// A request that a CBC has sent.
#[derive(Debug)]
pub struct Sent {
    pub request: Request,
    pub handled: Vec<Handled>,
}

/// An AMF has passed a transfer on to its nodes.
#[derive(Debug)]
pub struct Applied {
    /// An index into [`History::requests`]. `None` if no CBC has asked for it.
    pub request: Option<usize>,
    pub run: RunId,
    pub amf: usize,
    pub rat: Rat,
    /// When it left the gateway, and when the AMF acted.
    pub left: Time,
    pub at: Time,
    pub nodes: Vec<RanNode>,
    /// The cells that it changed, by their places in the layout.
    pub changed: Vec<usize>,
}

/// A node's restart or failure.
#[derive(Debug)]
pub struct NodeEvent {
    pub at: Time,
    pub node: RanNode,
    pub is_restart: bool,
    /// How many transfers had been applied.
    pub applied_before: usize,
}

/// A notification of a [`NodeEvent`] has reached a run.
#[derive(Debug)]
pub struct Notified {
    pub event: usize,
    pub generation: u64,
}

#[derive(Debug)]
pub struct Run {
    pub started: Time,
    pub ended: Time,
    pub is_killed: bool,
    pub events: Vec<(Time, Event)>,
    pub notified: Vec<Notified>,
    /// What it has sent to each CBC.
    pub told: Vec<(usize, Indication)>,
    /// It learnt that an association had lost messages only after a newer one had come up.
    pub has_noticed_late: bool,
    /// At the end: its CBCs, the requests that it has not finished, and the AMFs that it serves.
    pub cbcs: Vec<usize>,
    pub in_progress: usize,
    pub amfs: Vec<usize>,
}

/// A subscription that an AMF holds at the end.
#[derive(Debug)]
pub struct Standing {
    pub amf: usize,
    pub run: RunId,
    pub class: Class,
    /// Its id has reached the run, in the answer or in a notification.
    pub is_known: bool,
}

#[derive(Debug, Default)]
pub struct History {
    /// In the CBCs' order, reloads included.
    pub requests: Vec<Sent>,
    pub applied: Vec<Applied>,
    pub node_events: Vec<NodeEvent>,
    pub runs: Vec<Run>,
    pub subscriptions: Vec<Standing>,
    /// What a peer has seen for itself to be wrong.
    pub complaints: Vec<String>,
    /// At the end, in the layout's order: what each cell broadcasts, what the CBCs mean it to, and its handset.
    pub air: Vec<CellAir>,
    pub intended: Vec<CellAir>,
    pub handsets: Vec<Handset>,
}
