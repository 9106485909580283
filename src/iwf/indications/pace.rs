//! Lets restarts go to a CBC no faster than the reloads that they cause can be served.

use std::time::Duration;

use crate::iwf::delivery::Deliveries;
use crate::model::Time;

/// While so many requests wait for their Response, restarts only trickle out. More reloads would only wait until
/// their time was over, and be refused.
const BACKLOG: usize = 400;
const BEAT: Duration = Duration::from_millis(10);
/// A CBC takes a moment to reload, so the backlog shows late.
const RESTARTS_A_BEAT: u32 = 100;

#[derive(Default)]
pub struct Pace {
    /// When the present beat ends, and how many restarts have gone in it.
    beat_ends: Time,
    restarts: u32,
    is_paused: bool,
    is_lifted: bool,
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
        let allowed = if deliveries.unanswered_count() < BACKLOG { RESTARTS_A_BEAT } else { 1 };
        self.is_paused = self.restarts >= allowed && !self.is_lifted;
        if !self.is_paused {
            self.restarts += 1;
        }
        !self.is_paused
    }
}
