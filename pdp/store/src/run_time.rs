//! The part of a document that a command sets: a tenant's or a user's `status`, and a client's `apiKeys`.
//!
//! An annotation in the stored source tells it from what a file stated, which goes when the file stops stating it.

use std::borrow::Cow;

use jiff::Timestamp;
use pdp_engine::{Id, Kind, source_member, source_with_member};
use serde_json::{Value, json};

const MARK: [&str; 3] = ["metadata", "annotations", "pdp.dev/set-at-run-time"];

fn member_name(kind: Kind) -> Option<&'static str> {
    match kind {
        Kind::Tenant | Kind::User => Some("status"),
        Kind::Client => Some("apiKeys"),
        _ => None,
    }
}

/// Whether documents of this kind have such a part.
pub fn applies_to(kind: Kind) -> bool {
    member_name(kind).is_some()
}

/// That part of a source, as JSON, whoever set it.
pub fn member(kind: Kind, source: &str) -> Option<String> {
    source_member(source, &["spec", member_name(kind)?])
}

/// Whether a command set it.
pub fn is_set(source: &str) -> bool {
    source_member(source, &MARK).is_some()
}

/// The source with that part set by a command.
pub fn set(kind: Kind, source: &str, json: &str) -> String {
    let Some(name) = member_name(kind) else { return source.to_owned() };
    source_with_member(&source_with_member(source, &["spec", name], Some(json)), &MARK, Some(&json!(name).to_string()))
}

/// The source as if a file had stated all of it.
pub fn unmarked(source: String) -> String {
    if is_set(&source) { source_with_member(&source, &MARK, None) } else { source }
}

/// The source without that part, whoever set it.
pub(crate) fn without(kind: Kind, source: &str) -> Cow<'_, str> {
    let Some(name) = member_name(kind) else { return source.into() };
    source_with_member(&unmarked(source.to_owned()), &["spec", name], None).into()
}

/// The `status` of a tenant or a user.
pub fn status(kind: Kind, is_locked: bool) -> &'static str {
    match (kind, is_locked) {
        (_, false) => r#""active""#,
        (Kind::Tenant, true) => r#""suspended""#,
        (_, true) => r#""disabled""#,
    }
}

/// The `apiKeys` with these hashes and ends.
pub fn keys<'a>(keys: impl IntoIterator<Item = (&'a str, Option<Timestamp>)>) -> String {
    let key = |(hash, end): (&str, Option<Timestamp>)| {
        end.map_or(json!({"sha256": hash}), |end| json!({"sha256": hash, "notAfter": end}))
    };
    keys.into_iter().map(key).collect::<Value>().to_string()
}

/// A document that does nothing but suspend a tenant or disable a user.
pub fn bare_lock(id: &Id) -> String {
    let (kind, name) = (id.kind(), json!(id.name()));
    let source = format!(r#"{{"apiVersion":"{}","kind":"{kind}","metadata":{{"name":{name}}}}}"#, kind.api_version());
    set(kind, &source, status(kind, true))
}

/// Whether the source says nothing but what a command set.
pub fn is_bare(id: &Id, source: &str) -> bool {
    member(id.kind(), source).is_some_and(|status| set(id.kind(), &bare_lock(id), &status) == source)
}
