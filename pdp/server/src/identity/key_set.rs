//! The issuer's signing keys: found by discovery, fetched again on a timer and when a token names a new one.

use std::{sync::Arc, time::Duration};

use arc_swap::{ArcSwap, ArcSwapOption};
use serde::Deserialize;
use serde_json::Value;
use tokio::{sync::Mutex, time::Instant};

use super::{Failure, Fetcher, fetch::under, key::Key};

/// However many tokens name unknown keys, the issuer is asked no more often than this.
const MIN_INTERVAL: Duration = Duration::from_millis(500);

/// Kubernetes answers only to the first.
const KEY_SET: &str = "application/jwk-set+json, application/json";

pub(super) struct KeySet {
    issuer: String,
    fetcher: Fetcher,
    keys: ArcSwapOption<Vec<Key>>,
    /// The id of each of the others, and why it is not used.
    skipped: ArcSwap<Vec<(String, String)>>,
    /// When the last fetch began, and how it ended. It is held during a fetch.
    last_fetch: Mutex<Option<(Instant, Result<(), Failure>)>>,
}

impl KeySet {
    pub(super) fn start(issuer: String, fetcher: Fetcher, interval: Duration) -> Arc<Self> {
        let keys = Arc::new(Self {
            issuer,
            fetcher,
            keys: ArcSwapOption::empty(),
            skipped: ArcSwap::default(),
            last_fetch: Mutex::new(None),
        });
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

    /// The keys with this id or with none, or all if the token names none.
    pub(super) async fn candidates(self: &Arc<Self>, id: Option<&str>) -> Result<Vec<Key>, Failure> {
        let known = || -> Vec<Key> {
            let named = |key: &&Key| id.is_none_or(|id| key.id().is_none_or(|own| own == id));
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
        let (Published { keys }, _) = self.fetcher.json_as(KEY_SET, &url, None).await?;
        Ok(self.usable(keys))
    }

    /// Each key that is passed over is logged when it first appears.
    fn usable(&self, published: Vec<Value>) -> Vec<Key> {
        let (mut usable, mut skipped) = (Vec::new(), Vec::new());
        for jwk in published {
            let id = jwk.get("kid").map(Value::to_string).unwrap_or_default();
            match Key::new(jwk) {
                Ok(key) => usable.push(key),
                Err(why) => skipped.push((id, why)),
            }
        }
        let earlier = self.skipped.swap(Arc::new(skipped.clone()));
        for (key, why) in skipped.iter().filter(|it| !earlier.contains(it)) {
            tracing::info!(issuer = self.issuer, key, "a key is passed over, since {why}");
        }
        if usable.is_empty() && self.keys.load().as_ref().is_none_or(|keys| !keys.is_empty()) {
            tracing::warn!(issuer = self.issuer, "the issuer has no key that can be used");
        }
        usable
    }
}
