//! Between the ledger's time, which never goes back, and the dates that the record has.

use std::time::SystemTime;

use crate::model::Time;

pub fn time_of(at: SystemTime) -> Time {
    Time::START + at.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

/// Each time from which on the two differ by another amount, with its date.
#[derive(Default)]
pub struct Dates(Vec<(Time, SystemTime)>);

impl Dates {
    /// Times must come in order.
    pub fn learn(&mut self, time: Time, date: SystemTime) {
        if self.date(time) != date {
            self.0.push((time, date));
        }
    }

    pub fn date(&self, time: Time) -> SystemTime {
        let known = self.0[..self.0.partition_point(|(from, _)| *from <= time)].last();
        let (from, date) = known.copied().unwrap_or((Time::START, SystemTime::UNIX_EPOCH));
        date + (time - from)
    }
}
