//! Which requests depend on each other, kept so that every question takes logarithmic time.
//!
//! A request claims up to three resources, each in a mode. Two requests depend on each other if they claim one
//! resource in modes that clash.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Included};

use super::Seq;
use crate::model::{Operation, WarningId};

/// A Message Identifier, or one of the two below.
type Resource = u32;
/// Stop-All clashes with everything here.
const EVERYTHING: Resource = 1 << 16;
/// A Write with content that lacks the Concurrent indicator replaces every other text.
const TEXT: Resource = EVERYTHING + 1;

/// Equal modes go together, but for the one below.
type Mode = u64;
const ALONE: Mode = Mode::MAX;

fn clash(a: Mode, b: Mode) -> bool {
    a != b || a == ALONE
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Claims([Option<(Resource, Mode)>; 3]);

impl Claims {
    pub fn new(id: WarningId, operation: &Operation) -> Self {
        let (everything, message) = (Some((EVERYTHING, 0)), Resource::from(id.message));
        Self(match operation {
            Operation::StopAll => [Some((EVERYTHING, ALONE)), None, None],
            Operation::Stop => [everything, Some((message, ALONE)), None],
            Operation::Write(warning) => {
                // Reloads of one warning leave the same state in any order, so they go side by side.
                let text =
                    if warning.concurrent { 0 } else { 1 << 32 | Mode::from(id.message) << 16 | Mode::from(id.serial) };
                [everything, Some((message, id.serial.into())), warning.content.as_ref().map(|_| (TEXT, text))]
            }
        })
    }

    fn iter(&self) -> impl Iterator<Item = (Resource, Mode)> {
        self.0.iter().flatten().copied()
    }
}

/// A set of requests.
#[derive(Default)]
pub struct Order {
    members: BTreeMap<(Resource, Seq), Mode>,
    /// The members that clash with the one before them. Those ahead of a resource's first break are clear there.
    breaks: BTreeSet<(Resource, Seq)>,
    newest: Seq,
}

impl Order {
    fn before(&self, resource: Resource, seq: Seq) -> Option<Mode> {
        self.members.range(..(resource, seq)).next_back().filter(|(key, _)| key.0 == resource).map(|(_, &mode)| mode)
    }

    fn after(&self, resource: Resource, seq: Seq) -> impl Iterator<Item = (Seq, Mode)> {
        self.members
            .range((resource, seq + 1)..)
            .map_while(move |(key, &mode)| (key.0 == resource).then_some((key.1, mode)))
    }

    fn break_after(&self, resource: Resource, seq: Seq) -> Option<Seq> {
        self.breaks.first()?;
        self.breaks.range((Excluded((resource, seq)), Included((resource, Seq::MAX)))).next().map(|key| key.1)
    }

    fn mark(&mut self, key: (Resource, Seq), mode: Mode, before: Option<Mode>) {
        if before.is_some_and(|before| clash(before, mode)) {
            self.breaks.insert(key);
        } else {
            self.breaks.remove(&key);
        }
    }

    pub fn insert(&mut self, seq: Seq, claims: &Claims) {
        for (resource, mode) in claims.iter() {
            if self.before(resource, seq).is_some_and(|before| clash(before, mode)) {
                self.breaks.insert((resource, seq));
            }
            // Only a repair puts a request in front of others.
            let next = if seq < self.newest { self.after(resource, seq).next() } else { None };
            if let Some((next, next_mode)) = next {
                self.mark((resource, next), next_mode, Some(mode));
            }
            self.members.insert((resource, seq), mode);
        }
        self.newest = self.newest.max(seq);
    }

    /// Adds to `freed` the requests that may have become clear.
    pub fn remove(&mut self, seq: Seq, claims: &Claims, freed: &mut impl Extend<Seq>) {
        for (resource, _) in claims.iter() {
            self.members.remove(&(resource, seq));
            let Some(first_break) = self.break_after(resource, 0) else { continue };
            self.breaks.remove(&(resource, seq));
            let next = self.after(resource, seq).next();
            if let Some((next, next_mode)) = next {
                self.mark((resource, next), next_mode, self.before(resource, seq));
            }
            let new_break = self.break_after(resource, 0).unwrap_or(Seq::MAX);
            freed.extend(self.after(resource, first_break - 1).map(|member| member.0).take_while(|&it| it < new_break));
        }
    }

    /// Whether a member depends on no earlier one.
    pub fn is_clear(&self, seq: Seq, claims: &Claims) -> bool {
        self.breaks.is_empty()
            || claims.iter().all(|(resource, _)| self.break_after(resource, 0).is_none_or(|first| seq < first))
    }

    /// The later members, up to `latest`, that depend on a member.
    pub fn dependants(&self, seq: Seq, claims: &Claims, latest: Seq) -> BTreeSet<Seq> {
        let mut dependants = BTreeSet::new();
        for (resource, mode) in claims.iter() {
            let Some(first) = self.break_after(resource, seq) else { continue };
            let later = self.after(resource, first - 1).take_while(|member| member.0 <= latest);
            dependants.extend(later.filter(|member| clash(mode, member.1)).map(|member| member.0));
        }
        dependants
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Warning;

    /// The rule as the manual words it.
    fn depend((a_id, a): &(WarningId, Operation), (b_id, b): &(WarningId, Operation)) -> bool {
        match (a, b) {
            (Operation::StopAll, _) | (_, Operation::StopAll) => true,
            (Operation::Write(a), Operation::Write(b)) => {
                let texts = a.content.is_some() && b.content.is_some();
                let reloads = a_id == b_id && a.concurrent == b.concurrent;
                a_id.message == b_id.message && a_id != b_id || texts && !(a.concurrent && b.concurrent) && !reloads
            }
            _ => a_id.message == b_id.message,
        }
    }

    #[test]
    fn the_index_agrees_with_the_rule_whatever_comes_and_goes() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut draw = |_| {
                let content = rng.bool().then(|| vec![1].into());
                let write = Operation::Write(Warning { content, concurrent: rng.bool(), ..Warning::default() });
                let operation = [Operation::StopAll, Operation::Stop, Operation::Stop].get(rng.usize(..12)).cloned();
                (WarningId { message: rng.u16(..3), serial: rng.u16(..2) }, operation.unwrap_or(write))
            };
            let requests: Vec<_> = (0..12).map(&mut draw).collect();
            let claims = |seq: Seq| Claims::new(requests[seq as usize].0, &requests[seq as usize].1);
            let depends = |a: Seq, b: Seq| depend(&requests[a as usize], &requests[b as usize]);
            let (mut order, mut members) = (Order::default(), BTreeSet::new());
            for _ in 0..60 {
                let (seq, mut freed) = (rng.u64(1..12), Vec::new());
                let waiting: Vec<_> = members.iter().copied().filter(|&it| !order.is_clear(it, &claims(it))).collect();
                if members.insert(seq) {
                    order.insert(seq, &claims(seq));
                } else {
                    members.remove(&seq);
                    order.remove(seq, &claims(seq), &mut freed);
                }
                for &member in &members {
                    let is_clear = !members.range(..member).any(|&earlier| depends(earlier, member));
                    assert_eq!(order.is_clear(member, &claims(member)), is_clear, "seed {seed}");
                    assert!(!(is_clear && waiting.contains(&member)) || freed.contains(&member), "seed {seed}");
                    let later: BTreeSet<_> =
                        members.range(member + 1..).copied().filter(|&it| depends(member, it)).collect();
                    assert_eq!(order.dependants(member, &claims(member), Seq::MAX), later, "seed {seed}");
                }
            }
        }
    }
}
