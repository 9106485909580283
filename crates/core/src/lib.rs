//! The pure core of pws-iwf: every decision, and no socket, clock or thread.
//!
//! It serves the `pws-iwf` package alone, and any release may change it.

pub mod aging;
pub mod codec;
pub mod config;
pub mod interwork;
pub mod iwf;
pub mod ledger;
pub mod model;
pub mod network;
pub mod timers;
