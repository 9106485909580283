//! Metrics and logs, which every module with a socket writes to.

pub mod metrics;

pub use metrics::{Dropped, Metrics};
