//! Every run ends with a subscription of each class at each AMF, and with few old ones. An AMF notices for itself if
//! one run deletes another's.

use std::time::Duration;

use super::{Breach, Finding, Judge};
use crate::codec::namf::notify::Class;
use crate::model::Time;
use crate::simulation::scenario::{AmfFault, RESUBSCRIBE_EVERY};

/// Of one run and class at one AMF. Where the run has a connection of its own to an AMF with no fault, it is plainly
/// safe to delete an old one, so only a renewal that is under way makes a second.
const MOST: usize = 16;
const MOST_WITHOUT_DOUBT: usize = 2;

impl Judge<'_> {
    pub(super) fn subscriptions_settle(&self) -> Finding {
        let settling = self.scenario.end - Time::START - RESUBSCRIBE_EVERY - Duration::from_secs(1);
        for (number, run) in self.history.runs.iter().enumerate().filter(|(_, run)| run.lives()) {
            for (amf, plan) in self.scenario.amfs.iter().enumerate() {
                let is_well =
                    self.is_back_within(amf, Time::START, settling) && run.learnt[amf] < Time::START + settling;
                let is_direct = !plan.has_proxy && !self.scenario.has_scp && plan.idle_timeout.is_none();
                let most = match () {
                    // Nothing tells the id of one whose answer was lost.
                    () if plan.faults.0.iter().any(|(_, fault)| *fault == AmfFault::LosesAnswers) => usize::MAX,
                    () if is_direct && self.scenario.is_calm() => MOST_WITHOUT_DOUBT,
                    () => MOST,
                };
                for class in Class::BOTH {
                    let own = self
                        .history
                        .subscriptions
                        .iter()
                        .filter(|it| (it.run, it.amf, it.class) == (number, amf, class));
                    let count = own.count();
                    if is_well && !(1..=most).contains(&count) {
                        let detail = format!("run {number} ends with {count} of {class:?} at AMF {amf}");
                        return Err(Breach::new("subscriptions", detail));
                    }
                }
            }
        }
        Ok(())
    }
}
