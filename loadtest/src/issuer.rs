//! A token issuer on loopback, with a key of its own for each run.

use std::net::SocketAddr;

use aws_lc_rs::{
    rand::SystemRandom,
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair},
};
use axum::{Json, Router, routing::get};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use pdp_engine::Principal;
use serde_json::json;

use crate::Fallible;

pub(crate) const AUDIENCE: &str = "pdp-loadtest";

pub(crate) struct Issuer {
    pub(crate) url: String,
    key: EcdsaKeyPair,
    id: String,
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

impl Issuer {
    pub(crate) async fn start(port: u16) -> Fallible<Self> {
        let listener = tokio::net::TcpListener::bind(SocketAddr::from(([127, 0, 0, 1], port))).await?;
        let (url, key) =
            (format!("http://{}", listener.local_addr()?), EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?);
        let (x, y) = key
            .public_key()
            .as_ref()
            .get(1..)
            .and_then(|point| point.split_at_checked(32))
            .ok_or("the key is too short")?;
        let id = format!("{:x}", fastrand::u64(..));
        let keys = json!({"keys": [{"kty": "EC", "crv": "P-256", "x": encode(x), "y": encode(y), "kid": id}]});
        let discovery = json!({"issuer": url, "jwks_uri": format!("{url}/keys")});
        let router = Router::new()
            .route("/keys", get(Json(keys)))
            .route("/.well-known/openid-configuration", get(Json(discovery)));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(Self { url, key, id })
    }

    pub(crate) fn token(&self, Principal { username, email, groups, .. }: &Principal) -> Fallible<String> {
        let now = jiff::Timestamp::now().as_second();
        let claims = json!({"iss": self.url, "aud": AUDIENCE, "sub": username, "email": email, "groups": groups, "iat": now, "exp": now + 86_400});
        let signed =
            format!("{}.{}", encode(json!({"alg": "ES256", "kid": self.id}).to_string()), encode(claims.to_string()));
        Ok(format!("{signed}.{}", encode(self.key.sign(&SystemRandom::new(), signed.as_bytes())?)))
    }
}
