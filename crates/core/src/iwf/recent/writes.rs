//! Where each translated warning went, and by which rows of which map.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::interwork::Plan;
use crate::interwork::area_map::AreaMap;
use crate::interwork::recall::Rows;
use crate::model::{Extent, Operation, Target, Time, Warning, WarningId};

/// How long a warning is kept after its last broadcast or its Stop, which the CBC may repeat.
const LINGER: Duration = Duration::from_secs(3600);
const MAX_BYTES: usize = 32 << 20;
const MAX_WARNINGS: usize = 4096;
const MAX_FORGOTTEN: usize = 65_536;
/// For one warning.
const MAX_TARGETS: usize = 64;

#[derive(Default)]
pub struct Writes {
    warnings: BTreeMap<WarningId, Written>,
    /// The warnings by the number of their last Write.
    ages: BTreeMap<u64, WarningId>,
    writes: u64,
    bytes: usize,
    /// Warnings that were dropped for room while they may have been on the air, each with the first map that it used.
    forgotten: BTreeMap<WarningId, Weak<AreaMap>>,
}

struct Written {
    number: u64,
    until: Time,
    area: KnownArea,
    /// When `area` last grew. `None` if its first Write may have been a reload, and so only a part.
    whole_since: Option<Time>,
    /// The rows taken from each map. The pointer only tells one map from another.
    rows: Vec<(Weak<AreaMap>, Rows)>,
}

enum KnownArea {
    /// Each target has the hash of its text, as a serial number comes round again.
    Known(Vec<(u64, Target)>),
    /// A Stop has taken a part away, or some Writes are not remembered.
    Uncertain,
    Stopped,
}

fn text_hash(warning: &Warning) -> u64 {
    let mut hasher = DefaultHasher::new();
    warning.content.hash(&mut hasher);
    hasher.finish()
}

/// A primary notification has no schedule, and a text with no count goes on until it is stopped.
fn end_of(now: Time, warning: &Warning) -> Time {
    if warning.broadcasts == 0 || warning.warning_type.is_some() {
        return Time::NEVER;
    }
    now + Duration::from_secs(u64::from(warning.period) * u64::from(warning.broadcasts)) + LINGER
}

fn is_same(one: &Weak<AreaMap>, other: &Arc<AreaMap>) -> bool {
    one.as_ptr() == Arc::as_ptr(other)
}

/// One warning, or all.
fn ids(id: Option<WarningId>) -> RangeInclusive<WarningId> {
    let every = WarningId { message: 0, serial: 0 }..=WarningId { message: u16::MAX, serial: u16::MAX };
    id.map_or(every, |id| id..=id)
}

impl Written {
    fn size(&self) -> usize {
        let targets = if let KnownArea::Known(targets) = &self.area { &targets[..] } else { &[] };
        let area: usize = targets.iter().map(|(_, target)| 128 + 8 * target.entries()).sum();
        let rows: usize = self.rows.iter().map(|(_, rows)| 256 + rows.size()).sum();
        area + rows
    }

    fn widen(&mut self, now: Time, text: u64, more: &[Target]) {
        if matches!(self.area, KnownArea::Stopped) {
            self.area = KnownArea::Known(Vec::new());
        }
        let KnownArea::Known(targets) = &mut self.area else { return };
        for target in more {
            if !targets.iter().any(|(known_text, known)| *known_text == text && Extent::new(known).contains(target)) {
                targets.push((text, target.clone()));
                self.whole_since = self.whole_since.map(|_| now);
            }
        }
        if targets.len() > MAX_TARGETS {
            self.area = KnownArea::Uncertain;
        }
    }

    fn add_rows(&mut self, map: &Arc<AreaMap>, more: &Rows) {
        match self.rows.iter_mut().find(|(known, _)| is_same(known, map)) {
            Some((_, rows)) => rows.add(more),
            None => self.rows.push((Arc::downgrade(map), more.clone())),
        }
    }

    fn stop(&mut self, now: Time, stop: &[Extent<'_>], is_everywhere: bool) {
        let is_whole = match &self.area {
            KnownArea::Known(targets) => targets.iter().all(|(_, target)| stop.iter().any(|it| it.contains(target))),
            KnownArea::Uncertain => is_everywhere,
            KnownArea::Stopped => return,
        };
        self.area = if is_whole { KnownArea::Stopped } else { KnownArea::Uncertain };
        if is_whole {
            self.until = self.until.min(now + LINGER);
        }
    }
}

impl Writes {
    pub fn write(&mut self, now: Time, plan: &Plan, warning: &Warning, map: &Arc<AreaMap>) {
        let area =
            if self.forgotten.contains_key(&plan.id) { KnownArea::Uncertain } else { KnownArea::Known(Vec::new()) };
        let earlier = self.remove(plan.id).filter(|written| now < written.until);
        let whole_since = (!plan.may_be_reload()).then_some(now);
        let mut written = earlier.unwrap_or(Written { number: 0, until: now, area, whole_since, rows: Vec::new() });
        self.writes += 1;
        written.number = self.writes;
        written.until = written.until.max(end_of(now, warning));
        if !plan.is_reload() {
            written.widen(now, text_hash(warning), &plan.targets);
        }
        if let Some(rows) = plan.rows() {
            written.add_rows(map, rows);
        }
        self.bytes += written.size();
        self.ages.insert(written.number, plan.id);
        self.warnings.insert(plan.id, written);
        self.make_room(now);
    }

    fn remove(&mut self, id: WarningId) -> Option<Written> {
        let written = self.warnings.remove(&id)?;
        self.ages.remove(&written.number);
        self.bytes -= written.size();
        Some(written)
    }

    /// Warnings that are over go first, and then the oldest.
    fn make_room(&mut self, now: Time) {
        /// How many of the oldest are looked at, so that a Write's cost stays bounded.
        const LOOK_AHEAD: usize = 64;
        while self.bytes > MAX_BYTES || self.warnings.len() > MAX_WARNINGS {
            let is_over = |written: &Written| written.until <= now || matches!(written.area, KnownArea::Stopped);
            let over = self.ages.values().take(LOOK_AHEAD).find(|id| is_over(&self.warnings[id]));
            let Some(&id) = over.or(self.ages.values().next()) else { return };
            let dropped = self.remove(id).filter(|written| !is_over(written));
            if let Some((map, _)) = dropped.and_then(|written| written.rows.into_iter().next()) {
                self.forgotten.entry(id).or_insert(map);
            }
            if self.forgotten.len() > MAX_FORGOTTEN {
                self.forgotten.pop_first();
            }
        }
    }

    pub fn stop(&mut self, now: Time, plan: &Plan) {
        let stopped = ids((plan.operation == Operation::Stop).then_some(plan.id));
        if self.warnings.range(stopped.clone()).next().is_none() && self.forgotten.is_empty() {
            return;
        }
        let extents: Vec<Extent<'_>> = plan.targets.iter().map(Extent::new).collect();
        let is_everywhere = plan.targets.iter().all(Target::is_everywhere);
        for (_, written) in self.warnings.range_mut(stopped.clone()) {
            self.bytes -= written.size();
            written.stop(now, &extents, is_everywhere);
            self.bytes += written.size();
        }
        self.forgotten.extract_if(stopped, |_, _| true).for_each(drop);
    }

    pub fn has(&self, now: Time, id: WarningId) -> bool {
        self.warnings.get(&id).is_some_and(|written| now < written.until)
    }

    pub fn whole_since(&self, id: WarningId) -> Option<Time> {
        self.warnings.get(&id)?.whole_since
    }

    pub fn area(&self, now: Time, id: WarningId, warning: &Warning) -> Vec<&Target> {
        let written = self.warnings.get(&id).filter(|written| now < written.until);
        let Some(Written { area: KnownArea::Known(targets), .. }) = written else { return Vec::new() };
        let text = text_hash(warning);
        targets.iter().filter(|(known_text, _)| *known_text == text).map(|(_, target)| target).collect()
    }

    pub fn earlier_rows(&self, now: Time, id: Option<WarningId>, map: &Arc<AreaMap>) -> Vec<Option<&Rows>> {
        let current = self.warnings.range(ids(id)).filter(|(_, written)| now < written.until);
        let taken = current.flat_map(|(_, written)| &written.rows);
        let mut earlier: Vec<_> = taken.filter(|(from, _)| !is_same(from, map)).map(|(_, rows)| Some(rows)).collect();
        if self.forgotten.range(ids(id)).any(|(_, from)| !is_same(from, map)) {
            earlier.push(None);
        }
        earlier
    }
}
