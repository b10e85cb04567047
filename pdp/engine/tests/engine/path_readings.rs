//! Requests that backends read in different ways.

use std::collections::HashMap;

use pdp_engine::{Decision, HttpRequest, Reason, Snapshot};
use pdp_filter::Fields;

use crate::{
    errors, load, native, now,
    routes::{admit, route},
    sam,
};

fn reason(snapshot: &Snapshot, path: &str) -> Reason {
    admit(snapshot, &format!("GET {path}")).answer.reason
}

fn allowing(action: &str) -> String {
    native("Policy", "allow", &format!("{{effect: Allow, subjects: {{groups: [g]}}, actions: [{action}]}}"))
}

#[test]
fn a_path_passes_if_every_reading_leads_to_one_rule() {
    let rules =
        "rules: [{path: /files/private/**, action: a}, {path: /files/**, public: true}, {path: /**, action: a}]";
    for setting in ["", "encodedSlashes: keep,", "encodedSlashes: decode,"] {
        let snapshot = load(&route("r", &format!("{setting} {rules}")));
        for path in "invoice%2312.pdf why%3F.pdf web/;jsessionid=abc queues/%2F/jobs a//b 100%25.txt a%2520b a%5Cb a%3Bb%23c%3Fd".split(' ') {
            assert_eq!(reason(&snapshot, &format!("/files/{path}")), Reason::PublicRoute, "{path} {setting}");
        }
        for path in "private;a/x private%23 private%3F/x /private ;/private %2570rivate private%5Cx ..;/x %252e%252e/x a%5C..%5C..%5Cx %2500".split(' ') {
            assert_eq!(reason(&snapshot, &format!("/files/{path}")), Reason::BadHttpRequest, "{path} {setting}");
        }
        assert_eq!(reason(&snapshot, "//files/x"), Reason::BadHttpRequest);
        assert_eq!(reason(&snapshot, &format!("/files/a;{}", "b".repeat(5000))), Reason::BadHttpRequest);
    }
    assert_eq!(
        reason(&load(&route("r", &format!("encodedSlashes: reject, {rules}"))), "/files/a%2Fb"),
        Reason::BadHttpRequest
    );
}

#[test]
fn a_variable_that_readings_differ_on_needs_the_routes_word() {
    let name = |backend: &str, path: &str| {
        let rules = "rules: [{path: '/f/{n}', action: a, resource: {type: t, name: '{n}'}}]";
        let checked =
            admit(&load(&route("r", &format!("backend: {{{backend}}}, {rules}"))), &format!("GET {path}")).checked;
        checked.map(|(_, resource)| resource.name)
    };
    for (backend, path, expected) in [
        ("decodesOnce: true", "/f/invoice%2312%3F%2520", "invoice#12?%20"),
        ("semicolons: keep", "/f/a;b%3Bc", "a;b;c"),
        ("semicolons: drop", "/f;v=1/a%3Bb;jsessionid=c", "a;b"),
        ("keepsBackslashes: true", "/f/CORP%5Csam", "CORP\\sam"),
    ] {
        assert_eq!((name("", path), name(backend, path)), (None, Some(expected.to_owned())), "{path}");
    }
    assert!(
        errors(&route("r", "backend: {semicolon: keep}, rules: [{path: /, public: true}]"))[0].contains("semicolons")
    );
}

#[test]
fn a_deny_on_a_url_holds_for_each_reading() {
    let deny = native(
        "Policy",
        "but",
        "{effect: Deny, subjects: {groups: [g]}, actions: [a], when: 'resource.name == \"/f/secret\"'}",
    );
    let snapshot = load(&(route("r", "rules: [{path: /f/**, action: a}]") + &allowing("a") + &deny));
    for path in ["/f/secret;x", "/f//secret", "/f/secret%23x", "/f/%2553ecret/;", "/f/%2Fsecret"] {
        assert_eq!(reason(&snapshot, path), Reason::DeniedByPolicy, "{path}");
    }
    assert_eq!(reason(&snapshot, "/f/other;x"), Reason::AllowedByPolicy);
}

#[test]
fn a_path_with_a_rule_for_each_ending_must_pass_the_earlier_too() {
    let decide = |backend: &str, first: &str, second: &str| {
        let spec = format!("backend: {{{backend}}}, rules: [{{path: /docs, {first}}}, {{{second}}}]");
        reason(&load(&(route("r", &spec) + &allowing("a"))), "/docs/")
    };
    assert_eq!(decide("", "public: true", "path: /docs/, public: true"), Reason::PublicRoute);
    assert_eq!(decide("", "public: true", "path: /docs/, action: b"), Reason::NoMatchingPolicy);
    assert_eq!(decide("", "action: a", "path: /docs/, action: a"), Reason::AllowedByPolicy);
    assert_eq!(decide("", "action: b", "path: /docs/, public: true"), Reason::NoMatchingPolicy);
    assert_eq!(decide("", "action: a", "path: /**, public: true"), Reason::BadHttpRequest);
    assert_eq!(decide("exactPaths: true", "action: b", "path: /docs/, public: true"), Reason::PublicRoute);
}

#[test]
fn an_override_of_the_method_is_one_more_reading() {
    let deny = native(
        "Policy",
        "but",
        "{effect: Deny, subjects: {groups: [g]}, actions: [a], when: 'context.method == \"DELETE\"'}",
    );
    let decide = |honoured: &str, line: &str, header: (&str, &str)| {
        let rules = "rules: [{methods: [PUT], path: /split, authenticated: true}, {path: /**, action: a}]";
        let backend =
            if honoured.is_empty() { String::new() } else { format!("backend: {{methodOverride: {honoured}}},") };
        let snapshot = load(&(route("r", &format!("{backend} {rules}")) + &allowing("a") + &deny));
        let ((method, target), headers) =
            (line.split_once(' ').unwrap(), HashMap::from([(header.0.to_owned(), header.1.to_owned())]));
        let request = HttpRequest { method, host: "h", target, headers: &headers, extensions: &HashMap::new() };
        let ask = |request| {
            snapshot.admit(request, Some(&snapshot.session(&sam(&["g"]), now())), Fields::new(), false).answer.reason
        };
        let (reason, (target, read)) = (ask(request), snapshot.parts_read(request));
        if reason != Reason::BadHttpRequest {
            let logged = HttpRequest { target: &target, headers: &read.into_iter().collect(), ..request };
            let replayed = snapshot.admit(logged, Some(&snapshot.session(&sam(&["g"]), now())), Fields::new(), false);
            assert_eq!(replayed.answer.reason, reason, "{line} as it is logged");
        }
        reason
    };
    let (usual, none) = ("x-http-method-override", ("accept", "*/*"));
    for (honoured, line, header, expected) in [
        ("", "POST /x", (usual, "PUT"), Reason::AllowedByPolicy),
        ("", "POST /x", (usual, "delete"), Reason::DeniedByPolicy),
        ("", "POST /x?a=b;_METHOD=DELETE", none, Reason::DeniedByPolicy),
        ("", "POST /x?_method=%44ELETE", none, Reason::BadHttpRequest),
        ("", "POST /x", (usual, "PUT,DELETE"), Reason::BadHttpRequest),
        ("", "POST /split", (usual, "PUT"), Reason::BadHttpRequest),
        ("none", "POST /split?_method=DELETE", (usual, "PUT"), Reason::AllowedByPolicy),
        ("X-HTTP-Method-Override", "POST /split?_method=DELETE", (usual, "PUT"), Reason::AllowedByRoute),
        ("X-HTTP-Method-Override", "GET /split", (usual, "PUT"), Reason::BadHttpRequest),
        ("X-HTTP-Method-Override", "POST /split", ("x_http_method_override", "PUT"), Reason::BadHttpRequest),
        ("_method", "POST /split?_method=PUT", none, Reason::AllowedByRoute),
    ] {
        assert_eq!(decide(honoured, line, header), expected, "{honoured} {line} {header:?}");
    }
}

/// The segments that a chain of proxies and a backend, put together at random, end up with.
fn as_some_backend_reads(rng: &mut fastrand::Rng, path: &str) -> Vec<String> {
    let (mut path, decodes_at) = (path.to_owned(), rng.usize(..6));
    for turn in 0..6 {
        path = match if turn == decodes_at { 0 } else { rng.usize(..10) } {
            0 => percent_encoding::percent_decode_str(&path).decode_utf8_lossy().into_owned(),
            1 => path.split('/').map(|part| part.split(';').next().unwrap()).collect::<Vec<_>>().join("/"),
            2 => path.split([';', '?', '#'][rng.usize(..3)]).next().unwrap().to_owned(),
            3 => path.replace('\\', "/"),
            4 if path.starts_with("//") => {
                format!("/{}", path.trim_start_matches('/').split_once('/').unwrap_or_default().1)
            }
            5 => path.replace("//", "/"),
            _ => path,
        };
    }
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            ".." => drop(segments.pop()),
            "" | "." => {}
            name => segments.push(name.trim_end_matches(['.', ' ']).to_lowercase()),
        }
    }
    segments
}

#[test]
fn no_reading_of_a_path_that_passes_reaches_a_stricter_rule_or_another_variable() {
    let rules = "rules: [{path: /f/key/**, action: b}, {path: '/f/**/*.bak', action: b}, {path: /f/**, public: true}, \
                 {path: '/u/{id}/**', action: a, resource: {type: t, name: '{id}'}}, {path: /**, action: b}]";
    let snapshot = load(&(route("r", rules) + &allowing("a")));
    let pieces = "/ / / / / x x y key KEY %6bey %256bey .bak .. . %2e %252e ; ;a %3B %253B %23 %3F %253F %2F %252F \\ %5C %20 %25";
    let (pieces, mut rng, mut untidy) = (pieces.split(' ').collect::<Vec<_>>(), fastrand::Rng::with_seed(14), 0);
    for _ in 0..20_000 {
        let start = ["/f/", "/f/", "/u/", "/u/x/", "/f", "//f/"][rng.usize(..6)];
        let path = (0..rng.usize(1..6)).fold(start.to_owned(), |path, _| path + pieces[rng.usize(..pieces.len())]);
        let admission = admit(&snapshot, &format!("GET {path}"));
        if admission.answer.decision == Decision::Deny {
            continue;
        }
        untidy += usize::from(path.contains([';', '\\']) || path.contains("%23"));
        for _ in 0..20 {
            let read = as_some_backend_reads(&mut rng, &path);
            let read: Vec<&str> = read.iter().map(String::as_str).collect();
            let is_same = match (&admission.checked, read.as_slice()) {
                (None, ["f", "key", ..]) => false,
                (None, ["f", rest @ ..]) => rest.last().is_none_or(|last| !last.ends_with(".bak")),
                (Some((_, resource)), ["u", id, ..]) => {
                    resource.name.trim_end_matches(['.', ' ']).to_lowercase() == *id
                }
                _ => false,
            };
            assert!(is_same, "{path} passes, and can be read as {read:?}");
        }
    }
    assert!(untidy > 1000, "{untidy}");
}
