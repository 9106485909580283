//! A text file, line by line: is it plain hex, a dump, or an audit record?

use std::io::{BufRead, BufReader, Read};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::blocks::Blocks;
use super::dump::{self, Dump};
use super::record::{self, Records};
use super::{MAX_OCTETS, hex};

/// The largest message, as `0x00, ` for each octet.
const MAX_LINE_OCTETS: usize = 6 * MAX_OCTETS;
/// Old DOS tools end a file with this.
const END_OF_FILE: char = '\u{1a}';

/// `None` if the file is binary. Every message has control characters in its first octets.
pub fn encoding(sample: &[u8]) -> Option<&'static Encoding> {
    let has_zeros_at = |parity: usize| {
        sample.len() > 8 && sample.iter().enumerate().all(|(at, &octet)| (octet == 0) == (at % 2 == parity))
    };
    let is_utf8 = str::from_utf8(sample).err().is_none_or(|error| error.error_len().is_none());
    let fallback = match () {
        () if has_zeros_at(1) => encoding_rs::UTF_16LE,
        () if has_zeros_at(0) => encoding_rs::UTF_16BE,
        () if is_utf8 => encoding_rs::UTF_8,
        () => encoding_rs::WINDOWS_1252,
    };
    let (text, encoding, _) = fallback.decode(sample);
    let is_binary = |c: char| c.is_ascii_control() && !c.is_ascii_whitespace();
    (!text.trim_end_matches(END_OF_FILE).contains(is_binary)).then_some(encoding)
}

enum Form {
    /// Only headings so far. If no dump follows, the first of them is the fault.
    Unknown {
        fault: Option<String>,
    },
    Plain(hex::Plain),
    Dump(Dump),
    Records(Records),
}

pub fn read(file: &mut dyn Read, encoding: &'static Encoding, blocks: &mut Blocks<'_, '_>) -> Result<(), String> {
    let mut file = BufReader::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(file));
    let mut form = Form::Unknown { fault: None };
    let mut heading = dump::Heading::None;
    let mut number = 0;
    loop {
        let mut text = String::new();
        match file.by_ref().take(MAX_LINE_OCTETS as u64).read_line(&mut text).map_err(|error| error.to_string())? {
            0 => break,
            MAX_LINE_OCTETS => return Err(format!("line {}: it is over {} MiB", number + 1, MAX_LINE_OCTETS >> 20)),
            _ => {}
        }
        for line in text.trim_end_matches(['\r', '\n', END_OF_FILE]).split('\r').map(str::trim) {
            number += 1;
            // A comment, or the shell's prompt that was copied with the output.
            if line.starts_with('#') || line.starts_with("$ ") {
                continue;
            }
            if let Form::Unknown { fault } = &mut form {
                match hex::digits(line) {
                    _ if record::is_sign(line) => form = Form::Records(Records::default()),
                    _ if dump::is_row(line) => form = Form::Dump(Dump::new(heading)),
                    Ok(digits) if !digits.is_empty() && fault.is_none() => form = Form::Plain(hex::Plain::default()),
                    Ok(_) => {}
                    Err(cause) => _ = fault.get_or_insert(format!("line {number}: {cause}")),
                }
                heading = heading.followed_by(line);
            }
            match &mut form {
                Form::Unknown { .. } => {}
                Form::Plain(plain) => plain.line(line, blocks).map_err(|cause| format!("line {number}: {cause}"))?,
                Form::Dump(dump) => dump.line(number, line, blocks)?,
                Form::Records(records) => records.line(line, blocks.findings()),
            }
        }
    }
    match form {
        Form::Unknown { fault } => fault.map_or(Ok(()), Err),
        Form::Plain(plain) => plain.finish(blocks),
        Form::Dump(mut dump) => dump.end_block(blocks),
        Form::Records(records) => {
            records.finish(blocks.findings());
            Ok(())
        }
    }
}
