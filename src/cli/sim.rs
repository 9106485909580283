//! The command line of `pws-sim`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use crate::demo;
use crate::http::Origin;
use crate::sim::nrf::Nrf;
use crate::sim::program::{TlsArguments, interrupted, start_log};
use crate::sim::token::TokenKey;
use crate::sim::{amf, cbc, load, simulation};
use crate::tools::say;

/// Simulated peers for pws-iwf. They speak the real protocols over sockets.
#[derive(Parser)]
#[command(name = "pws-sim", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gateway between two CBCs and two AMFs on loopback, and show the messages.
    Demo(demo::Arguments),
    /// Serve as an AMF, with a simulated RAN or real gNBs behind it.
    Amf(amf::command::Serve),
    /// Ask a simulated AMF what is on the air, or make it or its RAN restart, fail or misbehave.
    Ran(amf::command::Control),
    /// Act as a CBC towards any IWF.
    Cbc(cbc::command::Arguments),
    /// Serve as an NRF.
    Nrf(NrfArguments),
    /// Send real requests, with operator-specific identifiers, to any IWF at a steady rate.
    Load(load::Arguments),
    /// Check the gateway's promises under seeded faults, on virtual time.
    Simulate(simulation::Arguments),
    /// Write manual pages and shell completions below a folder such as /usr/local/share.
    #[command(hide = true)]
    WriteManuals { share: PathBuf },
}

#[derive(clap::Args)]
struct NrfArguments {
    #[arg(long, default_value = "127.0.0.1:7778", value_name = "ADDRESS:PORT")]
    listen: SocketAddr,
    /// Signs access tokens. Give the same to `pws-sim amf`.
    #[arg(long, default_value = "trial", value_name = "SECRET")]
    token_secret: String,
    /// Seconds.
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    token_life: u64,
    /// Seconds. An instance that misses three heartbeats is forgotten.
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=3600))]
    heartbeat: u64,
    #[command(flatten)]
    tls: TlsArguments,
}

impl NrfArguments {
    async fn run(self) -> Result<(), String> {
        let server = self.tls.bind(self.listen, &self.tls.load()?).await?;
        let [heartbeat, life] = [self.heartbeat, self.token_life].map(Duration::from_secs);
        let nrf = Nrf::new(Rc::new(TokenKey::new(&self.token_secret)), heartbeat, life);
        say(format_args!("NRF: {}", Origin::of(server.address, server.tls.is_some())));
        tokio::select! {
            () = server.serve(async move |request| nrf.handle(request).await) => {}
            () = interrupted() => {}
        }
        Ok(())
    }
}

/// `cbc send` sends a real warning, and a TAC that was copied from JSON is hex.
fn note_leading_zeros() {
    for argument in std::env::args_os().filter_map(|argument| argument.into_string().ok()) {
        for advice in argument.split([',', '=']).filter_map(crate::config::notes::may_be_hex) {
            eprintln!("note: {advice}");
        }
    }
}

/// Runs `pws-sim` with the arguments of the process.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    note_leading_zeros();
    if matches!(command, Command::Amf(_) | Command::Nrf(_)) {
        start_log();
    }
    crate::cli::conclude("pws-sim", async {
        match command {
            Command::Demo(arguments) => arguments.run().await,
            Command::Amf(arguments) => arguments.run().await,
            Command::Ran(arguments) => arguments.run().await,
            Command::Cbc(arguments) => arguments.run().await,
            Command::Nrf(arguments) => arguments.run().await,
            Command::Load(arguments) => arguments.run().await,
            Command::Simulate(arguments) => arguments.run(),
            Command::WriteManuals { share } => crate::cli::manuals::write("pws-sim", Arguments::command(), &share),
        }
    })
}
