//! Warning Area Coordinates (TS 23.041 9.3.63, ATIS-0700041 5.2) as polygons and circles in degrees.
//!
//! The IE is a row of elements. Each begins with a tag of 4 bits, its whole length in octets in 10 bits, and 2 spare bits.

use std::fmt;

use serde::Serialize;

use super::aper::Writer;
use super::common::MAX_COORDINATES;

const HEADER_OCTETS: usize = 2;
const WAIT_TIME: u8 = 1;
const POLYGON: u8 = 2;
const CIRCLE: u8 = 3;
const ANGLE_BITS: usize = 22;
const POINT_BITS: usize = 2 * ANGLE_BITS;
const RADIUS_BITS: usize = 20;
const RADIUS_STEPS_IN_KM: f64 = 64.0;

/// Degrees north and east.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Point {
    pub latitude: f64,
    pub longitude: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    /// The corners as sent. The last may repeat the first.
    Polygon(Vec<Point>),
    Circle {
        centre: Point,
        radius_km: f64,
    },
}

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Coordinates {
    pub shapes: Vec<Shape>,
    /// How long a handset may take to find its position, in seconds. 255 leaves that to the handset.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait_seconds: Option<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the element at octet {offset} has a length that does not fit")]
    Length { offset: usize },
    #[error("the element at octet {offset} has the unknown tag {tag}")]
    UnknownTag { offset: usize, tag: u8 },
}

pub fn decode(octets: &[u8]) -> Result<Coordinates, Error> {
    let mut coordinates = Coordinates::default();
    let mut offset = 0;
    while offset < octets.len() {
        let wrong_length = Error::Length { offset };
        let header = octets.get(offset..offset + HEADER_OCTETS).ok_or(wrong_length)?;
        let tag = header[0] >> 4;
        let length = bits(header, 4, 10) as usize;
        let value = octets.get(offset + HEADER_OCTETS..offset + length).ok_or(wrong_length)?;
        let value_bits = 8 * value.len();
        match tag {
            WAIT_TIME if value.len() == 1 => coordinates.wait_seconds = Some(value[0]),
            // Less than an octet is padding.
            POLYGON if !value.is_empty() && value_bits % POINT_BITS < 8 => {
                let corners = (0..value_bits / POINT_BITS).map(|index| point(value, index * POINT_BITS));
                coordinates.shapes.push(Shape::Polygon(corners.collect()));
            }
            CIRCLE if value_bits == POINT_BITS + RADIUS_BITS => {
                let radius_km = f64::from(bits(value, POINT_BITS, RADIUS_BITS)) / RADIUS_STEPS_IN_KM;
                coordinates.shapes.push(Shape::Circle { centre: point(value, 0), radius_km });
            }
            WAIT_TIME | POLYGON | CIRCLE => return Err(wrong_length),
            _ => return Err(Error::UnknownTag { offset, tag }),
        }
        offset += length;
    }
    Ok(coordinates)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the shapes need {0} octets, and a warning holds {MAX_COORDINATES}")]
pub struct TooLong(usize);

pub fn encode(shapes: &[Shape]) -> Result<Vec<u8>, TooLong> {
    let mut writer = Writer::with_capacity(MAX_COORDINATES);
    for shape in shapes {
        let (tag, points, radius) = match shape {
            Shape::Polygon(corners) => (POLYGON, &corners[..], None),
            Shape::Circle { centre, radius_km } => (CIRCLE, std::slice::from_ref(centre), Some(radius_km)),
        };
        let length = HEADER_OCTETS + (points.len() * POINT_BITS + radius.map_or(0, |_| RADIUS_BITS)).div_ceil(8);
        if writer.position() + length > MAX_COORDINATES {
            return Err(TooLong(writer.position() + length));
        }
        writer.bits(tag.into(), 4).bits(length as u32, 10).align();
        for Point { latitude, longitude } in points {
            for share in [(latitude + 90.0) / 180.0, (longitude + 180.0) / 360.0] {
                writer.bits(steps(share * f64::from(1 << ANGLE_BITS), ANGLE_BITS), ANGLE_BITS);
            }
        }
        if let Some(km) = radius {
            writer.bits(steps((km * RADIUS_STEPS_IN_KM).ceil(), RADIUS_BITS), RADIUS_BITS);
        }
        writer.align();
    }
    Ok(writer.into_octets())
}

/// Rounded down, and at most what so many bits hold.
fn steps(value: f64, bits: usize) -> u32 {
    (value as u32).min((1 << bits) - 1)
}

impl Point {
    fn parse(text: &str) -> Result<Self, String> {
        let degrees = |text: &str, most: f64| text.parse().ok().filter(|degrees: &f64| degrees.abs() <= most);
        let point = text.split_once(',').and_then(|(latitude, longitude)| {
            Some(Self { latitude: degrees(latitude, 90.0)?, longitude: degrees(longitude, 180.0)? })
        });
        point.ok_or(format!("{text:?} is not LATITUDE,LONGITUDE in degrees, such as 59.33,18.07"))
    }
}

impl Shape {
    /// From CAP's form: corners, set off by spaces. An open ring is closed.
    pub fn polygon(text: &str) -> Result<Self, String> {
        let mut corners: Vec<Point> = text.split_whitespace().map(Point::parse).collect::<Result<_, _>>()?;
        if corners.first() != corners.last() {
            corners.push(corners[0]);
        }
        if corners.len() < 4 { Err("a polygon has at least three corners".into()) } else { Ok(Self::Polygon(corners)) }
    }

    /// From CAP's form: the centre, a space, and the radius in kilometres.
    pub fn circle(text: &str) -> Result<Self, String> {
        let most = f64::from(1 << RADIUS_BITS) / RADIUS_STEPS_IN_KM;
        let (centre, radius) = text.trim().split_once(' ').unwrap_or((text, ""));
        let radius_km = radius.trim().parse().ok().filter(|km| 0.0 < *km && *km < most);
        let radius_km = radius_km.ok_or(format!("expected a space after the centre, and a radius under {most} km"))?;
        Ok(Self::Circle { centre: Point::parse(centre)?, radius_km })
    }
}

fn bits(octets: &[u8], start: usize, count: usize) -> u32 {
    (start..start + count).fold(0, |number, at| number << 1 | u32::from(octets[at / 8] >> (7 - at % 8) & 1))
}

fn point(octets: &[u8], start: usize) -> Point {
    let share = |start: usize| f64::from(bits(octets, start, ANGLE_BITS)) / f64::from(1 << ANGLE_BITS);
    Point { latitude: share(start) * 180.0 - 90.0, longitude: share(start + ANGLE_BITS) * 360.0 - 180.0 }
}

/// Latitude and longitude as CAP writes them. Four decimals are as fine as the coding.
impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.4},{:.4}", self.latitude, self.longitude)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Polygon(corners) => {
                f.write_str("polygon")?;
                corners.iter().try_for_each(|corner| write!(f, " {corner}"))
            }
            Self::Circle { centre, radius_km } => write!(f, "circle {centre} radius {radius_km:.2} km"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The equator at 90 degrees east, and 2.5 km.
    const A_CIRCLE: [u8; 10] = [0x30, 0x28, 0x80, 0x00, 0x03, 0x00, 0x00, 0x00, 0x00, 0xa0];
    /// Three corners, which leave half an octet of padding.
    const A_TRIANGLE: [u8; 19] = [0x20, 0x4c, 0xc0, 0, 0x01, 0, 0, 0x04, 0, 0, 0x20, 0, 0, 0x80, 0, 0x03, 0, 0, 0];

    #[test]
    fn every_kind_of_element_is_read() {
        let found = decode(&[&[0x10, 0x0c, 30][..], &A_TRIANGLE, &A_CIRCLE].concat()).unwrap();
        let shapes: Vec<_> = found.shapes.iter().map(Shape::to_string).collect();
        assert_eq!(
            shapes,
            ["polygon 45.0000,-90.0000 -45.0000,0.0000 0.0000,90.0000", "circle 0.0000,90.0000 radius 2.50 km"]
        );
        assert_eq!(found.wait_seconds, Some(30));
    }

    #[test]
    fn shapes_are_written_as_they_are_read() {
        let both = [&A_TRIANGLE[..], &A_CIRCLE].concat();
        assert_eq!(encode(&decode(&both).unwrap().shapes).unwrap(), both);
        assert_eq!(encode(&[Shape::circle("0,90 2.5").unwrap()]).unwrap(), A_CIRCLE);
        let closed = Shape::polygon("90,180 -90,0 0,-180").unwrap();
        let read = decode(&encode(std::slice::from_ref(&closed)).unwrap()).unwrap().shapes[0].to_string();
        assert_eq!(read, "polygon 90.0000,179.9999 -90.0000,0.0000 0.0000,-180.0000 90.0000,179.9999");
        assert_eq!(encode(&vec![closed; 43]), Err(TooLong(1032)));
        assert!(["", "1,1 2,2", "1,1 2,2 91,0", "1 2 3"].iter().all(|text| Shape::polygon(text).is_err()));
        assert!(["1,1", "1,1 0", "1,1 nan", "1 1"].iter().all(|text| Shape::circle(text).is_err()));
    }

    #[test]
    fn a_fault_names_its_element() {
        let after_a_circle = |octets: &[u8]| decode(&[&A_CIRCLE, octets].concat());
        for wrong in [&[0x20][..], &[0x20, 0], &[0x20, 0x08], &[0x30, 0x0c, 0], &A_TRIANGLE[..18]] {
            assert_eq!(after_a_circle(wrong), Err(Error::Length { offset: 10 }), "{wrong:02x?}");
        }
        assert_eq!(after_a_circle(&[0x70, 0x08]), Err(Error::UnknownTag { offset: 10, tag: 7 }));
    }
}
