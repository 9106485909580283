//! What is said on the operator's socket. No command can start a warning.

use serde::{Deserialize, Serialize};

use crate::iwf::operator::Choice;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// Answered with the status.
    Status,
    /// Answered with a [`Selection`], and then with a list of [`Progress`] again and again until the client leaves.
    Stop(Order),
    /// Answered with the bars.
    Lift(Order),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Order {
    pub choice: Choice,
    /// Only the first answer is given, and nothing is changed.
    pub is_preview: bool,
    /// Who the client says is at the keyboard, for the record.
    pub user: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply<T> {
    Done(T),
    Refused(String),
}

/// What a choice comes to. Each warning is as in the status.
#[derive(Serialize, Deserialize)]
pub struct Selection<Warning> {
    /// The gateway's host or pod.
    pub host: String,
    pub warnings: Vec<Warning>,
}

/// How one of the operator's Stops stands.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// The Message Identifier and Serial Number. A Stop-All has none.
    pub warning: Option<(u16, u16)>,
    pub amfs_accepted: usize,
    /// The AMFs that are still being tried, each with its last answer.
    pub amfs_waiting: Vec<String>,
    /// The AMFs that will not get it, each with the reason.
    pub amfs_failed: Vec<String>,
    pub cells_stopped: usize,
    pub cells_broadcasting: usize,
    /// The first of those that still broadcast.
    pub cells: Vec<String>,
}

impl Progress {
    pub fn may_improve(&self) -> bool {
        !self.amfs_waiting.is_empty() || self.cells_broadcasting > 0
    }

    pub fn is_complete(&self) -> bool {
        !self.may_improve() && self.amfs_failed.is_empty() && self.amfs_accepted > 0
    }
}
