//! `pws-iwf status`: whether a warning would get through, and what is on the air.

use serde::Deserialize;

use super::Target;
use super::shown::{Bar, Warning, ago, counted, list};
use crate::admin::commands::Command;
use crate::iwf::health::{Level, ServiceHealth};
use crate::tools::{escaped, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub target: Target,
    /// Print all that `/status` has.
    #[arg(long)]
    pub json: bool,
}

#[derive(Deserialize)]
struct Status {
    host: String,
    started: String,
    health: ServiceHealth,
    active: Vec<Warning>,
    bars: Vec<Bar>,
    cbcs: Vec<Cbc>,
    amfs: Vec<Amf>,
}

#[derive(Deserialize)]
struct Cbc {
    name: Option<String>,
    address: String,
    last_heard: String,
    test_only: bool,
}

#[derive(Deserialize)]
struct Amf {
    up: bool,
    refusing: bool,
    failed_request: Option<String>,
}

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        match self.json {
            true => say(self.target.ask::<serde_json::Value>(&Command::Status).await?),
            false => say(describe(&self.target.ask(&Command::Status).await?)),
        }
        Ok(())
    }
}

fn describe_cbc(cbc: &Cbc) -> String {
    let role = if cbc.test_only { "for tests only, " } else { "" };
    format!("{} ({role}heard {})", escaped(cbc.name.as_ref().unwrap_or(&cbc.address)), ago(&cbc.last_heard))
}

fn describe(Status { host, started, health, active, bars, cbcs, amfs }: &Status) -> String {
    let verdict = match health.level {
        Level::Ok => "ok: a warning would get through",
        Level::Degraded => "DEGRADED: a warning might not get everywhere, or redundancy is lost",
        Level::Down => "DOWN: no warning would get through",
    };
    let reasons: Vec<_> = health.reasons.iter().map(|reason| format!("  - {}", escaped(reason))).collect();
    let mut parts = vec![list(&format!("{} is {verdict}", escaped(host)), &reasons)];
    parts.push(match active.len() {
        0 => format!("On the air: nothing that this replica has seen since it started, {}", ago(started)),
        count => list(&format!("On the air: {}", counted(count, "warning")), active),
    });
    if !bars.is_empty() {
        parts.push(list("Barred:", bars));
    }
    let cbcs: Vec<_> = cbcs.iter().map(describe_cbc).collect();
    let cbcs = if cbcs.is_empty() { "none".into() } else { cbcs.join(", ") };
    let working = amfs.iter().filter(|amf| amf.up && !amf.refusing && amf.failed_request.is_none()).count();
    parts.push(format!("CBCs: {cbcs}\nAMFs: {working} of {} working", amfs.len()));
    parts.join("\n\n")
}
