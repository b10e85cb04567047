//! A token issuer.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::{SigningKey, StandIn, merged};

/// It has one key, and its audience is `api`.
pub struct Issuer {
    pub service: StandIn,
    pub key: SigningKey,
}

impl Issuer {
    pub async fn start() -> Self {
        let (service, key) = (StandIn::start().await, SigningKey::ec());
        service.publish(&[key.jwk()]);
        Self { service, key }
    }

    pub fn flags(&self) -> String {
        format!("--oidc-issuer {} --oidc-audience api", self.service.url)
    }

    /// The claims of a good token for `sam`, with others put over them. A null takes one away.
    pub fn claims(&self, others: Value) -> Value {
        let mut claims = merged(
            json!({"iss": self.service.url, "aud": "api", "sub": "sam", "iat": now(), "exp": now() + 600}),
            others,
        );
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        claims
    }

    pub fn token(&self, others: Value) -> String {
        self.key.sign(json!({}), &self.claims(others))
    }

    pub fn bearer(&self, others: Value) -> String {
        bearer(&self.token(others))
    }
}

/// The header that carries a token.
pub fn bearer(token: &str) -> String {
    format!("Authorization: Bearer {token}")
}

/// In seconds, as tokens have it.
pub fn now() -> i64 {
    Timestamp::now().as_second()
}
