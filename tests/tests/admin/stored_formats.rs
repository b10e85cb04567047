//! What administration stored with an earlier build still opens. The fixtures are never written again.

use pdp_tests::{Redis, Server, native, pdp};
use serde_json::json;

use crate::recovery::reads;

const BUNDLE: &str = "tests/data/bundle-format-1.jsonl --trusted-key tests/data/bundle-format-1.pub";

#[tokio::test]
async fn a_bundle_of_format_1_verifies_and_applies() {
    assert_eq!(pdp(&format!("bundle verify {BUNDLE} -o json"), "").exits(0).json()["manifest"]["documents"], 3);
    let redis = Redis::start().await;
    let applied = redis.pdp(&format!("bundle apply {BUNDLE} -o json"), "").exits(0).json();
    assert_eq!(applied["created"].as_array().unwrap().len(), 3);
}

/// The store took that bundle, and then had a key rotated, a token revoked and its tenant suspended.
#[tokio::test]
async fn an_administered_store_of_format_1_keeps_its_chain_its_history_and_its_last_bundle() {
    let redis = Redis::start().await;
    redis.load("tests/data/redis-format-1-administered.jsonl");
    let verified = redis.pdp("audit verify -o json", "").exits(0).json();
    assert_eq!((&verified["events"], &verified["unchained"]), (&json!(4), &json!(0)));
    redis.pdp(&format!("bundle apply {BUNDLE}"), "").exits(1).complains("no newer");

    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    let reason = async |token: &str, revision: &str| {
        let principal = json!({"username": "sam", "tenant": "acme", "tokenId": token});
        let resource = json!({"type": "t", "name": "n"});
        let request = json!({"principal": principal, "action": "read", "resource": resource, "minRevision": revision});
        server.check(&request).await["reason"].clone()
    };
    let first = redis.events("")[0]["revision"].as_str().unwrap().to_owned();
    assert_eq!(reason("other", &first).await, "REASON_TENANT_SUSPENDED");

    let restored = redis.pdp(&format!("rollback {first} -o json"), "").revision();
    assert_eq!(reason("other", &restored).await, "REASON_ALLOWED_BY_ROLE");
    assert_eq!(reason("leaked", &restored).await, "REASON_TOKEN_REVOKED");
    assert_eq!(redis.pdp("audit verify -o json", "").exits(0).json()["events"], 5);
}

#[tokio::test]
async fn a_route_that_rejects_encoded_slashes_is_stored_apart_from_one_that_does_not_say() {
    let redis = Redis::start().await;
    let route =
        |name, setting| native("Route", name, &format!("{{{setting} rules: [{{path: '/{name}/**', public: true}}]}}"));
    redis.apply("", &(route("says", "encodedSlashes: reject,") + &route("silent", "")));
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    for (name, status) in [("says", 1), ("silent", 0)] {
        pdp(&format!("check --server http://{} --url /{name}/a%2Fb", server.address), "").exits(status);
    }
}

/// Files were applied by the owner `git`, and then sam and kim were disabled.
async fn has_owned_files_and_two_disabled_users(redis: &Redis) {
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    assert!(reads(&server, "lee").await && !reads(&server, "sam").await && !reads(&server, "kim").await);
    let role = native("Role", "reader", "{rules: [{actions: [read]}]}");
    let pruned = redis.pdp("apply -f - --owner git --prune --dry-run -o json", &role).exits(0).json();
    assert_eq!((pruned["deleted"].as_array().unwrap().len(), &pruned["unchanged"]), (1, &json!(1)), "{pruned}");
}

#[tokio::test]
async fn a_state_folder_of_format_1_opens_whole() {
    let redis = Redis::start().await;
    redis.pdp("recover --state-dir tests/data/state-format-1", "").exits(0);
    has_owned_files_and_two_disabled_users(&redis).await;
}

/// Redis lost the second change, and `pdp recover` wrote it back.
#[tokio::test]
async fn a_store_with_digests_owners_and_a_recovery_opens_whole() {
    let redis = Redis::start().await;
    redis.load("tests/data/redis-format-1-recovered.jsonl");
    assert_eq!(redis.pdp("audit verify -o json", "").exits(0).json()["events"], 3);
    has_owned_files_and_two_disabled_users(&redis).await;
}

/// Git applied types, a named condition and a role for `look`. After two folders and a trim, it changed the role to `read`. Then came two
/// memberships, a grant and a revocation with an end.
#[tokio::test]
async fn a_store_with_types_groups_containers_and_a_trimmed_log_opens_whole() {
    let redis = Redis::start().await;
    redis.load("tests/data/redis-format-1-shared.jsonl");
    assert_eq!(redis.pdp("audit verify -o json", "").exits(0).json()["events"], 6);
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    let is_granted = async |token: &str, action: &str, fields| {
        let usual = json!({"folder": "plans", "tags": ["open"], "title": "budget", "due": "2200-01-01T00:00:00Z"});
        let resource = json!({"type": "documents", "name": "d", "fields": pdp_tests::merged(usual, fields)});
        let revision: String = redis.query(&["HGET", "pdp:head", "revision"]);
        let request = json!({"principal": {"username": "sam", "tokenId": token}, "action": action, "resource": resource, "minRevision": revision});
        server.check(&request).await["decision"] == "DECISION_ALLOW"
    };
    assert!(is_granted("t", "read", json!({})).await && !is_granted("leaked", "read", json!({})).await);
    for fields in [
        json!({"folder": "salaries"}),
        json!({"folder": "other"}),
        json!({"tags": ["SECRET"]}),
        json!({"title": "much too long"}),
        json!({"due": "2020-01-01T00:00:00Z"}),
    ] {
        assert!(!is_granted("t", "read", fields.clone()).await, "{fields}");
    }
    redis.pdp(&format!("rollback {}", redis.events("")[0]["revision"].as_str().unwrap()), "").exits(0);
    assert!(is_granted("t", "look", json!({})).await && !is_granted("t", "read", json!({})).await);
}
