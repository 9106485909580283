//! The state of one request, and of its way to each AMF.

use std::rc::Rc;
use std::time::Duration;

use super::order::Claims;
use super::{AmfId, Errand, Priority, Rules, Seq};
use crate::interwork::answer::{self, Unknown};
use crate::model::{Cause, Outcome, Rat, ServedTais};
use crate::telemetry::Dropped;

/// The time that an ETWS primary notification has to reach a handset (TS 22.268 5.2). A later one is a false alarm.
const PRIMARY_LIFE: Duration = Duration::from_secs(4);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// Waits for the earlier requests that it depends on.
    Blocked,
    /// Waits for room at the AMF.
    Queued,
    /// The attempt of this number is under way.
    Flying(u32),
    /// Backs off until then.
    Resting(Duration),
    Done(Option<Dropped>),
}

/// One target at one AMF.
pub struct Leg {
    pub amf: AmfId,
    pub amf_name: Rc<str>,
    pub target: usize,
    /// With two RATs, only the NR transfer bears on the answer.
    pub decides: bool,
    pub state: State,
    pub last: Option<Outcome>,
    /// How long after the request's arrival the AMF first accepted it.
    pub taken: Option<Duration>,
    pub attempts: u32,
    /// Attempts that have not ended, stalled ones included.
    pub open: u32,
    /// Some attempt has ended that may have reached the RAN.
    pub may_have_it: bool,
    pub failures: u32,
    /// No attempt starts after this.
    pub until: Duration,
    /// Why this Write should no longer be made up for.
    pub withdrawn: Option<Dropped>,
    /// Attempts of a lower number may have been undone by an earlier request, and do not finish the leg.
    pub valid_from: u32,
    /// If this AMF has not taken the request by then, it is repeated through the others.
    pub fallback: Option<Duration>,
}

impl Leg {
    pub fn may_have_reached(&self) -> bool {
        self.may_have_it || self.open > 0
    }

    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done(_))
    }
}

pub struct Job {
    pub seq: Seq,
    pub errand: Rc<Errand>,
    pub claims: Claims,
    pub arrived: Duration,
    /// The CBC has its answer by then.
    pub deadline: Duration,
    /// Those of one AMF stand together.
    pub legs: Vec<Leg>,
    pub unknown: Unknown,
    /// The cause, and how long it took.
    pub answer: Option<(Cause, Duration)>,
    pub timer: Option<Duration>,
    pub has_first_report: bool,
    pub has_final_report: bool,
}

impl Job {
    pub fn new(seq: Seq, errand: Errand, now: Duration, rules: &Rules) -> Self {
        let plan = &errand.plan;
        let is_ordered = rules.keeps_order && !plan.dry_run;
        // A timer fires a little late, and the Response must not.
        let margin = (rules.timeout / 100).min(Duration::from_millis(20));
        Self {
            seq,
            claims: if is_ordered { Claims::new(plan.id, &plan.operation) } else { Claims::default() },
            arrived: now,
            deadline: now + rules.timeout - margin,
            legs: Vec::new(),
            unknown: Unknown::new(if plan.dry_run { &[] } else { &plan.targets[0].tais }),
            errand: Rc::new(errand),
            answer: None,
            timer: None,
            has_first_report: false,
            has_final_report: false,
        }
    }

    /// An AMF is skipped only if it is known to serve none of the TAIs. A test probes each AMF once.
    pub fn add_legs(&mut self, amf: AmfId, name: &Rc<str>, coverage: &ServedTais) {
        let plan = &self.errand.plan;
        let has_nr = !plan.dry_run && plan.targets.iter().any(|target| target.rat == Rat::Nr);
        let until = self.limit(self.deadline);
        for (index, target) in plan.targets.iter().enumerate().take(if plan.dry_run { 1 } else { usize::MAX }) {
            if target.tais.is_empty() || target.tais.iter().any(|&tai| coverage.may_serve(tai)) {
                if self.legs.is_empty() {
                    self.legs.reserve_exact(plan.targets.len());
                }
                self.legs.push(Leg {
                    amf,
                    amf_name: name.clone(),
                    target: index,
                    decides: !has_nr || target.rat == Rat::Nr,
                    state: State::Blocked,
                    last: None,
                    taken: None,
                    attempts: 0,
                    open: 0,
                    may_have_it: false,
                    failures: 0,
                    until,
                    withdrawn: None,
                    valid_from: 0,
                    fallback: None,
                });
            }
        }
    }

    /// Cuts a time short at the end of a primary's life.
    pub fn limit(&self, until: Duration) -> Duration {
        if self.errand.priority == Priority::Primary { until.min(self.arrived + PRIMARY_LIFE) } else { until }
    }

    pub fn size(&self) -> usize {
        self.errand.size() + size_of_val(&self.legs[..])
    }

    pub fn is_write(&self) -> bool {
        self.errand.plan.operation.warning().is_some() && !self.errand.plan.dry_run
    }

    pub fn is_over(&self) -> bool {
        self.answer.is_some() && self.legs.iter().all(Leg::is_done)
    }

    pub fn has_failed(&self) -> bool {
        self.answer.is_some_and(|(cause, _)| cause != Cause::ACCEPTED)
    }

    pub fn has_open_attempt(&self) -> bool {
        self.legs.iter().any(|leg| leg.open > 0)
    }

    /// While a CBC waits for its answer, a withdrawn Write is still tried.
    pub fn may_drop(&self, leg: &Leg) -> bool {
        self.answer.is_some() || leg.withdrawn == Some(Dropped::OrphanedWrite)
    }

    /// The cause, once it cannot improve. `may_serve` tells if an AMF could know one of the unknown TAIs.
    pub fn decide(&self, now: Duration, may_serve: impl Fn(AmfId) -> bool) -> Option<Cause> {
        let deciding = || self.legs.iter().filter(|leg| leg.decides);
        let may_yet_answer = |leg: &&Leg| match leg.state {
            _ if now >= self.deadline || leg.taken.is_some() => false,
            State::Resting(until) => until < self.deadline || leg.open > 0,
            State::Done(_) => false,
            State::Blocked | State::Queued | State::Flying(_) => true,
        };
        let is_accepted = deciding().any(|leg| leg.taken.is_some());
        if is_accepted && self.unknown.tais().is_empty() {
            return Some(Cause::ACCEPTED);
        }
        if deciding().filter(may_yet_answer).any(|leg| !is_accepted || may_serve(leg.amf)) {
            return None;
        }
        if is_accepted && !self.unknown.is_everything() {
            return Some(Cause::ACCEPTED);
        }
        // The other RAT's transfer should not cross the news of failure.
        if self.legs.iter().filter(may_yet_answer).any(|leg| matches!(leg.state, State::Flying(_))) {
            return None;
        }
        let mut others = deciding().filter(|leg| leg.taken.is_none()).map(|leg| leg.last.as_ref());
        Some(match is_accepted {
            true if others.any(|last| last.is_none_or(answer::is_transient)) => Cause::NOT_OPERATIONAL,
            true => Cause::TRACKING_AREA_NOT_VALID,
            false => answer::failure(others),
        })
    }

    /// When something next happens to it by itself.
    pub fn next_timer(&self, now: Duration) -> Option<Duration> {
        let of_leg = |leg: &Leg| match leg.state {
            State::Done(_) => [None; 3],
            State::Resting(until) => [Some(leg.until), leg.fallback, Some(until)],
            _ => [Some(leg.until), leg.fallback, None],
        };
        let deadline = Some(self.deadline).filter(|&deadline| deadline > now && !self.is_over());
        self.legs.iter().flat_map(of_leg).chain([deadline]).flatten().min()
    }
}
