//! The gateway's process beside a bare relay, and under stress. `scripts/bench` runs it on both transports.

mod backlog;
mod options;
mod peers;
mod relay;
mod restart;
mod results;
mod roll_call;
mod scale;
mod silent;
mod soak;
mod step;
mod subject;
mod urgent;
mod versus;
mod warnings;

use options::{OPTIONS, Part};
use pws_iwf::internals::http;
use pws_iwf::internals::sctp::Transport;

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let transport = |is_kernel| if is_kernel { Transport::Kernel } else { Transport::Udp };
    if has(relay::COMMAND) {
        let relay = relay::run(transport(has("kernel")), arguments[1].parse().unwrap(), has(relay::ONLY_READ));
        return http::runtime().unwrap().block_on(relay);
    }
    let transport = transport(OPTIONS.kernel);
    subject::keep_apart();
    let [kernel, load] =
        ["sys/kernel/osrelease", "loadavg"].map(|name| std::fs::read_to_string(format!("/proc/{name}")));
    let load = load.unwrap();
    println!("## {transport:?} transport, Linux {}, load {}", kernel.unwrap().trim(), load.split(' ').next().unwrap());
    for part in OPTIONS.parts() {
        match part {
            Part::Relay => alone(versus::run(transport)),
            Part::Primary => alone(urgent::run(transport)),
            Part::Restart => restart::matrix(transport),
            Part::Tenfold => restart::tenfold(transport),
            Part::Silent => alone(silent::run(transport)),
            Part::Step => alone(step::run(transport)),
            Part::Backlog => alone(backlog::run(transport)),
            Part::Scale => alone(scale::run(transport)),
            Part::Results => alone(results::national(transport)),
            Part::Audit => alone(results::audit_delay(transport)),
            Part::RollCall => alone(roll_call::run(transport)),
            Part::Soak => alone(soak::run(transport)),
        }
    }
}

/// In a runtime of its own, so that its peers are gone before the next work begins.
fn alone<T: 'static>(work: impl Future<Output = T> + 'static) -> T {
    let runtime = http::runtime().unwrap();
    let work = runtime.spawn_local(work);
    runtime.block_on(work).unwrap()
}
