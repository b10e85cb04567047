//! The issuer's signing keys: fetched again on a timer and when a token names a new one.

use std::{path::PathBuf, sync::Arc, time::Duration};

use arc_swap::{ArcSwap, ArcSwapOption};
use reqwest::Url;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use tokio::{sync::Mutex, time::Instant};

use super::{
    entry::{Entry, TENANT},
    key::Key,
};
use crate::{
    flags::{read_file, read_secret},
    identity::{
        Failure,
        fetch::{Fetcher, JSON, safe_url},
        settings::Outbound,
    },
};

/// What all issuers share.
pub(super) struct Setting {
    pub(super) outbound: Outbound,
    pub(super) refresh: Duration,
    pub(super) runtime: tokio::runtime::Handle,
}

/// However many tokens name unknown keys, the issuer is asked no more often than this.
const MIN_INTERVAL: Duration = Duration::from_millis(500);

/// Kubernetes answers only to the first.
const KEY_SET: &str = "application/jwk-set+json, application/json";

/// How often a file of keys is read again.
const FILE_INTERVAL: Duration = Duration::from_secs(1);

/// Where keys come from.
#[derive(PartialEq)]
pub(super) struct KeySource {
    issuer: String,
    /// Unset if only opaque tokens can be taken.
    origin: Option<Origin>,
    authority: Option<Vec<u8>>,
    token_file: Option<PathBuf>,
}

#[derive(PartialEq)]
enum Origin {
    Discovery(Url),
    Url(Url),
    File(PathBuf),
}

#[derive(Deserialize)]
struct Published {
    keys: Vec<Value>,
}

impl KeySource {
    /// A file that cannot be read now is an error.
    pub(super) fn of(entry: &Entry, authority: Option<Vec<u8>>) -> Result<Self, String> {
        let usual = format!(
            "{}/.well-known/openid-configuration",
            entry.issuer.replace(TENANT, "common").trim_end_matches('/')
        );
        let origin = match (&entry.jwks_file, &entry.jwks_url, &entry.discovery_url, safe_url(&usual)) {
            (Some(path), ..) => Some(in_file(path).map(|_| Origin::File(path.clone()))?),
            (_, Some(url), ..) => Some(Origin::Url(url.0.clone())),
            (_, _, Some(url), _) => Some(Origin::Discovery(url.0.clone())),
            (.., Ok(url)) => Some(Origin::Discovery(url)),
            _ if entry.introspection.is_some() => None,
            (.., Err(problem)) => {
                return Err(format!("its keys cannot be discovered, since {problem}; give `jwksUrl` or `jwksFile`"));
            }
        };
        entry.bearer_token_file.as_deref().map(read_secret).transpose()?;
        Ok(Self { issuer: entry.issuer.clone(), origin, authority, token_file: entry.bearer_token_file.clone() })
    }
}

fn in_file(path: &std::path::Path) -> Result<Published, String> {
    let file = pdp_engine::SourceFile::decode("", read_file(path)?);
    serde_json::from_str(file.text()).map_err(|cause| format!("{path:?} is not a JSON key set: {cause}"))
}

pub(super) struct KeySet {
    pub(super) source: KeySource,
    fetcher: Fetcher,
    keys: ArcSwapOption<Vec<Key>>,
    /// The id of each of the others, and why it is not used.
    skipped: ArcSwap<Vec<(String, String)>>,
    /// When the last fetch began, and how it ended. It is held during a fetch.
    last_fetch: Mutex<Option<(Instant, Result<(), Failure>)>>,
}

impl KeySet {
    /// It is kept up to date for as long as it is in use.
    pub(super) fn start(source: KeySource, fetcher: Fetcher, setting: &Setting) -> Arc<Self> {
        let interval = if matches!(source.origin, Some(Origin::File(_))) { FILE_INTERVAL } else { setting.refresh };
        let (keys, skipped, last_fetch) = Default::default();
        let keys = Arc::new(Self { source, fetcher, keys, skipped, last_fetch });
        let followed = Arc::downgrade(&keys);
        setting.runtime.spawn(async move {
            while let Some(keys) = followed.upgrade() {
                let pause = if keys.refresh().await.is_ok() { interval } else { interval.min(Duration::from_secs(10)) };
                drop(keys);
                tokio::time::sleep(pause).await;
            }
        });
        keys
    }

    pub(super) fn still_has(&self, jwk: &Value) -> bool {
        self.keys.load().iter().flat_map(|keys| keys.iter()).any(|key| std::ptr::eq(&*key.jwk, jwk) || *key.jwk == *jwk)
    }

    /// The key that passes the test, among those with this id or with none, or among all if the token names none.
    pub(super) async fn find(
        self: &Arc<Self>,
        id: Option<&str>,
        test: impl Fn(&Key) -> bool,
    ) -> Result<Option<Key>, Failure> {
        let known = || {
            let named = |key: &&Key| id.is_none_or(|id| key.id().is_none_or(|own| own == id));
            self.keys.load().iter().flat_map(|keys| keys.iter()).filter(named).find(|key| test(key)).cloned()
        };
        let is_new = !self.keys.load().iter().flat_map(|keys| keys.iter()).any(|key| id.is_none() || key.id() == id);
        let mut found = known();
        if found.is_none() && is_new {
            // In a task of its own, a fetch is not cut short by a client that hangs up, and so counts for the limit.
            let keys = self.clone();
            let refresh = tokio::spawn(async move { keys.refresh().await });
            let aborted = |_| Failure::Unavailable("fetching the keys was aborted".to_owned());
            // The wait for an earlier fetch counts too, or the proxy would give up first.
            self.fetcher.in_time("the issuer", async { refresh.await.map_err(aborted)? }).await?;
            found = known();
        }
        Ok(found)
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
            tracing::warn!(
                issuer = self.source.issuer,
                problem,
                "cannot fetch the issuer's keys; any earlier ones stay in use"
            );
        }
        last.insert((began, result)).1.clone()
    }

    async fn fetch(&self) -> Result<Vec<Key>, Failure> {
        #[derive(Deserialize)]
        struct Discovery {
            issuer: String,
            jwks_uri: String,
        }
        let Published { keys } = match &self.source.origin {
            None => return Ok(Vec::new()),
            Some(Origin::File(path)) => in_file(path).map_err(Failure::Unavailable)?,
            Some(Origin::Url(url)) => self.get(url, KEY_SET).await?,
            Some(Origin::Discovery(url)) => {
                let (Discovery { issuer, jwks_uri }, own) = (self.get(url, JSON).await?, &self.source.issuer);
                if issuer != *own {
                    return Err(Failure::Unavailable(format!("the issuer calls itself {issuer:?}, not {own:?}")));
                }
                let url =
                    safe_url(&jwks_uri).map_err(|problem| Failure::Unavailable(format!("{jwks_uri:?}: {problem}")))?;
                self.get(&url, KEY_SET).await?
            }
        };
        Ok(self.usable(keys))
    }

    /// The token is read each time, since Kubernetes replaces it every hour.
    async fn get<T: DeserializeOwned>(&self, url: &Url, types: &str) -> Result<T, Failure> {
        let token = self.source.token_file.as_deref().map(read_secret).transpose().map_err(Failure::Unavailable)?;
        Ok(self.fetcher.send(self.fetcher.get(url, types, token.as_deref()), url, false).await?.0)
    }

    /// Each key that is passed over is logged when it first appears.
    fn usable(&self, published: Vec<Value>) -> Vec<Key> {
        let (mut usable, mut skipped) = (Vec::new(), Vec::new());
        for jwk in published {
            let id = jwk.get("kid").and_then(Value::as_str).unwrap_or_default().to_owned();
            match Key::new(jwk) {
                Ok(key) => usable.push(key),
                Err(why) => skipped.push((id, why)),
            }
        }
        let earlier = self.skipped.swap(Arc::new(skipped.clone()));
        for (key, why) in skipped.iter().filter(|it| !earlier.contains(it)) {
            tracing::info!(issuer = self.source.issuer, key, "a key is passed over, since {why}");
        }
        if usable.is_empty() && self.keys.load().as_ref().is_none_or(|keys| !keys.is_empty()) {
            tracing::warn!(issuer = self.source.issuer, "the issuer has no key that can be used");
        }
        usable
    }
}
