//! Reads the area map. Every row is used or named in an error.

use std::io::Read;
use std::str::FromStr;

use super::AreaMap;
use super::table::{self, Lines, MAX_ROW};
use crate::model::{EutraCell, LegacyTai, NrCell, ParseError, Tai};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Error {
    pub line: usize,
    pub cause: String,
}

#[derive(Clone, Copy)]
struct Header {
    separator: char,
    from: usize,
    to: usize,
    /// Up to the last one that has a name.
    columns: usize,
}

impl Header {
    fn find(line: &str) -> Result<Option<Self>, String> {
        for separator in [',', ';', '\t'] {
            let cells = table::cells(line, separator).unwrap_or_default();
            let named =
                |name: &str| -> Vec<_> { (0..cells.len()).filter(|&i| cells[i].eq_ignore_ascii_case(name)).collect() };
            let columns = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            match (&named("from")[..], &named("to")[..]) {
                (&[from], &[to]) => return Ok(Some(Self { separator, from, to, columns })),
                ([], _) | (_, []) => {}
                _ => return Err("the header has two columns named `from`, or two named `to`".into()),
            }
        }
        Ok(None)
    }
}

#[derive(Default)]
struct Rows {
    tais: Vec<(LegacyTai, Tai)>,
    cells: Vec<(EutraCell, NrCell)>,
}

impl AreaMap {
    pub fn read(source: impl Read) -> Result<Self, Error> {
        let mut lines = Lines::new(source).map_err(|error| Error { line: 1, cause: error.to_string() })?;
        let header = read_header(&mut lines).map_err(|cause| Error { line: lines.number, cause })?;
        let header =
            header.ok_or(Error { line: 1, cause: "no line is a header with the columns `from` and `to`".into() })?;
        let (mut rows, mut row, first) = (Rows::default(), String::new(), lines.number);
        loop {
            let line = lines.number + 1;
            match read_row(&mut lines, header, &mut row, &mut rows) {
                Ok(true) => {}
                Ok(false) => break,
                Err(cause) => return Err(Error { line, cause }),
            }
        }
        if rows.tais.is_empty() && rows.cells.is_empty() {
            return Err(Error { line: first, cause: "no row follows the header".into() });
        }
        Ok(Self::new(rows.tais, rows.cells))
    }
}

/// Lines above the header are a title, unless they hold an identity.
fn read_header(lines: &mut Lines<'_>) -> Result<Option<Header>, String> {
    while let Some(line) = lines.next().map_err(|error| error.to_string())? {
        if let Some(header) = Header::find(&line)? {
            return Ok(Some(header));
        }
        if holds_identity(&line) {
            return Err("a row comes before the header `from,to`".into());
        }
    }
    Ok(None)
}

/// False at the end of the file. A quoted cell may run over several lines.
fn read_row(lines: &mut Lines<'_>, header: Header, row: &mut String, rows: &mut Rows) -> Result<bool, String> {
    const OPEN_QUOTE: &str = "a quote is opened and not closed";
    row.clear();
    loop {
        let Some(line) = lines.next().map_err(|error| error.to_string())? else {
            return if row.is_empty() { Ok(false) } else { Err(OPEN_QUOTE.into()) };
        };
        let continues = !row.is_empty();
        if continues && (row.len() > MAX_ROW || is_whole_row(&line, header)) {
            return Err(OPEN_QUOTE.into());
        }
        row.push_str(&line);
        if continues && !line.contains('"') {
            row.push('\n');
            continue;
        }
        match table::cells(row, header.separator) {
            Some(cells) => return rows.add(&cells, header).map(|()| true),
            None => row.push('\n'),
        }
    }
}

/// Whether a line inside quotes is really a row that a stray quote has swallowed.
fn is_whole_row(line: &str, header: Header) -> bool {
    line.split(header.separator).nth(header.from).is_some_and(holds_identity)
}

fn holds_identity(text: &str) -> bool {
    text.split([',', ';', '\t']).any(|cell| {
        let (kind, value) = parts(cell.trim_matches(['"', '\'', ' ']));
        kind != Kind::Other && value.parse::<NrCell>().is_ok()
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Tai,
    Ecgi,
    Ncgi,
    Other,
}

fn parts(cell: &str) -> (Kind, &str) {
    let (prefix, value) = cell.split_once(':').unwrap_or(("", cell));
    let kinds = [("tai", Kind::Tai), ("ecgi", Kind::Ecgi), ("ncgi", Kind::Ncgi)];
    let kind = kinds.iter().find(|entry| entry.0.eq_ignore_ascii_case(table::trim(prefix)));
    (kind.map_or(Kind::Other, |entry| entry.1), table::trim(value))
}

/// Cut short, so that a message stays one line.
fn quoted(cell: &str) -> String {
    format!("{:?}", cell.chars().take(60).collect::<String>())
}

fn value<T: FromStr<Err = ParseError>>(column: &str, cell: &str) -> Result<T, String> {
    parts(cell).1.parse().map_err(|error| format!("`{column}` is {}: {error}", quoted(cell)))
}

impl Rows {
    fn add(&mut self, cells: &[&str], header: Header) -> Result<(), String> {
        let [from, to] = [header.from, header.to].map(|column| cells.get(column).copied().unwrap_or_default());
        if let Some(extra) = cells.iter().skip(header.columns).find(|cell| holds_identity(cell)) {
            return Err(format!("{} stands under no heading: give each pair a row of its own", quoted(extra)));
        }
        match (parts(from).0, parts(to).0) {
            (Kind::Tai, Kind::Tai) => self.tais.push((value("from", from)?, value("to", to)?)),
            (Kind::Ecgi, Kind::Ncgi) => self.cells.push((value("from", from)?, value("to", to)?)),
            _ if cells.iter().all(|cell| cell.is_empty()) => {}
            _ if from.eq_ignore_ascii_case("from") && to.eq_ignore_ascii_case("to") => {}
            _ if from.is_empty() => return Err("`from` is empty".into()),
            _ if to.is_empty() => {
                return Err(format!("`to` is empty, or not set off by {:?} as in the header", header.separator));
            }
            (Kind::Tai, _) => return Err(format!("`to` is {}, and a `tai:` maps to a `tai:`", quoted(to))),
            (Kind::Ecgi, _) => return Err(format!("`to` is {}, and an `ecgi:` maps to an `ncgi:`", quoted(to))),
            _ => return Err(format!("`from` is {}, and must begin with `tai:` or `ecgi:`", quoted(from))),
        }
        Ok(())
    }
}
