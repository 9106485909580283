//! Reloads wait here, small and untimed, and are let through as the AMFs answer. So the gateway can always read on, and
//! an alarm behind thousands of reloads is not held up by them.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::conflicts::{Effect, Text, is_primary_of};
use super::{Deliveries, Delivery, Key, key_of};
use crate::iwf::request::{AdmittedRequest, Priority};
use crate::model::{Cause, Time};
use crate::timers::{RELEASE_RELOADS_EVERY, RELOADS_QUEUE_FOR};

/// So many go before the input is looked at again. With fewer under way, a reload does not wait at all.
const AT_A_TIME: usize = 16;
/// The least and the most that may await their Response outside the backlog.
const MIN_UNDER_WAY: usize = 16;
const MAX_UNDER_WAY: usize = 2048;

#[derive(Default)]
pub struct Backlog {
    /// Each in order. The first has those that are urgent or that replace others, and the second the plain ones.
    queues: [VecDeque<Rc<AdmittedRequest>>; 2],
    /// The reloads that have left it, and have no Response yet.
    pub under_way: usize,
    /// The least time in which one was accepted, since the last moment at which there were none.
    quickest: Option<Duration>,
    /// When each was accepted within that time and [`RELOADS_QUEUE_FOR`], oldest first.
    accepted: VecDeque<Time>,
    released_at: Time,
}

fn effect_of(request: &AdmittedRequest) -> Effect {
    Effect::of(request.plan.id, &request.plan.operation)
}

impl Backlog {
    pub fn len(&self) -> usize {
        self.queues.iter().map(VecDeque::len).sum()
    }

    pub fn first(&self) -> Option<Key> {
        self.queues.iter().filter_map(|queue| queue.front()).map(|request| key_of(request.seq)).min()
    }

    pub fn must_wait(&self, request: &AdmittedRequest) -> bool {
        request.priority.is_reload() && (self.under_way >= AT_A_TIME || self.len() > 0)
    }

    pub fn push(&mut self, now: Time, request: Rc<AdmittedRequest>) {
        if self.len() == 0 {
            self.released_at = now;
        }
        let is_plain = request.priority == Priority::Reload && effect_of(&request).text() == Some(Text::Concurrent);
        self.queues[usize::from(is_plain)].push_back(request);
    }

    /// A reload is timed once it has left. So only a few more are under way than have lately been accepted. That grows
    /// while answers come as quickly as ever, and stops where the AMFs or this thread would only build a queue.
    fn window(&self) -> usize {
        MIN_UNDER_WAY + self.accepted.len()
    }

    pub fn may_release(&self) -> bool {
        self.under_way < self.window() && self.len() > 0
    }

    /// A reload that left at `started` has its Response.
    pub fn note_response(&mut self, now: Time, started: Time, cause: Cause) {
        self.under_way -= 1;
        if cause == Cause::ACCEPTED {
            self.quickest = Some(self.quickest.unwrap_or(Duration::MAX).min(now - started));
            self.accepted.push_back(now);
            if self.window() > MAX_UNDER_WAY {
                self.accepted.pop_front();
            }
        }
        if self.under_way == 0 && self.len() == 0 {
            self.quickest = None;
        }
        self.forget_old(now);
    }

    fn forget_old(&mut self, now: Time) {
        let lately = self.quickest.unwrap_or_default() + RELOADS_QUEUE_FOR;
        while self.accepted.pop_front_if(|at| *at + lately <= now).is_some() {}
    }

    pub fn next_timer(&self) -> Time {
        if self.may_release() { self.released_at + RELEASE_RELOADS_EVERY } else { Time::NEVER }
    }

    fn pop(&mut self) -> Option<Rc<AdmittedRequest>> {
        let queue = self.queues.iter_mut().find(|queue| !queue.is_empty())?;
        if queue.len() == 1 {
            queue.shrink_to(AT_A_TIME);
        }
        queue.pop_front()
    }

    /// The latest waiting reload that came before this request, and may undo it.
    pub fn latest_before(&self, delivery: &Delivery) -> Option<Key> {
        // A plain one undoes only a Stop.
        let queues = &self.queues[..if delivery.effect.is_stop() { 2 } else { 1 }];
        let latest = |queue: &VecDeque<Rc<AdmittedRequest>>| {
            let earlier = queue.partition_point(|request| key_of(request.seq) < delivery.key);
            Some(key_of(queue[earlier.checked_sub(1)?].seq))
        };
        queues.iter().filter_map(latest).max()
    }
}

impl Deliveries {
    /// Whether [`Self::release_reloads`] has anything to do.
    pub fn has_waiting_reloads(&self) -> bool {
        self.backlog.may_release()
    }

    /// Lets a few reloads through. It is for a pause in the input.
    pub fn release_reloads(&mut self, now: Time) {
        (self.now, self.backlog.released_at) = (now, now);
        self.backlog.forget_old(now);
        for _ in 0..AT_A_TIME {
            let Some(request) = self.backlog.may_release().then(|| self.backlog.pop()).flatten() else { return };
            self.leave_backlog(request);
        }
    }

    fn leave_backlog(&mut self, request: Rc<AdmittedRequest>) {
        self.bytes -= request.size();
        self.release_kept(key_of(request.seq));
        self.start(request.clone(), request.extents());
    }

    /// A secondary can wait only for a primary that has left the backlog.
    pub(super) fn release_primaries_of(&mut self, secondary: &AdmittedRequest) {
        if self.backlog.queues[0].is_empty() {
            return;
        }
        let (id, effect) = (secondary.plan.id, effect_of(secondary));
        let is_its_primary =
            |request: &Rc<AdmittedRequest>| request.plan.id == id && is_primary_of(effect_of(request), effect);
        if self.backlog.queues[0].iter().any(is_its_primary) {
            let (primaries, others) = std::mem::take(&mut self.backlog.queues[0]).into_iter().partition(is_its_primary);
            self.backlog.queues[0] = others;
            VecDeque::into_iter(primaries).for_each(|primary| self.leave_backlog(primary));
        }
    }

    /// Refuses the reloads that wait.
    pub fn close_backlog(&mut self, now: Time) {
        self.now = now;
        while let Some(request) = self.backlog.pop() {
            self.bytes -= request.size();
            self.release_kept(key_of(request.seq));
            self.refuse(request, Cause::NOT_OPERATIONAL, "the gateway is shutting down");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An endless backlog meets AMFs that take `each` for one reload at a time, and answer `delay` later. Gives the
    /// window after 90 s, and the longest that one has taken.
    fn storm(each: Duration, delay: Duration) -> (usize, Duration) {
        let mut backlog = Backlog::default();
        let mut open = VecDeque::new();
        let (mut now, mut free, mut longest) = (Time::START, Time::START, Duration::ZERO);
        while now.since_start().as_secs() < 90 {
            while backlog.under_way < backlog.window() {
                backlog.under_way += 1;
                free = free.max(now) + each;
                open.push_back((now, free + delay));
            }
            let started;
            (started, now) = open.pop_front().unwrap();
            longest = longest.max(now - started);
            backlog.note_response(now, started, Cause::ACCEPTED);
        }
        (backlog.window(), longest)
    }

    #[test]
    fn the_window_grows_for_distant_amfs_and_builds_no_queue_at_busy_ones() {
        let millis = Duration::from_millis;
        assert_eq!(storm(Duration::from_micros(10), millis(1000)).0, MAX_UNDER_WAY);
        assert!(storm(millis(5), millis(1)).1 < millis(750));
        assert!(storm(Duration::from_micros(200), millis(1)).1 < millis(80));
    }
}
