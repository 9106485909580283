//! `pws-sim cbc`.

use std::time::Duration;

use clap::Parser;
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::compose::{self, Etws};
pub use super::connection::Connection;
use super::only_4g::Style;
use super::session::{Session, Step};
use crate::codec::cbs::Alphabet;
use crate::codec::sbcap::Request;
use crate::model::{Area, Eai, EutraCell, LegacyArea, LegacyTai, NrCell, Operation, RanNode, Tai, Warning, WarningId};
use crate::program::interrupted;
use crate::terminal::say;

const PRESIDENTIAL_ALERT: u16 = 4370;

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
    /// Read `send` and `stop` commands from standard input, one a line. Keep the associations up, and reload.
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

#[derive(clap::Subcommand)]
enum Order {
    /// Send a warning. The status is 0 only if it is accepted.
    Send(Box<Content>),
    /// Stop a warning.
    Stop {
        /// Stop every warning.
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        common: Box<Common>,
    },
}

#[derive(clap::Args)]
struct Content {
    /// Sent in GSM 7-bit if it can be, and else in UCS-2.
    #[arg(long, required_unless_present = "etws")]
    text: Option<String>,
    /// Send the text in UCS-2 in any case.
    #[arg(long, requires = "text")]
    ucs2: bool,
    /// An ETWS primary notification. With a text, that is the secondary notification.
    #[arg(long, value_name = "TYPE")]
    etws: Option<Etws>,
    /// Seconds between broadcasts of the text [default: 60].
    #[arg(long, value_parser = clap::value_parser!(u32).range(..=131_071))]
    period: Option<u32>,
    /// The number of broadcasts [default: until stopped; 60 for a text that replaces others].
    #[arg(long)]
    count: Option<u16>,
    /// Replace the text that is on the air, instead of joining it. ETWS always does.
    #[arg(long)]
    replace: bool,
    /// Set the Test Flag: nothing is broadcast.
    #[arg(long)]
    test: bool,
    /// Only this node, such as gnb:001-01-1/24.
    #[arg(long)]
    node: Option<RanNode>,
    /// Go on printing indications, and reload the warning when cells restart.
    #[arg(long)]
    stay: bool,
    #[command(flatten)]
    common: Common,
}

/// With no area, a request applies to both RATs everywhere.
#[derive(clap::Args)]
struct Common {
    /// The Message Identifier [default: 4370, or that of the ETWS type].
    #[arg(long)]
    id: Option<u16>,
    #[arg(long, default_value_t = 1)]
    serial: u16,
    /// The nodes in a 5G tracking area, such as 001-01-7. Lists are set off by commas.
    #[arg(long, value_delimiter = ',')]
    tai: Vec<Tai>,
    /// An NR cell, such as 001-01-4096.
    #[arg(long, value_delimiter = ',', group = "area")]
    cell: Vec<NrCell>,
    /// An E-UTRA cell of an ng-eNB.
    #[arg(long, value_delimiter = ',', group = "area", value_name = "CELL")]
    eutra_cell: Vec<EutraCell>,
    /// An emergency area.
    #[arg(long, value_delimiter = ',', group = "area", value_parser = clap::value_parser!(u32).range(..1 << 24))]
    eai: Vec<u32>,
    /// With `--tai` or `--eai`, address ng-eNBs instead of gNBs.
    #[arg(long, conflicts_with = "cell")]
    eutra: bool,
    /// A tracking area as a 4G CBC names it (IE 14).
    #[arg(long, value_delimiter = ',', value_name = "TAI")]
    lte_tai: Vec<LegacyTai>,
    /// A cell as a 4G CBC names it (IE 15).
    #[arg(long, value_delimiter = ',', value_name = "CELL")]
    lte_cell: Vec<EutraCell>,
    /// A tracking area as VectorCore CBC names it (IE 15).
    #[arg(long, value_delimiter = ',', value_name = "TAI", conflicts_with = "lte_cell")]
    lte_area_tai: Vec<LegacyTai>,
    /// How long to print indications after the Response.
    #[arg(long, default_value = "500ms", value_parser = humantime::parse_duration)]
    wait: Duration,
}

impl Common {
    fn request(&self, default_id: u16, operation: Operation) -> Request {
        let area = match () {
            () if !self.cell.is_empty() => Some(Area::NrCells(self.cell.clone())),
            () if !self.eutra_cell.is_empty() => Some(Area::EutraCells(self.eutra_cell.clone())),
            () if !self.eai.is_empty() => Some(Area::Eais(self.eai.iter().copied().filter_map(Eai::new).collect())),
            () => None,
        };
        let legacy_area = match () {
            () if !self.lte_cell.is_empty() => Some(LegacyArea::Cells(self.lte_cell.clone())),
            () if !self.lte_area_tai.is_empty() => Some(LegacyArea::Tais(self.lte_area_tai.clone())),
            () => None,
        };
        Request {
            select_nr: (area.is_some() || !self.tai.is_empty()) && !self.eutra && self.eutra_cell.is_empty(),
            tais: self.tai.clone(),
            area,
            legacy_tais: self.lte_tai.clone(),
            legacy_area,
            send_indication: true,
            ..Request::new(WarningId { message: self.id.unwrap_or(default_id), serial: self.serial }, operation)
        }
    }
}

impl Content {
    fn request(&self) -> Result<Request, String> {
        let primary = self.etws.map(Etws::primary).unwrap_or_default();
        let text = self.text.as_ref().map(|text| compose::text(text, self.ucs2.then_some(Alphabet::Ucs2)));
        let mut warning = match text.transpose().map_err(|error| format!("--text: {error}"))? {
            Some(text) if self.replace || self.etws.is_some() => {
                Warning { warning_type: primary.warning_type, concurrent: false, broadcasts: 60, ..text }
            }
            text => text.unwrap_or(primary),
        };
        (warning.period, warning.broadcasts) =
            (self.period.unwrap_or(warning.period), self.count.unwrap_or(warning.broadcasts));
        let request = self
            .common
            .request(self.etws.map_or(PRESIDENTIAL_ALERT, Etws::message_identifier), Operation::Write(warning));
        let select_nr = self.node.map_or(request.select_nr, |node| matches!(node, RanNode::Gnb(_)));
        Ok(Request { test: self.test, node: self.node, select_nr, ..request })
    }
}

impl Order {
    fn request(&self) -> Result<Request, String> {
        match self {
            Self::Send(content) => content.request(),
            Self::Stop { all: true, common } => Ok(common.request(PRESIDENTIAL_ALERT, Operation::StopAll)),
            Self::Stop { all: false, common } => Ok(common.request(PRESIDENTIAL_ALERT, Operation::Stop)),
        }
    }

    /// How long to print indications after the Response. `None` is until interrupted.
    fn wait(&self) -> Option<Duration> {
        match self {
            Self::Send(content) => (!content.stay).then_some(content.common.wait),
            Self::Stop { common, .. } => Some(common.wait),
        }
    }
}

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        let order = match &self.action {
            Action::Request(order) => Some((order.request()?, order.wait())),
            Action::Listen | Action::Session => None,
        };
        let is_session = matches!(self.action, Action::Session);
        let only_4g = self.only_4g.then_some(self.reload);
        let mut session = Session::open(&self.connection, only_4g, is_session).await?;
        let conversation = async {
            match order {
                Some((request, wait)) => {
                    session.ask(&request).await?;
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
    session.ask(&line.order.request()?).await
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
