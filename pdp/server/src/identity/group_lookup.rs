//! A user's groups, by their access token.
//!
//! Going on with fewer groups than the user has would let them past a Deny on the missing one. So a look-up that
//! fails, or is cut short, fails the request.

use std::{
    sync::{Arc, Once},
    time::Duration,
};

use moka::future::Cache;
use pdp_engine::Principal;
use reqwest::{
    Url,
    header::{HeaderMap, LINK},
};
use serde::Deserialize;

use super::{CACHE_SIZE, Failure, Fetcher, digest, fetch::under, settings::ForwardedSettings};

const MAX_PAGES: usize = 100;

pub(super) struct GroupLookup {
    service: Service,
    fetcher: Fetcher,
    accounts: Cache<[u8; 32], Arc<Account>>,
    warned: Once,
}

enum Service {
    OpenShift { api: Url },
    GitHub { api: Url, organisation: String },
}

/// Whose a token is.
struct Account {
    name: String,
    groups: Vec<String>,
}

impl GroupLookup {
    pub(super) fn new(
        settings: &ForwardedSettings,
        fetcher: impl FnOnce() -> Result<Fetcher, String>,
    ) -> Result<Option<Self>, String> {
        let service = match (settings.openshift_url.clone(), settings.github_org.clone()) {
            (Some(api), _) => Service::OpenShift { api },
            (None, Some(organisation)) => Service::GitHub { api: settings.github_url.clone(), organisation },
            (None, None) => return Ok(None),
        };
        let weigh = |_: &[u8; 32], account: &Arc<Account>| {
            account.groups.iter().fold(256, |size: usize, group| size + 24 + group.len()).try_into().unwrap_or(u32::MAX)
        };
        let ttl = settings.group_cache_ttl.min(Duration::from_hours(24));
        let accounts = Cache::builder().max_capacity(CACHE_SIZE).weigher(weigh).time_to_live(ttl).build();
        Ok(Some(Self { service, fetcher: fetcher()?, accounts, warned: Once::new() }))
    }

    /// The groups of a forwarded principal. `token` may be empty.
    pub(super) async fn groups(&self, forwarded: &Principal, token: &str) -> Result<Vec<String>, Failure> {
        if token.is_empty() && forwarded.groups.is_empty() {
            return Err(Failure::Refused("the proxy sent neither an access token nor groups".to_owned()));
        }
        if token.is_empty() {
            let problem =
                "the proxy sent no X-Forwarded-Access-Token, so groups are not looked up; this is logged once";
            self.warned.call_once(|| tracing::warn!("{problem}"));
        }
        let found = if token.is_empty() { Vec::new() } else { Box::pin(self.of_token(forwarded, token)).await? };
        Ok(match &self.service {
            Service::OpenShift { .. } if found.is_empty() => forwarded.groups.clone(),
            Service::OpenShift { .. } => found,
            Service::GitHub { organisation, .. } => {
                let team = |group: &String| match group.split_once(':') {
                    Some((owner, team)) if owner.eq_ignore_ascii_case(organisation) => team.to_owned(),
                    Some(_) => group.clone(),
                    // oauth2-proxy lists organisations too, and anyone can found one with the name of a team.
                    None => format!("{group}:"),
                };
                let mut groups: Vec<String> = forwarded.groups.iter().map(team).chain(found).collect();
                groups.sort_unstable();
                groups.dedup();
                groups
            }
        })
    }

    pub(super) fn clear_cache(&self) {
        self.accounts.invalidate_all();
    }

    async fn of_token(&self, forwarded: &Principal, token: &str) -> Result<Vec<String>, Failure> {
        // Requests with one token share one call, and a failure is not kept.
        let account =
            self.accounts.try_get_with(digest(token), self.account(token)).await.map_err(Arc::unwrap_or_clone)?;
        // OpenShift's proxy forwards the user `sam@example.com` as `sam`, with the whole name as the email.
        let is_theirs = match self.service {
            Service::OpenShift { .. } => [&forwarded.username, &forwarded.email].contains(&&account.name),
            Service::GitHub { .. } => account.name.eq_ignore_ascii_case(&forwarded.username),
        };
        if is_theirs {
            Ok(account.groups.clone())
        } else {
            Err(Failure::Refused("the access token is another user's".to_owned()))
        }
    }

    async fn account(&self, token: &str) -> Result<Arc<Account>, Failure> {
        let account = match &self.service {
            Service::OpenShift { api } => self.fetcher.in_time("OpenShift", self.openshift(api, token)).await,
            Service::GitHub { api, organisation } => {
                self.fetcher.in_time("GitHub", self.github(api, organisation, token)).await
            }
        };
        if let Err(Failure::Unavailable(problem)) = &account {
            tracing::warn!(problem, "a group look-up failed");
        }
        account.map(Arc::new)
    }

    async fn openshift(&self, api: &Url, token: &str) -> Result<Account, Failure> {
        #[derive(Deserialize)]
        struct User {
            metadata: Metadata,
            groups: Option<Vec<String>>,
        }
        #[derive(Deserialize)]
        struct Metadata {
            name: String,
        }
        let url = under(api.as_str(), "/apis/user.openshift.io/v1/users/~")?;
        let (User { metadata, groups }, _) = self.fetcher.json(&url, Some(token)).await?;
        Ok(Account { name: metadata.name, groups: groups.unwrap_or_default() })
    }

    async fn github(&self, api: &Url, organisation: &str, token: &str) -> Result<Account, Failure> {
        #[derive(Deserialize)]
        struct Team {
            slug: String,
            organization: Owner,
        }
        #[derive(Deserialize)]
        struct Owner {
            login: String,
            id: Option<u64>,
        }
        let (Owner { login: name, .. }, _) = self.fetcher.json(&under(api.as_str(), "/user")?, Some(token)).await?;
        let (mut page, mut groups) = (under(api.as_str(), "/user/teams?per_page=100")?, Vec::new());
        let mut own_id = None;
        for _ in 0..MAX_PAGES {
            let (teams, headers): (Vec<Team>, _) = self.fetcher.json(&page, Some(token)).await?;
            let ours: Vec<Team> =
                teams.into_iter().filter(|team| team.organization.login.eq_ignore_ascii_case(organisation)).collect();
            if let Some(withheld) = withheld_organisations(&headers) {
                own_id = own_id.or(ours.first().and_then(|team| team.organization.id));
                if own_id.is_none() {
                    let url = under(api.as_str(), &format!("/orgs/{organisation}"))?;
                    own_id = self.fetcher.json::<Owner>(&url, Some(token)).await.ok().and_then(|(owner, _)| owner.id);
                }
                if withheld.is_empty() || own_id.is_none_or(|id| withheld.contains(&id)) {
                    return Err(Failure::Unavailable(format!(
                        "GitHub leaves out the teams of {organisation}, since the token is not authorised for its single sign-on"
                    )));
                }
            }
            groups.extend(ours.into_iter().map(|team| team.slug));
            let Some(next) = next_page(&headers) else { return Ok(Account { name, groups }) };
            let next = page.join(next).ok().filter(|next| next.origin() == api.origin());
            page = next.ok_or_else(|| Failure::Unavailable("GitHub's next page is on another host".to_owned()))?;
        }
        Err(Failure::Unavailable(format!("GitHub lists more than {MAX_PAGES} pages of teams")))
    }
}

/// The ids in `X-GitHub-SSO: partial-results; organizations=1,2`. It is empty if they cannot be read.
fn withheld_organisations(headers: &HeaderMap) -> Option<Vec<u64>> {
    let said = String::from_utf8_lossy(headers.get("x-github-sso")?.as_bytes());
    let ids =
        said.split_once("organizations=").map(|(_, ids)| ids.split(',').map(|id| id.trim().parse().ok()).collect());
    Some(ids.flatten().unwrap_or_default())
}

/// The address in `Link: <...>; rel="next"`.
fn next_page(headers: &HeaderMap) -> Option<&str> {
    let links = headers.get_all(LINK).iter().filter_map(|value| value.to_str().ok()).flat_map(|value| value.split('<'));
    links
        .filter_map(|link| link.split_once('>'))
        .find(|(_, parameters)| parameters.contains(r#"rel="next""#))
        .map(|(url, _)| url)
}
