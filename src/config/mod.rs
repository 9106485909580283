//! Settings: their types and defaults, reading them, and checking that they make sense.

mod settings;

pub use settings::*;
