//! The commands that help to see why a warning does not arrive. They use the gateway's own code.

pub mod check;
mod csv;
pub mod decode;
pub mod input;
pub mod inventory;
pub mod map;
pub mod operator;
mod probe;
pub mod report;
pub mod translate;
mod translate_indication;

pub use pws_iwf_net::terminal::{escaped, hex, say};
