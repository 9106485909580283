//! The report as one page that has no script and loads nothing.

use std::fmt::{self, Write};

use super::account::Account;
use super::positions::Positions;
use super::{clock, map, table};
use crate::codec::coordinates;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
/// Items of a list on the page.
const NAMED: usize = 100;
/// Only the latest so many warnings have details, so that a year's record still opens.
const MAX_DETAILED: usize = 200;

/// A peer's text, as text.
struct Text<'a>(&'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\r' | '\n' | '\t' => f.write_char(character),
            _ if character.is_control() => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(character),
        })
    }
}

pub fn page(accounts: &[Account<'_>], positions: &Positions, notices: &[String]) -> String {
    let mut page = String::new();
    write_page(&mut page, accounts, positions, notices).expect("a string takes any text");
    page
}

fn write_page(page: &mut String, accounts: &[Account<'_>], positions: &Positions, notices: &[String]) -> fmt::Result {
    writeln!(page, r#"<!doctype html><html lang="en"><head><meta charset="utf-8">"#)?;
    writeln!(page, r#"<meta http-equiv="Content-Security-Policy" content="{POLICY}">"#)?;
    writeln!(page, r#"<meta name="viewport" content="width=device-width, initial-scale=1">"#)?;
    writeln!(page, "<title>Warnings on the air</title><style>{}</style></head>", include_str!("page.css"))?;
    writeln!(page, "<body><h1>Warnings on the air</h1>")?;
    if !notices.is_empty() {
        page.push_str("<aside><b>The record is not whole.</b> What is called missing may only be unrecorded.<ul>");
        for notice in notices {
            write!(page, "<li>{}</li>", Text(notice))?;
        }
        writeln!(page, "</ul></aside>")?;
    }
    let first_detailed = accounts.len().saturating_sub(MAX_DETAILED);
    write_overview(page, accounts, first_detailed)?;
    for (index, account) in accounts.iter().enumerate().skip(first_detailed) {
        write_details(page, index, account, positions)?;
    }
    let version = env!("CARGO_PKG_VERSION");
    write!(page, "<footer>From the audit record, by pws-iwf {version}. Times are UTC. An AMF accepts a warning, and ")?;
    writeln!(page, "only the RAN confirms it. Neither says that a handset showed it.</footer></body></html>")
}

fn badge(verdict: &str) -> String {
    format!(r#"<span class="verdict {verdict}">{}</span>"#, verdict.replace('_', " "))
}

fn write_overview(page: &mut String, accounts: &[Account<'_>], first_detailed: usize) -> fmt::Result {
    if accounts.is_empty() {
        return writeln!(page, "<p>No warning.</p>");
    }
    let headings = table::HEADINGS.join("</th><th>");
    writeln!(page, r#"<div class="overview"><table><thead><tr><th>{headings}</th></tr></thead><tbody>"#)?;
    for (index, account) in accounts.iter().enumerate() {
        let [time, message, serial, verdict, rest @ ..] = table::row(account);
        let time = if index < first_detailed { time } else { format!(r##"<a href="#w{index}">{time}</a>"##) };
        write!(page, "<tr><td>{time}</td><td>{message}</td><td>{serial}</td><td>{}</td>", badge(&verdict))?;
        for text in &rest {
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

fn write_details(page: &mut String, index: usize, account: &Account<'_>, positions: &Positions) -> fmt::Result {
    let id = account.story.id;
    let verdict = badge(account.verdict());
    writeln!(page, r#"<section id="w{index}"><h2>Identifier {}, serial {} {verdict}</h2>"#, id.message, id.serial)?;
    writeln!(page, r#"<blockquote dir="auto">{}</blockquote>"#, Text(&account.caption()))?;
    let mut facts = account.facts(NAMED);
    if let Some(Err(fault)) = account.story.coordinates.as_deref().map(coordinates::decode) {
        facts.push(("Coordinates", format!("cannot be drawn: {fault}")));
    }
    page.push_str("<dl>");
    for (label, fact) in facts {
        write!(page, "<dt>{label}</dt><dd>{}</dd>", Text(&fact))?;
    }
    writeln!(page, "</dl>{}", map::figure(account, positions).unwrap_or_default())?;
    page.push_str(r#"<h3>Timeline</h3><table class="timeline"><tbody>"#);
    for moment in account.timeline() {
        writeln!(page, "<tr><td>{}</td><td>{}</td></tr>", clock(moment.time), Text(&moment.what))?;
    }
    writeln!(page, "</tbody></table></section>")
}
