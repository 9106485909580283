//! The ways in which RANs and nodes differ.

use crate::codec::ngap;
use crate::model::{Area, Operation, Warning, WarningId};

/// The two points on which TS 38.413 8.9.1.2 can be read in two ways.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Reading {
    /// A text without the Concurrent indicator replaces only those of its own system information block. Otherwise
    /// it replaces every text.
    pub replaces_in_own_block: bool,
    /// A Write is a duplicate in all cells of a node if one of them has the warning. Otherwise each cell judges.
    pub duplicates_by_node: bool,
}

impl Reading {
    /// Whether a new text ends one that is on the air.
    pub fn replaces(self, new: (WarningId, &Warning), old: WarningId) -> bool {
        let is_etws = |id: WarningId| (4352..=4359).contains(&id.message);
        !new.1.concurrent && (!self.replaces_in_own_block || is_etws(new.0) == is_etws(old))
    }
}

/// How one node treats what an AMF sends it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Manner {
    #[default]
    Standard,
    /// It has lost N2. It gets nothing, answers nothing, and goes on broadcasting.
    Away,
    /// As the gNB of OCUDU 39bb8139d4. It has no Cancel, Restart or Failure, and drops a long message with no answer.
    /// It takes an area of TAIs or emergency areas for all its cells, and its response lists none. Every text replaces
    /// the last, and one with a count of 0 is never broadcast.
    Ocudu,
}

/// The longest NGAP message that OCUDU reads.
const OCUDU_MAX_OCTETS: usize = 9100;

/// What OCUDU makes of a request: the warning, and the area that it keeps to. `None` if it does not answer.
pub(super) fn as_ocudu_reads<'a>(
    id: WarningId,
    operation: &Operation,
    area: Option<&'a Area>,
) -> Option<(Operation, Option<&'a Area>)> {
    let warning =
        operation.warning().filter(|_| ngap::encode_request(id, operation, area).len() <= OCUDU_MAX_OCTETS)?;
    let area = area.filter(|area| matches!(area, Area::NrCells(_) | Area::EutraCells(_)));
    Some((Operation::Write(Warning { concurrent: false, ..warning.clone() }), area))
}
