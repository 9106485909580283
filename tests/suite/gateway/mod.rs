//! The gateway over real sockets.

mod connections;
pub mod indications;
mod limits;
mod nrf;
mod reload;
mod requests;
mod subscriptions;
mod tls;
