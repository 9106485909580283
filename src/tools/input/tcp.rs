//! Puts the segments of each direction of a TCP connection in order, for `http2`.

use std::collections::BTreeMap;

use etherparse::TcpSlice;

use super::MAX_OCTETS;
use super::capture::Findings;
use super::http2::{Http2, Segment};
use super::link::Ends;
use super::network::Way;
use super::recent::Recent;
use super::skipped::Cause;

const MAX_WAITING_OCTETS: usize = 4 * MAX_OCTETS;
/// With more than this behind a gap, the capture has missed what belongs there.
const MAX_OCTETS_BEHIND_GAP: usize = 4 << 20;
const FLOW_OVERHEAD_OCTETS: usize = 4096;
const SEGMENT_OVERHEAD_OCTETS: usize = 128;

/// One direction of a connection. Offsets count from the first octet that the capture has of it.
struct Flow {
    first_sequence_number: u32,
    next_offset: i64,
    behind_gap: BTreeMap<i64, Segment>,
    octets_behind_gap: usize,
    http2: Http2,
}

impl Flow {
    fn new(ends: Ends, first_sequence_number: u32) -> Self {
        let http2 = Http2::new(ends);
        Self { first_sequence_number, next_offset: 0, behind_gap: BTreeMap::new(), octets_behind_gap: 0, http2 }
    }

    /// Sequence numbers wrap, so the offset nearest to the present one is meant.
    fn offset(&self, sequence_number: u32) -> i64 {
        let next = self.first_sequence_number.wrapping_add(self.next_offset as u32);
        self.next_offset + i64::from(sequence_number.wrapping_sub(next) as i32)
    }

    fn add(&mut self, sequence_number: u32, segment: Segment, findings: &mut Findings<'_>) {
        let offset = self.offset(sequence_number);
        if self.behind_gap.get(&offset).is_some_and(|held| held.octets.len() >= segment.octets.len()) {
            return findings.skipped.add(Cause::Retransmission, segment.frames);
        }
        self.octets_behind_gap += SEGMENT_OVERHEAD_OCTETS + segment.octets.len();
        if let Some(shorter) = self.behind_gap.insert(offset, segment) {
            self.octets_behind_gap -= SEGMENT_OVERHEAD_OCTETS + shorter.octets.len();
            findings.skipped.add(Cause::Retransmission, shorter.frames);
        }
        self.pass_on(self.next_offset, findings);
    }

    /// Passes on all that is in order. A gap that ends by `given_up_to` is waited for no longer.
    fn pass_on(&mut self, given_up_to: i64, findings: &mut Findings<'_>) {
        while let Some(entry) = self.behind_gap.first_entry() {
            let offset = *entry.key();
            if offset > self.next_offset.max(given_up_to) && self.octets_behind_gap <= MAX_OCTETS_BEHIND_GAP {
                return;
            }
            let mut segment = entry.remove();
            self.octets_behind_gap -= SEGMENT_OVERHEAD_OCTETS + segment.octets.len();
            if offset > self.next_offset {
                self.http2.break_off(findings);
                self.next_offset = offset;
            }
            let known = (self.next_offset - offset) as usize;
            if known >= segment.octets.len() {
                let cause = if offset < 0 { Cause::PartOfBody } else { Cause::Retransmission };
                findings.skipped.add(cause, segment.frames);
                continue;
            }
            segment.octets.drain(..known);
            self.next_offset += segment.octets.len() as i64;
            self.http2.add(segment, findings);
        }
    }

    fn finish(mut self, findings: &mut Findings<'_>) {
        self.pass_on(i64::MAX, findings);
        self.http2.break_off(findings);
    }
}

pub struct Connections(Recent<Ends, Flow>);

impl Connections {
    pub fn new() -> Self {
        Self(Recent::new(MAX_WAITING_OCTETS))
    }

    /// Reads a segment that came in `frames` frames.
    pub fn add(&mut self, octets: &[u8], way: Way, frames: usize, findings: &mut Findings<'_>) -> Result<(), Cause> {
        if way.is_cut {
            return Err(Cause::CutShort);
        }
        let header = TcpSlice::from_slice(octets).map_err(|_| Cause::Malformed)?;
        let ends = Ends { ports: (header.source_port(), header.destination_port()), ..way.ends };
        if header.ack() {
            self.acknowledge(ends, header.acknowledgment_number(), findings);
        }
        let sequence_number = header.sequence_number().wrapping_add(header.syn().into());
        let is_new = header.syn() && self.0.get(&ends).is_none_or(|flow| flow.first_sequence_number != sequence_number);
        if is_new {
            self.keep(ends, Flow::new(ends, sequence_number), findings);
        }
        if header.payload().is_empty() {
            return Err(Cause::TcpControl);
        }
        let mut flow = self.0.take(&ends).unwrap_or_else(|| Flow::new(ends, sequence_number));
        let segment = Segment { octets: header.payload().into(), frame: findings.skipped.frames, frames };
        flow.add(sequence_number, segment, findings);
        self.keep(ends, flow, findings);
        Ok(())
    }

    /// Reads octets that a tool has already put in order.
    pub fn add_in_order(&mut self, octets: &[u8], ends: Ends, findings: &mut Findings<'_>) {
        let mut flow = self.0.take(&ends).unwrap_or_else(|| Flow::new(ends, 0));
        flow.http2.add(Segment { octets: octets.into(), frame: findings.skipped.frames, frames: 1 }, findings);
        self.keep(ends, flow, findings);
    }

    /// What the receiver has and the capture lacks is not sent again.
    fn acknowledge(&mut self, from: Ends, sequence_number: u32, findings: &mut Findings<'_>) {
        let ends = Ends { addresses: from.addresses.map(|it| (it.1, it.0)), ports: (from.ports.1, from.ports.0) };
        if self.0.get(&ends).is_none_or(|flow| flow.behind_gap.is_empty()) {
            return;
        }
        if let Some(mut flow) = self.0.take(&ends) {
            flow.pass_on(flow.offset(sequence_number), findings);
            self.keep(ends, flow, findings);
        }
    }

    fn keep(&mut self, ends: Ends, flow: Flow, findings: &mut Findings<'_>) {
        let weight = FLOW_OVERHEAD_OCTETS + flow.octets_behind_gap + flow.http2.weight();
        for forgotten in self.0.put(ends, flow, weight) {
            forgotten.finish(findings);
        }
    }

    pub fn finish(&mut self, findings: &mut Findings<'_>) {
        while let Some(flow) = self.0.take_oldest() {
            flow.finish(findings);
        }
    }
}
