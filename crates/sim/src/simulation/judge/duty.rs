//! What a run must get to a cell, given the settings and what the AMFs have done.

use std::time::Duration;

use super::Judge;
use crate::cbc::only_4g::Style;
use crate::model::{Area, Time, WarningId};
use crate::ran::Part;
use crate::simulation::history::{News, Read, RunId, Sent, Transfer};
use crate::simulation::scenario::{REDELIVER_FOR, REDELIVER_STOPS_FOR, Reloads};

/// After an AMF's last fault, time for its open calls and its `Retry-After` to end, and for it to be found again.
const RECOVERY: Duration = Duration::from_secs(20);
/// From the NRF's answer until the run has it.
const TO_LEARN: Duration = Duration::from_millis(10);
/// Two restarts of the same cells within this time may be taken for two reports of one.
const ALIKE_FOR: Duration = Duration::from_secs(7);

impl Judge<'_> {
    pub(super) fn knows(&self, read: &Read, amf: usize) -> bool {
        self.history.runs[read.run].learnt[amf] + TO_LEARN < read.at
    }

    pub(super) fn is_back_within(&self, amf: usize, from: Time, span: Duration) -> bool {
        self.scenario.recovered(amf) + RECOVERY < from + span
    }

    /// Whether some AMF could bring a request to a cell: one that the run knew, that was back before redelivery ended,
    /// and that has not refused it for good. `carries` picks the transfers that stand for the request.
    fn has_way(&self, read: &Read, place: usize, span: Duration, carries: impl Fn(&Transfer) -> bool) -> bool {
        self.amfs_of(place).any(|amf| {
            let refuses = |it: &Transfer| it.amf == amf && it.is_refused_for_good && it.ended >= read.at && carries(it);
            let is_known = match span {
                Duration::MAX => self.history.runs[read.run].learnt[amf] + RECOVERY < self.scenario.end,
                _ => self.knows(read, amf),
            };
            is_known && self.is_back_within(amf, read.at, span) && !self.history.transfers.iter().any(refuses)
        })
    }

    /// An AMF has accepted it with no N2 to the cell's node. N50 does not show that.
    fn is_lost_on_n2(&self, read: &Read, place: usize, carries: impl Fn(&Transfer) -> bool) -> bool {
        self.history.transfers.iter().any(|it| it.is_lost_before(place) && it.accepted >= read.at && carries(it))
    }

    /// With `keep_on_air`, a text is owed while its association lasts.
    fn keeps_on_air(&self, read: &Read) -> bool {
        self.scenario.keep_on_air && read.is_accepted && read.orphaned == Time::NEVER
    }

    pub(super) fn owes_write(&self, read: &Read, id: WarningId, part: Part, place: usize) -> bool {
        let span = if part == Part::Text && self.keeps_on_air(read) { Duration::MAX } else { REDELIVER_FOR };
        let carries = |it: &Transfer| it.writes(id, part);
        read.is_accepted && self.has_way(read, place, span, carries) && !self.is_lost_on_n2(read, place, carries)
    }

    /// Whatever its Response said. One that is lost on N2 is still owed to a cell whose last word is that it has the
    /// warning, if the run can tell that the Stop has named that cell.
    pub(super) fn owes_stop(&self, stop: &Sent, read: &Read, id: WarningId, place: usize) -> bool {
        let carries = |it: &Transfer| it.stops(id);
        let is_plain = || {
            let writes =
                self.requests().filter(|(_, it)| it.request.id == id && it.request.operation.warning().is_some());
            let is_covered = |it: &Sent| it.at <= stop.at && (it.is_reload || stop.spells_area_of(it));
            matches!(stop.request.area, Some(Area::NrCells(_))) || writes.map(|(_, it)| it).all(is_covered)
        };
        self.has_way(read, place, REDELIVER_STOPS_FOR, carries)
            && (!self.is_lost_on_n2(read, place, carries) || is_plain() && self.has_last_confirmed(read.run, id, place))
    }

    fn has_last_confirmed(&self, run: RunId, id: WarningId, place: usize) -> bool {
        let own = self.scenario.layout.cells()[place].node;
        let mut words = self.history.runs[run].notified.iter().filter_map(|it| match it.news {
            News::Result { transfer, node, cells } if node == own => {
                let transfer = &self.history.transfers[transfer];
                let confirms = transfer.id == id && transfer.operation.warning().is_some() && cells.has(place);
                (confirms || transfer.stops(id)).then_some(confirms)
            }
            News::NodeEvent(event) => self.history.node_events[event].cells.has(place).then_some(false),
            News::Result { .. } => None,
        });
        words.next_back() == Some(true)
    }

    /// Whether a run has been told of a restart, in a way that sets it apart from the one before.
    pub(super) fn has_heard(&self, run: RunId, event: usize) -> bool {
        let (run, events) = (&self.history.runs[run], &self.history.node_events);
        let is_alike = |&earlier: &usize| {
            let (earlier, later) = (&events[earlier], &events[event]);
            earlier.is_restart && earlier.cells == later.cells && later.at < earlier.at + ALIKE_FOR
        };
        run.brought(event).any(|it| {
            (0..event).filter(is_alike).all(|earlier| {
                run.brought(earlier).next().is_none() || run.brought(earlier).any(|own| own.generation == it.generation)
            })
        })
    }

    /// Whether a text must come back to a cell after a restart, without a Write that names the cell in 5GS terms.
    pub(super) fn owes_after_restart(&self, write: &Sent, event: usize, place: usize) -> bool {
        write.allowed().any(|read| {
            self.history.runs[read.run].lives()
                && self.has_heard(read.run, event)
                && (self.keeps_on_air(read) || self.is_reloaded_in_4g(write, read, event, place))
        })
    }

    /// A 4G CBC cannot name the cell, so the whole loop is judged: the run tells of the restart, the CBC reloads what
    /// it is told of, and the run sends that to the right cells. With a healthy core no Cause excuses a gap.
    fn is_reloaded_in_4g(&self, write: &Sent, read: &Read, event: usize, place: usize) -> bool {
        let Some(only_4g) = &self.scenario.only_4g else { return false };
        let request = &write.request;
        let is_national = request.legacy_tais.is_empty() && request.legacy_area.is_none();
        let is_reloaded = self.scenario.reloads != Reloads::Never && !(is_national && only_4g.style == Style::Overlap);
        let since = self.history.node_events[event].at;
        let mut reloads = self.history.requests.iter().filter(|it| it.request.id == request.id && it.at >= since);
        let is_served = |own: &Read| own.is_accepted || self.scenario.has_healthy_core();
        is_reloaded
            && read.is_accepted
            && self.history.runs[read.run].cbcs.contains(&0)
            && only_4g.map.is_in_area(request, &self.scenario.layout.cells()[place])
            && reloads.all(|reload| reload.read_by(read.run).is_some_and(is_served))
    }
}
