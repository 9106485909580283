//! The runbook's first procedure: the operator finds a false alert, stops it, and keeps it from coming back.

use std::time::Duration;

use super::stage::Stage;
use super::{collect, exchange, ladder};
use crate::codec::sbcap::Message;
use crate::model::{Cause, Operation, WarningId};
use crate::sim::cbc::compose;
use crate::tools::operator::{Target, status, stop};
use crate::tools::say;

const FALSE_ALERT: WarningId = WarningId { message: 4370, serial: 1 };
const TEXT: &str = "Missile threat. Seek shelter. This is not a drill.";

fn is_on_air(stage: &Stage) -> bool {
    let ran = stage.network.ran.borrow();
    ran.on_air(stage.network.now()).any(|cell| cell.broadcasts.iter().any(|broadcast| broadcast.id == FALSE_ALERT))
}

/// `step` is the number of the first heading.
pub async fn play(stage: &mut Stage, step: usize) -> Result<(), String> {
    ladder::heading(&format!("{step}. cbc-1 sends a false alert, and nobody there can stop it"));
    let text = Operation::Write(compose::text(TEXT, None).map_err(|error| error.to_string())?);
    let alert = super::request(FALSE_ALERT, text, &["001-01-1"])?;
    exchange(stage, 0, &alert, 0).await?;
    stage.record.verdict_on(FALSE_ALERT).await?;
    let was_on_air = is_on_air(stage);

    let target = Target { config: None, socket: Some(stage.socket.clone()) };
    say("\n$ pws-iwf status");
    status::Arguments { target: target.clone(), json: false }.run().await?;
    say(format_args!("\n$ pws-iwf stop --message-id {} --yes", FALSE_ALERT.message));
    let (message_id, wait) = (Some(FALSE_ALERT.message), Duration::from_secs(10));
    stop::Arguments { target, message_id, yes: true, wait, ..Default::default() }.run().await?;

    ladder::heading(&format!("{}. cbc-1 sends it again, and the bar keeps it off the air", step + 1));
    stage.send(0, &alert).await?;
    match &collect(stage, 1).await?[..] {
        [(_, Message::Response(it))]
            if it.cause == Cause::NOT_COMPATIBLE_WITH_STATE && was_on_air && !is_on_air(stage) =>
        {
            Ok(())
        }
        _ => Err("the false alert should have been on the air, and then stopped and refused".into()),
    }
}
