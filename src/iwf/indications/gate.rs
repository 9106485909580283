//! The line in which indications wait for their turn: in order, never ahead of a Response, and at a pace that lets the
//! reloads that they cause be served.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Content, Indication, MAX_WAITING};
use crate::iwf::delivery::Deliveries;
use crate::iwf::request::Seq;
use crate::model::Time;

/// While so many requests wait for their Response, restarts only trickle out. More reloads would only wait until
/// their time was over, and be refused.
const BACKLOG: usize = 400;
const BEAT: Duration = Duration::from_millis(10);
/// A CBC takes a moment to reload, so the backlog shows late.
const RESTARTS_A_BEAT: u32 = 100;

#[derive(Default)]
pub struct Gate {
    line: VecDeque<Indication>,
    bytes: usize,
    /// When the present beat ends, and how many restarts have gone in it.
    beat_ends: Time,
    restarts: u32,
    is_paused: bool,
    is_unpaced: bool,
}

pub enum Step {
    Pass(Indication),
    /// The line is too long. This request must be answered now.
    Hasten(Seq),
}

impl Gate {
    pub fn push(&mut self, indication: Indication) {
        self.bytes += indication.size();
        self.line.push_back(indication);
    }

    pub fn stop_pacing(&mut self) {
        self.is_unpaced = true;
    }

    pub fn next_timer(&self) -> Time {
        if self.is_paused { self.beat_ends } else { Time::NEVER }
    }

    pub fn step(&mut self, now: Time, deliveries: &Deliveries) -> Option<Step> {
        let is_too_long = self.bytes > MAX_WAITING;
        self.is_paused = false;
        match &self.line.front()?.content {
            Content::Result { indication, after } => {
                if let Some(request) = deliveries.unanswered(indication.procedure, indication.id, *after) {
                    return is_too_long.then_some(Step::Hasten(request));
                }
            }
            Content::Cells { is_restart: true, .. } if !is_too_long && !self.is_unpaced => {
                if self.beat_ends <= now {
                    self.beat_ends = now + BEAT;
                    self.restarts = 0;
                }
                let allowed = if deliveries.unanswered_count() < BACKLOG { RESTARTS_A_BEAT } else { 1 };
                if self.restarts >= allowed {
                    self.is_paused = true;
                    return None;
                }
                self.restarts += 1;
            }
            Content::Cells { .. } => {}
        }
        let indication = self.line.pop_front()?;
        self.bytes -= indication.size();
        Some(Step::Pass(indication))
    }
}
