//! What others may ask of delivery: which requests are unanswered, or still owed.

use super::{Deliveries, Summary, key_of};
use crate::iwf::request::Seq;
use crate::model::{Procedure, WarningId};

impl Deliveries {
    /// The last request so far.
    pub fn latest(&self) -> Seq {
        self.latest
    }

    /// The first request for this warning, up to `latest`, whose Response must go before its results.
    pub fn unanswered(&self, procedure: Procedure, id: WarningId, latest: Seq) -> Option<Seq> {
        self.ahead_of_results.range((procedure, id, 0)..=(procedure, id, latest)).next().map(|entry| entry.2)
    }

    pub fn unanswered_count(&self) -> usize {
        self.unanswered
    }

    /// The requests that are not yet answered, or still owed at some AMF.
    pub fn in_progress(&self) -> usize {
        self.owed + self.backlog.len()
    }

    /// Whether any request up to `latest` is in progress.
    pub fn is_delivering(&self, latest: Seq) -> bool {
        let end = key_of(latest + 1);
        self.backlog.first().is_some_and(|key| key < end)
            || self.live.range(..end).any(|key| self.all[key].filed.is_owed)
    }

    pub fn redelivery_count(&self) -> usize {
        self.in_progress() - self.unanswered
    }

    /// The answered requests that some AMF has yet to take, oldest first.
    pub fn redeliveries(&self) -> impl Iterator<Item = Summary> {
        self.live
            .iter()
            .map(|key| &self.all[key])
            .filter(|it| it.filed.is_owed)
            .filter_map(|delivery| delivery.summary())
    }

    /// How a request stands. `None` before its Response, and once it is forgotten.
    pub fn summary_of(&self, seq: Seq) -> Option<Summary> {
        self.all.get(&key_of(seq))?.summary()
    }
}
