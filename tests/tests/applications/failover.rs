//! A client of several servers, some of which fail.

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use pdp_client::{Client, Error};
use pdp_tests::{Redis, Server, eventually};
use tonic::Code;

use crate::{CLUSTERPULSE, client, pod, sam};

/// Each server of files has revisions of its own, which tell who answered.
async fn answerers(pdp: &Client) -> BTreeSet<String> {
    let mut revisions = BTreeSet::new();
    for _ in 0..4 {
        revisions.insert(pdp.check(&sam(), "view", &pod("shop-web")).await.unwrap().revision);
    }
    revisions
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_call_fails_while_one_of_two_servers_is_killed() {
    let (mut doomed, other) = (Server::ready(CLUSTERPULSE).await, Server::ready(CLUSTERPULSE).await);
    let pdp = client(&[&doomed, &other]);
    assert_eq!(answerers(&pdp).await.len(), 2);

    let (calls, stop) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    let mut callers = tokio::task::JoinSet::new();
    for _ in 0..16 {
        let (pdp, calls, stop) = (pdp.clone(), calls.clone(), stop.clone());
        callers.spawn(async move {
            while !stop.load(SeqCst) {
                assert!(pdp.check(&sam(), "view", &pod("shop-web")).await.unwrap().is_allowed());
                calls.fetch_add(1, SeqCst);
            }
        });
    }
    let more_calls = async || {
        let enough = calls.load(SeqCst) + 500;
        eventually("more calls are answered", async || (calls.load(SeqCst) > enough).then_some(())).await;
    };
    more_calls().await;
    doomed.process.kill();
    more_calls().await;
    stop.store(true, SeqCst);
    callers.join_all().await;
    assert_eq!(answerers(&pdp).await.len(), 1);
}

#[tokio::test]
async fn a_silent_server_is_passed_over_until_it_answers_again() {
    let (frozen, other) = (Server::ready(CLUSTERPULSE).await, Server::ready(CLUSTERPULSE).await);
    let pdp = Client::builder([&frozen.address, &other.address]).deadline(Duration::from_secs(4)).build().unwrap();
    assert_eq!(answerers(&pdp).await.len(), 2);
    frozen.process.signal("STOP");
    assert_eq!(answerers(&pdp).await.len(), 1);

    let error =
        client(&[&frozen]).check(&sam(), "view", &pod("a")).deadline(Duration::from_millis(100)).await.unwrap_err();
    assert!(matches!(&error, Error::Call(status) if status.code() == Code::DeadlineExceeded), "{error}");
    frozen.process.signal("CONT");
    eventually("both answer", async || (answerers(&pdp).await.len() == 2).then_some(())).await;
}

#[tokio::test]
async fn a_server_without_policies_is_passed_over_and_alone_is_an_error() {
    let redis = Redis::start().await;
    let (empty, other) = (Server::start(&format!("--redis {}", redis.url)).await, Server::ready(CLUSTERPULSE).await);
    assert_eq!(answerers(&client(&[&empty, &other])).await.len(), 1);
    let error = client(&[&empty]).check(&sam(), "view", &pod("a")).await.unwrap_err();
    assert!(matches!(&error, Error::Call(status) if status.code() == Code::Unavailable), "{error}");
}

#[tokio::test]
async fn only_unavailable_is_retried_and_only_so_often() {
    for (code, expected) in [(Code::Unavailable, 3), (Code::InvalidArgument, 1), (Code::Internal, 1)] {
        let calls = Arc::new(AtomicUsize::new(0));
        let counted = calls.clone();
        let failing = axum::Router::new().fallback(async move || {
            counted.fetch_add(1, SeqCst);
            tonic::Status::new(code, "no").into_http::<axum::body::Body>()
        });
        let incoming = tonic::transport::server::TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let pdp =
            Client::builder([incoming.local_addr().unwrap().to_string()]).deadline(pdp_tests::PATIENCE).retries(2);
        tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(failing, incoming));
        let error = pdp.build().unwrap().check(&sam(), "view", &pod("a")).await.unwrap_err();
        assert_eq!((error.to_string(), calls.load(SeqCst)), (format!("{code:?}: no"), expected));
    }
}
