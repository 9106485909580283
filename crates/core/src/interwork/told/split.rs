//! Splits a restart or failure by cell. A CBC drops a second restart of the same cell (TS 29.168 4.3.3E.2), so the
//! pieces share no cell, unless there are more pieces than cells.

use crate::codec::sbcap::{CellIndication, Indication};

/// The bounds of the ASN.1.
const MAX_EUTRA_CELLS: usize = 256;
const MAX_TAIS: usize = 2048;

/// What the lengths of the PDU and of three lists can grow by, fragment marks apart.
const LENGTH_BYTES: usize = 4;

/// A list that may be split.
#[derive(Clone, Copy)]
struct List {
    count: usize,
    /// The most octets that one entry takes.
    entry_bytes: usize,
}

impl List {
    /// Beyond the first entry, which every piece has.
    fn bytes(self, entries: usize) -> usize {
        entries.saturating_sub(1) * self.entry_bytes
    }

    fn fitting(self, room: usize) -> usize {
        (1 + room / self.entry_bytes).min(self.count.max(1))
    }
}

/// The entries for piece `index`: all of them if they fit, and else the next `most`, starting over at the end.
fn share<T: Clone>(items: &[T], most: usize, index: usize) -> Vec<T> {
    let shares = items.len().div_ceil(most).max(1);
    items.chunks(most).nth(index % shares).unwrap_or_default().to_vec()
}

/// An even part of the cells, and at least one.
fn spread<T: Clone>(cells: &[T], index: usize, pieces: usize) -> Vec<T> {
    let first = index * cells.len() / pieces;
    let end = (index + 1) * cells.len() / pieces;
    cells[first..end.max(first + 1).min(cells.len())].to_vec()
}

/// As one message, or as several of at most `max_bytes`. Each has all TAIs and emergency areas, if they leave room.
pub fn encode(whole: &CellIndication, wrap: fn(CellIndication) -> Indication, max_bytes: usize) -> Vec<Vec<u8>> {
    if whole.eutra_cells.len() <= MAX_EUTRA_CELLS && whole.legacy_tais.len() <= MAX_TAIS {
        let octets = wrap(whole.clone()).encode();
        if octets.len() <= max_bytes {
            return vec![octets];
        }
    }
    // Of each pair of lists, one is a dummy or empty.
    let is_nr = !whole.nr_cells.is_empty();
    let cells = List { count: whole.nr_cells.len().max(whole.eutra_cells.len()), entry_bytes: 8 };
    let tais = List { count: whole.tais.len().max(whole.legacy_tais.len()), entry_bytes: 7 };
    let eais = List { count: whole.eais.len(), entry_bytes: 3 };
    let piece = |index: usize, pieces: usize, most_tais: usize, most_eais: usize| CellIndication {
        eutra_cells: spread(&whole.eutra_cells, index, pieces),
        enb: whole.enb,
        legacy_tais: share(&whole.legacy_tais, most_tais, index),
        eais: share(&whole.eais, most_eais, index),
        nr_cells: spread(&whole.nr_cells, index, pieces),
        tais: share(&whole.tais, most_tais, index),
        gnb: whole.gnb,
    };

    let least_bytes = wrap(piece(0, cells.count, 1, 1)).encode().len();
    let room = max_bytes.saturating_sub(least_bytes + LENGTH_BYTES + max_bytes / 4096);
    let for_areas = room - (room / 4).min(cells.bytes(cells.count));
    let most_eais = eais.fitting(for_areas.saturating_sub(tais.bytes(tais.count)).max(for_areas / 4));
    let most_tais = tais.fitting(for_areas - eais.bytes(most_eais)).min(MAX_TAIS);
    let most_cells = cells.fitting(room - eais.bytes(most_eais) - tais.bytes(most_tais));
    let most_cells = if is_nr { most_cells } else { most_cells.min(MAX_EUTRA_CELLS) };

    let pieces =
        cells.count.div_ceil(most_cells).max(tais.count.div_ceil(most_tais)).max(eais.count.div_ceil(most_eais));
    (0..pieces).map(|index| wrap(piece(index, pieces, most_tais, most_eais)).encode()).collect()
}
