//! From an AMF's NFProfile (TS 29.510 6.2.6.2.3) to where it is and what it serves.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use crate::codec::namf::identity::{PlmnId, Tai, hex};
use crate::http::Url;
use crate::model::{ServedTais, TacRange};
use crate::n50::directory::Entry;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Profile {
    nf_instance_id: Uuid,
    nf_status: Option<String>,
    fqdn: Option<String>,
    ipv4_addresses: Option<Vec<String>>,
    ipv6_addresses: Option<Vec<String>>,
    nf_services: Option<Vec<Service>>,
    nf_service_list: Option<BTreeMap<String, Service>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Service {
    service_name: String,
    nf_service_status: Option<String>,
    scheme: Option<String>,
    fqdn: Option<String>,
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

/// `None` for an AMF that is out of service or does not offer `namf-comm`.
pub fn read(json: &Value) -> Result<Option<Entry>, String> {
    let brief = |error: serde_json::Error| error.to_string().chars().take(160).collect::<String>();
    let profile =
        Profile::deserialize(json).map_err(|error| format!("an AMF's profile cannot be read: {}", brief(error)))?;
    let id = profile.nf_instance_id;
    let services: Vec<_> =
        profile.nf_service_list.iter().flat_map(BTreeMap::values).chain(profile.nf_services.iter().flatten()).collect();
    let offered: Vec<_> =
        services.iter().filter(|it| it.service_name == "namf-comm" && is_in_service(&it.nf_service_status)).collect();
    if !is_in_service(&profile.nf_status) || offered.is_empty() && !services.is_empty() {
        return Ok(None);
    }
    let mut roots = offered.into_iter().flat_map(|service| roots(&profile, service)).take(32);
    let root = roots.next().ok_or(format!("the profile of AMF {id} gives no address for namf-comm"))?;
    let coverage = coverage(json).unwrap_or_default();
    Ok(Some(Entry { name: id.to_string().into(), root, coverage, nf_id: Some(id), aliases: roots.collect() }))
}

/// Every apiRoot of a service, the best first. TLS wants a name; otherwise an address spares a look-up.
fn roots(profile: &Profile, service: &Service) -> Vec<Url> {
    let scheme = service.scheme.as_deref().unwrap_or("http");
    let points = || service.ip_end_points.iter().flatten();
    let port = points().find_map(|point| point.port);
    let own =
        points().filter_map(|point| Some((point.ipv4_address.as_ref().or(point.ipv6_address.as_ref())?, point.port)));
    let name = service.fqdn.iter().chain(&profile.fqdn).map(|name| (name, port));
    let shared = profile.ipv4_addresses.iter().chain(&profile.ipv6_addresses).flatten().map(|address| (address, port));
    let hosts: Vec<_> = if scheme == "https" {
        name.chain(own).chain(shared).collect()
    } else {
        own.chain(name).chain(shared).collect()
    };
    // Some AMFs put a whole URL in apiPrefix.
    let prefix = service.api_prefix.as_deref().unwrap_or_default();
    let prefix = prefix.parse::<Url>().map_or(prefix.into(), |url| url.path);
    let root = |(host, port): (&String, Option<u16>)| {
        let host = if host.contains(':') { format!("[{host}]") } else { host.clone() };
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        format!("{scheme}://{host}{port}/{}", prefix.trim_start_matches('/')).parse().ok()
    };
    hosts.into_iter().filter_map(root).collect()
}

/// `None` unless all of it is plain lists and ranges. An AMF is skipped only on evidence, and a pattern is not taken as such.
fn coverage(profile: &Value) -> Option<ServedTais> {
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

    fn amf(service: Value, rest: Value) -> Result<Option<Entry>, String> {
        let mut profile = json!({ "nfInstanceId": Uuid::nil(), "nfServices": [{ "serviceName": "namf-comm" }] });
        profile["nfServices"][0].as_object_mut().unwrap().extend(service.as_object().unwrap().clone());
        profile.as_object_mut().unwrap().extend(rest.as_object().unwrap().clone());
        read(&profile)
    }

    #[test]
    fn the_address_is_found_wherever_the_profile_has_it() {
        let root = |service, rest| amf(service, rest).unwrap().unwrap().root.to_string();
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
    }

    #[test]
    fn an_amf_is_skipped_only_on_evidence() {
        let plmn = json!({ "mcc": "001", "mnc": "01" });
        let serves = |ranges: Value| {
            let info = json!({ "taiList": [{ "plmnId": plmn, "tac": "00000A" }], "taiRangeList": [{ "plmnId": plmn, "tacRangeList": ranges }] });
            let entry =
                amf(json!({ "fqdn": "amf.example" }), json!({ "amfInfoList": { "1": info } })).unwrap().unwrap();
            ["001-01-10", "001-01-32", "001-01-48"].map(|tai| entry.coverage.may_serve(tai.parse().unwrap()))
        };
        assert_eq!(serves(json!([{ "start": "000020", "end": "00002f" }])), [true, true, false]);
        assert_eq!(serves(json!([{ "pattern": "^00002.$" }])), [true; 3]);
    }
}
