//! An account in words, as the table and the page both give it.

use std::fmt;

use super::account::{Account, Accounts, Standing};
use super::reach::{Reach, Site};
use super::words::{self, counted, listed, percent};
use crate::model::{AnyCell, Verdict, Warning};

/// Characters of a text in its row.
const CAPTION: usize = 48;

/// The text, or else what there is in its place.
pub fn caption(account: &Account) -> String {
    const TYPES: [&str; 5] = ["earthquake", "tsunami", "earthquake and tsunami", "test", "other"];
    match (&account.text, account.warning.as_ref().map(|warning| warning.warning_type)) {
        (Some(text), _) => text.clone(),
        (None, Some(Some([first, _]))) => {
            format!("(ETWS primary: {})", TYPES.get(usize::from(first >> 1)).unwrap_or(&"reserved type"))
        }
        (None, Some(None)) => "(no plain text)".into(),
        (None, None) => "(its Write is not in the record)".into(),
    }
}

/// TS 38.413 8.9.1.2 and 8.9.1.4. An ETWS primary notification alone has none.
fn schedule(warning: &Warning) -> Option<String> {
    let period = std::time::Duration::from_secs(warning.period.into());
    let schedule = match (warning.broadcasts, warning.period, warning.concurrent) {
        _ if warning.content.is_none() => return None,
        (1, ..) => "once".into(),
        (_, 0, _) | (0, _, false) => {
            let broadcasts = counted(warning.broadcasts.into(), "broadcast");
            format!("{broadcasts} with a period of {} s, which no node may send", warning.period)
        }
        (0, ..) => format!("every {} until it is stopped", words::span(period)),
        (count, ..) => format!("{count} broadcasts, every {}", words::span(period)),
    };
    Some(if warning.concurrent { schedule } else { schedule + ", in place of any other text" })
}

/// A few words on the Stop. Empty if there was none.
fn stop_in_brief(account: &Account) -> String {
    let Some(stop) = &account.stop else { return String::new() };
    let verdict = match listed("cell", account.cells_that_are(Standing::NotStopped), 0) {
        Some(cells) => format!("{}, {cells} not stopped", stop.verdict),
        None if stop.verdict == Verdict::Unknown.name() => "unconfirmed".into(),
        None => stop.verdict.into(),
    };
    if account.state == "partly_stopped" { format!("{verdict} (part of the area)") } else { verdict }
}

/// A cell that is named only if it is shown.
struct Named<'a>(&'a Accounts<'a>, AnyCell);

impl fmt::Display for Named<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.named(self.1))
    }
}

impl fmt::Display for Site<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let region = self.region.map(|region| format!("{region}, ")).unwrap_or_default();
        write!(f, "{} ({region}{})", self.name, counted(self.cells.len(), "cell"))
    }
}

impl Reach {
    pub const HEADINGS: [&str; 6] = ["Expected", "Confirmed", "In time", "To 50%", "To 95%", "To last"];

    /// One text for each of [`Self::HEADINGS`].
    pub fn row(&self) -> [String; 6] {
        let [to_half, to_95, to_last] =
            [self.to_half, self.to_95, self.to_last].map(|it| it.map_or("never".into(), words::span));
        let [confirmed, in_time] = [self.confirmed, self.in_time].map(|cells| percent(cells, self.expected));
        [self.expected.to_string(), confirmed, in_time, to_half, to_95, to_last]
    }
}

impl Accounts<'_> {
    /// What the report is made of, as a sentence.
    pub fn period(&self) -> String {
        let asked = [("from", self.since), ("until", self.until)];
        let asked: Vec<_> = asked
            .iter()
            .filter_map(|(word, time)| Some(format!("{word} {}", words::clock_to_second((*time)?))))
            .collect();
        match (self.covers.map(|times| times.map(words::clock_to_second)), asked.join(" ")) {
            (Some([first, last]), asked) if asked.is_empty() => format!("The record runs from {first} to {last} UTC."),
            (Some([first, last]), asked) => format!("Period: {asked} UTC. Its record runs from {first} to {last}."),
            (None, asked) if asked.is_empty() => "The record is empty.".into(),
            (None, asked) => format!("Period: {asked} UTC. The record has nothing of it."),
        }
    }

    /// The table has shares only with an inventory.
    pub fn headings(&self) -> Vec<&'static str> {
        let shares = self.inventory.map(|_| ["Share", "In time"]).into_iter().flatten();
        ["Time (UTC)", "Identifier", "Serial", "Verdict", "Cells"]
            .into_iter()
            .chain(shares)
            .chain(["Missing", "Stop", "Text"])
            .collect()
    }

    /// One text for each of the headings.
    pub fn row(&self, account: &Account) -> Vec<String> {
        let mut caption = caption(account).replace(['\r', '\n'], " ");
        if let Some((cut, _)) = caption.char_indices().nth(CAPTION) {
            caption.replace_range(cut.., "…");
        }
        let mut missing = self.missing(account, 0);
        for (standing, what) in [(Standing::NotReloaded, "not reloaded"), (Standing::Outside, "outside the area")] {
            missing.extend(listed("cell", account.cells_that_are(standing), 0).map(|cells| format!("{cells} {what}")));
        }
        let mut row = vec![
            words::clock_to_second(account.began),
            account.id.message.to_string(),
            account.id.serial.to_string(),
            account.verdict.into(),
            if account.results == 0 { String::new() } else { account.cells_confirmed().to_string() },
        ];
        if self.inventory.is_some() {
            let [_, share, in_time, ..] = self.known_reach(account).map(|reach| reach.row()).unwrap_or_default();
            row.extend([share, in_time]);
        }
        row.extend([missing.join(", "), stop_in_brief(account), caption]);
        row.into_iter().map(|text| if text.is_empty() { "-".into() } else { text }).collect()
    }

    fn known_reach(&self, account: &Account) -> Option<Reach> {
        self.reach(account).filter(|reach| account.has_share && reach.expected > 0)
    }

    fn cells(&self, account: &Account, standing: Standing, most: usize) -> Option<String> {
        listed("cell", account.cells_that_are(standing).map(|cell| Named(self, cell)), most)
    }

    fn missing(&self, account: &Account, most: usize) -> Vec<String> {
        let missing = &account.missing;
        let phrases = [
            self.cells(account, Standing::Missing, most),
            listed("node", &missing.nodes, most),
            listed("unknown TAI", &missing.unknown_tais, most),
            listed("silent TAI", &missing.tais, most),
            listed("emergency area", &missing.eais, most),
            listed("AMF", &missing.amfs, most),
        ];
        phrases.into_iter().flatten().collect()
    }

    /// Labelled facts. A list names up to `most` items, and counts the rest.
    pub fn facts(&self, account: &Account, most: usize) -> Vec<(&'static str, String)> {
        let mut facts = vec![("CBC", account.cbcs.join(", ")), ("Area", account.area.clone())];
        facts.extend(account.warning.as_ref().and_then(schedule).map(|schedule| ("Schedule", schedule)));
        facts.extend(account.refusal.clone().map(|reason| ("Refused", reason)));
        match self.known_reach(account) {
            Some(reach) => {
                let [expected, share, in_time, to_half, to_95, to_last] = reach.row();
                facts.push(("Confirmed", format!("{} of {expected} expected cells ({share})", reach.confirmed)));
                facts.push(("In time", format!("{} within {} ({in_time})", reach.in_time, words::span(self.deadline))));
                facts.push(("Times", format!("50%: {to_half}; 95%: {to_95}; the last to confirm: {to_last}")));
            }
            None if account.results > 0 => {
                let (cells, results) = (counted(account.cells_confirmed(), "cell"), counted(account.results, "result"));
                facts.push(("Confirmed", format!("{cells}, in {results}")));
            }
            None => facts
                .extend(self.reach(account).map(|it| ("Expected", counted(it.expected, "cell") + "; no result came"))),
        }
        facts.extend(listed("site", self.sites_missing(account), most).map(|sites| ("Missing at", sites)));
        facts.extend(self.missing(account, most).into_iter().map(|phrase| ("Missing", phrase)));
        facts.extend(self.cells(account, Standing::Outside, most).map(|cells| ("Outside", cells)));
        if !account.outages.is_empty() {
            let count = |kind| counted(account.outages.iter().filter(|outage| outage.kind == kind).count(), kind);
            let reloads = counted(account.reloads, "reload");
            facts.push(("Meanwhile", format!("{}, {}, {reloads}", count("restart"), count("failure"))));
        }
        facts.extend(self.cells(account, Standing::NotReloaded, most).map(|cells| ("Not reloaded", cells)));
        facts.push(("Stop", stop_in_brief(account)));
        facts.extend(self.cells(account, Standing::NotStopped, most).map(|cells| ("Not stopped", cells)));
        let amfs = account.stop.as_ref().and_then(|stop| listed("AMF", &stop.amfs_missing, most));
        facts.extend(amfs.map(|amfs| ("Not stopped", amfs)));
        if let Some(end) = &account.end {
            let lasted = words::span(end.time.duration_since(account.began).unwrap_or_default());
            facts.push(("End", format!("{} at {}, after {lasted}", end.what, words::clock_to_second(end.time))));
        } else if matches!(account.state, "active" | "partly_stopped") {
            let cells = account.cells_broadcasting.map(|cells| counted(cells, "cell"));
            facts.push((
                "End",
                "none in the record".to_owned() + &cells.map(|it| format!("; on the air in {it}")).unwrap_or_default(),
            ));
        }
        facts.retain(|(_, fact)| !fact.is_empty());
        facts
    }
}
