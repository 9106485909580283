//! Simulated peers, and the seeded simulation. The gateway never imports this crate.
//!
//! It serves the `pws-iwf` package alone, and any release may change it.

pub mod amf;
pub mod cbc;
mod client;
pub mod load;
pub mod nrf;
pub mod program;
pub mod ran;
pub mod simulation;
pub mod token;

pub use client::Client;
use pws_iwf_core::{codec, config, interwork, iwf, ledger, model, network};
use pws_iwf_net::{http, sbi, sctp, telemetry, terminal};
