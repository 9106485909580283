//! Carries out the commands that come by the operator's socket.

use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tracing::{info, warn};

use super::driver::Driver;
use super::errands::Errands;
use super::on_air;
use super::readers::LastSummary;
use super::status::{Calendar, Observer, host};
use crate::admin::Subject;
use crate::admin::commands::{Command, Order, Reply, Selection};
use crate::admin::socket::{self, Caller, Listener};
use crate::admin::status::Bar;
use crate::audit::record::IncidentKind;
use crate::iwf::operator::{Choice, OperatorStop};
use crate::ledger::WarningNo;

const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// A socket that the settings name must work. One from the environment must not keep an upgraded gateway from starting.
pub async fn listen(named: Option<&Path>) -> Result<Option<Listener>, String> {
    let Some(path) = named.map(Path::to_owned).or_else(socket::path_from_environment) else { return Ok(None) };
    match Listener::bind(&path).await {
        Ok(listener) => {
            info!(path = %path.display(), "the operator's socket is open");
            Ok(Some(listener))
        }
        Err(error) if named.is_some() => Err(format!("admin.socket: cannot listen on {}: {error}", path.display())),
        Err(error) => {
            warn!(path = %path.display(), %error, setting = "admin.socket", "there is no socket, so `stop` cannot work");
            Ok(None)
        }
    }
}

pub async fn serve(observer: Rc<Observer>, command: Command, mut caller: Caller) -> Option<()> {
    match command {
        Command::Status => {
            let status = observer.status().await?;
            caller.write([&b"{\"done\":"[..], &status, b"}"].concat()).await;
        }
        Command::Lift(order) => {
            let who = who(&order, &caller);
            let bars = observer.errands.ask(move |driver| lift(driver, &order, &who)).await?;
            caller.reply(&Reply::Done(bars)).await;
        }
        Command::Stop(order) => serve_stop(&observer.errands, order, caller).await?,
    }
    Some(())
}

/// The Stops go on whether or not the client stays to hear of them.
async fn serve_stop(errands: &Errands, order: Order, mut caller: Caller) -> Option<()> {
    let choice = order.choice.clone();
    let numbers = match errands.ask(move |driver| chosen_warnings(driver, &choice)).await? {
        Ok(numbers) => numbers,
        Err(reason) => return caller.reply(&Reply::<()>::Refused(reason)).await.then_some(()),
    };
    let warnings = on_air::describe_all(errands, numbers).await?;
    let (who, is_preview) = (who(&order, &caller), order.is_preview);
    let begun = if is_preview { Ok(Vec::new()) } else { errands.ask(move |it| stop(it, &order.choice, &who)).await? };
    let stops = match begun {
        Ok(stops) => Rc::new(stops),
        Err(reason) => return caller.reply(&Reply::<()>::Refused(reason)).await.then_some(()),
    };
    let selection = Reply::Done(Selection { host: host().into(), warnings });
    let mut is_heard = caller.write(spawn_blocking(move || serde_json::to_vec(&selection)).await.ok()?.ok()?).await;
    while is_heard && !is_preview {
        tokio::time::sleep(PROGRESS_EVERY).await;
        let stops = stops.clone();
        let progress = move |driver: &mut Driver| stops.iter().map(|stop| on_air::progress(driver, stop)).collect();
        is_heard = caller.reply(&Reply::<Vec<_>>::Done(errands.ask(progress).await?)).await;
    }
    Some(())
}

fn who(order: &Order, caller: &Caller) -> String {
    let uid = caller.uid.map_or("unknown uid".into(), |uid| format!("uid {uid}"));
    order.user.as_ref().map_or(uid.clone(), |user| format!("{user} ({uid})"))
}

/// The latest that the ledger has under each identifier and serial number.
fn chosen_warnings(driver: &Driver, choice: &Choice) -> Result<VecDeque<WarningNo>, String> {
    let ids = driver.iwf.choose(choice)?.into_iter();
    Ok(ids.filter_map(|id| driver.iwf.ledger().warnings_of(id).next()).map(|entry| entry.number).collect())
}

fn stop(driver: &mut Driver, choice: &Choice, who: &str) -> Result<Vec<(OperatorStop, Rc<LastSummary>)>, String> {
    let now = driver.now();
    let stops = driver.iwf.stop_and_bar(now, choice)?;
    let name =
        |stop: &OperatorStop| stop.id.map_or("Stop-All".into(), |id| format!("{} serial {}", id.message, id.serial));
    let names = if stops.is_empty() { "none".into() } else { stops.iter().map(name).collect::<Vec<_>>().join(", ") };
    warn!(operator = who, %choice, stops = names, "the operator stops and bars warnings");
    driver.readers.incidents.record(IncidentKind::Operator, who, &format!("stops and bars {choice}; Stops: {names}"));
    let follow = |stop: OperatorStop| {
        let last = driver.readers.followed.follow(stop.seq);
        (stop, last)
    };
    Ok(stops.into_iter().map(follow).collect())
}

fn lift(driver: &mut Driver, order: &Order, who: &str) -> Vec<Bar> {
    let (choice, calendar) = (&order.choice, Calendar::of(driver));
    let bars: Vec<_> = driver.iwf.bars().chosen_by(choice).map(|bar| on_air::bar(bar, calendar)).collect();
    if !order.is_preview && !bars.is_empty() {
        driver.iwf.lift(choice);
        warn!(operator = who, %choice, bars = bars.len(), "the operator lifts bars");
        driver.readers.incidents.record(IncidentKind::Operator, who, &format!("lifts the bars on {choice}"));
    }
    bars
}
