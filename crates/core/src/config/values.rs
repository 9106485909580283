//! Settings that are written as text and need more than parsing. In a list, one item may stand without brackets.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use ipnet::IpNet;
use serde::de::{Deserialize, Deserializer, Error};
use serde_json::Value;

use super::Snssai;
use crate::model::Url;
use crate::model::{Plmn, TacRange, Tai};

fn items<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Value>, D::Error> {
    Ok(match Value::deserialize(deserializer)? {
        Value::Array(items) => items,
        item => vec![item],
    })
}

fn list<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, D::Error> {
    let item = |item: &Value| {
        item.as_str()
            .map_or(Err("expected text".into()), parse)
            .map_err(|fault| D::Error::custom(format!("{item}: {fault}")))
    };
    items(deserializer)?.iter().map(item).collect()
}

pub fn addresses<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpAddr>, D::Error> {
    list(deserializer, |text| text.parse().map_err(|_| "expected an IP address".into()))
}

pub fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    list(deserializer, |text| {
        let network = text.parse().or_else(|_| text.parse().map(|address: IpAddr| address.to_canonical().into()));
        network.map_err(|_| "expected an IP address, or a network such as 192.0.2.0/24".into())
    })
}

/// An address in braces is written with dashes, which is how Kubernetes names a pod in DNS.
pub fn callback_url<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Url>, D::Error> {
    let text = String::deserialize(deserializer)?;
    let text = match text.split_once('{').and_then(|(before, rest)| Some((before, rest.split_once('}')?))) {
        Some((before, (address, after))) => [before, &address.replace(['.', ':'], "-"), after].concat(),
        None => text,
    };
    text.parse().map(Some).map_err(D::Error::custom)
}

pub fn urls<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Url>, D::Error> {
    list(deserializer, str::parse)
}

/// Decimal, or hex after `0x`.
fn identifier(text: &str) -> Option<u16> {
    let text = text.trim();
    let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |hex| (hex, 16));
    u16::from_str_radix(digits, radix).ok()
}

/// Message Identifiers, as numbers or as text.
pub fn identifiers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u16>, D::Error> {
    let read = |item: &Value| {
        let text = item.as_str().map_or_else(|| item.to_string(), String::from);
        identifier(&text).ok_or_else(|| D::Error::custom(format!("{item}: expected a Message Identifier, 0 to 65535")))
    };
    items(deserializer)?.iter().map(read).collect()
}

pub fn plmn<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Plmn>, D::Error> {
    String::deserialize(deserializer)?.parse().map(Some).map_err(D::Error::custom)
}

pub fn plmns<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Plmn>, D::Error> {
    list(deserializer, |text| text.parse::<Plmn>().map_err(|error| error.to_string()))
}

/// `1` or `"1-0000a1"`.
pub fn snssais<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Snssai>, D::Error> {
    let parse = |text: &str| {
        let (sst, sd) = text.split_once('-').map_or((text, None), |(sst, sd)| (sst, Some(sd)));
        let is_sd_valid = sd.is_none_or(|sd| sd.len() == 6 && sd.bytes().all(|c| c.is_ascii_hexdigit()));
        Some(Snssai { sst: sst.parse().ok().filter(|_| is_sd_valid)?, sd: sd.map(String::from) })
    };
    let read = |item: &Value| {
        let text = item.as_str().map_or_else(|| item.to_string(), String::from);
        parse(&text).ok_or_else(|| D::Error::custom(format!("{item}: expected a slice, such as 1 or 1-0000a1")))
    };
    items(deserializer)?.iter().map(read).collect()
}

/// `001-01-7` or `001-01-7..20`, with or without the area map's `tai:` in front.
pub fn tac_ranges<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<TacRange>, D::Error> {
    list(deserializer, |text| {
        let tai = |text: &str| text.parse::<Tai>().map_err(|error| error.to_string());
        let text = text.strip_prefix("tai:").unwrap_or(text);
        let Some((first, last)) = text.split_once("..") else { return tai(text).map(TacRange::from) };
        let first = tai(first)?;
        let last = tai(&format!("{}-{last}", first.plmn()))?.tac();
        if first.tac() <= last { Ok(TacRange { last, ..first.into() }) } else { Err("the range runs backwards".into()) }
    })
}

/// `4370`, `"0x1112"` or `"4380..4382"`.
pub fn message_ids<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<RangeInclusive<u16>>, D::Error> {
    let as_text = |item: Value| if item.is_number() { item.to_string().into() } else { item };
    let texts = match Value::deserialize(deserializer)? {
        Value::Array(items) => items.into_iter().map(as_text).collect(),
        item => as_text(item),
    };
    let ranges = list(texts, |text| {
        let number = |text: &str| identifier(text).ok_or("expected 0 to 65535, or a range such as 4380..4382");
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        let range = number(first)?..=number(last)?;
        if range.is_empty() { Err("the range runs backwards".into()) } else { Ok(range) }
    });
    ranges.map_err(D::Error::custom)
}
