//! The transfers that one AMF has yet to take, and how many may be under way there.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::transfer::State;
use crate::iwf::request::{Priority, Seq};
use crate::model::{Lane, ServedTais, Time};

/// The streams that any server is expected to allow on a connection (RFC 9113 6.5.2).
const USUAL_STREAMS: usize = 100;
/// No more are used, however many an AMF allows.
const MAX_STREAMS: usize = 256;
/// Writes with a Warning Type go beyond the streams, and take the first that comes free.
const WARNING_TYPES_BEYOND: usize = 500;

/// A request, and the place of a transfer in it.
pub type TransferId = (Seq, usize);

pub struct Line {
    pub name: Rc<str>,
    pub served: Rc<ServedTais>,
    unfinished: BTreeSet<TransferId>,
    /// Those that only wait for room, most urgent first.
    queue: BTreeSet<(Priority, TransferId)>,
    resting: BTreeSet<TransferId>,
    sent: usize,
    /// On each of its two connections.
    streams: usize,
    /// Counts the transfers that were put in front of later ones.
    put_back: u64,
    /// When it was last seen to be out of service. `Time::NEVER` while it is.
    failing_until: Option<Time>,
    last_accepted: Option<Time>,
}

impl Line {
    pub fn new(name: Rc<str>, served: Rc<ServedTais>) -> Self {
        let (unfinished, queue, resting) = Default::default();
        Self {
            name,
            served,
            unfinished,
            queue,
            resting,
            sent: 0,
            streams: USUAL_STREAMS,
            put_back: 0,
            failing_until: None,
            last_accepted: None,
        }
    }

    pub fn add(&mut self, id: TransferId) {
        if self.unfinished.last().is_some_and(|last| last.0 > id.0) {
            self.put_back += 1;
        }
        self.unfinished.insert(id);
    }

    /// Keeps in step with a transfer's state.
    pub fn moved(&mut self, id: TransferId, priority: Priority, from: State, to: State) {
        match from {
            State::Queued { .. } => _ = self.queue.remove(&(priority, id)),
            State::Sent { .. } => self.sent -= 1,
            State::Resting { .. } => _ = self.resting.remove(&id),
            State::Done(_) => self.add(id),
            State::Ready | State::Waiting { .. } => {}
        }
        match to {
            State::Queued { .. } => _ = self.queue.insert((priority, id)),
            State::Sent { .. } => self.sent += 1,
            State::Resting { .. } => _ = self.resting.insert(id),
            State::Done(_) => _ = self.unfinished.remove(&id),
            State::Ready | State::Waiting { .. } => {}
        }
    }

    pub fn set_streams(&mut self, streams: usize) {
        self.streams = streams.clamp(1, MAX_STREAMS);
    }

    /// How many attempts may be under way as one of this priority starts.
    fn window(&self, priority: Priority) -> usize {
        let reserve = Lane::reserve(self.streams);
        let ordinary = 2 * self.streams - reserve;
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
    pub fn next_to_send(&self) -> Option<TransferId> {
        self.queue.first().filter(|(priority, _)| self.sent < self.window(*priority)).map(|(_, id)| *id)
    }

    /// Ordinary Writes must wait for room.
    pub fn is_congested(&self) -> bool {
        !self.queue.is_empty()
    }

    pub fn oldest(&self) -> Option<Seq> {
        self.unfinished.first().map(|id| id.0)
    }

    pub fn unfinished(&self) -> impl Iterator<Item = TransferId> {
        self.unfinished.iter().copied()
    }

    pub fn resting(&self) -> impl Iterator<Item = TransferId> {
        self.resting.iter().copied()
    }

    pub fn put_back(&self) -> u64 {
        self.put_back
    }

    pub fn failed(&mut self) {
        self.failing_until = Some(Time::NEVER);
    }

    pub fn accepted(&mut self, now: Time) {
        self.failing_until = self.failing_until.map(|until| until.min(now));
        self.last_accepted = Some(now);
    }

    pub fn last_accepted(&self) -> Option<Time> {
        self.last_accepted
    }

    pub fn has_failed_since(&self, time: Time) -> bool {
        self.failing_until.is_some_and(|until| until >= time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_connections_hold_the_window_and_urgent_requests_have_a_reserve() {
        let mut line = Line::new("a".into(), Rc::default());
        let windows =
            |line: &Line| [Priority::Reload, Priority::UrgentReload, Priority::Stop].map(|it| line.window(it));
        assert_eq!(windows(&line), [180, 185, 198]);
        line.set_streams(0);
        assert_eq!(windows(&line), [1, 1, 2]);
        line.set_streams(usize::MAX);
        assert_eq!(windows(&line), [461, 473, 506]);
    }
}
