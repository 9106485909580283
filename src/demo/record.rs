//! The demo's end: a warning that one cell misses, and the report that `pws-iwf report` makes of the audit record.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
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
use crate::tools::{report, say};

const FLOOD: WarningId = WarningId { message: 4375, serial: 1 };
const TEXT: &str = "Flood warning. Keep away from the river.";

/// The file of the gateway's audit record. It is removed when this is dropped.
pub struct Record {
    pub path: PathBuf,
}

impl Record {
    pub fn new() -> Result<Self, String> {
        let name = format!("pws-demo-{}.jsonl", uuid::Uuid::new_v4().simple());
        let create = |path: &PathBuf| File::options().write(true).create_new(true).mode(0o600).open(path).is_ok();
        // A container may have no /tmp.
        for folder in [std::env::temp_dir(), "/dev/shm".into()] {
            let path = folder.join(&name);
            if create(&path) {
                return Ok(Self { path });
            }
        }
        Err("cannot create the audit record; set TMPDIR to a folder that can be written".into())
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
        say(format_args!("\n$ pws-iwf report {}{option}", self.path.display()));
        report::Arguments { files: vec![self.path.clone()], message_id, ..Default::default() }.run()
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.path);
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
    say(format_args!("\n{}. The CBC was told of success. The audit record knows which cell missed it", step + 1));
    stage.record.report(None)?;
    stage.record.report(Some(FLOOD.message))
}
