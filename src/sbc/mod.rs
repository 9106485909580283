//! CBC associations and the fan-out to them.
