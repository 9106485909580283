//! NGAP (TS 38.413 9.2.8): the six PWS messages.

mod message;

pub use message::*;
