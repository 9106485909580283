//! The report for a spreadsheet: one row for each cell of each warning.

use std::io::{self, Write};

use super::account::{Account, Accounts, Standing};
use super::json::seconds;
use super::reach::with_rows;
use super::{facts, words};
use crate::network::{Inventory, PlannedCell};
use crate::tools::csv::Text;

const HEADER: &str = "time,message_id,serial,verdict,cell,cell_name,site,region,latitude,longitude,\
                      expected,confirmed,seconds,in_time,state,text";

pub fn print(out: &mut impl Write, report: &Accounts<'_>) -> io::Result<()> {
    writeln!(out, "{HEADER}")?;
    report.accounts.iter().try_for_each(|account| print_cells(out, report, account))
}

fn print_cells(out: &mut impl Write, report: &Accounts<'_>, account: &Account) -> io::Result<()> {
    let Account { id, began, verdict, .. } = account;
    let warning = format!("{},{},{},{verdict}", words::stamp(*began), id.message, id.serial);
    let text = Text(&facts::caption(account)).to_string();
    let yes = |is_so: bool| if is_so { "yes" } else { "no" };
    for (cell, planned) in with_rows(account.cells.iter(), report.inventory) {
        let name = |name: for<'a> fn(&'a Inventory, &PlannedCell) -> Option<&'a str>| {
            Text(
                report
                    .inventory
                    .zip(planned)
                    .and_then(|(inventory, planned)| name(inventory, planned))
                    .unwrap_or_default(),
            )
        };
        write!(
            out,
            "{warning},{},{},{},{},",
            cell.cell,
            name(Inventory::name),
            name(Inventory::site),
            name(Inventory::region)
        )?;
        match planned.and_then(PlannedCell::position) {
            Some(point) => write!(out, "{},{},", point.latitude, point.longitude)?,
            None => write!(out, ",,")?,
        }
        write!(out, "{},", if cell.is_expected || account.knows_expected { yes(cell.is_expected) } else { "" })?;
        match cell.confirmed_after {
            Some(after) => write!(out, "yes,{},{},", seconds(after), yes(after <= report.deadline))?,
            None if cell.standing == Standing::Unknown => write!(out, ",,,")?,
            None => write!(out, "no,,no,")?,
        }
        writeln!(out, "{},{text}", cell.standing.name())?;
    }
    Ok(())
}
