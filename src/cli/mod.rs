//! The command line of `pws-iwf`.

/// Runs `pws-iwf` with the arguments of the process.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::FAILURE
}
