//! Networks, tracking areas, cells and nodes, with the text form `MCC-MNC-NUMBER` that people type.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Why a text is not an identity.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ParseError {
    #[error("expected MCC-MNC-NUMBER, such as 001-01-7")]
    Shape,
    #[error("the MCC must have 3 digits and the MNC 2 or 3")]
    Plmn,
    #[error("the last number must be decimal, or hex after 0x")]
    Number,
    #[error("the last number does not fit {0} bits")]
    Range(u32),
    #[error("expected gnb:MCC-MNC-ID/BITS with 22 to 32 bits, or enb:MCC-MNC-ID/BITS with 18, 20 or 21")]
    Node,
}

/// A PLMN identity, as its three octets on the wire (TS 38.413 9.3.3.5).
///
/// The digits run in plain order, unlike in NAS: 310-410 is `13 40 01`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Plmn(pub [u8; 3]);

impl Plmn {
    /// The PLMN of the dummy values in restart and failure indications (TS 29.168 4.3.4.2.7).
    pub const DUMMY: Self = Self([0; 3]);

    /// From an MCC of three digits and an MNC of two or three. `01` and `001` are different MNCs.
    pub fn from_digits(mcc: &str, mnc: &str) -> Result<Self, ParseError> {
        let decimal = mcc.bytes().chain(mnc.bytes()).all(|c| c.is_ascii_digit());
        let digits = match (mcc.as_bytes(), mnc.as_bytes()) {
            (&[a, b, c], &[e, f]) if decimal => [a, b, c, 0xf, e, f],
            (&[a, b, c], &[d, e, f]) if decimal => [a, b, c, d, e, f],
            _ => return Err(ParseError::Plmn),
        };
        Ok(Self([0, 2, 4].map(|i| (digits[i + 1] & 0xf) << 4 | digits[i] & 0xf)))
    }

    fn nibbles(self) -> [u8; 6] {
        let [a, b, c] = self.0;
        [a & 0xf, a >> 4, b & 0xf, b >> 4, c & 0xf, c >> 4]
    }

    /// Whether every digit is decimal. Only such a PLMN can be written in JSON.
    pub fn is_decimal(self) -> bool {
        self.nibbles().iter().enumerate().all(|(i, &n)| n <= 9 || (i == 3 && n == 0xf))
    }

    /// Hands the MCC and the MNC to `use_digits`. A digit that is not decimal is shown as hex.
    pub fn with_digits<T>(self, use_digits: impl FnOnce(&str, &str) -> T) -> T {
        let ascii = self.nibbles().map(|n| b"0123456789abcdef"[usize::from(n)]);
        let (mcc, mnc) = std::str::from_utf8(&ascii).expect("hex digits are ASCII").split_at(3);
        use_digits(mcc, mnc.strip_prefix('f').unwrap_or(mnc))
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_digits(|mcc, mnc| [mcc, "-", mnc].into_iter().try_for_each(|piece| f.write_str(piece)))
    }
}

impl fmt::Debug for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Plmn {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (mcc, mnc) = text.split_once('-').ok_or(ParseError::Plmn)?;
        Self::from_digits(mcc, mnc)
    }
}

fn parse_numbered(text: &str, bits: u32) -> Result<(Plmn, u64), ParseError> {
    let (plmn, number) = text.rsplit_once('-').filter(|(plmn, _)| plmn.contains('-')).ok_or(ParseError::Shape)?;
    let (digits, radix) = match number.strip_prefix("0x").or_else(|| number.strip_prefix("0X")) {
        Some(hex) => (hex, 16),
        None => (number, 10),
    };
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
        return Err(ParseError::Number);
    }
    let number = u64::from_str_radix(digits, radix).ok().filter(|n| n >> bits == 0);
    Ok((plmn.parse()?, number.ok_or(ParseError::Range(bits))?))
}

/// Defines a PLMN with a number of `$bits` bits, packed into one word so that long lists stay small and sort fast.
macro_rules! numbered {
    ($(#[$doc:meta])* $name:ident, $number:ident: $type:ty, $bits:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(u64);

        impl $name {
            /// `None` if the number is too wide.
            #[inline]
            pub fn new(plmn: Plmn, $number: $type) -> Option<Self> {
                let [a, b, c] = plmn.0;
                let number = u64::from($number);
                (number >> $bits == 0)
                    .then(|| Self::from_word(u64::from_be_bytes([a, b, c, 0, 0, 0, 0, 0]) | number << (40 - $bits)))
            }

            /// From the PLMN's octets and then the number, left-aligned as APER lays them out. Later bits are ignored.
            #[inline]
            pub const fn from_word(word: u64) -> Self {
                Self(word & u64::MAX << (40 - $bits))
            }

            /// The inverse of [`Self::from_word`].
            #[inline]
            pub const fn word(self) -> u64 {
                self.0
            }

            #[inline]
            pub const fn plmn(self) -> Plmn {
                let [a, b, c, ..] = self.0.to_be_bytes();
                Plmn([a, b, c])
            }

            #[inline]
            pub const fn $number(self) -> $type {
                (self.0 << 24 >> (64 - $bits)) as $type
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}-{}", self.plmn(), self.$number())
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                let (plmn, number) = parse_numbered(text, $bits)?;
                Self::new(plmn, number as $type).ok_or(ParseError::Range($bits))
            }
        }

        impl TryFrom<String> for $name {
            type Error = ParseError;

            fn try_from(text: String) -> Result<Self, ParseError> {
                text.parse()
            }
        }
    };
}

numbered!(
    /// A 5GS tracking area, with a code of 24 bits.
    Tai, tac: u32, 24
);
numbered!(
    /// An E-UTRAN tracking area, with a code of 16 bits.
    LegacyTai, tac: u16, 16
);
numbered!(
    /// An NR cell global identity, with a cell id of 36 bits.
    NrCell, id: u64, 36
);
numbered!(
    /// An E-UTRA cell global identity, with a cell id of 28 bits.
    EutraCell, id: u32, 28
);

/// An emergency area id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Eai(pub [u8; 3]);

impl Eai {
    /// `None` if the number does not fit 24 bits.
    pub fn new(number: u32) -> Option<Self> {
        let [high, a, b, c] = number.to_be_bytes();
        (high == 0).then_some(Self([a, b, c]))
    }
}

impl fmt::Display for Eai {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c] = self.0;
        write!(f, "{}", u32::from_be_bytes([0, a, b, c]))
    }
}

/// A radio access technology. One N50 transfer addresses one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Rat {
    #[serde(rename = "NR")]
    Nr,
    #[serde(rename = "E-UTRA")]
    Eutra,
}

impl Rat {
    /// The spelling of `RatSelector` (TS 29.518 6.1.6.3.14).
    pub fn name(self) -> &'static str {
        match self {
            Self::Nr => "NR",
            Self::Eutra => "E-UTRA",
        }
    }
}

/// A global gNB id of 22 to 32 bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GnbId {
    plmn: Plmn,
    id: u32,
    bits: u8,
}

impl GnbId {
    /// `None` unless `bits` is 22 to 32 and `id` fits them.
    pub fn new(plmn: Plmn, id: u32, bits: u8) -> Option<Self> {
        ((22..=32).contains(&bits) && u64::from(id) >> bits == 0).then_some(Self { plmn, id, bits })
    }

    pub fn plmn(self) -> Plmn {
        self.plmn
    }

    pub fn id(self) -> u32 {
        self.id
    }

    pub fn bits(self) -> u8 {
        self.bits
    }
}

/// The forms of an eNB id. A home eNB has no ng-eNB form.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum EnbKind {
    Macro,
    Home,
    ShortMacro,
    LongMacro,
}

impl EnbKind {
    pub fn bits(self) -> u8 {
        match self {
            Self::Macro => 20,
            Self::Home => 28,
            Self::ShortMacro => 18,
            Self::LongMacro => 21,
        }
    }
}

/// A global eNB or ng-eNB id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EnbId {
    plmn: Plmn,
    id: u32,
    kind: EnbKind,
}

impl EnbId {
    /// What stands for a gNB in the mandatory Global eNB ID of an indication.
    pub const DUMMY: Self = Self { plmn: Plmn::DUMMY, id: 0, kind: EnbKind::Macro };

    /// `None` if `id` is too wide for its kind.
    pub fn new(plmn: Plmn, id: u32, kind: EnbKind) -> Option<Self> {
        (id >> kind.bits() == 0).then_some(Self { plmn, id, kind })
    }

    pub fn plmn(self) -> Plmn {
        self.plmn
    }

    pub fn id(self) -> u32 {
        self.id
    }

    pub fn kind(self) -> EnbKind {
        self.kind
    }
}

/// A node of the NG-RAN. Its text form is `gnb:001-01-74565/22` or `enb:001-01-5/20`, with the width last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RanNode {
    Gnb(GnbId),
    NgEnb(EnbId),
}

impl RanNode {
    pub fn plmn(self) -> Plmn {
        match self {
            Self::Gnb(gnb) => gnb.plmn,
            Self::NgEnb(enb) => enb.plmn,
        }
    }

    pub fn rat(self) -> Rat {
        match self {
            Self::Gnb(_) => Rat::Nr,
            Self::NgEnb(_) => Rat::Eutra,
        }
    }
}

impl fmt::Display for RanNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gnb(gnb) => write!(f, "gnb:{}-{}/{}", gnb.plmn, gnb.id, gnb.bits),
            Self::NgEnb(enb) => write!(f, "enb:{}-{}/{}", enb.plmn, enb.id, enb.kind.bits()),
        }
    }
}

impl FromStr for RanNode {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (kind, rest) = text.split_once(':').ok_or(ParseError::Node)?;
        let (id, bits) = rest.split_once('/').ok_or(ParseError::Node)?;
        let bits: u8 = bits.parse().map_err(|_| ParseError::Node)?;
        let (plmn, id) = parse_numbered(id, 32)?;
        let ng_enb = |kind| EnbId::new(plmn, id as u32, kind).map(Self::NgEnb);
        let node = match (kind, bits) {
            ("gnb", 22..=32) => GnbId::new(plmn, id as u32, bits).map(Self::Gnb),
            ("enb", 18) => ng_enb(EnbKind::ShortMacro),
            ("enb", 20) => ng_enb(EnbKind::Macro),
            ("enb", 21) => ng_enb(EnbKind::LongMacro),
            _ => return Err(ParseError::Node),
        };
        node.ok_or(ParseError::Range(bits.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_is_read_as_it_is_written() {
        for text in ["gnb:001-01-74565/22", "gnb:310-410-4294967295/32", "enb:001-01-5/18", "enb:001-01-5/21"] {
            assert_eq!(text.parse::<RanNode>().unwrap().to_string(), text);
        }
        assert_eq!("enb:001-01-5/28".parse::<RanNode>(), Err(ParseError::Node));
        assert_eq!("gnb:001-01-0x400000/22".parse::<RanNode>(), Err(ParseError::Range(22)));
    }

    #[test]
    fn plmn_digits_run_in_plain_order() {
        for (text, octets) in
            [("310-410", [0x13, 0x40, 0x01]), ("001-01", [0x00, 0xf1, 0x10]), ("001-001", [0x00, 0x01, 0x10])]
        {
            assert_eq!(text.parse(), Ok(Plmn(octets)));
            assert_eq!(Plmn(octets).to_string(), text);
        }
        assert!(!Plmn([0x0a, 0xf1, 0x10]).is_decimal());
    }

    #[test]
    fn numbers_are_bounded_by_their_width() {
        assert_eq!("001-01-0xFFFFFFFFF".parse::<NrCell>().map(NrCell::word), Ok(0x00f1_10ff_ffff_fff0));
        assert_eq!("001-01-0x1000000000".parse::<NrCell>(), Err(ParseError::Range(36)));
        assert_eq!("001-01-65536".parse::<LegacyTai>(), Err(ParseError::Range(16)));
        assert_eq!("001-01-65536".parse::<Tai>().map(Tai::tac), Ok(65536));
        assert_eq!("001-01-+7".parse::<Tai>(), Err(ParseError::Number));
        assert_eq!("1-01-7".parse::<Tai>(), Err(ParseError::Plmn));
        assert_eq!("00101-7".parse::<Tai>(), Err(ParseError::Shape));
    }
}
