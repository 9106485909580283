//! One target of a request on its way to one AMF, through any number of attempts.

use std::rc::Rc;
use std::time::Duration;

use super::summary::TransferSummary;
use crate::interwork::answer;
use crate::iwf::request::Seq;
use crate::model::{AmfId, Dropped, Outcome, Rat, Time};

const FIRST_RETRY: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// It is to be seen whether it may go.
    Ready,
    /// For an earlier request that it depends on, to end at an AMF.
    Waiting {
        request: Seq,
        amf: AmfId,
    },
    /// For room at the AMF. Its order was checked when so many transfers had been put back there.
    Queued {
        put_back: u64,
    },
    Sent {
        attempt: u32,
    },
    Resting {
        until: Time,
    },
    /// With the reason, if it was given up.
    Done(Option<Dropped>),
}

/// What comes of a call to repeat it.
#[derive(Debug, PartialEq, Eq)]
pub enum Resend {
    /// It has yet to go anyway, or its AMF never took it.
    Needless,
    Again,
    Forbidden,
}

pub struct Transfer {
    pub amf: AmfId,
    pub amf_name: Rc<str>,
    pub target: usize,
    pub rat: Rat,
    state: State,
    last: Option<Outcome>,
    /// How long after the request's arrival the AMF first accepted it.
    taken: Option<Duration>,
    is_partial: bool,
    attempts: u32,
    /// Attempts that have not ended, stalled ones included.
    open: u32,
    /// Some attempt has ended that may have reached the RAN.
    may_have_it: bool,
    failures: u32,
    /// The latest request that had arrived when the last attempt began.
    tried_after: Seq,
    /// No attempt starts after this.
    until: Time,
    /// Until then it waits even for requests that it may otherwise pass.
    patient_until: Option<Time>,
    /// Why it should no longer be made up for.
    withdrawn: Option<Dropped>,
    /// Attempts of a lower number may have been undone by an earlier request, and do not finish it.
    valid_from: u32,
    /// If this AMF has not taken the request by then, it is repeated through the others.
    fallback: Option<Time>,
}

impl Transfer {
    pub fn new(
        amf: AmfId,
        amf_name: Rc<str>,
        target: usize,
        rat: Rat,
        until: Time,
        patient_until: Option<Time>,
    ) -> Self {
        Self {
            amf,
            amf_name,
            target,
            rat,
            state: State::Ready,
            last: None,
            taken: None,
            is_partial: false,
            attempts: 0,
            open: 0,
            may_have_it: false,
            failures: 0,
            tried_after: 0,
            until,
            patient_until,
            withdrawn: None,
            valid_from: 0,
            fallback: None,
        }
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn last(&self) -> Option<&Outcome> {
        self.last.as_ref()
    }

    pub fn withdrawn(&self) -> Option<Dropped> {
        self.withdrawn
    }

    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done(_))
    }

    pub fn is_resting(&self) -> bool {
        matches!(self.state, State::Resting { .. })
    }

    pub fn is_taken(&self) -> bool {
        self.taken.is_some()
    }

    pub fn is_open(&self) -> bool {
        self.open > 0
    }

    pub fn is_patient(&self) -> bool {
        self.patient_until.is_some()
    }

    pub fn is_out_of_time(&self, now: Time) -> bool {
        now >= self.until
    }

    pub fn has_been_tried(&self) -> bool {
        self.attempts > 0
    }

    pub fn has_failed_once(&self) -> bool {
        self.failures > 0
    }

    pub fn may_have_reached(&self) -> bool {
        self.may_have_it || self.is_open()
    }

    /// The AMF itself refused the last attempt.
    pub fn is_refused(&self) -> bool {
        self.last.as_ref().is_some_and(Outcome::is_amfs_refusal)
    }

    /// It has failed more than once, the last time in an attempt that began after `request` had come.
    pub fn has_failed_again_since(&self, request: Seq) -> bool {
        self.is_resting() && self.failures > 1 && self.tried_after >= request
    }

    /// It is yet to be sent for the first time that counts, and the others stand by in case that fails.
    pub fn is_watched(&self) -> bool {
        self.fallback.is_some() && !self.is_open() && !self.is_taken()
    }

    /// Whether its AMF may still answer before `deadline`.
    pub fn may_answer_by(&self, deadline: Time) -> bool {
        match self.state {
            _ if self.is_taken() => false,
            State::Resting { until } => until < deadline || self.is_open(),
            State::Done(_) => false,
            State::Ready | State::Waiting { .. } | State::Queued { .. } | State::Sent { .. } => true,
        }
    }

    pub fn next_timer(&self) -> Time {
        let own = match self.state {
            State::Done(_) => return Time::NEVER,
            State::Resting { until } => Some(until),
            State::Waiting { .. } => self.patient_until,
            State::Ready | State::Queued { .. } | State::Sent { .. } => None,
        };
        [own, self.fallback].into_iter().flatten().fold(self.until, Time::min)
    }

    pub fn summary(&self) -> TransferSummary {
        TransferSummary {
            amf: self.amf_name.clone(),
            rat: self.rat,
            taken: self.taken,
            is_partial: self.is_partial,
            attempts: self.attempts,
            last: self.last.clone(),
            is_uncertain: !self.is_taken() && self.may_have_reached(),
            is_pending: !self.is_done(),
            dropped: if let State::Done(reason) = self.state { reason } else { None },
        }
    }
}

/// The transitions. One that changes the state must go through `Deliveries::change`, which keeps the AMF's line in step.
impl Transfer {
    pub fn reconsider(&mut self) {
        self.state = State::Ready;
    }

    /// Ends a rest. It is patient again, so that requests that failed together are retried in order.
    pub fn wake(&mut self, patient_until: Option<Time>) {
        self.state = State::Ready;
        self.patient_until = patient_until;
    }

    /// True if its patience has just ended.
    pub fn lose_patience(&mut self, now: Time) -> bool {
        self.patient_until.take_if(|until| *until <= now).is_some()
    }

    pub fn wait(&mut self, request: Seq, amf: AmfId) {
        self.state = State::Waiting { request, amf };
    }

    pub fn queue(&mut self, put_back: u64) {
        self.state = State::Queued { put_back };
    }

    /// Gives the attempt's number.
    pub fn send(&mut self, latest: Seq) -> u32 {
        let attempt = self.attempts;
        self.state = State::Sent { attempt };
        self.attempts += 1;
        self.open += 1;
        self.tried_after = latest;
        attempt
    }

    pub fn close_attempt(&mut self, outcome: &Outcome) {
        self.open -= 1;
        self.may_have_it |= answer::may_have_applied(outcome);
    }

    pub fn accept(&mut self, attempt: u32, after: Duration, is_partial: bool) {
        self.is_partial = is_partial && (self.is_partial || !self.is_taken());
        self.taken.get_or_insert(after);
        self.last = Some(Outcome::Accepted { unknown_tais: Vec::new(), is_partial });
        if attempt >= self.valid_from {
            self.fallback = None;
            self.state = State::Done(None);
        }
    }

    /// The pause doubles up to `longest`, less up to a quarter so that many requests do not retry in step.
    pub fn back_off(&self, longest: Duration, seed: u64) -> Duration {
        let pause = (FIRST_RETRY * 2_u32.pow(self.failures.min(16))).min(longest);
        let sixty_fourths = fastrand::Rng::with_seed(seed.wrapping_add(self.attempts.into())).u32(..16);
        pause - pause * sixty_fourths / 64
    }

    pub fn fail(&mut self, now: Time, outcome: Outcome, retry_at: Time) {
        self.last = Some(outcome);
        self.failures += 1;
        self.fall_back_by(now);
        self.state = State::Resting { until: retry_at };
    }

    /// One endpoint has failed, and the AMF has another.
    pub fn divert(&mut self, outcome: Outcome) {
        self.last = Some(outcome);
        self.state = State::Ready;
    }

    pub fn shorten_rest(&mut self, latest: Time) {
        if let State::Resting { until } = &mut self.state {
            *until = latest.min(*until);
        }
    }

    pub fn refuse(&mut self, outcome: Outcome) {
        self.last = Some(outcome);
    }

    pub fn finish(&mut self, now: Time, reason: Option<Dropped>) {
        self.fall_back_by(now);
        self.state = State::Done(reason);
    }

    pub fn extend(&mut self, until: Time) {
        self.until = self.until.max(until);
    }

    pub fn cut_short(&mut self, until: Time) {
        self.until = self.until.min(until);
    }

    pub fn withdraw(&mut self, reason: Dropped) {
        self.withdrawn.get_or_insert(reason);
    }

    /// Only an attempt that begins from now on counts. It is tried up to `until`.
    pub fn resend(&mut self, now: Time, until: Time) -> Resend {
        self.valid_from = self.attempts;
        if self.is_taken() {
            self.extend(until);
        }
        match self.state {
            State::Sent { .. } => {}
            State::Done(_) if self.is_taken() => {}
            _ => return Resend::Needless,
        }
        if self.is_taken() && (self.withdrawn.is_some() || until <= now) {
            self.state = State::Done(Some(Dropped::OrderNotRestored));
            return Resend::Forbidden;
        }
        self.state = State::Ready;
        Resend::Again
    }

    /// The others stand by from now on, and step in at `at`.
    pub fn watch(&mut self, at: Time) {
        self.fallback = Some(self.fallback.map_or(at, |earlier| earlier.min(at)));
    }

    fn fall_back_by(&mut self, now: Time) {
        self.fallback = self.fallback.map(|_| now);
    }

    /// True, once, when the others should step in.
    pub fn take_fallback(&mut self, now: Time) -> bool {
        self.fallback.take_if(|due| *due <= now).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_attempt_that_began_before_a_call_to_repeat_does_not_finish_it() {
        let (now, later) = (Time::START, Time::START + Duration::from_secs(3));
        let mut transfer = Transfer::new(AmfId(1), "a".into(), 0, Rat::Nr, later, None);
        assert_eq!(transfer.resend(now, later), Resend::Needless);
        let first = transfer.send(1);
        assert_eq!(transfer.resend(now, later), Resend::Again);
        transfer.accept(first, Duration::ZERO, false);
        assert_eq!((transfer.is_taken(), transfer.state()), (true, State::Ready));
        let second = transfer.send(1);
        transfer.accept(second, Duration::ZERO, false);
        assert_eq!(transfer.state(), State::Done(None));
        transfer.withdraw(Dropped::OrphanedWrite);
        assert_eq!(transfer.resend(now, later), Resend::Forbidden);
    }
}
