//! The nodes that the inventory expects to answer.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{AnyCell, RanNode, Rat};
use crate::network::Inventory;

/// Of a gNB's id, where neither the inventory nor an answer tells.
const USUAL_BITS: u8 = 22;

fn length(node: RanNode) -> (Rat, u8) {
    match node {
        RanNode::Gnb(gnb) => (Rat::Nr, gnb.bits()),
        RanNode::NgEnb(enb) => (Rat::Eutra, enb.kind().bits()),
    }
}

pub fn has_cell(inventory: &Inventory, node: RanNode) -> bool {
    inventory.cells_of(node).iter().any(|planned| planned.is_expected)
}

/// The nodes of the expected cells that no node of `known` has.
///
/// Cells decide, so a node is found even if the inventory gives its id another length, or none.
pub fn beyond(inventory: &Inventory, known: impl Iterator<Item = RanNode>) -> BTreeSet<RanNode> {
    let mut lengths = BTreeMap::<(Rat, u8), usize>::new();
    let count = |node: &RanNode| *lengths.entry(length(*node)).or_default() += 1;
    let mut ranges: Vec<_> = known.inspect(count).map(|node| AnyCell::range_of(node).into_inner()).collect();
    ranges.sort_unstable();
    let commonest = lengths.iter().filter(|((rat, _), _)| *rat == Rat::Nr).max_by_key(|(_, count)| **count);
    let usual_bits = commonest.map_or(USUAL_BITS, |((_, bits), _)| *bits);

    let mut ranges = ranges.into_iter().peekable();
    let mut nodes = Vec::new();
    for planned in inventory.cells().iter().filter(|planned| planned.is_expected) {
        while ranges.next_if(|(_, last)| *last < planned.cell).is_some() {}
        if ranges.peek().is_none_or(|(first, _)| planned.cell < *first) {
            let node = planned.node().or_else(|| planned.node_of_length(usual_bits));
            nodes.extend(node.filter(|node| nodes.last() != Some(node)));
        }
    }
    nodes.into_iter().collect()
}
