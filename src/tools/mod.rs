//! The commands that help to see why a warning does not arrive. They use the gateway's own code.

pub mod check;
pub mod decode;
pub mod input;
mod probe;
pub mod report;
pub mod translate;
mod translate_indication;

pub use pws_iwf_net::terminal::{escaped, hex, say};
