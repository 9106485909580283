//! Verdicts, the audit record, `report` and the roll call.

pub mod page;
mod records;
mod report;
