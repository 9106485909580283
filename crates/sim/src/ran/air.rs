//! What one cell broadcasts, and how requests change that (TS 38.413 8.9.1, 8.9.2).

use std::time::Duration;

use super::Reading;
use crate::model::{Operation, Warning, WarningId};

/// A request can carry both parts. They travel in different system information blocks, and neither ends the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// An ETWS primary notification. A cell has one at most, which stays until it is cancelled or replaced.
    Primary,
    /// A CMAS message or an ETWS secondary notification.
    Text,
}

/// One part of a warning in one cell.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Broadcast {
    pub id: WarningId,
    pub part: Part,
    pub warning: Warning,
    pub started: Duration,
}

impl Broadcast {
    /// The broadcasts that the period has allowed so far.
    fn rounds(&self, now: Duration) -> u64 {
        1 + now.saturating_sub(self.started).as_secs() / u64::from(self.warning.period.max(1))
    }

    fn is_over(&self, now: Duration) -> bool {
        self.part == Part::Text && self.warning.broadcasts != 0 && self.rounds(now) > self.warning.broadcasts.into()
    }

    /// Number of Broadcasts, where 65,535 stands for an overflow (9.3.1.45).
    fn count(&self, now: Duration) -> u16 {
        match self.part {
            Part::Primary => 1,
            Part::Text => self.rounds(now).try_into().unwrap_or(u16::MAX),
        }
    }
}

/// Whether a warning has a text and a schedule that the cell can keep.
fn has_schedule(warning: &Warning) -> bool {
    let endless_without_leave = warning.broadcasts == 0 && !warning.concurrent;
    let repeats_without_period = warning.period == 0 && warning.broadcasts != 1;
    warning.content.is_some() && warning.coding.is_some() && !endless_without_leave && !repeats_without_period
}

/// A cell with this many broadcasts starts no more, so that no peer can make it grow without end.
const CAPACITY: usize = 64;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Air {
    broadcasts: Vec<Broadcast>,
    pub failed: bool,
}

impl Air {
    pub fn failed() -> Self {
        Self { broadcasts: Vec::new(), failed: true }
    }

    pub fn current(&self, now: Duration) -> impl Iterator<Item = &Broadcast> {
        self.broadcasts.iter().filter(move |broadcast| !broadcast.is_over(now))
    }

    /// Acts on a request. Gives the Number of Broadcasts for the node's answer, if that names the cell.
    ///
    /// `duplicates` are the parts of the warning that the node takes for duplicates, whatever this cell has.
    pub fn apply(
        &mut self,
        now: Duration,
        id: WarningId,
        operation: &Operation,
        reading: Reading,
        duplicates: &[Part],
    ) -> Option<u16> {
        match operation {
            Operation::Write(warning) => self.write(now, id, warning, reading, duplicates).then_some(0),
            Operation::Stop => self.cancel(now, id),
            Operation::StopAll => self.cancel_all(now),
        }
    }

    /// True if the cell now broadcasts the warning, even if it did so already.
    fn write(
        &mut self,
        now: Duration,
        id: WarningId,
        warning: &Warning,
        reading: Reading,
        duplicates: &[Part],
    ) -> bool {
        if self.failed {
            return false;
        }
        self.broadcasts.retain(|broadcast| !broadcast.is_over(now));
        // A duplicate starts nothing and replaces nothing (8.9.1.2).
        let mut start = |part| {
            self.broadcasts.iter().any(|old| old.part == part && old.id == id)
                || !duplicates.contains(&part) && self.start(now, id, part, warning, reading)
        };
        let primary = warning.warning_type.is_some() && start(Part::Primary);
        let text = has_schedule(warning) && start(Part::Text);
        primary || text
    }

    fn start(&mut self, now: Duration, id: WarningId, part: Part, warning: &Warning, reading: Reading) -> bool {
        self.broadcasts
            .retain(|old| old.part != part || part == Part::Text && !reading.replaces((id, warning), old.id));
        let has_room = self.broadcasts.len() < CAPACITY;
        if has_room {
            self.broadcasts.push(Broadcast { id, part, warning: warning.clone(), started: now });
        }
        has_room
    }

    /// The number of broadcasts made, if the warning was on the air.
    fn cancel(&mut self, now: Duration, id: WarningId) -> Option<u16> {
        let made = self.current(now).filter(|broadcast| broadcast.id == id).map(|broadcast| broadcast.count(now)).max();
        self.broadcasts.retain(|broadcast| broadcast.id != id);
        made
    }

    /// Zero if anything was on the air: Cancel-All reports no counts (8.9.2.2).
    fn cancel_all(&mut self, now: Duration) -> Option<u16> {
        let made = self.current(now).next().map(|_| 0);
        self.broadcasts.clear();
        made
    }
}
