//! Tells a second copy of an indication from news.
//!
//! Several AMFs report the same restart. The first report is forwarded, and one more through each other subscription
//! is dropped. A report that contradicts the last one of its cell is always forwarded.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::model::{CellChange, CellEvent, Cells, RanNode, Time};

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
    change: CellChange,
    /// From the lowest of its cells to the highest. Two that overlap may share a cell.
    span: RangeInclusive<u64>,
    newest: u64,
    generations: Vec<u64>,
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
    fn of_cells(via: Via, change: CellChange, event: &CellEvent) -> Self {
        let words: Vec<u64> = match &event.cells {
            Cells::Eutra(cells) => cells.iter().map(|cell| cell.word()).collect(),
            Cells::Nr(cells) => cells.iter().map(|cell| cell.word()).collect(),
        };
        let span = words.iter().copied().min().unwrap_or(0)..=words.iter().copied().max().unwrap_or(0);
        Self { hash: hash((change, event)), change, span, newest: via.newest, generations: vec![via.generation] }
    }

    fn contradicts(&self, other: &Self) -> bool {
        self.change != other.change && self.span.start() <= other.span.end() && other.span.start() <= self.span.end()
    }
}

impl Duplicates {
    /// A restart or a failure. Unless it is a copy, it must be forwarded.
    pub fn is_copy_of_cells(&mut self, now: Time, via: Via, change: CellChange, event: &CellEvent) -> bool {
        self.is_copy(now, via, Subject::Node(event.node), Forwarded::of_cells(via, change, event))
    }

    /// Results differ from AMF to AMF, so `content` should hold the AMF.
    pub fn is_copy_of_result(&mut self, now: Time, via: Via, content: impl Hash) -> bool {
        let hash = hash(content);
        let new = Forwarded {
            hash,
            change: CellChange::Failure,
            span: 0..=0,
            newest: via.newest,
            generations: vec![via.generation],
        };
        self.is_copy(now, via, Subject::Result(hash), new)
    }

    fn is_copy(&mut self, now: Time, via: Via, subject: Subject, new: Forwarded) -> bool {
        while let Some((_, subject, number)) = self.ages.pop_front_if(|(at, ..)| *at + WINDOW < now) {
            self.forwarded.remove(&(subject, number));
        }
        let earlier = self.forwarded.range_mut((subject, 0)..=(subject, u64::MAX)).rev().take(MAX_ALIKE);
        let uncontradicted = earlier.map(|(_, old)| old).take_while(|old| !old.contradicts(&new));
        let is_original = |old: &&mut Forwarded| {
            old.hash == new.hash && via.generation <= old.newest && !old.generations.contains(&via.generation)
        };
        if let Some(original) = uncontradicted.filter(is_original).last() {
            original.generations.push(via.generation);
            return true;
        }
        self.remember(now, subject, new);
        false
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
    use super::*;

    /// `1R12` is a report through subscription 1 that cells 1 and 2 have restarted, `F` is a failure, and `.` is a pause
    /// of 3 s. Three subscriptions stand.
    fn forwarded(script: &str) -> String {
        let (mut duplicates, mut now, mut forwarded) = (Duplicates::default(), Time::START, Vec::new());
        for word in script.split(' ') {
            let Ok(generation) = word[..1].parse::<u64>() else {
                now = now + Duration::from_secs(3);
                continue;
            };
            let cells = Cells::Nr(word[2..].chars().map(|it| format!("001-01-{it}").parse().unwrap()).collect());
            let node = "gnb:001-01-1/22".parse().unwrap();
            let event = CellEvent { node, cells, tais: Vec::new(), eais: Vec::new() };
            let via = Via { generation, newest: generation.max(3) };
            let change = if &word[1..2] == "R" { CellChange::Restart } else { CellChange::Failure };
            if !duplicates.is_copy_of_cells(now, via, change, &event) {
                forwarded.push(word);
            }
        }
        forwarded.join(" ")
    }

    #[test]
    fn one_copy_through_each_other_subscription_is_dropped() {
        assert_eq!(forwarded("1R1 2R1 . 3R1 4R1"), "1R1 4R1");
        assert_eq!(forwarded("2R1 2R1 1R1 1R1 1R1"), "2R1 2R1 1R1");
        assert_eq!(forwarded("1R1 . . 2R1"), "1R1 2R1");
    }

    #[test]
    fn a_report_that_contradicts_the_last_of_its_cell_is_forwarded() {
        assert_eq!(forwarded("1R1 1F1 2R1 2F1"), "1R1 1F1 2R1 2F1");
        assert_eq!(forwarded("1R1 1F1 2F1 2R1"), "1R1 1F1 2R1");
        assert_eq!(forwarded("1R1 1F2 2R1 2F2"), "1R1 1F2");
    }

    fn last_states(reports: &str) -> BTreeMap<char, bool> {
        reports.split(' ').flat_map(|word| word[2..].chars().map(|cell| (cell, &word[1..2] == "R"))).collect()
    }

    #[test]
    fn however_three_amfs_lag_each_cell_ends_in_its_true_state() {
        for seed in 0..3000 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let mut draw = || ["R", "F"][rng.usize(..2)].to_owned() + ["1", "2", "3", "12", "13"][rng.usize(..5)];
            let events: Vec<String> = (0..=seed % 6).map(|_| draw()).collect();
            let mut turns: Vec<usize> = (0..3 * events.len()).map(|turn| turn % 3).collect();
            rng.shuffle(&mut turns);
            let mut of_amfs = [1, 2, 3].map(|amf| events.iter().map(move |event| format!("{amf}{event}")));
            let script = Vec::from_iter(turns.into_iter().filter_map(|amf| of_amfs[amf].next())).join(" ");
            let truth = Vec::from_iter(events.iter().map(|event| format!("0{event}"))).join(" ");
            assert_eq!(last_states(&forwarded(&script)), last_states(&truth), "{script}");
        }
    }
}
