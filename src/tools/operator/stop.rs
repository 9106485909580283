//! `pws-iwf stop`: shows what it will stop, asks, and follows the Stops until the cells confirm.
//!
//! Each part is printed in one piece, so the answers of several replicas do not run into each other.

use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use clap::ArgGroup;

use super::shown::{Bar, Warning, counted, list};
use super::{Conversation, Target};
use crate::admin::commands::{Command, Order, Progress, Selection};
use crate::iwf::operator::Choice;
use crate::tools::{escaped, say};

/// Results follow an AMF's answer, so the end waits until nothing has changed for this long.
const QUIET: Duration = Duration::from_secs(1);
const TELL_EVERY: Duration = Duration::from_secs(2);

#[derive(Default, clap::Args)]
#[command(group(ArgGroup::new("choice").required(true).args(["message_id", "cbc", "all"])))]
pub struct Arguments {
    #[command(flatten)]
    pub target: Target,
    /// The warnings with this Message Identifier. A later one with another serial number still gets through.
    #[arg(long, value_name = "N", value_parser = number)]
    pub message_id: Option<u16>,
    /// Only the one with this Serial Number. It is stopped even if this replica does not know it.
    #[arg(long, value_name = "N", value_parser = number, requires = "message_id", conflicts_with_all = ["cbc", "all"])]
    pub serial: Option<u16>,
    /// The warnings of this CBC, by name or address. All its Writes are barred, new warnings too.
    #[arg(long, value_name = "NAME")]
    pub cbc: Option<String>,
    /// Every warning in the network, also those that this replica does not know. New ones still get through.
    #[arg(long)]
    pub all: bool,
    /// End the bars of that choice, and stop nothing.
    #[arg(long)]
    pub lift: bool,
    /// Do not ask.
    #[arg(long, short)]
    pub yes: bool,
    /// How long to follow the Stop. The gateway goes on trying after that.
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = humantime::parse_duration)]
    pub wait: Duration,
}

fn number(text: &str) -> Result<u16, String> {
    let number = text.strip_prefix("0x").map_or(text.parse(), |hex| u16::from_str_radix(hex, 16));
    number.map_err(|_| "it must be 0 to 65535, or hex with 0x".into())
}

fn confirm(question: &str) -> Result<(), String> {
    print!("{question} [y/N] ");
    _ = std::io::stdout().flush();
    let mut answer = String::new();
    let has_answer = std::io::stdin().read_line(&mut answer).is_ok_and(|length| length > 0);
    if !has_answer || !std::io::stdin().is_terminal() {
        say("");
    }
    match answer.trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ if has_answer => Err("nothing is changed".into()),
        _ => Err("nothing is changed, as no answer came; add --yes, or give `kubectl exec` -it".into()),
    }
}

/// The options that make a choice.
fn options(choice: &Choice) -> String {
    match choice {
        Choice::Warnings { message_id, serial: None } => format!("--message-id {message_id}"),
        Choice::Warnings { message_id, serial: Some(serial) } => format!("--message-id {message_id} --serial {serial}"),
        Choice::Cbc(name) => format!("--cbc {name}"),
        Choice::All => "--all".into(),
    }
}

/// `verb` says whether it is to come or under way.
fn describe(choice: &Choice, Selection { host, warnings }: &Selection<Warning>, verb: &str) -> String {
    let lead = format!("{} {verb}", escaped(host));
    let known = list(&format!("{lead} {}:", counted(warnings.len(), "warning")), warnings);
    match choice {
        Choice::Warnings { message_id, serial: Some(serial) } if warnings.is_empty() => {
            format!(
                "{lead} {message_id} serial {serial} everywhere. It does not know that warning, so check the numbers."
            )
        }
        Choice::Warnings { .. } => known,
        Choice::Cbc(name) if warnings.is_empty() => {
            format!("{lead} every Write of {name}. It knows no warning of theirs on the air.")
        }
        Choice::Cbc(name) => format!("{known}\nand every further Write of {name}."),
        Choice::All if warnings.is_empty() => {
            format!("{lead} whatever is on the air, with a Stop-All. It knows of nothing.")
        }
        Choice::All => format!("{known}\nand whatever else is on the air, with a Stop-All."),
    }
}

fn name(stop: &Progress) -> String {
    stop.warning.map_or("Stop-All".into(), |(message_id, serial)| format!("{message_id} serial {serial}"))
}

fn outcome(stop: &Progress) -> String {
    let amfs = stop.amfs_accepted + stop.amfs_waiting.len() + stop.amfs_failed.len();
    let mut text = format!("  {}: {} of {} accepted", name(stop), stop.amfs_accepted, counted(amfs, "AMF"));
    text += &match stop.cells_stopped {
        0 => ", and no cell has confirmed".into(),
        cells => format!(", and {} confirmed", counted(cells, "cell")),
    };
    for (lead, amfs) in [("waiting for", &stop.amfs_waiting), ("NOT TAKEN by", &stop.amfs_failed)] {
        text.extend(amfs.iter().map(|amf| format!("\n    {lead} {}", escaped(amf))));
    }
    if stop.cells_broadcasting > 0 {
        let more = stop.cells_broadcasting - stop.cells.len();
        let more = if more > 0 { format!(" and {more} more") } else { String::new() };
        text += &format!(
            "\n    {} not confirmed: {}{more}",
            counted(stop.cells_broadcasting, "cell"),
            stop.cells.join(", ")
        );
    }
    text
}

async fn follow(mut conversation: Conversation, wait: Duration) -> Result<Vec<Progress>, String> {
    let began = Instant::now();
    let (mut stops, mut changed, mut told) = (Vec::<Progress>::new(), began, began);
    loop {
        let latest: Vec<Progress> = conversation.next().await?;
        if latest != stops {
            (stops, changed) = (latest, Instant::now());
        }
        let may_improve = stops.iter().any(Progress::may_improve);
        if stops.is_empty() || !may_improve && changed.elapsed() >= QUIET || began.elapsed() >= wait {
            return Ok(stops);
        }
        if may_improve && told.elapsed() >= TELL_EVERY {
            told = Instant::now();
            let amfs = stops.iter().map(|stop| stop.amfs_waiting.len()).max().unwrap_or(0);
            let cells = stops.iter().map(|stop| stop.cells_broadcasting).sum();
            let awaited = [(amfs, "AMF"), (cells, "cell")].into_iter().filter(|(count, _)| *count > 0);
            let awaited: Vec<_> = awaited.map(|(count, noun)| counted(count, noun)).collect();
            say(format_args!("  waiting for {}", awaited.join(" and ")));
        }
    }
}

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        let choice = match (self.message_id, self.cbc.clone()) {
            (Some(message_id), _) => Choice::Warnings { message_id, serial: self.serial },
            (None, Some(name)) => Choice::Cbc(name),
            (None, None) => Choice::All,
        };
        let user = ["SUDO_USER", "USER"].into_iter().find_map(|name| std::env::var(name).ok());
        let order = Order { choice, is_preview: false, user };
        if self.lift { self.lift(order).await } else { self.stop(order).await }
    }

    async fn lift(&self, order: Order) -> Result<(), String> {
        if !self.yes {
            let bars: Vec<Bar> = self.target.ask(&Command::Lift(Order { is_preview: true, ..order.clone() })).await?;
            if !bars.is_empty() {
                say(list("These bars will end, so that the CBC can put their warnings on the air:", &bars));
                confirm("Lift them?")?;
            }
        }
        let lifted: Vec<Bar> = self.target.ask(&Command::Lift(order.clone())).await?;
        say(if lifted.is_empty() { "No such bar stands.".into() } else { list("Lifted:", &lifted) });
        let every_bar = Order { choice: Choice::All, is_preview: true, ..order };
        let left: Vec<Bar> = self.target.ask(&Command::Lift(every_bar)).await?;
        if !left.is_empty() {
            say(list("Still barred:", &left));
        }
        Ok(())
    }

    async fn stop(&self, order: Order) -> Result<(), String> {
        let choice = order.choice.clone();
        let mut seen = None;
        if !self.yes {
            let preview = self.target.ask(&Command::Stop(Order { is_preview: true, ..order.clone() })).await?;
            say(describe(&choice, &preview, "will stop and bar"));
            confirm("Go on?")?;
            seen = Some(preview);
        }
        let mut conversation = self.target.send(&Command::Stop(order)).await?;
        let selection: Selection<Warning> = conversation.next().await?;
        let ids = |it: &Selection<Warning>| it.warnings.iter().map(|it| (it.message_id, it.serial)).collect::<Vec<_>>();
        if seen.is_none_or(|seen| ids(&seen) != ids(&selection)) {
            say(describe(&choice, &selection, "stops and bars"));
        }

        let host = escaped(&selection.host);
        let stops = follow(conversation, self.wait).await;
        let stops =
            stops.map_err(|fault| format!("{host}: {fault}, and the Stop may not be complete; run this again"))?;
        let is_complete = stops.iter().all(Progress::is_complete);
        let heading = match is_complete {
            true if stops.is_empty() => "has nothing to stop",
            true if stops.iter().all(|stop| stop.cells_stopped == 0) => {
                "has sent the Stop: every AMF accepted, but no cell has confirmed"
            }
            true => "has stopped it: every AMF accepted, and no cell is known to broadcast",
            false => "has NOT STOPPED it everywhere",
        };
        let mut outcomes = list(&format!("\n{host} {heading}"), &stops.iter().map(outcome).collect::<Vec<_>>());
        if choice == Choice::All {
            outcomes +=
                "\nWarnings that this replica did not know are not barred. To keep them off the air, bar their CBC.";
        } else if selection.warnings.is_empty() && matches!(&stops[..], [only] if only.cells_stopped == 0) {
            outcomes +=
                "\nNo cell has said that it had this warning. Unless another replica was quicker, check the numbers.";
        }
        if choice != Choice::All || !selection.warnings.is_empty() {
            outcomes +=
                &format!("\nThe bar stands until the gateway ends, or: pws-iwf stop --lift {}", options(&choice));
        }
        say(outcomes);
        match is_complete {
            true => Ok(()),
            false if stops.iter().any(Progress::may_improve) => Err(format!(
                "{host}: a warning may still be on the air. The gateway goes on trying, and `status` shows it"
            )),
            false => Err(format!("{host}: a warning may still be on the air. Mend the AMF, and run this again")),
        }
    }
}
