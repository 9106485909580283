//! The line in which indications wait for their turn: in order, and never ahead of a Response.

use std::collections::VecDeque;

use super::notice::Notice;
use crate::iwf::delivery::Deliveries;
use crate::iwf::request::Seq;

/// In octets.
const MAX_WAITING: usize = 16 << 20;

#[derive(Default)]
pub struct Gate {
    line: VecDeque<Notice>,
    bytes: usize,
}

pub enum Step {
    Pass(Notice),
    /// The line is too long. This request must be answered now.
    AnswerNow(Seq),
}

impl Gate {
    pub fn push(&mut self, indication: Notice) {
        self.bytes += indication.size();
        self.line.push_back(indication);
    }

    pub fn step(&mut self, deliveries: &Deliveries) -> Option<Step> {
        if let Notice::Result { indication, after } = self.line.front()?
            && let Some(request) = deliveries.unanswered(indication.procedure, indication.id, *after)
        {
            return (self.bytes > MAX_WAITING).then_some(Step::AnswerNow(request));
        }
        let indication = self.line.pop_front()?;
        self.bytes -= indication.size();
        Some(Step::Pass(indication))
    }
}
