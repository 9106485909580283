//! Every setting with its default. `docs/configuration.md` is the manual.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;
use uuid::Uuid;

use super::{Audit, Network, Results, RollCall, values};
use crate::interwork::policy::{LegacyAreas, Terms, TestFlag};
use crate::model::{Plmn, Rat, TacRange, Url};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub sbc: Sbc,
    pub legacy: Legacy,
    pub cbc: Vec<Cbc>,
    pub n50: N50,
    pub amf: Vec<Amf>,
    pub nrf: Option<Nrf>,
    pub tls: TlsFiles,
    pub results: Results,
    pub network: Network,
    pub audit: Audit,
    pub roll_call: RollCall,
    pub admin: Admin,
    pub log: Log,
}

impl Config {
    /// These settings, with those of `new` that a reload takes up.
    pub fn with_reloadable(&self, new: &Self) -> Self {
        let Self {
            sbc: Sbc { allow, strict, test_flag, urgent, max_indication_bytes, hold_for, .. },
            legacy,
            cbc,
            amf,
            network,
            ..
        } = new.clone();
        let sbc = Sbc { allow, strict, test_flag, urgent, max_indication_bytes, hold_for, ..self.sbc.clone() };
        let log = Log { level: new.log.level, ..self.log.clone() };
        Self { sbc, legacy, cbc, amf, network, log, ..self.clone() }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sbc {
    /// The addresses of one multi-homed endpoint.
    #[serde(deserialize_with = "values::addresses")]
    pub listen: Vec<IpAddr>,
    pub port: u16,
    pub transport: Transport,
    /// The UDP port of the `udp` transport. Defaults to `port`.
    pub udp_port: Option<u16>,
    /// Where CBCs may connect from. A `[[cbc]]` entry names a CBC but does not let it in.
    #[serde(deserialize_with = "values::networks")]
    pub allow: Vec<IpNet>,
    /// Refuse IEs out of order with cause 18.
    pub strict: bool,
    pub test_flag: TestFlag,
    /// The Message Identifiers whose Writes go ahead of other Writes.
    #[serde(deserialize_with = "values::identifiers")]
    pub urgent: Vec<u16>,
    /// No message to a CBC is longer.
    pub max_indication_bytes: usize,
    /// How long a restart or failure waits for a CBC.
    #[serde(with = "humantime_serde")]
    pub hold_for: Duration,
    #[serde(with = "humantime_serde")]
    pub heartbeat: Duration,
    #[serde(with = "humantime_serde")]
    pub rto_initial: Duration,
    #[serde(with = "humantime_serde")]
    pub rto_min: Duration,
    #[serde(with = "humantime_serde")]
    pub rto_max: Duration,
    /// Unanswered retransmissions after which a path counts as down.
    pub path_max_retransmissions: u16,
    /// Unanswered retransmissions after which the association is given up.
    pub max_retransmissions: u16,
    /// 0 to 63.
    pub dscp: u8,
    /// The most inbound streams to offer. SCTP keeps the order only within one.
    pub streams: Option<u16>,
    /// No IP packet to a CBC is longer.
    pub mtu: Option<u16>,
}

impl Default for Sbc {
    fn default() -> Self {
        Self {
            listen: vec![LOOPBACK],
            port: 29168,
            transport: Transport::Kernel,
            udp_port: None,
            allow: vec![IpNet::new_assert(LOOPBACK, 8).trunc(), IpAddr::V6(Ipv6Addr::LOCALHOST).into()],
            strict: false,
            test_flag: TestFlag::DryRun,
            urgent: vec![4370, 4383],
            max_indication_bytes: 200_000,
            hold_for: Duration::from_secs(300),
            heartbeat: Duration::from_secs(5),
            rto_initial: Duration::from_millis(500),
            rto_min: Duration::from_millis(250),
            rto_max: Duration::from_secs(2),
            path_max_retransmissions: 3,
            max_retransmissions: 8,
            dscp: 0,
            streams: None,
            mtu: None,
        }
    }
}

impl Sbc {
    /// A longer SBc-AP message is discarded.
    pub const MAX_MESSAGE: usize = 2 << 20;
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Legacy {
    pub areas: LegacyAreas,
    /// The RATs that a request with no 5GS IE goes to.
    pub rats: Vec<Rat>,
    /// Needed by `areas = "translate"`.
    pub area_map: Option<PathBuf>,
    pub indications: Terms,
}

impl Default for Legacy {
    fn default() -> Self {
        Self { areas: LegacyAreas::Refuse, rats: vec![Rat::Nr, Rat::Eutra], area_map: None, indications: Terms::FiveG }
    }
}

/// A named CBC. What it leaves unset comes from `[sbc]` and `[legacy]`.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cbc {
    pub name: String,
    /// Addresses or networks. Where entries overlap, the longest prefix wins.
    #[serde(alias = "address", deserialize_with = "values::networks")]
    pub addresses: Vec<IpNet>,
    #[serde(default)]
    pub legacy: LegacyOverrides,
    pub strict: Option<bool>,
    pub max_indication_bytes: Option<usize>,
    /// Written `4370` or `"4380..4382"`. It governs Writes and Stops.
    #[serde(default = "every_identifier", deserialize_with = "values::message_ids")]
    pub message_ids: Vec<RangeInclusive<u16>>,
    /// Whether it may send a Write that names no area.
    #[serde(default = "yes")]
    pub nationwide: bool,
    #[serde(default = "yes")]
    pub stop_all: bool,
    /// It sends every request to this replica, which then owes its texts for as long as they are active.
    #[serde(default)]
    pub keep_on_air: bool,
    /// Its Writes are tests, and its Stops are answered and not sent.
    #[serde(default)]
    pub test_only: bool,
    /// The same as its `legacy.indications`.
    pub indications: Option<Terms>,
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LegacyOverrides {
    pub areas: Option<LegacyAreas>,
    pub rats: Option<Vec<Rat>>,
    pub area_map: Option<PathBuf>,
    pub indications: Option<Terms>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct N50 {
    /// Where notifications arrive.
    pub listen: SocketAddr,
    /// How AMFs reach `listen`. Defaults to that address, with `https` if `tls` is set.
    #[serde(deserialize_with = "values::callback_url")]
    pub callback_url: Option<Url>,
    /// Serve notifications over TLS, with the certificate of `[tls]`.
    pub tls: bool,
    /// The CBC has its answer by then.
    #[serde(with = "humantime_serde")]
    pub timeout: Duration,
    /// How long an accepted request is tried at AMFs that failed transiently.
    #[serde(with = "humantime_serde")]
    pub redeliver_for: Duration,
    /// The same for a Stop. An AMF that neither answers nor is listed by the NRF is kept as long.
    #[serde(with = "humantime_serde")]
    pub redeliver_stops_for: Duration,
    /// How long a shutdown waits for what is still being delivered.
    #[serde(with = "humantime_serde")]
    pub drain_for: Duration,
    /// A request whose NGAP message would be longer has its list of cells split, between nodes.
    pub max_ngap_bytes: Option<usize>,
    /// How often subscriptions are renewed.
    #[serde(with = "humantime_serde")]
    pub resubscribe_every: Duration,
    /// How often an idle connection is pinged. At least 60 s (TS 29.500 5.2.6).
    #[serde(with = "humantime_serde")]
    pub ping_every: Duration,
    /// This replica's NF instance id. Defaults to the one in `tls.cert`, or else to a new random one at each start.
    pub nf_id: Option<Uuid>,
    /// The NF type in `User-Agent` and towards the NRF.
    pub nf_type: String,
    /// The apiRoots of the SCPs that carry all requests to AMFs. One is used until it fails.
    #[serde(deserialize_with = "values::urls")]
    pub scp: Vec<Url>,
}

impl Default for N50 {
    fn default() -> Self {
        Self {
            listen: SocketAddr::new(LOOPBACK, 8080),
            callback_url: None,
            tls: false,
            timeout: Duration::from_secs(3),
            redeliver_for: Duration::from_secs(30),
            redeliver_stops_for: Duration::from_secs(3600),
            drain_for: Duration::from_secs(5),
            max_ngap_bytes: None,
            resubscribe_every: Duration::from_secs(60),
            ping_every: Duration::from_secs(60),
            nf_id: None,
            nf_type: "CBCF".into(),
            scp: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Amf {
    pub name: String,
    /// The apiRoot.
    pub url: Url,
    /// Further apiRoots of the same AMF, tried in this order when `url` fails.
    #[serde(default, deserialize_with = "values::urls")]
    pub urls: Vec<Url>,
    /// Written `001-01-7` or `001-01-7..20`. With none, the AMF gets every request.
    #[serde(default, deserialize_with = "values::tac_ranges")]
    pub tais: Vec<TacRange>,
    /// Tells this AMF from the ones that the NRF lists, where it knows it under another address.
    pub nf_id: Option<Uuid>,
}

impl Amf {
    /// `url`, and then `urls`.
    pub fn roots(&self) -> impl Iterator<Item = &Url> {
        std::iter::once(&self.url).chain(&self.urls)
    }
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Nrf {
    /// The apiRoot.
    pub url: Url,
    /// Further NRFs. One is used until it fails.
    #[serde(default, deserialize_with = "values::urls")]
    pub urls: Vec<Url>,
    #[serde(default = "yes")]
    pub register: bool,
    #[serde(default = "yes")]
    pub discover: bool,
    /// How often discovery is repeated, unless the answer is valid for less.
    #[serde(with = "humantime_serde", default = "ten_seconds")]
    pub discover_every: Duration,
    /// Fetch access tokens, and send them to AMFs.
    #[serde(default)]
    pub oauth2: bool,
    /// The gateway's PLMNs. With none, the NRF's own are assumed.
    #[serde(default, deserialize_with = "values::plmns")]
    pub plmns: Vec<Plmn>,
    /// The gateway's slices, written `1` or `1-0000a1`.
    #[serde(default, deserialize_with = "values::snssais")]
    pub snssais: Vec<Snssai>,
    /// The gateway's name. Defaults to the host of `n50.callback_url`, if that is a name.
    pub fqdn: Option<String>,
}

impl Nrf {
    /// `url`, and then `urls`.
    pub fn roots(&self) -> impl Iterator<Item = &Url> {
        std::iter::once(&self.url).chain(&self.urls)
    }
}

/// A network slice, as TS 29.571 5.4.4.2 writes it.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Snssai {
    pub sst: u8,
    /// Six hex digits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<String>,
}

fn yes() -> bool {
    true
}

fn every_identifier() -> Vec<RangeInclusive<u16>> {
    vec![0..=u16::MAX]
}

fn ten_seconds() -> Duration {
    Duration::from_secs(10)
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Admin {
    pub listen: SocketAddr,
    /// The Unix socket of `pws-iwf status` and `pws-iwf stop`.
    pub socket: Option<PathBuf>,
    /// Reload when the settings or an area map change on disk. Only for files that are replaced whole.
    pub watch_files: bool,
    /// After a start, not ready until the CBCs are back or this time has passed.
    #[serde(with = "humantime_serde")]
    pub wait_for_cbcs: Duration,
}

impl Default for Admin {
    fn default() -> Self {
        Self {
            listen: SocketAddr::new(LOOPBACK, 9090),
            socket: None,
            watch_files: false,
            wait_for_cbcs: Duration::ZERO,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub level: LogLevel,
    pub format: LogFormat,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// PEM files for every `https` URL and for `n50.tls`. They are read again when they change.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TlsFiles {
    /// The only authorities trusted.
    pub ca: Option<PathBuf>,
    /// The own chain, as a client and as a server.
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    /// Whether the server demands a client certificate. Defaults to true when `ca` is set.
    pub verify_clients: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Transport {
    Kernel,
    Udp,
}
