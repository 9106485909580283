//! Simulated peers, and the programs built from them. The gateway never imports this module.

pub mod amf;
pub mod cbc;
mod cli;
mod client;
mod demo;
pub mod load;
pub mod nrf;
pub mod ran;
pub mod simulation;
pub mod token;

pub use cli::main;
pub use client::Client;
