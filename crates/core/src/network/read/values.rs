//! One field of a row, as planning tools and spreadsheets write it.

use super::header::Radix;
use crate::interwork::area_map::table::is_spreadsheet_error;
use crate::model::{Plmn, Rat};

/// Why a field is no number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NoNumber {
    /// It has the letters of hex, and no `0x`.
    BareHex,
    /// Its column was taken for hex, and it is not padded as the others are.
    Unpadded,
    Rounded,
    Other,
}

pub struct Number {
    pub value: u64,
    /// It has leading zeros, as hex has, and would be another number in hex.
    pub may_be_hex: bool,
}

/// Takes off what keeps a spreadsheet from reading a field as a number: `'001` and `="001"`.
pub fn unguarded(text: &str) -> &str {
    let formula = text.strip_prefix('=').map(|rest| rest.trim_matches('"'));
    formula.or(text.strip_prefix('\'')).unwrap_or(text)
}

/// Whether a field says that there is no value.
pub fn is_blank(text: &str) -> bool {
    text.len() <= 4
        && ["", "-", "–", "n/a", "na", "nan", "null", "none", "\\n"].iter().any(|it| it.eq_ignore_ascii_case(text))
}

/// Empty if the field only stands in for a name. A site may well be called `Na`.
pub fn name(text: &str) -> &str {
    let stands_in =
        ["-", "–", "?", "n/a", "null", "none", "unknown", "tbd"].iter().any(|it| it.eq_ignore_ascii_case(text));
    if stands_in || is_spreadsheet_error(text) { "" } else { text }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|digit| digit.is_ascii_digit())
}

/// The digits of `101.0` or `16,384`. `1.000` could be either, and has none.
fn whole_digits(text: &str) -> Option<String> {
    let text = match text.rsplit_once(['.', ',']) {
        Some((whole, "000")) if is_digits(whole) && whole.len() <= 3 => return None,
        Some((whole, zeros)) if !zeros.is_empty() && zeros.bytes().all(|digit| digit == b'0') => {
            if zeros.len() != 3 || is_digits(whole) { whole } else { text }
        }
        _ => text,
    };
    let groups: Vec<_> = text.split([',', '.', ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
    let are_thousands = groups.len() == 1 || (groups[0].len() <= 3 && groups[1..].iter().all(|it| it.len() == 3));
    (are_thousands && groups.iter().all(|group| is_digits(group))).then(|| groups.concat())
}

pub fn number(text: &str, radix: Radix) -> Result<Number, NoNumber> {
    /// A TAC of 4G, the shortest identity that tools pad.
    const SHORTEST_PADDED: usize = 4;
    let is_hex = |text: &str| !text.is_empty() && text.bytes().all(|digit| digit.is_ascii_hexdigit());
    let read = |digits: &str, radix| {
        let value = u64::from_str_radix(digits, radix).map_err(|_| NoNumber::Other)?;
        Ok(Number { value, may_be_hex: false })
    };
    let prefixed = || ["0x", "0X", "H'"].iter().find_map(|prefix| text.strip_prefix(prefix));
    match radix {
        Radix::Unstated | Radix::Decimal if is_digits(text) => {
            let number = read(text, 10)?;
            Ok(Number { may_be_hex: radix == Radix::Unstated && text.starts_with('0') && number.value > 9, ..number })
        }
        _ if let Some(digits) = prefixed().filter(|digits| is_hex(digits)) => read(digits, 16),
        _ if text.contains("E+") || text.contains("e+") => Err(NoNumber::Rounded),
        Radix::SeenHex if text.len() < SHORTEST_PADDED => Err(NoNumber::Unpadded),
        Radix::Hex | Radix::SeenHex if is_hex(text) => read(text, 16),
        Radix::Hex | Radix::SeenHex => Err(NoNumber::Other),
        Radix::Unstated if is_hex(text) => Err(NoNumber::BareHex),
        _ => read(&whole_digits(text).ok_or(NoNumber::Other)?, 10),
    }
}

/// A spreadsheet drops leading zeros. `usual` is `network.plmn`, which tells how many there were.
pub fn plmn_of_parts(mcc: &str, mnc: &str, usual: Option<Plmn>) -> Result<Plmn, &'static str> {
    /// Countries that have MNCs of two digits and of three (ITU-T E.212).
    const MIXED: [u64; 17] = [302, 334, 338, 342, 344, 346, 348, 354, 356, 358, 360, 365, 376, 405, 708, 722, 732];
    const NO_PLMN: &str = "is no PLMN: the MCC has 3 digits, and the MNC 2 or 3";
    let value = |text: &str| number(text, Radix::Decimal).map(|number| number.value).map_err(|_| NO_PLMN);
    let (country, network) = (value(mcc)?, value(mnc)?);
    let has_numbers = |plmn: &Plmn| plmn.with_digits(|mcc, mnc| (value(mcc), value(mnc)) == (Ok(country), Ok(network)));
    let width = match country {
        _ if is_digits(mnc) && mnc.len() > 1 && mnc.starts_with('0') => mnc.len(),
        _ if network > 99 => 3,
        _ if let Some(usual) = usual.filter(has_numbers) => return Ok(usual),
        310..=316 => 3,
        _ if MIXED.contains(&country) => return Err("may have lost leading zeros. Give the PLMN in network.plmn"),
        _ => 2,
    };
    Plmn::from_digits(&format!("{country:03}"), &format!("{network:0width$}")).map_err(|_| NO_PLMN)
}

/// `001-01`, `001/01` or `00101`.
pub fn plmn(text: &str, usual: Option<Plmn>) -> Result<Plmn, &'static str> {
    let has_lost_zeros = |plmn: &Plmn| plmn.with_digits(|mcc, mnc| [mcc, mnc].concat().trim_start_matches('0') == text);
    match text.split_once(['-', '/', ' ', '_', ':']) {
        Some((mcc, mnc)) => plmn_of_parts(mcc.trim(), mnc.trim(), usual),
        None if let Some(usual) = usual.filter(has_lost_zeros) => Ok(usual),
        None => (text.split_at_checked(3).and_then(|(mcc, mnc)| Plmn::from_digits(mcc, mnc).ok()))
            .ok_or("is no PLMN such as 001-01. If it has lost leading zeros, give it in network.plmn"),
    }
}

/// Decimal degrees, or degrees, minutes and seconds, with a sign or a point of the compass.
pub fn degrees(text: &str, [plus, minus]: [char; 2], most: f64) -> Option<f64> {
    let within = |value: &f64| value.abs() <= most;
    if let Ok(value) = text.parse::<f64>() {
        return Some(value).filter(within);
    }
    let text = text.replace(',', ".").replace('−', "-").to_ascii_uppercase();
    let is_negative = text.starts_with(['-', minus]) || text.ends_with(minus);
    let bare = text.trim_matches([plus, minus]).trim_start_matches(['-', '+']);
    let parts = bare.split(['°', 'º', '\'', '"', '′', '″', '’', ':', ' ']).filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts.map(|part| part.parse().ok().filter(|it| *it >= 0.0)).collect::<Option<_>>()?;
    let (whole, fractions) = parts.split_first()?;
    if fractions.len() > 2 || fractions.iter().any(|part| *part >= 60.0) {
        return None;
    }
    let value = whole + fractions.iter().zip([60.0, 3600.0]).map(|(part, count)| part / count).sum::<f64>();
    Some(if is_negative { -value } else { value }).filter(within)
}

fn words(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

fn has_any(words: &[String], known: &str) -> bool {
    known.split(' ').any(|known| words.iter().any(|word| word == known))
}

/// Whether a field says that an AMF serves the cell, or that none does.
fn has_amf(words: &[String]) -> Option<bool> {
    let is_non_standalone = has_any(words, "nsa nonstandalone endc") || has_any(words, "non") || has_any(words, "dc");
    let is_standalone = has_any(words, "standalone") && !has_any(words, "non");
    if is_standalone || has_any(words, "sa 5gsa nrsa 5gc amf elte ngenb ng both dual") {
        Some(true)
    } else {
        (is_non_standalone || has_any(words, "epc mme eps 5gnsa nrnsa")).then_some(false)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Technology {
    Of {
        rat: Rat,
        has_amf: Option<bool>,
    },
    /// 2G, 3G and NB-IoT, which this gateway cannot reach.
    Other,
}

pub fn technology(text: &str) -> Option<Technology> {
    let words = words(text);
    let begins = |starts: &str| starts.split(' ').any(|start| words.iter().any(|word| word.starts_with(start)));
    let rat = match (
        begins("nr 5gnr 5gsa 5gnsa gnb gnodeb") || has_any(&words, "5g sa nsa"),
        begins("lte 4g eutra utra enb enodeb elte ngenb"),
    ) {
        _ if begins("gsm geran umts wcdma cdma 2g 3g nbiot iot") => return Some(Technology::Other),
        (false, true) if words[0].starts_with("utra") => return Some(Technology::Other),
        (true, false) => Rat::Nr,
        (false, true) => Rat::Eutra,
        _ => return None,
    };
    Some(Technology::Of { rat, has_amf: has_amf(&words) })
}

/// The outer `None` is a word that is not known. A column `Mode` may hold the duplex mode, which says nothing.
pub fn core(text: &str) -> Option<Option<bool>> {
    let words = words(text);
    has_amf(&words).map(Some).or(has_any(&words, "fdd tdd").then_some(None))
}

pub fn is_in_service(text: &str) -> Option<bool> {
    const YES: &str = "onair active activated inservice live operational inoperation operating up on enabled unlocked \
                       commissioned integrated existing deployed running inuse production ok true yes y 1";
    const NO: &str = "planned plan planning proposed candidate design future offair notonair inactive notactive \
                      deactivated outofservice notinservice oos down off disabled locked decommissioned dismantled \
                      removed retired cancelled construction underconstruction inconstruction build inbuild false no n 0";
    let word = [words(text).concat()];
    if has_any(&word, YES) { Some(true) } else { has_any(&word, NO).then_some(false) }
}
