//! What the RAN has shown of itself: the nodes that answer the roll call, and the cells that restarted or failed.

use std::time::Duration;

use crate::aging::Aging;
use crate::model::{AnyCell, CellEvent, RanNode, Tai, Time};

/// Nodes, cells and TAIs together. The nodes that were heard of longest ago make way. It takes up to some 40 MiB.
const MAX_ENTRIES: usize = 500_000;

#[derive(Debug)]
pub struct Node {
    pub id: RanNode,
    pub since: Time,
    last_heard: Time,
    pub answers_roll_call: bool,
    /// Sorted.
    tais: Vec<Tai>,
    /// Sorted. A cell's TAI is known if its restart listed only one.
    pub cells: Vec<(AnyCell, Option<Tai>)>,
    /// Sorted. The cells that have failed and not restarted since, and when the last one did.
    failed: (Vec<AnyCell>, Time),
}

impl Node {
    fn entries(&self) -> usize {
        1 + self.tais.len() + self.cells.len() + self.failed.0.len()
    }
}

#[derive(Debug)]
pub struct Seen {
    /// By the first cell that each could have.
    nodes: Aging<AnyCell, Node>,
    entries: usize,
    /// A node that has not been heard of for this long is taken to be dismantled.
    forget_after: Duration,
}

impl Seen {
    pub fn new(forget_after: Duration) -> Self {
        Self { nodes: Aging::default(), entries: 0, forget_after }
    }

    fn hear(&mut self, now: Time, id: RanNode, change: impl FnOnce(&mut Node)) {
        let key = *AnyCell::range_of(id).start();
        let known = self.nodes.remove(&key).inspect(|node| self.entries -= node.entries());
        let new = || Node {
            id,
            since: now,
            last_heard: now,
            answers_roll_call: false,
            tais: Vec::new(),
            cells: Vec::new(),
            failed: (Vec::new(), now),
        };
        let mut node = known.filter(|node| node.id == id).unwrap_or_else(new);
        node.last_heard = now;
        change(&mut node);
        self.entries += node.entries();
        self.nodes.insert(key, node);
        self.forget_old(now);
    }

    pub fn forget_old(&mut self, now: Time) {
        while let Some((_, old)) =
            self.nodes.pop_oldest_if(|node| self.entries > MAX_ENTRIES || now - node.last_heard > self.forget_after)
        {
            self.entries -= old.entries();
        }
    }

    pub fn answered_roll_call(&mut self, now: Time, id: RanNode) {
        self.hear(now, id, |node| node.answers_roll_call = true);
    }

    pub fn restarted_or_failed(&mut self, now: Time, event: &CellEvent) {
        let tai = if let [only] = event.tais[..] { Some(only) } else { None };
        self.hear(now, event.node, |node| {
            let mut listed = AnyCell::list(&event.cells);
            listed.sort_unstable();
            node.failed.0.retain(|cell| listed.binary_search(cell).is_err());
            // Only a restart lists TAIs.
            if event.tais.is_empty() {
                node.failed.0.extend(&listed);
                node.failed.0.sort_unstable();
                node.failed.1 = now;
            }
            // The newest word on a cell's TAI comes first, and is kept.
            let mut cells: Vec<_> = listed.into_iter().map(|cell| (cell, tai)).collect();
            cells.append(&mut node.cells);
            cells.sort_by_key(|(cell, tai)| (*cell, tai.is_none()));
            cells.dedup_by_key(|(cell, _)| *cell);
            cells.shrink_to_fit();
            node.cells = cells;
            node.tais = [&event.tais[..], &node.tais].concat();
            node.tais.sort_unstable();
            node.tais.dedup();
        });
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.range(..).map(|(_, node)| node)
    }

    pub fn node_of(&self, cell: AnyCell) -> Option<&Node> {
        let (_, node) = self.nodes.range(..=cell).next_back()?;
        AnyCell::range_of(node.id).contains(&cell).then_some(node)
    }

    /// Sorted. Empty if none is known.
    pub fn tais_of(&self, node: Option<RanNode>) -> &[Tai] {
        node.and_then(|node| self.nodes.get(AnyCell::range_of(node).start())).map_or(&[], |node| &node.tais)
    }

    pub fn has(&self, cell: AnyCell) -> bool {
        self.find(cell).is_some()
    }

    /// Whether a cell's last word is a failure, which may have come after `since`.
    pub fn has_failed(&self, cell: AnyCell, since: Time) -> bool {
        self.node_of(cell).is_some_and(|node| node.failed.1 >= since && node.failed.0.binary_search(&cell).is_ok())
    }

    pub fn tai_of(&self, cell: AnyCell) -> Option<Tai> {
        self.find(cell).flatten()
    }

    fn find(&self, cell: AnyCell) -> Option<Option<Tai>> {
        let cells = &self.node_of(cell)?.cells;
        cells.binary_search_by_key(&cell, |(cell, _)| *cell).ok().map(|place| cells[place].1)
    }
}
