//! Log lines as text or JSON, on standard error.
//!
//! Every value is escaped, so a peer's text cannot start a line or steer a terminal. A thread does the writing, so a
//! full pipe cannot hold up a warning. Libraries' events are left out: they would show headers, and so tokens.

use std::cell::RefCell;
use std::fmt::{self, Write as _};
use std::io::{ErrorKind, Write as _};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use prometheus::IntCounter;
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Metadata, Subscriber, span};

pub use crate::config::{LogFormat as Format, LogLevel as Level};
use crate::model::Millis;

/// Beyond this many octets unwritten, lines are dropped and counted.
const MAX_PENDING: usize = 8 << 20;
/// How long the writer lets lines gather, so that it is woken rarely.
const LINGER: Duration = Duration::from_millis(5);

struct Pending {
    lines: String,
    /// The writer waits to be told of a line.
    is_asleep: bool,
    is_writing: bool,
}

static PENDING: Mutex<Pending> = Mutex::new(Pending { lines: String::new(), is_asleep: false, is_writing: false });
static LEVEL: Mutex<LevelFilter> = Mutex::new(LevelFilter::INFO);
static ARRIVED: Condvar = Condvar::new();

fn pending() -> MutexGuard<'static, Pending> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does nothing if logging has been started already. `dropped` counts the lines that are lost.
pub fn start(level: Level, format: Format, dropped: IntCounter) {
    if tracing::subscriber::set_global_default(Logger { format, dropped: dropped.clone() }).is_ok() {
        set_level(level);
        std::thread::spawn(move || write_lines(&dropped));
    }
}

pub fn set_level(level: Level) {
    *LEVEL.lock().unwrap_or_else(PoisonError::into_inner) = match level {
        Level::Error => LevelFilter::ERROR,
        Level::Warn => LevelFilter::WARN,
        Level::Info => LevelFilter::INFO,
        Level::Debug => LevelFilter::DEBUG,
    };
    tracing::callsite::rebuild_interest_cache();
}

/// `tracing` asks once for each place in the code, and again after [`set_level`].
fn level() -> LevelFilter {
    *LEVEL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits up to a second for the lines so far to be written.
pub fn flush() {
    for _ in 0..200 {
        let pending = pending();
        if pending.lines.is_empty() && !pending.is_writing {
            return;
        }
        drop(pending);
        std::thread::sleep(LINGER);
    }
}

/// On a fault, tells how many lines were not written whole.
fn write_all(mut lines: &[u8]) -> Result<(), usize> {
    while !lines.is_empty() {
        match std::io::stderr().write(lines) {
            Ok(count @ 1..) => lines = &lines[count..],
            Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {
                std::thread::sleep(LINGER)
            }
            Ok(0) | Err(_) => return Err(lines.iter().filter(|&&octet| octet == b'\n').count()),
        }
    }
    Ok(())
}

fn write_lines(dropped: &IntCounter) {
    let (mut lines, mut told) = (String::new(), 0);
    loop {
        let mut pending = pending();
        pending.is_writing = false;
        while pending.lines.is_empty() {
            pending.is_asleep = true;
            pending = ARRIVED.wait(pending).unwrap_or_else(PoisonError::into_inner);
        }
        std::mem::swap(&mut lines, &mut pending.lines);
        pending.is_writing = true;
        drop(pending);
        match write_all(lines.as_bytes()) {
            Err(lost) => dropped.inc_by(lost as u64),
            Ok(()) if dropped.get() > told => {
                let count = dropped.get() - told;
                told += count;
                tracing::error!(count, "log lines were lost, as the log could not be written fast enough or at all");
            }
            Ok(()) => {}
        }
        lines.clear();
        lines.shrink_to(256 << 10);
        std::thread::sleep(LINGER);
    }
}

struct Logger {
    format: Format,
    dropped: IntCounter,
}

impl Subscriber for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        !metadata.is_span() && *metadata.level() <= level() && metadata.target().starts_with("pws_iwf")
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(level())
    }

    fn event(&self, event: &Event<'_>) {
        thread_local!(static LINE: RefCell<String> = const { RefCell::new(String::new()) });
        LINE.with_borrow_mut(|line| {
            line.clear();
            format_line(line, self.format, event);
            let mut pending = pending();
            if pending.lines.len() + line.len() > MAX_PENDING {
                return self.dropped.inc();
            }
            pending.lines.push_str(line);
            if std::mem::take(&mut pending.is_asleep) {
                drop(pending);
                ARRIVED.notify_one();
            }
        });
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

fn format_line(line: &mut String, format: Format, event: &Event<'_>) {
    let (time, level) = (humantime::format_rfc3339_micros(SystemTime::now()), event.metadata().level().as_str());
    _ = match format {
        Format::Text => write!(line, "{time} {level}"),
        Format::Json => write!(line, r#"{{"time":"{time}","level":"{level}""#),
    };
    event.record(&mut Fields { line, format });
    line.push_str(if format == Format::Json { "}\n" } else { "\n" });
}

struct Fields<'a> {
    line: &'a mut String,
    format: Format,
}

impl Fields<'_> {
    /// False for the message of a text line, which has neither a name nor quotes.
    fn name(&mut self, field: &Field) -> bool {
        let pieces = match (self.format, field.name()) {
            (Format::Text, "message") => [" ", "", ""],
            (Format::Text, name) => [" ", name, "="],
            (Format::Json, name) => [",\"", name, "\":"],
        };
        pieces.iter().for_each(|piece| self.line.push_str(piece));
        !pieces[1].is_empty()
    }

    fn text(&mut self, field: &Field, write: impl FnOnce(&mut String)) {
        let quote = if self.name(field) { "\"" } else { "" };
        self.line.push_str(quote);
        let start = self.line.len();
        write(self.line);
        let is_plain = |plain, &octet| plain & matches!(octet, b' '..=b'~') & (octet != b'"') & (octet != b'\\');
        if !self.line.as_bytes()[start..].iter().fold(true, is_plain) {
            let raw = self.line.split_off(start);
            escape(self.line, &raw);
        }
        self.line.push_str(quote);
    }
}

/// Escapes as JSON does, and also what reorders or breaks a line on a screen.
pub fn escape(into: &mut String, text: &str) {
    for character in text.chars() {
        match character {
            '"' | '\\' => into.extend(['\\', character]),
            '\n' => into.push_str("\\n"),
            '\0'..' ' | '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                _ = write!(into, "\\u{:04x}", u32::from(character));
            }
            _ => into.push(character),
        }
    }
}

impl Visit for Fields<'_> {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.name(field);
        self.line.push_str(itoa::Buffer::new().format(value));
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.name(field);
        self.line.push_str(if value { "true" } else { "false" });
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.name(field);
        _ = write!(self.line, "{}", Millis(Duration::from_micros((value * 1000.0).round() as u64)));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.text(field, |line| line.push_str(value));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.text(field, |line| _ = write!(line, "{value:?}"));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn escaped_text_is_one_line_and_reads_back_as_json() {
        let (text, mut escaped) = ("a\"b\\c\nINFO forged\r\x1b[2J\u{85}\u{202e}津", String::new());
        super::escape(&mut escaped, text);
        assert_eq!(escaped, r#"a\"b\\c\nINFO forged\u000d\u001b[2J\u0085\u202e津"#);
        assert_eq!(serde_json::from_str::<String>(&format!("\"{escaped}\"")).unwrap(), text);
    }
}
