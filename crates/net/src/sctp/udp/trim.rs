//! Discards an oversized message as it arrives. `dcsctp` would hold all of it, and stall once its window is full.
//!
//! Past the limit, each fragment is cut down to one octet. What comes out is still over the limit, so it is known.

use super::packet::{Chunk, Data, Packet, is_after};

/// The most fragments with no whole message among them. Each costs memory however short it is.
const MAX_FRAGMENTS: usize = 200_000;

#[derive(Default)]
pub struct Trimmer {
    highest_tsn: Option<u32>,
    /// The stream and sequence number of the message in progress, and its octets so far.
    message: (u16, u16),
    octets: usize,
    /// The TSN after which its fragments are cut.
    cut_after: Option<u32>,
    fragments: usize,
}

impl Trimmer {
    /// The packet to use instead, if it needs cutting.
    pub fn trim(&mut self, packet: &Packet<'_>, max_message: usize) -> Option<Vec<u8>> {
        packet.chunks().filter_map(|chunk| chunk.data()).for_each(|data| self.count(&data, max_message));
        let after = self.cut_after?;
        let is_cut = |data: Data<'_>| {
            (data.stream, data.sequence) == self.message
                && !data.is_unordered
                && is_after(data.tsn, after)
                && data.payload.len() > 1
        };
        let cut = |chunk| -> Chunk<'_> {
            if Chunk::data(&chunk).is_some_and(is_cut) { Chunk { value: &chunk.value[..13], ..chunk } } else { chunk }
        };
        Some(packet.with(packet.chunks().map(cut)))
    }

    fn count(&mut self, data: &Data<'_>, max_message: usize) {
        if self.highest_tsn.is_some_and(|highest| !is_after(data.tsn, highest)) {
            return;
        }
        self.highest_tsn = Some(data.tsn);
        self.fragments += 1;
        if data.is_first || data.is_unordered || (data.stream, data.sequence) != self.message {
            (self.message, self.octets, self.cut_after) = ((data.stream, data.sequence), 0, None);
        }
        self.octets += data.payload.len();
        if self.octets > max_message {
            self.cut_after.get_or_insert(data.tsn);
        }
    }

    pub fn message_delivered(&mut self) {
        self.fragments = 0;
    }

    pub fn is_exhausted(&self) -> bool {
        self.fragments > MAX_FRAGMENTS
    }
}
