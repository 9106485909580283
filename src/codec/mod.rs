//! Wire formats.

pub mod namf;
pub mod ngap;
pub mod sbcap;
