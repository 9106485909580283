//! Joins the DATA chunks of one direction of an association into messages, whatever their order and repeats.

use std::collections::{HashMap, HashSet};

use crate::sctp::udp::packet::Data;

struct Fragment {
    is_first: bool,
    is_last: bool,
    payload: Vec<u8>,
}

#[derive(Default)]
pub struct Reassembly {
    seen: HashSet<u32>,
    fragments: HashMap<u32, Fragment>,
}

impl Reassembly {
    /// The message that this chunk completes.
    pub fn add(&mut self, data: &Data<'_>) -> Option<Vec<u8>> {
        if !self.seen.insert(data.tsn) {
            return None;
        }
        self.fragments.insert(
            data.tsn,
            Fragment { is_first: data.is_first, is_last: data.is_last, payload: data.payload.into() },
        );
        let (mut first, mut last) = (data.tsn, data.tsn);
        while !self.fragments.get(&last)?.is_last {
            last = last.wrapping_add(1);
        }
        while !self.fragments.get(&first)?.is_first {
            first = first.wrapping_sub(1);
        }
        let fragments =
            (0..=last.wrapping_sub(first)).filter_map(|step| self.fragments.remove(&first.wrapping_add(step)));
        Some(fragments.flat_map(|fragment| fragment.payload).collect())
    }

    /// The number of fragments whose messages are not whole.
    pub fn left_over(&self) -> usize {
        self.fragments.len()
    }
}
