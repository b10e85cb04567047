//! Many writers at once.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use pdp_proto::v1::admin_service_client::AdminServiceClient;
use pdp_tests::{Server, native};
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tonic::{Code, Status, transport::Channel};

use crate::{Site, binding, request, sharing::reads};

async fn grant(client: &mut AdminServiceClient<Channel>, role: &str, user: &str) -> Result<String, Status> {
    let body = json!({"role": role, "user": user, "resource": {"type": "folders", "name": "plans"}});
    let answer = client.set_grant(request(&body, &vec![("x-api-key", "ci-key".to_owned())])).await?;
    Ok(answer.into_inner().result.unwrap().revision)
}

async fn site() -> Site {
    let site = Site::with_folders().await;
    site.server.process.logs(&site.revision()).await;
    site
}

fn scripts_run(site: &Site) -> usize {
    let stats: String = site.redis.query(&["INFO", "commandstats"]);
    stats.split_once("cmdstat_evalsha:calls=").unwrap().1.split(',').next().unwrap().parse().unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn concurrent_calls_are_committed_together_and_none_fails_for_anothers_sake() {
    let site = site().await;
    site.redis.query::<()>(&["HSET", "pdp:doc:RoleBinding::grant:reader:user:u7:folders:plans", "theirs", "1"]);
    let (client, before, mut calls) = (site.client().await, scripts_run(&site), JoinSet::new());
    // A key that is another program's fails a whole batch, so that call has a round of its own.
    for round in [0..20, 20..320] {
        for number in round {
            let (mut client, role) = (client.clone(), if number % 10 == 3 { "missing" } else { "reader" });
            let user = if number % 10 == 5 { "twice".to_owned() } else { format!("u{number}") };
            calls.spawn(async move { (number, grant(&mut client, role, &user).await, user) });
        }
        let mut revisions = HashSet::new();
        for (number, answer, user) in std::mem::take(&mut calls).join_all().await {
            match answer {
                Ok(revision) => {
                    assert!(number != 7 && number % 10 != 3);
                    assert!(reads(&site.server, json!({"username": user}), "plans", &revision).await, "{user}");
                    assert!(user == "twice" || revisions.insert(revision));
                }
                Err(status) if number == 7 => assert_eq!(status.code(), Code::Unavailable),
                Err(status) => assert_eq!((number % 10, status.code()), (3, Code::NotFound), "{status}"),
            }
        }
    }
    let events = site.redis.pdp("audit verify -o json", "").exits(0).json()["events"].clone();
    assert_eq!(events, 2 + 320 / 10 * 8 - 1 + 1);
    assert!(scripts_run(&site) - before < 200, "{} scripts", scripts_run(&site) - before);
    let fresh = Server::ready(&format!("--redis {}", site.redis.url)).await;
    assert!(reads(&fresh, json!({"username": "u319"}), "plans", &site.revision()).await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn concurrent_changes_to_one_document_all_count_and_cannot_make_a_cycle() {
    let (site, mut calls) = (site().await, JoinSet::new());
    let client = site.client().await;
    for number in 0..20 {
        let ring = json!({"group": format!("r{}", (number + 1) % 20), "memberGroup": format!("r{number}")});
        for body in [json!({"group": format!("g{number}"), "user": "sam"}), ring] {
            let (mut client, key) = (client.clone(), vec![("x-api-key", "ci-key".to_owned())]);
            calls.spawn(async move { client.set_membership(request(&body, &key)).await.err().map(|it| it.code()) });
        }
    }
    assert_eq!(calls.join_all().await.into_iter().flatten().collect::<Vec<_>>(), [Code::InvalidArgument]);
    let sam: Value = site.pdp("get user sam -o json", "").json();
    assert_eq!(sam["items"][0]["spec"]["groups"].as_array().unwrap().len(), 20);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_slow_change_gets_in_among_the_quick_writes_of_two_servers() {
    let site = site().await;
    let many: String =
        (0..2000).map(|it| binding(&format!("b{it}"), "{role: writer, subjects: {users: [x]}}")).collect();
    site.redis.apply("", &many);
    let second = Server::ready(&format!("--redis {} --admin", site.redis.url)).await;
    let (is_done, mut writers) = (Arc::new(AtomicBool::new(false)), JoinSet::new());
    for (writer, server) in [&site.server, &second].into_iter().cycle().take(8).enumerate() {
        let (mut client, is_done) = (AdminServiceClient::new(server.channel().await), is_done.clone());
        writers.spawn(async move {
            for number in (0..).take_while(|_| !is_done.load(Relaxed)) {
                grant(&mut client, "reader", &format!("u{writer}-{number}")).await.unwrap();
            }
        });
    }
    pdp_tests::eventually("grants flow", async || {
        (site.redis.query::<usize>(&["XLEN", "pdp:audit"]) > 50).then_some(())
    })
    .await;
    // A change to a role is validated against every document.
    site.redis.apply("", &native("Role", "writer", "{rules: [{actions: [edit]}]}"));
    site.pdp("apply -f - --owner git --prune", &native("Role", "writer", "{rules: [{actions: [write]}]}")).exits(0);
    is_done.store(true, Relaxed);
    writers.join_all().await;
    site.redis.pdp("audit verify", "").exits(0);
}
