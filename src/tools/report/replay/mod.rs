//! Plays the record into a ledger, as the gateway's own is fed. So the report cannot judge otherwise than a replica.

mod dates;
mod requests;
mod settle;
mod story;

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use self::dates::{Dates, time_of};
use self::requests::Asked;
use self::story::{Story, When};
use super::Arguments;
use super::account::{Account, Outage};
use super::record::{Entry, Record};
use crate::audit::record::{self, Event, IncidentKind, Kind};
use crate::config::Config;
use crate::ledger::{self, Ledger, RanAnswer, Subject, WarningNo};
use crate::model::{AnyCell, CellEvent, Cells, Procedure, Time, WarningId};
use crate::network::Inventory;

/// A warning that is over and has had no news for this long leaves the ledger, which thereby stays small.
const SETTLED_AFTER: Duration = Duration::from_secs(24 * 3600);
const SETTLE_EVERY: Duration = Duration::from_secs(3600);
/// Beyond so many stories, the oldest are settled as they stand.
const MAX_OPEN: usize = 4096;

/// Names a story.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Warning(WarningNo),
    /// A test, or a Write that the gateway itself refused. The ledger hears of neither.
    Unsent {
        id: WarningId,
        is_test: bool,
        content: Option<Bytes>,
    },
    /// Results or a Stop whose Write is not in the record.
    Stray(WarningId),
}

struct Replay {
    ledger: Ledger,
    inventory: Option<Arc<Inventory>>,
    runs: Vec<String>,
    dates: Dates,
    stories: BTreeMap<Key, Story>,
    stray_results: HashMap<WarningId, Vec<(When, RanAnswer)>>,
    /// By run and number.
    requests: HashMap<(usize, u64), Asked>,
    /// The Stops that the ledger has, with when each came.
    stops: BTreeMap<Subject, Time>,
    /// Each with when it began.
    accounts: Vec<(Time, Account)>,
}

/// The accounts of the warnings that `arguments` choose, in the order of their beginning.
pub fn accounts(record: Record, inventory: Option<Arc<Inventory>>, arguments: &Arguments) -> Vec<Account> {
    let defaults = Config::default();
    let mut ledger = Ledger::new(ledger::Settings {
        wait: defaults.results.wait,
        follow_stops_for: defaults.n50.redeliver_stops_for,
        forget_nodes_after: defaults.roll_call.forget_after,
        max_entries: usize::MAX,
        max_bytes: usize::MAX,
    });
    ledger.set_inventory(inventory.clone());
    let mut replay = Replay {
        ledger,
        inventory,
        runs: record.runs,
        dates: Dates::default(),
        stories: BTreeMap::new(),
        stray_results: HashMap::new(),
        requests: HashMap::new(),
        stops: BTreeMap::new(),
        accounts: Vec::new(),
    };
    let (mut now, mut next_settling) = (Time::START, Time::START);
    for entry in record.entries {
        now = time_of(entry.at);
        if next_settling <= now || replay.stories.len() > 2 * MAX_OPEN {
            replay.settle_old(now, arguments);
            next_settling = now + SETTLE_EVERY;
        }
        replay.play(entry);
    }
    // A schedule runs out whether or not the record goes on.
    let today = record.horizon.map_or(SystemTime::now(), |horizon| horizon.min(SystemTime::now()));
    let now = now + today.duration_since(replay.dates.date(now)).unwrap_or_default();
    for key in replay.stories.keys().cloned().collect::<Vec<_>>() {
        replay.settle(now, &key, arguments);
    }
    replay.accounts.sort_by_key(|(began, _)| *began);
    replay.accounts.into_iter().map(|(_, account)| account).collect()
}

impl Replay {
    fn play(&mut self, entry: Entry) {
        let (when, run) = (When { now: time_of(entry.at), date: entry.time }, entry.run);
        if entry.lag.is_zero() {
            self.dates.learn(when.now, when.date);
        }
        while self.ledger.next_timer() <= when.now {
            self.ledger.on_timeout(self.ledger.next_timer());
            while self.ledger.poll_note().is_some() {}
        }
        match entry.event {
            Event::Request(request) => self.request(when, run, entry.copy_of, *request),
            Event::Response(response) => self.response(when, run, &response),
            Event::Delivery(delivery) => self.delivery(when, run, &delivery),
            Event::Result(result) => self.result(when, *result),
            Event::Restart(event) => self.cells_lost(when, "restart", *event),
            Event::Failure(event) => self.cells_lost(when, "failure", *event),
            Event::RollCall(round) => self.ledger.on_nodes_known(when.now, &round.nodes),
            Event::Incident(incident) => self.incident(when, &incident),
            _ => {}
        }
        while self.ledger.poll_note().is_some() {}
    }

    /// Adds a line to the timelines of these stories.
    fn note(&mut self, when: When, run: usize, keys: &[Key], what: &str) {
        let what = if self.runs.len() > 1 { format!("{what} (run {})", self.runs[run]) } else { what.into() };
        for key in keys {
            self.stories.get_mut(key).into_iter().for_each(|story| story.note(when, what.clone()));
        }
    }

    fn result(&mut self, when: When, result: record::RanResult) {
        let id = WarningId { message: result.message_id, serial: result.serial };
        let record::RanResult { amf, procedure, cells, broadcasts, tais, eais, cells_per_area, empty_nodes, .. } =
            result;
        let (amf, answer) = (Rc::from(amf), RanAnswer { cells, broadcasts, tais, eais, cells_per_area, empty_nodes });
        let newest = self.ledger.warnings_of(id).next().map(|entry| entry.number);
        match (procedure, newest) {
            (Kind::WriteReplace, Some(number)) => {
                self.stories.get_mut(&Key::Warning(number)).into_iter().for_each(|story| story.last_news = when.now);
                self.ledger.on_result(when.now, &amf, Procedure::WriteReplace, id, &answer);
            }
            (Kind::WriteReplace, None) => {
                self.stories.entry(Key::Stray(id)).or_insert_with(|| Story::new(id, when)).last_news = when.now;
                self.stray_results.entry(id).or_default().push((when, answer));
            }
            (Kind::Stop | Kind::StopAll, _) => {
                if let Some(stop) = self.ledger.stops_of(id).next()
                    && let Some(&cell) = answer.cells.iter().find(|cell| !stop.cells.contains(cell))
                {
                    for key in stop.warnings.iter().copied().map(Key::Warning).chain([Key::Stray(id)]) {
                        let story = self
                            .stories
                            .get_mut(&key)
                            .filter(|story| story.stops.last().is_some_and(|last| last.0 >= stop.began));
                        story.into_iter().for_each(|story| story.stop_confirmations.add(when, cell));
                    }
                }
                self.ledger.on_result(when.now, &amf, Procedure::Stop, id, &answer);
            }
            (Kind::Other, _) => {}
        }
    }

    fn cells_lost(&mut self, when: When, kind: &'static str, line: record::CellEvent) {
        let nr = |cell: &AnyCell| if let AnyCell::Nr(cell) = cell { Some(*cell) } else { None };
        let eutra = |cell: &AnyCell| if let AnyCell::Eutra(cell) = cell { Some(*cell) } else { None };
        let cells = match line.cells.first() {
            Some(AnyCell::Nr(_)) => Cells::Nr(line.cells.iter().filter_map(nr).collect()),
            Some(AnyCell::Eutra(_)) => Cells::Eutra(line.cells.iter().filter_map(eutra).collect()),
            None => return,
        };
        let event = CellEvent { node: line.node.0, cells, tais: line.tais, eais: line.eais };
        let mut hit = self.ledger.on_cells_lost(when.now, &event);
        hit.extend(self.ledger.standing_at(when.now, &event));
        hit.sort_unstable();
        hit.dedup();
        for number in hit {
            let Some(story) = self.stories.get_mut(&Key::Warning(number)) else { continue };
            story.add_outage(when, Outage { time: when.date, kind, node: event.node, cells: line.cells.len() });
        }
    }

    fn incident(&mut self, when: When, incident: &record::Incident) {
        let record::Incident { subject, detail, .. } = incident;
        let what = match incident.kind {
            IncidentKind::AmfDown => format!("{subject} is down"),
            IncidentKind::AmfUp => format!("{subject} is up"),
            IncidentKind::CbcGone => format!("CBC {subject} is gone"),
            IncidentKind::Operator => format!("operator {subject}: {detail}"),
            _ => return,
        };
        for entry in self.ledger.on_air(when.now) {
            let story = self.stories.get_mut(&Key::Warning(entry.number));
            story.into_iter().for_each(|story| story.incidents.add(when, || what.clone()));
        }
    }

    fn settle_old(&mut self, now: Time, arguments: &Arguments) {
        let is_old = |time: Time| now - time > SETTLED_AFTER;
        let is_settled = |key: &Key, story: &Story| match key {
            Key::Warning(number) => {
                let end = self.ledger.warning(*number).and_then(|entry| entry.end(now));
                is_old(story.last_news) && end.is_some_and(|(end, _)| is_old(end))
            }
            _ => is_old(story.last_news),
        };
        let mut by_worth: Vec<_> =
            self.stories.iter().map(|(key, story)| (!is_settled(key, story), story.last_news, key.clone())).collect();
        by_worth.sort_unstable();
        let settled = by_worth.partition_point(|(is_open, ..)| !is_open).max(by_worth.len().saturating_sub(MAX_OPEN));
        for (.., key) in &by_worth[..settled] {
            self.settle(now, key, arguments);
        }
        self.requests.retain(|_, asked| !is_old(asked.came));
        for (subject, _) in self
            .stops
            .extract_if(.., |subject, came| {
                let Subject::Stop(number) = *subject else { return true };
                let is_needed = |stop: &ledger::Stop| {
                    stop.warnings.iter().any(|&it| self.ledger.warning(it).is_some())
                        || self.stories.contains_key(&Key::Stray(stop.id))
                };
                now - *came > SETTLE_EVERY && !self.ledger.stop(number).is_some_and(is_needed)
            })
            .collect::<Vec<_>>()
        {
            self.ledger.forget(now, subject);
        }
    }

    /// Makes the account of a story if it is chosen, and forgets the story.
    fn settle(&mut self, now: Time, key: &Key, arguments: &Arguments) {
        let Some(story) = self.stories.remove(key) else { return };
        let (began, id) = (story.began, story.id);
        let is_chosen = (arguments.tests || !story.is_test)
            && arguments.message_id.is_none_or(|wanted| wanted == id.message)
            && arguments.serial.is_none_or(|wanted| wanted == id.serial)
            && arguments.since.is_none_or(|since| story.last_request >= since)
            && arguments.until.is_none_or(|until| began.date < until);
        let account = match key {
            Key::Unsent { .. } => is_chosen.then(|| settle::unsent(story)),
            Key::Stray(_) => {
                let results = self.stray_results.remove(&id).unwrap_or_default();
                let stop = self.ledger.stops_of(id).find(|stop| !stop.is_all && stop.warnings.is_empty());
                is_chosen.then(|| settle::stray(story, &results, stop, &self.ledger))
            }
            Key::Warning(number) => {
                let entry = self.ledger.warning(*number).filter(|_| is_chosen);
                let has_inventory = self.inventory.is_some();
                let account =
                    entry.map(|entry| settle::warning(story, entry, &self.ledger, now, &self.dates, has_inventory));
                self.ledger.forget(now, Subject::Warning(*number));
                account
            }
        };
        self.accounts.extend(account.map(|account| (began.now, account)));
    }
}
