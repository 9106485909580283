//! OAuth2 access tokens (TS 29.510 5.4.2.2), one for each scope. That for the AMFs is fetched ahead of need.
//!
//! A token that a peer refuses is never sent to that peer again (TS 29.500 6.7.3), and still serves the others.
//! Each keeps the token that it has taken, so the one that is fetched for another's sake cannot harm it.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use crate::iwf::backoff::Backoff;
use crate::model::{AmfId, Answer, Time, Token};

/// The longest pauses: while the NRF gives no token, and while one peer refuses each that it gives.
const WHILE_FAILING: Duration = Duration::from_secs(1);
const WHILE_REFUSED: Duration = Duration::from_secs(10);
const MAX_SCOPE: usize = 200;
const REMEMBERED_REFUSALS: usize = 8;

/// Who a token is shown to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Audience {
    Amf(AmfId),
    NrfManagement,
    NrfDiscovery,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope {
    /// `targetNfType`.
    pub target: &'static str,
    /// Set off by spaces.
    pub names: std::borrow::Cow<'static, str>,
}

impl Audience {
    fn service(self) -> Scope {
        let (target, name) = match self {
            Self::Amf(_) => ("AMF", "namf-comm"),
            Self::NrfManagement => ("NRF", "nnrf-nfm"),
            Self::NrfDiscovery => ("NRF", "nnrf-disc"),
        };
        Scope { target, names: name.into() }
    }
}

/// A token that the NRF has given.
pub struct Issued {
    number: u64,
    scope: Scope,
    pub token: Token,
    pub fetched: Time,
    /// Half its life is over.
    stale: Time,
}

/// Whether an answer asks for the call to be made again.
#[derive(Debug, PartialEq, Eq)]
pub enum Challenged {
    No,
    ForNewToken,
    ForNewScope,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Due(Time),
    Fetching,
}

struct OfScope {
    /// It is used past its expiry if no other is to be had: the peer decides.
    token: Option<Rc<Issued>>,
    has_been_tried: bool,
    state: State,
    retries: Backoff,
}

/// What one audience has asked for and refused.
#[derive(Default)]
struct Demands {
    scope: Option<Scope>,
    /// The token of its last success.
    taken: Option<Rc<Issued>>,
    refused: VecDeque<u64>,
    /// `None` while it takes its token.
    refusals: Option<Backoff>,
}

pub struct Tokens {
    is_on: bool,
    scopes: BTreeMap<Scope, OfScope>,
    audiences: BTreeMap<Audience, Demands>,
    last_number: u64,
}

/// The `scope` of a Bearer challenge (RFC 6750 3).
fn named_scope(challenge: &str) -> Option<&str> {
    let lower = challenge.to_ascii_lowercase();
    let is_parameter = |at: &usize| {
        let is_quoted = lower[..*at].matches('"').count() % 2 == 1;
        !is_quoted && lower[..*at].ends_with([' ', ',']) && lower[at + "scope".len()..].trim_start().starts_with('=')
    };
    let at = lower.match_indices("scope").map(|(at, _)| at).find(is_parameter)?;
    let value = challenge[at..].split_once('=')?.1.trim_start();
    let scope = value.strip_prefix('"').map_or(value.split([',', ' ']).next(), |quoted| quoted.split('"').next())?;
    let is_valid = scope.bytes().all(|c| c.is_ascii_alphanumeric() || b"_:- ".contains(&c));
    (is_valid && scope.len() <= MAX_SCOPE).then_some(scope)
}

impl Tokens {
    pub fn new(is_on: bool) -> Self {
        let mut tokens = Self { is_on, scopes: BTreeMap::new(), audiences: BTreeMap::new(), last_number: 0 };
        if is_on {
            tokens.want(Audience::Amf(AmfId(0)).service(), Time::START);
        }
        tokens
    }

    fn want(&mut self, scope: Scope, at: Time) {
        let new = OfScope { token: None, has_been_tried: false, state: State::Due(at), retries: Backoff::default() };
        let own = self.scopes.entry(scope).or_insert(new);
        if let State::Due(due) = &mut own.state {
            *due = at.min(*due);
        }
    }

    fn usable(&self, now: Time, audience: Audience, scope: &Scope) -> Option<Rc<Issued>> {
        let newest = self.scopes.get(scope).and_then(|own| own.token.as_ref());
        let Some(demands) = self.audiences.get(&audience) else { return newest.cloned() };
        let newest = newest.filter(|issued| !demands.refused.contains(&issued.number));
        let taken = demands.taken.as_ref().filter(|issued| issued.scope == *scope);
        taken.filter(|issued| now < issued.stale).or(newest).or(taken).cloned()
    }

    fn wanted_scope(&self, audience: Audience) -> Scope {
        self.audiences.get(&audience).and_then(|demands| demands.scope.clone()).unwrap_or_else(|| audience.service())
    }

    /// Whether there is a token of the scope that it has asked for, and that it has not refused.
    pub fn has_wanted(&self, now: Time, audience: Audience) -> bool {
        self.usable(now, audience, &self.wanted_scope(audience)).is_some()
    }

    /// Whether the NRF has yet to answer the first request for its token.
    pub fn is_first_awaited(&self, audience: Audience) -> bool {
        self.scopes.get(&audience.service()).is_some_and(|own| !own.has_been_tried)
    }

    pub fn for_use(&self, now: Time, audience: Audience) -> Option<Rc<Issued>> {
        if !self.is_on {
            return None;
        }
        let of_service = || self.usable(now, audience, &audience.service());
        self.usable(now, audience, &self.wanted_scope(audience)).or_else(of_service)
    }

    /// Takes in an answer to a call that had this token. Some peers miss a token with a bare 403.
    pub fn judge(&mut self, now: Time, audience: Audience, token: Option<&Rc<Issued>>, answer: &Answer) -> Challenged {
        if !self.is_on {
            return Challenged::No;
        }
        let is_challenge =
            answer.status == 401 || answer.status == 403 && (answer.challenge.is_some() || token.is_none());
        if !is_challenge {
            let demands = self.audiences.entry(audience).or_default();
            demands.refusals = None;
            if let Some(taken) = token.filter(|it| answer.is_success() && !demands.refused.contains(&it.number)) {
                demands.taken = Some(taken.clone());
            }
            return Challenged::No;
        }
        let token = token.map(|issued| issued.number);
        let before = self.wanted_scope(audience);
        let demands = self.audiences.entry(audience).or_default();
        if let Some(named) = answer.challenge.as_deref().and_then(named_scope) {
            // A scope for one operation counts only beside that of its service (TS 29.518 6.1.9).
            let service = audience.service();
            let further = named.split_whitespace().filter(|name| *name != service.names);
            let names: Vec<&str> = [&*service.names].into_iter().chain(further).collect();
            demands.scope = Some(Scope { names: names.join(" ").into(), ..service });
        }
        let newly_refused = token.filter(|id| !demands.refused.contains(id));
        if let Some(id) = newly_refused {
            demands.refused.truncate(REMEMBERED_REFUSALS - 1);
            demands.refused.push_front(id);
            demands.taken.take_if(|issued| issued.number == id);
        }
        let pause = match &mut demands.refusals {
            Some(refusals) if newly_refused.is_some() => refusals.next(WHILE_REFUSED),
            Some(refusals) => refusals.current(WHILE_REFUSED),
            None => Duration::ZERO,
        };
        demands.refusals.get_or_insert_default();
        let wanted = self.wanted_scope(audience);
        if !self.has_wanted(now, audience) {
            self.want(wanted.clone(), now + pause);
        }
        if wanted == before {
            return Challenged::ForNewToken;
        }
        self.drop_unwanted();
        Challenged::ForNewScope
    }

    pub fn wants(&self, scope: &Scope) -> bool {
        self.scopes.contains_key(scope)
    }

    pub fn forget(&mut self, amf: AmfId) {
        self.audiences.remove(&Audience::Amf(amf));
        self.drop_unwanted();
    }

    /// There are never more scopes than services and audiences.
    fn drop_unwanted(&mut self) {
        let is_wanted = |scope: &Scope| self.audiences.values().any(|demands| demands.scope.as_ref() == Some(scope));
        self.scopes.retain(|scope, _| !scope.names.contains(' ') || is_wanted(scope));
    }

    pub fn next_timer(&self) -> Time {
        let due = |own: &OfScope| if let State::Due(at) = own.state { at } else { Time::NEVER };
        self.scopes.values().map(due).min().unwrap_or(Time::NEVER)
    }

    /// A scope to fetch a token for.
    pub fn take_due(&mut self, now: Time) -> Option<Scope> {
        let (scope, own) = self.scopes.iter_mut().find(|(_, own)| matches!(own.state, State::Due(at) if at <= now))?;
        own.state = State::Fetching;
        Some(scope.clone())
    }

    /// A token is renewed at half its life.
    pub fn fetched(&mut self, now: Time, scope: &Scope, token: Option<(Token, Duration)>) {
        let Some(own) = self.scopes.get_mut(scope) else { return };
        own.has_been_tried = true;
        let Some((token, life)) = token else { return own.state = State::Due(now + own.retries.next(WHILE_FAILING)) };
        let stale = now + life / 2;
        self.last_number += 1;
        own.token =
            Some(Rc::new(Issued { number: self.last_number, scope: scope.clone(), token, fetched: now, stale }));
        own.state = State::Due(stale);
        own.retries.reset();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: Audience = Audience::Amf(AmfId(1));
    const ODD: Audience = Audience::Amf(AmfId(2));

    fn fetch(tokens: &mut Tokens, now: Time) -> Option<String> {
        let scope = tokens.take_due(now)?;
        tokens.fetched(now, &scope, Some((Token(scope.names.to_string().into()), Duration::from_secs(3600))));
        Some(scope.names.into())
    }

    fn refuse(tokens: &mut Tokens, now: Time, audience: Audience, challenge: &str) -> Challenged {
        let answer = Answer { status: 403, challenge: Some(challenge.into()), ..Answer::default() };
        tokens.judge(now, audience, tokens.for_use(now, audience).as_ref(), &answer)
    }

    #[test]
    fn an_amf_that_refuses_every_token_slows_only_itself() {
        let (tokens, now) = (&mut Tokens::new(true), Time::START);
        for _ in 0..2 {
            assert_eq!(fetch(tokens, now).unwrap(), "namf-comm");
            assert_eq!(refuse(tokens, now, ODD, "Bearer"), Challenged::ForNewToken);
            assert!(tokens.for_use(now, GOOD).is_some() && tokens.for_use(now, ODD).is_none());
        }
        assert_eq!(fetch(tokens, now), None);
        refuse(tokens, now, GOOD, "Bearer");
        assert!(fetch(tokens, now).is_some());
    }

    #[test]
    fn a_scope_that_a_challenge_names_is_asked_for() {
        let (tokens, now) = (&mut Tokens::new(true), Time::START);
        fetch(tokens, now);
        let challenge = r#"Bearer error="insufficient_scope", error_description="no scope=x", Scope="namf-comm:n2""#;
        assert_eq!(refuse(tokens, now, ODD, challenge), Challenged::ForNewScope);
        assert_eq!(fetch(tokens, now).unwrap(), "namf-comm namf-comm:n2");
        assert_eq!([GOOD, ODD].map(|it| tokens.for_use(now, it).unwrap().token.0.len()), [9, 22]);
        refuse(tokens, now, Audience::NrfDiscovery, "Bearer");
        assert_eq!(fetch(tokens, now).unwrap(), "nnrf-disc");
    }

    #[test]
    fn a_token_that_is_fetched_for_one_amf_is_not_forced_on_another() {
        let (tokens, now) = (&mut Tokens::new(true), Time::START);
        let number = |tokens: &Tokens, now| tokens.for_use(now, GOOD).unwrap().number;
        fetch(tokens, now);
        tokens.judge(now, GOOD, tokens.for_use(now, GOOD).as_ref(), &Answer { status: 200, ..Answer::default() });
        refuse(tokens, now, ODD, "Bearer");
        fetch(tokens, now);
        let stale = now + Duration::from_secs(1800);
        assert_eq!((number(tokens, now), number(tokens, stale)), (1, 2));
        refuse(tokens, stale, GOOD, "Bearer");
        assert_eq!(number(tokens, stale), 1);
    }
}
