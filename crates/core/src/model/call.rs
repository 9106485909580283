//! An HTTP request to a network function and what came of it, as plain values.

use std::borrow::Cow;
use std::fmt;
use std::rc::Rc;
use std::time::Duration;

pub use ::http::Method;
use bytes::Bytes;
use uuid::Uuid;

use super::Url;

/// Names one AMF for as long as it is served. Never used again for another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AmfId(pub u32);

/// Each has connections of its own, even through one SCP, so that none can fill another's streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Peer {
    Amf(AmfId),
    Nrf,
}

/// Numbers the connections of a process in the order of their opening.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ConnectionId(pub u64);

/// Which of a peer's two connections a call prefers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// Waits neither for a stream nor behind a large body.
    Urgent,
    Bulk,
}

impl Lane {
    /// Of the streams that a peer allows on a connection, those that bulk calls leave free on the urgent one.
    pub fn reserve(max_streams: usize) -> usize {
        (max_streams / 5).max(1)
    }
}

/// The value of an `Authorization` header.
#[derive(Clone, PartialEq, Eq)]
pub struct Token(pub Bytes);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token")
    }
}

#[derive(Debug, Clone)]
pub struct Call {
    pub peer: Peer,
    pub method: Method,
    pub url: Rc<Url>,
    /// With its media type.
    pub body: Option<(Cow<'static, str>, Bytes)>,
    /// `3gpp-Sbi-Message-Priority`: 0 is the highest, and 24 the default (TS 29.500 6.8.4).
    pub priority: u8,
    pub lane: Lane,
    /// It is one of thousands, so its answer yields to more urgent inputs.
    pub is_reload: bool,
    pub token: Option<Token>,
    /// A connection that gives no sign of life for this long is silent.
    pub patience: Duration,
}

impl Call {
    pub fn new(peer: Peer, method: Method, url: impl Into<Rc<Url>>, patience: Duration) -> Self {
        Self {
            peer,
            method,
            url: url.into(),
            body: None,
            priority: 24,
            lane: Lane::Urgent,
            is_reload: false,
            token: None,
            patience,
        }
    }

    pub fn with(self, media_type: &'static str, body: impl Into<Bytes>) -> Self {
        Self { body: Some((media_type.into(), body.into())), ..self }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Answer {
    pub status: u16,
    pub body: Bytes,
    /// Left out if it would leave TLS.
    pub location: Option<Box<Url>>,
    /// Where the call ended, if it was redirected.
    pub redirected_to: Option<Rc<Url>>,
    pub retry_after: Option<Duration>,
    /// `WWW-Authenticate`.
    pub challenge: Option<String>,
    /// `None` if no header says who has answered.
    pub provenance: Option<Box<Provenance>>,
    pub connection: ConnectionId,
    /// How many streams the peer allows on that connection.
    pub max_streams: usize,
}

/// What the headers of an answer say of who gave it (TS 29.500 6.10.3.4, 6.10.4, 6.10.8.2).
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Provenance {
    /// `Server`, which in an error names its originator: `SCP-<name>`, or `AMF-<instance id>`.
    pub server: String,
    /// `3gpp-Sbi-Producer-Id`.
    pub producer: String,
    /// `3gpp-Sbi-Target-apiRoot`, by which an SCP tells that it has chosen another target.
    pub api_root: Option<Url>,
}

impl Provenance {
    /// The id or name in `Server`, if that is of this type.
    fn server_of_type(&self, nf_type: &str) -> Option<&str> {
        let (own_type, id) = {
            let product = self.server.split_whitespace().next()?;
            product.split_once('-').unwrap_or((product, ""))
        };
        own_type.eq_ignore_ascii_case(nf_type).then_some(id)
    }

    pub fn is_scps(&self) -> bool {
        self.server_of_type("SCP").or(self.server_of_type("SEPP")).is_some()
    }

    /// The NF instance that an SCP has named as the producer.
    pub fn producer_id(&self) -> Option<Uuid> {
        let mut parameters = self.producer.split(';').filter_map(|parameter| parameter.split_once('='));
        parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("nfinst"))?.1.trim().parse().ok()
    }

    /// The AMF that has named itself.
    pub fn server_id(&self) -> Option<Uuid> {
        self.server_of_type("AMF")?.parse().ok()
    }
}

impl Answer {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }
}

/// Why a call has no answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    /// For people. It may quote a peer.
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaultKind {
    BadUrl,
    NameLookup,
    Connect,
    Tls,
    /// The peer took the connection, and did not begin HTTP/2.
    Handshake,
    /// The stream was refused, or lay beyond a GOAWAY (RFC 9113 8.7).
    StreamRefused,
    /// The gateway took the call back before its body had left.
    Withdrawn,
    /// The peer demands an access token, and there is none that it has not refused.
    NoToken,
    /// A probe has shown nothing, and a subscription that is under way will.
    Unproven,
    /// The stream or the connection broke.
    Broken,
    /// The connection gives no sign of life.
    Silent,
    /// The connection lives, and the answer does not come.
    Overdue,
    /// An SCP has passed the call to another AMF, which has answered.
    Rerouted,
}

impl Fault {
    pub fn new(kind: FaultKind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into() }
    }

    pub fn withdrawn() -> Self {
        Self::new(FaultKind::Withdrawn, "no longer wanted")
    }

    pub fn silent() -> Self {
        Self::new(FaultKind::Silent, "no sign of life")
    }

    pub fn overdue() -> Self {
        Self::new(FaultKind::Overdue, "no answer in time")
    }

    pub fn may_be_processed(&self) -> bool {
        matches!(self.kind, FaultKind::Broken | FaultKind::Silent | FaultKind::Overdue | FaultKind::Rerouted)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}
