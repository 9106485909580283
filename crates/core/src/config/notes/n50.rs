//! Whether the gateway and the core can reach each other.

use std::net::{IpAddr, SocketAddr};

use crate::config::Config;
use crate::model::{Origin, Url};

const NGAP_PORT: u16 = 38412;

pub fn add(notes: &mut Vec<String>, config: &Config) {
    let peers = peers(config);
    for (key, url) in &peers {
        notes.extend(wrong_peer(&url.origin, config).map(|advice| format!("{key}: {} {advice}", url.origin)));
    }
    callback_on_loopback(notes, config, &peers);
    if let Some(url) = &config.n50.callback_url {
        notes.extend(wrong_callback(&url.origin, config).map(|advice| format!("n50.callback_url: {advice}")));
    }
    let admin = config.admin.listen;
    if overlap(config.n50.listen, admin) || overlap(admin, config.n50.listen) {
        notes.push(format!("admin.listen and n50.listen both need the port {}. Give one another", admin.port()));
    }
    let nf_type = &config.n50.nf_type;
    if *nf_type != nf_type.to_ascii_uppercase() {
        notes.push(format!("n50.nf_type: no NRF knows the type {nf_type}. Write it in capitals"));
    }
    for (index, amf) in config.amf.iter().enumerate() {
        if amf.nf_id.is_some() && amf.nf_id == config.n50.nf_id {
            notes.push(format!("n50.nf_id is also amf[{index}].nf_id. Give the gateway an id of its own"));
        }
        if amf.roots().any(|url| url.origin.is_tls != amf.url.origin.is_tls) {
            notes.push(format!("amf[{index}].urls: the AMF has both http and https URLs. Use one scheme for all"));
        }
    }
}

/// Every URL that requests go to, with its key.
pub fn peers(config: &Config) -> Vec<(String, &Url)> {
    let mut peers = Vec::new();
    for (index, amf) in config.amf.iter().enumerate() {
        peers.push((format!("amf[{index}].url"), &amf.url));
        peers.extend(amf.urls.iter().map(|url| (format!("amf[{index}].urls"), url)));
    }
    peers.extend(config.nrf.iter().map(|nrf| ("nrf.url".into(), &nrf.url)));
    peers.extend(config.nrf.iter().flat_map(|nrf| &nrf.urls).map(|url| ("nrf.urls".into(), url)));
    peers.extend(config.n50.scp.iter().map(|url| ("n50.scp".into(), url)));
    peers
}

/// No name is looked up, so the only one known is `localhost`.
fn address(origin: &Origin) -> Option<IpAddr> {
    let is_localhost = origin.host == "localhost" || origin.host.ends_with(".localhost");
    if is_localhost {
        Some([127, 0, 0, 1].into())
    } else {
        origin.host.parse().ok().map(|it: IpAddr| it.to_canonical())
    }
}

fn is_loopback(origin: &Origin) -> bool {
    address(origin).is_some_and(|address| address.is_loopback())
}

/// Whether `wide` is a wildcard that takes the port of `other`.
fn overlap(wide: SocketAddr, other: SocketAddr) -> bool {
    let covers = wide.ip().is_unspecified() && (wide.is_ipv6() || other.is_ipv4());
    covers && wide.port() == other.port() && wide.port() != 0
}

fn wrong_peer(origin: &Origin, config: &Config) -> Option<&'static str> {
    let socket = address(origin).map(|address| SocketAddr::new(address, origin.port));
    let is_own = |own: SocketAddr| socket.is_some_and(|it| it == own || it.ip().is_loopback() && overlap(own, it));
    if socket.is_some_and(|socket| socket.ip().is_unspecified()) {
        Some("is a wildcard to listen on. Write the address at which the peer is reached")
    } else if is_own(config.n50.listen) || is_own(config.admin.listen) {
        Some("is the gateway's own port. Write the peer's, or move n50.listen or admin.listen")
    } else if origin.port == NGAP_PORT {
        Some("has the port of N2. Write that of the service-based interface")
    } else {
        None
    }
}

fn callback_on_loopback(notes: &mut Vec<String>, config: &Config, peers: &[(String, &Url)]) {
    let n50 = &config.n50;
    let remote = peers.iter().find(|(_, url)| !is_loopback(&url.origin));
    match (&n50.callback_url, remote) {
        (None, Some((key, url))) if n50.listen.ip().is_loopback() => notes.push(format!(
            "n50.listen is on loopback, and {key} is {}, so no result or restart would arrive. \
             Listen on an address that the AMFs reach",
            url.origin
        )),
        (Some(callback), Some((key, url))) if is_loopback(&callback.origin) => notes.push(format!(
            "n50.callback_url is on loopback, and {key} is {}, so no result or restart would arrive. \
             Write an address that the AMFs reach",
            url.origin
        )),
        (Some(callback), _) if n50.listen.ip().is_loopback() && !is_loopback(&callback.origin) => notes.push(format!(
            "n50.listen is on loopback, so nothing that is sent to n50.callback_url, {}, reaches it without a proxy. \
             Listen on that address",
            callback.origin
        )),
        _ => {}
    }
}

/// A name may lead to a proxy with a port and TLS of its own. An address is taken to be this host's.
fn wrong_callback(origin: &Origin, config: &Config) -> Option<String> {
    let listen = config.n50.listen;
    let address = address(origin);
    let has_other_port = origin.port != listen.port() && listen.port() != 0;
    let takes_both_versions = listen.is_ipv6() && listen.ip().is_unspecified();
    let literal = origin.host.parse::<IpAddr>().ok();
    // Loopback on one side alone has a note of its own.
    let is_elsewhere = |address: IpAddr| {
        !listen.ip().is_unspecified() && address != listen.ip() && address.is_loopback() == listen.ip().is_loopback()
    };
    // One proxy may serve both, under different paths.
    let is_own_url = |url: &Url| url.origin == *origin && address.is_some();
    if address.is_some_and(|address| address.is_unspecified()) {
        Some(format!("no AMF can send to the wildcard {}. Write an address of this host", origin.host))
    } else if has_other_port && origin.port == config.admin.listen.port() {
        Some(format!("{} is the port of admin.listen. Write that of n50.listen, {}", origin.port, listen.port()))
    } else if has_other_port && address.is_some() {
        Some(format!("its port is {}, and that of n50.listen is {}. Make them the same", origin.port, listen.port()))
    } else if origin.is_tls && !config.n50.tls && !has_other_port {
        Some("it is https, and n50.listen serves no TLS. Set n50.tls, or write http".into())
    } else if !takes_both_versions && literal.is_some_and(|address| address.is_ipv4() != listen.is_ipv4()) {
        Some(format!("{} has another IP version than n50.listen. Use the same in both", origin.host))
    } else if literal.is_some_and(is_elsewhere) {
        Some(format!("its address is {}, and that of n50.listen is {}. Make them the same", origin.host, listen.ip()))
    } else if let Some((key, _)) = peers(config).iter().find(|(_, url)| is_own_url(url)) {
        Some(format!("it is the same as {key}. Write where the AMFs reach this gateway"))
    } else {
        None
    }
}
