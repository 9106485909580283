//! PWS Restart Indication and PWS Failure Indication (TS 29.168 4.3.3E, 4.3.3F).

use crate::codec::sbcap::{CellIndication, Indication};
use crate::model::{CellEvent, Cells, EnbId, EutraCell, LegacyTai, RanNode};

pub fn restart(event: CellEvent) -> Indication {
    Indication::Restart(CellIndication { legacy_tais: vec![LegacyTai::from_word(0)], ..cells(event) })
}

pub fn failure(event: CellEvent) -> Indication {
    Indication::Failure(cells(event))
}

/// The E-UTRAN IEs are mandatory, so a gNB fills them with dummies of one all-zero element (4.3.4.2.7-8).
fn cells(event: CellEvent) -> CellIndication {
    let (eutra_cells, nr_cells) = match event.cells {
        Cells::Eutra(cells) => (cells, Vec::new()),
        Cells::Nr(cells) => (vec![EutraCell::from_word(0)], cells),
    };
    let (enb, gnb) = match event.node {
        RanNode::Gnb(gnb) => (EnbId::DUMMY, Some(gnb)),
        RanNode::NgEnb(enb) => (enb, None),
    };
    CellIndication { eutra_cells, enb, legacy_tais: Vec::new(), eais: event.eais, nr_cells, tais: event.tais, gnb }
}
