//! Three primaries, and a replica of the one that holds the keys.

use std::path::Path;

use pdp_tests::{Redis, Server, pdp};

use crate::{certificates, checker::Checker, documented_users, tls_flags};

/// The slot of `{pdp}`.
fn slot(node: &Redis) -> u16 {
    node.query(&["CLUSTER", "KEYSLOT", "{pdp}"])
}

/// The first node holds the keys, and the last is its replica.
async fn start(program: &'static str, tls: Option<&Path>) -> Vec<Redis> {
    let settings = documented_users() + "cluster-enabled yes\ncluster-port FREE_PORT\ncluster-node-timeout 1500\n";
    let mut nodes = Vec::new();
    for epoch in 1..=4 {
        let node = Redis::start_with(program, &settings, tls).await;
        node.run(&format!("CLUSTER SET-CONFIG-EPOCH {epoch}"));
        nodes.push(node);
    }
    let slot = slot(&nodes[0]);
    for (node, (first, last)) in nodes.iter().zip([(slot, slot), (0, slot - 1), (slot + 1, 16383)]) {
        node.run(&format!("CLUSTER ADDSLOTSRANGE {first} {last}"));
    }
    for (index, node) in nodes.iter().enumerate() {
        let (_, bus): (String, u16) = node.query(&["CONFIG", "GET", "cluster-port"]);
        nodes[..index]
            .iter()
            .for_each(|other| other.run(&format!("CLUSTER MEET 127.0.0.1 {} {bus}", node.served_port)));
    }
    for node in &nodes {
        node.reports("CLUSTER INFO", "cluster_state:ok").await;
    }
    let owner = id(&nodes[0]);
    nodes[3].run(&format!("CLUSTER REPLICATE {owner}"));
    nodes[3].reports("INFO replication", "master_link_status:up").await;
    for node in &nodes {
        node.reports("CLUSTER NODES", &format!("slave {owner}")).await;
    }
    nodes
}

fn id(node: &Redis) -> String {
    node.query(&["CLUSTER", "MYID"])
}

/// It names only the two nodes that do not hold the keys.
fn flags(nodes: &[Redis], user: &str, tls: Option<&Path>) -> String {
    let (scheme, ports) =
        (if tls.is_some() { "rediss" } else { "redis" }, [1, 2].map(|index| nodes[index].served_port));
    let url = format!("{scheme}+cluster://{user}:s3cret@127.0.0.1:{},127.0.0.1:{}", ports[0], ports[1]);
    format!("--redis {url} {}", tls.map(tls_flags).unwrap_or_default())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_primary_is_killed_and_a_write_waits_for_its_successor() {
    let folder = certificates();
    let tls = Some(folder.path());
    let mut nodes = start("redis-server", tls).await;
    let checker = Checker::start(&flags(&nodes, "pdp-reader", tls), &flags(&nodes, "pdp-writer", tls)).await;
    let acknowledged = checker.advance("--wait-replicas 1").await;

    nodes[0].process.kill();
    checker.advance("").await;
    assert!(nodes[3].events("{pdp}:").iter().any(|event| event["revision"] == acknowledged));
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_planned_failover_is_followed_and_mistaken_settings_are_explained() {
    let nodes = start("valkey-server", None).await;
    let writer = flags(&nodes, "pdp-writer", None);
    let checker = Checker::start(&flags(&nodes, "pdp-reader", None), &writer).await;
    checker.advance("--wait-replicas 1").await;

    nodes[3].run("CLUSTER FAILOVER");
    nodes[0].reports("INFO replication", "role:slave").await;
    checker.advance("").await;
    pdp(&format!("get {writer} --redis-prefix team:"), "").exits(2).complains("needs a hash tag");
    nodes[1].pdp("get --redis-prefix {pdp}:", "").exits(2).complains("redis+cluster://");
    checker.finish().await;
}

async fn through_a_moving_slot(program: &'static str) {
    let nodes = start(program, None).await;
    let reader = flags(&nodes, "pdp-reader", None);
    let mut checker = Checker::start(&reader, &flags(&nodes, "pdp-writer", None)).await;
    let revision = checker.advance("").await;
    let (slot, from, to) = (slot(&nodes[0]), &nodes[0], &nodes[1]);
    to.run(&format!("CLUSTER SETSLOT {slot} IMPORTING {}", id(from)));
    from.run(&format!("CLUSTER SETSLOT {slot} MIGRATING {}", id(to)));
    let mut keys: Vec<String> = from.query(&["CLUSTER", "GETKEYSINSLOT", &slot.to_string(), "100"]);
    keys.sort_by_key(|key| !key.ends_with("head"));

    for half in keys.chunks(keys.len().div_ceil(2)) {
        half.iter().for_each(|key| from.run(&format!("MIGRATE 127.0.0.1 {} {key} 0 5000", to.port)));
        checker.servers.push(Server::ready(&reader).await);
        checker.all_reach(&revision).await;
    }
    checker.advance("").await;
    to.run(&format!("CLUSTER SETSLOT {slot} NODE {}", id(to)));
    from.reports("INFO replication", "role:slave").await;
    checker.advance("").await;
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn keys_are_read_and_written_while_redis_moves_their_slot() {
    through_a_moving_slot("redis-server").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn keys_are_read_and_written_while_valkey_moves_their_slot() {
    through_a_moving_slot("valkey-server").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn what_was_taken_away_stays_away_through_a_failover_that_loses_it() {
    let mut nodes = start("valkey-server", None).await;
    let checker = Checker::start(&flags(&nodes, "pdp-reader", None), &flags(&nodes, "pdp-writer", None)).await;
    checker.advance("--wait-replicas 1").await;
    nodes[0].cut_off_replicas();
    checker.take_away().await;
    let repairer = checker.repairer().await;
    nodes[0].process.kill();
    checker.see_repaired(&repairer).await;
    checker.finish().await;
}
