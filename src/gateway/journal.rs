//! The record of what happened: log lines, their counters, and the recent events on the status page.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::fmt::Write;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use tracing::{info, warn};

use crate::codec::sbcap::Response;
use crate::interwork::{Notes, Plan, Refusal};
use crate::model::{Brief, Cause, Operation, WarningId};
use crate::n50::delivery::{Errand, LegReport, Origin, Report, Seq};
use crate::telemetry::{Dropped, Metrics};

/// Of warnings, and again of indications.
pub const RECENT: usize = 100;

pub struct WarningEntry {
    seq: Option<Seq>,
    /// On the gateway's own clock.
    pub arrived: Duration,
    pub cbc: Rc<str>,
    pub procedure: &'static str,
    pub id: Option<WarningId>,
    pub area: String,
    pub cause: Cause,
    /// Why it went to no AMF.
    pub reason: Option<String>,
    pub took: Duration,
    pub legs: Vec<LegReport>,
}

pub struct IndicationEntry {
    pub time: SystemTime,
    pub amf: Rc<str>,
    pub kind: &'static str,
    pub about: String,
}

pub struct Journal {
    metrics: Rc<Metrics>,
    pub warnings: RefCell<VecDeque<WarningEntry>>,
    pub indications: RefCell<VecDeque<IndicationEntry>>,
}

fn procedure(plan: &Plan) -> &'static str {
    match plan.operation {
        _ if plan.dry_run => "test",
        Operation::StopAll => "stop_all",
        _ => plan.operation.procedure().name(),
    }
}

fn remember<T>(recent: &RefCell<VecDeque<T>>, entry: T) {
    let mut recent = recent.borrow_mut();
    recent.truncate(RECENT - 1);
    recent.push_front(entry);
}

impl WarningEntry {
    pub fn new(report: Report) -> Self {
        let (plan, mut area) = (&report.errand.plan, String::with_capacity(64));
        for target in &plan.targets {
            _ = write!(area, "{}{target}", if area.is_empty() { "" } else { "; " });
        }
        Self {
            seq: Some(report.seq),
            arrived: report.arrived,
            cbc: report.errand.origin.name.clone(),
            procedure: procedure(plan),
            id: Some(plan.id),
            area,
            cause: report.cause,
            reason: report.why.map(String::from),
            took: report.took,
            legs: report.legs,
        }
    }
}

/// Each AMF's outcome, for a log line.
struct Outcomes<'a>(&'a WarningEntry);

impl std::fmt::Display for Outcomes<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for (index, leg) in self.0.legs.iter().enumerate() {
            [if index == 0 { "" } else { "; " }, &leg.amf, " ", leg.rat.name(), ": "]
                .iter()
                .try_for_each(|it| f.write_str(it))?;
            leg.fmt(f)?;
        }
        self.0.reason.iter().try_for_each(|reason| write!(f, "none: {reason}"))
    }
}

impl Journal {
    pub fn new(metrics: Rc<Metrics>) -> Self {
        Self { metrics, warnings: RefCell::default(), indications: RefCell::default() }
    }

    /// The one line for a warning, or the one that ends its redelivery.
    pub fn report(&self, report: Report) {
        let (is_first, is_final, partial, id) =
            (report.is_first, report.is_final, report.is_partial(), report.errand.plan.id);
        let entry = WarningEntry::new(report);
        let message = match (entry.cause == Cause::ACCEPTED, is_first) {
            _ if partial => "warning is partly delivered",
            (true, true) if is_final => "warning is delivered",
            (true, true) => "warning is accepted, and still being delivered",
            (true, false) => "warning is redelivered",
            (false, _) => "warning is not delivered",
        };
        let message = if entry.procedure == "test" { "test is answered, and not broadcast" } else { message };
        macro_rules! line {
            ($level:ident) => {
                $level!(
                    message,
                    cbc = &*entry.cbc,
                    procedure = entry.procedure,
                    message_id = id.message,
                    serial = id.serial,
                    area = entry.area,
                    cause = entry.cause.0,
                    amfs = %Outcomes(&entry),
                    ms = entry.took.as_secs_f64() * 1000.0,
                )
            };
        }
        if entry.cause == Cause::ACCEPTED && is_final && !partial {
            line!(info)
        } else {
            line!(warn)
        }
        if partial {
            self.metrics.partial_deliveries.inc();
        }
        if !is_first {
            self.warnings.borrow_mut().retain(|earlier| earlier.seq != entry.seq);
        }
        remember(&self.warnings, entry);
    }

    /// A message that went to no AMF. With no Response, it drew an Error Indication.
    pub fn refused(&self, arrived: Duration, cbc: &Rc<str>, response: Option<&Response>, refusal: &Refusal) {
        let (procedure, id) = response.map_or(("unreadable", None), |it| (it.procedure.name(), Some(it.id)));
        let Refusal { cause, ref reason, setting } = *refusal;
        let (message_id, serial) = (id.map(|id| id.message), id.map(|id| id.serial));
        warn!(cbc = &**cbc, procedure, message_id, serial, cause = cause.0, reason, setting, "request is refused");
        let reason = Some(setting.map_or(reason.clone(), |setting| format!("{reason} (setting {setting})")));
        let (area, took, legs) = (String::new(), Duration::ZERO, Vec::new());
        remember(
            &self.warnings,
            WarningEntry { seq: None, arrived, cbc: cbc.clone(), procedure, id, area, cause, reason, took, legs },
        );
    }

    /// What interworking has changed or passed over.
    pub fn notes(&self, origin: &Origin, id: Option<WarningId>, notes: &Notes) {
        let (cbc, message_id, serial) = (&*origin.name, id.map(|id| id.message), id.map(|id| id.serial));
        for (ies, counters) in
            [(&notes.stripped, &self.metrics.stripped_ies), (&notes.translated, &self.metrics.translated_ies)]
        {
            ies.iter().for_each(|ie| counters.with_label_values(&[ie.to_string()]).inc());
        }
        if notes.widened {
            let (ies, setting) = (Brief(&notes.stripped), "legacy.areas");
            warn!(cbc, message_id, serial, %ies, setting, "the only area IEs are stripped, so the request applies everywhere");
        } else if !notes.stripped.is_empty() {
            info!(cbc, message_id, serial, ies = %Brief(&notes.stripped), "E-UTRAN-only IEs are stripped");
        }
        if !notes.misplaced.is_empty() {
            self.metrics.misplaced_ies.inc_by(notes.misplaced.len() as u64);
            info!(cbc, message_id, serial, ies = %Brief(&notes.misplaced), "IEs are out of place");
        }
        if !notes.skipped.is_empty() {
            self.metrics.dropped(Dropped::UnknownIe).inc_by(notes.skipped.len() as u64);
            info!(cbc, message_id, serial, ies = %Brief(&notes.skipped), "IEs that are not understood are skipped");
        }
        if notes.omc_id_left_out {
            self.metrics.dropped(Dropped::OmcId).inc();
            warn!(cbc, message_id, serial, "the Omc-Id is left out, as it is neither text nor short enough for hex");
        }
        for entries in notes.unmapped.chunks(100) {
            self.metrics.dropped(Dropped::UnmappedArea).inc_by(entries.len() as u64);
            warn!(cbc, message_id, serial, entries = entries.join(" "), "the area map has no row for these");
        }
    }

    pub fn dropped(&self, errand: &Errand, amf: &str, reason: Dropped) {
        self.metrics.dropped(reason).inc();
        at_amf(errand, amf, Some(reason.label()), "request is given up at an AMF");
    }

    pub fn repeated(&self, errand: &Errand, amf: &str) {
        self.metrics.order_repairs.inc();
        at_amf(errand, amf, None, "request is repeated, as an earlier one may have undone it");
    }

    pub fn taken_late(&self, errand: &Errand, amf: &str) {
        at_amf(errand, amf, None, "an AMF has accepted a request after it was given up");
    }

    pub fn indication(&self, amf: &Rc<str>, kind: &'static str, about: String) {
        info!(amf = &**amf, kind, about, "indication");
        remember(&self.indications, IndicationEntry { time: SystemTime::now(), amf: amf.clone(), kind, about });
    }
}

fn at_amf(Errand { plan, origin, .. }: &Errand, amf: &str, reason: Option<&str>, message: &str) {
    let WarningId { message: message_id, serial } = plan.id;
    warn!(message, cbc = &*origin.name, procedure = procedure(plan), message_id, serial, amf, reason);
}
