//! Where in a request a token is.

use std::collections::HashMap;

use super::entry::Entry;
use crate::identity::Failure;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Authorization,
    /// In lower case.
    Header(String),
    Cookie(String),
}

pub(super) struct Presented<'a> {
    pub(super) token: &'a str,
    /// Whether its scheme promises a proof.
    pub(super) dpop: bool,
}

impl Place {
    pub(super) fn named_by(entry: &Entry) -> impl Iterator<Item = Self> {
        entry.header.clone().map(Self::Header).into_iter().chain(entry.cookie.clone().map(Self::Cookie))
    }

    /// Any issuer's tokens may come in `Authorization`.
    pub(super) fn serves(&self, entry: &Entry) -> bool {
        match self {
            Self::Authorization => true,
            Self::Header(name) => entry.header.as_ref() == Some(name),
            Self::Cookie(name) => entry.cookie.as_ref() == Some(name),
        }
    }

    pub(super) fn find<'a>(&self, headers: &'a HashMap<String, String>) -> Result<Option<Presented<'a>>, Failure> {
        let header = |name: &str| headers.get(name).map_or("", |value| value.trim());
        let bare = |token: &'a str| Some(Presented { token, dpop: false }).filter(|_| !token.is_empty());
        Ok(match self {
            Self::Authorization => with_scheme(header("authorization")),
            Self::Header(name) => with_scheme(header(name)).or_else(|| bare(header(name))),
            Self::Cookie(name) => {
                // Repeated headers have been joined with commas.
                let cookies = header("cookie").split([';', ',']).filter_map(|cookie| cookie.split_once('='));
                let mut values =
                    cookies.filter(|(own, _)| own.trim() == name).map(|(_, value)| value.trim().trim_matches('"'));
                match values.next() {
                    // A sibling domain can set a second one, and the backend might read that.
                    Some(first) if values.any(|other| other != first) => {
                        return Err(Failure::Refused(format!("the cookie {name} has more than one value")));
                    }
                    first => first.and_then(bare),
                }
            }
        })
    }
}

fn with_scheme(header: &str) -> Option<Presented<'_>> {
    let (scheme, token) = header.split_once(' ').map_or((header, ""), |(scheme, token)| (scheme, token.trim_start()));
    let dpop = scheme.eq_ignore_ascii_case("dpop");
    (dpop || scheme.eq_ignore_ascii_case("bearer")).then_some(Presented { token, dpop })
}
