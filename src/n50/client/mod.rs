//! The HTTP side of N50: AMFs, subscriptions, the callback server and the NRF.

mod seam;

pub use seam::*;
