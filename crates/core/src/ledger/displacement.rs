//! What one warning's start in a cell means for the others there. A result that may have ended a warning in a cell never
//! leaves that cell as broadcasting it.

use super::schedule::share_a_block;
use super::writes::NAMESAKES;
use super::{Air, Entry, Kind, Ledger, WarningNo};
use crate::model::AnyCell;

impl Entry {
    fn replaces(&self, kind: Kind) -> bool {
        self.messages[kind as usize].as_ref().is_some_and(|message| kind.replaces(&message.warning))
    }

    fn replaces_any(&self) -> bool {
        Kind::BOTH.into_iter().any(|kind| self.replaces(kind))
    }

    /// What becomes of `other` in a cell where this warning starts. `None` if it goes on.
    fn effect_on(&self, other: &Self) -> Option<Air> {
        let has = Kind::BOTH.map(|kind| other.message(kind).is_some());
        match (has, Kind::BOTH.map(|kind| self.replaces(kind))) {
            // A cell has one warning of an identifier and serial number.
            _ if other.id == self.id => Some(Air::Replaced),
            ([_, true], [_, false]) | ([true, false], [false, _]) => None,
            ([true, true], [false, _]) => Some(Air::Unknown),
            ([_, true], _) if !share_a_block(self.id, other.id) || self.message(Kind::Text).is_none() => {
                Some(Air::Unknown)
            }
            _ => Some(Air::Replaced),
        }
    }

    /// Those of `cells` that may broadcast it come to `air`.
    pub(super) fn end_in<'a>(&mut self, cells: impl IntoIterator<Item = &'a AnyCell>, air: Air) {
        for id in cells {
            let cell = self.cells.get_mut(id).filter(|cell| matches!(cell.air, Air::On | Air::Unknown));
            cell.into_iter().for_each(|cell| cell.air = air);
        }
    }

    /// These cells have lost its primary, and so have it no longer than its text.
    fn end_primary_in(&mut self, cells: &[AnyCell]) {
        let Some(ends) = self.message(Kind::Primary).and(self.message(Kind::Text)).map(|text| text.ends) else {
            return;
        };
        for id in cells {
            self.cells.get_mut(id).into_iter().for_each(|cell| cell.until = cell.until.min(ends));
        }
    }
}

impl Ledger {
    /// Cells have started a warning, or with `is_certain` false may have, and so ended what it replaces.
    pub(super) fn displace(&mut self, number: WarningNo, cells: &[AnyCell], is_certain: bool) {
        let Some(entry) = self.warnings.get(&number).filter(|_| !cells.is_empty()) else { return };
        // The result may be a late one of an earlier warning with this identifier and serial number.
        let may_replace_texts = self.warnings_of(entry.id).take(NAMESAKES).any(|it| it.replaces(Kind::Text));
        let others: Vec<WarningNo> = if entry.replaces_any() || may_replace_texts {
            self.in_cells.iter().copied().collect()
        } else {
            let later = self.in_cells.range(number..).copied().filter(|other| self.warnings[other].replaces_any());
            self.warnings_of(entry.id).take(NAMESAKES).map(|entry| entry.number).chain(later).collect()
        };
        for other_number in others.into_iter().filter(|&other| other != number) {
            let (entry, other) = (&self.warnings[&number], &self.warnings[&other_number]);
            // Results of different AMFs come in any order, so of a warning that was asked for later nothing is certain.
            let is_certain = is_certain && other.last_request <= entry.last_request;
            let of_other = entry.effect_on(other).map(|air| if is_certain { air } else { Air::Unknown });
            let of_other =
                of_other.or((may_replace_texts && other.message(Kind::Text).is_some()).then_some(Air::Unknown));
            let may_be_overtaken = other_number > number && other.began >= entry.last_request;
            let has_it = |id: &&AnyCell| other.cells.get(id).is_some_and(|cell| cell.air != Air::Lost);
            let doubted: Vec<AnyCell> = match other.effect_on(entry) {
                Some(_) if may_be_overtaken && other.id != entry.id => cells.iter().filter(has_it).copied().collect(),
                _ => Vec::new(),
            };
            let ends_primary = entry.replaces(Kind::Primary);
            let other = self.warnings.get_mut(&other_number).expect("it was there a moment ago");
            match of_other {
                Some(air) => other.end_in(cells, air),
                None if ends_primary => other.end_primary_in(cells),
                None => {}
            }
            self.warnings.get_mut(&number).into_iter().for_each(|entry| entry.end_in(&doubted, Air::Unknown));
        }
    }
}
