//! What the rest of the gateway hands to the HTTP side, and hears from it.

use bytes::Bytes;

use crate::codec::ngap;
use crate::model::{Coverage, RanNode};

/// Names one AMF for as long as it is served. Never used again for another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AmfId(pub u32);

/// One request to an AMF.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Call {
    /// NonUeN2MessageTransfer.
    Transfer { content_type: std::borrow::Cow<'static, str>, body: Bytes, priority: Priority },
    /// A request that shows that the AMF answers and cannot cause a broadcast.
    Probe,
}

/// How urgent a request is, most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// An ETWS primary notification.
    Primary,
    Stop,
    Write,
}

/// A notification that could be read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notification {
    pub amf: AmfId,
    /// It came through a subscription that has since been replaced, so the new one may bring it too.
    pub superseded: bool,
    /// Never a request.
    pub message: ngap::Message,
    /// `bcEmptyAreaList`.
    pub empty_nodes: Vec<RanNode>,
}

/// Hears what happens on the HTTP side. It is called with no lock held, and may call back.
pub trait Events: Send + Sync + 'static {
    /// An AMF is served from now on, or its coverage has changed.
    fn amf_served(&self, id: AmfId, name: &str, coverage: Coverage);
    fn amf_removed(&self, id: AmfId);
    /// An AMF answers after a time in which it did not.
    fn amf_returned(&self, id: AmfId);
    fn notified(&self, notification: Notification);
}
