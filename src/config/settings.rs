//! Every setting with its default. `docs/configuration.md` is the manual.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;
use uuid::Uuid;

use crate::model::{Plmn, Rat, TacRange};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Config {
    pub sbc: Sbc,
    pub legacy: Legacy,
    pub cbc: Vec<Cbc>,
    pub n50: N50,
    pub amf: Vec<Amf>,
    pub nrf: Option<Nrf>,
    pub tls: Tls,
    pub admin: Admin,
    pub log: Log,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Sbc {
    /// The addresses of one multi-homed endpoint.
    pub listen: Vec<IpAddr>,
    pub port: u16,
    pub transport: Transport,
    /// The UDP port of the `udp` transport. Defaults to `port`.
    pub udp_port: Option<u16>,
    /// Where CBCs may connect from. A `[[cbc]]` entry names a CBC but does not let it in.
    pub allow: Vec<IpNet>,
    /// Refuse IEs out of order with cause 18.
    pub strict: bool,
    pub test_flag: TestFlag,
    /// Result lists are split to fit.
    pub max_indication_bytes: usize,
    pub heartbeat: Duration,
    pub rto_initial: Duration,
    pub rto_min: Duration,
    pub rto_max: Duration,
    /// Unanswered retransmissions after which a path counts as down.
    pub path_max_retransmissions: u16,
    /// Unanswered retransmissions after which the association is given up.
    pub max_retransmissions: u16,
    /// 0 to 63.
    pub dscp: u8,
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
            max_indication_bytes: 200_000,
            heartbeat: Duration::from_secs(5),
            rto_initial: Duration::from_millis(500),
            rto_min: Duration::from_millis(250),
            rto_max: Duration::from_secs(2),
            path_max_retransmissions: 3,
            max_retransmissions: 8,
            dscp: 0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Transport {
    Kernel,
    Udp,
}

pub use crate::interwork::policy::{LegacyAreas, TestFlag};

#[derive(Debug, Clone, PartialEq)]
pub struct Legacy {
    pub areas: LegacyAreas,
    /// The RATs that a request with no 5GS IE goes to.
    pub rats: Vec<Rat>,
    /// Needed by `areas = "translate"`.
    pub area_map: Option<PathBuf>,
}

impl Default for Legacy {
    fn default() -> Self {
        Self { areas: LegacyAreas::Refuse, rats: vec![Rat::Nr, Rat::Eutra], area_map: None }
    }
}

/// A named CBC. What it leaves unset comes from `[sbc]` and `[legacy]`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cbc {
    pub name: String,
    /// Addresses or networks. Where entries overlap, the longest prefix wins.
    pub addresses: Vec<IpNet>,
    pub legacy: LegacyOverrides,
    pub strict: Option<bool>,
    pub max_indication_bytes: Option<usize>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct LegacyOverrides {
    pub areas: Option<LegacyAreas>,
    pub rats: Option<Vec<Rat>>,
    pub area_map: Option<PathBuf>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct N50 {
    /// Where notifications arrive.
    pub listen: SocketAddr,
    /// How AMFs reach `listen`. Defaults to that address, with `https` if `tls` is set.
    pub callback_url: Option<String>,
    /// Serve notifications over TLS, with the certificate of `[tls]`.
    pub tls: bool,
    /// The CBC has its answer by then.
    pub timeout: Duration,
    /// How long, from its arrival, an accepted request is tried at AMFs that failed transiently.
    pub redeliver_for: Duration,
    /// How often subscriptions are renewed.
    pub resubscribe_every: Duration,
    /// How often an idle connection is pinged. At least 60 s (TS 29.500 5.2.6).
    pub ping_every: Duration,
    /// This replica's NF instance id. Defaults to a new random one at each start.
    pub nf_id: Option<Uuid>,
    /// The NF type in `User-Agent` and towards the NRF.
    pub nf_type: String,
    /// The apiRoot of an SCP that carries all requests to AMFs.
    pub scp: Option<String>,
}

impl Default for N50 {
    fn default() -> Self {
        Self {
            listen: SocketAddr::new(LOOPBACK, 8080),
            callback_url: None,
            tls: false,
            timeout: Duration::from_secs(3),
            redeliver_for: Duration::from_secs(30),
            resubscribe_every: Duration::from_secs(60),
            ping_every: Duration::from_secs(60),
            nf_id: None,
            nf_type: "CBCF".into(),
            scp: None,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Amf {
    pub name: String,
    /// The apiRoot.
    pub url: String,
    /// Written `001-01-7` or `001-01-7..20`. With none, the AMF gets every request.
    pub tais: Vec<TacRange>,
    /// Tells this AMF from the ones that the NRF lists, where it knows it under another address.
    pub nf_id: Option<Uuid>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Nrf {
    /// The apiRoot.
    pub url: String,
    pub register: bool,
    pub discover: bool,
    /// How often discovery is repeated, unless the answer is valid for less.
    pub discover_every: Duration,
    /// Fetch access tokens, and send them to AMFs.
    pub oauth2: bool,
    /// The PLMNs in the registered profile. With none, the NRF's own are assumed.
    pub plmns: Vec<Plmn>,
}

impl Default for Nrf {
    fn default() -> Self {
        Self {
            url: String::new(),
            register: true,
            discover: true,
            discover_every: Duration::from_secs(10),
            oauth2: false,
            plmns: Vec::new(),
        }
    }
}

/// PEM files for every `https` URL and for `n50.tls`. They are read again when they change.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Tls {
    /// The only authorities trusted.
    pub ca: Option<PathBuf>,
    /// This gateway's chain, as a client and as a server.
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    /// Whether the notification server demands a client certificate. Defaults to true when `ca` is set.
    pub verify_clients: Option<bool>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Admin {
    pub listen: SocketAddr,
}

impl Default for Admin {
    fn default() -> Self {
        Self { listen: SocketAddr::new(LOOPBACK, 9090) }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Log {
    pub level: LogLevel,
    pub format: LogFormat,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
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
