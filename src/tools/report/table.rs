//! The report for people at a terminal.

use std::io::{self, Write};

use super::account::Account;
use super::clock;
use crate::iwf::results::phrase;
use crate::tools::escaped;

pub const HEADINGS: [&str; 8] = ["Time (UTC)", "Identifier", "Serial", "Verdict", "Cells", "Missing", "Stop", "Text"];
/// Characters of a text in its row.
const CAPTION: usize = 48;
/// Items of a list in the details.
const NAMED: usize = 10;

/// One text for each of [`HEADINGS`].
pub fn row(account: &Account<'_>) -> [String; 8] {
    let story = account.story;
    let mut caption = account.caption().replace(['\r', '\n'], " ");
    if let Some((cut, _)) = caption.char_indices().nth(CAPTION) {
        caption.replace_range(cut.., "…");
    }
    let mut missing = account.write.missing.phrases(0);
    missing.extend(phrase("cell", &account.cells_not_reloaded, 0).map(|cells| format!("{cells} not reloaded")));
    let or_dash = |text: String| if text.is_empty() { "-".into() } else { text };
    [
        clock(story.began).split('.').next().unwrap_or_default().into(),
        story.id.message.to_string(),
        story.id.serial.to_string(),
        account.verdict().into(),
        if account.write.results == 0 { "-".into() } else { account.write.cells.to_string() },
        or_dash(missing.join(", ")),
        or_dash(account.stop_in_brief()),
        caption,
    ]
}

pub fn print(out: &mut impl Write, accounts: &[Account<'_>], has_details: bool) -> io::Result<()> {
    if accounts.is_empty() {
        return writeln!(out, "No warning.");
    }
    let rows: Vec<_> = [HEADINGS.map(String::from)].into_iter().chain(accounts.iter().map(row)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or_default();
    let widths: Vec<_> = (0..HEADINGS.len()).map(width).collect();
    for [columns @ .., caption] in &rows {
        for (text, width) in columns.iter().zip(&widths) {
            write!(out, "{text:width$}  ")?;
        }
        writeln!(out, "{}", escaped(caption))?;
    }
    if !has_details {
        return writeln!(out, "\nAdd --message-id NUMBER for a warning's details and timeline.");
    }
    accounts.iter().try_for_each(|account| print_details(out, account))
}

fn print_details(out: &mut impl Write, account: &Account<'_>) -> io::Result<()> {
    let id = account.story.id;
    writeln!(out, "\nIdentifier {}, serial {}: {}", id.message, id.serial, account.verdict())?;
    for (label, fact) in [("Text", account.caption())].into_iter().chain(account.facts(NAMED)) {
        writeln!(out, "  {label:13}{}", escaped(&fact))?;
    }
    writeln!(out)?;
    for moment in account.timeline() {
        writeln!(out, "  {}  {}", clock(moment.time), escaped(&moment.what))?;
    }
    Ok(())
}
