//! The operator's choices that bear on one CBC's requests.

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

#[derive(Debug, Clone)]
pub struct Policy {
    pub strict: bool,
    pub test_flag: TestFlag,
    /// The identifier of the roll call, while that is on.
    pub roll_call_id: Option<u16>,
    /// Results are asked for even if the CBC does not ask.
    pub always_asks: bool,
    pub areas: LegacyAreas,
    pub rats: Vec<Rat>,
    /// Empty unless `areas` is `Translate`.
    pub area_map: Arc<AreaMap>,
    pub max_indication_bytes: usize,
}
