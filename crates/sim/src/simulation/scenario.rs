//! What is played: a network, the CBCs' requests, and the faults.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::io::Cursor;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use super::cells::CellSet;
use super::mutation::Mutation;
use super::only_4g::Map;
use crate::cbc::only_4g::Style;
use crate::codec::sbcap::Request;
use crate::config::{Config, Loaded};
use crate::interwork::area_map::AreaMap;
use crate::interwork::policy::LegacyAreas;
use crate::model::{Operation, RanNode, Time};
use crate::network::Inventory;
use crate::ran::{Layout, Reading, Served, Unit};

pub const TIMEOUT: Duration = Duration::from_secs(3);
pub const REDELIVER_FOR: Duration = Duration::from_secs(40);
pub const REDELIVER_STOPS_FOR: Duration = Duration::from_secs(90);
pub const RESUBSCRIBE_EVERY: Duration = Duration::from_secs(20);
pub const DISCOVER_EVERY: Duration = Duration::from_secs(8);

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
    /// It answers every transfer with 503 and a `namfCause`, as TS 29.518 has it for every PWS error.
    Congested,
    Slow,
    LosesRequests,
    LosesAnswers,
    /// With 403 and a `namfCause`.
    RefusesTransfers,
    /// It takes subscriptions, and answers every transfer with a bare 400, as OpenAirInterface does.
    LacksPws,
    /// With a long `Retry-After`.
    RefusesStops,
    RefusesTokens,
    /// It accepts transfers, and passes none on.
    Pretends,
    /// Its way to the callback is dead.
    LosesNotifications,
    /// It has no N2 to this node, which goes on broadcasting.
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
    /// When the settings list it, if there is no NRF. A reload of the settings begins or ends this.
    pub listed: Range<Time>,
    pub faults: Faults<AmfFault>,
}

impl Amf {
    pub fn is_faultless(&self) -> bool {
        self.faults.0.is_empty() && self.moves_at == Time::NEVER && self.listed == (Time::START..Time::NEVER)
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

/// What the first CBC does when it hears of a restart. It keeps the list of active warnings for all CBCs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reloads {
    Never,
    AtOnce,
    /// It queues them, and sends one after each such pause, even if their warning has been stopped meanwhile.
    Queued(Duration),
}

/// What the last CBC may ask for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Limits {
    pub message_ids: RangeInclusive<u16>,
    pub nationwide: bool,
    pub stop_all: bool,
}

impl Limits {
    pub const NONE: Self = Self { message_ids: 0..=u16::MAX, nationwide: true, stop_all: true };

    fn bar(&self, request: &Request) -> bool {
        let is_national = request.tais.is_empty() && request.area.is_none() && request.node.is_none();
        match request.operation {
            Operation::StopAll => !self.stop_all,
            Operation::Write(_) if is_national && !self.nationwide => true,
            Operation::Write(_) | Operation::Stop => !self.message_ids.contains(&request.id.message),
        }
    }
}

/// Set if the CBCs know only 4G.
pub struct Only4g {
    /// What the operator means. The gateway reads it as a file.
    pub map: Map,
    pub style: Style,
    pub max_indication_bytes: usize,
}

pub struct Scenario {
    pub seed: u64,
    pub layout: Layout,
    pub reading: Reading,
    /// A node that behaves as OCUDU does.
    pub ocudu: Option<RanNode>,
    pub deployment: Deployment,
    pub cbcs: usize,
    /// They send a request that failed once more, and reload no Write that failed. Otherwise they ignore Causes.
    pub cbcs_heed_causes: bool,
    pub reloads: Reloads,
    pub only_4g: Option<Only4g>,
    pub amfs: Vec<Amf>,
    pub nrf: Option<Nrf>,
    pub has_scp: bool,
    /// While an AMF is down, the SCP gives its transfers to a healthy one, and names that in the answer.
    pub scp_reroutes: bool,
    pub keep_on_air: bool,
    /// The gateway is given a list of all cells.
    pub has_inventory: bool,
    /// `results.ask = "always"`.
    pub always_asks: bool,
    /// Before and after the settings are reloaded.
    pub limits: [Limits; 2],
    pub settings_change: Time,
    /// Further tables of the settings file.
    pub further_settings: String,
    pub happenings: Vec<(Time, Happening)>,
    /// By then all has come to rest.
    pub end: Time,
    pub mutation: Option<Mutation>,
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

    /// One replica reads every request, and forgets nothing.
    pub fn has_one_run(&self) -> bool {
        let ends_run = |it: &Happening| matches!(it, Happening::Kill { .. } | Happening::ShutDown { .. });
        self.deployment == Deployment::Single && !self.happenings.iter().any(|(_, happening)| ends_run(happening))
    }

    /// No AMF has a fault, nor has the NRF. Idle connections are still closed.
    pub fn has_healthy_core(&self) -> bool {
        self.amfs.iter().all(Amf::is_faultless) && self.nrf.iter().all(|nrf| nrf.faults.0.is_empty())
    }

    /// Nor has a replica or an association a fault. Nodes still restart.
    pub fn is_calm(&self) -> bool {
        let is_ordinary =
            |it: &Happening| matches!(it, Happening::Request { .. } | Happening::Restart(_) | Happening::Failure(_));
        self.has_healthy_core() && self.happenings.iter().all(|(_, happening)| is_ordinary(happening))
    }

    /// From when an AMF can be reached and has no fault. The new address of one that moves comes from the NRF.
    pub fn recovered(&self, amf: usize) -> Time {
        let plan = &self.amfs[amf];
        let has_moved = plan.moves_at < Time::NEVER;
        let own = plan.faults.0.iter().map(|(span, _)| span.end).chain(has_moved.then_some(plan.moves_at));
        let nrf_faults = self.nrf.iter().flat_map(|nrf| &nrf.faults.0);
        let nrf = nrf_faults.filter(|(_, fault)| has_moved || *fault == NrfFault::Down).map(|(span, _)| span.end);
        if plan.listed.end < Time::NEVER { Time::NEVER } else { own.chain(nrf).fold(Time::START, Time::max) }
    }

    /// The cells that a CBC means by a request.
    pub fn named(&self, request: &Request) -> CellSet {
        match &self.only_4g {
            Some(Only4g { map, .. }) => CellSet::of(&self.layout, |cell| map.names(request, cell, &self.layout)),
            None => CellSet::of_request(&self.layout, request),
        }
    }

    pub fn cells_of(&self, node: RanNode) -> CellSet {
        CellSet::of(&self.layout, |cell| cell.node == node)
    }

    fn limits_of(&self, cbc: usize, now: Time) -> &Limits {
        if cbc + 1 == self.cbcs { &self.limits[usize::from(self.settings_change <= now)] } else { &Limits::NONE }
    }

    pub fn bars(&self, cbc: usize, request: &Request, now: Time) -> bool {
        self.limits_of(cbc, now).bar(request)
    }

    /// The settings of every replica.
    pub fn settings(&self, now: Time) -> Result<Loaded, String> {
        let text = self.settings_file(now).map_err(|error| error.to_string())?;
        let mut loaded = Loaded::new(Config::from_toml(&text)?)?;
        if let Some(Only4g { map, .. }) = &self.only_4g {
            let map = Arc::new(AreaMap::read(map.file.as_bytes()).map_err(|error| error.to_string())?);
            for policy in loaded.policies.iter_mut().map(Arc::make_mut) {
                policy.areas = LegacyAreas::Translate;
                policy.area_map = map.clone();
            }
        }
        if self.has_inventory {
            let rows = self.layout.cells().iter().map(|cell| {
                let (node, bits) = match cell.node {
                    RanNode::Gnb(gnb) => (gnb.id(), gnb.bits().to_string()),
                    RanNode::NgEnb(enb) => (enb.id(), String::new()),
                };
                format!("{},{node},{bits},{},5GC\n", cell.id, cell.tai.tac())
            });
            let file = format!("CGI,eNB/gNB ID,gNB ID Length,TAC,Core\n{}", rows.collect::<String>());
            let inventory = Inventory::read(Cursor::new(file), &loaded.config.network);
            loaded.inventory = Some(Arc::new(inventory.map_err(|error| error.to_string())?));
        }
        Ok(loaded)
    }

    fn settings_file(&self, now: Time) -> Result<String, std::fmt::Error> {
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
        writeln!(text, "[results]\nwait = '2s'\nask = '{}'", if self.always_asks { "always" } else { "cbc" })?;
        for cbc in 0..self.cbcs {
            self.write_cbc(&mut text, cbc, now)?;
        }
        if let Some(nrf) = &self.nrf {
            let (every, oauth2) = (DISCOVER_EVERY.as_secs(), nrf.issues_tokens);
            writeln!(text, "[nrf]\nurl = 'http://10.8.0.1'\ndiscover_every = '{every}s'\noauth2 = {oauth2}")?;
        }
        for (number, amf) in
            self.amfs.iter().enumerate().filter(|(_, it)| self.nrf.is_none() && it.listed.contains(&now))
        {
            writeln!(text, "[[amf]]\nname = '{}'\nurl = 'http://{}'", amf_name(number), amf_host(number, false))?;
            writeln!(text, "nf_id = '{}'", amf_name(number))?;
            if amf.moves_at != Time::NEVER {
                writeln!(text, "urls = ['http://{}']", amf_host(number, true))?;
            }
            if amf.tells_tais {
                let cells = self.layout.cells().iter().filter(|cell| amf.served.includes(cell.node));
                let tais: BTreeSet<_> = cells.map(|cell| cell.tai.to_string()).collect();
                writeln!(text, "tais = {:?}", Vec::from_iter(tais))?;
            }
        }
        Ok(text + &self.further_settings)
    }

    fn write_cbc(&self, text: &mut String, cbc: usize, now: Time) -> std::fmt::Result {
        writeln!(text, "[[cbc]]\nname = 'cbc-{cbc}'\naddresses = ['{}']", cbc_address(cbc))?;
        let limits = self.limits_of(cbc, now);
        if *limits != Limits::NONE && self.mutation != Some(Mutation::ForgetLimits) {
            let Limits { message_ids, nationwide, stop_all } = limits;
            writeln!(text, "message_ids = ['{}..{}']", message_ids.start(), message_ids.end())?;
            writeln!(text, "nationwide = {nationwide}\nstop_all = {stop_all}")?;
        }
        if let Some(Only4g { max_indication_bytes, .. }) = &self.only_4g {
            writeln!(text, "indications = '4g'\nmax_indication_bytes = {max_indication_bytes}")?;
        }
        if self.keep_on_air {
            writeln!(text, "keep_on_air = true")?;
        }
        Ok(())
    }
}
