//! What is played: a network, the CBCs' requests, and the faults.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::cbc::only_4g::Style;
use crate::codec::sbcap::Request;
use crate::config::{Config, Loaded};
use crate::interwork::area_map::AreaMap;
use crate::interwork::policy::LegacyAreas;
use crate::model::{Area, RanNode, Rat, Time};
use crate::ran::{Cell, CellId, Layout, Served, Unit};

pub const TIMEOUT: Duration = Duration::from_secs(3);
pub const REDELIVER_FOR: Duration = Duration::from_secs(20);
pub const REDELIVER_STOPS_FOR: Duration = Duration::from_secs(45);
pub const RESUBSCRIBE_EVERY: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Deployment {
    Single,
    /// Two replicas behind one Service. A CBC uses one at a time.
    Standby,
    /// Two replicas. A CBC sends each request to both.
    Pool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AmfFault {
    /// It is down, forgets its subscriptions, and counts their ids from 1 again.
    Restarts,
    /// It refuses connections, and forgets nothing.
    CutOff,
    /// Whatever is sent to it is lost without a sign.
    Silent,
    Overloaded,
    Slow,
    LosesRequests,
    LosesAnswers,
    RefusesTransfers,
    /// With a long `Retry-After`.
    RefusesStops,
    RefusesTokens,
    /// It accepts transfers, and passes none on.
    Pretends,
    /// Its way to the callback is dead.
    LosesNotifications,
    /// This node gets nothing from it, and answers nothing.
    LosesNode(RanNode),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NrfFault {
    Down,
    /// It has restarted, and lists nobody.
    Forgets,
    Hides(usize),
}

/// Faults, each with its time.
#[derive(Debug, Clone)]
pub struct Faults<F>(pub Vec<(Range<Time>, F)>);

impl<F: PartialEq> Faults<F> {
    pub fn has(&self, fault: F, now: Time) -> bool {
        self.0.iter().any(|(span, own)| *own == fault && span.contains(&now))
    }
}

#[derive(Debug, Clone)]
pub struct Amf {
    pub served: Served,
    /// Whether the gateway is told its TAIs.
    pub tells_tais: bool,
    /// The gateway's connections end at a proxy that it does not know of.
    pub has_proxy: bool,
    /// It, or its proxy, closes a connection that is idle for so long.
    pub idle_timeout: Option<Duration>,
    pub has_short_ids: bool,
    /// The most that an answer takes without a fault, and what a notification takes.
    pub latency: Duration,
    pub notification_lag: Duration,
    /// It then takes another address.
    pub moves_at: Time,
    pub faults: Faults<AmfFault>,
}

impl Amf {
    pub fn is_faultless(&self) -> bool {
        self.faults.0.is_empty() && self.moves_at == Time::NEVER
    }
}

/// With an NRF the AMFs are discovered. Otherwise the settings list them.
#[derive(Debug, Clone)]
pub struct Nrf {
    pub issues_tokens: bool,
    pub faults: Faults<NrfFault>,
}

#[derive(Debug, Clone)]
pub enum Happening {
    Request {
        cbc: usize,
        request: Box<Request>,
    },
    Restart(Unit),
    Failure(Unit),
    /// The association ends, and the CBC waits before it connects again.
    Disconnect {
        cbc: usize,
        replica: usize,
        away: Duration,
    },
    Kill {
        replica: usize,
        away: Duration,
    },
    ShutDown {
        replica: usize,
        away: Duration,
    },
    /// The replica reads nothing from its CBCs for so long.
    Lag {
        replica: usize,
        span: Duration,
    },
}

pub struct Scenario {
    pub seed: u64,
    pub layout: Layout,
    pub deployment: Deployment,
    pub cbcs: usize,
    pub amfs: Vec<Amf>,
    pub nrf: Option<Nrf>,
    pub has_scp: bool,
    /// With a map, 4G areas are translated.
    pub area_map: Option<Arc<AreaMap>>,
    /// Set if the first CBC knows only 4G.
    pub reloads_in_4g: Option<Style>,
    /// Further tables of the settings file.
    pub further_settings: String,
    pub happenings: Vec<(Time, Happening)>,
    /// By then all has come to rest.
    pub end: Time,
}

pub fn cbc_address(cbc: usize) -> std::net::IpAddr {
    [127, 0, 1, cbc as u8].into()
}

pub fn amf_host(amf: usize, has_moved: bool) -> String {
    format!("10.0.{amf}.{}", 1 + u8::from(has_moved))
}

/// Its NF instance id, and its name in the settings too.
pub fn amf_name(amf: usize) -> String {
    format!("00000000-0000-4000-8000-00000000000{amf}")
}

impl Scenario {
    pub fn replicas(&self) -> usize {
        if self.deployment == Deployment::Single { 1 } else { 2 }
    }

    /// No AMF, NRF, replica or association has a fault. Nodes still restart, and idle connections are closed.
    pub fn is_calm(&self) -> bool {
        let is_ordinary =
            |it: &Happening| matches!(it, Happening::Request { .. } | Happening::Restart(_) | Happening::Failure(_));
        self.amfs.iter().all(Amf::is_faultless)
            && self.nrf.iter().all(|nrf| nrf.faults.0.is_empty())
            && self.happenings.iter().all(|(_, happening)| is_ordinary(happening))
    }

    /// The settings of every replica.
    pub fn settings(&self) -> Result<Loaded, String> {
        let text = self.settings_file().map_err(|error| error.to_string())?;
        let mut loaded = Loaded::new(Config::from_toml(&text)?)?;
        if let Some(map) = &self.area_map {
            for policy in loaded.policies.iter_mut().map(Arc::make_mut) {
                policy.areas = LegacyAreas::Translate;
                policy.area_map = map.clone();
            }
        }
        Ok(loaded)
    }

    fn settings_file(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::from("[n50]\n");
        for (key, span) in [
            ("timeout", TIMEOUT),
            ("redeliver_for", REDELIVER_FOR),
            ("redeliver_stops_for", REDELIVER_STOPS_FOR),
            ("resubscribe_every", RESUBSCRIBE_EVERY),
        ] {
            writeln!(text, "{key} = '{}s'", span.as_secs())?;
        }
        if self.has_scp {
            writeln!(text, "scp = 'http://10.9.0.1'")?;
        }
        for cbc in 0..self.cbcs {
            writeln!(text, "[[cbc]]\nname = 'cbc-{cbc}'\naddresses = ['{}']", cbc_address(cbc))?;
        }
        if let Some(nrf) = &self.nrf {
            writeln!(text, "[nrf]\nurl = 'http://10.8.0.1'\ndiscover_every = '4s'\noauth2 = {}", nrf.issues_tokens)?;
        }
        for (number, amf) in self.amfs.iter().enumerate().filter(|_| self.nrf.is_none()) {
            writeln!(text, "[[amf]]\nname = '{}'\nurl = 'http://{}'", amf_name(number), amf_host(number, false))?;
            if amf.moves_at != Time::NEVER {
                writeln!(text, "urls = ['http://{}']", amf_host(number, true))?;
            }
            if amf.tells_tais {
                let cells = self.layout.cells().iter().filter(|cell| amf.served.includes(cell.node));
                writeln!(text, "tais = {:?}", cells.map(|cell| cell.tai.to_string()).collect::<Vec<_>>())?;
            }
        }
        Ok(text + &self.further_settings)
    }

    /// Whether a CBC means a cell by a request in 5GS terms. This follows the specifications, with no gateway code.
    pub fn names(&self, request: &Request, cell: &Cell) -> bool {
        !request.test && self.addresses(request, cell)
    }

    /// The same, be it a test or not.
    pub fn addresses(&self, request: &Request, cell: &Cell) -> bool {
        let has_5gs_ie = request.select_nr || !request.tais.is_empty() || request.area.is_some();
        let has_rat = !has_5gs_ie || request.select_nr == (cell.node.rat() == Rat::Nr);
        let mut cells_of_node = self.layout.cells().iter().filter(|other| other.node == cell.node);
        let has_node = match request.node {
            Some(node) => node == cell.node,
            None => request.tais.is_empty() || cells_of_node.any(|other| request.tais.contains(&other.tai)),
        };
        let has_cell = match (&request.area, cell.id) {
            (Some(Area::NrCells(cells)), CellId::Nr(id)) => cells.contains(&id),
            (Some(Area::EutraCells(cells)), CellId::Eutra(id)) => cells.contains(&id),
            (Some(Area::Tais(tais)), _) => tais.contains(&cell.tai),
            (area, _) => area.is_none(),
        };
        has_rat && has_node && has_cell
    }
}
