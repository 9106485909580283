//! Subscriptions settle at one, and a few old ones, for each class, AMF and replica. The AMF itself notices if one deletes another's.

use super::{Finding, Oracle, ensure};
use crate::codec::namf::notify::Class;
use crate::model::Time;

impl Oracle<'_> {
    pub(super) fn subscriptions_settle(&self) -> Finding {
        for (number, run) in self.history.runs.iter().enumerate().filter(|(_, run)| run.ended == Time::NEVER) {
            let is_well =
                |&amf: &usize| self.recovered(amf) < Time::NEVER && self.should_know(number, amf, Time::NEVER);
            for amf in (0..self.scenario.amfs.len()).filter(is_well) {
                ensure(run.amfs.contains(&amf), || {
                    format!("never lost in silence: run {number} has dropped AMF {amf}")
                })?;
                for class in Class::BOTH {
                    let count = self.settled_count(number, amf, class);
                    ensure((1..=11).contains(&count), || {
                        format!("subscriptions: run {number} has {count} of {class:?} at AMF {amf}")
                    })?;
                }
            }
        }
        Ok(())
    }

    /// One whose answer was lost does not count: nothing tells its id until a notification comes through it.
    fn settled_count(&self, run: usize, amf: usize, class: Class) -> usize {
        let own = self.history.subscriptions.iter().filter(|it| (it.run, it.amf, it.class) == (run, amf, class));
        own.filter(|it| it.is_known).count()
    }
}
