//! The stages of an orderly end. CBCs do not resend, so their requests are still served while earlier ones are finished.

use std::time::Duration;

use super::Iwf;
use super::amf::Amf;
use super::event::Event;
use super::io::Output;
use super::request::Seq;
use crate::model::Time;

/// For the requests that came during the drain.
const LAST_DELIVERIES: Duration = Duration::from_millis(500);
/// For associations to close, and subscriptions and the registration to be deleted.
const FAREWELL: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Running,
    /// No CBC may join. The requests up to `latest` are being finished.
    Draining {
        latest: Seq,
        until: Time,
    },
    /// New requests are refused, and the others get their Responses.
    Answering,
    Finishing {
        until: Time,
    },
    Leaving {
        until: Time,
    },
    Ended,
}

impl Stage {
    pub fn takes_requests(self) -> bool {
        matches!(self, Self::Running | Self::Draining { .. })
    }

    pub fn next_timer(self) -> Time {
        match self {
            Self::Draining { until, .. } | Self::Finishing { until } | Self::Leaving { until } => until,
            Self::Running | Self::Answering | Self::Ended => Time::NEVER,
        }
    }
}

impl Iwf {
    pub(super) fn begin_shutdown(&mut self) {
        if self.stage == Stage::Running {
            let until = self.now + self.settings.config.n50.drain_for;
            self.enter(Stage::Draining { latest: self.deliveries.latest(), until });
        }
    }

    /// The stage that is due, if it is another.
    pub(super) fn next_stage(&self) -> Option<Stage> {
        let is_over = self.stage.next_timer() <= self.now;
        let has_left = || {
            let has_left_nrf = self.nrf.as_ref().is_none_or(|nrf| nrf.has_left());
            self.cbcs.is_empty() && has_left_nrf && self.amfs.values().all(Amf::has_left)
        };
        match self.stage {
            Stage::Draining { latest, .. } if is_over || !self.deliveries.is_delivering(latest) => {
                Some(Stage::Answering)
            }
            Stage::Answering if self.deliveries.unanswered_count() == 0 && !self.roll_call.has_tests() => {
                Some(Stage::Finishing { until: self.now + LAST_DELIVERIES })
            }
            Stage::Finishing { .. } if is_over || self.deliveries.in_progress() == 0 => {
                Some(Stage::Leaving { until: self.now + FAREWELL })
            }
            Stage::Leaving { .. } if is_over || has_left() => Some(Stage::Ended),
            _ => None,
        }
    }

    pub(super) fn enter(&mut self, stage: Stage) {
        self.stage = stage;
        match stage {
            Stage::Draining { .. } => {
                self.out.tell(Event::ShuttingDown { in_progress: self.deliveries.in_progress() });
                self.out.push(Output::StopListening);
                self.roll_call.stop_rounds();
            }
            Stage::Leaving { .. } => self.leave(),
            Stage::Ended => {
                self.indications.drop_held(&mut self.out);
                self.ledger.finish(self.now);
                while let Some(note) = self.ledger.poll_note() {
                    self.act_on_note(note);
                }
                self.out.push(Output::Exit);
            }
            Stage::Answering => self.deliveries.close_backlog(self.now),
            Stage::Running | Stage::Finishing { .. } => {}
        }
    }

    /// The CBCs go first, so that they are at another replica for as much of the time as can be.
    fn leave(&mut self) {
        self.deliveries.abandon(self.now);
        while let Some(action) = self.deliveries.next_action(self.now, &self.ledger) {
            self.perform(action);
        }
        self.indications.stop_pacing();
        self.indications.pass_on(self.now, &self.deliveries, &self.cbcs, &mut self.out);
        self.out.push(Output::CloseAssociations);
        for association in self.cbcs.all().map(|cbc| cbc.association).collect::<Vec<_>>() {
            self.cbcs.dismiss(association);
        }
        for amf in self.amfs.values_mut() {
            amf.leave(self.now, None, &mut self.out);
        }
        if let Some(nrf) = &mut self.nrf {
            nrf.leave(self.now);
        }
        self.upkeep_at = self.now;
    }
}
