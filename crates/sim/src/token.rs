//! Access tokens that the simulated NRF signs and the simulated AMF checks: JWTs with HS256 (TS 33.501 13.4.1).

use std::cell::RefCell;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use ring::hmac;
use serde_json::{Value, json};

pub struct TokenKey(RefCell<hmac::Key>);

fn seconds_since_1970() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

impl TokenKey {
    pub fn new(secret: &str) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()).into())
    }

    /// Every token so far stops being valid.
    pub fn change(&self, secret: &str) {
        self.0.swap(&Self::new(secret).0);
    }

    pub fn issue(&self, issuer: &str, subject: &str, scope: &str, life: Duration) -> String {
        let expiry = (seconds_since_1970() + life.as_secs_f64()).ceil() as u64;
        let claims = json!({ "iss": issuer, "sub": subject, "aud": "AMF", "scope": scope, "exp": expiry });
        let signed =
            format!("{}.{}", BASE64.encode(r#"{"alg":"HS256","typ":"JWT"}"#), BASE64.encode(claims.to_string()));
        format!("{signed}.{}", BASE64.encode(hmac::sign(&self.0.borrow(), signed.as_bytes())))
    }

    /// Whether the value of an `Authorization` header allows `namf-comm`.
    pub fn allows(&self, authorization: &str) -> bool {
        let claims = || -> Option<Value> {
            let (signed, signature) = authorization.strip_prefix("Bearer ")?.rsplit_once('.')?;
            hmac::verify(&self.0.borrow(), signed.as_bytes(), &BASE64.decode(signature).ok()?).ok()?;
            serde_json::from_slice(&BASE64.decode(signed.split_once('.')?.1).ok()?).ok()
        };
        claims().is_some_and(|claims| {
            let has_scope = claims["scope"].as_str().is_some_and(|scope| scope.split(' ').any(|it| it == "namf-comm"));
            has_scope && claims["exp"].as_f64().is_some_and(|expiry| expiry > seconds_since_1970())
        })
    }
}
