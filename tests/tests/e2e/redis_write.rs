//! What `pdp apply`, `get` and `delete` leave in Redis.

use std::collections::{BTreeMap, BTreeSet};

use pdp_tests::{Redis, Server, native, pdp, public_data};
use serde_json::{Value, json};

use crate::{allows, example, policy};

/// Every key with its serialized value.
fn dump(redis: &Redis) -> BTreeMap<String, Vec<u8>> {
    redis
        .query::<Vec<String>>(&["KEYS", "*"])
        .into_iter()
        .map(|key| (key.clone(), redis.query(&["DUMP", &key])))
        .collect()
}

fn members(redis: &Redis, key: &str) -> String {
    redis.query::<BTreeSet<String>>(&["SMEMBERS", key]).into_iter().collect::<Vec<_>>().join(" ")
}

const INDEXED: &str = "
apiVersion: clusterpulse.io/v1alpha1
kind: MonitorAccessPolicy
metadata: {name: p, namespace: ns}
spec:
  identity: {priority: 7, subjects: {users: [ann], groups: [ops], serviceAccounts: [{name: bot}]}}
  access: {effect: Allow}
  scope: {clusters: {rules: [{resources: [{type: pvc}, {type: pods}]}]}}
";

#[tokio::test]
async fn the_keys_follow_the_layout_and_the_indexes_follow_changes() {
    let redis = Redis::start().await;
    let revision = redis.apply("--actor ci", INDEXED);
    let indexes = [
        // By the SHA-256 of `user:ann`, `group:ops` and the account's name. Stores hold these, so they never change.
        "pdp:index:5d4",
        "pdp:index:7c4",
        "pdp:index:b7b",
        "policies:all",
        "policies:enabled",
        "policy:customtype:pvc",
        "policy:group:ops",
        "policy:sa:system:serviceaccount:default:bot",
        "policy:user:ann",
    ];
    let own = [
        "pdp:audit",
        "pdp:documents",
        "pdp:head",
        "pdp:history",
        "pdp:index:high-first",
        "pdp:index:shared",
        "pdp:log",
        "pdp:revisions",
        "policies:by:priority",
        "policy:ns:p",
    ];
    assert_eq!(
        dump(&redis).into_keys().collect::<BTreeSet<_>>(),
        indexes.iter().chain(&own).map(|key| (*key).to_owned()).collect()
    );
    assert_eq!(indexes.map(|index| members(&redis, index)), ["policy:ns:p"; 9]);
    assert_eq!(redis.query::<f64>(&["ZSCORE", "policies:by:priority", "policy:ns:p"]), 7.0);
    let field = |name| serde_json::from_str::<Value>(&redis.query::<String>(&["HGET", "policy:ns:p", name])).unwrap();
    assert_eq!((&field("data")["format"], &field("source")["spec"]["identity"]["priority"]), (&json!(1), &json!(7)));

    redis.apply("", &INDEXED.replace("[ops]", "[dev]").replace("Allow}", "Allow, enabled: false}"));
    assert_eq!(
        ["policy:group:ops", "policy:group:dev", "policies:enabled"].map(|index| members(&redis, index)),
        ["", "policy:ns:p", ""]
    );
    redis.pdp("delete MonitorAccessPolicy ns/p", "").exits(0);
    assert_eq!(
        dump(&redis).into_keys().collect::<Vec<_>>(),
        [
            "pdp:audit",
            "pdp:head",
            "pdp:history",
            "pdp:index:high-first",
            "pdp:index:shared",
            "pdp:log",
            "pdp:revisions"
        ]
    );

    let events = redis.events("");
    let hashes = |side| events.iter().map(|event| event["changes"][0][side].clone()).collect::<Vec<_>>();
    assert_eq!((&events[0]["actor"], &events[0]["revision"]), (&json!("ci"), &json!(revision)));
    assert_eq!(hashes("before"), [Value::Null, hashes("after")[0].clone(), hashes("after")[1].clone()]);
    assert!(hashes("after")[0].is_string() && hashes("after")[2].is_null());
}

#[tokio::test]
async fn names_stay_text_and_never_collide_with_an_index() {
    let redis = Redis::start().await;
    let names = ["group/ops", "user/ann", "sa/x", "customtype/pvc", "a:b/c", "a/b:c", "ns/*", "ns/x y\"]]"];
    let documents: String = names.iter().map(|name| policy(name, "Allow", name)).collect();
    redis.apply("--redis-prefix one:", &format!("{INDEXED}{documents}"));
    redis.apply("--redis-prefix two:", &policy("deny", "Deny", "group/ops"));
    assert_eq!(members(&redis, "one:policy:group:ops"), "one:policy:ns:p");
    assert!(dump(&redis).keys().all(|key| key.starts_with("one:") || key.starts_with("two:")));

    let server = Server::ready(&format!("--redis {} --redis-prefix one:", redis.url)).await;
    for name in names {
        assert!(allows(&server, name).await, "{name}");
    }
}

#[tokio::test]
async fn what_is_refused_or_only_tried_changes_nothing() {
    let redis = Redis::start().await;
    let settings =
        "---\n{apiVersion: pdp.dev/v1, kind: Settings, metadata: {name: s}, spec: {priorityOrder: highFirst}}\n";
    let stored = format!("{}{settings}{}", INDEXED.replace("priority: 7", "priority: 5000"), policy("q", "Allow", "g"));
    let revision = redis.apply("", &stored);
    redis.query::<()>(&["SET", "policy:group:taken", "by another program"]);
    let (before, good) = (dump(&redis), policy("new", "Allow", "g"));

    redis.pdp("apply -f -", &(good.clone() + &policy("bad", "Alow", "g"))).exits(1).complains("did you mean `Allow`?");
    redis
        .pdp("apply -f -", &(good.clone() + &settings.replace("name: s", "name: t")))
        .exits(1)
        .complains("both describe the settings");
    redis.pdp("delete settings s", "").exits(1).complains("may be meant highest priority first");
    redis
        .pdp("delete monitoraccesspolicies q missing", "")
        .exits(2)
        .complains("there is no MonitorAccessPolicy \"missing\"");
    redis.pdp("apply -f - --prune", "# nothing\n").exits(2).complains("there is no document to apply");
    redis
        .pdp("apply -f -", &(good.clone() + &policy("z", "Allow", "taken")))
        .exits(2)
        .complains("policy:group:taken holds a string");
    let tried = redis.pdp("apply -f - --prune --dry-run -o json", &good).exits(0).json();
    assert_eq!(
        (tried["created"][0]["name"].as_str(), tried["deleted"].as_array().unwrap().len()),
        (Some("platform/new"), 3)
    );
    assert_eq!(redis.apply("", &stored), revision);
    assert_eq!(dump(&redis), before);
}

#[tokio::test]
async fn what_get_prints_applies_unchanged() {
    let redis = Redis::start().await;
    redis.pdp("get", "").exits(2).complains("Redis holds no policies");
    for name in ["clusterpulse", "kuberocketci", "rhacs", "stellaops"] {
        let revision =
            redis.apply("--prune", &(example(name) + &policy("typed", "Allow", "x").replace("'x'", "1.10, 007, no")));
        for format in ["yaml", "json"] {
            assert_eq!(
                redis.apply("--prune", &redis.pdp(&format!("get -o {format}"), "").exits(0).stdout),
                revision,
                "{name} as {format}"
            );
        }
    }
    assert_eq!(
        redis.pdp("get tenants", "").exits(0).stdout.lines().take(2).collect::<Vec<_>>(),
        ["Tenant  acme", "Tenant  globex"]
    );
    assert!(redis.pdp("get role role/scanner-viewer", "").exits(0).stdout.contains("- \"scanner:read\"\n"));
}

#[tokio::test]
async fn a_change_warns_of_what_it_causes_in_stored_documents_and_only_once() {
    let redis = Redis::start().await;
    redis.apply("", &policy("deny", "Deny", "g"));
    let earlier = policy("allow", "Allow", "g").replace("{subjects", "{priority: 0, subjects");
    redis
        .pdp("apply -f -", &earlier)
        .exits(0)
        .complains("the Deny `platform/deny` is tried after the Allow `platform/allow`");
    assert_eq!(redis.pdp("apply -f -", &policy("other", "Allow", "x")).exits(0).stderr, "");
}

#[tokio::test]
async fn a_blank_file_is_warned_of_wherever_it_is_read_and_stops_a_prune() {
    let (redis, folder) = (Redis::start().await, tempfile::tempdir().unwrap());
    let (at, denies) = (folder.path().display(), folder.path().join("denies.yaml"));
    std::fs::write(folder.path().join("allows.yaml"), policy("allow", "Allow", "g")).unwrap();
    std::fs::write(&denies, policy("deny", "Deny", "g")).unwrap();
    let revision = redis.pdp(&format!("apply -f {at} -o json"), "").revision();

    let warning = "denies.yaml\" holds no document";
    for blank in ["", "\u{feff}\r\n", "---\n", "# exported\n", "null", "[]", "{apiVersion: v1, kind: List, items: []}"]
    {
        std::fs::write(&denies, blank).unwrap();
        assert!(pdp(&format!("validate {at}"), "").exits(0).complains(warning).stdout.contains("1 warning"), "{blank}");
        redis.pdp(&format!("apply -f {at} --prune"), "").exits(1).complains(warning).complains("--force");
        assert_eq!(redis.pdp(&format!("apply -f {at} -o json"), "").revision(), revision);
    }
    for error in ["error: cannot connect", r#"{"kind": "Status", "apiVersion": "v1", "code": 403}"#, ""] {
        std::fs::write(&denies, error).unwrap();
        redis.pdp(&format!("apply -f {at} --prune"), "").exits(1).complains(warning);
    }
    pdp(&format!("permissions --policies {at} --user u"), "").exits(0).complains("warning");
    pdp(&format!("diff --policies {at} -f {at}"), "").exits(0).complains(warning);
    redis.pdp(&format!("diff -f {at} --prune"), "").exits(1).complains(warning);
    Server::ready(&format!("--policies {at}")).await.process.logs(warning).await;

    assert!(redis.pdp(&format!("apply -f {at} --prune --force"), "").exits(0).stdout.contains("1 deleted"));
    redis.pdp(&format!("apply -f {at} --prune"), "").exits(0).complains(warning);
}

fn is_left_alone(redis: &Redis, documents: &[String], key: &str) {
    let before = dump(redis);
    for (command, documents) in
        ["apply -f -", "apply -f - --prune", "apply -f - --dry-run"].iter().cycle().zip(documents)
    {
        redis.pdp(command, documents).exits(2).complains(key).complains("--redis-prefix");
    }
    assert_eq!(dump(redis), before);
}

#[tokio::test]
async fn a_database_that_clusterpulse_writes_is_refused() {
    let Some(folder) = public_data("clusterpulse") else { return };
    let redis = Redis::start().await;
    for line in std::fs::read_to_string(folder.join("redis-dump.jsonl")).unwrap().lines() {
        let line: Value = serde_json::from_str(line).unwrap();
        let (key, value) = (line["key"].as_str().unwrap(), &line["value"]);
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let items = || value.as_array().unwrap().iter();
        let (command, words): (_, Vec<String>) = match line["type"].as_str().unwrap() {
            "string" => ("SET", vec![text(value)]),
            "hash" => ("HSET", value.as_object().unwrap().iter().flat_map(|(k, v)| [k.clone(), text(v)]).collect()),
            "set" => ("SADD", items().map(text).collect()),
            _ => ("ZADD", items().flat_map(|pair| [text(&pair[1]), text(&pair[0])]).collect()),
        };
        redis.query::<()>(&[command, key].into_iter().chain(words.iter().map(String::as_str)).collect::<Vec<_>>());
    }
    let documents =
        [policy("cp/shop-team", "Allow", "g"), policy("ours/new", "Allow", "g"), native("Tenant", "t", "{}")];
    is_left_alone(&redis, &documents, "the key policy:cp:");
    redis.pdp("get", "").exits(2).complains("--redis-prefix");
    let server = Server::start(&format!("--redis {}", redis.url)).await;
    server.process.logs("--redis-prefix").await;
    assert!(!server.process.log().contains("pdp apply"));
    redis.apply("--redis-prefix pdp:", &documents.concat());
}

#[tokio::test]
async fn a_key_that_another_program_took_later_is_not_overwritten() {
    let cases = [
        ("HSET policy:ns:new data theirs", "policy:ns:new"),
        ("SET policy:ns:new theirs", "policy:ns:new"),
        ("HSET policy:ns:old data theirs compiled_at today", "policy:ns:old"),
        ("SADD policy:group:h theirs", "policy:group:h"),
        ("ZADD policies:by:priority 1 theirs", "policies:by:priority"),
    ];
    for (command, key) in cases {
        let redis = Redis::start().await;
        redis.apply("", &policy("ns/old", "Allow", "g"));
        redis.run(command);
        is_left_alone(&redis, &vec![policy("ns/old", "Allow", "h") + &policy("ns/new", "Allow", "h"); 3], key);
    }
}
