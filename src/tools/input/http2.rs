//! The bodies in one direction of a plain HTTP/2 connection (RFC 9113).
//!
//! Headers are not read. N50 connections live long, so a capture seldom has the start, without which HPACK
//! cannot be unpacked. A body shows by itself what it is.

use std::collections::BTreeMap;

use memchr::memmem;

use super::capture::Findings;
use super::link::Ends;
use super::skipped::Cause;
use super::{MAX_OCTETS, n50, u32_at};

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const HEADER_OCTETS: usize = 9;
const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
/// With room for extensions. A higher one shows that the reader is out of step.
const HIGHEST_TYPE: u8 = 0x1f;
const END_STREAM: u8 = 1;
const PADDED: u8 = 8;
/// What is kept between segments while looking for the start of a frame.
const SEARCH_OVERLAP_OCTETS: usize = 64;
const MAX_OPEN_BODIES: usize = 4096;
const BODY_OVERHEAD_OCTETS: usize = 128;

pub struct Segment {
    pub octets: Vec<u8>,
    /// The number of the captured frame that it ended in.
    pub frame: usize,
    /// How many captured frames it came in.
    pub frames: usize,
}

struct Header {
    length: usize,
    kind: u8,
    flags: u8,
    stream: u32,
}

impl Header {
    fn read(octets: &[u8]) -> Option<Self> {
        let stream = u32_at(octets, 5)?;
        Some(Self { length: (u32_at(octets, 0)? >> 8) as usize, kind: octets[3], flags: octets[4], stream })
    }

    /// Whether a peer would send this, by the rules for each type in RFC 9113 6.
    fn is_likely(&self) -> bool {
        let is_of_request = self.stream % 2 == 1 && self.stream >> 31 == 0;
        let (known_flags, fits) = match self.kind {
            DATA => (0x09, is_of_request),
            HEADERS => (0x2d, is_of_request && (1..=1 << 16).contains(&self.length)),
            2 => (0, is_of_request && self.length == 5),
            RST_STREAM => (0, is_of_request && self.length == 4),
            4 => (0x01, self.stream == 0 && self.length.is_multiple_of(6) && self.length <= 96),
            6 => (0x01, self.stream == 0 && self.length == 8),
            7 => (0, self.stream == 0 && (8..=1024).contains(&self.length)),
            8 => (0, self.length == 4),
            9 => (0x04, is_of_request),
            _ => (0, false),
        };
        fits && self.flags & !known_flags == 0
    }
}

/// One likely header may be chance. It must also end with the segment, lead to another, or open a multipart body.
fn begins_with_frame(octets: &[u8]) -> bool {
    let Some(header) = Header::read(octets).filter(Header::is_likely) else { return false };
    let opens_multipart = header.kind == DATA && octets[HEADER_OCTETS..].starts_with(b"--");
    let leads_on = |rest: &[u8]| rest.is_empty() || Header::read(rest).is_some_and(|next| next.is_likely());
    opens_multipart || octets.get(HEADER_OCTETS + header.length..).is_some_and(leads_on)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// No frame has been found yet. Until one is, segments are counted under this cause.
    Searching(Cause),
    InStep,
}

#[derive(Default)]
struct Body {
    octets: Vec<u8>,
    /// The captured frames that are not read if this body is not.
    frames: usize,
    is_too_large: bool,
}

pub struct Http2 {
    ends: Ends,
    state: State,
    unread: Vec<u8>,
    /// Captured frames that belong to no body yet.
    loose_frames: usize,
    bodies: BTreeMap<u32, Body>,
    octets_in_bodies: usize,
}

impl Http2 {
    pub fn new(ends: Ends) -> Self {
        let state = State::Searching(Cause::OtherTcp);
        Self { ends, state, unread: Vec::new(), loose_frames: 0, bodies: BTreeMap::new(), octets_in_bodies: 0 }
    }

    pub fn weight(&self) -> usize {
        self.unread.capacity() + self.octets_in_bodies + BODY_OVERHEAD_OCTETS * self.bodies.len()
    }

    pub fn add(&mut self, segment: Segment, findings: &mut Findings<'_>) {
        let is_tls_record = matches!(segment.octets[..], [20..=23, 3, 0..=4, ..]);
        if is_tls_record && self.state == State::Searching(Cause::OtherTcp) {
            self.state = State::Searching(Cause::Encrypted("TLS"));
        }
        let mut unread = std::mem::take(&mut self.unread);
        unread.extend(segment.octets);
        self.loose_frames += segment.frames;
        let mut rest = &unread[..];
        if let State::Searching(cause) = self.state {
            rest = self.search(rest, cause, findings);
        }
        if self.state == State::InStep {
            rest = self.read_frames(rest, segment.frame, findings);
        }
        // A frame that is still arriving is not copied for each segment.
        self.unread = if rest.len() == unread.len() { unread } else { rest.into() };
    }

    /// The octets from the first frame on, or those to search again with the next segment.
    fn search<'a>(&mut self, octets: &'a [u8], cause: Cause, findings: &mut Findings<'_>) -> &'a [u8] {
        let after_preface = memmem::find(octets, PREFACE).map(|at| at + PREFACE.len());
        match after_preface.or_else(|| (0..octets.len()).find(|&at| begins_with_frame(&octets[at..]))) {
            Some(start) => {
                self.state = State::InStep;
                &octets[start..]
            }
            None => {
                let is_of_n50 = memmem::find(octets, b"application/vnd.3gpp.ngap").is_some();
                let cause = if is_of_n50 { Cause::BrokenBody } else { cause };
                findings.skipped.add(cause, std::mem::take(&mut self.loose_frames));
                &octets[octets.len().saturating_sub(SEARCH_OVERLAP_OCTETS)..]
            }
        }
    }

    /// Gives back the start of a frame that is not whole yet.
    fn read_frames<'a>(&mut self, mut octets: &'a [u8], frame: usize, findings: &mut Findings<'_>) -> &'a [u8] {
        loop {
            // Exported PDUs have no handshake to show where a connection begins anew.
            octets = octets.strip_prefix(PREFACE).unwrap_or(octets);
            let Some(header) = Header::read(octets) else { break };
            if header.kind > HIGHEST_TYPE || header.stream >> 31 != 0 {
                self.break_off(findings);
                break;
            }
            let Some((whole, rest)) = octets.split_at_checked(HEADER_OCTETS + header.length) else { break };
            self.read_frame(&header, &whole[HEADER_OCTETS..], frame, findings);
            octets = rest;
        }
        if octets.is_empty() {
            findings.skipped.add(Cause::OtherHttp2, std::mem::take(&mut self.loose_frames));
        }
        octets
    }

    fn read_frame(&mut self, header: &Header, payload: &[u8], frame: usize, findings: &mut Findings<'_>) {
        if header.kind == DATA {
            self.add_data(header, payload);
        }
        let is_end = matches!(header.kind, DATA | HEADERS) && header.flags & END_STREAM != 0;
        if is_end {
            self.end_body(header.stream, frame, findings);
        } else if header.kind == RST_STREAM {
            self.drop_body(header.stream, findings);
        }
        if self.bodies.len() > MAX_OPEN_BODIES {
            let oldest = self.bodies.keys().next().copied().unwrap_or_default();
            self.drop_body(oldest, findings);
        }
    }

    fn add_data(&mut self, header: &Header, payload: &[u8]) {
        let data = match payload {
            [padding, rest @ ..] if header.flags & PADDED != 0 => &rest[..rest.len().saturating_sub((*padding).into())],
            _ => payload,
        };
        let body = self.bodies.entry(header.stream).or_default();
        body.frames += std::mem::take(&mut self.loose_frames);
        body.is_too_large |= body.octets.len() + data.len() > MAX_OCTETS;
        if !body.is_too_large {
            body.octets.extend(data);
            self.octets_in_bodies += data.len();
        }
    }

    fn take_body(&mut self, stream: u32) -> Option<Body> {
        let body = self.bodies.remove(&stream)?;
        self.octets_in_bodies -= body.octets.len();
        Some(body)
    }

    fn end_body(&mut self, stream: u32, frame: usize, findings: &mut Findings<'_>) {
        let Some(body) = self.take_body(stream) else { return };
        let read = if body.is_too_large { Err(Cause::TooLarge) } else { n50::read(&body.octets) };
        match read {
            Ok((n50, ngap)) => findings.in_frame(frame, self.ends, ngap, Some(n50)),
            Err(Cause::OtherHttp2) => findings.skipped.add(Cause::OtherHttp2, body.frames),
            // A loss shows even if its frame also held something else.
            Err(cause) => findings.skipped.add(cause, body.frames.max(1)),
        }
    }

    fn drop_body(&mut self, stream: u32, findings: &mut Findings<'_>) {
        if let Some(body) = self.take_body(stream) {
            findings.skipped.add(Cause::PartOfBody, body.frames.max(1));
        }
    }

    /// The next octets are missing, or there are no more.
    pub fn break_off(&mut self, findings: &mut Findings<'_>) {
        while let Some(&stream) = self.bodies.keys().next() {
            self.drop_body(stream, findings);
        }
        if self.state == State::InStep {
            let frames = std::mem::take(&mut self.loose_frames);
            findings.skipped.add(Cause::PartOfBody, frames.max((!self.unread.is_empty()).into()));
            self.state = State::Searching(Cause::PartOfBody);
        }
        self.unread = Vec::new();
    }
}
