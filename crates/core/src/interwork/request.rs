//! Write-Replace Warning and Stop Warning (TS 29.168 4.3.3, 4.3.3A): what becomes of a message from a CBC.

use std::rc::Rc;

use bytes::Bytes;

use super::error_handling::{self, Admitted};
use super::policy::{Limits, Policy, TestFlag};
use super::recall::{Nothing, Recall, Reload, Rows};
use super::split;
use super::target::{self, Chosen};
use super::translate::Translation;
use crate::codec::sbcap::{self, Decoded, Diagnostics, ErrorIndication, Message, Request, Response};
use crate::model::{Cause, Operation, Procedure, Tai, Target, WarningId};

pub struct Judgement {
    pub ruling: Ruling,
    pub notes: Notes,
}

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

/// Why a request goes no further.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal {
    pub cause: Cause,
    pub reason: String,
    /// The setting that governs it.
    pub setting: Option<&'static str>,
}

impl Refusal {
    pub fn new(cause: Cause, reason: impl Into<String>) -> Self {
        Self { cause, reason: reason.into(), setting: None }
    }

    pub fn by(self, setting: &'static str) -> Self {
        Self { setting: Some(setting), ..self }
    }
}

/// What was changed or passed over on the way, for logs and counters.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Notes {
    pub stripped: Vec<u16>,
    /// Stripping has left the request with no area.
    pub widened: bool,
    /// IE 15 is stripped from an NR request that has no IE 35, so its nodes use all their cells.
    pub area_stripped: bool,
    /// The request has an IE that only a CBC that knows 5G sends.
    pub has_5gs_ie: bool,
    /// It has none, and so reaches both RATs, although its CBC has sent one before. Only the `Iwf` can tell.
    pub both_rats: bool,
    /// A transfer is over `n50.max_ngap_bytes`, and cannot be split.
    pub is_oversized: bool,
    /// A Stop goes by the area map, and its Write is not remembered: an earlier process may have had another map.
    pub write_unseen: bool,
    /// A Write with no eNB is kept to its warning's area, although the CBC may have meant to add what it names.
    pub taken_for_reload: bool,
    pub translated: Vec<u16>,
    /// Entries that the area map has no row for, as the map would spell them.
    pub unmapped: Vec<String>,
    pub misplaced: Vec<u16>,
    /// IEs that were not understood and could be done without.
    pub skipped: Vec<u16>,
    pub omc_id_left_out: bool,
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
    names_5gs_tais: bool,
    /// It has no 5GS IE that names an area.
    pub is_4g: bool,
    may_be_reload: bool,
    names_enb: bool,
    /// What else follows from a reload of a known warning.
    pub reload: Option<Box<Reload>>,
    diagnostics: Option<Box<Diagnostics>>,
    translation: Option<Box<Translation>>,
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

/// Judges a message as a gateway would that has just started.
pub fn judge(decoded: Decoded, policy: &Policy) -> Judgement {
    judge_with(decoded, policy, &Nothing)
}

pub fn judge_with(decoded: Decoded, policy: &Policy, recall: &dyn Recall) -> Judgement {
    let mut notes = Notes::default();
    let ruling = match error_handling::admit(decoded, policy, &mut notes) {
        Admitted::No(ruling) => ruling,
        Admitted::Yes(request, diagnostics) => {
            let (procedure, id) = (request.operation.procedure(), request.id);
            match plan(request, policy, recall, &mut notes) {
                Ok(plan) => Ruling::Forward(Plan { diagnostics: diagnostics.map(Box::new), ..plan }),
                Err(refusal) => {
                    let reply = Message::Response(response(procedure, id, refusal.cause, diagnostics));
                    Ruling::Refuse { reply, refusal }
                }
            }
        }
    };
    if !matches!(ruling, Ruling::Forward(_)) {
        notes = Notes {
            unmapped: notes.unmapped,
            misplaced: notes.misplaced,
            has_5gs_ie: notes.has_5gs_ie,
            write_unseen: notes.write_unseen,
            ..Notes::default()
        };
    }
    Judgement { ruling, notes }
}

/// The answer to a message that was discarded for its size.
pub fn oversized() -> ErrorIndication {
    ErrorIndication { cause: Some(Cause::MEMORY_EXCEEDED), diagnostics: None }
}

/// The identifier of a Stop-All is only echoed, so `message_ids` does not judge it.
fn check_limits(request: &Request, limits: &Limits) -> Result<(), Refusal> {
    let is_own_id = limits.message_ids.iter().any(|range| range.contains(&request.id.message));
    match request.operation {
        Operation::StopAll if !limits.stop_all => {
            Err(Refusal::new(Cause::SEMANTIC_ERROR, "this CBC may not stop all warnings").by("cbc.stop_all"))
        }
        Operation::Write(_) | Operation::Stop if !is_own_id => {
            let reason = "this CBC may not use this Message Identifier";
            Err(Refusal::new(Cause::PARAMETER_VALUE_INVALID, reason).by("cbc.message_ids"))
        }
        _ => Ok(()),
    }
}

fn plan(mut request: Request, policy: &Policy, recall: &dyn Recall, notes: &mut Notes) -> Result<Plan, Refusal> {
    check_limits(&request, &policy.limits)?;
    if request.operation.warning().is_some() && policy.roll_call_id == Some(request.id.message) {
        let reason = "the roll call has this Message Identifier, and would cancel the warning";
        return Err(Refusal::new(Cause::PARAMETER_VALUE_INVALID, reason).by("roll_call.message_id"));
    }
    if request.operation.warning().is_some_and(|warning| warning.content.is_some() && warning.coding.is_none()) {
        return Err(Refusal::new(Cause::MISSING_MANDATORY_ELEMENT, "the content has no Data Coding Scheme"));
    }
    let names_5gs_tais = !request.tais.is_empty();
    let is_4g = !target::has_5gs_target(&request);
    let Chosen { mut targets, translation, reload, may_be_reload, names_enb } =
        target::choose(&mut request, policy, recall, notes)?;
    notes.taken_for_reload = reload.as_ref().is_some_and(|reload| reload.is_clipped);
    if let Some(max_bytes) = policy.max_ngap_bytes {
        (targets, notes.is_oversized) = split::to_fit(request.id, &request.operation, targets, max_bytes);
    }
    // It is judged by where it would go, so it makes no difference how the request spells "everywhere".
    let is_nationwide = request.operation.warning().is_some() && targets.iter().any(Target::is_everywhere);
    if is_nationwide && !policy.limits.nationwide {
        let reason = "this CBC may not warn everywhere, and the request is left with no area";
        return Err(Refusal::new(Cause::SEMANTIC_ERROR, reason).by("cbc.nationwide"));
    }
    if request.test && policy.test_flag == TestFlag::Refuse {
        return Err(Refusal::new(Cause::NOT_SUPPORTED, "N50 cannot carry the Test Flag").by("sbc.test_flag"));
    }
    let omc_id = request.omc_id.as_deref().and_then(omc_text);
    notes.omc_id_left_out = request.omc_id.is_some() && omc_id.is_none();
    Ok(Plan {
        id: request.id,
        operation: request.operation,
        targets,
        dry_run: request.test,
        send_ran_response: request.send_indication || policy.always_asks,
        cbc_asks_for_results: request.send_indication,
        omc_id,
        names_5gs_tais,
        is_4g,
        may_be_reload,
        names_enb,
        reload: reload.map(Box::new),
        diagnostics: None,
        translation: translation.map(Box::new),
    })
}

/// `omcId` is text of up to 20 characters (TS 29.518 6.1.6.3.2).
fn omc_text(octets: &[u8]) -> Option<String> {
    match str::from_utf8(octets) {
        Ok(text) if !text.chars().any(char::is_control) => Some(text.into()),
        _ => (octets.len() <= 10).then(|| octets.iter().map(|octet| format!("{octet:02x}")).collect()),
    }
}
