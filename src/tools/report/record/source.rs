//! A file or a pipe of records.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use memchr::memmem;

use super::glance::Glance;
use super::search::{DISORDER, part_with};
use crate::audit::record::MARK;

/// No record is this long. It bounds the memory that a wrong file can take.
const MAX_LINE: u64 = 64 << 20;
pub const GZIP: [u8; 2] = [0x1f, 0x8b];

pub type Span = Range<SystemTime>;

pub struct Source {
    pub name: String,
    /// A named file is open only while it is read, as years of rotated files would use up the descriptors.
    kept: Option<File>,
    path: PathBuf,
    /// It is no pipe, so it can be read again.
    is_file: bool,
    /// The times within which its records are known to lie.
    bounds: [Option<SystemTime>; 2],
}

/// The text of a stream that may be gzip or UTF-16.
fn decoded<'a>(mut source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    // A pipe may give its first octets one by one.
    let mut head = Vec::new();
    source.by_ref().take(MARK.len() as u64).read_to_end(&mut head)?;
    let is_gzip = head.starts_with(&GZIP);
    let mut source: Box<dyn Read> = Box::new(io::Cursor::new(head).chain(source));
    if is_gzip {
        source = Box::new(MultiGzDecoder::new(source));
    }
    // PowerShell saves `kubectl logs > FILE` as UTF-16.
    Ok(Box::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(source)))
}

/// Calls `take` with each line until it returns false. A line that lies whole in the buffer is not copied.
fn each_line(source: impl Read, mut take: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
    let mut source = BufReader::with_capacity(1 << 16, source);
    let mut long = Vec::new();
    loop {
        let buffer = source.fill_buf()?;
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', buffer) {
            if !take(&buffer[start..end]) {
                return Ok(());
            }
            start = end + 1;
        }
        source.consume(start);
        long.clear();
        source.by_ref().take(MAX_LINE).read_until(b'\n', &mut long)?;
        if long.is_empty() || !take(&long) {
            return Ok(());
        }
    }
}

/// A file with no name, which goes when it is closed.
fn scratch_file() -> io::Result<File> {
    let open =
        |folder: &Path| File::options().read(true).write(true).custom_flags(libc::O_TMPFILE).mode(0o600).open(folder);
    // A container may have no /tmp.
    open(&std::env::temp_dir()).or_else(|_| open(Path::new("/dev/shm")))
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        let is_input = path == Path::new("-");
        let mut file = if is_input { io::stdin().as_fd().try_clone_to_owned()?.into() } else { File::open(path)? };
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let is_file = metadata.is_file() && file.stream_position()? == 0;
        let name = if is_input { "standard input".into() } else { path.display().to_string() };
        let kept = (is_input || !is_file).then_some(file);
        Ok(Self { name, kept, path: path.into(), is_file, bounds: [None; 2] })
    }

    /// From its start, unless it is a pipe.
    fn file(&self) -> io::Result<File> {
        let mut file = self.kept.as_ref().map_or_else(|| File::open(&self.path), File::try_clone)?;
        if self.is_file {
            file.rewind()?;
        }
        Ok(file)
    }

    /// A pipe can be read only once. So its lines of `span` go to a scratch file, which takes its place.
    pub fn keep(&mut self, span: &Span) -> io::Result<()> {
        if self.is_file {
            return Ok(());
        }
        let scratch =
            scratch_file().map_err(|error| io::Error::other(format!("no scratch file in TMPDIR: {error}")))?;
        let (mut out, mut written) = (io::BufWriter::new(&scratch), Ok(()));
        each_line(decoded(self.file()?)?, |line| {
            if Glance::at(line).is_none_or(|glance| span.contains(&glance.time)) {
                written = out.write_all(line.trim_ascii_end()).and_then(|()| out.write_all(b"\n"));
            }
            written.is_ok()
        })?;
        written.and_then(|()| out.flush())?;
        drop(out);
        (self.kept, self.is_file) = (Some(scratch), true);
        Ok(())
    }

    /// Calls `take` with each line until it returns false.
    pub fn lines(&self, take: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
        each_line(decoded(self.file()?)?, take)
    }

    /// Calls `take` with each line of `span`, and maybe others. With it goes the octet from which lines are counted.
    pub fn lines_of(&self, span: &Span, mut take: impl FnMut(u64, &[u8])) -> io::Result<()> {
        let mut go_on = |first: u64, line: &[u8]| {
            take(first, line);
            true
        };
        let mut file = self.file()?;
        match part_with(&file, span) {
            _ if self.bounds[0].is_some_and(|first| span.end + DISORDER < first) => Ok(()),
            _ if self.bounds[1].is_some_and(|last| last + DISORDER < span.start) => Ok(()),
            None => self.lines(|line| go_on(0, line)),
            Some(part) => {
                file.seek(SeekFrom::Start(part.start))?;
                each_line(file.take(part.end - part.start), |line| go_on(part.start, line))
            }
        }
    }

    /// The time and run of its first record, if it has one near its beginning as a pod's log may.
    fn begins(&self) -> Option<(SystemTime, Vec<u8>)> {
        const NEAR: usize = 1 << 20;
        let (mut time, mut read) = (None, 0);
        _ = self.lines(|line| {
            time = Glance::at(line).map(|glance| (glance.time, glance.run.into()));
            read += line.len() + 1;
            time.is_none() && read < NEAR
        });
        time
    }
}

/// Copies each line that holds a record or the torn start of one. Its memory does not grow with the file.
pub fn copy(path: &Path, out: &mut impl Write) -> io::Result<()> {
    let mut written = Ok(());
    Source::open(path)?.lines(|line| {
        if memmem::find(line, MARK).is_some() {
            written = out.write_all(line.trim_ascii_end()).and_then(|()| out.write_all(b"\n"));
        }
        written.is_ok()
    })?;
    written.and_then(|()| out.flush())
}

pub fn is_record(path: &Path) -> bool {
    path.is_file() && Source::open(path).is_ok_and(|source| source.begins().is_some())
}

/// Of the files that logrotate has made of one record, each ends before the next begins. So few need be unpacked.
pub fn bound_rotated(sources: &mut [Source]) {
    const ENDING: &str = ".jsonl";
    let family = |source: &Source| source.name.rfind(ENDING).map(|at| source.name[..at].to_owned());
    let mut beginnings: Vec<_> =
        sources.iter().enumerate().filter_map(|(index, it)| Some((family(it)?, it.begins()?, index))).collect();
    beginnings.sort_unstable();
    for pair in beginnings.windows(2) {
        let [(family, (begins, run), older), (next_family, (next_begins, next_run), newer)] = pair else { continue };
        // Files of two replicas may be named alike too. Those have other runs, and are written side by side.
        let written = sources[*older].path.metadata().and_then(|it| it.modified()).ok();
        let is_rotated =
            run == next_run || written.is_some_and(|last| (*begins..*next_begins + DISORDER).contains(&last));
        if family == next_family && is_rotated && *begins + DISORDER < *next_begins {
            sources[*older].bounds[1] = Some(*next_begins);
            sources[*newer].bounds[0] = Some(*next_begins);
        }
    }
}
