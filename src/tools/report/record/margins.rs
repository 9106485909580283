//! What is needed from outside the period: the beginning and the end of its warnings, and the cells that are down.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, SystemTime};

use super::Entry;
use super::glance::Glance;
use crate::audit::record::{Event, Kind, Request};
use crate::iwf::roll_call::LIST_EVERY;
use crate::model::WarningId;

/// How far before and after the period a warning is followed.
pub const MARGIN: Duration = Duration::from_secs(7 * 24 * 3600);
/// Results come within this time of their request.
pub const SETTLING: Duration = Duration::from_secs(600);

fn requests(entries: &[Entry]) -> impl Iterator<Item = (&Entry, WarningId, &Request)> {
    entries.iter().filter_map(|entry| match &entry.event {
        Event::Request(request) if request.refused.is_none() && !request.test => {
            Some((entry, request.id()?, &**request))
        }
        _ => None,
    })
}

/// The Writes and Stops of one identifier and serial number before the period.
#[derive(Default)]
struct Past {
    /// A reload is left out, and so is a Write that only repeats the last.
    writes: Vec<SystemTime>,
    last_stop: Option<SystemTime>,
}

/// Picks lines from before the period. It is shown them twice: to `note`, and then to `wants`.
#[derive(Default)]
pub struct Before {
    /// Those whose first request in the period is a Stop or a reload.
    continued: HashSet<WarningId>,
    has_stop_all: bool,
    pasts: HashMap<WarningId, Past>,
    stop_alls: Vec<SystemTime>,
    /// The nodes that have failed, and when they first did.
    failed: HashMap<Vec<u8>, SystemTime>,
    /// The last round of the roll call that listed nodes.
    last_listing: Option<SystemTime>,
    /// The warnings that are followed, each from its Write on.
    starts: HashMap<WarningId, SystemTime>,
    first_start: Option<SystemTime>,
    requests: HashSet<(Vec<u8>, u64)>,
}

impl Before {
    pub fn period(entries: &[Entry]) -> Self {
        let mut firsts = HashMap::<WarningId, (SystemTime, bool)>::new();
        for (entry, id, request) in requests(entries) {
            let own = (entry.time, request.procedure != Kind::WriteReplace || request.reload);
            firsts.entry(id).and_modify(|first| *first = own.min(*first)).or_insert(own);
        }
        Self {
            continued: firsts.into_iter().filter(|(_, first)| first.1).map(|(id, _)| id).collect(),
            has_stop_all: requests(entries).any(|(.., request)| request.procedure == Kind::StopAll),
            ..Self::default()
        }
    }

    pub fn note(&mut self, glance: &Glance<'_>) {
        match glance.event() {
            b"failure" => {
                let first = self.failed.entry(glance.text(b"\"node\":").into()).or_insert(glance.time);
                *first = glance.time.min(*first);
            }
            b"roll_call" if glance.has(b"\"nodes\":") => self.last_listing = self.last_listing.max(Some(glance.time)),
            b"request" if self.has_stop_all || !self.continued.is_empty() => {
                let procedure = glance.text(b"\"procedure\":");
                let id = glance.id().filter(|id| self.has_stop_all || self.continued.contains(id));
                match (procedure, id.map(|id| self.pasts.entry(id).or_default())) {
                    (b"stop_all", _) => self.stop_alls.push(glance.time),
                    (b"stop", Some(past)) => past.last_stop = past.last_stop.max(Some(glance.time)),
                    (b"write_replace", Some(past)) if !glance.is(b"\"reload\":") && !glance.is(b"\"test\":") => {
                        let is_repeat =
                            past.writes.last().is_some_and(|last| (*last..*last + SETTLING).contains(&glance.time));
                        past.writes.extend((!is_repeat).then_some(glance.time));
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    /// After the last `note`: from when on lines are wanted, if any are.
    pub fn start(&mut self) -> Option<SystemTime> {
        let last_stop_all = self.stop_alls.iter().max().copied();
        for (id, past) in self.pasts.drain() {
            let stopped = past.last_stop.max(last_stop_all);
            let unstopped = past.writes.iter().filter(|time| Some(**time) > stopped).min();
            let last = past.writes.iter().max().filter(|_| self.continued.contains(&id));
            self.starts.extend(unstopped.or(last).map(|start| (id, *start)));
        }
        self.first_start = self.starts.values().min().copied();
        self.failed.values().copied().chain(self.first_start).chain(self.listings_start()).min()
    }

    /// From here on, the rounds list every node that answers.
    fn listings_start(&self) -> Option<SystemTime> {
        self.last_listing?.checked_sub(LIST_EVERY + SETTLING)
    }

    pub fn wants(&mut self, glance: &Glance<'_>) -> bool {
        let has_begun = |start: Option<&SystemTime>| start.is_some_and(|start| *start <= glance.time);
        let is_any_on_air = has_begun(self.first_start.as_ref());
        let is_followed = || has_begun(glance.id().and_then(|id| self.starts.get(&id)));
        match glance.event() {
            b"failure" | b"restart" => is_any_on_air || has_begun(self.failed.get(glance.text(b"\"node\":"))),
            b"roll_call" => has_begun(self.listings_start().as_ref()) && glance.has(b"\"nodes\":"),
            _ if !is_any_on_air => false,
            b"incident" => true,
            b"result" => is_followed(),
            b"request" if is_followed() || glance.text(b"\"procedure\":") == b"stop_all" => {
                self.requests.extend(glance.request().map(|number| (glance.run.into(), number)));
                true
            }
            b"response" | b"delivery" => {
                glance.request().is_some_and(|number| self.requests.contains(&(glance.run.into(), number)))
            }
            _ => false,
        }
    }
}

/// Picks lines from after the period.
pub struct After {
    /// Those that were written before its end, and have had no Stop since.
    open: HashSet<WarningId>,
    /// Those that a Stop-All has echoed, as its results do.
    echoed: HashSet<WarningId>,
}

impl After {
    /// `None` if every warning of the period has had a Stop.
    pub fn period(entries: &[Entry], until: SystemTime) -> Option<Self> {
        let mut lasts = HashMap::<WarningId, [Option<SystemTime>; 2]>::new();
        for (entry, id, request) in requests(entries) {
            let is_stop = request.procedure == Kind::Stop;
            if is_stop || (request.procedure == Kind::WriteReplace && entry.time < until) {
                let last = &mut lasts.entry(id).or_default()[usize::from(is_stop)];
                *last = Some(entry.time).max(*last);
            }
        }
        let open: HashSet<_> = lasts.into_iter().filter(|(_, [write, stop])| write > stop).map(|(id, _)| id).collect();
        (!open.is_empty()).then(|| Self { open, echoed: HashSet::new() })
    }

    /// Any later Write may replace an open warning.
    pub fn wants(&mut self, glance: &Glance<'_>) -> bool {
        match glance.event() {
            b"request" if glance.text(b"\"procedure\":") == b"stop_all" => self.echoed.extend(glance.id()),
            b"result" => return glance.id().is_some_and(|id| self.open.contains(&id) || self.echoed.contains(&id)),
            b"verdict" | b"roll_call" => return false,
            _ => {}
        }
        true
    }
}
