//! IE values that are one constrained INTEGER, through `asn1-codecs`.

use std::ops::RangeInclusive;

use asn1_codecs::PerCodecData;
use asn1_codecs::aper::{decode::decode_integer, encode::encode_integer};

use super::{Reader, Result, Writer};

fn bounds(range: &RangeInclusive<u32>) -> (Option<i128>, Option<i128>) {
    (Some((*range.start()).into()), Some((*range.end()).into()))
}

/// Reads the whole of an IE's value as an INTEGER.
pub fn read(reader: &mut Reader<'_>, range: RangeInclusive<u32>) -> Result<u32> {
    let (broken, out_of_range) = (reader.error("not a valid integer"), reader.error("a number is out of its range"));
    let octets = reader.rest();
    // Over 65,536 values, the number has a length in front (X.691 11.5.7.4).
    let length = match range.end() - range.start() {
        ..256 => 1,
        256..65_536 => 2,
        _ => 2 + usize::from(octets.first().ok_or(broken)? >> 6),
    };
    if octets.len() != length || length > 4 {
        return Err(broken);
    }
    let (low, high) = bounds(&range);
    let (value, _) =
        decode_integer(&mut PerCodecData::from_slice_aper(octets), low, high, false).map_err(|_| broken)?;
    u32::try_from(value).ok().filter(|value| range.contains(value)).ok_or(out_of_range)
}

/// Writes the whole of an IE's value. A number outside the range becomes the nearest within it.
pub fn write(writer: &mut Writer, range: RangeInclusive<u32>, value: u32) {
    let (low, high) = bounds(&range);
    let mut data = PerCodecData::new_aper();
    let value = value.clamp(*range.start(), *range.end());
    encode_integer(&mut data, low, high, false, value.into(), false).expect("the value is within its range");
    writer.octets(&data.into_bytes());
}
