//! Rows that begin with an offset, as `tshark -x`, `tcpdump -x`, `hexdump`, `od` and `xxd` print them.
//!
//! A block is the rows of one frame or file. A new one begins where the offset falls back.

use super::blocks::{Blocks, is_frame, is_one_message};
use super::hex::{self, bare, is_hex};
use super::{MAX_OCTETS, Protocol};

const USUAL_ROW_OCTETS: usize = 16;
/// The longest row of `xxd`.
const MAX_GROUPS_IN_ROW: usize = 256;
/// `hexdump` and `od` write offsets of this width unless they are told otherwise.
const CLASSIC_OFFSET_DIGITS: usize = 7;
const MAX_ROWS: usize = MAX_OCTETS / USUAL_ROW_OCTETS;

/// What the lines before a block say of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Heading {
    None,
    /// A summary that begins with a time or a frame number, or tshark's `Frame (60 bytes):`.
    Frame,
    /// tshark's title for something that it has joined.
    Reassembled,
    /// tshark's title for a part of the frame before.
    Excerpt,
}

impl Heading {
    pub fn followed_by(self, line: &str) -> Self {
        let is_title = line.ends_with(" bytes):") || line.ends_with(" byte):");
        match line.split(' ').next() {
            Some("Frame" | "Packet") if is_title => Self::Frame,
            Some("Reassembled") if is_title => Self::Reassembled,
            _ if is_title => Self::Excerpt,
            _ if line.starts_with(|c: char| c.is_ascii_digit()) => Self::Frame,
            _ => self,
        }
    }
}

fn is_offset(token: &str) -> bool {
    (4..=16).contains(&token.len()) && is_hex(token)
}

fn is_group(token: &str) -> bool {
    is_hex(token) && token.len().is_multiple_of(2)
}

/// An offset is set off by a colon, by a wider gap than the octets have, or by being longer than they are.
pub fn is_row(line: &str) -> bool {
    let Some((first, rest)) = line.split_once(char::is_whitespace) else { return false };
    let offset = bare(first.trim_end_matches(':'));
    let next = rest.split_whitespace().next().unwrap_or_default();
    let is_before_octets = next.len() == 2 && offset.len() <= 8;
    let stands_out = rest.starts_with(' ') || offset.bytes().all(|digit| digit == b'0');
    let is_set_off = first.ends_with(':') || offset.len() == CLASSIC_OFFSET_DIGITS || is_before_octets && stands_out;
    is_offset(offset) && is_group(next) && is_set_off
}

struct Row {
    line: usize,
    offset: String,
    /// As they are written. A row that only states the end has none.
    octets: Vec<u8>,
    group_octets: usize,
    /// Its groups are numbers, with the low octet first.
    is_swapped: bool,
    /// A `*` follows: it repeats up to the next offset.
    repeats: bool,
}

fn swapped(octets: &[u8], group_octets: usize) -> Vec<u8> {
    octets.chunks(group_octets.max(1)).flat_map(|group| group.iter().rev()).copied().collect()
}

/// Whether a column of characters shows these octets. The tools differ only in spaces, dots and bars.
fn shows(column: &str, octets: &[u8]) -> bool {
    let is_telling = |octet: &u8| octet.is_ascii_graphic() && !b".|<>".contains(octet);
    column.bytes().filter(is_telling).eq(octets.iter().copied().filter(is_telling))
}

impl Row {
    fn read(line: usize, text: &str) -> Self {
        let (first, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let offset = bare(first.trim_end_matches(':')).to_owned();
        let group_octets = rest.split_whitespace().next().map_or(0, |group| group.len() / 2);
        let are_words = offset.len() == CLASSIC_OFFSET_DIGITS && !first.ends_with(':') && group_octets > 1;
        let (octets, is_swapped) = Self::before_characters(rest, group_octets).unwrap_or_else(|| {
            // A wide gap comes before characters that cannot be matched, and they may look like hex themselves.
            let hex = if are_words { rest } else { rest.trim_start().split("   ").next().unwrap_or_default() };
            let groups = hex.split_whitespace().take_while(|token| is_group(token));
            (groups.flat_map(hex::octets).collect(), are_words)
        });
        Self { line, offset, octets, group_octets, is_swapped, repeats: false }
    }

    /// The octets that the row's own column of characters shows, and whether it shows them swapped.
    fn before_characters(mut rest: &str, group_octets: usize) -> Option<(Vec<u8>, bool)> {
        let mut octets = Vec::new();
        let mut longest = None;
        for _ in 0..MAX_GROUPS_IN_ROW {
            let Some((group, column)) = rest.trim_start().split_once(' ').filter(|it| is_group(it.0)) else { break };
            octets.extend(hex::octets(group));
            rest = column;
            if !column.starts_with(' ') {
                continue;
            }
            if shows(column, &octets) {
                longest = Some((octets.clone(), false));
            } else if shows(column, &swapped(&octets, group_octets)) {
                longest = Some((octets.clone(), true));
            }
        }
        longest
    }

    fn offset(&self, radix: u32) -> Option<u64> {
        u64::from_str_radix(&self.offset, radix).ok()
    }
}

fn join(rows: &[Row], radix: u32) -> Result<Vec<u8>, String> {
    let is_swapped = rows.iter().any(|row| row.is_swapped);
    let mut all = Vec::new();
    let mut width = None;
    for (index, row) in rows.iter().enumerate() {
        let fault = |cause: String| Err(format!("line {}: {cause}", row.line));
        let octets = if is_swapped { swapped(&row.octets, rows[0].group_octets) } else { row.octets.clone() };
        let Some(next) = rows.get(index + 1) else {
            if row.repeats {
                return fault("no offset follows the `*`".into());
            }
            all.extend(octets.iter().take(width.unwrap_or(usize::MAX)));
            break;
        };
        let step = next.offset(radix).zip(row.offset(radix)).and_then(|(next, this)| next.checked_sub(this));
        let step = step.and_then(|step| usize::try_from(step).ok()).unwrap_or(usize::MAX);
        if step > octets.len() && (!row.repeats || octets.is_empty()) {
            return fault(format!("the row has {} octets, and the next offset is {step} on", octets.len()));
        }
        if step > MAX_OCTETS - all.len() {
            return fault(format!("the dump is of more than {} MiB", MAX_OCTETS >> 20));
        }
        all.extend(octets.iter().cycle().take(step));
        width = Some(step);
    }
    Ok(all)
}

pub struct Dump {
    rows: Vec<Row>,
    octets_in_rows: usize,
    heading: Heading,
    next_heading: Heading,
    /// How many messages had been found before the last frame. `None` until there is a frame.
    messages_before_frame: Option<usize>,
}

impl Dump {
    pub fn new(next_heading: Heading) -> Self {
        Self { rows: Vec::new(), octets_in_rows: 0, heading: Heading::None, next_heading, messages_before_frame: None }
    }

    pub fn line(&mut self, number: usize, line: &str, blocks: &mut Blocks<'_, '_>) -> Result<(), String> {
        if line == "*" {
            if let Some(row) = self.rows.last_mut() {
                row.repeats = true;
            }
            return Ok(());
        }
        if is_row(line) || self.goes_on_with(line) {
            return self.add(Row::read(number, line), blocks);
        }
        if hex::digits(line).is_ok_and(|digits| digits.len() >= USUAL_ROW_OCTETS) {
            return Err(format!("line {number}: a row of a dump must begin with its offset"));
        }
        self.next_heading = self.next_heading.followed_by(line);
        Ok(())
    }

    /// Within a block, an offset is known by being as wide as the one before.
    fn goes_on_with(&self, line: &str) -> bool {
        let mut tokens = line.split_whitespace();
        let offset = tokens.next().unwrap_or_default().trim_end_matches(':');
        let is_alike = self.rows.last().is_some_and(|row| row.offset.len() == offset.len());
        is_alike
            && is_offset(offset)
            && self.next_heading == Heading::None
            && tokens.next().is_none_or(|it| it.len() == 2)
    }

    fn add(&mut self, row: Row, blocks: &mut Blocks<'_, '_>) -> Result<(), String> {
        let is_after_end = |last: &Row| last.octets.is_empty() || row.offset(16) <= last.offset(16);
        if self.rows.last().is_none_or(is_after_end) {
            self.end_block(blocks)?;
            self.heading = self.next_heading;
        }
        self.next_heading = Heading::None;
        self.octets_in_rows += row.octets.len();
        if self.rows.len() > MAX_ROWS || self.octets_in_rows > MAX_OCTETS {
            return Err(format!("line {}: the dump is of more than {} MiB", row.line, MAX_OCTETS >> 20));
        }
        self.rows.push(row);
        Ok(())
    }

    pub fn end_block(&mut self, blocks: &mut Blocks<'_, '_>) -> Result<(), String> {
        let rows = std::mem::take(&mut self.rows);
        self.octets_in_rows = 0;
        if rows.is_empty() {
            return Ok(());
        }
        let octets = in_meant_order(join(&rows, radix(&rows))?, &rows);
        let is_wanted = match (self.heading, self.messages_before_frame) {
            (Heading::None | Heading::Frame, _) | (_, None) => true,
            // The frames with the other pieces may not be in the dump.
            (Heading::Reassembled, Some(before)) => before == blocks.messages_found() && is_one_message(&octets),
            (Heading::Excerpt, Some(_)) => false,
        };
        if self.heading == Heading::Frame {
            self.messages_before_frame = Some(blocks.messages_found());
        }
        if is_wanted {
            blocks.add(&octets)?;
            blocks.end(self.heading == Heading::Frame)?;
        }
        Ok(())
    }
}

/// The second row of 16 octets is at 20 for `od`, and at 16 for `xxd -d` and `od -Ad`.
fn radix(rows: &[Row]) -> u32 {
    let is_classic = rows.iter().all(|row| row.offset.len() == CLASSIC_OFFSET_DIGITS);
    let joins = |radix: u32| join(rows, radix).is_ok();
    // Offsets that are read in too small a radix cut rows short, and that is no fault to `join`.
    let fills_rows = |radix: u32| {
        let step = |pair: &[Row]| pair[1].offset(radix)?.checked_sub(pair[0].offset(radix)?);
        let is_inner = |pair: &&[Row]| !pair[0].repeats && !pair[1].octets.is_empty();
        rows.windows(2).filter(is_inner).all(|pair| step(pair) == Some(pair[0].octets.len() as u64))
    };
    match () {
        () if joins(16) => 16,
        () if fills_rows(10) && joins(10) => 10,
        () if is_classic && joins(8) => 8,
        () => 16,
    }
}

/// `xxd -e` swaps its groups, which the column of characters shows only if there is text in it.
fn in_meant_order(octets: Vec<u8>, rows: &[Row]) -> Vec<u8> {
    let makes_sense = |octets: &[u8]| is_one_message(octets) && Protocol::of(octets).is_some() || is_frame(octets);
    if rows.iter().any(|row| row.is_swapped) || makes_sense(&octets) {
        return octets;
    }
    let other = swapped(&octets, rows[0].group_octets);
    if makes_sense(&other) { other } else { octets }
}
