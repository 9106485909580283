//! The gateway over real sockets.

pub mod associations;
mod connections;
mod endpoints;
mod failover;
mod health;
mod held;
pub mod indications;
mod limits;
mod notifications;
mod nrf;
mod only_4g;
mod operator;
mod pace;
mod proof;
mod provenance;
mod readiness;
mod reload;
mod requests;
mod secrets;
mod subscriptions;
mod tls;
