//! One round of the roll call: each AMF is asked for one tracking area and RAT at a time.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::{Amf, Call};
use crate::model::{Outcome, Rat, ServedTais, Tai, Target, Time, WarningId};

/// An AMF that serves more has named a range and not its tracking areas. It is asked for all nodes at once.
const MAX_TAIS: usize = 8192;
/// The pause between two calls to one AMF, unless the round would then take over half its interval.
const LONGEST_PAUSE: Duration = Duration::from_millis(100);
/// How long a round steps back for other work.
const YIELD_FOR: Duration = Duration::from_millis(100);
/// After so many calls in a row without its answer, an AMF is left for the next round.
const MAX_UNANSWERED: u32 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Pausing { until: Time },
    Calling { serial: u16 },
    Done,
}

/// One AMF's part in a round.
#[derive(Debug)]
struct Lane {
    amf: Rc<str>,
    /// `None` is every tracking area.
    areas: VecDeque<(Option<Tai>, Rat)>,
    pause: Duration,
    step: Step,
    unanswered: u32,
    has_accepted: bool,
    has_nodes: bool,
}

#[derive(Debug)]
pub struct Round {
    began: Time,
    every: Duration,
    wait: Duration,
    lanes: Vec<Lane>,
    last_outcome: Time,
    /// When a node last answered for the first time in this round.
    last_news: Time,
}

fn areas(served: &ServedTais) -> VecDeque<(Option<Tai>, Rat)> {
    let mut tais: Vec<_> = served.iter().take(MAX_TAIS + 1).map(Some).collect();
    if tais.is_empty() || tais.len() > MAX_TAIS {
        tais = vec![None];
    }
    tais.into_iter().flat_map(|tai| [(tai, Rat::Nr), (tai, Rat::Eutra)]).collect()
}

impl Round {
    pub fn new(now: Time, every: Duration, wait: Duration, amfs: Vec<Amf>) -> Self {
        let lane = |amf: Amf| {
            let areas = areas(&amf.served);
            let pause = (every / 2 / areas.len() as u32).min(LONGEST_PAUSE);
            let step = Step::Pausing { until: now };
            Lane { amf: amf.name, areas, pause, step, unanswered: 0, has_accepted: false, has_nodes: false }
        };
        Self { began: now, every, wait, lanes: amfs.into_iter().map(lane).collect(), last_outcome: now, last_news: now }
    }

    pub fn began(&self) -> Time {
        self.began
    }

    pub fn awaits(&self, serial: u16) -> bool {
        self.lanes.iter().any(|lane| lane.step == Step::Calling { serial })
    }

    pub fn due_calls(&mut self, now: Time, is_busy: bool, mut next_id: impl FnMut() -> WarningId) -> Vec<Call> {
        let mut calls = Vec::new();
        for lane in &mut self.lanes {
            match lane.step {
                Step::Pausing { until } if until <= now && is_busy => {
                    lane.step = Step::Pausing { until: now + YIELD_FOR }
                }
                Step::Pausing { until } if until <= now => {
                    let (tai, rat) = lane.areas.pop_front().expect("a lane pauses only before a call");
                    let id = next_id();
                    lane.step = Step::Calling { serial: id.serial };
                    let target = Target { tais: tai.into_iter().collect(), ..Target::everywhere(rat) };
                    calls.push(Call { amf: lane.amf.clone(), id, target });
                }
                _ => {}
            }
        }
        calls
    }

    pub fn on_outcome(&mut self, now: Time, call: &Call, outcome: &Outcome) {
        let calling = Step::Calling { serial: call.id.serial };
        let Some(lane) = self.lanes.iter_mut().find(|lane| lane.step == calling && lane.amf == call.amf) else {
            return;
        };
        let is_answered = matches!(outcome, Outcome::Accepted { .. }) || outcome.is_amfs_refusal();
        lane.unanswered = if is_answered { 0 } else { lane.unanswered + 1 };
        lane.has_accepted |= matches!(outcome, Outcome::Accepted { .. });
        let is_done = lane.areas.is_empty() || lane.unanswered == MAX_UNANSWERED;
        lane.step = if is_done { Step::Done } else { Step::Pausing { until: now + lane.pause } };
        self.last_outcome = now;
    }

    pub fn on_answer(&mut self, now: Time, amf: &str, has_news: bool) {
        if let Some(lane) = self.lanes.iter_mut().find(|lane| &*lane.amf == amf) {
            lane.has_nodes = true;
        }
        if has_news {
            self.last_news = now;
        }
    }

    /// After `wait` of silence. If the next round is due sooner, half an interval of silence is enough.
    pub fn end(&self) -> Time {
        if self.lanes.iter().any(|lane| lane.step != Step::Done) {
            return Time::NEVER;
        }
        let quiet_since = self.last_outcome.max(self.last_news);
        let hurried = (self.began + self.every).max(quiet_since + self.every / 2);
        (quiet_since + self.wait).min(hurried)
    }

    pub fn next_timeout(&self) -> Time {
        let pause_end = |lane: &Lane| if let Step::Pausing { until } = lane.step { Some(until) } else { None };
        self.lanes.iter().filter_map(pause_end).min().unwrap_or_else(|| self.end())
    }

    pub fn silent_amfs(&self) -> Vec<(Rc<str>, &'static str)> {
        const PRETENDS: &str = "it accepts, and no answer comes back";
        const REFUSES: &str = "it does not accept";
        let silent = self.lanes.iter().filter(|lane| !lane.has_nodes);
        silent.map(|lane| (lane.amf.clone(), if lane.has_accepted { PRETENDS } else { REFUSES })).collect()
    }
}
