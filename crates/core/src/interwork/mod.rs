//! Every decision about a single message. No sockets, no clock.

pub mod answer;
pub mod area_map;
mod error_handling;
pub mod policy;
pub mod recall;
mod reload;
mod request;
pub mod restart;
pub mod result;
pub mod split;
mod stand_in;
mod target;
pub mod told;
mod translate;

pub use request::{Judgement, Notes, Plan, Refusal, Ruling, judge, judge_with, oversized};
