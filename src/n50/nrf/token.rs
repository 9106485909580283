//! OAuth2 client credentials (TS 29.510 5.4.2.2). The token is fetched ahead of need, and is never logged.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use hyper::Method;
use hyper::header::HeaderValue;
use serde_json::Value;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::{Nrf, success};
use crate::codec::namf::from_json;
use crate::n50::Backoff;
use crate::n50::sbi::Call;

/// Assumed of a token that comes with no `expires_in`.
const DEFAULT_LIFE: u64 = 120;
/// However often tokens are refused, requests for them are this far apart.
const LEAST_PAUSE: Duration = Duration::from_millis(100);

/// The one token for every AMF.
#[derive(Default)]
pub struct Tokens {
    /// It is used past its expiry if no other is to be had: the AMF decides.
    current: RefCell<Option<HeaderValue>>,
    arrived: Notify,
    wanted: Notify,
}

impl Tokens {
    pub fn current(&self) -> Option<HeaderValue> {
        self.current.borrow().clone()
    }

    pub fn set(&self, token: HeaderValue) {
        self.current.replace(Some(token));
        self.arrived.notify_waiters();
    }

    pub fn refused(&self, token: Option<&HeaderValue>) {
        if self.current.borrow_mut().take_if(|current| Some(&*current) == token).is_some() {
            self.wanted.notify_one();
        }
    }

    pub async fn arrives_within(&self, patience: Duration) -> bool {
        self.current().is_some() || timeout(patience, self.arrived.notified()).await.is_ok()
    }
}

impl Nrf {
    /// The value of an `Authorization` header, and its life.
    pub async fn fetch_token(&self) -> Result<(HeaderValue, Duration), String> {
        let form = form_urlencoded::Serializer::new(String::new())
            .extend_pairs([
                ("grant_type", "client_credentials"),
                ("nfInstanceId", &self.nf_id),
                ("nfType", &self.nf_type),
            ])
            .extend_pairs([("targetNfType", "AMF"), ("scope", "namf-comm")])
            .finish();
        let call = Call::new(Method::POST).with("application/x-www-form-urlencoded", form);
        let json: Value = from_json(&success(self.call("/oauth2/token", call).await?)?.body).unwrap_or_default();
        let token = json["access_token"].as_str().filter(|token| (1..8192).contains(&token.len()));
        let token = token.and_then(|token| HeaderValue::try_from(format!("Bearer {token}")).ok());
        let mut token = token.ok_or("the answer holds no usable access_token")?;
        token.set_sensitive(true);
        Ok((token, Duration::from_secs(json["expires_in"].as_u64().unwrap_or(DEFAULT_LIFE).clamp(1, 86_400))))
    }

    /// Renews the token at half its life, and when it is refused.
    pub async fn keep_token(self: Rc<Self>, tokens: Rc<Tokens>) {
        let mut backoff = Backoff::new(Duration::from_secs(1));
        loop {
            match self.note("token", self.fetch_token().await) {
                Some((token, life)) => {
                    backoff.reset();
                    tokens.set(token);
                    sleep(LEAST_PAUSE).await;
                    _ = timeout(life / 2 - LEAST_PAUSE, tokens.wanted.notified()).await;
                }
                None => sleep(backoff.next()).await,
            }
        }
    }
}
