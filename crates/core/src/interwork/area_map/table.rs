//! Rows and cells of a table, in the encodings, line ends and quoting that spreadsheets save.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// No row of a table is this long. It bounds the memory that a wrong file can take.
pub const MAX_ROW: usize = 64 * 1024;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Error {
    pub line: usize,
    pub cause: String,
}

/// Yields lines of text, whichever of CR, LF and CRLF ends them.
pub struct Lines<'a> {
    source: BufReader<Box<dyn Read + 'a>>,
    octets: Vec<u8>,
    after_cr: bool,
    /// Of the line last read, from 1.
    pub number: usize,
}

impl<'a> Lines<'a> {
    pub fn new(source: impl Read + 'a) -> io::Result<Self> {
        let mut source = BufReader::new(source);
        // Without a byte-order mark, UTF-16 shows in the zero half of its ASCII characters.
        let head = source.fill_buf()?;
        let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|&&octet| octet == 0).count();
        let encoding = [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(first, _)| zeros(*first) > head.len() / 8);
        let mut builder = DecodeReaderBytesBuilder::new();
        builder.encoding(encoding.map(|found| found.1)).bom_override(true).utf8_passthru(true).strip_bom(true);
        let source: Box<dyn Read> = Box::new(builder.build(source));
        Ok(Self { source: BufReader::with_capacity(1 << 16, source), octets: Vec::new(), after_cr: false, number: 0 })
    }

    /// A line that is not UTF-8 is Windows-1252. Identities are ASCII, so this guess cannot change one.
    pub fn next_line(&mut self) -> io::Result<Option<Cow<'_, str>>> {
        self.octets.clear();
        if std::mem::take(&mut self.after_cr) && self.source.fill_buf()?.first() == Some(&b'\n') {
            self.source.consume(1);
        }
        self.number += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() && self.octets.is_empty() {
                return Ok(None);
            }
            let end = memchr::memchr2(b'\r', b'\n', buffer);
            let (taken, is_last) = (end.unwrap_or(buffer.len()), buffer.is_empty());
            self.after_cr = end.is_some_and(|end| buffer[end] == b'\r');
            self.octets.extend_from_slice(&buffer[..taken]);
            self.source.consume(taken + usize::from(end.is_some()));
            if self.octets.len() > MAX_ROW {
                return Err(io::Error::other(format!("the line is longer than {MAX_ROW} octets")));
            }
            if end.is_some() || is_last {
                let legacy = |_| WINDOWS_1252.decode_without_bom_handling(&self.octets).0;
                return Ok(Some(str::from_utf8(&self.octets).map_or_else(legacy, Cow::Borrowed)));
            }
        }
    }
}

/// Also takes off what is invisible: a second file's byte-order mark, a zero-width space, a DOS end of file.
pub fn trim(text: &str) -> &str {
    let is_visible = |end: Option<&u8>| end.is_some_and(u8::is_ascii_graphic);
    if is_visible(text.as_bytes().first()) && is_visible(text.as_bytes().last()) {
        return text;
    }
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

/// Cut short, so that a message stays one line.
pub fn quoted(cell: &str) -> String {
    format!("{:?}", cell.chars().take(60).collect::<String>())
}

/// Whether a cell is what a spreadsheet leaves of a formula that failed, in any language: `#N/A`, `#REF!`, `#NAME?`.
pub fn is_spreadsheet_error(cell: &str) -> bool {
    const WITHOUT_MARK: [&str; 11] =
        ["N/A", "NV", "N/B", "N/D", "Н/Д", "SAKNAS", "I/T", "PUUTTUU", "YOK", "HIÁNYZIK", "NENÍ_K_DISPOZICI"];
    let Some(word) = cell.strip_prefix('#') else { return false };
    let is_capitals = || !word.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    WITHOUT_MARK.contains(&word) || (word.len() > 2 && word.ends_with(['!', '?']) && is_capitals())
}

/// The cells of a row, trimmed and out of their quotes. `None` if a quote is still open at its end.
pub fn cells(mut row: &str, separator: char) -> Option<Vec<&str>> {
    let mut cells = Vec::with_capacity(16);
    loop {
        let start = row.trim_start_matches(|c: char| c.is_whitespace() && c != separator || c == '\u{feff}');
        let mut quoted = 0;
        while start[quoted..].starts_with('"') {
            quoted += start[quoted + 1..].find('"')? + 2;
        }
        let end = start[quoted..].find(separator).map(|end| quoted + end);
        let cell = trim(&start[..end.unwrap_or(start.len())]);
        let unquoted = |quote: char| cell.strip_prefix(quote)?.strip_suffix(quote);
        cells.push(unquoted('"').or_else(|| unquoted('\'')).map_or(cell, trim));
        let Some(end) = end else { return Some(cells) };
        row = &start[end + 1..];
    }
}
