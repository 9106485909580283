//! Verdicts: what the RAN's results say of each Write and each Stop.
//!
//! [`Results`] is told of requests, of their outcomes at the AMFs, and of results. After `results.wait` of silence it
//! gives a [`Judgement`], and another whenever later news changes the totals. Its memory is bounded, and losing it
//! loses only verdicts.

mod answer;
mod life;
mod tally;
#[cfg(test)]
mod tests;
mod verdict;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

pub use answer::RanAnswer;
pub use life::{Likeness, lifetime, schedule_fault};
pub use tally::{AtAmf, Standing, Tally, unmapped_tais};
pub use verdict::{Missing, Summary, Verdict, phrase};

use crate::model::{AnyCell, Operation, Procedure, Tai, Target, Time, Warning, WarningId};

const MAX_TALLIES: usize = 4096;
/// Cells, areas and nodes in all tallies together, at some 30 octets each. Six national warnings fit.
const MAX_ENTRIES: usize = 1_000_000;
/// A Stop-All, a restart or a failure is held against this many of the latest warnings that have results.
const RECENT_WARNINGS: usize = 64;
/// Results that never pause delay a verdict by at most this many times `results.wait`.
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
    pub summary: Summary,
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
        is_stopped: bool,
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
    cbc_asked: bool,
    has_overflowed: bool,
    /// The verdict, the cells and the number of things missing, as last given.
    told: Option<(Verdict, usize, usize)>,
}

#[derive(Debug)]
pub struct Results {
    wait: Duration,
    entries: BTreeMap<Key, Entry>,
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
        entry.cbc_asked = request.cbc_asks || (entry.cbc_asked && entry.phase != Phase::Judged);
        entry.last_request = now;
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
        let entry = self.entries.get_mut(&key).expect("making room spares it");
        let overflows = !fits && !entry.has_overflowed;
        entry.has_overflowed |= overflows;
        Counting { is_for_cbcs: entry.cbc_asked || !entry.asked, overflows }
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
        if let Some(Entry { subject: Subject::Warning { likeness, ends, is_stopped }, last_request, .. }) =
            self.entries.get_mut(&key)
            && likeness.is_continued_by(new_likeness, is_reload, *is_stopped, now - *last_request)
        {
            likeness.add(new_likeness);
            *ends = new_end.max(*ends);
            return;
        }
        self.open(now, key, Subject::Warning { likeness: new_likeness, ends: new_end, is_stopped: false });
    }

    fn open_stop(&mut self, now: Time, key: Key, warnings: Vec<(WarningId, u64)>) {
        let subject = self.entries.get(&key).map(|entry| &entry.subject);
        let is_repeat = matches!(subject, Some(Subject::Stop { warnings: known }) if *known == warnings);
        if !is_repeat {
            self.open(now, key, Subject::Stop { warnings });
        }
    }

    fn open(&mut self, now: Time, key: Key, subject: Subject) {
        // Results of the request that is replaced may still be on their way to the CBC that asked for them.
        let cbc_asked = self.entries.get(&key).is_some_and(|old| old.cbc_asked && old.phase != Phase::Judged);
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
            cbc_asked,
            has_overflowed: false,
            told: None,
        };
        self.by_worth.insert((false, entry.birth), key);
        self.entries.insert(key, entry);
    }

    fn warning_named(&self, id: WarningId) -> Vec<(WarningId, u64)> {
        self.entries.get(&(Procedure::WriteReplace, id)).map(|entry| (id, entry.birth)).into_iter().collect()
    }

    fn recent_warnings(&self) -> impl Iterator<Item = Key> {
        let asked = self.by_worth.range((true, 0)..).rev().map(|(_, key)| *key);
        asked.take(RECENT_WARNINGS).filter(|key| key.0 == Procedure::WriteReplace)
    }

    fn warnings_on_air(&self, now: Time) -> Vec<(WarningId, u64)> {
        let on_air = |key: Key| match &self.entries[&key] {
            Entry { subject: Subject::Warning { ends, is_stopped: false, .. }, birth, .. } if now < *ends => {
                Some((key.1, *birth))
            }
            _ => None,
        };
        self.recent_warnings().filter_map(on_air).collect()
    }

    /// The warnings of a Stop that are still remembered, each with all the Stops that bear on it.
    fn stopped_by<'a>(&'a self, stop: &'a Entry) -> impl Iterator<Item = (WarningId, &'a Tally, Vec<&'a Tally>)> {
        let links = |entry: &'a Entry| match &entry.subject {
            Subject::Stop { warnings } => &warnings[..],
            Subject::Warning { .. } => &[],
        };
        links(stop).iter().filter_map(move |&(id, birth)| {
            let warning = self.entries.get(&(Procedure::WriteReplace, id)).filter(|entry| entry.birth == birth)?;
            let own_stop = self.entries.get(&(Procedure::Stop, id));
            let own_stop = own_stop.filter(|own| own.birth != stop.birth && links(own).contains(&(id, birth)));
            let stops = [Some(stop), own_stop].into_iter().flatten().map(|entry| &entry.tally);
            Some((id, &warning.tally, stops.collect()))
        })
    }

    fn mark_stopped(&mut self, key: Key) {
        let covered = self.stopped_by(&self.entries[&key]).filter(|(_, warning, stops)| warning.is_covered_by(stops));
        for id in covered.map(|(id, ..)| id).collect::<Vec<_>>() {
            if let Some(Entry { subject: Subject::Warning { is_stopped, .. }, .. }) =
                self.entries.get_mut(&(Procedure::WriteReplace, id))
            {
                *is_stopped = true;
            }
        }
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
        let due = (now + self.wait).min(since + self.wait * MAX_WAITS);
        entry.phase = Phase::Gathering { since, due };
        self.timers.insert((due, key));
    }

    fn judge(&mut self, key: Key) {
        let Some(entry @ &Entry { phase: Phase::Gathering { due, .. }, .. }) = self.entries.get(&key) else { return };
        let summary = self.summary(entry);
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

    fn summary(&self, entry: &Entry) -> Summary {
        match entry.subject {
            Subject::Warning { .. } => entry.tally.judge_write(),
            Subject::Stop { .. } if !entry.asked && entry.tally.results() == 0 => entry.tally.judge_stop(Vec::new()),
            Subject::Stop { .. } => {
                let left = self.stopped_by(entry).flat_map(|(_, warning, stops)| warning.cells_not_stopped(&stops));
                entry.tally.judge_stop(left.collect::<BTreeSet<_>>().into_iter().collect())
            }
        }
    }
}
