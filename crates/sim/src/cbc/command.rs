//! `pws-sim cbc`.

use std::time::Duration;

use clap::Parser;
use tokio::sync::mpsc;
use tokio::time::Instant;

pub use super::connection::Connection;
use super::only_4g::Style;
use super::order::Order;
use super::session::{Session, Step};
use crate::program::interrupted;
use crate::terminal::say;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    connection: Connection,
    /// Be a CBC that knows only 4G: reject what has protocolExtensions or is over 1,500 octets, and reload by cell or TAC.
    #[arg(long, global = true)]
    only_4g: bool,
    /// How a CBC that knows only 4G names the place of a reload.
    #[arg(long, global = true, default_value = "overlap", value_name = "STYLE")]
    reload: Style,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    #[command(flatten)]
    Request(Order),
    /// Print indications until interrupted.
    Listen,
    /// Read `send`, `stop` and `raw` commands from standard input, one a line. Keep the associations up, and reload.
    ///
    /// Each command ends with a line `accepted` or `failed: REASON`. The status is 0 only if all were accepted.
    Session,
}

/// A line of a session.
#[derive(Parser)]
#[command(no_binary_name = true)]
struct Line {
    #[command(subcommand)]
    order: Order,
}

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        let order = match &self.action {
            Action::Request(order) => Some((order.outgoing()?, order.wait())),
            Action::Listen | Action::Session => None,
        };
        let is_session = matches!(self.action, Action::Session);
        let only_4g = self.only_4g.then_some(self.reload);
        let mut session = Session::open(&self.connection, only_4g, is_session).await?;
        let conversation = async {
            match order {
                Some((outgoing, wait)) => {
                    session.ask(&outgoing).await?;
                    attend(&mut session, wait).await
                }
                None if is_session => obey(&mut session).await,
                None => attend(&mut session, None).await,
            }
        };
        let result = tokio::select! {
            result = conversation => result,
            () = interrupted() => Ok(()),
        };
        session.close().await;
        result
    }
}

/// Prints what comes, and reloads. With one gateway, it ends with the association.
async fn attend(session: &mut Session, wait: Option<Duration>) -> Result<(), String> {
    let deadline = wait.and_then(|wait| Instant::now().checked_add(wait));
    while let Some((gateway, step)) = session.step_until(deadline).await {
        match step {
            Step::Down(fault) if session.is_pool() => session.say_down(gateway, &fault),
            Step::Down(fault) if wait.is_none() => return Err(fault),
            Step::Down(_) => break,
            _ => {}
        }
    }
    Ok(())
}

/// Carries out the commands on standard input, until it ends.
async fn obey(session: &mut Session) -> Result<(), String> {
    let (sender, mut lines) = mpsc::channel(1);
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|it| sender.blocking_send(it))
    });
    let mut failures = 0;
    loop {
        let line = tokio::select! {
            line = lines.recv() => line,
            Some((gateway, step)) = session.step_until(None) => {
                if let Step::Down(fault) = step {
                    session.say_down(gateway, &fault);
                }
                continue;
            }
        };
        let Some(line) = line else { break };
        if line.trim().is_empty() {
            continue;
        }
        match carry_out(session, &line).await {
            Ok(()) => say("accepted"),
            Err(fault) => {
                failures += 1;
                say(format_args!("failed: {}", fault.lines().next().unwrap_or_default()));
            }
        }
    }
    if failures == 0 { Ok(()) } else { Err(format!("{failures} of the commands failed")) }
}

async fn carry_out(session: &mut Session, line: &str) -> Result<(), String> {
    let line = Line::try_parse_from(words(line)).map_err(|error| error.to_string())?;
    session.ask(&line.order.outgoing()?).await
}

/// Splits a line at its spaces, but for those between double quotes.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, part) in line.split('"').enumerate() {
        let is_quoted = index % 2 == 1;
        if is_quoted { words.push(part) } else { words.extend(part.split_whitespace()) }
    }
    words
}
