//! One Redis that dies, forgets, stalls or fills up.

use pdp_tests::{Redis, Relay, Server, eventually, pdp};
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::{
    certificates,
    checker::{Checker, documents, request},
    documented_users, tls_flags,
};

async fn checked(redis: &Redis) -> Checker {
    let flags = format!("--redis {}", redis.url);
    Checker::start(&flags, &flags).await
}

async fn killed_and_restarted(program: &'static str) {
    let mut redis = Redis::start_with(program, "", None).await;
    let checker = checked(&redis).await;
    checker.advance("").await;
    redis.run("SAVE");

    redis.process.kill();
    checker.all_log("cannot connect to Redis").await;
    checker.try_apply("").exits(2).complains("cannot connect to Redis");
    redis.restart().await;
    checker.advance("").await;

    redis.run("FLUSHALL");
    redis.run("SAVE");
    redis.restart().await;
    checker.all_log("Redis holds no policies").await;
    checker.advance("").await;
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn redis_is_killed_and_comes_back_with_its_data_and_then_empty() {
    killed_and_restarted("redis-server").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn valkey_is_killed_and_comes_back_with_its_data_and_then_empty() {
    killed_and_restarted("valkey-server").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn behind_a_stalled_proxy_a_change_arrives_or_the_server_goes_stale() {
    let redis = Redis::start().await;
    let relay = Relay::start(redis.port).await;
    let relayed = format!("--redis redis://{}", relay.address);
    let checker = Checker::start(&relayed, &format!("--redis {}", redis.url)).await;
    let strict = Server::ready(&format!("{relayed} --max-staleness 2s")).await;

    relay.stall();
    let revision = checker.try_apply("").revision();
    strict.becomes(ServingStatus::NotServing).await;
    assert_eq!(strict.connection.check_batch(request("")).await.unwrap_err().code(), Code::Unavailable);
    checker.all_log("the last policies stay in force").await;

    relay.resume();
    checker.all_reach(&revision).await;
    assert_eq!(strict.connection.check_batch(request(&revision)).await.unwrap().revision, revision);
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn out_of_memory_a_write_changes_nothing_and_a_new_server_still_loads() {
    let redis = Redis::start().await;
    let mut checker = checked(&redis).await;
    let revision = checker.advance("").await;
    let keys: usize = redis.query(&["DBSIZE"]);

    redis.run("CONFIG SET maxmemory 1");
    checker.try_apply("").exits(2).complains("OOM").complains("nothing was written");
    assert_eq!((redis.query::<usize>(&["DBSIZE"]), redis.events("").len()), (keys, 2));
    checker.servers.push(Server::ready(&format!("--redis {}", redis.url)).await);
    checker.all_reach(&revision).await;

    redis.run("CONFIG SET maxmemory 0");
    checker.advance("").await;
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_revision_that_a_restore_lost_is_never_said_to_be_reached() {
    let mut redis = Redis::start().await;
    let checker = checked(&redis).await;
    let kept = checker.advance("").await;
    redis.run("SAVE");
    let lost = checker.advance("").await;
    redis.restart().await;
    // The lost generation had a Deny, which holds the servers back until that is said to be meant.
    checker.all_log("Redis has lost revision").await;
    checker.try_apply("").exits(0);
    checker.learn(&redis.pdp("recover --accept -o json", "").revision(), 4);
    checker.advance("").await;

    let late = Server::ready(&format!("--redis {}", redis.url)).await;
    for server in [&checker.servers[0], &late] {
        server.connection.check_batch(request(&kept)).await.unwrap();
        let refusal = server.refusal_in_time(async |pdp| pdp.check_batch(request(&lost)).await).await;
        assert_eq!(
            (refusal.code(), refusal.message().contains("may have lost it")),
            (Code::Unavailable, true),
            "{refusal}"
        );
    }
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn what_was_taken_away_stays_away_through_a_crash_and_a_restore() {
    let mut redis = Redis::start().await;
    let checker = checked(&redis).await;
    redis.run("SAVE");
    let backup = redis.replica().await;
    backup.run("REPLICAOF NO ONE");

    checker.take_away().await;
    let repairer = checker.repairer().await;
    redis.restart().await;
    checker.see_repaired(&repairer).await;
    drop(repairer);

    let repairer = checker.repairer().await;
    redis.run(&format!("REPLICAOF 127.0.0.1 {}", backup.port));
    redis.reports("INFO replication", "master_link_status:up").await;
    redis.run("REPLICAOF NO ONE");
    for server in &checker.servers {
        server.process.logs_again("Redis has lost revision", 2).await;
    }
    checker.see_repaired(&repairer).await;
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_damaged_log_and_a_damaged_record_leave_the_last_whole_set_in_force() {
    let redis = Redis::start().await;
    let checker = checked(&redis).await;
    let before = checker.advance("").await;
    checker.servers.iter().for_each(|server| server.process.signal("STOP"));
    // The first of these may reach a blocked read.
    checker.try_apply("").exits(0);
    let damaged = checker.try_apply("").revision();
    redis.run("DEL pdp:log");
    redis.run("SET pdp:doc:Policy::deny-4 junk");
    checker.servers.iter().for_each(|server| server.process.signal("CONT"));

    checker.all_log("\"pdp:doc:Policy::deny-4\" is missing").await;
    for server in &checker.servers {
        assert_ne!(server.connection.check_batch(request(&before)).await.unwrap().revision, damaged);
    }
    checker.advance("").await;
    checker.finish().await;
}

#[tokio::test]
async fn a_connection_that_redis_closed_for_being_idle_is_replaced() {
    let redis = Redis::start_with("redis-server", "timeout 1", None).await;
    let revision = redis.apply("", &documents(1));
    let store = pdp_store::redis::Store::new(&redis.url, "").unwrap();
    store.read().await.unwrap();
    redis.reports("INFO clients", "connected_clients:1\\r").await;
    assert_eq!(store.read().await.unwrap().revision.to_string(), revision);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn with_tls_and_users_a_reader_cannot_write_and_a_half_entitled_writer_writes_nothing() {
    let (folder, users) = (certificates(), documented_users());
    let redis = Redis::start_with("redis-server", &users, Some(folder.path())).await;
    let url = |user: &str| format!("--redis rediss://{user}@127.0.0.1:{}", redis.served_port);
    let (tls, password) = (tls_flags(folder.path()), folder.path().join("password"));
    std::fs::write(&password, "s3cret\n").unwrap();
    let reader = format!("{} {tls} --redis-password-file {} --log trace", url("pdp-reader"), password.display());
    let checker = Checker::start(&reader, &format!("{} {tls}", url("pdp-writer:s3cret"))).await;
    checker.advance("").await;

    let apply = |flags: String| pdp(&format!("apply -f - {flags}"), &documents(99)).exits(2);
    apply(format!("{} {tls}", url("pdp-reader:s3cret"))).complains("permissions");
    apply(url("pdp-writer:s3cret")).complains("certificate");
    assert!(!apply(format!("{} {tls}", url("pdp-writer:s3cret2"))).complains("WRONGPASS").stderr.contains("s3cret"));
    apply(format!("--redis {} {tls}", redis.url)).complains("rediss");

    redis.run("ACL SETUSER pdp-writer -sadd");
    checker.try_apply("").exits(2).complains("may not run SADD");
    assert_eq!(redis.events("").len(), 2);
    redis.run("ACL SETUSER pdp-writer +sadd");
    checker.advance("").await;
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_new_password_and_new_certificates_are_taken_up_without_a_restart() {
    let (folder, next) = (certificates(), certificates());
    let redis = Redis::start_with("redis-server", &documented_users(), Some(folder.path())).await;
    let password = folder.path().join("password");
    std::fs::write(&password, "s3cret\n").unwrap();
    let (url, tls) = (format!("rediss://pdp-reader@127.0.0.1:{}", redis.served_port), tls_flags(folder.path()));
    let reader = format!("--redis {url} {tls} --redis-password-file {}", password.display());
    let checker = Checker::start(&reader, &format!("--redis {}", redis.url)).await;

    // The file changes before Redis does.
    std::fs::write(&password, "s3cret2\n").unwrap();
    checker.all_log("reloaded the credentials for Redis").await;
    checker.advance("").await;
    redis.run("ACL SETUSER pdp-reader <s3cret >s3cret2");
    redis.run("CLIENT KILL USER pdp-reader");
    checker.advance("").await;

    for name in ["ca.pem", "server.pem", "server.key"] {
        std::fs::copy(next.path().join(name), folder.path().join(name)).unwrap();
    }
    redis.run(&format!("CONFIG SET tls-ca-cert-file {}/ca.pem", next.path().display()));
    redis.run("CLIENT KILL USER pdp-reader");
    checker.advance("").await;
    checker.finish().await;
}

#[tokio::test]
async fn a_redis_that_quotes_the_password_back_is_not_quoted() {
    let redis = Redis::start_with("redis-server", "rename-command AUTH \"\"", None).await;
    let server = Server::start(&format!("--redis {}", redis.url.replace("//", "//me:s3cret@"))).await;
    eventually("it complains", async || server.process.log().contains("cannot connect").then_some(())).await;
    assert!(!server.process.log().contains("s3cret"), "{}", server.process.log());
}
