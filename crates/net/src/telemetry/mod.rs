//! Metrics and logs, which every module with a socket writes to.

pub mod descriptors;
pub mod log;
pub mod metrics;
mod process;
mod throttle;

pub use crate::model::Dropped;
pub use metrics::Metrics;
pub use throttle::Throttle;
