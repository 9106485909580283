//! Tests from the codecs up to real processes. `scripts/test` runs them all.
//!
//! Three modules are `#[ignore]`d, because they need more than Rust: `kernel` (kernel SCTP), `external` (tshark,
//! nghttpx, HAProxy, Chromium, Prometheus) and `shared` (the 3GPP OpenAPI files and other CBCs' messages, which are
//! not ours).

mod captures;
mod codec;
mod common;
mod conflicts;
mod evidence;
mod external;
mod gateway;
mod incidents;
mod interwork;
mod kernel;
mod lab;
mod notes;
mod process;
mod released;
mod sctp;
mod settings;
mod shared;
mod simulation;
mod simulation_ids;
mod tools;
