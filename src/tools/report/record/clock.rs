//! Within a run `seq` gives the order. Where the times disagree with it, the wall clock was set.

use std::time::{Duration, SystemTime};

use super::Entry;

/// A smaller step back is not worth a word.
const SLIGHT: Duration = Duration::from_secs(2);
/// Keeps an entry of a wrong clock off the very time of a right one, so that each time has one date.
const TICK: Duration = Duration::from_nanos(1);
/// Later steps of a run are only smoothed over, so that the work has a bound.
const MAX_STEPS: usize = 100;

fn between(earlier: SystemTime, later: SystemTime) -> Duration {
    later.duration_since(earlier).unwrap_or_default()
}

/// Gives each entry of a run an `at` that never goes back. Returns each step back, with the `seq` that follows it.
///
/// Every entry keeps the date that it was written with, so a wrong clock misdates only what it has dated itself.
pub fn mend(run: &mut [Entry]) -> Vec<(u64, Duration)> {
    let mut steps = Vec::new();
    for index in 1..run.len() {
        let step = between(run[index].at, run[index - 1].at);
        if step > SLIGHT && steps.len() < MAX_STEPS {
            steps.push((run[index].seq, step));
            undo(run, index, step);
        }
        run[index].at = run[index].at.max(run[index - 1].at);
    }
    steps
}

/// A step back either ends a time in which the clock was ahead, or begins one in which it is behind. The step forward
/// that matches it best tells which. With none, the clock is likelier to have been put right than wrong.
fn undo(run: &mut [Entry], index: usize, step: Duration) {
    let (before, after) = (run[index - 1].at, run[index].at);
    let excess = |at: usize| (between(run[at.checked_sub(1)?].at, run.get(at)?.at) + SLIGHT).checked_sub(step);
    let first_ahead = run[..index].partition_point(|entry| entry.at <= after);
    let end_behind = (index..run.len()).find(|at| run[*at].at >= before).unwrap_or(run.len());
    let (if_ahead, if_behind) = (excess(first_ahead), excess(end_behind));
    if if_behind.is_some_and(|behind| behind < if_ahead.unwrap_or(step)) {
        let latest = (run[end_behind].at - TICK).max(before + TICK);
        run[index..end_behind].iter_mut().for_each(|entry| entry.at = (entry.at + step + TICK).min(latest));
    } else {
        let first = if if_ahead.is_some() { first_ahead } else { 0 };
        let earliest = first.checked_sub(1).map_or(SystemTime::UNIX_EPOCH, |last_right| run[last_right].at + TICK);
        for entry in &mut run[first..index] {
            entry.at = entry.at.checked_sub(step + TICK).unwrap_or(earliest).max(earliest);
        }
    }
}
