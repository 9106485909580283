//! The gateway's process beside a bare relay, and under stress. `scripts/bench` runs it on both transports.
//!
//! Arguments: `udp` or `kernel`, and then any of [`PARTS`] to run only those. If `BENCH_AGAINST` names another build of
//! `pws-iwf`, that takes its turns beside the gateway and the relay. `BENCH_LOG` names a file for the last log.

mod backlog;
mod peers;
mod relay;
mod results;
mod roll_call;
mod scale;
mod storm;
mod subject;
mod urgent;
mod versus;
mod warnings;

use pws_iwf::internals::http;
use pws_iwf::internals::sctp::Transport;

const PARTS: [&str; 10] =
    ["relay", "primary", "reloads", "storm", "faults", "backlog", "scale", "results", "audit", "roll-call"];

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let transport = if has("kernel") { Transport::Kernel } else { Transport::Udp };
    let runtime = http::runtime().unwrap();
    if has(relay::COMMAND) {
        return runtime.block_on(relay::run(transport, arguments[1].parse().unwrap(), has(relay::ONLY_READ)));
    }
    let mut parts: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|it| !["udp", "kernel"].contains(it)).collect();
    if let Some(unknown) = parts.iter().find(|part| !PARTS.contains(part)) {
        eprintln!("there is no part {unknown:?}; there are {}", PARTS.join(", "));
        std::process::exit(2);
    }
    if parts.is_empty() {
        parts = PARTS.into();
    }
    subject::keep_apart();
    let kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    println!("## {transport:?} transport, Linux {}", kernel.trim());
    for part in parts {
        // A runtime for each, so that one part's peers are gone before the next begins.
        let runtime = http::runtime().unwrap();
        let work = runtime.spawn_local(run(part.to_owned(), transport));
        runtime.block_on(work).unwrap();
    }
}

async fn run(part: String, transport: Transport) {
    match part.as_str() {
        "relay" => versus::run(transport).await,
        "primary" => urgent::run(transport).await,
        "reloads" => {
            storm::one_identifier(transport).await;
            storm::saved_up(transport).await;
        }
        "storm" => storm::national(transport).await,
        "faults" => storm::national_with_faults(transport).await,
        "backlog" => backlog::run(transport).await,
        "results" => results::national(transport).await,
        "audit" => results::audit_delay(transport).await,
        "roll-call" => roll_call::run(transport).await,
        _ => scale::run(transport).await,
    }
}
