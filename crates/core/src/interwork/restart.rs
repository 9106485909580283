//! PWS Restart Indication and PWS Failure Indication (TS 29.168 4.3.3E, 4.3.3F).

use crate::codec::sbcap::CellIndication;
use crate::model::{CellChange, CellEvent, Cells, EnbId, EutraCell, LegacyTai, RanNode};

/// The E-UTRAN IEs are mandatory, so a gNB fills them with dummies of one all-zero element (4.3.4.2.7-8).
pub fn in_5gs(event: CellEvent, change: CellChange) -> CellIndication {
    let legacy_tais = if change.is_restart() { vec![LegacyTai::from_word(0)] } else { Vec::new() };
    let (eutra_cells, nr_cells) = match event.cells {
        Cells::Eutra(cells) => (cells, Vec::new()),
        Cells::Nr(cells) => (vec![EutraCell::from_word(0)], cells),
    };
    let (enb, gnb) = match event.node {
        RanNode::Gnb(gnb) => (EnbId::DUMMY, Some(gnb)),
        RanNode::NgEnb(enb) => (enb, None),
    };
    CellIndication { eutra_cells, enb, legacy_tais, eais: event.eais, nr_cells, tais: event.tais, gnb }
}
