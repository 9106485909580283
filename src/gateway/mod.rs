//! Wiring, reloading and shutdown.
