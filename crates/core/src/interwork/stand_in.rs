//! What stands for a gNB and its cells in the mandatory E-UTRAN IEs, where the area map has nothing for them.

use std::ops::RangeInclusive;

use crate::model::{EnbId, EnbKind, EutraCell, LegacyTai, Plmn, RanNode};

/// The last macro eNB ids. A stand-in is known by its id alone, so any replica can tell it from a real eNB.
const ENB_IDS: RangeInclusive<u32> = 0xf_f000..=0xf_ffff;
/// A reserved code, which no tracking area has.
const TAC: u16 = 0xfffe;

/// The macro eNB that a cell's top 20 bits name.
pub fn enb_of(cell: EutraCell) -> EnbId {
    EnbId::new(cell.plmn(), cell.id() >> 8, EnbKind::Macro).expect("20 of 28 bits are left")
}

/// Every cell of the node's stand-in eNB, its own first. That follows the node id's last 20 bits, so that all replicas
/// choose the same.
pub fn cells(plmn: Plmn, node: RanNode) -> impl Iterator<Item = EutraCell> {
    let id = match node {
        RanNode::Gnb(gnb) => gnb.id(),
        RanNode::NgEnb(enb) => enb.id(),
    };
    let enb = ENB_IDS.start() + id % 4096;
    (0..256)
        .map(move |next| EutraCell::new(plmn, (enb << 8) | ((id / 4096 + next) % 256)).expect("20 and 8 bits make 28"))
}

pub fn tai(plmn: Plmn) -> LegacyTai {
    LegacyTai::new(plmn, TAC).expect("any 16 bits are a code")
}

pub fn is_enb(enb: EnbId) -> bool {
    enb.kind() == EnbKind::Macro && ENB_IDS.contains(&enb.id())
}

pub fn is_tai(tai: LegacyTai) -> bool {
    tai.tac() == TAC
}
