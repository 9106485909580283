//! The gateway over real sockets.

mod connections;
mod held;
pub mod indications;
mod limits;
mod nrf;
mod only_4g;
mod readiness;
mod reload;
mod requests;
mod subscriptions;
mod tls;
