//! From a story, and what the ledger has made of it, to its account.

use std::collections::BTreeMap;

use super::dates::Dates;
use super::story::{Story, When, area_of};
use crate::audit::record::text_of;
use crate::ledger::{self, Air, Entry, Findings, Ledger, RanAnswer, State};
use crate::model::{AnyCell, Time, Verdict};
use crate::tools::report::account::{Account, Cell, Missing, Moment, Standing, Stop};

fn names(amfs: &[std::rc::Rc<str>]) -> Vec<String> {
    amfs.iter().map(ToString::to_string).collect()
}

/// Of a test, or of a Write that the gateway itself has refused.
pub fn unsent(mut story: Story) -> Account {
    let [first_cell, last_cell] = story.confirmations.dates().map_or([None; 2], |dates| dates.map(Some));
    let verdict = if story.is_test { "test" } else { State::Refused.name() };
    Account {
        id: story.id,
        began: story.began.date,
        runs: story.runs.len(),
        reloads: story.reloads.count,
        timeline: story.take_timeline(),
        cbcs: story.cbcs.into_iter().collect(),
        warning: story.warning,
        text: story.text,
        area: story.area,
        verdict,
        state: verdict,
        refusal: story.refusal,
        end: None,
        results: 0,
        cells: Vec::new(),
        cells_broadcasting: None,
        knows_expected: false,
        has_share: false,
        first_cell,
        last_cell,
        missing: Missing { unknown_tais: story.unmapped_tais.into_iter().collect(), ..Missing::default() },
        empty_nodes: Vec::new(),
        stop: refused_stop(story.has_refused_stop),
        outages: story.outages,
    }
}

fn refused_stop(has_one: bool) -> Option<Stop> {
    has_one.then(|| Stop { verdict: State::Refused.name(), cells: 0, amfs_missing: Vec::new() })
}

fn stop_account(findings: &Findings, is_taken: bool) -> Stop {
    let verdict = if is_taken || findings.results > 0 { findings.verdict.name() } else { State::Refused.name() };
    Stop { verdict, cells: findings.cells, amfs_missing: names(&findings.missing.amfs) }
}

/// Of results or a Stop whose Write is not in the record. With no area and no schedule, little can be said.
pub fn stray(mut story: Story, results: &[(When, RanAnswer)], stop: Option<&ledger::Stop>, ledger: &Ledger) -> Account {
    let mut cells = BTreeMap::new();
    for (when, answer) in results {
        for &cell in &answer.cells {
            cells.entry(cell).or_insert_with(|| {
                story.confirmations.add(*when, cell);
                let standing =
                    if stop.is_some_and(|it| it.cells.contains(&cell)) { Standing::Stopped } else { Standing::Unknown };
                Cell { cell, is_expected: false, confirmed_after: Some(when.now - story.began.now), standing }
            });
        }
    }
    Account {
        verdict: if cells.is_empty() { Verdict::Unknown } else { Verdict::OnAir }.name(),
        state: "unknown",
        refusal: None,
        results: results.len(),
        cells: cells.into_values().collect(),
        stop: stop
            .map(|stop| stop_account(&ledger.findings_of_stop(stop.began, stop), stop.is_taken))
            .or(refused_stop(story.has_refused_stop)),
        ..unsent(story)
    }
}

pub fn warning(
    mut story: Story,
    entry: &Entry,
    ledger: &Ledger,
    now: Time,
    dates: &Dates,
    has_inventory: bool,
) -> Account {
    let findings = ledger.findings(now, entry);
    // A cell that missed the Stop did so, although its schedule may have run out since.
    let stopped = story.stops.last().and_then(|(time, _)| ledger.findings_of_stops(*time, entry));
    let not_stopped = stopped.as_ref().map_or(&[][..], |findings| &findings.missing.cells);
    let cells = cells(entry, now, &ledger.expected_cells(now, entry), &findings, not_stopped);
    for cell in cells.iter().filter(|cell| cell.standing != Standing::Outside) {
        let Some(now) = cell.confirmed_after.map(|after| entry.began + after) else { continue };
        story.confirmations.add(When { now, date: dates.date(now) }, cell.cell);
    }

    let state = entry.state(now);
    let how = |time, state| match (state, story.stops.iter().rfind(|(came, _)| *came <= time)) {
        (State::Stopped, Some((_, whose))) => format!("stopped by {whose}"),
        (State::Replaced, _) => "replaced by another warning".into(),
        (State::Ended, _) => "ran through its schedule".into(),
        _ => state.name().into(),
    };
    let end = entry.end(now).filter(|(_, state)| *state != State::Refused);
    let end = end.map(|(time, state)| Moment { time: dates.date(time), what: how(time, state) });
    let is_refused =
        state == State::Refused && findings.results == 0 && story.refusal.is_some() && !entry.is_uncertain();
    let is_any_stop_taken = entry.stops.iter().any(|&number| ledger.stop(number).is_some_and(|stop| stop.is_taken));
    let warning = entry.message(entry.main_kind()).map(|message| message.warning.clone());
    let text = story.text.take().filter(|_| warning.as_ref().is_some_and(|it| it.content.is_some()));
    Account {
        text: text.or_else(|| text_of(warning.as_ref()?)),
        warning,
        area: area_of(entry.targets()),
        verdict: if is_refused { State::Refused.name() } else { findings.verdict.name() },
        // A run may have ended before it had an answer.
        state: if state == State::Refused && story.refusal.is_none() { "unknown" } else { state.name() },
        refusal: story.refusal.take().filter(|_| is_refused),
        end,
        results: findings.results as usize,
        cells,
        cells_broadcasting: entry.cells_broadcasting(now),
        knows_expected: has_inventory,
        has_share: findings.coverage.is_some() && findings.verdict != Verdict::Unknown,
        missing: Missing {
            amfs: names(&findings.missing.amfs),
            nodes: findings.missing.nodes,
            unknown_tais: findings.missing.unknown_tais,
            tais: findings.missing.tais,
            eais: findings.missing.eais,
        },
        empty_nodes: findings.empty_nodes,
        stop: stopped
            .map(|findings| stop_account(&findings, is_any_stop_taken))
            .or(refused_stop(story.has_refused_stop)),
        ..unsent(story)
    }
}

/// Each list is sorted.
fn cells(entry: &Entry, now: Time, expected: &[AnyCell], findings: &Findings, not_stopped: &[AnyCell]) -> Vec<Cell> {
    let standing = |cell: &ledger::Cell| match cell.air {
        Air::On if cell.is_broadcasting(now) => Standing::Broadcasting,
        Air::On | Air::Replaced => Standing::Ended,
        Air::Stopped => Standing::Stopped,
        Air::Lost => Standing::NotReloaded,
        Air::Unknown => Standing::Unknown,
    };
    let confirmed = |(cell, said): (AnyCell, &ledger::Cell)| Cell {
        cell,
        is_expected: false,
        confirmed_after: Some(said.confirmed - entry.began),
        standing: standing(said),
    };
    let unheard =
        |&cell: &AnyCell| Cell { cell, is_expected: false, confirmed_after: None, standing: Standing::Unknown };
    let mut cells: Vec<_> = entry.confirmations().map(confirmed).collect();
    cells.extend(expected.iter().chain(not_stopped).map(unheard));
    cells.sort_by_key(|cell| cell.cell);
    cells.dedup_by_key(|cell| cell.cell);
    cells.shrink_to_fit();
    let mut mark = |list: &[AnyCell], mark: fn(&mut Cell)| {
        let mut list = list.iter().peekable();
        for cell in &mut cells {
            while list.next_if(|other| **other < cell.cell).is_some() {}
            list.next_if_eq(&&cell.cell).into_iter().for_each(|_| mark(cell));
        }
    };
    mark(expected, |cell| cell.is_expected = true);
    mark(not_stopped, |cell| cell.standing = Standing::NotStopped);
    mark(&findings.outside, |cell| cell.standing = Standing::Outside);
    mark(&findings.missing.cells, |cell| cell.standing = Standing::Missing);
    cells
}
