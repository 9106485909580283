//! What a warning says, and what is to be done with it.

use bytes::Bytes;

/// The Message Identifier and Serial Number, which together name a warning.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WarningId {
    pub message: u16,
    pub serial: u16,
}

/// The parameters of a Write-Replace Warning Request that the RAN acts on.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Warning {
    /// Seconds, up to 131,071. The Extended Repetition Period if there is one (TS 23.041 B.4.2).
    pub period: u32,
    pub broadcasts: u16,
    /// Present in an ETWS primary notification.
    pub warning_type: Option<[u8; 2]>,
    /// 50 octets.
    pub security: Option<Bytes>,
    pub coding: Option<u8>,
    /// 1 to 9,600 octets.
    pub content: Option<Bytes>,
    pub concurrent: bool,
    /// 1 to 1,024 octets.
    pub coordinates: Option<Bytes>,
}

/// What a request asks of the RAN.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Operation {
    Write(Warning),
    Stop,
    /// The identifier and serial number are only echoed.
    StopAll,
}

impl Operation {
    pub fn warning(&self) -> Option<&Warning> {
        if let Self::Write(warning) = self { Some(warning) } else { None }
    }

    pub fn procedure(&self) -> Procedure {
        match self {
            Self::Write(_) => Procedure::WriteReplace,
            Self::Stop | Self::StopAll => Procedure::Stop,
        }
    }
}

/// The two procedures that have a Response.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Procedure {
    WriteReplace,
    Stop,
}

impl Procedure {
    /// The name in logs and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::WriteReplace => "write_replace",
            Self::Stop => "stop",
        }
    }
}
