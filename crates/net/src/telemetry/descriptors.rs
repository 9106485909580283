//! Running out of file descriptors. The limit is the process's, so the count is too.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const COMPLAIN_EVERY: Duration = Duration::from_secs(10);

static FAILURES: AtomicU64 = AtomicU64::new(0);
static LAST_COMPLAINT: Mutex<Option<Instant>> = Mutex::new(None);

/// Logs and counts an error if it says that no descriptor is left, and tells whether it does. `action` has failed.
pub fn note(error: &io::Error, action: &str) -> bool {
    if !matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE)) {
        return false;
    }
    let so_far = FAILURES.fetch_add(1, Ordering::Relaxed) + 1;
    let mut last = LAST_COMPLAINT.lock().unwrap_or_else(PoisonError::into_inner);
    if last.is_none_or(|last| last.elapsed() >= COMPLAIN_EVERY) {
        *last = Some(Instant::now());
        tracing::warn!(action, %error, so_far, "the process is out of file descriptors");
    }
    true
}

pub fn failures() -> u64 {
    FAILURES.load(Ordering::Relaxed)
}

/// Whether it has happened in the last moments.
pub fn are_short() -> bool {
    let last = LAST_COMPLAINT.lock().unwrap_or_else(PoisonError::into_inner);
    last.is_some_and(|last| last.elapsed() < 2 * COMPLAIN_EVERY)
}
