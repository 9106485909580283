//! Lets restarts go to a CBC no faster than the reloads that they cause can be served.

use std::time::Duration;

use crate::iwf::delivery::Deliveries;
use crate::model::Time;

/// While so many requests wait for their Response, restarts only trickle out. More reloads would only wait until
/// their time was over, and be refused.
const BACKLOG: usize = 400;
const BEAT: Duration = Duration::from_millis(10);
/// With no backlog. A CBC takes a moment to reload, so the backlog shows late, and all that go meanwhile add to it.
/// With three warnings each, this is about what one core serves.
const RESTARTS_A_BEAT: usize = 25;

#[derive(Default)]
pub struct Pace {
    /// When the present beat ends, and how many restarts have gone in it.
    beat_ends: Time,
    restarts: usize,
    is_paused: bool,
    is_lifted: bool,
}

/// The restarts of one beat: the fewer, the longer the backlog.
fn allowance(unanswered: usize) -> usize {
    (RESTARTS_A_BEAT * BACKLOG.saturating_sub(unanswered) / BACKLOG).max(1)
}

impl Pace {
    /// From now on every restart may go at once.
    pub fn lift(&mut self) {
        self.is_lifted = true;
    }

    /// Forgets that a restart was kept back. One that still waits will ask again.
    pub fn resume(&mut self) {
        self.is_paused = false;
    }

    pub fn next_timer(&self) -> Time {
        if self.is_paused { self.beat_ends } else { Time::NEVER }
    }

    /// Takes a turn for one restart. False if it must wait for the timer.
    pub fn take_turn(&mut self, now: Time, deliveries: &Deliveries) -> bool {
        if self.beat_ends <= now {
            self.beat_ends = now + BEAT;
            self.restarts = 0;
        }
        let allowed = allowance(deliveries.unanswered_count());
        self.is_paused = self.restarts >= allowed && !self.is_lifted;
        if !self.is_paused {
            self.restarts += 1;
        }
        !self.is_paused
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn restarts_slow_down_as_the_backlog_grows_and_never_stop() {
        assert_eq!([0, 200, 399, 10_000].map(super::allowance), [25, 12, 1, 1]);
    }
}
