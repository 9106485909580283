//! How a request ends: at one AMF, and towards the CBC.

use std::fmt;
use std::time::Duration;

use super::{Fault, Tai};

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

/// An HTTP answer other than success.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct HttpError {
    pub status: u16,
    pub namf_cause: Option<u64>,
    pub retry_after: Option<Duration>,
    /// The body is a ProblemDetails.
    pub has_details: bool,
    /// The status or the application error says that there is no such service.
    pub is_unserved: bool,
    /// The application error says that this instance cannot serve for now, and another may.
    pub is_failing_over: bool,
    /// An SCP has named itself as the originator.
    pub is_scps: bool,
    /// The peer's stated reason, cut short and free of tokens.
    pub detail: String,
}

impl HttpError {
    /// A proxy has answered in the place of the server behind it.
    pub fn is_from_proxy(&self) -> bool {
        let is_gateway_error = matches!(self.status, 502 | 504) || self.status == 503 && !self.has_details;
        self.is_scps || is_gateway_error && self.namf_cause.is_none()
    }

    /// The server is congested or failing over (TS 29.500 6.4.2.1, Table 5.2.7.2-1).
    pub fn is_busy(&self) -> bool {
        matches!(self.status, 429 | 503) || self.is_failing_over
    }
}

impl fmt::Display for HttpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HTTP {}", self.status)?;
        if self.is_scps {
            f.write_str(" from the SCP")?;
        }
        if let Some(cause) = self.namf_cause {
            write!(f, ", namfCause {cause}")?;
        }
        if self.detail.is_empty() { Ok(()) } else { write!(f, ", {}", self.detail) }
    }
}

/// How one attempt at one AMF ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// The AMF took the request. With `is_partial` it says that it could not pass it on to every node.
    Accepted {
        unknown_tais: Vec<Tai>,
        is_partial: bool,
    },
    Refused(HttpError),
    /// The request has certainly not been processed: no connection, no token, a refused stream, or our own withdrawal.
    NotProcessed(Fault),
    /// The request may have been processed: the stream or connection broke, or the wait was given up.
    Unanswered(Fault),
}

impl From<Fault> for Outcome {
    fn from(fault: Fault) -> Self {
        if fault.may_be_processed() { Self::Unanswered(fault) } else { Self::NotProcessed(fault) }
    }
}

impl Outcome {
    pub const ACCEPTED: Self = Self::Accepted { unknown_tais: Vec::new(), is_partial: false };
    pub const LABELS: [&str; 4] = ["accepted", "refused", "unreachable", "unanswered"];

    /// The `outcome` in metrics.
    pub fn label(&self) -> &'static str {
        Self::LABELS[self.index()]
    }

    /// Its place in [`Self::LABELS`].
    pub fn index(&self) -> usize {
        match self {
            Self::Accepted { .. } => 0,
            Self::Refused(_) => 1,
            Self::NotProcessed(_) => 2,
            Self::Unanswered(_) => 3,
        }
    }

    /// The AMF itself has answered, and said no.
    pub fn is_amfs_refusal(&self) -> bool {
        matches!(self, Self::Refused(error) if !error.is_from_proxy())
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.label())?;
        match self {
            Self::Accepted { is_partial: true, .. } => f.write_str(" in part"),
            Self::Accepted { .. } => Ok(()),
            Self::Refused(error) => write!(f, " ({error})"),
            Self::NotProcessed(fault) | Self::Unanswered(fault) => write!(f, " ({fault})"),
        }
    }
}
