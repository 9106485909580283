//! From files to one list of records in the order of time. What cannot be read is told of, and the rest is read.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use memchr::memmem;
use serde::Deserialize;

use super::clock;
use crate::audit::record::{Event, Kind, Line, MARK, VERSION};

/// No record is this long. It bounds the memory that a wrong file can take.
const MAX_LINE: u64 = 64 << 20;
const MAX_NOTICES: usize = 50;
const GZIP: [u8; 2] = [0x1f, 0x8b];

pub struct Entry {
    pub time: SystemTime,
    /// An index into [`Record::runs`].
    pub run: usize,
    pub seq: u64,
    pub event: Event,
}

#[derive(Default)]
pub struct Record {
    pub entries: Vec<Entry>,
    pub runs: Vec<String>,
    /// What is wrong with the input, for people.
    pub notices: Vec<String>,
}

#[derive(Default)]
struct Reader {
    record: Record,
    run_indices: HashMap<String, usize>,
    notices_left_out: usize,
    /// Lines that are no record, and do not look like one.
    other_lines: usize,
    only_message: Option<u16>,
}

/// With `only_message`, the results of other Writes are not kept.
pub fn read(files: &[PathBuf], only_message: Option<u16>) -> Result<Record, String> {
    let mut reader = Reader { only_message, ..Reader::default() };
    for path in files {
        let source = open(path).map_err(|error| format!("{}: {error}", path.display()))?;
        let name = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        reader.read_lines(&name, source);
    }
    if reader.record.entries.is_empty() && reader.record.notices.is_empty() && reader.other_lines > 0 {
        return Err(format!("none of the {} lines is an audit record; is `audit.path` set?", reader.other_lines));
    }
    reader.put_in_order();
    if reader.notices_left_out > 0 {
        reader.record.notices.push(format!("and {} more faults of the record", reader.notices_left_out));
    }
    Ok(reader.record)
}

/// Copies each line that holds a record or the torn start of one. Its memory does not grow with the file.
pub fn copy(path: &Path, out: &mut impl Write) -> io::Result<()> {
    let mut source = open(path)?;
    let mut line = Vec::new();
    loop {
        line.clear();
        source.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)?;
        if line.is_empty() {
            return out.flush();
        }
        if memmem::find(&line, MARK).is_some() {
            out.write_all(line.trim_ascii_end())?;
            out.write_all(b"\n")?;
        }
    }
}

/// Whether a file has a record near its beginning, as a pod's log may.
pub fn is_record(path: &Path) -> bool {
    const NEAR: u64 = 1 << 20;
    let mut head = Vec::new();
    if path.is_file() {
        _ = open(path).and_then(|source| source.take(NEAR).read_to_end(&mut head));
    }
    memmem::find(&head, MARK).is_some()
}

fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    // A pipe may give its first octets one by one.
    let mut head = Vec::new();
    source.by_ref().take(MARK.len() as u64).read_to_end(&mut head)?;
    let is_gzip = head.starts_with(&GZIP);
    let mut source: Box<dyn Read> = Box::new(io::Cursor::new(head).chain(source));
    if is_gzip {
        source = Box::new(MultiGzDecoder::new(source));
    }
    // PowerShell saves `kubectl logs > FILE` as UTF-16.
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source);
    Ok(Box::new(BufReader::with_capacity(1 << 16, text)))
}

impl Reader {
    fn notice(&mut self, notice: String) {
        if self.record.notices.len() < MAX_NOTICES {
            self.record.notices.push(notice);
        } else {
            self.notices_left_out += 1;
        }
    }

    fn read_lines(&mut self, name: &str, mut source: impl BufRead) {
        let mut line = Vec::new();
        for number in 1u64.. {
            line.clear();
            match source.by_ref().take(MAX_LINE).read_until(b'\n', &mut line) {
                Ok(0) => return,
                Ok(_) => {}
                Err(error) => return self.notice(format!("{name}: cannot be read from line {number} on: {error}")),
            }
            if let Err(fault) = self.read_line(line.trim_ascii()) {
                self.notice(format!("{name}: line {number} {fault}"));
            }
        }
    }

    /// A record may follow a prefix, such as a pod's name, or the torn end of another.
    fn read_line(&mut self, line: &[u8]) -> Result<(), String> {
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
            outcome = outcome.and(self.read_record(&line[start..end]));
        }
        outcome
    }

    fn read_record(&mut self, text: &[u8]) -> Result<(), String> {
        #[derive(Deserialize)]
        struct Versioned {
            v: u32,
        }
        let of_version = |version: u32| format!("is of format version {version}, and this release reads {VERSION}");
        // What follows a record on its line is another program's.
        let line = match Line::deserialize(&mut serde_json::Deserializer::from_slice(text)) {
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
        let run = self.run_index(&line.run);
        let event = self.slimmed(line.event);
        self.record.entries.push(Entry { time: line.time, run, seq: line.seq, event });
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

    /// Leaves out what the report does not use. Verdicts are made anew, from the results of all replicas.
    fn slimmed(&self, event: Event) -> Event {
        match event {
            Event::Result(mut result) => {
                let is_unwanted = self.only_message.is_some_and(|wanted| wanted != result.message_id);
                if is_unwanted && result.procedure == Kind::WriteReplace {
                    return Event::Other;
                }
                result.amf = String::new();
                result.broadcasts = Vec::new();
                Event::Result(result)
            }
            Event::Verdict(_) | Event::RollCall(_) => Event::Other,
            event => event,
        }
    }

    /// Within a run `seq` decides, so a clock that was set back reorders nothing.
    fn put_in_order(&mut self) {
        let mut entries = std::mem::take(&mut self.record.entries);
        entries.sort_unstable_by_key(|entry| (entry.run, entry.seq));
        entries.dedup_by_key(|entry| (entry.run, entry.seq));
        for run in entries.chunk_by_mut(|a, b| a.run == b.run) {
            let name = self.record.runs[run[0].run].clone();
            let mut expected = 1;
            let mut latest = SystemTime::UNIX_EPOCH;
            for entry in run {
                latest = latest.max(entry.time);
                entry.time = latest;
                if entry.seq > expected {
                    let range = format!("{expected} to {}", entry.seq - 1);
                    self.notice(format!("run {name} has a gap: seq {range} is missing, before {}", clock(latest)));
                }
                if let Event::Lost { records } = entry.event {
                    self.notice(format!("run {name} lost {records} records at about {}", clock(latest)));
                }
                expected = entry.seq.saturating_add(1);
            }
        }
        entries.sort_unstable_by_key(|entry| (entry.time, entry.run, entry.seq));
        self.record.entries = entries;
    }
}
