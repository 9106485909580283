//! What a judgement has to say of a request: why it is refused, or what was changed on its way.

use crate::model::Cause;

/// Why a request goes no further.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal {
    pub cause: Cause,
    pub reason: String,
    /// The setting that governs it.
    pub setting: Option<&'static str>,
}

impl Refusal {
    pub fn new(cause: Cause, reason: impl Into<String>) -> Self {
        Self { cause, reason: reason.into(), setting: None }
    }

    pub fn by(self, setting: &'static str) -> Self {
        Self { setting: Some(setting), ..self }
    }
}

/// What was changed or passed over on the way, for logs and counters.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Notes {
    pub stripped: Vec<u16>,
    /// Stripping has left the request with no area.
    pub widened: bool,
    /// IE 15 is stripped from an NR request that has no IE 35, so its nodes use all their cells.
    pub area_stripped: bool,
    /// The request has an IE that only a CBC that knows 5G sends.
    pub has_5gs_ie: bool,
    /// It has none, and so reaches both RATs, although its CBC has sent one before. Only the `Iwf` can tell.
    pub both_rats: bool,
    /// A transfer is over `n50.max_ngap_bytes`, and cannot be split.
    pub is_oversized: bool,
    /// A Stop goes by the area map, and its Write is not remembered: an earlier process may have had another map.
    pub write_unseen: bool,
    /// A Write with no eNB is kept to its warning's area, although the CBC may have meant to add what it names.
    pub taken_for_reload: bool,
    pub translated: Vec<u16>,
    /// Entries that the area map has no row for, as the map would spell them.
    pub unmapped: Vec<String>,
    pub misplaced: Vec<u16>,
    /// IEs that were not understood and could be done without.
    pub skipped: Vec<u16>,
    pub omc_id_left_out: bool,
}
