//! Finds the requests whose order to a given one may matter, without looking at the others.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Key;
use super::conflicts::{Effect, Text};
use crate::model::RanNode;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    ConcurrentText,
    ExclusiveText,
    WarningType,
    WriteOf(u16),
    StopOf(u16),
    StopAll,
}

/// A request is filed twice in each of its classes: under `Any`, and under the node that it names or `NoNode`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Any,
    NoNode,
    Node(RanNode),
}

#[derive(Default)]
pub struct Index {
    /// None is empty, so a class with no request costs a search next to nothing.
    classes: BTreeMap<Class, BTreeMap<(Place, Key), Effect>>,
}

fn classes(effect: Effect) -> impl Iterator<Item = Class> {
    let classes = match effect {
        Effect::StopAll => [Some(Class::StopAll), None, None],
        Effect::Stop(id) => [Some(Class::StopOf(id.message)), None, None],
        Effect::Write { id, text, has_type, .. } => {
            let text = text.map(|it| if it == Text::Concurrent { Class::ConcurrentText } else { Class::ExclusiveText });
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
        Effect::Write { id, text, .. } => [
            Some(Class::StopAll),
            Some(Class::StopOf(id.message)),
            Some(Class::WarningType),
            text.map(|_| Class::ExclusiveText),
            (text == Some(Text::Exclusive)).then_some(Class::ConcurrentText),
        ],
    };
    classes.into_iter().flatten()
}

fn places(node: Option<RanNode>) -> [Place; 2] {
    [Place::Any, node.map_or(Place::NoNode, Place::Node)]
}

impl Index {
    pub fn insert(&mut self, key: Key, effect: Effect, node: Option<RanNode>) {
        for class in classes(effect) {
            self.classes.entry(class).or_default().extend(places(node).map(|place| ((place, key), effect)));
        }
    }

    pub fn remove(&mut self, key: Key, effect: Effect, node: Option<RanNode>) {
        for class in classes(effect) {
            let Some(requests) = self.classes.get_mut(&class) else { continue };
            places(node).into_iter().for_each(|place| _ = requests.remove(&(place, key)));
            if requests.is_empty() {
                self.classes.remove(&class);
            }
        }
    }

    /// Several lists, each latest first. A request may be in more than one.
    fn opposed(
        &self,
        effect: Effect,
        node: Option<RanNode>,
        within: Range<Key>,
    ) -> impl Iterator<Item = impl Iterator<Item = (Key, Effect)>> {
        let Range { start, end } = within;
        let places = node.map_or([Some(Place::Any), None], |node| [Some(Place::NoNode), Some(Place::Node(node))]);
        let classes = opposed_classes(effect).filter(move |_| start < end).filter_map(|class| self.classes.get(&class));
        classes.flat_map(move |requests| {
            let list =
                move |place| requests.range((place, start)..(place, end)).rev().map(|(it, effect)| (it.1, *effect));
            places.into_iter().flatten().map(list)
        })
    }

    /// What `pick` makes of the latest request `within` that it takes.
    pub fn latest<T>(
        &self,
        effect: Effect,
        node: Option<RanNode>,
        within: Range<Key>,
        pick: impl Fn(Key, Effect) -> Option<T>,
    ) -> Option<(Key, T)> {
        let mut latest: Option<(Key, T)> = None;
        for list in self.opposed(effect, node, within) {
            let best = latest.as_ref().map(|(key, _)| *key);
            let mut later = list.take_while(|(key, _)| Some(*key) > best);
            latest = later.find_map(|(key, other)| Some((key, pick(key, other)?))).or(latest);
        }
        latest
    }

    /// The requests `within` that are `wanted`, in order.
    pub fn all(
        &self,
        effect: Effect,
        node: Option<RanNode>,
        within: Range<Key>,
        wanted: impl Fn(Effect) -> bool,
    ) -> Vec<Key> {
        let found = self.opposed(effect, node, within).flatten().filter(|(_, other)| wanted(*other));
        let mut keys: Vec<Key> = found.map(|(key, _)| key).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }
}

#[cfg(test)]
mod tests {
    use super::super::conflicts::{is_primary_of, may_undo};
    use super::*;
    use crate::model::{Operation, Warning, WarningId};

    fn draw(rng: &mut fastrand::Rng) -> (Effect, Option<RanNode>) {
        let warning = Warning {
            content: rng.bool().then(|| vec![1].into()),
            warning_type: (rng.u8(..3) == 0).then_some([1, 0]),
            concurrent: rng.bool(),
            ..Warning::default()
        };
        let operation = [Operation::StopAll, Operation::Stop].get(rng.usize(..8)).cloned();
        let id = WarningId { message: rng.u16(..2), serial: rng.u16(..2) };
        let node = rng.bool().then(|| format!("gnb:001-01-{}/22", rng.u8(..3)).parse().unwrap());
        (Effect::of(id, &operation.unwrap_or(Operation::Write(warning))), node)
    }

    #[test]
    fn the_index_finds_every_request_that_matters_whatever_comes_and_goes() {
        for seed in 0..100 {
            let (rng, mut index, mut members) =
                (&mut fastrand::Rng::with_seed(seed), Index::default(), BTreeMap::new());
            for key in 1..80 {
                let (effect, node) = draw(rng);
                index.insert(key, effect, node);
                members.insert(key, (effect, node));
                let gone = rng.u64(..2 * key);
                members.remove(&gone).inspect(|&(effect, node)| index.remove(gone, effect, node));

                let ((asked, at), within) = (draw(rng), rng.u64(..key)..rng.u64(..key + 2));
                let matters = |other| may_undo(asked, other) || may_undo(other, asked) || is_primary_of(other, asked);
                let meets = |node: Option<RanNode>| node.is_none() || at.is_none() || node == at;
                let found = members.iter().filter(|(key, it)| within.contains(*key) && matters(it.0) && meets(it.1));
                let expected: Vec<Key> = found.map(|(key, _)| *key).collect();
                assert_eq!(index.all(asked, at, within.clone(), matters), expected, "seed {seed}");
                let even = index.latest(asked, at, within, |key, other| (key % 2 == 0 && matters(other)).then_some(()));
                assert_eq!(even.map(|it| it.0), expected.into_iter().rfind(|key| key % 2 == 0), "seed {seed}");
            }
        }
    }
}
