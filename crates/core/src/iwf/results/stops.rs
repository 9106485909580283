//! Which warnings a Stop bears on, and whether they are off the air.

use std::collections::BTreeSet;

use super::{Entry, Findings, Key, Results, Subject, Tally};
use crate::model::{AnyCell, Procedure, Time, WarningId};

/// How far a warning has been stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Air {
    On,
    /// Stops have named all of its area. A further Stop-All is still held against it.
    Stopping,
    /// They were accepted, and have left no cell.
    Off,
}

impl Entry {
    fn stopped_warnings(&self) -> &[(WarningId, u64)] {
        match &self.subject {
            Subject::Stop { warnings } => warnings,
            Subject::Warning { .. } => &[],
        }
    }
}

impl Results {
    pub(super) fn open_stop(&mut self, now: Time, key: Key, warnings: Vec<(WarningId, u64)>) {
        let is_repeat = self.entries.get(&key).is_some_and(|entry| entry.stopped_warnings() == warnings);
        if !is_repeat {
            self.open(now, key, Subject::Stop { warnings });
        }
    }

    pub(super) fn warning_named(&self, id: WarningId) -> Vec<(WarningId, u64)> {
        self.entries.get(&(Procedure::WriteReplace, id)).map(|entry| (id, entry.birth)).into_iter().collect()
    }

    pub(super) fn warnings_on_air(&self, now: Time) -> Vec<(WarningId, u64)> {
        let on_air = |key: Key| match &*self.entries[&key] {
            Entry { subject: Subject::Warning { ends, air: Air::On | Air::Stopping, .. }, birth, .. }
                if now < *ends =>
            {
                Some((key.1, *birth))
            }
            _ => None,
        };
        self.recent_warnings().filter_map(on_air).collect()
    }

    /// The Stop that has a warning's identifier and serial number, unless it is that of an earlier warning.
    fn own_stop(&self, id: WarningId) -> Option<&Entry> {
        let stop = self.entries.get(&(Procedure::Stop, id))?;
        let warning = self.entries.get(&(Procedure::WriteReplace, id))?;
        stop.stopped_warnings().contains(&(id, warning.birth)).then_some(stop)
    }

    /// The warnings of a Stop that are still remembered, each with all the Stops that bear on it.
    fn stopped_by<'a>(&'a self, stop: &'a Entry) -> impl Iterator<Item = (WarningId, &'a Tally, Vec<&'a Tally>)> {
        stop.stopped_warnings().iter().filter_map(move |&(id, birth)| {
            let warning = self.entries.get(&(Procedure::WriteReplace, id)).filter(|entry| entry.birth == birth)?;
            let own_stop = self.own_stop(id).filter(|own| own.birth != stop.birth);
            let stops = [Some(stop), own_stop].into_iter().flatten().map(|entry| &entry.tally);
            Some((id, &warning.tally, stops.collect()))
        })
    }

    fn air(&mut self, id: WarningId) -> Option<&mut Air> {
        match &mut self.entries.get_mut(&(Procedure::WriteReplace, id))?.subject {
            Subject::Warning { air, .. } => Some(air),
            Subject::Stop { .. } => None,
        }
    }

    fn change_air(&mut self, id: WarningId, from: Air, to: Air) {
        if let Some(air) = self.air(id).filter(|air| **air == from) {
            *air = to;
        }
    }

    pub(super) fn mark_stopped(&mut self, key: Key) {
        let covered = self.stopped_by(&self.entries[&key]).filter(|(_, warning, stops)| warning.is_covered_by(stops));
        for id in covered.map(|(id, ..)| id).collect::<Vec<_>>() {
            self.change_air(id, Air::On, Air::Stopping);
        }
    }

    /// A Write continues a warning that may have had a Stop.
    pub(super) fn overtake_stop(&mut self, id: WarningId) {
        self.change_air(id, Air::Off, Air::Stopping);
        if self.own_stop(id).is_some() {
            self.update((Procedure::Stop, id), Tally::overtake);
        }
    }

    /// Cells have confirmed a warning. If a reload has undone its Stop, that Stop's verdict is revised.
    pub(super) fn revive(&mut self, now: Time, id: WarningId, cells: &[AnyCell]) {
        if !self.own_stop(id).is_some_and(|stop| stop.tally.is_overtaken()) {
            return;
        }
        self.update((Procedure::Stop, id), |stop| stop.revive(cells));
        self.change_air(id, Air::Off, Air::Stopping);
        if self.air(id).is_some_and(|air| *air == Air::Stopping) {
            self.restart_wait(now, (Procedure::Stop, id));
        }
    }

    /// The cost grows with the cells of its warnings.
    pub(super) fn judge_stop(&mut self, key: Key) -> Findings {
        let stop = &self.entries[&key];
        // Where nobody asked for results, their absence says nothing.
        let can_tell = stop.asked || stop.tally.results() > 0;
        let mut left = BTreeSet::new();
        let mut ended = Vec::new();
        for (id, warning, stops) in self.stopped_by(stop) {
            let cells = if can_tell { warning.cells_not_stopped(&stops) } else { Vec::new() };
            if cells.is_empty() && stop.tally.is_accepted() {
                ended.push(id);
            }
            left.extend(cells);
        }
        // Its Write went through another replica, or an earlier run.
        if self.stopped_by(stop).next().is_none() {
            left.extend(Tally::default().cells_not_stopped(&[&stop.tally]));
        }
        let summary = stop.tally.judge_stop(left.into_iter().collect());
        for id in ended {
            self.change_air(id, Air::Stopping, Air::Off);
        }
        summary
    }
}
