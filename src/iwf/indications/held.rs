//! Restarts and failures that wait for the next CBC.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Indication, MAX_WAITING};
use crate::model::Time;

const HOLD_FOR: Duration = Duration::from_secs(300);

#[derive(Default)]
pub struct Held {
    line: VecDeque<(Time, Indication)>,
    bytes: usize,
}

impl Held {
    pub fn push(&mut self, now: Time, indication: Indication) {
        self.bytes += indication.size();
        self.line.push_back((now, indication));
    }

    pub fn next_timer(&self) -> Time {
        self.line.front().map_or(Time::NEVER, |(at, _)| *at + HOLD_FOR)
    }

    /// Drops those that are too old or too many, oldest first, and gives their number.
    pub fn prune(&mut self, now: Time) -> usize {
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
    use super::super::Content;
    use super::*;
    use crate::model::{CellEvent, Cells, NrCell};

    fn restart(cells: usize) -> Indication {
        let (node, cells) = ("gnb:001-01-1/22".parse().unwrap(), Cells::Nr(vec![NrCell::from_word(0); cells]));
        let event = CellEvent { node, cells, tais: Vec::new(), eais: Vec::new() };
        Indication { content: Content::Cells { is_restart: true, event } }
    }

    #[test]
    fn held_indications_are_bounded_in_age_and_size() {
        let (mut held, minutes) = (Held::default(), |count: u64| Time::START + Duration::from_secs(60 * count));
        held.push(minutes(0), restart(1));
        held.push(minutes(2), restart(2));
        assert_eq!((held.prune(minutes(4)), held.prune(minutes(5)), held.count()), (0, 1, 1));
        (0..17).for_each(|_| held.push(minutes(5), restart(1 << 17)));
        assert_eq!((held.prune(minutes(5)), held.count()), (3, 15));
    }
}
