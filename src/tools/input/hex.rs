//! Hex as people paste it: in any case, with or without separators and `0x`, or as a dump with offsets.

const ROW: usize = 16;

fn is_hex(token: &str) -> bool {
    !token.is_empty() && token.bytes().all(|digit| digit.is_ascii_hexdigit())
}

fn bare(token: &str) -> &str {
    token.strip_prefix("0x").or(token.strip_prefix("0X")).unwrap_or(token)
}

fn octets(digits: &str) -> impl Iterator<Item = u8> {
    (0..digits.len() / 2).filter_map(|at| u8::from_str_radix(&digits[2 * at..2 * at + 2], 16).ok())
}

pub fn read(text: &str) -> Result<Vec<u8>, String> {
    let text = text.replace("\r\n", "\n");
    let lines = (1..).zip(text.split(['\n', '\r'])).map(|(number, line)| (number, line.trim()));
    let lines: Vec<_> = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')).collect();
    if lines.first().is_some_and(|(_, line)| is_dump_row(line)) { dump(&lines) } else { plain(&lines) }
}

fn plain(lines: &[(usize, &str)]) -> Result<Vec<u8>, String> {
    let mut digits = String::new();
    for (number, line) in lines {
        let line = line.replace("\\x", " 0x");
        for token in
            line.split(|c: char| c.is_whitespace() || ":,;-\"'[]{}\\".contains(c)).filter(|token| !token.is_empty())
        {
            if !is_hex(bare(token)) {
                return Err(format!("line {number}: {:?} is not hex", token.chars().take(20).collect::<String>()));
            }
            if token.len() == 3 && bare(token).len() == 1 {
                digits.push('0');
            }
            digits.push_str(bare(token));
        }
    }
    match digits.len() % 2 {
        0 => Ok(octets(&digits).collect()),
        _ => Err(format!("there are {} hex digits, so one is missing or one is too many", digits.len())),
    }
}

/// An offset is set off by a colon, by a wider gap than the octets have, or by being longer than they are.
fn is_dump_row(line: &str) -> bool {
    let Some((first, rest)) = line.split_once(char::is_whitespace) else { return false };
    let offset = bare(first.trim_end_matches(':'));
    let next = rest.split_whitespace().next().unwrap_or_default();
    let is_set_off =
        first.ends_with(':') || next.len() == 2 && (rest.starts_with(' ') || offset.bytes().all(|digit| digit == b'0'));
    (4..=8).contains(&offset.len()) && is_hex(offset) && is_set_off
}

fn dump(lines: &[(usize, &str)]) -> Result<Vec<u8>, String> {
    let row = |&(number, line): &(usize, &str)| {
        let (offset, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let offset = usize::from_str_radix(bare(offset.trim_end_matches(':')), 16);
        // A wide gap comes before the characters, which may look like hex themselves.
        let rest = rest.trim_start().split("   ").next().unwrap_or_default();
        let tokens = rest.split_whitespace().take_while(|token| is_hex(token) && token.len() % 2 == 0);
        Ok((
            number,
            offset.map_err(|_| format!("line {number}: a row of a dump must begin with its offset"))?,
            tokens.flat_map(octets).collect(),
        ))
    };
    let rows: Vec<(usize, usize, Vec<u8>)> = lines.iter().map(row).collect::<Result<_, String>>()?;
    let (mut all, mut width) = (Vec::new(), ROW);
    for (index, (number, offset, row)) in rows.iter().enumerate() {
        if let Some(step) = rows.get(index + 1).filter(|next| next.1 > *offset).map(|next| next.1 - offset) {
            if step > row.len() {
                return Err(format!(
                    "line {number}: the row has {} octets, and the next offset is {step} on",
                    row.len()
                ));
            }
            width = step;
        }
        all.extend(row.iter().take(width));
    }
    Ok(all)
}
