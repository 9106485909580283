//! Simulated peers for trials, tests and benchmarks.

fn main() -> std::process::ExitCode {
    pws_iwf::sim_main()
}
