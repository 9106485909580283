//! The AMF side of the gateway.

pub mod client;
pub mod delivery;
