//! The readers of the `Iwf`'s events. Each makes one thing of them: log lines, metrics, audit records, or the status.

mod audit;
mod counters;
mod incidents;
mod log;
mod recent;

use std::rc::Rc;

pub use incidents::{Incident, Incidents};
pub use recent::{IndicationEntry, RECENT, RequestEntry};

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
}

impl Readers {
    pub fn new(metrics: Rc<Metrics>, audit: Option<Rc<Writer>>) -> Self {
        Self { log: Log::default(), audit, metrics, recent: LastRequests::default() }
    }

    /// `now` is the time of the input that has caused it.
    pub fn read(&mut self, now: Time, event: Event) {
        counters::count(&self.metrics, &event);
        self.log.write(&event);
        if let Some(writer) = &self.audit {
            audit::write(writer, &event);
        }
        self.recent.keep(now, event);
    }

    pub fn note_in_progress(&self, requests: usize) {
        self.metrics.requests_in_progress.set(requests as i64);
    }
}
