//! Verdicts, the audit record and the roll call.

use std::io::ErrorKind;
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use humantime::format_duration;

use crate::config::{Audit, Config, Loaded, RollCall};

/// TS 23.041 9.4.1.2.2.
const OPERATOR_IDENTIFIERS: RangeInclusive<u16> = 40960..=45055;
const SHORTEST_SOUND_WAIT: Duration = Duration::from_secs(1);
/// systemd makes it when the unit starts.
const LOGS_DIRECTORY: &str = "/var/log/pws-iwf";

pub fn add(notes: &mut Vec<String>, loaded: &Loaded, settings_file: &Path) {
    let config = &loaded.config;
    if config.results.wait < SHORTEST_SOUND_WAIT {
        notes.push(format!(
            "results.wait: {} gives a verdict before slow nodes have answered. Wait some seconds",
            format_duration(config.results.wait)
        ));
    }
    if let Some(path) = config.audit.path.as_ref().filter(|path| *path != Path::new(Audit::STANDARD_OUTPUT)) {
        let advice = wrong_audit_path(path, loaded, settings_file);
        notes.extend(advice.map(|advice| format!("audit.path: {} {advice}", path.display())));
    }
    roll_call(notes, config);
}

fn wrong_audit_path(path: &Path, loaded: &Loaded, settings_file: &Path) -> Option<&'static str> {
    // An empty path is the working folder.
    let path = Path::new(".").join(path);
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let is_folder_missing = folder.metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound);
    let is_same = |other: &Path| path.canonicalize().is_ok_and(|own| other.canonicalize().is_ok_and(|it| it == own));
    if path.is_dir() {
        Some("is a folder, so the gateway would not start. Name a file in it")
    } else if is_folder_missing && folder != Path::new(LOGS_DIRECTORY) {
        Some("is in a folder that does not exist, so the gateway would not start. Make the folder")
    } else if is_same(settings_file)
        || loaded.distinct_maps().into_keys().chain(loaded.config.network.inventory.as_deref()).any(is_same)
    {
        Some("is a file of settings, which records would spoil. Name another")
    } else if path.ends_with("stdout") && folder != Path::new("/dev") {
        Some("is an ordinary file. Write \"-\" for standard output")
    } else {
        None
    }
}

fn roll_call(notes: &mut Vec<String>, config: &Config) {
    let roll_call = &config.roll_call;
    let ever_runs = config.roll_call_id().is_some();
    let defaults = RollCall::default();
    if !ever_runs && *roll_call != defaults {
        let key = if roll_call.message_id == defaults.message_id { "forget_after" } else { "message_id" };
        notes.push(format!("roll_call.{key} is set, and no roll call runs. Take it out, or set roll_call.every"));
    }
    if ever_runs && !OPERATOR_IDENTIFIERS.contains(&roll_call.message_id) {
        notes.push(format!(
            "roll_call.message_id: {} is not operator-specific, so a roll call could cancel somebody's broadcast. \
             Take one from 40960 to 45055",
            roll_call.message_id
        ));
    }
    if roll_call.every.is_some_and(|every| every < config.results.wait) {
        notes.push(format!(
            "roll_call.every is shorter than the wait for a node's answer. Make it at least results.wait, {}",
            format_duration(config.results.wait)
        ));
    }
    if roll_call.every.is_some_and(|every| every >= roll_call.forget_after) {
        notes.push(
            "roll_call.forget_after forgets each node between two roll calls. Raise it over roll_call.every".into(),
        );
    }
}
