//! `apply --in-parts`, with a writer that dies and others that get in between.

use std::{collections::BTreeMap, fs};

use pdp_engine::{Decision, Document, Id, Principal, Question, Snapshot};
use pdp_filter::Resource;
use pdp_tests::{Process, Redis, Server, eventually, native, pdp_binary, tool};
use serde_json::Value;

const MANY: usize = 1200;

fn role(actions: &str) -> String {
    native("Role", "r", &format!("{{rules: [{{actions: [{actions}]}}]}}"))
}

fn bindings(users: &str) -> String {
    (0..MANY)
        .map(|n| {
            native("RoleBinding", &format!("{users}{n}"), &format!("{{role: r, subjects: {{users: [{users}{n}]}}}}"))
        })
        .collect()
}

/// Each user is denied by one policy, and by another once they are `shifted`.
fn denies(shifted: usize) -> String {
    let deny =
        |n: usize| format!("{{effect: Deny, subjects: {{users: [u{}]}}, actions: [read]}}", (n + shifted) % MANY);
    (0..MANY).map(|n| native("Policy", &format!("d{n}"), &deny(n))).collect()
}

/// Every set that the log has led through, from the empty one.
fn sets(redis: &Redis) -> Vec<Snapshot> {
    let entries: Vec<Vec<(String, BTreeMap<String, String>)>> = redis.query(&["XRANGE", "pdp:log", "-", "+"]);
    let next = |set: &mut Snapshot, (_, fields): &(String, BTreeMap<String, String>)| {
        let delta: Value = serde_json::from_str(&fields["delta"]).unwrap();
        let removed: Vec<Id> = serde_json::from_value(delta["removed"].clone()).unwrap();
        *set = set.changed(&removed, serde_json::from_value::<Vec<Document>>(delta["written"].clone()).unwrap());
        Some(set.clone())
    };
    entries.iter().flatten().scan(Snapshot::default(), next).collect()
}

fn any_may(set: &Snapshot, users: &str, action: &str) -> bool {
    (0..MANY).any(|n| {
        let (principal, resource) = (Principal::new(format!("{users}{n}")), Resource::new("t", "n"));
        set.session(&principal, jiff::Timestamp::now()).check(Question::new(action, &resource)).decision
            == Decision::Allow
    })
}

/// Starts an apply, and stops it with a signal once it has made two steps.
async fn interrupted(redis: &Redis, documents: &str, flags: &str) -> Process {
    let (file, events) = (tempfile::NamedTempFile::new().unwrap(), || redis.query::<usize>(&["XLEN", "pdp:audit"]));
    fs::write(&file, documents).unwrap();
    // No replica ever answers, so each run ends after its first step.
    let before = events();
    redis.pdp(&format!("apply -f - --in-parts --wait-replicas 1 --wait-timeout 1ms {flags}"), documents).exits(2);
    assert_eq!(events(), before + 1);
    let writer = Process::start(
        tool(pdp_binary())
            .args(["apply", "--in-parts", "--redis", &redis.url])
            .args(flags.split_whitespace())
            .arg("-f")
            .arg(file.path()),
    );
    writer.logs("0 of ").await;
    eventually("a step is written", async || (events() > before + 1).then_some(())).await;
    writer.signal("STOP");
    writer
}

fn is_stored(redis: &Redis, documents: &str) {
    let again = redis.pdp("apply -f - --prune --dry-run -o json", documents).exits(0).json();
    assert!(["created", "updated", "deleted"].iter().all(|key| again[key] == serde_json::json!([])), "{again}");
    redis.pdp("audit verify", "").exits(0);
}

#[tokio::test]
async fn an_empty_store_is_served_only_when_it_is_whole() {
    let (redis, documents) = (Redis::start().await, role("read") + &bindings("u") + &denies(0));
    let server = Server::start(&format!("--redis {}", redis.url)).await;
    interrupted(&redis, &documents, "").await.kill();
    redis.pdp("get", "").exits(2).complains("holds no policies");
    redis.pdp("apply -f -", &role("read")).exits(2).complains("has begun to fill this store");
    assert!(!server.process.log().contains("policies loaded"));

    redis.pdp("apply -f - --in-parts", &documents).exits(0).complains("steps written");
    server.process.logs(&format!("documents={}", 2 * MANY + 1)).await;
    assert_eq!(server.process.log().matches("policies loaded").count(), 1);
    is_stored(&redis, &documents);
}

#[tokio::test]
async fn no_step_grants_what_neither_set_does_though_the_writer_is_killed() {
    let everyone =
        native("Policy", "all", "{effect: Allow, priority: 900, subjects: {authenticated: true}, actions: [read]}");
    let changes = [
        (role("read") + &bindings("u"), role("write") + &bindings("v"), vec![("u", "write"), ("v", "read")]),
        (everyone.clone() + &denies(0), everyone + &denies(700), vec![("u", "read")]),
    ];
    for (old, new, never) in changes {
        let redis = Redis::start().await;
        redis.pdp("apply -f - --in-parts", &old).exits(0);
        let first = sets(&redis).len();
        interrupted(&redis, &new, "--prune").await.kill();
        redis.apply("--in-parts --prune", &new);
        is_stored(&redis, &new);
        let sets = sets(&redis);
        assert!(sets.len() > first + 4);
        for (step, set) in sets.iter().enumerate().skip(first) {
            assert!(!never.iter().any(|(users, action)| any_may(set, users, action)), "step {step}");
        }
    }
}

#[tokio::test]
async fn run_time_writes_go_on_meanwhile_and_are_kept() {
    let (redis, flags) = (Redis::start().await, "--owner git --prune");
    let documents = role("read") + &native("User", "sam", "{}") + &bindings("u") + &bindings("v") + &bindings("w");
    redis.apply(flags, &(role("read") + &native("User", "sam", "{groups: [g]}") + &native("User", "kim", "{}")));
    for user in ["sam", "kim"] {
        redis.pdp(&format!("user disable {user}"), "").exits(0);
    }
    let mut writer = interrupted(&redis, &documents, flags).await;
    redis.pdp("token revoke leaked", "").exits(0);
    writer.signal("CONT");
    assert!(writer.ended().await.success());
    assert_eq!(redis.pdp("get users -o yaml", "").stdout.matches("status: disabled").count(), 2);
    let last = redis.pdp("get revocations -o json", "").json();
    assert_eq!(
        (last["items"].as_array().unwrap().len(), &last["metadata"]["resourceVersion"]),
        (1, &redis.apply(flags, &documents).into())
    );
    redis.pdp("apply -f - --in-parts --owner other", &role("read")).exits(2).complains("--force");
}

#[tokio::test]
async fn a_change_with_no_safe_order_is_refused_whole() {
    let users = |group: &str| {
        (0..MANY)
            .map(|n| native("User", &format!("u{n}"), &format!("{{groups: [{group}], roles: [r]}}")))
            .collect::<String>()
    };
    let redis = Redis::start().await;
    let revision = redis.apply("", &(role("read") + &users("g")));
    redis
        .pdp("apply -f - --in-parts", &(role("write") + &users("h")))
        .exits(2)
        .complains("1 of kind Role, 1200 of kind User");
    assert_eq!(redis.apply("--in-parts --dry-run", &users("h")), revision);
    assert_ne!(redis.apply("--in-parts", &users("h")), revision);
}

#[tokio::test]
async fn a_copy_that_a_killed_run_left_goes_with_its_document() {
    let redis = Redis::start().await;
    redis.apply("", &denies(0));
    redis.pdp("apply -f - --in-parts --wait-replicas 1 --wait-timeout 1ms", &denies(700)).exits(2);
    assert!(redis.pdp("delete policy d0", "").exits(0).stdout.contains("d0 (next "));
    redis.apply("", &denies(0));
    is_stored(&redis, &denies(0));
}
