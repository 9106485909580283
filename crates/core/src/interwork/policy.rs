//! The operator's choices that bear on one CBC's requests.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::Deserialize;

use super::area_map::AreaMap;
use crate::model::Rat;

/// What to do with a request that names its area only in E-UTRAN IEs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LegacyAreas {
    Refuse,
    Translate,
    /// Makes a local warning national.
    Strip,
}

/// What to do with a request that has the Test Flag, which N50 cannot carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TestFlag {
    DryRun,
    /// A roll call of the test's area decides the answer.
    RollCall,
    Refuse,
}

/// The terms in which a CBC hears of results, restarts and failures.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum Terms {
    #[serde(rename = "5gs")]
    FiveG,
    /// Through the area map, and with no `protocolExtensions`. This departs from TS 29.168 4.3.4.2.7.
    #[serde(rename = "4g")]
    FourG,
}

/// What a CBC may ask for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Limits {
    pub message_ids: Vec<RangeInclusive<u16>>,
    /// A Write that names no area.
    pub nationwide: bool,
    pub stop_all: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self { message_ids: vec![0..=u16::MAX], nationwide: true, stop_all: true }
    }
}

#[derive(Debug, Clone)]
pub struct Policy {
    pub strict: bool,
    pub test_flag: TestFlag,
    /// Every request is a test, so none changes what is on the air.
    pub test_only: bool,
    /// The identifier of the roll call, while that is on.
    pub roll_call_id: Option<u16>,
    /// Results are asked for even if the CBC does not ask.
    pub always_asks: bool,
    pub areas: LegacyAreas,
    pub rats: Vec<Rat>,
    /// Empty if the settings name none.
    pub area_map: Arc<AreaMap>,
    pub indications: Terms,
    pub max_indication_bytes: usize,
    pub limits: Limits,
    /// The CBC sends every request to this replica, which may therefore keep its texts on the air.
    pub keep_on_air: bool,
    pub max_ngap_bytes: Option<usize>,
}
