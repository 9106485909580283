//! A map that knows which of its entries was put in longest ago, so that it can be bounded in age or size.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

#[derive(Debug)]
pub struct Aging<K, V> {
    entries: BTreeMap<K, (u64, V)>,
    by_age: BTreeMap<u64, K>,
    inserted: u64,
}

impl<K, V> Default for Aging<K, V> {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), by_age: BTreeMap::new(), inserted: 0 }
    }
}

impl<K: Ord + Clone, V> Aging<K, V> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
    }

    /// In the order of the keys.
    pub fn range(&self, keys: impl RangeBounds<K>) -> impl DoubleEndedIterator<Item = (&K, &V)> {
        self.entries.range(keys).map(|(key, (_, value))| (key, value))
    }

    pub fn newest_first(&self) -> impl Iterator<Item = &V> {
        self.by_age.values().rev().map(|key| &self.entries[key].1)
    }

    /// The entry becomes the newest. Gives the value that it replaces.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.inserted += 1;
        self.by_age.insert(self.inserted, key.clone());
        let (age, old) = self.entries.insert(key, (self.inserted, value))?;
        self.by_age.remove(&age);
        Some(old)
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let (age, value) = self.entries.remove(key)?;
        self.by_age.remove(&age);
        Some(value)
    }

    /// Takes out the oldest entry, if it `must_go`.
    pub fn pop_oldest_if(&mut self, must_go: impl FnOnce(&V) -> bool) -> Option<(K, V)> {
        let key = self.by_age.values().next().filter(|key| must_go(&self.entries[key].1))?.clone();
        self.remove(&key).map(|value| (key, value))
    }

    /// Takes out the oldest entries until at most `most` are left.
    pub fn truncate(&mut self, most: usize) {
        while self.len() > most {
            self.pop_oldest_if(|_| true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_that_is_put_in_again_leaves_last() {
        let mut map = Aging::default();
        for key in ["a", "b", "c", "a"] {
            map.insert(key, key.len());
        }
        map.truncate(2);
        assert_eq!(map.pop_oldest_if(|_| false), None);
        assert_eq!([(); 3].map(|()| map.pop_oldest_if(|_| true)), [Some(("c", 1)), Some(("a", 1)), None]);
    }
}
