//! Which 5G tracking areas lie within a 4G one. A row for any other would widen a warning.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::grid::{Grid, metres_between};
use super::pairs::{Lone, Pairing};
use crate::model::{LegacyTai, Tai};
use crate::network::{Inventory, PlannedCell};

/// A 5G cell with no twin lies in the tracking area of the nearest 4G cell. That is looked for in growing circles.
const REACHES: [f64; 3] = [500.0, 2000.0, 5000.0];

/// Where the cells of one 5G tracking area lie.
#[derive(Default)]
pub struct Extent {
    /// The 4G tracking areas of their twins.
    pub of_twins: BTreeSet<LegacyTai>,
    /// Those that the cells with no twin lie in.
    pub of_neighbours: BTreeSet<LegacyTai>,
    /// The first cell that lies in none that is known.
    pub stray: Option<u32>,
}

impl Extent {
    pub fn touched(&self) -> BTreeSet<LegacyTai> {
        &self.of_twins | &self.of_neighbours
    }

    /// The 4G tracking area that holds all of it.
    pub fn within(&self) -> Option<LegacyTai> {
        self.of_twins.first().copied().filter(|_| self.stray.is_none() && self.touched().len() == 1)
    }
}

pub struct Areas {
    pub extents: BTreeMap<Tai, Extent>,
    /// The 4G tracking areas in which no 5G cell can lie.
    pub without_twin: BTreeSet<LegacyTai>,
    pub of_4g: BTreeSet<LegacyTai>,
}

impl Areas {
    pub fn of(inventory: &Inventory, pairing: &Pairing) -> Self {
        let cell = |index: u32| &inventory.cells()[index as usize];
        let mut extents = BTreeMap::<Tai, Extent>::new();
        let of_4g: BTreeSet<_> = inventory.cells().iter().filter_map(PlannedCell::legacy_tai).collect();
        let mut without_twin = of_4g.clone();
        let mut has_area = vec![false; inventory.cells().len()];
        for pair in &pairing.pairs {
            let Some(from) = cell(pair.of_4g).legacy_tai() else { continue };
            without_twin.remove(&from);
            has_area[pair.of_5g as usize] = true;
            cell(pair.of_5g).tai.into_iter().for_each(|to| _ = extents.entry(to).or_default().of_twins.insert(from));
        }

        let grids = REACHES.map(|reach| (reach, OnceCell::new()));
        let placed_4g = || {
            let in_area = (0..).zip(inventory.cells()).filter(|(_, planned)| planned.legacy_tai().is_some());
            in_area.filter_map(|(index, planned)| Some((index, planned.position()?)))
        };
        let area_around = |point| {
            grids.iter().find_map(|(reach, grid)| {
                let near = grid.get_or_init(|| Grid::new(*reach, placed_4g())).around(point).flatten();
                let measured = near.filter_map(|index| Some((metres_between(point, cell(*index).position()?), *index)));
                let nearest = measured.filter(|(metres, _)| metres <= reach).min_by(|a, b| a.0.total_cmp(&b.0));
                cell(nearest?.1).legacy_tai()
            })
        };
        for (index, planned) in (0..).zip(inventory.cells()).filter(|(index, _)| !has_area[*index as usize]) {
            let Some(tai) = planned.tai.filter(|_| planned.is_expected) else { continue };
            let extent = extents.entry(tai).or_default();
            match planned.position().and_then(area_around) {
                Some(area) => {
                    without_twin.remove(&area);
                    extent.of_neighbours.insert(area);
                }
                None => extent.stray = extent.stray.or(Some(index)),
            }
        }
        for (index, _) in pairing.lone_4g.iter().filter(|(_, why)| *why != Lone::NoneNear) {
            cell(*index).legacy_tai().into_iter().for_each(|area| _ = without_twin.remove(&area));
        }
        Self { extents, without_twin, of_4g }
    }
}
