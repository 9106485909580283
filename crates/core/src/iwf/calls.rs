//! The open calls. Each gets its access token here, and is made again when a peer asks for another (TS 29.500 6.7.3).

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use super::io::{CallId, Output};
use super::nrf::{Audience, Challenged, Issued, Tokens};
use super::outbox::Outbox;
use super::secrets::Secrets;
use crate::model::{Answer, Call, Fault, FaultKind, Peer, Time};

/// How many tokens of one scope a call tries, if the last is a new one.
const TOKENS_A_SCOPE: u8 = 2;
/// However often a peer names a new scope.
const MAX_CHALLENGES: u8 = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Sent,
    /// It must not be made again.
    Sealed,
    /// Nor must it leave, if it has not yet.
    Withdrawn,
    AwaitsToken {
        until: Time,
    },
}

struct Open {
    call: Call,
    started: Time,
    audience: Option<Audience>,
    state: State,
    token: Option<Rc<Issued>>,
    /// How it ends if no further token comes. `None` until a peer has asked for one.
    without_token: Option<Box<Result<Answer, Fault>>>,
    refused_tokens: u8,
    challenges: u8,
}

/// A call that has come to its end.
pub struct Ended {
    pub id: CallId,
    pub call: Call,
    pub started: Time,
    pub result: Result<Answer, Fault>,
}

pub struct Calls {
    open: BTreeMap<CallId, Box<Open>>,
    awaiting_token: BTreeSet<CallId>,
    /// How long a call waits for a token.
    patience: Duration,
}

impl Open {
    fn end(self, id: CallId, result: Result<Answer, Fault>) -> Ended {
        Ended { id, call: self.call, started: self.started, result }
    }

    /// Without a token it goes all the same: the peer decides.
    fn send(&mut self, now: Time, id: CallId, tokens: &Tokens, out: &mut Outbox) {
        self.token = self.audience.and_then(|audience| tokens.for_use(now, audience));
        self.state = State::Sent;
        let token = self.token.as_ref().map(|issued| issued.token.clone());
        out.push(Output::Call(id, Call { token, ..self.call.clone() }));
    }
}

/// What a refusal comes to if no further token is to be had. A bare 403 may have had another reason.
fn without_token(answer: &Answer, secrets: &Secrets) -> Result<Answer, Fault> {
    if answer.status == 403 && answer.challenge.is_none() {
        return Ok(answer.clone());
    }
    let refusal = secrets.error(answer);
    let detail = format!("an access token is demanded, and the NRF has given none that is taken: {refusal}");
    Err(Fault::new(FaultKind::NoToken, detail))
}

impl Calls {
    pub fn new(patience: Duration) -> Self {
        Self { open: BTreeMap::new(), awaiting_token: BTreeSet::new(), patience }
    }

    /// Just after the start a call waits for the first token, unless it is a transfer.
    pub fn start(
        &mut self,
        now: Time,
        id: CallId,
        call: Call,
        audience: Option<Audience>,
        tokens: &Tokens,
        out: &mut Outbox,
    ) {
        let mut open = Open {
            call,
            started: now,
            audience,
            state: State::AwaitsToken { until: now + self.patience },
            token: None,
            without_token: None,
            refused_tokens: 0,
            challenges: 0,
        };
        let may_wait = !matches!(id, CallId::Transfer(_) | CallId::RollCall(_));
        if may_wait && audience.is_some_and(|audience| tokens.is_first_awaited(audience)) {
            self.awaiting_token.insert(id);
        } else {
            open.send(now, id, tokens, out);
        }
        self.open.insert(id, Box::new(open));
    }

    /// An open call, and when it began.
    pub fn get(&self, id: CallId) -> Option<(&Call, Time)> {
        self.open.get(&id).map(|open| (&open.call, open.started))
    }

    /// The calls whose answer is awaited. The cost grows with all open calls.
    pub fn sent_to(&self, peer: Peer) -> impl Iterator<Item = (CallId, &Call)> {
        let sent = self
            .open
            .iter()
            .filter(move |(_, open)| open.call.peer == peer && matches!(open.state, State::Sent | State::Sealed));
        sent.map(|(&id, open)| (id, &open.call))
    }

    pub fn has_any_to(&self, peer: Peer) -> bool {
        self.open.values().any(|open| open.call.peer == peer)
    }

    /// A call that is on its way goes on, and is not made again. Gives the call if that ends it.
    pub fn seal(&mut self, id: CallId, out: &mut Outbox) -> Option<Ended> {
        let open = self.open.get_mut(&id)?;
        match open.state {
            State::AwaitsToken { .. } => return self.withdraw(id, out),
            State::Sent => open.state = State::Sealed,
            State::Sealed | State::Withdrawn => {}
        }
        None
    }

    /// Gives the call if that ends it.
    pub fn withdraw(&mut self, id: CallId, out: &mut Outbox) -> Option<Ended> {
        let open = self.open.get_mut(&id)?;
        match std::mem::replace(&mut open.state, State::Withdrawn) {
            State::Sent | State::Sealed => out.push(Output::Withdraw(id)),
            State::Withdrawn => {}
            State::AwaitsToken { .. } => {
                self.awaiting_token.remove(&id);
                return Some(self.open.remove(&id)?.end(id, Err(Fault::withdrawn())));
            }
        }
        None
    }

    /// `None` if the call is to be made again with another token.
    pub fn ended(
        &mut self,
        now: Time,
        id: CallId,
        mut result: Result<Answer, Fault>,
        tokens: &mut Tokens,
        secrets: &mut Secrets,
    ) -> Option<Ended> {
        let mut open = self.open.remove(&id)?;
        if let Some(issued) = open.token.as_ref().filter(|_| !result.as_ref().is_ok_and(Answer::is_success)) {
            // However many have been fetched since, this is the one that the peer may quote.
            secrets.add_token(&issued.token);
        }
        if let Err(fault) = &mut result {
            fault.detail = secrets.hide(&fault.detail);
        }
        let Some((audience, answer)) = open.audience.zip(result.as_ref().ok()) else {
            return Some(open.end(id, result));
        };
        match tokens.judge(now, audience, open.token.as_ref(), answer) {
            Challenged::No => return Some(open.end(id, result)),
            Challenged::ForNewScope => open.refused_tokens = 0,
            Challenged::ForNewToken => open.refused_tokens += u8::from(open.token.is_some()),
        }
        open.challenges += 1;
        let was_new = open.token.as_ref().is_some_and(|issued| issued.fetched >= open.started);
        let is_hopeless = open.refused_tokens >= TOKENS_A_SCOPE && was_new && !tokens.has_wanted(now, audience);
        if matches!(open.state, State::Sealed | State::Withdrawn) {
            return Some(open.end(id, Err(Fault::withdrawn())));
        } else if is_hopeless || open.challenges >= MAX_CHALLENGES {
            return Some(open.end(id, result));
        }
        open.without_token = Some(without_token(answer, secrets).into());
        open.state = State::AwaitsToken { until: now + self.patience };
        self.awaiting_token.insert(id);
        self.open.insert(id, open);
        None
    }

    /// Makes again the calls whose token has come, and gives those that have waited in vain.
    pub fn retry(&mut self, now: Time, tokens: &Tokens, out: &mut Outbox) -> Vec<Ended> {
        let mut ended = Vec::new();
        for id in std::mem::take(&mut self.awaiting_token) {
            let Some(open) = self.open.get_mut(&id) else { continue };
            let Some(audience) = open.audience else { continue };
            let has_time = matches!(open.state, State::AwaitsToken { until } if now < until);
            if tokens.has_wanted(now, audience) {
                open.send(now, id, tokens, out);
            } else if has_time && (open.without_token.is_some() || tokens.is_first_awaited(audience)) {
                self.awaiting_token.insert(id);
            } else if let Some(result) = open.without_token.take() {
                ended.extend(self.open.remove(&id).map(|open| open.end(id, *result)));
            } else {
                open.send(now, id, tokens, out);
            }
        }
        ended
    }

    pub fn next_timer(&self) -> Time {
        let until = |id| if let State::AwaitsToken { until } = self.open[id].state { until } else { Time::NEVER };
        self.awaiting_token.iter().map(until).min().unwrap_or(Time::NEVER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{AmfId, Method, Token};

    const ID: CallId = CallId::Probe(1);
    const PATIENCE: Duration = Duration::from_secs(1);

    struct Bench {
        calls: Calls,
        tokens: Tokens,
        out: Outbox,
    }

    impl Bench {
        /// With one call begun, and no token fetched yet.
        fn new() -> Self {
            let (mut calls, tokens, mut out) = (Calls::new(PATIENCE), Tokens::new(true), Outbox::default());
            let url: crate::model::Url = "http://a".parse().unwrap();
            let call = Call::new(Peer::Amf(AmfId(1)), Method::DELETE, url, PATIENCE);
            calls.start(Time::START, ID, call, Some(Audience::Amf(AmfId(1))), &tokens, &mut out);
            Self { calls, tokens, out }
        }

        /// The NRF answers. Gives the token with which the call then goes, if it goes.
        fn fetch(&mut self, token: Option<&'static str>) -> Option<Option<Token>> {
            let scope = self.tokens.take_due(Time::START + PATIENCE).unwrap();
            self.tokens.fetched(Time::START, &scope, token.map(|token| (Token(token.into()), Duration::from_secs(60))));
            assert!(self.calls.retry(Time::START, &self.tokens, &mut self.out).is_empty());
            let Output::Call(_, call) = self.out.pop()? else { return None };
            Some(call.token)
        }

        fn refuse(&mut self, status: u16, body: &'static str) -> Option<Ended> {
            let answer = Answer { status, body: body.into(), ..Answer::default() };
            self.calls.ended(Time::START, ID, Ok(answer), &mut self.tokens, &mut Secrets::new("secret"))
        }

        fn wait_in_vain(&mut self) -> Result<Answer, Fault> {
            self.calls.retry(self.calls.next_timer(), &self.tokens, &mut self.out).remove(0).result
        }
    }

    #[test]
    fn a_call_waits_for_the_first_token_and_tries_one_more() {
        let mut bench = Bench::new();
        assert!(bench.out.pop().is_none());
        assert_eq!(bench.fetch(Some("a")), Some(Some(Token("a".into()))));
        assert!(bench.refuse(401, "").is_none());
        assert_eq!(bench.fetch(Some("b")), Some(Some(Token("b".into()))));
        assert_eq!(bench.refuse(401, "").unwrap().result.unwrap().status, 401);
    }

    #[test]
    fn the_peers_reason_is_told_when_no_token_comes() {
        let mut bench = Bench::new();
        bench.fetch(Some("Bearer a-long-token"));
        assert!(bench.refuse(401, r#"{"detail":"a-long-token is from the future"}"#).is_none());
        assert_eq!(bench.fetch(None), None);
        assert!(bench.wait_in_vain().unwrap_err().detail.ends_with("HTTP 401, [hidden] is from the future"));
    }

    #[test]
    fn a_bare_403_to_a_call_without_a_token_asks_for_one() {
        let mut bench = Bench::new();
        assert_eq!(bench.fetch(None), Some(None));
        assert!(bench.refuse(403, "").is_none());
        assert_eq!(bench.wait_in_vain().unwrap().status, 403);
    }

    #[test]
    fn a_withdrawn_call_is_not_made_again() {
        let mut bench = Bench::new();
        bench.fetch(Some("a"));
        assert!(bench.calls.withdraw(ID, &mut bench.out).is_none());
        assert!(matches!(bench.out.pop(), Some(Output::Withdraw(ID))));
        assert_eq!(bench.refuse(401, "").unwrap().result.unwrap_err(), Fault::withdrawn());
    }
}
