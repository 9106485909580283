//! Lets restarts go to one CBC as fast as it works through them.
//!
//! They go in batches. The next goes when the reloads for the last have stopped coming, so that an alarm of that CBC
//! never stands behind more than one batch of reloads. A CBC that sends none is soon taken to have finished.

use std::time::Duration;

use crate::model::Time;

const BATCH: usize = 200;
/// How long a CBC has for the first reload of a batch.
const FIRST_RELOAD_WITHIN: Duration = Duration::from_millis(40);
/// For each further one it has twice its recent pause between two, within these bounds.
const SHORTEST_WAIT: Duration = Duration::from_millis(10);
const LONGEST_WAIT: Duration = Duration::from_millis(250);
/// While more of its requests than this wait for the AMFs, more reloads would only take memory.
const BACKLOG: usize = 8000;
/// A batch goes so often even then, as only one AMF may be slow.
const WAIT_WITH_BACKLOG: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Pace {
    /// The restarts of the present batch.
    sent: usize,
    /// When it was last sent a restart, or last sent a reload.
    last_sign: Time,
    /// When it last sent a reload.
    reloaded: Option<Time>,
    /// It has sent one since the present batch began.
    is_reloading: bool,
    /// The longest recent pause between two reloads.
    pause: Duration,
    unanswered: usize,
}

impl Pace {
    /// When the present batch counts as done, unless more reloads come.
    fn batch_ends(&self) -> Time {
        let least = match self.is_reloading {
            _ if self.unanswered > BACKLOG => WAIT_WITH_BACKLOG,
            true => SHORTEST_WAIT,
            false => FIRST_RELOAD_WITHIN,
        };
        self.last_sign + (2 * self.pause).min(LONGEST_WAIT).max(least)
    }

    /// When the next restart may go.
    pub fn next_turn(&self) -> Time {
        if self.sent < BATCH { Time::START } else { self.batch_ends() }
    }

    pub fn note_restart(&mut self, now: Time) {
        if self.batch_ends() <= now {
            if !std::mem::take(&mut self.is_reloading) {
                self.pause /= 4;
            }
            self.sent = 0;
        }
        self.sent += 1;
        self.last_sign = now;
    }

    pub fn note_request(&mut self, now: Time, is_reload: bool) {
        self.unanswered += 1;
        if is_reload {
            let pause = self.reloaded.replace(now).map(|before| now - before).filter(|&pause| pause <= LONGEST_WAIT);
            self.pause = (self.pause / 2).max(pause.unwrap_or_default());
            self.is_reloading = true;
            self.last_sign = now;
        }
    }

    /// A request that was refused at once was never counted, so the backlog errs on the low side.
    pub fn note_response(&mut self) {
        self.unanswered = self.unanswered.saturating_sub(1);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    const RESTARTS: usize = 50_000;

    /// A CBC reads each restart `late`, and then takes `each` for each of its `reloads`. Gives the seconds until the
    /// last restart has gone, and the most reloads that the CBC ever had yet to send.
    fn storm(reloads: usize, late: Duration, each: Duration) -> (u64, usize) {
        let (mut pace, mut now, mut due) = (Pace::default(), Time::START, VecDeque::<Time>::new());
        let mut most = 0;
        for _ in 0..RESTARTS {
            while let Some(at) = due.pop_front_if(|at| *at < pace.next_turn()) {
                now = now.max(at);
                pace.note_request(now, true);
                pace.note_response();
            }
            now = now.max(pace.next_turn());
            pace.note_restart(now);
            for _ in 0..reloads {
                due.push_back(due.back().map_or(now + late, |&last| last.max(now + late)) + each);
            }
            most = most.max(due.len());
        }
        (now.since_start().as_secs(), most)
    }

    #[test]
    fn restarts_follow_the_pace_of_the_reloads() {
        let (millis, micros) = (Duration::from_millis, Duration::from_micros);
        assert_eq!(storm(3, millis(1), micros(20)), (5, 3 * BATCH));
        assert_eq!(storm(3, millis(1), millis(1)), (152, 3 * BATCH));
        let (_, most) = storm(3, millis(1), millis(100));
        assert!(most <= 6 * 3 * BATCH, "{most}");
    }

    #[test]
    fn a_cbc_that_reloads_late_or_never_is_not_waited_for() {
        assert_eq!(storm(0, Duration::ZERO, Duration::ZERO), (9, 0));
        let (seconds, _) = storm(3, Duration::from_millis(1500), Duration::from_micros(20));
        assert!(seconds < 20, "{seconds}");
    }

    #[test]
    fn a_backlog_slows_restarts_and_never_stops_them() {
        let mut pace = Pace::default();
        (0..BATCH).for_each(|_| pace.note_restart(Time::START));
        (0..=BACKLOG).for_each(|_| pace.note_request(Time::START, true));
        assert_eq!(pace.next_turn(), Time::START + WAIT_WITH_BACKLOG);
        pace.note_response();
        assert_eq!(pace.next_turn(), Time::START + SHORTEST_WAIT);
    }
}
