//! How the record and the report spell identities, octets and times. Each module is for `#[serde(with)]`.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::model::{AnyCell, Eai, RanNode, Tai};

/// An identity with its kind in front, as in the area map: `tai:001-01-7`.
pub trait Identity: fmt::Display + Copy {
    /// What `Display` leaves out.
    const PREFIX: &str = "";

    fn parse(text: &str) -> Option<Self>;
}

impl Identity for AnyCell {
    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Identity for RanNode {
    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Identity for Tai {
    const PREFIX: &str = "tai:";

    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Identity for Eai {
    const PREFIX: &str = "eai:";

    fn parse(text: &str) -> Option<Self> {
        Self::new(text.parse().ok()?)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spelled<T>(pub T);

impl<T: Identity> fmt::Display for Spelled<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", T::PREFIX, self.0)
    }
}

impl<T: Identity> Serialize for Spelled<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de, T: Identity> Deserialize<'de> for Spelled<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text<T>(PhantomData<T>);
        impl<T: Identity> Visitor<'_> for Text<T> {
            type Value = Spelled<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an identity")
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<Spelled<T>, E> {
                let identity = text.strip_prefix(T::PREFIX).and_then(T::parse);
                identity.map(Spelled).ok_or_else(|| E::custom("an identity is misspelt"))
            }
        }
        deserializer.deserialize_str(Text(PhantomData))
    }
}

pub mod list {
    use super::*;

    pub fn serialize<T: Identity, S: Serializer>(items: &[T], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(items.iter().copied().map(Spelled))
    }

    pub fn deserialize<'de, T: Identity, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<T>, D::Error> {
        let items = Vec::<Spelled<T>>::deserialize(deserializer)?;
        Ok(items.iter().map(|spelled| spelled.0).collect())
    }
}

/// Lower-case hex.
pub mod hex {
    use bytes::Bytes;

    use super::*;

    pub fn serialize<S: Serializer>(octets: &Bytes, serializer: S) -> Result<S::Ok, S::Error> {
        let digit = |value: u8| char::from(b"0123456789abcdef"[usize::from(value)]);
        let text: String = octets.iter().flat_map(|octet| [digit(octet >> 4), digit(octet & 0xf)]).collect();
        serializer.serialize_str(&text)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Bytes, D::Error> {
        let text = String::deserialize(deserializer)?;
        let digit = |octet: &u8| char::from(*octet).to_digit(16);
        let octet = |pair: &[u8]| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8);
        let octets: Option<Bytes> = text.as_bytes().chunks(2).map(octet).collect();
        octets.ok_or_else(|| D::Error::custom("`hex` is not hex"))
    }
}

/// RFC 3339 in UTC, to the microsecond.
pub mod time {
    use std::time::SystemTime;

    use super::*;

    pub fn serialize<S: Serializer>(time: &SystemTime, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&humantime::format_rfc3339_micros(*time))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SystemTime, D::Error> {
        humantime::parse_rfc3339(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}
