//! Every decision about a single message. No sockets, no clock.

pub mod answer;
pub mod area_map;
mod error_handling;
pub mod policy;
mod request;
pub mod restart;
pub mod result;
mod target;
mod translate;

pub use request::{Judgement, Notes, Plan, Refusal, Ruling, judge, oversized};
