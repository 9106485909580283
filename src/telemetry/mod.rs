//! Metrics and logs, which every module with a socket writes to.

pub mod log;
pub mod metrics;
mod process;
mod throttle;

use std::fmt;
use std::time::Duration;

pub use crate::model::Dropped;
pub use metrics::Metrics;
pub use throttle::Throttle;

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
