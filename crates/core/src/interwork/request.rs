//! Write-Replace Warning and Stop Warning (TS 29.168 4.3.3, 4.3.3A): what becomes of a message from a CBC.

use super::chosen::Chosen;
use super::error_handling::{self, Admitted};
use super::notes::{Notes, Refusal};
use super::policy::{Limits, Policy, TestFlag};
use super::recall::{Nothing, Recall};
use super::ruling::{Plan, Ruling, response};
use super::{split, target};
use crate::codec::sbcap::{Decoded, ErrorIndication, Message, Request};
use crate::model::{Cause, Operation, Target};

pub struct Decision {
    pub ruling: Ruling,
    pub notes: Notes,
}

/// Judges a message as a gateway would that has just started.
pub fn judge(decoded: Decoded, policy: &Policy) -> Decision {
    judge_with(decoded, policy, &Nothing)
}

pub fn judge_with(decoded: Decoded, policy: &Policy, recall: &dyn Recall) -> Decision {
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
    Decision { ruling, notes }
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
        dry_run: request.test || policy.test_only,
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
