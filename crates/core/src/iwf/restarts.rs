//! The restarts of the last few minutes, which a Write may answer. It is safe to lose: a reload then goes where it says.

use std::collections::{BTreeMap, BTreeSet};

use crate::aging::Aging;
use crate::interwork::recall::Restart;
use crate::model::{CellEvent, Cells, EnbId, RanNode, Tai, Time};
use crate::timers::RELOAD_WITHIN;

/// Twice a national restart. Beyond it the oldest are forgotten.
const MAX_BYTES: usize = 48 << 20;

struct Remembered {
    restart: Restart,
    /// When it came, or a CBC was last told of it or failed to reload it.
    told: Time,
    /// The eNBs that it was told as.
    enbs: Vec<EnbId>,
}

impl Remembered {
    fn size(&self) -> usize {
        let event = &self.restart.event;
        320 + 8 * (event.cells.len() + event.eais.len()) + 48 * (event.tais.len() + self.enbs.len())
    }
}

#[derive(Default)]
pub struct Restarts {
    /// Several restarts of one node count as one, of all their cells.
    nodes: Aging<RanNode, Remembered>,
    by_tai: BTreeMap<(Tai, u64), RanNode>,
    by_enb: BTreeSet<(EnbId, Option<RanNode>)>,
    numbered: u64,
    bytes: usize,
}

fn join(one: &mut CellEvent, other: CellEvent) {
    match (&mut one.cells, other.cells) {
        (Cells::Nr(cells), Cells::Nr(more)) => cells.extend(more),
        (Cells::Eutra(cells), Cells::Eutra(more)) => cells.extend(more),
        _ => {}
    }
    one.tais.extend(other.tais);
    one.eais.extend(other.eais);
}

impl Restarts {
    pub fn add(&mut self, now: Time, mut event: CellEvent) {
        self.forget_old(now);
        let (mut enbs, mut first_at) = (Vec::new(), now);
        if let Some(Remembered { restart: earlier, enbs: told_as, .. }) = self.remove(event.node) {
            join(&mut event, earlier.event.clone());
            event = event.sorted();
            first_at = if event == earlier.event { earlier.first_at } else { now };
            enbs = told_as;
        }
        self.numbered += 1;
        self.insert(Remembered {
            restart: Restart { number: self.numbered, at: now, first_at, event: event.sorted() },
            told: now,
            enbs,
        });
    }

    /// A CBC is told of a restart, in 4G terms as these eNBs'. A held one may be told long after it came.
    pub fn told(&mut self, now: Time, event: &CellEvent, enbs: &[EnbId]) {
        if self.of(now, event.node).is_none() {
            self.add(now, event.clone());
        }
        let Some(mut known) = self.remove(event.node) else { return };
        known.enbs.extend(enbs);
        known.enbs.sort_unstable();
        known.enbs.dedup();
        self.insert(Remembered { told: now, ..known });
    }

    /// A reload for the node has failed, so its restart counts as unanswered again.
    pub fn renew(&mut self, now: Time, node: RanNode) {
        if let Some(mut known) = self.remove(node) {
            self.numbered += 1;
            known.restart.number = self.numbered;
            self.insert(Remembered { told: now, ..known });
        }
    }

    fn insert(&mut self, known: Remembered) {
        let Restart { number, ref event, .. } = known.restart;
        self.by_tai.extend(event.tais.iter().map(|&tai| ((tai, number), event.node)));
        self.by_enb.extend(known.enbs.iter().map(|&enb| (enb, Some(event.node))));
        self.bytes += known.size();
        self.nodes.insert(event.node, known);
    }

    fn remove(&mut self, node: RanNode) -> Option<Remembered> {
        self.nodes.remove(&node).inspect(|known| self.unfile(known))
    }

    fn unfile(&mut self, known: &Remembered) {
        let Restart { number, ref event, .. } = known.restart;
        event.tais.iter().for_each(|&tai| _ = self.by_tai.remove(&(tai, number)));
        known.enbs.iter().for_each(|&enb| _ = self.by_enb.remove(&(enb, Some(event.node))));
        self.bytes -= known.size();
    }

    /// A few at a time, so that the end of a storm holds up nothing.
    fn forget_old(&mut self, now: Time) {
        for _ in 0..64 {
            let must_go = |known: &Remembered| self.bytes > MAX_BYTES || known.told + RELOAD_WITHIN <= now;
            let Some((_, old)) = self.nodes.pop_oldest_if(must_go) else { return };
            self.unfile(&old);
        }
    }

    pub fn of(&self, now: Time, node: RanNode) -> Option<&Restart> {
        self.nodes.get(&node).filter(|known| now < known.told + RELOAD_WITHIN).map(|known| &known.restart)
    }

    /// Those that came after `time`.
    pub fn after(&self, time: Time) -> impl Iterator<Item = &Restart> {
        let lately_touched = self.nodes.newest_first().take_while(move |known| known.told > time);
        lately_touched.map(|known| &known.restart).filter(move |restart| restart.at > time)
    }

    pub fn told_as(&self, now: Time, enb: EnbId) -> impl Iterator<Item = &Restart> {
        let nodes = self.by_enb.range((enb, None)..).take_while(move |(other, _)| *other == enb);
        nodes.filter_map(move |(_, node)| self.of(now, (*node)?))
    }

    /// Those with a number after `number`, latest first.
    pub fn in_tai(&self, now: Time, tai: Tai, number: u64) -> impl Iterator<Item = &Restart> {
        let nodes = self.by_tai.range((tai, number + 1)..=(tai, u64::MAX)).rev();
        nodes.filter_map(move |(_, node)| self.of(now, *node))
    }
}
