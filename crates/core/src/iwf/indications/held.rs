//! Restarts and failures that a CBC has yet to get: because it is away or busy, or because its association died.
//!
//! All of the last `sbc.hold_for` stand in one numbered line, and a CBC is owed a stretch of it. What was sent stays
//! in the line too, as only the end of an association tells what never arrived.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use super::notice::CellNews;
use crate::iwf::cbcs::{AssociationId, Cbc};
use crate::model::Time;

/// Room for about 140,000 restarts of three cells.
const MAX_BYTES: usize = 32 << 20;
/// For each association. If more than this many are unacknowledged, all that it was ever sent is held again.
const MAX_MARKS: usize = 4096;

/// Whom something waits for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Addressee {
    Named(Rc<str>),
    /// The next CBC without a name, as the association of one has died.
    Unnamed,
    /// The next CBC, as none was connected.
    Anyone,
}

impl Addressee {
    fn of(cbc: &Cbc) -> Self {
        cbc.name.clone().map_or(Self::Unnamed, Self::Named)
    }
}

struct Entry {
    at: Time,
    news: Rc<CellNews>,
    /// Some CBC has been sent it.
    is_passed: bool,
}

/// What has been sent on one association.
struct Sent {
    addressee: Addressee,
    messages: u64,
    /// It is sent the whole line from this number on.
    from: u64,
    /// The next that it must be sent, which is in the line. `None` if it has been sent all.
    next: Option<u64>,
    /// The last restarts and failures, oldest first.
    marks: VecDeque<Mark>,
}

struct Mark {
    number: u64,
    /// Its messages, by their place among all of the association.
    messages: Range<u64>,
}

/// What becomes of the messages that a dead association never acknowledged.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Salvage {
    /// Messages that are gone for good.
    pub lost: usize,
    /// Restarts and failures that wait again.
    pub held: usize,
    /// The same CBC's other associations that now catch up, and on how many.
    pub send_again: Vec<(AssociationId, usize)>,
}

/// How many each addressee will never get.
pub type Losses = BTreeMap<Addressee, usize>;

#[derive(Default)]
pub struct Held {
    line: VecDeque<Entry>,
    /// The number of the line's first.
    first: u64,
    bytes: usize,
    /// No stretch is empty, or begins before `first`.
    owed: BTreeMap<Addressee, Range<u64>>,
    sent: BTreeMap<AssociationId, Sent>,
}

impl Held {
    fn end(&self) -> u64 {
        self.first + self.line.len() as u64
    }

    /// It is for every association, and for the `absent`. Gives its number. [`Self::prune`] must follow.
    pub fn push(&mut self, now: Time, news: Rc<CellNews>, absent: impl IntoIterator<Item = Addressee>) -> u64 {
        let number = self.end();
        self.bytes += news.size();
        self.line.push_back(Entry { at: now, news, is_passed: false });
        for addressee in absent {
            self.owe(addressee, number);
        }
        for sent in self.sent.values_mut() {
            sent.next.get_or_insert(number);
        }
        number
    }

    fn owe(&mut self, addressee: Addressee, from: u64) {
        let end = self.end();
        let owed = self.owed.entry(addressee).or_insert(from..end);
        *owed = owed.start.min(from)..end;
    }

    /// Has an association catch up from a number on. Gives how many that is.
    fn rewind(&mut self, association: AssociationId, from: u64) -> usize {
        let end = self.end();
        let Some(sent) = self.sent.get_mut(&association).filter(|_| from < end) else { return 0 };
        sent.from = sent.from.min(from);
        sent.next = Some(sent.next.map_or(from, |next| next.min(from)));
        (end - from) as usize
    }

    pub fn is_anyone_behind(&self) -> bool {
        self.sent.values().any(|sent| sent.next.is_some())
    }

    /// The next that an association must be sent. [`Self::count_sent`] moves it on.
    pub fn next_for(&self, association: AssociationId) -> Option<(u64, Rc<CellNews>)> {
        let number = self.sent.get(&association)?.next?;
        self.line.get((number - self.first) as usize).map(|entry| (number, entry.news.clone()))
    }

    /// True the first time.
    pub fn mark_passed(&mut self, number: u64) -> bool {
        let entry = number.checked_sub(self.first).and_then(|place| self.line.get_mut(place as usize));
        entry.is_some_and(|entry| !std::mem::replace(&mut entry.is_passed, true))
    }

    /// Gives how many the CBC has to catch up on.
    pub fn join(&mut self, cbc: &Cbc) -> usize {
        let mut from = self.end();
        for addressee in [Addressee::of(cbc), Addressee::Anyone] {
            let owed = self.owed.remove(&addressee);
            from = owed.map_or(from, |owed| from.min(owed.start));
        }
        let new = Sent { addressee: Addressee::Anyone, messages: 0, from, next: None, marks: VecDeque::new() };
        self.sent.entry(cbc.association).or_insert(new).addressee = Addressee::of(cbc);
        self.rewind(cbc.association, from)
    }

    /// Every message to a CBC must be counted here. `number` is that of a restart or failure.
    pub fn count_sent(&mut self, association: AssociationId, messages: usize, number: Option<u64>) {
        let end = self.end();
        let Some(sent) = self.sent.get_mut(&association) else { return };
        let messages = sent.messages..sent.messages + messages as u64;
        sent.messages = messages.end;
        if let Some(number) = number {
            sent.next = Some(number + 1).filter(|&next| next < end);
            sent.marks.push_back(Mark { number, messages });
        }
        if sent.marks.len() > MAX_MARKS {
            sent.marks.pop_front();
        }
    }

    /// An association has ended without its last `missed` messages. `others` are the CBCs that are still connected.
    pub fn leave<'a>(&mut self, cbc: &Cbc, missed: usize, others: impl Iterator<Item = &'a Rc<Cbc>>) -> Salvage {
        let Some(sent) = self.sent.remove(&cbc.association) else { return Salvage::default() };
        let first_missed = sent.messages.saturating_sub(missed as u64);
        let marks: Vec<_> = sent.marks.iter().filter(|mark| mark.messages.end > first_missed).collect();
        let saved = marks.iter().filter(|mark| mark.number >= self.first);
        let saved: u64 = saved.map(|mark| mark.messages.end - mark.messages.start.max(first_missed)).sum();
        let mut salvage = Salvage { lost: missed.saturating_sub(saved as usize), ..Salvage::default() };

        let from = if marks.len() == MAX_MARKS { Some(sent.from) } else { marks.iter().map(|mark| mark.number).min() };
        let from = from.into_iter().chain(sent.next).min();
        let Some(from) = from.map(|from| from.max(self.first)).filter(|&from| from < self.end()) else {
            return salvage;
        };
        let twins: Vec<_> = others.filter(|other| other.name == cbc.name).map(|other| other.association).collect();
        // All that follows goes again too, or an old failure would arrive after the restart that ended it.
        let lacking = twins.iter().filter(|twin| self.sent.get(twin).is_some_and(|sent| sent.from > from));
        for twin in lacking.copied().collect::<Vec<_>>() {
            let count = self.rewind(twin, from);
            salvage.send_again.push((twin, count));
        }
        // Two associations without a name need not be one CBC's.
        let is_served = if cbc.name.is_some() { !twins.is_empty() } else { !salvage.send_again.is_empty() };
        if !is_served {
            self.owe(Addressee::of(cbc), from);
            salvage.held = (self.end() - from) as usize;
        }
        salvage
    }

    /// The first that [`Self::prune`] has room for.
    pub fn first_with_room(&self) -> u64 {
        let mut bytes = self.bytes;
        let is_too_many = |entry: &&Entry| {
            let is_over = bytes > MAX_BYTES;
            bytes -= entry.news.size();
            is_over
        };
        self.first + self.line.iter().take_while(is_too_many).count() as u64
    }

    /// Drops those that are too many, and those that are too old unless a connected CBC has yet to be sent them.
    pub fn prune(&mut self, now: Time, hold_for: Duration) -> Losses {
        let expired = self.first + self.line.partition_point(|entry| entry.at + hold_for <= now) as u64;
        let needed = self.sent.values().filter_map(|sent| sent.next).fold(expired, u64::min);
        let first = needed.max(self.first_with_room());
        for old in self.line.drain(..(first - self.first) as usize) {
            self.bytes -= old.news.size();
        }
        self.first = first;
        if self.line.is_empty() {
            self.line.shrink_to(64);
        }
        self.give_up_before(expired.max(first), first)
    }

    /// At the end of the process.
    pub fn give_up(&mut self) -> Losses {
        self.give_up_before(self.end(), self.end())
    }

    /// The absent lose all before `expired`, and the connected all before `number`.
    fn give_up_before(&mut self, expired: u64, number: u64) -> Losses {
        let mut losses = Losses::new();
        for (addressee, owed) in self.owed.iter_mut().filter(|(_, owed)| owed.start < expired) {
            losses.insert(addressee.clone(), (expired.min(owed.end) - owed.start) as usize);
            owed.start = expired;
        }
        self.owed.retain(|_, owed| !owed.is_empty());
        let end = self.end();
        for sent in self.sent.values_mut() {
            if let Some(next) = sent.next.filter(|&next| next < number) {
                *losses.entry(sent.addressee.clone()).or_default() += (number - next) as usize;
                sent.next = Some(number).filter(|&next| next < end);
            }
        }
        // While no CBC is connected every named one is away, and their losses say it all.
        if losses.keys().any(|addressee| matches!(addressee, Addressee::Named(_))) {
            losses.remove(&Addressee::Anyone);
        }
        losses
    }

    /// When the next one that is owed expires.
    pub fn next_expiry(&self, hold_for: Duration) -> Option<Time> {
        let oldest = self.owed.values().map(|owed| owed.start).min()?;
        self.line.get((oldest - self.first) as usize).map(|entry| entry.at + hold_for)
    }

    /// How many some CBC has yet to get.
    pub fn count(&self) -> usize {
        let behind = self.sent.values().filter_map(|sent| sent.next).map(|next| next..self.end());
        let mut stretches: Vec<_> = self.owed.values().cloned().chain(behind).collect();
        stretches.sort_by_key(|owed| owed.start);
        let mut counted_to = 0;
        let mut count = 0;
        for owed in stretches {
            count += owed.end.saturating_sub(owed.start.max(counted_to));
            counted_to = counted_to.max(owed.end);
        }
        count as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Loaded;
    use crate::model::{CellEvent, Cells, NrCell};

    const HOLD_FOR: Duration = Duration::from_secs(300);

    fn restart(cells: usize) -> Rc<CellNews> {
        let cells = Cells::Nr(vec![NrCell::from_word(0); cells]);
        let event = CellEvent { node: "gnb:001-01-1/22".parse().unwrap(), cells, tais: Vec::new(), eais: Vec::new() };
        Rc::new(CellNews { change: crate::model::CellChange::Restart, event })
    }

    fn minute(count: u64) -> Time {
        Time::START + Duration::from_secs(60 * count)
    }

    fn cbc(association: u64, name: Option<&str>) -> Rc<Cbc> {
        let settings = Loaded::new(Default::default()).unwrap();
        let cbc = Cbc::new(AssociationId(association), "127.0.0.1:1".parse().unwrap(), &settings);
        Rc::new(Cbc { name: name.map(Rc::from), ..cbc })
    }

    /// A restart in two messages, and then a Response.
    fn send(held: &mut Held, cbcs: &[&Rc<Cbc>]) {
        let number = held.push(minute(0), restart(1), []);
        for cbc in cbcs {
            held.count_sent(cbc.association, 2, Some(number));
            held.count_sent(cbc.association, 1, None);
        }
    }

    #[test]
    fn held_indications_are_bounded_in_age_and_size() {
        let mut held = Held::default();
        let lost = |held: &mut Held, at| held.prune(minute(at), HOLD_FOR).into_values().sum::<usize>();
        held.push(minute(0), restart(1), [Addressee::Anyone]);
        held.push(minute(2), restart(2), [Addressee::Anyone]);
        assert_eq!(held.next_expiry(HOLD_FOR), Some(minute(5)));
        assert_eq!((lost(&mut held, 4), lost(&mut held, 5), held.count()), (0, 1, 1));
        (0..33).for_each(|_| _ = held.push(minute(5), restart(1 << 17), [Addressee::Anyone]));
        assert_eq!((lost(&mut held, 5), held.count()), (3, 31));
    }

    #[test]
    fn each_named_cbc_is_owed_what_it_missed() {
        let mut held = Held::default();
        let named = |name: &str| Addressee::Named(name.into());
        held.push(minute(0), restart(1), [named("b")]);
        held.push(minute(1), restart(1), [named("a"), named("b"), Addressee::Anyone]);
        assert_eq!((held.count(), held.join(&cbc(1, Some("a"))), held.join(&cbc(2, None))), (2, 1, 0));
        assert_eq!(held.prune(minute(5), HOLD_FOR), Losses::from([(named("b"), 1)]));
        assert_eq!((held.join(&cbc(3, Some("b"))), held.next_expiry(HOLD_FOR)), (1, None));
    }

    #[test]
    fn what_a_cbc_has_yet_to_catch_up_on_is_kept_for_it() {
        let mut held = Held::default();
        (0..3).for_each(|at| _ = held.push(minute(at), restart(1), [Addressee::Anyone]));
        let (first, second) = (cbc(1, None), cbc(2, None));
        assert_eq!(held.join(&first), 3);
        held.count_sent(first.association, 1, Some(0));
        assert_eq!((held.count(), held.leave(&first, 0, [].iter()).held, held.join(&second)), (2, 2, 2));
        // It is connected, so it loses none by age.
        assert_eq!((held.prune(minute(60), HOLD_FOR), held.line.len()), (Losses::new(), 2));
        assert_eq!(held.next_for(second.association).map(|(number, _)| number), Some(1));
        held.count_sent(second.association, 1, Some(1));
        held.count_sent(second.association, 1, Some(2));
        assert!(!held.is_anyone_behind() && held.give_up().is_empty());
    }

    #[test]
    fn only_what_was_never_acknowledged_is_held_again() {
        for (missed, lost, again) in [(0, 0, 0), (1, 1, 0), (2, 1, 1), (4, 2, 1), (5, 2, 2)] {
            let mut held = Held::default();
            let first = cbc(1, None);
            held.join(&first);
            (0..2).for_each(|_| send(&mut held, &[&first]));
            assert_eq!(held.leave(&first, missed, [].iter()), Salvage { lost, held: again, send_again: Vec::new() });
            assert_eq!(held.join(&cbc(2, None)), again);
        }
    }

    #[test]
    fn a_cbc_that_is_back_before_its_old_association_ends_gets_what_that_swallowed() {
        for name in [Some("a"), None] {
            let mut held = Held::default();
            let (old, new, other) = (cbc(1, name), cbc(2, name), cbc(3, Some("other")));
            held.join(&old);
            send(&mut held, &[&old]);
            held.join(&new);
            held.join(&other);
            send(&mut held, &[&old, &new, &other]);
            let salvage = held.leave(&old, 6, [new.clone(), other].iter());
            assert_eq!((salvage.send_again, held.count()), (vec![(new.association, 2)], 2));
        }
    }
}
