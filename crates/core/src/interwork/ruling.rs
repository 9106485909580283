//! What becomes of a message from a CBC, and the Response to it.

use std::rc::Rc;

use bytes::Bytes;

use super::named::Translation;
use super::notes::Refusal;
use super::recall::{Reload, Rows};
use crate::codec::sbcap::{self, Diagnostics, Message, Response};
use crate::model::{Cause, Operation, Procedure, Tai, Target, WarningId};

#[derive(Debug)]
pub enum Ruling {
    Forward(Plan),
    /// `reply` is a Response or an Error Indication.
    Refuse {
        reply: Message,
        refusal: Refusal,
    },
    /// No answer is due.
    Ignore(String),
}

/// A request that is to go to the AMFs.
#[derive(Debug)]
pub struct Plan {
    pub id: WarningId,
    pub operation: Operation,
    /// One transfer for each. Never empty.
    pub targets: Vec<Target>,
    /// The Test Flag: the AMFs are only probed.
    pub dry_run: bool,
    pub send_ran_response: bool,
    /// Otherwise its results go to no CBC.
    pub cbc_asks_for_results: bool,
    pub omc_id: Option<String>,
    /// It has IE 34.
    pub(super) names_5gs_tais: bool,
    /// It has no 5GS IE that names an area.
    pub is_4g: bool,
    pub(super) may_be_reload: bool,
    pub(super) names_enb: bool,
    /// What else follows from a reload of a known warning.
    pub reload: Option<Box<Reload>>,
    pub(super) diagnostics: Option<Box<Diagnostics>>,
    pub(super) translation: Option<Box<Translation>>,
}

impl Plan {
    /// For a request that the gateway makes by itself.
    pub fn own(id: WarningId, operation: Operation, targets: Vec<Target>, send_ran_response: bool) -> Self {
        Self {
            id,
            operation,
            targets,
            dry_run: false,
            send_ran_response,
            cbc_asks_for_results: false,
            omc_id: None,
            names_5gs_tais: false,
            is_4g: false,
            may_be_reload: false,
            names_enb: false,
            reload: None,
            diagnostics: None,
            translation: None,
        }
    }

    /// `unknown` is sorted. It is reported only with cause 0 (4.3.4.3.11), and in the terms that the CBC used.
    pub fn response(&self, cause: Cause, unknown: &[Tai]) -> Response {
        let mut response = response(self.operation.procedure(), self.id, cause, self.diagnostics.as_deref().cloned());
        match self.translation.as_deref() {
            _ if cause != Cause::ACCEPTED => {}
            Some(it) if !it.named.is_empty() => response.unknown_legacy_tais = it.unknown(unknown),
            _ if unknown.is_empty() || !self.names_5gs_tais => {}
            _ => {
                let mut seen = std::collections::HashSet::new();
                let named = self.targets[0].tais.iter().copied();
                let named = named.filter(|tai| unknown.binary_search(tai).is_ok() && seen.insert(*tai));
                response.unknown_tais = named.take(sbcap::MAX_5GS_TAIS).collect();
            }
        }
        response
    }

    /// The rows of the area map that it took.
    pub fn rows(&self) -> Option<&Rc<Rows>> {
        self.translation.as_ref().map(|translation| &translation.rows)
    }

    /// Whether it is a Write that names a node, as one does that answers a restart.
    pub fn is_reload(&self) -> bool {
        self.operation.warning().is_some() && self.targets.iter().any(|target| target.node.is_some())
    }

    /// Whether the warning may have been sent before, to a larger area, without this replica seeing it.
    pub fn may_be_reload(&self) -> bool {
        self.is_reload() || self.may_be_reload
    }

    /// Whether it names a node in 5G terms or in 4G's.
    pub fn names_node(&self) -> bool {
        self.is_reload() || self.names_enb
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        let content = self.operation.warning().and_then(|warning| warning.content.as_ref()).map_or(0, Bytes::len);
        let entries: usize = self.targets.iter().map(Target::entries).sum();
        content + 8 * entries + self.translation.as_deref().map_or(0, Translation::size)
    }
}

pub(super) fn response(
    procedure: Procedure,
    id: WarningId,
    cause: Cause,
    diagnostics: Option<Diagnostics>,
) -> Response {
    Response { procedure, id, cause, diagnostics, unknown_legacy_tais: Vec::new(), unknown_tais: Vec::new() }
}
