//! What the simulated CBC can be told to send, on its command line or in a session.

use std::time::Duration;

use super::compose::{self, Etws};
use super::outbox::Outgoing;
use crate::codec::cbs::{self, Alphabet};
use crate::codec::coordinates::{self, Shape};
use crate::codec::sbcap::Request;
use crate::model::{Area, Eai, EutraCell, LegacyArea, LegacyTai, NrCell, Operation, RanNode, Tai, Warning, WarningId};

const PRESIDENTIAL_ALERT: u16 = 4370;

#[derive(clap::Subcommand)]
pub enum Order {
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
    /// Send these octets as one message, whatever they are. They are never reloaded.
    Raw {
        /// Spaces and colons between the digits are passed over.
        #[arg(required = true)]
        hex: Vec<String>,
        /// How long to print indications after the answer.
        #[arg(long, default_value = "500ms", value_parser = humantime::parse_duration)]
        wait: Duration,
    },
}

#[derive(clap::Args)]
pub struct Content {
    /// Sent in GSM 7-bit if it can be, and else in UCS-2.
    #[arg(long, required_unless_present = "etws")]
    text: Option<String>,
    /// Send the text in UCS-2 in any case.
    #[arg(long, requires = "text")]
    ucs2: bool,
    /// The text's language as two letters of ISO 639, such as sv.
    #[arg(long, requires = "text", value_name = "CODE")]
    language: Option<String>,
    /// Warning Area Coordinates as in CAP: "LAT,LON LAT,LON LAT,LON ...". Only handsets use them: they pick no cell.
    #[arg(long, requires = "text", allow_hyphen_values = true, value_name = "CORNERS", value_parser = Shape::polygon)]
    polygon: Vec<Shape>,
    /// The same for a circle: "LAT,LON KILOMETRES". Either may be given several times.
    #[arg(long, requires = "text", allow_hyphen_values = true, value_parser = Shape::circle)]
    circle: Vec<Shape>,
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
pub struct Common {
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
    fn compose(&self, text: &str) -> Result<Warning, String> {
        let alphabet = if self.ucs2 { Alphabet::Ucs2 } else { Alphabet::fitting(text) };
        let mut warning = compose::text(text, Some(alphabet)).map_err(|error| format!("--text: {error}"))?;
        if let Some(language) = &self.language {
            let (coding, content) =
                cbs::encode_in(language, text, alphabet).map_err(|error| format!("--language: {error}"))?;
            warning.coding = Some(coding);
            warning.content = Some(content.into());
        }
        let shapes = [&self.polygon[..], &self.circle].concat();
        if !shapes.is_empty() {
            let octets = coordinates::encode(&shapes).map_err(|error| format!("--polygon, --circle: {error}"))?;
            warning.coordinates = Some(octets.into());
        }
        Ok(warning)
    }

    fn request(&self) -> Result<Request, String> {
        let primary = self.etws.map(Etws::primary).unwrap_or_default();
        let mut warning = match self.text.as_ref().map(|text| self.compose(text)).transpose()? {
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

fn octets(hex: &str) -> Result<Vec<u8>, String> {
    let digit = |c: char| c.to_digit(16).map(|digit| digit as u8).ok_or(format!("{c:?} is not a hex digit"));
    let digits: Vec<u8> =
        hex.chars().filter(|&c| !c.is_whitespace() && c != ':').map(digit).collect::<Result<_, _>>()?;
    match digits.as_chunks() {
        (pairs @ [_, ..], []) => Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect()),
        _ => Err(format!("there are {} hex digits, and a message needs two for each octet", digits.len())),
    }
}

impl Order {
    pub fn outgoing(&self) -> Result<Outgoing, String> {
        let request = match self {
            Self::Send(content) => content.request()?,
            Self::Stop { all: true, common } => common.request(PRESIDENTIAL_ALERT, Operation::StopAll),
            Self::Stop { all: false, common } => common.request(PRESIDENTIAL_ALERT, Operation::Stop),
            Self::Raw { hex, .. } => return octets(&hex.concat()).map(Outgoing::Raw),
        };
        Ok(Outgoing::Request(request.into()))
    }

    /// How long to print indications after the Response. `None` is until interrupted.
    pub fn wait(&self) -> Option<Duration> {
        match self {
            Self::Send(content) => (!content.stay).then_some(content.common.wait),
            Self::Stop { common, .. } => Some(common.wait),
            Self::Raw { wait, .. } => Some(*wait),
        }
    }
}
