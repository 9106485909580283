//! All that the report says of one warning, as plain data. The table, the JSON, the CSV and the page show only this.

use std::time::{Duration, SystemTime};

use crate::model::{AnyCell, Eai, RanNode, Tai, Warning, WarningId};
use crate::network::Inventory;

pub struct Accounts<'a> {
    pub accounts: Vec<Account>,
    pub inventory: Option<&'a Inventory>,
    /// How soon after its first Write a cell should have confirmed a warning.
    pub deadline: Duration,
    /// What was asked for.
    pub since: Option<SystemTime>,
    pub until: Option<SystemTime>,
    /// The times of the first and the last record in that.
    pub covers: Option<[SystemTime; 2]>,
    /// What is wrong with the record.
    pub notices: Vec<String>,
}

pub struct Account {
    pub id: WarningId,
    pub began: SystemTime,
    pub cbcs: Vec<String>,
    /// How many runs had a Write of it.
    pub runs: usize,
    /// `None` if its Write is not in the record.
    pub warning: Option<Warning>,
    pub text: Option<String>,
    pub area: String,
    /// A Write's verdict, `refused` or `test`.
    pub verdict: &'static str,
    pub state: &'static str,
    pub refusal: Option<String>,
    pub end: Option<Moment>,
    pub results: usize,
    /// Each cell that was expected, or that has said anything of it, in order.
    pub cells: Vec<Cell>,
    /// `None` if the RAN has not told.
    pub cells_broadcasting: Option<usize>,
    /// The expected cells are all that should have confirmed.
    pub knows_expected: bool,
    /// And the RAN has answered. With no result, a share of 0 would claim what nobody knows.
    pub has_share: bool,
    pub first_cell: Option<SystemTime>,
    pub last_cell: Option<SystemTime>,
    pub missing: Missing,
    /// Every node that answered and never with a cell, missing or not.
    pub empty_nodes: Vec<RanNode>,
    pub stop: Option<Stop>,
    /// The restarts and failures that hit it.
    pub outages: Vec<Outage>,
    pub reloads: usize,
    pub timeline: Vec<Moment>,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub cell: AnyCell,
    pub is_expected: bool,
    /// How long after the first Write it first confirmed.
    pub confirmed_after: Option<Duration>,
    pub standing: Standing,
}

/// The last that is known of a warning in one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// No cell gave a result, or nothing tells whether this one still has the warning.
    Unknown,
    Broadcasting,
    /// It confirmed a Stop, or had nothing left to stop.
    Stopped,
    /// It had the warning until that ran out or was replaced.
    Ended,
    /// It confirmed, though it lies outside the area.
    Outside,
    /// It has not confirmed a Stop that was meant for it.
    NotStopped,
    /// It confirmed, then restarted or failed while the warning stood, and did not confirm again.
    NotReloaded,
    /// It was expected, and did not confirm.
    Missing,
}

impl Standing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Broadcasting => "broadcasting",
            Self::Stopped => "stopped",
            Self::Ended => "ended",
            Self::Outside => "outside",
            Self::NotStopped => "not_stopped",
            Self::NotReloaded => "not_reloaded",
            Self::Missing => "missing",
        }
    }
}

/// What is missing besides cells.
#[derive(Default)]
pub struct Missing {
    pub nodes: Vec<RanNode>,
    pub unknown_tais: Vec<Tai>,
    pub tais: Vec<Tai>,
    pub eais: Vec<Eai>,
    pub amfs: Vec<String>,
}

pub struct Stop {
    /// A Stop's verdict, or `refused`.
    pub verdict: &'static str,
    /// The warning's cells that confirmed it.
    pub cells: usize,
    /// Those that have not accepted it.
    pub amfs_missing: Vec<String>,
}

pub struct Outage {
    pub time: SystemTime,
    /// `restart` or `failure`.
    pub kind: &'static str,
    pub node: RanNode,
    pub cells: usize,
}

#[derive(Clone)]
pub struct Moment {
    pub time: SystemTime,
    pub what: String,
}

impl Account {
    pub fn cells_that_are(&self, standing: Standing) -> impl Iterator<Item = AnyCell> + Clone {
        self.cells.iter().filter(move |cell| cell.standing == standing).map(|cell| cell.cell)
    }

    pub fn cells_confirmed(&self) -> usize {
        self.cells.iter().filter(|cell| cell.confirmed_after.is_some() && cell.standing != Standing::Outside).count()
    }
}
