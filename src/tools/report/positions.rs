//! Reads the positions of cells. Every row is used or named in an error.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::codec::coordinates::Point;
use crate::interwork::area_map::table::{self, Lines, MAX_ROW, quoted};
use crate::model::AnyCell;
use crate::network::Inventory;

const SEPARATORS: [char; 3] = [',', ';', '\t'];
const CELL: [&str; 6] = ["cell", "ncgi", "ecgi", "cgi", "cell id", "cell_id"];
const LATITUDE: [&str; 2] = ["latitude", "lat"];
const LONGITUDE: [&str; 4] = ["longitude", "lon", "lng", "long"];
const OPEN_QUOTE: &str = "a quote is opened and not closed";

#[derive(Debug, Default)]
pub struct Positions(pub BTreeMap<AnyCell, Point>);

#[derive(Clone, Copy)]
struct Columns {
    separator: char,
    cell: usize,
    latitude: usize,
    longitude: usize,
    /// Up to the last one that has a name.
    count: usize,
    /// What a cell with no kind in front is.
    kind: &'static str,
}

impl Columns {
    fn of_header(line: &str) -> Option<Self> {
        SEPARATORS.into_iter().find_map(|separator| {
            let headings = table::cells(line, separator)?;
            let headings: Vec<_> = headings.iter().map(|it| table::trim(it.trim_start_matches('#'))).collect();
            let named = |name: &&str| headings.iter().position(|heading| heading.eq_ignore_ascii_case(name));
            let cell = CELL.iter().find_map(named)?;
            let kind = if headings[cell].eq_ignore_ascii_case("ecgi") { "ecgi" } else { "ncgi" };
            let latitude = LATITUDE.iter().find_map(named)?;
            let longitude = LONGITUDE.iter().find_map(named)?;
            let count = headings.iter().rposition(|heading| !heading.is_empty())? + 1;
            Some(Self { separator, cell, latitude, longitude, count, kind })
        })
    }

    /// Without a header, the columns are cell, latitude and longitude.
    fn of_row(line: &str) -> Option<Self> {
        let plain = |separator| Self { separator, cell: 0, latitude: 1, longitude: 2, count: 3, kind: "ncgi" };
        SEPARATORS.map(plain).into_iter().find(|columns| columns.begins_row(line))
    }

    /// Where the first column is a note, a row may begin with `#`.
    fn is_comment(self, line: &str) -> bool {
        begins_with_hash(line) && !self.begins_row(line)
    }

    fn begins_row(self, line: &str) -> bool {
        let field = line.split(self.separator).nth(self.cell).unwrap_or_default();
        !field.is_empty() && self.cell(uncommented(field).trim_matches(['"', '\'', ' ', '\n'])).is_ok()
    }

    fn cell(self, field: &str) -> Result<AnyCell, String> {
        let (kind, identity) = field.split_once(':').unwrap_or((self.kind, field));
        let plain = format!("{}:{}", table::trim(kind).to_ascii_lowercase(), table::trim(identity));
        plain.parse().map_err(|_| format!("the cell is {}, and must be such as ncgi:001-01-32768", quoted(field)))
    }

    /// An inventory may hold cells that have no position yet. The map counts those that a warning concerns.
    fn position(self, fields: &[&str]) -> Result<(AnyCell, Option<Point>), String> {
        let field = |column: usize| uncommented(fields.get(column).copied().unwrap_or_default());
        let cell = self.cell(field(self.cell))?;
        // `34,71,13,72` would be read as 34 north and 71 east.
        let is_whole = |column: usize| field(column).parse::<i64>().is_ok();
        if self.separator == ',' && is_whole(self.count) && (is_whole(self.latitude) || is_whole(self.longitude)) {
            let extra = quoted(field(self.count));
            return Err(format!("{extra} stands under no heading: put degrees with a decimal comma in quotes"));
        }
        if field(self.latitude).is_empty() && field(self.longitude).is_empty() {
            return Ok((cell, None));
        }
        let latitude = degrees("latitude", field(self.latitude), 90.0)?;
        let longitude = degrees("longitude", field(self.longitude), 180.0)?;
        Ok((cell, Some(Point { latitude, longitude })))
    }
}

/// A spreadsheet puts a comment in quotes if it holds a separator.
fn begins_with_hash(line: &str) -> bool {
    table::trim(line).trim_start_matches('"').starts_with('#')
}

fn uncommented(field: &str) -> &str {
    field.split_once('#').filter(|(value, _)| !value.is_empty()).map_or(field, |(value, _)| table::trim(value))
}

fn names_a_cell(line: &str) -> bool {
    let line = line.to_ascii_lowercase();
    let starts_identity = |rest: &str| table::trim(rest).starts_with(|first: char| first.is_ascii_digit());
    line.split("cgi:").skip(1).any(starts_identity)
}

/// A spreadsheet may have written a decimal comma, a typographic minus or a degree sign.
fn degrees(name: &str, field: &str, most: f64) -> Result<f64, String> {
    let plain = field.trim_end_matches('°').replace(',', ".").replace('−', "-");
    let value = plain.parse::<f64>().ok().filter(|value| value.abs() <= most);
    value.ok_or_else(|| format!("the {name} is {}, and must be decimal degrees from -{most} to {most}", quoted(field)))
}

impl Positions {
    /// Adds the expected cells that have no position yet.
    pub fn add(&mut self, inventory: &Inventory) {
        let expected = inventory.cells().iter().filter(|planned| planned.is_expected);
        let mut all: BTreeMap<_, _> =
            expected.filter_map(|planned| Some((planned.cell, planned.position()?))).collect();
        all.append(&mut self.0);
        self.0 = all;
    }

    pub fn from_file(path: &Path) -> Result<Self, String> {
        let read = File::open(path).map_err(|error| error.to_string()).and_then(Self::read);
        read.map_err(|fault| format!("{}: {fault}", path.display()))
    }

    fn read(source: impl Read) -> Result<Self, String> {
        let mut lines = Lines::new(source).map_err(|error| error.to_string())?;
        let mut positions = Self::default();
        let mut columns = None;
        // A quoted field may run over several lines.
        let mut row = String::new();
        let mut first_line = 1;
        loop {
            if row.is_empty() {
                first_line = lines.number + 1;
            }
            let at_line = |fault: String| format!("line {first_line}: {fault}");
            let Some(line) = lines.next_line().map_err(|error| at_line(error.to_string()))? else { break };
            if row.is_empty()
                && line.contains(['l', 'L'])
                && let Some(header) = Columns::of_header(&line)
            {
                columns = Some(header);
                continue;
            }
            columns = columns.or_else(|| Columns::of_row(&line));
            let Some(columns) = columns else {
                // Lines above the header are a title, unless they hold a cell.
                if names_a_cell(&line) && !begins_with_hash(&line) {
                    return Err(at_line(
                        "with no header above it, a row must begin with a cell such as ncgi:001-01-32768".into(),
                    ));
                }
                continue;
            };
            if row.is_empty() && columns.is_comment(&line) {
                continue;
            }
            // A stray quote would swallow the rows after it.
            if row.len() > MAX_ROW || (columns.begins_row(&row) && columns.begins_row(&line)) {
                return Err(at_line(OPEN_QUOTE.into()));
            }
            row.push_str(&line);
            let Some(fields) = table::cells(&row, columns.separator) else {
                row.push('\n');
                continue;
            };
            if fields.iter().any(|field| !field.is_empty()) {
                let (cell, point) = columns.position(&fields).map_err(at_line)?;
                // A cell with several antennas is drawn at the first.
                if let Some(point) = point {
                    positions.0.entry(cell).or_insert(point);
                }
            }
            row.clear();
        }
        match columns {
            _ if !row.is_empty() => Err(format!("line {first_line}: {OPEN_QUOTE}")),
            None => Err("no line is a header with the columns `cell`, `latitude` and `longitude`".into()),
            Some(_) if positions.0.is_empty() => Err("no row with a position follows the header".into()),
            Some(_) => Ok(positions),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(octets: impl AsRef<[u8]>) -> Result<String, String> {
        let positions = Positions::read(octets.as_ref())?;
        Ok(positions.0.iter().map(|(cell, point)| format!("{cell} {point}")).collect::<Vec<_>>().join("; "))
    }

    #[test]
    fn what_spreadsheets_save_is_read() {
        let plain = "cell,latitude,longitude\nncgi:001-01-16,35.5,-139.25\necgi:001-01-7,-1,2\n";
        let utf16: Vec<u8> = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for octets in [
            plain.as_bytes(),
            &utf16,
            b"ncgi:001-01-16\t35.5\t-139.25\recgi:001-01-7\t-1\t2",
            b"Sites of K\xf6ln\r\n\r\nName;LON;Lat;Cell\r\n\"two\r\nlines\";-139,25;35,5\xb0; 001-01-0x10 \r\n;;;\r\nb;2;-1;ECGI: 001-01-7",
            b"cell,lat,lng\n\"ncgi:001-01-16\",\"35,5\",-139.25\necgi,lat,lng\n001-01-7,-1,2\n001-01-7,5,5\n001-01-8,,",
            b"# was ncgi:001-01-1\n# cell,lon,lat\n# 3\" mast\nncgi:001-01-16 # roof,-139.25,35.5 # new\n\"# a, b\"\n#ncgi:001-01-9,1,1\necgi:001-01-7,2,-1",
            b"#,cell,lat,lon\n#1,ncgi:001-01-16,35.5,-139.25,40\n# a note\n#2,ecgi:001-01-7,-1,2",
        ] {
            let both = "ncgi:001-01-16 35.5000,-139.2500; ecgi:001-01-7 -1.0000,2.0000";
            assert_eq!(read(octets).as_deref(), Ok(both), "{}", String::from_utf8_lossy(octets));
        }
    }

    #[test]
    fn a_row_that_cannot_be_used_is_named() {
        for (rows, fault) in [
            ("ncgi:001-01-1,139,35", "line 2: the latitude is \"139\""),
            ("ncgi:001-01-1,1,1\nncgi:001-01-2,1,NaN", "line 3: the longitude is \"NaN\""),
            ("tai:001-01-1,1,1", "line 2: the cell is \"tai:001-01-1\""),
            ("ncgi:001-01-1,1,1,\"a\nncgi:001-01-2,1,1,b\"", "line 2: a quote is opened"),
            ("ncgi:001-01-1,,1", "line 2: the latitude is \"\""),
            ("ncgi:001-01-1,34,71,13,72", "line 2: \"13\" stands under no heading"),
            ("", "no row with a position"),
        ] {
            let found = read(format!("cell,latitude,longitude\n{rows}")).unwrap_err();
            assert!(found.starts_with(fault), "{found}");
        }
        assert!(read("ncgi:001-01-x,1,1\nncgi:001-01-2,1,1").unwrap_err().starts_with("line 1: with no header"));
        assert!(read("from,to").unwrap_err().starts_with("no line is a header"));
    }
}
