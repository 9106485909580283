//! Verdicts: what the RAN's results say of each Write and each Stop.
//!
//! [`Results`] is told of requests, of their outcomes at the AMFs, and of results. After `results.wait` of silence it
//! gives a [`Judgement`], and another whenever later news changes the totals. Its memory is bounded, and losing it
//! loses only verdicts.

mod answer;
mod life;
mod stops;
mod tally;
#[cfg(test)]
mod tests;
mod verdict;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

pub use answer::RanAnswer;
pub use life::{Likeness, lifetime, schedule_fault};
pub use tally::{AtAmf, Tally, Uptake, unmapped_tais};
pub use verdict::{Findings, Missing, counted, phrase};

pub use crate::model::Verdict;

use self::stops::Air;
use crate::model::{AnyCell, Operation, Procedure, Tai, Target, Time, Warning, WarningId};

const MAX_TALLIES: usize = 4096;
/// Cells, areas and nodes in all tallies together, at some 30 octets each. Three national warnings and their Stops fit.
const MAX_ENTRIES: usize = 1_000_000;
/// A Stop-All, a restart or a failure is held against this many of the latest warnings that have results.
const RECENT_WARNINGS: usize = 64;
/// Results that never pause, or an AMF that never answers, delay a verdict by at most this many times `results.wait`.
const MAX_WAITS: u32 = 30;

type Key = (Procedure, WarningId);

/// A request that is about to go to the AMFs.
#[derive(Debug, Clone, Copy)]
pub struct Request<'a> {
    pub id: WarningId,
    pub operation: &'a Operation,
    pub targets: &'a [Target],
    pub is_reload: bool,
    /// The TAIs that the area map has no row for.
    pub unmapped: &'a [Tai],
    /// The AMFs are asked for results.
    pub asks: bool,
    /// The CBC asked for them.
    pub cbc_asks: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Judgement {
    pub procedure: Procedure,
    pub id: WarningId,
    pub summary: Findings,
    /// The verdict that this one revises.
    pub earlier: Option<Verdict>,
    /// False if the verdict and its totals are as they were.
    pub is_news: bool,
    /// When the first of the requests came that it is about.
    pub since: Time,
}

/// What became of a result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Counting {
    /// False if only the gateway asked for it.
    pub is_for_cbcs: bool,
    /// It is the first of its request that there was no room for.
    pub overflows: bool,
}

#[derive(Debug)]
enum Subject {
    Warning {
        likeness: Likeness,
        ends: Time,
        air: Air,
    },
    /// The warnings that it stops, each with the `birth` of its entry.
    Stop {
        warnings: Vec<(WarningId, u64)>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// A request has come, and nothing has been heard of it.
    Sent,
    Gathering {
        since: Time,
        due: Time,
    },
    Judged,
}

#[derive(Debug)]
struct Entry {
    /// Counts entries in the order of their making.
    birth: u64,
    subject: Subject,
    tally: Tally,
    phase: Phase,
    first_request: Time,
    last_request: Time,
    asked: bool,
    /// False if only the gateway asked for its results.
    is_for_cbcs: bool,
    /// The AMFs' outcomes are still to come. A verdict before them could not miss an AMF.
    awaits_amfs: bool,
    has_overflowed: bool,
    /// The verdict, the cells and the number of things missing, as last given.
    told: Option<(Verdict, usize, usize)>,
}

#[derive(Debug)]
pub struct Results {
    wait: Duration,
    /// Boxed, as the tree moves its values at every change.
    entries: BTreeMap<Key, Box<Entry>>,
    /// The order of forgetting: first those that expect no results, then the oldest.
    by_worth: BTreeMap<(bool, u64), Key>,
    timers: BTreeSet<(Time, Key)>,
    births: u64,
    /// The sum of the tallies' `entries`.
    size: usize,
    judgements: VecDeque<Judgement>,
}

impl Results {
    pub fn new(wait: Duration) -> Self {
        Self {
            wait,
            entries: BTreeMap::new(),
            by_worth: BTreeMap::new(),
            timers: BTreeSet::new(),
            births: 0,
            size: 0,
            judgements: VecDeque::new(),
        }
    }

    /// Not for tests, nor for the roll call. The cost grows with the request's lists.
    pub fn on_request(&mut self, now: Time, request: Request<'_>) {
        let key = (request.operation.procedure(), request.id);
        match request.operation {
            Operation::Write(warning) => self.open_warning(now, key, warning, request.is_reload),
            Operation::Stop => self.open_stop(now, key, self.warning_named(request.id)),
            Operation::StopAll => self.open_stop(now, key, self.warnings_on_air(now)),
        }
        let entry = self.entries.get_mut(&key).expect("it has just been opened");
        // Results do not say which request they answer, so a CBC's wish holds until they have ceased.
        let is_still_wanted = entry.is_for_cbcs && entry.phase != Phase::Judged;
        entry.is_for_cbcs = request.cbc_asks || !request.asks || is_still_wanted;
        entry.last_request = now;
        entry.awaits_amfs |= !request.is_reload;
        if entry.phase == Phase::Judged {
            entry.phase = Phase::Sent;
        }
        if request.asks && !entry.asked {
            entry.asked = true;
            self.by_worth.remove(&(false, entry.birth));
            self.by_worth.insert((true, entry.birth), key);
        }
        // A node is not missing for the reason that nobody asked it to confirm its reload.
        if request.is_reload && !request.asks && !entry.tally.targets().is_empty() {
            return;
        }
        if self.make_room(key, request.unmapped.len() + request.targets.iter().map(Target::entries).sum::<usize>()) {
            self.update(key, |tally| {
                tally.add_request(request.targets, request.is_reload);
                tally.add_unmapped_tais(request.unmapped);
            });
        }
        self.mark_stopped(key);
    }

    /// How a request stands at the AMFs, at its Response or later.
    pub fn on_outcomes(&mut self, now: Time, key: Key, is_reload: bool, outcomes: impl Iterator<Item = AtAmf>) {
        if let Some(entry) = self.entries.get_mut(&key) {
            entry.awaits_amfs &= is_reload;
        }
        self.update(key, |tally| tally.add_outcomes(is_reload, outcomes));
        self.restart_wait(now, key);
    }

    /// The TAIs of an accepted request that no AMF knew.
    pub fn on_unknown_tais(&mut self, key: Key, targets: &[Target], unknown: &[Tai]) {
        if self.make_room(key, unknown.len()) {
            self.update(key, |tally| tally.add_unknown_tais(targets, unknown));
        }
    }

    /// The cost grows with the result's lists.
    pub fn on_result(&mut self, now: Time, key: Key, answer: &RanAnswer) -> Counting {
        // The request went through another replica, or an earlier run, and its CBC may be waiting.
        if !self.entries.contains_key(&key) {
            return Counting { is_for_cbcs: true, overflows: false };
        }
        let fits = self.make_room(key, answer.entries());
        self.update(key, |tally| if fits { tally.add_answer(answer) } else { tally.skip_answer() });
        self.restart_wait(now, key);
        if fits && key.0 == Procedure::WriteReplace {
            self.revive(now, key.1, &answer.cells);
        }
        let entry = self.entries.get_mut(&key).expect("making room spares it");
        let overflows = !fits && !entry.has_overflowed;
        entry.has_overflowed |= overflows;
        Counting { is_for_cbcs: entry.is_for_cbcs, overflows }
    }

    /// Cells have restarted or failed, so a Stop will find nothing in them.
    pub fn on_cells_lost(&mut self, cells: &[AnyCell]) {
        for key in self.recent_warnings().collect::<Vec<_>>() {
            self.update(key, |tally| _ = tally.lose_cells(cells));
        }
    }

    pub fn on_timeout(&mut self, now: Time) {
        while let Some(&(_, key)) = self.timers.first().filter(|(due, _)| *due <= now) {
            self.judge(key);
        }
    }

    /// Gives the verdicts that are still due, as at shutdown.
    pub fn finish(&mut self) {
        self.on_timeout(Time::NEVER);
    }

    pub fn poll_timeout(&self) -> Option<Time> {
        self.timers.first().map(|(due, _)| *due)
    }

    /// Whether results have been asked for this request.
    pub fn expects(&self, key: Key) -> bool {
        self.entries.get(&key).is_some_and(|entry| entry.asked)
    }

    pub fn has_judgement(&self) -> bool {
        !self.judgements.is_empty()
    }

    pub fn poll_judgement(&mut self) -> Option<Judgement> {
        self.judgements.pop_front()
    }

    fn open_warning(&mut self, now: Time, key: Key, warning: &Warning, is_reload: bool) {
        let new_likeness = Likeness::of(warning);
        let new_end = lifetime(warning).map_or(Time::NEVER, |lifetime| now + lifetime);
        if let Some(Entry { subject: Subject::Warning { likeness, ends, air }, last_request, .. }) =
            self.entries.get_mut(&key).map(Box::as_mut)
            && likeness.is_continued_by(new_likeness, is_reload, *air != Air::On, now - *last_request)
        {
            likeness.add(new_likeness);
            *ends = new_end.max(*ends);
            return self.overtake_stop(key.1);
        }
        self.open(now, key, Subject::Warning { likeness: new_likeness, ends: new_end, air: Air::On });
    }

    fn open(&mut self, now: Time, key: Key, subject: Subject) {
        // Results of the request that is replaced may still be on their way to the CBC that asked for them.
        let is_for_cbcs = self.entries.get(&key).is_some_and(|old| old.is_for_cbcs && old.phase != Phase::Judged);
        self.forget(key);
        if self.entries.len() == MAX_TALLIES
            && let Some(&least) = self.by_worth.values().next()
        {
            self.forget(least);
        }
        self.births += 1;
        let entry = Entry {
            birth: self.births,
            subject,
            tally: Tally::default(),
            phase: Phase::Sent,
            first_request: now,
            last_request: now,
            asked: false,
            is_for_cbcs,
            awaits_amfs: false,
            has_overflowed: false,
            told: None,
        };
        self.by_worth.insert((false, entry.birth), key);
        self.entries.insert(key, Box::new(entry));
    }

    fn recent_warnings(&self) -> impl Iterator<Item = Key> {
        let asked = self.by_worth.range((true, 0)..).rev().map(|(_, key)| *key);
        asked.take(RECENT_WARNINGS).filter(|key| key.0 == Procedure::WriteReplace)
    }

    fn update(&mut self, key: Key, change: impl FnOnce(&mut Tally)) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        self.size -= entry.tally.entries();
        change(&mut entry.tally);
        self.size += entry.tally.entries();
    }

    /// Forgets other tallies until `wanted` more entries fit. False if they cannot.
    fn make_room(&mut self, spared: Key, wanted: usize) -> bool {
        while self.size + wanted > MAX_ENTRIES {
            match self.by_worth.values().copied().find(|key| *key != spared) {
                Some(least) => self.forget(least),
                None => return false,
            }
        }
        true
    }

    /// A verdict that is still due is given early.
    fn forget(&mut self, key: Key) {
        self.judge(key);
        if let Some(entry) = self.entries.remove(&key) {
            self.by_worth.remove(&(entry.asked, entry.birth));
            self.size -= entry.tally.entries();
        }
    }

    fn restart_wait(&mut self, now: Time, key: Key) {
        let Some(entry) = self.entries.get_mut(&key) else { return };
        let since = match entry.phase {
            Phase::Gathering { since, due } => {
                self.timers.remove(&(due, key));
                since
            }
            Phase::Sent | Phase::Judged => now,
        };
        let latest = since + self.wait * MAX_WAITS;
        let due = if entry.awaits_amfs { latest } else { latest.min(now + self.wait) };
        entry.phase = Phase::Gathering { since, due };
        self.timers.insert((due, key));
    }

    fn judge(&mut self, key: Key) {
        let Some(entry) = self.entries.get(&key) else { return };
        let Phase::Gathering { due, .. } = entry.phase else { return };
        let summary = match entry.subject {
            Subject::Warning { .. } => entry.tally.judge_write(),
            Subject::Stop { .. } => self.judge_stop(key),
        };
        self.timers.remove(&(due, key));
        let entry = self.entries.get_mut(&key).expect("it was there a moment ago");
        entry.phase = Phase::Judged;
        // The Response has already said that it was refused.
        let is_refused = !entry.tally.is_accepted() && summary.results == 0;
        let totals = (summary.verdict, summary.cells, summary.missing.count());
        if is_refused {
            return;
        }
        let is_news = entry.told != Some(totals);
        let earlier = entry.told.replace(totals).map(|(verdict, ..)| verdict);
        self.judgements.push_back(Judgement {
            procedure: key.0,
            id: key.1,
            summary,
            earlier,
            is_news,
            since: entry.first_request,
        });
    }
}
