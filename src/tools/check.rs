//! `pws-iwf check`: validates the settings and, on request, reaches each peer. It can cause no broadcast.

use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

use super::{escaped, say};
use crate::config::Loaded;
use crate::http::Origin;
use crate::http::tls::Credentials;
use crate::interwork::policy::LegacyAreas;
use crate::model::Outcome;
use crate::n50::amf::Amf;
use crate::n50::delivery::AmfId;
use crate::n50::directory::Entry;
use crate::n50::nrf::Nrf;
use crate::n50::{Context, Side};

/// The step that failed, and why.
type Failed = (&'static str, String);

pub async fn run(path: &Path, probes: bool) -> Result<(), String> {
    let loaded = Loaded::from_file(path)?;
    let in_file = |fault: String| format!("{}: {fault}", path.display());
    loaded.config.check_has_amfs().map_err(in_file)?;
    let credentials = Credentials::load(&loaded.config.tls).map_err(in_file)?;
    say(format_args!(
        "settings: ok, with {} listed AMFs and {} named CBCs",
        loaded.config.amf.len(),
        loaded.config.cbc.len()
    ));
    for (map, pairs) in &loaded.area_maps {
        say(format_args!("area map {}: ok, with {pairs} pairs", map.display()));
    }
    for &(name, expiry) in &credentials.expiries {
        let expiry = UNIX_EPOCH + Duration::from_secs(expiry.clamp(0, 253_402_300_799) as u64);
        let date = humantime::format_rfc3339_seconds(expiry);
        if expiry < SystemTime::now() {
            return Err(in_file(format!("tls.{name}: the certificate expired at {date}")));
        }
        say(format_args!("tls.{name}: ok, until {date}"));
    }
    advise(&loaded);
    if probes { probe_all(&loaded).await } else { Ok(()) }
}

/// Settings that are valid and seldom meant.
fn advise(loaded: &Loaded) {
    if loaded.policies.iter().chain([&loaded.default_policy]).any(|policy| policy.areas == LegacyAreas::Strip) {
        say("note: with legacy.areas = \"strip\", a 4G CBC's local warning goes out everywhere");
    }
    if loaded.config.sbc.allow.iter().any(|network| network.prefix_len() == 0) {
        say("note: sbc.allow lets any address send warnings");
    }
    for cbc in &loaded.config.cbc {
        let is_allowed =
            |own: &ipnet::IpNet| loaded.config.sbc.allow.iter().any(|it| it.contains(own) || own.contains(it));
        if !cbc.addresses.iter().any(is_allowed) {
            say(format_args!("note: sbc.allow does not let the CBC {} in", cbc.name));
        }
    }
}

async fn probe_all(loaded: &Loaded) -> Result<(), String> {
    let config = &loaded.config;
    let Side { context, nrf, .. } = crate::gateway::n50_side(config, config.n50.listen, &Rc::default())?;
    let (context, mut amfs, mut failures) = (Rc::new(context), loaded.listed_amfs(), 0);
    let mut tell = |peer: String, result: Result<String, Failed>| match result {
        Ok(found) => say(format_args!("{peer}: ok{}", escaped(&found))),
        Err((step, why)) => {
            failures += 1;
            say(format_args!("{peer}: FAILED at {step}: {}", escaped(&why)));
        }
    };
    if let Some((nrf, settings)) = nrf.zip(config.nrf.as_ref()) {
        tell(format!("NRF {}", settings.url), probe_nrf(&nrf, settings, &context, &mut amfs).await);
    }
    let probes: Vec<_> =
        amfs.iter().map(|amf| tokio::task::spawn_local(probe_amf(amf.clone(), context.clone()))).collect();
    for (amf, probe) in amfs.iter().zip(probes) {
        tell(format!("AMF {} {}", amf.name, amf.root), probe.await.map_err(|error| error.to_string())?);
    }
    if failures == 0 { Ok(()) } else { Err(format!("peers that failed the probe: {failures}")) }
}

async fn reach(origin: &Origin, patience: Duration) -> Result<(), Failed> {
    async fn step<T>(
        name: &'static str,
        origin: &Origin,
        patience: Duration,
        work: impl Future<Output = std::io::Result<T>>,
    ) -> Result<T, Failed> {
        let done = timeout(patience, work).await.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
        done.map_err(|error| (name, format!("{origin}: {error}")))
    }
    let addresses: Vec<_> =
        step("name look-up", origin, patience, lookup_host((origin.host.as_str(), origin.port))).await?.collect();
    step("TCP connect", origin, patience, TcpStream::connect(&addresses[..])).await.map(drop)
}

/// A fault in a request over a connection that TCP could make.
fn at_request(step: &'static str, why: String) -> Failed {
    (if why.starts_with("TLS") { "TLS handshake" } else { step }, why)
}

async fn probe_nrf(
    nrf: &Nrf,
    settings: &crate::config::Nrf,
    context: &Context,
    amfs: &mut Vec<Entry>,
) -> Result<String, Failed> {
    reach(&settings.url.origin, context.sbi.settings.timeout).await?;
    if let Some(tokens) = &context.tokens {
        tokens.set(nrf.fetch_token().await.map_err(|why| at_request("access token", why))?.0);
    }
    match nrf.discover().await {
        Ok(found) if settings.discover => {
            let count = found.amfs.len();
            let new: Vec<_> =
                found.amfs.into_iter().filter(|new| !amfs.iter().any(|listed| listed.is_same(new))).collect();
            amfs.extend(new);
            let doubt = found.doubt.or_else(|| amfs.is_empty().then(|| "the NRF knows no AMF".into()));
            doubt.map_or(Ok(format!(", and it knows {count} AMFs")), |doubt| Err(("discovery", doubt)))
        }
        // Without discovery, any answer shows that it is there.
        Err(why) if settings.discover || !why.starts_with("HTTP") => Err(at_request("discovery", why)),
        _ => Ok(String::new()),
    }
}

async fn probe_amf(entry: Entry, context: Rc<Context>) -> Result<String, Failed> {
    let patience = context.sbi.settings.timeout;
    reach(&context.scp.as_ref().unwrap_or(&entry.root).origin, patience).await?;
    let amf = Amf::new(AmfId(0), entry.name, entry.root, context).map_err(|failure| ("URL", failure.to_string()))?;
    match timeout(patience, amf.probe(None)).await.unwrap_or(Outcome::Unanswered("no answer in time".into())) {
        Outcome::Accepted { .. } => Ok(String::new()),
        refusal @ Outcome::Refused { status: 401 | 403, .. } => Err(("authorization", refusal.to_string())),
        refusal @ Outcome::Refused { .. } => Err(("request", refusal.to_string())),
        Outcome::NotProcessed(why) if why.contains("access token") => Err(("authorization", why)),
        Outcome::NotProcessed(why) | Outcome::Unanswered(why) => Err(at_request("HTTP/2", why)),
    }
}
