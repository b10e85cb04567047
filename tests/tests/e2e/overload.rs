//! More work than a server takes.

use std::io::{Read, Write};

use envoy_types::pb::envoy::service::auth::v3::{
    self as envoy, authorization_client::AuthorizationClient, check_response::HttpResponse,
};
use pdp_client::Client;
use pdp_proto::v1;
use pdp_tests::{Deployment, PATIENCE, Server, Source, eventually, message, native, send_body};
use serde_json::json;
use tonic::{Code, Status};

use crate::{policy, view_as, with};

/// A call that waits for a revision which never comes.
fn held(server: &Server, padding: usize) -> tokio::task::JoinHandle<Result<v1::CheckResponse, Status>> {
    let request = with(with(view_as("g"), "minRevision", "1.99.1"), "action", "a".repeat(padding));
    let connection = server.connection.clone().with_deadline(PATIENCE * 10);
    // It may itself be turned away by the test's own polling.
    tokio::spawn(async move {
        loop {
            match connection.check(message(&request)).await {
                Err(status) if status.code() == Code::ResourceExhausted => {}
                other => return other,
            }
        }
    })
}

async fn envoy_status(server: &Server, request: envoy::CheckRequest) -> i32 {
    let mut client = AuthorizationClient::connect(format!("http://{}", server.address)).await.unwrap();
    match client.check(request).await.unwrap().into_inner().http_response.unwrap() {
        HttpResponse::DeniedResponse(denied) => denied.status.unwrap().code,
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn calls_past_the_limit_are_shed_and_a_client_goes_elsewhere() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "--max-calls 2").await;
    let (server, other) = (&deployment.server, Server::ready("--policies examples/clusterpulse").await);
    let calls = [held(server, 1), held(server, 1)];
    let shed = eventually("calls are shed", async || server.try_check(&view_as("g")).await.err()).await;
    assert_eq!((shed.code(), shed.message().contains("--max-calls")), (Code::ResourceExhausted, true));

    let response = send_body(&server.http_address, "POST /api/v1/check", &["Content-Type: application/json"], "{}");
    assert_eq!((response.status(), response.header("retry-after").as_str()), (503, "1"));
    assert_eq!(envoy_status(server, envoy::CheckRequest::default()).await, 503);
    assert_eq!(server.http("GET", "/readyz").0, 200);
    let both = Client::builder([&server.address, &other.address]).deadline(PATIENCE).build().unwrap();
    for _ in 0..4 {
        both.connection().check(message(&view_as("g"))).await.unwrap();
    }

    calls[0].abort();
    eventually("there is room for one", async || server.try_check(&view_as("g")).await.ok()).await;
}

#[tokio::test]
async fn large_requests_past_their_share_are_shed_and_small_ones_go_on() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "--max-buffered 1").await;
    let server = &deployment.server;
    let of_size = |size: usize| with(view_as("g"), "action", "a".repeat(size));
    server.check(&of_size((1 << 20) - 100)).await;
    // There will never be room for this one, so its caller is not told to try again.
    let refusal = server.try_check(&of_size(1 << 20)).await.unwrap_err();
    assert!(refusal.message().contains("--max-buffered"));
    assert!(!refusal.metadata().contains_key(pdp_proto::OVERLOADED_HEADER));

    let call = held(server, 600_000);
    let refusal = eventually("large calls are shed", async || server.try_check(&of_size(600_000)).await.err()).await;
    assert!(refusal.metadata().contains_key(pdp_proto::OVERLOADED_HEADER));
    server.check(&view_as("g")).await;
    call.abort();
    eventually("there is room again", async || server.try_check(&of_size(600_000)).await.ok()).await;
}

#[tokio::test]
async fn connections_past_the_limit_are_closed() {
    let server = Server::start("--policies examples/clusterpulse --max-connections 2").await;
    let answered = || {
        let mut stream = std::net::TcpStream::connect(&server.http_address).unwrap();
        let exchange = stream
            .write_all(b"GET /healthz HTTP/1.1\r\nHost: h\r\n\r\n")
            .and_then(|()| stream.read_exact(&mut [0; 12]));
        exchange.ok().map(|()| stream)
    };
    let (first, _second) = (answered().unwrap(), answered().unwrap());
    assert!(answered().is_none());
    drop(first);
    eventually("there is room again", async || answered()).await;
}

#[tokio::test]
async fn a_full_grpc_port_does_not_keep_the_probes_out() {
    let server = Server::start("--policies examples/clusterpulse --max-connections 1").await;
    server.check(&view_as("g")).await;
    let another = pdp_client::Connection::new(&server.address).unwrap();
    assert!(another.check(message(&view_as("g"))).await.is_err());
    assert_eq!(server.http("GET", "/healthz").0, 200);
}

#[tokio::test]
async fn envoy_gets_a_denial_and_never_an_error() {
    let oversize = envoy::CheckRequest {
        attributes: Some(envoy::AttributeContext {
            context_extensions: [(String::new(), "a".repeat(pdp_proto::MAX_MESSAGE_SIZE))].into(),
            ..Default::default()
        }),
    };
    assert_eq!(envoy_status(&Server::ready("--policies examples/ephor").await, oversize).await, 403);
    let guarded = Server::ready("--policies examples/ephor --api-key-client envoy").await;
    assert_eq!(envoy_status(&guarded, envoy::CheckRequest::default()).await, 503);
}

/// With one thread for small calls, none of them would be answered during a Filter that ran on it.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn small_checks_are_answered_while_a_huge_filter_is_worked_on() {
    let folder = tempfile::tempdir().unwrap();
    let allow = native(
        "Policy",
        "p",
        "{effect: Allow, subjects: {groups: [g]}, actions: [view], when: 'resource.name != \"x\"'}",
    );
    std::fs::write(folder.path().join("p.yaml"), allow).unwrap();
    let server = Server::start_with(
        &format!("--policies {} --log info,pdp=debug", folder.path().display()),
        &[("TOKIO_WORKER_THREADS", "1")],
    )
    .await;
    let huge = v1::FilterRequest {
        resources: vec![v1::Resource { name: "n".to_owned(), ..Default::default() }; 500_000],
        ..message(&json!({"principal": view_as("g")["principal"], "action": "view", "scope": {"type": "t"}}))
    };
    let connection = server.connection.clone();
    let filter = tokio::spawn(async move { connection.filter(huge).await });

    server.process.logs("a large call begins").await;
    for _ in 0..10 {
        assert_eq!(server.check(&view_as("g")).await["decision"], "DECISION_ALLOW");
    }
    assert!(!server.process.log().contains("a large call ends"));
    assert_eq!(filter.await.unwrap().unwrap().allowed.len(), 500_000);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_small_request_that_costs_much_holds_up_nothing_either() {
    let folder = tempfile::tempdir().unwrap();
    let when = "!context.list.exists(a, context.list.exists(b, a + b < 0.0))";
    let allow = native(
        "Policy",
        "p",
        &format!("{{effect: Allow, subjects: {{groups: [g]}}, actions: [slow], when: '{when}'}}"),
    );
    std::fs::write(folder.path().join("p.yaml"), allow).unwrap();
    let flags = format!("--policies {} --log info,pdp=debug", folder.path().display());
    let server = Server::start_with(&flags, &[("TOKIO_WORKER_THREADS", "1")]).await;
    let checks = vec![json!({"action": "slow", "resource": {"type": "t", "name": "n"}}); 10];
    let batch = json!({"principal": view_as("g")["principal"], "checks": checks, "context": {"list": vec![1; 200]}});
    let connection = server.connection.clone().with_deadline(PATIENCE);
    let batch = tokio::spawn(async move { connection.check_batch(message(&batch)).await });

    server.process.logs("a large call begins").await;
    assert_eq!(server.http("GET", "/healthz").0, 200);
    assert!(!server.process.log().contains("a large call ends"));
    assert!(batch.await.unwrap().unwrap().results.iter().all(|result| result.decision() == v1::Decision::Allow));
}
