//! Hex without offsets, as people paste it: in any case, with or without separators and `0x`, or as a C array.

use super::blocks::{self, Blocks};

/// A line shorter than this is a row of something longer.
const MIN_FRAME_OCTETS: usize = 48;

pub fn is_hex(token: &str) -> bool {
    !token.is_empty() && token.bytes().all(|digit| digit.is_ascii_hexdigit())
}

pub fn bare(token: &str) -> &str {
    token.strip_prefix("0x").or(token.strip_prefix("0X")).unwrap_or(token)
}

/// An odd digit at the end is left out.
pub fn octets(digits: &str) -> Vec<u8> {
    (0..digits.len() / 2).filter_map(|at| u8::from_str_radix(&digits[2 * at..2 * at + 2], 16).ok()).collect()
}

/// What `xxd -i` and Wireshark write around an array is taken off.
fn without_c(line: &str) -> &str {
    let code = line.split("/*").next().unwrap_or_default();
    let is_declaration = ["unsigned ", "static ", "const ", "char "].iter().any(|word| code.starts_with(word));
    if is_declaration { code.split_once('{').map_or("", |(_, items)| items) } else { code }
}

pub fn digits(line: &str) -> Result<String, String> {
    if line == "*" {
        return Err("`*` stands for repeated rows, and no offset tells how many: dump it again with -v".into());
    }
    let line = without_c(line).replace("\\x", " 0x");
    let tokens = line.split(|c: char| c.is_whitespace() || ":,;-\"'[]{}\\".contains(c));
    let mut digits = String::new();
    for token in tokens.filter(|token| !token.is_empty()) {
        if !is_hex(bare(token)) {
            return Err(format!("{:?} is not hex", token.chars().take(20).collect::<String>()));
        }
        if token.len() == 3 && bare(token).len() == 1 {
            digits.push('0');
        }
        digits.push_str(bare(token));
    }
    Ok(digits)
}

/// Messages may break across lines anywhere. Frames are each on one line, or have a line without hex between them.
#[derive(Default)]
pub struct Plain {
    /// A digit that waits for the other half of its octet.
    odd_digit: String,
    digit_count: usize,
}

impl Plain {
    pub fn line(&mut self, line: &str, blocks: &mut Blocks<'_, '_>) -> Result<(), String> {
        let mut digits = digits(line)?;
        self.digit_count += digits.len();
        digits.insert_str(0, &self.odd_digit);
        self.odd_digit = digits.split_off(digits.len() / 2 * 2);
        let octets = octets(&digits);
        let may_begin_frame = octets.is_empty() || octets.len() >= MIN_FRAME_OCTETS && blocks::is_frame(&octets);
        if may_begin_frame && blocks::is_frame(blocks.so_far()) {
            blocks.end(true)?;
        }
        blocks.add(&octets)
    }

    pub fn finish(self, blocks: &mut Blocks<'_, '_>) -> Result<(), String> {
        if !self.odd_digit.is_empty() {
            return Err(format!("there are {} hex digits, so one is missing or one is too many", self.digit_count));
        }
        blocks.end(false)
    }
}
