//! The gateway over real sockets.

mod connections;
pub mod indications;
mod limits;
mod nrf;
mod readiness;
mod reload;
mod requests;
mod subscriptions;
mod tls;
