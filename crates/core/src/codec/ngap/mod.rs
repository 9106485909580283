//! NGAP (TS 38.413 9.2.8): the six PWS messages.

mod decode;
mod encode;
pub mod ie;
mod message;
mod schemas;
pub mod setup;
mod types;

pub use decode::{Error, decode, dissect};
pub use encode::{encode_request, procedure_code};
pub use message::*;
