//! Tells a second copy of an indication from news. No clock: time is an argument.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasher, Hash, RandomState};
use std::time::Duration;

const WINDOW: Duration = Duration::from_secs(5);
/// Beyond these bounds a copy is forwarded, which a CBC must cope with anyway (TS 29.168 4.3.3E.2).
const MAX_REMEMBERED: usize = 200_000;
const MAX_ALIKE: usize = 64;

#[derive(Default)]
pub struct Duplicates {
    /// Keyed anew at each start, so no peer can choose two messages that collide.
    hasher: RandomState,
    /// For each one forwarded, by hash and number, the sources that have brought it.
    forwarded: BTreeMap<(u64, u64), Vec<u32>>,
    ages: VecDeque<(Duration, (u64, u64))>,
    count: u64,
}

impl Duplicates {
    /// Each one forwarded excuses one copy from each other source. From the same source it is news.
    pub fn is_copy(&mut self, now: Duration, source: u32, content: impl Hash) -> bool {
        while let Some(&(at, key)) = self.ages.front()
            && (at + WINDOW < now || self.ages.len() >= MAX_REMEMBERED)
        {
            self.forwarded.remove(&key);
            self.ages.pop_front();
        }
        let hash = self.hasher.hash_one(content);
        let alike = self.forwarded.range_mut((hash, 0)..=(hash, u64::MAX)).rev().take(MAX_ALIKE);
        if let Some((_, sources)) = alike.filter(|(_, sources)| !sources.contains(&source)).last() {
            sources.push(source);
            return true;
        }
        self.count += 1;
        self.forwarded.insert((hash, self.count), vec![source]);
        self.ages.push_back((now, (hash, self.count)));
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_one_forwarded_excuses_one_copy_from_each_other_source() {
        let mut duplicates = Duplicates::default();
        let mut copies = |arrivals: &[(u64, u32, &str)]| -> Vec<_> {
            arrivals
                .iter()
                .map(|&(at, source, what)| duplicates.is_copy(Duration::from_secs(at), source, what))
                .collect()
        };
        assert_eq!(copies(&[(0, 1, "a"), (0, 2, "a"), (1, 3, "a"), (1, 2, "b")]), [false, true, true, false]);
        assert_eq!(
            copies(&[(2, 2, "a"), (2, 2, "a"), (2, 1, "a"), (2, 1, "a"), (2, 1, "a")]),
            [false, false, true, true, false]
        );
        assert_eq!(copies(&[(7, 1, "b")]), [false]);
    }
}
