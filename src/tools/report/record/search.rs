//! Finds a span of time in a plain file of records, without reading the rest.

use std::fs::{File, Metadata};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::time::{Duration, SystemTime};

use super::glance::Glance;
use super::source::{GZIP, Span};

/// A file is looked into at so many places, to see that its times are in order and where a span lies.
const PROBES: u64 = 64;
/// A part this short is read, and not searched.
const SHORT: u64 = 64 << 10;
/// Lines of several replicas in one file may be this far out of order.
pub const DISORDER: Duration = Duration::from_secs(120);

/// The first line with a record that begins within `part`, and its time.
fn probe(file: &File, part: Range<u64>) -> Option<(u64, SystemTime)> {
    /// A line's time stands within this many octets of its start.
    const HEAD: usize = 1024;
    let mut block = [0; 8 * HEAD];
    let mut at = part.start;
    while at < part.end {
        let length = file.read_at(&mut block, at).ok().filter(|length| *length > 0)?;
        let starts = memchr::memchr_iter(b'\n', &block[..length.min(7 * HEAD)]).map(|end| end + 1);
        for start in (at == 0).then_some(0).into_iter().chain(starts) {
            let line = block[start..length].split(|octet| *octet == b'\n').next().unwrap_or_default();
            if let Some(glance) = Glance::at(line) {
                return Some((at + start as u64, glance.time)).filter(|(start, _)| *start < part.end);
            }
        }
        at += 7 * HEAD as u64;
    }
    None
}

/// The whole lines that hold `span`. `None` if all must be read: it is short, packed, or not in the order of time.
pub fn part_with(file: &File, span: &Span) -> Option<Range<u64>> {
    let length = file.metadata().ok().filter(Metadata::is_file)?.len();
    let mut head = [0; 2];
    file.read_exact_at(&mut head, 0).ok()?;
    if length < SHORT || head == GZIP || !head.is_ascii() {
        return None;
    }
    let step = length / PROBES;
    let mut probes: Vec<_> = (0..PROBES).filter_map(|n| probe(file, n * step..(n + 1) * step)).collect();
    // Another record may have been appended, however short.
    probes.extend((8..16).rev().filter_map(|power| probe(file, length - (1 << power)..length)));
    probes.sort_unstable();
    if probes.is_empty() || !probes.is_sorted_by(|earlier, later| earlier.1 <= later.1 + DISORDER) {
        return None;
    }
    let [start, end] = [span.start.checked_sub(DISORDER)?, span.end + DISORDER].map(|time| {
        let after = probes.iter().position(|probe| probe.1 >= time).unwrap_or(probes.len());
        let low = after.checked_sub(1).map_or((0, SystemTime::UNIX_EPOCH), |before| probes[before]);
        narrowed(file, low, probes.get(after).copied().unwrap_or((length, span.end + 2 * DISORDER)), time)
    });
    Some(start.start..end.end.max(start.start))
}

/// Halves the part between two probes, in which the records reach `time`.
fn narrowed(file: &File, mut low: (u64, SystemTime), mut high: (u64, SystemTime), time: SystemTime) -> Range<u64> {
    while high.0 - low.0 > SHORT {
        match probe(file, low.0.midpoint(high.0)..high.0) {
            // A line of a wrong clock says nothing of its place.
            Some(middle) if middle.1 + DISORDER < low.1 || middle.1 > high.1 + DISORDER => break,
            Some(middle) if middle.1 < time => low = middle,
            Some(middle) => high = middle,
            None => break,
        }
    }
    low.0..high.0
}
