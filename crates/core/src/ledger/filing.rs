//! The ledger's bound: what each entry takes, which are still live, and which make way first.

use super::{Ledger, Note, Settings, Subject, Timer, Trouble, WarningNo};
use crate::model::Time;

impl Ledger {
    /// Brings a warning's size, its worth and its schedule's timer up to date.
    pub(super) fn refile(&mut self, now: Time, number: WarningNo) {
        let Some(entry) = self.warning(number) else { return };
        let is_live = entry.unanswered > 0 || self.may_be_on_air(now, entry);
        let ends = entry.messages.iter().flatten().map(|message| message.ends);
        let next_end = ends.filter(|&ends| is_live && now < ends && ends < Time::NEVER).min();
        let (size, (old_size, was_live, old_timer)) = (entry.size(), entry.filed);
        // A timer that goes off too early is set again, so each reload need not move it.
        let timer = old_timer.filter(|&old| now < old && next_end.is_some_and(|end| old <= end)).or(next_end);
        self.move_timer(Timer::Schedule(number), old_timer, timer);
        self.set_worth(Subject::Warning(number), was_live, is_live);
        self.bytes = self.bytes + size - old_size;
        let entry = self.warnings.get_mut(&number).expect("it was there a moment ago");
        entry.filed = (size, is_live, timer);
        if was_live != is_live {
            entry.stops.clone().into_iter().for_each(|stop| self.refile_stop(stop));
        }
    }

    pub(super) fn set_worth(&mut self, subject: Subject, was_live: bool, is_live: bool) {
        if was_live != is_live {
            self.by_worth.remove(&(was_live, subject.age()));
            self.by_worth.insert((is_live, subject.age()), subject);
        }
    }

    pub(super) fn move_timer(&mut self, timer: Timer, from: Option<Time>, to: Option<Time>) {
        if from != to {
            from.inspect(|&from| _ = self.timers.remove(&(from, timer)));
            self.timers.extend(to.map(|to| (to, timer)));
        }
    }

    /// Forgets others than `spared` until `more` octets fit. False if they cannot.
    pub(super) fn make_room(&mut self, now: Time, spared: Subject, more: usize) -> bool {
        let Settings { max_entries, max_bytes, .. } = self.settings;
        while self.by_worth.len() > max_entries || self.bytes.saturating_add(more) > max_bytes {
            let Some(least) = self.by_worth.values().copied().find(|&it| it != spared && more <= max_bytes) else {
                return false;
            };
            self.forget(now, least);
        }
        true
    }

    /// Takes a warning or a Stop out. A verdict that is still to come is given now.
    pub fn forget(&mut self, now: Time, subject: Subject) {
        self.judge(now, subject);
        let (id, size, is_live) = match subject {
            Subject::Warning(number) => {
                let is_on_air = self.warning(number).is_some_and(|entry| self.may_be_on_air(now, entry));
                let Some(entry) = self.warnings.remove(&number) else { return };
                let (size, is_live, timer) = entry.filed;
                self.move_timer(Timer::Schedule(number), timer, None);
                self.move_timer(Timer::FollowUp(number), entry.follow_up.due, None);
                self.in_cells.remove(&number);
                self.notes.push_back(Note::Shrunk(number));
                self.notes.extend(is_on_air.then_some(Note::Trouble(entry.id, Trouble::Forgotten)));
                (entry.id, size, is_live)
            }
            Subject::Stop(number) => {
                let Some(stop) = self.stops.remove(&number) else { return };
                (stop.id, stop.filed.0, stop.filed.1)
            }
        };
        self.bytes -= size;
        self.by_id.remove(&(id, subject));
        let filed = self.by_worth.remove(&(is_live, subject.age()));
        debug_assert_eq!(filed, Some(subject));
    }
}
