//! A Stop that meets an outage: the CBC is told of a failure, and the gateway finishes the Stop all the same.

use std::time::Duration;

use tokio::time::sleep;

use super::stage::Stage;
use super::{check, collect, exchange, ladder, request};
use crate::codec::sbcap::{Message, Request};
use crate::model::{Cause, Operation, RanNode, WarningId};
use crate::sim::cbc::compose;
use crate::tools::say;

const FALSE_ALARM: WarningId = WarningId { message: 4372, serial: 1 };
const TEXT: &str = "Dam failure. Leave the valley now.";

/// `node` is the gNB of tracking area 1, which only amf-1 serves. `step` is the number of the first of three headings.
pub async fn play(stage: &mut Stage, node: RanNode, step: usize) -> Result<(), String> {
    ladder::heading(&format!("{step}. cbc-1 warns tracking area 1 by mistake. Only amf-1 reaches it"));
    let text = Operation::Write(compose::text(TEXT, None).map_err(|error| error.to_string())?);
    let warning = request(FALSE_ALARM, text, &["001-01-1"])?;
    exchange(stage, 0, &warning, 0).await?;

    ladder::heading(&format!("{}. amf-1 has an outage. The Stop fails, and cbc-1 does not send it again", step + 1));
    stage.outages[0].set(Some(0));
    stage.send(0, &Request { operation: Operation::Stop, ..warning }).await?;
    if !matches!(&collect(stage, 1).await?[0].1, Message::Response(it) if it.cause != Cause::ACCEPTED) {
        return Err("the Stop should have failed".into());
    }
    check(stage, &[(FALSE_ALARM, &[node])])?;

    let attempts = stage.outages[0].get().unwrap_or(0);
    ladder::heading(&format!("{}. amf-1 is back, and the gateway finishes the Stop by itself", step + 2));
    stage.outages[0].set(None);
    while stage.network.ran.borrow().on_air(stage.network.now()).any(|cell| !cell.broadcasts.is_empty()) {
        sleep(Duration::from_millis(20)).await;
    }
    say(format_args!("It had made {attempts} attempts during the outage, and would have gone on for an hour."));
    check(stage, &[])
}
