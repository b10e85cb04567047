//! Routes: from an HTTP request to checks, and from their answers to one.

mod admit;
mod template;
mod url;

use std::collections::HashMap;

pub use admit::Admission;
pub(crate) use admit::PROVIDED_CONTEXT;
use url::Target;
pub(crate) use url::canonical_host;

use crate::{
    Reason, Snapshot,
    document::{EncodedSlashes, Fit, Route, RouteRule, Variable},
};

/// A backend that honours one of these would run another method than the one that was checked.
const METHOD_OVERRIDES: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];
/// A backend that honours one of these would serve another path.
const PATH_OVERRIDES: [&str; 2] = ["x-original-url", "x-rewrite-url"];

/// Whether a backend could take one header for the other: CGI and PHP read `-`, `_` and `.` alike.
pub fn is_same_header(one: &str, other: &str) -> bool {
    let plain = |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    one.bytes().map(plain).eq(other.bytes().map(plain))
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
    target: Target<'a>,
    route: &'a Route,
    index: usize,
    rule: &'a RouteRule,
}

impl Matched<'_> {
    /// Whether anyone may pass, so that there is no need to find out who is asking.
    pub fn is_public(&self) -> bool {
        self.rule.access.is_none()
    }
}

impl Snapshot {
    /// The request's target and headers, less each parameter and header that its rule does not read. Those may be
    /// secrets, and are no part of the decision.
    pub fn parts_read(&self, request: HttpRequest<'_>) -> (String, Vec<(String, String)>) {
        let path = request.target.split('?').next().unwrap_or_default().to_owned();
        let (mut query, mut headers) = (Vec::new(), Vec::new());
        let Ok(Matched { rule, target, .. }) = self.route(request) else { return (path, headers) };
        let encode =
            |text: &str| percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string();
        for variable in rule.access.iter().flat_map(|access| access.variables()) {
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

    /// The first rule that matches, or the denial. Routes for the exact host go first, then those for the longest
    /// wildcard, then those for any host.
    pub fn route<'a>(&'a self, request: HttpRequest<'a>) -> Result<Matched<'a>, Box<Admission>> {
        let bad = |problem: &str| Box::new(Admission::refusal(Reason::BadHttpRequest, problem.to_owned()));
        let host = canonical_host(request.host).ok_or_else(|| bad("the host is not valid"))?;
        if request.method.is_empty() || !request.method.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-') {
            return Err(bad("the method is not in capital letters"));
        }
        let whole = Target::parse(request.target).map_err(bad)?;
        let is_among = |names: &[&str], header: &str| names.iter().any(|name| is_same_header(name, header));
        if request.headers.keys().any(|header| is_among(&METHOD_OVERRIDES, header)) || whole.mentions("_method") {
            return Err(bad("a header or a parameter overrides the method"));
        }
        // Some proxies repeat the request's own URL in one.
        if request.headers.iter().any(|(name, url)| is_among(&PATH_OVERRIDES, name) && target_of(url) != request.target)
        {
            return Err(bad("a header overrides the path"));
        }
        // However a route reads an encoded slash, a rule's literal prefix is a prefix of this reading.
        let split = whole.as_read_with(EncodedSlashes::Decode).map_err(bad)?;

        let wildcards = host.match_indices('.').filter_map(|(at, _)| host.get(at..)).map(|suffix| format!("*{suffix}"));
        let patterns = [host.clone()].into_iter().chain(wildcards).chain(["*".to_owned()]);
        let rules = patterns.flat_map(|pattern| {
            self.routes.candidates(pattern, split.segments.iter().map(|(_, folded)| folded.as_str()))
        });
        for (route, index, rule) in
            rules.filter(|(.., rule)| rule.methods.is_empty() || rule.methods.iter().any(|it| it == request.method))
        {
            let target = whole.as_read_with(route.encoded_slashes).map_err(bad)?;
            match rule.path.fit(&target.segments, target.trailing_slash) {
                Fit::No => {}
                // Going on would hand `/Admin/` to a laxer rule than `/admin` has.
                Fit::Loosely => {
                    let rule = format!("rule {} of {}", index + 1, route.id);
                    return Err(bad(&format!("the path differs from that of {rule} only in case or in how it ends")));
                }
                Fit::Exactly => {
                    return Ok(Matched {
                        request,
                        host: host.clone(),
                        target: target.into_owned(),
                        route,
                        index,
                        rule,
                    });
                }
            }
        }
        Err(Box::new(Admission::refusal(Reason::NoMatchingRoute, String::new())))
    }
}

/// A URL's path and query.
fn target_of(url: &str) -> &str {
    let rest = ["http://", "https://"].iter().find_map(|scheme| url.strip_prefix(scheme));
    rest.map_or(url, |rest| rest.trim_start_matches(|c| c != '/'))
}
