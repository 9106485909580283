//! The settings of verdicts, the inventory, the audit record and the roll call. `docs/evidence.md` is the manual.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::{Config, values};
use crate::interwork::policy::TestFlag;
use crate::model::Plmn;

/// When the AMFs are asked for the RAN's results.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ask {
    /// Only when the CBC asks.
    Cbc,
    /// Also when it does not. Those results go to no CBC.
    Always,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Results {
    pub ask: Ask,
    /// After this much silence a request gets its verdict.
    #[serde(with = "humantime_serde")]
    pub wait: Duration,
    /// A warning that a smaller share of its expected cells confirms draws an alert. It needs an inventory.
    pub min_share: f64,
}

impl Default for Results {
    fn default() -> Self {
        Self { ask: Ask::Cbc, wait: Duration::from_secs(10), min_share: 0.95 }
    }
}

/// The inventory, and what its file leaves unsaid.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Network {
    pub inventory: Option<PathBuf>,
    /// Headings that are not recognised, by what their columns hold. An empty one says that there is no such column.
    pub columns: BTreeMap<String, String>,
    /// Of the rows that have none.
    #[serde(deserialize_with = "values::plmn")]
    pub plmn: Option<Plmn>,
    /// Of the rows that have none.
    pub gnb_id_bits: Option<u8>,
    /// Further words of the state column.
    pub in_service: Vec<String>,
    pub out_of_service: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Audit {
    /// A file, or [`Self::STANDARD_OUTPUT`]. Without it no record is kept.
    pub path: Option<PathBuf>,
}

impl Audit {
    pub const STANDARD_OUTPUT: &str = "-";
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RollCall {
    /// Without it no roll call runs on a timer.
    #[serde(with = "humantime_serde")]
    pub every: Option<Duration>,
    /// An operator-specific identifier that no warning may use.
    pub message_id: u16,
    /// A node that has been silent for this long is taken to be dismantled.
    #[serde(with = "humantime_serde")]
    pub forget_after: Duration,
}

impl RollCall {
    /// Said wherever the roll call is switched on.
    pub const CAUTION: &str = "the roll call is safe only where every AMF relays a Cancel as it is. Open5GS with pull \
                               request 4390 turns it into an earthquake warning on the air";
}

impl Default for RollCall {
    fn default() -> Self {
        Self { every: None, message_id: 45055, forget_after: Duration::from_secs(7 * 24 * 3600) }
    }
}

impl Config {
    /// The identifier that no warning may use, while either form of the roll call is on.
    pub fn roll_call_id(&self) -> Option<u16> {
        let is_on = self.roll_call.every.is_some() || self.sbc.test_flag == TestFlag::RollCall;
        is_on.then_some(self.roll_call.message_id)
    }
}
