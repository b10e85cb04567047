//! Groups by access token, from stand-ins that answer as OpenShift's and GitHub's APIs are documented to.

use pdp_tests::{Deployment, Message, Reply, Source, StandIn, eventually};
use serde_json::{Value, json};

use crate::{POLICIES, forward_auth};

pub(crate) const OPENSHIFT_SELF: &str = "/apis/user.openshift.io/v1/users/~";
const FIRST_PAGE: &str = "/user/teams?per_page=100";

pub(crate) fn openshift_user(name: &str, groups: Value) -> Reply {
    Reply::Json(
        json!({"kind": "User", "apiVersion": "user.openshift.io/v1", "metadata": {"name": name, "uid": "1"}, "groups": groups}),
    )
}

fn ask(deployment: &Deployment, line: &str, token: &str, groups: &str) -> Message {
    let headers = [format!("X-Forwarded-Access-Token: {token}"), format!("X-Forwarded-Groups: {groups}")];
    forward_auth(&deployment.server, line, &["X-Forwarded-User: sam", &headers[0], &headers[1]])
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn openshift_groups_replace_forwarded_ones_unless_there_are_none() {
    let api = StandIn::start().await;
    api.set("member", OPENSHIFT_SELF, openshift_user("sam", json!(["shop", "contractors"])));
    api.set("loner", OPENSHIFT_SELF, openshift_user("sam", Value::Null));
    let deployment =
        Deployment::start(Source::Files, POLICIES, &format!("--trust-forwarded-headers --openshift-url {}/", api.url))
            .await;
    let groups = |token| ask(&deployment, "GET /me", token, "admin").header("x-forwarded-groups");
    assert_eq!(
        ["member", "loner", "", "member", "loner"].map(groups),
        ["shop,contractors", "admin", "admin", "shop,contractors", "admin"]
    );
    assert_eq!(api.calls(), 2, "each token is looked up once");

    deployment.server.http("POST", "/api/v1/auth/cache/clear");
    groups("member");
    assert_eq!(api.calls(), 3);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_look_up_that_fails_lets_nobody_past_a_deny() {
    let api = StandIn::start().await;
    let flags = format!(
        "--trust-forwarded-headers --openshift-url {} --identity-timeout 20s --group-cache-ttl 200ms --log debug",
        api.url
    );
    let deployment = Deployment::start(Source::Files, POLICIES, &flags).await;
    let status = || ask(&deployment, "GET /admin", "sha256~s3cret", "admin").status();
    let failures = [
        (Reply::Status(500), 503),
        (Reply::Status(403), 503),
        (Reply::Status(302), 503),
        (Reply::Json(json!({"kind": "Status"})), 503),
        (Reply::Status(401), 401),
        (openshift_user("someone-else", json!([])), 401),
    ];
    for (reply, expected) in failures {
        api.set("sha256~s3cret", OPENSHIFT_SELF, reply);
        assert_eq!(status(), expected);
    }
    assert_eq!(ask(&deployment, "GET /me", "", "").status(), 401);

    for (groups, expected) in [(json!(["admin"]), 200), (json!(["admin", "contractors"]), 403)] {
        api.set("sha256~s3cret", OPENSHIFT_SELF, openshift_user("sam", groups));
        eventually("the cached groups end", async || (status() == expected).then_some(())).await;
    }
    assert!(!deployment.server.process.final_log().await.contains("s3cret"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_look_up_that_never_ends_is_given_up() {
    let api = StandIn::start().await;
    api.set("token", OPENSHIFT_SELF, Reply::Never);
    let flags = format!("--trust-forwarded-headers --openshift-url {} --identity-timeout 200ms", api.url);
    let deployment = Deployment::start(Source::Files, POLICIES, &flags).await;
    assert_eq!(ask(&deployment, "GET /admin", "token", "admin").status(), 503);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn github_teams_count_from_every_page_and_from_one_organisation() {
    let (api, elsewhere) = (StandIn::start().await, StandIn::start().await);
    let team = |organisation, slug: &str| json!({"id": 1, "name": slug.to_uppercase(), "slug": slug, "organization": {"login": organisation}});
    let page = |base: &str, number| format!("{base}/api/v3{FIRST_PAGE}&page={number}");
    for (token, base) in [("whole", &api.url), ("cut-short", &api.url), ("led-away", &elsewhere.url)] {
        api.set(token, "/api/v3/user", Reply::Json(json!({"login": "Sam"})));
        let link = format!(r#"<{}>; rel="next", <{}>; rel="last""#, page(base, 2), page(base, 2));
        api.set(
            token,
            &format!("/api/v3{FIRST_PAGE}"),
            Reply::Page(json!([team("Acme", "shop"), team("other", "admin")]), link),
        );
    }
    api.set(
        "whole",
        &page("", 2),
        Reply::Page(json!([team("Acme", "contractors")]), format!(r#"<{}>; rel="prev""#, page(&api.url, 1))),
    );
    api.set("cut-short", &page("", 2), Reply::Status(502));
    let flags = format!("--trust-forwarded-headers --github-org acme --github-url {}/api/v3", api.url);
    let deployment = Deployment::start(Source::Files, POLICIES, &flags).await;

    assert_eq!(ask(&deployment, "GET /me", "whole", "").header("x-forwarded-groups"), "contractors,shop");
    assert_eq!(
        ["cut-short", "led-away", "unknown"].map(|token| ask(&deployment, "GET /me", token, "acme:admin").status()),
        [503, 503, 401]
    );
    assert_eq!(elsewhere.calls(), 0);
    assert_eq!(
        ["acme:admin", "otherorg:admin", "acme,admin", "acme:admin,ACME:contractors"].map(|groups| ask(
            &deployment,
            "GET /admin",
            "",
            groups
        )
        .status()),
        [200, 403, 403, 403]
    );
    deployment.server.process.logs("groups are not looked up").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn teams_that_github_withholds_for_single_sign_on_fail_the_look_up() {
    let api = StandIn::start().await;
    let cases =
        [("ours", "partial-results; organizations=5,7", 503), ("others", "partial-results; organizations=5,77", 200)];
    let cases = [cases[0], cases[1], ("unlisted", "partial-results", 503), ("hidden", cases[1].1, 503)];
    let flags = format!("--trust-forwarded-headers --github-org acme --github-url {}", api.url);
    let deployment = Deployment::start(Source::Files, POLICIES, &flags).await;
    for (token, header, expected) in cases {
        api.set(token, "/user", Reply::Json(json!({"login": "sam"})));
        api.set(token, FIRST_PAGE, Reply::Headed(json!([]), "x-github-sso", header));
        api.set(
            token,
            "/orgs/acme",
            if token == "hidden" { Reply::Status(403) } else { Reply::Json(json!({"login": "acme", "id": 7})) },
        );
        assert_eq!(ask(&deployment, "GET /me", token, "").status(), expected, "{token}");
    }
}
