//! `pws-iwf check`: validates the settings and, on request, reaches each peer. It can cause no broadcast.

use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::map::review;
use super::{probe, say};
use crate::config::{Loaded, RollCall};
use crate::http::tls::Credentials;

pub async fn run(path: &Path, probes: bool, is_strict: bool) -> Result<(), String> {
    let loaded = Loaded::from_file(path)?;
    let in_file = |fault: String| format!("{}: {fault}", path.display());
    loaded.config.check_has_amfs().map_err(in_file)?;
    let credentials = Credentials::load(&loaded.config.tls).map_err(in_file)?;
    say(format_args!(
        "settings: ok, with {} listed AMFs and {} named CBCs",
        loaded.config.amf.len(),
        loaded.config.cbc.len()
    ));
    for (map, pairs) in &loaded.area_maps {
        say(format_args!("area map {}: ok, with {pairs} pairs", map.display()));
    }
    if let Some((path, inventory)) = loaded.config.network.inventory.as_ref().zip(loaded.inventory.as_ref()) {
        say(format_args!("inventory {}: ok, with {inventory}", path.display()));
        inventory.remarks().iter().for_each(|remark| say(format_args!("inventory {}: {remark}", path.display())));
    }
    for &(name, expiry) in &credentials.expiries {
        let expiry = UNIX_EPOCH + Duration::from_secs(expiry.clamp(0, 253_402_300_799) as u64);
        let date = humantime::format_rfc3339_seconds(expiry);
        if expiry < SystemTime::now() {
            return Err(in_file(format!("tls.{name}: the certificate expired at {date}")));
        }
        say(format_args!("tls.{name}: ok, until {date}"));
    }
    let mut notes = loaded.notes.clone();
    for (inventory, (path, map)) in loaded.inventory.iter().cycle().zip(loaded.distinct_maps()) {
        notes.extend(review::notes(inventory, map).iter().map(|note| format!("area map {}: {note}", path.display())));
    }
    let n50 = &loaded.config.n50;
    // Another port may be that of a proxy, with a certificate of its own.
    let may_have_proxy = n50.callback_url.as_ref().is_some_and(|url| url.origin.port != n50.listen.port());
    match credentials.callback_fault(n50) {
        Some(fault) if !may_have_proxy => return Err(in_file(fault)),
        fault => notes.extend(fault.into_iter().chain(credentials.id_fault(n50))),
    }
    if loaded.config.roll_call_id().is_some() {
        say(format_args!("caution: {}", RollCall::CAUTION));
    }
    for note in &notes {
        say(format_args!("note: {}", note.replace(char::is_control, " ")));
    }
    let notes = notes.len();
    if probes {
        probe::run(loaded).await?;
    }
    if is_strict && notes > 0 { Err(in_file(format!("notes: {notes}, and --strict allows none"))) } else { Ok(()) }
}
