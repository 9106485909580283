//! What a line says at its start. That tells whether to read the rest, at a small part of the cost.

use std::time::SystemTime;

use crate::audit::record::MARK;
use crate::model::WarningId;

/// The members that name a record's warning, request or node stand within this many octets after its event.
const NEAR: usize = 400;

pub struct Glance<'a> {
    pub run: &'a [u8],
    pub time: SystemTime,
    /// From the member after the time on.
    rest: &'a [u8],
}

/// What follows the first `name` in `text`. Quotes within a string are escaped, so a name is found only as a member.
fn after<'a>(text: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    let start = memchr::memchr_iter(name[1], text).find(|at| *at > 0 && text[at - 1..].starts_with(name))?;
    Some(text[start - 1 + name.len()..].trim_ascii_start())
}

/// A string that has no escapes, and what follows it.
fn string(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = text.strip_prefix(b"\"")?;
    memchr::memchr(b'"', text).map(|end| text.split_at(end))
}

impl<'a> Glance<'a> {
    /// `None` unless the line has a record that begins as the gateway writes it.
    pub fn at(line: &'a [u8]) -> Option<Self> {
        let record = if line.starts_with(MARK) { line } else { &line[memchr::memmem::find(line, MARK)?..] };
        let (run, rest) = string(after(record, b"\"run\":")?)?;
        let (time, rest) = string(after(rest, b"\"time\":")?)?;
        Some(Self { run, time: humantime::parse_rfc3339(str::from_utf8(time).ok()?).ok()?, rest })
    }

    /// Where another program has sorted the members, the whole line is searched.
    fn member(&self, name: &[u8]) -> Option<&'a [u8]> {
        let is_as_written = self.rest.starts_with(b"\",\"event\":");
        after(if is_as_written { &self.rest[..self.rest.len().min(NEAR)] } else { self.rest }, name)
    }

    pub fn text(&self, name: &[u8]) -> &'a [u8] {
        self.member(name).and_then(string).map_or(&[], |(text, _)| text)
    }

    fn number(&self, name: &[u8]) -> Option<u64> {
        let text = self.member(name)?;
        str::from_utf8(&text[..text.iter().take_while(|digit| digit.is_ascii_digit()).count()]).ok()?.parse().ok()
    }

    pub fn event(&self) -> &'a [u8] {
        match self.rest.strip_prefix(b"\",\"event\":").and_then(string) {
            Some((event, _)) => event,
            None => self.text(b"\"event\":"),
        }
    }

    pub fn request(&self) -> Option<u64> {
        self.number(b"\"request\":")
    }

    pub fn id(&self) -> Option<WarningId> {
        let number = |name| self.number(name)?.try_into().ok();
        Some(WarningId { message: number(b"\"message_id\":")?, serial: number(b"\"serial\":")? })
    }

    pub fn has(&self, name: &[u8]) -> bool {
        self.member(name).is_some()
    }

    /// Whether a member that may stand anywhere in the line is true.
    pub fn is(&self, name: &[u8]) -> bool {
        memchr::memmem::find(self.rest, name)
            .is_some_and(|at| self.rest[at + name.len()..].trim_ascii_start().starts_with(b"true"))
    }
}
