//! The roll call: a PWS Cancel of a warning that nobody has, which every node must answer (TS 38.413 8.9.2.2).
//!
//! It tests the AMF, N2, each node and the callback with nothing on the air. It runs in rounds on a timer, and for the
//! area of each request with the Test Flag. A [`Call`] has no way to say Cancel-All, nor any other identifier.

mod expected;
mod register;
mod round;
mod test_call;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

pub use register::Register;
use round::Round;
use test_call::TestCall;
pub use test_call::TestTransfer;

use crate::model::{Cause, Outcome, RanNode, ServedTais, Tai, Target, Time, WarningId};
use crate::network::Inventory;

/// The first round waits at most this long, for discovery and subscriptions.
const FIRST_ROUND_AFTER: Duration = Duration::from_secs(10);
/// A round lists a node that answers it at most this often, as a nation's list would swell the record.
pub const LIST_EVERY: Duration = Duration::from_secs(24 * 3600);
const MAX_TESTS: usize = 256;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub every: Option<Duration>,
    pub message_id: u16,
    pub forget_after: Duration,
    /// `results.wait`: after this much silence a round is over.
    pub wait: Duration,
    /// `n50.timeout`: a test has its answer by then.
    pub timeout: Duration,
}

#[derive(Debug, Clone)]
pub struct Amf {
    pub name: Rc<str>,
    pub served: Rc<ServedTais>,
}

/// One transfer of a PWS Cancel that asks for results. Its outcome must come back through `on_outcome`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Call {
    pub amf: Rc<str>,
    pub id: WarningId,
    pub target: Target,
}

/// How a round ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RoundReport {
    pub nodes_answered: usize,
    /// Those of them that no round has listed for [`LIST_EVERY`].
    pub listed_nodes: Vec<RanNode>,
    /// Those that answered before or that the inventory expects, and that did not answer in this round.
    pub silent_nodes: Vec<RanNode>,
    /// Those that have been silent for `forget_after`.
    pub forgotten_nodes: Vec<RanNode>,
    /// The AMFs through which no node answered, each with why that may be.
    pub silent_amfs: Vec<(Rc<str>, &'static str)>,
}

/// `T` is whatever the caller needs to answer a test.
#[derive(Debug)]
pub enum Output<T> {
    Call(Call),
    /// Exactly one for each test. `unknown_tais` is sorted.
    TestEnded {
        test: T,
        cause: Cause,
        unknown_tais: Vec<Tai>,
        outcomes: Vec<TestTransfer>,
    },
    RoundEnded(RoundReport),
}

#[derive(Debug)]
pub struct RollCall<T> {
    settings: Settings,
    next_round: Time,
    round: Option<Round>,
    /// By serial number.
    tests: BTreeMap<u16, TestCall<T>>,
    last_serial: u16,
    register: Register,
    outputs: VecDeque<Output<T>>,
}

impl<T> RollCall<T> {
    /// `serial` should differ between replicas, as an AMF may send each the answers to the other's calls.
    pub fn new(now: Time, settings: Settings, serial: u16) -> Self {
        Self {
            settings,
            next_round: settings.every.map_or(Time::NEVER, |every| now + every.min(FIRST_ROUND_AFTER)),
            round: None,
            tests: BTreeMap::new(),
            last_serial: serial,
            register: Register::default(),
            outputs: VecDeque::new(),
        }
    }

    /// From the end of the next round on, the inventory's nodes are silent unless they answer.
    pub fn expect(&mut self, inventory: Option<Arc<Inventory>>) {
        self.register.inventory = inventory;
    }

    pub fn register(&self) -> &Register {
        &self.register
    }

    pub fn has_tests(&self) -> bool {
        !self.tests.is_empty()
    }

    /// Calls the area of a request with the Test Flag.
    pub fn on_test(&mut self, now: Time, test: T, targets: &[Target], amfs: &[Amf]) {
        if self.tests.len() == MAX_TESTS {
            let cause = Cause::CAPACITY_EXCEEDED;
            return self.outputs.push_back(Output::TestEnded {
                test,
                cause,
                unknown_tais: Vec::new(),
                outcomes: Vec::new(),
            });
        }
        let id = self.next_id();
        let test_call = TestCall::new(test, id, targets, amfs, now + self.settings.timeout);
        self.outputs.extend(test_call.calls().cloned().map(Output::Call));
        self.tests.insert(id.serial, test_call);
        self.end_test_if_decided(now, id.serial);
    }

    pub fn on_outcome(&mut self, now: Time, call: &Call, outcome: Outcome) {
        if let Some(round) = &mut self.round {
            round.on_outcome(now, call, &outcome);
        }
        if let Some(test) = self.tests.get_mut(&call.id.serial) {
            test.on_outcome(now, call, outcome);
            self.end_test_if_decided(now, call.id.serial);
        }
    }

    /// A PWS Cancel Response with the roll call's identifier. The cost grows with `nodes`, which may be empty.
    ///
    /// An answer to an earlier call, or to another replica's, shows as well that the path from the node works.
    pub fn on_answer(&mut self, now: Time, amf: &str, serial: u16, nodes: &[RanNode]) {
        let round_began = self.round.as_ref().map_or(now, Round::began);
        let has_news = self.register.mark_answered(now, nodes, round_began);
        if let Some(round) = &mut self.round {
            round.on_answer(now, amf, has_news);
        }
        if let Some(test) = self.tests.get_mut(&serial) {
            test.on_answer();
            self.end_test_if_decided(now, serial);
        }
    }

    /// `amfs` is asked only when a round begins. While `is_busy`, a round sends nothing.
    pub fn on_timeout(&mut self, now: Time, is_busy: bool, amfs: impl FnOnce() -> Vec<Amf>) {
        let late: Vec<_> =
            self.tests.iter().filter(|(_, test)| test.deadline() <= now).map(|(serial, _)| *serial).collect();
        for serial in late {
            self.end_test_if_decided(now, serial);
        }
        if let Some(round) = self.round.take_if(|round| round.end() <= now) {
            let report = self.register.close_round(now, round.began(), self.settings.forget_after, round.silent_amfs());
            self.outputs.push_back(Output::RoundEnded(report));
        }
        if let Some(every) = self.settings.every.filter(|_| self.round.is_none() && self.next_round <= now) {
            self.next_round = now + every;
            self.round = Some(Round::new(now, every, self.settings.wait, amfs()));
        }
        if let Some(mut round) = self.round.take() {
            let calls = round.due_calls(now, is_busy, || self.next_id());
            self.outputs.extend(calls.into_iter().map(Output::Call));
            self.round = Some(round);
        }
    }

    /// No further round begins, and the one under way is dropped with no verdict on any node.
    pub fn stop_rounds(&mut self) {
        self.next_round = Time::NEVER;
        self.round = None;
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        let round = self.round.as_ref().map_or(self.next_round, Round::next_timeout);
        self.tests.values().map(TestCall::deadline).chain([round]).min().filter(|due| *due != Time::NEVER)
    }

    pub fn has_output(&self) -> bool {
        !self.outputs.is_empty()
    }

    pub fn poll_output(&mut self) -> Option<Output<T>> {
        self.outputs.pop_front()
    }

    fn next_id(&mut self) -> WarningId {
        loop {
            self.last_serial = self.last_serial.wrapping_add(1);
            let is_in_round = self.round.as_ref().is_some_and(|round| round.awaits(self.last_serial));
            if !is_in_round && !self.tests.contains_key(&self.last_serial) {
                return WarningId { message: self.settings.message_id, serial: self.last_serial };
            }
        }
    }

    fn end_test_if_decided(&mut self, now: Time, serial: u16) {
        let Some(cause) = self.tests.get(&serial).and_then(|test| test.cause(now)) else { return };
        self.outputs.extend(self.tests.remove(&serial).map(|test| test.end(cause)));
    }
}
