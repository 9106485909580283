//! What has happened. The log, the metrics, the status and the audit record are all read from these. None holds a token.

mod evidence;
mod summary;

use std::rc::Rc;
use std::time::Duration;

pub use evidence::{Evidence, Fate};
pub use summary::{Summary, TransferSummary};

use super::cbcs::Cbc;
use super::request::{AdmittedRequest, Seq};
use crate::codec::namf::notify::Class;
use crate::interwork::told::LeftOut;
use crate::interwork::{Notes, Refusal};
use crate::model::{Cause, Dropped, Outcome, Procedure, Rat, Url, WarningId};

#[derive(Debug)]
pub enum Event {
    CbcConnected(Rc<Cbc>),
    /// A reload has given it new settings, and perhaps another name.
    CbcChanged {
        old: Rc<Cbc>,
        new: Rc<Cbc>,
    },
    CbcGone {
        cbc: Rc<Cbc>,
        reason: String,
        unsent: usize,
    },
    /// Its association is ended to let another in.
    CbcCrowdedOut,
    /// Readiness no longer waits for CBCs. `missing` are the named ones that have not come in time.
    CbcWaitOver {
        are_back: bool,
        missing: Vec<String>,
    },

    /// What interworking has changed or passed over in a message.
    Interworked {
        cbc: Rc<Cbc>,
        id: Option<WarningId>,
        notes: Box<Notes>,
    },
    /// A message goes to no AMF. Without `request` it has drawn an Error Indication, and is `dropped`.
    Refused {
        cbc: Rc<Cbc>,
        request: Option<(Procedure, WarningId)>,
        refusal: Refusal,
        dropped: Option<Dropped>,
    },
    /// A message needs no answer.
    Ignored {
        cbc: Rc<Cbc>,
        what: String,
    },
    Admitted(Rc<AdmittedRequest>),
    Transfer {
        request: Rc<AdmittedRequest>,
        amf: Rc<str>,
        rat: Rat,
        step: TransferStep,
    },
    /// Without `is_sent` its association had ended.
    Responded {
        cbc: Rc<Cbc>,
        procedure: Procedure,
        id: WarningId,
        cause: Cause,
        took: Duration,
        is_sent: bool,
    },
    /// One when every AMF has had its say, or at the deadline. In that case another when redelivery ends.
    Summary(Summary),
    Evidence(Evidence),

    Amf {
        name: Rc<str>,
        change: AmfChange,
    },
    Nrf(NrfChange),
    Indication(IndicationStep),
    /// Without `amf` it came by no path that was given out.
    NotificationRefused {
        amf: Option<Rc<str>>,
        dropped: Dropped,
        reason: String,
    },

    ShuttingDown {
        in_progress: usize,
    },
}

/// A step of one request at one AMF.
#[derive(Debug, Clone)]
pub enum TransferStep {
    /// For the request of that number.
    Waits {
        request: Seq,
    },
    /// Counted from 1.
    Sent {
        attempt: u32,
    },
    Ended(Outcome),
    Rests(Duration),
    GivenUp(Dropped),
    /// It goes again, because an earlier one ended after it.
    Repeated,
    /// The AMF has accepted it after it was reported as not taken.
    TakenLate,
}

#[derive(Debug, Clone, PartialEq)]
pub enum AmfChange {
    /// It is served from now on.
    Added(Rc<Url>),
    /// Requests now go to this endpoint. With a `failure`, that is what came of the last one.
    Endpoint {
        url: Rc<Url>,
        failure: Option<Outcome>,
    },
    /// The NRF no longer lists it, and it is kept.
    Unlisted,
    Removed(Removal),
    Up,
    Down(String),
    ServesPws(bool),
    /// An acceptance broke the schema.
    FlawedAcceptance,
    Subscription {
        class: Class,
        step: SubscriptionStep,
    },
}

/// Why an AMF is no longer served.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Removal {
    /// The settings no longer list it.
    Settings,
    /// The NRF no longer lists it, and it does not serve PWS.
    NoPws,
    /// The NRF no longer lists it, and it has not answered for `n50.redeliver_stops_for`.
    Silent,
    /// Another AMF has its address, or it has turned out to be one that is served already.
    Replaced,
}

impl Removal {
    /// The `reason` in metrics.
    pub fn label(self) -> &'static str {
        match self {
            Self::Settings => "settings",
            Self::NoPws => "no_pws",
            Self::Silent => "silent",
            Self::Replaced => "replaced",
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum SubscriptionStep {
    Asked {
        generation: u64,
    },
    /// `is_renewal` if one stood until now.
    Stands {
        generation: u64,
        is_renewal: bool,
    },
    /// `is_news` unless the last try failed in the same way, or the AMF is down.
    Failed {
        outcome: Outcome,
        is_news: bool,
    },
    /// The AMF says that it has none.
    Missing,
    /// An old one is left for now, as its id may be another replica's.
    Left {
        generation: u64,
    },
    Deleting {
        generation: u64,
    },
    Deleted {
        generation: u64,
    },
    NotDeleted {
        generation: u64,
        outcome: Outcome,
    },
}

/// The kinds of exchange with the NRF.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NrfOperation {
    Discover,
    Register,
    Token,
}

impl NrfOperation {
    /// The `operation` in metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Discover => "discover",
            Self::Register => "register",
            Self::Token => "token",
        }
    }
}

/// A failed exchange with the NRF.
#[derive(Debug, Clone, PartialEq)]
pub struct NrfFailure {
    pub outcome: Outcome,
    /// What to change, if that can be told.
    pub advice: Option<String>,
}

impl std::fmt::Display for NrfFailure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.outcome {
            Outcome::Refused(error) => error.fmt(f)?,
            Outcome::NotProcessed(fault) | Outcome::Unanswered(fault) => fault.fmt(f)?,
            Outcome::Accepted { .. } => {}
        }
        self.advice.iter().try_for_each(|advice| write!(f, "; {advice}"))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum NrfChange {
    /// This kind of exchange has gone otherwise than the last.
    Health { operation: NrfOperation, failure: Option<NrfFailure> },
    /// Why discovery may be hiding an AMF, or that it no longer may.
    Doubt(Option<String>),
    /// The NRF in use has failed, and this one is used from now on.
    FailedOver(Url),
    /// It has forgotten this gateway, which registers again.
    Forgotten,
}

#[derive(Debug, Clone)]
pub enum IndicationStep {
    /// `kind` is the label in metrics.
    Arrived {
        amf: Rc<str>,
        kind: &'static str,
        about: String,
    },
    Duplicate {
        amf: Rc<str>,
        kind: &'static str,
        about: String,
    },
    /// Nodes that SBc-AP cannot name are left out.
    ForeignNodes {
        amf: Rc<str>,
        count: usize,
    },
    Passed {
        kind: &'static str,
    },
    /// Part of a message has no word in 4G terms. `kind` may also be `response`.
    LeftOut {
        cbc: Rc<Cbc>,
        kind: &'static str,
        entries: LeftOut,
    },
    /// A Response or an Error Indication is cut to the CBC's limit.
    Cut {
        cbc: Rc<Cbc>,
        kind: &'static str,
        entries: LeftOut,
    },
    /// Restarts and failures that a CBC missed are sent to it.
    Replayed {
        cbc: Rc<Cbc>,
        count: usize,
    },
    /// Its association has ended, and never acknowledged them.
    HeldAgain {
        cbc: Rc<Cbc>,
        count: usize,
    },
    /// With the name of the CBC that they waited for, if it has one.
    Lost {
        cbc: Option<Rc<str>>,
        count: usize,
        reason: &'static str,
    },
}
