//! Warnings from plain values.

use crate::codec::cbs::{self, Alphabet};
use crate::model::Warning;

/// In the order of their Warning Type values, and of the identifiers from 4352 (TS 23.041 9.3.24).
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Etws {
    Earthquake,
    Tsunami,
    EarthquakeAndTsunami,
    Test,
    Other,
}

impl Etws {
    pub fn message_identifier(self) -> u16 {
        4352 + self as u16
    }

    /// A primary notification, with the user alert and the popup set.
    pub fn primary(self) -> Warning {
        Warning { broadcasts: 1, warning_type: Some([(self as u8) << 1 | 1, 0x80]), ..Warning::default() }
    }
}

/// A text that is repeated each minute, beside any others, until it is stopped.
pub fn text(text: &str, alphabet: Option<Alphabet>) -> Result<Warning, cbs::Error> {
    let alphabet = alphabet.unwrap_or_else(|| Alphabet::fitting(text));
    let content = Some(cbs::encode(text, alphabet)?.into());
    Ok(Warning { period: 60, coding: Some(alphabet.coding()), content, concurrent: true, ..Warning::default() })
}
