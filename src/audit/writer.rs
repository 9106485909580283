//! Writes the record on a thread of its own. The gateway only ever adds to a bounded queue.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use prometheus::IntCounter;
use tracing::{info, warn};

use super::record::{Event, Line, Start, VERSION};
use crate::config::Audit;

/// Octets of records that may wait for the disk. All results of a national warning come close to it.
const MAX_WAITING: usize = 48 << 20;
/// The part of that which what comes from the RAN cannot take, so that a flood of results crowds out no request.
const KEPT_FOR_REQUESTS: usize = 8 << 20;
/// The thread looks for records this often. Waking it for each would cost the request's own time.
const LOOK_EVERY: Duration = Duration::from_millis(10);
const SYNC_EVERY: Duration = Duration::from_secs(1);
const CLOSE_WITHIN: Duration = Duration::from_secs(2);
const COMPLAIN_EVERY: Duration = Duration::from_secs(10);
/// Lines are gathered up to this for one `write`.
const CHUNK: usize = 256 << 10;

#[derive(Default)]
struct Queue {
    /// A `Lost` among them stands where records were turned away.
    records: Vec<(SystemTime, Event)>,
    /// Of `records`, and of those that the thread has taken and not yet written.
    octets: usize,
    last_complaint: Option<Instant>,
    should_reopen: bool,
    is_closed: bool,
    has_ended: bool,
}

#[derive(Clone)]
struct Shared {
    queue: Arc<Mutex<Queue>>,
    lost: IntCounter,
}

impl Shared {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn count_loss(&self, records: u64, reason: &dyn std::fmt::Display) {
        self.lost.inc_by(records);
        let mut queue = self.queue();
        if queue.last_complaint.is_none_or(|last| last.elapsed() >= COMPLAIN_EVERY) {
            queue.last_complaint = Some(Instant::now());
            drop(queue);
            warn!(reason = %reason, lost_so_far = self.lost.get(), setting = "audit.path", "audit records are lost");
        }
    }
}

pub struct Writer {
    shared: Shared,
}

impl Writer {
    /// `lost` counts the records that are never written.
    pub fn open(path: &Path, nf_id: &str, lost: IntCounter) -> io::Result<Self> {
        // Opening a named pipe waits for its reader, so that is left to the thread.
        let is_pipe = path.metadata().is_ok_and(|it| it.file_type().is_fifo());
        let output = if is_pipe { None } else { Some(Output::open(path)?) };
        let shared = Shared { queue: Arc::default(), lost };
        let scribe = Scribe {
            shared: shared.clone(),
            path: path.to_owned(),
            output,
            run: uuid::Uuid::new_v4().simple().to_string()[..12].into(),
            seq: 0,
            chunk: Vec::new(),
            worth: Vec::new(),
            untold: 0,
            unsynced_since: None,
        };
        thread::Builder::new().name("audit".into()).spawn(|| scribe.run())?;
        let writer = Self { shared };
        let start = Start { version: env!("CARGO_PKG_VERSION").into(), nf_id: nf_id.into() };
        writer.write(SystemTime::now(), Event::Start(Box::new(start)));
        Ok(writer)
    }

    /// Never waits for the disk.
    pub fn write(&self, time: SystemTime, event: Event) {
        let is_from_ran = matches!(event, Event::Result(_) | Event::Restart(_) | Event::Failure(_));
        let limit = if is_from_ran { MAX_WAITING - KEPT_FOR_REQUESTS } else { MAX_WAITING };
        let size = event.size();
        let mut queue = self.shared.queue();
        if queue.octets + size <= limit {
            queue.octets += size;
            queue.records.push((time, event));
            return;
        }
        if let Some((_, Event::Lost { records })) = queue.records.last_mut() {
            *records += 1;
        } else {
            let marker = Event::Lost { records: 1 };
            queue.octets += marker.size();
            queue.records.push((time, marker));
        }
        drop(queue);
        self.shared.count_loss(1, &"the disk or the reader is too slow");
    }

    /// Goes on in a new file of the same name, if the old one was moved away.
    pub fn reopen(&self) {
        self.shared.queue().should_reopen = true;
    }

    /// Ends the record, and waits a moment for it to reach the disk.
    pub async fn close(&self) {
        self.write(SystemTime::now(), Event::End);
        self.shared.queue().is_closed = true;
        let deadline = Instant::now() + CLOSE_WITHIN;
        while !self.shared.queue().has_ended {
            if Instant::now() >= deadline {
                let octets = self.shared.queue().octets;
                return warn!(octets, "the last audit records are lost, as the disk or the reader is too slow");
            }
            tokio::time::sleep(LOOK_EVERY / 2).await;
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.shared.queue().is_closed = true;
    }
}

struct Output {
    file: File,
    /// It ends in the middle of a line.
    is_torn: bool,
}

impl Output {
    fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new(Audit::STANDARD_OUTPUT) {
            return Ok(Self { file: io::stdout().as_fd().try_clone_to_owned()?.into(), is_torn: false });
        }
        let file = OpenOptions::new().append(true).create(true).mode(0o600).open(path)?;
        let length = file.metadata()?.len();
        let mut last = *b"\n";
        if length > 0 {
            // A file that can only be appended to is taken to be whole.
            _ = File::open(path).and_then(|file| file.read_exact_at(&mut last, length - 1));
        }
        Ok(Self { file, is_torn: last != *b"\n" })
    }

    /// On a fault, also tells how many octets were written.
    fn write(&mut self, lines: &[u8]) -> Result<(), (usize, io::Error)> {
        if self.is_torn {
            self.write_all(b"\n").map_err(|(_, error)| (0, error))?;
        }
        self.write_all(lines)
    }

    fn write_all(&mut self, octets: &[u8]) -> Result<(), (usize, io::Error)> {
        let mut done = 0;
        while done < octets.len() {
            match self.file.write(&octets[done..]) {
                Ok(0) => return Err((done, io::ErrorKind::WriteZero.into())),
                Ok(count) => {
                    done += count;
                    self.is_torn = octets[done - 1] != b'\n';
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => thread::sleep(LOOK_EVERY),
                Err(error) => return Err((done, error)),
            }
        }
        Ok(())
    }
}

/// What is lost with a line.
#[derive(Clone, Copy)]
enum Worth {
    Record,
    /// The news of so many lost records, which have been counted already.
    News(u64),
}

/// The thread's side.
struct Scribe {
    shared: Shared,
    path: PathBuf,
    output: Option<Output>,
    run: String,
    /// Of the last line in `chunk`. A line that is not written gives its number back, so that there is no gap.
    seq: u64,
    chunk: Vec<u8>,
    /// One for each line in `chunk`.
    worth: Vec<Worth>,
    /// Lost records that the file does not tell of yet.
    untold: u64,
    unsynced_since: Option<Instant>,
}

impl Scribe {
    fn run(mut self) {
        loop {
            let mut queue = self.shared.queue();
            let records = std::mem::take(&mut queue.records);
            let should_reopen = std::mem::take(&mut queue.should_reopen);
            let is_closed = queue.is_closed;
            drop(queue);
            if should_reopen || (self.output.is_none() && !records.is_empty()) {
                self.reopen();
            }
            self.write(records);
            if is_closed || self.unsynced_since.is_some_and(|since| since.elapsed() >= SYNC_EVERY) {
                self.sync();
            }
            if is_closed {
                self.shared.queue().has_ended = true;
                return;
            }
            thread::sleep(LOOK_EVERY);
        }
    }

    fn reopen(&mut self) {
        self.sync();
        match Output::open(&self.path) {
            Ok(output) => {
                self.output = Some(output);
                info!(path = %self.path.display(), "the audit record is opened anew");
            }
            Err(error) => {
                warn!(path = %self.path.display(), %error, "the audit record cannot be opened anew, and goes on where it was");
            }
        }
    }

    fn write(&mut self, records: Vec<(SystemTime, Event)>) {
        let mut freed = 0;
        self.tell_of_losses(records.first().map_or_else(SystemTime::now, |(time, _)| *time));
        for (time, mut event) in records {
            freed += event.size();
            if let Event::Request(request) = &mut event {
                request.describe();
            }
            self.add_line(time, event);
            if self.chunk.len() >= CHUNK {
                self.write_chunk();
                self.shared.queue().octets -= std::mem::take(&mut freed);
                self.tell_of_losses(time);
            }
        }
        self.write_chunk();
        self.shared.queue().octets -= freed;
    }

    fn tell_of_losses(&mut self, time: SystemTime) {
        if self.untold > 0 {
            let records = std::mem::take(&mut self.untold);
            self.add_line(time, Event::Lost { records });
        }
    }

    fn add_line(&mut self, time: SystemTime, event: Event) {
        self.worth.push(if let Event::Lost { records } = event { Worth::News(records) } else { Worth::Record });
        self.seq += 1;
        let line = Line { v: VERSION, run: self.run.as_str().into(), seq: self.seq, time, event };
        serde_json::to_writer(&mut self.chunk, &line).expect("a record is JSON, and memory takes it");
        self.chunk.push(b'\n');
    }

    fn write_chunk(&mut self) {
        if self.chunk.is_empty() {
            return;
        }
        let written = match &mut self.output {
            Some(output) => output.write(&self.chunk),
            None => Err((0, io::Error::other("the file is not open"))),
        };
        self.unsynced_since.get_or_insert_with(Instant::now);
        if let Err((octets, error)) = written {
            // A line that lacks only its end is whole once the next write has added that.
            let whole_lines = memchr::memchr_iter(b'\n', &self.chunk[..=octets]).count();
            self.give_up(whole_lines, &error);
        }
        self.worth.clear();
        self.chunk.clear();
        self.chunk.shrink_to(2 * CHUNK);
    }

    fn give_up(&mut self, from_line: usize, error: &io::Error) {
        let mut records = 0;
        for worth in &self.worth[from_line..] {
            self.seq -= 1;
            match worth {
                Worth::Record => records += 1,
                Worth::News(earlier) => self.untold += earlier,
            }
        }
        self.untold += records;
        if records > 0 {
            self.shared.count_loss(records, error);
        }
    }

    fn sync(&mut self) {
        let Some(output) = &self.output else { return };
        if self.unsynced_since.take().is_none() {
            return;
        }
        // Pipes and devices cannot be synced.
        if let Err(error) = output.file.sync_data()
            && error.kind() != io::ErrorKind::InvalidInput
        {
            warn!(%error, "the audit record may not have reached the disk");
        }
    }
}
