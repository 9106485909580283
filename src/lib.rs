//! A PWS-IWF (3GPP TS 23.041 Annex B): SBc-AP over SCTP on one side, Namf_Communication on the other.
//!
//! The product is the two programs, `pws-iwf` and `pws-sim`. The library exports only their entry points.
//! `docs/architecture.md` tells how the modules fit together.

mod admin;
mod audit;
mod cli;
mod demo;
mod gateway;
mod tools;

pub use cli::main as gateway_main;
pub use cli::sim::main as sim_main;
use pws_iwf_core::{codec, config, interwork, iwf, ledger, model, network};
use pws_iwf_net::{http, sbi, sctp, telemetry};
use pws_iwf_sim as sim;

/// The modules, for this package's tests, benchmarks and fuzz targets. Any release may change them.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! open {
        ($($module:ident),*) => {$(
            pub mod $module {
                #[allow(unused_imports)]
                pub use crate::$module::*;
            }
        )*};
    }
    open!(admin, audit, gateway, tools);
    pub use pws_iwf_core::*;
    pub use pws_iwf_net::*;
    pub use pws_iwf_sim as sim;
}
