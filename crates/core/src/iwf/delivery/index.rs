//! Finds the requests that one depends on, without looking at those that it cannot meet.
//!
//! A request lies on a few shelves: one for each class that it belongs to, at each place where it may be met. A search
//! takes the shelves of the classes that can matter to it, at the places that it can reach. The shelves of one class and
//! RAT make a rack, so a class with no request costs a search next to nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use super::conflicts::{Effect, Footprint, Reach, Text, may_meet, order_matters};
use crate::iwf::request::Seq;
use crate::model::{RanNode, Rat};

/// A list of more cells is not shelved cell by cell, but compared whole. Few of those fit in memory.
const MAX_SHELVED_CELLS: usize = 256;
/// Roughly the memory of one entry.
const ENTRY_BYTES: usize = 96;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    ConcurrentText,
    ExclusiveText,
    WarningType,
    WriteOf(u16),
    StopOf(u16),
    StopAll,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    /// Neither a node nor cells are named.
    Wide,
    /// Some node is named, and no cells.
    WholeNode,
    ShortList {
        names_node: bool,
    },
    LongList {
        names_node: bool,
    },
    Node(RanNode),
    Cell(u64),
}

struct Entry {
    footprint: Rc<Footprint>,
    /// All on this shelf from that request to this one are copies of each other, and are passed over together.
    first_copy: Seq,
}

type Rack = BTreeMap<(Place, Seq), Entry>;

#[derive(Clone, Copy)]
struct Shelf<'a>(&'a Rack, Place);

#[derive(Default)]
pub struct Index {
    /// None is empty.
    racks: BTreeMap<(Class, Rat), Rack>,
}

fn classes(effect: Effect) -> impl Iterator<Item = Class> {
    let classes = match effect {
        Effect::StopAll => [Some(Class::StopAll), None, None],
        Effect::Stop(id) => [Some(Class::StopOf(id.message)), None, None],
        Effect::Write { id, text, has_type, .. } => {
            let text =
                text.map(|text| if text == Text::Concurrent { Class::ConcurrentText } else { Class::ExclusiveText });
            [Some(Class::WriteOf(id.message)), text, has_type.then_some(Class::WarningType)]
        }
    };
    classes.into_iter().flatten()
}

/// Every request whose order to this effect matters is in one of these.
fn opposed_classes(effect: Effect) -> impl Iterator<Item = Class> {
    let classes = match effect {
        Effect::StopAll => {
            [Some(Class::ConcurrentText), Some(Class::ExclusiveText), Some(Class::WarningType), None, None]
        }
        Effect::Stop(id) => [Some(Class::WriteOf(id.message)), None, None, None, None],
        Effect::Write { id, text, has_type, .. } => [
            Some(Class::StopAll),
            Some(Class::StopOf(id.message)),
            Some(Class::WarningType),
            Some(if text.is_some() { Class::ExclusiveText } else { Class::WriteOf(id.message) }),
            match text {
                Some(Text::Exclusive) => Some(Class::ConcurrentText),
                Some(Text::Concurrent) if has_type => Some(Class::WriteOf(id.message)),
                _ => None,
            },
        ],
    };
    classes.into_iter().flatten()
}

fn places(reach: &Reach) -> impl Iterator<Item = Place> {
    let names_node = reach.node.is_some();
    let (shape, cells) = match reach.cells.as_deref() {
        None if names_node => (Place::WholeNode, &[][..]),
        None => (Place::Wide, &[][..]),
        Some(cells) if cells.len() <= MAX_SHELVED_CELLS => (Place::ShortList { names_node }, cells),
        Some(_) => (Place::LongList { names_node }, &[][..]),
    };
    [shape].into_iter().chain(reach.node.map(Place::Node)).chain(cells.iter().copied().map(Place::Cell))
}

/// The racks that a request lies in, each with what it reaches there.
fn racks(footprint: &Footprint) -> impl Iterator<Item = ((Class, Rat), &Reach)> {
    classes(footprint.effect).flat_map(|class| footprint.reaches.iter().map(move |reach| ((class, reach.rat), reach)))
}

impl<'a> Shelf<'a> {
    fn entries(self, within: Range<Seq>) -> impl DoubleEndedIterator<Item = (Seq, &'a Entry)> {
        let Self(rack, place) = self;
        let entries = rack.range((place, within.start)..(place, within.end.max(within.start)));
        entries.map(|(key, entry)| (key.1, entry))
    }
}

impl Index {
    /// Roughly the memory that a request takes here.
    pub fn size_of(footprint: &Footprint) -> usize {
        let cells: usize = footprint.reaches.iter().flat_map(|reach| &reach.cells).map(|cells| cells.len()).sum();
        8 * cells + ENTRY_BYTES * racks(footprint).flat_map(|(_, reach)| places(reach)).count()
    }

    /// Requests are inserted in the order of their numbers.
    pub fn insert(&mut self, seq: Seq, footprint: &Rc<Footprint>) {
        let effect = footprint.effect;
        let may_face_its_copies = effect.has_type() || effect.text() == Some(Text::Exclusive);
        for (key, reach) in racks(footprint) {
            let rack = self.racks.entry(key).or_default();
            for place in places(reach) {
                let previous = may_face_its_copies.then(|| Shelf(rack, place).entries(0..seq).next_back()).flatten();
                let copy = previous.filter(|(_, entry)| entry.footprint.effect == effect);
                let first_copy = copy.map_or(seq, |(_, entry)| entry.first_copy);
                rack.insert((place, seq), Entry { footprint: footprint.clone(), first_copy });
            }
        }
    }

    pub fn remove(&mut self, seq: Seq, footprint: &Footprint) {
        for (key, reach) in racks(footprint) {
            let Some(rack) = self.racks.get_mut(&key) else { continue };
            for place in places(reach) {
                rack.remove(&(place, seq));
            }
            if rack.is_empty() {
                self.racks.remove(&key);
            }
        }
    }

    /// The latest request `within` that is `wanted`, among those that depend on `footprint` in one RAT.
    pub fn latest(
        &self,
        footprint: &Footprint,
        rat: Rat,
        mut within: Range<Seq>,
        wanted: impl Fn(Seq) -> bool,
    ) -> Option<Seq> {
        let reach = footprint.reach(rat)?;
        let mut latest = None;
        for shelf in self.shelves_to_search(footprint.effect, reach, &within) {
            if let Some(seq) = self.dependent(shelf, footprint.effect, reach, within.clone()).find(|&seq| wanted(seq)) {
                latest = Some(seq);
                within.start = seq + 1;
            }
        }
        latest
    }

    /// Every request `within` that depends on `footprint` in one RAT.
    pub fn all(&self, footprint: &Footprint, rat: Rat, within: Range<Seq>) -> BTreeSet<Seq> {
        let Some(reach) = footprint.reach(rat) else { return BTreeSet::new() };
        let shelves = self.shelves_to_search(footprint.effect, reach, &within).into_iter();
        shelves.flat_map(|shelf| self.dependent(shelf, footprint.effect, reach, within.clone())).collect()
    }

    fn shelves_to_search(&self, effect: Effect, reach: &Reach, within: &Range<Seq>) -> Vec<Shelf<'_>> {
        let mut shelves = Vec::new();
        if within.is_empty() {
            return shelves;
        }
        let node = reach.node;
        let cells = reach.cells.as_deref();
        // Lists that name a node are found at that node, if this request names one too.
        let lists: &[bool] = if node.is_some() { &[false] } else { &[false, true] };
        for rack in opposed_classes(effect).filter_map(|class| self.racks.get(&(class, reach.rat))) {
            let shelf = |place| Shelf(rack, place);
            shelves.extend([shelf(Place::Wide), shelf(node.map_or(Place::WholeNode, Place::Node))]);
            shelves.extend(lists.iter().map(|&names_node| shelf(Place::LongList { names_node })));
            let short_lists = lists.iter().map(|&names_node| shelf(Place::ShortList { names_node }));
            let are_more_than =
                |count| short_lists.clone().flat_map(|it| it.entries(within.clone())).nth(count).is_some();
            match cells {
                Some(cells) if are_more_than(cells.len()) => {
                    shelves.extend(cells.iter().map(|&it| shelf(Place::Cell(it))))
                }
                _ => shelves.extend(short_lists),
            }
        }
        shelves
    }

    /// Latest first.
    fn dependent(
        &self,
        shelf: Shelf<'_>,
        effect: Effect,
        reach: &Reach,
        within: Range<Seq>,
    ) -> impl Iterator<Item = Seq> {
        let mut entries = shelf.entries(within.clone());
        std::iter::from_fn(move || {
            loop {
                let (seq, entry) = entries.next_back()?;
                let meets = || entry.footprint.reach(reach.rat).is_some_and(|other| may_meet(reach, other));
                if order_matters(effect, entry.footprint.effect).is_some() {
                    if meets() {
                        return Some(seq);
                    }
                } else if entry.first_copy < seq {
                    entries = shelf.entries(within.start..entry.first_copy);
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Operation, Warning, WarningId};

    fn draw(rng: &mut fastrand::Rng) -> Rc<Footprint> {
        let warning = Warning {
            content: rng.bool().then(|| vec![1].into()),
            warning_type: (rng.u8(..3) == 0).then_some([1, 0]),
            concurrent: rng.bool(),
            ..Warning::default()
        };
        let operation = [Operation::StopAll, Operation::Stop].get(rng.usize(..8)).cloned();
        let id = WarningId { message: rng.u16(..2), serial: rng.u16(..2) };
        let (first, length) = (rng.u64(..6), [1, 2, 300][rng.usize(..3)]);
        let reach = Reach {
            rat: if rng.u8(..8) == 0 { Rat::Eutra } else { Rat::Nr },
            node: rng.bool().then(|| format!("gnb:001-01-{}/22", rng.u8(..3)).parse().unwrap()),
            cells: (rng.u8(..4) > 0).then(|| (first..first + length).collect()),
        };
        Rc::new(Footprint {
            effect: Effect::of(id, &operation.unwrap_or(Operation::Write(warning))),
            reaches: vec![reach],
        })
    }

    #[test]
    fn the_index_agrees_with_the_rules_whatever_comes_and_goes() {
        for seed in 0..100 {
            let (rng, mut index) = (&mut fastrand::Rng::with_seed(seed), Index::default());
            let mut members = BTreeMap::<Seq, Rc<Footprint>>::new();
            for seq in 1..80 {
                let new = members.values().last().filter(|_| rng.bool()).cloned().unwrap_or_else(|| draw(rng));
                index.insert(seq, &new);
                members.insert(seq, new);
                let gone = rng.u64(..2 * seq);
                members.remove(&gone).inspect(|footprint| index.remove(gone, footprint));

                let (asked, within) = (draw(rng), rng.u64(..seq)..rng.u64(..seq + 2));
                let depends = |other: &Footprint| {
                    order_matters(asked.effect, other.effect).is_some()
                        && may_meet(&asked.reaches[0], &other.reaches[0])
                };
                let expected: BTreeSet<_> =
                    members.iter().filter(|(seq, it)| within.contains(seq) && depends(it)).map(|it| *it.0).collect();
                let rat = asked.reaches[0].rat;
                assert_eq!(index.all(&asked, rat, within.clone()), expected, "seed {seed}");
                let even = expected.into_iter().rfind(|seq| seq % 2 == 0);
                assert_eq!(index.latest(&asked, rat, within, |seq| seq % 2 == 0), even, "seed {seed}");
            }
        }
    }
}
