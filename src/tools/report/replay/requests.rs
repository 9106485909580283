//! Requests, and their Responses and outcomes.

use std::rc::Rc;
use std::time::Duration;

use super::story::{Story, When, area_of, outcomes_in_words};
use super::{Key, Replay};
use crate::audit::record::{self, AmfState, Kind};
use crate::codec::sbcap::{self, Body, Message};
use crate::ledger::{self, AtAmf, Subject, Ticket, Uptake};
use crate::model::{Cause, Operation, Procedure, Target, Time, Warning, WarningId};

/// How far one replica's clock may be behind another's.
const MAX_LAG: Duration = Duration::from_secs(60);

/// A request whose Response and outcomes may be still to come.
pub struct Asked {
    pub came: Time,
    /// `None` if it went to no AMF.
    ticket: Option<Ticket>,
    targets: Vec<Target>,
    asks: bool,
    /// The stories that it is part of.
    keys: Vec<Key>,
    is_write: bool,
    /// It has no lines of its own in a timeline, unless it is refused.
    is_reload: bool,
}

/// A `request` line, read.
struct Came<'a> {
    when: When,
    run: usize,
    id: WarningId,
    line: &'a record::Request,
    targets: &'a [Target],
    ticket: Option<Ticket>,
    /// Another replica has had it already.
    is_copy: bool,
}

/// What the octets ask for, and whether they name the area in 4G terms alone.
fn meaning(line: &record::Request) -> Option<(Operation, bool)> {
    let request = match sbcap::decode(&line.hex).body {
        Body::Message(Message::Request(request)) => Some(request),
        _ => None,
    };
    let is_4g = request.as_ref().is_some_and(|it| it.tais.is_empty() && it.area.is_none() && it.node.is_none());
    let operation = match line.procedure {
        Kind::WriteReplace => {
            Operation::Write(request.and_then(|it| it.operation.warning().cloned()).unwrap_or_default())
        }
        Kind::Stop => Operation::Stop,
        Kind::StopAll => Operation::StopAll,
        Kind::Other => return None,
    };
    Some((operation, is_4g))
}

impl Replay {
    pub(super) fn request(&mut self, when: When, run: usize, copy_of: Option<(usize, u64)>, mut line: record::Request) {
        let Some((id, (operation, is_4g))) = line.id().zip(meaning(&line)) else { return };
        let targets: Vec<Target> = std::mem::take(&mut line.targets).into_iter().map(Target::from).collect();
        let original = copy_of.and_then(|original| self.requests.get(&original));
        let is_copy = original.is_some_and(|original| original.ticket.is_some());
        let same = original.filter(|original| original.targets == targets && original.asks == line.results_asked);
        let ticket = match same.and_then(|original| original.ticket) {
            _ if line.refused.is_some() || line.test || targets.is_empty() => None,
            Some(ticket) => Some(ticket),
            None => {
                let request = ledger::Request {
                    id,
                    operation: &operation,
                    extents: &ledger::extents(&targets),
                    cbc: &Rc::from(&*line.cbc),
                    is_reload: line.reload,
                    may_be_reload: false,
                    names_node: line.reload,
                    is_4g,
                    unmapped: &ledger::unmapped_tais(&line.unmapped),
                    asks: line.results_asked,
                    cbc_asks: false,
                };
                Some(self.ledger.on_request(when.now, request))
            }
        };
        if let Some(subject @ Subject::Stop(_)) = ticket.map(|ticket| ticket.subject) {
            self.stops.insert(subject, when.now);
        }
        let came = Came { when, run, id, line: &line, targets: &targets, ticket, is_copy };
        let (keys, is_reload) = match operation.warning() {
            Some(warning) => self.write(&came, warning),
            // The Stop of a CBC that may only test has no bearing on any warning.
            None if line.test => return,
            None => (self.stop(&came), false),
        };
        let (asks, is_write) = (line.results_asked, operation.warning().is_some());
        if let Some(reason) = &line.refused {
            self.note(when, run, &keys, &format!("refused: {reason}"));
        }
        let asked = Asked { came: when.now, ticket, targets, asks, keys, is_write, is_reload };
        self.requests.extend(line.refused.is_none().then_some(((run, line.request), asked)));
    }

    fn note_request(&mut self, came: &Came<'_>, keys: &[Key], name: &str) {
        let area = if came.targets.is_empty() { String::new() } else { format!(" for {}", area_of(came.targets)) };
        self.note(came.when, came.run, keys, &format!("{name} from {}{area}", came.line.cbc));
    }

    /// Gives its story, and whether it is a reload in that.
    fn write(&mut self, came: &Came<'_>, warning: &Warning) -> (Vec<Key>, bool) {
        let Came { when, id, line, .. } = *came;
        let unsent = Key::Unsent { id, is_test: line.test, content: warning.content.clone() };
        let key = match came.ticket.map(|ticket| ticket.subject) {
            Some(Subject::Warning(number)) => Key::Warning(number),
            _ if line.test => unsent.clone(),
            _ => {
                let goes_on = |entry: &&ledger::Entry| {
                    line.reload || when.now - entry.last_request < MAX_LAG || !entry.state(when.now).is_over()
                };
                self.ledger
                    .copied_by(id, warning)
                    .filter(goes_on)
                    .map_or(unsent.clone(), |entry| Key::Warning(entry.number))
            }
        };
        let is_new = !self.stories.contains_key(&key);
        let earlier = (is_new && came.ticket.is_some()).then(|| self.stories.remove(&unsent)).flatten();
        let story = self.stories.entry(key.clone()).or_insert_with(|| Story::new(id, when));
        earlier.into_iter().for_each(|earlier| story.absorb(earlier));
        story.add_write(when, came.run, line, warning);
        story.refusal = line.refused.clone().or(story.refusal.take());
        let area = area_of(came.targets);
        if is_new {
            (story.is_test, story.area) = (line.test, area.clone());
        }
        let is_reload = line.reload && area != story.area;
        if is_reload && !came.is_copy {
            story.reloads.add(when, || format!("reload for {area}"));
        }
        let keys = vec![key];
        if !is_reload {
            self.note_request(came, &keys, if line.test { "test" } else { "Write" });
        }
        if is_new && came.ticket.is_some() {
            self.adopt_early_results(when, id);
        }
        (keys, is_reload)
    }

    /// Another replica may have recorded results before this one's clock had reached their Write.
    fn adopt_early_results(&mut self, when: When, id: WarningId) {
        let is_early = |story: &Story| when.now - story.began.now < MAX_LAG && story.stops.is_empty();
        if self.stories.get(&Key::Stray(id)).is_some_and(is_early) {
            self.stories.remove(&Key::Stray(id));
            for (_, answer) in self.stray_results.remove(&id).unwrap_or_default() {
                self.ledger.on_result(when.now, &"".into(), Procedure::WriteReplace, id, &answer);
            }
        }
    }

    /// Gives the stories that it is part of.
    fn stop(&mut self, came: &Came<'_>) -> Vec<Key> {
        let is_all = came.line.procedure == Kind::StopAll;
        let met: Vec<_> = match came.ticket.map(|ticket| ticket.subject) {
            Some(Subject::Stop(number)) => {
                self.ledger.stop(number).map(|stop| stop.warnings.clone()).unwrap_or_default()
            }
            _ if is_all => self.ledger.on_air(came.when.now).map(|entry| entry.number).collect(),
            _ => self.ledger.warnings_of(came.id).take(1).map(|entry| entry.number).collect(),
        };
        // A Stop-All is no news of a warning that no cell can have any more.
        let on_air: Vec<_> = self.ledger.on_air(came.when.now).filter(|_| is_all).map(|entry| entry.number).collect();
        let is_met = |number: &ledger::WarningNo| !is_all || came.is_copy || on_air.contains(number);
        let mut keys: Vec<_> = met.into_iter().filter(is_met).map(Key::Warning).collect();
        if keys.is_empty() && !is_all {
            self.stories.entry(Key::Stray(came.id)).or_insert_with(|| Story::new(came.id, came.when));
            keys.push(Key::Stray(came.id));
        }
        let name = if is_all { "Stop-All" } else { "Stop" };
        for key in &keys {
            let Some(story) = self.stories.get_mut(key) else { continue };
            story.add_request(came.when);
            story.has_refused_stop |= came.ticket.is_none();
            if came.ticket.is_some() && !came.is_copy {
                story.stops.push((came.when.now, format!("a {name} from {}", came.line.cbc)));
            }
        }
        self.note_request(came, &keys, name);
        keys
    }

    pub(super) fn response(&mut self, when: When, run: usize, response: &record::Response) {
        let Some(asked) = self.requests.get(&(run, response.request)) else { return };
        let cause = Cause(response.cause);
        asked.ticket.into_iter().for_each(|ticket| self.ledger.on_response(when.now, ticket, cause));
        if cause == Cause::ACCEPTED && asked.is_reload {
            return;
        }
        let (keys, told) = (asked.keys.clone(), format!("cause {}, {}", cause.0, cause.meaning()));
        if cause != Cause::ACCEPTED && asked.is_write {
            self.stories.get_mut(&keys[0]).into_iter().for_each(|story| story.refusal = Some(told.clone()));
        }
        self.note(when, run, &keys, &format!("Response: {told}"));
    }

    pub(super) fn delivery(&mut self, when: When, run: usize, delivery: &record::Delivery) {
        let Some(asked) = self.requests.get(&(run, delivery.request)) else { return };
        let at_amf = |outcome: &record::AmfOutcome| {
            let standing = match outcome.state {
                AmfState::Accepted => Uptake::Accepted,
                AmfState::AcceptedInPart => Uptake::AcceptedInPart,
                AmfState::NotConcerned => Uptake::NotConcerned,
                AmfState::Pending | AmfState::Failed => Uptake::Missing,
            };
            AtAmf { amf: outcome.amf.as_str().into(), rat: outcome.rat, standing, is_uncertain: outcome.uncertain }
        };
        if let Some(ticket) = asked.ticket {
            let outcomes: Vec<_> = delivery.amfs.iter().map(at_amf).collect();
            self.ledger.on_outcomes(when.now, ticket, &outcomes);
            let is_accepted = outcomes.iter().any(AtAmf::has_accepted);
            self.ledger.on_unknown_tais(ticket, &asked.targets, &delivery.unknown_tais, is_accepted);
        }
        if !asked.is_reload {
            let keys = asked.keys.clone();
            outcomes_in_words(&delivery.amfs).iter().for_each(|line| self.note(when, run, &keys, line));
        }
    }
}
