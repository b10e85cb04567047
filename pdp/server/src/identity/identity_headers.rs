//! The headers that tell a backend who is asking, and that one `pdp` reads from another.
//!
//! A character that would split or end a value is percent-encoded, so that the group `CN=ops,OU=eng` stays one group
//! and ` admin` never becomes `admin`.

use pdp_engine::{Namespaces, Session};

pub(crate) const USER: &str = "x-forwarded-user";
pub(crate) const EMAIL: &str = "x-forwarded-email";
pub(crate) const GROUPS: &str = "x-forwarded-groups";
pub(crate) const NAMESPACES: &str = "x-forwarded-namespaces";
pub(crate) const NAMESPACE_EMAILS: &str = "x-forwarded-namespace-emails";
pub(crate) const FILTER: &str = "x-pdp-filter";

/// A backend may believe these, so what a client sends under their names must never reach it.
pub(crate) const ALL: [&str; 6] = [USER, EMAIL, GROUPS, NAMESPACES, NAMESPACE_EMAILS, FILTER];

/// The headers that have a value.
pub(crate) fn write(username: &str, session: &Session<'_>) -> impl Iterator<Item = (&'static str, String)> {
    let Namespaces { all, listed } = session.namespaces();
    let place =
        |(cluster, namespace): &(String, String)| format!("{}:{}", escape(namespace, ":="), escape(cluster, "="));
    let emails = listed
        .iter()
        .filter(|(_, email)| !email.is_empty())
        .map(|(at, email)| format!("{}={}", place(at), escape(email, "")));
    let headers = [
        (USER, escape(username, "")),
        (EMAIL, escape(session.email(), "")),
        (GROUPS, join(session.groups().map(|group| escape(group, "")))),
        (NAMESPACES, if *all { "*".to_owned() } else { join(listed.keys().map(place)) }),
        (NAMESPACE_EMAILS, join(emails)),
    ];
    headers.into_iter().filter(|(_, value)| !value.is_empty())
}

/// The entries of a comma-separated header.
pub(crate) fn entries(header: &str) -> impl Iterator<Item = &str> {
    header.split(',').map(|entry| entry.trim_matches([' ', '\t'])).filter(|entry| !entry.is_empty())
}

/// `None` if an entry is not `namespace:cluster`, or not that with `=address`.
pub(crate) fn read_namespaces(namespaces: &str, emails: &str) -> Option<Namespaces> {
    if namespaces.trim() == "*" {
        return Some(Namespaces { all: true, ..Namespaces::default() });
    }
    let place = |text: &str| {
        let (namespace, cluster) = text.split_once(':').filter(|(namespace, _)| !namespace.is_empty())?;
        Some((unescape(cluster), unescape(namespace)))
    };
    let listed = entries(namespaces).map(|entry| Some((place(entry)?, String::new()))).collect::<Option<_>>()?;
    let mut scope = Namespaces { all: false, listed };
    for entry in entries(emails) {
        let (at, email) = entry.split_once('=')?;
        scope.listed.entry(place(at)?).and_modify(|address| *address = unescape(email));
    }
    Some(scope)
}

fn join(entries: impl Iterator<Item = String>) -> String {
    entries.collect::<Vec<_>>().join(",")
}

fn escape(text: &str, also: &str) -> String {
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.@/".contains(&byte)) {
        return text.to_owned();
    }
    let mut escaped = String::with_capacity(text.len());
    for (at, c) in text.char_indices() {
        let is_edge = at == 0 || at + c.len_utf8() == text.len();
        if matches!(c, '%' | ',') || c.is_control() || also.contains(c) || (is_edge && c.is_whitespace()) {
            c.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| escaped += &format!("%{byte:02X}"));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// Undoes [`escape`], and leaves alone any text that it could not have made. Otherwise, behind a proxy that does not
/// encode, the group `%61dmin` would be `admin`.
pub(crate) fn unescape(text: &str) -> String {
    let decoded = percent_encoding::percent_decode_str(text).decode_utf8().ok();
    let is_source = |decoded: &str| ["", "=", ":="].iter().any(|also| escape(decoded, also) == text);
    decoded.filter(|decoded| is_source(decoded)).map_or_else(|| text.to_owned(), Into::into)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_is_one_entry_and_reads_back() {
        for text in
            ["CN=ops,OU=eng", " admin ", "a\r\nx-forwarded-user: root", "100%", "%2C", "équipe a", "\u{a0}admin"]
        {
            let header = escape(text, "");
            assert_eq!(entries(&header).map(unescape).collect::<Vec<_>>(), [text]);
            assert!(!header.contains(char::is_control) && header.trim() == header, "{header:?}");
        }
        assert_eq!(unescape("%61dmin"), "%61dmin");
    }

    #[test]
    fn only_a_lone_star_is_every_namespace() {
        assert!(read_namespaces("*", "").unwrap().all);
        assert_eq!(read_namespaces("a:c,*", ""), None);
        let scope = read_namespaces("a:c, *:*", "a:c=x@example.com,other:c=y@example.com").unwrap();
        let listed: Vec<_> =
            scope.listed.iter().map(|((cluster, name), email)| format!("{name} {cluster} {email}")).collect();
        assert_eq!((scope.all, listed), (false, vec!["* * ".to_owned(), "a c x@example.com".to_owned()]));
    }
}
