//! The benchmark's command line.

use std::sync::LazyLock;
use std::time::Duration;

use clap::{Parser, ValueEnum};

use crate::restart::Form;

pub static OPTIONS: LazyLock<Options> = LazyLock::new(Options::parse);

/// The gateway's process beside a bare relay, and under stress. A part fails if its outcome is wrong, never for its time.
#[derive(Parser)]
#[command(name = "scripts/bench")]
pub struct Options {
    /// Use kernel SCTP, and not UDP.
    #[arg(long)]
    pub kernel: bool,
    /// The parts to run [default: all but the soak].
    pub parts: Vec<Part>,
    /// The forms of `restart` [default: all].
    #[arg(long, value_delimiter = ',')]
    pub forms: Vec<Form>,
    /// The size of the network in `restart` and `tenfold`.
    #[arg(long, default_value_t = 50_000, value_parser = clap::value_parser!(u32).range(300..=1_000_000))]
    pub gnbs: u32,
    /// Fail `restart`, `silent` and `soak` as soon as the gateway has had more memory than this.
    #[arg(long, value_name = "MIB")]
    pub cap: Option<u32>,
    /// The length of `soak`.
    #[arg(long, default_value = "1h", value_parser = humantime::parse_duration)]
    pub length: Duration,
    /// The gateway to measure.
    #[arg(long, value_name = "FILE", default_value = env!("CARGO_BIN_EXE_pws-iwf"), hide_default_value = true)]
    pub program: String,
    /// An earlier gateway, which takes its turns in `relay`, `results` and the plain restart.
    #[arg(long, value_name = "FILE")]
    pub against: Option<String>,
    /// Keep the last gateway's log here.
    #[arg(long, value_name = "FILE")]
    pub log: Option<String>,
    /// `cargo bench` adds it.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Part {
    /// Plain requests, beside a bare relay.
    Relay,
    /// An alarm behind 1,000 reloads.
    Primary,
    /// Every gNB restarts at one instant, in each form.
    Restart,
    /// The plain restart with a tenth of the gNBs, and with all.
    Tenfold,
    /// 100 AMFs fall silent under load.
    Silent,
    /// How long the largest inputs hold the thread.
    Step,
    /// A large Stop behind reloads that wait.
    Backlog,
    /// Ten times the cells, AMFs and CBCs.
    Scale,
    /// A national warning's results, and their report.
    Results,
    /// What the audit record adds to a request.
    Audit,
    /// An alarm during a roll call.
    RollCall,
    /// Warnings, restarts and faults for a long time.
    Soak,
}

impl Options {
    pub fn parts(&self) -> Vec<Part> {
        let all = Part::value_variants().iter().copied().filter(|&part| part != Part::Soak);
        if self.parts.is_empty() { all.collect() } else { self.parts.clone() }
    }

    pub fn forms(&self) -> &[Form] {
        if self.forms.is_empty() { Form::value_variants() } else { &self.forms }
    }
}
