//! Messages from a file: binary, hex as people paste it, a dump, a capture, or an audit record.
//!
//! The input is read as a stream, and each message is handed on as soon as it is whole. Whatever waits for
//! a missing piece lies in a `Recent` table of fixed size.
//!
//! | Step | Modules |
//! |---|---|
//! | A file becomes frames or messages | `pcap`; or `text`, `hex`, `dump`, `record` and `blocks` |
//! | A frame loses its headers | `capture`, with `link` and `network` |
//! | Pieces are joined | `fragments`, `sctp`, `tcp`, `http2` |
//! | What is left over is counted | `skipped` |

mod blocks;
mod capture;
mod dump;
mod fragments;
mod hex;
mod http2;
mod link;
mod n50;
mod network;
mod pcap;
mod recent;
mod record;
mod sctp;
mod skipped;
mod tcp;
mod text;

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::net::IpAddr;
use std::path::Path;
use std::time::SystemTime;

use flate2::read::MultiGzDecoder;

use self::blocks::Blocks;
use self::capture::Capture;
pub use self::n50::N50;
pub use self::skipped::Skipped;
use crate::codec::{ngap, sbcap};

/// The largest message, HTTP/2 body, block of a capture file, or frame in a dump.
const MAX_OCTETS: usize = 16 << 20;
/// Enough for every magic number, and no more than a live capture sends before its first frame.
const MAGIC_OCTETS: usize = 12;
/// Enough to tell text from binary.
const SAMPLE_OCTETS: usize = 4096;
const GZIP: &[u8] = b"\x1f\x8b";
const TAR_MAGIC_AT: usize = 257;

/// Files that are named and not read: the magic number, what it is, and what to do.
const FOREIGN: [(&[u8], &str, &str); 12] = [
    (GZIP, "compressed with gzip twice", "unpack it once with gunzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "pipe it through zstdcat"),
    (b"\xfd7zXZ\0", "compressed with xz", "pipe it through xzcat"),
    (b"\x5d\0\0", "compressed with lzma", "pipe it through lzcat"),
    (b"BZh", "compressed with bzip2", "pipe it through bzcat"),
    (b"\x04\x22\x4d\x18", "compressed with lz4", "pipe it through lz4cat"),
    (b"\x02\x21\x4c\x18", "compressed with lz4", "pipe it through lz4cat"),
    (b"\x1f\x9d", "packed with compress", "pipe it through zcat"),
    (b"PK\x03\x04", "a zip archive", "unpack it with unzip"),
    (b"7z\xbc\xaf", "a 7z archive", "unpack it with 7z"),
    (b"snoop\0", "a snoop capture", "convert it with editcap -F pcapng"),
    (b"GMBU", "a Network Monitor capture", "convert it with editcap -F pcapng"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Protocol {
    Sbcap,
    Ngap,
}

impl Protocol {
    /// The procedure codes of the two do not overlap.
    pub fn of(octets: &[u8]) -> Option<Self> {
        let head = &octets[..octets.len().min(3)];
        let ngap = || ngap::dissect(head).schema.map(|_| Self::Ngap);
        sbcap::dissect(head).schema.map(|_| Self::Sbcap).or_else(ngap)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Message {
    pub octets: Vec<u8>,
    /// Where in a capture or an audit record it was found.
    pub place: Option<String>,
    /// When it was recorded, or its last frame was captured.
    pub time: Option<SystemTime>,
    /// Whose request it is, by an audit record.
    pub cbc: Option<IpAddr>,
    /// What came with it, if it was found in HTTP/2.
    pub n50: Option<N50>,
}

impl Message {
    /// A message that is from no capture.
    pub fn bare(octets: impl Into<Vec<u8>>) -> Self {
        Self { octets: octets.into(), place: None, time: None, cbc: None, n50: None }
    }
}

/// Calls `found` for each message in a file, and tells what else was there. `-` is standard input.
pub fn read_path(path: &Path, mut found: impl FnMut(Message)) -> Result<Skipped, String> {
    let result = match path.to_str() {
        Some("-") => read(io::stdin(), &mut found),
        _ => File::open(path).map_err(|error| error.to_string()).and_then(|file| read(file, &mut found)),
    };
    result.map_err(|fault| format!("{}: {fault}", path.display()))
}

/// It fails if there is no message at all.
pub fn read(file: impl Read, found: &mut dyn FnMut(Message)) -> Result<Skipped, String> {
    let mut capture = Capture::new(found);
    let (magic, file) = peek(file, MAGIC_OCTETS)?;
    if magic.starts_with(GZIP) {
        let unpacked = read_unpacked(&mut MultiGzDecoder::new(file), &mut capture);
        unpacked.map_err(|fault| format!("inside gzip: {fault}"))?;
    } else {
        read_unpacked(&mut BufReader::new(file), &mut capture)?;
    }
    capture.finish()
}

fn read_unpacked(file: &mut dyn Read, capture: &mut Capture<'_>) -> Result<(), String> {
    let (magic, mut file) = peek(file, MAGIC_OCTETS)?;
    if pcap::is_capture(&magic) {
        return pcap::read(&mut file, capture);
    }
    if let Some((_, what, advice)) = FOREIGN.iter().find(|foreign| magic.starts_with(foreign.0)) {
        return Err(format!("the file is {what}: {advice}"));
    }
    let (sample, mut file) = peek(file, SAMPLE_OCTETS)?;
    if sample.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0")) {
        return Err("the file is a tar archive: unpack it with tar".into());
    }
    let mut blocks = Blocks::new(capture);
    match text::encoding(&sample) {
        Some(encoding) => text::read(&mut file, encoding, &mut blocks),
        None => blocks.read_binary(&mut file),
    }
}

/// The first octets of a stream, and the whole stream.
fn peek(mut file: impl Read, count: usize) -> Result<(Vec<u8>, impl Read), String> {
    let mut head = Vec::new();
    file.by_ref().take(count as u64).read_to_end(&mut head).map_err(|error| error.to_string())?;
    Ok((head.clone(), Cursor::new(head).chain(file)))
}

fn u16_at(octets: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*octets.get(at..)?.first_chunk()?))
}

fn u32_at(octets: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*octets.get(at..)?.first_chunk()?))
}
