//! How the simulated CBC reaches its gateways.

use std::net::{IpAddr, SocketAddr};

use super::Cbc;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::sctp::{Endpoint, Transport};

/// How to reach the IWF.
#[derive(Clone, clap::Args)]
pub struct Connection {
    /// `pws-sim cbc` takes several, set off by commas. It keeps an association with each, and sends each request to all.
    #[arg(long, global = true, default_value = "127.0.0.1:29168", value_name = "HOST:PORT", value_delimiter = ',')]
    iwf: Vec<String>,
    #[arg(long, global = true, default_value = "kernel", value_parser = transports())]
    transport: Transport,
    /// The IWF's UDP port, if it is not its SCTP port.
    #[arg(long, global = true, value_name = "PORT")]
    udp_port: Option<u16>,
    /// The own address. Give it several times to be multi-homed.
    #[arg(long, global = true, value_name = "ADDRESS")]
    bind: Vec<IpAddr>,
    /// A fixed source port. The association with each further IWF takes the next port.
    #[arg(long, global = true, value_name = "PORT", requires = "bind")]
    bind_port: Option<u16>,
}

impl Connection {
    pub fn gateways(&self) -> &[String] {
        &self.iwf
    }

    /// The one association of a command that has no use for several.
    pub async fn open(&self) -> Result<Cbc, String> {
        if self.iwf.len() > 1 {
            return Err("--iwf: this command takes one IWF".into());
        }
        self.open_to(0).await
    }

    /// The name is looked up at each attempt, as its address may have changed.
    pub async fn open_to(&self, gateway: usize) -> Result<Cbc, String> {
        let iwf = &self.iwf[gateway];
        let found = tokio::net::lookup_host(iwf).await.map_err(|error| format!("--iwf {iwf}: {error}"))?;
        let address = found.min_by_key(SocketAddr::is_ipv6).ok_or(format!("--iwf {iwf}: the name has no address"))?;
        let port = self.bind_port.map_or(0, |first| first.saturating_add(gateway as u16));
        let local: Vec<_> = self.bind.iter().map(|&own| SocketAddr::new(own, port)).collect();
        Cbc::connect(&Endpoint { udp_port: self.udp_port, ..Endpoint::new(self.transport, address) }, &local).await
    }
}

pub fn transports() -> impl TypedValueParser<Value = Transport> {
    PossibleValuesParser::new(["kernel", "udp"])
        .map(|name| if name == "udp" { Transport::Udp } else { Transport::Kernel })
}
