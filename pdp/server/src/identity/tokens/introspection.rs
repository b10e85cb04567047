//! Opaque tokens, which only their issuer can read: RFC 7662.

use std::{path::PathBuf, sync::Arc, time::Duration};

use moka::future::Cache;
use pdp_filter::Fields;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Url;

use super::{claims::Accepted, entry::Entry};
use crate::{
    flags::read_secret,
    identity::{CACHE_SIZE, Failure, digest, fetch::Fetcher},
    throttle::Throttle,
};

const DEFAULT_TTL: Duration = Duration::from_secs(30);
const FORM: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// What a token gives, or why it is refused.
type Verdict = Result<Arc<Accepted>, String>;

pub(super) struct Introspector {
    url: Url,
    fetcher: Fetcher,
    client_id: Option<String>,
    /// The client's secret or, with no client, a bearer token. It is read for each call.
    secret: Option<PathBuf>,
    /// With their size in bytes.
    answers: Cache<[u8; 32], (Verdict, u32)>,
    failures: Throttle,
}

impl Introspector {
    pub(super) fn of(entry: &Entry, fetcher: Fetcher) -> Result<Option<Self>, String> {
        let Some(settings) = &entry.introspection else { return Ok(None) };
        let secret = settings.client_secret_file.clone().or(entry.bearer_token_file.clone());
        secret.as_deref().map(read_secret).transpose()?;
        let ttl = settings.cache_ttl.map_or(DEFAULT_TTL, |ttl| ttl.0).min(Duration::from_hours(24));
        let answers = Cache::builder()
            .max_capacity(CACHE_SIZE)
            .weigher(|_, (_, size): &(Verdict, u32)| *size)
            .time_to_live(ttl)
            .build();
        let (url, client_id) = (settings.url.0.clone(), settings.client_id.clone());
        Ok(Some(Self { url, fetcher, client_id, secret, answers, failures: Throttle::default() }))
    }

    /// Requests with one token share one call, and a failure is not kept.
    pub(super) async fn verdict(
        &self,
        token: &str,
        accept: impl FnOnce(Fields) -> Result<Accepted, String>,
    ) -> Result<Verdict, Failure> {
        let ask = async {
            let claims =
                self.fetcher.in_time("the issuer", self.ask(token)).await.inspect_err(|failure| self.log(failure))?;
            let size = 1024 + 4 * serde_json::to_vec(&claims).map_or(0, |text| text.len());
            let verdict = match claims.get("active") {
                Some(active) if active == true => accept(claims).map(Arc::new),
                _ => Err("the issuer says that the token is not active".to_owned()),
            };
            Ok((verdict, size.try_into().unwrap_or(u32::MAX)))
        };
        Ok(self.answers.try_get_with(digest(token), ask).await.map_err(Arc::<Failure>::unwrap_or_clone)?.0)
    }

    pub(super) fn clear_cache(&self) {
        self.answers.invalidate_all();
    }

    async fn ask(&self, token: &str) -> Result<Fields, Failure> {
        let encoded = |text: &str| utf8_percent_encode(text, FORM).to_string();
        let request =
            self.fetcher.post_form(&self.url, format!("token={}&token_type_hint=access_token", encoded(token)));
        let request =
            match (&self.client_id, self.secret.as_deref().map(read_secret).transpose().map_err(Failure::Unavailable)?)
            {
                (Some(id), Some(secret)) => request.basic_auth(encoded(id), Some(encoded(&secret))),
                (None, Some(token)) => request.bearer_auth(token),
                (_, None) => request,
            };
        Ok(self.fetcher.send(request, &self.url, false).await?.0)
    }

    fn log(&self, failure: &Failure) {
        if let Failure::Unavailable(problem) = failure
            && let Some(unlogged) = self.failures.admits(problem)
        {
            tracing::warn!(problem, unlogged, "cannot ask the issuer about a token");
        }
    }
}
