//! Who may connect, and whether they can.

use std::net::IpAddr;

use ipnet::IpNet;

use crate::config::{Config, Sbc};

/// The widest private networks are 10.0.0.0/8 and fc00::/7.
const SHORTEST_SOUND_PREFIX: u8 = 7;
const OTHER_PORTS: [(u16, &str); 3] = [(36412, "S1"), (38412, "N2"), (48049, "CBSP")];

pub fn add(notes: &mut Vec<String>, config: &Config) {
    let sbc = &config.sbc;
    for network in &sbc.allow {
        notes.extend(misspelled(network).map(|advice| format!("sbc.allow: {advice}")));
        if network.prefix_len() == 0 {
            notes.push(format!("sbc.allow lets any address send warnings, by {network}. List only your CBCs"));
        } else if network.prefix_len() < SHORTEST_SOUND_PREFIX {
            notes.push(format!("sbc.allow: {network} lets much of the Internet send warnings. List only your CBCs"));
        }
    }
    listen_and_allow(notes, sbc);
    if let Some((port, protocol)) = OTHER_PORTS.into_iter().find(|(port, _)| *port == sbc.port) {
        notes
            .push(format!("sbc.port: {port} is the port of {protocol}. A CBC connects to 29168 unless told otherwise"));
    }
    for (index, cbc) in config.cbc.iter().enumerate() {
        for own in &cbc.addresses {
            notes.extend(misspelled(own).map(|advice| format!("cbc[{index}].addresses: {advice}")));
            if !sbc.allow.iter().any(|allowed| allowed.contains(own) || own.contains(allowed)) {
                notes.push(format!("sbc.allow does not let the CBC {} in from {own}. Add it there", cbc.name));
            }
        }
        if fits_family(sbc, &sbc.allow) && !fits_family(sbc, &cbc.addresses) {
            notes.push(format!("sbc.listen has no address of the IP version of the CBC {}. Add one", cbc.name));
        }
    }
}

fn misspelled(network: &IpNet) -> Option<String> {
    let address = network.addr();
    let is_one_host = network.prefix_len() == network.max_prefix_len();
    if address != address.to_canonical() {
        Some(format!("{network} matches nothing, as IPv4 peers are known by their IPv4 address. Write it as IPv4"))
    } else if address != network.network() {
        let whole = network.trunc();
        Some(format!("{network} stands for all of {whole}. Write {address} for that one host, or else {whole}"))
    } else if address.is_unspecified() && (is_one_host || address.is_ipv4() && network.prefix_len() >= 8) {
        Some(format!("{address} is no wildcard here, and matches nothing. Write the CBC's address"))
    } else if is_one_host && matches!(address, IpAddr::V4(address) if address.octets()[3] == 0) {
        Some(format!("{address} is one address, and looks like a network. Add the length of its prefix, such as /24"))
    } else {
        None
    }
}

fn is_loopback(network: &IpNet) -> bool {
    network.network().is_loopback() && network.broadcast().is_loopback()
}

/// Whether any of the networks has the IP version of an address that is listened on.
fn fits_family(sbc: &Sbc, networks: &[IpNet]) -> bool {
    let takes = |own: &IpAddr, peer: &IpNet| {
        let takes_both = own.is_ipv6() && own.is_unspecified();
        takes_both || own.to_canonical().is_ipv4() == peer.addr().is_ipv4()
    };
    networks.iter().any(|peer| sbc.listen.iter().any(|own| takes(own, peer)))
}

fn listen_and_allow(notes: &mut Vec<String>, sbc: &Sbc) {
    let remote: Vec<IpNet> = sbc.allow.iter().copied().filter(|network| !is_loopback(network)).collect();
    let outward = sbc.listen.iter().find(|address| !address.is_loopback());
    match (outward, remote.first()) {
        (None, Some(network)) => notes.push(format!(
            "sbc.listen is on loopback, which a CBC at {network} in sbc.allow cannot reach. \
             Listen on an address that it can"
        )),
        (Some(address), None) => notes.push(format!(
            "sbc.allow has only loopback, so no CBC on another host can use sbc.listen = {address}. \
             Add your CBCs' addresses"
        )),
        _ if !fits_family(sbc, if remote.is_empty() { &sbc.allow } else { &remote }) => notes.push(
            "sbc.allow and sbc.listen have different IP versions, so no CBC can connect. Use the same in both".into(),
        ),
        _ => {}
    }
    let is_mixed = outward.is_some() && sbc.listen.iter().any(IpAddr::is_loopback);
    if is_mixed && sbc.transport == crate::config::Transport::Kernel {
        notes.push("sbc.listen has a loopback address among the paths of one endpoint. Take it out".into());
    }
}
