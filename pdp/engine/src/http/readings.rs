//! The ways in which backends read one path. It is never normalised: the backend gets it as it was sent.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::url::{Target, decode};
use crate::document::{EncodedSlashes, Route, Semicolons, fold};

/// Stands for an encoded slash that stays in its segment. No path that is read holds a control character of its own.
const KEPT_SLASH: &str = "\u{1}";
/// An untidy path that is longer, or has more readings, is refused. Anyone may send one.
const MAX_LENGTH: usize = 4096;
const MAX_READINGS: usize = 64;

/// What a backend may do to a path, each a bit of [`Reading::steps`].
mod step {
    pub(super) const DECODED: u8 = 1;
    /// Decoded again, or parsed again after it was decoded.
    pub(super) const AGAIN: u8 = 1 << 1;
    pub(super) const SLASHES_SPLIT: u8 = 1 << 2;
    pub(super) const BACKSLASHES_SPLIT: u8 = 1 << 3;
    /// Each segment lost its `;` parameters before it was decoded, as in a servlet container.
    pub(super) const PARAMETERS_DROPPED: u8 = 1 << 4;
    /// It had some, and did not.
    pub(super) const PARAMETERS_KEPT: u8 = 1 << 5;
    /// It was cut at a `;` in any other way.
    pub(super) const CUT_AT_SEMICOLON: u8 = 1 << 6;
    pub(super) const EMPTY_SEGMENTS_LOST: u8 = 1 << 7;
}

pub(super) struct Reading<'a> {
    /// An error if no rule can speak for what is left, as with a dot segment.
    pub(super) target: Result<Target<'a>, &'static str>,
    steps: u8,
    keeps_a_slash: bool,
}

/// Each reading of a path and query, the most literal first. A tidy path has one.
pub(super) fn of(target: &str) -> Result<Vec<Reading<'_>>, &'static str> {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    if !path.bytes().all(|byte| byte.is_ascii_graphic()) || target.contains('#') {
        return Err("the path holds a character that must be percent-encoded");
    }
    if !path.starts_with('/') {
        return Err("the path does not start with `/`");
    }
    let plain = decode(path).ok_or("the path is not valid percent-encoded UTF-8")?;
    if plain.contains(char::is_control) {
        return Err(CONTROL);
    }
    let literal = split(&plain, query)?;
    let slashes = |text: &str| text.matches('/').count();
    if !plain.contains([';', '\\', '?', '#', '%']) && !plain.contains("//") && slashes(&plain) == slashes(path) {
        return Ok(vec![Reading { target: Ok(literal), steps: step::DECODED, keeps_a_slash: false }]);
    }

    let (mut found, mut next) = (vec![(path.to_owned(), 0)], 0);
    while let Some((text, steps)) = found.get(next).cloned() {
        for (text, steps) in successors(&text, steps) {
            // Whichever backend takes more steps to the same text could also take fewer.
            let covers = |known: &(String, u8)| {
                known.0 == text && known.1 & !steps == 0 && (known.1 ^ steps) & step::DECODED == 0
            };
            if !found.iter().any(covers) {
                found.push((text, steps));
            }
        }
        if found.len() > MAX_READINGS || (found.len() > 2 && path.len() > MAX_LENGTH) {
            return Err("the path can be read in too many ways");
        }
        next += 1;
    }
    let decoded = found.into_iter().filter(|(_, steps)| steps & step::DECODED != 0);
    Ok(decoded
        .map(|(text, steps)| Reading { target: split(&text, query), steps, keeps_a_slash: text.contains(KEPT_SLASH) })
        .collect())
}

const CONTROL: &str = "the path holds a control character or bytes that are not UTF-8, perhaps encoded twice";
/// What is left of a path that decodes to those.
const UNREADABLE: &str = "/\0";

/// What one more step can make of a path.
fn successors(text: &str, steps: u8) -> impl Iterator<Item = (String, u8)> {
    let is_decoded = steps & step::DECODED != 0;
    let before = |mark: char| text.split(mark).next().unwrap_or_default().to_owned();
    let without_parameters =
        text.split('/').filter_map(|segment| segment.split(';').next()).collect::<Vec<_>>().join("/");
    let mut merged: Vec<char> = text.chars().collect();
    merged.dedup_by(|a, b| *a == '/' && *b == '/');
    // To a URL parser, `//a/b` is the path `/b` on the host `a`.
    let after_host = match text.strip_prefix("//").map(|rest| rest.trim_start_matches('/')) {
        Some(rest) => format!("/{}", rest.split_once('/').unwrap_or_default().1),
        None => text.to_owned(),
    };
    let first_decoding = step::DECODED | if text.contains(';') { step::PARAMETERS_KEPT } else { 0 };
    [
        (decoded(text), if is_decoded { step::AGAIN } else { first_decoding }),
        (text.replace(KEPT_SLASH, "/"), step::SLASHES_SPLIT),
        (without_parameters, if is_decoded { step::CUT_AT_SEMICOLON } else { step::PARAMETERS_DROPPED }),
        (before(';'), step::CUT_AT_SEMICOLON),
        (before('?'), step::AGAIN),
        (before('#'), step::AGAIN),
        (text.replace('\\', "/"), step::BACKSLASHES_SPLIT),
        (merged.into_iter().collect(), step::EMPTY_SEGMENTS_LOST),
        (after_host, step::EMPTY_SEGMENTS_LOST),
    ]
    .into_iter()
    .map(move |(text, step)| (text, steps | step))
}

fn decoded(text: &str) -> String {
    let is_readable =
        |text: &str| percent_decode_str(text).decode_utf8().is_ok_and(|plain| !plain.contains(char::is_control));
    if !text.split(KEPT_SLASH).all(is_readable) {
        return UNREADABLE.to_owned();
    }
    percent_decode_str(&text.replace("%2F", KEPT_SLASH).replace("%2f", KEPT_SLASH)).decode_utf8_lossy().into_owned()
}

fn split<'a>(path: &str, query: &'a str) -> Result<Target<'a>, &'static str> {
    if path == UNREADABLE {
        return Err(CONTROL);
    }
    let mut parts: Vec<&str> = path.split('/').skip(1).collect();
    let trailing_slash = parts.pop_if(|last| last.is_empty()).is_some();
    let segment = |part: &str| {
        let text =
            if part.contains(KEPT_SLASH) { Cow::Owned(part.replace(KEPT_SLASH, "/")) } else { Cow::Borrowed(part) };
        if text.split('/').any(|part| !part.is_empty() && part.trim_end_matches(['.', ' ']).is_empty()) {
            return Err("the path has an empty or dot segment");
        }
        let folded = fold(&text);
        Ok((text.into_owned(), folded))
    };
    Ok(Target { segments: parts.into_iter().map(segment).collect::<Result<_, _>>()?, trailing_slash, query })
}

impl<'a> Reading<'a> {
    /// `None` if the route says that its backend does not read a path so.
    pub(super) fn for_route(&self, route: &Route) -> Option<Result<&Target<'a>, &'static str>> {
        let (backend, took) = (&route.backend, |steps: u8| self.steps & steps != 0);
        let is_ruled_out = [
            route.encoded_slashes == Some(EncodedSlashes::Keep) && took(step::SLASHES_SPLIT),
            route.encoded_slashes == Some(EncodedSlashes::Decode) && self.keeps_a_slash,
            backend.semicolons == Some(Semicolons::Keep) && took(step::PARAMETERS_DROPPED | step::CUT_AT_SEMICOLON),
            backend.semicolons == Some(Semicolons::Drop) && took(step::PARAMETERS_KEPT | step::CUT_AT_SEMICOLON),
            backend.decodes_once && took(step::AGAIN),
            backend.keeps_backslashes && took(step::BACKSLASHES_SPLIT),
            backend.exact_paths && took(step::EMPTY_SEGMENTS_LOST),
        ];
        (!is_ruled_out.contains(&true)).then(|| match route.encoded_slashes {
            Some(EncodedSlashes::Reject) if self.keeps_a_slash => Err("the path holds an encoded slash"),
            _ => self.target.as_ref().map_err(|problem| *problem),
        })
    }
}
