//! The sockets that the gateway and the simulators share: SCTP, HTTP and TLS, with the log and metrics that they write.
//!
//! It serves the `pws-iwf` package alone, and any release may change it.

pub mod http;
pub mod sbi;
pub mod sctp;
pub mod telemetry;
pub mod terminal;

use pws_iwf_core::{codec, config, model};
