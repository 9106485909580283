//! What share of a warning's cells confirmed it and how soon: in all, by region, and by site.

use std::collections::BTreeMap;
use std::time::Duration;

use super::account::{Account, Accounts, Cell, Standing};
use crate::model::AnyCell;
use crate::network::{Inventory, PlannedCell};

/// Of the expected cells.
pub struct Reach {
    pub expected: usize,
    pub confirmed: usize,
    /// Those that confirmed within the deadline.
    pub in_time: usize,
    /// From the first Write until so many had confirmed. `None` if that many never did.
    pub to_half: Option<Duration>,
    pub to_95: Option<Duration>,
    /// Until the last one that confirmed.
    pub to_last: Option<Duration>,
}

impl Reach {
    fn of<'a>(cells: impl Iterator<Item = &'a Cell>, deadline: Duration) -> Self {
        let mut expected = 0;
        let counted = cells.filter(|cell| cell.is_expected).inspect(|_| expected += 1);
        let mut times: Vec<_> = counted.filter_map(|cell| cell.confirmed_after).collect();
        times.sort_unstable();
        let to = |percent: usize| times.get((percent * expected).div_ceil(100).checked_sub(1)?).copied();
        let in_time = times.partition_point(|time| *time <= deadline);
        Self {
            expected,
            confirmed: times.len(),
            in_time,
            to_half: to(50),
            to_95: to(95),
            to_last: times.last().copied(),
        }
    }

    pub fn share(&self, cells: usize) -> Option<f64> {
        (self.expected > 0).then(|| cells as f64 / self.expected as f64)
    }
}

/// A site with cells that are missing.
pub struct Site<'a> {
    pub name: &'a str,
    pub region: Option<&'a str>,
    pub cells: Vec<&'a PlannedCell>,
}

/// Each of these cells, which are in order, with its row.
pub fn with_rows<'a>(
    cells: impl Iterator<Item = &'a Cell>,
    inventory: Option<&'a Inventory>,
) -> impl Iterator<Item = (&'a Cell, Option<&'a PlannedCell>)> {
    let mut rest = inventory.map_or(&[][..], Inventory::cells);
    cells.map(move |cell| {
        let is_before = |planned: &PlannedCell| planned.cell < cell.cell;
        // The next row is mostly near, so a national list costs one pass.
        let mut reach = 1;
        while rest.get(reach).is_some_and(is_before) {
            reach *= 2;
        }
        rest = &rest[rest[..reach.min(rest.len())].partition_point(is_before)..];
        (cell, rest.first().filter(|planned| planned.cell == cell.cell))
    })
}

impl Accounts<'_> {
    /// `None` unless it is known which cells were expected.
    pub fn reach(&self, account: &Account) -> Option<Reach> {
        account.knows_expected.then(|| Reach::of(account.cells.iter(), self.deadline))
    }

    /// By name, with the cells that have no region first. Empty if none has one.
    pub fn regions<'a>(&'a self, account: &'a Account) -> Vec<(Option<&'a str>, Reach)> {
        let Some(inventory) = self.inventory.filter(|_| account.knows_expected) else { return Vec::new() };
        let mut regions = BTreeMap::<_, Vec<&Cell>>::new();
        for (cell, planned) in with_rows(account.cells.iter().filter(|cell| cell.is_expected), self.inventory) {
            regions.entry(planned.and_then(|planned| inventory.region(planned))).or_default().push(cell);
        }
        if regions.keys().all(Option::is_none) {
            return Vec::new();
        }
        regions.into_iter().map(|(name, cells)| (name, Reach::of(cells.into_iter(), self.deadline))).collect()
    }

    /// By region and name.
    pub fn sites_missing<'a>(&'a self, account: &'a Account) -> Vec<Site<'a>> {
        let Some(inventory) = self.inventory else { return Vec::new() };
        let mut sites = BTreeMap::<_, Vec<_>>::new();
        let missing = account.cells.iter().filter(|cell| cell.standing == Standing::Missing);
        for planned in with_rows(missing, self.inventory).filter_map(|(_, planned)| planned) {
            if let Some(name) = inventory.site(planned) {
                sites.entry((inventory.region(planned), name)).or_default().push(planned);
            }
        }
        sites.into_iter().map(|((region, name), cells)| Site { name, region, cells }).collect()
    }

    /// `ncgi:001-01-65536 (Dal)`
    pub fn named(&self, cell: AnyCell) -> String {
        match self.inventory.and_then(|inventory| inventory.site(inventory.cell(cell)?)) {
            Some(site) => format!("{cell} ({site})"),
            None => cell.to_string(),
        }
    }
}
