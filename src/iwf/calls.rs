//! The open calls. Each gets its access token here, and is made again when a peer asks for another (TS 29.500 6.7.3).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::io::{CallId, Output};
use super::nrf::{Audience, Challenged, TokenId, Tokens};
use super::outbox::Outbox;
use crate::model::{Answer, Call, Fault, FaultKind, Peer, Time};

/// How many tokens of one scope a call tries.
const TOKENS_A_SCOPE: u8 = 2;
/// However often a peer names a new scope.
const MAX_CHALLENGES: u8 = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Sent,
    /// It must not be made again.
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
    token: Option<TokenId>,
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
    open: BTreeMap<CallId, Open>,
    awaiting_token: BTreeSet<CallId>,
    /// How long a call waits for a token.
    patience: Duration,
}

impl Open {
    fn end(self, id: CallId, result: Result<Answer, Fault>) -> Ended {
        Ended { id, call: self.call, started: self.started, result }
    }

    /// Without a token it goes all the same: the peer decides.
    fn send(&mut self, id: CallId, tokens: &Tokens, out: &mut Outbox) {
        let (token_id, token) = self.audience.and_then(|audience| tokens.for_use(audience)).unzip();
        self.token = token_id;
        self.state = State::Sent;
        out.push(Output::Call(id, Call { token, ..self.call.clone() }));
    }
}

impl Calls {
    pub fn new(patience: Duration) -> Self {
        Self { open: BTreeMap::new(), awaiting_token: BTreeSet::new(), patience }
    }

    pub fn start(
        &mut self,
        now: Time,
        id: CallId,
        call: Call,
        audience: Option<Audience>,
        tokens: &Tokens,
        out: &mut Outbox,
    ) {
        let mut open =
            Open { call, started: now, audience, state: State::Sent, token: None, refused_tokens: 0, challenges: 0 };
        open.send(id, tokens, out);
        self.open.insert(id, open);
    }

    /// An open call, and when it began.
    pub fn get(&self, id: CallId) -> Option<(&Call, Time)> {
        self.open.get(&id).map(|open| (&open.call, open.started))
    }

    pub fn has_any_to(&self, peer: Peer) -> bool {
        self.open.values().any(|open| open.call.peer == peer)
    }

    /// Gives the call if that ends it.
    pub fn withdraw(&mut self, id: CallId, out: &mut Outbox) -> Option<Ended> {
        let open = self.open.get_mut(&id)?;
        match std::mem::replace(&mut open.state, State::Withdrawn) {
            State::Sent => out.push(Output::Withdraw(id)),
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
        result: Result<Answer, Fault>,
        tokens: &mut Tokens,
    ) -> Option<Ended> {
        let mut open = self.open.remove(&id)?;
        let Some((audience, answer)) = open.audience.zip(result.as_ref().ok()) else {
            return Some(open.end(id, result));
        };
        match tokens.judge(now, audience, open.token, answer) {
            Challenged::No => return Some(open.end(id, result)),
            Challenged::ForNewScope => open.refused_tokens = 0,
            Challenged::ForNewToken => open.refused_tokens += u8::from(open.token.is_some()),
        }
        open.challenges += 1;
        if open.state == State::Withdrawn {
            return Some(open.end(id, Err(Fault::withdrawn())));
        } else if open.refused_tokens >= TOKENS_A_SCOPE || open.challenges >= MAX_CHALLENGES {
            return Some(open.end(id, result));
        }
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
            if open.audience.is_some_and(|audience| tokens.has_wanted(audience)) {
                open.send(id, tokens, out);
            } else if matches!(open.state, State::AwaitsToken { until } if now < until) {
                self.awaiting_token.insert(id);
            } else if let Some(open) = self.open.remove(&id) {
                let fault = Fault::new(
                    FaultKind::NoToken,
                    "an access token is demanded, and the NRF has given none that is taken",
                );
                ended.push(open.end(id, Err(fault)));
            }
        }
        ended
    }

    pub fn next_timer(&self) -> Time {
        let until = |id| if let State::AwaitsToken { until } = self.open[id].state { until } else { Time::NEVER };
        self.awaiting_token.iter().map(until).min().unwrap_or(Time::NEVER)
    }
}
