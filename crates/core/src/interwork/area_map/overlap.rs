//! Finds rows that overlap and disagree.
//!
//! Rows with the same `from` add up. But a row inside a range could mean "also" or "instead", and a wrong guess would
//! widen a warning or lose one. So rows with different `from`s may overlap only if they say the same there.

use super::relation::Span;
use super::table::Error;

#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub span: Span,
    pub line: usize,
}

fn offsets(rows: &[Row]) -> impl Iterator<Item = u64> {
    rows.chunk_by(|a, b| a.span.offset() == b.span.offset()).map(|same| same[0].span.offset())
}

/// Whether `inner` repeats all that `outer` says, so that "also" and "instead" come to the same.
fn repeats(inner: &[Row], outer: &[Row]) -> bool {
    offsets(outer).all(|offset| inner.binary_search_by_key(&offset, |row| row.span.offset()).is_ok())
}

pub fn check(rows: &mut [Row]) -> Result<(), Error> {
    if rows.iter().all(|row| row.span.length == 1) {
        return Ok(());
    }
    rows.sort_unstable_by_key(|row| (row.span.from, std::cmp::Reverse(row.span.length), row.span.offset()));
    // The groups that reach the present one, each lying within the one before.
    let mut open: Vec<&[Row]> = Vec::new();
    for group in rows.chunk_by(|a, b| (a.span.from, a.span.length) == (b.span.from, b.span.length)) {
        let span = group[0].span;
        while let Some(&earlier) = open.last() {
            let overlaps = span.from < earlier[0].span.end();
            let is_inside = span.end() <= earlier[0].span.end();
            let agrees = || repeats(group, earlier) && (is_inside || repeats(earlier, group));
            if overlaps && !agrees() {
                return Err(ambiguous(earlier, group));
            }
            if is_inside {
                break;
            }
            open.pop();
        }
        open.push(group);
    }
    Ok(())
}

fn ambiguous(one: &[Row], other: &[Row]) -> Error {
    let lone =
        |rows: &[Row], others: &[Row]| rows.iter().find(|&&row| !repeats(others, &[row])).unwrap_or(&rows[0]).line;
    let lines = [lone(one, other), lone(other, one)];
    let cause = format!(
        "it overlaps line {}, which maps the same `from` elsewhere: split the range, so that it is clear which holds",
        lines[0].min(lines[1])
    );
    Error { line: lines[0].max(lines[1]), cause }
}
