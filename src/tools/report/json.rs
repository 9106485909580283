//! The report for programs: one line for each warning. `docs/evidence.md` lists the members.

use std::io::{self, Write};
use std::time::SystemTime;

use serde::Serialize;

use super::account::Account;
use crate::audit::spelling::list;
use crate::model::{AnyCell, Eai, RanNode, Tai};

#[derive(Serialize)]
struct Line<'a> {
    message_id: u16,
    serial: u16,
    time: String,
    cbcs: Vec<&'a str>,
    text: Option<&'a str>,
    area: String,
    verdict: &'static str,
    refused: Option<&'a str>,
    cells_confirmed: usize,
    first_cell: Option<String>,
    last_cell: Option<String>,
    #[serde(with = "list")]
    cells_missing: &'a [AnyCell],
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
    amfs_missing: Vec<&'a str>,
    restarts: usize,
    reloads: usize,
    #[serde(with = "list")]
    cells_not_reloaded: &'a [AnyCell],
    stop_verdict: Option<&'static str>,
    cells_stopped: usize,
    #[serde(with = "list")]
    cells_not_stopped: &'a [AnyCell],
    runs: usize,
}

fn time(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

pub fn print(out: &mut impl Write, accounts: &[Account<'_>]) -> io::Result<()> {
    for account in accounts {
        let story = account.story;
        let missing = &account.write.missing;
        let line = Line {
            message_id: story.id.message,
            serial: story.id.serial,
            time: time(story.began),
            cbcs: story.cbcs.iter().map(String::as_str).collect(),
            text: story.text.as_deref(),
            area: account.area(),
            verdict: account.verdict(),
            refused: story.refusal.as_deref().filter(|_| story.is_refused()),
            cells_confirmed: account.write.cells,
            first_cell: story.confirmations.first.map(|(when, _)| time(when)),
            last_cell: story.confirmations.last.map(|(when, _)| time(when)),
            cells_missing: &missing.cells,
            empty_nodes: &account.write.empty_nodes,
            nodes_missing: &missing.nodes,
            unknown_tais: &missing.unknown_tais,
            tais_missing: &missing.tais,
            eais_missing: &missing.eais,
            amfs_missing: missing.amfs.iter().map(|name| &**name).collect(),
            restarts: story.restarts.count,
            reloads: story.reloads.count,
            cells_not_reloaded: &account.cells_not_reloaded,
            stop_verdict: account.stop.as_ref().map(|stop| stop.verdict()),
            cells_stopped: account.stop.as_ref().map_or(0, |stop| stop.cells),
            cells_not_stopped: account.cells_not_stopped(),
            runs: story.runs.len(),
        };
        serde_json::to_writer(&mut *out, &line)?;
        writeln!(out)?;
    }
    Ok(())
}
