//! Each replica of a pool records the same requests and restarts. This finds which entries are copies of another's.

use std::collections::{HashMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, SystemTime};

use super::Entry;
use crate::audit::record::Event;
use crate::model::AnyCell;

/// How far one replica, or its clock, may be behind another.
const MAX_LAG: Duration = Duration::from_secs(60);
/// An AMF tells all replicas of a restart within this time.
const SPREAD: Duration = Duration::from_secs(5);
/// And mostly within this, which is too short for a node to restart again.
const AT_ONCE: Duration = Duration::from_millis(300);

struct Original {
    at: SystemTime,
    /// The runs that have recorded it, the first one first.
    runs: Vec<usize>,
    /// Of a request, its number in the first run.
    number: u64,
}

/// By a hash of what they say, oldest first.
#[derive(Default)]
struct Originals(HashMap<u64, VecDeque<Original>>);

impl Originals {
    /// The oldest entry that says the same, that `fits`, and that this run has not recorded yet. Else this is a new one.
    ///
    /// So a run that records two restarts of a node has two, whatever the others have.
    fn of(
        &mut self,
        entry: &Entry,
        says: impl Hash,
        number: u64,
        fits: impl Fn(&Original) -> bool,
    ) -> Option<&Original> {
        let mut hasher = DefaultHasher::new();
        says.hash(&mut hasher);
        let alike = self.0.entry(hasher.finish()).or_default();
        while alike.front().is_some_and(|oldest| oldest.at + MAX_LAG < entry.at) {
            alike.pop_front();
        }
        let unseen = alike.iter().rev().take_while(|original| !original.runs.contains(&entry.run)).count();
        let Some(index) = (alike.len() - unseen..alike.len()).find(|index| fits(&alike[*index])) else {
            alike.push_back(Original { at: entry.at, runs: vec![entry.run], number });
            return None;
        };
        alike[index].runs.push(entry.run);
        Some(&alike[index])
    }
}

fn since(earlier: SystemTime, later: SystemTime) -> Duration {
    later.duration_since(earlier).unwrap_or_default()
}

/// `entries` are in the order of time, and stay so. Copies of restarts and failures are taken out.
pub fn merge(entries: &mut Vec<Entry>, runs: usize) {
    if runs > 1 {
        align(entries, runs);
        entries.sort_by_key(|entry| entry.at);
        drop_copied_cell_events(entries, runs);
    }
}

/// Marks the copies of requests, and moves a run that lags to the time of the one that leads.
///
/// Else its late results of a Write would seem to undo a Stop that the other has long had.
fn align(entries: &mut [Entry], runs: usize) {
    let mut originals = Originals::default();
    // For each run, when it last had a copy, how late that was, and the time of its last entry.
    let mut lags = vec![(SystemTime::UNIX_EPOCH, Duration::ZERO, SystemTime::UNIX_EPOCH); runs];
    for entry in entries {
        let (copied, lag, latest) = &mut lags[entry.run];
        if let Event::Request(request) = &entry.event {
            let original = originals.of(entry, &request.hex, request.request, |_| true);
            (*copied, *lag) = (entry.at, original.map_or(Duration::ZERO, |original| since(original.at, entry.at)));
            entry.copy_of = original.map(|original| (original.runs[0], original.number));
        }
        entry.lag = if since(*copied, entry.at) < 60 * MAX_LAG { *lag } else { Duration::ZERO };
        *latest = (entry.at - entry.lag).max(*latest);
        entry.at = *latest;
    }
}

fn drop_copied_cell_events(entries: &mut Vec<Entry>, runs: usize) {
    let mut originals = Originals::default();
    // For each cell that has restarted or failed, when it last confirmed a request.
    let mut confirmed = HashMap::<AnyCell, SystemTime>::new();
    let mut lags = vec![Duration::ZERO; runs];
    entries.retain(|entry| {
        lags[entry.run] = entry.lag;
        let (is_restart, event) = match &entry.event {
            Event::Restart(event) => (true, event),
            Event::Failure(event) => (false, event),
            Event::Result(result) => {
                for cell in &result.cells {
                    confirmed.get_mut(cell).into_iter().for_each(|time| *time = entry.at);
                }
                return true;
            }
            _ => return true,
        };
        let Some(&cell) = event.cells.first() else { return true };
        let last_confirmed = *confirmed.entry(cell).or_insert(SystemTime::UNIX_EPOCH);
        let fits = |original: &Original| {
            let apart = since(original.at, entry.at);
            // A replica that gets its requests late may get restarts on time, and has then been moved too far.
            let is_on_time = apart.abs_diff(lags[original.runs[0]]) < AT_ONCE;
            apart < AT_ONCE || is_on_time || (apart < SPREAD && last_confirmed <= original.at)
        };
        originals.of(entry, (is_restart, event.node.0, &event.cells), 0, fits).is_none()
    });
}
