//! Text for a person at a terminal.

use std::fmt::Write as _;
use std::io::Write as _;

pub fn hex(octets: &[u8]) -> String {
    octets.iter().fold(String::with_capacity(2 * octets.len()), |mut text, octet| {
        _ = write!(text, "{octet:02x}");
        text
    })
}

/// Writes a line to standard output. A reader that has gone, such as `head`, is no fault.
pub fn say(line: impl std::fmt::Display) {
    _ = writeln!(std::io::stdout(), "{line}");
}

/// A peer's text, made safe for a terminal.
pub fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    crate::telemetry::log::escape(&mut escaped, text);
    escaped
}
