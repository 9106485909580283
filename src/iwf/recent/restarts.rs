//! The restarts that CBCs were told of in 4G terms, by the eNB that they were told as.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use crate::model::{CellEvent, Cells, EnbId, Time};

/// A CBC reloads at once. This allows for one that works through a long backlog.
const KEEP_FOR: Duration = Duration::from_secs(300);
const MAX_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Restarts {
    /// Oldest first, each with the time at which it is forgotten.
    by_enb: BTreeMap<EnbId, VecDeque<(Time, Arc<CellEvent>)>>,
    /// One for each entry of `by_enb`, oldest first, with its share of `bytes`.
    ages: VecDeque<(Time, EnbId, usize)>,
    bytes: usize,
    /// After an overflow nothing is recalled for a while: with some of an eNB's gNBs, a reload would miss the others.
    blind_until: Time,
}

fn size(event: &CellEvent) -> usize {
    let cells = match &event.cells {
        Cells::Eutra(cells) => cells.len(),
        Cells::Nr(cells) => cells.len(),
    };
    8 * (cells + event.tais.len() + event.eais.len())
}

impl Restarts {
    pub fn add(&mut self, now: Time, enbs: &[EnbId], restart: &CellEvent) {
        const ENTRY_BYTES: usize = 256;
        if enbs.is_empty() {
            return;
        }
        self.forget_old(now);
        let until = now + KEEP_FOR;
        let bytes = ENTRY_BYTES + size(restart) / enbs.len();
        let restart = Arc::new(restart.clone());
        for &enb in enbs {
            let known = self.by_enb.entry(enb).or_default();
            // Another CBC has just been told the same.
            if known.back().is_some_and(|last| last.0 == until && last.1 == restart) {
                continue;
            }
            known.push_back((until, restart.clone()));
            self.ages.push_back((until, enb, bytes));
            self.bytes += bytes;
        }
        if self.bytes > MAX_BYTES {
            *self = Self { blind_until: until, ..Self::default() };
        }
    }

    fn forget_old(&mut self, now: Time) {
        while let Some((_, enb, bytes)) = self.ages.pop_front_if(|(until, ..)| *until <= now) {
            self.bytes -= bytes;
            let Some(restarts) = self.by_enb.get_mut(&enb) else { continue };
            restarts.pop_front();
            if restarts.is_empty() {
                self.by_enb.remove(&enb);
            }
        }
    }

    pub fn of(&self, now: Time, enb: EnbId) -> Vec<&CellEvent> {
        if now < self.blind_until {
            return Vec::new();
        }
        let restarts = self.by_enb.get(&enb).into_iter().flatten();
        restarts.filter(|(until, _)| now < *until).map(|(_, restart)| &**restart).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{EnbKind, NrCell};

    #[test]
    fn restarts_are_bounded_in_age_and_after_an_overflow_none_is_recalled() {
        let enb = EnbId::new("001-01".parse().unwrap(), 9, EnbKind::Macro).unwrap();
        let restart = |cells: usize| CellEvent {
            node: "gnb:001-01-1/22".parse().unwrap(),
            cells: Cells::Nr(vec![NrCell::from_word(0); cells]),
            tais: Vec::new(),
            eais: Vec::new(),
        };
        let minute = |count: u64| Time::START + Duration::from_secs(60 * count);
        let mut restarts = Restarts::default();
        restarts.add(minute(0), &[enb], &restart(1));
        restarts.add(minute(2), &[enb], &restart(2));
        assert_eq!([4, 5, 7].map(|at| restarts.of(minute(at), enb).len()), [2, 1, 0]);

        (0..2).for_each(|_| restarts.add(minute(8), &[enb], &restart(1)));
        assert_eq!(restarts.of(minute(8), enb).len(), 1);

        (0..130).for_each(|less| restarts.add(minute(8), &[enb], &restart(16_384 - less)));
        assert!(restarts.bytes <= MAX_BYTES && restarts.of(minute(8), enb).is_empty());
        restarts.add(minute(13), &[enb], &restart(1));
        assert_eq!((restarts.of(minute(13), enb).len(), restarts.ages.len()), (1, 1));
    }
}
