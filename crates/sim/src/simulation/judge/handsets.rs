//! A handset sounds a primary that the CBC sent before its secondary.

use super::{Breach, Excuse, Judge};
use crate::ran::Part;
use crate::simulation::story::Named;

impl Judge<'_> {
    /// The lower bound says which primaries must reach a cell. One that reaches it must not come after its secondary,
    /// as the handset then discards it (TS 23.041 9.1.3.5.4).
    pub(super) fn handset_sounds(&self, place: usize) -> Result<Option<Excuse>, Breach> {
        let (history, handset) = (self.history, &self.history.handsets[place]);
        let begun = |part| history.changes.iter().filter(move |it| it.place == place && it.part == part && it.is_on);
        let mut excuse = None;
        for id in begun(Part::Primary).map(|change| change.id).filter(|id| !handset.sounded.contains(id)) {
            let asking = |part| self.requests().filter(move |(_, it)| it.writes(id, part) && it.cells.has(place));
            // With a primary after the first secondary, the CBC's own order is to blame.
            let Some(((index, primary), (secondary, _))) =
                asking(Part::Primary).next_back().zip(asking(Part::Text).next())
            else {
                continue;
            };
            let Some(shown) = begun(Part::Text).find(|change| change.id == id) else { continue };
            let is_lost = history.transfers.iter().any(|it| it.writes(id, Part::Primary) && it.is_lost_before(place));
            let is_disturbed = is_lost || history.node_events.iter().any(|event| event.cells.has(place));
            let is_accepted = primary.allowed().any(|read| read.is_accepted);
            if index > secondary || !is_accepted || is_disturbed || self.may_be_duplicate_at_node(id, place) {
                continue;
            }
            excuse = match primary.read_by(history.transfers[shown.transfer].run) {
                None => Some(Excuse::Unread),
                Some(read) if !read.is_accepted => Some(Excuse::Failed),
                Some(_) => {
                    let cell = self.scenario.layout.cells()[place].id;
                    let detail =
                        format!("in {cell}, {} of #{index} comes after its secondary", Named(id, Part::Primary));
                    return Err(Breach::new("no alarm", detail).of(id, place));
                }
            };
        }
        Ok(excuse)
    }
}
