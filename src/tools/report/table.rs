//! The report for people at a terminal.

use std::io::{self, Write};

use super::account::{Account, Accounts};
use super::reach::Reach;
use super::{facts, words};
use crate::tools::escaped;

/// Items of a list in the details.
const NAMED: usize = 10;

fn print_columns(out: &mut impl Write, indent: &str, rows: Vec<Vec<String>>) -> io::Result<()> {
    let rows: Vec<Vec<_>> = rows.iter().map(|row| row.iter().map(|text| escaped(text)).collect()).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or_default();
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    for (last, columns) in rows.iter().filter_map(|row| row.split_last()) {
        write!(out, "{indent}")?;
        for (text, width) in columns.iter().zip(&widths) {
            write!(out, "{text:width$}  ")?;
        }
        writeln!(out, "{last}")?;
    }
    Ok(())
}

pub fn print(out: &mut impl Write, report: &Accounts<'_>, has_details: bool) -> io::Result<()> {
    if report.accounts.is_empty() {
        return writeln!(out, "No warning.");
    }
    let headings = report.headings().into_iter().map(String::from).collect();
    print_columns(out, "", [headings].into_iter().chain(report.accounts.iter().map(|it| report.row(it))).collect())?;
    if !has_details {
        return writeln!(out, "\nAdd --message-id NUMBER for a warning's details and timeline.");
    }
    report.accounts.iter().try_for_each(|account| print_details(out, report, account))
}

fn print_details(out: &mut impl Write, report: &Accounts<'_>, account: &Account) -> io::Result<()> {
    writeln!(out, "\nIdentifier {}, serial {}: {}", account.id.message, account.id.serial, account.verdict)?;
    for (label, fact) in [("Text", facts::caption(account))].into_iter().chain(report.facts(account, NAMED)) {
        writeln!(out, "  {label:13}{}", escaped(&fact))?;
    }
    writeln!(out)?;
    let regions = report.regions(account);
    if !regions.is_empty() && account.has_share {
        let row = |name: &str, rest: [String; 6]| [name.into()].into_iter().chain(rest).collect();
        let rows = regions.iter().map(|(name, reach)| row(name.unwrap_or("-"), reach.row()));
        print_columns(out, "  ", [row("Region", Reach::HEADINGS.map(String::from))].into_iter().chain(rows).collect())?;
        writeln!(out)?;
    }
    for moment in &account.timeline {
        writeln!(out, "  {}  {}", words::clock(moment.time), escaped(&moment.what))?;
    }
    Ok(())
}
