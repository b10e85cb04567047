//! Servers and connections that end under load.

use pdp_client::Client;
use pdp_tests::{PATIENCE, Redis, eventually};

use crate::checker::{Checker, request};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_call_fails_while_a_server_is_stopped_under_load() {
    let redis = Redis::start().await;
    let flags = format!("--redis {}", redis.url);
    let mut checker = Checker::idle(&format!("{flags} --shutdown-delay 500ms"), &flags).await;
    let both =
        Client::builder(checker.servers.iter().map(|server| &server.address)).deadline(PATIENCE).build().unwrap();
    (0..32).for_each(|_| checker.ask_through(both.connection().clone()));
    checker.advance("").await;
    checker.more_answers().await;

    let mut stopped = checker.servers.remove(0);
    stopped.process.signal("TERM");
    checker.advance("").await;
    assert!(stopped.process.ended().await.success());
    assert!(!stopped.process.log().contains("WARN"), "{}", stopped.process.log());
    checker.finish().await;
}

#[tokio::test]
async fn during_the_shutdown_delay_a_server_answers_and_is_not_ready() {
    let redis = Redis::start().await;
    let flags = format!("--redis {}", redis.url);
    let checker = Checker::idle(&format!("{flags} --shutdown-delay 10m"), &flags).await;
    let server = &checker.servers[0];
    server.process.signal("TERM");
    eventually("it is not ready", async || (server.http("GET", "/readyz").0 == 503).then_some(())).await;
    server.becomes(tonic_health::pb::health_check_response::ServingStatus::NotServing).await;
    checker.advance("").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn connections_that_reach_their_age_drain_within_a_deadline() {
    let redis = Redis::start().await;
    let flags = format!("--redis {}", redis.url);
    let mut checker = Checker::idle(&format!("{flags} --max-connection-age 200ms --drain-timeout 2s"), &flags).await;
    let one = Client::builder([&checker.servers[0].address]).deadline(PATIENCE).build().unwrap();
    (0..4).for_each(|_| checker.ask_through(one.connection().clone()));
    checker.more_answers().await;

    // This call would wait for ever, and its connection with it.
    let server = &checker.servers[0];
    let cut = server.connection.check_batch(request("1.99.1")).await.unwrap_err();
    assert!(!cut.message().contains("did not reach"), "{cut}");
    server.process.logs("still had calls open").await;
    checker.try_apply("").exits(0);
    eventually("the change is answered from", async || {
        one.connection().check_batch(request("")).await.unwrap().results[2].policy.contains("deny-2").then_some(())
    })
    .await;
    checker.finish().await;
}
