//! The gateway before programs that share none of its code.

pub mod chromium;
mod haproxy;
mod kernel;
mod nghttpx;
mod prometheus;
mod tshark;
