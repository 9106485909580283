//! Every decision about a single message. No sockets, no clock.

pub mod area_map;
pub mod policy;
