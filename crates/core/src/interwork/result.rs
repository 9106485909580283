//! Write-Replace Warning Indication and Stop Warning Indication (TS 29.168 4.3.3C, 4.3.3D).

use std::collections::HashSet;
use std::hash::Hash;

use crate::codec::sbcap::{MAX_5GS_TAIS, ResultIndication};
use crate::model::{Counted, Group, Procedure, RanNode, Report, WarningId};

/// One more, and the count of a 5GS cell list would come in fragments, which few decoders take.
const MAX_CELLS: usize = 16_383;
const MAX_NODES: usize = 65_535;
/// `maxnoofeNBIds`.
const MAX_ENBS: usize = 256;

/// SBc-AP holds three of NGAP's six forms. The others become plain cell lists.
pub fn indication(
    procedure: Procedure,
    id: WarningId,
    report: Option<Report>,
    empty: Vec<RanNode>,
) -> ResultIndication {
    let mut indication = ResultIndication { empty_nodes: empty, ..ResultIndication::new(procedure, id) };
    match report {
        Some(Report::NrCells(cells)) => indication.nr_cells = cells,
        Some(Report::NrByTai(groups)) => indication.nr_by_tai = groups,
        Some(Report::NrByEai(groups)) => indication.nr_cells = flatten(groups),
        Some(Report::EutraCells(cells)) => indication.eutra_cells = cells,
        Some(Report::EutraByTai(groups)) => indication.eutra_cells = flatten(groups),
        Some(Report::EutraByEai(groups)) => indication.eutra_by_eai = groups,
        None => {}
    }
    indication
}

/// A cell that lies in several areas is listed once.
fn flatten<K, C: Copy + Eq + Hash>(groups: Vec<Group<K, C>>) -> Vec<Counted<C>> {
    let mut seen = HashSet::new();
    groups.into_iter().flat_map(|group| group.cells).filter(|counted| seen.insert(counted.cell)).collect()
}

pub fn cell_count(indication: &ResultIndication) -> usize {
    let by_tai: usize = indication.nr_by_tai.iter().map(|group| group.cells.len()).sum();
    let by_eai: usize =
        indication.eutra_by_eai.iter().chain(&indication.legacy_by_eai).map(|group| group.cells.len()).sum();
    indication.nr_cells.len() + indication.eutra_cells.len() + by_tai + by_eai
}

/// The indication as one message, or as several of at most `max_bytes` that together say the same.
pub fn encode_split(whole: &ResultIndication, max_bytes: usize) -> Vec<Vec<u8>> {
    let has_few_nodes = whole.empty_nodes.len() <= MAX_NODES && whole.empty_enbs.len() <= MAX_ENBS;
    if cell_count(whole) <= MAX_CELLS && whole.nr_by_tai.len() <= MAX_5GS_TAIS && has_few_nodes {
        let octets = whole.encode();
        if octets.len() <= max_bytes {
            return vec![octets];
        }
    }
    let mut splitter = Splitter::new(whole, max_bytes);
    splitter.cells(&whole.nr_cells, |piece| &mut piece.nr_cells);
    splitter.cells(&whole.eutra_cells, |piece| &mut piece.eutra_cells);
    splitter.groups(&whole.nr_by_tai, |piece| &mut piece.nr_by_tai);
    splitter.groups(&whole.eutra_by_eai, |piece| &mut piece.eutra_by_eai);
    splitter.groups(&whole.legacy_by_eai, |piece| &mut piece.legacy_by_eai);
    for &enb in &whole.empty_enbs {
        splitter.make_room(NODE_BYTES, 0, splitter.piece.empty_enbs.len() == MAX_ENBS);
        splitter.piece.empty_enbs.push(enb);
    }
    for &node in &whole.empty_nodes {
        splitter.make_room(NODE_BYTES, 0, splitter.piece.empty_nodes.len() == MAX_NODES);
        splitter.piece.empty_nodes.push(node);
    }
    splitter.close_piece();
    splitter.done
}

/// The most octets that each thing takes. The frame is all but the list entries.
const FRAME_BYTES: usize = 56;
const GROUP_BYTES: usize = 10;
const NODE_BYTES: usize = 10;

struct Splitter {
    done: Vec<Vec<u8>>,
    piece: ResultIndication,
    room: usize,
    cell_bytes: usize,
    bytes: usize,
    cells: usize,
}

impl Splitter {
    fn new(whole: &ResultIndication, max_bytes: usize) -> Self {
        let fragment_marks = max_bytes / 8192;
        Self {
            done: Vec::new(),
            piece: ResultIndication::new(whole.procedure, whole.id),
            room: max_bytes.saturating_sub(FRAME_BYTES + fragment_marks),
            cell_bytes: if whole.procedure == Procedure::Stop { 11 } else { 8 },
            bytes: 0,
            cells: 0,
        }
    }

    fn close_piece(&mut self) {
        self.done.push(self.piece.encode());
        self.piece = ResultIndication::new(self.piece.procedure, self.piece.id);
        (self.bytes, self.cells) = (0, 0);
    }

    /// Books an entry. True if it begins a new piece.
    fn make_room(&mut self, bytes: usize, cells: usize, is_full: bool) -> bool {
        let closes = self.bytes > 0 && (is_full || self.bytes + bytes > self.room || self.cells + cells > MAX_CELLS);
        if closes {
            self.close_piece();
        }
        (self.bytes, self.cells) = (self.bytes + bytes, self.cells + cells);
        closes
    }

    fn cells<C: Copy>(&mut self, cells: &[Counted<C>], list: fn(&mut ResultIndication) -> &mut Vec<Counted<C>>) {
        for &cell in cells {
            self.make_room(self.cell_bytes, 1, false);
            list(&mut self.piece).push(cell);
        }
    }

    fn groups<K: Copy, C: Copy>(
        &mut self,
        groups: &[Group<K, C>],
        list: fn(&mut ResultIndication) -> &mut Vec<Group<K, C>>,
    ) {
        for group in groups {
            for (index, &cell) in group.cells.iter().enumerate() {
                let opens = index == 0;
                let is_full = opens && list(&mut self.piece).len() == MAX_5GS_TAIS;
                if self.make_room(self.cell_bytes + if opens { GROUP_BYTES } else { 0 }, 1, is_full) && !opens {
                    self.bytes += GROUP_BYTES;
                }
                match list(&mut self.piece).last_mut() {
                    Some(last) if !opens => last.cells.push(cell),
                    _ => list(&mut self.piece).push(Group { key: group.key, cells: vec![cell] }),
                }
            }
        }
    }
}
