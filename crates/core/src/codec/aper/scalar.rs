//! IE values that are one constrained INTEGER.
//!
//! Up to 65,536 values take one or two plain octets. More have a length in front, and go through `asn1-codecs`.

use std::ops::RangeInclusive;

use asn1_codecs::PerCodecData;
use asn1_codecs::aper::{decode::decode_integer, encode::encode_integer};

use super::{Reader, Result, Writer};

fn bounds(range: &RangeInclusive<u32>) -> (Option<i128>, Option<i128>) {
    (Some((*range.start()).into()), Some((*range.end()).into()))
}

/// Reads the whole of an IE's value as an INTEGER (X.691 11.5.7).
pub fn read(reader: &mut Reader<'_>, range: RangeInclusive<u32>) -> Result<u32> {
    let (broken, out_of_range) = (reader.error("not a valid integer"), reader.error("a number is out of its range"));
    let (start, (low, high)) = (i128::from(*range.start()), bounds(&range));
    let value = match (range.end() - range.start(), reader.rest()) {
        (..256, &[octet]) => start + i128::from(octet),
        (256..65_536, &[first, second]) => start + i128::from(u16::from_be_bytes([first, second])),
        (65_536.., octets @ &[first, ..]) if first >> 6 < 3 && octets.len() == 2 + usize::from(first >> 6) => {
            decode_integer(&mut PerCodecData::from_slice_aper(octets), low, high, false).map_err(|_| broken)?.0
        }
        _ => return Err(broken),
    };
    u32::try_from(value).ok().filter(|value| range.contains(value)).ok_or(out_of_range)
}

/// Writes the whole of an IE's value. A number outside the range becomes the nearest within it.
pub fn write(writer: &mut Writer, range: RangeInclusive<u32>, value: u32) {
    let value = value.clamp(*range.start(), *range.end());
    let offset = (value - range.start()).to_be_bytes();
    match range.end() - range.start() {
        ..256 => writer.octets(&offset[3..]),
        256..65_536 => writer.octets(&offset[2..]),
        // The usual repetition period: a length of one, and one octet.
        _ if offset[..3] == [0; 3] => writer.octets(&offset[2..]),
        _ => {
            let ((low, high), mut data) = (bounds(&range), PerCodecData::new_aper());
            encode_integer(&mut data, low, high, false, value.into(), false).expect("the value is within its range");
            writer.octets(&data.into_bytes())
        }
    };
}
