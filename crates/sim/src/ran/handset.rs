//! What a handset in a cell shows and sounds (TS 23.041 8.2, 9.1.3.5.4).

use std::collections::BTreeSet;

use super::Part;
use crate::model::WarningId;

/// It hears each broadcast as it begins, however short. Primaries and texts have a duplicate detection each.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Handset {
    /// The primary notifications that have sounded an alarm.
    pub sounded: BTreeSet<WarningId>,
    pub shown: BTreeSet<WarningId>,
}

impl Handset {
    pub fn hear(&mut self, id: WarningId, part: Part) {
        match part {
            // A primary that comes after its secondary is discarded.
            Part::Primary if self.shown.contains(&id) => {}
            Part::Primary => _ = self.sounded.insert(id),
            Part::Text => _ = self.shown.insert(id),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_primary_sounds_unless_its_secondary_came_first() {
        let (first, second) = (WarningId { message: 4352, serial: 1 }, WarningId { message: 4352, serial: 2 });
        let mut handset = Handset::default();
        for (id, part) in [(first, Part::Primary), (first, Part::Text), (second, Part::Text), (second, Part::Primary)] {
            handset.hear(id, part);
        }
        assert_eq!(handset, Handset { sounded: [first].into(), shown: [first, second].into() });
    }
}
