//! Servers following Redis.

use pdp_tests::{Redis, Server};
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::{allows, policy, view_as, with};

async fn follower(redis: &Redis, flags: &str) -> Server {
    Server::ready(&format!("--redis {} {flags}", redis.url)).await
}

async fn allows_at(server: &Server, revision: &str, group: &str) -> bool {
    let response = server.check(&with(view_as(group), "minRevision", revision)).await;
    assert_eq!(response["revision"], revision);
    response["decision"] == "DECISION_ALLOW"
}

/// How many times the whole of a small set has been read.
fn full_reads(redis: &Redis) -> usize {
    let statistics: String = redis.query(&["INFO", "commandstats"]);
    statistics.split_once("cmdstat_sscan:calls=").unwrap().1.split(',').next().unwrap().parse().unwrap()
}

#[tokio::test]
async fn an_applied_deny_takes_effect_on_two_servers_as_a_delta() {
    let redis = Redis::start().await;
    let first = redis.apply("", &policy("allow", "Allow", "g"));
    let servers = [follower(&redis, "").await, follower(&redis, "--decision-cache-ttl 1h").await];
    for server in &servers {
        assert!(allows_at(server, &first, "g").await);
    }

    let reads = full_reads(&redis);
    let second = redis.apply("", &policy("deny", "Deny", "g"));
    for server in &servers {
        assert!(!allows_at(server, &second, "g").await);
    }
    assert_eq!(full_reads(&redis), reads + 1, "only the writer reads the whole set");

    let deleted = redis.pdp("delete monitoraccesspolicy deny -o json", "").exits(0).json();
    for server in &servers {
        assert!(allows_at(server, deleted["revision"].as_str().unwrap(), "g").await);
    }
}

#[tokio::test]
async fn a_change_too_large_for_the_log_and_a_trimmed_log_cause_a_reload() {
    let redis = Redis::start().await;
    redis.apply("", &policy("p", "Allow", "g"));
    let server = follower(&redis, "").await;
    let many: String = (0..1200).map(|number| policy(&format!("p{number}"), "Allow", &format!("g{number}"))).collect();
    assert!(allows_at(&server, &redis.apply("", &many), "g1199").await);

    server.process.signal("STOP");
    // The first of these may be delivered to the blocked read. The second is lost with the trim.
    redis.apply("", &policy("p", "Allow", "unused"));
    redis.apply("", &policy("deny", "Deny", "g1"));
    let last = redis.apply("", &policy("q", "Allow", "new"));
    assert!(redis.query::<usize>(&["XTRIM", "pdp:log", "MAXLEN", "1"]) > 0);
    server.process.signal("CONT");
    assert!(allows_at(&server, &last, "new").await && !allows(&server, "g1").await);
}

#[tokio::test]
async fn without_its_data_a_server_answers_until_it_is_stale_and_then_recovers() {
    let mut redis = Redis::start().await;
    redis.apply("", &policy("p", "Allow", "g"));
    let (patient, strict) = (follower(&redis, "").await, follower(&redis, "--max-staleness 1s").await);

    redis.process.kill();
    strict.becomes(ServingStatus::NotServing).await;
    assert_eq!(strict.try_check(&view_as("g")).await.unwrap_err().code(), Code::Unavailable);
    assert!(allows(&patient, "g").await);

    redis.restart().await;
    for server in [&patient, &strict] {
        server.process.logs("Redis holds no policies").await;
    }
    assert!(allows(&patient, "g").await, "an emptied Redis is not an empty set");
    assert_eq!(strict.health("").await, ServingStatus::NotServing);

    let revision = redis.apply("", &policy("p", "Allow", "new"));
    for server in [&patient, &strict] {
        assert!(allows_at(server, &revision, "new").await && !allows(server, "g").await);
    }
}

#[tokio::test]
async fn a_stalled_redis_is_noticed() {
    let redis = Redis::start().await;
    redis.apply("", &policy("p", "Allow", "g"));
    let server = follower(&redis, "").await;
    redis.process.signal("STOP");
    server.process.logs("Redis did not answer").await;
    redis.process.signal("CONT");
    assert!(!allows_at(&server, &redis.apply("", &policy("d", "Deny", "g")), "g").await);
}

#[tokio::test]
async fn a_rolled_back_and_rewritten_history_is_noticed() {
    let mut redis = Redis::start().await;
    redis.apply("", &policy("p", "Allow", "g"));
    redis.query::<()>(&["SAVE"]);
    let server = follower(&redis, "").await;
    assert!(allows_at(&server, &redis.apply("", &policy("lost", "Allow", "lost")), "lost").await);

    // By the time the server looks again, the store has the same counter with another history.
    server.process.signal("STOP");
    redis.restart().await;
    let rewritten = redis.apply("", &policy("other", "Allow", "other"));
    server.process.signal("CONT");
    assert!(allows_at(&server, &rewritten, "other").await && !allows(&server, "lost").await);
}

#[tokio::test]
async fn a_set_with_a_damaged_record_is_never_served_and_apply_repairs_it() {
    let (key, documents) = ("policy:platform:deny", policy("allow", "Allow", "g") + &policy("deny", "Deny", "g"));
    let damages: [(&[&str], &str); 4] = [
        (&["HSET", key, "data", "{\"format\":1,"], "is corrupt"),
        (&["HSET", key, "data", "{\"format\":2,\"new\":true}"], "has format 2, and this pdp reads up to 1"),
        (&["DEL", key], "is missing"),
        (&["SREM", "pdp:documents", key], "lists 1 documents, but 2 were written"),
    ];
    for (damage, complaint) in damages {
        let redis = Redis::start().await;
        redis.apply("", &documents);
        redis.query::<()>(damage);
        let server = Server::start(&format!("--redis {}", redis.url)).await;
        server.process.logs(complaint).await;
        assert_eq!(server.try_check(&view_as("g")).await.unwrap_err().code(), Code::Unavailable);
        redis.pdp("apply -f -", &policy("other", "Allow", "x")).exits(2).complains(complaint);
        assert!(!allows_at(&server, &redis.apply("--prune", &documents), "g").await);
    }
}

#[tokio::test]
async fn a_record_that_is_corrupted_into_other_valid_json_is_refused() {
    let (key, documents) = ("policy:platform:deny", policy("allow", "Allow", "g") + &policy("deny", "Deny", "g"));
    let corrupt = |redis: &Redis, field: &str| {
        let text: String = redis.query(&["HGET", key, field]);
        redis.query::<()>(&["HSET", key, field, &text.replace("\"g\"", "\"h\"")]);
    };
    for fields in [&["data"][..], &["source"], &["data", "source"]] {
        let redis = Redis::start().await;
        redis.apply("", &documents);
        fields.iter().for_each(|field| corrupt(&redis, field));
        let server = Server::start(&format!("--redis {}", redis.url)).await;
        server.process.logs("\"policy:platform:deny\" is corrupt (it does not match its digest)").await;
        assert!(!allows_at(&server, &redis.apply("--prune", &documents), "g").await);
    }

    let redis = Redis::start().await;
    redis.apply("", &documents);
    redis.query::<()>(&["HDEL", key, "digest"]);
    redis.pdp("get", "").exits(2).complains("it has no digest");

    // A release that keeps no digests rewrites both halves, and moves the head on without `digests`.
    let redis = Redis::start().await;
    redis.apply("", &documents);
    redis.run("HSET pdp:head digests 1.1.1");
    corrupt(&redis, "data");
    redis.pdp("get", "").exits(2).complains("does not match its digest");
    corrupt(&redis, "source");
    let revision = redis.apply("", &policy("other", "Allow", "x"));
    assert!(allows_at(&follower(&redis, "").await, &revision, "g").await);
}

#[tokio::test]
async fn a_server_needs_only_read_rights_and_never_logs_its_password() {
    let redis = Redis::start().await;
    redis.apply("--redis-prefix {pdp}:", &policy("p", "Allow", "g"));
    let url = redis.url.replace("//", "//reader:s3cret@");
    let server = Server::start(&format!("--redis {url} --redis-prefix {{pdp}}:")).await;
    server.process.logs("cannot connect to Redis").await;

    redis.query::<()>(&[
        "ACL",
        "SETUSER",
        "reader",
        "on",
        ">s3cret",
        "~{pdp}:*",
        "+@read",
        "+@connection",
        "+@transaction",
    ]);
    let revision = redis.apply("--redis-prefix {pdp}:", &policy("q", "Allow", "new"));
    assert!(allows_at(&server, &revision, "new").await);
    assert!(!server.process.log().contains("s3cret"));
}

#[tokio::test]
async fn data_of_format_1_opens_whole() {
    let redis = Redis::start().await;
    redis.load("tests/data/redis-format-1.jsonl");
    let server = follower(&redis, "").await;
    let documents: usize = redis.query(&["HGET", "pdp:head", "documents"]);
    server.process.logs(&format!("documents={documents}")).await;

    // Compiling the stored sources again changes nothing, so the stored forms still mean what they did.
    let sources = redis.pdp("get -o yaml", "").exits(0).stdout;
    let applied = redis.pdp("apply -f - --prune -o json", &sources).exits(0).json();
    assert_eq!(applied["unchanged"], documents, "{applied}");
    assert!(redis.query::<bool>(&["HEXISTS", "policy:platform:shop-team", "digest"]), "and gives them digests");
    let pod = serde_json::json!({"type": "pods", "name": "cart", "namespace": "shop-web", "cluster": "prod-eu"});
    assert_eq!(server.check(&with(view_as("shop"), "resource", pod)).await["policy"], "platform/shop-team");
}
