//! What the simulators need to run as programs.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::rc::Rc;

use tokio::signal::unix::{SignalKind, signal};

use crate::http::server::Server;
use crate::http::share_of_descriptors;
use crate::http::tls::{Files, Tls};
use crate::telemetry::{Dropped, Metrics, log};

#[derive(clap::Args)]
pub struct TlsArguments {
    /// Trust this CA, and demand client certificates from it.
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// The own certificate chain. A server that has one speaks only TLS.
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
}

impl TlsArguments {
    pub fn load(&self) -> Result<Rc<Tls>, String> {
        let files = Files { ca: self.ca.clone(), cert: self.cert.clone(), key: self.key.clone(), verify_clients: None };
        Tls::load(&files, Rc::default()).map_err(|fault| fault.replace("tls.", "--"))
    }

    pub async fn bind(&self, address: SocketAddr, tls: &Rc<Tls>) -> Result<Server, String> {
        let server = Server::bind(address, share_of_descriptors(256)).await;
        let mut server = server.map_err(|error| format!("cannot listen on {address}: {error}"))?;
        server.tls = self.cert.as_ref().map(|_| tls.clone());
        Ok(server)
    }
}

/// Returns at SIGINT or SIGTERM.
pub async fn interrupted() {
    let Ok((mut interrupt, mut terminate)) =
        signal(SignalKind::interrupt()).and_then(|it| Ok((it, signal(SignalKind::terminate())?)))
    else {
        return std::future::pending().await;
    };
    tokio::select! {
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
}

pub fn start_log() {
    log::start(log::Level::Info, log::Format::Text, Metrics::default().dropped(Dropped::LogLine));
}
