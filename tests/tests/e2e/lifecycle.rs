//! Starting, health, reflection and stopping.

use std::time::Duration;

use pdp_tests::{Deployment, Redis, Server, Source, message, pdp, run, tool};
use tonic::Code;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest,
};

use crate::{allows, policy, view_as, with};

#[tokio::test]
async fn it_serves_only_once_it_has_a_snapshot() {
    let redis = Redis::start().await;
    let server = Server::start(&format!("--redis {}", redis.url)).await;
    server.process.logs("Redis holds no policies").await;
    for service in ["", "pdp.v1.DecisionService", "envoy.service.auth.v3.Authorization"] {
        assert_eq!(server.health(service).await, ServingStatus::NotServing);
    }
    assert_eq!(server.try_check(&view_as("g")).await.unwrap_err().code(), Code::Unavailable);
    assert_eq!([server.http("GET", "/healthz").0, server.http("GET", "/readyz").0], [200, 503]);

    redis.apply("", &policy("p", "Allow", "g"));
    server.becomes(ServingStatus::Serving).await;
    assert!(allows(&server, "g").await);
    assert_eq!(server.http("GET", "/readyz").0, 200);
}

#[tokio::test]
async fn reflection_speaks_v1alpha_and_v1() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "").await;
    let address = &deployment.server.address;
    // This grpcurl knows only v1alpha.
    let listed = run(tool("grpcurl").args(["-plaintext", address, "list", "pdp.v1.DecisionService"]), "").exits(0);
    let methods = Vec::from_iter(listed.stdout.lines().filter_map(|line| line.rsplit('.').next()));
    assert_eq!(methods, ["Check", "CheckBatch", "CheckHttp", "Filter", "ListPermissions", "ListSubjects"]);
    let health = run(tool("grpcurl").args(["-plaintext", address, "grpc.health.v1.Health/Check"]), "").exits(0);
    assert_eq!(health.json()["status"], "SERVING");

    let channel = deployment.server.channel().await;
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let replies =
        ServerReflectionClient::new(channel).server_reflection_info(tonic::codegen::tokio_stream::once(request)).await;
    assert!(format!("{:?}", replies.unwrap().get_mut().message().await.unwrap()).contains("pdp.v1.DecisionService"));
}

#[tokio::test]
async fn grpcurl_calls_envoys_service_by_reflection() {
    let route = pdp_tests::native("Route", "r", "{rules: [{path: /me, authenticated: true}]}");
    let deployment = Deployment::start(Source::Files, &route, "--trust-forwarded-headers").await;
    let ask = |headers| {
        let peer = serde_json::json!({"address": {"socketAddress": {"address": "10.0.0.1", "portValue": 443}}});
        let http = serde_json::json!({"id": "1", "method": "GET", "host": "h", "path": "/me", "headers": headers});
        let request =
            serde_json::json!({"attributes": {"source": peer, "destination": peer, "request": {"http": http}}});
        let flags = ["-plaintext", "-d", "@", &deployment.server.address, "envoy.service.auth.v3.Authorization/Check"];
        run(tool("grpcurl").args(flags), &request.to_string()).exits(0).json()
    };
    let allowed = ask(serde_json::json!({"x-forwarded-user": "sam"}));
    assert_eq!(allowed["okResponse"]["headers"][0]["header"]["value"], "sam");
    assert_eq!(allowed["dynamicMetadata"]["decision"], "ALLOW");
    let denied = ask(serde_json::json!({}));
    assert_eq!(denied["deniedResponse"]["status"]["code"], 401);
    assert_eq!(denied["status"]["code"], Code::Unauthenticated as i32);
}

/// Starts a call that waits for a revision, and returns once the server is known to have it.
async fn call_in_flight(
    server: &Server,
    revision: &str,
) -> tokio::task::JoinHandle<Result<pdp_proto::v1::CheckResponse, tonic::Status>> {
    let (connection, request) = (server.connection.clone(), message(&with(view_as("g"), "minRevision", revision)));
    let call = tokio::spawn(async move { connection.with_deadline(Duration::from_secs(600)).check(request).await });
    tokio::task::yield_now().await;
    // The connection delivers its calls in order.
    server.check(&view_as("g")).await;
    call
}

#[tokio::test]
async fn a_stop_lets_calls_in_flight_finish() {
    let redis = Redis::start().await;
    redis.apply("", &policy("p", "Allow", "other"));
    redis.run("ACL SETUSER reader on >pw ~* +@all");
    let mut server =
        Server::ready(&format!("--redis {} --drain-timeout 10m", redis.url.replace("//", "//reader:pw@"))).await;
    let mut watch = server.health_client().await.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    // The server cannot see this revision until its user has its rights back.
    redis.run("ACL SETUSER reader off");
    redis.run("CLIENT KILL USER reader");
    let second = redis.apply("", &policy("p", "Allow", "g"));
    let call = call_in_flight(&server, &second).await;

    server.process.signal("TERM");
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert!(!call.is_finished());
    redis.run("ACL SETUSER reader on");
    assert_eq!(call.await.unwrap().unwrap().decision(), pdp_proto::v1::Decision::Allow);
    assert!(server.process.ended().await.success());
}

#[tokio::test]
async fn a_stop_does_not_wait_for_ever() {
    let mut deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "--drain-timeout 100ms").await;
    let call = call_in_flight(&deployment.server, "1.99.1").await;
    deployment.server.process.signal("INT");
    assert!(deployment.server.process.ended().await.success());
    assert!(call.await.unwrap().is_err());
}

#[tokio::test]
async fn it_does_not_start_on_a_bad_set_or_an_unguarded_address() {
    let folder = tempfile::tempdir().unwrap();
    let serve = |flags: &str| pdp(&format!("serve --policies {} {flags}", folder.path().display()), "");
    serve("--listen 127.0.0.1:0").exits(2).complains("there is no .yaml, .yml or .json file");
    std::fs::write(folder.path().join("p.yaml"), policy("p", "Alow", "g")).unwrap();
    serve("--listen 127.0.0.1:0").exits(1).complains("did you mean `Allow`?");
    serve("--listen 0.0.0.0:0").exits(2).complains("--allow-unauthenticated");
    serve("--listen 127.0.0.1:0 --http-listen 0.0.0.0:0").exits(2).complains("--allow-unauthenticated");
}
