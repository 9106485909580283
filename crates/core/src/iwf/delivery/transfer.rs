//! One target of a request on its way to one AMF, through any number of attempts.

use std::rc::Rc;
use std::time::Duration;

use super::{Key, Stamp};
use crate::iwf::event::TransferSummary;
use crate::model::{AmfId, Dropped, Outcome, Rat, Time};
use crate::timers::FIRST_RETRY;

/// It is owed in every state but `Done`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// It is to be seen whether it may go.
    Ready,
    /// For an earlier request to move on at an AMF.
    Waiting {
        request: Key,
        amf: AmfId,
    },
    /// For room at the AMF.
    Queued {
        since: Time,
    },
    Sent {
        began: Stamp,
    },
    /// The pause after a failed attempt.
    Resting {
        until: Time,
    },
    Done(End),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Accepted,
    /// The AMF refuses it for good, or the CBC has been told that it failed.
    Failed,
    /// Its node has it through another AMF.
    Needless,
    Dropped(Dropped),
}

#[derive(Clone)]
pub struct Transfer {
    pub amf: AmfId,
    pub amf_name: Rc<str>,
    pub target: usize,
    pub rat: Rat,
    /// Its AMF has reported the node that it is for.
    pub is_reporter: bool,
    /// Only `Deliveries::change` sets it, which keeps the AMF's line in step.
    pub state: State,

    /// The last thing that may have undone the request, as far as this AMF must make up for it.
    pub undone: Stamp,
    /// When the latest attempt began that the AMF has accepted. **The request is owed unless this is after `undone`.**
    pub accepted: Stamp,
    /// A repeat is tried until then, even if the request's redelivery is over.
    pub repeat_until: Time,
    /// When it stops waiting for earlier requests. `None` unless it has begun to.
    pub patient_until: Option<Time>,

    /// The outcome of the last attempt, unless that was accepted.
    pub failure: Option<Box<Outcome>>,
    /// How long after the request's arrival the AMF first accepted it.
    pub taken: Option<Duration>,
    pub is_partial: bool,
    pub attempts: u32,
    /// Attempts that have not ended, silent ones included.
    pub open: u32,
    /// Some attempt has ended that may have reached the RAN.
    pub may_have_it: bool,
    /// Since the last acceptance.
    pub failures: u32,
}

impl Transfer {
    pub fn new(amf: AmfId, amf_name: Rc<str>, target: usize, rat: Rat, is_reporter: bool) -> Self {
        Self {
            amf,
            amf_name,
            target,
            rat,
            is_reporter,
            state: State::Ready,
            undone: 0,
            accepted: 0,
            repeat_until: Time::START,
            patient_until: None,
            failure: None,
            taken: None,
            is_partial: false,
            attempts: 0,
            open: 0,
            may_have_it: false,
            failures: 0,
        }
    }

    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done(_))
    }

    pub fn is_sent(&self) -> bool {
        matches!(self.state, State::Sent { .. })
    }

    /// It is on its way, or will be without a pause.
    pub fn is_moving(&self) -> bool {
        !matches!(self.state, State::Resting { .. } | State::Done(_))
    }

    pub fn is_taken(&self) -> bool {
        self.taken.is_some()
    }

    pub fn may_have_reached(&self) -> bool {
        self.may_have_it || self.open > 0
    }

    /// Whether its AMF may still take it for the first time before `deadline`.
    pub fn may_answer_by(&self, deadline: Time) -> bool {
        match self.state {
            _ if self.is_taken() => false,
            State::Resting { until } => until < deadline || self.open > 0,
            State::Done(_) => false,
            State::Ready | State::Waiting { .. } | State::Queued { .. } | State::Sent { .. } => true,
        }
    }

    /// The pause doubles up to `longest`, less up to a quarter so that many requests do not retry in step.
    pub fn back_off(&self, longest: Duration, seed: u64) -> Duration {
        let pause = (FIRST_RETRY * 2_u32.pow(self.failures.min(16))).min(longest);
        let sixty_fourths = fastrand::Rng::with_seed(seed.wrapping_add(self.attempts.into())).u32(..16);
        pause - pause * sixty_fourths / 64
    }

    pub fn summary(&self) -> TransferSummary {
        let acceptance = || Outcome::Accepted { unknown_tais: Vec::new(), is_partial: self.is_partial };
        TransferSummary {
            amf: self.amf_name.clone(),
            rat: self.rat,
            taken: self.taken,
            is_partial: self.is_partial,
            attempts: self.attempts,
            last: self.failure.as_deref().cloned().or_else(|| self.is_taken().then(acceptance)),
            is_uncertain: !self.is_taken() && self.may_have_reached(),
            is_pending: !self.is_done(),
            dropped: if let State::Done(End::Dropped(reason)) = self.state { Some(reason) } else { None },
        }
    }
}
