//! Real processes. Each is killed when it is dropped.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Stdio;

use pws_iwf::internals::sctp::Transport;
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, Command};

use super::rig::{Cbc, get, sum};
use super::{parse, pause, until};

pub const GATEWAY: &str = env!("CARGO_BIN_EXE_pws-iwf");
pub const SIM: &str = env!("CARGO_BIN_EXE_pws-sim");

#[derive(Debug)]
pub struct Finished {
    pub is_success: bool,
    pub out: String,
    pub err: String,
}

pub async fn finish(program: &str, arguments: &[&str], input: &[u8]) -> Finished {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    let mut child = command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    _ = child.stdin.take().unwrap().write_all(input).await;
    let output = child.wait_with_output().await.unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|octets| String::from_utf8_lossy(&octets).into());
    Finished { is_success: output.status.success(), out, err }
}

/// A port that is free now, for a program that cannot say which one it took.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Process {
    pub child: Child,
    pub folder: TempDir,
}

impl Process {
    pub fn start_in(folder: TempDir, program: &str, arguments: &[&str]) -> Self {
        let log = std::fs::File::create(folder.path().join("log")).unwrap();
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&folder).stdout(log.try_clone().unwrap()).stderr(log).kill_on_drop(true);
        Self { child: command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}")), folder }
    }

    pub fn start(program: &str, arguments: &[&str]) -> Self {
        Self::start_in(TempDir::new().unwrap(), program, arguments)
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path("log")).unwrap()).into()
    }

    /// Waits for a whole line that holds `text`.
    pub async fn line(&self, text: &str) -> String {
        let find = || {
            self.log().split_inclusive('\n').find(|line| line.contains(text) && line.ends_with('\n')).map(String::from)
        };
        until(&format!("{text:?} in the log"), || find().is_some()).await;
        find().unwrap().trim_end().into()
    }

    pub async fn signal(&self, name: &str) {
        assert!(finish("sh", &["-c", &format!("kill -{name} {}", self.child.id().unwrap())], b"").await.is_success);
    }

    /// A figure of `/proc/PID/status`, in MiB.
    pub fn memory(&self, name: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id().unwrap())).unwrap();
        parse::<u64>(status.lines().find(|line| line.starts_with(name)).unwrap().split_whitespace().nth(1).unwrap())
            / 1024
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.log().lines().rev().take(20).for_each(|line| eprintln!("log, last first: {line}"));
        }
    }
}

pub struct Replica {
    pub process: Process,
    pub sbc: SocketAddr,
    pub n50: SocketAddr,
    pub admin: SocketAddr,
}

/// Settings with free ports and JSON logs. The UDP port is `sbc_port`, which may be 0.
pub fn replica_settings(sbc_port: u16, rest: &str) -> String {
    let ports = "n50.listen = \"127.0.0.1:0\"\nadmin.listen = \"127.0.0.1:0\"";
    format!("sbc.transport = \"udp\"\nsbc.port = {sbc_port}\n{ports}\nlog.format = \"json\"\n{rest}")
}

impl Replica {
    /// `limits` are shell commands to run first.
    pub async fn start_under(limits: &str, settings: &str, files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in files.iter().chain(&[("gateway.toml", settings)]) {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let process = Process::start_in(
            folder,
            "sh",
            &["-c", &format!("{limits}\nexec \"$0\" run --config gateway.toml"), GATEWAY],
        );
        let started: Value = serde_json::from_str(&process.line("\"started\"").await).unwrap();
        let [sbc, n50, admin] = ["sbc", "n50", "admin"].map(|key| parse(started[key].as_str().unwrap()));
        Self { process, sbc, n50, admin }
    }

    pub async fn start(settings: &str, amfs: u32) -> Self {
        let replica = Self::start_under("", settings, &[]).await;
        replica.reaches("subscriptions", 2 * amfs).await;
        replica
    }

    pub async fn reaches(&self, series: &str, value: u32) {
        while sum(&get(self.admin, "/metrics").await.1, series) != f64::from(value) {
            pause(10).await;
        }
    }

    pub async fn cbc(&self) -> Cbc {
        Cbc::connect(Transport::Udp, self.sbc, "127.0.0.1:0").await.unwrap()
    }
}

pub async fn check_probe(settings: &str) -> Finished {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("probe.toml");
    std::fs::write(&path, settings).unwrap();
    finish(GATEWAY, &["check", "--probe", "--config", path.to_str().unwrap()], b"").await
}
