//! All that goes into an [`Iwf`](super::Iwf), and all that comes out.

use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;

use super::cbcs::{AssociationId, Dismissal};
use super::delivery::Attempt;
use super::event::Event;
use crate::codec::namf::notify::{CallbackPath, Class, Notification};
use crate::config::Loaded;
use crate::model::{AmfId, Answer, Call, ConnectionId, Dropped, Fault, Peer, Url};

/// Names a call by its purpose. No two open calls have the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CallId {
    /// A transfer, or for a test a probe.
    Transfer(Attempt),
    /// `generation` numbers the subscriptions of a process, and is part of the callback path.
    Subscribe {
        class: Class,
        generation: u64,
    },
    Unsubscribe {
        generation: u64,
    },
    Probe(u64),
    RollCall(u64),
    Nrf(u64),
}

#[derive(Debug)]
pub enum Input {
    /// The time of `poll_timeout` has come.
    Timeout,
    /// No other input waits, so reloads that were kept back can go without delaying any.
    Pause,
    /// The settings that a reload takes up.
    Reload(Rc<Loaded>),
    /// Finish what is in progress, and then end with [`Output::Exit`].
    ShutDown,

    CbcConnected {
        association: AssociationId,
        address: SocketAddr,
    },
    CbcMessage {
        association: AssociationId,
        octets: Bytes,
        /// How long ago it reached the host.
        waited: Duration,
    },
    /// A message was discarded for its size.
    CbcOversized {
        association: AssociationId,
    },
    /// It never got the last `unsent` messages that were for it.
    CbcGone {
        association: AssociationId,
        reason: String,
        unsent: usize,
    },

    /// A call's answer is overdue, or its connection silent. It is still waited for.
    CallStalled(CallId, Fault),
    /// Exactly one for each [`Output::Call`].
    CallEnded(CallId, Result<Answer, Fault>),
    ConnectionClosed(Peer, ConnectionId),
    /// An [`Output::Connect`] has failed.
    CannotConnect(Peer, Rc<Url>, Fault),
    /// Exactly one for each [`Output::Resolve`]. Empty if the look-up failed.
    Resolved {
        host: String,
        addresses: Vec<IpAddr>,
    },

    Notified(CallbackPath, Box<Notification>),
    /// A request on the notification port was refused. It has no `path` unless it came by one that was given out.
    NotificationRefused {
        path: Option<CallbackPath>,
        dropped: Dropped,
        reason: String,
    },
}

#[derive(Debug)]
pub enum Output {
    SendToCbc(AssociationId, Bytes),
    /// Abort the association. Its [`Input::CbcGone`] follows.
    Dismiss(AssociationId, Dismissal),
    /// Take no more handshakes.
    StopListening,
    /// Send what waits, and end every association in order.
    CloseAssociations,

    Call(CallId, Call),
    /// If the call's body has not left yet, it must not.
    Withdraw(CallId),
    /// Open the connections for this URL ahead of need.
    Connect(Peer, Rc<Url>),
    /// Close a peer's connections, once their calls have ended.
    Disconnect(Peer),
    /// The AMF's callback paths are no longer valid.
    Forget(AmfId),
    Resolve(String),

    Event(Event),
    Exit,
}
