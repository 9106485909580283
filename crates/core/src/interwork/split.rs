//! `n50.max_ngap_bytes`: a long list of cells goes as several transfers. A node may take a second piece for a duplicate,
//! so all its cells stay in one.

use crate::codec::ngap;
use crate::model::{AnyCell, Area, Operation, Target, WarningId};

/// The most that one cell adds to a list.
const CELL_BYTES: usize = 9;
/// The most that the lengths of the list, its IE and the message can grow by, fragment marks apart.
const LENGTH_BYTES: usize = 4;

/// The length of a node's id is not known. Cells that differ within the shortest possible one are of different nodes.
fn shortest_node_id(cell: AnyCell) -> u64 {
    const PLMN_BITS: u32 = 24;
    match cell {
        AnyCell::Nr(cell) => cell.word() >> (64 - PLMN_BITS - 22),
        AnyCell::Eutra(cell) => cell.word() >> (64 - PLMN_BITS - 18),
    }
}

/// Also tells whether one is still too long.
pub fn to_fit(id: WarningId, operation: &Operation, targets: Vec<Target>, max_bytes: usize) -> (Vec<Target>, bool) {
    let size = |area: Option<&Area>| ngap::encode_request(id, operation, area).len();
    let (mut fitted, mut is_oversized) = (Vec::new(), false);
    for target in targets {
        let is_too_long = size(target.area.as_ref()) > max_bytes;
        let list = target.area.iter().filter(|_| is_too_long && target.node.is_none());
        let mut cells: Vec<AnyCell> = list.flat_map(Area::cells).collect();
        let frame =
            size(Area::of_cells(target.rat, &cells[..cells.len().min(1)]).as_ref()) + LENGTH_BYTES + max_bytes / 4096;
        // If the text alone is too long, pieces would only multiply it.
        if cells.is_empty() || frame > max_bytes {
            is_oversized |= is_too_long;
            fitted.push(target);
            continue;
        }
        cells.sort_unstable();
        cells.dedup();
        let most = 1 + (max_bytes - frame) / CELL_BYTES;
        let mut pieces: Vec<Vec<AnyCell>> = Vec::new();
        for node in cells.chunk_by(|a, b| shortest_node_id(*a) == shortest_node_id(*b)) {
            match pieces.last_mut() {
                Some(piece) if piece.len() + node.len() <= most => piece.extend(node),
                _ => pieces.push(node.to_vec()),
            }
        }
        for piece in pieces {
            let area = Area::of_cells(target.rat, &piece);
            is_oversized |= piece.len() > most && size(area.as_ref()) > max_bytes;
            fitted.push(Target { rat: target.rat, tais: target.tais.clone(), node: None, area });
        }
    }
    (fitted, is_oversized)
}
