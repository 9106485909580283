//! `pws-iwf map`: makes an area map from the inventory. It names what it cannot pair, and never widens to be complete.

mod areas;
mod grid;
mod pairs;
pub mod review;

use std::collections::BTreeSet;
use std::io::{self, BufWriter, Write};

use self::areas::Areas;
use self::pairs::{By, Lone, Pairing};
use super::{csv, escaped, inventory};
use crate::model::Rat;
use crate::network::{Inventory, PlannedCell};

/// Tools place one mast a little differently for each generation.
const USUAL_METRES: u32 = 200;

#[derive(clap::Args)]
pub struct Arguments {
    /// Pair cells of different sites if they are at most this far apart.
    #[arg(long, value_name = "METRES", default_value_t = USUAL_METRES, value_parser = clap::value_parser!(u32).range(1..=5000))]
    within: u32,
    #[command(flatten)]
    inventory: inventory::Options,
}

/// `ncgi:001-01-65536 (N004A at Dal)`
fn named(inventory: &Inventory, planned: &PlannedCell) -> String {
    match (inventory.name(planned), inventory.site(planned)) {
        (Some(name), Some(site)) => format!("{} ({name} at {site})", planned.cell),
        (Some(name), None) | (None, Some(name)) => format!("{} ({name})", planned.cell),
        (None, None) => planned.cell.to_string(),
    }
}

impl Arguments {
    pub fn run(&self) -> Result<(), String> {
        let inventory = inventory::read(&self.inventory.network()?)?.ok_or("name the inventory with --inventory")?;
        let (mut map, mut gaps) = (BufWriter::new(io::stdout().lock()), BufWriter::new(io::stderr().lock()));
        let written = write(&inventory, self.within, &mut map, &mut gaps);
        match written.and_then(|()| map.flush()).and_then(|()| gaps.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.to_string()),
            _ => Ok(()),
        }
    }
}

/// Writes the area map to `map`, and a line for each thing that it leaves out to `gaps`.
pub fn write(inventory: &Inventory, within: u32, map: &mut impl Write, gaps: &mut impl Write) -> io::Result<()> {
    if !inventory.cells().iter().any(pairs::is_4g) || inventory.expected_count() == 0 {
        return Err(io::Error::other("a map needs an inventory with cells of both 4G and 5G"));
    }
    let pairing = Pairing::of(inventory, within.into());
    let mut maker = Maker { inventory, within, map, gaps };
    writeln!(maker.map, "from,to,note")?;
    let areas = Areas::of(inventory, &pairing);
    let area_rows = maker.tracking_areas(&areas)?;
    maker.cells(&pairing)?;
    let expected = inventory.expected_count();
    writeln!(
        maker.gaps,
        "Rows reach {} of {expected} 5G cells by cell, and {area_rows} of {} 5G tracking areas. 4G cells with no twin: {}.",
        expected - pairing.lone_5g.len(),
        areas.extents.len(),
        pairing.lone_4g.len()
    )
}

struct Maker<'a, M, G> {
    inventory: &'a Inventory,
    within: u32,
    map: M,
    gaps: G,
}

impl<'a, M: Write, G: Write> Maker<'a, M, G> {
    fn cell(&self, index: u32) -> &'a PlannedCell {
        &self.inventory.cells()[index as usize]
    }

    fn named(&self, index: u32) -> String {
        escaped(&named(self.inventory, self.cell(index)))
    }

    /// Returns how many 5G tracking areas have a row.
    fn tracking_areas(&mut self, areas: &Areas) -> io::Result<usize> {
        let rows: BTreeSet<_> = areas.extents.iter().filter_map(|(to, extent)| Some((extent.within()?, *to))).collect();
        for (from, to) in &rows {
            writeln!(self.map, "tai:{from},tai:{to},")?;
        }
        for from in &areas.without_twin {
            writeln!(self.map, "tai:{from},none,")?;
        }
        for (to, extent) in areas.extents.iter().filter(|(_, extent)| extent.within().is_none()) {
            let touched: Vec<_> = extent.touched().iter().map(|tai| format!("tai:{tai}")).collect();
            let why = match extent.stray {
                _ if touched.len() > 1 => format!("it spans the 4G areas {}", touched.join(", ")),
                Some(stray) if !extent.of_twins.is_empty() => format!("{} lies in no known 4G area", self.named(stray)),
                _ => "none of its cells has a twin with a 4G TAC".into(),
            };
            writeln!(self.gaps, "5G tai:{to} has no row, as that could widen a warning: {why}")?;
        }
        let mapped: BTreeSet<_> = rows.iter().map(|(from, _)| *from).collect();
        for from in areas.of_4g.difference(&mapped).filter(|from| !areas.without_twin.contains(from)) {
            writeln!(self.gaps, "4G tai:{from} has no row: no 5G tracking area is known to lie within it")?;
        }
        Ok(rows.len())
    }

    fn cells(&mut self, pairing: &Pairing) -> io::Result<()> {
        let site = |index: u32| self.inventory.site(&self.inventory.cells()[index as usize]).unwrap_or_default();
        for pairs in pairing.pairs.chunk_by(|a, b| a.of_4g == b.of_4g) {
            let from = self.cell(pairs[0].of_4g).cell;
            let mut to_nr = pairs
                .iter()
                .filter(|pair| self.inventory.cells()[pair.of_5g as usize].cell.rat() == Rat::Nr)
                .peekable();
            // A request reaches an ng-eNB's cell by that cell's own identity.
            if to_nr.peek().is_none() {
                writeln!(self.map, "{from},none,{}", csv::Text(site(pairs[0].of_4g)))?;
            }
            for pair in to_nr {
                let note = if pair.by == By::Site { site(pair.of_5g) } else { &format!("near {}", site(pair.of_5g)) };
                writeln!(
                    self.map,
                    "{from},{},{}",
                    self.inventory.cells()[pair.of_5g as usize].cell,
                    csv::Text(note.trim_end())
                )?;
            }
        }
        for (index, _) in pairing.lone_4g.iter().filter(|(_, why)| *why != Lone::Unplaced) {
            writeln!(self.map, "{},none,{}", self.cell(*index).cell, csv::Text(site(*index)))?;
        }
        for (lone, own, other) in [(&pairing.lone_5g, "5G", "4G"), (&pairing.lone_4g, "4G", "5G")] {
            for &(index, why) in lone {
                let why = match why {
                    Lone::NoneNear => format!("no {other} cell is at its site, or within {} m", self.within),
                    Lone::TurnedAway => format!("the {other} cells there point elsewhere"),
                    Lone::Unplaced => "sites or positions are missing, or the same for very many cells".into(),
                };
                writeln!(self.gaps, "{own} {} is not paired: {why}", self.named(index))?;
            }
        }
        Ok(())
    }
}
