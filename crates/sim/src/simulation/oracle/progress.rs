//! With healthy AMFs nothing is refused, nothing waits or is sent twice without need, and restarted cells recover.

use std::time::Duration;

use super::order::{Excuse, order_shows};
use super::{Finding, Oracle, ensure};
use crate::codec::sbcap::Request;
use crate::iwf::event::TransferStep;
use crate::model::{Area, Time};
use crate::ran::Part;
use crate::simulation::history::{CellAir, Handled};
use crate::simulation::scenario::{AmfFault, NrfFault, TIMEOUT};

/// A run that is this old has found its AMFs and has a token, if the NRF was there.
const START_UP: Duration = Duration::from_millis(900);
const AT_ONCE: Duration = Duration::from_millis(5);

/// Whether the specifications leave no way for two requests to bear on each other.
fn are_independent(a: &Request, b: &Request) -> bool {
    let are_both = |is_so: fn(&Request) -> bool| is_so(a) && is_so(b);
    let name_other_cells = match (&a.area, &b.area) {
        (Some(Area::NrCells(a)), Some(Area::NrCells(b))) => !a.iter().any(|cell| b.contains(cell)),
        _ => false,
    };
    are_both(|it| it.operation.warning().is_none())
        || are_both(|it| it.operation.warning().is_some_and(|warning| warning.concurrent))
        || a.node.zip(b.node).is_some_and(|(a, b)| a != b)
        || name_other_cells
}

impl Oracle<'_> {
    pub(super) fn makes_progress(&self) -> Finding {
        for run in &self.history.runs {
            ensure(run.in_progress == 0, || "progress: the gateway never finishes some request".into())?;
        }
        for (index, handled) in self.all_handled() {
            self.is_served(index, handled)?;
            if self.scenario.is_calm() {
                self.is_prompt(index, handled)?;
                self.is_sent_once(index, handled)?;
            }
        }
        if self.scenario.is_calm() { self.cells_recover() } else { Ok(()) }
    }

    /// One peer's fault changes no outcome at another: a request is accepted if a healthy AMF serves one of its cells.
    fn is_served(&self, index: usize, handled: &Handled) -> Finding {
        let (request, run) = (self.request(index), &self.history.runs[handled.run]);
        let had_nrf = self.scenario.nrf.iter().all(|nrf| {
            !nrf.faults.has(NrfFault::Down, run.started) && !nrf.faults.has(NrfFault::Down, run.started + START_UP)
        });
        let is_running = had_nrf && run.started + START_UP <= handled.arrived && run.ended == Time::NEVER;
        if !is_running || handled.orphaned < Time::NEVER {
            return Ok(());
        }
        let is_write = request.operation.warning().is_some();
        for (number, amf) in self.scenario.amfs.iter().enumerate() {
            let is_harmless = |fault: AmfFault| is_write && fault == AmfFault::RefusesStops;
            let is_healthy = amf.moves_at == Time::NEVER && amf.faults.0.iter().all(|(_, fault)| is_harmless(*fault));
            let mut cells = self.scenario.layout.cells().iter().filter(|cell| amf.served.includes(cell.node));
            let is_concerned = cells.any(|cell| self.scenario.addresses(request, cell));
            let must_serve = is_healthy && is_concerned && self.should_know(handled.run, number, handled.arrived);
            ensure(!must_serve || handled.is_accepted(), || {
                format!("progress: #{index} has {:?}, and AMF {number} is healthy", handled.cause())
            })?;
            let has_waited = |(amf, step): &(usize, _)| *amf == number && matches!(step, TransferStep::Waits { .. });
            let is_tried = handled.attempts.iter().any(|it| it.amf == number && it.left <= handled.arrived + TIMEOUT);
            let is_dropped = handled.drops().any(|(amf, _)| amf == number);
            ensure(!must_serve || is_tried || is_dropped || !handled.steps.iter().any(has_waited), || {
                format!("progress: #{index} waits out its time-out at AMF {number}, which would take it")
            })?;
        }
        Ok(())
    }

    /// It leaves at once, unless an earlier request that may bear on it is still under way.
    fn is_prompt(&self, index: usize, handled: &Handled) -> Finding {
        let is_in_the_way = |&(earlier, other): &(usize, &Handled)| {
            let is_under_way = other.attempts.iter().any(|attempt| attempt.ended >= handled.arrived);
            earlier < index
                && other.run == handled.run
                && is_under_way
                && !are_independent(self.request(earlier), self.request(index))
        };
        let has_waited = handled.steps.iter().any(|(_, step)| matches!(step, TransferStep::Waits { .. }))
            || handled.attempts.first().is_some_and(|first| first.left > handled.arrived + AT_ONCE);
        ensure(!has_waited || self.all_handled().any(|other| is_in_the_way(&other)), || {
            format!("progress: #{index} waits for no reason")
        })
    }

    /// It goes to an AMF again only if an earlier request may have undone it.
    fn is_sent_once(&self, index: usize, handled: &Handled) -> Finding {
        let applied: Vec<_> = self.applied(index, handled).collect();
        let is_twice =
            |at: usize| applied[..at].iter().any(|it| (it.amf, it.rat) == (applied[at].amf, applied[at].rat));
        let Some(first) = handled.attempts.first().filter(|_| (0..applied.len()).any(is_twice)) else { return Ok(()) };
        let may_have_undone = |(earlier, other): (usize, &Handled)| {
            let (old, new) = (self.request(earlier), self.request(index));
            let is_late = other.attempts.iter().any(|attempt| attempt.ended + AT_ONCE >= first.left);
            earlier < index
                && other.run == handled.run
                && is_late
                && !are_independent(old, new)
                && order_shows(old, new)
        };
        ensure(self.all_handled().any(may_have_undone), || format!("progress: #{index} is sent twice without need"))
    }

    /// The whole loop: every cell that works ends with each text that the CBC means it to have.
    fn cells_recover(&self) -> Finding {
        for (place, cell) in self.scenario.layout.cells().iter().enumerate() {
            let last_event = self.history.node_events.iter().rfind(|event| event.node == cell.node);
            let actual: &CellAir = &self.history.air[place];
            let is_missing = |it: &&_| matches!(it, (_, Part::Text)) && !actual.contains(it);
            if let Some((id, _)) = self.history.intended[place].iter().find(is_missing) {
                let has_failed = last_event.is_some_and(|event| !event.is_restart);
                let is_replaced = self.excuses(cell).contains(&Excuse::LateCopy);
                ensure(has_failed || is_replaced || self.has_restarts_like_copies(cell.node), || {
                    format!("progress: {} ends without {}/{}", cell.id, id.message, id.serial)
                })?;
            }
        }
        Ok(())
    }
}
