//! Keeps two restarts from looking alike to a 4G CBC, which ignores a second one for the same cell (TS 29.168 4.3.3E.2).
//!
//! Two gNBs may map from one 4G cell, or have the same stand-in. So an indication all of whose cells another restart
//! has just used gets a stand-in cell that none has.

use std::time::Duration;

use crate::aging::Aging;
use crate::codec::sbcap::CellIndication;
use crate::interwork::stand_in;
use crate::model::{EutraCell, RanNode, Time};

/// The specification says only "shortly after".
const REMEMBER_FOR: Duration = Duration::from_secs(60);
const MAX_REMEMBERED: usize = 200_000;

struct Use {
    /// The number of the restart. `None` once several have had it: each CBC hears of them at its own pace.
    restart: Option<u64>,
    last: Time,
}

impl Use {
    fn is_recent(&self, now: Time) -> bool {
        now < self.last + REMEMBER_FOR
    }
}

/// The 4G cells that restarts have lately been told as.
#[derive(Default)]
pub struct ToldCells {
    uses: Aging<EutraCell, Use>,
}

impl ToldCells {
    /// `indications` are those of the restart of that `number`, which is the same for every CBC.
    pub(super) fn set_apart(&mut self, now: Time, number: u64, node: RanNode, indications: &mut [CellIndication]) {
        // A few at a time, so that the end of a storm holds up nothing.
        for _ in 0..64 {
            if self.uses.pop_oldest_if(|used| !used.is_recent(now)).is_none() {
                break;
            }
        }
        let mut stand_ins = stand_in::cells(indications.first().map_or(node.plmn(), |first| first.enb.plmn()), node);
        for indication in indications {
            let is_free = |cell: &EutraCell| self.is_free(now, number, cell);
            if !indication.eutra_cells.iter().any(is_free)
                && let Some(free) = stand_ins.find(is_free)
            {
                if stand_in::is_enb(indication.enb) && indication.enb == stand_in::enb_of(free) {
                    indication.eutra_cells.clear();
                }
                indication.eutra_cells.push(free);
            }
            for &cell in &indication.eutra_cells {
                let restart = self.is_free(now, number, &cell).then_some(number);
                self.uses.insert(cell, Use { restart, last: now });
            }
        }
        self.uses.truncate(MAX_REMEMBERED);
    }

    fn is_free(&self, now: Time, number: u64, cell: &EutraCell) -> bool {
        self.uses.get(cell).is_none_or(|used| used.restart == Some(number) || !used.is_recent(now))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use super::*;
    use crate::codec::sbcap::{self, Body, Indication, Message};
    use crate::config::Loaded;
    use crate::interwork::area_map::AreaMap;
    use crate::interwork::policy::{Policy, Terms};
    use crate::model::{CellEvent, Cells, NrCell};

    /// The 4G cell 0x901 leads to the NR cells 1 and 2, and nothing else is mapped.
    fn policy() -> Policy {
        let pairs = ["001-01-1", "001-01-2"].map(|to| ("001-01-0x901".parse().unwrap(), to.parse().unwrap()));
        let area_map = Arc::new(AreaMap::new(Vec::new(), pairs.into()));
        Policy {
            indications: Terms::FourG,
            area_map,
            ..(*Loaded::new(Default::default()).unwrap().default_policy).clone()
        }
    }

    /// The ids of the cells that the restart of a gNB's one cell is told as.
    fn told(cells: &mut ToldCells, policy: &Policy, second: u64, number: u64, gnb: u32, cell: u64) -> Vec<u32> {
        let own: NrCell = format!("001-01-{cell}").parse().unwrap();
        let node = format!("gnb:001-01-{gnb}/32").parse().unwrap();
        let event = CellEvent { node, cells: Cells::Nr(vec![own]), tais: Vec::new(), eais: Vec::new() };
        let told = cells.restart(Time::START + Duration::from_secs(second), number, &event, policy);
        let Body::Message(Message::Indication(Indication::Restart(restart))) = sbcap::decode(&told.messages[0]).body
        else {
            panic!("{told:?}")
        };
        assert!(restart.eutra_cells.iter().all(|&cell| told.enbs.contains(&stand_in::enb_of(cell))));
        restart.eutra_cells.iter().map(|cell| cell.id()).collect()
    }

    #[test]
    fn a_mapped_cell_that_another_restart_has_used_gets_a_stand_in_beside_it() {
        let (mut cells, policy) = (ToldCells::default(), policy());
        for _each_cbc in 0..2 {
            assert_eq!(told(&mut cells, &policy, 0, 1, 1, 1), [0x901]);
        }
        for _each_cbc in 0..2 {
            assert_eq!(told(&mut cells, &policy, 1, 2, 2, 2), [0x901, 0xff0_0200]);
        }
        assert_eq!(told(&mut cells, &policy, 61, 3, 2, 2), [0x901]);
        assert_eq!(cells.uses.len(), 1);
    }

    #[test]
    fn stand_ins_do_not_collide() {
        let (mut cells, policy, mut seen) = (ToldCells::default(), policy(), BTreeSet::new());
        // The ids differ only above their last 20 bits, and each gNB restarts in two parts.
        for number in 0..200 {
            let [cell] = told(&mut cells, &policy, 0, number, (number as u32 / 2) << 20, 100 + number)[..] else {
                panic!("restart {number} is told as several cells")
            };
            assert!(seen.insert(cell) && cell >> 8 == 0xf_f000);
        }
    }
}
