//! Settings that are valid and probably wrong. Each note names the setting and says what to do.
//!
//! `check --strict` fails on any note, so a sound installation must draw none. `docs/tools.md` lists them.

mod effects;
mod evidence;
mod n50;
mod network;
mod sbc;
mod spelling;

use std::path::Path;

use serde_json::Value;

pub use self::spelling::may_be_hex;
use super::Loaded;

/// `written` is the settings in the file at `path` before they were parsed, which alone shows how a number is spelled.
pub fn of(loaded: &Loaded, written: &Value, path: &Path) -> Vec<String> {
    let mut notes = Vec::new();
    spelling::add(&mut notes, loaded, written);
    sbc::add(&mut notes, &loaded.config);
    n50::add(&mut notes, &loaded.config);
    effects::add(&mut notes, loaded);
    network::add(&mut notes, loaded);
    evidence::add(&mut notes, loaded, path);
    notes
}
