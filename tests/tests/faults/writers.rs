//! Writers that die, and writers that race.

use std::collections::{BTreeMap, BTreeSet};

use pdp_tests::{Process, Redis, Relay, Trap, eventually, pdp_binary, tool};

use crate::checker::{Checker, documents};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_writer_that_is_killed_has_written_all_or_nothing() {
    let redis = Redis::start().await;
    let (relay, flags) = (Relay::start(redis.port).await, format!("--redis {}", redis.url));
    let (checker, folder) = (Checker::start(&flags, &flags).await, tempfile::tempdir().unwrap());
    for (trap, written) in [(Trap::CutRequest, 0), (Trap::LoseReply, 1)] {
        let (generation, file, before) =
            (checker.next_generation(), folder.path().join("p.yaml"), redis.events("").len());
        std::fs::write(&file, documents(generation)).unwrap();
        relay.trap("EVALSHA", trap);
        let url = format!("redis://{}", relay.address);
        let mut writer =
            Process::start(tool(pdp_binary()).args(["apply", "--prune", "--redis", &url, "-f"]).arg(&file));
        let is_caught = async || (relay.has_sprung() && redis.events("").len() == before + written).then_some(());
        eventually("the write is under way", is_caught).await;
        writer.kill();

        let last = redis.events("").pop().unwrap()["revision"].as_str().unwrap().to_owned();
        (written == 1).then(|| checker.learn(&last, generation));
        checker.all_reach(&last).await;
        checker.advance("").await;
        assert_eq!(redis.events("").len(), before + written + 1, "{trap:?}");
    }
    checker.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn eight_writers_lose_no_update_and_leave_every_index_right() {
    const ROUNDS: usize = 4;
    let redis = Redis::start().await;
    let flags = format!("--redis {}", redis.url);
    let checker = Checker::start(&flags, &flags).await;
    let policy = |name: String, group: String| {
        format!(
            "---\n{{apiVersion: clusterpulse.io/v1alpha1, kind: MonitorAccessPolicy, metadata: {{name: {name}}}, spec: {{\
             identity: {{subjects: {{groups: [{group}]}}}}, access: {{effect: Allow}}, scope: {{clusters: {{default: all}}}}}}}}\n"
        )
    };
    // Each write adds a document of its own, and moves one that all of them share to its own group.
    let write = |writer: usize| {
        for round in 0..ROUNDS {
            let own = format!("w{writer}r{round}");
            checker.learn(&redis.apply("", &(policy(own.clone(), own.clone()) + &policy("shared".to_owned(), own))), 1);
        }
    };
    std::thread::scope(|scope| (0..8).for_each(|writer| drop(scope.spawn(move || write(writer)))));

    let events = redis.events("");
    assert_eq!(events.len(), 1 + 8 * ROUNDS);
    let stored = redis.pdp("get monitoraccesspolicy -o json", "").exits(0).json();
    let mut wanted: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for item in stored["items"].as_array().unwrap() {
        let key = format!("policy::{}", item["metadata"]["name"].as_str().unwrap());
        let group = format!("policy:group:{}", item["spec"]["identity"]["subjects"]["groups"][0].as_str().unwrap());
        for index in [&group, "policies:all", "policies:enabled"] {
            wanted.entry(index.to_owned()).or_default().insert(key.clone());
        }
    }
    assert_eq!(wanted["policies:all"].len(), 1 + 8 * ROUNDS);
    let indexes = redis
        .query::<Vec<String>>(&["KEYS", "policy:group:*"])
        .into_iter()
        .chain(["policies:all", "policies:enabled"].map(String::from));
    assert_eq!(
        indexes.map(|index| (index.clone(), redis.query(&["SMEMBERS", &index]))).collect::<BTreeMap<_, _>>(),
        wanted
    );
    assert_eq!(redis.query::<BTreeSet<String>>(&["ZRANGE", "policies:by:priority", "0", "-1"]), wanted["policies:all"]);

    // Now each replaces the whole set, so that a mix of two would show in the answers.
    std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| checker.try_apply("").exits(0)))));
    checker.advance("").await;
    assert_eq!(redis.query::<Vec<String>>(&["KEYS", "polic*"]), [""; 0]);
    checker.finish().await;
}

#[tokio::test]
async fn damaged_bookkeeping_is_repaired_or_named_with_its_remedy() {
    let redis = Redis::start().await;
    let tenant = |number: usize| pdp_tests::native("Tenant", &format!("t{number}"), "{}");
    redis.apply("", &tenant(0));
    let damages = [
        ("XADD pdp:log * a b", None),
        ("SET pdp:log x", None),
        ("HSET pdp:head documents x", Some("pdp:head")),
        ("SET pdp:head x", Some("pdp:head")),
        ("SET pdp:documents x", Some("pdp:documents")),
        ("SET pdp:revisions x", Some("pdp:revisions")),
    ];
    for (number, (damage, key)) in (1..).zip(damages) {
        redis.run(damage);
        if let Some(key) = key {
            redis.pdp("apply --prune -f -", &tenant(number)).exits(2).complains(key).complains("delete that key");
            redis.run(&format!("DEL {key}"));
        }
        redis.apply("--prune", &tenant(number));
        assert!(redis.pdp("get", "").exits(0).stdout.contains(&format!("t{number}")), "{damage}");
    }
    let misplaced = redis.pdp("get redis://me:hunter2@localhost", "").exits(2);
    assert!(!misplaced.stderr.contains("hunter2"), "{}", misplaced.stderr);
}
