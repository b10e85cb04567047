//! No request gets out of a public folder. The input is a target, a host and a route's path, each on a line.
#![no_main]

#[path = "../../pdp/server/src/frontends/proxy/forward_auth/dialect.rs"]
#[expect(dead_code, reason = "the server uses the rest")]
mod dialect;

use std::{collections::HashMap, sync::LazyLock};

use pdp_engine::{Decision, HttpRequest, Snapshot};
use pdp_fuzz::load;
use serde_json::json;

fn with_public(path: &str) -> Option<Snapshot> {
    let rules = json!([{"path": path, "public": true}, {"path": "/{type}/{name}", "action": "a", "resource": {"name": "{name}", "type": "{type}"}}]);
    load(
        &json!({"apiVersion": "pdp.dev/v1", "kind": "Route", "metadata": {"name": "r"}, "spec": {"rules": rules}})
            .to_string(),
    )
}

static FIXED: LazyLock<Snapshot> = LazyLock::new(|| with_public("/public/**").expect("it is valid"));

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (mut lines, none) = (input.split('\n'), HashMap::new());
    let (target, host) = (lines.next().unwrap_or_default(), lines.next().unwrap_or("example.com"));
    let request = HttpRequest { method: "GET", host, target, headers: &none, extensions: &none };
    let allows = |set: &Snapshot| set.admit(request, None, Default::default(), true).answer.decision == Decision::Allow;
    lines.next().and_then(with_public).as_ref().map(allows);

    // The same two lines, as a proxy's own path and its description of the request.
    let described = ["x-forwarded-uri", "x-original-url", "x-forwarded-host", "host"].map(|name| (name, host));
    let headers = [("x-forwarded-method", "GET"), ("x-original-method", "GET")].into_iter().chain(described);
    let call = headers.fold(http::Request::get(target), |call, (name, value)| call.header(name, value)).body(());
    if let Some((dialect, call)) = call.ok().and_then(|call| Some((dialect::Dialect::of(&call)?, call))) {
        drop(dialect.read(&call.into_parts().0));
    }

    if allows(&FIXED) {
        // As the most lenient of backends would read it.
        let path = target.split(['?', '#']).next().unwrap_or_default();
        let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
        let mut folders = Vec::new();
        for segment in path.split(['/', '\\']).filter_map(|segment| segment.split(';').next()) {
            match segment {
                "" | "." => {}
                ".." => drop(folders.pop()),
                name => folders.push(name),
            }
        }
        assert_eq!(folders.first(), Some(&"public"), "{target:?}");
    }
});
