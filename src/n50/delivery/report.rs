//! What delivery asks its caller to do, and to tell.

use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use super::job::{Job, State};
use super::{AmfId, Attempt, Errand, Seq};
use crate::codec::sbcap::Response;
use crate::model::{Cause, Outcome, Rat};
use crate::telemetry::Dropped;

#[derive(Debug)]
pub enum Action {
    /// Every attempt must come back through `attempt_ended`.
    Send {
        attempt: Attempt,
        amf: AmfId,
        errand: Rc<Errand>,
        target: usize,
    },
    /// Exactly one for each request.
    Answer {
        errand: Rc<Errand>,
        response: Response,
        took: Duration,
    },
    Report(Report),
    /// A request is given up at one AMF.
    Dropped {
        errand: Rc<Errand>,
        amf: Rc<str>,
        reason: Dropped,
    },
    /// A request goes to an AMF again, because an earlier one ended after it.
    Repeated {
        errand: Rc<Errand>,
        amf: Rc<str>,
    },
    /// An AMF has accepted a request that was reported as not taken.
    TakenLate {
        errand: Rc<Errand>,
        amf: Rc<str>,
    },
}

/// How a request stands at every AMF.
#[derive(Debug)]
pub struct Report {
    pub seq: Seq,
    pub errand: Rc<Errand>,
    pub cause: Cause,
    pub arrived: Duration,
    /// Until the Response.
    pub took: Duration,
    pub legs: Vec<LegReport>,
    /// Why it went to no AMF.
    pub why: Option<&'static str>,
    pub is_first: bool,
    pub is_final: bool,
}

impl Report {
    /// The CBC was told of success, and some AMF never took the request.
    pub fn is_partial(&self) -> bool {
        let is_missed = self.legs.iter().any(|leg| leg.taken.is_none());
        self.is_final && self.cause == Cause::ACCEPTED && is_missed && !self.errand.plan.dry_run
    }
}

#[derive(Debug, Clone)]
pub struct LegReport {
    pub amf: Rc<str>,
    pub rat: Rat,
    pub taken: Option<Duration>,
    pub attempts: u32,
    pub last: Option<Outcome>,
    /// The AMF may have passed it on without saying so.
    pub is_uncertain: bool,
    pub is_pending: bool,
    pub dropped: Option<Dropped>,
}

/// The outcome, without the AMF's name.
impl fmt::Display for LegReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.taken, &self.last) {
            (Some(taken), _) => write!(f, "accepted in {} ms", crate::telemetry::Millis(taken))?,
            (None, Some(last)) => last.fmt(f)?,
            (None, None) if self.attempts == 0 => f.write_str("not sent")?,
            (None, None) => f.write_str("unanswered (no answer in time)")?,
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

impl Job {
    pub(super) fn report(&self, cause: Cause, took: Duration) -> Report {
        let legs = self.legs.iter().map(|leg| LegReport {
            amf: leg.amf_name.clone(),
            rat: self.errand.plan.targets[leg.target].rat,
            taken: leg.taken,
            attempts: leg.attempts,
            last: leg.last.clone(),
            is_uncertain: leg.taken.is_none() && leg.may_have_reached(),
            is_pending: !leg.is_done(),
            dropped: if let State::Done(reason) = leg.state { reason } else { None },
        });
        let (is_first, is_final) = (!self.has_first_report, self.answer.is_none() || self.is_over());
        Report {
            seq: self.seq,
            arrived: self.arrived,
            errand: self.errand.clone(),
            cause,
            took,
            legs: legs.collect(),
            why: None,
            is_first,
            is_final,
        }
    }
}
