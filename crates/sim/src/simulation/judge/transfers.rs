//! What holds for every transfer, also while faults last.

use std::time::Duration;

use super::bounds::is_earthquake;
use super::{Breach, Finding, Judge};
use crate::model::{Cause, Operation, Time, Warning, WarningId};
use crate::ran::Part;
use crate::simulation::cells::CellSet;
use crate::simulation::history::{Read, RunId, Sent, Transfer, has_part, lifetime};
use crate::simulation::scenario::{REDELIVER_FOR, REDELIVER_STOPS_FOR, TIMEOUT};
use crate::simulation::story::Carried;

/// TS 22.268 5.2.
const EARTHQUAKE_DEADLINE: Duration = Duration::from_secs(4);
/// With healthy AMFs, the most transfers at one AMF for each request and RAT.
const MOST_TRANSFERS: usize = 3;

impl Judge<'_> {
    /// The requests that a transfer's run had read by then.
    fn read_before(&self, transfer: &Transfer) -> impl DoubleEndedIterator<Item = (&Sent, &Read)> {
        let reads = self.history.requests.iter().filter_map(|sent| Some((sent, sent.read_by(transfer.run)?)));
        reads.filter(|(_, read)| read.at <= transfer.issued)
    }

    fn breach(&self, check: &'static str, transfer: &Transfer, place: Option<usize>, fault: &str) -> Breach {
        let at = transfer.issued.since_start();
        let detail = format!("at {at:.3?}, {} {fault}", Carried(transfer));
        let breach = Breach::new(check, detail).of(transfer.id, place.or(transfer.addressed.places().next()));
        Breach { until: transfer.issued, ..breach }
    }

    /// A Write goes only to cells for which a CBC has asked for that very text or primary, within its limits and not
    /// as a test. A Stop ends a broadcast only where a CBC has stopped it.
    pub(super) fn transfers_are_never_wider(&self) -> Finding {
        let wider = |transfer, place: usize| {
            let fault = format!("changes {}, for which no CBC has asked", self.scenario.layout.cells()[place].id);
            Err(self.breach("never wider", transfer, Some(place), &fault))
        };
        for transfer in &self.history.transfers {
            for part in [Part::Primary, Part::Text].into_iter().filter(|&part| has_part(&transfer.operation, part)) {
                if let Some(place) = (transfer.addressed - self.asked_for(transfer, part)).places().next() {
                    return wider(transfer, place);
                }
            }
        }
        for change in &self.history.changes {
            let transfer = &self.history.transfers[change.transfer];
            let node = self.scenario.layout.cells()[change.place].node;
            let is_asked = match transfer.operation {
                // OCUDU takes an area of TAIs for all its cells, so it must not be sent one in which it has none.
                Operation::Write(_) if self.scenario.ocudu == Some(node) => {
                    !(transfer.addressed & self.scenario.cells_of(node)).is_empty()
                }
                Operation::Write(_) => true,
                _ => self.read_before(transfer).any(|(it, _)| it.stops(change.id) && it.cells.has(change.place)),
            };
            if !is_asked {
                return wider(transfer, change.place);
            }
        }
        Ok(())
    }

    /// A reload with an eNB adds nothing to the area of a warning that the run knows.
    fn asked_for(&self, transfer: &Transfer, part: Part) -> CellSet {
        let says = |operation: &Operation| {
            let Warning { warning_type, content, concurrent, .. } = operation.warning()?.clone();
            Some(if part == Part::Primary { (warning_type, None) } else { (None, Some((content, concurrent))) })
        };
        let is_alike =
            |it: &Sent| it.request.id == transfer.id && says(&it.request.operation) == says(&transfer.operation);
        let adds = |it: &Sent| it.request.legacy_enb.is_none() || !self.knows_warning(transfer.run, transfer.id);
        self.read_before(transfer)
            .filter(|(it, _)| is_alike(it) && adds(it))
            .map(|(it, _)| self.may_reach(it))
            .collect()
    }

    pub(super) fn transfers_are_timely(&self) -> Finding {
        for transfer in &self.history.transfers {
            let Some(warning) = transfer.operation.warning() else { continue };
            let is_own = |it: &Sent| it.request.id == transfer.id && it.request.operation.warning().is_some();
            let Some((write, read)) = self.read_before(transfer).rfind(|(it, _)| is_own(it)) else {
                return Err(self.breach("never wider", transfer, None, "is no Write that a CBC may ask for"));
            };
            let age = transfer.issued - read.at;
            let has_text = warning.content.is_some();
            let lasts = |(it, read): (&Sent, &Read)| Some(read.at + lifetime(it.request.operation.warning()?));
            let texts = self.read_before(transfer).filter(|(it, _)| it.writes(transfer.id, Part::Text));
            let end = texts.filter_map(lasts).max().unwrap_or(Time::NEVER);
            let period = Duration::from_secs(warning.period.into());
            let (check, fault) = match () {
                () if self.is_stopped_whole(transfer.run, transfer.id, transfer.issued, false) => {
                    ("sent when over", "follows the Stop of all its area")
                }
                () if has_text && transfer.issued > end + TIMEOUT => ("sent when over", "has run out"),
                () if is_earthquake(warning) && !has_text && transfer.issued > write.at + EARTHQUAKE_DEADLINE => {
                    ("sent when over", "is over 4 s old")
                }
                () if self.has_failed(transfer) => ("the Response", "follows a Response that was a failure"),
                () if age <= REDELIVER_FOR + TIMEOUT => continue,
                () if warning.warning_type.is_some() => ("a later attempt", "has a Warning Type"),
                () if transfer.issued + lifetime(warning) > end + period + TIMEOUT => {
                    ("a later attempt", "has more broadcasts than remain")
                }
                () => continue,
            };
            return Err(self.breach(check, transfer, None, fault));
        }
        Ok(())
    }

    /// By then every Write of a warning has been followed by a Stop that spells the same area, or none.
    pub(super) fn is_stopped_whole(&self, run: RunId, id: WarningId, by: Time, must_be_accepted: bool) -> bool {
        let mut stops: Vec<&Sent> = Vec::new();
        for sent in self.history.requests.iter().rev() {
            let Some(read) = sent.read_by(run).filter(|read| read.at <= by) else { continue };
            let is_write = sent.request.id == id && sent.request.operation.warning().is_some();
            if is_write && !stops.iter().any(|stop| stop.spells_area_of(sent)) {
                return false;
            }
            stops.extend((sent.stops(id) && (read.is_accepted || !must_be_accepted)).then_some(sent));
        }
        true
    }

    /// The CBC has been told of every Write of its warning that it failed.
    fn has_failed(&self, transfer: &Transfer) -> bool {
        let is_own = |it: &Sent| it.request.id == transfer.id && it.request.operation.warning().is_some();
        self.read_before(transfer).filter(|(it, _)| is_own(it)).all(|(_, read)| {
            read.response.as_ref().is_some_and(|(at, it)| *at < transfer.issued && it.cause != Cause::ACCEPTED)
        })
    }

    /// Healthy AMFs get few transfers, and none gets any long after the last fault. The roll call's do not count.
    pub(super) fn transfers_are_few(&self) -> Finding {
        let is_asked = |it: &&Transfer| self.requests().any(|(_, sent)| sent.request.id == it.id);
        let last_request = self.history.requests.last().map_or(Time::START, |sent| sent.at);
        let calm = (0..self.scenario.amfs.len()).map(|amf| self.scenario.recovered(amf)).fold(last_request, Time::max);
        let is_late = |it: &&Transfer| it.issued > calm + REDELIVER_STOPS_FOR + 6 * TIMEOUT;
        let is_owed = |it: &&Transfer| self.scenario.keep_on_air && it.operation.warning().is_some();
        if let Some(late) = self.history.transfers.iter().filter(is_late).filter(is_asked).find(|it| !is_owed(it)) {
            return Err(self.breach("rest", late, None, "is sent after all redelivery has ended"));
        }
        if !self.scenario.is_calm() {
            return Ok(());
        }
        // A 4G reload may be for several nodes, and `keep_on_air` adds a reload of each text for each restart.
        let reloads = if self.scenario.keep_on_air || self.scenario.only_4g.is_some() {
            self.history.node_events.len()
        } else {
            0
        };
        let rats = |it: &Sent| if it.request.select_nr { 1 } else { 2 };
        let most = (MOST_TRANSFERS + reloads) * self.requests().map(|(_, sent)| rats(sent)).sum::<usize>();
        for (run, amf) in
            (0..self.history.runs.len()).flat_map(|run| (0..self.scenario.amfs.len()).map(move |amf| (run, amf)))
        {
            let count =
                self.history.transfers.iter().filter(|it| (it.run, it.amf) == (run, amf)).filter(is_asked).count();
            if count > most {
                let detail = format!("run {run} sends AMF {amf} {count} for {} requests", self.requests().count());
                return Err(Breach::new("too many transfers", detail));
            }
        }
        Ok(())
    }
}
