//! The calls for reloads wait while there is input to read: an alarm may be behind the reloads in its association.
//!
//! They go a few at a time whenever the input pauses, so no time is lost. To the `Iwf` they are on their way already.

use std::collections::VecDeque;
use std::time::Duration;

use crate::model::Time;

/// So many go before the sockets are looked at again.
const AT_A_TIME: usize = 16;
/// With more requests unanswered nothing is postponed, or a CBC that never pauses would be read faster than served.
const MAX_UNANSWERED: usize = 2000;

pub struct Postponed<T> {
    /// Each with the time at which it must go.
    calls: VecDeque<(Time, T)>,
    longest: Duration,
}

impl<T> Postponed<T> {
    pub fn new(longest: Duration) -> Self {
        Self { calls: VecDeque::new(), longest }
    }

    pub fn push(&mut self, now: Time, call: T) {
        self.calls.push_back((now + self.longest, call));
    }

    pub fn is_empty(&self) -> bool {
        self.calls.is_empty()
    }

    /// Those that can wait no longer.
    pub fn take_due(&mut self, now: Time, unanswered: usize) -> Vec<T> {
        let is_flood = unanswered > MAX_UNANSWERED;
        self.take(self.calls.partition_point(|(due, _)| is_flood || *due <= now))
    }

    /// The input has paused.
    pub fn take_some(&mut self) -> Vec<T> {
        self.take(self.calls.len().min(AT_A_TIME))
    }

    fn take(&mut self, count: usize) -> Vec<T> {
        self.calls.drain(..count).map(|(_, call)| call).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_go_in_order_at_a_pause_when_their_time_is_up_or_in_a_flood() {
        let at = |millis| Time::START + Duration::from_millis(millis);
        let mut postponed = Postponed::new(Duration::from_millis(100));
        (0..30).for_each(|call| postponed.push(at(call), call));
        assert!(postponed.take_due(at(99), MAX_UNANSWERED).is_empty());
        assert_eq!(postponed.take_due(at(101), 30), [0, 1]);
        assert_eq!(postponed.take_some(), Vec::from_iter(2..18));
        assert_eq!(postponed.take_due(at(101), MAX_UNANSWERED + 1), Vec::from_iter(18..30));
        assert!(postponed.is_empty() && postponed.take_some().is_empty());
    }
}
