//! When a Write belongs to a warning that is already known, and how long that warning can be on the air.

use std::time::Duration;

use crate::model::Warning;

/// After this long without a request, an identifier and serial number are taken to be in new use.
const REUSE_AFTER: Duration = Duration::from_secs(24 * 3600);
/// For redelivery, and for nodes that start late.
const GRACE: Duration = Duration::from_secs(60);

/// What tells two warnings with one identifier and serial number apart.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Likeness {
    /// A checksum of the text. An ETWS primary notification has none, and belongs with its secondary.
    content: Option<u32>,
}

impl Likeness {
    pub fn of(warning: &Warning) -> Self {
        Self { content: warning.content.as_deref().map(crc32c::crc32c) }
    }

    /// Whether a Write is a reload, a repeat or the other half of the warning that has this likeness.
    pub fn is_continued_by(self, write: Self, is_reload: bool, is_stopped: bool, idle_for: Duration) -> bool {
        let has_other_text = self.content.zip(write.content).is_some_and(|(old, new)| old != new);
        !has_other_text && (is_reload || (!is_stopped && idle_for < REUSE_AFTER))
    }

    pub fn add(&mut self, write: Self) {
        self.content = self.content.or(write.content);
    }
}

/// How long cells may broadcast a warning that nobody stops. `None` is for ever.
pub fn lifetime(warning: &Warning) -> Option<Duration> {
    let is_endless = warning.broadcasts == 0 || warning.warning_type.is_some();
    (!is_endless).then(|| Duration::from_secs(warning.period.into()) * warning.broadcasts.into() + GRACE)
}
