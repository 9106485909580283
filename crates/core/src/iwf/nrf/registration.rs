//! NFRegister, the heartbeat and NFDeregister (TS 29.510 5.2.2).

use std::time::Duration;

use serde_json::Value;

use crate::codec::namf::from_json;
use crate::iwf::backoff::Backoff;
use crate::model::{Answer, Time};

/// Proposed to the NRF, which has the last word.
pub const HEARTBEAT: Duration = Duration::from_secs(10);
const AFTER_MISSED_BEAT: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
pub const HEARTBEAT_PATCH: &str = r#"[{"op":"replace","path":"/nfStatus","value":"REGISTERED"}]"#;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Register,
    Beat,
    Deregister,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Due(Step, Time),
    Asking(Step),
    /// Not registered, and not to be.
    Off,
}

pub struct Registration {
    state: State,
    every: Duration,
    retries: Backoff,
}

fn heartbeat_timer(answer: &Answer) -> Option<Duration> {
    let seconds = from_json::<Value>(&answer.body).ok()?["heartBeatTimer"].as_u64()?;
    Some(Duration::from_secs(seconds.clamp(1, 3600)))
}

impl Registration {
    pub fn new(is_on: bool) -> Self {
        let state = if is_on { State::Due(Step::Register, Time::START) } else { State::Off };
        Self { state, every: HEARTBEAT, retries: Backoff::default() }
    }

    pub fn is_off(&self) -> bool {
        self.state == State::Off
    }

    pub fn next_timer(&self) -> Time {
        if let State::Due(_, at) = self.state { at } else { Time::NEVER }
    }

    pub fn take_due(&mut self, now: Time) -> Option<Step> {
        let State::Due(step, at) = self.state else { return None };
        if now < at {
            return None;
        }
        self.state = State::Asking(step);
        Some(step)
    }

    pub fn leave(&mut self, now: Time) {
        if !self.is_off() {
            self.state = State::Due(Step::Deregister, now);
        }
    }

    /// True if the NRF has forgotten the registration.
    pub fn ended(&mut self, now: Time, step: Step, answer: Option<&Answer>) -> bool {
        if self.state != State::Asking(step) {
            return false;
        }
        let is_forgotten = step == Step::Beat && answer.is_some_and(|answer| answer.status == 404);
        self.state = match (step, answer.filter(|answer| answer.is_success())) {
            (Step::Deregister, _) => State::Off,
            (_, Some(answer)) => {
                self.retries.reset();
                self.every = heartbeat_timer(answer).unwrap_or(self.every);
                State::Due(Step::Beat, now + self.every * 2 / 3)
            }
            (Step::Register, None) => State::Due(Step::Register, now + self.retries.next(LONGEST_PAUSE)),
            (Step::Beat, None) if is_forgotten => State::Due(Step::Register, now),
            (Step::Beat, None) => State::Due(Step::Beat, now + AFTER_MISSED_BEAT),
        };
        is_forgotten
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_beats_as_the_nrf_asks_and_registers_again_when_it_is_forgotten() {
        let mut registration = Registration::new(true);
        let mut exchange = |status, body: &'static str| {
            let now = registration.next_timer();
            let step = registration.take_due(now).unwrap();
            registration.ended(now, step, Some(&Answer { status, body: body.into(), ..Answer::default() }));
            (step, now.since_start().as_millis())
        };
        let steps = [exchange(201, r#"{"heartBeatTimer":3}"#), exchange(500, ""), exchange(404, ""), exchange(201, "")];
        assert_eq!(steps, [(Step::Register, 0), (Step::Beat, 2000), (Step::Beat, 2500), (Step::Register, 2500)]);
    }
}
