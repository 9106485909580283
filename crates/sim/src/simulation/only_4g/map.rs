//! A drawn area map: as the operator's file, and as the pairs that the file means.

use fastrand::Rng;

use crate::codec::sbcap::Request;
use crate::model::{EutraCell, LegacyArea, LegacyTai, NrCell, RanNode, Tai};
use crate::ran::{Cell, CellId, Layout};
use crate::simulation::draw::{PLMN, tai};

/// The 5G tracking areas that cells lie in are 1 to this.
pub const LAST_TAC: u16 = 3;
/// The eNB ids from this up stand in for gNBs with no mapped cell (`docs/4g-cbc.md`).
const FIRST_STAND_IN: u32 = 0xf_f000;

#[derive(Default)]
pub struct Map {
    pub file: String,
    pub tais: Vec<(LegacyTai, Tai)>,
    pub cells: Vec<(EutraCell, NrCell)>,
}

pub fn legacy_tai(tac: u16) -> LegacyTai {
    LegacyTai::new(PLMN, tac).expect("any 16 bits are a code")
}

fn eutra_cell(enb: u32, number: u32) -> EutraCell {
    EutraCell::new(PLMN, enb << 8 | number).expect("it is small")
}

fn nr_cells(layout: &Layout, node: RanNode) -> Vec<NrCell> {
    let own = layout.cells().iter().filter(|cell| cell.node == node);
    own.filter_map(|cell| if let CellId::Nr(id) = cell.id { Some(id) } else { None }).collect()
}

impl Map {
    /// Of TAIs alone, of cells alone, or of both.
    pub fn draw(rng: &mut Rng, layout: &Layout) -> Self {
        let mut map = Self { file: "from,to\n".into(), ..Self::default() };
        let kind = rng.u8(..4);
        if kind != 0 {
            map.draw_tais(rng);
        }
        if kind != 1 {
            map.draw_cells(rng, layout);
        }
        map
    }

    fn draw_tais(&mut self, rng: &mut Rng) {
        let shifted = |by: u16| (1..=LAST_TAC).map(move |tac| (legacy_tai(tac + by), tai(tac.into())));
        match rng.u8(..3) {
            0 => {
                self.file += "tai:001-01-*,tai:001-01-*\n";
                self.tais.extend(shifted(0));
            }
            1 => {
                self.file += &format!("tai:001-01-2..{},tai:001-01-1..{LAST_TAC}\n", LAST_TAC + 1);
                self.tais.extend(shifted(1));
            }
            _ => {
                for _ in 0..rng.usize(1..=5) {
                    let (from, to) = (legacy_tai(rng.u16(1..=4)), tai(rng.u32(1..=LAST_TAC.into())));
                    self.file += &format!("tai:{from},tai:{to}\n");
                    self.tais.push((from, to));
                }
            }
        }
    }

    fn draw_cells(&mut self, rng: &mut Rng, layout: &Layout) {
        let kind = rng.u8(..4);
        for (place, node) in (0..).zip(layout.nodes()) {
            let cells = nr_cells(layout, node);
            match kind {
                _ if cells.is_empty() => {}
                // Each gNB has an eNB of its own; two share one; each has two.
                0 => self.add_range(eutra_cell(9 + place, 0), &cells),
                1 => self.add_range(eutra_cell(9 + place / 2, 16 * (place % 2)), &cells),
                2 => {
                    self.add_range(eutra_cell(9 + 2 * place, 0), &cells[..2]);
                    self.add_range(eutra_cell(10 + 2 * place, 0), &cells[2..]);
                }
                // Any to any, with cells left out. eNB 5 is also the ng-eNB.
                _ => {
                    for to in cells {
                        for _ in 0..rng.usize(..3) {
                            let from = eutra_cell(rng.u32(5..=7), rng.u32(..4));
                            self.file += &format!("ecgi:{from},ncgi:{to}\n");
                            self.cells.push((from, to));
                        }
                    }
                }
            }
        }
    }

    /// `cells` have consecutive ids.
    fn add_range(&mut self, first: EutraCell, cells: &[NrCell]) {
        let distance = cells.len() as u32 - 1;
        let last = cells[0].id() + u64::from(distance);
        self.file += &format!("ecgi:{first}..{},ncgi:{}..{last}\n", first.id() + distance, cells[0]);
        for (step, &to) in (0..).zip(cells) {
            self.cells.push((eutra_cell(first.id() >> 8, (first.id() & 0xff) + step), to));
        }
    }

    fn leads(&self, named: &[LegacyTai], to: Tai) -> bool {
        self.tais.iter().any(|pair| pair.1 == to && named.contains(&pair.0))
    }

    /// Whether a 5G cell is one of some E-UTRA cells, or the map leads from one of them to it.
    fn is_among(&self, cell: &Cell, is_named: impl Fn(EutraCell) -> bool) -> bool {
        match cell.id {
            CellId::Eutra(id) => is_named(id),
            CellId::Nr(id) => self.cells.iter().any(|&(from, to)| to == id && is_named(from)),
        }
    }

    /// Whether a cell lies in all that a request's lists name.
    pub fn is_in_area(&self, request: &Request, cell: &Cell) -> bool {
        let has_tai = request.legacy_tais.is_empty() || self.leads(&request.legacy_tais, cell.tai);
        has_tai && self.is_in_warning_area(request, cell)
    }

    /// Whether a request names a cell. Beside a Warning Area List, a List of TAIs only picks nodes, and so does an
    /// eNB (TS 29.168 4.3.3.2).
    pub fn names(&self, request: &Request, cell: &Cell, layout: &Layout) -> bool {
        let mut siblings = layout.cells().iter().filter(|other| other.node == cell.node);
        match (&request.legacy_area, request.legacy_enb) {
            // A stand-in means whichever cells have restarted, so only the List of TAIs says where.
            (Some(LegacyArea::Cells(cells)), Some(_)) if cells.iter().all(|it| it.id() >> 8 >= FIRST_STAND_IN) => {
                self.leads(&request.legacy_tais, cell.tai)
            }
            (Some(_), Some(_)) => self.is_in_warning_area(request, cell),
            (Some(_), None) => {
                let tais = &request.legacy_tais;
                let is_picked = tais.is_empty() || siblings.any(|other| self.leads(tais, other.tai));
                is_picked && self.is_in_warning_area(request, cell)
            }
            (None, Some(enb)) if request.legacy_tais.is_empty() => self.is_among(cell, |it| it.id() >> 8 == enb.id()),
            (None, _) => self.is_in_area(request, cell),
        }
    }

    fn is_in_warning_area(&self, request: &Request, cell: &Cell) -> bool {
        match &request.legacy_area {
            Some(LegacyArea::Cells(cells)) => self.is_among(cell, |it| cells.contains(&it)),
            Some(LegacyArea::Tais(tais)) => self.leads(tais, cell.tai),
            Some(LegacyArea::Eais(eais)) => cell.eais.iter().any(|eai| eais.contains(eai)),
            None => true,
        }
    }
}
