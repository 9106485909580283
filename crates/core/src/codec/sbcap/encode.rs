//! From a message to octets.

use super::ie::{self, SHARED};
use super::schemas;
use super::types::{
    Lists, MAX_5GS_CELLS, MAX_NODE_CELLS, write_area, write_diagnostics, write_enb, write_legacy_area,
    write_legacy_tai, write_node, write_tai,
};
use super::{CellIndication, ErrorIndication, Indication, Message, Request, Response, ResultIndication};
use crate::codec::aper::{Writer, scalar};
use crate::codec::common::{MAX_COORDINATES, MAX_LIST, Per, write_sized};
use crate::codec::schema::{Containers, Ie};
use crate::model::{Cause, Operation, Procedure};

impl Message {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Request(request) => request.encode(),
            Self::Response(response) => response.encode(),
            Self::ErrorIndication(error) => error.encode(),
            Self::Indication(indication) => indication.encode(),
        }
    }
}

impl Request {
    pub fn encode(&self) -> Vec<u8> {
        let warning = self.operation.warning();
        let schema = if warning.is_some() { &schemas::WRITE_REQUEST } else { &schemas::STOP_REQUEST };
        schema.encode(|ies| {
            SHARED.add_id(ies, self.id);
            ies.list(&ie::LIST_OF_TAIS, &self.legacy_tais, MAX_LIST, write_legacy_tai);
            ies.optional(&ie::WARNING_AREA_LIST, self.legacy_area.as_ref(), write_legacy_area);
            if let Some(warning) = warning {
                ies.add(&ie::PERIOD, |writer| scalar::write(writer, 0..=4096, warning.period));
                let extended = Some(warning.period).filter(|&period| period > 4096);
                ies.optional(&ie::EXTENDED_PERIOD, extended, |writer, it| scalar::write(writer, 4096..=131_071, it));
                SHARED.add_text(ies, warning);
            }
            ies.optional(&ie::OMC_ID, self.omc_id.as_ref(), write_sized::<20>);
            ies.flag(&ie::CONCURRENT, warning.is_some_and(|warning| warning.concurrent));
            ies.flag(&ie::SEND_WRITE_INDICATION, self.send_indication);
            ies.flag(&ie::SEND_STOP_INDICATION, self.send_indication);
            ies.flag(&ie::STOP_ALL, self.operation == Operation::StopAll);
            ies.optional(&ie::ENB, self.legacy_enb.as_ref(), write_enb);
            let coordinates = warning.and_then(|warning| warning.coordinates.as_ref());
            ies.optional(&ie::COORDINATES, coordinates, write_sized::<MAX_COORDINATES>);
            ies.list(&ie::LIST_OF_5GS_TAIS, &self.tais, MAX_LIST, write_tai);
            ies.optional(&ie::WARNING_AREA_LIST_5GS, self.area.as_ref(), write_area);
            ies.optional(&ie::NODE, self.node.as_ref(), write_node);
            ies.flag(&ie::SELECT_NR, self.select_nr);
            ies.flag(&ie::TEST, self.test);
        })
    }
}

fn write_cause(writer: &mut Writer, cause: Cause) {
    scalar::write(writer, 0..=255, cause.0.into());
}

impl Response {
    pub fn encode(&self) -> Vec<u8> {
        let schema = if self.procedure == Procedure::Stop { &schemas::STOP_RESPONSE } else { &schemas::WRITE_RESPONSE };
        schema.encode(|ies| {
            SHARED.add_id(ies, self.id);
            ies.optional(&ie::CAUSE, Some(self.cause), write_cause);
            ies.optional(&ie::DIAGNOSTICS, self.diagnostics.as_ref(), write_diagnostics);
            ies.list(&ie::UNKNOWN_LEGACY_TAIS, &self.unknown_legacy_tais, MAX_LIST, write_legacy_tai);
            ies.list(&ie::UNKNOWN_TAIS, &self.unknown_tais, MAX_LIST, write_tai);
        })
    }
}

impl ErrorIndication {
    pub fn encode(&self) -> Vec<u8> {
        schemas::ERROR_INDICATION.encode(|ies| {
            ies.optional(&ie::CAUSE, self.cause, write_cause);
            ies.optional(&ie::DIAGNOSTICS, self.diagnostics.as_ref(), write_diagnostics);
        })
    }
}

impl Indication {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Result(result) => result.encode(),
            Self::Restart(cells) => schemas::RESTART_INDICATION
                .encode(|ies| cells.add_to(ies, &ie::RESTARTED_CELLS, &ie::RESTARTED_NR_CELLS)),
            Self::Failure(cells) => {
                schemas::FAILURE_INDICATION.encode(|ies| cells.add_to(ies, &ie::FAILED_CELLS, &ie::FAILED_NR_CELLS))
            }
        }
    }
}

impl ResultIndication {
    pub fn encode(&self) -> Vec<u8> {
        let procedure = self.procedure;
        let is_stop = procedure == Procedure::Stop;
        let (legacy_ie, nr_ie) = procedure.result_ies();
        let legacy = Lists { cells: &self.eutra_cells, by_tai: &self.legacy_by_tai, by_eai: &self.legacy_by_eai };
        let nr = Lists { cells: &self.nr_cells, by_tai: &self.nr_by_tai, by_eai: &self.eutra_by_eai };
        let add_empty_enbs = |ies: &mut Containers<'_>| ies.list(&ie::EMPTY_ENBS, &self.empty_enbs, 256, write_enb);
        if is_stop { &schemas::STOP_INDICATION } else { &schemas::WRITE_INDICATION }.encode(|ies| {
            SHARED.add_id(ies, self.id);
            ies.optional(legacy_ie, legacy.if_any(), |writer, it| {
                it.write(writer, MAX_LIST, write_legacy_tai, procedure)
            });
            if is_stop {
                add_empty_enbs(ies);
            }
            ies.optional(nr_ie, nr.if_any(), |writer, it| it.write(writer, MAX_5GS_CELLS, write_tai, procedure));
            if !is_stop {
                add_empty_enbs(ies);
            }
            ies.list(&ie::EMPTY_NODES, &self.empty_nodes, MAX_LIST, write_node);
        })
    }
}

impl CellIndication {
    fn add_to(&self, ies: &mut Containers<'_>, eutra: &Ie, nr: &Ie) {
        ies.list(eutra, &self.eutra_cells, 256, Per::write);
        ies.optional(&ie::ENB, Some(&self.enb), write_enb);
        ies.list(&ie::RESTARTED_LEGACY_TAIS, &self.legacy_tais, MAX_LIST, write_legacy_tai);
        ies.list(&ie::RESTARTED_EAIS, &self.eais, 256, Per::write);
        ies.list(nr, &self.nr_cells, MAX_NODE_CELLS, Per::write);
        ies.list(&ie::RESTARTED_TAIS, &self.tais, MAX_LIST, write_tai);
        ies.optional(&ie::GNB, self.gnb.as_ref(), Per::write);
    }
}
