//! Holds a play with 4G CBCs to its promises: by the octets that the CBCs get, and by what cells broadcast.

use std::fmt;

use super::Play;
use crate::cbc::only_4g::{Style, rejection};
use crate::codec::sbcap::{Indication, Request};
use crate::model::{Operation, Time, WarningId};
use crate::ran::{Cell, Unit};
use crate::simulation::history::{History, RunId, Sent};
use crate::simulation::scenario::Happening;

/// How much was checked.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub messages: usize,
    pub reloads: usize,
    /// Warnings that are back in a cell which had restarted.
    pub restored: usize,
    /// Those that are not, for a reason that `docs/4g-cbc.md` states.
    pub excused: usize,
}

impl Totals {
    pub fn add(&mut self, other: &Self) {
        self.messages += other.messages;
        self.reloads += other.reloads;
        self.restored += other.restored;
        self.excused += other.excused;
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { messages, reloads, restored, excused } = self;
        write!(f, "{messages} messages in 4G terms, {reloads} reloads; ")?;
        write!(f, "{restored} warnings are back in a restarted cell, and {excused} are excused")
    }
}

struct Oracle<'a> {
    play: &'a Play,
    history: &'a History,
}

pub fn judge(play: &Play, history: &History) -> Result<Totals, String> {
    if let Some(complaint) = history.complaints.first() {
        return Err(complaint.clone());
    }
    let oracle = Oracle { play, history };
    let messages = oracle.count_readable_messages()?;
    oracle.is_never_wider()?;
    let reloads = history.requests.iter().filter(|sent| oracle.is_reload(sent)).count();
    let mut totals = Totals { messages, reloads, ..Totals::default() };
    if play.is_orderly {
        for (place, cell) in play.scenario.layout.cells().iter().enumerate() {
            oracle.ends_with_its_warnings(place, cell, &mut totals)?;
        }
    }
    Ok(totals)
}

fn has(unit: Unit, cell: &Cell) -> bool {
    unit.node == cell.node && unit.du.is_none_or(|du| du == cell.du)
}

impl Oracle<'_> {
    /// A warning's first request. Every later Write of it is a reload.
    fn first(&self, id: WarningId) -> Option<&Sent> {
        self.history.requests.iter().find(|sent| sent.request.id == id)
    }

    fn is_reload(&self, sent: &Sent) -> bool {
        let is_first = self.first(sent.request.id).is_some_and(|first| std::ptr::eq(first, sent));
        sent.request.operation.warning().is_some() && !is_first
    }

    fn has_seen(&self, run: RunId, write: &Sent) -> bool {
        write.handled.iter().any(|handled| handled.run == run)
    }

    fn names(&self, request: &Request, cell: &Cell) -> bool {
        self.play.map.names(request, cell, &self.play.scenario.layout)
    }

    fn count_readable_messages(&self) -> Result<usize, String> {
        let told = self.history.runs.iter().flat_map(|run| &run.told);
        let mut messages: Vec<Vec<u8>> = told.map(|(_, indication)| Indication::encode(indication)).collect();
        let handled = self.history.requests.iter().flat_map(|sent| &sent.handled);
        messages.extend(handled.flat_map(|handled| &handled.responses).map(|(_, response)| response.encode()));
        for octets in &messages {
            if let Some(why) = rejection(octets) {
                return Err(format!("4G terms: a CBC rejects a message, as {why}"));
            }
            if octets.len() > self.play.max_indication_bytes {
                return Err(format!("the size: a CBC is sent {} octets", octets.len()));
            }
        }
        Ok(messages.len())
    }

    /// A cell changes only within its warning's area. A run that has not seen that area is held to what a reload names.
    fn is_never_wider(&self) -> Result<(), String> {
        for applied in &self.history.applied {
            let index = applied.request.ok_or("never wider: a transfer that no CBC has asked for reaches the RAN")?;
            let request = &self.history.requests[index].request;
            let write = self.first(request.id).filter(|write| self.has_seen(applied.run, write));
            let bound = write.map_or(request, |write| &write.request);
            for cell in applied.changed.iter().map(|&place| &self.play.scenario.layout.cells()[place]) {
                if !self.names(bound, cell) {
                    return Err(format!("never wider: #{index} changes {}, outside its warning's area", cell.id));
                }
            }
        }
        Ok(())
    }

    /// A cell's last restart or failure. True is a restart.
    fn last_event(&self, cell: &Cell) -> Option<(Time, bool)> {
        let events = self.play.scenario.happenings.iter().filter_map(|(at, happening)| match *happening {
            Happening::Restart(unit) if has(unit, cell) => Some((*at, true)),
            Happening::Failure(unit) if has(unit, cell) => Some((*at, false)),
            _ => None,
        });
        events.max()
    }

    /// The whole loop: a working cell ends with every warning of its area that was not stopped, and none that was.
    fn ends_with_its_warnings(&self, place: usize, cell: &Cell, totals: &mut Totals) -> Result<(), String> {
        let restarted = match self.last_event(cell) {
            Some((_, false)) => return Ok(()),
            Some((at, true)) => at,
            None => Time::START,
        };
        let requests = &self.history.requests;
        for write in requests.iter().filter(|sent| sent.request.operation.warning().is_some() && !self.is_reload(sent))
        {
            let id = write.request.id;
            let is_stopped = requests.iter().any(|it| it.request.id == id && it.request.operation == Operation::Stop);
            let is_on_air = self.history.air[place].iter().any(|(own, _)| *own == id);
            let was_lost = write.handled.iter().all(|handled| handled.arrived < restarted);
            match (is_stopped, is_on_air) {
                _ if !self.play.map.is_in_area(&write.request, cell) => {}
                (true, false) => {}
                (true, true) => return Err(format!("the Stop: {} still has {}", cell.id, id.message)),
                (false, true) => totals.restored += usize::from(was_lost),
                (false, false) if self.is_excused(write) => totals.excused += 1,
                (false, false) => return Err(format!("the whole loop: {} ends without {}", cell.id, id.message)),
            }
        }
        Ok(())
    }

    /// Whether the CBC does not reload such a warning, or its reload relies on a memory that a run does not have.
    fn is_excused(&self, write: &Sent) -> bool {
        let has_area = !write.request.legacy_tais.is_empty() || write.request.legacy_area.is_some();
        let mut reloads = self.history.requests.iter().filter(|it| it.request.id == write.request.id);
        let is_forgotten = reloads.any(|it| it.handled.iter().any(|handled| !self.has_seen(handled.run, write)));
        match self.play.scenario.reloads_in_4g {
            Some(Style::Overlap) => !has_area,
            Some(Style::OverlapAtEnb | Style::AreaAtEnb) => !has_area && is_forgotten,
            Some(Style::RestartedAtEnb | Style::Enb) | None => is_forgotten,
        }
    }
}
