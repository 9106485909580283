//! Notices that an AMF has begun to count its subscription ids anew. Behind a proxy nothing else may show a restart.

use std::collections::VecDeque;

use super::leftovers::{HIGH_COUNT, Held};

/// Two renewals of both classes.
const REMEMBERED: usize = 4;

#[derive(Default)]
pub struct Recount {
    /// The last that the AMF has given, and the last that have been deleted.
    given: VecDeque<Held>,
    deleted: VecDeque<Held>,
    /// It gives out the lowest id that is free, so a low one shows nothing.
    reuses_free_ids: bool,
}

fn remember(list: &mut VecDeque<Held>, held: &Held) {
    list.truncate(REMEMBERED - 1);
    list.push_front(held.clone());
}

impl Recount {
    pub fn note_deleted(&mut self, held: &Held) {
        remember(&mut self.deleted, held);
    }

    /// True if the id is low, and no higher than one that had come before it was asked for.
    pub fn shows_restart(&mut self, new: &Held) -> bool {
        let is_low = new.count().is_some_and(|count| count < HIGH_COUNT);
        let was_freed = self.deleted.iter().any(|old| old.id == new.id && old.connection == new.connection);
        self.reuses_free_ids = is_low && (self.reuses_free_ids || was_freed);
        let is_ahead = |old: &Held| old.made <= new.asked && old.stem() == new.stem() && old.count() >= new.count();
        let has_restarted = is_low && !self.reuses_free_ids && self.given.iter().any(is_ahead);
        if has_restarted {
            *self = Self::default();
        }
        remember(&mut self.given, new);
        has_restarted
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::codec::namf::notify::Class;
    use crate::model::{ConnectionId, Time};

    /// Each round is asked for at once, and then the round before it is deleted. Gives the ids that show a restart.
    fn restarts<'a>(rounds: &[[&'a str; 2]]) -> Vec<&'a str> {
        let (mut recount, mut found, mut standing) = (Recount::default(), Vec::new(), Vec::new());
        for (minute, ids) in (0..).zip(rounds) {
            let asked = Time::START + Duration::from_secs(60 * minute);
            let (made, connection) = (asked + Duration::from_millis(1), ConnectionId(1));
            let old = std::mem::take(&mut standing);
            for &id in ids {
                let (class, generation) = (Class::Results, minute);
                let new = Held { class, generation, id: id.into(), location: None, asked, made, connection };
                if recount.shows_restart(&new) {
                    found.push(id);
                }
                standing.push(new);
            }
            old.iter().for_each(|held| recount.note_deleted(held));
        }
        found
    }

    #[test]
    fn a_count_that_falls_back_shows_a_restart_once() {
        assert_eq!(restarts(&[["s1", "s4"], ["s3", "s2"], ["s7", "s8"]]), ["s3"]);
        assert_eq!(restarts(&[["70", "71"], ["2", "1"]]), ["2"]);
    }

    #[test]
    fn other_ways_to_choose_ids_show_none() {
        let out_of_order = [["2", "1"], ["4", "3"], ["8", "5"]];
        let lowest_free = [["1", "2"], ["3", "4"], ["1", "2"]];
        let random = [["9157", "733"], ["412", "c0de9"], ["beef3", "ab"]];
        for rounds in [out_of_order, lowest_free, random] {
            assert_eq!(restarts(&rounds), [""; 0], "{rounds:?}");
        }
    }
}
