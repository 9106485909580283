//! Pauses between tries that double up to a limit.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
pub struct Backoff {
    tries: u32,
}

impl Backoff {
    /// The pause that [`Self::next`] would give.
    pub fn current(&self, longest: Duration) -> Duration {
        (FIRST * 2_u32.pow(self.tries.min(20))).min(longest)
    }

    pub fn next(&mut self, longest: Duration) -> Duration {
        let pause = self.current(longest);
        self.tries = self.tries.saturating_add(1);
        pause
    }

    pub fn reset(&mut self) {
        self.tries = 0;
    }
}
