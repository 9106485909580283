//! A point in time for code that reads no clock.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

/// A moment, counted from the start of the process or of a simulation. A span is a [`Duration`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    nanos: u64,
}

impl Time {
    pub const START: Self = Self { nanos: 0 };
    pub const NEVER: Self = Self { nanos: u64::MAX };

    pub fn since_start(self) -> Duration {
        Duration::from_nanos(self.nanos)
    }
}

/// Ends at [`Time::NEVER`], as a peer can name any span.
impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self { nanos: self.nanos.saturating_add(span.as_nanos().try_into().unwrap_or(u64::MAX)) }
    }
}

/// Zero if `earlier` is the later one.
impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos.saturating_sub(earlier.nanos))
    }
}

/// Shows a time in milliseconds, to three places.
pub struct Millis(pub Duration);

impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let micros = self.0.as_micros() as u64;
        f.write_str(itoa::Buffer::new().format(micros / 1000))?;
        f.write_str(".")?;
        // The leading 1 keeps the zeros behind it.
        f.write_str(&itoa::Buffer::new().format(1000 + micros % 1000)[1..])
    }
}
