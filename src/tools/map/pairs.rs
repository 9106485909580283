//! Which 4G and 5G cells cover the same ground: those of one site, or else of one place, that point the same way.

use std::collections::HashMap;

use super::grid::{Grid, metres_between};
use crate::model::Rat;
use crate::network::{Inventory, PlannedCell};

/// Two sites that are further apart only share a name.
const SITE_METRES: f64 = 2000.0;
/// Antennas this close stand on one mast.
const MAST_METRES: f64 = 20.0;
/// No site has more cells. The name or the position is then a tool's default, and says nothing.
const MAX_CELLS_AT_SITE: usize = 200;
/// Nor do more cells lie within a few hundred metres.
const MAX_CELLS_NEARBY: usize = 5000;
/// Half a sector. A cell that is turned further away covers other ground.
const MAX_TURN: u16 = 60;
/// A cell that is turned this little further than the best is as good.
const TURN_TOLERANCE: u16 = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum By {
    Site,
    Position,
}

/// Indices into the inventory's cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair {
    pub of_4g: u32,
    pub of_5g: u32,
    pub by: By,
}

/// Why a cell has no twin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lone {
    NoneNear,
    TurnedAway,
    /// Its row has no site and no position, or those that many rows have. So it may well have a twin.
    Unplaced,
}

pub struct Pairing {
    /// Sorted.
    pub pairs: Vec<Pair>,
    /// The cells that are in no pair, in order.
    pub lone_4g: Vec<(u32, Lone)>,
    pub lone_5g: Vec<(u32, Lone)>,
}

/// The cells of one generation.
struct Side<'a> {
    inventory: &'a Inventory,
    indices: Vec<u32>,
    sites: HashMap<&'a str, Vec<u32>>,
    grid: Grid,
    within: f64,
    /// Every cell has a position, so a cell with none near it has no twin.
    is_placed: bool,
}

/// Those that a 4G CBC can name. A cell that is out of service keeps its row, for when it is back.
pub fn is_4g(planned: &PlannedCell) -> bool {
    planned.cell.rat() == Rat::Eutra
}

impl<'a> Side<'a> {
    fn new(inventory: &'a Inventory, within: f64, is_of_side: fn(&PlannedCell) -> bool) -> Self {
        let cells = || (0..).zip(inventory.cells()).filter(|(_, planned)| is_of_side(planned));
        let mut sites = HashMap::<_, Vec<_>>::new();
        for (index, planned) in cells() {
            inventory.site(planned).into_iter().for_each(|site| sites.entry(site).or_default().push(index));
        }
        sites.retain(|_, cells| cells.len() <= MAX_CELLS_AT_SITE);
        let grid = Grid::new(within, cells().filter_map(|(index, planned)| Some((index, planned.position()?))));
        let is_placed = cells().all(|(_, planned)| planned.position().is_some());
        Self { inventory, indices: cells().map(|(index, _)| index).collect(), sites, grid, within, is_placed }
    }

    fn cell(&self, index: u32) -> &'a PlannedCell {
        &self.inventory.cells()[index as usize]
    }

    fn at_site_of(&self, other: &PlannedCell) -> Vec<u32> {
        let namesakes = self.inventory.site(other).and_then(|site| self.sites.get(site));
        let is_there = |own: &PlannedCell| match own.position().zip(other.position()) {
            Some((own, other)) => metres_between(own, other) <= SITE_METRES,
            None => {
                self.inventory.region(own).zip(self.inventory.region(other)).is_none_or(|(own, other)| own == other)
            }
        };
        namesakes.into_iter().flatten().copied().filter(|index| is_there(self.cell(*index))).collect()
    }

    /// The cells of the nearest mast.
    fn near(&self, other: &PlannedCell) -> Result<Vec<u32>, Lone> {
        let point = other.position().ok_or(Lone::Unplaced)?;
        if self.grid.around(point).map(<[u32]>::len).sum::<usize>() > MAX_CELLS_NEARBY {
            return Err(Lone::Unplaced);
        }
        let measured = |index: &u32| Some((*index, metres_between(point, self.cell(*index).position()?)));
        let near: Vec<_> = self.grid.around(point).flatten().filter_map(measured).collect();
        let least = near.iter().map(|(_, metres)| *metres).fold(f64::MAX, f64::min);
        let limit = self.within.min(least + MAST_METRES);
        let nearest: Vec<_> = near.iter().filter(|(_, metres)| *metres <= limit).map(|(index, _)| *index).collect();
        if nearest.len() > MAX_CELLS_AT_SITE { Err(Lone::Unplaced) } else { Ok(nearest) }
    }

    /// The twins on this side of a cell of the other, which is `others`.
    fn twins_of(&self, other: &PlannedCell, others: &Self) -> Result<(Vec<u32>, By), Lone> {
        let has_site = self.inventory.site(other).is_some_and(|site| others.sites.contains_key(site));
        let (mut twins, by) = match self.at_site_of(other) {
            twins if has_site && !twins.is_empty() => (twins, By::Site),
            _ if has_site && other.position().is_none() => return Err(Lone::NoneNear),
            _ => (self.near(other)?, By::Position),
        };
        if twins.is_empty() {
            return Err(if has_site || self.is_placed { Lone::NoneNear } else { Lone::Unplaced });
        }
        // Operators share masts.
        let is_own = |index: &u32| self.cell(*index).plmn() == other.plmn();
        if twins.iter().any(is_own) {
            twins.retain(is_own);
        }
        let turn = |index: &u32| {
            let difference = self.cell(*index).azimuth()?.abs_diff(other.azimuth()?);
            Some(difference.min(360 - difference))
        };
        let limit = twins.iter().filter_map(turn).min().map_or(0, |least| MAX_TURN.min(least + TURN_TOLERANCE));
        twins.retain(|index| turn(index).is_none_or(|turn| turn <= limit));
        if twins.is_empty() { Err(Lone::TurnedAway) } else { Ok((twins, by)) }
    }
}

impl Pairing {
    /// Cells of different sites are a pair if they are `within` so many metres, and one has no twin at its own site.
    pub fn of(inventory: &Inventory, within: f64) -> Self {
        let side_4g = Side::new(inventory, within, is_4g);
        let side_5g = Side::new(inventory, within, |planned| planned.is_expected);
        let mut pairs = Vec::new();
        let mut pair_up = |own: &Side<'_>, other: &Side<'_>, pair: fn(u32, u32, By) -> Pair| {
            let mut lone = Vec::new();
            for &index in &own.indices {
                match other.twins_of(own.cell(index), own) {
                    Ok((twins, by)) => pairs.extend(twins.into_iter().map(|twin| pair(index, twin, by))),
                    Err(why) => lone.push((index, why)),
                }
            }
            lone
        };
        let mut lone_4g = pair_up(&side_4g, &side_5g, |of_4g, of_5g, by| Pair { of_4g, of_5g, by });
        let mut lone_5g = pair_up(&side_5g, &side_4g, |of_5g, of_4g, by| Pair { of_4g, of_5g, by });
        pairs.sort_unstable();
        pairs.dedup_by_key(|pair| (pair.of_4g, pair.of_5g));

        let mut is_paired = vec![false; inventory.cells().len()];
        for pair in &pairs {
            is_paired[pair.of_4g as usize] = true;
            is_paired[pair.of_5g as usize] = true;
        }
        for lone in [&mut lone_4g, &mut lone_5g] {
            lone.retain(|(index, _)| !is_paired[*index as usize]);
        }
        Self { pairs, lone_4g, lone_5g }
    }
}
