//! The gateway's process beside a bare relay, and under stress. `scripts/bench` runs it on both transports.
//!
//! Arguments: `udp` or `kernel`, and then any of `relay`, `primary`, `storm` and `scale` to run only those.

mod peers;
mod relay;
mod stress;
mod subject;
mod versus;

use pws_iwf::internals::http;
use pws_iwf::internals::sctp::Transport;

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let transport = if has("kernel") { Transport::Kernel } else { Transport::Udp };
    http::runtime().unwrap().block_on(async {
        if arguments.first().is_some_and(|first| first == relay::COMMAND) {
            return relay::run(transport, arguments[1].parse().unwrap()).await;
        }
        subject::keep_apart();
        println!(
            "## {transport:?} transport, Linux {}",
            std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap().trim()
        );
        let wants = |part: &str| arguments.len() < 2 || has(part);
        if wants("relay") {
            versus::run(transport).await;
        }
        if wants("primary") {
            stress::primary_behind_reloads(transport).await;
        }
        if wants("storm") {
            stress::restart_storm(transport).await;
        }
        if wants("scale") {
            stress::tenfold(transport).await;
        }
    });
}
