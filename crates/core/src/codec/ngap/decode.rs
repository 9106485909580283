//! From octets to a message. IEs of later releases are passed over: losing a restart would be worse.

use super::ie::{self, SHARED};
use super::{Message, schemas};
use crate::codec::aper;
use crate::codec::schema::{Dissection, Ie, PduKind, Schema};
use crate::model::{CellEvent, Operation, Procedure};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the NGAP PDU is broken {0}")]
    Broken(aper::Error),
    #[error("the NGAP PDU is not a PWS message")]
    NotPws,
    #[error("the NGAP IE {0} is broken {1}")]
    Unreadable(&'static str, aper::Error),
    #[error("the NGAP IE {0} is missing")]
    Missing(&'static str),
    #[error("the NGAP IE {0} is repeated")]
    Repeated(&'static str),
}

/// Every IE as it came.
pub fn dissect(octets: &[u8]) -> Dissection {
    Dissection::new(octets, schemas::ALL)
}

pub fn decode(octets: &[u8]) -> Result<Message, Error> {
    let mut ies = dissect(octets);
    if let Some(fault) = ies.fault {
        return Err(Error::Broken(fault));
    }
    let schema = ies.schema.ok_or(Error::NotPws)?;
    let mut seen = 0_u32;
    for (slot, value) in ies.entries.iter().filter_map(|entry| Some((entry.slot?, &entry.value))) {
        let name = schema.slots[slot].ie.name;
        value.as_ref().map_err(|error| Error::Unreadable(name, *error))?;
        if seen & 1 << slot != 0 {
            return Err(Error::Repeated(name));
        }
        seen |= 1 << slot;
    }
    let missing = ies.missing().next().map_or(Error::NotPws, |slot| Error::Missing(slot.ie.name));
    message(&mut ies, schema).ok_or(missing)
}

fn message(ies: &mut Dissection, schema: &Schema) -> Option<Message> {
    let is = |other: &Schema| schema.header.code == other.header.code;
    if is(&schemas::RESTART_INDICATION) {
        return event(ies, &ie::RESTARTED_CELLS).filter(|event| !event.tais.is_empty()).map(Message::Restart);
    }
    if is(&schemas::FAILURE_INDICATION) {
        return event(ies, &ie::FAILED_CELLS).map(Message::Failure);
    }
    let id = SHARED.take_id(ies)?;
    let operation = match (schema.header.kind, is(&schemas::WRITE_REQUEST)) {
        (PduKind::Initiating, true) => {
            let period = ies.take(&ie::PERIOD)?;
            Operation::Write(SHARED.take_warning(ies, period)?)
        }
        (PduKind::Initiating, false) if ies.has(&ie::CANCEL_ALL) => Operation::StopAll,
        (PduKind::Initiating, false) => Operation::Stop,
        (_, true) => {
            return Some(Message::Response {
                procedure: Procedure::WriteReplace,
                id,
                report: ies.take(&ie::COMPLETED),
            });
        }
        (_, false) => {
            return Some(Message::Response { procedure: Procedure::Stop, id, report: ies.take(&ie::CANCELLED) });
        }
    };
    Some(Message::Request { id, operation, area: ies.take(&ie::WARNING_AREA_LIST) })
}

fn event(ies: &mut Dissection, cells: &Ie) -> Option<CellEvent> {
    Some(CellEvent {
        node: ies.take(&ie::NODE)?,
        cells: ies.take(cells)?,
        tais: ies.list(&ie::RESTARTED_TAIS),
        eais: ies.list(&ie::RESTARTED_EAIS),
    })
}
