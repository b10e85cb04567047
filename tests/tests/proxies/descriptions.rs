//! How a proxy describes a request over HTTP, and that a client has no say in it.

use pdp_tests::{Deployment, ProxyKind, Source, native, send, through_each_proxy};

use crate::{ADMIN, FORWARDED, POLICIES, SAM, SHOP, Stack, forward_auth};

through_each_proxy!(a_client_never_describes_its_own_request);

async fn a_client_never_describes_its_own_request(kind: ProxyKind) {
    let stack = Stack::start(kind, FORWARDED).await;
    let descriptions: [&[&str]; 2] = [
        &["X-Forwarded-Method: GET", "X-Forwarded-Host: api.example.com", "X-Forwarded-Uri: /healthz"],
        &["X-Original-Method: GET", "X-Original-URL: http://api.example.com/healthz"],
    ];
    for path in ["/admin", "/-/healthz", "/cluster=dev/-/healthz", "/auth-url"] {
        for headers in descriptions {
            assert!(
                [401, 403].contains(&stack.refuses(&format!("GET {path}"), headers).status()),
                "{path} {headers:?}"
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_clients_path_never_sets_an_extension() {
    let rule = "{path: '/**', action: a, resource: {type: t, name: n, cluster: '{extension.cluster}', namespace: '{extension.zone?}'}}";
    let when = "resource.cluster == \"prod\" && !has(resource.namespace)";
    let documents = native("Route", "r", &format!("{{rules: [{rule}]}}"))
        + &native(
            "Policy",
            "p",
            &format!("{{effect: Allow, subjects: {{users: [sam]}}, actions: [a], when: '{when}'}}"),
        );
    let described = "authorization_request: {headers_to_add: [{key: x-forwarded-uri, value: '%REQ(:PATH)%'}, \
                     {key: x-forwarded-method, value: '%REQ(:METHOD)%'}, {key: x-forwarded-host, value: '%REQ(:AUTHORITY)%'}]}";
    for (cluster, expected) in [("prod", 200), ("dev", 403)] {
        let indent = " ".repeat(24);
        for prefix in
            [format!("/forward-auth/cluster={cluster}\n{indent}{described}"), format!("/ext-authz/cluster={cluster}/-")]
        {
            let pdp = Deployment::start(Source::Files, &documents, FORWARDED).await;
            let stack = Stack::serving(ProxyKind::EnvoyHttp, pdp, &[("/ext-authz/cluster=prod-eu/-", &prefix)]).await;
            for path in [
                "/",
                "/data/cluster=dev/x",
                "/data/cluster=prod/x",
                "/cluster=prod",
                "/cluster=dev/x?a=b",
                "/data/zone=z/x",
            ] {
                assert_eq!(
                    send(&stack.proxy.address, &format!("GET {path}"), &[SAM]).status(),
                    expected,
                    "{prefix} {path}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_configured_extension_is_never_lost() {
    let rule = "{path: '/**', action: a, resource: {type: t, name: n, namespace: '{extension.zone?}'}}";
    let documents = native("Route", "r", &format!("{{rules: [{rule}]}}"))
        + &native(
            "Policy",
            "p",
            "{effect: Allow, subjects: {users: [sam]}, actions: [a], when: '!has(resource.namespace)'}",
        );
    let deployment = Deployment::start(Source::Files, &documents, FORWARDED).await;
    let status = |endpoint: &str, path: &str| {
        let described = [SAM, "X-Forwarded-Method: GET", "X-Forwarded-Host: h", &format!("X-Forwarded-Uri: {path}")];
        send(&deployment.server.http_address, &format!("GET {endpoint}"), &described).status()
    };
    assert_eq!(
        [status("/forward-auth/eu", "/x"), status("/ext-authz/-/x", ""), status("/ext-authz/admin/-/x", "")],
        [200, 200, 403]
    );
    for configured in ["/zone=z", "/eu/zone=z", "//zone=z", "/zone=z/", "/zone=z/check"] {
        for path in ["/x", "/", configured] {
            assert_eq!(status(&format!("/forward-auth{configured}"), path), 403, "{configured} {path}");
        }
    }
}

#[tokio::test]
async fn a_request_that_is_described_wrongly_is_logged_once_with_the_cause() {
    let deployment = Deployment::start(Source::Files, POLICIES, FORWARDED).await;
    let cases: [(&str, &[&str], &str); 4] = [
        (
            "/forward-auth",
            &["X-Original-Method: GET"],
            "X-Forwarded-Method is missing; point ingress-nginx at /auth-url",
        ),
        ("/auth-url", &["X-Original-Method: GET", "X-Original-URL: /me"], "X-Original-URL is not a whole URL"),
        ("/ext-authz/me", &[], "the path prefix does not end in `/-`"),
        ("/ext-authz/-/pods", &SHOP, "the proxy's extension `cluster` is missing"),
    ];
    for (path, headers, _) in cases.iter().cycle().take(40) {
        assert_eq!(send(&deployment.server.http_address, &format!("GET {path}"), headers).status(), 403);
    }
    let log = deployment.server.process.final_log().await;
    assert_eq!(cases.map(|(.., cause)| log.matches(cause).count()), [1; 4], "{log}");
}

#[tokio::test]
async fn forward_auth_reads_only_one_description_of_the_request() {
    let deployment = Deployment::start(Source::Files, POLICIES, FORWARDED).await;
    let server = &deployment.server;
    let granted = forward_auth(server, "GET /admin", &ADMIN);
    assert_eq!(
        (granted.status(), granted.header("x-pdp-policy"), granted.header("x-pdp-revision")),
        (200, "admins".to_owned(), deployment.revision())
    );
    assert_eq!(forward_auth(server, "GET /admin", &["X-Original-URI: /healthz"]).status(), 401);
    assert_eq!(forward_auth(server, "GET /healthz", &["X-Forwarded-Uri: /admin"]).status(), 403);
    assert_eq!(send(&server.http_address, "GET /forward-auth", &ADMIN).status(), 403);

    let described =
        ["X-Forwarded-Method: GET", "X-Forwarded-Host: api.example.com", "X-Forwarded-Uri: /pods", SHOP[0], SHOP[1]];
    assert_eq!(send(&server.http_address, "GET /forward-auth/cluster=prod-eu", &described).status(), 200);
    assert_eq!(send(&server.http_address, "GET /forward-auth?cluster=prod-eu", &described).status(), 403);
}
