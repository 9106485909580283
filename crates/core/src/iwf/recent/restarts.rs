//! The restarts that CBCs were told of in 4G terms, by the eNB that they were told as.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use crate::model::{CellEvent, Cells, EnbId, LegacyTai, Time};

/// A CBC reloads at once. This allows for one that works through a long backlog.
const KEEP_FOR: Duration = Duration::from_secs(300);
const MAX_BYTES: usize = 16 << 20;
const ENTRY_BYTES: usize = 256;

#[derive(Default)]
pub struct Restarts {
    /// Oldest first, each with the time at which it was told.
    by_enb: BTreeMap<EnbId, VecDeque<(Time, Arc<CellEvent>)>>,
    /// One for each entry of `by_enb`, oldest first, with its share of `bytes`.
    ages: VecDeque<(Time, EnbId, usize)>,
    /// Each sorted list of TAIs, and when it was last told.
    by_tais: BTreeMap<Arc<[LegacyTai]>, Time>,
    tai_ages: BTreeSet<(Time, Arc<[LegacyTai]>)>,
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

fn size_of_list(tais: &[LegacyTai]) -> usize {
    ENTRY_BYTES + size_of_val(tais)
}

fn is_recent(now: Time, told: Time) -> bool {
    now < told + KEEP_FOR
}

impl Restarts {
    pub fn add(&mut self, now: Time, enbs: &[EnbId], tais: &[LegacyTai], restart: &CellEvent) {
        if enbs.is_empty() {
            return;
        }
        self.forget_old(now);
        self.add_tais(now, tais.into());
        let bytes = ENTRY_BYTES + size(restart) / enbs.len();
        let restart = Arc::new(restart.clone());
        for &enb in enbs {
            let known = self.by_enb.entry(enb).or_default();
            // Another CBC has just been told the same.
            if known.back().is_some_and(|last| last.0 == now && last.1 == restart) {
                continue;
            }
            known.push_back((now, restart.clone()));
            self.ages.push_back((now, enb, bytes));
            self.bytes += bytes;
        }
        if self.bytes > MAX_BYTES {
            *self = Self { blind_until: now + KEEP_FOR, ..Self::default() };
        }
    }

    fn add_tais(&mut self, now: Time, tais: Arc<[LegacyTai]>) {
        match self.by_tais.insert(tais.clone(), now) {
            Some(before) => _ = self.tai_ages.remove(&(before, tais.clone())),
            None => self.bytes += size_of_list(&tais),
        }
        self.tai_ages.insert((now, tais));
    }

    fn forget_old(&mut self, now: Time) {
        while self.tai_ages.first().is_some_and(|(told, _)| !is_recent(now, *told)) {
            let Some((_, tais)) = self.tai_ages.pop_first() else { break };
            self.bytes -= size_of_list(&tais);
            self.by_tais.remove(&tais);
        }
        while let Some((_, enb, bytes)) = self.ages.pop_front_if(|(told, ..)| !is_recent(now, *told)) {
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
        restarts.filter(|(told, _)| is_recent(now, *told)).map(|(_, restart)| &**restart).collect()
    }

    pub fn enb_told(&self, now: Time, enb: EnbId) -> Option<Time> {
        self.by_enb.get(&enb)?.back().map(|last| last.0).filter(|&told| is_recent(now, told))
    }

    pub fn tais_told(&self, now: Time, tais: &[LegacyTai]) -> Option<Time> {
        self.by_tais.get(tais).copied().filter(|&told| is_recent(now, told))
    }

    /// The cost grows with the different lists. After an overflow any may have been told.
    pub fn has_told_among(&self, now: Time, tais: &[LegacyTai]) -> bool {
        let has_all = |list: &[LegacyTai]| tais.iter().all(|tai| list.binary_search(tai).is_ok());
        now < self.blind_until || self.by_tais.iter().any(|(list, &told)| is_recent(now, told) && has_all(list))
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
        restarts.add(minute(0), &[enb], &[], &restart(1));
        restarts.add(minute(2), &[enb], &[], &restart(2));
        assert_eq!([4, 5, 7].map(|at| restarts.of(minute(at), enb).len()), [2, 1, 0]);

        (0..2).for_each(|_| restarts.add(minute(8), &[enb], &[], &restart(1)));
        assert_eq!(restarts.of(minute(8), enb).len(), 1);

        (0..130).for_each(|less| restarts.add(minute(8), &[enb], &[], &restart(16_384 - less)));
        assert!(restarts.bytes <= MAX_BYTES && restarts.of(minute(8), enb).is_empty());
        restarts.add(minute(13), &[enb], &[], &restart(1));
        assert_eq!((restarts.of(minute(13), enb).len(), restarts.ages.len()), (1, 1));

        let tai = |tac: u16| format!("001-01-{tac}").parse::<LegacyTai>().unwrap();
        restarts.add(minute(14), &[enb], &[tai(7), tai(8)], &restart(1));
        assert_eq!([18, 19].map(|at| restarts.tais_told(minute(at), &[tai(7), tai(8)])), [Some(minute(14)), None]);
        assert_eq!([8, 9].map(|tac| restarts.has_told_among(minute(15), &[tai(tac)])), [true, false]);
        restarts.forget_old(minute(19));
        assert_eq!((restarts.bytes, restarts.by_tais.len()), (0, 0));
    }
}
