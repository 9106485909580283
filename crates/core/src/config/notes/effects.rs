//! Settings that have no effect because of another, or one that is seldom wanted.
//!
//! A setting that has its default draws no note, as the example file writes the defaults out.

use std::time::Duration;

use humantime::format_duration;

use super::n50::peers;
use crate::config::{Config, Loaded, MAX_SENDABLE, Nrf, Sbc, Transport};
use crate::interwork::policy::{LegacyAreas, Policy, Terms};
use crate::model::{Brief, ServedTais};

const DEFAULT_DISCOVERY_INTERVAL: Duration = Duration::from_secs(10);

pub fn add(notes: &mut Vec<String>, loaded: &Loaded) {
    let config = &loaded.config;
    legacy(notes, loaded);
    sbc(notes, config);
    tls(notes, config);
    limits(notes, config);
    unserved_areas(notes, loaded);
    if let Some(settings) = &config.nrf {
        nrf(notes, settings);
    }
    if config.n50.redeliver_stops_for < config.n50.redeliver_for {
        notes.push(format!(
            "n50.redeliver_stops_for gives up a Stop sooner than a Write. Make it at least n50.redeliver_for, {}",
            format_duration(config.n50.redeliver_for)
        ));
    }
}

fn no_effect(notes: &mut Vec<String>, key: &str, reason: &str, remedy: &str) {
    notes.push(format!("{key} has no effect, as {reason}. Take it out, or {remedy}"));
}

fn legacy(notes: &mut Vec<String>, loaded: &Loaded) {
    let config = &loaded.config;
    let uses_map = |policy: &Policy| policy.areas == LegacyAreas::Translate || policy.indications == Terms::FourG;
    let mut unused_map = |table: &str| {
        let reason = format!("{table}.areas is not \"translate\"");
        no_effect(notes, &format!("{table}.area_map"), &reason, "set that");
    };
    let mut is_shared_map_used = uses_map(&loaded.default_policy);
    for (index, (cbc, policy)) in config.cbc.iter().zip(&loaded.policies).enumerate() {
        match cbc.legacy.area_map {
            None => is_shared_map_used |= uses_map(policy),
            Some(_) if !uses_map(policy) => unused_map(&format!("cbc[{index}].legacy")),
            Some(_) => {}
        }
    }
    if config.legacy.area_map.is_some() && !is_shared_map_used {
        unused_map("legacy");
    }

    // What a CBC takes over from `[legacy]` is said once.
    let shared = doubts(&loaded.default_policy);
    notes.extend(shared.iter().map(|doubt| format!("legacy.{doubt}")));
    for (index, policy) in loaded.policies.iter().enumerate() {
        let own = doubts(policy).into_iter().filter(|doubt| !shared.contains(doubt));
        notes.extend(own.map(|doubt| format!("cbc[{index}].legacy.{doubt}")));
    }
}

/// Each begins with a key of `[legacy]`.
fn doubts(policy: &Policy) -> Vec<&'static str> {
    let mut doubts = Vec::new();
    if policy.areas == LegacyAreas::Strip {
        doubts.push("areas = \"strip\" sends a 4G CBC's local warning everywhere. Use \"translate\" with an area map");
    }
    if policy.indications == Terms::FourG && policy.areas == LegacyAreas::Refuse {
        doubts.push(
            "indications = \"4g\" tells of restarts in 4G terms, and the reloads that follow would be refused. \
             Set areas = \"translate\", with an area map",
        );
    }
    doubts
}

fn limits(notes: &mut Vec<String>, config: &Config) {
    for (index, cbc) in config.cbc.iter().enumerate() {
        if cbc.message_ids.is_empty() {
            notes.push(format!(
                "cbc[{index}].message_ids is empty, so every warning of {} is refused. Take it out to allow all",
                cbc.name
            ));
        }
        if let Some(id) = config.roll_call_id().filter(|&id| cbc.message_ids.contains(&(id..=id))) {
            notes.push(format!(
                "cbc[{index}].message_ids: {id} is roll_call.message_id, which no warning may use. Change one of them"
            ));
        }
    }
}

fn unserved_areas(notes: &mut Vec<String>, loaded: &Loaded) {
    let config = &loaded.config;
    let may_discover_more = config.nrf.as_ref().is_some_and(|nrf| nrf.discover);
    if may_discover_more || config.amf.iter().any(|amf| amf.tais.is_empty()) {
        return;
    }
    let served: ServedTais = config.amf.iter().flat_map(|amf| amf.tais.iter().copied()).collect();
    for (path, map) in loaded.distinct_maps() {
        let mut outside: Vec<_> = map.tais_outside(&served).collect();
        outside.sort_unstable();
        outside.dedup();
        if !outside.is_empty() {
            notes.push(format!(
                "area map {}: it leads to {}, which no amf.tais lists, so no AMF gets a warning for that. \
                 Mend the map or the list",
                path.display(),
                Brief(&outside)
            ));
        }
    }
}

fn sbc(notes: &mut Vec<String>, config: &Config) {
    let sbc = &config.sbc;
    if sbc.udp_port.is_some() && sbc.transport != Transport::Udp {
        no_effect(notes, "sbc.udp_port", "sbc.transport is \"kernel\"", "set that to \"udp\"");
    }
    let ipv4_count = sbc.listen.iter().filter(|address| address.is_ipv4()).count();
    let has_two_paths = ipv4_count > 1 || sbc.listen.len() - ipv4_count > 1;
    if has_two_paths && sbc.transport == Transport::Udp {
        notes.push(
            "sbc.listen has several paths, and \"udp\" has no multi-homing. Set sbc.transport = \"kernel\"".into(),
        );
    }
    let is_set = sbc.path_max_retransmissions != Sbc::default().path_max_retransmissions;
    if is_set && sbc.path_max_retransmissions > sbc.max_retransmissions {
        let reason = "sbc.max_retransmissions ends the association first";
        no_effect(notes, "sbc.path_max_retransmissions", reason, "raise that");
    }
    let mut sizes = vec![("sbc".to_owned(), sbc.max_indication_bytes)];
    for (index, cbc) in config.cbc.iter().enumerate() {
        sizes.extend(cbc.max_indication_bytes.map(|size| (format!("cbc[{index}]"), size)));
    }
    for (table, size) in sizes.into_iter().filter(|(_, size)| *size > MAX_SENDABLE) {
        notes.push(format!("{table}.max_indication_bytes: {size} counts as {MAX_SENDABLE}. Write that, or less"));
    }
}

fn tls(notes: &mut Vec<String>, config: &Config) {
    let tls = &config.tls;
    let may_discover_https = config.nrf.as_ref().is_some_and(|nrf| nrf.discover);
    let is_used = config.n50.tls || may_discover_https || peers(config).iter().any(|(_, url)| url.origin.is_tls);
    let file = [("tls.ca", &tls.ca), ("tls.cert", &tls.cert)].into_iter().find(|(_, file)| file.is_some());
    if let Some((key, _)) = file.filter(|_| !is_used) {
        no_effect(notes, key, "no URL is https and n50.tls is not set", "write https URLs");
    }
    if tls.verify_clients == Some(true) && !config.n50.tls {
        no_effect(notes, "tls.verify_clients", "notifications are served without TLS", "set n50.tls");
    }
}

fn nrf(notes: &mut Vec<String>, nrf: &Nrf) {
    if !(nrf.register || nrf.discover || nrf.oauth2) {
        no_effect(notes, "nrf.url", "nrf.register, nrf.discover and nrf.oauth2 are all false", "set one of them");
    }
    if !nrf.discover && nrf.discover_every != DEFAULT_DISCOVERY_INTERVAL {
        no_effect(notes, "nrf.discover_every", "nrf.discover is false", "set that");
    }
}
