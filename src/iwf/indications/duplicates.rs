//! Tells a second copy of an indication from news.
//!
//! Each one that is forwarded excuses one copy through each other subscription that stood at the time. Through the
//! same subscription it is news. A copy that contradicts what was last said of a cell is in doubt: it is dropped only
//! if its subscription soon brings that last word too.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::iwf::rules::{Rule, Rules};
use crate::model::{CellEvent, Cells, RanNode, Time};

const WINDOW: Duration = Duration::from_secs(5);
/// How long a subscription has to catch up.
pub const DOUBT: Duration = Duration::from_millis(300);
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
    Copy,
    /// It is a copy if its subscription catches up with the forwarded one of this number.
    InDoubt(u64),
}

pub struct Duplicates {
    /// With a number that grows.
    forwarded: BTreeMap<(Subject, u64), Forwarded>,
    ages: VecDeque<(Time, Subject, u64)>,
    count: u64,
    rules: Rules,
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
    pub fn new(rules: Rules) -> Self {
        Self { forwarded: BTreeMap::new(), ages: VecDeque::new(), count: 0, rules }
    }

    /// A restart or a failure.
    pub fn judge_cells(&mut self, now: Time, via: Via, is_restart: bool, event: &CellEvent) -> Novelty {
        self.judge(now, via, Subject::Node(event.node), Forwarded::of_cells(via, is_restart, event))
    }

    /// Results differ from AMF to AMF, so `content` should hold the AMF.
    pub fn judge_result(&mut self, now: Time, via: Via, content: impl Hash) -> Novelty {
        let hash = hash(content);
        let new =
            Forwarded { hash, is_restart: false, span: 0..=0, newest: via.newest, generations: vec![via.generation] };
        self.judge(now, via, Subject::Result(hash), new)
    }

    /// Whether a subscription has brought the forwarded one of this number.
    pub fn has_caught_up(&self, node: RanNode, number: u64, via: Via) -> bool {
        self.forwarded.get(&(Subject::Node(node), number)).is_some_and(|it| it.generations.contains(&via.generation))
    }

    /// One that was in doubt is forwarded after all.
    pub fn forward(&mut self, now: Time, via: Via, is_restart: bool, event: &CellEvent) {
        self.remember(now, Subject::Node(event.node), Forwarded::of_cells(via, is_restart, event));
    }

    fn judge(&mut self, now: Time, via: Via, subject: Subject, new: Forwarded) -> Novelty {
        while let Some((_, subject, number)) = self.ages.pop_front_if(|(at, ..)| *at + WINDOW < now) {
            self.forwarded.remove(&(subject, number));
        }
        let (mut original, mut last_word) = (None, None);
        for (&(_, number), old) in self.forwarded.range((subject, 0)..=(subject, u64::MAX)).rev().take(MAX_ALIKE) {
            let is_brought = old.generations.contains(&via.generation);
            if old.contradicts(&new) && self.rules.has(Rule::LastState) {
                // What a subscription says after a contradiction is no copy of what came before that.
                if is_brought {
                    break;
                }
                last_word.get_or_insert(number);
            } else if old.hash == new.hash && !is_brought && via.generation <= old.newest {
                original = Some((number, last_word));
            }
        }
        let Some((number, last_word)) = original.filter(|_| self.rules.has(Rule::Duplicates)) else {
            self.remember(now, subject, new);
            return Novelty::News;
        };
        self.forwarded.entry((subject, number)).and_modify(|old| old.generations.push(via.generation));
        last_word.map_or(Novelty::Copy, Novelty::InDoubt)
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
    use super::Novelty::{Copy, InDoubt, News};
    use super::*;

    /// Each arrival is its second, its subscription, and whether it is a restart. Three subscriptions stand.
    fn judged(arrivals: &[(u64, u64, bool)]) -> Vec<Novelty> {
        let mut duplicates = Duplicates::new(Rules::default());
        let (node, cells) = ("gnb:001-01-1/22".parse().unwrap(), Cells::Nr(vec!["001-01-1".parse().unwrap()]));
        let event = CellEvent { node, cells, tais: Vec::new(), eais: Vec::new() };
        let judge = |&(second, generation, is_restart): &(u64, u64, bool)| {
            let via = Via { generation, newest: generation.max(3) };
            duplicates.judge_cells(Time::START + Duration::from_secs(second), via, is_restart, &event)
        };
        arrivals.iter().map(judge).collect()
    }

    #[test]
    fn each_one_forwarded_excuses_one_copy_through_each_other_subscription() {
        assert_eq!(judged(&[(0, 1, true), (0, 2, true), (1, 3, true), (1, 4, true)]), [News, Copy, Copy, News]);
        assert_eq!(
            judged(&[(0, 2, true), (0, 2, true), (0, 1, true), (0, 1, true), (0, 1, true)]),
            [News, News, Copy, Copy, News]
        );
        assert_eq!(judged(&[(0, 1, true), (6, 2, true)]), [News, News]);
    }

    #[test]
    fn a_copy_that_contradicts_the_last_word_is_not_simply_dropped() {
        assert_eq!(judged(&[(0, 1, true), (0, 1, false), (1, 2, true), (1, 2, false)]), [News, News, InDoubt(2), Copy]);
        assert_eq!(judged(&[(0, 1, true), (0, 1, false), (1, 2, false), (1, 2, true)]), [News, News, Copy, News]);
    }
}
