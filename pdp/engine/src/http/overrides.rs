//! Headers and parameters by which a client asks a backend for another method or path than the request's own.

use std::borrow::Cow;

use super::{HttpRequest, is_same_header, url::values_meaning};
use crate::document::MethodOverride;

const METHOD_HEADERS: [(&str, MethodOverride); 3] = [
    ("x-http-method-override", MethodOverride::UsualHeader),
    ("x-http-method", MethodOverride::ODataHeader),
    ("x-method-override", MethodOverride::ShortHeader),
];
const PATH_HEADERS: [&str; 2] = ["x-original-url", "x-rewrite-url"];
const MAX_OVERRIDES: usize = 4;

pub(super) fn is_method(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-')
}

/// Some proxies repeat the request's own URL in one of these headers.
pub(super) fn overrides_path(request: HttpRequest<'_>) -> bool {
    let is_override = |name: &str| PATH_HEADERS.iter().any(|it| is_same_header(it, name));
    request.headers.iter().any(|(name, url)| is_override(name) && target_of(url) != request.target)
}

/// A URL's path and query.
fn target_of(url: &str) -> &str {
    let rest = ["http://", "https://"].iter().find_map(|scheme| url.strip_prefix(scheme));
    rest.map_or(url, |rest| rest.trim_start_matches(|c| !matches!(c, '/' | '?' | '#' | '\\')))
}

pub(super) struct Override {
    /// The header or parameter, as it was spelled, and the value as it was sent.
    pub(super) sent: (String, String),
    pub(super) carrier: MethodOverride,
    /// Whether it is spelled so that a backend which honours the carrier surely finds it.
    is_plain: bool,
}

pub(super) fn of_method(request: HttpRequest<'_>) -> Vec<Override> {
    let in_headers = request.headers.iter().filter_map(|(name, value)| {
        let (usual, carrier) = METHOD_HEADERS.into_iter().find(|(usual, _)| is_same_header(usual, name))?;
        Some(Override { sent: (name.clone(), value.clone()), carrier, is_plain: name == usual })
    });
    let query = request.target.split_once('?').unwrap_or_default().1;
    let in_query = values_meaning(query, "_method").map(|(key, value)| Override {
        is_plain: key == "_method" && !query.contains(';'),
        sent: (key.to_owned(), value.to_owned()),
        carrier: MethodOverride::Parameter,
    });
    let mut found: Vec<Override> = in_headers.chain(in_query).collect();
    found.sort_unstable_by(|a, b| a.sent.cmp(&b.sent));
    found
}

/// The methods that a backend could run. `honoured` is unset if nobody has said what it honours.
pub(super) fn methods<'a>(
    own: &'a str,
    overrides: &[Override],
    honoured: Option<MethodOverride>,
) -> Result<Vec<Cow<'a, str>>, &'static str> {
    let heeded: Vec<&Override> =
        overrides.iter().filter(|it| honoured.is_none_or(|carrier| carrier == it.carrier)).collect();
    let is_sure = |only: &Override| {
        honoured.is_some()
            && own == "POST"
            && only.is_plain
            && ["PUT", "PATCH", "DELETE"].contains(&only.sent.1.as_str())
    };
    let mut methods = if matches!(heeded.as_slice(), [only] if is_sure(only)) { Vec::new() } else { vec![own.into()] };
    for method in heeded.iter().map(|it| it.sent.1.trim().to_ascii_uppercase()) {
        if !is_method(&method) || heeded.len() > MAX_OVERRIDES {
            return Err("an override of the method does not name one method");
        }
        if !methods.iter().any(|known| *known == method) {
            methods.push(method.into());
        }
    }
    Ok(methods)
}
