//! A primary, a replica and three sentinels.

use std::path::Path;

use pdp_tests::{Redis, eventually, pdp};

use crate::{certificates, checker::Checker, documented_users, tls_flags};

struct Group {
    primary: Redis,
    replica: Redis,
    sentinels: Vec<Redis>,
}

impl Group {
    async fn start(program: &'static str, tls: Option<&Path>) -> Self {
        let primary = Redis::start_with(program, &documented_users(), tls).await;
        let follow = format!("{}replicaof 127.0.0.1 {}", documented_users(), primary.served_port);
        let replica = Redis::start_with(program, &follow, tls).await;
        replica.reports("INFO replication", "master_link_status:up").await;
        let watch = format!(
            "sentinel monitor main 127.0.0.1 {} 2\nsentinel down-after-milliseconds main 1500\n\
             sentinel failover-timeout main 3000\nuser watcher on >s3cret +@connection +sentinel|master +sentinel|get-master-addr-by-name",
            primary.served_port
        );
        let mut sentinels = Vec::new();
        for _ in 0..3 {
            sentinels.push(Redis::start_with(program, &watch, tls).await);
        }
        for sentinel in &sentinels {
            sentinel.reports("INFO sentinel", "slaves=1,sentinels=3").await;
        }
        Self { primary, replica, sentinels }
    }

    fn flags(&self, user: &str, tls: Option<&Path>) -> String {
        let hosts: Vec<String> = self.sentinels.iter().map(|it| format!("127.0.0.1:{}", it.served_port)).collect();
        let scheme = if tls.is_some() { "rediss" } else { "redis" };
        let url = format!("{scheme}+sentinel://{user}:s3cret@{}/main", hosts.join(","));
        format!(
            "--redis {url}?sentinel_username=watcher&sentinel_password=s3cret {}",
            tls.map(tls_flags).unwrap_or_default()
        )
    }

    async fn checker(&self, tls: Option<&Path>) -> Checker {
        Checker::start(&self.flags("pdp-reader", tls), &self.flags("pdp-writer", tls)).await
    }

    async fn replica_is_promoted(&self) {
        for sentinel in &self.sentinels {
            sentinel.reports("INFO sentinel", &format!("address=127.0.0.1:{}", self.replica.served_port)).await;
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_primary_is_killed_and_what_was_acknowledged_survives() {
    let folder = certificates();
    let mut group = Group::start("redis-server", Some(folder.path())).await;
    let checker = group.checker(Some(folder.path())).await;
    let acknowledged = checker.advance("--wait-replicas 1").await;
    checker
        .try_apply("--wait-replicas 2 --wait-timeout 100ms")
        .exits(2)
        .complains("of 2 Redis replicas acknowledged it");

    group.primary.process.kill();
    checker.all_log("the last policies stay in force").await;
    group.replica_is_promoted().await;
    assert!(group.replica.events("").iter().any(|event| event["revision"] == acknowledged));
    checker.advance("").await;

    // One sentinel of three may go, too.
    group.sentinels[0].process.kill();
    checker.advance("").await;
    checker.finish().await;

    // The last one could be the one that was cut off.
    group.sentinels[1].process.kill();
    pdp(&format!("get {}", group.flags("pdp-reader", Some(folder.path()))), "")
        .exits(2)
        .complains("only 1 of 3 sentinels");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_demoted_primary_that_keeps_running_is_left() {
    let group = Group::start("valkey-server", None).await;
    let checker = group.checker(None).await;
    checker.advance("--wait-replicas 1").await;
    let url = group.flags("pdp-writer", None).replace("--redis ", "");
    let pooled = pdp_store::redis::Store::new(url.trim(), "").unwrap();
    pooled.read().await.unwrap();

    // As in a partition, the old primary never hears that it was replaced.
    group.primary.run("ACL SETUSER default -replicaof -slaveof -failover -client|kill");
    let begin = async || {
        let mut sentinel = deadpool_redis::redis::Client::open(group.sentinels[0].url.as_str()).unwrap();
        deadpool_redis::redis::cmd("SENTINEL").arg(&["FAILOVER", "main"]).exec(&mut sentinel).ok()
    };
    eventually("a failover begins", begin).await;
    group.replica_is_promoted().await;
    group.primary.reports("INFO replication", "role:master").await;

    let revision = checker.advance("").await;
    assert_eq!(group.replica.query::<String>(&["HGET", "pdp:head", "revision"]), revision);
    assert_eq!(pooled.read().await.unwrap().revision.to_string(), revision);

    let nothing = pdp_engine::Compilation::new();
    let change = pdp_store::redis::Change {
        put: &nothing,
        remove: pdp_store::redis::Removal::These(&[]),
        actor: "",
        dry_run: false,
    };
    assert_eq!(pooled.write(change).await.unwrap().revision.unwrap().to_string(), revision);
    pdp(&format!("get {}", group.flags("pdp-reader", None).replace("/main", "/other")), "")
        .exits(2)
        .complains("no primary \"other\"");
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn what_was_taken_away_stays_away_through_a_failover_that_loses_it() {
    let mut group = Group::start("redis-server", None).await;
    let checker = group.checker(None).await;
    checker.advance("--wait-replicas 1").await;
    group.primary.cut_off_replicas();
    checker.take_away().await;
    let repairer = checker.repairer().await;
    group.primary.process.kill();
    checker.see_repaired(&repairer).await;
    checker.finish().await;
}
