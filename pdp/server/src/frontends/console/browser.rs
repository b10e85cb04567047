//! What keeps other sites out. A browser reaches loopback, and shows its client certificate, for any page that asks.

use axum::http::{HeaderMap, HeaderValue, request::Parts, uri::Authority};
use tonic::Status;

use super::page;
use crate::{flags::is_loopback, state::State};

/// For every answer that does not set its own.
const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", "default-src 'none'; frame-ancestors 'none'"),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(super) fn protect(headers: &mut HeaderMap) {
    for (name, value) in HEADERS {
        headers.entry(name).or_insert(HeaderValue::from_static(value));
    }
}

pub(super) fn host(head: &Parts) -> &str {
    head.uri.authority().map(Authority::as_str).or_else(|| header(head, "host")).unwrap_or_default()
}

/// Another site can point its own name at 127.0.0.1, but cannot make a browser send a loopback `Host`.
pub(super) fn check_loopback(head: &Parts) -> Result<(), Status> {
    let is_local = host(head).parse().is_ok_and(|authority: Authority| is_loopback(authority.host()));
    let is_proxied =
        ["forwarded", "x-forwarded-for", "x-forwarded-host"].iter().any(|it| head.headers.contains_key(*it));
    if is_local && !is_proxied {
        return Ok(());
    }
    Err(Status::permission_denied(
        "without a sign-in, the console answers only to localhost or a loopback address, and through no proxy",
    ))
}

/// A request with neither header is not a browser's.
pub(super) fn check_same_origin(state: &State, head: &Parts) -> Result<(), Status> {
    let is_own = match (header(head, "sec-fetch-site"), header(head, "origin")) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => {
            origin.split_once("://").is_some_and(|(_, named)| named == host(head))
                || state.public_url.as_deref().and_then(page::origin).is_some_and(|own| own == origin)
        }
        (None, None) => true,
    };
    if is_own { Ok(()) } else { Err(Status::permission_denied("a page of another site cannot make this call")) }
}

fn header<'a>(head: &'a Parts, name: &str) -> Option<&'a str> {
    head.headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
