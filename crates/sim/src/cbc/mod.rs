//! A simulated CBC. It speaks plain SBc-AP, so it works with any IWF.

mod active;
pub mod command;
pub mod compose;
mod connection;
pub mod describe;
pub mod only_4g;
mod order;
mod outbox;
mod pool;
pub mod reload;
mod session;

use std::net::SocketAddr;
use std::time::Duration;

pub(crate) use self::connection::transports;
use crate::codec::sbcap::{self, Body, Message};
use crate::config;
use crate::sctp::{Association, Endpoint, Event, Options};

const CONNECT_WITHIN: Duration = Duration::from_secs(10);

pub struct Cbc {
    pub association: Association,
}

impl Cbc {
    /// `local` may be empty. Several addresses make the CBC multi-homed.
    pub async fn connect(iwf: &Endpoint, local: &[SocketAddr]) -> Result<Self, String> {
        // Twice the gateway's limit, so that the limit can be tried.
        let options = Options { max_message: 2 * config::Sbc::MAX_MESSAGE, ..Options::of(&config::Sbc::default()) };
        let connected = tokio::time::timeout(CONNECT_WITHIN, Association::connect(iwf, local, &options)).await;
        let association = connected.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
        association.map(|association| Self { association }).map_err(|error| match error.kind() {
            std::io::ErrorKind::Unsupported => {
                "this kernel has no SCTP: load it (`modprobe sctp`), or use `--transport udp`".into()
            }
            _ => format!("cannot connect to {}: {error}", SocketAddr::new(iwf.addresses[0], iwf.port)),
        })
    }

    pub async fn send(&self, octets: &[u8]) -> Result<(), String> {
        self.association.send(octets).await.map_err(|error| format!("cannot send: {error}"))
    }

    /// Cancel-safe.
    pub async fn receive_octets(&self) -> Result<Vec<u8>, String> {
        loop {
            match self.association.receive().await.map_err(|error| error.to_string())? {
                Event::Message(octets) => return Ok(octets),
                Event::Oversized => return Err("the IWF has sent a message of over 4 MiB".into()),
                Event::Restarted | Event::PathChanged(_) => {}
            }
        }
    }

    /// Cancel-safe.
    pub async fn receive(&self) -> Result<Message, String> {
        let octets = self.receive_octets().await?;
        match sbcap::decode(&octets).body {
            Body::Message(message) => Ok(message),
            _ => Err(format!(
                "the IWF has sent a message that cannot be read: {}",
                crate::terminal::hex(&octets[..octets.len().min(200)])
            )),
        }
    }

    /// Ends the association in order.
    pub async fn close(self) {
        self.association.shut_down();
        _ = tokio::time::timeout(Duration::from_secs(1), async { while self.association.receive().await.is_ok() {} })
            .await;
    }
}
