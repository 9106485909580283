//! What a Write puts on the air, for how long, and what it takes off (TS 38.413 8.9.1).

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::model::{Time, Warning, WarningId};
use crate::timers::{PRIMARY_LIFE, SINGLE_BROADCAST_LIFE};

/// The Message Identifiers of ETWS (TS 23.041 9.4.1.2.2).
const ETWS: RangeInclusive<u16> = 4352..=4359;

/// A Write has one of these, or both. They are broadcast apart, and neither replaces the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// An ETWS primary notification, which sounds the alarm.
    Primary,
    Text,
}

impl Kind {
    pub const BOTH: [Self; 2] = [Self::Primary, Self::Text];

    pub fn is_in(self, warning: &Warning) -> bool {
        match self {
            Self::Primary => warning.warning_type.is_some(),
            Self::Text => warning.content.is_some() || warning.warning_type.is_none(),
        }
    }

    /// The text if there is one, as that says where the warning is.
    pub fn main_of(warning: &Warning) -> Self {
        if Self::Text.is_in(warning) { Self::Text } else { Self::Primary }
    }

    /// Whether one of this kind that starts in a cell ends the others there.
    pub fn replaces(self, warning: &Warning) -> bool {
        self == Self::Primary || !warning.concurrent
    }

    /// How long cells broadcast it if nobody stops it.
    pub fn life(self, warning: &Warning) -> Duration {
        match (self, warning.period, warning.broadcasts) {
            (Self::Primary, ..) => PRIMARY_LIFE,
            (Self::Text, _, 0) => Duration::MAX,
            (Self::Text, 0, _) => SINGLE_BROADCAST_LIFE,
            (Self::Text, period, count) => Duration::from_secs(period.into()) * count.into(),
        }
    }
}

/// Whether two texts go in one system information block. RANs differ on whether a text replaces those of another.
pub fn share_a_block(one: WarningId, other: WarningId) -> bool {
    ETWS.contains(&one.message) == ETWS.contains(&other.message)
}

/// The Number of Broadcasts that lets a text that began at `start` end on time. `None` once it has run out.
pub fn broadcasts_left(warning: &Warning, start: Time, now: Time) -> Option<u16> {
    broadcasts_until(warning, start + Kind::Text.life(warning), now)
}

pub fn broadcasts_until(warning: &Warning, end: Time, now: Time) -> Option<u16> {
    let left = match warning.period {
        _ if end == Time::NEVER => 0,
        0 => warning.broadcasts.into(),
        period => (end - now).as_nanos().div_ceil(Duration::from_secs(period.into()).as_nanos()),
    };
    (now < end).then_some(left.try_into().unwrap_or(u16::MAX))
}

/// Why nodes shall not broadcast a warning's text, if they shall not (TS 38.413 8.9.1.4).
pub fn schedule_fault(warning: &Warning) -> Option<&'static str> {
    match (warning.period, warning.broadcasts) {
        _ if !Kind::Text.is_in(warning) => None,
        (_, 0) if !warning.concurrent => Some("no broadcast is requested, and the Concurrent indicator is absent"),
        (0, 0) => Some("the repetition period and the number of broadcasts are both 0"),
        (0, 2..) => Some("several broadcasts are requested with a repetition period of 0"),
        _ => None,
    }
}
