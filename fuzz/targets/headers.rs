//! Identity headers read back as they were written, and any `X-Pdp-Filter` is refused or can be applied.
#![no_main]

#[path = "../../pdp/server/src/identity/identity_headers.rs"]
#[expect(dead_code, reason = "the server uses the rest")]
mod identity_headers;

use std::collections::HashMap;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use http::{HeaderMap, HeaderValue};
use identity_headers::{GROUPS, NAMESPACE_EMAILS, NAMESPACES, entries, read_namespaces, unescape, write};
use pdp_engine::{Namespaces, Principal, Snapshot};
use pdp_filter::{Path, Resource, sql};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut headers = HeaderMap::new();
    headers.insert(identity_headers::FILTER, BASE64_URL_SAFE_NO_PAD.encode(bytes).parse().expect("it is ASCII"));
    for (_, filter) in pdp_client::Filters::from_headers(&headers).iter().flat_map(|filters| filters.iter()) {
        filter.allows(&Resource::new("pods", "web"));
        drop(filter.expression.to_string());
        for dialect in [sql::Dialect::Postgres, sql::Dialect::Sqlite] {
            drop(filter.to_sql(&sql::Table::new(dialect).column(Path::NAME, "name", sql::ColumnType::Text)));
        }
    }

    let text = String::from_utf8_lossy(bytes);
    let words: Vec<String> = text.split('|').filter(|word| !word.is_empty()).map(str::to_owned).collect();
    read_namespaces(words.first().map_or("", String::as_str), words.last().map_or("", String::as_str));
    let listed = words.as_chunks().0.iter().cloned().map(|[cluster, name, email]| ((cluster, name), email)).collect();
    let principal = Principal { groups: words, namespaces: Namespaces { all: false, listed }, ..Principal::new("sam") };
    let snapshot = Snapshot::default();
    let session = snapshot.session(&principal, pdp_fuzz::NOW);
    let written: HashMap<_, _> = write("sam", &session).collect();
    assert!(written.values().all(|value| HeaderValue::from_bytes(value.as_bytes()).is_ok() && value.trim() == value));
    let header = |name| written.get(name).map_or("", String::as_str);
    assert_eq!(entries(header(GROUPS)).map(unescape).collect::<Vec<_>>(), principal.groups);
    assert_eq!(read_namespaces(header(NAMESPACES), header(NAMESPACE_EMAILS)).as_ref(), Some(session.namespaces()));
});
