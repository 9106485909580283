//! Faulty and unexpected messages (TS 29.168 4.5), and the IEs that may never be skipped.

use super::notes::{Notes, Refusal};
use super::policy::{LegacyAreas, Policy};
use super::ruling::{Ruling, response};
use crate::codec::aper::Criticality;
use crate::codec::sbcap::{
    Body, Decoded, Diagnostics, ErrorIndication, Finding, IeDiagnostic, Message, Problem, Request, ie,
};
use crate::codec::schema::Header;
use crate::model::Cause;

/// `maxNrOfErrors`.
const MAX_DIAGNOSTICS: usize = 256;
const LEGACY_TARGETS: [u16; 3] = [ie::LIST_OF_TAIS.id, ie::WARNING_AREA_LIST.id, ie::ENB.id];
/// Without one of these a warning would move, widen, or go on the air as no test.
const TARGETS: [u16; 6] = [
    ie::LIST_OF_5GS_TAIS.id,
    ie::WARNING_AREA_LIST_5GS.id,
    ie::NODE.id,
    ie::SELECT_NR.id,
    ie::COORDINATES.id,
    ie::TEST.id,
];
/// Without one of these the CBC would be told of success while the RAN did something else.
const SUBSTANCE: [u16; 6] =
    [ie::CONTENT.id, ie::WARNING_TYPE.id, ie::CODING.id, ie::CONCURRENT.id, ie::EXTENDED_PERIOD.id, ie::STOP_ALL.id];

#[allow(clippy::large_enum_variant)] // It lives for one call.
pub enum Admitted {
    /// With the IEs that the Response is to report.
    Yes(Request, Option<Diagnostics>),
    No(Ruling),
}

pub fn admit(decoded: Decoded, policy: &Policy, notes: &mut Notes) -> Admitted {
    let (header, procedure) = (decoded.header, decoded.requested());
    if decoded.is_error_indication() {
        return Admitted::No(Ruling::Ignore(describe_error_indication(&decoded.body)));
    }
    let request = match decoded.body {
        Body::Undecodable(fault) => {
            let refusal = Refusal::new(Cause::TRANSFER_SYNTAX_ERROR, format!("the message is broken {fault}"));
            return Admitted::No(error_indication(header, refusal, Vec::new()));
        }
        Body::Message(Message::Request(request)) => Some(request),
        Body::Incomplete if procedure.is_some() => None,
        body => return Admitted::No(not_a_request(header, &body)),
    };

    let has_5gs_target = request.as_ref().is_some_and(super::target::has_5gs_target);
    let needs_legacy: &[u16] = match &request {
        Some(request) if super::target::is_limited_by_legacy_area(request) => &[ie::WARNING_AREA_LIST.id],
        _ if has_5gs_target || policy.areas == LegacyAreas::Strip => &[],
        _ => &LEGACY_TARGETS,
    };
    let mut review = Review { strict: policy.strict, needs_legacy, refusal: None, reported: Vec::new(), notes };
    decoded.findings.iter().for_each(|finding| review.weigh(finding));
    let Review { refusal, reported, .. } = review;

    let diagnostics = |ies: Vec<_>| (!ies.is_empty()).then(|| Diagnostics { ies, ..Diagnostics::default() });
    let refusal = match (request, refusal) {
        (Some(request), None) => return Admitted::Yes(request, diagnostics(reported)),
        (_, Some(refusal)) => refusal,
        (None, None) => Refusal::new(Cause::MISSING_MANDATORY_ELEMENT, "a mandatory IE cannot be used"),
    };
    Admitted::No(match procedure.zip(decoded.id) {
        Some((procedure, id)) => {
            let reply = Message::Response(response(procedure, id, refusal.cause, diagnostics(reported)));
            Ruling::Refuse { reply, refusal }
        }
        None => error_indication(header, refusal, reported),
    })
}

fn describe_error_indication(body: &Body) -> String {
    match body {
        Body::Message(Message::ErrorIndication(ErrorIndication { cause: Some(cause), .. })) => {
            format!("an Error Indication with cause {} ({})", cause.0, cause.meaning())
        }
        _ => "an Error Indication".into(),
    }
}

fn error_indication(header: Option<Header>, refusal: Refusal, ies: Vec<IeDiagnostic>) -> Ruling {
    let diagnostics = header.map(|Header { kind, code, criticality }| Diagnostics {
        code: Some(code),
        trigger: Some(kind),
        criticality: Some(criticality),
        ies,
    });
    Ruling::Refuse {
        reply: Message::ErrorIndication(ErrorIndication { cause: Some(refusal.cause), diagnostics }),
        refusal,
    }
}

/// An unknown procedure (4.5.3.4.1), or a message that only an IWF sends (4.5.4).
fn not_a_request(header: Option<Header>, body: &Body) -> Ruling {
    let Some(Header { kind, code, criticality }) = header else { return Ruling::Ignore("no message".into()) };
    let unknown = format!("no message is known for procedure {code} ({kind:?})");
    let refusal = match (body, criticality) {
        (Body::UnknownProcedure, Criticality::Reject) => Refusal::new(Cause::ABSTRACT_SYNTAX_REJECT, unknown),
        (Body::UnknownProcedure, Criticality::Notify) => Refusal::new(Cause::ABSTRACT_SYNTAX_NOTIFY, unknown),
        (Body::UnknownProcedure, Criticality::Ignore) => return Ruling::Ignore(unknown),
        _ if kind != crate::codec::schema::PduKind::Initiating => {
            return Ruling::Ignore("a Response to nothing".into());
        }
        _ => Refusal::new(Cause::NOT_COMPATIBLE_WITH_STATE, "an indication goes only towards a CBC"),
    };
    error_indication(header, refusal, Vec::new())
}

/// Weighs the findings in a request. The first that ends the procedure gives the cause (4.5.5).
struct Review<'a> {
    strict: bool,
    /// The E-UTRAN IEs without which this request would widen.
    needs_legacy: &'a [u16],
    refusal: Option<Refusal>,
    reported: Vec<IeDiagnostic>,
    notes: &'a mut Notes,
}

impl Review<'_> {
    fn weigh(&mut self, finding: &Finding) {
        let id = finding.ie;
        match &finding.problem {
            Problem::Repeated => self.refuse(Cause::FALSELY_CONSTRUCTED, id, format_args!("is repeated"), None),
            Problem::Misplaced => {
                self.notes.misplaced.push(id);
                if self.strict {
                    self.refuse(Cause::FALSELY_CONSTRUCTED, id, format_args!("is out of place"), Some("sbc.strict"));
                }
            }
            Problem::Missing => {
                self.report(id, finding.criticality, true);
                self.refuse(Cause::MISSING_MANDATORY_ELEMENT, id, format_args!("is missing"), None);
            }
            Problem::Unknown => self.not_understood(finding, format_args!("is not known in this message")),
            Problem::Unreadable(fault) => self.not_understood(finding, format_args!("cannot be read {fault}")),
        }
    }

    fn not_understood(&mut self, finding: &Finding, why: std::fmt::Arguments<'_>) {
        let id = finding.ie;
        let is_legacy = LEGACY_TARGETS.contains(&id);
        let is_needed = TARGETS.contains(&id)
            || self.needs_legacy.contains(&id)
            || SUBSTANCE.contains(&id) && finding.problem != Problem::Unknown;
        let criticality = if is_needed { Criticality::Reject } else { finding.criticality };
        self.report(id, criticality, false);
        if criticality == Criticality::Reject {
            self.refuse(Cause::ABSTRACT_SYNTAX_REJECT, id, why, None);
        } else if is_legacy && !self.notes.stripped.contains(&id) {
            self.notes.stripped.push(id);
        } else if self.notes.skipped.len() < MAX_DIAGNOSTICS {
            self.notes.skipped.push(id);
        }
    }

    /// An IE of criticality "ignore" is never reported (4.3.4.3.3).
    fn report(&mut self, ie: u16, criticality: Criticality, missing: bool) {
        if criticality != Criticality::Ignore && self.reported.len() < MAX_DIAGNOSTICS {
            self.reported.push(IeDiagnostic { criticality, ie, missing });
        }
    }

    fn refuse(&mut self, cause: Cause, id: u16, why: std::fmt::Arguments<'_>, setting: Option<&'static str>) {
        self.refusal.get_or_insert_with(|| {
            let name = ie::name(id).map(|name| format!(" ({name})")).unwrap_or_default();
            Refusal { cause, reason: format!("IE {id}{name} {why}"), setting }
        });
    }
}
