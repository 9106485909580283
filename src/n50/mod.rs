//! The AMF side of the gateway.

pub mod delivery;
