//! `pws-sim demo`: a warning's life through the real gateway, checked against what the cells broadcast.

mod false_alert;
mod ladder;
mod only_4g;
mod outage;
mod record;
mod stage;

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use stage::Stage;
use tokio::time::{sleep, timeout};

use crate::codec::sbcap::{CellIndication, Indication, Message, Request};
use crate::model::{Cause, Operation, RanNode, Tai, WarningId};
use crate::sim::cbc::compose::{self, Etws};
use crate::sim::cbc::{describe, reload};
use crate::sim::ran::Layout;
use crate::tools::say;

const PATIENCE: Duration = Duration::from_secs(40);
const EARTHQUAKE: WarningId = WarningId { message: 4352, serial: 1 };
const TSUNAMI: WarningId = WarningId { message: 4371, serial: 1 };
const TEXT: &str = "Tsunami warning. Leave the coast and move to high ground now.";

#[derive(clap::Args)]
pub struct Arguments {
    /// Leave everything running at the end, and print its addresses.
    #[arg(long)]
    stay: bool,
    /// Where the gateway's metrics and status page are served. The default is a free port on loopback.
    #[arg(long, value_name = "ADDRESS:PORT")]
    admin: Option<SocketAddr>,
}

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        let nodes: Vec<_> = Layout::default().nodes().collect();
        let stage = timeout(PATIENCE, Stage::new([nodes[..2].into(), nodes[1..].into()], self.admin)).await;
        let mut stage = stage.map_err(|_| "the gateway did not become ready")??;
        say(
            "The real gateway runs between two simulated CBCs (SBc-AP over SCTP in UDP) and two AMFs (N50 over HTTP/2).",
        );
        say(format_args!(
            "amf-1 serves {} and {}. amf-2 serves the latter too, {} and {}.",
            nodes[0], nodes[1], nodes[2], nodes[3]
        ));
        say("cbc-2 knows only 4G, so the gateway translates for it both ways, through an area map.");
        timeout(PATIENCE, play(&mut stage, &nodes)).await.map_err(|_| "an expected message did not come")??;
        say("\nEvery check has passed.");
        if self.stay {
            let (gateway, amf) = (&stage.gateway, &stage.amfs[0]);
            say(format_args!("\nStatus page  http://{}/", gateway.admin_address));
            say(format_args!(
                "SBc-AP       {} (SCTP in UDP)\nAMFs         {amf} {}",
                gateway.sbc_address, stage.amfs[1]
            ));
            say(format_args!(
                "\nTry: pws-sim cbc --transport udp --iwf {} send --text Hello --tai 001-01-1",
                gateway.sbc_address
            ));
            say(format_args!("     pws-sim ran --amf {amf} air"));
            say(format_args!("     pws-iwf status --socket {}", stage.socket.display()));
            say(format_args!("     {}\nCtrl-C ends it.", stage.record.command()));
            crate::sim::program::interrupted().await;
        }
        stage.gateway.shut_down().await;
        stage.tasks.shutdown().await;
        Ok(())
    }
}

fn request(id: WarningId, operation: Operation, tais: &[&str]) -> Result<Request, String> {
    let tais =
        tais.iter().map(|tai| tai.parse::<Tai>().map_err(|error| error.to_string())).collect::<Result<_, _>>()?;
    Ok(Request { tais, select_nr: true, ..Request::new(id, operation) })
}

async fn play(stage: &mut Stage, nodes: &[RanNode]) -> Result<(), String> {
    let (both, shared) = (&nodes[..2], &nodes[1..2]);

    ladder::heading("1. An earthquake primary notification, for tracking areas 1 and 2");
    let primary = request(EARTHQUAKE, Operation::Write(Etws::Earthquake.primary()), &["001-01-1", "001-01-2"])?;
    exchange(stage, 0, &primary, 0).await?;
    check(stage, &[(EARTHQUAKE, both)])?;

    ladder::heading(&format!("2. A text for tracking area 2: \"{TEXT}\""));
    let text = Operation::Write(compose::text(TEXT, None).map_err(|error| error.to_string())?);
    let warning = Request { send_indication: true, ..request(TSUNAMI, text, &["001-01-2"])? };
    exchange(stage, 0, &warning, 2).await?;
    check(stage, &[(EARTHQUAKE, both), (TSUNAMI, shared)])?;
    let verdict = stage.record.verdict_on(TSUNAMI).await?;
    say(format_args!("The gateway's verdict: {}, in {} cells", verdict.verdict, verdict.cells_confirmed));

    ladder::heading(&format!("3. {} restarts. Both AMFs report it, and each CBC hears of it once", nodes[1]));
    let restart = restart_at(stage, nodes[1], 0).await?;
    check(stage, &[(EARTHQUAKE, &nodes[..1])])?;

    ladder::heading("4. cbc-1 reloads the text at that node");
    let reload = reload::reload(&warning, &restart).ok_or("the restart does not concern the warning")?;
    exchange(stage, 0, &Request { send_indication: false, ..reload }, 0).await?;
    check(stage, &[(EARTHQUAKE, &nodes[..1]), (TSUNAMI, shared)])?;

    ladder::heading("5. cbc-1 stops the text, and then cbc-2 stops every warning");
    exchange(stage, 0, &Request { operation: Operation::Stop, ..warning }, 2).await?;
    check(stage, &[(EARTHQUAKE, &nodes[..1])])?;
    exchange(stage, only_4g::CBC, &Request::new(EARTHQUAKE, Operation::StopAll), 0).await?;
    check(stage, &[])?;

    only_4g::play(stage, nodes[2], 6).await?;
    outage::play(stage, nodes[0], 9).await?;
    false_alert::play(stage, 12).await?;
    record::play(stage, nodes[1], 14).await
}

/// Restarts a node, and gives what one of the CBCs hears of it.
async fn restart_at(stage: &mut Stage, node: RanNode, cbc: usize) -> Result<CellIndication, String> {
    stage.network.restart(node.into()).map_err(|error| error.to_string())?;
    match collect(stage, 2).await?.into_iter().find(|(receiver, _)| *receiver == cbc) {
        Some((_, Message::Indication(Indication::Restart(restart)))) => Ok(restart),
        _ => Err("a CBC did not hear of the restart".into()),
    }
}

/// Waits for so many messages, each with its CBC, and makes sure that no more follow.
async fn collect(stage: &mut Stage, count: usize) -> Result<Vec<(usize, Message)>, String> {
    let mut messages = Vec::new();
    while messages.len() < count {
        messages.push(stage.received.recv().await.ok_or("the associations have ended")?);
    }
    sleep(Duration::from_millis(150)).await;
    if stage.received.is_empty() { Ok(messages) } else { Err("a CBC received more than it should".into()) }
}

/// A request, its Response, and so many indications at each CBC.
async fn exchange(stage: &mut Stage, cbc: usize, request: &Request, indications: usize) -> Result<(), String> {
    stage.send(cbc, request).await?;
    let is_acceptance =
        |it: &Message| matches!(it, Message::Response(it) if it.id == request.id && it.cause == Cause::ACCEPTED);
    let messages = collect(stage, 1 + 2 * indications).await?;
    if messages.iter().map(|(_, message)| message).any(is_acceptance) {
        Ok(())
    } else {
        Err("the request was not accepted".into())
    }
}

/// Each warning must be on the air in all cells of its nodes, and nothing else anywhere.
fn check(stage: &Stage, expected: &[(WarningId, &[RanNode])]) -> Result<(), String> {
    let (ran, mut counts) = (stage.network.ran.borrow(), std::collections::BTreeMap::<_, usize>::new());
    for cell in ran.on_air(stage.network.now()) {
        let actual: BTreeSet<_> = cell.broadcasts.iter().map(|broadcast| broadcast.id).collect();
        let wanted: BTreeSet<_> =
            expected.iter().filter(|(_, nodes)| nodes.contains(&cell.cell.node)).map(|it| it.0).collect();
        if actual != wanted {
            return Err(format!("cell {} broadcasts {actual:?}, and should broadcast {wanted:?}", cell.cell.id));
        }
        actual.into_iter().for_each(|id| *counts.entry(id).or_default() += 1);
    }
    let on_air: Vec<_> =
        counts.into_iter().map(|(id, cells)| format!("{} in {cells} cells", describe::id(id))).collect();
    say(format_args!(
        "On the air, as expected: {}",
        if on_air.is_empty() { "nothing".into() } else { on_air.join(", ") }
    ));
    Ok(())
}
