//! The roll call that stands for one request with the Test Flag.

use std::rc::Rc;

use super::{Amf, Call, Output};
use crate::interwork::answer::{self, Unknown};
use crate::model::{Cause, Outcome, Procedure, ServedTais, Target, Time, WarningId};

/// One target of a test at one AMF.
#[derive(Debug)]
pub struct TestTransfer {
    pub call: Call,
    served: Rc<ServedTais>,
    pub outcome: Option<Outcome>,
    pub accepted: Option<Time>,
}

#[derive(Debug)]
pub struct TestCall<T> {
    test: T,
    transfers: Vec<TestTransfer>,
    unknown: Unknown,
    has_answer: bool,
    deadline: Time,
}

impl<T> TestCall<T> {
    pub fn new(test: T, id: WarningId, targets: &[Target], amfs: &[Amf], deadline: Time) -> Self {
        let mut transfers = Vec::new();
        for target in targets {
            let may_serve =
                |amf: &&Amf| target.tais.is_empty() || target.tais.iter().any(|tai| amf.served.may_serve(*tai));
            for amf in amfs.iter().filter(may_serve) {
                let call = Call { amf: amf.name.clone(), id, target: target.clone() };
                transfers.push(TestTransfer { call, served: amf.served.clone(), outcome: None, accepted: None });
            }
        }
        // With no AMF at all, nothing says that a TAI is unknown.
        let named: Vec<_> =
            targets.iter().filter(|_| !amfs.is_empty()).flat_map(|target| target.tais.clone()).collect();
        Self { test, transfers, unknown: Unknown::new(&named), has_answer: false, deadline }
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.transfers.iter().map(|transfer| &transfer.call)
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    pub fn on_outcome(&mut self, now: Time, call: &Call, mut outcome: Outcome) {
        let Some(transfer) =
            self.transfers.iter_mut().find(|transfer| transfer.outcome.is_none() && transfer.call == *call)
        else {
            return;
        };
        if let Outcome::Accepted { unknown_tais, .. } = &mut outcome {
            transfer.accepted = Some(now);
            self.unknown.learn(&transfer.served, unknown_tais);
        }
        transfer.outcome = Some(outcome);
    }

    pub fn on_answer(&mut self) {
        self.has_answer = true;
    }

    fn is_pending(&self) -> bool {
        self.transfers.iter().any(|transfer| transfer.outcome.is_none())
    }

    /// `None` while it is worth waiting.
    pub fn cause(&self, now: Time) -> Option<Cause> {
        let is_late = self.deadline <= now;
        if self.has_answer {
            // An AMF that has yet to reply may know the TAIs that are left.
            return (is_late || !self.is_pending() || self.unknown.tais().is_empty()).then_some(Cause::ACCEPTED);
        }
        if self.is_pending() {
            return is_late.then_some(Cause::NOT_OPERATIONAL);
        }
        let outcomes = || self.transfers.iter().filter_map(|transfer| transfer.outcome.as_ref());
        let disowns_area = |outcome: &Outcome| match outcome {
            Outcome::Accepted { .. } => self.unknown.is_everything(),
            _ => answer::failure([Some(outcome)].into_iter()) == Cause::TRACKING_AREA_NOT_VALID,
        };
        if self.unknown.is_everything() && outcomes().all(disowns_area) {
            return Some(Cause::TRACKING_AREA_NOT_VALID);
        }
        (is_late || !outcomes().any(answer::may_have_applied)).then_some(Cause::NOT_OPERATIONAL)
    }

    pub fn end(self, cause: Cause) -> Output<T> {
        // A TAI is not unknown for the reason that its AMF did not reply.
        let is_silent = |transfer: &&TestTransfer| {
            transfer.outcome.as_ref().is_none_or(|it| answer::is_transient(it, Procedure::Stop))
        };
        let may_be_known = |tai| self.transfers.iter().filter(is_silent).any(|transfer| transfer.served.may_serve(tai));
        let unknown_tais = self.unknown.tais().iter().copied().filter(|&tai| !may_be_known(tai)).collect();
        Output::TestEnded { test: self.test, cause, unknown_tais, outcomes: self.transfers }
    }
}
