//! The readers of the `Iwf`'s events. Each makes one thing of them: log lines, metrics, or the status page's lists.

mod counters;
mod incidents;
mod log;
mod recent;

use std::rc::Rc;

pub use incidents::{Incident, Incidents};
pub use recent::{IndicationEntry, RECENT, RequestEntry};

use self::log::Log;
use self::recent::Recent;
use crate::iwf::event::Event;
use crate::model::Time;
use crate::telemetry::Metrics;

pub struct Readers {
    log: Log,
    metrics: Rc<Metrics>,
    pub recent: Recent,
}

impl Readers {
    pub fn new(metrics: Rc<Metrics>) -> Self {
        Self { log: Log::default(), metrics, recent: Recent::default() }
    }

    /// `now` is the time of the input that has caused it.
    pub fn read(&mut self, now: Time, event: Event) {
        counters::count(&self.metrics, &event);
        self.log.write(&event);
        self.recent.keep(now, event);
    }

    pub fn note_in_progress(&self, requests: usize) {
        self.metrics.requests_in_progress.set(requests as i64);
    }
}
