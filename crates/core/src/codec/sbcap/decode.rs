//! From octets to a message, with everything that is wrong with it (4.5).

use super::ie::{self, SHARED};
use super::schemas;
use super::{
    Body, CellIndication, Decoded, ErrorIndication, Finding, Indication, Message, Problem, Request, Response,
    ResultIndication,
};
use crate::codec::schema::{Dissection, Ie, PduKind, Place, Schema};
use crate::codec::value::ResultLists;
use crate::model::{Cause, EutraCell, LegacyTai, NrCell, Operation, Procedure, Tai, WarningId};

/// Every IE as it came.
pub fn dissect(octets: &[u8]) -> Dissection {
    Dissection::new(octets, schemas::ALL)
}

pub fn decode(octets: &[u8]) -> Decoded {
    let mut ies = dissect(octets);
    let findings = ies.schema.map(|schema| findings(&ies, schema)).unwrap_or_default();
    let id = SHARED.take_id(&mut ies);
    let body = match (ies.fault, ies.schema) {
        (Some(fault), _) => Body::Undecodable(fault),
        (None, None) => Body::UnknownProcedure,
        (None, Some(schema)) => message(&mut ies, schema, id).map_or(Body::Incomplete, Body::Message),
    };
    Decoded { header: ies.header, id, body, findings }
}

fn findings(ies: &Dissection, schema: &Schema) -> Vec<Finding> {
    let mut findings = Vec::new();
    let (mut seen, mut latest) = (0_u32, 0);
    for entry in &ies.entries {
        let mut found = |problem| findings.push(Finding { ie: entry.id, criticality: entry.criticality, problem });
        let Some(slot) = entry.slot else {
            found(Problem::Unknown);
            continue;
        };
        if seen & 1 << slot != 0 {
            found(Problem::Repeated);
        } else if slot < latest || entry.is_extension != (schema.slots[slot].place == Place::Extension) {
            found(Problem::Misplaced);
        }
        (seen, latest) = (seen | 1 << slot, latest.max(slot));
        if let Err(error) = entry.value {
            found(Problem::Unreadable(error));
        }
        let strangers = entry.strangers.iter();
        findings.extend(strangers.map(|&(ie, criticality)| Finding { ie, criticality, problem: Problem::Unknown }));
    }
    let missing = ies.missing();
    findings.extend(missing.map(|slot| Finding {
        ie: slot.ie.id,
        criticality: slot.criticality,
        problem: Problem::Missing,
    }));
    findings
}

fn message(ies: &mut Dissection, schema: &Schema, id: Option<WarningId>) -> Option<Message> {
    let is = |other: &Schema| schema.header.code == other.header.code;
    let is_write = is(&schemas::WRITE_REQUEST) || is(&schemas::WRITE_INDICATION);
    let procedure = if is_write { Procedure::WriteReplace } else { Procedure::Stop };
    Some(if schema.header.kind == PduKind::Successful {
        Message::Response(response(ies, procedure, id?)?)
    } else if is(&schemas::WRITE_REQUEST) || is(&schemas::STOP_REQUEST) {
        Message::Request(request(ies, procedure, id?)?)
    } else if is(&schemas::ERROR_INDICATION) {
        Message::ErrorIndication(ErrorIndication { cause: cause(ies), diagnostics: ies.take(&ie::DIAGNOSTICS) })
    } else if is(&schemas::RESTART_INDICATION) {
        let restart = cells(ies, &ie::RESTARTED_CELLS, &ie::RESTARTED_NR_CELLS)?;
        Message::Indication(Indication::Restart(Some(restart).filter(|it| !it.legacy_tais.is_empty())?))
    } else if is(&schemas::FAILURE_INDICATION) {
        Message::Indication(Indication::Failure(cells(ies, &ie::FAILED_CELLS, &ie::FAILED_NR_CELLS)?))
    } else {
        Message::Indication(Indication::Result(result(ies, procedure, id?)))
    })
}

fn cause(ies: &mut Dissection) -> Option<Cause> {
    ies.take::<u32>(&ie::CAUSE).map(|cause| Cause(cause as u8))
}

fn request(ies: &mut Dissection, procedure: Procedure, id: WarningId) -> Option<Request> {
    let operation = match procedure {
        Procedure::WriteReplace => {
            let period = ies.take(&ie::PERIOD)?;
            let period = ies.take(&ie::EXTENDED_PERIOD).unwrap_or(period);
            Operation::Write(SHARED.take_warning(ies, period)?)
        }
        Procedure::Stop if ies.has(&ie::STOP_ALL) => Operation::StopAll,
        Procedure::Stop => Operation::Stop,
    };
    Some(Request {
        id,
        operation,
        legacy_tais: ies.list(&ie::LIST_OF_TAIS),
        legacy_area: ies.take(&ie::WARNING_AREA_LIST),
        legacy_enb: ies.take(&ie::ENB),
        tais: ies.list(&ie::LIST_OF_5GS_TAIS),
        area: ies.take(&ie::WARNING_AREA_LIST_5GS),
        node: ies.take(&ie::NODE),
        select_nr: ies.has(&ie::SELECT_NR),
        test: ies.has(&ie::TEST),
        omc_id: ies.take(&ie::OMC_ID),
        send_indication: ies.has(&ie::SEND_WRITE_INDICATION) || ies.has(&ie::SEND_STOP_INDICATION),
    })
}

fn response(ies: &mut Dissection, procedure: Procedure, id: WarningId) -> Option<Response> {
    Some(Response {
        procedure,
        id,
        cause: cause(ies)?,
        diagnostics: ies.take(&ie::DIAGNOSTICS),
        unknown_legacy_tais: ies.list(&ie::UNKNOWN_LEGACY_TAIS),
        unknown_tais: ies.list(&ie::UNKNOWN_TAIS),
    })
}

fn result(ies: &mut Dissection, procedure: Procedure, id: WarningId) -> ResultIndication {
    let (legacy, nr) = procedure.result_ies();
    let legacy: Box<ResultLists<LegacyTai, EutraCell>> = ies.list(legacy);
    let nr: Box<ResultLists<Tai, NrCell>> = ies.list(nr);
    ResultIndication {
        procedure,
        id,
        eutra_cells: legacy.cells,
        legacy_by_tai: legacy.by_tai,
        legacy_by_eai: legacy.by_eai,
        empty_enbs: ies.list(&ie::EMPTY_ENBS),
        nr_cells: nr.cells,
        nr_by_tai: nr.by_tai,
        eutra_by_eai: nr.by_eai,
        empty_nodes: ies.list(&ie::EMPTY_NODES),
    }
}

fn cells(ies: &mut Dissection, eutra: &Ie, nr: &Ie) -> Option<CellIndication> {
    Some(CellIndication {
        eutra_cells: ies.take(eutra)?,
        enb: ies.take(&ie::ENB)?,
        legacy_tais: ies.list(&ie::RESTARTED_LEGACY_TAIS),
        eais: ies.list(&ie::RESTARTED_EAIS),
        nr_cells: ies.list(nr),
        tais: ies.list(&ie::RESTARTED_TAIS),
        gnb: ies.take(&ie::GNB),
    })
}

impl Procedure {
    /// The E-UTRAN and the 5GS result list of this procedure's indication.
    pub(super) fn result_ies(self) -> (&'static Ie, &'static Ie) {
        match self {
            Self::WriteReplace => (&ie::SCHEDULED, &ie::SCHEDULED_5GS),
            Self::Stop => (&ie::CANCELLED, &ie::CANCELLED_5GS),
        }
    }
}

impl Decoded {
    /// The procedure, if this is a request that has a Response.
    pub fn requested(&self) -> Option<Procedure> {
        let header = self.header.filter(|header| header.kind == PduKind::Initiating)?;
        let requests = [(&schemas::WRITE_REQUEST, Procedure::WriteReplace), (&schemas::STOP_REQUEST, Procedure::Stop)];
        requests.iter().find(|(schema, _)| schema.header.code == header.code).map(|&(_, procedure)| procedure)
    }

    pub fn is_error_indication(&self) -> bool {
        self.header.is_some_and(|header| header.code == schemas::ERROR_INDICATION.header.code)
    }
}
