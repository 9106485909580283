//! Joins IP fragments of both families.

use std::net::IpAddr;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};

use super::link::Ends;
use super::recent::Recent;
use super::skipped::{Cause, Skipped};

const MAX_WAITING_OCTETS: usize = 8 << 20;
const OVERHEAD_OCTETS: usize = 1024;
/// After this many frames an id may belong to another packet.
const MAX_AGE_IN_FRAMES: usize = 30_000;

pub struct Fragment<'a> {
    pub id: u32,
    pub protocol: IpNumber,
    pub offset: IpFragOffset,
    pub is_last: bool,
    pub payload: &'a [u8],
}

/// A packet's payload, and the number of frames that it came in.
pub struct Whole {
    pub payload: Vec<u8>,
    pub frames: usize,
}

/// It stays when it is whole, so that late copies of its fragments are known as such.
struct Packet {
    buffer: IpDefragBuf,
    waiting_frames: usize,
    first_frame: usize,
    /// The offset of the fragment that came last.
    latest_offset: IpFragOffset,
}

impl Packet {
    /// Packets that a tool made up may share their id and their first fragment.
    fn has_had(&self, fragment: &Fragment<'_>) -> bool {
        let start = usize::from(fragment.offset.byte_offset());
        let may_begin_another = start == 0 && fragment.offset != self.latest_offset;
        self.buffer.is_complete()
            && !may_begin_another
            && self.buffer.data().get(start..).is_some_and(|it| it.starts_with(fragment.payload))
    }
}

type Key = (Option<(IpAddr, IpAddr)>, u32, IpNumber);

pub struct Fragments(Recent<Key, Packet>);

impl Fragments {
    pub fn new() -> Self {
        Self(Recent::new(MAX_WAITING_OCTETS))
    }

    /// The packet that this fragment completes. The fragment itself came in `frames` frames.
    pub fn add(&mut self, ends: Ends, fragment: &Fragment<'_>, frames: usize, skipped: &mut Skipped) -> Option<Whole> {
        let key = (ends.addresses, fragment.id, fragment.protocol);
        let now = skipped.frames;
        let recent = self.0.get(&key).filter(|packet| now - packet.first_frame < MAX_AGE_IN_FRAMES);
        if recent.is_some_and(|packet| packet.has_had(fragment)) {
            skipped.add(Cause::Retransmission, frames);
            return None;
        }
        let is_awaited = recent.is_some_and(|packet| !packet.buffer.is_complete());
        let awaiting = if is_awaited { self.0.take(&key) } else { None };
        let mut packet = awaiting.unwrap_or_else(|| Packet {
            buffer: IpDefragBuf::new(fragment.protocol, Vec::new(), Vec::new()),
            waiting_frames: 0,
            first_frame: now,
            latest_offset: fragment.offset,
        });
        packet.latest_offset = fragment.offset;
        match packet.buffer.add(fragment.offset, !fragment.is_last, fragment.payload) {
            Ok(()) => packet.waiting_frames += frames,
            Err(_) => skipped.add(Cause::Malformed, frames),
        }
        let mut whole = None;
        if packet.buffer.is_complete() {
            whole = Some(Whole { payload: packet.buffer.data().clone(), frames: packet.waiting_frames });
            packet.waiting_frames = 0;
        }
        let weight = OVERHEAD_OCTETS + packet.buffer.data().capacity();
        for forgotten in self.0.put(key, packet, weight) {
            skipped.add(Cause::PartOfPacket, forgotten.waiting_frames);
        }
        whole
    }

    pub fn finish(&mut self, skipped: &mut Skipped) {
        while let Some(packet) = self.0.take_oldest() {
            skipped.add(Cause::PartOfPacket, packet.waiting_frames);
        }
    }
}
