//! How a request stands at every AMF, for the log, the status and the audit record.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use crate::iwf::request::AdmittedRequest;
use crate::model::{Cause, Dropped, Millis, Outcome, Rat, Tai};

#[derive(Debug, Clone)]
pub struct Summary {
    pub request: Rc<AdmittedRequest>,
    pub cause: Cause,
    /// Until the Response.
    pub took: Duration,
    pub transfers: Vec<TransferSummary>,
    /// The TAIs that no AMF has known so far. Sorted.
    pub unknown_tais: Vec<Tai>,
    /// Why it went to no AMF.
    pub why: Option<&'static str>,
    pub is_first: bool,
    pub is_final: bool,
}

impl Summary {
    /// The CBC was told of success, and some AMF never took the request, or took only part of it.
    pub fn is_partial(&self) -> bool {
        let is_missed = self.transfers.iter().any(|transfer| transfer.taken.is_none() || transfer.is_partial);
        self.is_final && self.cause == Cause::ACCEPTED && is_missed && !self.request.plan.dry_run
    }

    /// The CBC was told of failure, and yet the RAN has, or may have, some of the request.
    pub fn may_have_acted(&self) -> bool {
        let reached = |transfer: &TransferSummary| transfer.taken.is_some() || transfer.is_uncertain;
        let knew_no_tai = self.cause == Cause::TRACKING_AREA_NOT_VALID;
        self.cause != Cause::ACCEPTED
            && !knew_no_tai
            && !self.request.plan.dry_run
            && self.transfers.iter().any(reached)
    }
}

#[derive(Debug, Clone)]
pub struct TransferSummary {
    pub amf: Rc<str>,
    pub rat: Rat,
    /// How long after the request's arrival the AMF first accepted it.
    pub taken: Option<Duration>,
    /// The AMF says that it could not pass it on to every node.
    pub is_partial: bool,
    pub attempts: u32,
    pub last: Option<Outcome>,
    /// The AMF may have passed it on without saying so.
    pub is_uncertain: bool,
    pub is_pending: bool,
    pub dropped: Option<Dropped>,
}

/// The outcome, without the AMF's name.
impl fmt::Display for TransferSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.taken, &self.last) {
            (Some(taken), _) => write!(f, "accepted in {} ms", Millis(taken))?,
            (None, Some(last)) => last.fmt(f)?,
            (None, None) if self.attempts == 0 => f.write_str("not sent")?,
            (None, None) => f.write_str("unanswered (no answer in time)")?,
        }
        if self.is_partial {
            f.write_str(", for only some of its nodes")?;
        }
        if self.is_uncertain {
            f.write_str(", true outcome unknown")?;
        }
        if self.attempts > 1 {
            write!(f, ", {} attempts", self.attempts)?;
        }
        match self.dropped {
            Some(reason) => write!(f, ", dropped: {}", reason.label()),
            None if self.is_pending => f.write_str(", still trying"),
            None => Ok(()),
        }
    }
}
