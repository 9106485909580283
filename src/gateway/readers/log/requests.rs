//! The log lines about a request.

use std::fmt;

use tracing::{debug, info, warn};

use crate::gateway::readers::recent::{AreaOf, procedure};
use crate::interwork::{Notes, Refusal};
use crate::iwf::delivery::Summary;
use crate::iwf::event::TransferStep;
use crate::iwf::request::AdmittedRequest;
use crate::model::{Brief, Cause, Millis, Procedure, Rat, WarningId};

/// What interworking has changed or passed over.
pub fn interworked(cbc: &str, id: Option<WarningId>, notes: &Notes) {
    let (message_id, serial) = (id.map(|id| id.message), id.map(|id| id.serial));
    if notes.widened {
        let (ies, setting) = (Brief(&notes.stripped), "legacy.areas");
        warn!(cbc, message_id, serial, %ies, setting, "the only area IEs are stripped, so the request applies everywhere");
    } else if notes.area_stripped {
        let ies = Brief(&notes.stripped);
        warn!(cbc, message_id, serial, %ies, "IE 15 is stripped from an NR request, so its gNBs use all their cells");
    } else if !notes.stripped.is_empty() {
        info!(cbc, message_id, serial, ies = %Brief(&notes.stripped), "E-UTRAN-only IEs are stripped");
    }
    if notes.both_rats {
        let setting = "legacy.rats";
        warn!(
            cbc,
            message_id, serial, setting, "a CBC that knows 5G has sent no 5GS IE, so the request reaches both RATs"
        );
    }
    if notes.is_oversized {
        let setting = "n50.max_ngap_bytes";
        warn!(cbc, message_id, serial, setting, "a request is too long and cannot be split, so nodes may drop it");
    }
    if notes.write_unseen {
        let why = "this replica knows no Write for a Stop, so the Stop misses what only an earlier area map led to";
        info!(cbc, message_id, serial, setting = "legacy.area_map", "{why}");
    }
    if notes.taken_for_reload {
        let why = "a Write names only what has restarted, so it is taken for a reload and kept to its warning's area";
        warn!(cbc, message_id, serial, "{why}");
    }
    if !notes.misplaced.is_empty() {
        info!(cbc, message_id, serial, ies = %Brief(&notes.misplaced), "IEs are out of place");
    }
    if !notes.skipped.is_empty() {
        info!(cbc, message_id, serial, ies = %Brief(&notes.skipped), "IEs that are not understood are skipped");
    }
    if notes.omc_id_left_out {
        warn!(cbc, message_id, serial, "the Omc-Id is left out, as it is neither text nor short enough for hex");
    }
    for entries in notes.unmapped.chunks(100) {
        warn!(cbc, message_id, serial, entries = entries.join(" "), "the area map has no row for these");
    }
}

pub fn refused(cbc: &str, request: Option<(Procedure, WarningId)>, refusal: &Refusal) {
    let procedure = request.map_or("unreadable", |(procedure, _)| procedure.name());
    let (message_id, serial) = (request.map(|(_, id)| id.message), request.map(|(_, id)| id.serial));
    let Refusal { cause, reason, setting } = refusal;
    warn!(cbc, procedure, message_id, serial, cause = cause.0, reason, setting, "request is refused");
}

pub fn admitted(admitted: &AdmittedRequest) {
    let (plan, WarningId { message: message_id, serial }) = (&admitted.plan, admitted.plan.id);
    let (cbc, request, procedure) = (&*admitted.cbc.label, admitted.seq, procedure(plan));
    debug!(cbc, request, procedure, message_id, serial, area = %AreaOf(plan), priority = ?admitted.priority, "request is admitted");
}

pub fn step(admitted: &AdmittedRequest, amf: &str, rat: Rat, step: &TransferStep) {
    let WarningId { message: message_id, serial } = admitted.plan.id;
    let (cbc, request, procedure, rat) = (&*admitted.cbc.label, admitted.seq, procedure(&admitted.plan), rat.name());
    let warning = |message: &str, reason: Option<&str>| warn!(message, cbc, procedure, message_id, serial, amf, reason);
    match step {
        TransferStep::Waits { request: earlier } => {
            debug!(request, message_id, serial, amf, rat, earlier, "transfer waits for an earlier request")
        }
        TransferStep::Sent { attempt } => debug!(request, message_id, serial, amf, rat, attempt, "transfer is sent"),
        TransferStep::Ended(outcome) => debug!(request, message_id, serial, amf, rat, %outcome, "transfer has ended"),
        TransferStep::Rests(pause) => {
            debug!(request, message_id, serial, amf, rat, ms = %Millis(*pause), "transfer is to be tried again")
        }
        TransferStep::GivenUp(reason) => warning("request is given up at an AMF", Some(reason.label())),
        TransferStep::Repeated => warning("request is repeated, as an earlier one may have undone it", None),
        TransferStep::TakenLate => warning("an AMF has accepted a request after it was given up", None),
    }
}

pub fn responded(cbc: &str, id: WarningId, cause: Cause, is_sent: bool) {
    let WarningId { message: message_id, serial } = id;
    match is_sent {
        true => debug!(cbc, message_id, serial, cause = cause.0, "Response is sent"),
        false => warn!(cbc, message_id, serial, "a Response is dropped, as its association has ended"),
    }
}

/// Each AMF's outcome.
struct Outcomes<'a>(&'a Summary);

impl fmt::Display for Outcomes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (place, transfer) in self.0.transfers.iter().enumerate() {
            let separator = if place == 0 { "" } else { "; " };
            [separator, &transfer.amf, " ", transfer.rat.name(), ": "]
                .iter()
                .try_for_each(|piece| f.write_str(piece))?;
            transfer.fmt(f)?;
        }
        let lead = if self.0.transfers.is_empty() { "none: " } else { "; " };
        self.0.why.iter().try_for_each(|why| write!(f, "{lead}{why}"))
    }
}

/// The one line for a request, or the one that ends its redelivery.
pub fn summary(summary: &Summary) {
    let (request, is_accepted) = (&summary.request, summary.cause == Cause::ACCEPTED);
    let is_taken_everywhere = || summary.may_have_acted() && summary.transfers.iter().all(|it| it.taken.is_some());
    let what = if request.procedure() == Procedure::Stop { "Stop" } else { "warning" };
    let (what, outcome) = match (is_accepted, summary.is_first) {
        _ if request.plan.dry_run => ("test", "is answered, and not broadcast"),
        _ if summary.is_partial() => (what, "is accepted by only some AMFs"),
        (true, true) if summary.is_final => (what, "is accepted"),
        (true, true) => (what, "is accepted, and some AMFs are still being tried"),
        (true, false) => (what, "is accepted by the remaining AMFs"),
        (false, _) if !request.is_write() && !summary.is_final => (what, "is not accepted, and is still being tried"),
        (false, false) if !request.is_write() && is_taken_everywhere() => {
            (what, "had failed, and is now accepted by every AMF")
        }
        (false, _) if !summary.may_have_acted() => (what, "is not accepted"),
        (false, _) if request.is_write() => (what, "is not accepted, yet part of it may be on the air"),
        (false, _) => (what, "is not accepted, yet it may have acted in part"),
    };
    macro_rules! line {
        ($level:ident) => {
            $level!(
                message = format_args!("{what} {outcome}"),
                cbc = &*request.cbc.label,
                procedure = procedure(&request.plan),
                message_id = request.plan.id.message,
                serial = request.plan.id.serial,
                area = %AreaOf(&request.plan),
                cause = summary.cause.0,
                amfs = %Outcomes(summary),
                ms = summary.took.as_secs_f64() * 1000.0,
            )
        };
    }
    if is_accepted && summary.is_final && !summary.is_partial() { line!(info) } else { line!(warn) }
}
