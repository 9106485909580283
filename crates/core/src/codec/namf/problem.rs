//! ProblemDetails (TS 29.571 5.2.4.1), as far as the body of an error or a redirect is one. It may be anything at all.

use serde_json::Value;

use super::from_json;

/// The members that give a reason. `error` and `error_description` are OAuth2's (RFC 6749 5.2).
const REASONS: [&str; 5] = ["cause", "error", "title", "detail", "error_description"];
const TEXT_MEMBERS: [&str; 5] = ["type", "title", "detail", "instance", "cause"];
const MAX_REASON: usize = 400;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ProblemDetails {
    pub is_present: bool,
    /// It lies within an N2InformationTransferError, which only the service itself sends.
    pub is_wrapped: bool,
    /// The application error, such as `SUBSCRIPTION_NOT_FOUND`.
    pub cause: Option<String>,
    pub namf_cause: Option<u64>,
    /// Every stated reason. A peer's text, which may quote a token.
    pub text: String,
    /// Set in an `SCP_REDIRECTION` (TS 29.500 6.10.9.1).
    pub target_scp: Option<String>,
}

impl ProblemDetails {
    pub fn read(body: &[u8]) -> Self {
        let json: Value = from_json(body).unwrap_or_default();
        let details = json.get("error").filter(|error| error.is_object()).unwrap_or(&json);
        let reasons = REASONS.iter().filter_map(|key| details[key].as_str());
        let mut reasons: Vec<String> = reasons.map(|reason| reason.chars().take(MAX_REASON).collect()).collect();
        reasons.dedup();
        let cause = details["cause"].as_str();
        // A proxy's own JSON, such as `{"error":"Service Unavailable"}`, is no ProblemDetails.
        let has_text = TEXT_MEMBERS.iter().any(|key| details[key].is_string());
        Self {
            is_present: has_text || details["status"].is_number(),
            is_wrapped: json["error"].is_object(),
            cause: cause.map(String::from),
            namf_cause: json["pwsErrorInfo"]["namfCause"].as_u64(),
            text: reasons.join(": "),
            target_scp: json["targetScp"].as_str().filter(|_| cause == Some("SCP_REDIRECTION")).map(String::from),
        }
    }
}
