//! The issuer's signing keys: found by discovery, fetched again on a timer and when a token names a new one.

use std::{sync::Arc, time::Duration};

use arc_swap::ArcSwapOption;
use jsonwebtoken::{Algorithm, DecodingKey, jwk::Jwk};
use serde::Deserialize;
use serde_json::Value;
use tokio::{sync::Mutex, time::Instant};

use super::{Failure, Fetcher, fetch::under};

/// However many tokens name unknown keys, the issuer is asked no more often than this.
const MIN_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct KeySet {
    issuer: String,
    fetcher: Fetcher,
    keys: ArcSwapOption<Vec<Key>>,
    /// When the last fetch began, and how it ended. It is held during a fetch.
    last_fetch: Mutex<Option<(Instant, Result<(), Failure>)>>,
}

/// A public key for signatures.
#[derive(Clone)]
pub(super) struct Key {
    /// As it was published. A token's cache entry is good for as long as this still is.
    pub(super) jwk: Arc<Value>,
    key: DecodingKey,
}

/// RFC 9864 gives EdDSA with Ed25519 a name of its own.
pub(super) fn algorithm(name: &str) -> Option<Algorithm> {
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
}

impl Key {
    /// `None` for a key that is symmetric, private, for encryption, or of a type that is not known.
    pub(super) fn new(jwk: Value) -> Option<Self> {
        let verifies =
            jwk.get("key_ops").and_then(Value::as_array).is_none_or(|ops| ops.iter().any(|op| op == "verify"));
        let usable = verifies && jwk.get("use").is_none_or(|purpose| purpose == "sig") && jwk.get("d").is_none();
        let public = matches!(jwk.get("kty")?.as_str()?, "RSA" | "EC" | "OKP");
        let key = DecodingKey::from_jwk(&Jwk::deserialize(&jwk).ok().filter(|_| usable && public)?).ok()?;
        Some(Self { jwk: Arc::new(jwk), key })
    }

    /// The algorithm must be of the key's own type, so `none` and HMAC never pass.
    pub(super) fn signed(&self, jwt: &str, algorithm: Algorithm) -> bool {
        let pinned = self.jwk.get("alg").is_none_or(|alg| alg.as_str().and_then(self::algorithm) == Some(algorithm));
        let fits = pinned && self.key.family().algorithms().contains(&algorithm);
        let verify = |(message, signature): (&str, &str)| {
            jsonwebtoken::crypto::verify(signature, message.as_bytes(), &self.key, algorithm)
        };
        fits && matches!(jwt.rsplit_once('.').map(verify), Some(Ok(true)))
    }
}

impl KeySet {
    pub(super) fn start(issuer: String, fetcher: Fetcher, interval: Duration) -> Arc<Self> {
        let keys = Arc::new(Self { issuer, fetcher, keys: ArcSwapOption::empty(), last_fetch: Mutex::new(None) });
        let followed = keys.clone();
        tokio::spawn(async move {
            loop {
                let pause =
                    if followed.refresh().await.is_ok() { interval } else { interval.min(Duration::from_secs(10)) };
                tokio::time::sleep(pause).await;
            }
        });
        keys
    }

    pub(super) fn still_has(&self, jwk: &Value) -> bool {
        self.keys.load().iter().flat_map(|keys| keys.iter()).any(|key| std::ptr::eq(&*key.jwk, jwk) || *key.jwk == *jwk)
    }

    /// The keys with this id, or all if the token names none.
    pub(super) async fn candidates(self: &Arc<Self>, id: Option<&str>) -> Result<Vec<Key>, Failure> {
        let known = || -> Vec<Key> {
            let named = |key: &&Key| id.is_none_or(|id| key.jwk.get("kid").is_some_and(|own| own == id));
            self.keys.load().iter().flat_map(|keys| keys.iter()).filter(named).cloned().collect()
        };
        if known().is_empty() {
            // In a task of its own, a fetch is not cut short by a client that hangs up, and so counts for the limit.
            let keys = self.clone();
            let refresh = tokio::spawn(async move { keys.refresh().await });
            let aborted = |_| Failure::Unavailable("fetching the keys was aborted".to_owned());
            // The wait for an earlier fetch counts too, or the proxy would give up first.
            self.fetcher.in_time("the issuer", async { refresh.await.map_err(aborted)? }).await?;
        }
        Ok(known())
    }

    /// Returns once a fetch that began after this call has ended. Calls that wait together share one.
    async fn refresh(&self) -> Result<(), Failure> {
        let asked = Instant::now();
        let mut last = self.last_fetch.lock().await;
        match &*last {
            Some((began, result)) if *began >= asked => return result.clone(),
            Some((began, _)) => tokio::time::sleep_until(*began + MIN_INTERVAL).await,
            None => {}
        }
        let began = Instant::now();
        let result =
            self.fetcher.in_time("the issuer", self.fetch()).await.map(|keys| self.keys.store(Some(Arc::new(keys))));
        if let Err(Failure::Unavailable(problem)) = &result {
            tracing::warn!(problem, "cannot fetch the issuer's keys; any earlier ones stay in use");
        }
        last.insert((began, result)).1.clone()
    }

    async fn fetch(&self) -> Result<Vec<Key>, Failure> {
        #[derive(Deserialize)]
        struct Discovery {
            issuer: String,
            jwks_uri: String,
        }
        #[derive(Deserialize)]
        struct Published {
            keys: Vec<Value>,
        }
        let (Discovery { issuer, jwks_uri }, _) =
            self.fetcher.json(&under(&self.issuer, "/.well-known/openid-configuration")?, None).await?;
        if issuer != self.issuer {
            return Err(Failure::Unavailable(format!("the issuer calls itself {issuer:?}, not {:?}", self.issuer)));
        }
        let url = super::fetch::safe_url(&jwks_uri)
            .map_err(|problem| Failure::Unavailable(format!("{jwks_uri:?}: {problem}")))?;
        let (Published { keys }, _) = self.fetcher.json(&url, None).await?;
        Ok(keys.into_iter().filter_map(Key::new).collect())
    }
}
