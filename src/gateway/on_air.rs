//! What is on the air, and how the operator's Stops stand, for the status, the metrics and the socket.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use super::driver::Driver;
use super::errands::Errands;
use super::readers::LastSummary;
use super::status::Calendar;
use crate::admin::commands::Progress;
use crate::admin::status::{self, Active, Text};
use crate::iwf::delivery::Summary;
use crate::iwf::operator::{Bar, Barred, OperatorStop};
use crate::ledger::{Entry, Kind, State, Subject, Uptake, WarningNo, phrase};
use crate::model::{Area, Procedure, Rat, Target, Time};
use crate::telemetry::Metrics;
use crate::tools::decode::meaning;

/// What one errand describes, counted in cells. A warning counts as [`CELLS_A_WARNING`] more.
const CELLS_AT_ONCE: usize = 100_000;
const CELLS_A_WARNING: usize = 500;
/// Of the cells that do not confirm a Stop.
const NAMED_CELLS: usize = 10;
/// By then a Stop has had its verdict, and has been sent again.
const STOP_OVERDUE: Duration = Duration::from_secs(60);
/// A CBC chooses the identifiers, so only so many get a series of their own.
const MAX_SERIES: usize = 64;
/// Of the parts of an area.
const DESCRIBED: usize = 4;

fn listed<T: std::fmt::Display>(noun: &str, items: &[T]) -> String {
    match items {
        [only] => format!("{noun} {only}"),
        _ => phrase(noun, items, 3).unwrap_or_default(),
    }
}

fn place_in_words(target: &Target) -> String {
    let cells = target.area.as_ref().map(|area| match area {
        Area::NrCells(cells) => listed("cell", cells),
        Area::EutraCells(cells) => listed("cell", cells),
        Area::Tais(tais) => listed("tracking area", tais),
        Area::Eais(eais) => listed("emergency area", eais),
    });
    match (cells, target.node) {
        (Some(cells), None) => cells,
        (Some(cells), Some(node)) => format!("{cells} of {node}"),
        (None, Some(node)) => format!("all cells of {node}"),
        (None, None) if target.tais.is_empty() => "the whole network".into(),
        (None, None) => format!("the nodes in {}", listed("tracking area", &target.tais)),
    }
}

/// Its length does not grow with the area.
fn area_in_words(entry: &Entry) -> String {
    let (mut places, mut targets) = (Vec::<(String, Vec<Rat>)>::new(), entry.targets());
    for target in targets.by_ref().take(DESCRIBED) {
        let place = place_in_words(target);
        match places.iter_mut().find(|(known, _)| *known == place) {
            Some((_, rats)) if rats.contains(&target.rat) => {}
            Some((_, rats)) => rats.push(target.rat),
            None => places.push((place, vec![target.rat])),
        }
    }
    let rats = |rats: Vec<Rat>| rats.into_iter().map(Rat::name).collect::<Vec<_>>().join(" and ");
    let mut parts: Vec<_> = places.into_iter().map(|(place, own)| format!("{place} ({})", rats(own))).collect();
    parts.extend(Some(targets.count()).filter(|&more| more > 0).map(|more| format!("and {more} more parts")));
    parts.extend((!entry.is_whole).then(|| "and perhaps more, as only a reload was seen".into()));
    parts.join("; ")
}

fn describe(entry: &Entry, now: Time, calendar: Calendar, missing: Vec<String>) -> Active {
    let (state, cells, ends) = (entry.state(now), entry.cells_broadcasting(now), entry.ends());
    // How long a node repeats a primary is its own choice.
    let has_schedule = ends < Time::NEVER && entry.main_kind() == Kind::Text;
    Active {
        message_id: entry.id.message,
        serial: entry.id.serial,
        kind: meaning::message_identifier(entry.id.message.into()),
        text: Text(entry.message(entry.main_kind()).map(|message| message.warning.clone())),
        state: state.name(),
        cbc: entry.cbcs().collect::<Vec<_>>().join(" and "),
        since: calendar.date(entry.began),
        area: area_in_words(entry),
        cells_broadcasting: cells,
        cells_expected: entry.coverage.map(|coverage| coverage.expected),
        share: entry.coverage.and_then(|coverage| coverage.share()),
        seconds_left: has_schedule.then(|| (ends - now).as_secs()),
        missing,
    }
}

/// Takes warnings from the front, for as long as that is quick.
fn describe_some(driver: &Driver, numbers: &mut VecDeque<WarningNo>) -> Vec<Active> {
    let (now, calendar, verdicts) = (driver.now(), Calendar::of(driver), driver.readers.recent.verdicts());
    let (mut described, mut cells) = (Vec::new(), 0);
    while let Some(number) = numbers.pop_front_if(|_| cells < CELLS_AT_ONCE) {
        let Some(entry) = driver.iwf.ledger().warning(number) else { continue };
        cells += CELLS_A_WARNING + entry.cells.len();
        // What a stopped warning misses is its Stop. Of two with one identity, the verdict is the later one's.
        let procedure = if entry.state(now) == State::Stopped { Procedure::Stop } else { Procedure::WriteReplace };
        let is_latest = driver.iwf.ledger().warnings_of(entry.id).next().is_some_and(|latest| latest.number == number);
        let verdict = verdicts.get(&(procedure, entry.id)).filter(|(arrived, _)| is_latest && *arrived >= entry.began);
        described.push(describe(entry, now, calendar, verdict.map(|(_, it)| it.missing.clone()).unwrap_or_default()));
    }
    described
}

/// However many there are, no warning waits for long.
pub async fn describe_all(errands: &Errands, mut numbers: VecDeque<WarningNo>) -> Option<Vec<Active>> {
    let mut described = Vec::new();
    while !numbers.is_empty() {
        let some;
        (some, numbers) = errands.ask(move |driver| (describe_some(driver, &mut numbers), numbers)).await?;
        described.extend(some);
    }
    Some(described)
}

/// Newest first.
pub fn numbers(driver: &Driver) -> VecDeque<WarningNo> {
    driver.iwf.ledger().on_air(driver.now()).rev().map(|entry| entry.number).collect()
}

pub fn bar(bar: &Bar, calendar: Calendar) -> status::Bar {
    let (cbc, id) = match &bar.on {
        Barred::Cbc(name) => (Some(name.clone()), None),
        Barred::Warning(id) => (None, Some(id)),
    };
    let (message_id, serial) = (id.map(|id| id.message), id.map(|id| id.serial));
    status::Bar { cbc, message_id, serial, since: calendar.date(bar.since), refused: bar.refused }
}

/// An AMF counts once, by the worst of its transfers.
fn count_amfs(summary: &Summary, progress: &mut Progress) {
    let mut worst = BTreeMap::new();
    for transfer in &summary.transfers {
        let rank = (summary.standing_of(transfer) > Uptake::AcceptedInPart, transfer.is_pending);
        let known = worst.entry(&transfer.amf).or_insert((rank, transfer));
        *known = if rank < known.0 { (rank, transfer) } else { *known };
    }
    for (amf, (rank, transfer)) in worst {
        match rank {
            (true, _) => progress.amfs_accepted += 1,
            (false, true) => progress.amfs_waiting.push(format!("{amf}: {transfer}")),
            (false, false) => progress.amfs_failed.push(format!("{amf}: {transfer}")),
        }
    }
    progress.amfs_failed.extend(summary.why.map(|why| format!("any AMF: {why}")));
}

pub fn progress(driver: &Driver, (stop, last): &(OperatorStop, Rc<LastSummary>)) -> Progress {
    let (ledger, now) = (driver.iwf.ledger(), driver.now());
    let mut progress = Progress { warning: stop.id.map(|id| (id.message, id.serial)), ..Progress::default() };
    match driver.iwf.deliveries().summary_of(stop.seq).or_else(|| last.borrow().clone()) {
        Some(summary) => count_amfs(&summary, &mut progress),
        None => progress.amfs_waiting.extend(driver.iwf.amfs().map(|amf| format!("{}: no outcome yet", amf.name))),
    }
    if let Some(Subject::Stop(number)) = stop.ticket.map(|ticket| ticket.subject) {
        progress.cells_stopped = ledger.stop(number).map_or(0, |stop| stop.cells.len());
    }
    let warnings = stop.warnings.iter().filter_map(|&number| ledger.warning(number));
    // Where the cells have told, they show whether another AMF has reached them.
    let untold = warnings.clone().filter(|entry| !entry.has_results() && now < entry.ends());
    let mut gone: BTreeSet<&str> = untold.flat_map(Entry::amfs).collect();
    driver.iwf.amfs().for_each(|amf| _ = gone.remove(amf.name));
    progress.amfs_failed.extend(gone.iter().map(|amf| format!("{amf}: it took the warning, and is no longer served")));
    let cells = warnings.flat_map(|entry| &entry.cells);
    let mut left = cells.filter(|(_, cell)| cell.is_broadcasting(now));
    progress.cells = left.by_ref().take(NAMED_CELLS).map(|(id, _)| id.to_string()).collect();
    progress.cells_broadcasting = progress.cells.len() + left.count();
    progress
}

pub fn set_gauges(driver: &mut Driver, metrics: &Metrics) {
    let (now, iwf, mut by_identifier) = (driver.now(), &driver.iwf, BTreeMap::<Option<u16>, (i64, i64)>::new());
    for entry in iwf.ledger().on_air(now) {
        let (id, cells) = (entry.id, entry.cells_broadcasting(now).unwrap_or(0));
        if cells > 0 && entry.end(now).is_some_and(|(at, state)| state == State::Stopped && now - at > STOP_OVERDUE) {
            driver.readers.faults.note_not_stopped(now, id.message);
        }
        let has_room = by_identifier.len() < MAX_SERIES || by_identifier.contains_key(&Some(id.message));
        let counts = by_identifier.entry(has_room.then_some(id.message)).or_default();
        *counts = (counts.0 + 1, counts.1 + cells as i64);
    }
    for gauges in [&metrics.active_warnings, &metrics.cells_broadcasting, &metrics.cbc_barred, &metrics.cbc_test_only] {
        gauges.reset();
    }
    for (message_id, (warnings, cells)) in by_identifier {
        let label = [message_id.map_or("other".into(), |id| id.to_string())];
        metrics.active_warnings.with_label_values(&label).set(warnings);
        metrics.cells_broadcasting.with_label_values(&label).set(cells);
    }
    for cbc in iwf.named_cbcs() {
        metrics.cbc_barred.with_label_values(&[&cbc.name]).set(0);
        metrics.cbc_test_only.with_label_values(&[&cbc.name]).set(cbc.test_only.into());
    }
    iwf.bars().cbcs().for_each(|cbc| metrics.cbc_barred.with_label_values(&[cbc]).set(1));
    metrics.barred_warnings.set((iwf.bars().all().count() - iwf.bars().cbcs().count()) as i64);
}
