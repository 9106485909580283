//! Identities that are read otherwise than they were meant.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::config::check::WARNING_IDENTIFIERS;
use crate::config::{Config, Loaded};
use crate::model::Plmn;

/// A map that was exported with leading zeros has them in every row.
const MAX_NOTES_FOR_MAP: usize = 10;

pub fn add(notes: &mut Vec<String>, loaded: &Loaded, written: &Value) {
    area_maps(notes, loaded);
    for (index, amf) in items(&written["amf"]).iter().enumerate() {
        for text in items(&amf["tais"]).iter().filter_map(Value::as_str) {
            notes.extend(may_be_hex(text).map(|advice| format!("amf[{index}].tais: {advice}")));
        }
    }
    identifiers(notes, "sbc.urgent", &written["sbc"]["urgent"]);
    for (index, cbc) in items(&written["cbc"]).iter().enumerate() {
        identifiers(notes, &format!("cbc[{index}].message_ids"), &cbc["message_ids"]);
    }
    lookalike_plmns(notes, &loaded.config);
}

/// In a list, one item may stand without brackets.
fn items(list: &Value) -> &[Value] {
    match list {
        Value::Null => &[],
        Value::Array(items) => items,
        item => std::slice::from_ref(item),
    }
}

/// What to say of a number with leading zeros, if it would be another number in hex.
fn leading_zeros(number: &str) -> Option<String> {
    let decimal: u64 = number.parse().ok().filter(|_| number.starts_with('0'))?;
    let hex = u64::from_str_radix(number, 16).ok().filter(|&hex| hex != decimal)?;
    Some(format!("is read as decimal {decimal}. If it is hex, and so {hex}, write 0x{number}; if not, write {decimal}"))
}

/// Advice on an identity or a range of them, such as `tai:001-01-000064` or `gnb:001-01-0100/24`.
pub fn may_be_hex(identity: &str) -> Option<String> {
    let (head, numbers) = identity.rsplit_once('-')?;
    let plmn = head.rsplit_once(':').map_or(head, |(_, plmn)| plmn);
    plmn.replace(char::is_whitespace, "").parse::<Plmn>().ok()?;
    let mut numbers = numbers.split('/').next()?.split("..").map(str::trim);
    numbers.find_map(|number| Some(format!("{number} in {identity} {}", leading_zeros(number)?)))
}

fn area_maps(notes: &mut Vec<String>, loaded: &Loaded) {
    for (path, map) in loaded.distinct_maps() {
        let doubts = map.doubts();
        let file = path.display();
        for doubt in doubts.maybe_hex.iter().take(MAX_NOTES_FOR_MAP) {
            let plain_advice = || format!("{} is read as decimal. If it is hex, put 0x before it", doubt.spelling);
            let advice = may_be_hex(&doubt.spelling).unwrap_or_else(plain_advice);
            notes.push(format!("area map {file}, line {}: {advice}", doubt.line));
        }
        if doubts.maybe_hex_count > MAX_NOTES_FOR_MAP {
            let more = doubts.maybe_hex_count - MAX_NOTES_FOR_MAP;
            notes
                .push(format!("area map {file}: {more} more identities have leading zeros. Mend them in the same way"));
        }
    }
}

/// Specifications give Message Identifiers in hex too, where 4370 is 1112.
fn identifiers(notes: &mut Vec<String>, key: &str, list: &Value) {
    for item in items(list) {
        let text = item.as_str().map_or_else(|| item.to_string(), String::from);
        for number in text.split("..").map(str::trim) {
            let as_hex = u16::from_str_radix(number, 16).ok().filter(|hex| WARNING_IDENTIFIERS.contains(hex));
            // A round number is rather the end of a range.
            match (as_hex.filter(|_| !number.ends_with("00") || text == "1100"), leading_zeros(number)) {
                (Some(hex), _) => notes.push(format!(
                    "{key}: {number} is read as decimal, and is no warning's identifier. If it is hex, write {hex}"
                )),
                (None, Some(advice)) => notes.push(format!("{key}: {number} {advice}")),
                (None, None) => {}
            }
        }
    }
}

fn lookalike_plmns(notes: &mut Vec<String>, config: &Config) {
    let served = config.amf.iter().flat_map(|amf| &amf.tais).map(|range| range.plmn);
    let registered = config.nrf.iter().flat_map(|nrf| nrf.plmns.iter().copied());
    let plmns: BTreeSet<String> = served.chain(registered).map(|plmn| plmn.to_string()).collect();
    for short in &plmns {
        let long = short.replace('-', "-0");
        if plmns.contains(&long) {
            notes.push(format!(
                "amf.tais, nrf.plmns: {short} and {long} are different networks. \
                 Write the MNC with as many digits as your AMFs do"
            ));
        }
    }
}
