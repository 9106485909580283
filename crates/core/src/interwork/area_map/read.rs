//! Reads the area map. Every row is used or named in an error.

use std::io::Read;

use super::overlap::{self, Row};
use super::relation::Relation;
use super::spelling::{self, Kind, Spread, parts};
use super::table::{self, Error, Lines, MAX_ROW, quoted};
use super::{AreaMap, Doubts, MaybeHex, without_twin};
use crate::model::{EutraCell, LegacyTai, NrCell, Tai};

const MAX_DOUBTS: usize = 100;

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
    tais: Vec<Row>,
    cells: Vec<Row>,
    tais_without_twin: Vec<Row>,
    cells_without_twin: Vec<Row>,
    doubts: Doubts,
}

fn relation(mut rows: Vec<Row>) -> Result<Relation, Error> {
    overlap::check(&mut rows)?;
    Ok(Relation::new(rows.into_iter().map(|row| row.span).collect()))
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
        if [&rows.tais, &rows.cells, &rows.tais_without_twin, &rows.cells_without_twin].iter().all(|it| it.is_empty()) {
            return Err(Error { line: first, cause: "no row follows the header".into() });
        }
        Ok(Self {
            tais_without_twin: without_twin::relation(rows.tais_without_twin, &rows.tais)?,
            cells_without_twin: without_twin::relation(rows.cells_without_twin, &rows.cells)?,
            tais: relation(rows.tais)?,
            cells: relation(rows.cells)?,
            doubts: rows.doubts,
        })
    }
}

/// Lines above the header are a title, unless they hold an identity.
fn read_header(lines: &mut Lines<'_>) -> Result<Option<Header>, String> {
    while let Some(line) = lines.next_line().map_err(|error| error.to_string())? {
        if let Some(header) = Header::find(&line)? {
            return Ok(Some(header));
        }
        let is_row = holds_identity(&line) || spelling::extents(&line).count() > 1;
        if is_row && !begins_with_hash(&line) {
            return Err("a row comes before the header `from,to`".into());
        }
    }
    Ok(None)
}

/// False at the end of the file. A quoted cell may run over several lines.
fn read_row(lines: &mut Lines<'_>, header: Header, row: &mut String, rows: &mut Rows) -> Result<bool, String> {
    const OPEN_QUOTE: &str = "a quote is opened and not closed";
    let number = lines.number + 1;
    row.clear();
    loop {
        let Some(line) = lines.next_line().map_err(|error| error.to_string())? else {
            return if row.is_empty() { Ok(false) } else { Err(OPEN_QUOTE.into()) };
        };
        let continues = !row.is_empty();
        if !continues && is_comment(&line, header) {
            return Ok(true);
        }
        if continues && (row.len() > MAX_ROW || is_whole_row(&line, header)) {
            return Err(OPEN_QUOTE.into());
        }
        row.push_str(&line);
        if continues && !line.contains('"') {
            row.push('\n');
            continue;
        }
        match table::cells(row, header.separator) {
            Some(cells) => return rows.add(&cells, header, number).map(|()| true),
            None => row.push('\n'),
        }
    }
}

/// A spreadsheet puts a comment in quotes if it holds a separator.
fn begins_with_hash(line: &str) -> bool {
    table::trim(line).trim_start_matches('"').starts_with('#')
}

/// Where the first column is a note, a row may begin with `#`, as in `#12,tai:001-01-7,tai:001-01-1`.
fn is_comment(line: &str, header: Header) -> bool {
    let is_row = || match table::cells(line, header.separator) {
        Some(cells) => cells.get(header.from).is_some_and(|from| parts(from).0 != Kind::Other),
        None => is_whole_row(line, header) || line.starts_with('"'),
    };
    let begins_with_note = header.from > 0 && header.to > 0;
    begins_with_hash(line) && !(begins_with_note && is_row()) && !has_failed_formula(line, header)
}

/// Whether a spreadsheet has left an error such as `#N/A` under `from` or `to`. Each language has its own words for
/// those, so any one word after `#` counts, where the other column has an identity.
fn has_failed_formula(line: &str, header: Header) -> bool {
    let cells = table::cells(line, header.separator).unwrap_or_default();
    let [from, to] = [header.from, header.to].map(|column| cells.get(column).copied().unwrap_or_default());
    let is_word = |cell: &str| {
        cell.len() > 1
            && cell.starts_with('#')
            && !cell.contains(|c: char| c == ':' || c.is_lowercase() || c.is_whitespace())
    };
    [(from, to), (to, from)]
        .iter()
        .any(|(cell, other)| table::is_spreadsheet_error(cell) || (is_word(cell) && holds_identity(other)))
}

/// Whether a line inside quotes is really a row that a stray quote has swallowed.
fn is_whole_row(line: &str, header: Header) -> bool {
    let [from, to] =
        [header.from, header.to].map(|column| line.split(header.separator).nth(column).unwrap_or_default());
    holds_identity(from) || [from, to].iter().all(|cell| spelling::extents(cell).next().is_some())
}

fn holds_identity(text: &str) -> bool {
    spelling::extents(text).any(|extent| extent == Spread::One)
}

/// A cell without the comment at its end.
fn uncommented(cell: &str) -> &str {
    spelling::split_at(cell, b'#').filter(|(value, _)| !value.is_empty()).map_or(cell, |(value, _)| table::trim(value))
}

impl Rows {
    fn add(&mut self, cells: &[&str], header: Header, line: usize) -> Result<(), String> {
        let [from, to] = [header.from, header.to].map(|column| cells.get(column).map_or("", |cell| uncommented(cell)));
        let is_range = || spelling::extents(from).any(|extent| extent != Spread::One);
        let is_stray = |cell: &&&str| holds_identity(cell) || is_range() && spelling::extents(cell).next().is_some();
        if let Some(extra) = cells.iter().skip(header.columns).find(is_stray) {
            return Err(format!("{} stands under no heading: give each pair a row of its own", quoted(extra)));
        }
        for cell in [from, to].into_iter().filter(|cell| spelling::may_be_hex(cell)) {
            self.doubts.maybe_hex_count += 1;
            if self.doubts.maybe_hex.len() < MAX_DOUBTS {
                self.doubts.maybe_hex.push(MaybeHex { line, spelling: cell.into() });
            }
        }
        let has_no_twin = to.eq_ignore_ascii_case("none");
        match (parts(from).0, parts(to).0) {
            (Kind::Tai, _) if has_no_twin => {
                self.tais_without_twin.push(Row { span: spelling::span_onto_itself::<LegacyTai>(from)?, line });
            }
            (Kind::Ecgi, _) if has_no_twin => {
                self.cells_without_twin.push(Row { span: spelling::span_onto_itself::<EutraCell>(from)?, line });
            }
            (Kind::Tai, Kind::Tai) => self.tais.push(Row { span: spelling::span::<LegacyTai, Tai>(from, to)?, line }),
            (Kind::Ecgi, Kind::Ncgi) => {
                self.cells.push(Row { span: spelling::span::<EutraCell, NrCell>(from, to)?, line });
            }
            _ if cells.iter().all(|cell| cell.is_empty()) => {}
            _ if from.eq_ignore_ascii_case("from") && to.eq_ignore_ascii_case("to") => {}
            _ if let Some(error) = [from, to].into_iter().find(|cell| table::is_spreadsheet_error(cell)) => {
                return Err(format!(
                    "{} is a spreadsheet's error. Mend the row, or write `none` under `to`",
                    quoted(error)
                ));
            }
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
