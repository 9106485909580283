//! The service-based interface (TS 29.500): HTTP/2 connections, redirects, the way through an SCP, and the reading of
//! notifications. It reports what has happened, and decides nothing.

mod client;
mod coding;
mod connection;
mod deadline;
pub mod notifications;
pub mod pool;
mod route;
mod scps;
mod watch;

pub use client::Client;
pub use watch::Watch;
