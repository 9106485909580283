//! The NRF (TS 29.510): registration, discovery of AMFs, and access tokens.

mod discovery;
mod identity;
mod profile;
mod registration;
mod tokens;

use std::collections::BTreeMap;
use std::time::Duration;

use discovery::{Discovery, SearchResult};
pub use identity::Identity;
use registration::{Registration, Step};
use serde_json::Value;
use tokens::Scope;
pub use tokens::{Audience, Challenged, Issued, Tokens};

use super::directory::Description;
use super::event::{Event, NrfChange, NrfFailure, NrfOperation};
use super::io::CallId;
use super::outbox::Outbox;
use super::secrets::Secrets;
use crate::codec::namf::from_json;
use crate::config;
use crate::model::{Answer, Call, Fault, FaultKind, HttpError, Method, Outcome, Peer, Time, Token, Url};

/// Assumed of a token that comes with no `expires_in`.
const USUAL_TOKEN_LIFE: u64 = 120;
const MAX_TOKEN: usize = 8192;

#[derive(Clone)]
enum Purpose {
    Registration(Step),
    Discovery,
    Token(Scope),
    /// Its failure has been taken in already.
    LateToken(Scope),
}

pub struct Nrf {
    settings: config::Nrf,
    identity: Identity,
    patience: Duration,
    registration: Registration,
    discovery: Discovery,
    is_leaving: bool,
    open: BTreeMap<CallId, Purpose>,
    calls: u64,
    /// How often it has turned to the next NRF, and the last call that it made before the last turn.
    turns: usize,
    last_before_turn: CallId,
    /// How the last exchange of each kind went.
    health: BTreeMap<NrfOperation, Option<NrfFailure>>,
    /// The scopes for which the last request for a token failed.
    failed_scopes: BTreeMap<Scope, NrfFailure>,
    doubt: Option<String>,
    last_count: usize,
}

impl Nrf {
    /// A check does not register, and searches even without discovery, to see that the NRF is there.
    pub fn new(settings: config::Nrf, identity: Identity, patience: Duration, is_check: bool) -> Self {
        Self {
            registration: Registration::new(settings.register && !is_check),
            discovery: Discovery::new(settings.discover || is_check, settings.discover_every, &identity.query()),
            settings,
            identity,
            patience,
            is_leaving: false,
            open: BTreeMap::new(),
            calls: 0,
            turns: 0,
            last_before_turn: CallId::Nrf(0),
            health: BTreeMap::new(),
            failed_scopes: BTreeMap::new(),
            doubt: None,
            last_count: 0,
        }
    }

    pub fn discovers(&self) -> bool {
        self.settings.discover
    }

    pub fn health(&self) -> &BTreeMap<NrfOperation, Option<NrfFailure>> {
        &self.health
    }

    /// Why discovery may be hiding an AMF.
    pub fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }

    /// How many AMFs the last search gave.
    pub fn last_count(&self) -> usize {
        self.last_count
    }

    pub fn leave(&mut self, now: Time) {
        self.is_leaving = true;
        self.registration.leave(now);
        self.discovery.stop();
    }

    pub fn has_left(&self) -> bool {
        self.registration.is_off()
    }

    /// Without `may_search` discovery waits.
    pub fn next_timer(&self, may_search: bool) -> Time {
        self.registration.next_timer().min(if may_search { self.discovery.next_timer() } else { Time::NEVER })
    }

    /// The next call to make, and whose token it takes.
    pub fn poll(
        &mut self,
        now: Time,
        may_search: bool,
        tokens: &mut Tokens,
    ) -> Option<(CallId, Call, Option<Audience>)> {
        let (purpose, call, audience) = if let Some(step) = self.registration.take_due(now) {
            (Purpose::Registration(step), self.registration_call(step), Some(Audience::NrfManagement))
        } else if let Some(scope) = tokens.take_due(now) {
            let call = self.token_call(&scope);
            (Purpose::Token(scope), call, None)
        } else if may_search {
            let path = self.discovery.take_due(now)?;
            (Purpose::Discovery, self.call(Method::GET, &path), Some(Audience::NrfDiscovery))
        } else {
            return None;
        };
        self.calls += 1;
        self.open.insert(CallId::Nrf(self.calls), purpose);
        Some((CallId::Nrf(self.calls), call, audience))
    }

    fn call(&self, method: Method, path: &str) -> Call {
        Call::new(Peer::Nrf, method, self.url().join(path), self.patience)
    }

    fn registration_call(&self, step: Step) -> Call {
        let nf_id = &self.identity.nf_id;
        let call = |method| self.call(method, &format!("/nnrf-nfm/v1/nf-instances/{nf_id}"));
        match step {
            Step::Register => {
                call(Method::PUT).with("application/json", self.identity.profile(registration::HEARTBEAT.as_secs()))
            }
            Step::Beat => call(Method::PATCH).with("application/json-patch+json", registration::HEARTBEAT_PATCH),
            Step::Deregister => call(Method::DELETE),
        }
    }

    fn token_call(&self, scope: &Scope) -> Call {
        let form = self.identity.token_request(scope.target, &scope.names);
        self.call(Method::POST, "/oauth2/token").with("application/x-www-form-urlencoded", form)
    }

    /// The NRF in use.
    pub fn url(&self) -> &Url {
        self.settings.roots().nth(self.turns % (self.settings.urls.len() + 1)).unwrap_or(&self.settings.url)
    }

    /// Turns to the next NRF if this call has shown the one in use to be away or congested.
    fn fail_over(&mut self, id: CallId, outcome: &Outcome, out: &mut Outbox) {
        let is_its_own_fault = !matches!(outcome, Outcome::Refused(error) if error.status < 500 && !error.is_busy());
        if is_its_own_fault && id > self.last_before_turn && !self.settings.urls.is_empty() {
            self.turns += 1;
            self.last_before_turn = CallId::Nrf(self.calls);
            out.tell(Event::Nrf(NrfChange::FailedOver(self.url().clone())));
        }
    }

    /// A call that stalls has failed, and is made again. But an NRF may be slower than `n50.timeout`, so a late token
    /// still counts, and a search is waited for while its connection lives.
    pub fn call_stalled(
        &mut self,
        now: Time,
        id: CallId,
        fault: Fault,
        tokens: &mut Tokens,
        secrets: &mut Secrets,
        out: &mut Outbox,
    ) -> Option<Vec<Description>> {
        let purpose = self.open.get(&id)?.clone();
        if matches!(purpose, Purpose::Discovery) && fault.kind == FaultKind::Overdue {
            return None;
        }
        let found = self.call_ended(now, id, &Err(fault), tokens, secrets, out);
        if let Purpose::Token(scope) = purpose {
            self.open.insert(id, Purpose::LateToken(scope));
        }
        found
    }

    /// Gives the AMFs, if this ends a search.
    pub fn call_ended(
        &mut self,
        now: Time,
        id: CallId,
        result: &Result<Answer, Fault>,
        tokens: &mut Tokens,
        secrets: &mut Secrets,
        out: &mut Outbox,
    ) -> Option<Vec<Description>> {
        let success = match result {
            Ok(answer) if answer.is_success() => Ok(answer),
            Ok(answer) => Err(Outcome::Refused(secrets.error(answer))),
            Err(fault) => Err(Outcome::from(fault.clone())),
        };
        let purpose = self.open.remove(&id)?;
        if let Err(outcome) = &success {
            self.fail_over(id, outcome, out);
        }
        match purpose {
            Purpose::Registration(step) => {
                if self.registration.ended(now, step, result.as_ref().ok()) {
                    out.tell(Event::Nrf(NrfChange::Forgotten));
                } else {
                    let failure = success.err().map(|outcome| self.failure(NrfOperation::Register, outcome));
                    self.note(NrfOperation::Register, failure, out);
                }
            }
            Purpose::LateToken(_) if success.is_err() => {}
            Purpose::Token(scope) | Purpose::LateToken(scope) => {
                let token = success.and_then(|answer| read_token(answer, secrets));
                self.failed_scopes.remove(&scope);
                self.failed_scopes.retain(|scope, _| tokens.wants(scope));
                if let Err(outcome) = &token {
                    self.failed_scopes.insert(scope.clone(), self.failure(NrfOperation::Token, outcome.clone()));
                }
                self.note(NrfOperation::Token, self.failed_scopes.values().next().cloned(), out);
                tokens.fetched(now, &scope, token.ok());
            }
            Purpose::Discovery => return self.search_ended(now, success, secrets, out),
        }
        None
    }

    fn search_ended(
        &mut self,
        now: Time,
        success: Result<&Answer, Outcome>,
        secrets: &Secrets,
        out: &mut Outbox,
    ) -> Option<Vec<Description>> {
        let read = |answer: &Answer| {
            SearchResult::read(&answer.body).map_err(|error| unusable(answer, secrets.hide(&error.to_string())))
        };
        let result = success.and_then(read);
        if let Some(outcome) = result.as_ref().err().filter(|_| !self.discovery.is_completing()) {
            if matches!(outcome, Outcome::Refused(HttpError { status: 400, .. })) && self.discovery.note_bad_request() {
                self.discovery.ended(now, None);
                return None;
            }
            self.note(NrfOperation::Discover, Some(self.failure(NrfOperation::Discover, outcome.clone())), out);
        }
        let found = self.discovery.ended(now, result.ok()).filter(|_| !self.is_leaving)?;
        self.note(NrfOperation::Discover, None, out);
        if !self.settings.discover {
            return None;
        }
        let hidden = found.amfs.is_empty().then(|| hidden_from(&self.identity.nf_type));
        let doubt = found.doubt.map(|doubt| secrets.hide(&doubt)).or(hidden);
        if doubt != self.doubt {
            self.doubt = doubt.clone();
            out.tell(Event::Nrf(NrfChange::Doubt(doubt)));
        }
        self.last_count = found.amfs.len();
        Some(found.amfs)
    }

    fn failure(&self, operation: NrfOperation, outcome: Outcome) -> NrfFailure {
        let nf_type = &self.identity.nf_type;
        let other = if nf_type == "AF" { "CBCF" } else { "AF" };
        let advice = match (&outcome, operation) {
            (Outcome::Refused(HttpError { status: 401, .. }), _) if !self.settings.oauth2 => {
                Some("the NRF wants an access token: set nrf.oauth2".into())
            }
            (Outcome::Refused(HttpError { status: 404 | 405 | 501, .. }), NrfOperation::Token) => {
                Some("this NRF may have no token endpoint: unset nrf.oauth2".into())
            }
            (Outcome::Refused(HttpError { status: 200..300 | 404, .. }), NrfOperation::Discover) => {
                Some(format!("check nrf.url; or else {}", hidden_from(nf_type)))
            }
            (Outcome::Refused(HttpError { status: 400 | 403, .. }), _) => Some(format!(
                "the NRF may not serve the NF type {nf_type}: set n50.nf_type to one that it does, such as {other}, \
                 or add {nf_type} to allowedNfTypes at the AMFs"
            )),
            _ => None,
        };
        NrfFailure { outcome, advice }
    }

    /// Tells how an exchange went, if that is news.
    fn note(&mut self, operation: NrfOperation, failure: Option<NrfFailure>, out: &mut Outbox) {
        if self.health.get(&operation) != Some(&failure) {
            self.health.insert(operation, failure.clone());
            out.tell(Event::Nrf(NrfChange::Health { operation, failure }));
        }
    }
}

fn hidden_from(nf_type: &str) -> String {
    format!(
        "the NRF knows no AMF that it shows to a {nf_type}; add {nf_type} to allowedNfTypes in each AMF's profile, \
         or set n50.nf_type to a type that is allowed there"
    )
}

/// A success that cannot be used.
fn unusable(answer: &Answer, detail: String) -> Outcome {
    Outcome::Refused(HttpError { status: answer.status, detail, ..HttpError::default() })
}

/// The value of an `Authorization` header, and its life.
fn read_token(answer: &Answer, secrets: &mut Secrets) -> Result<(Token, Duration), Outcome> {
    let json: Value = from_json(&answer.body).unwrap_or_default();
    let is_usable =
        |token: &&str| (1..MAX_TOKEN).contains(&token.len()) && token.bytes().all(|c| (b' '..=b'~').contains(&c));
    let token = json["access_token"].as_str().filter(is_usable);
    let token = token.ok_or_else(|| unusable(answer, "the answer holds no usable access_token".into()))?;
    let token = Token(format!("Bearer {token}").into());
    secrets.add_token(&token);
    let life = json["expires_in"].as_u64().unwrap_or(USUAL_TOKEN_LIFE).clamp(1, 86_400);
    Ok((token, Duration::from_secs(life)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::model::AmfId;

    const ONE_AMF: &str = r#"{"nfInstances":[{"nfInstanceId":"00000000-0000-4000-8000-000000000001","fqdn":"a"}]}"#;

    struct Bench {
        nrf: Nrf,
        tokens: Tokens,
        secrets: Secrets,
        out: Outbox,
        /// The first call that it has made.
        id: CallId,
    }

    impl Bench {
        fn new(settings: &str) -> Self {
            let config = Config::from_toml(&format!("[nrf]\nurl = 'http://nrf'\nregister = false\n{settings}"));
            let settings = config.unwrap().nrf.unwrap();
            let mut tokens = Tokens::new(settings.oauth2);
            let identity = Identity::new("1".into(), "CBCF".into(), "iwf".into(), &settings);
            let mut nrf = Nrf::new(settings, identity, Duration::from_secs(1), false);
            let (id, ..) = nrf.poll(Time::START, true, &mut tokens).unwrap();
            Self { nrf, tokens, secrets: Secrets::new("secret"), out: Outbox::default(), id }
        }

        fn stall(&mut self) {
            let Self { nrf, tokens, secrets, out, id } = self;
            nrf.call_stalled(Time::START, *id, Fault::overdue(), tokens, secrets, out);
        }

        fn answer(&mut self, status: u16, body: &'static str) -> Option<Vec<Description>> {
            let Self { nrf, tokens, secrets, out, id } = self;
            let answer = Answer { status, body: body.into(), ..Answer::default() };
            nrf.call_ended(Time::START, *id, &Ok(answer), tokens, secrets, out)
        }
    }

    #[test]
    fn an_nrf_that_hides_or_refuses_draws_advice() {
        for (status, body, advice) in [
            (200, r#"{"nfInstances":[]}"#, "add CBCF to allowedNfTypes"),
            (200, r#"{"validityPeriod":60}"#, "add CBCF to allowedNfTypes"),
            (204, "", "add CBCF to allowedNfTypes"),
            (404, "", "add CBCF to allowedNfTypes"),
            (400, r#"{"title":"no"}"#, "HTTP 400, no; the NRF may not serve the NF type CBCF: set n50.nf_type"),
            (403, "", "such as AF"),
            (401, "", "set nrf.oauth2"),
        ] {
            let mut bench = Bench::new("");
            bench.answer(status, body);
            if status == 400 {
                bench.id = bench.nrf.poll(bench.nrf.next_timer(true), true, &mut bench.tokens).unwrap().0;
                bench.answer(status, body);
            }
            let failure = bench.nrf.health()[&NrfOperation::Discover].as_ref().map(ToString::to_string);
            let told = failure.as_deref().or(bench.nrf.doubt()).unwrap();
            assert!(told.contains(advice), "{told}");
        }
    }

    #[test]
    fn the_answers_of_a_slow_nrf_count() {
        let mut bench = Bench::new("");
        bench.stall();
        assert_eq!(bench.answer(200, ONE_AMF).unwrap().len(), 1);

        let mut bench = Bench::new("oauth2 = true");
        bench.stall();
        assert!(bench.nrf.health()[&NrfOperation::Token].is_some());
        bench.answer(200, r#"{"access_token":"late"}"#);
        assert!(bench.tokens.has_wanted(Time::START, Audience::Amf(AmfId(1))));
        assert!(bench.nrf.health()[&NrfOperation::Token].is_none());
    }
}
