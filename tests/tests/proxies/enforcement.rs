//! What passes, what does not, and what each side gets to see.

use pdp_tests::{Deployment, Proxy, ProxyKind, Redis, Server, Source, native, send, through_each_proxy};
use serde_json::{Value, json};

use crate::{ADMIN, FORWARDED, Issuer, POLICIES, SAM, SHOP, Stack, forwarded_filters, now};

through_each_proxy!(
    grants_and_refusals,
    a_client_never_sets_the_headers_that_the_backend_believes,
    a_filter_set_is_forwarded_only_where_the_rule_says,
    a_path_that_could_be_read_another_way_is_refused,
    step_up_and_large_tokens,
    a_policy_change_takes_effect_live,
    shadow_mode_passes_and_logs,
    a_stale_snapshot_is_a_503,
    a_preflight_and_a_websocket_handshake_are_decided_like_any_request,
);

async fn grants_and_refusals(kind: ProxyKind) {
    let stack = Stack::start(kind, FORWARDED).await;
    stack.passes("GET /healthz?token=a;b&x=%0A", &[]);
    assert_eq!(
        stack.passes("DELETE /admin/users/%C3%A9?q=%0A", &ADMIN).first_line.split(' ').nth(1),
        Some("/admin/users/%C3%A9?q=%0A")
    );
    for host in ["Host: API.example.com:8080", "Host: api.example.com.", "Host: [::1]:8080"] {
        stack.passes("GET /me", &[host, SAM]);
    }

    let received = stack.passes(
        "GET /pods/cart",
        &[SAM, "X-Forwarded-Email: s@example.com", "X-Forwarded-Groups: x, shop", "X-Namespace: shop-web"],
    );
    let sent = ["user", "email", "groups", "namespaces", "namespace-emails"]
        .map(|name| received.header(&format!("x-forwarded-{name}")));
    assert_eq!(sent, ["sam", "s@example.com", "x,shop", "shop-web:prod-eu", "shop-web:prod-eu=shop@example.com"]);

    let anonymous = stack.refuses("GET /me", &[]);
    assert_eq!((anonymous.status(), anonymous.header("www-authenticate")), (401, "Bearer".to_owned()));
    assert_eq!(
        (anonymous.header("content-type").as_str(), anonymous.body.as_str()),
        ("application/json", r#"{"error":"unauthenticated"}"#)
    );
    assert_eq!(stack.refuses("GET /me", &["X-Forwarded-User: al", "X-Forwarded-User: bob"]).status(), 401);

    let denied: [(&str, &[&str]); 9] = [
        ("POST /admin/users", &SHOP),
        ("GET /admin", &[SAM, "X-Forwarded-Groups: admin", "X-Forwarded-Groups: contractors"]),
        ("GET /me", &["X-Forwarded-User: leaver"]),
        ("POST /healthz", &ADMIN),
        ("GET /unlisted", &ADMIN),
        ("GET /me", &["Host: other.example.com", SAM]),
        ("GET /pods/dns", &[SAM, "X-Forwarded-Groups: shop", "X-Namespace: kube-system"]),
        ("GET /pods/dns", &[SAM, "X-Forwarded-Groups: shop", "X-Namespace: shop-web", "X-Namespace: kube-system"]),
        ("GET /healthz", &["X-HTTP-Method-Override: DELETE"]),
    ];
    for (line, headers) in denied {
        let response = stack.refuses(line, headers);
        assert_eq!(
            (response.status(), response.body.as_str()),
            (403, r#"{"error":"forbidden"}"#),
            "{line} {headers:?}"
        );
        // Traefik and Caddy pass on the header that repeats the body.
        assert!(!format!("{response:?}").to_lowercase().replace("x-pdp-error", "").contains("pdp"), "{response:?}");
    }

    // A header that is not UTF-8 decides alike in every form that a proxy hands it over in.
    stack.passes("GET /admin", &[SAM, "X-Forwarded-Groups: admin", "X-Junk: \u{ff}"]);
    assert_eq!(stack.passes("GET /me", &["X-Forwarded-User: sam\u{ff}"]).header("x-forwarded-user"), "sam!");
    assert_eq!(stack.refuses("GET /admin", &[SAM, "X-Forwarded-Groups: admin\u{ff}"]).status(), 403);
}

async fn a_client_never_sets_the_headers_that_the_backend_believes(kind: ProxyKind) {
    let issuer = Issuer::start().await;
    let stack = Stack::start(kind, &issuer.flags()).await;
    let names = [
        "X-Forwarded-User",
        "X-Forwarded-Email",
        "X-Forwarded-Groups",
        "X-Forwarded-Namespaces",
        "X-Forwarded-Namespace-Emails",
        "X-Pdp-Filter",
    ];
    let forged: Vec<String> = names.iter().flat_map(|name| [name; 2]).map(|name| format!("{name}: forged")).collect();
    let (token, mut headers) = (issuer.bearer(json!({})), forged.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(stack.refuses("GET /me", &headers).status(), 401);

    headers.push(&token);
    for (line, user) in [("GET /healthz", ""), ("GET /me", "sam")] {
        let received = stack.passes(line, &headers);
        assert!(!format!("{received:?}").contains("forged"), "{received:?}");
        assert_eq!(received.header("x-forwarded-user"), user);

        // To a WSGI or PHP backend these are the same headers. A proxy that cannot drop them refuses the request.
        for lookalike in names.iter().flat_map(|name| [name.replace('-', "_"), name.replacen('-', ".", 1)]) {
            let status = send(&stack.proxy.address, line, &[&token, &format!("{lookalike}: forged")]).status();
            let received = stack.backend.take();
            assert!(!format!("{received:?}").contains("forged"), "{received:?}");
            assert!(
                status == 200 || (status == 403 && matches!(kind, ProxyKind::Traefik | ProxyKind::Caddy)),
                "{lookalike}: {status}"
            );
        }
    }

    // A proxy drops the headers that `Connection` names.
    send(&stack.proxy.address, "GET /me", &[&token, "Connection: close, X-Forwarded-User"]);
    assert!(stack.backend.take().is_none_or(|received| received.header("x-forwarded-user") == "sam"));
}

async fn a_preflight_and_a_websocket_handshake_are_decided_like_any_request(kind: ProxyKind) {
    let route =
        pdp_tests::yaml_blocks("docs/proxies.md").into_iter().find(|block| block.contains("[OPTIONS]")).unwrap();
    let policy = native("Policy", "all", "{effect: Allow, priority: 900, subjects: {users: [sam]}, actions: ['*']}");
    let pdp = Deployment::start(Source::Files, &(route + &policy), FORWARDED).await;
    let stack = Stack::serving(kind, pdp, &[]).await;

    let preflight = ["Origin: https://app.example.com", "Access-Control-Request-Method: DELETE"];
    stack.passes("OPTIONS /api/orders/7", &preflight);
    assert_eq!(stack.refuses("DELETE /api/orders/7", &preflight).status(), 401);
    assert_eq!(stack.refuses("OPTIONS /api/orders/7", &["X-HTTP-Method-Override: DELETE"]).status(), 403);

    let handshake = |more: &[&'static str]| {
        [
            &[
                "Connection: Upgrade",
                "Upgrade: websocket",
                "Sec-WebSocket-Version: 13",
                "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
            ],
            more,
        ]
        .concat()
    };
    assert_eq!(stack.refuses("GET /chat", &handshake(&[preflight[0]])).status(), 401);
    assert_eq!(stack.refuses("GET /chat", &handshake(&[SAM, "Origin: https://other.example.com"])).status(), 403);
    assert_eq!(send(&stack.proxy.address, "GET /chat", &handshake(&[SAM, preflight[0]])).status(), 101);
    assert_eq!(stack.backend.take().unwrap().header("x-forwarded-user"), "sam");

    // Requests inside an HTTP/2 tunnel would never be decided.
    for upgrade in [&["Upgrade: h2c"][..], &["Upgrade: H2C"], &["Upgrade: h2c", "Upgrade: websocket"]] {
        for connection in ["Connection: Upgrade, close", "Connection: Upgrade, HTTP2-Settings, close"] {
            send(
                &stack.proxy.address,
                "OPTIONS /api/x",
                &[upgrade, &[connection, "HTTP2-Settings: AAMAAABkAAQAAP__"]].concat(),
            );
            let received = stack.backend.take();
            let is_offer = |it: &pdp_tests::Message| {
                it.header("upgrade").to_lowercase().contains("h2c") && !it.header("http2-settings").is_empty()
            };
            assert!(!received.as_ref().is_some_and(is_offer), "{received:?}");
        }
    }
}

async fn a_filter_set_is_forwarded_only_where_the_rule_says(kind: ProxyKind) {
    let stack = Stack::start(kind, FORWARDED).await;
    assert_eq!(forwarded_filters(&stack.passes("GET /pods", &SHOP)), r#"pods: namespace matches ["shop-*"]"#);
    assert_eq!(forwarded_filters(&stack.passes("GET /pods", &ADMIN)), "pods: true");
    assert_eq!(stack.refuses("GET /all-pods", &SHOP).status(), 403);
    assert_eq!(stack.passes("GET /all-pods", &ADMIN).header("x-pdp-filter"), "");

    let widen = |count| {
        POLICIES.replace(r#""shop-*""#, &(0..count).map(|n| format!("namespace-{n:03}")).collect::<Vec<_>>().join(","))
    };
    stack.pdp.replace(&widen(390)).await;
    assert!(stack.passes("GET /pods", &SHOP).header("x-pdp-filter").len() > 7800);
    stack.pdp.replace(&widen(400)).await;
    assert_eq!(stack.refuses("GET /pods", &SHOP).status(), 403);
    stack.pdp.server.process.logs("a filter set is larger than --max-filter-header").await;
    if kind.has_metadata() {
        stack.proxy.process.logs(r#""reason":"FILTER_TOO_LARGE""#).await;
    }
}

async fn a_path_that_could_be_read_another_way_is_refused(kind: ProxyKind) {
    let stack = Stack::start(kind, FORWARDED).await;
    stack.passes("GET /static/app.css", &[]);
    let paths = [
        "/static/../admin",
        "/static/%2e%2e/admin",
        "/static/..%2Fadmin",
        "/static/..;/admin",
        "/static/%252e%252e/admin",
        "/static/..\\admin",
        "//admin",
        "/static/%",
        "/static/%00",
        "/static/%C0%AE%C0%AE/admin",
        "/static/\u{ff}",
        "/static/x?\u{ff}#",
        "/a/../b//c%2Fd;x=1?q=%0A",
        "/%",
        "/pods//",
        "/ADMIN/x",
    ];
    for path in
        ["/static/invoice%2312.pdf", "/static/why%3F.pdf", "/static/web/;jsessionid=abc", "/static/queues/%2F/jobs"]
    {
        assert_eq!(stack.passes(&format!("GET {path}"), &[]).first_line.split(' ').nth(1), Some(path));
    }
    for path in paths {
        // The proxy itself refuses some of them. Traefik tidies some, for pdp and the backend alike.
        let status = stack.refuses(&format!("GET {path}"), &[]).status();
        assert!(status == 403 || status == 400 || (status == 401 && kind == ProxyKind::Traefik), "{path}: {status}");
    }
}

async fn step_up_and_large_tokens(kind: ProxyKind) {
    let issuer = Issuer::start().await;
    let stack = Stack::start(kind, &issuer.flags()).await;
    let signed_in = |seconds_ago: i64| issuer.bearer(json!({"groups": ["admin"], "auth_time": now() - seconds_ago}));
    stack.passes("POST /danger", &[&signed_in(5)]);
    stack.passes("POST /admin", &[&signed_in(3600)]);
    let stale = stack.refuses("POST /danger", &[&signed_in(3600)]);
    let challenge = r#"Bearer error="insufficient_user_authentication", error_description="a more recent authentication is required", max_age="300""#;
    assert_eq!((stale.status(), stale.header("www-authenticate").as_str()), (401, challenge));
    assert_eq!(stale.body, r#"{"error":"insufficient_user_authentication"}"#);
    assert_eq!(stack.refuses("POST /danger", &[&issuer.bearer(json!({"auth_time": now() - 3600}))]).status(), 403);

    let groups: Vec<String> =
        (0..600).map(|n| format!("/engineering/platform/team-number-{n:03}")).chain(["admin".to_owned()]).collect();
    let large = issuer.bearer(json!({"groups": groups}));
    assert!(large.len() > 30_000);
    assert_eq!(stack.passes("GET /admin", &[&large]).header("x-forwarded-groups"), groups.join(","));
}

async fn a_policy_change_takes_effect_live(kind: ProxyKind) {
    let stack = Stack::serving(
        kind,
        Deployment::start(Source::Redis, POLICIES, "--trust-forwarded-headers --decision-cache-ttl 1h").await,
        &[],
    )
    .await;
    stack.passes("GET /admin", &ADMIN);
    if kind.has_metadata() {
        stack.proxy.process.logs("/admin").await;
        let log = stack.proxy.process.log();
        let entry: Value = serde_json::from_str(log.lines().find(|line| line.contains("/admin")).unwrap()).unwrap();
        let expected = json!({"decision": "ALLOW", "reason": "ALLOWED_BY_ROLE", "policy": "admins", "revision": stack.pdp.revision(), "user": "sam"});
        assert!(expected.as_object().unwrap().iter().all(|(key, value)| entry["pdp"][key] == *value), "{entry}");
    }

    stack.pdp.replace(&POLICIES.replace("[contractors]", "[admin]").replace("/healthz", "/ready")).await;
    assert_eq!([stack.refuses("GET /admin", &ADMIN).status(), stack.refuses("GET /healthz", &[]).status()], [403, 403]);
    stack.passes("GET /ready", &[]);
}

async fn shadow_mode_passes_and_logs(kind: ProxyKind) {
    let stack = Stack::start(kind, "--trust-forwarded-headers --shadow").await;
    assert_eq!(stack.passes("GET /admin/users?secret=1", &SHOP).header("x-forwarded-user"), "sam");
    assert_eq!(stack.passes("GET /me", &["X-Forwarded-Groups: admin"]).header("x-forwarded-groups"), "");
    assert_eq!(stack.passes("GET /no-such-route", &SHOP).header("x-forwarded-user"), "sam");
    let process = &stack.pdp.server.process;
    process.logs(r#"would have been denied method="GET" host="#).await;
    process.logs(r#"path="/admin/users" user="sam" reason="NO_MATCHING_POLICY""#).await;
    process.logs(r#"reason="UNAUTHENTICATED""#).await;
    assert!(!process.log().contains("secret"));
}

async fn a_stale_snapshot_is_a_503(kind: ProxyKind) {
    let (mut redis, backend) = (Redis::start().await, pdp_tests::Backend::start());
    redis.apply("", POLICIES);
    let server = Server::ready(&format!("--redis {} --max-staleness 500ms", redis.url)).await;
    let proxy = Proxy::start(kind, &server, &backend.address, &[]).await;
    redis.process.kill();
    server.becomes(tonic_health::pb::health_check_response::ServingStatus::NotServing).await;

    let response = send(&proxy.address, "GET /healthz", &[]);
    assert_eq!((response.status(), response.body.as_str()), (503, r#"{"error":"unavailable"}"#));
    assert!(backend.take().is_none());
}

#[tokio::test]
async fn a_message_that_envoy_should_never_send_is_a_denial_and_not_an_error() {
    use envoy_types::pb::envoy::service::auth::v3::CheckResponse;
    let deployment = Deployment::start(Source::Files, POLICIES, "").await;
    let channel = deployment.server.channel().await;
    // As a message, bytes are field 1, where the attributes belong: none, and some that do not decode.
    for attributes in [vec![], vec![0xff; 3]] {
        let mut client = tonic::client::Grpc::new(channel.clone());
        client.ready().await.unwrap();
        let path = "/envoy.service.auth.v3.Authorization/Check".parse().unwrap();
        let response = client
            .unary(tonic::Request::new(attributes), path, tonic_prost::ProstCodec::<Vec<u8>, CheckResponse>::default())
            .await;
        assert_eq!(response.unwrap().into_inner().status.unwrap().code, tonic::Code::PermissionDenied as i32);
    }
}
