//! Joins DATA (RFC 9260) and I-DATA (RFC 8260) chunks into messages, whatever their order and repeats.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::capture::Findings;
use super::link::{Ends, NGAP_PORT, NGAP_PPID, SBC_PORT};
use super::network::Way;
use super::recent::Recent;
use super::skipped::{Cause, Skipped};
use super::{MAX_OCTETS, Protocol, u16_at, u32_at};
use crate::codec::sbcap;
use crate::sctp::udp::packet::{Chunk, DATA, Packet};

const I_DATA: u8 = 64;
const COMMON_HEADER_OCTETS: usize = 12;
/// How far back a retransmission is known as one.
const REMEMBERED_CHUNKS: usize = 1 << 16;
const REMEMBERED_DIRECTIONS: usize = 1 << 12;
const MAX_WAITING_OCTETS: usize = 2 * MAX_OCTETS;
const OVERHEAD_OCTETS: usize = 1024;
/// S1AP, X2AP, XnAP, E1AP and F1AP, whose first octets look like those of SBc-AP or NGAP.
const OTHER_PORTS: [u16; 5] = [36412, 36422, 38422, 38462, 38472];

/// A piece's place among the others of one direction of an association.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Position {
    direction: u64,
    /// For I-DATA: the stream, the U bit and the message identifier.
    message: Option<(u16, bool, u32)>,
    /// The TSN of DATA, or the fragment sequence number of I-DATA.
    number: u32,
}

impl Position {
    fn moved(self, steps: i32) -> Self {
        Self { number: self.number.wrapping_add_signed(steps), ..self }
    }
}

struct Piece {
    is_first: bool,
    is_last: bool,
    /// It counts in the first piece only.
    ppid: u32,
    payload: Vec<u8>,
    /// The frames that are not read if this piece is not.
    frames: usize,
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn read_piece(chunk: &Chunk<'_>, direction: u64, frames: usize) -> Option<(Position, Piece)> {
    let is_unordered = chunk.flags & 4 != 0;
    let is_first = chunk.flags & 2 != 0;
    let is_last = chunk.flags & 1 != 0;
    let header_octets = if chunk.kind == I_DATA { 16 } else { 12 };
    // In the later pieces of I-DATA this field is the fragment sequence number.
    let ppid = u32_at(chunk.value, header_octets - 4)?;
    let position = if chunk.kind == I_DATA {
        let message = (u16_at(chunk.value, 4)?, is_unordered, u32_at(chunk.value, 8)?);
        Position { direction, message: Some(message), number: if is_first { 0 } else { ppid } }
    } else {
        Position { direction, message: None, number: u32_at(chunk.value, 0)? }
    };
    Some((position, Piece { is_first, is_last, ppid, payload: chunk.value[header_octets..].into(), frames }))
}

fn is_about_warnings(message: &Piece, ends: Ends) -> bool {
    let has_port = |port: u16| ends.ports.0 == port || ends.ports.1 == port;
    // Some senders put the identifier in the wrong byte order.
    let has_ppid = |ppid: u32| message.ppid == ppid || message.ppid == ppid.swap_bytes();
    let is_sbc = has_ppid(sbcap::PPID) || has_port(SBC_PORT);
    let is_ngap = has_ppid(NGAP_PPID) || has_port(NGAP_PORT);
    let is_unnamed = message.ppid == 0 && !is_ngap && !OTHER_PORTS.into_iter().any(has_port);
    match Protocol::of(&message.payload) {
        Some(Protocol::Sbcap) => is_sbc || is_unnamed,
        Some(Protocol::Ngap) => is_sbc || is_ngap || is_unnamed,
        None => is_sbc,
    }
}

pub struct Associations {
    /// A digest of the chunk that each direction last had with each TSN.
    seen: Recent<(u64, u32), u64>,
    /// Directions that gave one TSN to different chunks. A tool made them up, so they have no retransmissions.
    generated: Recent<u64, ()>,
    waiting: Recent<Position, Piece>,
}

impl Associations {
    pub fn new() -> Self {
        Self {
            seen: Recent::new(REMEMBERED_CHUNKS),
            generated: Recent::new(REMEMBERED_DIRECTIONS),
            waiting: Recent::new(MAX_WAITING_OCTETS),
        }
    }

    /// Reads a packet that came in `frames` frames. It fails if it has nothing of use, or has lost something.
    pub fn add(&mut self, octets: &[u8], way: Way, frames: usize, findings: &mut Findings<'_>) -> Result<(), Cause> {
        let packet = Packet::read(octets).ok_or(Cause::CutShort)?;
        let ends = Ends { ports: (packet.source_port, packet.destination_port), ..way.ends };
        let mut result = Err(Cause::SctpControl);
        let mut octets_read = COMMON_HEADER_OCTETS;
        for chunk in packet.chunks() {
            octets_read += (4 + chunk.value.len()).next_multiple_of(4);
            if chunk.kind == DATA || chunk.kind == I_DATA {
                let uncounted_frames = if result.is_ok() { 0 } else { frames };
                let outcome = self.chunk(&chunk, packet.tag, ends, uncounted_frames, findings);
                result = result.or(outcome);
            }
        }
        let has_unread_chunk = octets.iter().skip(octets_read).any(|&octet| octet != 0);
        match (way.is_cut, has_unread_chunk) {
            (true, _) => Err(Cause::CutShort),
            (_, true) => Err(Cause::Malformed),
            _ => result,
        }
    }

    fn chunk(
        &mut self,
        chunk: &Chunk<'_>,
        tag: u32,
        ends: Ends,
        frames: usize,
        findings: &mut Findings<'_>,
    ) -> Result<(), Cause> {
        // Ports and tag are the same on every path of an association. Only generated data has no tag.
        let direction = digest((ends.ports, tag, ends.addresses.filter(|_| tag == 0)));
        let (position, piece) = read_piece(chunk, direction, frames).ok_or(Cause::Malformed)?;
        // No association sends data with the tag 0, so a tool made this up and meant each copy. tshark agrees.
        let is_meant = tag == 0 && piece.is_first && piece.is_last;
        if !is_meant {
            self.refuse_retransmission(chunk, direction)?;
        }
        let Some(message) = self.join(position, piece, &mut findings.skipped) else { return Ok(()) };
        if !is_about_warnings(&message, ends) {
            findings.skipped.add(Cause::OtherMessage, message.frames - frames);
            return Err(Cause::OtherMessage);
        }
        findings.in_frame(findings.skipped.frames, ends, message.payload, None);
        Ok(())
    }

    fn refuse_retransmission(&mut self, chunk: &Chunk<'_>, direction: u64) -> Result<(), Cause> {
        let tsn = u32_at(chunk.value, 0).ok_or(Cause::Malformed)?;
        // A retransmission may ask for a SACK at once, so that flag is left out.
        let contents = digest((chunk.flags & 7, chunk.value));
        let earlier = self.seen.get(&(direction, tsn)).copied();
        if earlier == Some(contents) && self.generated.get(&direction).is_none() {
            return Err(Cause::Retransmission);
        }
        if earlier.is_some() {
            self.generated.put(direction, (), 1);
        }
        self.seen.put((direction, tsn), contents, 1);
        Ok(())
    }

    /// The message that this piece completes. The cost grows with the pieces that wait next to it.
    fn join(&mut self, position: Position, mut piece: Piece, skipped: &mut Skipped) -> Option<Piece> {
        if piece.is_first && piece.is_last {
            return Some(piece);
        }
        // Generated pieces that share a number follow each other.
        if !piece.is_first && self.waiting.get(&position).is_some_and(|earlier| !earlier.is_last) {
            piece = self.waiting.take(&position)?.followed_by(piece);
        }
        let weight = OVERHEAD_OCTETS + piece.payload.len();
        for forgotten in self.waiting.put(position, piece, weight) {
            skipped.add(Cause::PartOfMessage, forgotten.frames.max(1));
        }
        let mut last = position;
        while !self.waiting.get(&last)?.is_last {
            last = last.moved(1);
        }
        let mut next = position;
        while !self.waiting.get(&next)?.is_first {
            next = next.moved(-1);
        }
        let mut message = self.waiting.take(&next)?;
        while next != last {
            next = next.moved(1);
            message = message.followed_by(self.waiting.take(&next)?);
        }
        Some(message)
    }

    pub fn finish(&mut self, skipped: &mut Skipped) {
        while let Some(piece) = self.waiting.take_oldest() {
            skipped.add(Cause::PartOfMessage, piece.frames.max(1));
        }
    }
}

impl Piece {
    fn followed_by(mut self, next: Self) -> Self {
        self.payload.extend(next.payload);
        Self { is_last: next.is_last, frames: self.frames + next.frames, ..self }
    }
}
