//! The last requests and indications, for the status.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::admin::status::{self, RequestFacts, RequestVerdict, Text};
use crate::gateway::status::Calendar;
use crate::interwork::{Plan, Refusal};
use crate::iwf::cbcs::AssociationId;
use crate::iwf::delivery::{Summary, TransferSummary};
use crate::iwf::event::{Event, IndicationStep};
use crate::iwf::evidence::Evidence;
use crate::ledger::Judgement;
use crate::model::{Cause, Operation, Procedure, Time, Verdict, Warning, WarningId};

/// The length of each list.
pub const RECENT: usize = 100;
/// Of each kind of thing that is missing.
const NAMED: usize = 20;

pub struct RequestEntry {
    /// That of an admitted request.
    number: Option<u64>,
    arrived: Time,
    cbc: Rc<str>,
    procedure: &'static str,
    id: Option<WarningId>,
    area: String,
    warning: Option<Warning>,
    cause: Cause,
    /// Why it went to no AMF.
    reason: Option<String>,
    took: Duration,
    transfers: Vec<TransferSummary>,
    /// What its verdict will be about. A test and a refused request have none.
    judged_as: Option<(Procedure, WarningId)>,
    verdict: RefCell<Option<Arc<RequestVerdict>>>,
    /// Made when the status first asks, and so not while the warning is on its way.
    facts: OnceCell<Arc<RequestFacts>>,
}

pub struct IndicationEntry {
    arrived: Time,
    amf: Rc<str>,
    kind: &'static str,
    about: String,
}

/// Each list has the newest first.
#[derive(Default)]
pub struct LastRequests {
    pub requests: VecDeque<Rc<RequestEntry>>,
    /// Those that were refused, or missed an AMF or a cell. No success pushes them out.
    pub failures: VecDeque<Rc<RequestEntry>>,
    /// Those that a verdict may yet turn into failures. No test or reload pushes them out.
    judged: VecDeque<Rc<RequestEntry>>,
    pub indications: VecDeque<IndicationEntry>,
    last_requests: BTreeMap<AssociationId, Time>,
    /// When each named CBC's last association ended.
    departures: BTreeMap<Rc<str>, Time>,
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

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

fn transfer(transfer: &TransferSummary) -> status::Transfer {
    status::Transfer {
        amf: transfer.amf.to_string(),
        rat: transfer.rat,
        outcome: transfer.to_string(),
        accepted: transfer.taken.is_some(),
        ms: transfer.taken.map(millis),
        attempts: transfer.attempts,
        pending: transfer.is_pending,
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
            warning: request.plan.operation.warning().cloned(),
            cause: summary.cause,
            reason: summary.why.map(String::from),
            took: summary.took,
            judged_as: (!request.plan.dry_run && !summary.transfers.is_empty())
                .then(|| (request.procedure(), request.plan.id)),
            verdict: RefCell::default(),
            facts: OnceCell::new(),
            transfers: summary.transfers,
        }
    }

    fn refused(now: Time, cbc: Rc<str>, request: Option<(Procedure, WarningId)>, refusal: Refusal) -> Self {
        let Refusal { cause, reason, setting } = refusal;
        Self {
            number: None,
            arrived: now,
            cbc,
            procedure: request.map_or("unreadable", |(procedure, _)| procedure.name()),
            id: request.map(|(_, id)| id),
            area: String::new(),
            warning: None,
            cause,
            reason: Some(setting.map_or(reason.clone(), |setting| format!("{reason} (setting {setting})"))),
            took: Duration::ZERO,
            transfers: Vec::new(),
            judged_as: None,
            verdict: RefCell::default(),
            facts: OnceCell::new(),
        }
    }

    pub fn row(&self, calendar: Calendar) -> status::Request {
        let facts = self.facts.get_or_init(|| {
            Arc::new(RequestFacts {
                cbc: self.cbc.to_string(),
                procedure: self.procedure,
                message_id: self.id.map(|id| id.message),
                serial: self.id.map(|id| id.serial),
                area: self.area.clone(),
                text: Text(self.warning.clone()),
                cause: self.cause.0,
                meaning: self.cause.meaning(),
                reason: self.reason.clone(),
                ms: millis(self.took),
                amfs: self.transfers.iter().map(transfer).collect(),
            })
        });
        let verdict = self.verdict.borrow().clone().unwrap_or_default();
        status::Request { time: calendar.date(self.arrived), facts: facts.clone(), verdict }
    }
}

impl IndicationEntry {
    pub fn row(&self, calendar: Calendar) -> status::Indication {
        let Self { arrived, amf, kind, about } = self;
        status::Indication { time: calendar.date(*arrived), amf: amf.to_string(), kind, about: about.clone() }
    }
}

pub fn remember<T>(recent: &mut VecDeque<T>, entry: T) {
    recent.truncate(RECENT - 1);
    recent.push_front(entry);
}

impl LastRequests {
    pub fn last_request(&self, association: AssociationId) -> Option<Time> {
        self.last_requests.get(&association).copied()
    }

    /// The latest verdicts, each with the time of its request.
    pub fn verdicts(&self) -> BTreeMap<(Procedure, WarningId), (Time, Arc<RequestVerdict>)> {
        let entries = self.failures.iter().rev().chain(self.judged.iter().rev());
        entries.filter_map(|it| Some((it.judged_as?, (it.arrived, it.verdict.borrow().clone()?)))).collect()
    }

    pub fn departure(&self, cbc: &str) -> Option<Time> {
        self.departures.get(cbc).copied()
    }

    /// It stands beside the request and each of its reloads.
    fn keep_verdict(&mut self, Judgement { procedure, id, summary, since, .. }: &Judgement) {
        let verdict = Arc::new(RequestVerdict {
            verdict: Some(summary.verdict.name()),
            cells_confirmed: Some(summary.cells),
            missing: summary.missing.phrases(NAMED),
        });
        let is_judged = |it: &&Rc<RequestEntry>| it.judged_as == Some((*procedure, *id)) && it.arrived >= *since;
        for entry in self.requests.iter().chain(&self.failures).chain(&self.judged).filter(is_judged) {
            entry.verdict.replace(Some(verdict.clone()));
        }
        if matches!(summary.verdict, Verdict::Partial | Verdict::Nowhere)
            && !self.failures.iter().any(|entry| is_judged(&entry))
            && let Some(entry) = self.judged.iter().chain(&self.requests).find(is_judged)
        {
            remember(&mut self.failures, entry.clone());
        }
    }

    fn keep_summary(&mut self, summary: Summary) {
        let has_failed = summary.cause != Cause::ACCEPTED || summary.is_partial();
        let (is_first, is_reload) = (summary.is_first, summary.request.plan.is_reload());
        let entry = Rc::new(RequestEntry::new(summary));
        let mut had_failed = false;
        if !is_first {
            had_failed = self.failures.iter().any(|earlier| earlier.number == entry.number);
            for list in [&mut self.requests, &mut self.failures, &mut self.judged] {
                let place = list.iter().position(|earlier| earlier.number == entry.number);
                if let Some(earlier) = place.and_then(|place| list.remove(place)) {
                    entry.verdict.replace(earlier.verdict.borrow().clone());
                }
            }
        }
        if has_failed || had_failed {
            remember(&mut self.failures, entry.clone());
        } else if entry.judged_as.is_some() && !is_reload {
            remember(&mut self.judged, entry.clone());
        }
        remember(&mut self.requests, entry);
    }

    pub fn keep(&mut self, now: Time, event: Event) {
        match event {
            Event::Summary(summary) => self.keep_summary(summary),
            Event::Refused { cbc, request, refusal, .. } => {
                let entry = Rc::new(RequestEntry::refused(now, cbc.label.clone(), request, refusal));
                // To keep a stopped or barred warning off the air is no failure.
                if entry.cause != Cause::NOT_COMPATIBLE_WITH_STATE {
                    remember(&mut self.failures, entry.clone());
                }
                remember(&mut self.requests, entry);
            }
            Event::Responded { cbc, is_sent: true, .. } => _ = self.last_requests.insert(cbc.association, now),
            Event::CbcGone { cbc, .. } => {
                self.last_requests.remove(&cbc.association);
                self.departures.extend(cbc.name.clone().map(|name| (name, now)));
            }
            Event::Evidence(Evidence::Verdict(judgement)) => self.keep_verdict(&judgement),
            Event::Indication(IndicationStep::Arrived { amf, kind, about }) => {
                remember(&mut self.indications, IndicationEntry { arrived: now, amf, kind, about });
            }
            _ => {}
        }
    }
}
