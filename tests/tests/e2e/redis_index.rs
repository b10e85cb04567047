//! A small `apply --redis` reads a small part of a large store, and comes out as if it had read all.

use pdp_tests::{Redis, Server, native};
use serde_json::json;

const FILLERS: usize = 600;

fn policy(name: &str, effect: &str, group: &str, more: &str) -> String {
    native("Policy", name, &format!("{{effect: {effect}, subjects: {{groups: [{group}]}}, actions: [read], {more}}}"))
}

async fn large_store(flags: &str, more: &str) -> Redis {
    let redis = Redis::start().await;
    let fillers = (0..FILLERS).map(|number| policy(&format!("p{number}"), "Allow", &format!("g{number}"), ""));
    redis.apply(flags, &(fillers.collect::<String>() + more));
    redis
}

/// How many records are read meanwhile.
fn reads(redis: &Redis, work: impl FnOnce()) -> usize {
    redis.run("CONFIG RESETSTAT");
    work();
    let statistics: String = redis.query(&["INFO", "commandstats"]);
    statistics.split_once("cmdstat_hmget:calls=").map_or(0, |it| it.1.split(',').next().unwrap().parse().unwrap())
}

#[tokio::test]
async fn it_gives_the_errors_and_warnings_of_a_preview_which_reads_all() {
    let shared = native("Role", "viewer", "{rules: [{actions: [read]}]}")
        + &native("Settings", "default", "{priorityOrder: lowFirst}")
        + &native("Condition", "open", "{when: resource.fields.open}")
        + &native("ResourceType", "t", "{actions: [read], fields: {open: {type: boolean}}}")
        + &policy("late-deny", "Deny", "ops", "priority: 500");
    let redis = large_store("", &shared).await;
    let cases = [
        (policy("new", "Allow", "new", "resources: [t], when: conditions.open"), ""),
        (policy("p1", "Allow", "moved", ""), ""),
        (policy("d2", "Deny", "g2", "priority: 900"), "is tried after the Allow"),
        (policy("d1", "Deny", "moved", "priority: 900"), "is tried after the Allow"),
        (policy("early", "Allow", "ops", "priority: 1"), "late-deny"),
        (policy("high", "Allow", "new", "priority: 5000"), "out of range"),
        (policy("slip", "Allow", "new", "resources: [t], when: resource.fields.opne"), "opne"),
        (policy("unknown", "Deny", "new", "when: conditions.closed"), "closed"),
        (native("RoleBinding", "b", "{role: viewer, subjects: {groups: [bound]}}"), ""),
        (native("User", "sam", "{roles: [viewer]}"), ""),
    ];
    for (document, complaint) in cases {
        let whole = redis.pdp("apply -f - --dry-run", &document);
        let count = reads(&redis, || {
            let part = redis.pdp("apply -f -", &document);
            assert_eq!((part.status, &part.stderr), (whole.status, &whole.stderr), "{document}");
            assert!(
                part.stderr.contains(complaint) && part.stderr.is_empty() == complaint.is_empty(),
                "{}",
                part.stderr
            );
        });
        assert!(count < 20, "{count} records for {document}");
    }

    // A server starts only if the head still counts every document.
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    for (group, decision) in [("g1", "DENY"), ("g599", "ALLOW"), ("bound", "ALLOW")] {
        let principal = json!({"username": "kim", "groups": [group]});
        let request = json!({"principal": principal, "action": "read", "resource": {"type": "u", "name": "n"}});
        assert_eq!(server.check(&request).await["decision"], format!("DECISION_{decision}"));
    }
    redis.pdp("audit verify", "").exits(0);
}

#[tokio::test]
async fn a_sign_of_the_other_order_anywhere_is_found() {
    let redis = Redis::start().await;
    let alike =
        (0..FILLERS).map(|number| policy(&format!("p{number}"), "Allow", &format!("g{number}"), "priority: 2000"));
    redis.apply("", &alike.collect::<String>());
    redis.pdp("apply -f -", &policy("new", "Deny", "new", "priority: 1")).exits(1).complains("highest priority first");

    // Even if that set is lost, and then begun again by another policy.
    for loss in ["DEL pdp:index:high-first", "SADD pdp:index:high-first pdp:doc:Policy::p1"] {
        redis.run(loss);
        redis
            .pdp("apply -f -", &policy("new", "Deny", "new", "priority: 1"))
            .exits(1)
            .complains("highest priority first");
    }
}

#[tokio::test]
async fn a_store_that_an_earlier_release_wrote_to_is_indexed_again() {
    let redis = large_store("--in-parts", "").await;
    let change = |name: &str| reads(&redis, || drop(redis.apply("", &policy(name, "Allow", "new", ""))));
    assert!(change("a") < 20);

    redis.query::<Vec<String>>(&["KEYS", "pdp:index:*"]).iter().for_each(|set| redis.run(&format!("DEL {set}")));
    assert!(change("b") > FILLERS && change("b2") < 20, "the sets were lost");
    redis.run("HSET pdp:head indexed 1.1.1");
    assert!(change("c") > FILLERS && change("d") < 20);
    redis
        .pdp("apply -f -", &policy("d7", "Deny", "g7", "priority: 900"))
        .exits(0)
        .complains("is tried after the Allow");
}

#[tokio::test]
async fn a_damaged_record_is_still_repaired_by_applying_it() {
    let redis = large_store("", "").await;
    for damage in ["DEL pdp:doc:Policy::p1", "HSET pdp:doc:Policy::p1 data x"] {
        redis.run(damage);
        redis.apply("", &policy("p1", "Allow", "g1", ""));
        redis.pdp("get Policy p1", "").exits(0);
    }
}
