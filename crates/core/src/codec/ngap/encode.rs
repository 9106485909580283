//! From a message to octets.

use super::ie::{self, SHARED};
use super::types::{write_area, write_cells, write_node, write_report, write_tai};
use super::{Message, schemas};
use crate::codec::aper::scalar;
use crate::codec::common::{MAX_COORDINATES, Per, write_sized};
use crate::codec::schema::{Ie, Schema};
use crate::model::{Area, CellEvent, Operation, Procedure, WarningId};

/// The procedure code, which N50 repeats as `ngapMessageType`.
pub fn procedure_code(procedure: Procedure) -> u8 {
    request_schema(procedure).header.code
}

fn request_schema(procedure: Procedure) -> &'static Schema {
    if procedure == Procedure::Stop { &schemas::CANCEL_REQUEST } else { &schemas::WRITE_REQUEST }
}

/// A Write-Replace Warning Request or a PWS Cancel Request.
pub fn encode_request(id: WarningId, operation: &Operation, area: Option<&Area>) -> Vec<u8> {
    request_schema(operation.procedure()).encode(|ies| {
        SHARED.add_id(ies, id);
        ies.optional(&ie::WARNING_AREA_LIST, area, write_area);
        if let Operation::Write(warning) = operation {
            ies.add(&ie::PERIOD, |writer| scalar::write(writer, 0..=131_071, warning.period));
            SHARED.add_text(ies, warning);
            ies.flag(&ie::CONCURRENT, warning.concurrent);
            ies.optional(&ie::COORDINATES, warning.coordinates.as_ref(), write_sized::<MAX_COORDINATES>);
        }
        ies.flag(&ie::CANCEL_ALL, *operation == Operation::StopAll);
    })
}

fn encode_event(schema: &'static Schema, cells: &Ie, event: &CellEvent) -> Vec<u8> {
    schema.encode(|ies| {
        ies.add(cells, |writer| write_cells(writer, &event.cells));
        ies.add(&ie::NODE, |writer| write_node(writer, &event.node));
        ies.list(&ie::RESTARTED_TAIS, &event.tais, 2048, write_tai);
        ies.list(&ie::RESTARTED_EAIS, &event.eais, 256, Per::write);
    })
}

impl Message {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Request { id, operation, area } => encode_request(*id, operation, area.as_ref()),
            Self::Response { procedure, id, report } => {
                let (schema, list) = match procedure {
                    Procedure::WriteReplace => (&schemas::WRITE_RESPONSE, &ie::COMPLETED),
                    Procedure::Stop => (&schemas::CANCEL_RESPONSE, &ie::CANCELLED),
                };
                schema.encode(|ies| {
                    SHARED.add_id(ies, *id);
                    ies.optional(list, report.as_ref(), |writer, report| write_report(writer, report, *procedure));
                })
            }
            Self::Restart(event) => encode_event(&schemas::RESTART_INDICATION, &ie::RESTARTED_CELLS, event),
            Self::Failure(event) => encode_event(&schemas::FAILURE_INDICATION, &ie::FAILED_CELLS, event),
        }
    }

    /// The procedure code, which N50 repeats as `ngapMessageType`.
    pub fn code(&self) -> u8 {
        match self {
            Self::Request { operation, .. } => procedure_code(operation.procedure()),
            Self::Response { procedure, .. } => procedure_code(*procedure),
            Self::Restart(_) => schemas::RESTART_INDICATION.header.code,
            Self::Failure(_) => schemas::FAILURE_INDICATION.header.code,
        }
    }
}
