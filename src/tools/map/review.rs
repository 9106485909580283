//! For `check`: holds an area map against the inventory.

use std::collections::{BTreeMap, BTreeSet};

use super::grid::metres_between;
use super::pairs::{self, By, Pairing};
use super::{USUAL_METRES, named};
use crate::codec::coordinates::Point;
use crate::interwork::area_map::AreaMap;
use crate::model::{AnyCell, LegacyTai, Tai};
use crate::network::{Inventory, PlannedCell};

/// Cells that are further apart cover little of the same ground.
const DISTANT_METRES: f64 = 10_000.0;
/// Notes of one kind. One more counts the rest.
const LISTED: usize = 10;

/// Findings of one kind.
#[derive(Default)]
struct Findings {
    listed: Vec<String>,
    count: usize,
}

impl Findings {
    fn add(&mut self, finding: impl FnOnce() -> String) {
        self.count += 1;
        if self.listed.len() < LISTED {
            self.listed.push(finding());
        }
    }

    fn notes(mut self, kind: &str) -> Vec<String> {
        if self.count > LISTED {
            self.listed.push(format!("{} more {kind}", self.count - LISTED));
        }
        self.listed
    }
}

/// The corners of a tracking area, south-west and north-east.
#[derive(Clone, Copy)]
struct Bounds(Point, Point);

impl Bounds {
    fn with(self, Self(low, high): Self) -> Self {
        let pick = |a: Point, b: Point, pick: fn(f64, f64) -> f64| Point {
            latitude: pick(a.latitude, b.latitude),
            longitude: pick(a.longitude, b.longitude),
        };
        Self(pick(self.0, low, f64::min), pick(self.1, high, f64::max))
    }

    fn metres_to(self, other: Self) -> f64 {
        let nearest = |bounds: Self, to: Point| Point {
            latitude: to.latitude.clamp(bounds.0.latitude, bounds.1.latitude),
            longitude: to.longitude.clamp(bounds.0.longitude, bounds.1.longitude),
        };
        let own = nearest(self, other.0);
        metres_between(own, nearest(other, own))
    }
}

/// Each tracking area that has a cell.
fn bounds<T: Ord>(inventory: &Inventory, area: fn(&PlannedCell) -> Option<T>) -> BTreeMap<T, Option<Bounds>> {
    let mut all = BTreeMap::<T, Option<Bounds>>::new();
    for planned in inventory.cells() {
        let Some(known) = area(planned).map(|area| all.entry(area).or_default()) else { continue };
        let own = planned.position().map(|point| Bounds(point, point));
        *known = known.zip(own).map(|(known, own)| known.with(own)).or(*known).or(own);
    }
    all
}

struct Review<'a> {
    inventory: &'a Inventory,
    map: &'a AreaMap,
    pairing: Pairing,
    unknown: Findings,
    distant: Findings,
}

/// Rows that lead to unknown or distant cells, and 5G cells that no row reaches.
pub fn notes(inventory: &Inventory, map: &AreaMap) -> Vec<String> {
    let pairing = Pairing::of(inventory, USUAL_METRES.into());
    let mut review = Review { inventory, map, pairing, unknown: Findings::default(), distant: Findings::default() };
    review.cells();
    review.tracking_areas();
    let mut unreached = Findings::default();
    for planned in inventory.cells().iter().filter(|planned| planned.is_expected) {
        let AnyCell::Nr(cell) = planned.cell else { continue };
        if map.cells_into(cell).next().is_none() && planned.tai.is_none_or(|tai| map.tais_into(tai).next().is_none()) {
            unreached
                .add(|| format!("no row reaches {}, so a 4G CBC's local warnings miss it", named(inventory, planned)));
        }
    }
    let mut notes = review.unknown.notes("rows name what the inventory does not have");
    notes.extend(review.distant.notes("rows lead to another place"));
    notes.extend(unreached.notes("5G cells are reached by no row"));
    notes
}

impl Review<'_> {
    fn cells(&mut self) {
        let (inventory, map) = (self.inventory, self.map);
        let has_4g = inventory.cells().iter().any(pairs::is_4g);
        let known_4g = inventory
            .cells()
            .iter()
            .filter_map(|it| if let AnyCell::Eutra(cell) = it.cell { Some(cell) } else { None });
        for from in known_4g.chain(map.listed_cells()).collect::<BTreeSet<_>>() {
            let index = inventory.index_of(AnyCell::Eutra(from));
            let own = index.map(|index| &inventory.cells()[index]);
            let sites = index.map(|index| self.sites_of_twins(index as u32)).unwrap_or_default();
            let targets: Vec<_> = map.cells(from).map(|to| (to, inventory.cell(AnyCell::Nr(to)))).collect();
            let is_at_site = |to: &PlannedCell| inventory.site(to).is_some_and(|site| sites.contains(&site));
            let misses_site = !sites.is_empty() && !targets.iter().any(|(_, to)| to.is_some_and(is_at_site));
            for (to, planned) in targets {
                let Some(planned) = planned else {
                    self.unknown.add(|| format!("ecgi:{from} leads to ncgi:{to}, which the inventory does not have"));
                    continue;
                };
                let Some(own) = own else {
                    // A 5G cell with no twin is mapped from a made-up one.
                    let is_lone =
                        |index| self.pairing.lone_5g.binary_search_by_key(&index, |lone| lone.0 as usize).is_ok();
                    if has_4g && !inventory.index_of(planned.cell).is_some_and(is_lone) {
                        self.unknown.add(|| format!("ecgi:{from} has a row, and the inventory does not have it"));
                    }
                    continue;
                };
                let row = || format!("{} leads to {}", named(inventory, own), named(inventory, planned));
                match own.position().zip(planned.position()).map(|(own, to)| metres_between(own, to)) {
                    Some(metres) if metres > DISTANT_METRES => {
                        self.distant.add(|| format!("{}, {:.0} km away", row(), metres / 1000.0));
                    }
                    _ if misses_site => self.distant.add(|| format!("{}, and to no cell of its own site", row())),
                    _ => {}
                }
            }
        }
    }

    /// Empty unless the 4G cell shares its site with a 5G one.
    fn sites_of_twins<'a>(&self, index: u32) -> Vec<&'a str>
    where
        Self: 'a,
    {
        let inventory: &'a Inventory = self.inventory;
        let pairs = &self.pairing.pairs[self.pairing.pairs.partition_point(|pair| pair.of_4g < index)..];
        let own = pairs.iter().take_while(|pair| pair.of_4g == index).filter(|pair| pair.by == By::Site);
        own.filter_map(|pair| inventory.site(&inventory.cells()[pair.of_5g as usize])).collect()
    }

    fn tracking_areas(&mut self) {
        let cell = |index: u32| &self.inventory.cells()[index as usize];
        let of_4g = bounds(self.inventory, PlannedCell::legacy_tai);
        let of_5g = bounds(self.inventory, |planned| planned.tai);
        let twins =
            self.pairing.pairs.iter().filter_map(|pair| cell(pair.of_4g).legacy_tai().zip(cell(pair.of_5g).tai));
        let twins: BTreeSet<(LegacyTai, Tai)> = twins.collect();
        let with_twins: BTreeSet<_> = twins.iter().map(|(from, _)| *from).collect();
        let froms: BTreeSet<_> = of_4g.keys().copied().chain(self.map.listed_tais()).collect();
        for from in froms.into_iter().filter(|_| !of_5g.is_empty()) {
            let misses_twins = with_twins.contains(&from) && !self.map.tais(from).any(|to| twins.contains(&(from, to)));
            for to in self.map.tais(from) {
                let row = format!("tai:{from} leads to tai:{to}");
                let Some(target) = of_5g.get(&to) else {
                    self.unknown.add(|| format!("{row}, in which the inventory has no 5G cell"));
                    continue;
                };
                match of_4g.get(&from).copied().flatten().zip(*target).map(|(own, target)| own.metres_to(target)) {
                    Some(metres) if metres > DISTANT_METRES => {
                        self.distant.add(|| format!("{row}, {:.0} km away", metres / 1000.0));
                    }
                    _ if misses_twins => {
                        self.distant.add(|| format!("{row}, and to no area that shares a site with it"))
                    }
                    _ => {}
                }
            }
        }
    }
}
