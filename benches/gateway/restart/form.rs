//! The forms of a national restart: what the CBC sends in each, and how the gateway is set up for it.

use std::fmt::{self, Write as _};
use std::path::Path;
use std::time::Duration;

use clap::ValueEnum;
use pws_iwf::internals::codec::sbcap::{CellIndication, Request};
use pws_iwf::internals::model::{EutraCell, LegacyArea, LegacyTai, WarningId};
use pws_iwf::internals::sim::cbc::reload::reload;

use crate::warnings::{
    CELLS_A_GNB, EXTREME, GNBS_A_TAI, PLMN, PRESIDENTIAL, cmas, etws_primary, etws_with_text, secondary, tai,
};

/// So many gNBs have as many cells as one request can name.
const MOST_GNBS_A_REQUEST: u32 = 65_535 / CELLS_A_GNB as u32;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Form {
    /// A 5G CBC reloads each node as it hears of it.
    Plain,
    /// Its requests ask for results.
    Results,
    /// A 4G CBC names TAIs, and reloads a TAI for each restart in it.
    #[value(name = "4g-tai")]
    ByTai,
    /// A 4G CBC names cells, and reloads those that restarted.
    #[value(name = "4g-cell")]
    ByCell,
    /// The CBC never reloads, and has `keep_on_air`.
    KeepOnAir,
    /// The CBC reads each message 1.5 s late.
    Late,
    /// The CBC sends no reload until it has heard of every restart.
    SavedUp,
    /// One AMF answers in 300 ms, and one dies with reloads in hand.
    Faults,
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().unwrap().get_name())
    }
}

/// eNB 0 would look like a dummy.
fn twins_of(gnb: u32) -> impl Iterator<Item = EutraCell> {
    (0..CELLS_A_GNB as u32).map(move |cell| EutraCell::new(PLMN, (gnb + 1) << 8 | cell).unwrap())
}

fn in_4g(request: &Request, area: LegacyArea) -> Request {
    Request { select_nr: false, legacy_area: Some(area), ..request.clone() }
}

fn with_serial(request: &Request, serial: u16) -> Request {
    Request { id: WarningId { serial, ..request.id }, ..request.clone() }
}

/// One form at one size.
pub struct Plot {
    pub form: Form,
    pub gnbs: u32,
    /// For the whole network, in the order in which the CBC sends and reloads them.
    warnings: [Request; 3],
}

impl Plot {
    pub fn new(form: Form, gnbs: u32) -> Self {
        let asked = |warning| Request { send_indication: form == Form::Results, ..warning };
        Self { form, gnbs, warnings: [etws_with_text(), cmas(PRESIDENTIAL, 1), cmas(EXTREME, 1)].map(asked) }
    }

    /// The Message Identifiers that every cell must have.
    pub fn wanted(&self) -> [u16; 3] {
        self.warnings.each_ref().map(|warning| warning.id.message)
    }

    pub fn lateness(&self) -> Duration {
        Duration::from_millis(if self.form == Form::Late { 1500 } else { 0 })
    }

    /// A country has too many cells for one list, so by cell each region has warnings with a serial number of its own.
    fn gnbs_a_region(&self) -> u32 {
        self.gnbs.div_ceil(3).min(MOST_GNBS_A_REQUEST)
    }

    fn serial_at(&self, gnb: u32) -> u16 {
        ((1 + gnb / self.gnbs_a_region()) << 4) as u16
    }

    /// Lines of TOML. An area map goes into `folder`.
    pub fn settings(&self, folder: &Path) -> String {
        let entry = |members: &str| format!("cbc = [{{ name = 'bench', addresses = ['127.0.0.1'], {members} }}]");
        match self.form {
            Form::KeepOnAir => entry("keep_on_air = true"),
            Form::ByTai | Form::ByCell => {
                let mut rows = String::from("from,to\ntai:001-01-*,tai:001-01-*\n");
                for gnb in (0..self.gnbs).filter(|_| self.form == Form::ByCell) {
                    let (from, to, more) = ((gnb + 1) << 8, u64::from(gnb) << 12, CELLS_A_GNB - 1);
                    let (last_from, last_to) = (u64::from(from) + more, to + more);
                    writeln!(rows, "ecgi:001-01-{from}..{last_from},ncgi:001-01-{to}..{last_to}").unwrap();
                }
                let map = folder.join("areas.csv");
                std::fs::write(&map, rows).unwrap();
                entry(&format!("legacy = {{ areas = 'translate', area_map = {map:?}, indications = '4g' }}"))
            }
            _ => String::new(),
        }
    }

    /// What the CBC sends before the restart.
    pub fn first_requests(&self) -> Vec<Request> {
        let in_region = |warning: &Request, first: u32| {
            let gnbs = first..self.gnbs.min(first + self.gnbs_a_region());
            in_4g(&with_serial(warning, self.serial_at(first)), LegacyArea::Cells(gnbs.flat_map(twins_of).collect()))
        };
        let tais = (0..self.gnbs.div_ceil(GNBS_A_TAI)).map(|tac| LegacyTai::new(PLMN, tac as u16).unwrap());
        let regions = (0..self.gnbs).step_by(self.gnbs_a_region() as usize);
        let requests = self.warnings.iter().flat_map(|warning| match self.form {
            Form::ByTai => vec![in_4g(warning, LegacyArea::Tais(tais.clone().collect()))],
            Form::ByCell => regions.clone().map(|first| in_region(warning, first)).collect(),
            _ => vec![warning.clone()],
        });
        requests.collect()
    }

    pub fn reloads(&self, restart: &CellIndication) -> Vec<Request> {
        let reload = |warning: &Request| match self.form {
            Form::KeepOnAir => None,
            Form::ByTai => Some(in_4g(&secondary(warning), LegacyArea::Tais(restart.legacy_tais.clone()))),
            Form::ByCell => {
                let warning = with_serial(&secondary(warning), self.serial_at(restart.enb.id() - 1));
                Some(in_4g(&warning, LegacyArea::Cells(restart.eutra_cells.clone())))
            }
            _ => reload(warning, restart),
        };
        self.warnings.iter().filter_map(reload).collect()
    }

    /// An earthquake's primary notification for one tracking area, in which every AMF has nodes.
    pub fn primary(&self, serial: u16) -> Request {
        let primary = with_serial(&etws_primary(), serial);
        match self.form {
            Form::ByTai | Form::ByCell => in_4g(&primary, LegacyArea::Tais(vec![LegacyTai::new(PLMN, 1).unwrap()])),
            _ => Request { tais: vec![tai(1)], ..primary },
        }
    }
}
