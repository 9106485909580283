//! How a request ends: at one AMF, and towards the CBC.

use std::fmt;
use std::time::Duration;

use super::Tai;

/// An SBc-AP Cause (TS 29.168 4.4.5). `namfCause` 0 to 15 has the same meanings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cause(pub u8);

impl Cause {
    pub const ACCEPTED: Self = Self(0);
    pub const PARAMETER_VALUE_INVALID: Self = Self(2);
    pub const TRACKING_AREA_NOT_VALID: Self = Self(4);
    pub const MISSING_MANDATORY_ELEMENT: Self = Self(6);
    pub const CAPACITY_EXCEEDED: Self = Self(7);
    pub const MEMORY_EXCEEDED: Self = Self(8);
    pub const NOT_SUPPORTED: Self = Self(9);
    pub const NOT_OPERATIONAL: Self = Self(10);
    pub const UNSPECIFIED: Self = Self(12);
    pub const TRANSFER_SYNTAX_ERROR: Self = Self(13);
    pub const SEMANTIC_ERROR: Self = Self(14);
    pub const NOT_COMPATIBLE_WITH_STATE: Self = Self(15);
    pub const ABSTRACT_SYNTAX_REJECT: Self = Self(16);
    pub const ABSTRACT_SYNTAX_NOTIFY: Self = Self(17);
    pub const FALSELY_CONSTRUCTED: Self = Self(18);

    /// The meaning in plain words.
    pub fn meaning(self) -> &'static str {
        const MEANINGS: [&str; 19] = [
            "message accepted",
            "parameter not recognised",
            "parameter value invalid",
            "valid message not identified",
            "tracking area not valid",
            "unrecognised message",
            "missing mandatory element",
            "capacity exceeded",
            "memory exceeded",
            "warning broadcast not supported",
            "warning broadcast not operational",
            "message reference already used",
            "unspecified error",
            "transfer syntax error",
            "semantic error",
            "message not compatible with receiver state",
            "abstract syntax error (reject)",
            "abstract syntax error (ignore and notify)",
            "abstract syntax error (falsely constructed message)",
        ];
        MEANINGS.get(usize::from(self.0)).copied().unwrap_or("unknown cause")
    }
}

/// How one attempt at one AMF ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// The AMF took the request.
    Accepted { unknown_tais: Vec<Tai> },
    /// An HTTP answer other than success.
    Refused { status: u16, namf_cause: Option<u64>, retry_after: Option<Duration>, detail: String },
    /// The request has certainly not been processed: no connection, no token, or a refused stream.
    NotProcessed(String),
    /// The request may have been processed: the stream or connection broke, or the wait was given up.
    Unanswered(String),
}

impl Outcome {
    /// The `outcome` in metrics.
    pub fn label(&self) -> &'static str {
        Self::LABELS[self.index()]
    }

    pub const LABELS: [&str; 4] = ["accepted", "refused", "unreachable", "unanswered"];

    /// Its place in [`Self::LABELS`].
    pub fn index(&self) -> usize {
        match self {
            Self::Accepted { .. } => 0,
            Self::Refused { .. } => 1,
            Self::NotProcessed(_) => 2,
            Self::Unanswered(_) => 3,
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.label())?;
        match self {
            Self::Accepted { .. } => Ok(()),
            Self::Refused { status, namf_cause, detail, .. } => {
                write!(f, " (HTTP {status}")?;
                if let Some(cause) = namf_cause {
                    write!(f, ", namfCause {cause}")?;
                }
                if detail.is_empty() { f.write_str(")") } else { write!(f, ", {detail})") }
            }
            Self::NotProcessed(why) | Self::Unanswered(why) => write!(f, " ({why})"),
        }
    }
}
