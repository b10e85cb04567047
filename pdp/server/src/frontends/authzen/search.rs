//! Searches: the candidates, in order, for which an evaluation would be true.

use std::cell::LazyCell;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;
use pdp_engine::{Principal, Question, SERVICE_ACCOUNT_PREFIX};
use pdp_filter::{Fields, Resource};
use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tonic::Status;

use super::{Entities, check, denial, read, read_with, whole};
use crate::frontends::api::{Decider, json::Answered};

const LARGEST_PAGE: usize = 1000;

#[derive(Clone, Copy)]
pub(super) enum SearchKind {
    Subject,
    Resource,
    Action,
}

#[derive(Deserialize)]
struct Paged {
    page: Option<Page>,
}

#[derive(Default, Deserialize)]
struct Page {
    token: Option<String>,
    limit: Option<usize>,
}

/// Where a search left off. It names the last result and not a position, so it holds on any replica, and a change
/// between two pages neither repeats nor skips what stayed.
struct Cursor {
    limit: usize,
    after: String,
}

pub(super) fn search(decider: Decider<'_>, kind: SearchKind, body: &Value) -> Result<Answered, Status> {
    let (mut entities, Paged { page }) = (read::<Entities>(body)?, read_with("page", body)?);
    let (entity, key) = match kind {
        SearchKind::Subject => (entities.subject.as_mut(), "id"),
        SearchKind::Resource => (entities.resource.as_mut(), "id"),
        SearchKind::Action => (Some(entities.action.insert(Fields::new())), "name"),
    };
    // Each candidate takes this one's place.
    let r#type = entity.and_then(|entity| {
        entity.insert(key.to_owned(), "any:one".into());
        entity.get("type").cloned()
    });
    let asked = whole(decider, entities)?;
    let fingerprint = fingerprint(kind, body);
    let Cursor { limit, after } =
        Cursor::new(page.unwrap_or_default(), &fingerprint).map_err(Status::invalid_argument)?;

    let (snapshot, now) = (&decider.version.snapshot, Timestamp::now());
    // A search for subjects has only a placeholder here, and never asks for its session.
    let session = LazyCell::new(|| decider.caches.session(snapshot, &asked.principal, now));
    let names = match kind {
        SearchKind::Subject => snapshot.possible_users(&asked.principal, asked.question(), now),
        SearchKind::Resource => session.possible_resources(asked.question()),
        SearchKind::Action => Default::default(),
    };
    let candidates: Vec<&str> = match kind {
        SearchKind::Subject => {
            let same_sort =
                |name: &&String| name.starts_with(SERVICE_ACCOUNT_PREFIX) == asked.principal.is_service_account;
            names.iter().filter(same_sort).filter_map(|name| name.strip_prefix(&asked.username_prefix)).collect()
        }
        SearchKind::Resource => names.iter().map(String::as_str).collect(),
        SearchKind::Action => snapshot.actions().collect(),
    };
    // Each candidate gets its own copy of what was asked.
    let (copying, mut steps) = (body.to_string().len() as u64 / 4, 0_u64);
    let mut answer_for = |id: &str| {
        steps += copying;
        match kind {
            SearchKind::Subject => {
                let principal = Principal { username: asked.username_prefix.clone() + id, ..asked.principal.clone() };
                // Not through the cache, which a walk over all users would empty of those who are active.
                check(&snapshot.session(&principal, now), asked.question(), &mut steps)
            }
            SearchKind::Resource => {
                let resource = Resource { name: id.to_owned(), ..asked.resource.clone() };
                check(&session, Question { resource: &resource, ..asked.question() }, &mut steps)
            }
            SearchKind::Action => check(&session, Question { action: id, ..asked.question() }, &mut steps),
        }
    };
    let later = candidates.into_iter().filter(|id| *id > after.as_str());
    let granted =
        later.filter_map(|id| answer_for(id).map(|answer| denial(&answer).is_none().then_some(id)).transpose());
    let mut ids: Vec<&str> = granted.take(limit + 1).collect::<Result<_, _>>()?;
    let has_more = ids.len() > limit;
    ids.truncate(limit);
    let next = has_more.then(|| Cursor { limit, after: ids.last().map_or(after.clone(), |id| (*id).to_owned()) });
    let results = ids.iter().map(|id| match kind {
        SearchKind::Action => json!({"name": id}),
        _ => json!({"type": r#type, "id": id}),
    });
    let found = json!({
        "page": {"next_token": next.map(|next| next.token(&fingerprint)).unwrap_or_default(), "count": ids.len()},
        "results": results.collect::<Vec<_>>(),
    });
    Ok((found, None))
}

/// What must stay the same from page to page.
fn fingerprint(kind: SearchKind, body: &Value) -> String {
    let entities = ["subject", "action", "resource", "context"].map(|key| body.get(key));
    let mut asked = json!([kind as u8, entities]);
    asked.sort_all_objects();
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(asked.to_string())).chars().take(16).collect()
}

impl Cursor {
    fn new(Page { token, limit }: Page, fingerprint: &str) -> Result<Self, String> {
        // Pages of none would never end.
        let limit = limit.filter(|limit| *limit > 0).map(|limit| limit.min(LARGEST_PAGE));
        let Some(token) = token.filter(|token| !token.is_empty()) else {
            return Ok(Self { limit: limit.unwrap_or(LARGEST_PAGE), after: String::new() });
        };
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).unwrap_or_default();
        match serde_json::from_slice::<(String, usize, String)>(&bytes) {
            Ok((own, size, after)) if own == fingerprint && limit.is_none_or(|limit| limit == size) => {
                Ok(Self { limit: size.min(LARGEST_PAGE), after })
            }
            _ => Err("page.token is not from this search; nothing else may change between pages".to_owned()),
        }
    }

    fn token(&self, fingerprint: &str) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(json!([fingerprint, self.limit, self.after]).to_string())
    }
}
