//! Simulated peers. The gateway never imports this module.

pub mod ran;

/// Runs `pws-sim` with the arguments of the process.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::FAILURE
}
