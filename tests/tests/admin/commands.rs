//! The commands, through the API.

use pdp_tests::{Server, native, pdp};
use serde_json::{Value, json};

use crate::{Site, binding, is_refused};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_suspension_or_a_revocation_denies_on_a_second_replica_at_the_revision_returned() {
    let site = Site::start("").await;
    let second = Server::ready(&format!("--redis {} --decision-cache-ttl 1h", site.redis.url)).await;
    let principal = |token: &str| json!({"username": "acme-sam", "tenant": "acme", "tokenId": token, "clientId": "web", "issuedAt": "2020-01-01T00:00:00Z"});
    let reason = async |command: &str, principal: Value| {
        let revision = site.pdp(&format!("{command} -o json"), "").revision();
        let request = json!({"principal": principal, "action": "read", "resource": {"type": "t", "name": "n"}, "minRevision": revision});
        let answer = second.check(&request).await;
        assert_eq!(answer["revision"], revision);
        answer["reason"].as_str().unwrap().trim_start_matches("REASON_").to_owned()
    };
    let steps = [
        ("tenant suspend acme", "a", "TENANT_SUSPENDED"),
        ("tenant resume acme", "a", "ALLOWED_BY_ROLE"),
        ("user disable acme-sam", "a", "USER_DISABLED"),
        ("user enable acme-sam", "a", "ALLOWED_BY_ROLE"),
        ("token revoke a", "a", "TOKEN_REVOKED"),
        ("token revoke a", "b", "ALLOWED_BY_ROLE"),
        ("token revoke --client web", "b", "TOKEN_REVOKED"),
        ("delete revocation client:web", "b", "ALLOWED_BY_ROLE"),
        ("token revoke --user acme-sam", "b", "TOKEN_REVOKED"),
    ];
    for (command, token, expected) in steps {
        assert_eq!(reason(command, principal(token)).await, expected, "{command}");
    }
    assert!(
        site.pdp("get user acme-sam", "").stdout.contains("- 1.10\n"),
        "the rest of the document keeps its spelling"
    );
    assert_eq!(reason("user disable stranger", json!({"username": "stranger"})).await, "USER_DISABLED");
    site.pdp("tenant resume nowhere", "").exits(2).complains("there is no Tenant");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_rotated_key_works_beside_the_old_one_until_the_overlap_ends() {
    let site = Site::start("").await;
    let works =
        |key: &str| pdp(&format!("get tenants --server {} --api-key {key}", site.server.address), "").status == 0;
    let rotate = async |flags: &str| {
        let rotated = site.pdp(&format!("client rotate acme-bot -o json {flags}"), "").exits(0).json();
        site.server.process.logs(rotated["revision"].as_str().unwrap()).await;
        rotated["apiKey"].as_str().unwrap_or_default().to_owned()
    };
    assert_eq!(rotate("--dry-run").await, "");
    let first = rotate("").await;
    assert!(works(&first) && works("acme-bot-key"));
    let second = rotate("--overlap 2s").await;
    pdp_tests::eventually("the old keys end", async || (!works(&first) && !works("acme-bot-key")).then_some(())).await;
    assert!(works(&second));
    assert!(!site.pdp("get -o json", "").stdout.contains(&second));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_write_can_be_conditional_and_its_errors_name_their_place() {
    let site = Site::start("").await;
    let new = binding("new", "{role: reader, subjects: {users: [x]}}");
    let second = site.pdp(&format!("apply -f - -o json --if-revision {}", site.first), &new).revision();
    for command in ["apply -f -", "delete rolebinding new", "tenant suspend acme"] {
        site.pdp(&format!("{command} --if-revision {}", site.first), &new)
            .exits(2)
            .complains(&format!("the store is at revision {second}"));
    }
    site.pdp("apply -f -", &new.replace("role:", "rol:")).exits(1).complains("did you mean `role`?");
    site.pdp("apply -f -", &native("Role", "reader", "{includes: [writer]}")).exits(1).complains("include each other");
    site.pdp("apply -f - --dry-run", &new.replace("reader", "raeder")).exits(0).complains("did you mean `reader`?");
    assert_eq!(site.revision(), second);

    site.redis.run("FLUSHALL");
    site.pdp("apply -f -", &new).exits(2).complains("Redis holds no policies");
    site.redis.pdp("tenant suspend acme", "").exits(2).complains("Redis holds no policies");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_token_from_after_a_revocation_passes_and_none_from_before_does() {
    let site = Site::start("").await;
    for whose in ["--user root", "--client web"] {
        let sign_in = || site.bearer("root", json!({"azp": "web"}));
        let before = sign_in();
        site.pdp(&format!("token revoke {whose}"), "").exits(0);
        let after = sign_in();
        site.server.process.logs(&site.revision()).await;
        site.call("List", &json!({}), &after).await.unwrap();
        is_refused(site.call("List", &json!({}), &before).await, tonic::Code::Unauthenticated, "revoked");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_revocation_applies_past_its_end_until_it_is_pruned() {
    let site = Site::start("").await;
    let ended = |name| native("Revocation", name, &format!("{{tokenId: {name}, notAfter: '2020-01-01T00:00:00Z'}}"));
    site.pdp("apply -f -", &ended("ended")).exits(0);
    site.pdp("apply -f - --owner git", &ended("of-git")).exits(0);
    for command in ["forever", "later --until 2100-01-01T00:00:00Z", "later --until 1h", "--user acme-sam"] {
        site.change(&format!("token revoke {command}"));
    }
    site.pdp("token revoke past --until 2020-01-01T00:00:00Z", "").exits(2).complains("not a time in the future");
    let end = |name: &str| {
        site.pdp(&format!("get revocation {name} -o json"), "").json()["items"][0]["spec"]["notAfter"].clone()
    };
    assert_eq!(end("token:later"), "2100-01-01T00:00:00Z");
    for request in [json!({"user": "acme-etl"}), json!({"user": "acme-etl", "notAfter": "2100-01-01T00:00:00Z"})] {
        site.call("RevokeTokens", &request, &site.ann()).await.unwrap();
        assert_eq!(end("acme/user:acme-etl"), Value::Null, "a tenant cannot have a revocation removed");
    }

    let is_revoked = async |token: &str| {
        let principal = json!({"username": "x", "tokenId": token});
        let request = json!({"principal": principal, "action": "read", "resource": {"type": "t", "name": "n"}, "minRevision": site.revision()});
        site.server.check(&request).await["reason"] == "REASON_TOKEN_REVOKED"
    };
    assert!(is_revoked("ended").await);
    let pruned = site.pdp("token prune -o json", "").exits(0).json();
    assert_eq!(
        (&pruned["deleted"], &pruned["lifted"]),
        (&json!([{"kind": "Revocation", "name": "ended"}]), &json!([]))
    );
    assert!(!is_revoked("ended").await && is_revoked("later").await && is_revoked("forever").await);
}
