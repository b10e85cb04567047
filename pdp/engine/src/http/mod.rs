//! Routes: from an HTTP request to checks, and from their answers to one.

mod admit;
mod matching;
mod overrides;
mod readings;
mod template;
mod url;

use std::{borrow::Cow, collections::HashMap};

pub use admit::Admission;
pub(crate) use admit::PROVIDED_CONTEXT;
use overrides::Override;
use url::Target;
pub(crate) use url::canonical_host;

use crate::{
    document::{MethodOverride, Route, RouteRule, Variable},
    snapshot::Snapshot,
};

/// Whether a backend could take one header for the other: CGI and PHP read `-`, `_` and `.` alike.
pub fn is_same_header(one: &str, other: &str) -> bool {
    let plain = |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    one.len() == other.len() && one.bytes().map(plain).eq(other.bytes().map(plain))
}

/// An HTTP request, as a proxy received it.
#[derive(Clone, Copy, Debug)]
pub struct HttpRequest<'a> {
    /// The method.
    pub method: &'a str,
    /// The `Host` header.
    pub host: &'a str,
    /// The path and query, not decoded.
    pub target: &'a str,
    /// The headers, by their names in lower case. A repeated one is joined with commas.
    pub headers: &'a HashMap<String, String>,
    /// Values that the proxy's configuration adds.
    pub extensions: &'a HashMap<String, String>,
}

/// A request, and the rule that matches it.
#[derive(Debug)]
pub struct Matched<'a> {
    request: HttpRequest<'a>,
    host: String,
    /// The most literal reading, and its rule.
    first: Case<'a>,
    /// What else a backend could take the request for. Each must pass too.
    others: Vec<Case<'a>>,
}

/// One reading of a request, and a rule that speaks for it.
#[derive(Debug)]
struct Case<'a> {
    method: Cow<'a, str>,
    target: Target<'a>,
    route: &'a Route,
    index: usize,
    rule: &'a RouteRule,
}

impl Matched<'_> {
    /// Whether anyone may pass, so that there is no need to find out who is asking.
    pub fn is_public(&self) -> bool {
        self.cases().all(|case| case.rule.access.is_none())
    }

    fn cases(&self) -> impl Iterator<Item = &Case<'_>> {
        [&self.first].into_iter().chain(&self.others)
    }
}

impl Snapshot {
    /// The request's target and headers, less each parameter and header that its rule does not read. Those may be
    /// secrets, and are no part of the decision.
    pub fn parts_read(&self, request: HttpRequest<'_>) -> (String, Vec<(String, String)>) {
        let path = request.target.split('?').next().unwrap_or_default().to_owned();
        let (mut query, mut headers) = (Vec::new(), Vec::new());
        let Ok(matched) = self.route(request) else { return (path, headers) };
        let (target, heeds) = (&matched.first.target, |carrier| {
            matched.cases().any(|case| case.route.backend.method_override.is_none_or(|it| it == carrier))
        });
        for Override { sent: (name, value), carrier, .. } in
            overrides::of_method(request).into_iter().filter(|it| heeds(it.carrier))
        {
            match carrier {
                MethodOverride::Parameter => query.push(format!("{name}={value}")),
                _ => headers.push((name, value)),
            }
        }
        let encode =
            |text: &str| percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string();
        for variable in matched.cases().flat_map(|case| &case.rule.access).flat_map(|access| access.variables()) {
            match variable {
                Variable::Query(name) => query.extend(
                    target.parameter(name).ok().flatten().map(|it| format!("{}={}", encode(name), encode(&it))),
                ),
                Variable::Header(name) => {
                    headers.extend(request.headers.get(name).map(|value| (name.clone(), value.clone())))
                }
                _ => {}
            }
        }
        query.sort_unstable();
        query.dedup();
        (if query.is_empty() { path } else { format!("{path}?{}", query.join("&")) }, headers)
    }
}
