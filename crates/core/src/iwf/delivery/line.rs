//! One AMF's queue, and how many attempts may be under way there.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Key;
use crate::iwf::request::Priority;
use crate::model::{Lane, ServedTais, Tai, Time};

/// The streams that any server is expected to allow on a connection (RFC 9113 6.5.2).
const USUAL_STREAMS: usize = 100;
/// No more are used, however many an AMF allows.
const MAX_STREAMS: usize = 256;
/// Writes with a Warning Type go beyond the streams, and take the first that comes free.
const WARNING_TYPES_BEYOND: usize = 500;
/// At an AMF that is failing, so many ordinary attempts are enough to find out when it is back.
const WHILE_FAILING: usize = 8;

pub struct Line {
    pub name: Rc<str>,
    pub served: Rc<ServedTais>,
    /// The transfers that only wait for room, most urgent first. Each has its request, and its place in that.
    pub queue: BTreeSet<(Priority, Key, usize)>,
    /// The attempts under way. One that has gone silent no longer counts.
    pub sent: usize,
    /// On each of its two connections.
    streams: usize,
    /// Its last attempt failed in a way that may pass.
    pub is_failing: bool,
    pub last_accepted: Option<Time>,
}

impl Line {
    pub fn new(name: Rc<str>, served: Rc<ServedTais>) -> Self {
        let queue = BTreeSet::new();
        Self { name, served, queue, sent: 0, streams: USUAL_STREAMS, is_failing: false, last_accepted: None }
    }

    pub fn set_streams(&mut self, streams: usize) {
        self.streams = streams.clamp(1, MAX_STREAMS);
    }

    /// How many attempts may be under way as one of this priority starts. `share` is this AMF's of all open calls.
    fn window(&self, priority: Priority, share: usize) -> usize {
        let reserve = Lane::reserve(self.streams);
        let share = if self.is_failing { WHILE_FAILING } else { share };
        let ordinary = (2 * self.streams - reserve).min(share);
        // Each rank has some of the reserve that no lower one can fill. Subscriptions need a little too.
        match priority {
            Priority::WarningType => 2 * self.streams + WARNING_TYPES_BEYOND,
            Priority::Stop => ordinary + reserve - reserve / 8,
            Priority::Urgent => ordinary + reserve.div_ceil(2),
            Priority::UrgentReload => ordinary + reserve / 4,
            Priority::Write | Priority::Reload => ordinary,
        }
    }

    /// The head of the queue, if there is room for it.
    pub fn next_to_send(&self, share: usize) -> Option<(Key, usize)> {
        let &(priority, key, place) = self.queue.first()?;
        (self.sent < self.window(priority, share)).then_some((key, place))
    }

    /// False only if the settings say that it does not serve the TAI. What an NRF says is a hint.
    pub fn may_know(&self, tai: Tai) -> bool {
        self.served.is_hint() || self.served.may_serve(tai)
    }

    /// When it last accepted anything, unless it has failed since.
    pub fn working_at(&self) -> Option<Time> {
        self.last_accepted.filter(|_| !self.is_failing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_connections_hold_the_window_and_urgent_requests_have_a_reserve() {
        let mut line = Line::new("a".into(), Rc::default());
        let windows = |line: &Line, share| {
            [Priority::Reload, Priority::UrgentReload, Priority::Stop].map(|it| line.window(it, share))
        };
        assert_eq!([windows(&line, 4096), windows(&line, 40)], [[180, 185, 198], [40, 45, 58]]);
        line.set_streams(0);
        assert_eq!(windows(&line, 4096), [1, 1, 2]);
        line.set_streams(usize::MAX);
        assert_eq!(windows(&line, 4096), [461, 473, 506]);
        line.is_failing = true;
        assert_eq!(windows(&line, 4096), [8, 20, 53]);
    }
}
