//! The last requests and indications, for the status.

use std::collections::VecDeque;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use crate::interwork::{Plan, Refusal};
use crate::iwf::delivery::{Summary, TransferSummary};
use crate::iwf::event::{Event, IndicationStep};
use crate::iwf::request::Seq;
use crate::model::{Cause, Operation, Time, WarningId};

/// Of requests, and again of indications.
pub const RECENT: usize = 100;

pub struct RequestEntry {
    seq: Option<Seq>,
    pub arrived: Time,
    pub cbc: Rc<str>,
    pub procedure: &'static str,
    pub id: Option<WarningId>,
    pub area: String,
    pub cause: Cause,
    /// Why it went to no AMF.
    pub reason: Option<String>,
    pub took: Duration,
    pub transfers: Vec<TransferSummary>,
}

pub struct IndicationEntry {
    pub arrived: Time,
    pub amf: Rc<str>,
    pub kind: &'static str,
    pub about: String,
}

/// Newest first.
pub struct Recent {
    pub started: SystemTime,
    pub requests: VecDeque<RequestEntry>,
    pub indications: VecDeque<IndicationEntry>,
}

/// The `procedure` in the log and the status.
pub fn procedure(plan: &Plan) -> &'static str {
    match plan.operation {
        _ if plan.dry_run => "test",
        Operation::StopAll => "stop_all",
        _ => plan.operation.procedure().name(),
    }
}

/// Shows where a plan goes.
pub struct AreaOf<'a>(pub &'a Plan);

impl fmt::Display for AreaOf<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (place, target) in self.0.targets.iter().enumerate() {
            f.write_str(if place == 0 { "" } else { "; " })?;
            target.fmt(f)?;
        }
        Ok(())
    }
}

impl RequestEntry {
    pub fn new(summary: Summary) -> Self {
        let request = &summary.request;
        Self {
            seq: Some(request.seq),
            arrived: request.arrived,
            cbc: request.cbc.label.clone(),
            procedure: procedure(&request.plan),
            id: Some(request.plan.id),
            area: AreaOf(&request.plan).to_string(),
            cause: summary.cause,
            reason: summary.why.map(String::from),
            took: summary.took,
            transfers: summary.transfers,
        }
    }
}

impl Default for Recent {
    fn default() -> Self {
        Self { started: SystemTime::now(), requests: VecDeque::new(), indications: VecDeque::new() }
    }
}

fn remember<T>(recent: &mut VecDeque<T>, entry: T) {
    recent.truncate(RECENT - 1);
    recent.push_front(entry);
}

impl Recent {
    pub fn keep(&mut self, now: Time, event: Event) {
        match event {
            Event::Summary(summary) => {
                if !summary.is_first {
                    self.requests.retain(|earlier| earlier.seq != Some(summary.request.seq));
                }
                remember(&mut self.requests, RequestEntry::new(summary));
            }
            Event::Refused { cbc, request, refusal: Refusal { cause, reason, setting }, .. } => {
                let entry = RequestEntry {
                    seq: None,
                    arrived: now,
                    cbc: cbc.label.clone(),
                    procedure: request.map_or("unreadable", |(procedure, _)| procedure.name()),
                    id: request.map(|(_, id)| id),
                    area: String::new(),
                    cause,
                    reason: Some(setting.map_or(reason.clone(), |setting| format!("{reason} (setting {setting})"))),
                    took: Duration::ZERO,
                    transfers: Vec::new(),
                };
                remember(&mut self.requests, entry);
            }
            Event::Indication(IndicationStep::Arrived { amf, kind, about }) => {
                remember(&mut self.indications, IndicationEntry { arrived: now, amf, kind, about });
            }
            _ => {}
        }
    }
}
