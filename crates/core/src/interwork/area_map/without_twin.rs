//! Rows with `none` under `to`.

use super::overlap::Row;
use super::relation::Relation;
use super::table::Error;

/// Leads each `from` of `rows` to itself. None of them may have a row in `mapped`.
pub fn relation(rows: Vec<Row>, mapped: &[Row]) -> Result<Relation, Error> {
    let relation = Relation::new(rows.iter().map(|row| row.span).collect());
    let Some(other) = mapped.iter().find(|row| relation.has_any(row.span.from..=row.span.end() - 1)) else {
        return Ok(relation);
    };
    let overlaps = |row: &&Row| row.span.from < other.span.end() && other.span.from < row.span.end();
    let lines = [other.line, rows.iter().find(overlaps).unwrap_or(other).line];
    let cause = format!("it and line {} give the same `from` a twin and `none`: take one out", lines[0].min(lines[1]));
    Err(Error { line: lines[0].max(lines[1]), cause })
}
