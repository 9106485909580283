//! The gateway.

fn main() -> std::process::ExitCode {
    pws_iwf::gateway_main()
}
