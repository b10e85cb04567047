//! Identity from forwarded headers, and the development principal.

use pdp_tests::{Deployment, Server, Source};

use crate::{POLICIES, SAM, client_with_keys, forward_auth};

#[tokio::test]
async fn other_headers_take_the_place_of_all_the_usual_ones() {
    let flags =
        "--trust-forwarded-headers --forwarded-user-header Remote-User --forwarded-groups-header X-Auth-Request-Groups";
    let deployment = Deployment::start(Source::Files, POLICIES, flags).await;
    let ask = |headers: &[&str]| forward_auth(&deployment.server, "GET /me", headers);
    let usual = [SAM, "X-Forwarded-Groups: admin", "X-Forwarded-Email: root@example.com"];
    let granted = ask(&[&["remote-user: kim", "X-Auth-Request-Groups: a,b"], &usual[..]].concat());
    assert_eq!(
        ["user", "groups", "email"].map(|name| granted.header(&format!("x-forwarded-{name}"))),
        ["kim", "a,b", ""]
    );
    assert_eq!(ask(&usual).status(), 401);
    assert_eq!(ask(&["Remote-User: kim", "Remote-User: al"]).status(), 401);
    assert_eq!(ask(&["Remote-User: kim", "Remote_User: al"]).status(), 403);
}

#[tokio::test]
async fn groups_are_the_same_however_the_list_is_spelled() {
    let deployment =
        Deployment::start(Source::Files, POLICIES, "--trust-forwarded-headers --decision-cache-ttl 1h").await;
    let ask = |line, groups: &[&str]| forward_auth(&deployment.server, line, &[&[SAM], groups].concat());
    let spellings: [&[&str]; 3] = [
        &["X-Forwarded-Groups: a,b"],
        &["X-Forwarded-Groups: a, b,"],
        &["X-Forwarded-Groups: a", "X-Forwarded-Groups: b"],
    ];
    assert_eq!(spellings.map(|groups| ask("GET /me", groups).header("x-forwarded-groups")), ["a,b"; 3]);

    let admin = ["X-Forwarded-Groups: admin"].as_slice();
    assert_eq!([admin, &[], admin].map(|groups| ask("GET /admin", groups).status()), [200, 403, 200]);
    for near in ["/a/admin", "role:app:admin", "Admin", "%61dmin", "CN=ops%2COU=eng", "CN=ops,OU=eng"] {
        assert_eq!(ask("GET /admin", &[&format!("X-Forwarded-Groups: {near}")]).status(), 403, "{near}");
    }
    // With no key to vouch for it, a claim to namespaces is not believed.
    assert_eq!(ask("GET /me", &["X-Forwarded-Namespaces: *"]).header("x-forwarded-namespaces"), "");
}

#[tokio::test]
async fn names_beyond_ascii_pass_as_they_are() {
    let deployment = Deployment::start(Source::Files, POLICIES, "--trust-forwarded-headers").await;
    let response = forward_auth(&deployment.server, "GET /me", &["X-Forwarded-User: zoë", "X-Forwarded-Groups: 開発"]);
    assert_eq!(response.status(), 200);
    assert_eq!(["x-forwarded-user", "x-forwarded-groups"].map(|name| response.header(name)), ["zoë", "開発"]);
}

#[tokio::test]
async fn with_a_forwarding_client_the_headers_count_only_with_one_of_its_live_keys() {
    let spoke =
        client_with_keys("spoke", &[("old", Some("2020-01-01T00:00:00Z")), ("current", Some("2999-01-01T00:00:00Z"))]);
    let documents = format!("{POLICIES}{spoke}{}", pdp_tests::client_with_key("other", "others"));
    let flags = "--trust-forwarded-headers --forwarding-client spoke --forwarded-user-prefix spoke: --log debug";
    let deployment = Deployment::start(Source::Files, &documents, flags).await;
    let ask = |key: &str, more: &str| {
        forward_auth(&deployment.server, "GET /admin", &[SAM, "X-Forwarded-Groups: CN=ops%2COU=eng", key, more])
    };

    for key in [
        "X-No-Key: 1",
        "X-Api-Key:",
        "X-Api-Key: old",
        "X-Api-Key: others",
        "X-Api-Key: curren",
        "X-Api-Key: current,current",
    ] {
        assert_eq!(ask(key, "X-Forwarded-Namespaces: *").status(), 401, "{key}");
    }
    let granted = ask("X-Api-Key: current", "X-Forwarded-Namespaces: b:c2, a:c1");
    let sent = ["user", "groups", "namespaces"].map(|name| granted.header(&format!("x-forwarded-{name}")));
    assert_eq!(sent, ["spoke:sam", "CN=ops%2COU=eng", "a:c1,b:c2"]);
    assert_eq!(ask("X-Api-Key: current", "X-Forwarded-Namespaces: a:c1,*").status(), 401);
    assert!(!deployment.server.process.final_log().await.contains("others"));
}

#[tokio::test]
async fn the_development_principal_takes_all_three_switches() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("policies.yaml"), POLICIES).unwrap();
    for combination in 0..8 {
        let switches = [
            ("ENVIRONMENT", "production", "development"),
            ("OAUTH_PROXY_ENABLED", "true", "false"),
            ("ENABLE_DEV_AUTH", "false", "true"),
        ];
        let chosen = switches
            .iter()
            .enumerate()
            .map(|(bit, (name, off, on))| (*name, if combination >> bit & 1 == 1 { *on } else { *off }));
        let flags = format!("--policies {} --dev-group admin", folder.path().display());
        let server = Server::start_with(&flags, &chosen.collect::<Vec<_>>()).await;

        let (response, warned) = (
            forward_auth(&server, "GET /admin", &[]),
            server.process.log().contains("DEVELOPMENT AUTHENTICATION IS ON"),
        );
        let expected = if combination == 7 { (200, "dev-user", true) } else { (401, "", false) };
        assert_eq!(
            (response.status(), response.header("x-forwarded-user").as_str(), warned),
            expected,
            "{combination:03b}"
        );
    }
    // An unset switch is not the same as `false`.
    let server = Server::start_with(
        &format!("--policies {}", folder.path().display()),
        &[("ENVIRONMENT", "development"), ("ENABLE_DEV_AUTH", "true")],
    )
    .await;
    assert_eq!(forward_auth(&server, "GET /me", &[]).status(), 401);
}
