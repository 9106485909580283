//! The demo's end: a warning that one cell misses, and the report that `pws-iwf report` makes of the audit record.

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::Duration;

use tokio::time::sleep;

use super::stage::Stage;
use super::{collect, exchange, ladder};
use crate::audit::record::{Event, Line, Verdict};
use crate::codec::sbcap::Request;
use crate::model::{AnyCell, Area, NrCell, Operation, RanNode, WarningId};
use crate::sim::cbc::compose;
use crate::sim::ran::{CellId, Unit};
use crate::tools::{inventory, report, say};

const FLOOD: WarningId = WarningId { message: 4375, serial: 1 };
const TEXT: &str = "Flood warning. Keep away from the river.";

/// The gNBs of the simulated network, as a planning tool would list them.
const INVENTORY: &str = include_str!("cells.csv");

/// The files of the gateway's audit record and inventory. They are removed when this is dropped.
pub struct Record {
    pub path: PathBuf,
    pub inventory: PathBuf,
}

impl Record {
    pub fn new() -> Result<Self, String> {
        let name = format!("pws-demo-{}", &uuid::Uuid::new_v4().simple().to_string()[..12]);
        // A container may have no /tmp.
        for folder in [std::env::temp_dir(), "/dev/shm".into()].map(|parent| parent.join(&name)) {
            if DirBuilder::new().mode(0o700).create(&folder).is_ok() {
                let record = Self { path: folder.join("audit.jsonl"), inventory: folder.join("cells.csv") };
                return std::fs::write(&record.inventory, INVENTORY)
                    .map(|()| record)
                    .map_err(|error| error.to_string());
            }
        }
        Err("cannot create the audit record; set TMPDIR to a folder that can be written".into())
    }

    /// The command that reports on it.
    pub fn command(&self) -> String {
        format!("pws-iwf report {} --inventory {}", self.path.display(), self.inventory.display())
    }

    /// Waits until the gateway has recorded one that rests on results.
    pub async fn verdict_on(&self, id: WarningId) -> Result<Box<Verdict>, String> {
        loop {
            let text = std::fs::read_to_string(&self.path).map_err(|error| format!("the audit record: {error}"))?;
            for line in text.lines().filter_map(|line| serde_json::from_str::<Line<'_>>(line).ok()) {
                match line.event {
                    Event::Verdict(verdict) if verdict.message_id == id.message && verdict.results > 0 => {
                        return Ok(verdict);
                    }
                    _ => {}
                }
            }
            sleep(Duration::from_millis(20)).await;
        }
    }

    fn report(&self, message_id: Option<u16>) -> Result<(), String> {
        let option = message_id.map(|id| format!(" --message-id {id}")).unwrap_or_default();
        say(format_args!("\n$ {}{option}", self.command()));
        let inventory = inventory::Options { inventory: Some(self.inventory.clone()), ..Default::default() };
        report::Arguments { files: vec![self.path.clone()], message_id, inventory, ..Default::default() }.run()
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        _ = self.path.parent().map(std::fs::remove_dir_all);
    }
}

fn cells_of(stage: &Stage, node: RanNode, du: usize) -> Vec<NrCell> {
    let ran = stage.network.ran.borrow();
    let own = ran.on_air(stage.network.now()).map(|it| it.cell).filter(|cell| cell.node == node && cell.du == du);
    own.filter_map(|cell| if let CellId::Nr(id) = cell.id { Some(id) } else { None }).collect()
}

/// `node` is a gNB of two DUs that both AMFs serve. `step` is the number of the first heading.
pub async fn play(stage: &mut Stage, node: RanNode, step: usize) -> Result<(), String> {
    let failing = Unit { node, du: Some(2) };
    ladder::heading(&format!("{step}. {failing} fails. A warning then names four cells, one of them in that DU"));
    stage.network.fail(failing).map_err(|error| error.to_string())?;
    collect(stage, 2).await?;
    let missed = cells_of(stage, node, 2)[0];
    let mut cells = cells_of(stage, node, 1);
    cells.push(missed);
    let text = Operation::Write(compose::text(TEXT, None).map_err(|error| error.to_string())?);
    let warning = Request { area: Some(Area::NrCells(cells)), ..super::request(FLOOD, text, &["001-01-2"])? };
    exchange(stage, 0, &warning, 0).await?;

    let verdict = stage.record.verdict_on(FLOOD).await?;
    if verdict.cells_confirmed != 3 || verdict.cells_missing != [AnyCell::Nr(missed)] {
        return Err(format!("the verdict should miss the cell {missed} alone, and is {verdict:?}"));
    }
    say(format_args!(
        "\n{}. The CBC was told of success. The record and the inventory tell which site missed it",
        step + 1
    ));
    stage.record.report(None)?;
    stage.record.report(Some(FLOOD.message))
}
