//! A warning and a bar, as the status has them and as a terminal shows them.

use std::fmt;
use std::time::{Duration, SystemTime};

use serde::Deserialize;

use crate::tools::escaped;

/// Of a text. `status --json` has it all.
const MAX_LINES: usize = 8;
const MAX_CHARACTERS: usize = 400;

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn span(span: Duration) -> String {
    match span.as_secs() {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

pub fn ago(time: &str) -> String {
    let elapsed = |time| SystemTime::now().duration_since(time).unwrap_or_default();
    humantime::parse_rfc3339(time).map_or(escaped(time), |time| format!("{} ago", span(elapsed(time))))
}

#[derive(Deserialize)]
pub struct Warning {
    pub message_id: u16,
    pub serial: u16,
    kind: Option<String>,
    text: Option<String>,
    state: String,
    cbc: String,
    since: String,
    area: String,
    cells_broadcasting: Option<usize>,
    cells_expected: Option<usize>,
    seconds_left: Option<u64>,
    missing: Vec<String>,
}

impl Warning {
    fn is_over(&self) -> bool {
        !matches!(self.state.as_str(), "active" | "partly_stopped")
    }

    fn write_text(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.text.as_deref().unwrap_or_default();
        let start: String = text.chars().take(MAX_CHARACTERS).collect();
        let lines: Vec<_> = start.split(['\r', '\n']).filter(|line| !line.is_empty()).collect();
        for line in lines.iter().take(MAX_LINES) {
            writeln!(f, "    > {}", escaped(line).replace("\\\"", "\""))?;
        }
        if start.len() < text.len() || lines.len() > MAX_LINES { writeln!(f, "    > ...") } else { Ok(()) }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = self.kind.as_ref().map(|kind| format!(", {kind}")).unwrap_or_default();
        let doubt =
            if self.is_over() && self.cells_broadcasting != Some(0) { ", and may still be on the air" } else { "" };
        writeln!(f, "  {} serial {}{kind}: {}{doubt}", self.message_id, self.serial, self.state.replace('_', " "))?;
        self.write_text(f)?;
        writeln!(f, "    from     {}, {}", escaped(&self.cbc), ago(&self.since))?;
        writeln!(f, "    area     {}", self.area)?;
        match (self.cells_broadcasting, self.cells_expected) {
            (None, _) => write!(f, "    cells    not known, as no result has come")?,
            (Some(cells), None) => write!(f, "    cells    {cells} broadcasting")?,
            (Some(cells), Some(expected)) => write!(f, "    cells    {cells} of {expected} broadcasting")?,
        }
        for missing in &self.missing {
            write!(f, "\n    missing  {}", escaped(missing))?;
        }
        match self.seconds_left {
            _ if self.is_over() => Ok(()),
            Some(seconds) => write!(f, "\n    ends     in {}", span(Duration::from_secs(seconds))),
            None => write!(f, "\n    ends     when it is stopped"),
        }
    }
}

#[derive(Deserialize)]
pub struct Bar {
    cbc: Option<String>,
    message_id: Option<u16>,
    serial: Option<u16>,
    since: String,
    refused: usize,
}

impl fmt::Display for Bar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.cbc, self.message_id.zip(self.serial)) {
            (_, Some((message_id, serial))) => write!(f, "  {message_id} serial {serial}")?,
            (cbc, None) => write!(f, "  every Write of {}", escaped(cbc.as_deref().unwrap_or_default()))?,
        }
        write!(f, ": barred {}, {} refused", ago(&self.since), counted(self.refused, "Write"))
    }
}

/// A heading, and under it each item.
pub fn list(heading: &str, items: &[impl fmt::Display]) -> String {
    items.iter().fold(heading.into(), |text, item| format!("{text}\n{item}"))
}
