//! Wire formats.

pub mod aper;
pub mod cbs;
mod common;
pub mod coordinates;
pub mod namf;
pub mod ngap;
pub mod sbcap;
pub mod schema;
pub mod value;
