//! `pws-iwf report`: who got each warning, from the audit records of any replicas and runs.

mod account;
mod html;
mod json;
mod map;
mod positions;
mod read;
mod replay;
mod story;
mod table;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use clap::builder::{PathBufValueParser, TypedValueParser};

use self::account::Account;
use self::positions::Positions;
use self::story::Story;
use super::escaped;

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// Audit records in any order: plain, gzip, or mixed with other lines. `-` is standard input.
    #[arg(required = true, value_name = "FILE")]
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
    /// Print one line of JSON for each warning.
    #[arg(long)]
    pub json: bool,
    /// Also write one self-contained page, with a map where there are positions.
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(file))]
    pub html: Option<PathBuf>,
    /// For the map: a CSV with the columns cell, latitude and longitude.
    #[arg(long, value_name = "FILE", requires = "html")]
    pub cells: Option<PathBuf>,
    /// Print the records themselves, for another `report` to read. This gets them out of a container with no shell.
    #[arg(long, conflicts_with_all = ["message_id", "serial", "since", "until", "tests", "json", "html"])]
    pub raw: bool,
}

fn number(text: &str) -> Result<u16, &'static str> {
    let parsed = text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u16::from_str_radix(hex, 16));
    parsed.map_err(|_| "expected 0 to 65535, in decimal or in hex after 0x")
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

/// `2031-05-17 14:30:00.250`, in UTC.
fn clock(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string().replace('T', " ").replace('Z', "")
}

impl Arguments {
    pub fn run(&self) -> Result<(), String> {
        if self.raw {
            return self.print_raw();
        }
        let positions = self.cells.as_deref().map(Positions::from_file).transpose()?.unwrap_or_default();
        let record = read::read(&self.files, self.message_id)?;
        for notice in &record.notices {
            eprintln!("pws-iwf: {}", escaped(notice));
        }
        let history = replay::replay(record.entries, &record.runs);
        let chosen = history.stories.iter().filter(|story| self.chooses(story));
        let accounts: Vec<_> = chosen.map(|story| Account::new(story, &history.stops)).collect();
        if let Some(path) = &self.html {
            // `report --html *.jsonl` is a slip that would destroy evidence.
            if read::is_record(path) {
                return Err(format!("--html {}: this is an audit record, and is not overwritten", path.display()));
            }
            let page = html::page(&accounts, &positions, &record.notices);
            std::fs::write(path, page).map_err(|error| format!("{}: {error}", path.display()))?;
        }
        let mut out = BufWriter::new(io::stdout().lock());
        let has_details = self.message_id.is_some() || accounts.len() == 1;
        let printed =
            if self.json { json::print(&mut out, &accounts) } else { table::print(&mut out, &accounts, has_details) };
        match printed.and_then(|()| out.flush()) {
            // A reader that has gone, such as `head`, is no fault.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(format!("standard output: {error}")),
            _ => Ok(()),
        }
    }

    fn print_raw(&self) -> Result<(), String> {
        let mut out = BufWriter::new(io::stdout().lock());
        for path in &self.files {
            match read::copy(path, &mut out) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
                copied => copied.map_err(|error| format!("{}: {error}", path.display()))?,
            }
        }
        Ok(())
    }

    fn chooses(&self, story: &Story) -> bool {
        (self.tests || !story.is_test)
            && self.message_id.is_none_or(|wanted| wanted == story.id.message)
            && self.serial.is_none_or(|wanted| wanted == story.id.serial)
            && self.since.is_none_or(|since| story.last_request >= since)
            && self.until.is_none_or(|until| story.began < until)
    }
}
