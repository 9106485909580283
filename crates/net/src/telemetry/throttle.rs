//! Keeps strangers, who can knock at any rate, from crowding warnings out of the log.

use std::cell::Cell;
use std::time::{Duration, Instant};

pub struct Throttle {
    most: u32,
    period: Duration,
    since: Cell<Option<Instant>>,
    lines: Cell<u32>,
    suppressed: Cell<u64>,
}

/// Ten lines a second.
impl Default for Throttle {
    fn default() -> Self {
        Self::new(10, Duration::from_secs(1))
    }
}

impl Throttle {
    pub fn new(most: u32, period: Duration) -> Self {
        Self { most, period, since: Cell::new(None), lines: Cell::new(0), suppressed: Cell::new(0) }
    }

    /// Whether to write a line, and then how many were left out before it.
    pub fn pass(&self) -> Option<u64> {
        if self.since.get().is_none_or(|since| since.elapsed() >= self.period) {
            self.since.set(Some(Instant::now()));
            self.lines.set(0);
        }
        if self.lines.get() == self.most {
            self.suppressed.update(|count| count + 1);
            return None;
        }
        self.lines.update(|count| count + 1);
        Some(self.suppressed.take())
    }
}
