//! The count of frames that gave no message, by cause.

use std::collections::BTreeMap;
use std::fmt;

/// Causes that may hide a warning come first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Cause {
    #[error("broken or cut-off end of the file")]
    BrokenFile,
    #[error("cut short by the capture")]
    CutShort,
    #[error("IP fragments of packets that are not whole")]
    PartOfPacket,
    #[error("SCTP fragments of messages that are not whole")]
    PartOfMessage,
    #[error("parts of HTTP/2 bodies that are not whole")]
    PartOfBody,
    #[error("N50 bodies that cannot be read")]
    BrokenBody,
    #[error("torn records")]
    TornRecord,
    #[error("records of another format version")]
    OtherVersion,
    #[error("over the size limit")]
    TooLarge,
    #[error("nested too deeply")]
    TooDeep,
    #[error("malformed headers")]
    Malformed,
    #[error("unknown link type {0}")]
    UnknownLink(u16),
    #[error("unknown link layer")]
    UnknownFrame,
    #[error("encrypted ({0})")]
    Encrypted(&'static str),
    #[error("retransmissions and copies")]
    Retransmission,
    #[error("messages that are not about warnings")]
    OtherMessage,
    #[error("SCTP without data")]
    SctpControl,
    #[error("HTTP/2 without a PWS body")]
    OtherHttp2,
    #[error("TCP without data")]
    TcpControl,
    #[error("TCP that is not HTTP/2")]
    OtherTcp,
    #[error("UDP that is neither SCTP nor a known tunnel")]
    OtherUdp,
    #[error("IP protocol {0}")]
    OtherIp(u8),
    #[error("not IP")]
    NotIp,
    #[error("records that hold no message")]
    OtherRecord,
    #[error("lines that are no audit record")]
    OtherLine,
}

#[derive(Debug, Default)]
pub struct Skipped {
    /// All frames, or all lines of a log, read or not.
    pub(super) frames: usize,
    is_log: bool,
    counts: BTreeMap<Cause, usize>,
}

impl Skipped {
    pub(super) fn add(&mut self, cause: Cause, frames: usize) {
        if frames > 0 {
            *self.counts.entry(cause).or_default() += frames;
        }
    }

    pub(super) fn count_line(&mut self) {
        self.frames += 1;
        self.is_log = true;
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// Ends a command, so that the count is the last line on standard error whether it has failed or not.
    pub fn conclude(&self, result: Result<(), String>) -> Result<(), String> {
        match result {
            _ if self.is_empty() => result,
            Err(fault) => Err(format!("{fault}; {self}")),
            Ok(()) => {
                eprintln!("{self}");
                Ok(())
            }
        }
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total: usize = self.counts.values().sum();
        let causes: Vec<_> = self.counts.iter().map(|(cause, count)| format!("{cause}: {count}")).collect();
        let unit = if self.is_log { "lines" } else { "frames" };
        write!(f, "passed over {} of {} {unit}: {}", total.min(self.frames), self.frames, causes.join("; "))
    }
}
