//! Which warnings have lately gone wrong, so that an alert can name them.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use prometheus::IntGaugeVec;

use crate::iwf::delivery::Summary;
use crate::iwf::event::Event;
use crate::iwf::evidence::Evidence;
use crate::ledger::{Judgement, Trouble, Uptake};
use crate::model::{Cause, Procedure, Time, Verdict};

/// Long enough for several scrapes. The alerts hold it for as long again.
const SHOWN_FOR: Duration = Duration::from_secs(300);
/// A CBC chooses the identifiers, so further faults are shown without theirs.
const MAX_NAMED: usize = 256;

/// The labels of one series of `pws_iwf_request_faults`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fault {
    kind: &'static str,
    message_id: Option<u16>,
    cause: Option<Cause>,
    amf: Option<Rc<str>>,
}

impl Fault {
    fn of(kind: &'static str, message_id: u16) -> Self {
        Self { kind, message_id: Some(message_id), cause: None, amf: None }
    }
}

#[derive(Default)]
pub struct Faults {
    shown_until: BTreeMap<Fault, Time>,
}

impl Faults {
    pub fn read(&mut self, now: Time, event: &Event) {
        match event {
            // With this cause the gateway keeps a stopped or barred warning off the air, which is no fault.
            Event::Refused { refusal, .. } if refusal.cause == Cause::NOT_COMPATIBLE_WITH_STATE => {}
            Event::Refused { request: Some((_, id)), refusal, .. } => {
                self.note(now, Fault { cause: Some(refusal.cause), ..Fault::of("refused", id.message) })
            }
            Event::Evidence(Evidence::LowShare { id, .. }) => self.note(now, Fault::of("low_share", id.message)),
            Event::Summary(summary) => self.read_summary(now, summary),
            Event::Evidence(Evidence::Verdict(judgement)) if judgement.is_news => self.read_verdict(now, judgement),
            Event::Evidence(Evidence::Trouble(id, trouble)) => {
                let kind = match trouble {
                    Trouble::SecondText => "second_text",
                    Trouble::WrongSerial { .. } => "wrong_serial",
                    Trouble::Revived => "revived",
                    Trouble::NeverStopped { .. } => "not_stopped",
                    Trouble::Forgotten | Trouble::NoLongerKept => return,
                };
                self.note(now, Fault::of(kind, id.message));
            }
            _ => {}
        }
    }

    /// Cells go on broadcasting it long after its Stop.
    pub fn note_not_stopped(&mut self, now: Time, message_id: u16) {
        self.note(now, Fault::of("not_stopped", message_id));
    }

    fn read_summary(&mut self, now: Time, summary: &Summary) {
        let message_id = summary.request.plan.id.message;
        // Nobody is told of the gateway's own requests, and a verdict shows what they have missed.
        if summary.request.is_own() {
            return;
        }
        if summary.cause != Cause::ACCEPTED && summary.is_first {
            self.note(now, Fault { cause: Some(summary.cause), ..Fault::of("refused", message_id) });
        } else if summary.is_partial() {
            for transfer in &summary.transfers {
                if matches!(summary.standing_of(transfer), Uptake::Missing | Uptake::AcceptedInPart) {
                    self.note(now, Fault { amf: Some(transfer.amf.clone()), ..Fault::of("amf_missed", message_id) });
                }
            }
        }
    }

    /// An AMF that is missing shows no cell to be, as another may serve its nodes.
    fn read_verdict(&mut self, now: Time, Judgement { procedure, id, summary, is_silent, .. }: &Judgement) {
        if !summary.outside.is_empty() {
            self.note(now, Fault::of("outside", id.message));
        }
        for amf in &summary.missing.amfs {
            self.note(now, Fault { amf: Some(amf.clone()), ..Fault::of("amf_late", id.message) });
        }
        let lacks_cells = summary.missing.count() > summary.missing.amfs.len();
        let kind = match (procedure, summary.verdict) {
            (Procedure::Stop, Verdict::Partial) if lacks_cells => "not_stopped",
            (Procedure::WriteReplace, Verdict::Partial) if lacks_cells => "partial",
            (Procedure::WriteReplace, Verdict::Nowhere) => "nowhere",
            _ if *is_silent => "no_result",
            _ => return,
        };
        self.note(now, Fault::of(kind, id.message));
    }

    fn note(&mut self, now: Time, mut fault: Fault) {
        if self.shown_until.len() >= MAX_NAMED && !self.shown_until.contains_key(&fault) {
            self.shown_until.retain(|_, until| *until > now);
            if self.shown_until.len() >= MAX_NAMED {
                (fault.message_id, fault.amf) = (None, None);
            }
        }
        self.shown_until.insert(fault, now + SHOWN_FOR);
    }

    pub fn export(&self, now: Time, gauges: &IntGaugeVec) {
        gauges.reset();
        for (fault, _) in self.shown_until.iter().filter(|(_, until)| **until > now) {
            let message_id = fault.message_id.map_or("other".into(), |id| id.to_string());
            let cause = fault.cause.map(|cause| cause.0.to_string()).unwrap_or_default();
            gauges.with_label_values(&[fault.kind, &message_id, &cause, fault.amf.as_deref().unwrap_or("")]).set(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::telemetry::Metrics;

    #[test]
    fn a_cbc_cannot_make_series_without_end_and_each_ends_by_itself() {
        let (mut faults, metrics) = (Faults::default(), Metrics::default());
        (0..5000).for_each(|id| faults.note(Time::START, Fault::of("partial", id)));
        let series = |now| {
            faults.export(now, &metrics.request_faults);
            let text = metrics.render();
            text.lines().filter(|line| line.starts_with("pws_iwf_request_faults")).map(String::from).collect::<Vec<_>>()
        };
        let shown = series(Time::START);
        assert_eq!(shown.len(), MAX_NAMED + 1);
        assert!(shown.iter().any(|line| line.contains("message_id=\"other\"")));
        assert!(series(Time::START + SHOWN_FOR).is_empty());
    }
}
