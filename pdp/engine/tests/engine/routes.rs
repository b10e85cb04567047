//! From HTTP requests to checks.

use std::collections::HashMap;

use pdp_engine::{Admission, HttpRequest, Reason, Snapshot};
use pdp_filter::Fields;

use crate::{errors, load, native, now, resource, sam};

pub(crate) fn route(name: &str, spec: &str) -> String {
    native("Route", name, &format!("{{{spec}}}"))
}

/// `METHOD HOST/PATH`, from `sam`, with the header `x-team: blue` and the extension `cluster=c1`.
pub(crate) fn admit(snapshot: &Snapshot, line: &str) -> Admission {
    let (method, url) = line.split_once(' ').unwrap();
    let (host, target) = url.split_at(url.find('/').unwrap());
    let one = |key: &str, value: &str| HashMap::from([(key.to_owned(), value.to_owned())]);
    let request =
        HttpRequest { method, host, target, headers: &one("x-team", "blue"), extensions: &one("cluster", "c1") };
    snapshot.admit(request, Some(&snapshot.session(&sam(&["g"]), now())), Fields::new(), false)
}

#[test]
fn paths_match_by_literal_variable_and_glob() {
    let cases = [
        ("/", "/ /?a=/b", "/a"),
        ("/a/{x}/c", "/a/b/c /a/%C3%A9/c /%61/b/c?/d", "/a//c /a/c /a/b/b/c /a/b/c/ /a/b"),
        ("/a/*", "/a/b", "/a /a/ /a/b/c"),
        ("/a/", "/a/", "/a"),
        ("/a/**", "/a /a/ /a/b/c/", "/ab /"),
        ("/*.{css,js}", "/a.css /b.js", "/a/b.css /a.html /A.CSS"),
        ("/{x}/**/*.css", "/s/a.css /s/a/b/c.css", "/s /a.css /s/a.css/ /s/a.css/x"),
        ("/s/**/p/**", "/s/p /s/p/ /s/a/p /s/a/p/ /s/a/p/x/", "/s/a /s/ap /s/a/P"),
        ("/v?/[éa]b/[!x]", "/v%C3%A9/%C3%A9b/%E2%82%AC /v1/ab/y", "/v12/ab/y /v1/%C3%A8b/y /v1/ab/x"),
        ("/v[12]/é", "/v1/%C3%A9", "/v3/%C3%A9 /v1/é"),
    ];
    for (pattern, matching, others) in cases {
        let snapshot = load(&route("r", &format!("rules: [{{path: '{pattern}', public: true}}]")));
        let passes = |path| admit(&snapshot, &format!("GET {path}")).answer.reason == Reason::PublicRoute;
        matching.split(' ').for_each(|path| assert!(passes(path), "{pattern} on {path}"));
        others.split(' ').for_each(|path| assert!(!passes(path), "{pattern} on {path}"));
    }
}

#[test]
fn the_most_exact_host_goes_first_and_then_the_name() {
    let hosted = |name, hosts, path| route(name, &format!("{hosts} rules: [{{path: '{path}', public: true}}]"));
    let text = hosted("z-exact", "hosts: [A.b.example.com],", "/x")
        + &hosted("y-exact", "hosts: [a.b.example.com],", "/x")
        + &hosted("near", "hosts: ['*.b.example.com'],", "/{x,y}")
        + &hosted("far", "hosts: ['*.example.com'],", "/*")
        + &hosted("any", "", "/**");
    let snapshot = load(&text);
    let by = |url| admit(&snapshot, &format!("GET {url}")).rule.map(|(id, _)| id.to_string()).unwrap_or_default();
    let urls = [
        "a.B.example.com.:80/x",
        "a.b.example.com/y",
        "a.b.example.com/z",
        "example.com/x",
        "xexample.com/x",
        "a@example.com/x",
        "a:b/x",
    ];
    assert_eq!(urls.map(by), ["y-exact", "near", "far", "any", "any", "", ""]);
}

#[test]
fn templates_are_filled_from_the_request() {
    let rule = "{path: '/{ns}/{id}', action: a, resource: {type: pods, name: 'pod-{id}', namespace: '{ns}', \
                cluster: '{extension.cluster}', tenant: '{principal.tenant?}', labels: {team: '{header.X-Team}'}, \
                fields: {q: '{query.q}', page: '{query.page?}', by: '{principal.username}', n: 1}}}";
    let snapshot = load(&route("r", &format!("rules: [{rule}]")));
    let expected = "{type: pods, name: pod-é, namespace: n, cluster: c1, labels: {team: blue}, fields: {q: 'a b&', by: sam, n: 1}}";
    assert_eq!(admit(&snapshot, "GET /n/%C3%A9?x=1&%71=a+b%26&page=").checked.unwrap().1, resource(expected));

    let cases = [
        ("", "the query parameter `q` is missing or empty"),
        ("q=", "the query parameter `q` is missing or empty"),
        ("q=a&q=b", "a query parameter is given in more than one way"),
        ("q=a&Q=b", "a query parameter is given in more than one way"),
        ("q=a&page[]=2", "a query parameter is given in more than one way"),
        ("q=a&x=1;q=b", "the query holds a `;`"),
        ("q=%ff", "the query is not valid percent-encoded UTF-8"),
    ];
    for (query, problem) in cases {
        let refused = admit(&snapshot, &format!("GET /n/1?{query}"));
        assert_eq!((refused.answer.reason, refused.problem.as_str()), (Reason::BadHttpRequest, problem));
    }
}

#[test]
fn what_a_backend_could_read_as_another_parameter_method_or_path_is_refused() {
    let rule = "{methods: [GET], path: /a, action: a, resource: {type: t, name: n, tenant: '{query.tenant_id?}'}}";
    let snapshot = load(&route("r", &format!("rules: [{rule}]")));
    let is_refused = |query: &str, headers: &[(&str, &str)]| {
        let headers = headers.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        let target = format!("/a?{query}");
        let request =
            HttpRequest { method: "GET", host: "h", target: &target, headers: &headers, extensions: &HashMap::new() };
        let admission = snapshot.admit(request, Some(&snapshot.session(&sam(&[]), now())), Fields::new(), false);
        admission.answer.reason == Reason::BadHttpRequest
    };
    let keys = "[tenant_id] %5Btenant_id%5D tenant_id[] [tenant_id][0] tenant.id tenant+id tenant[id TENANT_ID _method %5FMethod .method tenant_id%00 _method%00a";
    keys.split(' ').for_each(|key| assert!(is_refused(&format!("{key}=x"), &[]), "{key}"));
    for name in ["x_http_method_override", "x.method.override", "x-original-url", "x_rewrite_url"] {
        assert!(is_refused("", &[(name, "/b")]), "{name}");
    }
    assert!(is_refused("", &[("x-original-url", "http://h?/a?")]));
    assert!(!is_refused("tenant_id=x&method=y", &[("x-original-url", "https://h/a?tenant_id=x&method=y")]));
}

#[test]
fn a_deny_on_a_url_holds_for_its_other_spellings() {
    let policy = |name, rest| native("Policy", name, &format!("{{subjects: {{groups: [g]}}, actions: [a], {rest}}}"));
    let text = route("r", "rules: [{path: /f/**, action: a}]")
        + &policy("all", "effect: Allow")
        + &policy("but", "effect: Deny, when: 'resource.name == \"/f/secret\"'");
    let snapshot = load(&text);
    let reason = |name| admit(&snapshot, &format!("GET /f/{name}")).answer.reason;
    assert_eq!(["secret", "secret/", "SECRET", "Secret./"].map(reason), [Reason::DeniedByPolicy; 4]);
    assert_eq!(reason("Other/"), Reason::AllowedByPolicy);

    let stepped = load(&text.replace("effect: Deny", "effect: RequireFreshAuth"));
    let reason = |name| admit(&stepped, &format!("GET /f/{name}")).answer.reason;
    assert_eq!(["secret", "secret/", "SECRET", "Secret./"].map(reason), [Reason::FreshAuthRequired; 4]);
    assert_eq!(reason("Other/"), Reason::AllowedByPolicy);
}

#[test]
fn an_encoded_slash_is_read_as_the_route_says() {
    let rules = "rules: [{path: '/{a}', action: x, resource: {type: one, name: '{a}'}}, {path: '/{a}/{b}', action: x, resource: {type: two, name: '{b}'}}]";
    let read = |setting, path| {
        let checked = admit(&load(&route("r", &format!("{setting} {rules}"))), &format!("GET {path}")).checked;
        checked.map(|(_, resource)| format!("{} {}", resource.r#type, resource.name)).unwrap_or_default()
    };
    let settings = ["", "encodedSlashes: keep,", "encodedSlashes: decode,"];
    assert_eq!(settings.map(|setting| read(setting, "/a%2fb")), ["", "one a/b", "two b"]);
    assert_eq!(settings.map(|setting| read(setting, "/a%2F")), ["", "one a/", ""]);
    for path in ["/a%252Fb", "/a%2F..%2Fb"] {
        assert_eq!(settings.map(|setting| read(setting, path)), [""; 3], "{path}");
    }
}

#[test]
fn several_actions_combine_their_filter_sets() {
    let rule = |path, needs| format!("{{path: /{path}, {needs}, resource: {{type: t}}, onPartial: forward}}");
    let rules = [
        rule("any", "anyAction: [no, a, b]"),
        rule("all", "allActions: [a, b, yes]"),
        rule("mend", "anyAction: [no, fresh]"),
        rule("never", "allActions: [fresh, no]"),
    ];
    let role = "{rules: [{actions: [a], when: resource.fields.a}, {actions: [b], when: resource.fields.b}, \
                {actions: [yes], when: 'context.method == \"GET\" && context.path == \"/all\"'}, {actions: [fresh], requiresFreshAuth: true}]}";
    let snapshot = load(
        &(route("r", &format!("rules: [{}]", rules.join(", ")))
            + &native("Role", "r", role)
            + &native("User", "sam", "{roles: [r]}")),
    );
    let filter = |line| admit(&snapshot, line).answer.filters[0].1.expression.to_string();
    assert_eq!(filter("GET /any"), "fields.a == true || fields.b == true");
    assert_eq!(filter("GET /all"), "fields.a == true && fields.b == true");
    assert_eq!(
        ["GET /mend", "GET /never"].map(|line| admit(&snapshot, line).answer.reason),
        [Reason::FreshAuthRequired, Reason::NoMatchingPolicy]
    );
}

#[test]
fn a_rule_that_could_be_misread_is_an_error() {
    let cases = [
        ("{path: /a}", "this rule does not say who may pass"),
        ("{path: /a, public: true, action: a}", "a public rule cannot need anything"),
        ("{path: /a, authenticated: true, resource: {type: t}}", "would be ignored"),
        ("{path: /a, anyGroup: []}", "`anyGroup` is empty"),
        ("{path: /a, action: 'a*'}", "is not one fixed action"),
        ("{path: /a, methods: [GETT], public: true}", "did you mean `GET`?"),
        ("{path: a, public: true}", "does not start with `/`"),
        ("{path: /a//b, public: true}", "has an empty or dot segment"),
        ("{path: '/a?b=c', public: true}", "without a query"),
        ("{path: '/{id}.json', public: true}", "a variable is a whole segment"),
        ("{path: '/a**', public: true}", "has `**` inside a segment"),
        ("{path: '/{a}/{a}', public: true}", "two variables called `a`"),
        ("{path: '/{name}', action: a, resource: {type: t, name: '{nmae}'}}", "did you mean `name`?"),
        ("{path: '/{n}', action: a, resource: {type: t, fields: {f: {n}}}}", "put a template in quotes"),
        ("{path: /a, action: a, context: {dpop: true}}", "`context.dpop` is set from the request"),
    ];
    for (rule, message) in cases {
        let found = errors(&route("r", &format!("rules: [{rule}]")));
        assert!(found.len() == 1 && found[0].contains(message), "{message:?} is not all of {found:#?}");
    }
    assert!(
        errors(&route("r", "hosts: ['a.com:443'], rules: [{path: /, public: true}]"))[0]
            .contains("`a.com:443` is not a host")
    );
}

/// Rewrites a path into another that some backend takes for the same.
fn respell(rng: &mut fastrand::Rng, path: &str) -> String {
    let slashes: Vec<usize> = path.match_indices('/').map(|(at, _)| at).chain([path.len()]).collect();
    let (before, after) = path.split_at(slashes[rng.usize(..slashes.len())]);
    let (start, end) = path.split_at(path.floor_char_boundary(rng.usize(..path.len())));
    let (c, rest) = (end.chars().next().unwrap(), end.chars().skip(1).collect::<String>());
    let encoded = |times: usize| {
        c.to_string().bytes().map(|byte| format!("%{}{byte:02x}", "25".repeat(times))).collect::<String>()
    };
    let mut pick = |choices: &[&'static str]| choices[rng.usize(..choices.len())];
    match pick(&["detour", "segment end", "encode", "twice", "case", "lookalike", "end"]) {
        "detour" => format!(
            "{before}{}{after}",
            pick(&["/", "/.", "/x/..", "/static/..", "/static/..;", "/%2e", "/x/%2E%2e", "/x/.%2e", "/;a"])
        ),
        "segment end" if !before.is_empty() => {
            format!("{before}{}{after}", pick(&[";a=b", "%3Ba", ".", "%20", "%09", "%00"]))
        }
        "encode" => format!("{start}{}{rest}", encoded(0)),
        "twice" => format!("{start}{}{rest}", encoded(1)),
        "case" => format!("{start}{}{rest}", c.to_ascii_uppercase()),
        // The long s and the Kelvin sign change case into ASCII.
        "lookalike" => path
            .replacen('/', pick(&["\\", "/"]), 2)
            .replacen('\\', "/", 1)
            .replacen('s', pick(&["%C5%BF", "s"]), 1)
            .replacen('k', "%E2%84%AA", 1),
        _ => format!("{path}{}", pick(&["/", "#x", "%23x", "%3Fx", "%00.css", ";.css"])),
    }
}

#[test]
fn no_spelling_of_a_protected_path_is_matched_by_a_public_rule() {
    let protected = ["/admin/**", "/api/{id}/keys", "/secrets", "/*.key", "/files/**/*.bak", "/list/"];
    let paths = ["/admin", "/admin/users/7", "/api/7/keys", "/secrets", "/server.key", "/files/a/b.bak", "/list/"];
    let rules: String =
        protected.iter().map(|path| format!("{{methods: [GET], path: '{path}', action: a}}, ")).collect();
    let (mut rng, mut outcomes) = (fastrand::Rng::with_seed(4), HashMap::<String, usize>::new());

    for setting in ["", "encodedSlashes: reject,", "encodedSlashes: decode,"] {
        // Everything else is public, the worst case.
        let snapshot = load(&route("r", &format!("{setting} rules: [{rules} {{path: '/**', public: true}}]")));
        assert_eq!(admit(&snapshot, "GET /static/app.css").answer.reason, Reason::PublicRoute);
        for _ in 0..20_000 {
            let mut path = paths[rng.usize(..paths.len())].to_owned();
            for _ in 0..rng.usize(1..4) {
                path = respell(&mut rng, &path);
            }
            let line = format!(
                "{} /{}?/static",
                ["GET", "HEAD", "get"][rng.usize(..3)],
                path.strip_prefix('/').unwrap_or(&path)
            );
            let reason = admit(&snapshot, &line).answer.reason;
            assert_ne!(reason, Reason::PublicRoute, "{line} with {setting}");
            *outcomes.entry(format!("{reason:?}")).or_default() += 1;
        }
    }
    // Both ways of not being public occur: refused outright, and checked as the protected path.
    assert!(outcomes["BadHttpRequest"] > 1000 && outcomes["NoMatchingPolicy"] > 1000, "{outcomes:?}");
}
