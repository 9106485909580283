//! Each request has one Response, in time, and that is true. A CBC notices for itself if it gets a second.

use std::time::Duration;

use super::{Breach, Finding, Judge};
use crate::model::{Cause, Time};
use crate::simulation::history::{Read, RunId, Sent, Transfer};
use crate::simulation::scenario::{NrfFault, TIMEOUT};

/// A run that is this old has found its AMFs and has a token, if the NRF was there.
const START_UP: Duration = Duration::from_millis(900);

impl Judge<'_> {
    pub(super) fn responses_are_true(&self) -> Finding {
        for (index, sent) in self.history.requests.iter().enumerate() {
            for read in &sent.reads {
                if let Some((check, fault)) = self.fault_of_response(index, sent, read) {
                    let detail = format!("at run {}, #{index} {fault}", read.run);
                    let until = read.response.as_ref().map_or(Time::NEVER, |(at, _)| *at);
                    return Err(Breach { until, ..Breach::new(check, detail).of(sent.request.id, None) });
                }
            }
        }
        Ok(())
    }

    fn fault_of_response(&self, index: usize, sent: &Sent, read: &Read) -> Option<(&'static str, String)> {
        let Some((at, response)) = &read.response else {
            return (read.orphaned == Time::NEVER).then(|| ("the Response", "has none".into()));
        };
        // A reload waits untimed, and the others of its group cannot be told from it.
        let is_timed = !self.group(read).any(|(other, _)| self.looks_like_reload(other));
        if is_timed && *at > read.at + TIMEOUT {
            return Some(("the Response", "is answered late".into()));
        }
        let is_alone = self.group(read).count() == 1;
        if response.cause != Cause::ACCEPTED {
            // A Write that is stopped or replaced before it can be sent is taken by no AMF.
            let is_moot = |other| self.is_outdated(other, read.run, *at);
            let healthy =
                self.group(read).map(|(other, read)| self.healthy_amf(other, read).filter(|_| !is_moot(other)));
            let amf = healthy.min().flatten()?;
            return Some(("a false failure", format!("has cause {}, and AMF {amf} is healthy", response.cause.0)));
        }
        if read.is_barred {
            return Some(("a false success", "is accepted beyond its CBC's limits".into()));
        }
        if !sent.request.test && !self.is_taken_or_outdated(index, read, *at) {
            return Some(("a false success", "has cause 0, and no AMF has taken it".into()));
        }
        let cells = self.scenario.layout.cells();
        let is_known = |&place: &usize| {
            let has_tai = response.unknown_tais.contains(&cells[place].tai);
            let reaches = |it: &&Transfer| it.request == Some(index) && it.reached.has(place);
            has_tai && self.history.transfers.iter().filter(reaches).any(|it| it.run == read.run)
        };
        let is_n2_whole =
            self.history.transfers.iter().all(|it| it.accepted == Time::NEVER || it.reached == it.addressed);
        let place = sent.cells.places().find(is_known).filter(|_| is_alone && is_n2_whole)?;
        Some(("a false failure", format!("is sent to {}, which its Response lists as unknown", cells[place].tai)))
    }

    fn group<'a>(&'a self, read: &'a Read) -> impl Iterator<Item = (usize, &'a Read)> {
        let reads =
            self.history.requests.iter().enumerate().flat_map(|(index, it)| it.reads.iter().map(move |it| (index, it)));
        reads.filter(|(_, other)| (other.run, other.group) == (read.run, read.group))
    }

    /// A request that a later one has stopped or replaced need not be sent at all.
    fn is_taken_or_outdated(&self, index: usize, read: &Read, answered: Time) -> bool {
        let request = &self.sent(index).request;
        let is_taken = self.history.transfers.iter().any(|it| {
            let is_alike = match request.operation.warning() {
                Some(_) => it.id == request.id && it.operation.warning().is_some(),
                None => it.operation.warning().is_none(),
            };
            is_alike && it.run == read.run && it.accepted <= answered
        });
        is_taken || self.is_outdated(index, read.run, answered)
    }

    pub(super) fn is_outdated(&self, index: usize, run: RunId, by: Time) -> bool {
        let request = &self.sent(index).request;
        let ends = |it: &Sent| it.stops(request.id) || it.request.operation.warning().is_some_and(|it| !it.concurrent);
        let mut later = self.history.requests[index + 1..].iter().filter(|it| ends(it));
        request.operation.warning().is_some() && later.any(|it| it.read_by(run).is_some_and(|read| read.at <= by))
    }

    /// An AMF with no fault that serves one of the request's cells. One peer's fault changes no outcome at another.
    fn healthy_amf(&self, index: usize, read: &Read) -> Option<usize> {
        let (sent, run) = (self.sent(index), &self.history.runs[read.run]);
        let is_nrf_down = |at| self.scenario.nrf.iter().any(|nrf| nrf.faults.has(NrfFault::Down, at));
        let is_running = run.lives()
            && run.started + START_UP <= read.at
            && !is_nrf_down(run.started)
            && !is_nrf_down(run.started + START_UP);
        // The bounds judge a reload, which may be refused for its warning's sake. A lag may have cost a primary its time.
        let is_plain = !read.is_barred && !self.looks_like_reload(index) && read.at < sent.at + START_UP;
        let mut amfs = sent.cells.places().flat_map(|place| self.amfs_of(place));
        amfs.find(|&amf| self.scenario.amfs[amf].is_faultless() && self.knows(read, amf))
            .filter(|_| is_running && is_plain)
    }
}
