//! From files to one list of a period's records, in order. What cannot be read is told of, and the rest is read.

mod clock;
mod glance;
mod margins;
mod pool;
mod search;
mod source;

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use memchr::memmem;
use serde::Deserialize;

use self::glance::Glance;
use self::margins::{After, Before, MARGIN, SETTLING};
use self::source::{Source, Span};
pub use self::source::{copy, is_record};
use super::words;
use crate::audit::record::{Event, Line, MARK, VERSION};

const MAX_NOTICES: usize = 50;
/// The year 2500. The core's time ends a little later.
const END_OF_TIME: Duration = Duration::from_secs(16_725_225_600);

pub struct Entry {
    /// Its date, as it was written.
    pub time: SystemTime,
    /// Its place among the others. It differs from `time` where a clock was set, or a replica lagged.
    pub at: SystemTime,
    /// How far its replica was behind another.
    pub lag: Duration,
    /// An index into [`Record::runs`].
    pub run: usize,
    pub seq: u64,
    /// Of a request that another replica had first: that run, and the request's number there.
    pub copy_of: Option<(usize, u64)>,
    pub event: Event,
}

#[derive(Default)]
pub struct Record {
    pub entries: Vec<Entry>,
    pub runs: Vec<String>,
    /// The times of the first and the last record in the period.
    pub covers: Option<[SystemTime; 2]>,
    /// Nothing later was read.
    pub horizon: Option<SystemTime>,
    /// A replica has judged by an inventory.
    pub had_inventory: bool,
    /// What is wrong with the input, for people.
    pub notices: Vec<String>,
}

#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub since: Option<SystemTime>,
    pub until: Option<SystemTime>,
}

#[derive(Default)]
struct Reader {
    choice: Choice,
    record: Record,
    run_indices: HashMap<String, usize>,
    notices_left_out: usize,
    /// Lines that are no record, and do not look like one.
    other_lines: usize,
    has_seen_record: bool,
}

/// Outside the period it keeps only what the period's warnings need, so its memory does not grow with the files.
pub fn read(files: &[PathBuf], choice: Choice) -> Result<Record, String> {
    let end_of_time = SystemTime::UNIX_EPOCH + END_OF_TIME;
    let earlier = |time: SystemTime, span| time.checked_sub(span).unwrap_or(SystemTime::UNIX_EPOCH);
    let period = choice.since.unwrap_or(SystemTime::UNIX_EPOCH)..choice.until.map_or(end_of_time, |it| it + SETTLING);
    let is_whole = choice.since.is_none() && choice.until.is_none();
    let open = |path: &PathBuf| {
        let mut source = Source::open(path)?;
        if !is_whole {
            source.keep(&(earlier(period.start, MARGIN)..period.end + MARGIN))?;
        }
        Ok(source)
    };
    let named = |path: &PathBuf| open(path).map_err(|error: std::io::Error| format!("{}: {error}", path.display()));
    let mut sources = files.iter().map(named).collect::<Result<Vec<_>, _>>()?;
    if !is_whole {
        source::bound_rotated(&mut sources);
    }

    let mut reader = Reader { choice, ..Reader::default() };
    sources.iter().for_each(|source| reader.read_period(source, &period));
    if !reader.has_seen_record && reader.record.notices.is_empty() && reader.other_lines > 0 && is_whole {
        return Err(format!("none of the {} lines is an audit record; is `audit.path` set?", reader.other_lines));
    }
    reader.tell_of_gaps();
    if choice.since.is_some() {
        let mut before = Before::period(&reader.record.entries);
        reader.read_margin(&sources, earlier(period.start, MARGIN)..period.start, |glance| {
            before.note(glance);
            false
        });
        if let Some(start) = before.start() {
            reader.read_margin(&sources, start..period.start, |glance| before.wants(glance));
        }
    }
    if let Some(mut after) = choice.until.and_then(|until| After::period(&reader.record.entries, until)) {
        reader.read_margin(&sources, period.end..period.end + MARGIN, |glance| after.wants(glance));
    }
    reader.record.horizon = choice.until.map(|_| period.end + MARGIN);
    Ok(reader.finish())
}

impl Reader {
    fn notice(&mut self, notice: String) {
        if self.record.notices.len() < MAX_NOTICES {
            self.record.notices.push(notice);
        } else {
            self.notices_left_out += 1;
        }
    }

    fn read_period(&mut self, source: &Source, period: &Span) {
        let is_whole = self.choice.since.is_none() && self.choice.until.is_none();
        let place = |first: u64, number: u64| match first {
            0 => format!("line {number}"),
            _ => format!("line {number} after octet {first}"),
        };
        let (mut start, mut number) = (0, 0);
        let read = source.lines_of(period, |first, line| {
            (start, number) = (first, number + 1);
            let is_wanted = is_whole || Glance::at(line).is_none_or(|glance| period.contains(&glance.time));
            if is_wanted && let Err(fault) = self.read_line(line.trim_ascii()) {
                self.notice(format!("{}: {} {fault}", source.name, place(first, number)));
            }
        });
        if let Err(error) = read {
            self.notice(format!("{}: cannot be read from {} on: {error}", source.name, place(start, number + 1)));
        }
    }

    /// Faults out here are not told of, as the period may well be whole.
    fn read_margin(&mut self, sources: &[Source], span: Span, mut wants: impl FnMut(&Glance<'_>) -> bool) {
        for source in sources {
            _ = source.lines_of(&span, |_, line| {
                if Glance::at(line).is_some_and(|glance| span.contains(&glance.time) && wants(&glance)) {
                    _ = self.read_line(line.trim_ascii());
                }
            });
        }
    }

    /// A record may follow a prefix, such as a pod's name, or the torn end of another.
    fn read_line(&mut self, line: &[u8]) -> Result<(), String> {
        if line.starts_with(MARK) && self.read_record(line, true).is_ok() {
            return Ok(());
        }
        let mut starts: Vec<_> = memmem::find_iter(line, MARK).collect();
        if starts.is_empty() {
            // Another program may have put in spaces, or sorted the members.
            let has_members = [&b"\"seq\""[..], b"\"run\""].iter().all(|name| memmem::find(line, name).is_some());
            match memchr::memchr(b'{', line) {
                Some(start) if has_members || MARK.starts_with(line) => starts.push(start),
                _ => self.other_lines += usize::from(!line.is_empty()),
            }
        }
        let mut outcome = Ok(());
        for (index, &start) in starts.iter().enumerate() {
            let end = starts.get(index + 1).copied().unwrap_or(line.len());
            outcome = outcome.and(self.read_record(&line[start..end], false));
        }
        outcome
    }

    /// Unless it `is_alone`, what follows the record is another program's.
    fn read_record(&mut self, text: &[u8], is_alone: bool) -> Result<(), String> {
        #[derive(Deserialize)]
        struct Versioned {
            v: u32,
        }
        let of_version = |version: u32| format!("is of format version {version}, and this release reads {VERSION}");
        let mut json = serde_json::Deserializer::from_slice(text);
        let line = match Line::deserialize(&mut json)
            .and_then(|line| if is_alone { json.end().map(|()| line) } else { Ok(line) })
        {
            Ok(line) if line.v == VERSION => line,
            Ok(line) => return Err(of_version(line.v)),
            Err(error) => {
                return Err(match serde_json::from_slice(text) {
                    Ok(Versioned { v: VERSION }) => format!("is skipped: {error}"),
                    Ok(Versioned { v }) => of_version(v),
                    Err(_) => "is torn, and is skipped".into(),
                });
            }
        };
        self.has_seen_record = true;
        let (run, time) = (self.run_index(&line.run), line.time.min(SystemTime::UNIX_EPOCH + END_OF_TIME));
        self.record.had_inventory |= matches!(&line.event, Event::Verdict(verdict) if verdict.cells_expected.is_some());
        // Verdicts are made anew, from the results of all replicas.
        let event = if let Event::Verdict(_) = line.event { Event::Other } else { line.event };
        let entry = Entry { time, at: time, lag: Duration::ZERO, run, seq: line.seq, copy_of: None, event };
        self.record.entries.push(entry);
        Ok(())
    }

    fn run_index(&mut self, run: &str) -> usize {
        if let Some(&index) = self.run_indices.get(run) {
            return index;
        }
        self.record.runs.push(run.into());
        self.run_indices.insert(run.into(), self.record.runs.len() - 1);
        self.record.runs.len() - 1
    }

    fn sort_by_run(&mut self) {
        self.record.entries.sort_unstable_by_key(|entry| (entry.run, entry.seq));
        self.record.entries.dedup_by_key(|entry| (entry.run, entry.seq));
    }

    fn tell_of_gaps(&mut self) {
        self.sort_by_run();
        let entries = std::mem::take(&mut self.record.entries);
        for run in entries.chunk_by(|a, b| a.run == b.run) {
            let name = self.record.runs[run[0].run].clone();
            let mut expected = if self.choice.since.is_some() { run[0].seq } else { 1 };
            for entry in run {
                if entry.seq > expected {
                    let (range, time) = (format!("{expected} to {}", entry.seq - 1), words::clock(entry.time));
                    self.notice(format!("run {name} has a gap: seq {range} is missing, before {time}"));
                }
                if let Event::Lost { records } = entry.event {
                    self.notice(format!("run {name} lost {records} records at about {}", words::clock(entry.time)));
                }
                expected = entry.seq.saturating_add(1);
            }
        }
        self.record.entries = entries;
    }

    fn finish(mut self) -> Record {
        self.sort_by_run();
        let mut entries = std::mem::take(&mut self.record.entries);
        for run in entries.chunk_by_mut(|a, b| a.run == b.run) {
            for (seq, step) in clock::mend(run) {
                let (name, step) = (&self.record.runs[run[0].run], words::span(step));
                self.notice(format!("the clock of run {name} was set back by {step} before seq {seq}"));
            }
        }
        let Choice { since, until } = self.choice;
        let times = || {
            let is_in_period =
                |entry: &&Entry| Some(entry.time) >= since && until.is_none_or(|until| entry.time < until);
            entries.iter().filter(is_in_period)
        };
        let [first, last] = [times().min_by_key(|entry| entry.at), times().max_by_key(|entry| entry.at)];
        self.record.covers = first.zip(last).map(|(first, last)| [first.time, last.time]);
        entries.retain(|entry| entry.event != Event::Other);
        entries.sort_unstable_by_key(|entry| (entry.at, entry.run, entry.seq));
        pool::merge(&mut entries, self.record.runs.len());
        if self.notices_left_out > 0 {
            self.record.notices.push(format!("and {} more faults of the record", self.notices_left_out));
        }
        Record { entries, ..self.record }
    }
}
