//! Incidents, for the audit record and the status. And what happens on the CBCs' sockets and never reaches the `Iwf`.

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use tracing::{info, warn};

use super::recent::remember;
use crate::admin::status::{DatedIncident, Stamp};
use crate::audit::Writer;
use crate::audit::record::{self, IncidentKind};
use crate::iwf::event::{AmfChange, Event};
use crate::model::Dropped;
use crate::sctp::Path;
use crate::telemetry::{Metrics, Throttle, descriptors};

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
    /// It has sent on a second stream, or unordered.
    SeveralStreams(SocketAddr),
    /// It acknowledges nothing, and the association stays up.
    Stuck(SocketAddr),
    Unstuck(SocketAddr),
}

pub struct Incidents {
    metrics: Rc<Metrics>,
    audit: Option<Rc<Writer>>,
    latest: RefCell<VecDeque<DatedIncident>>,
    /// The AMFs that answer and refuse warnings. For the public that is an outage too.
    refusing: RefCell<BTreeSet<Rc<str>>>,
    strangers: Throttle,
    /// A stranger must not fill the disk.
    recorded_strangers: Throttle,
}

impl Incidents {
    pub fn new(metrics: Rc<Metrics>, audit: Option<Rc<Writer>>) -> Self {
        let (latest, refusing, strangers) = Default::default();
        let recorded_strangers = Throttle::new(3, Duration::from_secs(60));
        Self { metrics, audit, latest, refusing, strangers, recorded_strangers }
    }

    /// Newest first.
    pub fn latest(&self) -> Vec<DatedIncident> {
        self.latest.borrow().iter().cloned().collect()
    }

    pub fn record(&self, kind: IncidentKind, subject: &str, detail: &str) {
        let time = SystemTime::now();
        let incident = record::Incident { kind, subject: subject.into(), detail: detail.into() };
        if let Some(writer) = &self.audit {
            writer.write(time, record::Event::Incident(Box::new(incident.clone())));
        }
        remember(&mut self.latest.borrow_mut(), DatedIncident { time: Stamp(time), incident });
    }

    pub fn read(&self, event: &Event) {
        match event {
            Event::CbcConnected(cbc) => self.record(IncidentKind::CbcConnected, &cbc.label, ""),
            Event::CbcGone { cbc, reason, .. } => self.record(IncidentKind::CbcGone, &cbc.label, reason),
            Event::Amf { name, change } => self.amf_changed(name, change),
            _ => {}
        }
    }

    fn amf_changed(&self, amf: &Rc<str>, change: &AmfChange) {
        let mut refusing = self.refusing.borrow_mut();
        match change {
            AmfChange::Up => self.record(IncidentKind::AmfUp, amf, ""),
            AmfChange::Down(reason) => {
                refusing.remove(amf);
                self.record(IncidentKind::AmfDown, amf, reason);
            }
            AmfChange::ServesPws(false) => {
                refusing.insert(amf.clone());
                self.record(IncidentKind::AmfDown, amf, "it answers, and no longer shows that it serves PWS");
            }
            AmfChange::ServesPws(true) if refusing.remove(amf) => {
                self.record(IncidentKind::AmfUp, amf, "it serves PWS again")
            }
            AmfChange::Removed(removal) => {
                refusing.remove(amf);
                self.record(IncidentKind::Settings, amf, &format!("the AMF is no longer served: {}", removal.label()));
            }
            _ => {}
        }
    }

    pub fn note(&self, incident: Incident) {
        match incident {
            Incident::Stranger(address) => {
                self.metrics.dropped(Dropped::CbcNotAllowed).inc();
                if let Some(suppressed) = self.strangers.pass() {
                    warn!(%address, setting = "sbc.allow", suppressed, "an association from an address that is not allowed is aborted");
                }
                if let Some(unrecorded) = self.recorded_strangers.pass() {
                    let detail = format!("{unrecorded} more handshakes were turned away since the last such record");
                    self.record(
                        IncidentKind::Stranger,
                        &address.to_string(),
                        if unrecorded > 0 { &detail } else { "" },
                    );
                }
            }
            Incident::CannotAccept(error) if descriptors::note(&error, "accept an association") => {}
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
            Incident::SeveralStreams(cbc) => {
                self.metrics.sctp_faults.with_label_values(&["streams"]).inc();
                let advice = "offer one stream, and have the CBC send in order";
                warn!(%cbc, setting = "sbc.streams", advice, "a CBC sends on several streams or unordered, so a Stop can overtake its Write");
            }
            Incident::Stuck(cbc) => {
                self.metrics.sctp_faults.with_label_values(&["stuck"]).inc();
                let advice = "if the CBC is up and reads, its path drops large packets: lower the MTU";
                warn!(%cbc, setting = "sbc.mtu", advice, "data for a CBC gets nowhere");
            }
            Incident::Unstuck(cbc) => info!(%cbc, "data for a CBC gets through again"),
            Incident::SlowCbc => self.metrics.dropped(Dropped::SlowCbc).inc(),
        }
    }
}
