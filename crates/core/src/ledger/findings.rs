//! What a tally comes to.

use std::fmt;
use std::rc::Rc;

use crate::model::{AnyCell, Eai, RanNode, Tai, Verdict};

/// A verdict with its grounds. Every list is sorted.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Findings {
    pub verdict: Verdict,
    /// Notifications, copies through several AMFs included.
    pub results: u64,
    /// The cells that confirmed the Write or the Stop, each once.
    pub cells: usize,
    /// The nodes that answered, and never with a cell.
    pub empty_nodes: Vec<RanNode>,
    pub missing: Missing,
    /// Of a Write: the cells that confirmed it outside the area that was named. `cells` leaves them out.
    pub outside: Vec<AnyCell>,
    /// Of a Write, with an inventory: its expected cells, and how many of those confirmed it.
    pub coverage: Option<Coverage>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Coverage {
    pub expected: usize,
    pub confirmed: usize,
}

impl Coverage {
    /// From 0 to 1. `None` if no cell is expected.
    pub fn share(self) -> Option<f64> {
        (self.expected > 0).then(|| self.confirmed as f64 / self.expected as f64)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Missing {
    /// Of a Write: expected cells that did not confirm it. Of a Stop: cells that may still broadcast.
    pub cells: Vec<AnyCell>,
    /// Nodes that should have had cells.
    pub nodes: Vec<RanNode>,
    /// TAIs that no AMF knew, or that the area map has no row for.
    pub unknown_tais: Vec<Tai>,
    /// TAIs of the Warning Area List in which no cell confirmed it.
    pub tais: Vec<Tai>,
    /// Emergency areas in which no cell confirmed it.
    pub eais: Vec<Eai>,
    /// AMFs that have not accepted it.
    pub amfs: Vec<Rc<str>>,
}

impl Missing {
    pub fn count(&self) -> usize {
        let areas = self.unknown_tais.len() + self.tais.len() + self.eais.len();
        self.cells.len() + self.nodes.len() + areas + self.amfs.len()
    }

    /// One phrase for each kind of thing that is missing, such as `5 cells: a, b and 3 more`.
    pub fn phrases(&self, most: usize) -> Vec<String> {
        let phrases = [
            phrase("cell", &self.cells, most),
            phrase("node", &self.nodes, most),
            phrase("unknown TAI", &self.unknown_tais, most),
            phrase("silent TAI", &self.tais, most),
            phrase("emergency area", &self.eais, most),
            phrase("AMF", &self.amfs, most),
        ];
        phrases.into_iter().flatten().collect()
    }
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Counts a list, and names up to `most` of its items. `None` for an empty list.
pub fn phrase<T: fmt::Display>(noun: &str, items: &[T], most: usize) -> Option<String> {
    let count = items.len();
    if count == 0 {
        return None;
    }
    let counted = counted(count as u64, noun);
    let named: Vec<_> = items.iter().take(most).map(T::to_string).collect();
    match count {
        _ if most == 0 => Some(counted),
        _ if count <= most => Some(format!("{counted}: {}", named.join(", "))),
        _ => Some(format!("{counted}: {} and {} more", named.join(", "), count - most)),
    }
}
