//! Why a cell may end outside the bounds where there are several runs. Runs share nothing, so each excuse names
//! something that the run at fault cannot have known. With one run there is none.

use super::Judge;
use super::bounds::Due;
use crate::model::{Time, WarningId};
use crate::ran::Part;
use crate::simulation::history::{Read, RunId, Transfer};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Excuse {
    Ended,
    Unread,
    Failed,
    Forgotten,
    RestartUnheard,
}

impl Excuse {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Ended => "a replica ended while it still owed a request",
            Self::Unread => "a replica sent an earlier request late, and never got the later one",
            Self::Failed => "a replica sent an earlier request late, and told the CBC that the later one failed",
            Self::Forgotten => "a replica got a reload, and never the warning's first Write",
            Self::RestartUnheard => "a replica got a stopped warning's reload before it heard of the restart",
        }
    }
}

impl Judge<'_> {
    /// The transfer that last began or ended a broadcast.
    fn culprit(&self, id: WarningId, part: Part, place: usize) -> Option<&Transfer> {
        let change = self.history.changes.iter().rfind(|it| (it.id, it.part, it.place) == (id, part, place))?;
        Some(&self.history.transfers[change.transfer])
    }

    /// Whether a run has read every Write of a warning that is no reload.
    pub(super) fn knows_warning(&self, run: RunId, id: WarningId) -> bool {
        let mut writes = self.requests().filter(|(_, it)| !it.is_reload && it.writes(id, Part::Text)).peekable();
        writes.peek().is_some() && writes.all(|(_, write)| write.read_by(run).is_some())
    }

    fn lives(&self, read: &Read) -> bool {
        self.history.runs[read.run].lives()
    }

    /// The transfer has been held to what the reload names.
    pub(super) fn excuse_unasked(&self, id: WarningId, part: Part, place: usize) -> Option<Excuse> {
        let culprit = self.culprit(id, part, place).filter(|_| !self.scenario.has_one_run())?;
        (!self.knows_warning(culprit.run, id)).then_some(Excuse::Forgotten)
    }

    pub(super) fn excuse_unstopped(&self, stop: usize, id: WarningId, part: Part, place: usize) -> Option<Excuse> {
        let culprit = self.culprit(id, part, place).filter(|_| !self.scenario.has_one_run())?;
        // Every other run that lives has brought the Stop to the cell, and cannot know that it was undone.
        let has_done_its_part = |read: &Read| {
            let mut own = self.history.transfers.iter().filter(|it| it.run == read.run && it.issued >= read.at);
            own.any(|it| it.stops(id) && (it.reached.has(place) || it.is_lost_before(place)))
        };
        let mut others = self.sent(stop).allowed().filter(|read| read.run != culprit.run && self.lives(read));
        if others.any(|read| self.owes_stop(self.sent(stop), read, id, place) && !has_done_its_part(read)) {
            return None;
        }
        let is_reload = culprit.request.is_some_and(|index| self.sent(index).is_reload && index > stop);
        let has_heard = || {
            let (run, events) = (&self.history.runs[culprit.run], &self.history.node_events);
            let node = self.scenario.layout.cells()[place].node;
            let mut restarts = (0..events.len()).filter(|&it| events[it].is_restart && events[it].node == node);
            restarts.any(|event| run.brought(event).any(|it| it.at < culprit.issued))
        };
        match self.sent(stop).read_by(culprit.run) {
            None => Some(Excuse::Unread),
            Some(_) if is_reload && !self.knows_warning(culprit.run, id) => Some(Excuse::Forgotten),
            Some(_) if is_reload && !has_heard() => Some(Excuse::RestartUnheard),
            Some(read) => (!self.lives(read)).then_some(Excuse::Ended),
        }
    }

    pub(super) fn excuse_missing(&self, due: &Due, place: usize) -> Option<Excuse> {
        if self.scenario.has_one_run() {
            return None;
        }
        let Due { id, part, write, restarted } = *due;
        let write = self.sent(write);
        let brought = |read: &Read| {
            let own = self.history.transfers.iter().filter(|it| it.run == read.run && it.writes(id, part));
            own.filter(|it| it.reached.has(place))
                .map(|it| it.accepted)
                .filter(|&at| at >= read.at.max(restarted))
                .max()
        };
        let mut owing = write.allowed().filter(|read| self.lives(read) && self.owes_write(read, id, part, place));
        if write.allowed().all(|read| brought(read).is_none()) {
            return owing.next().is_none().then_some(Excuse::Ended);
        }
        // It has been on the air. Every run that lives has brought it there, and another has undone that.
        if restarted == Time::START && owing.any(|read| brought(read).is_none()) {
            return None;
        }
        match write.read_by(self.culprit(id, part, place)?.run) {
            None => Some(Excuse::Unread),
            Some(read) if !self.lives(read) => Some(Excuse::Ended),
            Some(read) => (!read.is_accepted).then_some(Excuse::Failed),
        }
    }
}
