//! The report for programs: one line for each warning. `docs/report.md` lists the members.

use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;

use super::account::{Account, Accounts, Standing};
use super::reach::Reach;
use super::words::stamp;
use crate::audit::spelling::{Spelled, list};
use crate::model::{AnyCell, Eai, RanNode, Tai};

#[derive(Serialize)]
struct Line<'a> {
    message_id: u16,
    serial: u16,
    time: String,
    cbcs: &'a [String],
    text: Option<&'a str>,
    area: &'a str,
    schedule: Option<Schedule>,
    verdict: &'static str,
    state: &'static str,
    refused: Option<&'a str>,
    ended: Option<String>,
    ended_how: Option<&'a str>,
    cells_confirmed: usize,
    cells_broadcasting: Option<usize>,
    #[serde(flatten)]
    shares: Shares,
    deadline_seconds: f64,
    regions: Vec<Region<'a>>,
    first_cell: Option<String>,
    last_cell: Option<String>,
    #[serde(with = "list")]
    cells_missing: Vec<AnyCell>,
    sites_missing: Vec<Site<'a>>,
    #[serde(with = "list")]
    cells_outside: Vec<AnyCell>,
    #[serde(with = "list")]
    empty_nodes: &'a [RanNode],
    #[serde(with = "list")]
    nodes_missing: &'a [RanNode],
    #[serde(with = "list")]
    unknown_tais: &'a [Tai],
    #[serde(with = "list")]
    tais_missing: &'a [Tai],
    #[serde(with = "list")]
    eais_missing: &'a [Eai],
    amfs_missing: &'a [String],
    restarts: usize,
    failures: usize,
    outages: Vec<Outage>,
    reloads: usize,
    #[serde(with = "list")]
    cells_not_reloaded: Vec<AnyCell>,
    stop_verdict: Option<&'static str>,
    cells_stopped: usize,
    #[serde(with = "list")]
    cells_not_stopped: Vec<AnyCell>,
    runs: usize,
}

#[derive(Serialize)]
struct Schedule {
    period_seconds: u32,
    broadcasts: u16,
    concurrent: bool,
}

#[derive(Default, Serialize)]
struct Shares {
    cells_expected: Option<usize>,
    share: Option<f64>,
    share_within_deadline: Option<f64>,
    seconds_to_50: Option<f64>,
    seconds_to_95: Option<f64>,
    seconds_to_last: Option<f64>,
}

#[derive(Serialize)]
struct Region<'a> {
    region: Option<&'a str>,
    cells_confirmed: usize,
    #[serde(flatten)]
    shares: Shares,
}

#[derive(Serialize)]
struct Site<'a> {
    site: &'a str,
    region: Option<&'a str>,
    #[serde(with = "list")]
    cells: Vec<AnyCell>,
}

#[derive(Serialize)]
struct Outage {
    time: String,
    kind: &'static str,
    node: Spelled<RanNode>,
    cells: usize,
}

pub fn seconds(span: Duration) -> f64 {
    span.as_millis() as f64 / 1000.0
}

fn shares(reach: &Reach, account: &Account) -> Shares {
    let share = |cells| reach.share(cells).filter(|_| account.has_share);
    Shares {
        cells_expected: Some(reach.expected),
        share: share(reach.confirmed),
        share_within_deadline: share(reach.in_time),
        seconds_to_50: reach.to_half.map(seconds),
        seconds_to_95: reach.to_95.map(seconds),
        seconds_to_last: reach.to_last.map(seconds),
    }
}

fn line<'a>(report: &'a Accounts<'_>, account: &'a Account) -> Line<'a> {
    let cells = |standing| account.cells_that_are(standing).collect();
    let region = |(region, reach): (_, Reach)| Region {
        region,
        cells_confirmed: reach.confirmed,
        shares: shares(&reach, account),
    };
    let sites = report.sites_missing(account).into_iter();
    let outages = account.outages.iter();
    Line {
        message_id: account.id.message,
        serial: account.id.serial,
        time: stamp(account.began),
        cbcs: &account.cbcs,
        text: account.text.as_deref(),
        area: &account.area,
        schedule: account.warning.as_ref().map(|it| Schedule {
            period_seconds: it.period,
            broadcasts: it.broadcasts,
            concurrent: it.concurrent,
        }),
        verdict: account.verdict,
        state: account.state,
        refused: account.refusal.as_deref(),
        ended: account.end.as_ref().map(|end| stamp(end.time)),
        ended_how: account.end.as_ref().map(|end| &*end.what),
        cells_confirmed: account.cells_confirmed(),
        cells_broadcasting: account.cells_broadcasting,
        shares: report.reach(account).map(|reach| shares(&reach, account)).unwrap_or_default(),
        deadline_seconds: seconds(report.deadline),
        regions: report.regions(account).into_iter().map(region).collect(),
        first_cell: account.first_cell.map(stamp),
        last_cell: account.last_cell.map(stamp),
        cells_missing: cells(Standing::Missing),
        sites_missing: sites
            .map(|it| Site { site: it.name, region: it.region, cells: it.cells.iter().map(|it| it.cell).collect() })
            .collect(),
        cells_outside: cells(Standing::Outside),
        empty_nodes: &account.empty_nodes,
        nodes_missing: &account.missing.nodes,
        unknown_tais: &account.missing.unknown_tais,
        tais_missing: &account.missing.tais,
        eais_missing: &account.missing.eais,
        amfs_missing: &account.missing.amfs,
        restarts: account.outages.len(),
        failures: outages.clone().filter(|outage| outage.kind == "failure").count(),
        outages: outages
            .map(|it| Outage { time: stamp(it.time), kind: it.kind, node: Spelled(it.node), cells: it.cells })
            .collect(),
        reloads: account.reloads,
        cells_not_reloaded: cells(Standing::NotReloaded),
        stop_verdict: account.stop.as_ref().map(|stop| stop.verdict),
        cells_stopped: account.stop.as_ref().map_or(0, |stop| stop.cells),
        cells_not_stopped: cells(Standing::NotStopped),
        runs: account.runs,
    }
}

pub fn print(out: &mut impl Write, report: &Accounts<'_>) -> io::Result<()> {
    for account in &report.accounts {
        serde_json::to_writer(&mut *out, &line(report, account))?;
        writeln!(out)?;
    }
    Ok(())
}
