//! Whatever a replica says of a cell is true of that cell, as far as the RAN has told it. `unknown` is never false.
//!
//! The status and the report both show what the ledger holds. Here its words are what is judged, and never evidence.

use super::{Breach, Finding, Judge};
use crate::codec::sbcap::Request;
use crate::iwf::event::{Event, TransferStep};
use crate::ledger::{Air, State};
use crate::model::{AnyCell, LegacyArea, Time, Verdict, WarningId};
use crate::ran::{Cell, CellId, Part};
use crate::simulation::cells::CellSet;
use crate::simulation::history::{News, RunId, Sent, Statement, Transfer, lifetime};
use crate::simulation::scenario::TIMEOUT;

/// The check, and what is false.
type Fault = (&'static str, String);

/// What one run has said of one identifier and serial number, which may have been used for several warnings.
struct Said<'a> {
    run: RunId,
    id: WarningId,
    /// Oldest first.
    statements: Vec<&'a Statement>,
}

impl Judge<'_> {
    pub(super) fn statements_are_true(&self) -> Finding {
        for (run, record) in self.history.runs.iter().enumerate() {
            let mut ids: Vec<_> = record.statements.iter().map(|it| it.id).collect();
            ids.sort();
            ids.dedup();
            for id in ids {
                let said = Said { run, id, statements: record.statements.iter().filter(|it| it.id == id).collect() };
                let at_cell = |place| Some((Some(place), self.false_word_on_cell(&said, place)?));
                let fault = (0..self.history.air.len()).find_map(at_cell);
                if let Some((place, (check, fault))) =
                    fault.or_else(|| self.false_state(&said)).or_else(|| self.false_verdict(&said))
                {
                    let detail = format!("run {run} says of {}/{} that {fault}", id.message, id.serial);
                    return Err(Breach::new(check, detail).of(id, place));
                }
            }
        }
        Ok(())
    }

    fn cell_at(&self, place: usize) -> AnyCell {
        match self.scenario.layout.cells()[place].id {
            CellId::Nr(id) => AnyCell::Nr(id),
            CellId::Eutra(id) => AnyCell::Eutra(id),
        }
    }

    fn place_of(&self, cell: AnyCell) -> Option<usize> {
        (0..self.history.air.len()).find(|&place| self.cell_at(place) == cell)
    }

    /// Whether a notification confirms a warning in a cell.
    fn confirms(&self, news: News, id: WarningId, place: usize) -> Option<&Transfer> {
        let News::Result { transfer, cells, .. } = news else { return None };
        Some(&self.history.transfers[transfer])
            .filter(|it| it.id == id && it.operation.warning().is_some() && cells.has(place))
    }

    /// What a run has been told since a cell last confirmed a warning. `None` if it never has.
    fn since_confirmed(&self, said: &Said<'_>, place: usize) -> Option<impl Iterator<Item = News> + Clone> {
        let notified = &self.history.runs[said.run].notified;
        let last = notified.iter().rposition(|it| self.confirms(it.news, said.id, place).is_some())?;
        Some(notified[last + 1..].iter().map(|it| it.news))
    }

    /// Whether a notification gives any ground to think that a cell no longer has a warning.
    fn casts_doubt(&self, news: News, id: WarningId, place: usize) -> bool {
        match news {
            News::NodeEvent(event) => self.history.node_events[event].cells.has(place),
            News::Result { transfer, node, cells } => {
                let transfer = &self.history.transfers[transfer];
                match transfer.operation.warning() {
                    Some(warning) => !warning.concurrent && cells.has(place),
                    None => transfer.stops(id) && node == self.scenario.layout.cells()[place].node,
                }
            }
        }
    }

    /// Whether a notification tells of the very thing that took a warning off the air in a cell.
    fn tells_of_end(&self, news: News, id: WarningId, place: usize) -> bool {
        let last = self.history.changes.iter().rfind(|it| it.id == id && it.place == place);
        // If only its primary or only its text was ended, the other has gone in a restart.
        let is_ended = |part| {
            self.history
                .changes
                .iter()
                .rfind(|it| (it.id, it.part, it.place) == (id, part, place))
                .is_none_or(|it| !it.is_on)
        };
        match (news, last) {
            (News::NodeEvent(event), Some(last)) => {
                let event = &self.history.node_events[event];
                event.cells.has(place) && self.history.transfers[last.transfer].accepted < event.at
            }
            (News::Result { transfer, cells, .. }, Some(last)) => {
                last.transfer == transfer && is_ended(Part::Primary) && is_ended(Part::Text) && cells.has(place)
            }
            (_, None) => false,
        }
    }

    /// The Writes of a warning that a run has read.
    fn writes_read(&self, said: &Said<'_>) -> impl Iterator<Item = &Sent> {
        let is_own = |it: &&Sent| it.request.id == said.id && it.request.operation.warning().is_some();
        self.history.requests.iter().filter(is_own).filter(|it| it.read_by(said.run).is_some())
    }

    fn false_word_on_cell(&self, said: &Said<'_>, place: usize) -> Option<Fault> {
        let (id, cell) = (said.id, self.cell_at(place));
        let words = || said.statements.iter().filter_map(|it| it.cells.iter().find(|(own, ..)| *own == cell));
        let is_said_on = words().any(|&(_, _, is_broadcasting)| is_broadcasting);
        let is_on = self.history.air[place].iter().any(|(own, _)| *own == id);
        let fault = match self.since_confirmed(said, place) {
            None if words().next().is_some() => "has confirmed it, which it never did",
            None => return None,
            Some(since) if is_said_on && !is_on => {
                // The ledger is not shown a second report of a restart or failure.
                let notified = &self.history.runs[said.run].notified;
                let before = &notified[..notified.len() - since.clone().count()];
                let is_no_copy = |news: &News| before.iter().all(|it| it.news != *news);
                let runs_on = |it: &Sent| {
                    it.request.operation.warning().is_some_and(|own| {
                        own.content.is_none() || it.at + lifetime(own) + 4 * TIMEOUT > self.scenario.end
                    })
                };
                let has_primary = self.writes_read(said).any(|it| it.writes(id, Part::Primary));
                match () {
                    () if since.filter(is_no_copy).any(|news| self.tells_of_end(news, id, place)) => {
                        "broadcasts it, and has been told otherwise"
                    }
                    () if !has_primary && !self.writes_read(said).any(runs_on) => {
                        "broadcasts it, long after it has run out"
                    }
                    () => return None,
                }
            }
            Some(mut since) => {
                let is_said_off = words().all(|&(_, air, _)| !matches!(air, Air::On | Air::Unknown));
                let is_said_stopped = said
                    .statements
                    .last()
                    .is_some_and(|it| it.state == State::Stopped && it.stop_verdict == Some(Verdict::Stopped));
                if !is_on || since.any(|news| self.casts_doubt(news, id, place)) {
                    return None;
                }
                let is_named = |it: &Sent| it.stops(id) && it.cells.has(place) && it.read_by(said.run).is_some();
                match () {
                    () if is_said_off => "does not broadcast it, and its last word is that it does",
                    () if is_said_stopped && self.history.requests.iter().any(is_named) => {
                        "is no gap in its Stop, and its last word is that it broadcasts it"
                    }
                    () => return None,
                }
            }
        };
        Some(("a false word on a cell", format!("{cell} {fault}")))
    }

    fn false_state(&self, said: &Said<'_>) -> Option<(Option<usize>, Fault)> {
        let (id, last) = (said.id, said.statements.last()?);
        let reads = || self.history.requests.iter().filter(|it| it.read_by(said.run).is_some());
        let may_replace = |it: &Sent| it.request.operation.warning().is_some_and(|own| !own.concurrent);
        let runs_out = |it: &Sent| {
            it.request
                .operation
                .warning()
                .is_some_and(|own| own.content.is_some() && it.at + lifetime(own) <= self.scenario.end)
        };
        // Another run may have stopped it, and its own results tell this one nothing of that.
        let is_due = |place: usize| {
            let is_own = |write: &Sent| write.read_by(said.run).is_some_and(|read| read.is_accepted);
            self.history.air[place].contains(&(id, Part::Text)) && self.due_write(id, place).is_some_and(is_own)
        };
        let standing = (0..self.history.air.len()).find(|&place| is_due(place));
        let (place, fault) = match last.state {
            _ if standing.is_some() && said.statements.iter().all(|it| it.state.is_over()) => {
                (standing, "a cell rightly has it")
            }
            State::Stopped | State::PartlyStopped if !reads().any(|it| it.stops(id)) => (None, "it has had no Stop"),
            State::Replaced if !reads().any(may_replace) => (None, "nothing replaces it"),
            State::Ended if !self.writes_read(said).any(runs_out) => (None, "its schedule goes on"),
            State::Active | State::PartlyStopped if self.is_stopped_whole(said.run, id, Time::NEVER, true) => {
                (None, "an AMF has accepted the Stop of all its area")
            }
            _ => return None,
        };
        Some((place, ("a false state", format!("it is {}, and {fault}", last.state.name()))))
    }

    /// Results do not say which warning of an identifier and serial number they answer, so this judges those with one.
    fn false_verdict(&self, said: &Said<'_>) -> Option<(Option<usize>, Fault)> {
        let [statement] = said.statements[..] else { return None };
        let (id, findings) = (said.id, &statement.findings);
        let has_text = self.writes_read(said).any(|it| it.writes(id, Part::Text));
        let part = if has_text { Part::Text } else { Part::Primary };
        let notified = &self.history.runs[said.run].notified;
        let has_confirmed = |place, is_enough: &dyn Fn(&Transfer) -> bool| {
            notified.iter().any(|it| self.confirms(it.news, id, place).is_some_and(is_enough))
        };
        let of_part = |place| has_confirmed(place, &|it| it.writes(id, part));
        let at_all = |place| has_confirmed(place, &|_| true);
        // A cell that a Write lists is rightly missed, even if the Write's TAIs do not pick its node.
        let listed = |it: &Sent| match (&it.request.area, &it.request.legacy_area) {
            (None, None) => it.cells,
            _ => {
                it.cells
                    | self.scenario.named(&Request { tais: Vec::new(), legacy_tais: Vec::new(), ..it.request.clone() })
            }
        };
        let named: CellSet = self.writes_read(said).map(|it| listed(it) | self.may_reach(it)).collect();
        let is_sure = |it: &&Sent| {
            it.writes(id, part) && !it.is_reload && it.read_by(said.run).is_some_and(|read| read.is_accepted)
        };
        let asked_for: CellSet = self.writes_read(said).filter(is_sure).map(|it| self.plainly_named(it)).collect();
        let mut missing = findings.missing.cells.iter().filter_map(|&cell| self.place_of(cell));
        let mut outside = findings.outside.iter().filter_map(|&cell| self.place_of(cell));
        let places = || 0..self.history.air.len();
        let (place, fault) = if let Some(place) = missing.find(|&place| of_part(place) || !named.has(place)) {
            (place, "is missing, and it has confirmed it or was never named")
        } else if let Some(place) = outside.find(|&place| asked_for.has(place)) {
            (place, "is outside its area, and a Write has named it")
        } else if findings.verdict == Verdict::Nowhere {
            (places().find(|&place| of_part(place))?, "has not confirmed it: `nowhere`")
        } else if findings.verdict == Verdict::OnAir && !places().any(at_all) {
            (0, "or another cell has confirmed it: `on_air`")
        } else if findings.verdict == Verdict::OnAir && self.scenario.has_inventory {
            (asked_for.places().find(|&place| !at_all(place))?, "of the inventory is no gap: `on_air`")
        } else {
            return None;
        };
        Some((Some(place), ("a false verdict", format!("{} {fault}", self.cell_at(place)))))
    }

    /// The cells of a Write that an inventory shows to be in its area. It lists no emergency areas, and a request that
    /// picks nodes by TAIs does not plainly mean their cells in other TAIs.
    fn plainly_named(&self, write: &Sent) -> CellSet {
        let request = &write.request;
        let is_plain = |cell: &Cell| match &self.scenario.only_4g {
            Some(only_4g) => {
                !matches!(request.legacy_area, Some(LegacyArea::Eais(_))) && only_4g.map.is_in_area(request, cell)
            }
            None => request.tais.is_empty() || request.tais.contains(&cell.tai),
        };
        if request.node.is_some() {
            CellSet::default()
        } else {
            write.cells & CellSet::of(&self.scenario.layout, is_plain)
        }
    }

    /// Never lost in silence: where an accepted request never gets to a cell, its run says that it missed an AMF.
    pub(super) fn losses_are_told(&self) -> Finding {
        for (index, sent) in self.requests().filter(|(index, _)| !self.looks_like_reload(*index)) {
            let id = sent.request.id;
            for read in sent.allowed().filter(|read| read.is_accepted && self.history.runs[read.run].lives()) {
                let is_alike = |it: &&Transfer| match sent.request.operation.warning() {
                    Some(_) => it.id == id && it.operation.warning().is_some(),
                    None => it.operation.warning().is_none(),
                };
                let own = self.history.transfers.iter().filter(|it| it.run == read.run && it.accepted < Time::NEVER);
                let brought: CellSet = own.filter(is_alike).map(|it| it.addressed).collect();
                let has_amf = |&place: &usize| {
                    self.amfs_of(place)
                        .any(|amf| self.knows(read, amf) && self.scenario.amfs[amf].listed.contains(&read.at))
                };
                let Some(place) = (sent.cells - brought).places().find(has_amf) else { continue };
                let tells = |(_, event): &(Time, Event)| match event {
                    Event::Summary(summary) => {
                        summary.request.plan.id == id && summary.transfers.iter().any(|it| it.taken.is_none())
                    }
                    Event::Transfer { request, step: TransferStep::GivenUp(_), .. } => request.plan.id == id,
                    _ => false,
                };
                if !self.is_outdated(index, read.run, Time::NEVER)
                    && !self.history.runs[read.run].events.iter().any(tells)
                {
                    let detail =
                        format!("#{index} never gets to {}, and run {} does not say so", self.cell_at(place), read.run);
                    return Err(Breach::new("lost in silence", detail).of(id, place));
                }
            }
        }
        Ok(())
    }
}
