//! `pws-iwf run`: the gateway as a process, with its signals.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::spawn_blocking;

use super::Gateway;
use crate::config::Loaded;
use crate::telemetry::{Dropped, Metrics, log};

const LOOK_EVERY: Duration = Duration::from_secs(2);

/// The size and time of each file that the settings come from.
type Stamps = Vec<Option<(u64, SystemTime)>>;

fn stamps(files: &[PathBuf]) -> Stamps {
    files.iter().map(|file| file.metadata().ok().and_then(|it| Some((it.len(), it.modified().ok()?)))).collect()
}

fn sources(path: &Path, loaded: &Loaded) -> Vec<PathBuf> {
    let maps = loaded.area_maps.iter().map(|(map, _)| map.clone());
    let tables = maps.chain(loaded.config.network.inventory.clone());
    if loaded.config.admin.watch_files { tables.chain([path.into()]).collect() } else { Vec::new() }
}

/// Returns once the files have changed and then stayed as they are for a moment.
async fn changed(files: &[PathBuf], known: &Stamps) {
    let mut last = known.clone();
    loop {
        tokio::time::sleep(if files.is_empty() { Duration::MAX } else { LOOK_EVERY }).await;
        let files = files.to_vec();
        let now = spawn_blocking(move || stamps(&files)).await.unwrap_or_default();
        if now == last && now != *known {
            return;
        }
        last = now;
    }
}

fn log_notes(loaded: &Loaded) {
    for note in &loaded.notes {
        tracing::warn!("note: {note}");
    }
}

async fn keep_reloading(gateway: &Gateway, path: &Path, mut files: Vec<PathBuf>, mut hangups: Signal) {
    let mut known = stamps(&files);
    loop {
        tokio::select! {
            _ = hangups.recv() => gateway.reopen_audit(),
            () = changed(&files, &known) => {}
        }
        // A large area map or inventory takes a while, and warnings do not wait for it.
        let (own_path, own_files) = (path.to_owned(), files.clone());
        let read = spawn_blocking(move || (stamps(&own_files), Loaded::from_file(&own_path))).await;
        let loaded;
        (known, loaded) = read.unwrap_or_else(|error| (known, Err(error.to_string())));
        if let Some(new) = loaded.as_ref().ok().map(|loaded| sources(path, loaded)).filter(|new| *new != files) {
            (known, files) = (stamps(&new), new);
        }
        if let Ok(loaded) = &loaded {
            log_notes(loaded);
        }
        gateway.reload(loaded).await;
    }
}

/// The runtime would swallow a task's panic and go on half alive. A gateway that is gone is noticed, and restarted.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if !crate::sctp::udp::is_guarded() {
            std::process::abort();
        }
    }));
}

/// Runs until SIGTERM or SIGINT. SIGHUP reloads the settings, and reopens the audit record.
pub async fn run(path: &Path) -> Result<(), String> {
    let listen = |kind| signal(kind).map_err(|error| format!("cannot handle signals: {error}"));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let (hangups, loaded, metrics) =
        (listen(SignalKind::hangup())?, Loaded::from_file(path)?, Rc::new(Metrics::default()));
    log::start(loaded.config.log.level, loaded.config.log.format, metrics.dropped(Dropped::LogLine));
    exit_on_panic();
    // A limit on the size of files is to be a full disk, and not the end of the process.
    let _file_too_large = listen(SignalKind::from_raw(libc::SIGXFSZ))?;
    log_notes(&loaded);
    let files = sources(path, &loaded);
    let gateway = Gateway::start(loaded, metrics).await?;
    tokio::select! {
        () = keep_reloading(&gateway, path, files, hangups) => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    gateway.shut_down().await;
    Ok(())
}
