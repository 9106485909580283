//! Holds a history to the three promises, by what the cells broadcast.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use super::scenario::{Scenario, TIMEOUT};
use super::world::{Applied, History};
use crate::codec::sbcap::Request;
use crate::model::{Cause, Operation, WarningId};
use crate::sim::ran::{Air, Cell, Part};
use crate::telemetry::Dropped;

/// How much was checked.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub requests: usize,
    pub accepted: usize,
    pub partial: usize,
    pub repeats: usize,
    pub covered: usize,
    /// Cells that end exactly as the CBC's order implies.
    pub cells_in_order: usize,
    /// Cells that do not, after the gateway told the CBC of failure or logged that it could not keep the order.
    pub cells_excused: usize,
}

impl Totals {
    pub fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.accepted += other.accepted;
        self.partial += other.partial;
        self.repeats += other.repeats;
        self.covered += other.covered;
        self.cells_in_order += other.cells_in_order;
        self.cells_excused += other.cells_excused;
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { requests, accepted, partial, repeats, covered, cells_in_order, cells_excused } = self;
        write!(
            f,
            "{requests} requests, {accepted} accepted, {partial} partly delivered, {repeats} repeats for order, "
        )?;
        write!(
            f,
            "{covered} covered Writes dropped; {cells_in_order} cells end in order, and {cells_excused} do not with a failure reported"
        )
    }
}

struct Oracle<'a> {
    scenario: &'a Scenario,
    history: &'a History,
}

fn ensure(holds: bool, breach: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(breach()) }
}

pub fn judge(scenario: &Scenario, history: &History) -> Result<Totals, String> {
    let (oracle, records) = (Oracle { scenario, history }, &history.records);
    ensure(history.left_in_progress == 0, || "the gateway never finishes some request".into())?;
    (0..records.len()).try_for_each(|request| oracle.is_answered(request))?;
    oracle.is_never_wider()?;
    (0..records.len()).try_for_each(|request| oracle.is_never_lost_in_silence(request))?;
    let mut totals = Totals {
        requests: records.len(),
        accepted: (0..records.len()).filter(|&request| oracle.is_accepted(request)).count(),
        partial: records
            .iter()
            .filter(|record| record.report.as_ref().is_some_and(|report| report.is_partial()))
            .count(),
        repeats: history.repeats,
        covered: records
            .iter()
            .flat_map(|record| &record.dropped)
            .filter(|dropped| dropped.1 == Dropped::CoveredWrite)
            .count(),
        ..Totals::default()
    };
    for (place, cell) in scenario.layout.cells().iter().enumerate() {
        *if oracle.ends_in_order(place, cell)? { &mut totals.cells_in_order } else { &mut totals.cells_excused } += 1;
    }
    history.applied.iter().try_for_each(|applied| oracle.is_not_stale(applied))?;
    Ok(totals)
}

impl Oracle<'_> {
    fn request(&self, index: usize) -> &Request {
        &self.scenario.requests[index].1
    }

    fn arrived(&self, index: usize) -> Duration {
        self.scenario.requests[index].0
    }

    fn answer(&self, index: usize) -> (Duration, Cause) {
        self.history.records[index].answers[0]
    }

    fn is_accepted(&self, index: usize) -> bool {
        self.answer(index).1 == Cause::ACCEPTED
    }

    fn reaches(&self, applied: &Applied, cell: &Cell) -> bool {
        let is_served = self.scenario.amfs[applied.amf].served.includes(cell.node) && applied.rat == cell.node.rat();
        is_served && self.scenario.names(self.request(applied.request), cell)
    }

    fn is_answered(&self, index: usize) -> Result<(), String> {
        let record = &self.history.records[index];
        ensure(record.answers.len() == 1, || format!("#{index} has {} Responses", record.answers.len()))?;
        let (at, cause) = self.answer(index);
        ensure(at <= self.arrived(index) + TIMEOUT, || format!("#{index} is answered late"))?;
        let is_resent = cause != Cause::ACCEPTED && record.last_left.is_some_and(|left| left > at);
        ensure(!is_resent, || format!("#{index} is sent after the CBC was told of failure"))
    }

    /// A cell changes only by a request that names it.
    fn is_never_wider(&self) -> Result<(), String> {
        let mut before = &vec![Vec::new(); self.scenario.layout.cells().len()];
        for applied in &self.history.applied {
            let index = applied.request;
            ensure(!self.request(index).test, || format!("never wider: the test #{index} reaches the RAN"))?;
            for ((cell, before), after) in self.scenario.layout.cells().iter().zip(before).zip(&applied.air) {
                let is_named = self.scenario.names(self.request(index), cell);
                ensure(is_named || before == after, || {
                    format!("never wider: #{index} changes {}, which it does not name", cell.id)
                })?;
            }
            before = &applied.air;
        }
        Ok(())
    }

    fn is_never_lost_in_silence(&self, index: usize) -> Result<(), String> {
        let (record, request) = (&self.history.records[index], self.request(index));
        if !self.is_accepted(index) || request.test {
            return Ok(());
        }
        let applied = || self.history.applied.iter().filter(|applied| applied.request == index);
        ensure(applied().next().is_some(), || {
            format!("never lost in silence: #{index} has cause 0, and no AMF took it")
        })?;
        let is_told = record.report.as_ref().is_some_and(|report| report.is_partial());
        for cell in self.scenario.layout.cells().iter().filter(|cell| self.scenario.names(request, cell)) {
            let is_reached = applied().any(|applied| self.reaches(applied, cell));
            ensure(is_reached || is_told, || {
                format!("never lost in silence: #{index} misses {}, and is not reported", cell.id)
            })?;
        }
        for &(amf, reason) in &record.dropped {
            let recovers = self.scenario.amfs[amf].faults.iter().all(|(span, _)| span.end < Duration::MAX);
            let is_fair = match (reason, request.operation.warning()) {
                (Dropped::RedeliveryExpired, warning) => {
                    !recovers || warning.is_some_and(|warning| warning.is_bare_primary())
                }
                (Dropped::OrderNotRestored, _) => true,
                (_, warning) => warning.is_some(),
            };
            ensure(is_fair, || {
                format!("never lost in silence: #{index} is given up at AMF {amf}: {}", reason.label())
            })?;
        }
        Ok(())
    }

    /// The gateway has said that it cannot vouch for this request's place in the order.
    fn is_excused(&self, index: usize) -> bool {
        let record = &self.history.records[index];
        let is_untaken = |applied: &Applied| {
            let legs = record.report.iter().flat_map(|report| &report.legs);
            legs.filter(|leg| *leg.amf == applied.amf.to_string() && leg.rat == applied.rat)
                .any(|leg| leg.taken.is_none())
        };
        !self.is_accepted(index)
            || record.dropped.iter().any(|dropped| dropped.1 == Dropped::OrderNotRestored)
            || self.history.applied.iter().filter(|applied| applied.request == index).any(is_untaken)
    }

    /// A cell must end as if the requests that reached it had come once each, in the CBC's order. False if it is excused.
    fn ends_in_order(&self, place: usize, cell: &Cell) -> Result<bool, String> {
        let arrivals: Vec<_> =
            self.history.applied.iter().filter(|it| self.reaches(it, cell)).map(|it| it.request).collect();
        let (reached, mut model, now): (BTreeSet<_>, _, _) =
            (arrivals.iter().copied().collect(), Air::default(), Duration::ZERO);
        for request in reached.iter().map(|&index| self.request(index)) {
            match &request.operation {
                Operation::Write(warning) => _ = model.write(now, request.id, warning),
                Operation::Stop => _ = model.cancel(now, request.id),
                Operation::StopAll => _ = model.cancel_all(now),
            }
        }
        let expected: BTreeSet<_> = model.current(now).map(|broadcast| (broadcast.id, broadcast.part)).collect();
        let actual: BTreeSet<_> = self.history.applied.last().iter().flat_map(|last| last.air[place].clone()).collect();
        if actual == expected {
            return Ok(true);
        }
        let is_overtaken = |index: usize| arrivals.iter().rev().take_while(|&&it| it != index).any(|&it| it < index);
        let has_excuse = reached.iter().any(|&index| is_overtaken(index) && self.is_excused(index));
        // Even then, a Stop that the gateway vouches for must hold.
        let is_stopped = |id| {
            let is_about =
                |&&index: &&usize| self.request(index).id == id || self.request(index).operation == Operation::StopAll;
            reached
                .iter()
                .rfind(is_about)
                .is_some_and(|&last| self.request(last).operation.warning().is_none() && !self.is_excused(last))
        };
        let holds = has_excuse && !actual.iter().any(|broadcast| is_stopped(broadcast.0));
        let brief = |air: &BTreeSet<(WarningId, Part)>| -> Vec<_> {
            air.iter().map(|(id, part)| format!("{}/{} {part:?}", id.message, id.serial)).collect()
        };
        ensure(holds, || {
            format!("never out of order: {} ends with {:?}, and not {:?}", cell.id, brief(&actual), brief(&expected))
        })
        .map(|()| false)
    }

    /// A late Write would sound a warning that is over, even if its Stop follows at once.
    fn is_not_stale(&self, applied: &Applied) -> Result<(), String> {
        let (index, write) = (applied.request, self.request(applied.request));
        let Some(warning) = write.operation.warning() else { return Ok(()) };
        let is_late_primary = warning.is_bare_primary() && applied.left > self.arrived(index) + Duration::from_secs(4);
        ensure(!is_late_primary, || {
            format!("never out of order: the primary notification #{index} is sent after 4 s")
        })?;
        let stops = |later: &usize| {
            let stop = self.request(*later);
            let is_about =
                stop.operation == Operation::StopAll || stop.operation == Operation::Stop && stop.id == write.id;
            let has_same_area = Request { id: write.id, operation: write.operation.clone(), ..stop.clone() } == *write;
            is_about && has_same_area && self.is_accepted(*later) && self.answer(*later).0 < applied.left
        };
        let stop = (index + 1..self.history.records.len())
            .find(stops)
            .filter(|_| applied.left > self.arrived(index) + TIMEOUT);
        stop.map_or(Ok(()), |stop| {
            Err(format!("never out of order: #{index} is redelivered after #{stop} has stopped it"))
        })
    }
}
