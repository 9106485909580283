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
struct AmfRound {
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
    parts: Vec<AmfRound>,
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
        let part = |amf: Amf| {
            let areas = areas(&amf.served);
            let pause = (every / 2 / areas.len() as u32).min(LONGEST_PAUSE);
            let step = Step::Pausing { until: now };
            AmfRound { amf: amf.name, areas, pause, step, unanswered: 0, has_accepted: false, has_nodes: false }
        };
        Self { began: now, every, wait, parts: amfs.into_iter().map(part).collect(), last_outcome: now, last_news: now }
    }

    pub fn began(&self) -> Time {
        self.began
    }

    pub fn awaits(&self, serial: u16) -> bool {
        self.parts.iter().any(|part| part.step == Step::Calling { serial })
    }

    pub fn due_calls(&mut self, now: Time, is_busy: bool, mut next_id: impl FnMut() -> WarningId) -> Vec<Call> {
        let mut calls = Vec::new();
        for part in &mut self.parts {
            match part.step {
                Step::Pausing { until } if until <= now && is_busy => {
                    part.step = Step::Pausing { until: now + YIELD_FOR }
                }
                Step::Pausing { until } if until <= now => {
                    let (tai, rat) = part.areas.pop_front().expect("a part pauses only before a call");
                    let id = next_id();
                    part.step = Step::Calling { serial: id.serial };
                    let target = Target { tais: tai.into_iter().collect(), ..Target::everywhere(rat) };
                    calls.push(Call { amf: part.amf.clone(), id, target });
                }
                _ => {}
            }
        }
        calls
    }

    pub fn on_outcome(&mut self, now: Time, call: &Call, outcome: &Outcome) {
        let calling = Step::Calling { serial: call.id.serial };
        let Some(part) = self.parts.iter_mut().find(|part| part.step == calling && part.amf == call.amf) else {
            return;
        };
        let is_answered = matches!(outcome, Outcome::Accepted { .. }) || outcome.is_amfs_refusal();
        part.unanswered = if is_answered { 0 } else { part.unanswered + 1 };
        part.has_accepted |= matches!(outcome, Outcome::Accepted { .. });
        let is_done = part.areas.is_empty() || part.unanswered == MAX_UNANSWERED;
        part.step = if is_done { Step::Done } else { Step::Pausing { until: now + part.pause } };
        self.last_outcome = now;
    }

    pub fn on_answer(&mut self, now: Time, amf: &str, has_news: bool) {
        if let Some(part) = self.parts.iter_mut().find(|part| &*part.amf == amf) {
            part.has_nodes = true;
        }
        if has_news {
            self.last_news = now;
        }
    }

    /// After `wait` of silence. If the next round is due sooner, half an interval of silence is enough.
    pub fn end(&self) -> Time {
        if self.parts.iter().any(|part| part.step != Step::Done) {
            return Time::NEVER;
        }
        let quiet_since = self.last_outcome.max(self.last_news);
        let hurried = (self.began + self.every).max(quiet_since + self.every / 2);
        (quiet_since + self.wait).min(hurried)
    }

    pub fn next_timeout(&self) -> Time {
        let pause_end = |part: &AmfRound| if let Step::Pausing { until } = part.step { Some(until) } else { None };
        self.parts.iter().filter_map(pause_end).min().unwrap_or_else(|| self.end())
    }

    pub fn silent_amfs(&self) -> Vec<(Rc<str>, &'static str)> {
        const PRETENDS: &str = "it accepts, and no answer comes back";
        const REFUSES: &str = "it does not accept";
        let silent = self.parts.iter().filter(|part| !part.has_nodes);
        silent.map(|part| (part.amf.clone(), if part.has_accepted { PRETENDS } else { REFUSES })).collect()
    }
}
