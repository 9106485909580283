//! Tells a second copy of an indication from news.
//!
//! Each one that is forwarded excuses one copy through each other subscription that stood at the time. Through the
//! same subscription it is news. A copy that contradicts what was last said of a cell is left to `doubts`.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::model::{CellEvent, Cells, RanNode, Time};

const WINDOW: Duration = Duration::from_secs(5);
/// Beyond these bounds a copy is forwarded, which a CBC must cope with anyway (TS 29.168 4.3.3E.2).
const MAX_REMEMBERED: usize = 200_000;
const MAX_ALIKE: usize = 64;

/// The subscription that a notification came through.
#[derive(Debug, Clone, Copy)]
pub struct Via {
    pub generation: u64,
    /// The newest that had been asked for at any AMF. A later one can bring no copy.
    pub newest: u64,
}

/// What is remembered together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Node(RanNode),
    Result(u64),
}

struct Forwarded {
    hash: u64,
    is_restart: bool,
    /// From the lowest of its cells to the highest. Two that overlap may share a cell.
    span: RangeInclusive<u64>,
    newest: u64,
    generations: Vec<u64>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Novelty {
    News,
    /// It is like the forwarded one of the number `original`. `last_word` is the latest since that contradicts it.
    Copy {
        original: u64,
        last_word: Option<u64>,
    },
}

#[derive(Default)]
pub struct Duplicates {
    /// With a number that grows.
    forwarded: BTreeMap<(Subject, u64), Forwarded>,
    ages: VecDeque<(Time, Subject, u64)>,
    count: u64,
}

fn hash(content: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    content.hash(&mut hasher);
    hasher.finish()
}

impl Forwarded {
    fn of_cells(via: Via, is_restart: bool, event: &CellEvent) -> Self {
        let words: Vec<u64> = match &event.cells {
            Cells::Eutra(cells) => cells.iter().map(|cell| cell.word()).collect(),
            Cells::Nr(cells) => cells.iter().map(|cell| cell.word()).collect(),
        };
        let span = words.iter().copied().min().unwrap_or(0)..=words.iter().copied().max().unwrap_or(0);
        Self {
            hash: hash((is_restart, event)),
            is_restart,
            span,
            newest: via.newest,
            generations: vec![via.generation],
        }
    }

    fn contradicts(&self, other: &Self) -> bool {
        self.is_restart != other.is_restart
            && self.span.start() <= other.span.end()
            && other.span.start() <= self.span.end()
    }
}

impl Duplicates {
    /// A restart or a failure. If it is forwarded, [`Self::forward`] must be told, in the order of forwarding.
    pub fn judge_cells(&mut self, now: Time, via: Via, is_restart: bool, event: &CellEvent) -> Novelty {
        self.judge(now, via, Subject::Node(event.node), &Forwarded::of_cells(via, is_restart, event))
    }

    /// Results differ from AMF to AMF, so `content` should hold the AMF.
    pub fn judge_result(&mut self, now: Time, via: Via, content: impl Hash) -> Novelty {
        let hash = hash(content);
        let new =
            Forwarded { hash, is_restart: false, span: 0..=0, newest: via.newest, generations: vec![via.generation] };
        let novelty = self.judge(now, via, Subject::Result(hash), &new);
        if novelty == Novelty::News {
            self.remember(now, Subject::Result(hash), new);
        }
        novelty
    }

    pub fn forward(&mut self, now: Time, via: Via, is_restart: bool, event: &CellEvent) {
        self.remember(now, Subject::Node(event.node), Forwarded::of_cells(via, is_restart, event));
    }

    fn judge(&mut self, now: Time, via: Via, subject: Subject, new: &Forwarded) -> Novelty {
        while let Some((_, subject, number)) = self.ages.pop_front_if(|(at, ..)| *at + WINDOW < now) {
            self.forwarded.remove(&(subject, number));
        }
        let (mut original, mut last_word) = (None, None);
        for (&(_, number), old) in self.forwarded.range((subject, 0)..=(subject, u64::MAX)).rev().take(MAX_ALIKE) {
            let is_brought = old.generations.contains(&via.generation);
            if old.contradicts(new) {
                // What a subscription says after a contradiction is no copy of what came before that.
                if is_brought {
                    break;
                }
                last_word.get_or_insert(number);
            } else if old.hash == new.hash && !is_brought && via.generation <= old.newest {
                original = Some((number, last_word));
            }
        }
        let Some((number, last_word)) = original else {
            return Novelty::News;
        };
        self.forwarded.entry((subject, number)).and_modify(|old| old.generations.push(via.generation));
        Novelty::Copy { original: number, last_word }
    }

    fn remember(&mut self, now: Time, subject: Subject, forwarded: Forwarded) {
        if self.ages.len() >= MAX_REMEMBERED
            && let Some((_, subject, number)) = self.ages.pop_front()
        {
            self.forwarded.remove(&(subject, number));
        }
        self.count += 1;
        self.forwarded.insert((subject, self.count), forwarded);
        self.ages.push_back((now, subject, self.count));
    }
}

#[cfg(test)]
mod tests {
    use super::Novelty::{Copy, News};
    use super::*;

    fn copy(original: u64) -> Novelty {
        Copy { original, last_word: None }
    }

    /// Each arrival is its second, its subscription, and whether it is a restart. Three subscriptions stand.
    fn judged(arrivals: &[(u64, u64, bool)]) -> Vec<Novelty> {
        let mut duplicates = Duplicates::default();
        let (node, cells) = ("gnb:001-01-1/22".parse().unwrap(), Cells::Nr(vec!["001-01-1".parse().unwrap()]));
        let event = CellEvent { node, cells, tais: Vec::new(), eais: Vec::new() };
        let judge = |&(second, generation, is_restart): &(u64, u64, bool)| {
            let via = Via { generation, newest: generation.max(3) };
            let now = Time::START + Duration::from_secs(second);
            let novelty = duplicates.judge_cells(now, via, is_restart, &event);
            if novelty == News {
                duplicates.forward(now, via, is_restart, &event);
            }
            novelty
        };
        arrivals.iter().map(judge).collect()
    }

    #[test]
    fn each_one_forwarded_excuses_one_copy_through_each_other_subscription() {
        assert_eq!(judged(&[(0, 1, true), (0, 2, true), (1, 3, true), (1, 4, true)]), [News, copy(1), copy(1), News]);
        assert_eq!(
            judged(&[(0, 2, true), (0, 2, true), (0, 1, true), (0, 1, true), (0, 1, true)]),
            [News, News, copy(1), copy(2), News]
        );
        assert_eq!(judged(&[(0, 1, true), (6, 2, true)]), [News, News]);
    }

    #[test]
    fn a_copy_that_contradicts_the_last_word_is_not_simply_dropped() {
        let in_doubt = Copy { original: 1, last_word: Some(2) };
        assert_eq!(
            judged(&[(0, 1, true), (0, 1, false), (1, 2, true), (1, 2, false)]),
            [News, News, in_doubt, copy(2)]
        );
        assert_eq!(judged(&[(0, 1, true), (0, 1, false), (1, 2, false), (1, 2, true)]), [News, News, copy(2), News]);
    }
}
