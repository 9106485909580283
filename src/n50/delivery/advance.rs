//! Moves jobs on: starts, retries and ends their legs, and answers the CBC.

use std::time::Duration;

use super::job::{Job, State};
use super::{Action, AmfId, Attempt, Engine, Priority, Seq};
use crate::model::{Cause, ServedTais, Tai};
use crate::telemetry::Dropped;

const FIRST_RETRY: Duration = Duration::from_millis(100);

/// How many attempts may be under way at one AMF as one of this priority starts.
fn window(priority: Priority) -> usize {
    match priority {
        Priority::Primary => 1000,
        Priority::Stop => 250,
        Priority::Write => 200,
    }
}

impl Engine {
    pub(super) fn settle(&mut self, now: Duration) {
        self.now = now;
        loop {
            if let Some(seq) = self.changed.pop_front() {
                self.advance(seq);
            } else if let Some(&amf) = self.stirred.front() {
                if !self.send_next(amf) {
                    self.stirred.pop_front();
                }
            } else {
                return;
            }
        }
    }

    fn advance(&mut self, seq: Seq) {
        let Some(mut job) = self.jobs.remove(&seq) else { return };
        self.answer_if_due(&mut job);
        loop {
            for leg in 0..job.legs.len() {
                self.advance_leg(&mut job, leg);
            }
            let has_fallen_back = self.fall_back_if_due(&mut job);
            if !(self.answer_if_due(&mut job) || has_fallen_back) {
                break;
            }
        }
        self.report_if_due(&mut job);
        let timer = job.next_timer(self.now);
        self.set_timer(&mut job, timer);
        if job.is_over() && !job.has_open_attempt() && self.order.is_clear(seq, &job.claims) {
            self.forget(&job);
        } else {
            self.jobs.insert(seq, job);
        }
    }

    fn set_timer(&mut self, job: &mut Job, timer: Option<Duration>) {
        if timer != job.timer {
            if let Some(old) = std::mem::replace(&mut job.timer, timer) {
                self.timers.remove(&(old, job.seq));
            }
            self.timers.extend(timer.map(|new| (new, job.seq)));
        }
    }

    fn forget(&mut self, job: &Job) {
        self.bytes -= job.size();
        self.order.remove(job.seq, &job.claims, &mut self.changed);
        self.writes.remove(&(job.errand.plan.id, job.seq));
        self.sheddable.remove(&job.seq);
    }

    /// Ends a job at once. Its open attempts run out unheard.
    pub(super) fn discard(&mut self, seq: Seq, reason: Dropped) {
        let Some(mut job) = self.jobs.remove(&seq) else { return };
        job.deadline = self.now;
        for leg in 0..job.legs.len() {
            self.finish_leg(&mut job, leg, Some(reason));
        }
        self.answer_if_due(&mut job);
        self.report_if_due(&mut job);
        self.set_timer(&mut job, None);
        self.forget(&job);
    }

    fn advance_leg(&mut self, job: &mut Job, index: usize) {
        let leg = &job.legs[index];
        if leg.is_done() {
            return;
        }
        let Some(amf) = self.amfs.get(&leg.amf) else { return self.finish_leg(job, index, Some(Dropped::AmfRemoved)) };
        let is_flying = matches!(leg.state, State::Flying(_));
        let is_test_over = job.errand.plan.dry_run && job.answer.is_some() && leg.attempts > 0 && !is_flying;
        if job.has_failed() || is_test_over {
            self.finish_leg(job, index, None);
        } else if self.now >= leg.until {
            let is_redelivery = job.answer.is_some() && !job.errand.plan.dry_run;
            self.finish_leg(job, index, is_redelivery.then_some(Dropped::RedeliveryExpired));
        } else if !is_flying && self.should_drop(job, leg) {
            self.finish_leg(job, index, leg.withdrawn);
        } else if leg.state == State::Blocked || matches!(leg.state, State::Resting(until) if until <= self.now) {
            let state = if amf.order.is_clear(job.seq, &job.claims) { State::Queued } else { State::Blocked };
            self.set_state(job, index, state);
        }
    }

    /// Keeps the AMF's queue, window and order in step with a leg.
    pub(super) fn set_state(&mut self, job: &mut Job, index: usize, state: State) {
        let id = job.legs[index].amf;
        let has_work = |job: &Job| {
            let (before, after) = job.legs.split_at(index);
            let mut here =
                before.iter().rev().take_while(|leg| leg.amf == id).chain(after.iter().take_while(|leg| leg.amf == id));
            here.any(|leg| !leg.is_done())
        };
        let had_work = has_work(job);
        let old = std::mem::replace(&mut job.legs[index].state, state);
        let Some(amf) = self.amfs.get_mut(&id) else { return };
        let entry = (job.errand.priority, job.seq, index);
        match old {
            State::Queued => _ = amf.queue.remove(&entry),
            State::Flying(_) => amf.flying -= 1,
            _ => {}
        }
        match state {
            State::Queued => _ = amf.queue.insert(entry),
            State::Flying(_) => amf.flying += 1,
            _ => {}
        }
        if !amf.queue.is_empty() && self.stirred.back() != Some(&id) {
            self.stirred.push_back(id);
        }
        match (had_work, has_work(job)) {
            (true, false) => amf.order.remove(job.seq, &job.claims, &mut self.changed),
            (false, true) => amf.order.insert(job.seq, &job.claims),
            _ => {}
        }
    }

    /// Deals with the head of an AMF's queue. False if there is none, or no room for it.
    fn send_next(&mut self, id: AmfId) -> bool {
        let Some(amf) = self.amfs.get(&id) else { return false };
        let Some(&(_, seq, index)) = amf.queue.first().filter(|head| amf.flying < window(head.0)) else { return false };
        let Some(mut job) = self.jobs.remove(&seq) else { return false };
        let leg = &job.legs[index];
        let is_dropped = self.should_drop(&job, leg);
        // A repair may have put an earlier request back in front of it.
        if is_dropped || self.now >= leg.until || !amf.order.is_clear(seq, &job.claims) {
            self.set_state(&mut job, index, State::Blocked);
            self.changed.push_back(seq);
        } else {
            let (attempt, target) = (Attempt { seq, leg: index, number: leg.attempts }, leg.target);
            self.set_state(&mut job, index, State::Flying(attempt.number));
            let leg = &mut job.legs[index];
            (leg.attempts, leg.open) = (leg.attempts + 1, leg.open + 1);
            self.latest_sent = self.latest_sent.max(seq);
            self.actions.push_back(Action::Send { attempt, amf: id, errand: job.errand.clone(), target });
        }
        self.jobs.insert(seq, job);
        true
    }

    pub(super) fn leg_accepted(&mut self, job: &mut Job, attempt: Attempt, unknown_tais: &mut [Tai]) {
        let leg = &mut job.legs[attempt.leg];
        let amf = self.amfs.get_mut(&leg.amf);
        if leg.decides {
            job.unknown.learn(amf.as_ref().map_or(&ServedTais::default(), |amf| &amf.coverage), unknown_tais);
        }
        if let Some(until) = amf.and_then(|amf| amf.failing_until.as_mut()) {
            *until = self.now.min(*until);
        }
        if leg.taken.is_none() && job.has_final_report {
            self.actions.push_back(Action::TakenLate { errand: job.errand.clone(), amf: leg.amf_name.clone() });
        }
        leg.taken.get_or_insert(self.now - job.arrived);
        if attempt.number >= leg.valid_from {
            leg.fallback = None;
            self.set_state(job, attempt.leg, State::Done(None));
        }
    }

    /// A transient failure. The pause doubles up to a third of the timeout, less up to a quarter as jitter.
    pub(super) fn leg_failed(&mut self, job: &mut Job, index: usize, retry_after: Option<Duration>) {
        let leg = &mut job.legs[index];
        let pause = (FIRST_RETRY * (1 << leg.failures.min(16))).min(self.rules.timeout / 3);
        let jitter = (job.seq as u32).wrapping_add(leg.attempts).wrapping_mul(0x9e37_79b9) >> 28;
        let pause = (pause - pause * jitter / 64).max(retry_after.unwrap_or_default());
        leg.failures += 1;
        leg.fallback = leg.fallback.map(|_| self.now);
        if let Some(amf) = self.amfs.get_mut(&leg.amf) {
            amf.failing_until = Some(Duration::MAX);
        }
        self.set_state(job, index, State::Resting(self.now.saturating_add(pause)));
    }

    /// Ends a leg that the AMF has not taken, or has not taken again when it had to.
    pub(super) fn finish_leg(&mut self, job: &mut Job, index: usize, reason: Option<Dropped>) {
        let has_failed = job.has_failed();
        let leg = &mut job.legs[index];
        if leg.is_done() {
            return;
        }
        let reason = if leg.taken.is_some() && !has_failed { Some(Dropped::OrderNotRestored) } else { reason };
        leg.fallback = leg.fallback.map(|_| self.now);
        if let Some(reason) = reason {
            self.actions.push_back(Action::Dropped { errand: job.errand.clone(), amf: leg.amf_name.clone(), reason });
        }
        self.set_state(job, index, State::Done(reason));
    }

    /// True if it has answered.
    fn answer_if_due(&mut self, job: &mut Job) -> bool {
        let may_serve = |id| {
            self.amfs.get(&id).is_some_and(|amf| job.unknown.tais().iter().any(|&tai| amf.coverage.may_serve(tai)))
        };
        let Some(cause) = job.answer.is_none().then(|| job.decide(self.now, may_serve)).flatten() else { return false };
        let (plan, took) = (&job.errand.plan, self.now - job.arrived);
        job.answer = Some((cause, took));
        self.unanswered.remove(&(plan.operation.procedure(), plan.id, job.seq));
        let response = plan.response(cause, job.unknown.tais());
        self.actions.push_back(Action::Answer { errand: job.errand.clone(), response, took });
        if job.is_write() {
            self.sheddable.insert(job.seq);
        }
        if cause == Cause::ACCEPTED && !plan.dry_run {
            let until = job.limit(self.now + self.rules.redeliver_for);
            job.legs.iter_mut().for_each(|leg| leg.until = leg.until.max(until));
        }
        true
    }

    /// One report when every AMF has had its say, or at the deadline. In that case another when redelivery ends.
    fn report_if_due(&mut self, job: &mut Job) {
        let Some((cause, took)) = job.answer else { return };
        let is_over = job.is_over();
        if !job.has_final_report && (is_over || !job.has_first_report && self.now >= job.deadline) {
            self.actions.push_back(Action::Report(job.report(cause, took)));
            (job.has_first_report, job.has_final_report) = (true, is_over);
        }
    }
}
