//! `pws-iwf status` and `pws-iwf stop`: the clients of the operator's socket.

mod shown;
pub mod status;
pub mod stop;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::time::timeout;

use crate::admin::commands::{Command, Reply};
use crate::admin::socket;
use crate::config::Config;

/// The settings of the systemd unit, and the socket that it gives them.
const UNIT_SETTINGS: &str = "/etc/pws-iwf/pws-iwf.toml";
const UNIT_SOCKET: &str = "/run/pws-iwf/pws-iwf.sock";
const PATIENCE: Duration = Duration::from_secs(10);

/// Which gateway is meant. Under the systemd unit, in the image and in the chart, neither option is needed.
#[derive(Clone, Default, clap::Args)]
pub struct Target {
    /// The gateway's settings, to find `admin.socket`. Not needed under the systemd unit, or in the image.
    #[arg(long, short, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The socket itself.
    #[arg(long, value_name = "PATH", conflicts_with = "config")]
    pub socket: Option<PathBuf>,
}

impl Target {
    fn path(&self) -> Result<PathBuf, String> {
        if let Some(socket) = &self.socket {
            return Ok(socket.clone());
        }
        let unit = Path::new(UNIT_SETTINGS);
        // Other settings are another gateway's, so they must never lead to the unit's socket.
        let other = self
            .config
            .as_deref()
            .filter(|config| config.canonicalize().ok() != unit.canonicalize().ok() || !unit.exists());
        match other {
            Some(config) => Config::socket_in(config)?
                .or_else(socket::path_from_environment)
                .ok_or(format!("{}: `admin.socket` is not set, so the gateway has no socket", config.display())),
            None => {
                let named = Config::socket_in(unit).ok().flatten().or_else(socket::path_from_environment);
                Ok(named.unwrap_or(UNIT_SOCKET.into()))
            }
        }
    }

    async fn send(&self, command: &Command) -> Result<Conversation, String> {
        let path = self.path()?;
        let mut stream = UnixStream::connect(&path).await.map_err(|error| {
            let advice = match error.kind() {
                ErrorKind::PermissionDenied => "; run this with sudo, or as the gateway's user",
                ErrorKind::NotFound | ErrorKind::ConnectionRefused => "; is the gateway running, with this socket?",
                _ => "",
            };
            format!("cannot reach the gateway at {}: {error}{advice}", path.display())
        })?;
        let line = serde_json::to_string(command).map_err(|error| error.to_string())? + "\n";
        stream.write_all(line.as_bytes()).await.map_err(|error| format!("cannot write to the gateway: {error}"))?;
        Ok(Conversation(BufReader::new(stream)))
    }

    async fn ask<T: DeserializeOwned>(&self, command: &Command) -> Result<T, String> {
        self.send(command).await?.next().await
    }
}

struct Conversation(BufReader<UnixStream>);

impl Conversation {
    async fn next<T: DeserializeOwned>(&mut self) -> Result<T, String> {
        let mut line = String::new();
        match timeout(PATIENCE, self.0.read_line(&mut line)).await {
            Err(_) => return Err("the gateway does not answer".into()),
            Ok(Ok(0) | Err(_)) => return Err("the gateway has ended".into()),
            Ok(Ok(_)) => {}
        }
        match serde_json::from_str(&line).map_err(|error| format!("the gateway's answer cannot be read: {error}"))? {
            Reply::Done(answer) => Ok(answer),
            Reply::Refused(reason) => Err(reason),
        }
    }
}
