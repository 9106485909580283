//! What happens on the CBCs' sockets and never reaches the `Iwf`, with its log lines and counters.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;

use tracing::{info, warn};

use crate::model::Dropped;
use crate::sctp::Path;
use crate::telemetry::{Metrics, Throttle};

pub enum Incident {
    /// A handshake from outside `sbc.allow`.
    Stranger(IpAddr),
    CannotAccept(io::Error),
    PathChanged {
        cbc: SocketAddr,
        path: Path,
    },
    Unsendable {
        cbc: SocketAddr,
        octets: usize,
        error: io::Error,
    },
    /// The end of its association has the log line.
    SlowCbc,
}

pub struct Incidents {
    metrics: Rc<Metrics>,
    strangers: Throttle,
}

impl Incidents {
    pub fn new(metrics: Rc<Metrics>) -> Self {
        Self { metrics, strangers: Throttle::default() }
    }

    pub fn note(&self, incident: Incident) {
        match incident {
            Incident::Stranger(address) => {
                self.metrics.dropped(Dropped::CbcNotAllowed).inc();
                if let Some(suppressed) = self.strangers.pass() {
                    warn!(%address, setting = "sbc.allow", suppressed, "an association from an address that is not allowed is aborted");
                }
            }
            Incident::CannotAccept(error) => {
                if let Some(suppressed) = self.strangers.pass() {
                    warn!(%error, suppressed, "an association cannot be accepted");
                }
            }
            Incident::PathChanged { cbc, path } if path.up => info!(%cbc, address = %path.address, "a path is up"),
            Incident::PathChanged { cbc, path } => warn!(%cbc, address = %path.address, "a path is down"),
            Incident::Unsendable { cbc, octets, error } => {
                self.metrics.dropped(Dropped::UnsendableMessage).inc();
                warn!(%cbc, octets, %error, "a message cannot be sent to a CBC");
            }
            Incident::SlowCbc => self.metrics.dropped(Dropped::SlowCbc).inc(),
        }
    }
}
