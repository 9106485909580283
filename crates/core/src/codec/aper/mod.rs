//! Aligned PER (X.691). `asn1-codecs` does the numbers; this layer adds fragments, extensions and quick lists.

mod reader;
pub mod scalar;
mod writer;

pub use reader::Reader;
pub use writer::Writer;

/// From this many octets or items on, a length is given in fragments (X.691 11.9.3.8).
const FRAGMENT: usize = 16_384;

/// Where and why octets break the transfer syntax.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("at offset {offset}: {cause}")]
pub struct Error {
    pub offset: usize,
    pub cause: &'static str,
}

pub type Result<T> = std::result::Result<T, Error>;

/// What a receiver does with an IE or a procedure that it does not understand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Criticality {
    Reject,
    Ignore,
    Notify,
}

impl Criticality {
    pub fn name(self) -> &'static str {
        match self {
            Self::Reject => "reject",
            Self::Ignore => "ignore",
            Self::Notify => "notify",
        }
    }
}
