//! CBC associations, and the fan-out of indications to them.

mod association;
mod duplicates;
pub mod fanout;
mod roster;

pub use association::Cbc;
pub use duplicates::Duplicates;
pub use roster::{Directory, Handler, Roster};

/// The `cbc` label of every CBC that has no name.
pub const UNNAMED: &str = "other";
