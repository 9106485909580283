//! One cell of the map: an identity, a range `001-01-1..500`, or a wildcard `001-01-*`.

use std::str::FromStr;

use super::relation::{Numbered, Span};
use super::table::{quoted, trim};
use crate::model::{NrCell, ParseError};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Tai,
    Ecgi,
    Ncgi,
    Other,
}

/// As `str::split_once`, which takes longer to set out than these short texts take to search.
pub fn split_at(text: &str, ascii: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|octet| octet == ascii)?;
    Some((&text[..at], &text[at + 1..]))
}

/// The kind that a cell's prefix names, and the rest of it.
pub fn parts(cell: &str) -> (Kind, &str) {
    let (prefix, value) = split_at(cell, b':').unwrap_or(("", cell));
    let prefix = trim(prefix);
    let kinds = [("tai", Kind::Tai), ("ecgi", Kind::Ecgi), ("ncgi", Kind::Ncgi)];
    let kind = kinds.iter().find(|entry| entry.0.eq_ignore_ascii_case(prefix));
    (kind.map_or(Kind::Other, |entry| entry.1), trim(value))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Spread {
    One,
    Range { length: u64 },
    Wildcard,
}

/// Decimal, or hex after `0x`.
fn range_end(text: &str) -> Option<u64> {
    let (digits, radix) = text.strip_prefix("0x").or(text.strip_prefix("0X")).map_or((text, 10), |hex| (hex, 16));
    u64::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

const RANGE_SPELLING: &str = "a range has two dots and ends in a number alone, as in 001-01-1..500";

/// Whether two numbers follow the PLMN, with a dash, a colon or a spreadsheet's ellipsis between them.
fn is_misspelt_range(value: &str) -> bool {
    let ends = value.splitn(3, '-').nth(2).and_then(|numbers| numbers.split_once(['-', '–', '…', ':']));
    ends.is_some_and(|(first, last)| range_end(trim(first)).is_some() && range_end(trim(last)).is_some())
}

/// The key of the first identity, and how far the cell reaches from there.
fn read<T: Numbered + FromStr<Err = ParseError>>(value: &str) -> Result<(u64, Spread), String> {
    let key = |text: &str| text.parse().map(T::key).map_err(|error: ParseError| error.to_string());
    if let Some(plmn) = value.strip_suffix("-*") {
        return Ok((key(&format!("{plmn}-0"))?, Spread::Wildcard));
    }
    let Some((first, last)) = split_at(value, b'.').and_then(|(first, rest)| Some((first, rest.strip_prefix('.')?)))
    else {
        let explain = |why| if is_misspelt_range(value) { RANGE_SPELLING.into() } else { why };
        return Ok((key(value).map_err(explain)?, Spread::One));
    };
    let first_key = key(trim(first))?;
    let last = range_end(trim(last)).ok_or(RANGE_SPELLING)?;
    if last >> T::BITS != 0 {
        return Err(ParseError::Range(T::BITS).to_string());
    }
    let distance = last.checked_sub(first_key % (1 << T::BITS)).ok_or("the range runs backwards")?;
    Ok((first_key, Spread::Range { length: distance + 1 }))
}

/// How far each identity in a text reaches, whatever separates them.
pub fn extents(text: &str) -> impl Iterator<Item = Spread> {
    text.split([',', ';', '\t']).filter_map(|cell| match parts(cell.trim_matches(['"', '\'', ' '])) {
        (Kind::Other, _) => None,
        (_, value) => read::<NrCell>(value).ok().map(|(_, extent)| extent),
    })
}

pub fn span<F, T>(from: &str, to: &str) -> Result<Span, String>
where
    F: Numbered + FromStr<Err = ParseError>,
    T: Numbered + FromStr<Err = ParseError>,
{
    let (from, from_extent) = read::<F>(parts(from).1).map_err(|why| format!("`from` is {}: {why}", quoted(from)))?;
    let (to, to_extent) = read::<T>(parts(to).1).map_err(|why| format!("`to` is {}: {why}", quoted(to)))?;
    let count = |extent| match extent {
        Spread::One => Some(1),
        Spread::Range { length } => Some(length),
        Spread::Wildcard => None,
    };
    match (count(from_extent), count(to_extent)) {
        (None, None) => Ok(Span { from, to, length: 1 << F::BITS }),
        (Some(length), Some(other)) if length == other => Ok(Span { from, to, length }),
        (Some(length), Some(other)) => {
            Err(format!("`from` has {length} numbers and `to` has {other}: ranges must be of equal length"))
        }
        _ => Err("`*` stands for the same number, so it must be in both `from` and `to`".into()),
    }
}

/// The identities of a `from`, each leading to itself.
pub fn span_onto_itself<F: Numbered + FromStr<Err = ParseError>>(from: &str) -> Result<Span, String> {
    span::<F, F>(from, from)
}

/// Whether a number in the cell has leading zeros, and would be another number in hex.
pub fn may_be_hex(cell: &str) -> bool {
    let numbers = cell.bytes().rposition(|octet| octet == b'-').map_or("", |at| &cell[at + 1..]);
    let (first, last) = split_at(numbers, b'.').unwrap_or((numbers, ""));
    [first, last.trim_start_matches('.')].map(trim).iter().any(|number| {
        let digits = number.trim_start_matches('0');
        digits.len() < number.len() && digits.len() > 1 && digits.bytes().all(|digit| digit.is_ascii_digit())
    })
}
