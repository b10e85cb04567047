//! Going back, beside what is written at run time.

use pdp_tests::{Redis, native};
use serde_json::{Value, json};

use crate::{Site, binding};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_rollback_restores_the_documents_but_no_status_token_or_key() {
    let site = Site::start("").await;
    let dump = |kinds: &[&str]| {
        kinds.iter().map(|kind| site.pdp(&format!("get {kind} -o yaml"), "").exits(0).stdout).collect::<String>()
    };
    let original = dump(&["roles", "rolebindings", "tenants"]);
    for round in 0..2 {
        site.pdp(
            "apply -f -",
            &(native("Role", "reader", &format!("{{rules: [{{actions: [r{round}]}}]}}"))
                + &native("Tenant", "new", "{}")),
        )
        .exits(0);
    }
    for command in
        ["delete rolebinding staff", "user disable both", "token revoke leaked", "client rotate acme-bot --overlap 0"]
    {
        site.pdp(command, "").exits(0);
    }
    let guards = dump(&["revocations", "clients", "users"]);

    assert!(
        site.pdp(&format!("rollback {} --dry-run", site.first), "")
            .exits(0)
            .stdout
            .contains("group `staff` gains read")
    );
    site.pdp(&format!("rollback {}", site.first), "").exits(0);
    assert_eq!(dump(&["roles", "rolebindings", "tenants"]), original);
    assert_eq!(dump(&["revocations", "clients", "users"]), guards);

    site.pdp("rollback 1.1.1", "").exits(2).complains("is not among those that this store keeps");
    site.redis.run("XTRIM pdp:history MAXLEN 2");
    site.pdp(&format!("rollback {}", site.first), "").exits(2).complains("is not among those");
}

fn reader(action: &str) -> String {
    native("Role", "reader", &format!("{{rules: [{{actions: [{action}]}}]}}"))
}

fn spec(redis: &Redis, what: &str) -> Value {
    redis.pdp(&format!("get {what} -o json"), "").exits(0).json()["items"][0]["spec"].clone()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn run_time_writes_neither_crowd_a_change_of_files_out_nor_are_undone_with_it() {
    for owner in ["", "--owner git"] {
        let site = Site::with_folders().await;
        let (root, users) =
            (site.bearer("root", json!({})), |email| native("User", "sam", &format!("{{email: {email}}}")));
        let good = site.redis.apply(owner, &(reader("look") + &users("old@example.com")));
        let just_before = site.change("grant reader --user lee --on folders/a");
        site.redis.apply(owner, &(reader("everything") + &users("new@example.com") + &native("User", "kim", "{}")));
        for command in [
            "withdraw reader --user lee --on folders/a",
            "user disable sam",
            "user disable kim",
            "group add g --user max",
        ] {
            site.change(command);
        }
        for number in 0..120 {
            let grant =
                json!({"role": "reader", "user": format!("u{number}"), "resource": {"type": "folders", "name": "a"}});
            site.call("SetGrant", &grant, &root).await.unwrap();
            // Beside an owner's files, a document with no owner is a run-time write too.
            if !owner.is_empty() {
                site.apply(&binding(&format!("b{number}"), "{role: reader, subjects: {users: [x]}}"), &root)
                    .await
                    .unwrap();
            }
        }
        let bindings = site.pdp("get rolebindings -o yaml", "").stdout;
        let changes = |target: &str| {
            site.pdp(&format!("rollback {target} --dry-run -o json"), "").exits(0).json()["updated"].clone()
        };
        assert_eq!(changes(&good), changes(&just_before));

        site.change(&format!("rollback {good}"));
        assert_eq!(spec(&site.redis, "role reader")["rules"][0]["actions"], json!(["look"]));
        assert_eq!(spec(&site.redis, "user sam"), json!({"email": "old@example.com", "status": "disabled"}));
        assert_eq!(spec(&site.redis, "user kim"), json!({"status": "disabled"}));
        assert_eq!(spec(&site.redis, "user max"), json!({"groups": ["g"]}));
        assert_eq!(site.pdp("get rolebindings -o yaml", "").stdout, bindings);
    }
}

#[tokio::test]
async fn a_document_that_a_call_has_changed_since_stays_and_is_named() {
    let redis = Redis::start().await;
    let first = redis.apply("", &(reader("look") + &native("User", "sam", "{groups: [admins]}")));
    redis.apply("", &(reader("everything") + &native("User", "sam", "{groups: [admins, staff]}")));
    redis.pdp("group remove admins --user sam", "").exits(0);
    redis.pdp(&format!("rollback {first}"), "").exits(0).complains("User `sam` has been changed at run time");
    assert_eq!(spec(&redis, "user sam"), json!({"groups": ["staff"]}));
    assert_eq!(spec(&redis, "role reader")["rules"][0]["actions"], json!(["look"]));
}

#[tokio::test]
async fn a_prune_that_took_everyones_documents_is_undone_whole_and_so_is_a_rollback() {
    let redis = Redis::start().await;
    redis.apply("--owner git", &reader("look"));
    let before = redis.pdp("grant reader --user sam --on folders/a -o json", "").revision();
    let all = redis.pdp("get -o yaml", "").stdout;
    let pruned = redis.apply("--prune", &native("Tenant", "only", "{}"));
    redis.pdp(&format!("rollback {before}"), "").exits(0);
    assert_eq!(redis.pdp("get -o yaml", "").stdout, all);
    redis.pdp(&format!("rollback {pruned}"), "").exits(0);
    assert_eq!(redis.pdp("get -o json", "").json()["items"].as_array().unwrap().len(), 1);
}
