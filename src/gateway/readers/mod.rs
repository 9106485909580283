//! The readers of the `Iwf`'s events. Each makes one thing of them: log lines, metrics, audit records, or the status.

mod audit;
mod counters;
mod failed_cells;
mod faults;
mod followed;
mod incidents;
mod log;
mod recent;

use std::rc::Rc;

pub use followed::LastSummary;
pub use incidents::{Incident, Incidents};
pub use log::Storms;
pub use recent::{RECENT, RequestEntry};

use self::failed_cells::FailedCells;
use self::faults::Faults;
use self::followed::Followed;
use self::log::Log;
use self::recent::LastRequests;
use crate::audit::Writer;
use crate::iwf::event::Event;
use crate::model::Time;
use crate::telemetry::Metrics;

pub struct Readers {
    log: Log,
    audit: Option<Rc<Writer>>,
    metrics: Rc<Metrics>,
    pub recent: LastRequests,
    pub incidents: Rc<Incidents>,
    pub faults: Faults,
    pub failed_cells: FailedCells,
    pub followed: Followed,
    pub storms: Rc<Storms>,
}

impl Readers {
    pub fn new(metrics: Rc<Metrics>, audit: Option<Rc<Writer>>) -> Self {
        let incidents = Rc::new(Incidents::new(metrics.clone(), audit.clone()));
        let (log, recent, faults, failed_cells, followed, storms) = Default::default();
        Self { log, audit, metrics, recent, incidents, faults, failed_cells, followed, storms }
    }

    /// `now` is the time of the input that has caused it.
    pub fn read(&mut self, now: Time, event: Event) {
        counters::count(&self.metrics, &event);
        if self.storms.admit(&event) {
            self.log.write(&event);
        }
        self.incidents.read(&event);
        self.followed.read(&event);
        self.faults.read(now, &event);
        self.failed_cells.read(now, &event);
        if let Some(writer) = &self.audit {
            audit::write(writer, &event);
        }
        self.recent.keep(now, event);
    }

    pub fn note_in_progress(&self, requests: usize) {
        self.metrics.requests_in_progress.set(requests as i64);
    }
}
