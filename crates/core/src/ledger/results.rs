//! What the RAN says of its cells. A result counts for the request that it answers, and a cell's last word holds.

use std::rc::Rc;

use super::area::Progress;
use super::seen::Seen;
use super::writes::NAMESAKES;
use super::{Air, AreaId, Cell, Entry, Kind, Ledger, Note, RanAnswer, Stop, StopNo, Subject, WarningNo};
use crate::model::{AnyCell, CellEvent, Holds, Procedure, RanNode, Time, WarningId, Whereabouts};

const MAX_REPORTING_AMFS: usize = 4096;

/// What became of a result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Counting {
    /// False if only the gateway asked for it.
    pub is_for_cbcs: bool,
    /// It is the first of its request that there was no room for.
    pub overflows: bool,
}

/// The request went through another replica, or an earlier run, and its CBC may be waiting.
const FOREIGN: Counting = Counting { is_for_cbcs: true, overflows: false };

fn whereabouts(cell: AnyCell, area: Option<AreaId>, seen: &Seen) -> Whereabouts {
    match area {
        Some(AreaId::Tai(tai)) => Whereabouts { cell, tai: Some(tai), eai: None },
        Some(AreaId::Eai(eai)) => Whereabouts { cell, tai: seen.tai_of(cell), eai: Some(eai) },
        None => Whereabouts { cell, tai: seen.tai_of(cell), eai: None },
    }
}

impl Cell {
    /// As far as the RAN has told.
    pub(super) fn whereabouts(&self, id: AnyCell, seen: &Seen) -> Whereabouts {
        whereabouts(id, self.area, seen)
    }
}

impl Ledger {
    /// The cost grows with the result's lists.
    pub fn on_result(
        &mut self,
        now: Time,
        amf: &Rc<str>,
        procedure: Procedure,
        id: WarningId,
        answer: &RanAnswer,
    ) -> Counting {
        if self.reporting_amfs.len() < MAX_REPORTING_AMFS && !self.reporting_amfs.contains(amf) {
            self.reporting_amfs.insert(amf.clone());
        }
        match procedure {
            Procedure::WriteReplace => self.on_write_result(now, id, answer),
            Procedure::Stop => self.on_stop_result(now, id, answer),
        }
    }

    /// Whether results have been asked for a Stop with this identifier and serial number.
    pub fn expects_stop_results(&self, id: WarningId) -> bool {
        self.stops_of(id).next().is_some_and(|stop| stop.tally.is_asked)
    }

    /// Counts a result, and finds room for it.
    fn count(&mut self, now: Time, subject: Subject, answer: &RanAnswer, entry_bytes: usize) -> (bool, Counting) {
        let fits = self.make_room(now, subject, entry_bytes * answer.entries());
        self.restart_wait(now, subject);
        let Some(tally) = self.tally(subject) else { return (false, FOREIGN) };
        tally.results += 1;
        tally.first_result.get_or_insert(now);
        tally.empty_nodes.extend(answer.empty_nodes.iter().filter(|_| fits));
        let overflows = !fits && !std::mem::replace(&mut tally.is_incomplete, true);
        (fits, Counting { is_for_cbcs: tally.is_for_cbcs, overflows })
    }

    fn on_write_result(&mut self, now: Time, id: WarningId, answer: &RanAnswer) -> Counting {
        // A Write that no AMF is known to have taken answers for a result only if no other can.
        let namesakes = self.warnings_of(id).take(NAMESAKES);
        let sent = namesakes.clone().filter(|entry| entry.is_taken() || entry.unanswered > 0);
        let mut candidates: Vec<WarningNo> = sent.map(|entry| entry.number).collect();
        candidates.extend(namesakes.take(usize::from(candidates.is_empty())).map(|entry| entry.number));
        let Some(&newest) = candidates.first() else { return FOREIGN };
        let (fits, counting) = self.count(now, Subject::Warning(newest), answer, Entry::CELL_BYTES);
        candidates.retain(|number| self.warnings.contains_key(number));
        let mut shares = vec![Vec::new(); candidates.len()];
        for (cell, area) in answer.placed_cells().filter(|_| fits) {
            shares[self.owner_of(now, &candidates, cell, area)].push((cell, area));
        }
        for (&number, cells) in candidates.iter().zip(&shares).filter(|(it, cells)| **it == newest || !cells.is_empty())
        {
            if number != newest {
                self.count(now, Subject::Warning(number), &RanAnswer::default(), 0);
            }
            self.confirm(now, number, cells);
        }
        counting
    }

    /// As far as the RAN or the inventory tells.
    pub(super) fn place_of(&self, cell: AnyCell, area: Option<AreaId>) -> Whereabouts {
        let place = whereabouts(cell, area, &self.seen);
        Whereabouts { tai: place.tai.or_else(|| self.inventory.as_ref()?.cell(cell)?.tai), ..place }
    }

    /// The place among `candidates`, newest first, of the warning that a cell has confirmed.
    fn owner_of(&self, now: Time, candidates: &[WarningNo], cell: AnyCell, area: Option<AreaId>) -> usize {
        if candidates.len() == 1 {
            return 0;
        }
        let place = self.place_of(cell, area);
        let entries = || candidates.iter().map(|number| &self.warnings[number]).enumerate();
        let Some((newest, entry)) = entries().find(|(_, entry)| entry.area.names(place) > Holds::No) else { return 0 };
        let has_first_text = |other: &Entry| {
            let is_there = other.stands(Kind::Text, now) || other.unanswered > 0;
            // If its area may have had the cell, results have told by now.
            let had_answered = other.tally.first_result.is_some_and(|first| first <= entry.began);
            let has_cell = match (other.cells.get(&cell), other.area.wants(place)) {
                (_, Holds::No) => false,
                (Some(known), _) => known.may_broadcast(now),
                (None, Holds::Maybe) => other.tally.is_asked && !had_answered,
                (None, Holds::Yes) => true,
            };
            !other.is_second_text && is_there && has_cell
        };
        let first_text = entries().skip(newest + 1).find(|(_, other)| entry.is_second_text && has_first_text(other));
        first_text.map_or(newest, |(place, _)| place)
    }

    fn confirm(&mut self, now: Time, number: WarningNo, cells: &[(AnyCell, Option<AreaId>)]) {
        let Some(entry) = self.warnings.get_mut(&number) else { return };
        if !entry.is_taken() && !cells.is_empty() {
            entry.take_first_write();
        }
        let text_since = entry.messages[Kind::Text as usize].as_ref().map_or(Time::START, |text| text.since);
        let until = entry.messages.iter().flatten().map(|message| message.ends).max().unwrap_or(now);
        let (mut started, mut perhaps_started) = (Vec::new(), Vec::new());
        for &(id, area) in cells {
            let cell = entry.cells.entry(id).or_insert(Cell { confirmed: now, air: Air::Lost, until, area });
            if !cell.is_broadcasting(now) || cell.confirmed < text_since {
                let confirmed = if cell.confirmed < text_since { now } else { cell.confirmed };
                let is_in_doubt = entry.is_replaced_unheard || self.seen.has_failed(id, entry.last_request);
                let air = if is_in_doubt { Air::Unknown } else { Air::On };
                *cell = Cell { confirmed, air, until, area: area.or(cell.area) };
                started.push(id);
            } else if entry.messages.iter().all(Option::is_some) {
                // A result does not say whether it is the primary's or the text's.
                perhaps_started.push(id);
            }
            match area {
                Some(AreaId::Tai(tai)) => _ = entry.areas.tais.insert(tai),
                Some(AreaId::Eai(eai)) => _ = entry.areas.eais.insert(eai),
                None => entry.areas.has_ungrouped_cells = true,
            }
        }
        let last_stop = entry.stops.last().copied().filter(|_| !started.is_empty());
        if !started.is_empty() {
            entry.stopped_in_all_cells = None;
            self.in_cells.insert(number);
        }
        self.displace(number, &started, true);
        self.displace(number, &perhaps_started, false);
        // It has come after its Stop, or its result has. Either way that Stop is judged again.
        match last_stop.and_then(|stop| self.stop(stop)) {
            Some(stop) if stop.tally.is_asked => self.restart_wait(now, Subject::Stop(stop.number)),
            Some(stop) if stop.is_taken => self.doubt_unwanted(number, &started),
            _ => {}
        }
        self.refile(now, number);
    }

    fn doubt_unwanted(&mut self, number: WarningNo, cells: &[AnyCell]) {
        let Some(entry) = self.warnings.get_mut(&number) else { return };
        for id in cells {
            let Some(cell) = entry.cells.get_mut(id) else { continue };
            if entry.area.wants(cell.whereabouts(*id, &self.seen)) < Holds::Yes {
                cell.air = Air::Unknown;
            }
        }
    }

    fn on_stop_result(&mut self, now: Time, id: WarningId, answer: &RanAnswer) -> Counting {
        let stops = self.stops_of(id).take(NAMESAKES).enumerate();
        let stops: Vec<&Stop> =
            stops.filter(|(age, stop)| *age == 0 || !stop.tally.is_judged()).map(|it| it.1).collect();
        let mut warnings: Vec<WarningNo> =
            stops.iter().filter(|it| it.is_all).flat_map(|it| it.warnings.clone()).collect();
        let stops: Vec<StopNo> = stops.iter().map(|stop| stop.number).collect();
        // The gateway's own Stops, and those of other replicas, are known only by the warning's identifier.
        let is_only_echoed = stops.first().is_some_and(|&stop| self.stops[&stop].is_all);
        let namesakes: Vec<&Entry> = self.warnings_of(id).take(NAMESAKES).collect();
        let is_own = namesakes.iter().any(|entry| !entry.stops.is_empty());
        let stopped =
            namesakes.iter().filter(|entry| !entry.stops.is_empty() || !is_own && !is_only_echoed && stops.is_empty());
        warnings.extend(stopped.map(|entry| entry.number));

        let mut counting = Counting { is_for_cbcs: !is_own, overflows: false };
        for &number in stops.iter().rev() {
            let fits;
            (fits, counting) = self.count(now, Subject::Stop(number), answer, Stop::CELL_BYTES);
            let own = self.stops.get(&number).filter(|_| fits).map(|stop| self.cells_for(stop, &stops, answer));
            self.stops.get_mut(&number).zip(own).into_iter().for_each(|(stop, cells)| stop.cells.extend(cells));
            self.refile_stop(number);
        }
        // It may have reached a cell after a later Write did.
        let exposed = match is_only_echoed {
            true => self.in_cells.iter().copied().collect(),
            false => self.warnings_of(id).take(NAMESAKES).map(|entry| entry.number).collect::<Vec<_>>(),
        };
        for &number in &warnings {
            self.cancel(now, number, answer, stops.is_empty());
        }
        warnings.sort_unstable();
        for number in exposed.into_iter().filter(|number| warnings.binary_search(number).is_err()) {
            self.warnings.get_mut(&number).into_iter().for_each(|entry| entry.end_in(&answer.cells, Air::Unknown));
        }
        counting
    }

    /// The cells of a result that count for one of several Stops, newest first, that it may answer.
    fn cells_for(&self, stop: &Stop, all: &[StopNo], answer: &RanAnswer) -> Vec<AnyCell> {
        let newest = self.stop(all[0]).filter(|newest| newest.number != stop.number);
        let had_answered = newest.zip(stop.tally.first_result).is_some_and(|(newest, first)| first <= newest.began);
        let least = if had_answered { Holds::Yes } else { Holds::Maybe };
        let is_own = |&(cell, area): &(AnyCell, Option<AreaId>)| {
            all.len() == 1 || stop.extents.iter().any(|extent| extent.holds(self.place_of(cell, area)) >= least)
        };
        answer.placed_cells().filter(is_own).map(|(cell, _)| cell).collect()
    }

    /// `is_unlisted` if no Stop of the ledger has this result's identifier and serial number.
    fn cancel(&mut self, now: Time, number: WarningNo, answer: &RanAnswer, is_unlisted: bool) {
        let Some(entry) = self.warnings.get_mut(&number) else { return };
        let mut has_news = false;
        for (id, area) in answer.placed_cells() {
            let Some(cell) = entry.cells.get_mut(&id) else { continue };
            cell.area = cell.area.or(area);
            // If the CBC has written it there again, this may answer the Stop before that. A repeat will tell.
            let is_wanted = !entry.stops.is_empty() && entry.area.wants(cell.whereabouts(id, &self.seen)) == Holds::Yes;
            if cell.may_broadcast(now) {
                cell.air = if is_wanted { Air::Unknown } else { Air::Stopped };
                entry.is_partly_stopped |= !is_wanted;
                has_news = true;
            }
        }
        // A node that answers a Stop with no cell has nothing on the air to stop (TS 38.413 8.9.2.2).
        for &node in answer.empty_nodes.iter().filter(|_| !entry.stops.is_empty()) {
            for (&id, cell) in entry.cells.range_mut(AnyCell::range_of(node)).filter(|(_, it)| it.may_broadcast(now)) {
                if entry.area.wants(cell.whereabouts(id, &self.seen)) == Holds::No {
                    cell.air = Air::Stopped;
                    has_news = true;
                }
            }
        }
        match entry.stops.last() {
            Some(&stop) if is_unlisted || has_news && self.stops.get(&stop).is_some_and(|it| it.tally.is_judged()) => {
                self.restart_wait(now, Subject::Stop(stop));
            }
            Some(_) => {}
            None => {
                entry.is_stopped_elsewhere = true;
                self.notes.push_back(Note::Shrunk(number));
            }
        }
    }

    /// Cells have restarted or failed, and so broadcast nothing. Gives the warnings that some of them had.
    pub fn on_cells_lost(&mut self, now: Time, event: &CellEvent) -> Vec<WarningNo> {
        self.seen.restarted_or_failed(now, event);
        let (cells, mut hit) = (AnyCell::list(&event.cells), Vec::new());
        for number in self.in_cells.iter().copied().collect::<Vec<_>>() {
            let entry = self.warnings.get_mut(&number).expect("a forgotten warning is in no cells");
            let mut has_news = false;
            for &id in &cells {
                let Some(cell) = entry.cells.get_mut(&id).filter(|cell| cell.may_broadcast(now)) else { continue };
                let is_stopped =
                    !entry.stops.is_empty() && entry.area.wants(cell.whereabouts(id, &self.seen)) == Holds::No;
                cell.air = if is_stopped { Air::Stopped } else { Air::Lost };
                hit.extend((!is_stopped && hit.last() != Some(&number)).then_some(number));
                has_news |= is_stopped;
            }
            if let Some(&stop) = entry.stops.last().filter(|_| has_news) {
                self.restart_wait(now, Subject::Stop(stop));
            } else if entry.ends() <= now {
                self.in_cells.remove(&number);
            }
        }
        hit
    }

    /// The warnings that stand where cells have restarted or failed, whether or not those had confirmed them.
    pub fn standing_at(&self, now: Time, event: &CellEvent) -> impl Iterator<Item = WarningNo> {
        let planned = |cell| self.inventory.as_ref()?.cell(cell)?.tai;
        let place = |cell| Whereabouts { cell, tai: self.seen.tai_of(cell).or_else(|| planned(cell)), eai: None };
        let places: Vec<_> = AnyCell::list(&event.cells).into_iter().map(place).collect();
        let stands = move |entry: &&Entry| {
            !entry.state(now).is_over() && places.iter().any(|&place| entry.area.wants(place) == Holds::Yes)
        };
        self.live().filter(stands).map(|entry| entry.number)
    }

    /// These nodes answer the roll call, or did so until lately.
    pub fn on_nodes_known(&mut self, now: Time, nodes: &[RanNode]) {
        nodes.iter().for_each(|&node| self.seen.answered_roll_call(now, node));
    }
}

impl Entry {
    /// Cells have confirmed it before any AMF's acceptance was heard. That is taken to be of its first Write.
    fn take_first_write(&mut self) {
        let Some(first) = self.area.parts().first().map(|part| part.order) else { return };
        for part in self.area.of_write(first) {
            part.progress = part.progress.max(Progress::Taken);
            self.messages[part.kind as usize].iter_mut().for_each(|message| message.is_taken = true);
        }
    }
}
