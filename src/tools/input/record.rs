//! The messages in an audit record: as the gateway wrote it, or inside the log file of Docker or of a Kubernetes node.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use serde::Deserialize;

use super::capture::Findings;
use super::skipped::Cause;
use super::{MAX_OCTETS, Message, hex};
use crate::audit::record::{MARK, VERSION};

const DOCKER_MARK: &str = "{\"log\":";

/// Whether a line shows that its file is such a log.
pub fn is_sign(line: &str) -> bool {
    line.starts_with(DOCKER_MARK) || has_record(line)
}

/// Another program may have put in spaces, or sorted the members.
fn has_record(line: &str) -> bool {
    line.contains('{') && line.contains("\"run\"") && line.contains("\"seq\"")
}

/// The members that tell of a message, from any event.
#[derive(Deserialize)]
struct Line {
    v: u32,
    run: String,
    time: String,
    event: String,
    request: Option<u64>,
    cbc: Option<String>,
    hex: Option<String>,
}

/// What a container's runtime wrote on one line. It cuts a long line of the program's into pieces.
struct Piece {
    is_standard_output: bool,
    text: String,
    ends_line: bool,
}

impl Piece {
    fn of_docker(line: &str) -> Option<Self> {
        #[derive(Deserialize)]
        struct Entry {
            log: String,
            #[serde(default)]
            stream: String,
        }
        let Entry { log, stream } = serde_json::from_str(line).ok()?;
        Some(Self { is_standard_output: stream != "stderr", ends_line: log.ends_with('\n'), text: log })
    }

    /// `TIME STREAM TAG TEXT`, where the tag is F for a full line and P for a part.
    fn of_kubernetes(line: &str) -> Option<Self> {
        let mut fields = line.splitn(4, ' ').skip(1);
        let stream = fields.next().filter(|stream| ["stdout", "stderr"].contains(stream))?;
        let tag = fields.next().filter(|tag| ["F", "P"].contains(tag))?;
        let text = fields.next().unwrap_or_default().into();
        Some(Self { is_standard_output: stream == "stdout", text, ends_line: tag == "F" })
    }
}

#[derive(Default)]
pub struct Records {
    /// The start of a line on each stream.
    unfinished: BTreeMap<bool, String>,
}

impl Records {
    pub fn line(&mut self, line: &str, findings: &mut Findings<'_>) {
        let piece = if line.starts_with(DOCKER_MARK) { Piece::of_docker(line) } else { Piece::of_kubernetes(line) };
        let Some(piece) = piece else { return read_line(line, findings) };
        let whole = self.unfinished.entry(piece.is_standard_output).or_default();
        whole.push_str(&piece.text);
        if piece.ends_line || whole.len() > MAX_OCTETS {
            read_line(&std::mem::take(whole), findings);
        }
    }

    pub fn finish(self, findings: &mut Findings<'_>) {
        self.unfinished.values().for_each(|line| read_line(line, findings));
    }
}

fn read_line(line: &str, findings: &mut Findings<'_>) {
    if line.trim().is_empty() {
        return;
    }
    findings.skipped.count_line();
    match message_in(line) {
        Ok(message) => findings.add(message),
        Err(cause) => findings.skipped.add(cause, 1),
    }
}

/// A record may follow a prefix, such as a pod's name, or the torn end of another.
fn message_in(line: &str) -> Result<Message, Cause> {
    let marked = memchr::memmem::rfind(line.as_bytes(), MARK);
    let start = marked.or_else(|| line.find('{').filter(|_| has_record(line)));
    let start = start.ok_or(if line.starts_with(DOCKER_MARK) { Cause::TornRecord } else { Cause::OtherLine })?;
    let record = Line::deserialize(&mut serde_json::Deserializer::from_str(&line[start..]));
    let record = record.map_err(|_| Cause::TornRecord)?;
    let (Some(digits), Some(request)) = (record.hex, record.request) else { return Err(Cause::OtherRecord) };
    match () {
        () if record.v != VERSION => return Err(Cause::OtherVersion),
        () if digits.is_empty() => return Err(Cause::TooLarge),
        () if !hex::is_hex(&digits) || digits.len() % 2 == 1 => return Err(Cause::TornRecord),
        () => {}
    }
    let what = if record.event == "response" { "answer to request" } else { "request" };
    let from = record.cbc.as_ref().map(|cbc| format!(", from {cbc}")).unwrap_or_default();
    // A CBC with a name is written as `NAME (ADDRESS:PORT)`.
    let address = record.cbc.and_then(|cbc| cbc.rsplit('(').next()?.trim_end_matches(')').parse::<SocketAddr>().ok());
    Ok(Message {
        place: Some(format!("{what} {request} of run {}{from}", record.run)),
        time: humantime::parse_rfc3339(&record.time).ok(),
        cbc: address.map(|address| address.ip()),
        ..Message::bare(hex::octets(&digits))
    })
}
