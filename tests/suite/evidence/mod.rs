//! Verdicts, the audit record, `report` and the roll call.

mod audit;
mod map;
pub mod page;
mod period;
mod records;
mod report;
mod roll_call;
mod shares;
mod verdicts;
