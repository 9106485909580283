//! Never out of order: each cell and its handset end as if the requests that reached it had come once each, in the
//! CBC's order.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Finding, Oracle, ensure};
use crate::codec::sbcap::Request;
use crate::iwf::event::TransferStep;
use crate::model::{Dropped, Operation, Time, WarningId};
use crate::ran::{Air, Cell, Handset, Part};
use crate::simulation::history::{Applied, Handled};
use crate::simulation::scenario::TIMEOUT;

const EARTHQUAKE_LIFE: Duration = Duration::from_secs(4);
const PATIENCE: Duration = Duration::from_secs(1);

type Parts = BTreeSet<(WarningId, Part)>;

/// The limits of the promise. `docs/reliability.md` has an example of each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Excuse {
    Joined,
    Failed,
    NotRestored,
    Unconfirmed,
    PrimaryLate,
    Killed,
    JoinedInPool,
    OtherReplica,
    LateCopy,
}

impl Excuse {
    pub fn text(self) -> &'static str {
        match self {
            Self::Joined => "a late concurrent text joined one that should have replaced it",
            Self::Failed => "the CBC was told that the later request had failed",
            Self::NotRestored => "the later request could not be repeated",
            Self::Unconfirmed => "an AMF acted on the later request, and never said so",
            Self::PrimaryLate => "a secondary came through an AMF that had not taken its primary",
            Self::Killed => "the replica ended before it had finished",
            Self::JoinedInPool => "a lagging replica's concurrent text joined one that should have replaced it",
            Self::OtherReplica => "one replica sent the earlier request late, and did not send the later",
            Self::LateCopy => "a second copy of an ETWS text came after its Stop, and replaced other texts",
        }
    }
}

fn parts(air: &Air) -> Parts {
    air.current(Duration::ZERO).map(|broadcast| (broadcast.id, broadcast.part)).collect()
}

fn brief(parts: &Parts) -> Vec<String> {
    parts.iter().map(|(id, part)| format!("{}/{} {part:?}", id.message, id.serial)).collect()
}

/// Whether some cell ends otherwise if two requests change places.
pub(super) fn order_shows(a: &Request, b: &Request) -> bool {
    let end = |requests: &[&Request]| {
        let mut air = Air::default();
        for request in requests {
            air.apply(Duration::ZERO, request.id, &request.operation, Default::default(), &[]);
        }
        parts(&air)
    };
    end(&[a, b]) != end(&[b, a])
}

fn is_concurrent(request: &Request) -> bool {
    request.operation.warning().is_some_and(|warning| warning.concurrent)
}

fn is_exclusive(request: &Request) -> bool {
    request.operation.warning().is_some_and(|warning| warning.content.is_some() && !warning.concurrent)
}

impl Oracle<'_> {
    /// What has reached a cell, in that order, each with its request and its place among all transfers.
    fn arrivals(&self, cell: &Cell) -> Vec<(usize, usize, &Applied)> {
        let reaching = self.history.applied.iter().enumerate().filter(|(_, applied)| self.reaches(applied, cell));
        reaching.filter_map(|(place, applied)| Some((applied.request?, place, applied))).collect()
    }

    fn play(&self, air: &mut Air, requests: impl IntoIterator<Item = usize>) {
        for request in requests.into_iter().map(|index| self.request(index)) {
            air.apply(Duration::ZERO, request.id, &request.operation, Default::default(), &[]);
        }
    }

    /// A request from before the cell's last restart may come after it. It counts unless a later one has ended it.
    fn expected(&self, cell: &Cell) -> Parts {
        let last_event = self.history.node_events.iter().rfind(|event| event.node == cell.node);
        if last_event.is_some_and(|event| !event.is_restart) {
            return Parts::new();
        }
        let applied_before = last_event.map_or(0, |event| event.applied_before);
        let arrivals = self.arrivals(cell);
        let since: BTreeSet<usize> = arrivals.iter().filter(|it| it.1 >= applied_before).map(|it| it.0).collect();
        let all: BTreeSet<usize> = arrivals.iter().map(|it| it.0).collect();
        let mut air = Air::default();
        for index in all {
            let request = self.request(index);
            if since.contains(&index) || request.operation.warning().is_none() {
                self.play(&mut air, [index]);
            }
        }
        parts(&air)
    }

    /// `None` if it does, and otherwise the limit that it has met.
    pub(super) fn ends_in_order(&self, place: usize, cell: &Cell) -> Result<Option<Excuse>, String> {
        let silenced = self.alarms_sound(&self.history.handsets[place], cell)?;
        let expected = self.expected(cell);
        let actual: Parts = self.history.air[place].iter().copied().collect();
        if actual == expected {
            return Ok(silenced);
        }
        let breach = || {
            format!("never out of order: {} ends with {:?}, and not {:?}", cell.id, brief(&actual), brief(&expected))
        };
        let excuse = self.excuses(cell).pop_first().ok_or_else(breach)?;
        // Even then, a Stop that the gateway vouches for must hold.
        ensure(!actual.iter().any(|&(id, _)| self.is_surely_stopped(id, cell)), breach)?;
        Ok(Some(excuse))
    }

    /// Why an earlier request has come after a later one for good.
    pub(super) fn excuses(&self, cell: &Cell) -> BTreeSet<Excuse> {
        let arrivals = self.arrivals(cell);
        let mut excuses = BTreeSet::new();
        for (at, &(later, _, _)) in arrivals.iter().enumerate() {
            for (late_at, &(earlier, _, late)) in arrivals.iter().enumerate().skip(at + 1) {
                let (first, second) = (self.request(earlier), self.request(later));
                if earlier >= later || !order_shows(first, second) {
                    continue;
                }
                let is_repeated = arrivals[late_at..].iter().any(|it| it.0 == later);
                if is_concurrent(first) && is_exclusive(second) {
                    excuses.extend(self.why_joined(later, late));
                }
                let is_copy = arrivals.iter().any(|it| it.0 < earlier && self.request(it.0).id == first.id);
                if is_exclusive(first) && is_copy && second.operation.warning().is_none() {
                    excuses.insert(Excuse::LateCopy);
                }
                if !is_repeated {
                    excuses.extend(self.why_not_repeated(later, late));
                }
            }
        }
        excuses
    }

    fn at_run_of(&self, index: usize, applied: &Applied) -> Option<&Handled> {
        self.history.requests[index].handled.iter().find(|handled| handled.run == applied.run)
    }

    /// One run must say so. It cannot know what another has sent. With healthy AMFs only a Warning Type, which waits
    /// for no other AMF, can be joined.
    fn why_joined(&self, later: usize, late: &Applied) -> Option<Excuse> {
        let is_told = |own: &Handled| own.steps.iter().any(|(_, step)| matches!(step, TransferStep::Joined { .. }));
        let mut through = self.history.applied.iter().filter(|it| it.request == Some(later) && it.at <= late.at);
        let has_type = self.request(later).operation.warning().is_some_and(|it| it.warning_type.is_some());
        let is_avoidable = self.scenario.is_calm() && self.scenario.replicas() == 1 && !has_type;
        match self.at_run_of(later, late) {
            _ if is_avoidable => None,
            Some(own) if is_told(own) => Some(Excuse::Joined),
            _ if through.any(|applied| applied.run != late.run) => Some(Excuse::JoinedInPool),
            _ => self.why_not_repeated(later, late),
        }
    }

    /// What the run of a `late` transfer has said of a later request, which it should have sent after that.
    fn why_not_repeated(&self, later: usize, late: &Applied) -> Option<Excuse> {
        let Some(own) = self.at_run_of(later, late) else { return Some(Excuse::OtherReplica) };
        let is_untaken = |amf: usize| !own.steps.iter().any(|(at, step)| *at == amf && is_acceptance(step));
        let is_through_other = self.history.applied.iter().any(|it| it.request == Some(later) && it.run != late.run);
        let is_dropped = |why: Dropped| own.drops().any(|(_, reason)| reason == why);
        if self.history.runs[own.run].is_killed {
            Some(Excuse::Killed)
        } else if !own.is_accepted() {
            Some(Excuse::Failed)
        } else if is_dropped(Dropped::OrderNotRestored) || is_dropped(Dropped::CoveredWrite) && self.is_stop(late) {
            Some(Excuse::NotRestored)
        } else if self.applied(later, own).any(|applied| is_untaken(applied.amf)) {
            Some(Excuse::Unconfirmed)
        } else if is_through_other && own.summary.as_ref().is_some_and(|summary| summary.is_partial()) {
            Some(Excuse::OtherReplica)
        } else if is_dropped(Dropped::Shutdown) || self.outlives_its_run(late) {
            Some(Excuse::Killed)
        } else {
            None
        }
    }

    fn is_stop(&self, applied: &Applied) -> bool {
        applied.request.is_some_and(|index| self.request(index).operation.warning().is_none())
    }

    /// Its run has ended without hearing of it.
    fn outlives_its_run(&self, applied: &Applied) -> bool {
        let ended = self.history.runs[applied.run].ended;
        let own = applied.request.and_then(|index| self.at_run_of(index, applied));
        let is_unheard = own.is_some_and(|own| {
            let is_end = |it: &&(usize, TransferStep)| it.0 == applied.amf && matches!(it.1, TransferStep::Ended(_));
            own.steps.iter().filter(is_end).count() < own.attempts.iter().filter(|it| it.amf == applied.amf).count()
        });
        ended < Time::NEVER && (applied.at >= ended || is_unheard)
    }

    /// The last word on a warning in a cell is a Stop, and nothing stands against it.
    fn is_surely_stopped(&self, id: WarningId, cell: &Cell) -> bool {
        let arrivals = self.arrivals(cell);
        let is_about =
            |index: &usize| self.request(*index).id == id || self.request(*index).operation == Operation::StopAll;
        let last = arrivals.iter().map(|it| it.0).filter(is_about).max();
        let Some(stop) = last.filter(|&last| self.request(last).operation.warning().is_none()) else { return false };
        let mut writes = arrivals.iter().filter(|it| self.request(it.0).id == id && it.0 < stop);
        writes.all(|&(_, _, write)| self.why_not_repeated(stop, write).is_none())
    }

    /// A primary that the CBC sent before its secondary sounds, if it reaches a cell that works.
    fn alarms_sound(&self, handset: &Handset, cell: &Cell) -> Result<Option<Excuse>, String> {
        let has_failed = |place: usize| {
            let mut before =
                self.history.node_events.iter().filter(|it| it.node == cell.node && it.applied_before <= place);
            before.next_back().is_some_and(|event| !event.is_restart)
        };
        let mut arrivals = self.arrivals(cell);
        let has_ever_failed = arrivals.iter().any(|it| has_failed(it.1));
        arrivals.retain(|it| !has_failed(it.1));
        let mut expected = Handset::default();
        for request in arrivals.iter().map(|it| it.0).collect::<BTreeSet<_>>().into_iter().map(|it| self.request(it)) {
            let Some(warning) = request.operation.warning() else { continue };
            warning.warning_type.iter().for_each(|_| expected.hear(request.id, Part::Primary));
            warning.content.iter().for_each(|_| expected.hear(request.id, Part::Text));
        }
        ensure(expected.shown == handset.shown, || {
            format!("never out of order: a handset in {} shows other texts", cell.id)
        })?;
        let Some(&silenced) = expected.sounded.difference(&handset.sounded).next() else { return Ok(None) };

        let of_warning = || arrivals.iter().filter(|it| self.request(it.0).id == silenced);
        let has_type =
            |index: usize| self.request(index).operation.warning().is_some_and(|it| it.warning_type.is_some());
        let primary = of_warning().map(|it| it.0).filter(|&index| has_type(index)).min();
        let secondary = of_warning()
            .map(|it| it.2)
            .find(|it| it.request.is_some_and(|it| self.request(it).operation.warning().is_some()));
        let is_late = |(primary, secondary): (usize, &Applied)| {
            self.at_run_of(primary, secondary).is_none_or(|own| has_missed(own, secondary))
        };
        ensure(has_ever_failed || primary.zip(secondary).is_some_and(is_late), || {
            format!(
                "never out of order: a handset in {} sounds no alarm for {}/{}",
                cell.id, silenced.message, silenced.serial
            )
        })?;
        Ok((!has_ever_failed).then_some(Excuse::PrimaryLate))
    }

    /// A late Write would sound a warning that is over, even if its Stop follows at once.
    pub(super) fn nothing_is_stale(&self) -> Finding {
        for (index, handled) in
            self.all_handled().filter(|(index, _)| self.request(*index).operation.warning().is_some())
        {
            let Some(last) = handled.attempts.iter().map(|attempt| attempt.left).max() else { continue };
            ensure(!self.is_bare_earthquake(index) || last <= handled.arrived + EARTHQUAKE_LIFE, || {
                format!("never out of order: the earthquake primary #{index} is sent after 4 s")
            })?;
            let write = self.request(index);
            let stops = |&(later, own): &(usize, &Handled)| {
                let stop = self.request(later);
                let is_about =
                    stop.operation == Operation::StopAll || stop.operation == Operation::Stop && stop.id == write.id;
                let has_same_area =
                    Request { id: write.id, operation: write.operation.clone(), ..stop.clone() } == *write;
                let is_done = own.is_accepted() && own.responses[0].0 < last;
                later > index && own.run == handled.run && is_about && has_same_area && is_done
            };
            if let Some((stop, _)) = self.all_handled().find(stops).filter(|_| last > handled.arrived + TIMEOUT) {
                return Err(format!("never out of order: #{index} is redelivered after #{stop} has stopped it"));
            }
        }
        Ok(())
    }
}

/// Whether the AMF of a secondary has not had its primary, for a reason that is no fault of the order.
fn has_missed(primary: &Handled, secondary: &Applied) -> bool {
    let is_taken = primary.steps.iter().any(|(amf, step)| *amf == secondary.amf && is_acceptance(step));
    let is_given_up = !primary.is_accepted() || primary.drops().any(|(amf, _)| amf == secondary.amf);
    let was_sent = primary.attempts.iter().any(|it| it.amf == secondary.amf && it.left <= secondary.left);
    // A primary for a node goes to that node's reporters first, and the secondary waits for those only so long.
    let was_elsewhere = !was_sent && secondary.left >= primary.arrived + PATIENCE;
    !is_taken || is_given_up || was_elsewhere
}

fn is_acceptance(step: &TransferStep) -> bool {
    matches!(step, TransferStep::Ended(crate::model::Outcome::Accepted { .. }))
}
