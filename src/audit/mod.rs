//! The audit record: its format, and a writer that never makes a warning wait. `docs/audit.md` is the manual.

pub mod record;
pub mod spelling;
mod writer;

pub use writer::Writer;
