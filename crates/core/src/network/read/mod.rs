//! Reads the inventory. Every row is used, counted in a remark, or named in an error.

mod header;
mod row;
mod values;

use std::fs::File;
use std::io::{Cursor, Read, Seek};
use std::path::Path;
use std::str::FromStr;

use header::{Header, Role, SEPARATORS};
use row::{Fault, Memory, Row};

use super::names::Interner;
use super::{Inventory, PlannedCell};
use crate::config::Network;
pub use crate::interwork::area_map::table::Error;
use crate::interwork::area_map::table::{self, Lines, MAX_ROW};

/// No inventory has more rows. One of this size takes some 200 MiB.
pub const MAX_CELLS: usize = 2_000_000;
/// With empty lines and comments.
const MAX_LINES: usize = 4 * MAX_CELLS;
const MAX_TITLE_LINES: usize = 100;
const OPEN_QUOTE: &str = "a quote is opened and not closed";

/// Rows of one kind.
#[derive(Default)]
struct Count {
    rows: usize,
    first_line: usize,
}

impl Count {
    fn add(&mut self, line: usize) {
        self.first_line = if self.rows == 0 { line } else { self.first_line.min(line) };
        self.rows += 1;
    }

    fn told(&self, what: &str) -> Option<String> {
        match self.rows {
            0 => None,
            1 => Some(format!("line {}: {what}", self.first_line)),
            rows => Some(format!("line {} and {} more: {what}", self.first_line, rows - 1)),
        }
    }
}

/// One pass over the file.
struct Reader<'a> {
    network: &'a Network,
    /// The columns that an earlier pass found to be in hex.
    hex_columns: &'a [Role],
    header: Header,
    memory: Memory,
    inventory: Inventory,
    interner: Interner,
    of_other_technology: Count,
    unfinished: Count,
    comments: Count,
    without_cell: Count,
}

impl Inventory {
    pub fn from_file(path: &Path, network: &Network) -> Result<Self, String> {
        let file = File::open(path).map_err(|error| error.to_string());
        let read = file.and_then(|file| Self::read(file, network).map_err(|error| error.to_string()));
        read.map_err(|fault| format!("{}: {fault}", path.display()))
    }

    /// It goes back to the start only for a column that turns out to be in hex, though its heading does not say so.
    pub fn read(mut source: impl Read + Seek, network: &Network) -> Result<Self, Error> {
        header::check_settings(network).map_err(|cause| Error { line: 1, cause })?;
        let mut hex_columns = Vec::new();
        // For each of those columns, why it could not be read as decimal.
        let mut errors: Vec<Error> = Vec::new();
        loop {
            let (line, Fault { cause, hex_column }) = match read_once(&mut source, network, &hex_columns) {
                Ok(inventory) => return Ok(inventory),
                Err(fault) => fault,
            };
            let Some(role) = hex_column else { return Err(Error { line, cause }) };
            if let Some(index) = hex_columns.iter().position(|known| *known == role) {
                return Err(errors.swap_remove(index));
            }
            if source.rewind().is_err() {
                return Err(Error { line, cause });
            }
            hex_columns.push(role);
            errors.push(Error { line, cause });
        }
    }
}

impl FromStr for Inventory {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::read(Cursor::new(text), &Network::default())
    }
}

fn read_once(source: impl Read, network: &Network, hex_columns: &[Role]) -> Result<Inventory, (usize, Fault)> {
    let mut lines = Lines::new(source).map_err(|error| (1, error.to_string().into()))?;
    let (mut header, title) = read_header(&mut lines, network).map_err(|(line, cause)| (line, cause.into()))?;
    header.take_as_hex(hex_columns);
    let mut reader = Reader {
        network,
        hex_columns,
        header,
        memory: Memory::default(),
        inventory: Inventory::default(),
        interner: Interner::default(),
        of_other_technology: Count::default(),
        unfinished: Count::default(),
        comments: Count::default(),
        without_cell: Count::default(),
    };
    if let Some(index) = title.iter().position(|line| reader.is_whole_row(line)) {
        return Err((index + 1, "a cell comes before the header".to_owned().into()));
    }
    let (header_line, mut row) = (lines.number, String::new());
    loop {
        let line = lines.number + 1;
        if !reader.read_row(&mut lines, &mut row).map_err(|fault| (line, fault))? {
            return reader.finish(header_line).map_err(|(line, cause)| (line, cause.into()));
        }
    }
}

/// The header, and the lines above it.
fn read_header(lines: &mut Lines<'_>, network: &Network) -> Result<(Header, Vec<String>), (usize, String)> {
    let mut title = Vec::new();
    // A title may hold words that are headings, so a faulty header counts only if no sound one follows.
    let mut faulty = None;
    while title.len() < MAX_TITLE_LINES {
        let number = lines.number + 1;
        let Some(line) = lines.next_line().map_err(|error| (number, error.to_string()))? else { break };
        if number == 1 && (line.starts_with("PK\u{3}\u{4}") || line.starts_with(['\u{1f}']) || line.starts_with("ÐÏ"))
        {
            return Err((1, "this is a workbook or an archive. Save the sheet as CSV".into()));
        }
        match Header::find(&line, network) {
            Some(Ok(header)) => return Ok((header, title)),
            Some(Err(cause)) => faulty = Some((number, cause)),
            None => {}
        }
        title.push(line.into_owned());
    }
    let none = "no line is a header with known headings, such as NCI and TAC. Name others in network.columns";
    Err(faulty.unwrap_or((1, none.into())))
}

impl Reader<'_> {
    fn is_whole_row(&self, line: &str) -> bool {
        let fields = line.split(self.header.separator).take(self.header.width);
        let fields: Vec<_> = fields.map(|it| table::trim(it).trim_matches('"')).collect();
        let memory = &mut Memory::default();
        let mut row = Row { header: &self.header, fields: &fields, network: self.network, memory, line: 0 };
        !line.starts_with('#') && matches!(row.cell(), Ok(Some(_)))
    }

    /// False at the end of the file. A quoted field may run over several lines.
    fn read_row(&mut self, lines: &mut Lines<'_>, row: &mut String) -> Result<bool, Fault> {
        let number = lines.number + 1;
        if number > MAX_LINES {
            return Err(format!("an inventory has at most {MAX_LINES} lines").into());
        }
        row.clear();
        loop {
            let Some(line) = lines.next_line().map_err(|error| error.to_string())? else {
                return if row.is_empty() { Ok(false) } else { Err(OPEN_QUOTE.to_owned().into()) };
            };
            // A stray quote would swallow the rows after it. The line that closes a field may look like a row too.
            let began_whole = || self.is_whole_row(row.lines().next().unwrap_or_default());
            let is_swallowed = || self.is_whole_row(&line) && (!line.contains('"') || began_whole());
            if !row.is_empty() && (row.len() > MAX_ROW || is_swallowed()) {
                return Err(OPEN_QUOTE.to_owned().into());
            }
            row.push_str(&line);
            match table::cells(row, self.header.separator) {
                Some(fields) => return self.add(row, &fields, number).map(|()| true),
                None => row.push('\n'),
            }
        }
    }

    fn add(&mut self, text: &str, fields: &[&str], line: usize) -> Result<(), Fault> {
        if fields.iter().all(|field| field.is_empty()) {
            return Ok(());
        }
        let mut row = Row { header: &self.header, fields, network: self.network, memory: &mut self.memory, line };
        match row.cell() {
            Ok(Some(cell)) => {
                let names = [Role::Site, Role::Region, Role::CellName].map(|role| values::name(row.name(role)));
                self.keep(cell, names)
            }
            Ok(None) => {
                self.of_other_technology.add(line);
                Ok(())
            }
            // A planned cell may have no identity or TAC yet, and no judgement needs it.
            Err(Fault { hex_column: None, .. }) if row.is_idle() => {
                self.unfinished.add(line);
                Ok(())
            }
            Err(fault) => {
                let has_identity = row.has_identity();
                if self.take_as_no_row(text, fields, line, has_identity)? { Ok(()) } else { Err(fault) }
            }
        }
    }

    /// Whether a line that gives no cell is a further header, a comment, a total or a remark.
    fn take_as_no_row(&mut self, text: &str, fields: &[&str], line: usize, has_identity: bool) -> Result<bool, String> {
        if let Some(Ok(mut header)) = Header::find(text, self.network) {
            // Exports that were joined have a header each.
            header.take_as_hex(self.hex_columns);
            self.header = header;
            return Ok(true);
        }
        let Header { separator, width, .. } = self.header;
        let (first, filled) = (fields[0], fields.iter().filter(|field| !field.is_empty()).count());
        let is_prose = filled == 1 && width > 1 && !first.starts_with(|c: char| c.is_ascii_digit());
        let is_total =
            ["total", "totals", "sum"].iter().any(|word| word.eq_ignore_ascii_case(first.trim_end_matches(':')));
        let splits_it = |other: &&char| **other != separator && text.split(**other).count() >= width.max(3);
        if table::is_spreadsheet_error(first) {
            return Ok(false);
        } else if first.starts_with('#') && filled <= width.div_ceil(2) {
            self.comments.add(line);
        } else if let Some(other) = SEPARATORS.iter().find(splits_it).filter(|_| filled == 1) {
            return Err(format!("its fields are set off by {other:?}, and the header's by {separator:?}"));
        } else if is_prose || is_total || (filled <= 2 && !has_identity) {
            self.without_cell.add(line);
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn keep(&mut self, cell: PlannedCell, [site, region, name]: [&str; 3]) -> Result<(), Fault> {
        let Inventory { cells, names, .. } = &mut self.inventory;
        if cells.len() == MAX_CELLS {
            return Err(format!("an inventory has at most {MAX_CELLS} cells").into());
        }
        // A site's cells mostly follow each other.
        let mut intern = |text: &str, last| match last {
            Some(last) if names.get(last).unwrap_or_default() == text => last,
            _ => self.interner.add(names, text),
        };
        let site = intern(site, cells.last().map(|last| last.site));
        let region = intern(region, cells.last().map(|last| last.region));
        cells.push(PlannedCell { site, region, name: names.add(name), ..cell });
        Ok(())
    }

    fn finish(self, header_line: usize) -> Result<Inventory, (usize, String)> {
        if let Some(ambiguous) = self.memory.ambiguous {
            return Err(ambiguous);
        }
        drop(self.interner);
        let mut inventory = self.inventory;
        if inventory.cells.is_empty() {
            return Err((header_line, "no cell of 4G or 5G follows the header".into()));
        }
        let repeated = sort(&mut inventory.cells)?;
        inventory.cells.shrink_to_fit();
        inventory.names.shrink_to_fit();

        let expected = inventory.cells.iter().zip(0..).filter(|(planned, _)| planned.is_expected);
        let mut by_tai: Vec<_> = expected.map(|(planned, index)| (planned.tai.map(|tai| tai.word()), index)).collect();
        by_tai.sort_unstable();
        inventory.expected = by_tai.iter().map(|(_, index)| *index).collect();
        let mut without_tac = Count::default();
        for (_, index) in by_tai.iter().take_while(|(tai, _)| tai.is_none()) {
            without_tac.add(inventory.cells[*index as usize].line as usize);
        }

        let in_hex = self.hex_columns.iter().filter_map(|role| self.header.column(*role));
        inventory.remarks =
            in_hex.map(|column| format!("column {} is read as hex", table::quoted(&column.heading))).collect();
        inventory.remarks.extend(self.of_other_technology.told("left out, as neither 4G nor 5G"));
        inventory.remarks.extend(self.unfinished.told("left out, as it is not in service and cannot be read"));
        inventory.remarks.extend(self.comments.told("left out, as a comment"));
        inventory.remarks.extend(self.without_cell.told("left out, as it names no cell"));
        inventory.remarks.extend(repeated.told("repeats a cell, whose first row counts"));
        inventory.doubts.extend(without_tac.told(
            "the cell has no TAC, so no warning by tracking area expects it. Fill it in, or set network.columns.tac",
        ));
        inventory
            .doubts
            .extend(self.memory.failed_positions.told("the position is a spreadsheet's error, so the cell has none"));
        if by_tai.is_empty() {
            inventory
                .doubts
                .push(format!("line {header_line}: no cell below it is in service and served through an AMF"));
        }
        Ok(inventory)
    }
}

/// Leaves each cell once. A cell with several antennas has a row for each, and those must agree.
fn sort(cells: &mut Vec<PlannedCell>) -> Result<Count, (usize, String)> {
    cells.sort_unstable_by_key(|planned| (planned.cell, planned.line));
    let mut repeated = Count::default();
    for rows in cells.chunk_by(|a, b| a.cell == b.cell) {
        let facts = |it: &PlannedCell| (it.tai, it.legacy_tac, it.is_in_service, it.has_amf);
        for row in &rows[1..] {
            if facts(row) != facts(&rows[0]) {
                let cause = format!("{} is in line {} too, with another TAC, state or core", row.cell, rows[0].line);
                return Err((row.line as usize, cause));
            }
            repeated.add(row.line as usize);
        }
    }
    cells.dedup_by_key(|planned| planned.cell);
    Ok(repeated)
}
