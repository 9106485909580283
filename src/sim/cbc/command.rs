//! `pws-sim cbc`.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::compose::{self, Etws};
use super::{Cbc, describe, reload};
use crate::codec::cbs::Alphabet;
use crate::codec::sbcap::{Indication, Message, Request};
use crate::model::{
    Area, Cause, Eai, EutraCell, LegacyArea, LegacyTai, NrCell, Operation, RanNode, Tai, Warning, WarningId,
};
use crate::sctp::{Endpoint, Transport};
use crate::sim::cli::interrupted;
use crate::tools::say;

const PRESIDENTIAL_ALERT: u16 = 4370;
const ANSWER_WITHIN: Duration = Duration::from_secs(10);

/// How to reach the IWF.
#[derive(clap::Args)]
pub struct Connection {
    #[arg(long, global = true, default_value = "127.0.0.1:29168", value_name = "HOST:PORT")]
    iwf: String,
    #[arg(long, global = true, default_value = "kernel")]
    transport: Transport,
    /// The IWF's UDP port, if it is not its SCTP port.
    #[arg(long, global = true, value_name = "PORT")]
    udp_port: Option<u16>,
    /// The own address. Give it several times to be multi-homed.
    #[arg(long, global = true, value_name = "ADDRESS")]
    bind: Vec<IpAddr>,
}

impl Connection {
    pub async fn open(&self) -> Result<Cbc, String> {
        let found = tokio::net::lookup_host(&self.iwf).await.map_err(|error| format!("--iwf {}: {error}", self.iwf))?;
        let address =
            found.min_by_key(SocketAddr::is_ipv6).ok_or(format!("--iwf {}: the name has no address", self.iwf))?;
        let local: Vec<_> = self.bind.iter().map(|&own| SocketAddr::new(own, 0)).collect();
        Cbc::connect(&Endpoint { udp_port: self.udp_port, ..Endpoint::new(self.transport, address) }, &local).await
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    connection: Connection,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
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
    /// Print indications until interrupted.
    Listen,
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
        Request {
            select_nr: (area.is_some() || !self.tai.is_empty()) && !self.eutra && self.eutra_cell.is_empty(),
            tais: self.tai.clone(),
            area,
            legacy_tais: self.lte_tai.clone(),
            legacy_area: (!self.lte_cell.is_empty()).then(|| LegacyArea::Cells(self.lte_cell.clone())),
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

impl Arguments {
    pub async fn run(self) -> Result<(), String> {
        let (request, wait) = match &self.action {
            Action::Send(content) => (Some(content.request()?), (!content.stay).then_some(content.common.wait)),
            Action::Stop { all, common } => (
                Some(common.request(PRESIDENTIAL_ALERT, if *all { Operation::StopAll } else { Operation::Stop })),
                Some(common.wait),
            ),
            Action::Listen => (None, None),
        };
        let cbc = self.connection.open().await?;
        say(format_args!("connected to {}", cbc.association.peer()));
        let conversation = async {
            if let Some(request) = &request {
                timeout(ANSWER_WITHIN, ask(&cbc, request)).await.map_err(|_| "no Response came within 10 s")??;
            }
            tokio::select! {
                fault = attend(&cbc, request.as_ref()) => if wait.is_some() { Ok(()) } else { Err(fault) },
                () = sleep(wait.unwrap_or(Duration::MAX)) => Ok(()),
            }
        };
        let result = tokio::select! {
            result = conversation => result,
            () = interrupted() => Ok(()),
        };
        cbc.close().await;
        result
    }
}

async fn send(cbc: &Cbc, request: &Request) -> Result<(), String> {
    say(format_args!("> {}", describe::message(&Message::Request(request.clone()))));
    cbc.send(&request.encode()).await
}

async fn receive(cbc: &Cbc) -> Result<Message, String> {
    cbc.receive().await.inspect(|message| say(format_args!("< {}", describe::message(message))))
}

async fn ask(cbc: &Cbc, request: &Request) -> Result<(), String> {
    send(cbc, request).await?;
    loop {
        match receive(cbc).await? {
            Message::Response(response) if response.cause == Cause::ACCEPTED => return Ok(()),
            Message::Response(_) | Message::ErrorIndication(_) => return Err("the request was refused".into()),
            _ => {}
        }
    }
}

/// Prints what comes, and reloads. It ends only with the association, and says why.
async fn attend(cbc: &Cbc, warning: Option<&Request>) -> String {
    loop {
        let reload = match receive(cbc).await {
            Ok(Message::Indication(Indication::Restart(restart))) => {
                warning.and_then(|warning| reload::reload(warning, &restart))
            }
            Ok(_) => None,
            Err(fault) => return fault,
        };
        if let Some(reload) = reload
            && let Err(fault) = send(cbc, &reload).await
        {
            return fault;
        }
    }
}
