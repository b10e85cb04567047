//! DPoP proofs, checked as in section 4.3 of RFC 9449.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;
use jsonwebtoken::jwk::{Jwk, ThumbprintHash};
use moka::{policy::EvictionPolicy, sync::Cache};
use reqwest::Url;
use serde::Deserialize;
use serde_json::Value;

use super::{jwt::Unverified, key::Key};
use crate::identity::{Incoming, digest};

/// How far a proof's `iat` may be from now, either way.
const WINDOW: Duration = Duration::from_secs(60);
/// Enough for 8,000 proofs a second.
const REMEMBERED: u64 = 1_000_000;

/// The proofs that this server has accepted. Replicas do not share them.
pub(super) struct SeenProofs(Cache<[u8; 32], ()>);

impl SeenProofs {
    pub(super) fn new() -> Self {
        // The default policy would not admit a key seen only once, which every one of these is.
        let cache = Cache::builder().eviction_policy(EvictionPolicy::lru()).max_capacity(REMEMBERED);
        Self(cache.time_to_live(WINDOW * 2 + Duration::from_secs(1)).build())
    }

    pub(super) fn check(
        &self,
        request: Incoming<'_>,
        token_hash: &[u8; 32],
        thumbprint: &str,
        now: Timestamp,
    ) -> Result<(), String> {
        let proof = request.http.headers.get("dpop").ok_or("there is no DPoP header")?;
        let Unverified { header, claims } =
            Unverified::parse(proof).ok_or("the DPoP header is not one signed JWT with a supported algorithm")?;
        let key = header.jwk.filter(|_| header.typ.as_deref() == Some("dpop+jwt")).and_then(|jwk| Key::new(jwk).ok());
        let key = key.ok_or("the proof is not a dpop+jwt with a public key")?;
        let own = Jwk::deserialize(&*key.jwk).ok().and_then(|jwk| jwk.thumbprint(ThumbprintHash::SHA256).ok());
        if own.as_deref() != Some(thumbprint) || !key.signed(proof, header.alg) {
            return Err("the proof is not signed by the key that the token is bound to".to_owned());
        }

        let text = |name| claims.get(name).and_then(Value::as_str).unwrap_or_default();
        let http = request.http;
        let requested = without_query(&format!("{}://{}{}", request.scheme, http.host, http.target));
        if text("htm") != http.method || requested.is_none() || without_query(text("htu")) != requested {
            let url = requested.map(String::from).unwrap_or_default();
            return Err(format!("the proof is for another method or URL than {} {url}", http.method));
        }
        if text("ath") != BASE64_URL_SAFE_NO_PAD.encode(token_hash) {
            return Err("the proof is for another token".to_owned());
        }
        let age = claims.get("iat").and_then(Value::as_f64).map(|issued| (now.as_second() as f64 - issued).abs());
        if age.is_none_or(|age| age > WINDOW.as_secs_f64()) {
            return Err("the proof is too old or too new".to_owned());
        }
        let is_new = !text("jti").is_empty()
            && self.0.entry(digest(&format!("{thumbprint} {}", text("jti")))).or_insert(()).is_fresh();
        if is_new { Ok(()) } else { Err("the proof has no jti, or was used before".to_owned()) }
    }
}

/// Parsing also evens out the case of the scheme and host, and a default port.
fn without_query(text: &str) -> Option<Url> {
    let mut url = Url::parse(text).ok()?;
    url.set_query(None);
    url.set_fragment(None);
    Some(url)
}
