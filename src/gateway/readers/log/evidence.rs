//! The log lines about results, verdicts and the roll call.

use tracing::{debug, info, warn};

use crate::gateway::readers::recent::procedure;
use crate::iwf::evidence::Evidence;
use crate::iwf::roll_call::RoundReport;
use crate::ledger::{Judgement, Trouble, phrase};
use crate::model::{Procedure, Verdict, WarningId};

/// Items of a list in one line. The audit record has them all.
const NAMED: usize = 10;

pub fn write(evidence: &Evidence) {
    match evidence {
        Evidence::VoidSchedule { request, fault } => {
            let WarningId { message: message_id, serial } = request.plan.id;
            let cbc = &*request.cbc.label;
            warn!(cbc, message_id, serial, reason = fault, "nodes shall not broadcast a text with this schedule");
        }
        Evidence::UnknownTais { request, tais } => {
            let WarningId { message: message_id, serial } = request.plan.id;
            let cbc = &*request.cbc.label;
            let tais = phrase("TAI", tais, 10 * NAMED);
            warn!(cbc, procedure = procedure(&request.plan), message_id, serial, tais, "no AMF knows these TAIs");
        }
        Evidence::Result { amf, procedure, id, answer, is_for_cbcs: false } => debug!(
            amf = &**amf,
            procedure = procedure.name(),
            message_id = id.message,
            serial = id.serial,
            cells = answer.cells.len(),
            empty_nodes = answer.empty_nodes.len(),
            "a result that no CBC asked for is counted"
        ),
        Evidence::TallyFull { procedure, id } => warn!(
            procedure = procedure.name(),
            message_id = id.message,
            serial = id.serial,
            "a request has too many results, and its verdict leaves some out"
        ),
        Evidence::Verdict(judgement) if judgement.is_news => verdict(judgement),
        Evidence::LowShare { id, coverage } => warn!(
            message_id = id.message,
            serial = id.serial,
            cells = coverage.confirmed,
            expected = coverage.expected,
            setting = "results.min_share",
            "too small a share of the expected cells has confirmed a warning"
        ),
        Evidence::Trouble(id, what) => trouble(*id, what),
        Evidence::StopFollows { id, cells } => {
            let WarningId { message: message_id, serial } = *id;
            warn!(message_id, serial, cells, "Stop goes again to cells that have not confirmed it");
        }
        Evidence::OwnRefused(request) => {
            let (WarningId { message: message_id, serial }, procedure) = (request.plan.id, procedure(&request.plan));
            warn!(procedure, message_id, serial, "a request that the gateway has made for a node can go to no AMF");
        }
        Evidence::RollCallAnswer { amf, nodes, .. } => debug!(amf = &**amf, nodes, "nodes answer the roll call"),
        Evidence::RollCallCancelled { amf, id, cells } => warn!(
            amf = &**amf,
            message_id = id.message,
            serial = id.serial,
            cells = phrase("cell", cells, NAMED),
            setting = "roll_call.message_id",
            "the roll call has cancelled a broadcast, so its identifier is in use"
        ),
        Evidence::RoundEnded(report) => round(report),
        Evidence::Message { .. }
        | Evidence::Reply { .. }
        | Evidence::Taken(_)
        | Evidence::Result { .. }
        | Evidence::CellsLost { .. }
        | Evidence::Verdict(_) => {}
    }
}

fn trouble(WarningId { message: message_id, serial }: WarningId, trouble: &Trouble) {
    match trouble {
        Trouble::SecondText => {
            warn!(
                message_id,
                serial, "another text is on the air under this identifier and serial number, and cells keep that one"
            )
        }
        Trouble::WrongSerial { on_air } => {
            let on_air = phrase("serial number", on_air, NAMED);
            warn!(message_id, serial, on_air, "a Stop names a serial number that is not on the air, while another is")
        }
        Trouble::Revived => warn!(message_id, serial, "a warning that was stopped in the last hour is sent again"),
        Trouble::NoLongerKept => {
            let why = "a text is no longer kept on the air, until its CBC sends it again";
            warn!(message_id, serial, setting = "cbc.keep_on_air", "{why}")
        }
        Trouble::Forgotten => {
            warn!(message_id, serial, "the ledger is full, and forgets a warning that may be on the air")
        }
        Trouble::NeverStopped { cells } => {
            let (cells, setting) = (phrase("cell", cells, NAMED), "n50.redeliver_stops_for");
            warn!(message_id, serial, cells, setting, "cells have never confirmed a Stop, and it is no longer sent")
        }
    }
}

fn verdict(Judgement { procedure, id, summary, earlier, is_silent, .. }: &Judgement) {
    let message = if *procedure == Procedure::Stop { "Stop has its verdict" } else { "warning has its verdict" };
    let missing = (summary.missing.count() > 0).then(|| summary.missing.phrases(NAMED).join("; "));
    macro_rules! line {
        ($level:ident) => {
            $level!(
                message,
                message_id = id.message,
                serial = id.serial,
                verdict = summary.verdict.name(),
                cells = summary.cells,
                empty_nodes = summary.empty_nodes.len(),
                results = summary.results,
                expected = summary.coverage.map(|coverage| coverage.expected),
                missing,
                revises = earlier.map(Verdict::name),
            )
        };
    }
    if missing.is_some() || summary.verdict == Verdict::Nowhere {
        line!(warn)
    } else {
        line!(info)
    }
    let WarningId { message: message_id, serial } = *id;
    if let Some(cells) = phrase("cell", &summary.outside, NAMED) {
        warn!(message_id, serial, cells, "cells have confirmed a warning outside its area");
    }
    if *is_silent {
        warn!(
            procedure = procedure.name(),
            message_id, serial, "no result has come, from AMFs that gave results before"
        );
    }
}

fn round(RoundReport { nodes_answered, silent_nodes, forgotten_nodes, silent_amfs, .. }: &RoundReport) {
    if let Some(nodes) = phrase("node", forgotten_nodes, 10 * NAMED) {
        warn!(nodes, setting = "roll_call.forget_after", "nodes that stay silent are taken to be dismantled");
    }
    if silent_nodes.is_empty() && silent_amfs.is_empty() {
        return info!(nodes_answered, "roll call is complete");
    }
    let amfs: Vec<_> = silent_amfs.iter().map(|(name, why)| format!("{name} ({why})")).collect();
    let silent_nodes = phrase("node", silent_nodes, NAMED);
    warn!(nodes_answered, silent_nodes, silent_amfs = phrase("AMF", &amfs, NAMED), "roll call is not complete");
}
