//! Keeps strangers, who can knock at any rate, from crowding warnings out of the log.

use std::cell::Cell;
use std::time::{Duration, Instant};

const LINES_A_SECOND: u32 = 10;

#[derive(Default)]
pub struct Throttle {
    since: Cell<Option<Instant>>,
    lines: Cell<u32>,
    suppressed: Cell<u64>,
}

impl Throttle {
    /// Whether to write a line, and then how many were left out before it.
    pub fn pass(&self) -> Option<u64> {
        if self.since.get().is_none_or(|since| since.elapsed() >= Duration::from_secs(1)) {
            self.since.set(Some(Instant::now()));
            self.lines.set(0);
        }
        if self.lines.get() == LINES_A_SECOND {
            self.suppressed.update(|count| count + 1);
            return None;
        }
        self.lines.update(|count| count + 1);
        Some(self.suppressed.take())
    }
}
