//! Keeps tokens out of every event. A peer may quote the access token or the callback path in anything that it says.

use std::collections::VecDeque;

use crate::codec::namf::problem::ProblemDetails;
use crate::model::{Answer, HttpError, Token};

const HIDDEN: &str = "[hidden]";
/// A quotation may be cut short, so this many characters of a secret give it away.
const TELLING: usize = 12;
/// A shorter token cannot be told from a word. It is still hidden after "Bearer".
const SHORTEST: usize = 6;
const REMEMBERED_TOKENS: usize = 32;
const FAILING_OVER: [&str; 3] = ["NF_FAILOVER", "NF_SERVICE_FAILOVER", "INSUFFICIENT_RESOURCES"];
const MAX_READ: usize = 2000;
const MAX_SHOWN: usize = 300;

pub struct Secrets {
    callback: String,
    /// Newest first, in lower case.
    tokens: VecDeque<String>,
}

impl Secrets {
    pub fn new(callback: &str) -> Self {
        Self { callback: callback.to_ascii_lowercase(), tokens: VecDeque::new() }
    }

    pub fn add_token(&mut self, token: &Token) {
        let header = String::from_utf8_lossy(&token.0);
        let token = header.strip_prefix("Bearer ").unwrap_or(&header).to_ascii_lowercase();
        self.tokens.retain(|known| *known != token);
        self.tokens.truncate(REMEMBERED_TOKENS - 1);
        self.tokens.push_front(token);
    }

    /// A peer's text, cut short, without the words that hold part of a secret or look like a token.
    pub fn hide(&self, text: &str) -> String {
        let mut text: String = text.chars().take(MAX_READ).collect();
        // These cannot be found word by word.
        let is_odd = |token: &&String| token.len() < TELLING || !token.chars().all(is_in_token);
        for token in self.tokens.iter().filter(|token| token.len() >= SHORTEST).filter(is_odd) {
            while let Some(at) = text.to_ascii_lowercase().find(token.as_str()) {
                text.replace_range(at..at + token.len(), "\0");
            }
        }
        let mut shown = String::new();
        let mut follows_bearer = false;
        for piece in text.split_inclusive(|c| !is_in_token(c)) {
            let word = piece.trim_end_matches(|c| !is_in_token(c));
            let is_credential = follows_bearer && !word.bytes().all(|c| c.is_ascii_lowercase());
            shown += if is_credential || self.tells(word) { HIDDEN } else { word };
            shown += &piece[word.len()..];
            follows_bearer = word.eq_ignore_ascii_case("bearer");
        }
        shown.replace('\0', HIDDEN).replace("Bearer [hidden]", HIDDEN).chars().take(MAX_SHOWN).collect()
    }

    fn tells(&self, word: &str) -> bool {
        let lower = word.to_ascii_lowercase();
        let is_in_secret =
            |part: &str| self.callback.contains(part) || self.tokens.iter().any(|token| token.contains(part));
        let mut starts = 0..(lower.len() + 1).saturating_sub(TELLING);
        // Every JWT begins so.
        word.len() >= TELLING && word.contains("eyJ")
            || starts.any(|start| is_in_secret(&lower[start..start + TELLING]))
    }

    /// An answer that is no success, with the peer's stated reason.
    pub fn error(&self, answer: &Answer) -> HttpError {
        let problem = ProblemDetails::read(&answer.body);
        let cause = problem.cause.as_deref();
        // A proxy may put its own `Server` on what it relays, but only an AMF writes these.
        let is_amfs = problem.is_wrapped || problem.namf_cause.is_some() || cause == Some("SUBSCRIPTION_NOT_FOUND");
        // Only an SCP has this cause (TS 29.500 5.2.7.4).
        let names_scp =
            cause == Some("NF_DISCOVERY_FAILURE") || answer.provenance.as_ref().is_some_and(|it| it.is_scps());
        let is_scps = answer.status >= 400 && !is_amfs && names_scp;
        let is_unserved = match (answer.status, cause) {
            _ if problem.namf_cause.is_some() || is_scps => false,
            (200..=303 | 405 | 501, _) | (400, Some("INVALID_API")) => true,
            (404, None | Some("RESOURCE_URI_STRUCTURE_NOT_FOUND")) => !problem.is_wrapped,
            _ => false,
        };
        HttpError {
            status: answer.status,
            namf_cause: problem.namf_cause,
            retry_after: answer.retry_after,
            has_details: problem.is_present,
            is_unserved,
            is_failing_over: answer.status == 500 && cause.is_some_and(|cause| FAILING_OVER.contains(&cause)),
            is_scps,
            detail: match answer.status {
                200..300 => "the body is not an AMF's".into(),
                307 | 308 => "the redirect loops, leaves TLS or leads nowhere".into(),
                _ if cause.is_some_and(|cause| cause.split('_').any(|word| word == "CCA")) => {
                    format!("{}; client credentials assertions are not supported", self.hide(&problem.text))
                }
                _ => self.hide(&problem.text),
            },
        }
    }
}

/// The characters of a bearer token (RFC 6750 2.1), and those that its escaping adds. All are ASCII.
fn is_in_token(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-._~+/=%\\".contains(c)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_hidden_however_it_is_quoted() {
        let mut secrets = Secrets::new("0123456789abcdef0123456789abcdef");
        for token in
            ["Bearer AbCdEfGh+IjKlMnOpQrStUvWxYz.1234567890", "Bearer namf:comm.7", "Bearer one:two:three:four"]
        {
            secrets.add_token(&Token(token.into()));
        }
        for (text, shown) in [
            ("bad URI http://a:1/n2-notify/0123456789ABCDEF0123456789ABCDEF/1", "bad URI http://a:[hidden]"),
            ("got \"...OpQrStUvWxYz.12\", 津", "got \"[hidden]\", 津"),
            ("t=AbCdEfGh%2BIjKlMnOpQrStUvWxYz is old", "[hidden] is old"),
            ("namf:comm.7 or Bearer x1 or eyJhbGciOiJIUzI1NiJ9.e30", "[hidden] or [hidden] or [hidden]"),
            ("(one:two:three:four)", "([hidden])"),
            ("no Bearer token for /namf-comm/v1", "no Bearer token for /namf-comm/v1"),
        ] {
            assert_eq!(secrets.hide(text), shown);
        }
    }
}
