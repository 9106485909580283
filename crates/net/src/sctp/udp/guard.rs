//! Confines a panic in `dcsctp`, which a peer's packet might cause, to that peer's association.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });

/// False if `work` has panicked.
pub(super) fn survives(work: impl FnOnce()) -> bool {
    IS_GUARDED.set(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    result.is_ok()
}

/// Whether a panic at this moment will be dealt with here.
pub fn is_guarded() -> bool {
    IS_GUARDED.get()
}
