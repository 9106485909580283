//! Which AMFs have lately reported which node. It is safe to lose: a request for an unknown node goes to all.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::model::{AmfId, RanNode, Time};

const REMEMBER_FOR: Duration = Duration::from_secs(300);
/// Twice a network of 50,000 nodes with three AMFs each. It takes some 25 MiB.
const MAX_REPORTS: usize = 300_000;

#[derive(Default)]
pub struct Reporters {
    latest: BTreeMap<(RanNode, AmfId), Time>,
    /// Oldest first.
    reports: VecDeque<(RanNode, AmfId, Time)>,
}

impl Reporters {
    pub fn note(&mut self, now: Time, node: RanNode, amf: AmfId) {
        while let Some(&(old_node, old_amf, at)) = self.reports.front()
            && (at + REMEMBER_FOR <= now || self.reports.len() >= MAX_REPORTS)
        {
            self.reports.pop_front();
            if self.latest.get(&(old_node, old_amf)) == Some(&at) {
                self.latest.remove(&(old_node, old_amf));
            }
        }
        self.latest.insert((node, amf), now);
        self.reports.push_back((node, amf, now));
    }

    pub fn of(&self, now: Time, node: RanNode) -> impl Iterator<Item = AmfId> {
        let reports = self.latest.range((node, AmfId(0))..=(node, AmfId(u32::MAX)));
        reports.filter(move |(_, at)| now < **at + REMEMBER_FOR).map(|((_, amf), _)| *amf)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{GnbId, Plmn};

    #[test]
    fn reports_are_bounded_in_age_and_number() {
        let (mut reporters, at) = (Reporters::default(), |seconds| Time::START + Duration::from_secs(seconds));
        let node = |id| RanNode::Gnb(GnbId::new(Plmn([0, 0xf1, 0x10]), id, 32).unwrap());
        for (seconds, amf) in [(0, 1), (0, 2), (200, 2), (300, 3)] {
            reporters.note(at(seconds), node(0), AmfId(amf));
        }
        assert_eq!(Vec::from_iter(reporters.of(at(300), node(0))), [AmfId(2), AmfId(3)]);
        assert_eq!(Vec::from_iter(reporters.of(at(500), node(0))), [AmfId(3)]);
        (1..=MAX_REPORTS as u32).for_each(|id| reporters.note(at(300), node(id), AmfId(1)));
        assert_eq!((reporters.latest.len(), reporters.of(at(300), node(0)).count()), (MAX_REPORTS, 0));
    }
}
