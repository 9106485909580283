//! Plays the records through, and sorts them into one story for each warning, however many replicas had it.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, SystemTime};

use super::read::Entry;
use super::story::{Moment, Stop, Story, count, meets};
use crate::audit::record::{self, AmfOutcome, AmfState, Event, Kind};
use crate::codec::sbcap::{self, Body, Message};
use crate::iwf::results::{AtAmf, Likeness, RanAnswer, Uptake, lifetime, phrase, unmapped_tais};
use crate::model::{Cause, Operation, Target, Warning, WarningId};

/// How far one replica, or its clock, may be behind another.
const LAG: Duration = Duration::from_secs(60);
/// A restart or failure is held against this many of the latest warnings.
const RECENT_WARNINGS: usize = 256;

pub struct History {
    /// In the order of their beginning.
    pub stories: Vec<Story>,
    pub stops: Vec<Stop>,
}

#[derive(Clone, Copy)]
enum Role {
    Write { story: usize },
    Reload { story: usize },
    Stop { stop: usize },
}

/// A request whose Response and delivery are still to come.
struct Asked {
    role: Role,
    targets: Vec<Target>,
    is_reload: bool,
}

/// When and where a record was made.
#[derive(Clone, Copy)]
struct At {
    time: SystemTime,
    run: usize,
}

struct Replay<'a> {
    runs: &'a [String],
    stories: Vec<Story>,
    stops: Vec<Stop>,
    /// The stories of each identifier and serial number, oldest first. Tests have their own.
    by_id: HashMap<(WarningId, bool), Vec<usize>>,
    /// The stories that may be on the air.
    live: Vec<usize>,
    /// By run and number.
    requests: HashMap<(usize, u64), Asked>,
    /// The latest Stop that each run had, and under `None` the latest of all.
    latest_stops: HashMap<(WarningId, Option<usize>), usize>,
    /// The last of each message that replicas get a copy of, by a hash of it.
    originals: HashMap<u64, At>,
}

fn since(time: SystemTime, earlier: SystemTime) -> Duration {
    time.duration_since(earlier).unwrap_or_default()
}

fn area_of(targets: &[Target]) -> String {
    targets.iter().map(Target::to_string).collect::<Vec<_>>().join("; ")
}

pub fn replay(entries: Vec<Entry>, runs: &[String]) -> History {
    let mut replay = Replay {
        runs,
        stories: Vec::new(),
        stops: Vec::new(),
        by_id: HashMap::new(),
        live: Vec::new(),
        requests: HashMap::new(),
        latest_stops: HashMap::new(),
        originals: HashMap::new(),
    };
    for Entry { time, run, event, .. } in entries {
        let at = At { time, run };
        match event {
            Event::Request(request) => replay.request(at, *request),
            Event::Response(response) => replay.response(at, &response),
            Event::Delivery(delivery) => replay.delivery(at, &delivery),
            Event::Result(result) => replay.result(at, *result),
            Event::Restart(event) => replay.cells_lost(at, "restart", &event),
            Event::Failure(event) => replay.cells_lost(at, "failure", &event),
            _ => {}
        }
    }
    History { stories: replay.stories, stops: replay.stops }
}

impl Replay<'_> {
    /// Whether another replica has just recorded the same.
    fn is_copy(&mut self, at: At, message: impl Hash) -> bool {
        let mut hasher = DefaultHasher::new();
        message.hash(&mut hasher);
        let original = self.originals.entry(hasher.finish()).or_insert(at);
        let is_copy = original.run != at.run && since(at.time, original.time) < LAG;
        if !is_copy {
            *original = at;
        }
        is_copy
    }

    fn note(&mut self, at: At, role: Role, what: String) {
        let what = if self.runs.len() > 1 { format!("{what} (run {})", self.runs[at.run]) } else { what };
        let stories = match &role {
            Role::Write { story } | Role::Reload { story } => std::slice::from_ref(story),
            Role::Stop { stop } => &self.stops[*stop].stories,
        };
        for &story in stories {
            self.stories[story].moments.push(Moment { time: at.time, what: what.clone() });
        }
    }

    fn begin(&mut self, at: At, id: WarningId, is_test: bool) -> usize {
        let index = self.stories.len();
        self.stories.push(Story::new(id, at.time, is_test));
        self.by_id.entry((id, is_test)).or_default().push(index);
        if !is_test {
            self.live.push(index);
        }
        index
    }

    /// The last few stories of an identifier and serial number, oldest first.
    fn latest(&self, id: WarningId, is_test: bool) -> &[usize] {
        let all = self.by_id.get(&(id, is_test)).map_or(&[][..], Vec::as_slice);
        &all[all.len().saturating_sub(4)..]
    }

    fn story_of_write(&mut self, at: At, id: WarningId, is_test: bool, likeness: Likeness, is_reload: bool) -> usize {
        let latest = self.latest(id, is_test).iter().map(|&index| (index, &self.stories[index]));
        // A replica that lags may have the Write after another has had the Stop.
        let lagged = latest.clone().find(|(_, story)| {
            let is_elsewhere = !story.runs.is_empty() && !story.runs.contains(&at.run);
            let is_same_text = story.likeness.is_continued_by(likeness, true, false, Duration::ZERO);
            is_elsewhere && is_same_text && since(at.time, story.began) < LAG
        });
        let is_continued = |story: &Story| {
            let idle_for = since(at.time, story.last_request);
            story.likeness.is_continued_by(likeness, is_reload, story.is_stopped(), idle_for)
        };
        let last = latest.rev().find(|(_, story)| story.is_forwarded || is_continued(story));
        match lagged.or(last.filter(|(_, story)| is_continued(story))) {
            Some((index, _)) => index,
            None => self.begin(at, id, is_test),
        }
    }

    /// The warning that a result or a Stop is about.
    fn story_on_air(&mut self, at: At, id: WarningId) -> usize {
        let mut forwarded = self.latest(id, false).iter().rev().copied().filter(|&it| self.stories[it].is_forwarded);
        let is_yet_to_come = |story: &Story| !story.runs.contains(&at.run) && since(at.time, story.began) < LAG;
        let index = match (forwarded.next(), forwarded.next()) {
            (Some(last), Some(before))
                if is_yet_to_come(&self.stories[last]) && self.stories[before].runs.contains(&at.run) =>
            {
                before
            }
            (Some(last), _) => last,
            (None, _) => self.begin(at, id, false),
        };
        self.stories[index].is_forwarded = true;
        index
    }

    fn own_stop(&mut self, story: usize) -> usize {
        if let Some(stop) = self.stories[story].own_stop {
            return stop;
        }
        let stop = self.add_stop(vec![story]);
        self.stories[story].own_stop = Some(stop);
        stop
    }

    fn add_stop(&mut self, stories: Vec<usize>) -> usize {
        for &story in &stories {
            self.stories[story].stops.push(self.stops.len());
        }
        self.stops.push(Stop { stories, ..Stop::default() });
        self.stops.len() - 1
    }

    fn request(&mut self, at: At, mut request: record::Request) {
        let Some(id) = request.id() else { return };
        let targets: Vec<Target> = std::mem::take(&mut request.targets).into_iter().map(Target::from).collect();
        let role = match request.procedure {
            Kind::WriteReplace => self.write(at, id, &request, &targets),
            Kind::Stop | Kind::StopAll => self.stop(at, id, &request, &targets),
            Kind::Other => return,
        };
        if let Some(reason) = &request.refused {
            return self.note(at, role, format!("refused: {reason}"));
        }
        self.requests.insert((at.run, request.request), Asked { role, targets, is_reload: request.reload });
    }

    fn write(&mut self, at: At, id: WarningId, request: &record::Request, targets: &[Target]) -> Role {
        let warning = match sbcap::decode(&request.hex).body {
            Body::Message(Message::Request(sbcap::Request { operation: Operation::Write(warning), .. })) => warning,
            _ => Warning::default(),
        };
        let likeness = Likeness::of(&warning);
        let index = self.story_of_write(at, id, request.test, likeness, request.reload);
        let is_copy = self.is_copy(at, &request.hex);
        let story = &mut self.stories[index];
        let is_reload = request.reload && !story.runs.is_empty() && !story.tally.targets().starts_with(targets);
        let end = lifetime(&warning).and_then(|lifetime| at.time.checked_add(lifetime));
        story.ends = if story.runs.is_empty() { end } else { story.ends.zip(end).map(|(old, new)| old.max(new)) };
        story.last_request = at.time;
        story.likeness.add(likeness);
        story.text = story.text.take().or_else(|| request.text.clone());
        story.warning_type = story.warning_type.or(warning.warning_type);
        story.coordinates = story.coordinates.take().or(warning.coordinates);
        story.cbcs.insert(request.cbc.clone());
        story.runs.insert(at.run);
        story.is_forwarded |= request.refused.is_none();
        story.refusal = request.refused.clone().or(story.refusal.take());
        // A node is not missing for the reason that nobody asked it to confirm its reload.
        if request.results_asked || !is_reload {
            story.tally.add_request(targets, request.reload);
        }
        story.tally.add_unmapped_tais(&unmapped_tais(&request.unmapped));
        for &stop in story.stops.iter().filter(|_| request.refused.is_none()) {
            self.stops[stop].tally.overtake();
        }
        if is_reload {
            if !is_copy {
                story.reloads.add(at.time, || format!("reload for {}", area_of(targets)));
            }
            return Role::Reload { story: index };
        }
        let role = Role::Write { story: index };
        self.note_request(at, role, if request.test { "test" } else { "Write" }, request, targets);
        role
    }

    fn stop(&mut self, at: At, id: WarningId, request: &record::Request, targets: &[Target]) -> Role {
        let is_copy = self.is_copy(at, &request.hex);
        let stop = match self.latest_stops.get(&(id, None)) {
            _ if request.procedure == Kind::Stop => {
                let story = self.story_on_air(at, id);
                self.own_stop(story)
            }
            Some(&original) if is_copy => original,
            _ => {
                self.retire_stories(at.time);
                self.add_stop(self.live.iter().copied().filter(|&it| !self.stories[it].is_refused()).collect())
            }
        };
        self.latest_stops.insert((id, None), stop);
        self.latest_stops.insert((id, Some(at.run)), stop);
        self.stops[stop].results_asked |= request.results_asked;
        self.stops[stop].tally.add_request(targets, false);
        for &story in &self.stops[stop].stories {
            self.stories[story].last_request = at.time;
        }
        let role = Role::Stop { stop };
        self.note_request(
            at,
            role,
            if request.procedure == Kind::Stop { "Stop" } else { "Stop-All" },
            request,
            targets,
        );
        role
    }

    fn note_request(&mut self, at: At, role: Role, name: &str, request: &record::Request, targets: &[Target]) {
        let area = if targets.is_empty() { String::new() } else { format!(" for {}", area_of(targets)) };
        self.note(at, role, format!("{name} from {}{area}", request.cbc));
    }

    /// Takes the warnings that are known to be over off the live list.
    fn retire_stories(&mut self, time: SystemTime) {
        self.live.retain(|&index| {
            let story = &self.stories[index];
            let has_results = story.stops.iter().any(|&stop| self.stops[stop].results_asked);
            let lingers = || has_results && !story.tally.cells_not_stopped(&story.stop_tallies(&self.stops)).is_empty();
            !story.has_run_out(time) && (!story.is_stopped() || lingers())
        });
    }

    fn response(&mut self, at: At, response: &record::Response) {
        let Some(asked) = self.requests.get(&(at.run, response.request)) else { return };
        let role = asked.role;
        let cause = Cause(response.cause);
        let told = format!("cause {}, {}", cause.0, cause.meaning());
        match role {
            Role::Write { story } | Role::Reload { story } if cause == Cause::ACCEPTED => {
                self.stories[story].is_accepted = true;
            }
            Role::Write { story } | Role::Reload { story } => self.stories[story].refusal = Some(told.clone()),
            Role::Stop { stop } if cause == Cause::ACCEPTED => self.accept_stop(stop),
            Role::Stop { .. } => {}
        }
        if cause != Cause::ACCEPTED || !matches!(role, Role::Reload { .. }) {
            self.note(at, role, format!("Response: {told}"));
        }
    }

    fn accept_stop(&mut self, stop: usize) {
        self.stops[stop].is_accepted = true;
        for &index in &self.stops[stop].stories {
            let story = &mut self.stories[index];
            if !story.is_stopped() && story.tally.is_covered_by(&story.stop_tallies(&self.stops)) {
                story.stopped_with = Some(story.tally.lost_cells().iter().copied().collect());
            }
        }
    }

    fn delivery(&mut self, at: At, delivery: &record::Delivery) {
        let Some(Asked { role, targets, is_reload }) = self.requests.get(&(at.run, delivery.request)) else { return };
        let role = *role;
        let outcomes = delivery.amfs.iter().map(|outcome| {
            let standing = match outcome.state {
                AmfState::Accepted => Uptake::Accepted,
                AmfState::AcceptedInPart => Uptake::AcceptedInPart,
                AmfState::NotConcerned => Uptake::NotConcerned,
                AmfState::Pending | AmfState::Failed => Uptake::Missing,
            };
            AtAmf { amf: outcome.amf.as_str().into(), rat: outcome.rat, standing }
        });
        match role {
            Role::Write { story } | Role::Reload { story } => {
                let tally = &mut self.stories[story].tally;
                tally.add_outcomes(*is_reload, outcomes);
                let has_accepted = |it: &AmfOutcome| matches!(it.state, AmfState::Accepted | AmfState::AcceptedInPart);
                // A refusal says nothing against what another request found known.
                if delivery.amfs.iter().any(has_accepted) {
                    tally.add_unknown_tais(targets, &delivery.unknown_tais);
                } else if !tally.is_accepted() {
                    tally.add_unknown_tais(&[], &delivery.unknown_tais);
                }
            }
            Role::Stop { stop } => self.stops[stop].tally.add_outcomes(false, outcomes),
        }
        if !matches!(role, Role::Reload { .. }) {
            for outcome in &delivery.amfs {
                self.note(at, role, format!("{} {}: {}", outcome.amf, outcome.rat.name(), outcome.outcome));
            }
        }
    }

    fn result(&mut self, at: At, result: record::RanResult) {
        let id = WarningId { message: result.message_id, serial: result.serial };
        let record::RanResult { procedure, cells, broadcasts, tais, eais, cells_per_area, empty_nodes, .. } = result;
        let answer = RanAnswer { cells, broadcasts, tais, eais, cells_per_area, empty_nodes };
        match procedure {
            Kind::WriteReplace => {
                let index = self.story_on_air(at, id);
                let story = &mut self.stories[index];
                count(&mut story.tally, &mut story.confirmations, at.time, &answer);
                for &stop in &story.stops {
                    self.stops[stop].tally.revive(&answer.cells);
                }
            }
            Kind::Stop | Kind::StopAll => {
                let known = self.latest_stops.get(&(id, Some(at.run))).or(self.latest_stops.get(&(id, None))).copied();
                let index = known.unwrap_or_else(|| {
                    let story = self.story_on_air(at, id);
                    self.own_stop(story)
                });
                let stop = &mut self.stops[index];
                count(&mut stop.tally, &mut stop.confirmations, at.time, &answer);
            }
            Kind::Other => {}
        }
    }

    fn cells_lost(&mut self, at: At, kind: &str, event: &record::CellEvent) {
        if self.is_copy(at, (kind, event.node.0, &event.cells)) {
            return;
        }
        for &index in self.live.iter().rev().take(RECENT_WARNINGS) {
            let story = &mut self.stories[index];
            if story.has_run_out(at.time) {
                continue;
            }
            let lost = story.tally.lose_cells(&event.cells);
            let may_have_had_it =
                || story.tally.results() == 0 && story.tally.targets().iter().any(|it| meets(it, event));
            if !story.is_stopped() && (lost > 0 || may_have_had_it()) {
                let cells = || phrase("cell", &event.cells, 0).unwrap_or_default();
                story.restarts.add(at.time, || format!("{kind} of {} in {}", cells(), event.node));
            }
        }
    }
}
