//! Every decision about a single message. No sockets, no clock.

pub mod answer;
pub mod area_map;
mod chosen;
mod error_handling;
mod named;
mod notes;
pub mod policy;
pub mod recall;
mod reload;
mod request;
pub mod restart;
pub mod result;
mod ruling;
pub mod split;
mod stand_in;
mod target;
pub mod told;
mod translate;

pub use notes::{Notes, Refusal};
pub use request::{Decision, judge, judge_with, oversized};
pub use ruling::{Plan, Ruling};
