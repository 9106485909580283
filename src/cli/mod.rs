//! The command line of `pws-iwf`.

pub mod manuals;
pub mod sim;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::telemetry::log;
use crate::tools::input::Protocol;
use crate::tools::operator::{status, stop};
use crate::tools::{check, decode, map, report, translate};
use crate::{gateway, http};

/// A PWS-IWF: lets an SBc-AP Cell Broadcast Centre send public warnings into a 5G core.
#[derive(Parser)]
#[command(name = "pws-iwf", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gateway. SIGHUP reloads the settings, and SIGTERM finishes what is in progress and exits.
    Run {
        /// The settings, as TOML or YAML.
        #[arg(long, short, value_name = "FILE")]
        config: PathBuf,
    },
    /// Say whether a warning would get through the running gateway, and what is on the air.
    Status(status::Arguments),
    /// Stop warnings wherever they went, and bar them. The exit status is 0 only if every AMF has accepted the Stop,
    /// and no cell is known to broadcast.
    Stop(stop::Arguments),
    /// Validate the settings, area maps, inventory and certificates.
    Check {
        /// The settings, as TOML or YAML.
        #[arg(long, short, value_name = "FILE")]
        config: PathBuf,
        /// Also reach every AMF and the NRF. This causes no broadcast.
        #[arg(long)]
        probe: bool,
        /// Fail if any setting draws a note, as one that is valid and probably wrong does.
        #[arg(long)]
        strict: bool,
    },
    /// Print SBc-AP or NGAP messages as a tree.
    Decode {
        /// Binary, hex, a dump, pcap, pcapng or an audit record, gzipped or not. `-` is standard input.
        file: PathBuf,
        /// Print one line of JSON for each message.
        #[arg(long)]
        json: bool,
        /// By default the procedure code decides.
        #[arg(long)]
        protocol: Option<Protocol>,
    },
    /// Print an area map that pairs the 4G and 5G cells of an inventory. What it cannot pair goes to standard error.
    Map(map::Arguments),
    /// Say who got each warning, from the audit records of any replicas.
    Report(report::Arguments),
    /// Show what the gateway would do with a request. Nothing is sent.
    Translate {
        /// Binary, hex, a dump, pcap, pcapng or an audit record, gzipped or not. `-` is standard input.
        file: PathBuf,
        /// Without it, the defaults apply.
        #[arg(long, short, value_name = "FILE")]
        config: Option<PathBuf>,
        /// Apply the settings of this CBC: the name of its entry, or its address.
        #[arg(long, requires = "config")]
        cbc: Option<String>,
    },
    /// Write manual pages and shell completions below a folder such as /usr/local/share.
    #[command(hide = true)]
    WriteManuals { share: PathBuf },
}

/// Runs a command to its end, and turns a fault into one line and the status 1.
pub fn conclude(program: &str, command: impl Future<Output = Result<(), String>>) -> ExitCode {
    let result = http::runtime().map_err(|error| error.to_string()).and_then(|runtime| {
        let result = runtime.block_on(command);
        // A name look-up that hangs must not keep the process.
        runtime.shutdown_background();
        result
    });
    log::flush();
    result.map_or_else(
        |fault| {
            eprintln!("{program}: {}", fault.replace(char::is_control, " "));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Runs `pws-iwf` with the arguments of the process.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    conclude("pws-iwf", async {
        match command {
            Command::Run { config } => gateway::run(&config).await,
            Command::Status(arguments) => arguments.run().await,
            Command::Stop(arguments) => arguments.run().await,
            Command::Check { config, probe, strict } => check::run(&config, probe, strict).await,
            Command::Decode { file, json, protocol } => decode::run(&file, protocol, json),
            Command::Map(arguments) => arguments.run(),
            Command::Report(arguments) => arguments.run(),
            Command::Translate { file, config, cbc } => translate::run(&file, config.as_deref(), cbc.as_deref()),
            Command::WriteManuals { share } => manuals::write("pws-iwf", Arguments::command(), &share),
        }
    })
}
