//! The AMF side of the gateway.

pub mod amf;
pub mod callback;
pub mod delivery;
pub mod directory;
pub mod nrf;
pub mod sbi;
mod subscriptions;

use std::rc::{Rc, Weak};
use std::time::Duration;

use crate::codec::namf::notify::Notification;
use crate::http::Url;
use crate::model::ServedTais;
use crate::telemetry::Metrics;
use delivery::AmfId;

/// All that one replica needs to be a client.
pub struct Side {
    pub context: Context,
    pub nrf: Option<Rc<nrf::Nrf>>,
    pub tls: Rc<crate::http::tls::Tls>,
}

/// What the parts of this module share.
pub struct Context {
    pub sbi: Rc<sbi::Client>,
    pub scp: Option<Url>,
    pub nf_id: String,
    pub tokens: Option<Rc<nrf::Tokens>>,
    pub metrics: Rc<Metrics>,
    pub events: Option<Weak<dyn Events>>,
    /// Ends in the token. Each subscription adds a path of its own.
    pub callback: Url,
    pub resubscribe_every: Duration,
}

impl Context {
    fn tell(&self, tell: impl FnOnce(&dyn Events)) {
        self.events.as_ref().and_then(Weak::upgrade).inspect(|events| tell(&**events));
    }
}

/// Hears what happens on this side. It is called with nothing borrowed, and may call back.
pub trait Events {
    /// An AMF is served from now on, or its coverage has changed.
    fn amf_served(&self, id: AmfId, name: Rc<str>, coverage: ServedTais);
    fn amf_removed(&self, id: AmfId);
    /// An AMF answers after a time in which it did not.
    fn amf_returned(&self, id: AmfId);
    fn notified(&self, source: Source, notification: Notification);
}

/// Where a notification came from.
#[derive(Debug, Clone)]
pub struct Source {
    pub amf: AmfId,
    pub name: Rc<str>,
    /// It came through a subscription that a newer one has replaced.
    pub is_superseded: bool,
    /// The AMF may hold two subscriptions of this class, and send it through both.
    pub may_repeat: bool,
}

/// Pauses between tries that double up to a limit.
struct Backoff {
    next: Duration,
    most: Duration,
}

impl Backoff {
    const FIRST: Duration = Duration::from_millis(100);

    fn new(most: Duration) -> Self {
        Self { next: Self::FIRST, most }
    }

    fn next(&mut self) -> Duration {
        let pause = self.next;
        self.next = (2 * pause).min(self.most);
        pause
    }

    fn reset(&mut self) {
        self.next = Self::FIRST;
    }
}
