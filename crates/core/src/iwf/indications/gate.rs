//! The line in which indications wait for their turn: in order, never ahead of a Response, and at a pace that lets the
//! reloads that they cause be served.

use std::collections::VecDeque;

use super::pace::Pace;
use super::{MAX_WAITING, Notice};
use crate::iwf::delivery::Deliveries;
use crate::iwf::request::Seq;
use crate::model::Time;

#[derive(Default)]
pub struct Gate {
    line: VecDeque<Notice>,
    bytes: usize,
    pace: Pace,
}

pub enum Step {
    Pass(Notice),
    /// The line is too long. This request must be answered now.
    Hasten(Seq),
}

impl Gate {
    pub fn push(&mut self, indication: Notice) {
        self.bytes += indication.size();
        self.line.push_back(indication);
    }

    pub fn stop_pacing(&mut self) {
        self.pace.lift();
    }

    pub fn next_timer(&self) -> Time {
        self.pace.next_timer()
    }

    pub fn step(&mut self, now: Time, deliveries: &Deliveries) -> Option<Step> {
        let is_too_long = self.bytes > MAX_WAITING;
        self.pace.resume();
        match self.line.front()? {
            Notice::Result { indication, after } => {
                if let Some(request) = deliveries.unanswered(indication.procedure, indication.id, *after) {
                    return is_too_long.then_some(Step::Hasten(request));
                }
            }
            Notice::Cells { is_restart: true, .. } if !is_too_long => {
                let may_go = self.pace.take_turn(now, deliveries);
                if !may_go {
                    return None;
                }
            }
            Notice::Cells { .. } => {}
        }
        let indication = self.line.pop_front()?;
        self.bytes -= indication.size();
        Some(Step::Pass(indication))
    }
}
