//! The gateway before programs that share none of its code.

mod browser;
pub mod chromium;
mod console;
mod haproxy;
mod kernel;
mod nghttpx;
mod prometheus;
mod tshark;
