//! The operator's Unix socket. A client writes one [`Command`] as a line of JSON, and reads lines of JSON back.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixSocket, UnixStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::commands::{Command, Reply};
use crate::telemetry::descriptors;

/// Names the socket where the settings name none. The image and the systemd unit set it.
const VARIABLE: &str = "PWS_IWF_SOCKET";
const MAX_COMMAND: u64 = 4096;
const MAX_CLIENTS: usize = 32;
/// For a client's command, and for it to read each line.
const PATIENCE: Duration = Duration::from_secs(10);

pub fn path_from_environment() -> Option<PathBuf> {
    std::env::var_os(VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Its file is removed when it is dropped.
pub struct Listener {
    listener: UnixListener,
    path: PathBuf,
    inode: u64,
}

/// One client.
pub struct Caller {
    stream: UnixStream,
    pub uid: Option<u32>,
}

impl Caller {
    /// False once the client has gone.
    pub async fn write(&mut self, mut json: Vec<u8>) -> bool {
        json.push(b'\n');
        matches!(timeout(PATIENCE, self.stream.write_all(&json)).await, Ok(Ok(())))
    }

    pub async fn reply(&mut self, reply: &Reply<impl Serialize>) -> bool {
        self.write(serde_json::to_vec(reply).expect("every key is a string, and memory takes it")).await
    }

    async fn command(&mut self) -> Option<Command> {
        let (mut line, mut reader) = (Vec::new(), BufReader::new((&mut self.stream).take(MAX_COMMAND)));
        timeout(PATIENCE, reader.read_until(b'\n', &mut line)).await.ok()?.ok()?;
        match serde_json::from_slice(&line) {
            Ok(command) => Some(command),
            Err(error) => {
                self.reply(&Reply::<()>::Refused(format!("the gateway cannot read the command: {error}"))).await;
                None
            }
        }
    }
}

/// A socket that nobody listens on is left from a gateway that was killed.
async fn remove_if_stale(path: &Path) -> io::Result<()> {
    let Ok(found) = fs::symlink_metadata(path) else { return Ok(()) };
    if !found.file_type().is_socket() {
        return Err(io::Error::other("a file of that name exists, and is no socket"));
    }
    match UnixStream::connect(path).await {
        Ok(_) => Err(io::Error::other("another process listens there")),
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path),
        Err(error) => Err(error),
    }
}

impl Listener {
    pub async fn bind(path: &Path) -> io::Result<Self> {
        remove_if_stale(path).await?;
        let socket = UnixSocket::new_stream()?;
        socket.bind(path)?;
        // Nobody can connect before it listens.
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        Ok(Self { listener: socket.listen(64)?, path: path.into(), inode: fs::metadata(path)?.ino() })
    }

    /// Serves until it is dropped.
    pub async fn serve(self, handler: impl AsyncFn(Command, Caller) + 'static) {
        let (handler, mut clients) = (Rc::new(handler), JoinSet::new());
        // It is given up for a client when no other descriptor is left, so that a warning can still be stopped.
        let mut spare = File::open("/dev/null").ok();
        loop {
            let accepted = tokio::select! {
                Some(_) = clients.join_next() => {
                    spare = spare.or_else(|| File::open("/dev/null").ok());
                    continue;
                }
                accepted = self.listener.accept(), if clients.len() < MAX_CLIENTS => accepted,
            };
            match accepted {
                Ok((stream, _)) => {
                    let uid = stream.peer_cred().ok().map(|peer| peer.uid());
                    let (mut caller, handler) = (Caller { stream, uid }, handler.clone());
                    clients.spawn_local(async move {
                        if let Some(command) = caller.command().await {
                            handler(command, caller).await;
                        }
                    });
                }
                Err(error) if descriptors::note(&error, "accept the operator") && spare.take().is_some() => {}
                Err(_) => sleep(Duration::from_millis(20)).await,
            }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|found| found.ino() == self.inode) {
            _ = fs::remove_file(&self.path);
        }
    }
}
