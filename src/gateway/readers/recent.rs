//! The last requests and indications, for the status.

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use crate::audit::record::text_of;
use crate::interwork::{Plan, Refusal};
use crate::iwf::delivery::{Summary, TransferSummary};
use crate::iwf::event::{Event, IndicationStep};
use crate::iwf::evidence::Evidence;
use crate::iwf::results::{Judgement, Verdict};
use crate::model::{Cause, Operation, Procedure, Time, Warning, WarningId};

/// Of requests, and again of indications.
pub const RECENT: usize = 100;
/// Of each kind of thing that is missing.
const NAMED: usize = 20;

pub struct RequestEntry {
    /// That of an admitted request.
    number: Option<u64>,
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
    /// What its verdict will be about. A test and a refused request have none.
    judged_as: Option<(Procedure, WarningId)>,
    pub verdict: Option<Rc<VerdictEntry>>,
    warning: Option<Warning>,
    /// Decoded when it is first asked for, and so not while the warning is on its way.
    text: OnceCell<Option<String>>,
}

pub struct VerdictEntry {
    pub verdict: Verdict,
    pub cells: usize,
    /// One phrase for each kind of thing.
    pub missing: Vec<String>,
}

pub struct IndicationEntry {
    pub arrived: Time,
    pub amf: Rc<str>,
    pub kind: &'static str,
    pub about: String,
}

/// Newest first.
pub struct LastRequests {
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
            number: Some(request.number),
            arrived: request.arrived,
            cbc: request.cbc.label.clone(),
            procedure: procedure(&request.plan),
            id: Some(request.plan.id),
            area: AreaOf(&request.plan).to_string(),
            cause: summary.cause,
            reason: summary.why.map(String::from),
            took: summary.took,
            judged_as: (!request.plan.dry_run && !summary.transfers.is_empty())
                .then(|| (request.procedure(), request.plan.id)),
            verdict: None,
            warning: request.plan.operation.warning().cloned(),
            text: OnceCell::new(),
            transfers: summary.transfers,
        }
    }

    pub fn text(&self) -> Option<&str> {
        self.text.get_or_init(|| self.warning.as_ref().and_then(text_of)).as_deref()
    }
}

impl Default for LastRequests {
    fn default() -> Self {
        Self { started: SystemTime::now(), requests: VecDeque::new(), indications: VecDeque::new() }
    }
}

fn remember<T>(recent: &mut VecDeque<T>, entry: T) {
    recent.truncate(RECENT - 1);
    recent.push_front(entry);
}

impl LastRequests {
    /// It stands beside the request and each of its reloads.
    fn keep_verdict(&mut self, Judgement { procedure, id, summary, since, .. }: &Judgement) {
        let missing = summary.missing.phrases(NAMED);
        let verdict = Rc::new(VerdictEntry { verdict: summary.verdict, cells: summary.cells, missing });
        for entry in &mut self.requests {
            if entry.judged_as == Some((*procedure, *id)) && entry.arrived >= *since {
                entry.verdict = Some(verdict.clone());
            }
        }
    }

    pub fn keep(&mut self, now: Time, event: Event) {
        match event {
            Event::Summary(summary) => {
                if !summary.is_first {
                    self.requests.retain(|earlier| earlier.number != Some(summary.request.number));
                }
                remember(&mut self.requests, RequestEntry::new(summary));
            }
            Event::Refused { cbc, request, refusal: Refusal { cause, reason, setting }, .. } => {
                let entry = RequestEntry {
                    number: None,
                    arrived: now,
                    cbc: cbc.label.clone(),
                    procedure: request.map_or("unreadable", |(procedure, _)| procedure.name()),
                    id: request.map(|(_, id)| id),
                    area: String::new(),
                    cause,
                    reason: Some(setting.map_or(reason.clone(), |setting| format!("{reason} (setting {setting})"))),
                    took: Duration::ZERO,
                    transfers: Vec::new(),
                    judged_as: None,
                    verdict: None,
                    warning: None,
                    text: OnceCell::new(),
                };
                remember(&mut self.requests, entry);
            }
            Event::Evidence(Evidence::Verdict(judgement)) => self.keep_verdict(&judgement),
            Event::Indication(IndicationStep::Arrived { amf, kind, about }) => {
                remember(&mut self.indications, IndicationEntry { arrived: now, amf, kind, about });
            }
            _ => {}
        }
    }
}
