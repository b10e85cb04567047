//! How each sort of proxy describes the request that it is holding.
//!
//! A proxy overwrites only its own headers, and passes on the rest as its client sent them. So each sort has an endpoint that
//! reads only that description. None lies under another, since Envoy appends its client's path.

use std::collections::HashMap;

use axum::http::{Request, request::Parts};
use percent_encoding::percent_decode_str;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dialect {
    /// nginx, Traefik and Caddy: `X-Forwarded-Method`, `-Host`, `-Uri` and `-Proto`.
    Forwarded,
    /// ingress-nginx: `X-Original-Method` and `X-Original-URL`.
    Original,
    /// Envoy's HTTP mode: the client's own method and host, and its path after a `-` segment.
    Mirrored,
}

pub(super) struct Described<'a> {
    pub(super) method: &'a str,
    pub(super) scheme: &'a str,
    pub(super) host: &'a str,
    pub(super) target: &'a str,
    pub(super) extensions: HashMap<String, String>,
}

impl Dialect {
    pub(crate) const ALL: [Self; 3] = [Self::Forwarded, Self::Original, Self::Mirrored];

    pub(crate) fn endpoint(self) -> &'static str {
        match self {
            Self::Forwarded => "/forward-auth",
            Self::Original => "/auth-url",
            Self::Mirrored => "/ext-authz",
        }
    }

    pub(crate) fn of<B>(request: &Request<B>) -> Option<Self> {
        Self::ALL.into_iter().find(|dialect| request.uri().path().starts_with(dialect.endpoint()))
    }

    /// The error says what the proxy got wrong.
    pub(super) fn read(self, call: &Parts) -> Result<Described<'_>, String> {
        // The path must be as it was sent, and not mended.
        let header = |name: &str| match call.headers.get_all(name).iter().collect::<Vec<_>>().as_slice() {
            [value] => std::str::from_utf8(value.as_bytes()).map_err(|_| format!("{name} is not UTF-8")),
            [] if self == Self::Forwarded && call.headers.contains_key("x-original-method") => {
                Err(format!("{name} is missing; point ingress-nginx at /auth-url"))
            }
            [] => Err(format!("{name} is missing")),
            _ => Err(format!("{name} is repeated")),
        };
        let (own, scheme) = (
            call.uri.path().strip_prefix(self.endpoint()).unwrap_or_default(),
            header("X-Forwarded-Proto").unwrap_or("https"),
        );
        let (method, scheme, host, target, own) = match self {
            Self::Forwarded => {
                let (method, host, target) =
                    (header("X-Forwarded-Method")?, header("X-Forwarded-Host")?, header("X-Forwarded-Uri")?);
                (method, scheme, host, target, without_clients_path(own, target)?)
            }
            Self::Original => {
                let url = header("X-Original-URL")?.split_once("://");
                let url = url.and_then(|(scheme, rest)| Some((scheme, rest.split_at(rest.find('/')?))));
                let (scheme, (host, target)) = url.ok_or("X-Original-URL is not a whole URL")?;
                (header("X-Original-Method")?, scheme, host, target, own)
            }
            Self::Mirrored => {
                let whole = call
                    .uri
                    .path_and_query()
                    .and_then(|it| it.as_str().strip_prefix(self.endpoint()))
                    .unwrap_or_default();
                let end =
                    own.split_once("/-/").filter(|(prefix, _)| prefix.split('/').skip(1).all(|it| it.contains('=')));
                let end = end.ok_or("the path prefix does not end in `/-`")?.0.len();
                let (own, rest) = whole.split_at(end);
                let host = call.uri.authority().map_or_else(|| header("Host"), |authority| Ok(authority.as_str()))?;
                (call.method.as_str(), scheme, host, rest.split_at("/-".len()).1, own)
            }
        };
        Ok(Described { method, scheme, host, target, extensions: extensions(own)? })
    }
}

/// An Envoy that is pointed at `/forward-auth` appends its client's path, which must not pass for extensions. Behind another
/// proxy, a client could take one away by asking for the end of the configured path, so what could be that is refused.
fn without_clients_path<'a>(own: &'a str, target: &str) -> Result<&'a str, String> {
    let path = target.split('?').next().unwrap_or_default();
    let Some(configured) = own.strip_suffix(path).filter(|_| path.starts_with('/')) else { return Ok(own) };
    let (known, mut segments) = (extensions(configured)?, path.split('/').filter(|segment| !segment.is_empty()));
    let mut ends = [segments.next(), segments.next_back()].into_iter().flatten().filter_map(|it| it.split_once('='));
    if ends.any(|(key, _)| !known.contains_key(key)) {
        return Err(
            "the client's path cannot be told from the proxy's extensions; point Envoy at /ext-authz".to_owned()
        );
    }
    Ok(configured)
}

/// They are segments, as in `/forward-auth/cluster=prod`, because some proxies append the client's query.
fn extensions(path: &str) -> Result<HashMap<String, String>, String> {
    let (decode, mut found) = (|text| percent_decode_str(text).decode_utf8_lossy().into_owned(), HashMap::new());
    for (key, value) in path.split('/').filter_map(|segment| segment.split_once('=')) {
        if found.insert(decode(key), decode(value)).is_some_and(|earlier| earlier != decode(value)) {
            return Err("an extension is given twice".to_owned());
        }
    }
    Ok(found)
}
