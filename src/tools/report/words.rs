//! Times, shares and lists, for people.

use std::fmt::Display;
use std::time::{Duration, SystemTime};

/// `2031-05-17 14:30:00.250`, in UTC.
pub fn clock(time: SystemTime) -> String {
    stamp(time).replace('T', " ").replace('Z', "")
}

/// `2031-05-17 14:30:00`, in UTC.
pub fn clock_to_second(time: SystemTime) -> String {
    clock(time).split('.').next().unwrap_or_default().into()
}

/// RFC 3339, to the millisecond.
pub fn stamp(time: SystemTime) -> String {
    /// The end of the year 9999.
    const LAST: Duration = Duration::from_secs(253_402_300_799);
    humantime::format_rfc3339_millis(time.clamp(SystemTime::UNIX_EPOCH, SystemTime::UNIX_EPOCH + LAST)).to_string()
}

/// `40 ms`, `2.5 s`, `3 min`, `2 h 5 min`.
pub fn span(span: Duration) -> String {
    let two_units = |large: u64, large_unit: &str, small: u64, small_unit: &str| match small {
        0 => format!("{large} {large_unit}"),
        _ => format!("{large} {large_unit} {small} {small_unit}"),
    };
    match span.as_secs() {
        0 => format!("{} ms", span.as_millis()),
        1..60 => format!("{} s", (span.as_millis() / 100) as f64 / 10.0),
        seconds @ 60..3600 => two_units(seconds / 60, "min", seconds % 60, "s"),
        seconds @ 3600..172_800 => two_units(seconds / 3600, "h", seconds / 60 % 60, "min"),
        seconds => two_units(seconds / 86_400, "days", seconds / 3600 % 24, "h"),
    }
}

/// Rounded down, so that a share which misses a target never seems to meet it.
pub fn percent(part: usize, whole: usize) -> String {
    (1000 * part).checked_div(whole).map_or("-".into(), |tenths| format!("{}%", tenths as f64 / 10.0))
}

/// `1 cell`, `2 cells`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `5 cells: a, b and 3 more`. It names up to `most`. `None` if there are no items.
pub fn listed(noun: &str, items: impl IntoIterator<Item = impl Display>, most: usize) -> Option<String> {
    let mut items = items.into_iter();
    let named: Vec<_> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    let more = items.count();
    let count = counted(named.len() + more, noun);
    match (named.len(), more) {
        (0, 0) => None,
        (0, _) => Some(count),
        (_, 0) => Some(format!("{count}: {}", named.join(", "))),
        _ => Some(format!("{count}: {} and {more} more", named.join(", "))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_rounded_up() {
        assert_eq!(
            [(9499, 10_000), (99_999, 100_000), (4, 4), (0, 0)].map(|(a, b)| percent(a, b)),
            ["94.9%", "99.9%", "100%", "-"]
        );
        let spans = [40, 2599, 180_000, 7_500_000].map(|millis| span(Duration::from_millis(millis)));
        assert_eq!(spans, ["40 ms", "2.5 s", "3 min", "2 h 5 min"]);
    }
}
