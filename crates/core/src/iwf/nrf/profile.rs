//! From an AMF's NFProfile (TS 29.510 6.2.6.2.3) to where it is and what it serves.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use crate::codec::namf::identity::{PlmnId, Tai, hex};
use crate::iwf::directory::{AmfRun, Description, Source};
use crate::model::{ServedTais, TacRange, Url};

const MAX_ENDPOINTS: usize = 32;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Profile {
    nf_instance_id: Uuid,
    nf_type: Option<String>,
    nf_status: Option<String>,
    recovery_time: Option<String>,
    priority: Option<u16>,
    fqdn: Option<String>,
    inter_plmn_fqdn: Option<String>,
    ipv4_addresses: Option<Vec<String>>,
    ipv6_addresses: Option<Vec<String>>,
    /// Only `namf-comm` is read, so that a flaw in another service does not hide the AMF.
    nf_services: Option<Vec<Value>>,
    nf_service_list: Option<BTreeMap<String, Value>>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Service {
    nf_service_status: Option<String>,
    priority: Option<u16>,
    scheme: Option<String>,
    fqdn: Option<String>,
    inter_plmn_fqdn: Option<String>,
    ip_end_points: Option<Vec<EndPoint>>,
    api_prefix: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct EndPoint {
    ipv4_address: Option<String>,
    ipv6_address: Option<String>,
    port: Option<u16>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AmfInfo {
    tai_list: Option<Vec<Tai>>,
    tai_range_list: Option<Vec<TaiRange>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TaiRange {
    plmn_id: PlmnId,
    tac_range_list: Vec<Bounds>,
}

#[derive(Deserialize)]
struct Bounds {
    start: String,
    end: String,
}

fn is_in_service(status: &Option<String>) -> bool {
    !matches!(status.as_deref(), Some("SUSPENDED" | "UNDISCOVERABLE"))
}

/// `None` for what is no AMF, or does not offer `namf-comm`.
pub fn read(json: &Value) -> Result<Option<Description>, String> {
    let unreadable = |error| format!("an AMF's profile cannot be read: {error}");
    let profile = Profile::deserialize(json).map_err(unreadable)?;
    let id = profile.nf_instance_id;
    let listed: Vec<&Value> =
        profile.nf_service_list.iter().flat_map(BTreeMap::values).chain(profile.nf_services.iter().flatten()).collect();
    let ours = listed.iter().copied().filter(|service| service["serviceName"] == "namf-comm");
    let mut services: Vec<Service> = ours.map(Service::deserialize).collect::<Result<_, _>>().map_err(unreadable)?;
    if listed.is_empty() {
        // It is taken to offer this one at its own address.
        services.push(Service::default());
    }
    if services.is_empty() || profile.nf_type.as_ref().is_some_and(|nf_type| nf_type != "AMF") {
        return Ok(None);
    }
    if json["snpnList"].is_array() && json["plmnList"].is_null() {
        return Err(format!("AMF {id} serves only an SNPN, which is not supported"));
    }
    services.retain(|it| is_in_service(&it.nf_service_status));
    if services.is_empty() || !is_in_service(&profile.nf_status) {
        return Err(format!("AMF {id} is suspended or undiscoverable"));
    }
    // A lower value is a higher priority, and a service's own outweighs the profile's (6.2.6.2.4).
    services.sort_by_key(|service| service.priority.or(profile.priority).unwrap_or(u16::MAX));
    let (stated, fallbacks): (Vec<_>, Vec<_>) = services.iter().map(|service| roots(&profile, service)).unzip();
    let mut roots: Vec<Url> = Vec::new();
    for root in stated.into_iter().chain(fallbacks).flatten() {
        if roots.len() < MAX_ENDPOINTS && !roots.contains(&root) {
            roots.push(root);
        }
    }
    if roots.is_empty() {
        return Err(format!("the profile of AMF {id} gives no address for namf-comm"));
    }
    let served = served_tais(json).unwrap_or_default().into_hint().into();
    let run = Some(AmfRun { nf_id: id, recovery_time: profile.recovery_time });
    Ok(Some(Description {
        name: id.to_string().into(),
        nf_id: Some(id),
        twins: Vec::new(),
        run,
        roots,
        served,
        source: Source::Nrf,
    }))
}

/// The apiRoots that a service states, and those that are left to try after every service's (6.2.6.2.4 NOTE 5, 6).
/// TLS wants a name; otherwise an address spares a look-up.
fn roots(profile: &Profile, service: &Service) -> (Vec<Url>, Vec<Url>) {
    let scheme = service.scheme.as_deref().unwrap_or("http");
    // Some AMFs put a whole URL in apiPrefix.
    let prefix = service.api_prefix.as_deref().unwrap_or_default();
    let prefix = prefix.parse::<Url>().map_or(prefix.into(), |url| url.path);
    let root = |host: &String, port: Option<u16>| -> Option<Url> {
        let host = if host.contains(':') { format!("[{host}]") } else { host.clone() };
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        format!("{scheme}://{host}{port}/{}", prefix.trim_start_matches('/')).parse().ok()
    };
    let points = || service.ip_end_points.iter().flatten().take(MAX_ENDPOINTS);
    let ports: Vec<Option<u16>> =
        if points().next().is_some() { points().map(|it| it.port).collect() } else { vec![None] };
    let on_every_port = |hosts: Vec<&String>| -> Vec<Url> {
        let hosts = hosts.into_iter().take(MAX_ENDPOINTS);
        hosts.flat_map(|host| ports.iter().filter_map(|&port| root(host, port))).collect()
    };
    let addresses = |it: &EndPoint| -> Vec<Url> {
        it.ipv4_address.iter().chain(&it.ipv6_address).filter_map(|address| root(address, it.port)).collect()
    };
    let own_addresses: Vec<Url> = points().flat_map(addresses).collect();
    let own_name = on_every_port(service.fqdn.iter().collect());
    let shared_name = on_every_port(profile.fqdn.iter().collect());
    let shared_addresses =
        on_every_port(profile.ipv4_addresses.iter().chain(&profile.ipv6_addresses).flatten().collect());
    let roaming_names = on_every_port(service.inter_plmn_fqdn.iter().chain(&profile.inter_plmn_fqdn).collect());
    let has_port_alone = points().any(|it| it.ipv4_address.is_none() && it.ipv6_address.is_none());
    let leans_on_profile = own_name.is_empty() && (own_addresses.is_empty() || has_port_alone);
    let (stated, fallbacks) = match scheme {
        "https" if own_name.is_empty() => (vec![shared_name, own_addresses], vec![shared_addresses]),
        "https" => (vec![own_name, own_addresses], vec![shared_name, shared_addresses]),
        _ if leans_on_profile => (vec![own_addresses, shared_name, shared_addresses], Vec::new()),
        _ => (vec![own_addresses, own_name], vec![shared_name, shared_addresses]),
    };
    (stated.concat(), [fallbacks.concat(), roaming_names].concat())
}

/// `None` unless all of it is plain lists and ranges. An AMF is skipped only on evidence, and a pattern is not taken as such.
fn served_tais(profile: &Value) -> Option<ServedTais> {
    let listed = profile["amfInfoList"].as_object().into_iter().flat_map(|infos| infos.values());
    let mut ranges = Vec::new();
    for info in profile.get("amfInfo").into_iter().chain(listed) {
        let (info, before) = (AmfInfo::deserialize(info).ok()?, ranges.len());
        for tai in info.tai_list.iter().flatten() {
            ranges.push(tai.read()?.into());
        }
        for range in info.tai_range_list.iter().flatten() {
            for bounds in &range.tac_range_list {
                let (first, last) = (hex(&bounds.start)?, hex(&bounds.end)?);
                ranges.push((first <= last).then_some(TacRange { plmn: range.plmn_id.read()?, first, last })?);
            }
        }
        // An AmfInfo that names no TAI serves any.
        (ranges.len() > before).then_some(())?;
    }
    Some(ranges.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn amf(service: Value, rest: Value) -> Result<Option<Description>, String> {
        let mut profile = json!({ "nfInstanceId": Uuid::nil(), "nfServices": [{ "serviceName": "namf-comm" }] });
        profile["nfServices"][0].as_object_mut().unwrap().extend(service.as_object().unwrap().clone());
        profile.as_object_mut().unwrap().extend(rest.as_object().unwrap().clone());
        read(&profile)
    }

    #[test]
    fn the_address_is_found_wherever_the_profile_has_it() {
        let root = |service, rest| amf(service, rest).unwrap().unwrap().roots[0].to_string();
        let point = json!([{ "ipv4Address": "192.0.2.1", "port": 7777 }]);
        assert_eq!(root(json!({ "ipEndPoints": point }), json!({ "fqdn": "amf.example" })), "http://192.0.2.1:7777");
        assert_eq!(
            root(json!({ "ipEndPoints": point, "scheme": "https" }), json!({ "fqdn": "amf.example" })),
            "https://amf.example:7777"
        );
        assert_eq!(
            root(json!({ "apiPrefix": "a/b" }), json!({ "ipv6Addresses": ["2001:db8::1"] })),
            "http://[2001:db8::1]:80/a/b"
        );
        assert_eq!(
            root(json!({ "ipEndPoints": point, "apiPrefix": "http://192.0.2.1:7777" }), json!({})),
            "http://192.0.2.1:7777"
        );
        assert!(amf(json!({}), json!({})).unwrap_err().contains("gives no address"));
        assert_eq!(amf(json!({ "serviceName": "namf-evts" }), json!({ "fqdn": "amf.example" })), Ok(None));
        assert_eq!(amf(json!({}), json!({ "nfType": "SMF", "fqdn": "smf.example" })), Ok(None));
        assert!(amf(json!({}), json!({ "nfStatus": "SUSPENDED", "fqdn": "a" })).unwrap_err().contains("suspended"));
        assert!(amf(json!({}), json!({ "snpnList": [{}], "fqdn": "a" })).unwrap_err().contains("SNPN"));
        assert_eq!(root(json!({ "interPlmnFqdn": "far.example" }), json!({})), "http://far.example:80");
    }

    #[test]
    fn every_endpoint_is_found_and_services_go_by_priority() {
        let points = json!([{ "ipv4Address": "192.0.2.1", "ipv6Address": "2001:db8::1", "port": 1 }, { "port": 2 }]);
        let services = json!({
            "a": { "serviceName": "namf-comm", "priority": 9, "ipEndPoints": points },
            "b": { "serviceName": "namf-comm", "priority": 1, "fqdn": "b" },
            "c": { "serviceName": "namf-comm", "nfServiceStatus": "SUSPENDED", "fqdn": "c" },
            "d": { "serviceName": "namf-evts", "priority": -1, "ipEndPoints": [{ "port": "80" }] },
        });
        let profile = json!({ "nfInstanceId": Uuid::nil(), "fqdn": "p", "nfServiceList": services });
        let roots: Vec<_> =
            read(&profile).unwrap().unwrap().roots.iter().map(|it| it.to_string()[7..].to_owned()).collect();
        assert_eq!(roots, ["b:80", "192.0.2.1:1", "[2001:db8::1]:1", "p:1", "p:2", "p:80"]);
    }

    #[test]
    fn an_amf_is_skipped_only_on_evidence() {
        let plmn = json!({ "mcc": "001", "mnc": "01" });
        let serves = |ranges: Value| {
            let info = json!({ "taiList": [{ "plmnId": plmn, "tac": "00000A" }], "taiRangeList": [{ "plmnId": plmn, "tacRangeList": ranges }] });
            let entry =
                amf(json!({ "fqdn": "amf.example" }), json!({ "amfInfoList": { "1": info } })).unwrap().unwrap();
            assert!(entry.served.is_hint());
            ["001-01-10", "001-01-32", "001-01-48"].map(|tai| entry.served.may_serve(tai.parse().unwrap()))
        };
        assert_eq!(serves(json!([{ "start": "000020", "end": "00002f" }])), [true, true, false]);
        assert_eq!(serves(json!([{ "pattern": "^00002.$" }])), [true; 3]);
    }
}
