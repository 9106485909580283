//! Indications on their way to the CBCs: in order, and never ahead of a Response. No sockets and no clock.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

use crate::codec::sbcap::ResultIndication;
use crate::interwork::result;
use crate::model::{Procedure, WarningId};

/// How long a restart or failure waits for a CBC.
pub const HOLD_FOR: Duration = Duration::from_secs(300);
/// For those that wait for a Response, and again for those that wait for a CBC.
const MAX_WAITING: usize = 16 << 20;

pub enum Content {
    /// Encoded for each CBC, as each may have another limit. It follows the Responses to all requests up to `after`.
    Result { indication: Box<ResultIndication>, after: u64 },
    /// A restart or a failure. It is never split: a CBC may take the second half for a duplicate.
    Whole(Bytes),
}

pub struct Indication {
    /// The `kind` in metrics.
    pub kind: &'static str,
    pub content: Content,
}

impl Indication {
    fn size(&self) -> usize {
        96 + match &self.content {
            Content::Result { indication, .. } => {
                512 + 48 * result::cell_count(indication) + 16 * indication.empty_nodes.len()
            }
            Content::Whole(octets) => octets.len(),
        }
    }

    pub fn messages(&self, max_bytes: usize) -> Vec<Bytes> {
        match &self.content {
            Content::Result { indication, .. } => {
                result::encode_split(indication, max_bytes).into_iter().map(Bytes::from).collect()
            }
            Content::Whole(octets) => vec![octets.clone()],
        }
    }
}

/// The line in which indications wait for Responses.
#[derive(Default)]
pub struct Gate {
    line: VecDeque<Indication>,
    bytes: usize,
}

pub enum Step {
    Pass(Indication),
    /// The line is too long. This request must be answered now.
    Hasten(u64),
}

impl Gate {
    pub fn push(&mut self, indication: Indication) {
        self.bytes += indication.size();
        self.line.push_back(indication);
    }

    /// `unanswered` gives the first request for a warning, up to a number, that has no Response yet.
    pub fn step(&mut self, unanswered: impl Fn(Procedure, WarningId, u64) -> Option<u64>) -> Option<Step> {
        if let Content::Result { indication, after } = &self.line.front()?.content
            && let Some(request) = unanswered(indication.procedure, indication.id, *after)
        {
            return (self.bytes > MAX_WAITING).then_some(Step::Hasten(request));
        }
        let indication = self.line.pop_front()?;
        self.bytes -= indication.size();
        Some(Step::Pass(indication))
    }
}

/// Restarts and failures that wait for the next CBC.
#[derive(Default)]
pub struct Held {
    line: VecDeque<(Duration, Indication)>,
    bytes: usize,
}

impl Held {
    pub fn push(&mut self, now: Duration, indication: Indication) {
        self.bytes += indication.size();
        self.line.push_back((now, indication));
    }

    /// Drops those that are too old or too many, oldest first, and gives their number.
    pub fn prune(&mut self, now: Duration) -> usize {
        let before = self.line.len();
        while let Some((_, dropped)) =
            self.line.pop_front_if(|(at, _)| *at + HOLD_FOR <= now || self.bytes > MAX_WAITING)
        {
            self.bytes -= dropped.size();
        }
        before - self.line.len()
    }

    pub fn take(&mut self) -> impl Iterator<Item = Indication> + use<> {
        std::mem::take(self).line.into_iter().map(|(_, indication)| indication)
    }

    pub fn count(&self) -> usize {
        self.line.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole(size: usize) -> Indication {
        Indication { kind: "restart", content: Content::Whole(vec![0; size].into()) }
    }

    #[test]
    fn held_indications_are_bounded_in_age_and_size() {
        let (mut held, minutes) = (Held::default(), |count: u64| Duration::from_secs(60 * count));
        held.push(minutes(0), whole(1));
        held.push(minutes(2), whole(2));
        assert_eq!((held.prune(minutes(4)), held.prune(minutes(5)), held.count()), (0, 1, 1));
        (0..17).for_each(|_| held.push(minutes(5), whole(1 << 20)));
        assert_eq!((held.prune(minutes(5)), held.count()), (3, 15));
    }

    #[test]
    fn a_result_holds_the_line_until_its_response_and_hastens_it_when_the_line_is_long() {
        let indication = ResultIndication::new(Procedure::Stop, WarningId { message: 1, serial: 2 }).into();
        let mut gate = Gate::default();
        gate.push(Indication { kind: "stop", content: Content::Result { indication, after: 7 } });
        gate.push(whole(1));
        assert!(gate.step(|_, _, after| Some(after)).is_none());
        gate.push(whole(MAX_WAITING));
        assert!(matches!(gate.step(|_, _, after| Some(after)), Some(Step::Hasten(7))));
        assert!(matches!(gate.step(|_, _, _| None), Some(Step::Pass(Indication { kind: "stop", .. }))));
    }
}
