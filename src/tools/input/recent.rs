//! A table of fixed size, which makes room by forgetting what was put in longest ago.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

struct Slot<V> {
    turn: u64,
    weight: usize,
    value: V,
}

pub struct Recent<K, V> {
    slots: HashMap<K, Slot<V>>,
    by_turn: BTreeMap<u64, K>,
    next_turn: u64,
    weight: usize,
    max_weight: usize,
}

impl<K: Copy + Eq + Hash, V> Recent<K, V> {
    pub fn new(max_weight: usize) -> Self {
        Self { slots: HashMap::new(), by_turn: BTreeMap::new(), next_turn: 0, weight: 0, max_weight }
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.slots.get(key).map(|slot| &slot.value)
    }

    pub fn take(&mut self, key: &K) -> Option<V> {
        let slot = self.slots.remove(key)?;
        self.by_turn.remove(&slot.turn);
        self.weight -= slot.weight;
        Some(slot.value)
    }

    pub fn take_oldest(&mut self) -> Option<V> {
        let key = *self.by_turn.first_key_value()?.1;
        self.take(&key)
    }

    /// Gives back the values that had to go, the one that this key had among them.
    pub fn put(&mut self, key: K, value: V, weight: usize) -> Vec<V> {
        let mut forgotten = Vec::from_iter(self.take(&key));
        self.slots.insert(key, Slot { turn: self.next_turn, weight, value });
        self.by_turn.insert(self.next_turn, key);
        self.next_turn += 1;
        self.weight += weight;
        while self.weight > self.max_weight {
            forgotten.extend(self.take_oldest());
        }
        forgotten
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_make_room() {
        let mut table = Recent::new(10);
        assert!(table.put(1, 'a', 4).is_empty() && table.put(2, 'b', 4).is_empty());
        assert_eq!(table.put(1, 'c', 4), ['a']);
        assert_eq!(table.put(3, 'd', 4), ['b']);
        assert_eq!(table.put(4, 'e', 11), ['c', 'd', 'e']);
    }
}
