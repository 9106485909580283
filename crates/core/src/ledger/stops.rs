//! Stops: which warnings each bears on, and what is left of those.

use std::collections::BTreeSet;

use super::area::Bite;
use super::tally::Tally;
use super::writes::NAMESAKES;
use super::{Air, Entry, Extents, Ledger, Note, Request, State, StopNo, Subject, Ticket, Trouble, WarningNo};
use crate::model::{AnyCell, Holds, Operation, Tai, Time, WarningId, sorted};

/// A warning lists so many of its latest Stops.
const STOPS_OF_A_WARNING: usize = 64;
/// So many serial numbers are named when a Stop has the wrong one.
const SERIALS_NAMED: usize = 8;

/// A Stop or Stop-All, with its exact repeats.
#[derive(Debug)]
pub struct Stop {
    pub number: StopNo,
    /// A Stop-All only echoes it.
    pub id: WarningId,
    pub is_all: bool,
    pub began: Time,
    pub extents: Extents,
    /// The warnings that it may have met.
    pub warnings: Vec<WarningNo>,
    /// An AMF has accepted it.
    pub is_taken: bool,
    /// The cells that have confirmed it.
    pub cells: BTreeSet<AnyCell>,
    pub(super) tally: Tally,
    /// How the ledger has filed it: its size, and whether it is live.
    pub(super) filed: (usize, bool),
}

impl Stop {
    pub(super) const CELL_BYTES: usize = 32;

    fn size(&self) -> usize {
        let extents: usize = self.extents.iter().map(|extent| 128 + 8 * extent.entries()).sum();
        512 + extents + 8 * self.warnings.len() + self.tally.size() + Self::CELL_BYTES * self.cells.len()
    }
}

impl Ledger {
    pub(super) fn add_stop(&mut self, now: Time, request: Request<'_>) -> Ticket {
        let is_all = *request.operation == Operation::StopAll;
        if !is_all {
            self.check_serial(now, request.id);
        }
        let repeated = self.stops_of(request.id).next().filter(|last| self.is_repeat(last, is_all, request.extents));
        let repeated = repeated.map(|stop| stop.number);
        let number = repeated.unwrap_or_else(|| self.open_stop(now, request, is_all));
        let stop = self.stops.get_mut(&number).expect("it has just been found or opened");
        stop.tally.add_request(&request);
        for warning in &stop.warnings {
            let Some(entry) = self.warnings.get_mut(warning) else { continue };
            entry.is_stopped_elsewhere = false;
            if request.asks {
                entry.follow_up.begin(now + self.settings.follow_stops_for);
            }
            self.notes.push_back(Note::Shrunk(*warning));
        }
        self.refile_stop(number);
        let (subject, is_first) = (Subject::Stop(number), repeated.is_none());
        Ticket { subject, is_first, is_copy: false, order: self.order, stands_for: Some(number.0), lives: [None; 2] }
    }

    /// Whether a Stop is the same as `last`, with no Write between them that it could meet.
    fn is_repeat(&self, last: &Stop, is_all: bool, extents: &Extents) -> bool {
        let is_older = |entry: &Entry| entry.area.parts().last().is_none_or(|part| part.order < last.number.0);
        let has_no_news = || {
            if is_all { self.warnings().all(is_older) } else { self.warnings_of(last.id).take(NAMESAKES).all(is_older) }
        };
        last.is_all == is_all && last.extents == *extents && has_no_news()
    }

    fn open_stop(&mut self, now: Time, request: Request<'_>, is_all: bool) -> StopNo {
        let number = StopNo(self.order);
        let is_exposed = |entry: &Entry| entry.filed.1 || entry.is_wanted();
        let candidates: Vec<WarningNo> = if is_all {
            self.warnings().filter(|entry| is_exposed(entry)).map(|entry| entry.number).collect()
        } else {
            let namesakes = self.warnings_of(request.id).take(NAMESAKES).enumerate();
            namesakes.filter(|(age, entry)| *age == 0 || is_exposed(entry)).map(|(_, entry)| entry.number).collect()
        };
        let mut warnings = Vec::new();
        for candidate in candidates {
            let entry = self.warnings.get_mut(&candidate).expect("it has just been found");
            let was_wanted = entry.is_wanted();
            let bite = entry.area.stop(now, number.0, request.extents, &self.seen);
            // What was stopped before may have cells left, or a Stop that no AMF took.
            if !is_all || now < entry.ends() && (bite > Bite::None || !was_wanted) {
                entry.stops.drain(..(entry.stops.len() + 1).saturating_sub(STOPS_OF_A_WARNING));
                entry.stops.push(number);
                warnings.push(candidate);
            }
        }
        let mut tally = Tally::default();
        tally.is_for_cbcs = self.stops_of(request.id).next().is_some_and(|last| last.tally.is_still_for_cbcs());
        let (id, extents, cells) = (request.id, request.extents.clone(), BTreeSet::new());
        let stop = Stop {
            number,
            id,
            is_all,
            began: now,
            extents,
            warnings,
            is_taken: false,
            cells,
            tally,
            filed: (0, false),
        };
        self.stops.insert(number, Box::new(stop));
        self.by_id.insert((id, Subject::Stop(number)));
        self.by_worth.insert((false, number.0), Subject::Stop(number));
        number
    }

    fn check_serial(&mut self, now: Time, id: WarningId) {
        let stands = |entry: &Entry| entry.is_wanted() && (entry.unanswered > 0 || !entry.state(now).is_over());
        if self.warnings_of(id).take(NAMESAKES).any(stands) {
            return;
        }
        let [first, last] = [0, u16::MAX].map(|serial| WarningId { serial, ..id });
        let others =
            self.subjects_of(first, last, Subject::Stop(StopNo(u64::MAX))).filter_map(|subject| match subject {
                Subject::Warning(number) => self.warning(number).filter(|entry| entry.filed.1 && stands(entry)),
                Subject::Stop(_) => None,
            });
        let on_air: Vec<u16> = others.map(|entry| entry.id.serial).take(SERIALS_NAMED).collect();
        if !on_air.is_empty() {
            self.notes.push_back(Note::Trouble(id, Trouble::WrongSerial { on_air }));
        }
    }

    /// An AMF has accepted a Stop, whatever the CBC was told.
    pub(super) fn accept_stop(&mut self, now: Time, number: StopNo) {
        let Some(stop) = self.stops.get_mut(&number) else { return };
        let is_news = !std::mem::replace(&mut stop.is_taken, true);
        for warning in stop.warnings.iter().filter(|_| is_news) {
            let Some(entry) = self.warnings.get_mut(warning) else { continue };
            let was_over = entry.is_taken() && entry.state(now).is_over();
            let bite = entry.area.accept_stop(number.0, &stop.extents, &self.seen);
            // A CBC that names the warning means to meet it, also where that cannot be told from the two areas.
            let is_meant = !stop.is_all && !entry.has_other_tais_than(&stop.extents);
            if !was_over && bite >= if is_meant { Bite::Perhaps } else { Bite::Certain } {
                entry.is_partly_stopped = true;
                entry.cut_off = Some((now, State::Stopped));
            }
            if !stop.tally.is_asked && bite > Bite::None {
                entry.doubt_cells(&stop.extents, &self.seen);
            }
        }
        for warning in stop.warnings.clone() {
            self.refile(now, warning);
        }
        self.refile_stop(number);
    }

    /// A Stop is live until it has its verdict, and after that for as long as one of its warnings is.
    pub(super) fn refile_stop(&mut self, number: StopNo) {
        let Some(stop) = self.stop(number) else { return };
        let has_live_warning =
            || stop.warnings.iter().rev().any(|&it| self.warning(it).is_some_and(|entry| entry.filed.1));
        let (size, (old_size, was_live)) = (stop.size(), stop.filed);
        let is_live = !stop.is_taken && !stop.tally.is_judged() || has_live_warning();
        self.set_worth(Subject::Stop(number), was_live, is_live);
        self.bytes = self.bytes + size - old_size;
        self.stops.get_mut(&number).expect("it was there a moment ago").filed = (size, is_live);
    }

    /// Whether cells were asked to confirm a warning that this Stop may end. `None` is a Stop-All.
    pub fn has_asked_cells(&self, id: Option<WarningId>) -> bool {
        let was_asked = |entry: &Entry| entry.filed.1 && entry.tally.is_asked;
        id.map_or_else(|| self.live().any(was_asked), |id| self.warnings_of(id).take(NAMESAKES).any(was_asked))
    }

    /// The identifiers and serial numbers of the warnings that a Stop-All is to end, as far as they are known.
    pub fn stopped_by(&self, now: Time, ticket: Ticket) -> BTreeSet<WarningId> {
        let Subject::Stop(number) = ticket.subject else { return BTreeSet::new() };
        let warnings = self.stop(number).into_iter().flat_map(|stop| &stop.warnings).filter_map(|&it| self.warning(it));
        warnings.filter(|entry| now < entry.ends()).map(|entry| entry.id).collect()
    }
}

impl Entry {
    /// They meet only at a node that serves TAIs of both, and results would show that.
    fn has_other_tais_than(&self, stop: &Extents) -> bool {
        let differ = |own: &[Tai], other: &[Tai]| !own.is_empty() && !other.is_empty() && !sorted::overlap(own, other);
        self.area.parts().iter().all(|part| stop.iter().all(|extent| differ(&part.named.tais, &extent.tais)))
    }

    /// A request that asks for no results may have ended it in these cells.
    pub(super) fn doubt_cells(&mut self, stop: &Extents, seen: &super::Seen) {
        for (&id, cell) in self.cells.iter_mut().filter(|(_, cell)| cell.air == Air::On) {
            let place = cell.whereabouts(id, seen);
            if stop.iter().any(|extent| extent.holds(place) > Holds::No) {
                cell.air = Air::Unknown;
            }
        }
    }
}
