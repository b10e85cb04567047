//! Hosts, paths and queries.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// The host in lower case, without its port or a final dot. `None` if it is not a host.
pub(crate) fn canonical_host(header: &str) -> Option<String> {
    let (host, port) = match header.rsplit_once(':') {
        Some((host, port)) if !header.ends_with(']') => (host, port),
        _ => (header, ""),
    };
    let valid = match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => {
            return Some(format!("[{}]", address.parse::<std::net::Ipv6Addr>().ok()?)).filter(|_| is_port(port));
        }
        None => {
            host.len() <= 254
                && !host.contains("..")
                && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        }
    };
    (valid && is_port(port)).then(|| host.strip_suffix('.').unwrap_or(host).to_ascii_lowercase())
}

fn is_port(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// One reading of a request's path, and its query.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Target<'a> {
    /// Each decoded, with its folded form.
    pub(super) segments: Vec<(String, String)>,
    pub(super) trailing_slash: bool,
    pub(super) query: &'a str,
}

impl Target<'_> {
    pub(super) fn path(&self) -> String {
        let segments = self.segments.iter().flat_map(|(text, _)| ["/", text]);
        segments.chain(self.trailing_slash.then_some("/")).collect()
    }

    /// The path without what a lenient backend overlooks: case, a final slash, and a segment's final dots and spaces.
    pub(super) fn folded_path(&self) -> String {
        self.segments.iter().flat_map(|(_, folded)| ["/", folded]).collect()
    }

    /// A parameter's one value. Backends differ on which of two counts, and on `;`.
    pub(super) fn parameter(&self, name: &str) -> Result<Option<String>, &'static str> {
        if self.query.contains(';') {
            return Err("the query holds a `;`");
        }
        let form = |text: &str| decode(&text.replace('+', " ")).ok_or("the query is not valid percent-encoded UTF-8");
        let mut found = None;
        for (key, value) in self.query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, ""))) {
            let key = form(key)?;
            if may_mean(&key, name) {
                if key != name || found.is_some() {
                    return Err("a query parameter is given in more than one way");
                }
                found = Some(form(value)?);
            }
        }
        Ok(found)
    }
}

/// Backends ignore case, read `name[]` and `[name]` as `name`, or read `.`, ` ` and a lone `[` as `_`. PHP stops at a NUL.
fn may_mean(key: &str, name: &str) -> bool {
    let key = key.split('\0').next().unwrap_or_default();
    let plain = |text: &str| text.trim().replace(['.', ' ', '['], "_").to_lowercase();
    let stem = key.split(['[', ']']).find(|part| !part.trim().is_empty());
    [key].into_iter().chain(stem).any(|spelling| plain(spelling) == plain(name))
}

/// Each key that a backend could take for this parameter's, with its value. Neither is decoded.
pub(super) fn values_meaning<'a>(query: &'a str, name: &str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let pairs = query.split(['&', ';']).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.filter(move |(key, _)| {
        !key.is_empty() && may_mean(&percent_decode_str(key).decode_utf8_lossy().replace('+', " "), name)
    })
}

pub(super) fn decode(raw: &str) -> Option<String> {
    let well_formed = raw.split('%').skip(1).all(starts_an_escape);
    percent_decode_str(raw).decode_utf8().ok().filter(|_| well_formed).map(Cow::into_owned)
}

fn starts_an_escape(after_percent: &str) -> bool {
    after_percent.as_bytes().first_chunk::<2>().is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
}
