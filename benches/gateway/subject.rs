//! The process under measurement: a gateway with its default log and metrics, or the relay.

use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use pws_iwf::internals::sctp::{Endpoint, Transport};
use pws_iwf::internals::sim::cbc::Cbc;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::sleep;

use crate::options::OPTIONS;

/// The first two CPUs that this process may use, if there are two.
static CPUS: LazyLock<Option<[usize; 2]>> = LazyLock::new(|| {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"))?.trim();
    let range =
        |range: &str| Some(range.split('-').next()?.parse::<usize>().ok()?..=range.rsplit('-').next()?.parse().ok()?);
    list.split(',').filter_map(range).flatten().take(2).collect::<Vec<_>>().try_into().ok()
});

/// Gives the peers one CPU and the subject another. The subject's log writer shares the subject's.
pub fn keep_apart() {
    if let Some([own, _]) = *CPUS {
        Command::new("taskset")
            .args(["-cp", &own.to_string(), &std::process::id().to_string()])
            .stdout(Stdio::null())
            .status()
            .unwrap();
    }
}

pub struct Subject {
    child: Child,
    pub endpoint: Endpoint,
    folder: TempDir,
}

fn name(transport: Transport) -> String {
    format!("{transport:?}").to_lowercase()
}

/// From the line that tells of the start.
fn address_in(log: &str, listener: &str) -> Option<SocketAddr> {
    log.split(&format!("{listener}=\"")).nth(1)?.split('"').next()?.parse().ok()
}

impl Subject {
    async fn start(transport: Transport, command: &[&str], settings: &str) -> Self {
        let folder = TempDir::new_in("/dev/shm").unwrap();
        let log = folder.path().join("log");
        std::fs::write(folder.path().join("bench.toml"), settings).unwrap();
        let cpu = CPUS.map(|[_, cpu]| cpu.to_string());
        let command: Vec<_> =
            cpu.iter().flat_map(|cpu| ["taskset", "-c", cpu]).chain(command.iter().copied()).collect();
        let stderr = std::fs::File::create(&log).unwrap();
        let mut child =
            Command::new(command[0]).args(&command[1..]).current_dir(&folder).stderr(stderr).spawn().unwrap();
        loop {
            sleep(Duration::from_millis(300)).await;
            let log = std::fs::read_to_string(&log).unwrap();
            assert!(child.try_wait().unwrap().is_none(), "{log}");
            if let Some(address) = address_in(&log, "sbc") {
                return Self { child, endpoint: Endpoint::new(transport, address), folder };
            }
        }
    }

    pub async fn gateway(transport: Transport, amfs: &[SocketAddr]) -> Self {
        Self::gateway_with(&OPTIONS.program, transport, amfs, "").await
    }

    /// `settings` are lines of TOML with dotted keys.
    pub async fn gateway_with(program: &str, transport: Transport, amfs: &[SocketAddr], settings: &str) -> Self {
        let ports = format!(
            "sbc.transport = '{}'\nsbc.port = 0\nn50.listen = '127.0.0.1:0'\nadmin.listen = '127.0.0.1:0'\n",
            name(transport)
        );
        let amfs: String = (1..)
            .zip(amfs)
            .map(|(number, amf)| format!("[[amf]]\nname = 'amf-{number}'\nurl = 'http://{amf}'\n"))
            .collect();
        Self::start(transport, &[program, "run", "--config", "bench.toml"], &format!("{ports}{settings}\n{amfs}")).await
    }

    pub async fn relay(transport: Transport, amf: SocketAddr, flags: &[&str]) -> Self {
        let own = std::env::current_exe().unwrap();
        let command = [own.to_str().unwrap(), crate::relay::COMMAND, &amf.to_string(), &name(transport)];
        Self::start(transport, &[&command, flags].concat(), "").await
    }

    pub async fn cbc(&self) -> Cbc {
        Cbc::connect(&self.endpoint, &[]).await.unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// A figure of `/proc/PID/status`, in MiB. A process that has ended has none.
    pub fn memory(&self, name: &str) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let kilobytes = status.lines().find(|line| line.starts_with(name)).and_then(|it| it.split_whitespace().nth(1));
        kilobytes.map_or(0.0, |kilobytes| kilobytes.parse::<f64>().unwrap() / 1024.0)
    }

    /// Fails if it has ended, or has been over the memory cap.
    pub fn check(&self) -> Result<(), String> {
        match (self.memory("VmHWM"), OPTIONS.cap) {
            (0.0, _) => Err(format!("the gateway has ended: {}", self.log().lines().last().unwrap_or_default())),
            (peak, Some(cap)) if peak > cap.into() => {
                Err(format!("the gateway took {peak:.0} MiB, and the cap is {cap}"))
            }
            _ => Ok(()),
        }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    /// The admin port's answer, with its head.
    pub async fn get(&self, path: &str) -> String {
        let mut admin = TcpStream::connect(address_in(&self.log(), "admin").unwrap()).await.unwrap();
        let request = format!("GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n");
        admin.write_all(request.as_bytes()).await.unwrap();
        let mut answer = String::new();
        admin.read_to_string(&mut answer).await.unwrap();
        answer
    }

    /// A whole-numbered series, spelled with its labels.
    pub async fn metric(&self, series: &str) -> u32 {
        let answer = self.get("/metrics").await;
        let value = answer.lines().find_map(|line| line.strip_prefix(series)?.trim().parse().ok());
        value.unwrap_or_else(|| panic!("there is no {series} in {answer}"))
    }

    pub fn cpu(&self) -> Duration {
        cpu_of(self.child.id())
    }
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub cpu: Duration,
    /// Resident memory, in MiB.
    pub peak: f64,
}

impl Cost {
    pub fn compare(self, what: &str, more: Self) {
        print!("{what}: CPU {:.2?} to {:.2?} ({:.1} times), ", self.cpu, more.cpu, more.cpu.div_duration_f64(self.cpu));
        println!("peak {:.1} to {:.1} MiB ({:.1} times)", self.peak, more.peak, more.peak / self.peak);
    }
}

/// User and system time of all threads.
pub fn cpu_of(process: u32) -> Duration {
    scheduled_time(process).unwrap_or_else(|| ticks(process))
}

/// The same for its first thread alone. While that runs, the figure may be a tick of the kernel old.
pub fn thread_cpu(process: u32) -> Duration {
    time_in(format!("/proc/{process}/schedstat").as_ref()).filter(|it| !it.is_zero()).unwrap_or_else(|| ticks(process))
}

fn time_in(schedstat: &Path) -> Option<Duration> {
    Some(Duration::from_nanos(std::fs::read_to_string(schedstat).ok()?.split(' ').next()?.parse().ok()?))
}

/// To the nanosecond, if the kernel keeps it. A thread that has ended is left out.
fn scheduled_time(process: u32) -> Option<Duration> {
    let mut total = Duration::ZERO;
    for thread in std::fs::read_dir(format!("/proc/{process}/task")).ok()? {
        total += time_in(&thread.ok()?.path().join("schedstat"))?;
    }
    Some(total).filter(|total| !total.is_zero())
}

/// To 10 ms.
fn ticks(process: u32) -> Duration {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let ticks: u64 =
        stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2).map(|it| it.parse::<u64>().unwrap()).sum();
    Duration::from_millis(10 * ticks)
}

impl Drop for Subject {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if let Some(copy) = &OPTIONS.log {
            _ = std::fs::copy(self.folder.path().join("log"), copy);
        }
    }
}
