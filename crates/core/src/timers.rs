//! The spans of time in the ledger, in reloads and in delivery that no setting governs.

use std::time::Duration;

const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// The time that an earthquake warning has to reach a handset (TS 22.268 5.2). A later one is a false alarm.
pub const EARTHQUAKE_LIFE: Duration = seconds(4);
/// A primary notification has no schedule. Unless it is stopped or replaced, it counts as on the air for this long.
pub const PRIMARY_LIFE: Duration = seconds(24 * 3600);
/// A text with a repetition period of 0 is broadcast once. It counts as on the air for this long.
pub const SINGLE_BROADCAST_LIFE: Duration = seconds(30);
/// A copy of a warning that was stopped so recently is reported as revived.
pub const REVIVED_WITHIN: Duration = seconds(3600);
/// A Write can answer a restart for this long after a CBC was told of it.
pub const RELOAD_WITHIN: Duration = seconds(300);

/// Results that never pause, or an AMF that never answers, delay a verdict by at most this many times `results.wait`.
pub const MOST_RESULT_WAITS: u32 = 30;
/// The pauses before a Stop goes again to cells that have not confirmed it double from `results.wait` up to this.
pub const LONGEST_FOLLOW_UP_PAUSE: Duration = seconds(300);

/// The first pause after a failed attempt. The pauses then double, up to a third of `n50.timeout`.
pub const FIRST_RETRY: Duration = millis(100);
/// A long redelivery may pause for its age divided by this, so that an hour of Stops makes no storm.
pub const AGE_TO_PAUSE: u32 = 30;
/// No pause is longer, unless the AMF asks for that.
pub const LONGEST_RETRY_PAUSE: Duration = seconds(30);
/// How long a first attempt waits for an earlier request that is in flight, if a third of `n50.timeout` is no less.
pub const PATIENCE: Duration = seconds(1);
/// The same for a Write with a Warning Type.
pub const PRIMARY_PATIENCE: Duration = millis(250);
/// A timer fires a little late, and a Response must not. So it is due this much before `n50.timeout`, at most.
pub const RESPONSE_MARGIN: Duration = millis(20);
/// About how long reloads that have been let through queue, where the AMFs or the thread limit their rate.
pub const RELOADS_QUEUE_FOR: Duration = millis(50);
/// Waiting reloads are let through whenever the input pauses, and at least this often.
pub const RELEASE_RELOADS_EVERY: Duration = millis(10);
