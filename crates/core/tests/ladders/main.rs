//! One whole `Iwf` on virtual time. Each test is a ladder: a step, and all that follows from it.

mod delivery;
mod keep_on_air;
mod ladder;
mod order;
mod reloads;
mod requests;
mod states;
mod stops;
mod verdicts;
