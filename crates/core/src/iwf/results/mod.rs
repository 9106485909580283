//! The tallies by which `report` judges a record.

mod life;
mod tally;

pub use life::{Likeness, lifetime};
pub use tally::Tally;

pub use crate::ledger::{AtAmf, Findings, Judgement, Missing, RanAnswer, Uptake, counted, phrase, unmapped_tais};
pub use crate::model::Verdict;
