//! A tenant, a user, a role, a client or a revocation as one flat JSON object: its `id`, and the members of its `spec`.
//!
//! Values are passed on as they are spelled, since `1.10` may be a group's name.

use std::collections::BTreeMap;

use pdp_engine::{Diagnostic, Diagnostics, Kind};
use pdp_proto::v1;
use pdp_store::{
    owner::{Claim, Owner},
    redis::{self, Base, Store},
    run_time,
};
use serde_json::{
    Value, json,
    value::{RawValue, to_raw_value},
};
use tonic::Status;

use super::{
    Access, Admin, Caller, Error,
    access::Right,
    operation::{Operation, new_source, required},
    write::Mode,
};
use crate::transport::decoded_size::check_json;

type Members = BTreeMap<String, Box<RawValue>>;

/// What a change cannot set, and what does. It may repeat them, so that what was read can be sent back.
const FIXED: [(&str, &str); 6] = [
    ("id", "make a new one instead"),
    ("name", "make a new one instead"),
    ("owner", "it comes from `pdp apply --owner`"),
    ("controller", "it comes from the controller"),
    ("status", "use suspend, resume, disable or enable"),
    ("apiKeys", "use rotate"),
];

pub(crate) fn entity(kind: Kind, name: &str, source: &str) -> Members {
    let mut shown = members(source).and_then(|document| members(document.get("spec")?.get())).unwrap_or_default();
    shown.remove("name");
    shown.insert("id".to_owned(), raw(&name));
    if matches!(kind, Kind::Tenant | Kind::User) && shown.get("status").is_none_or(|status| status.get() == "null") {
        shown.insert("status".to_owned(), raw(&"active"));
    }
    shown.extend(Owner::of(source).map(|owner| match owner {
        Owner::Named(name) => ("owner".to_owned(), raw(&name)),
        Owner::Controller(id) => ("controller".to_owned(), raw(&id)),
    }));
    shown
}

/// A new entity, or a JSON merge patch (RFC 7396) to one.
pub(crate) struct Edit {
    kind: Kind,
    name: String,
    is_new: bool,
    body: Members,
}

impl Edit {
    pub(crate) fn create(kind: Kind, body: &[u8]) -> Result<Self, Status> {
        let mut body = read(body)?;
        if body.contains_key("name") {
            return Err(Status::invalid_argument("give the name as `id`; `displayName` is for people"));
        }
        let name: String = body.remove("id").and_then(|id| serde_json::from_str(id.get()).ok()).unwrap_or_default();
        Ok(Self { kind, name: required(&name, "id, a string,")?.to_owned(), is_new: true, body })
    }

    pub(crate) fn update(kind: Kind, name: String, body: &[u8]) -> Result<Self, Status> {
        Ok(Self { kind, name, is_new: false, body: read(body)? })
    }

    /// The document as it would be.
    pub(super) async fn source(
        &self,
        store: &Store,
        base: &Base,
        access: &Access<'_>,
        right: Right,
    ) -> Result<String, Error> {
        let (Self { kind, name, .. }, mut body) = (self, self.body.clone());
        access.check_one_of(&[right.scope(*kind)])?;
        store.whole(base)?;
        let source = if self.is_new {
            if !access.named(*kind, name).is_empty() {
                return Err(Status::already_exists(format!("there is a {kind} {name:?} already")).into());
            }
            new_source(*kind, "", name, &json!({}))
        } else {
            let document = access.find(*kind, name)?;
            // Else the answer would tell whether a guess is right.
            access.authorizer().check_change(right, Some(document), Some(document))?;
            let source = store.sources(base, [document.id()]).await?.concat();
            let (shown, value) = (entity(*kind, name, &source), |json: &RawValue| json.get().parse::<Value>().ok());
            let is_fixed = |key| !matches!(key, "status" | "apiKeys") || run_time::applies_to(*kind);
            for (key, help) in FIXED.into_iter().filter(|(key, _)| is_fixed(*key)) {
                if body.remove(key).is_some_and(|given| value(&given) != shown.get(key).and_then(|own| value(own))) {
                    return Err(Status::invalid_argument(format!("`{key}` cannot be changed here; {help}")).into());
                }
            }
            source
        };
        Ok(merged(Some(&source), &raw(&BTreeMap::from([("spec", body)]))).to_string())
    }
}

impl Admin {
    /// With `is_preview` it writes nothing, and needs only the right to read.
    pub(crate) async fn edit(
        &self,
        caller: &Caller,
        edit: Edit,
        options: v1::WriteOptions,
        is_preview: bool,
    ) -> Result<v1::ApplyResponse, Error> {
        let (files, claim, edit) = (Vec::new(), Claim::default(), Some(edit));
        let mode = Mode { is_preview, dry_run: options.dry_run || is_preview, ..Some(options).into() };
        match self.write(caller, Operation::Apply { files, compiled: None, prune: false, claim, edit }, mode).await {
            // Their places are in a text that the caller has never seen.
            Err(Error::Store(redis::Error::Invalid(all))) => {
                Err(all.iter().map(|found| Diagnostic { place: None, ..found.clone() }).collect::<Diagnostics>().into())
            }
            written => Ok(v1::ApplyResponse { result: written? }),
        }
    }
}

fn read(body: &[u8]) -> Result<Members, Status> {
    check_json(body)?;
    // Unlike raw values, a tree has a limit on its depth, which `merged` relies on.
    let read = serde_json::from_slice::<Value>(body).and_then(|_| serde_json::from_slice(body));
    read.map_err(|cause| Status::invalid_argument(format!("the body is not a JSON object: {cause}")))
}

fn merged(old: Option<&str>, patch: &RawValue) -> Box<RawValue> {
    let Some(changes) = members(patch.get()) else { return patch.to_owned() };
    let mut all = old.and_then(members).unwrap_or_default();
    for (key, change) in changes {
        let old = all.remove(&key);
        if change.get() != "null" {
            all.insert(key, merged(old.as_deref().map(RawValue::get), &change));
        }
    }
    raw(&all)
}

fn members(json: &str) -> Option<Members> {
    serde_json::from_str(json).ok()
}

fn raw(value: &impl serde::Serialize) -> Box<RawValue> {
    to_raw_value(value).unwrap_or_default()
}
