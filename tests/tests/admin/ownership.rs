//! Files, commands and calls that share one store.

use pdp_tests::{Redis, Server, client_with_key, native, pdp};
use serde_json::json;
use tonic::Code::PermissionDenied;

use crate::{Site, binding, is_refused};

/// The names that a write with `-o json` lists under a key.
fn names(report: &serde_json::Value, key: &str) -> String {
    let names: Vec<&str> = report[key].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect();
    names.join(" ")
}

fn stored(redis: &Redis, what: &str) -> String {
    redis.pdp(&format!("get {what}"), "").exits(0).stdout
}

#[tokio::test]
async fn the_manuals_administrator_and_a_suspension_outlast_applying_the_files_again() {
    let (redis, manual) = (Redis::start().await, pdp_tests::yaml_blocks("docs/administration.md").remove(0));
    let files = |more: &str| manual.clone() + &native("Tenant", "acme", "{}") + &native("User", "sam", more);
    redis.apply("", &files("{}"));
    let key = redis.pdp("client rotate first-admin", "").exits(0).stdout;
    let server = Server::ready(&format!("--admin --redis {}", redis.url)).await;
    let call = |command: &str, input: &str| {
        pdp(&format!("{command} -o json --server {} --api-key {key}", server.address), input)
    };
    call("tenant suspend acme", "").exits(0);
    let revision = call("user disable sam", "").revision();

    assert_eq!(redis.apply("--prune", &files("{}")), revision);
    assert_eq!(call("apply -f -", &files("{}")).revision(), revision);
    assert_eq!(names(&call("apply -f -", &files("{groups: [new]}")).exits(0).json(), "updated"), "sam");
    assert!(["status: disabled", "- new"].iter().all(|text| stored(&redis, "user sam").contains(text)));

    let exported = stored(&redis, "client first-admin");
    assert_eq!(names(&redis.pdp("client rotate first-admin -o json", "").exits(0).json(), "lifted"), "");
    assert_eq!(names(&redis.pdp("apply -f - -o json", &exported).exits(0).json(), "lifted"), "first-admin");

    let stated = files("{status: active}").replace("{scopes", "{apiKeys: [], scopes");
    assert_eq!(names(&redis.pdp("apply -f - -o json", &stated).exits(0).json(), "lifted"), "first-admin sam");
    call("get", "").exits(2);
}

#[tokio::test]
async fn what_a_file_stated_goes_when_it_stops_stating_it() {
    let redis = Redis::start().await;
    redis.apply("", &(client_with_key("c", "leaked") + &native("User", "sam", "{status: disabled}")));
    redis.apply("", &(native("Client", "c", "{scopes: ['*']}") + &native("User", "sam", "{}")));
    assert!(!stored(&redis, "client c").contains("sha256") && !stored(&redis, "user sam").contains("disabled"));
}

#[tokio::test]
async fn what_the_commands_of_an_earlier_release_set_stays_too() {
    let redis = Redis::start().await;
    redis.load("tests/data/redis-format-1-administered.jsonl");
    let mut files: serde_json::Value = redis.pdp("get -o json", "").exits(0).json();
    let before = files.to_string();
    for spec in files["items"].as_array_mut().unwrap().iter_mut().filter_map(|it| it["spec"].as_object_mut()) {
        spec.retain(|key, _| key != "status" && key != "apiKeys");
    }
    assert!(before.contains("sha256") && before.contains("suspended"));
    redis.apply("", &files.to_string());
    assert!(
        stored(&redis, "clients -o yaml").contains("sha256") && stored(&redis, "tenant acme").contains("suspended")
    );
}

#[tokio::test]
async fn a_plain_prune_names_what_it_lifts() {
    let (redis, role) = (Redis::start().await, native("Role", "r", "{}"));
    redis.apply("", &role);
    for command in ["tenant suspend acme", "user disable sam", "token revoke leaked"] {
        redis.pdp(command, "").exits(0);
    }
    for flags in ["--dry-run", ""] {
        let shown = redis.pdp(&format!("apply -f - --prune {flags}"), &role).exits(0).stdout;
        assert_eq!(
            shown.lines().filter_map(|line| line.strip_prefix("lifted: ")).collect::<Vec<_>>(),
            [
                "Tenant acme is no longer suspended",
                "User sam is no longer disabled",
                "Revocation token:leaked no longer revokes what it did"
            ]
        );
    }
}

#[tokio::test]
async fn an_owner_prunes_only_its_own_and_takes_no_others_without_force() {
    let (redis, role) = (Redis::start().await, |name: &str| native("Role", name, "{}"));
    let apply = |flags: &str, documents: &str| redis.pdp(&format!("apply -f - -o json {flags}"), documents);
    redis.apply("", &role("adopted"));
    redis.apply("--owner git", &(role("kept") + &role("adopted") + &native("User", "sam", "{groups: [g]}")));
    redis.apply("--owner team", &role("theirs"));
    redis.apply("", &binding("made", "{role: kept, subjects: {users: [x]}}"));
    for command in ["user disable sam", "token revoke leaked"] {
        redis.pdp(command, "").exits(0);
    }

    let preview = redis.pdp("diff -f - --owner git --prune -o json", &role("kept")).exits(0).json();
    let pruned = apply("--owner git --prune", &role("kept")).exits(0).json();
    for report in [&preview, &pruned] {
        assert_eq!(["deleted", "updated", "lifted"].map(|key| names(report, key)), ["adopted", "sam", ""]);
    }
    assert!(stored(&redis, "user sam").contains("spec:\n  status: disabled\n"));
    assert_eq!(redis.apply("--owner git --prune", &role("kept")), pruned["revision"]);
    assert_eq!(redis.apply("", &stored(&redis, "-o yaml")), pruned["revision"]);

    let controlled =
        "{apiVersion: pdp.dev/v1, kind: Role, metadata: {name: c, annotations: {pdp.dev/controller: east}}}";
    redis.apply("", controlled);
    for (document, owner) in
        [(role("theirs"), "the owner \"team\""), (controlled.to_owned(), "the controller \"east\"")]
    {
        apply("--owner git", &document).exits(2).complains(owner).complains("--force");
        apply("--owner git --force", &document).exits(0);
    }
    redis
        .pdp("apply -f -", &native("Role", "c", "{includes: [kept]}"))
        .exits(0)
        .complains("comes from the owner \"git\"");
    assert_eq!(names(&apply("--owner git --prune", &role("kept")).exits(0).json(), "deleted"), "c theirs");
    apply("--owner= --prune", &role("kept")).exits(2);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn nobody_hands_an_owner_what_they_could_not_delete() {
    let site = Site::start("").await;
    let as_git =
        async |text: String| site.call("Apply", &json!({"files": [{"text": text}], "owner": "git"}), &site.ann()).await;
    is_refused(as_git(native("Tenant", "acme", "{}")).await, PermissionDenied, "beyond tenant");
    as_git(binding("acme/b", "{role: reader, subjects: {users: [x]}, scope: {tenant: acme}}")).await.unwrap();

    let deny = native("Policy", "d", "{effect: Deny, subjects: {users: [x]}, actions: [write]}");
    site.redis.apply("", &deny);
    let clerk = site.bearer("clerk", json!({"without": ["authority:escalate"]}));
    let handed = site.call("Apply", &json!({"files": [{"text": deny}], "owner": "git"}), &clerk).await;
    is_refused(handed, PermissionDenied, "may gain write");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_owner_is_not_sent_to_a_server_that_would_ignore_it() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let knows_no_call = tonic::transport::Server::builder().add_routes(tonic::service::Routes::default());
    let _server =
        tokio::spawn(knows_no_call.serve_with_incoming(tonic::transport::server::TcpIncoming::from(listener)));
    for command in ["apply", "diff"] {
        pdp(&format!("{command} -f - --owner git --prune --server {address}"), &native("Role", "r", "{}"))
            .exits(2)
            .complains("upgrade it first");
    }
}
