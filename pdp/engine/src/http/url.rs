//! Hosts, paths and queries. Whatever a backend could read in another way is refused, and not normalised: the backend
//! gets the request as it was sent.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::document::{EncodedSlashes, fold};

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

/// A request's path and query.
#[derive(Clone, Debug)]
pub(super) struct Target<'a> {
    /// Each decoded once, with its folded form. None is empty.
    pub(super) segments: Vec<(String, String)>,
    pub(super) trailing_slash: bool,
    query: &'a str,
}

impl<'a> Target<'a> {
    pub(super) fn parse(target: &'a str) -> Result<Self, &'static str> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        if !path.bytes().all(|byte| byte.is_ascii_graphic()) || target.contains('#') {
            return Err("the path holds a character that must be percent-encoded");
        }
        let mut parts: Vec<&str> =
            path.strip_prefix('/').ok_or("the path does not start with `/`")?.split('/').collect();
        let trailing_slash = parts.pop_if(|last| last.is_empty()).is_some();
        let segments = parts.into_iter().map(segment).collect::<Result<_, _>>()?;
        Ok(Self { segments, trailing_slash, query })
    }

    /// The path as a backend reads it that treats `%2F` in this way.
    pub(super) fn as_read_with(&self, slashes: EncodedSlashes) -> Result<Cow<'_, Self>, &'static str> {
        match slashes {
            _ if self.segments.iter().all(|(text, _)| !text.contains('/')) => Ok(Cow::Borrowed(self)),
            EncodedSlashes::Reject => Err("the path holds an encoded slash"),
            EncodedSlashes::Keep => Ok(Cow::Borrowed(self)),
            EncodedSlashes::Decode => {
                let parts = self.segments.iter().flat_map(|(text, _)| text.split('/'));
                Ok(Cow::Owned(Self { segments: parts.map(|part| (part.to_owned(), fold(part))).collect(), ..*self }))
            }
        }
    }

    pub(super) fn path(&self) -> String {
        let segments = self.segments.iter().flat_map(|(text, _)| ["/", text]);
        segments.chain(self.trailing_slash.then_some("/")).collect()
    }

    /// The path without what a lenient backend overlooks: case, a final slash, and a segment's final dots and spaces.
    pub(super) fn folded_path(&self) -> String {
        self.segments.iter().flat_map(|(_, folded)| ["/", folded]).collect()
    }

    /// Whether a backend could find this parameter in the query.
    pub(super) fn mentions(&self, name: &str) -> bool {
        let keys = self.query.split(['&', ';']).filter_map(|pair| pair.split('=').next()).filter(|key| !key.is_empty());
        keys.map(|key| percent_decode_str(key).decode_utf8_lossy()).any(|key| may_mean(&key.replace('+', " "), name))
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

/// Backends ignore case, read `name[]` and `[name]` as `name`, or read `.`, ` ` and a lone `[` as `_`.
fn may_mean(key: &str, name: &str) -> bool {
    let plain = |text: &str| text.trim().replace(['.', ' ', '['], "_").to_lowercase();
    let stem = key.split(['[', ']']).find(|part| !part.trim().is_empty());
    [key].into_iter().chain(stem).any(|spelling| plain(spelling) == plain(name))
}

fn segment(raw: &str) -> Result<(String, String), &'static str> {
    let text = decode(raw).ok_or("the path is not valid percent-encoded UTF-8")?;
    if text.contains(|c: char| c.is_control() || matches!(c, '\\' | ';' | '?' | '#')) {
        return Err("the path holds a `\\`, `;`, `?`, `#` or control character");
    }
    if text.split('%').skip(1).any(starts_an_escape) {
        return Err("the path is percent-encoded twice");
    }
    if text.split('/').any(|part| part.trim_end_matches(['.', ' ']).is_empty()) {
        return Err("the path has an empty or dot segment");
    }
    let folded = fold(&text);
    Ok((text, folded))
}

fn decode(raw: &str) -> Option<String> {
    let well_formed = raw.split('%').skip(1).all(starts_an_escape);
    percent_decode_str(raw).decode_utf8().ok().filter(|_| well_formed).map(Cow::into_owned)
}

fn starts_an_escape(after_percent: &str) -> bool {
    after_percent.as_bytes().first_chunk::<2>().is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
}
