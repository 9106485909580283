//! The gateway over real sockets.

mod connections;
mod endpoints;
mod held;
pub mod indications;
mod limits;
mod notifications;
mod nrf;
mod only_4g;
mod proof;
mod readiness;
mod reload;
mod requests;
mod secrets;
mod subscriptions;
mod tls;
