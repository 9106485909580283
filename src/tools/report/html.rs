//! The report as one page that has no script and loads nothing. A warning prints on about one sheet.

use std::fmt::{self, Write};

use super::account::{Account, Accounts, Moment};
use super::positions::Positions;
use super::reach::Reach;
use super::{drawing, facts, words};
use crate::codec::coordinates;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
/// Only the latest so many warnings have details, so that a year's record still opens.
const MAX_DETAILED: usize = 200;
/// Items of a list, and rows of a table, that are shown and printed. The rest is folded away.
const NAMED: usize = 4;
const ROWS: usize = 8;
/// Items of a list that are folded away, in all the warnings of a page. What is beyond that is only counted.
const FOLDED: usize = 5000;

/// A peer's text, as text.
pub struct Text<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A cell broadcast may end its lines in CR alone.
        self.0.replace("\r\n", "\n").chars().try_for_each(|character| match character {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\r' | '\n' => f.write_char('\n'),
            _ if character.is_control() && character != '\t' => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(character),
        })
    }
}

pub fn page(report: &Accounts<'_>, positions: &Positions) -> String {
    let mut page = String::new();
    write_page(&mut page, report, positions).expect("a string takes any text");
    page
}

fn write_page(page: &mut String, report: &Accounts<'_>, positions: &Positions) -> fmt::Result {
    writeln!(page, r#"<!doctype html><html lang="en"><head><meta charset="utf-8">"#)?;
    writeln!(page, r#"<meta http-equiv="Content-Security-Policy" content="{POLICY}">"#)?;
    writeln!(page, r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#)?;
    writeln!(page, "<title>Warnings on the air</title><style>{}</style></head>", include_str!("page.css"))?;
    write!(page, "<body><h1>Warnings on the air</h1><p>{}", report.period())?;
    if let Some(inventory) = report.inventory {
        let (cells, deadline) = (words::counted(inventory.expected_count(), "cell"), words::span(report.deadline));
        write!(page, " The inventory expects {cells}. A cell is in time if it confirms within {deadline}.")?;
    }
    writeln!(
        page,
        " An AMF accepts a warning, and only the RAN confirms it. Neither says that a handset showed it.</p>"
    )?;
    if !report.notices.is_empty() {
        page.push_str("<aside><b>This report may not be whole.</b><ul>");
        for notice in &report.notices {
            write!(page, "<li>{}</li>", Text(notice))?;
        }
        writeln!(page, "</ul></aside>")?;
    }
    let first_detailed = report.accounts.len().saturating_sub(MAX_DETAILED);
    write_overview(page, report, first_detailed)?;
    for (index, account) in report.accounts.iter().enumerate().skip(first_detailed) {
        write_details(page, report, index, account, positions)?;
    }
    writeln!(page, "<footer>From the audit record, by pws-iwf {}.</footer></body></html>", env!("CARGO_PKG_VERSION"))
}

fn badge(verdict: &str) -> String {
    format!(r#"<span class="verdict {verdict}">{}</span>"#, verdict.replace('_', " "))
}

fn write_overview(page: &mut String, report: &Accounts<'_>, first_detailed: usize) -> fmt::Result {
    if report.accounts.is_empty() {
        return writeln!(page, "<p>No warning.</p>");
    }
    let headings = report.headings().join("</th><th>");
    writeln!(page, r#"<div class="overview"><table><thead><tr><th>{headings}</th></tr></thead><tbody>"#)?;
    for (index, account) in report.accounts.iter().enumerate() {
        let row = report.row(account);
        let [time, message, serial, verdict, rest @ ..] = &row[..] else { continue };
        let time = if index < first_detailed { time } else { &format!(r##"<a href="#w{index}">{time}</a>"##) };
        write!(page, "<tr><td>{time}</td><td>{message}</td><td>{serial}</td><td>{}</td>", badge(verdict))?;
        for text in rest {
            write!(page, r#"<td dir="auto">{}</td>"#, Text(text))?;
        }
        writeln!(page, "</tr>")?;
    }
    writeln!(page, "</tbody></table></div>")?;
    if first_detailed > 0 {
        writeln!(page, "<p>The latest {MAX_DETAILED} have details. Choose others with --until or --message-id.</p>")?;
    }
    Ok(())
}

fn write_details(
    page: &mut String,
    report: &Accounts<'_>,
    index: usize,
    account: &Account,
    positions: &Positions,
) -> fmt::Result {
    let (id, verdict) = (account.id, badge(account.verdict));
    writeln!(page, r#"<section id="w{index}"><h2>Identifier {}, serial {} {verdict}</h2>"#, id.message, id.serial)?;
    writeln!(page, r#"<blockquote dir="auto">{}</blockquote><dl>"#, Text(&facts::caption(account)))?;
    let folded = (FOLDED / report.accounts.len().min(MAX_DETAILED)).max(100);
    for ((label, brief), (_, full)) in report.facts(account, NAMED).into_iter().zip(report.facts(account, folded)) {
        let (brief, full) = (Text(&brief).to_string(), Text(&full).to_string());
        let rest = if full.ends_with(" more") { ". The report's --json and --csv have them all." } else { "" };
        let fact =
            if brief == full { brief } else { format!("<details><summary>{brief}</summary>{full}{rest}</details>") };
        writeln!(page, "<dt>{label}</dt><dd>{fact}</dd>")?;
    }
    if let Some(Err(fault)) = account.warning.as_ref().and_then(|it| it.coordinates.as_deref()).map(coordinates::decode)
    {
        write!(page, "<dt>Coordinates</dt><dd>cannot be drawn: {fault}</dd>")?;
    }
    writeln!(page, "</dl>{}", drawing::figure(report, account, positions).unwrap_or_default())?;

    let mut regions = report.regions(account);
    if !regions.is_empty() && account.has_share {
        regions.sort_by_key(|(_, reach)| 1_000_000 * reach.in_time / reach.expected);
        let head = format!(
            "<thead><tr><th>Region, worst first</th><th>{}</th></tr></thead>",
            Reach::HEADINGS.join("</th><th>")
        );
        let row = |(name, reach): &(Option<&str>, Reach)| {
            format!("<tr><td>{}</td><td>{}</td></tr>\n", Text(name.unwrap_or("-")), reach.row().join("</td><td>"))
        };
        write_table(page, "regions", &head, &regions.iter().map(row).collect::<Vec<_>>(), "region")?;
    }
    let row =
        |moment: &Moment| format!("<tr><td>{}</td><td>{}</td></tr>\n", words::clock(moment.time), Text(&moment.what));
    let head = "<thead><tr><th>Time (UTC)</th><th>Event</th></tr></thead>";
    write_table(page, "timeline", head, &account.timeline.iter().map(row).collect::<Vec<_>>(), "event")?;
    writeln!(page, "</section>")
}

/// Rows beyond the first few are folded away, under a line that counts them.
fn write_table(page: &mut String, class: &str, head: &str, rows: &[String], noun: &str) -> fmt::Result {
    let (shown, rest) = rows.split_at(if rows.len() > ROWS + 2 { ROWS } else { rows.len() });
    writeln!(page, r#"<table class="{class}">{head}<tbody>{}</tbody></table>"#, shown.concat())?;
    if !rest.is_empty() {
        write!(
            page,
            "<details><summary>and {}</summary>",
            words::counted(rest.len(), noun).replacen(' ', " more ", 1)
        )?;
        writeln!(page, r#"<table class="{class}">{head}<tbody>{}</tbody></table></details>"#, rest.concat())?;
    }
    Ok(())
}
