//! Leads the octets of whole messages past `dcsctp`, which formats every packet as hex for a log that is off.
//!
//! It gets one octet in the place of such a message, with the chunk's TSN as the PPID. The message waits here meanwhile.

use std::collections::BTreeMap;

use dcsctp::api::Message;

use super::packet::{Chunk, Packet, is_after};

/// Beyond this, messages go through `dcsctp` as they are.
const MAX_WAITING: usize = 256;
/// A shorter message is not worth a new packet, and a longer one would take too much room.
const LENGTHS: std::ops::RangeInclusive<usize> = 16..=2048;

#[derive(Default)]
pub struct Bypass {
    /// By TSN.
    waiting: BTreeMap<u32, Vec<u8>>,
    /// A chunk that is not after it may be a duplicate, which nothing would come to fetch.
    highest_tsn: Option<u32>,
}

impl Bypass {
    /// The packet to use instead, if it has such messages.
    pub fn take_out(&mut self, packet: &Packet<'_>) -> Option<Vec<u8>> {
        let stubs: Vec<Option<[u8; 13]>> = packet.chunks().map(|chunk| self.stub(&chunk)).collect();
        let chunks = packet.chunks().zip(&stubs).map(|(chunk, stub)| match stub {
            Some(value) => Chunk { value, ..chunk },
            None => chunk,
        });
        stubs.iter().any(Option::is_some).then(|| packet.with(chunks))
    }

    fn stub(&mut self, chunk: &Chunk<'_>) -> Option<[u8; 13]> {
        let data = chunk.data().filter(|data| self.highest_tsn.is_none_or(|highest| is_after(data.tsn, highest)))?;
        self.highest_tsn = Some(data.tsn);
        if !(data.is_first && data.is_last && LENGTHS.contains(&data.payload.len()))
            || self.waiting.len() >= MAX_WAITING
        {
            return None;
        }
        self.waiting.insert(data.tsn, data.payload.into());
        let mut stub = *chunk.value.first_chunk::<13>()?;
        stub.copy_within(..4, 8);
        Some(stub)
    }

    /// The octets of a message that `dcsctp` has delivered.
    pub fn put_back(&mut self, message: Message) -> Vec<u8> {
        let waiting = if message.payload.len() == 1 { self.waiting.remove(&message.ppid.0) } else { None };
        waiting.unwrap_or(message.payload)
    }
}
