//! `pws-iwf report`: who got each warning, from the audit records of any replicas and runs.

mod account;
mod csv;
mod drawing;
mod facts;
mod html;
mod json;
mod output;
mod positions;
mod reach;
mod record;
mod replay;
mod table;
mod words;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use clap::builder::{PathBufValueParser, TypedValueParser};

use self::account::Accounts;
use self::positions::Positions;
use super::{escaped, inventory};

/// The Dutch decree asks for 95% of the cells within this time.
const USUAL_DEADLINE: Duration = Duration::from_secs(180);

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// Audit records in any order: plain, gzip, or mixed with other lines. `-` is standard input.
    #[arg(required_unless_present = "csv", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Only warnings with this Message Identifier, each with its timeline.
    #[arg(long, visible_alias = "id", value_name = "NUMBER", value_parser = number)]
    pub message_id: Option<u16>,
    /// Only warnings with this Serial Number.
    #[arg(long, value_name = "NUMBER", value_parser = number)]
    pub serial: Option<u16>,
    /// Only warnings with a request at or after this time: `2031-05-17`, `2031-05-17T14:30:00Z`, or `2h` for "ago".
    #[arg(long, value_name = "TIME", value_parser = moment)]
    pub since: Option<SystemTime>,
    /// Only warnings that began before this time.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    pub until: Option<SystemTime>,
    /// Also list requests with the Test Flag.
    #[arg(long)]
    pub tests: bool,
    /// A cell is in time if it confirms this soon after the first Write: `90s`, `3m`. The default is 3m.
    #[arg(long, value_name = "SPAN", value_parser = span)]
    pub deadline: Option<Duration>,
    /// Print one line of JSON for each warning.
    #[arg(long)]
    pub json: bool,
    /// Print CSV with one row for each cell of each warning. With a file, write it there.
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    pub csv: Option<PathBuf>,
    /// Also write one self-contained page, with a map where there are positions.
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(file))]
    pub html: Option<PathBuf>,
    /// For the map, where no inventory has positions: a CSV with the columns cell, latitude and longitude.
    #[arg(long, value_name = "FILE", requires = "html")]
    pub cells: Option<PathBuf>,
    /// Print the records themselves, for another `report` to read. This gets them out of a container with no shell.
    #[arg(long, conflicts_with_all = ["message_id", "serial", "since", "until", "tests", "json", "csv", "html"])]
    pub raw: bool,
    #[command(flatten)]
    pub inventory: inventory::Options,
}

fn number(text: &str) -> Result<u16, &'static str> {
    let parsed = text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u16::from_str_radix(hex, 16));
    parsed.map_err(|_| "expected 0 to 65535, in decimal or in hex after 0x")
}

/// A bare number is seconds.
fn span(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.or_else(|| humantime::parse_duration(text).ok()).ok_or("expected a span such as 90s or 3m")
}

fn file(path: PathBuf) -> Result<PathBuf, &'static str> {
    if path.as_os_str() == "-" { Err("expected a file, as standard output has the table") } else { Ok(path) }
}

/// A time in UTC, whose seconds or whole time of day may be left out.
fn utc(text: &str) -> Option<SystemTime> {
    let bare = text.trim_end_matches('Z');
    ["", ":00", "T00:00:00"].into_iter().find_map(|rest| humantime::parse_rfc3339_weak(&format!("{bare}{rest}")).ok())
}

/// A time that ends in an offset, such as `+09:00`.
fn local(text: &str) -> Option<SystemTime> {
    let (time, offset) = text.split_at(text.rfind(['+', '-'])?);
    let (hours, minutes) = offset[1..].split_once(':')?;
    let minutes = 60 * u64::from(hours.parse::<u8>().ok()?) + u64::from(minutes.parse::<u8>().ok()?);
    let span = Duration::from_secs(60 * minutes);
    if offset.starts_with('+') { utc(time)?.checked_sub(span) } else { utc(time)?.checked_add(span) }
}

fn moment(text: &str) -> Result<SystemTime, &'static str> {
    const FORMS: &str =
        "expected a time such as 2031-05-17, 2031-05-17T14:30Z or 2031-05-17T23:30+09:00, or a span such as 2h";
    let ago = || SystemTime::now().checked_sub(humantime::parse_duration(text).ok()?);
    local(text).or_else(|| utc(text)).or_else(ago).ok_or(FORMS)
}

impl Arguments {
    pub fn run(&self) -> Result<(), String> {
        if self.raw {
            return self.print_raw();
        }
        let (files, csv) = self.files_and_csv()?;
        let prints_csv = csv == Some(Path::new("-"));
        let csv_file = csv.filter(|_| !prints_csv);
        let network = self.inventory.network()?;
        let other_inputs = [&self.cells, &network.inventory, &self.inventory.config].into_iter().flatten();
        output::check(&[("--html", self.html.as_deref()), ("--csv", csv_file)], files.iter().chain(other_inputs))?;
        let inventory = inventory::read(&network)?.map(Arc::new);
        let mut positions = self.cells.as_deref().map(Positions::from_file).transpose()?.unwrap_or_default();

        let choice = record::Choice { since: self.since, until: self.until };
        let mut record = record::read(&files, choice)?;
        if record.had_inventory && inventory.is_none() {
            let notice = "the gateway judged by an inventory. Without --inventory or --config, cells that never answered are not missed here";
            record.notices.insert(0, notice.into());
        }
        for notice in &record.notices {
            eprintln!("pws-iwf: {}", escaped(notice));
        }
        let report = Accounts {
            inventory: inventory.as_deref(),
            deadline: self.deadline.unwrap_or(USUAL_DEADLINE),
            since: self.since,
            until: self.until,
            covers: record.covers,
            notices: std::mem::take(&mut record.notices),
            accounts: replay::accounts(record, inventory.clone(), self),
        };
        if let Some(path) = &self.html {
            inventory.iter().for_each(|inventory| positions.add(inventory));
            output::write(path, |out| out.write_all(html::page(&report, &positions).as_bytes()))?;
        }
        if let Some(path) = csv_file {
            // By this mark a spreadsheet knows that the names are UTF-8.
            output::write(path, |out| out.write_all("\u{feff}".as_bytes()).and_then(|()| csv::print(out, &report)))?;
        }
        let mut out = BufWriter::new(io::stdout().lock());
        let printed = match (self.json, prints_csv) {
            (true, _) => json::print(&mut out, &report),
            (_, true) => csv::print(&mut out, &report),
            _ => table::print(&mut out, &report, self.message_id.is_some() || report.accounts.len() == 1),
        };
        match printed.and_then(|()| out.flush()) {
            // A reader that has gone, such as `head`, is no fault.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(format!("standard output: {error}")),
            _ => Ok(()),
        }
    }

    /// In `report --csv audit.jsonl` the file is the input, and the CSV is printed.
    fn files_and_csv(&self) -> Result<(Vec<PathBuf>, Option<&Path>), String> {
        let (mut files, mut csv) = (self.files.clone(), self.csv.as_deref());
        if let Some(input) =
            csv.filter(|path| files.is_empty() || (record::is_record(path) && !files.iter().any(|it| it == path)))
        {
            files.push(input.into());
            csv = Some(Path::new("-"));
        }
        if self.json && csv == Some(Path::new("-")) {
            return Err("--json and --csv would both print. Give --csv a file".into());
        }
        Ok((files, csv))
    }

    fn print_raw(&self) -> Result<(), String> {
        let mut out = BufWriter::new(io::stdout().lock());
        for path in &self.files {
            match record::copy(path, &mut out) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
                copied => copied.map_err(|error| format!("{}: {error}", path.display()))?,
            }
        }
        Ok(())
    }
}
