//! HTTP plumbing that N50, the admin port and the simulators share: the runtime, a bounded server, and TLS.

pub mod server;
pub mod tls;

pub use crate::model::{Origin, Url};
use tokio::io::{AsyncRead, AsyncWrite};

/// A TCP connection, with or without TLS.
pub trait Stream: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// Runs `hyper`'s tasks on the process's one thread.
#[derive(Clone, Copy)]
pub struct LocalExecutor;

impl<F: Future + 'static> hyper::rt::Executor<F> for LocalExecutor {
    fn execute(&self, future: F) {
        tokio::task::spawn_local(future);
    }
}

/// The runtime that everything here runs on. One thread keeps requests in order without a lock.
pub fn runtime() -> std::io::Result<tokio::runtime::LocalRuntime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build_local(Default::default())
}

/// How many connections a listener may hold: `wanted`, or less if that is over a quarter of the descriptors.
pub fn share_of_descriptors(wanted: usize) -> usize {
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let line = limits.lines().find_map(|line| line.strip_prefix("Max open files"));
    let limit: usize = line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(1024);
    wanted.min(limit / 4).max(1)
}
