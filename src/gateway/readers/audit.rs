//! From events to audit records.

use std::time::SystemTime;

use crate::audit::Writer;
use crate::audit::record::{self, AmfState, Event as Record};
use crate::audit::spelling::Spelled;
use crate::iwf::delivery::{Summary, TransferSummary};
use crate::iwf::event::Event;
use crate::iwf::evidence::{Evidence, Fate};
use crate::ledger::{Judgement, Uptake};
use crate::model::{AnyCell, Procedure};

pub fn write(writer: &Writer, event: &Event) {
    let record = match event {
        Event::Summary(summary) => Some(delivery(summary)),
        Event::Evidence(evidence) => of_evidence(evidence),
        _ => None,
    };
    if let Some(record) = record {
        writer.write(SystemTime::now(), record);
    }
}

fn of_evidence(evidence: &Evidence) -> Option<Record> {
    Some(match evidence {
        Evidence::Message { number, cbc, octets, unmapped, fate } => {
            let mut request = record::Request::new(*number, cbc.label.to_string(), octets.clone());
            request.unmapped.clone_from(unmapped);
            match fate {
                Fate::Admitted(admitted) => {
                    request.targets = admitted.plan.targets.iter().map(record::Target::from).collect();
                    request.test = admitted.plan.dry_run;
                    if request.test && admitted.procedure() == Procedure::Stop {
                        request.refused = Some("its CBC is `test_only`, so it is answered and not sent".into());
                    }
                    request.reload = admitted.plan.is_reload();
                    request.results_asked = admitted.plan.send_ran_response;
                }
                Fate::Refused(reason) => request.refused = Some(reason.clone()),
            }
            Record::Request(Box::new(request))
        }
        Evidence::Reply { number, cause, octets } => {
            Record::Response(Box::new(record::Response { request: *number, cause: cause.0, hex: octets.clone() }))
        }
        Evidence::Result { amf, procedure, id, answer, .. } => Record::Result(Box::new(record::RanResult {
            amf: amf.to_string(),
            procedure: (*procedure).into(),
            message_id: id.message,
            serial: id.serial,
            cells: answer.cells.clone(),
            broadcasts: if *procedure == Procedure::Stop { answer.broadcasts.clone() } else { Vec::new() },
            tais: answer.tais.clone(),
            eais: answer.eais.clone(),
            cells_per_area: answer.cells_per_area.clone(),
            empty_nodes: answer.empty_nodes.clone(),
        })),
        Evidence::CellsLost { amf, change, event } => {
            let event = Box::new(record::CellEvent {
                amf: amf.to_string(),
                node: Spelled(event.node),
                cells: AnyCell::list(&event.cells),
                tais: event.tais.clone(),
                eais: event.eais.clone(),
            });
            if change.is_restart() { Record::Restart(event) } else { Record::Failure(event) }
        }
        Evidence::Taken(summary) => delivery(summary),
        Evidence::Verdict(judgement) if judgement.is_news => verdict(judgement),
        Evidence::RoundEnded(report) => Record::RollCall(Box::new(record::RollCall {
            nodes_answered: report.nodes_answered,
            nodes: report.listed_nodes.clone(),
            silent_nodes: report.silent_nodes.clone(),
            silent_amfs: report.silent_amfs.iter().map(|(name, _)| name.to_string()).collect(),
        })),
        _ => return None,
    })
}

fn delivery(summary: &Summary) -> Record {
    let outcome = |transfer: &TransferSummary| {
        let state = match summary.standing_of(transfer) {
            Uptake::Accepted => AmfState::Accepted,
            Uptake::AcceptedInPart => AmfState::AcceptedInPart,
            Uptake::NotConcerned => AmfState::NotConcerned,
            Uptake::Missing if transfer.is_pending => AmfState::Pending,
            Uptake::Missing => AmfState::Failed,
        };
        record::AmfOutcome {
            amf: transfer.amf.to_string(),
            rat: transfer.rat,
            state,
            uncertain: transfer.is_uncertain,
            outcome: transfer.to_string(),
        }
    };
    Record::Delivery(Box::new(record::Delivery {
        request: summary.request.number,
        amfs: summary.transfers.iter().map(outcome).collect(),
        unknown_tais: summary.tais_that_no_amf_knew(),
    }))
}

fn verdict(Judgement { procedure, id, summary, .. }: &Judgement) -> Record {
    let missing = summary.missing.clone();
    Record::Verdict(Box::new(record::Verdict {
        procedure: (*procedure).into(),
        message_id: id.message,
        serial: id.serial,
        verdict: summary.verdict.name().into(),
        results: summary.results,
        cells_confirmed: summary.cells,
        cells_expected: summary.coverage.map(|coverage| coverage.expected),
        cells_missing: missing.cells,
        nodes_missing: missing.nodes,
        unknown_tais: missing.unknown_tais,
        tais_missing: missing.tais,
        eais_missing: missing.eais,
        amfs_missing: missing.amfs.iter().map(ToString::to_string).collect(),
    }))
}
