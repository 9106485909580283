//! SBc-AP (TS 29.168). Clause numbers in this module are those of that specification.

mod decode;
mod encode;
pub mod ie;
mod message;
mod schemas;
mod types;

pub use decode::{decode, dissect};
pub use message::*;

/// The payload protocol identifier (4.1.3).
pub const PPID: u32 = 24;
/// The longest list of 5GS TAIs that the ASN.1 allows.
pub const MAX_5GS_TAIS: usize = 2048;
